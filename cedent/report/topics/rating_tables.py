"""The tables that rate layers: the views of each, index clauses, and claim development."""

from collections.abc import Iterator
from typing import Literal

from cedent.plan.programmes import programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.report.topics.treaty_tables import listed_treaties
from cedent.report.treaty_wording import xs
from cedent.report.wording import peril_name
from cedent.results.models import DevelopmentResult
from cedent.results.programmes import LayerRating, LayerResult
from cedent.results.results import Results

_LAYER: list[tuple[str, Kind]] = [("Line", "text"), ("Programme", "text"), ("Layer", "text")]


def _layers(results: Results, formats: Formats) -> Iterator[tuple[Row, LayerResult]]:
    for line, name, _, layer in listed_treaties(results.programmes, formats):
        if isinstance(layer, LayerResult):
            label = peril_name(line, layer.peril) if layer.peril else line
            yield [label, programme_name(name), xs(layer.priority, layer.limit, formats)], layer


def _rated(results: Results, formats: Formats) -> list[tuple[Row, LayerRating]]:
    return sorted(
        ((label, x.rating) for label, x in _layers(results, formats) if x.rating),
        key=lambda pair: str(pair[0][0]),
    )


def views(results: Results, formats: Formats) -> Table:
    """Tabulate what claims, exposure and premium say that each layer costs, and what is taken."""
    rows = [
        [
            *label,
            x.burning_cost,
            x.fitted_cost,
            x.exposure_rate,
            x.market_cost,
            x.taken_cost,
            "; ".join(x.disagree) or None,
        ]
        for label, x in _rated(results, formats)
    ]
    costs = ("Burning cost", "Fitted cost", "Exposure rate", "The market implies", "Taken")
    columns: list[tuple[str, Kind]] = [*_LAYER, *((x, "money") for x in costs)]
    columns += [("Further apart than by chance", "text")]
    return Table("What each layer costs, not discounted", columns, rows).filled()


def by_year(results: Results, formats: Formats, latest: int | None = None) -> Table:
    """Tabulate the burning costs of all years, or in short of so many of the `latest`."""
    rated = [
        (label, {y.year: y.cost for y in x.years})
        for label, x in _rated(results, formats)
        if x.years
    ]
    years = sorted({year for _, costs in rated for year in costs})
    title, shown = "Burning cost by year, not discounted", years[-(latest or len(years)) :]
    if latest is None:
        rows = [[*label, *map(costs.get, years)] for label, costs in rated]
        return Table(title, [*_LAYER, *((str(year), "money") for year in years)], rows)
    rows = [
        [
            f"{line}, {layer} ({str(name).lower()})",
            *(formats.short(costs[x], 2) if x in costs else None for x in shown),
        ]
        for (line, name, layer), costs in rated
    ]
    note = f"These are the latest {latest} years; the workbook has all." * (len(years) > latest)
    return Table(title, [("Layer", "text"), *((str(year), "money") for year in shown)], rows, note)


def index_clauses(results: Results, formats: Formats) -> Table:
    """Tabulate each index clause with its factor and its cost."""
    rows = [
        [*label, words, clause.factor, x.priority * clause.factor, clause.cost]
        for label, x in _layers(results, formats)
        if (clause := x.index_clause)
        for words in [x.treaty.stated["index_clause"].in_words(formats.percent)]
    ]
    columns: list[tuple[str, Kind]] = [*_LAYER, ("Clause", "text"), ("Factor", "number")]
    columns += [("Indexed priority", "money"), ("Cost of the clause", "money")]
    note = (
        "The factor raises the priority, the limit and any annual terms. The cost is how much less "
        "the layer is expected to pay in a year for that, as a present value."
    )
    return Table("Index clauses", columns, rows, note)


def triangle(
    found: DevelopmentResult,
    key: Literal["claims", "amounts"],
    label: str,
    formats: Formats,
    short: bool = False,
) -> Table:
    """Tabulate the large claims by year and age: their number, or their sum."""
    ages = max(len(row.claims) for row in found.triangle)
    kind: Kind = "count" if key == "claims" else "money"

    def cell(value: float | None) -> object:
        return formats.short(value) if short and value is not None and kind == "money" else value

    rows = [[x.year, *map(cell, [*getattr(x, key), *[None] * ages][:ages])] for x in found.triangle]
    what = "Number" if key == "claims" else "Restated sum"
    title = f"{what} of the claims from {formats.short(found.large_from)}, by age in years{label}"
    return Table(title, [("Year", "year"), *((str(age), kind) for age in range(ages))], rows)


def factors(found: DevelopmentResult, formats: Formats, label: str = "") -> Table:
    """Tabulate the development factors from each age to the next."""
    columns: list[tuple[str, Kind]] = [("Age", "text"), ("Factor, all claims", "number")]
    columns += [("New claims", "count"), ("Large claims", "count"), ("Their factor", "number")]
    columns += [("Its 5 % point", "number"), ("Its 95 % point", "number")]
    rows = [
        [
            f"{x.age} to {x.age + 1}",
            x.factor,
            x.new_claims,
            x.large_claims,
            x.large_factor,
            x.low,
            x.high,
        ]
        for x in found.factors
    ]
    late = formats.fixed(found.late_claims, 0)
    note = (
        "Each claim is spread over the single factors that claims of its size and status have had. "
        f"The years of experience are expected to report {late} more claims."
    )
    return Table(f"Development factors{label}", columns, rows, note)


def development(results: Results, formats: Formats) -> Iterator[Table]:
    """Yield the triangles and the factors of every peril that has claim histories."""
    for line, own in results.lines.items():
        for name, found in ((k, x.development) for k, x in own.perils.items() if x.development):
            label = f": {peril_name(line, name)}"
            yield from (triangle(found, key, label, formats) for key in ("claims", "amounts"))
            yield factors(found, formats, label)
