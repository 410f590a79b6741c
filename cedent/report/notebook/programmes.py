"""The report's tables for programmes that need not be part of any results."""

from collections.abc import Mapping
from dataclasses import replace

from cedent.plan import Plan
from cedent.plan.programmes import programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import Table
from cedent.report.topics.programme_tables import key_figures
from cedent.report.topics.treaty_tables import listed_treaties
from cedent.results.advice import TargetResult
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult
from cedent.results.results import Results

Programmes = Mapping[str, ProgrammeResult]


def formats_of(results: Results, plan: Plan | None) -> Formats:
    """Return the plan's formats. With no plan the unit is unknown, so no currency is named."""
    if plan is not None:
        return Formats.of(plan, results)
    return replace(Formats.of(Plan(), results), currency="")


def _alone(programmes: Programmes, target: TargetResult | None = None) -> Results:
    """Hand programmes to the report's tables, which read no other part of the results."""
    parts = {"programmes": programmes, "target": target, "against_in_force": None}
    return Results.model_construct(**parts)  # type: ignore[arg-type]


def figures(
    programmes: Programmes, target: TargetResult | None = None, further: bool = True
) -> Table:
    """Set the programmes' figures side by side. A target on the tail adds its measure."""
    return key_figures(_alone(programmes, target), list(programmes), further)


def treaties(programmes: Programmes, formats: Formats) -> Table:
    """List the layers and the other treaties of all programmes but the unrounded optimum."""
    rows = []
    for line, name, terms, treaty in listed_treaties(_alone(programmes), formats):
        layer = treaty if isinstance(treaty, LayerResult) else None
        if layer is None:
            terms = ", ".join([terms, *_kept(programmes[name].lines[line], formats)])
        rows.append(
            [
                *(programme_name(name), line, terms),
                *(treaty.expected_loss, treaty.ceded_premium, treaty.price_basis),
                *(layer and layer.rate_on_line, layer and layer.entry_period),
            ]
        )
    columns: list[tuple[str, Kind]] = [("Programme", "text"), ("Line", "text"), ("Treaty", "text")]
    # Headers of two lines leave a terminal's width to the terms.
    columns += [("Expected\nloss", "money"), ("Premium", "money"), ("Price basis", "text")]
    columns += [("Rate on\nline", "percent"), ("Hit every\n(years)", "period")]
    return Table("Layers and other treaties, each for 100 %", columns, rows).filled()


def _kept(line: CoveredLineResult, formats: Formats) -> list[str]:
    words = [f"a line of {formats.short(line.surplus_line, 4)}"] if line.surplus_line else []
    words += [f"{formats.number(line.surplus_lines)} lines"] if line.surplus_lines else []
    return words + ([f"keep {formats.percent(line.quota_share)}"] if line.quota_share < 1 else [])
