"""The tables of `cedent study`."""

from collections.abc import Mapping, Sequence

from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.studies.agents import Agency, Outcome
from cedent.studies.monte_carlo import Valuation
from cedent.studies.mortality import Rate


def valuations(found: Mapping[str, Valuation], precision: float) -> Table:
    """Tabulate each estimator's value, its standard error, and the samples that it needs."""
    columns: list[tuple[str, Kind]] = [
        ("Estimator", "text"),
        ("Exact", "number"),
        ("Estimate", "number"),
    ]
    columns += [
        ("Standard error", "number"),
        ("Samples", "count"),
        (f"Needed for {Formats().exact_percent(precision)}", "count"),
    ]
    rows = [
        [name, x.exact, x.estimate, x.standard_error, x.samples, x.samples_needed]
        for name, x in found.items()
    ]
    return Table("Monte Carlo valuation", columns, rows)


def basis(rates: Sequence[Rate]) -> Table:
    """Tabulate the minimax mortality rate of each age."""
    columns: list[tuple[str, Kind]] = [("Age", "year")]
    columns += [(header, "number") for header in ("Low", "High", "Minimax", "Worst loss")]
    return Table(
        "Mortality basis", columns, [[x.age, x.low, x.high, x.chosen, x.worst_loss] for x in rates]
    )


def dismissals(agency: Agency, found: Mapping[str, Outcome]) -> list[Table]:
    """Tabulate the rules for dismissing agents, and what each leads to."""
    outcomes = list(found.values())
    rows: list[tuple[str, Kind, Row]] = [
        ("Level", "number", [x.level or None for x in outcomes]),
        ("Tolerance", "number", [x.tolerance if x.level else None for x in outcomes]),
    ]
    for month in (6, 12, 24, 36):
        rows.append(
            (
                f"Limit after {month} months",
                "number",
                [x.limits[month - 1] or None for x in outcomes],
            )
        )
    for month in (12, 24, 36):
        rows.append(
            (f"Agents left after {month} months", "percent", [x.left[month - 1] for x in outcomes])
        )
    rows += [
        ("Unable, but kept", "percent", [x.wrongly_kept for x in outcomes]),
        ("Able, but dismissed", "percent", [x.wrongly_dismissed for x in outcomes]),
        ("Subsidy per remaining agent", "number", [x.subsidy_per_remaining for x in outcomes]),
        ("Loss per agent hired", "number", [x.loss for x in outcomes]),
        ("Its standard error", "number", [x.loss_error for x in outcomes]),
    ]
    settings = by_rows(
        "Settings (change them with --set)",
        ["Value"],
        [(key, "number", [value]) for key, value in agency],
    )
    title = "Dismissal limits, in months of the commission that an agent must be able to earn"
    return [settings, by_rows(title, [name.capitalize() for name in found], rows)]
