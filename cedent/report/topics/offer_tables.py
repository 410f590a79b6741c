"""The tables and sentences on the offers, taken or not."""

from collections.abc import Iterator

from cedent.report.formats import Formats, Kind
from cedent.report.table import NO_TABLE, Table
from cedent.results.advice import OfferResult
from cedent.results.results import Results

_VERDICTS = {
    "taken": "taken",
    "dearer": "serves the aim less",
    "misses_target": "misses the target",
    "misses_limit": "breaks a limit",
    "overlaps": "overlaps a better one",
}
_OFFER: list[tuple[str, Kind]] = [("Cover", "text"), ("Offer", "text")]


def _offers(results: Results) -> list[OfferResult]:
    return results.quotes.offers if results.quotes else []


def prices(results: Results) -> Table:
    """Tabulate each offer's premium against its expected loss and against the price curve."""
    columns: list[tuple[str, Kind]] = [*_OFFER, ("Premium", "money"), ("Expected loss", "money")]
    columns += [("Multiple", "period"), ("Rate on line", "percent"), ("Above the curve", "percent")]
    rows = [
        [
            x.cover,
            x.name,
            x.premium,
            x.expected_loss,
            x.multiple,
            x.rate_on_line,
            x.against_curve and round(x.against_curve, 4),
        ]
        for x in _offers(results)
    ]
    note = (
        "For the shares that are offered. The multiple is all that the reinsurer expects to be "
        "paid, after commission, over its expected loss."
    )
    return Table("What each offer costs", columns, rows, note).filled()


def _minimised(results: Results) -> tuple[str, bool]:
    """Name the value that the target minimises, and say whether it is a variance."""
    target = results.target
    assert target is not None
    if target.kind != "budget" and target.match != "price":
        is_rate = target.kind in ("w", "cost_of_capital", "anchor")
        return ("price and risk together" if is_rate else "price"), False
    names = {"variance": "standard deviation", "var": "capital at risk", "tvar": "tail risk"}
    return names[target.measure], target.measure == "variance"


def worth(results: Results) -> Table:
    """Tabulate the capital that each offer saves, its break-even premium and its verdict."""
    if not (offers := _offers(results)):
        return NO_TABLE
    name, is_variance = _minimised(results)
    variance = results.programmes["best_quotes"].variance

    def distance(x: OfferResult) -> float | None:
        if not is_variance or x.distance is None or variance is None:
            return x.distance
        return float(max(variance + x.distance, 0.0) ** 0.5 - variance**0.5)

    columns: list[tuple[str, Kind]] = [*_OFFER, ("Capital at risk saved", "money")]
    columns += [("Break-even premium", "money"), ("From the winner", "money"), ("Verdict", "text")]
    rows = [
        [x.cover, x.name, x.capital_saved, x.break_even_premium, distance(x), _VERDICTS[x.verdict]]
        for x in offers
    ]
    note = (
        "Each offer stands in the best combination, in place of what that takes for its cover. At "
        "the break-even premium it is worth as much as taking none. Its distance from the winner "
        f"is in {name}."
    )
    return Table("What each offer is worth", columns, rows, note).filled()


def reasons(results: Results, formats: Formats) -> Iterator[str]:
    """Say of each cover for which no offer is taken why not, by the offer that came closest."""
    chosen = results.quotes.chosen if results.quotes else {}
    for cover in (name for name, offer in chosen.items() if offer is None):
        if not (own := [x for x in _offers(results) if x.cover == cover]):
            continue
        x = min(own, key=lambda x: (x.verdict != "dearer", x.distance or 0.0))
        why = {
            "misses_target": "with it the programme would miss the target",
            "misses_limit": "with it the programme would break a limit of the appetite",
            "overlaps": "it overlaps an offer that serves the aim better",
        }.get(x.verdict, f"it would add to the {_minimised(results)[0]}")
        if x.break_even_premium is not None and x.break_even_premium < x.premium:
            why += (
                f". It asks {formats.spoken(x.premium)}, and would break even at "
                f"{formats.spoken(x.break_even_premium)}"
            )
        yield f"Take none for {cover}. The closest offer is {x.name}, but {why}."
