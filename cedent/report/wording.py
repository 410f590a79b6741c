"""The recommendation in sentences, for the actuary's summary and the terminal."""

import math
from collections.abc import Iterator

from cedent.plan.lines import ONLY_PERIL, peril_label
from cedent.plan.programmes import IN_FORCE
from cedent.report.formats import Formats
from cedent.results.base import known
from cedent.results.models import PerilResult
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.treaties.scope import peril_of
from cedent.words import listed

_FITTED = {
    "pareto": "as observed, with a fitted Pareto tail",
    "gpd": "as observed, with a fitted generalised Pareto tail",
    "exposure_curve": "a fitted exposure curve on the sums insured",
}
TAIL_RISK = "Tail risk"
_RISKS = {"variance": "risk", "var": "capital at risk", "tvar": "tail risk"}
_LEAST_CHANCE = 1e-3  # that is worth a sentence in a summary


def peril_name(line: str, peril: str | None) -> str:
    """Name a peril as "Property (storm)", or by its line alone if it is the only one."""
    is_only = peril is None or peril_of((line, peril))[1] == ONLY_PERIL
    return peril_label(line, peril or ONLY_PERIL) if is_only else f"{line} ({peril})"


def peril_names(results: Results) -> dict[str, str]:
    """Return each peril's name for a reader, by the label that it has in the plan."""
    perils = ((line, peril) for line, own in results.lines.items() for peril in own.perils)
    return {peril_label(*x): peril_name(*x) for x in perils}


def shared_left_out(results: Results) -> str:
    """Say that a table of the lines' retentions omits the recommended treaties over several."""
    best = results.programmes.get("recommended")
    if best is None or not (best.layers or best.stop_loss):
        return ""
    return "Treaties over several lines are chosen anew too, but are not listed here."


def or_infinite(value: float | None) -> object:
    """Return a figure, or the word "infinite" where the results hold None."""
    return "infinite" if value is None else value


def tail_risk(programme: ProgrammeResult) -> float:
    """Return the average loss of the worst 1 % of years, less that of an average year."""
    return programme.tvar_99 - programme.mean


def heading(title: str, year: int | None, synthetic: bool) -> str:
    """Head a screen of results with their title and their year."""
    return f"{title}{f', {year}' if year else ''}{' (synthetic data)' if synthetic else ''}"


def measure_on_tail(results: Results) -> str | None:
    """Return the aim's measure of risk, unless that is the variance."""
    return (
        results.target.measure if results.target and results.target.measure != "variance" else None
    )


def risk_name(results: Results) -> str:
    """Name the measure of risk that the plan aims at."""
    return {"var": "Capital at risk", "tvar": TAIL_RISK}.get(
        measure_on_tail(results) or "", "Standard deviation"
    )


def target_sentence(results: Results, formats: Formats) -> str | None:
    """Say what the plan aims at, if it has a target."""
    if (target := results.target) is None:
        return None
    value = target.value or 0.0
    spoken, share = formats.spoken(value), formats.percent(value)
    risk = _RISKS[target.measure]
    charged = _RISKS["var" if target.measure == "variance" else target.measure]
    aims = {
        "budget": f"the least {risk} for a price of at most {spoken}",
        "w": f"the least sum of price and {formats.number(value)} times the variance",
        "standard_deviation": f"the lowest price for a standard deviation of at most {spoken}",
        "chebyshev_bound": f"the lowest price for a Chebyshev bound of at most {share}",
        "shortfall_probability": f"the lowest price for a shortfall probability of at most {share}",
        "cost_of_capital": f"the least sum of price and {share} of the {charged}",
        "anchor": "to bring all treaties into line with the one that the plan fixes",
        "price": f"the least {risk} for the price of the programme in force",
        "risk": f"the lowest price for the {risk} of the programme in force",
        "appetite": "the lowest price",
    }
    has_limits = any(programme.appetite for programme in results.programmes.values())
    within = ", within the limits of the appetite" if has_limits else ""
    return f"The aim is {aims[target.match or target.kind]}{within}."


def headline(results: Results, formats: Formats) -> list[str]:
    """Word the decision. Every clause depends on the figure that it speaks of."""
    programmes, spoken = results.programmes, formats.spoken
    if not programmes:
        return list(_other_parts(results, formats))
    gross, best = programmes["gross"], programmes.get("recommended")
    if best is None:
        return [
            "The plan sets no target, so nothing is recommended. Without reinsurance, the loss of "
            f"a 1-in-200 year is {spoken(gross.var_99_5)}, against {spoken(gross.mean)} in an "
            "average year.",
            *_other_parts(results, formats),
        ]
    if not best.treaties:
        first = (
            "For this aim, no reinsurance is worth buying. The capital at risk in a 1-in-200 year "
            f"is {spoken(best.capital_at_risk)}."
        )
    else:
        effect = _moves(gross, best, formats, "the capital at risk in a 1-in-200 year")
        price, premium = spoken(known(best.price)), spoken(known(best.ceded_premium))
        first = (
            f"The recommended programme has a price of {price} a year: that is what "
            f"the reinsurers are expected to keep of the {premium} paid to them. "
            f"{_price_range(best, formats)}Against no reinsurance it {effect}."
        )
    return [first, *_against_today(results, best, formats)]


def _price_range(best: ProgrammeResult, formats: Formats) -> str:
    low, high = map(formats.spoken, best.price_range or (0.0, 0.0))
    return (
        "" if low == high else f"Four times in five, the true price lies between {low} and {high}. "
    )


def _gain(results: Results, formats: Formats) -> str:
    against = results.against_in_force
    if against is None or against.gain is None or against.chance_of_gain is None:
        return ""
    counted = "With the risk valued as the aim values it, the" if against.price_of_risk else "The"
    chance = formats.percent(as_told(against.chance_of_gain))
    gain = f"{'loses' if against.gain < 0 else 'gains'} {formats.spoken(abs(against.gain))}"
    why = " It is made because the aim, a limit or the offers rule out today's programme."
    why = why if against.is_required else ""
    return f" {counted} change {gain} a year, and pays with a chance of {chance}.{why}"


def as_told(chance: float) -> float:
    """Round a chance down to whole per cent, and never to certainty."""
    return min(math.floor(100 * chance + 1e-9), 99) / 100


def _moves(old: ProgrammeResult, new: ProgrammeResult, formats: Formats, what: str) -> str:
    before, after = formats.spoken(old.capital_at_risk), formats.spoken(new.capital_at_risk)
    if before == after:
        return f"leaves {what} at {after}"
    verb = "lowers" if new.capital_at_risk < old.capital_at_risk else "raises"
    return f"{verb} {what} from {before} to {after}"


def _against_today(results: Results, best: ProgrammeResult, formats: Formats) -> list[str]:
    """Compare like for like: only what a change of structure brings is a saving."""
    if (against := results.against_in_force) is None:
        return []
    today, repricing = results.programmes[IN_FORCE], against.repricing or 0.0
    moves = _moves(today, best, formats, "the capital at risk")
    if today.price is None:
        yet = _yet(today, best, formats)
        return [f"Against the programme in force, whose price is not known, this {moves}.{yet}"]
    extra, trifle = (against.extra_price or 0.0) - repricing, 1e-4 * abs(today.price)
    like, repriced = "", ""
    if abs(repricing) > trifle:
        like = " at the same prices"
        repriced = (
            f" Repricing is apart from that: at next year's prices, the programme in force would "
            f"itself cost {formats.spoken(abs(repricing))} {'more' if repricing > 0 else 'less'} "
            "than it does today."
        )
    if against.renew_as_it_is:
        return [
            "Renew as it is: no change was found that is likely enough to pay, and more than "
            f"1\N{NO-BREAK SPACE}% better on the aim.{repriced}"
        ]
    cost = f"costs {formats.spoken(abs(extra))} {'more' if extra > 0 else 'less'} a year"
    cost += ", which is the saving" if like and extra < 0 else ""
    cost = "costs the same" if abs(extra) <= trifle else cost
    return [
        f"Against the programme in force{like}, this {cost}, and "
        f"{moves}.{_yet(today, best, formats)}{_gain(results, formats)}{repriced}"
    ]


def is_shortfall_likelier(today: ProgrammeResult, best: ProgrammeResult) -> bool:
    """Say whether a milder 1-in-200 year goes with more years that the capital does not bear."""
    before, after = today.shortfall_probability, best.shortfall_probability
    if before is None or after is None or best.capital_at_risk > today.capital_at_risk:
        return False
    errors = (x.standard_errors.get("shortfall_probability") or 0.0 for x in (today, best))
    return after >= max(1.1 * before + 2 * math.hypot(*errors), _LEAST_CHANCE)


def _yet(today: ProgrammeResult, best: ProgrammeResult, formats: Formats) -> str:
    if not is_shortfall_likelier(today, best):
        return ""
    before, after = (formats.percent(x.shortfall_probability or 0.0, 2) for x in (today, best))
    return (
        " But the chance of a year that exceeds the average by more than the capital rises from "
        f"{before} to {after}."
    )


def _other_parts(results: Results, formats: Formats) -> Iterator[str]:
    spoken = formats.spoken
    if results.refunds:
        total = spoken(sum(results.refund_totals.values()))
        yield f"The experience refunds to policyholders are expected to come to {total} a year."
    if found := results.reserves.values():
        low, high, best = (
            sum(getattr(x, key) for x in found) for key in ("lower", "upper", "estimate")
        )
        between = f"between {spoken(low)} and {spoken(high)}"
        yield f"The life reserves lie {between}; the estimate is {spoken(best)}."
    if results.exchange:
        largest = sorted(results.exchange.parties.items(), key=lambda item: -item[1].share)
        shares = listed((f"{name} takes {formats.percent(x.share)}" for name, x in largest), most=4)
        yield f"If the companies pool their risks, {shares}."


def comparisons(results: Results, formats: Formats) -> list[str]:
    """Say how much less today's risk can cost, and how much less risk its price can buy."""
    against = results.against_in_force
    if against is None or (price := results.programmes[IN_FORCE].price) is None:
        return []
    risk = "No programme on offer has as low a standard deviation as the one in force."
    if against.same_risk is not None:
        saving = price - against.same_risk.price + (against.repricing or 0.0)
        like = "At the same prices, the" if against.repricing else "The"
        risk = (
            f"{like} standard deviation of the programme in force can be had for "
            f"{formats.spoken(abs(saving))} {'less' if saving >= 0 else 'more'}: at a price of "
            f"{formats.spoken(against.same_risk.price)}."
        )
    # What today's price would buy is like for like only if that price still holds.
    if abs(against.repricing or 0.0) > 0.01 * abs(price):
        return [risk]
    if against.risk_reduction is None:
        return [risk]
    if against.risk_reduction > 1 - 1e-6:
        return [risk, "The price of the programme in force would pay for ceding all of the risk."]
    lower = "lower" if against.risk_reduction >= 0 else "higher"
    change = formats.percent(abs(against.risk_reduction), 2)
    return [risk, f"For today's price, the best standard deviation on offer is {change} {lower}."]


def model_sentence(peril: PerilResult) -> str:
    """Say whether a peril's counts and sizes are fitted or stated, and how."""
    sizes = f"stated ({peril.severity.kind.replace('_', ' ')})"
    if peril.severity.fitted:
        sizes = _FITTED[peril.severity.kind]
    counts = "fitted" if peril.frequency.fitted else "stated"
    if peril.expected_loss_ratio is not None:
        counts = "set by the expected loss ratio"
    noun = "events" if peril.per == "event" else "claims"
    return f"The number of {noun} is {counts}; their sizes are {sizes}."


def limits_sentence(peril: PerilResult, formats: Formats) -> str:
    """Say which policy limits the plan year's claims meet, if any."""
    if (mix := peril.severity.policy_limits) is None:
        return ""
    years = str(mix.last_year)
    if mix.first_year < mix.last_year:
        years = f"{mix.first_year} to {years}"
    shares = [
        f"{formats.short(x.limit, 4) if x.limit else 'none'} ({formats.percent(x.share, 2)})"
        for x in mix.shares
    ]
    spread = listed(shares) if len(shares) <= 6 else f"from {shares[0]} to {shares[-1]}"
    return f"They meet the policy limits of the {mix.source} of {years}: {spread}."
