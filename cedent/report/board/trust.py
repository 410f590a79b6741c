"""How far to trust the paper: its prices, its test on past years, and the refunds to budget for."""

from collections.abc import Iterator

from cedent.report.board.columns import board_of, column
from cedent.report.board.language import N_, Language, Scale
from cedent.report.board.resolution import bad_year
from cedent.report.formats import Kind
from cedent.report.table import Table
from cedent.report.wording import peril_names
from cedent.results.base import known
from cedent.results.results import Results
from cedent.results.slots import slots_of

_BASES = {
    "quoted": N_("Quoted"),
    "interpolated": N_("Estimated from quotes and today's terms for similar cover"),
    "extrapolated": N_("Estimated beyond what has been quoted"),
    "assumed": N_("Assumed in the plan"),
}
_MOST_REFUNDS = 5


def prices(results: Results, _: Language) -> Table:
    """Split the recommended premium and net cost by what their prices rest on."""
    shares, rows = board_of(results).prices, []
    scale = Scale(_, sum(x.premium for x in shares.values()))
    best = results.programmes.get("recommended")
    for basis, share in shares.items():
        assert best is not None
        names = (
            slot.line or _("Several lines")
            for slot in slots_of(best)
            if any(x.price_basis == basis for x in slot.treaties(best))
        )
        rows.append([_(_BASES[basis]), _.listed(names), scale(share.premium), scale(share.price)])
    columns: list[tuple[str, Kind]] = [(_("The price is"), "text"), (_("Treaties of"), "text")]
    columns += [(_("Premium"), "number"), (_("Expected net cost"), "number")]
    return Table(scale.title(_("What the recommended prices rest on")), columns, rows)


def price_sentences(results: Results, _: Language) -> Iterator[str]:
    """Say how much of the recommendation has been quoted, and what the quotes in hand buy."""
    board = board_of(results)
    if board.prices.keys() == {"quoted"}:
        yield _("Every price of the recommended programme is a quoted or agreed one.")
    elif "quoted" in board.prices:
        yield _("Only part of the recommended programme has been quoted.")
    elif board.prices:
        yield _("No reinsurer has yet quoted the recommended programme.")
    if board.prices.keys() - {"quoted"}:
        yield _("Firm quotes may differ, and may change the recommendation.")
    if (quoted := results.programmes.get("best_quotes")) and results.quotes:
        if not any(results.quotes.chosen.values()):
            if "quoted" not in board.prices:  # the recommendation may take one beside new cover
                yield _("The best combination found takes none of the quotes in hand.")
            return
        if quoted.programme.structure() == results.programmes["recommended"].programme.structure():
            yield _("The recommendation is the best combination of the quotes in hand.")
            return
        yield _(
            "The best combination found among the quotes in hand has a premium of {premium} and "
            "an expected net cost of {price}.",
            premium=_.money(known(quoted.ceded_premium)),
            price=_.money(known(quoted.price)),
        )
        yield bad_year(column(results, "best_quotes", _), column(results, "recommended", _), _)
        if not results.quotes.meets_target:
            yield _("It misses the aim.")


def backtest(results: Results, _: Language) -> Iterator[str]:
    """Say how the method did on past years, and no more than so few years can show."""
    found = results.backtest
    if found is None or found.gross is None:
        yield _("The forecast has not been tested on past years.")
        return
    yield _.ngettext(
        "The method was tried on {count} past year, which was forecast from those before it.",
        "The method was tried on {count} past years, each forecast from those before it.",
        len(found.years),
    )
    yield _(
        "A sound forecast misses its range in about one year of ten. This one missed it in {count} "
        "of {years} before reinsurance.",
        count=found.gross.below + found.gross.above,
        years=found.gross.forecasts,
    )
    if (net := found.net) is not None:
        yield _(
            "After reinsurance it missed in {count} of {years}.",
            count=net.below + net.above,
            years=net.forecasts,
        )
    if beyond := max(x.beyond_1_in_200 for x in (found.gross, net) if x):
        yield _.ngettext(
            "{count} year was worse than its forecast 1-in-200 year.",
            "{count} years were worse than their forecast 1-in-200 year.",
            beyond,
        )
    if found.has_failed:
        yield _("That is more than chance explains, so the figures here may be well off.")
    else:
        yield _("That is within chance, but so few years cannot confirm a 1-in-200 figure.")
    if found.left_out:
        names = peril_names(results)
        left_out = _.listed(names.get(label, label) for label in found.left_out)
        yield _("The test leaves out {perils}.", perils=left_out)


def model_sentences(results: Results, _: Language) -> Iterator[str]:
    """Say what the loss models rest on, and whether their uncertainty is allowed for."""
    perils = [peril for line in results.lines.values() for peril in line.perils.values()]
    if not any(x.frequency.fitted or x.severity.fitted for x in perils):
        yield _("The losses are taken as the plan states them, not from the company's claims.")
    elif any(x.forecast.kind == "predictive" for x in perils):
        yield _("The figures allow for what a few years of claims leave uncertain.")
    else:
        yield _(
            "The figures take the estimates from past claims as exact, so bad years may come more "
            "often than stated."
        )
        if results.forecast and (both := results.forecast.programmes.get("recommended")):
            yield _(
                "Allowing for their uncertainty, the claims kept in a 1-in-200 year are {wide} "
                "instead of {exact}.",
                wide=_.money(both.predictive.var_99_5),
                exact=_.money(both.point.var_99_5),
            )
    if results.solvency:
        yield _("Only one year's claims are counted. Other risks enter the solvency ratio alone.")
    else:
        yield _(
            "Only one year's claims are counted. The capital must also bear the risks of reserves, "
            "investments and a reinsurer's failure."
        )


def refund_sentences(results: Results, _: Language) -> Iterator[str]:
    """Say which refunds to budget for."""
    if not results.refunds:
        yield _("The plan holds no refunds to policyholders.")
    else:
        totals = sorted(results.refund_totals.items(), key=lambda item: -item[1])
        parts = (f"{name} {_.money(total)}" if totals[1:] else name for name, total in totals)
        yield _(
            "Budget {amount} a year for refunds to policyholders after good years ({parts}).",
            amount=_.money(sum(results.refund_totals.values())),
            parts=_.listed(parts, _MOST_REFUNDS),
        )
    best = results.programmes.get("recommended")
    treaties = best.treaties if best else []
    if expected := sum(x.refund.expected for x in treaties if x.refund):
        yield _(
            "The reinsurers are expected to refund {amount} a year, which is in the net cost "
            "already.",
            amount=_.money(expected),
        )
