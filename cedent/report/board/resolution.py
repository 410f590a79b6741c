"""The resolution, and the few sentences that support it. Each follows from the figures."""

from collections.abc import Iterator

from cedent.plan.programmes import IN_FORCE
from cedent.report.board.columns import Compared, board_of, column, repricing_of
from cedent.report.board.language import N_, Language
from cedent.report.board.losses import where
from cedent.report.caveats import slips
from cedent.report.wording import as_told, is_shortfall_likelier
from cedent.results.base import known
from cedent.results.board import YearOutlook
from cedent.results.results import Results
from cedent.results.slots import slots_of

_NOTABLY_MORE = 0.05  # of the capital at risk: a single loss that grows less is not worth a word
_AIMS = {
    "budget": N_("The aim is the least risk for an expected net cost of at most {amount}."),
    "price": N_("The aim is the least risk for the net cost of today's programme."),
    "risk": N_("The aim is the lowest net cost with no more risk than today's programme leaves."),
    "standard_deviation": N_(
        "The aim is the lowest net cost that keeps a year's usual swing within {amount}."
    ),
    "shortfall_probability": N_(
        "The aim is the lowest net cost with at most a {share} chance of a year whose claims "
        "exceed the average by more than the capital."
    ),
    "cost_of_capital": N_(
        "The aim is the lowest cost of reinsurance and capital together, with capital at {share} "
        "a year."
    ),
    "w": N_("The aim is the best balance of cost and steady results, as the plan weighs them."),
    "anchor": N_("The aim is to bring all treaties into line with the one that the plan fixes."),
    "appetite": N_("The aim is the lowest net cost."),
}
_AIMS["chebyshev_bound"] = _AIMS["shortfall_probability"]


def is_renewed(results: Results) -> bool:
    """Say whether the recommended programme has just the treaties that are in force."""
    decisions = board_of(results).decisions
    return bool(decisions) and all(x.change == "same" for x in decisions)


def resolution(results: Results, _: Language) -> str | None:
    """Word what the board is asked to resolve, if anything is recommended."""
    if (best := results.programmes.get("recommended")) is None:
        return None
    year, premium = results.year_name or _("the coming year"), _.money(known(best.ceded_premium))
    if not slots_of(best):
        if board_of(results).decisions:
            return _(
                "The board resolves to let today's treaties expire, and to buy no reinsurance for "
                "{year}.",
                year=year,
            )
        return _("The board resolves to buy no reinsurance for {year}.", year=year)
    if is_renewed(results):
        return _(
            "The board resolves to renew today's reinsurance for {year} with the same cover, at a "
            "premium of about {premium}, and instructs management to place it.",
            year=year,
            premium=premium,
        )
    return _(
        "The board resolves to buy the reinsurance recommended in this paper for {year}, at a "
        "premium of about {premium}, and instructs management to place it.",
        year=year,
        premium=premium,
    )


def alarm(results: Results, _: Language) -> str | None:
    """Warn, before all else, of a suspected slip that may make every figure wrong."""
    if not slips(results):
        return None
    return _(
        "Do not rely on this paper yet. The data or the plan may hold an error that would make "
        "its figures wrong. The actuary should first clear the points listed under the caveats."
    )


def summary(results: Results, _: Language) -> list[str]:
    """Say what the recommendation costs and what it changes, a paragraph for each."""
    if not results.programmes:
        return list(_studies(results, _))
    gross = column(results, "gross", _)
    if "recommended" not in results.programmes:
        none = _("The plan sets no aim, so nothing is recommended and no resolution is proposed.")
        return [f"{none} {_unprotected(gross, _)}"]
    best = column(results, "recommended", _)
    today = column(results, IN_FORCE, _) if IN_FORCE in results.programmes else None
    first = [_cost(best, _) if slots_of(best.programme) else _unprotected(best, _)]
    low, high = map(_.money, best.programme.price_range or (0.0, 0.0))
    if low != high:
        first.append(
            _(
                "That cost is an estimate, and probably lies between {low} and {high}.",
                low=low,
                high=high,
            )
        )
    gains = [bad_year(best, gross, _)] if slots_of(best.programme) else []
    costs = []
    if today and board_of(results).decisions:
        costs = list(_against_today(results, today, best, _))
        if not is_renewed(results):
            gains = [bad_year(best, today, _), *_drawbacks(results, today, best, _)]
    paragraphs = ([*first, *_aim(results, _)], costs, gains)
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _unprotected(gross: Compared, _: Language) -> str:
    return _(
        "With no reinsurance the company bears all claims itself: {average} in an average year, "
        "and {bad} in a 1-in-200 year.",
        average=_.money(gross.outlook.average.net_loss),
        bad=_.money(gross.outlook.one_in_200.net_loss),
    )


def _cost(best: Compared, _: Language) -> str:
    premium, price = _.money(known(best.programme.ceded_premium)), known(best.programme.price)
    if price < 0:
        return _(
            "For the premium of {premium}, the reinsurers are expected to pay back {gain} more "
            "than they receive. They seldom do so for long, so do not budget for that gain.",
            premium=premium,
            gain=_.money(-price),
        )
    return _(
        "After the claims and commissions that the reinsurers are expected to pay back, the "
        "premium of {premium} comes to an expected net cost of {price} a year.",
        premium=premium,
        price=_.money(price),
    )


def _aim(results: Results, _: Language) -> Iterator[str]:
    target = results.target
    assert target is not None
    value = target.value or 0.0
    yield _(_AIMS[target.match or target.kind], amount=_.money(value, 4), share=_.percent(value))
    if limits := results.programmes["recommended"].appetite:
        if all(x.met for x in limits):
            yield _("The recommendation keeps every limit of the risk appetite.")
        else:
            yield _("The recommendation breaks a limit of the risk appetite.")


def outcome(year: YearOutlook, _: Language) -> str:
    """Word what a year ends with: its profit or loss, or where that is not known its cost."""
    if year.result is None:
        return _("a total cost of {amount}", amount=_.money(known(year.total_cost)))
    if year.result < 0:
        return _("a loss of {amount}", amount=_.money(-year.result))
    return _("a profit of {amount}", amount=_.money(year.result))


def bad_year(one: Compared, other: Compared, _: Language) -> str:
    """Set one programme's 1-in-200 year against that of today's, the recommended, or none."""
    messages = {
        "gross": N_("A 1-in-200 year ends with {own}, against {other} with no reinsurance."),
        IN_FORCE: N_("A 1-in-200 year ends with {own}, against {other} today."),
        "recommended": N_(
            "With it, a 1-in-200 year ends with {own}, against {other} as recommended."
        ),
    }
    years = [x.outlook.one_in_200 for x in (one, other)]
    if any(x.total_cost is None for x in years):
        own, others = (_("claims kept of {amount}", amount=_.money(x.net_loss)) for x in years)
    else:
        own, others = (outcome(x, _) for x in years)
    return _(messages[other.key], own=own, other=others)


def _against_today(results: Results, today: Compared, best: Compared, _: Language) -> Iterator[str]:
    """Compare like for like: only what a change of structure brings is a saving."""
    if today.programme.price is None:
        yield _("The cost of today's programme is not known, so no saving can be shown.")
        return
    repricing, against = repricing_of(results), results.against_in_force
    extra = known(best.programme.price) - today.programme.price - repricing
    if is_renewed(results):
        if against and against.renew_as_it_is:
            yield _("No change was found that is likely enough to be worth making.")
    elif abs(extra) <= 1e-4 * abs(today.programme.price):
        yield _("At the same prices, this costs as much as today's programme.")
    elif extra > 0:
        yield _(
            "At the same prices, this costs {amount} a year more than today's programme.",
            amount=_.money(extra),
        )
    else:
        yield _(
            "At the same prices, this costs {amount} a year less than today's programme.",
            amount=_.money(-extra),
        )
    if against and against.gain and against.chance_of_gain is not None and not is_renewed(results):
        if not against.is_required:
            yield _(
                "Counting cost and risk together, the change is worth {amount} a year, and the "
                "chance that it pays is {share}.",
                amount=_.money(against.gain),
                share=_.percent(as_told(against.chance_of_gain)),
            )
        else:
            yield _(
                "The change may not pay by itself, but the aim or a limit rules out today's "
                "programme."
            )
    if repricing > 0:
        yield _(
            "Next year's prices alone would make today's programme {amount} dearer.",
            amount=_.money(repricing),
        )
    elif repricing < 0:
        yield _(
            "Next year's prices alone would make today's programme {amount} cheaper.",
            amount=_.money(-repricing),
        )


def _drawbacks(results: Results, today: Compared, best: Compared, _: Language) -> Iterator[str]:
    """Say where the recommendation protects less than today's, which the totals may hide."""
    losses = board_of(results).large_losses
    worst = max(losses, key=lambda x: x.kept[best.key] - x.kept[today.key], default=None)
    least = _NOTABLY_MORE * abs(best.programme.capital_at_risk)
    if worst and worst.kept[best.key] - worst.kept[today.key] > least:
        yield _(
            "Some single losses cost more than today: of a loss of {gross} in {where}, the company "
            "would keep {new} instead of {old}.",
            gross=_.money(worst.gross),
            where=where(worst, _),
            new=_.money(worst.kept[best.key]),
            old=_.money(worst.kept[today.key]),
        )
    if is_shortfall_likelier(today.programme, best.programme):
        yield _(
            "The chance of a year whose claims exceed the average by more than the capital rises "
            "from {old} to {new}.",
            old=_.percent(today.programme.shortfall_probability or 0.0, 2),
            new=_.percent(best.programme.shortfall_probability or 0.0, 2),
        )


def _studies(results: Results, _: Language) -> Iterator[str]:
    yield _("This study is not about reinsurance, so no resolution is proposed.")
    if found := results.reserves.values():
        yield _(
            "The life reserves lie between {low} and {high}; the estimate is {best}.",
            low=_.money(sum(x.lower for x in found)),
            high=_.money(sum(x.upper for x in found)),
            best=_.money(sum(x.estimate for x in found)),
        )
    if results.exchange:
        largest = sorted(results.exchange.parties.items(), key=lambda item: -item[1].share)
        shares = _.listed(f"{name} {_.percent(x.share)}" for name, x in largest)
        yield _("If the companies pool their risks, the best shares are: {shares}.", shares=shares)
