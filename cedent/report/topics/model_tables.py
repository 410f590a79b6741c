"""The tables on data, loss models and their checks."""

from collections.abc import Iterator, Mapping
from typing import get_args

from cedent.plan import Plan
from cedent.plan.programmes import programme_name
from cedent.report.formats import Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.topics.range_tables import range_row
from cedent.report.wording import peril_name
from cedent.results.models import LineResult, PerilResult
from cedent.results.results import Results
from cedent.treaties.scope import Per

PARAMETERS: dict[str, tuple[str, Kind]] = {
    "frequency.mean": ("Expected claims or events", "number"),
    "frequency.h": ("Fluctuation h", "number"),
    "frequency.trend": ("Frequency trend a year", "percent"),
    "severity.mean": ("Mean size", "money"),
    "severity.threshold": ("Tail from", "money"),
    "severity.alpha": ("Pareto alpha", "number"),
    "severity.xi": ("Tail shape xi", "number"),
    "severity.beta": ("Tail scale beta", "money"),
    "severity.b": ("Exposure curve b", "number"),
    "severity.g": ("Exposure curve g", "number"),
}
_STEPS = {
    "recorded": "Recorded",
    "open_amounts": "Open amounts",
    "inflation": "Inflation",
    "threshold_and_cap": "Threshold and cap",
    "late_claims": "Late claims",
    "exposure": "Exposure",
    "trend": "Trend",
    "discounting": "Discount",
    "restated": "Restated",
}


def perils(results: Results) -> Iterator[tuple[str, str, PerilResult]]:
    """Yield the line, the name and the results of every peril."""
    for line, found in results.lines.items():
        yield from ((line, name, peril) for name, peril in found.perils.items())


def experience(results: Results) -> Table:
    """Tabulate each peril's modelled yearly loss beside the experienced one."""
    rows = [
        [
            peril_name(line, name) + (", large claims only" if peril.large_claims_only else ""),
            *(peril.forecast.claims, peril.expected_loss),
            peril.comparable_loss if peril.severity.reporting_threshold else None,
            peril.experienced_before_trend or peril.experienced_loss,
            *(peril.largest_claim, peril.severity.max_loss or "unlimited"),
        ]
        for line, name, peril in perils(results)
    ]
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Claims a year", "number")]
    columns += [("Modelled loss", "money"), ("Of it, above the reporting threshold", "money")]
    columns += [("Experienced loss", "money"), ("Largest claim seen", "money")]
    columns += [("Largest possible", "money")]
    note = "Experienced loss: the average of the past years, restated to the plan year."
    if any(x.frequency.trend_test and x.frequency.trend_test.used for *_, x in perils(results)):
        note += " No trend that the model has fitted is in it."
    has_past = any(peril.years for *_, peril in perils(results))
    return Table("Yearly losses", columns, rows, note if has_past else "").filled()


def models_in_use(plan: Plan, lines: Mapping[str, LineResult]) -> Table:
    """Tabulate for `cedent check` each peril's model and the cover on offer for it."""
    rows = []
    for line, found in lines.items():
        offers = plan.lines[line]
        for name, peril in found.perils.items():
            kinds = {"quota share": offers.quota_share, "surplus": offers.surplus}
            on_offer = [kind for kind, offer in kinds.items() if offer]
            on_offer += [f"xl per {x}" for x in get_args(Per) if offers.all_perils[name].offer(x)]
            sizes = f"{'fitted' if peril.severity.fitted else 'stated'} {peril.severity.kind}"
            rows.append(
                [
                    *(peril_name(line, name), peril.claims, sizes, peril.forecast.claims),
                    *(
                        peril.expected_loss,
                        peril.experienced_before_trend,
                        ", ".join(on_offer) or "nothing",
                    ),
                ]
            )
    columns: list[tuple[str, Kind]] = [
        ("Line", "text"),
        ("Claims used", "count"),
        ("Sizes", "text"),
    ]
    columns += [("Claims a year", "number"), ("Modelled loss", "money")]
    columns += [("Experienced", "money"), ("On offer", "text")]
    return Table("What a run would use", columns, rows).filled()


def parameters(results: Results, line: str, name: str) -> Table:
    """Tabulate a peril's parameters, with their ranges if there are resamples."""
    peril, rows = results.lines[line].perils[name], list[tuple[str, Kind, Row]]()
    spreads = (
        results.uncertainty.parameters.get(line, {}).get(name, {}) if results.uncertainty else {}
    )
    for field, (label, kind) in PARAMETERS.items():
        part, key = field.split(".")
        value = getattr(getattr(peril, part), key)
        if field in spreads:
            rows.append(range_row(label, kind, value, spreads[field], "Poisson"))
        elif value or key == "h":
            rows.append((label, kind, [value or "Poisson", None, None]))
    title = f"Model: {peril_name(line, name)}"
    return by_rows(title, ["Estimate", "Low (5 %)", "High (95 %)"], rows).filled()


def checks(peril: PerilResult, label: str) -> Table:
    """Tabulate the tests of a peril's fit."""
    counts, sizes = peril.frequency, peril.severity
    trend, chi = counts.trend_test, counts.chi_square

    def h(value: float | None) -> object:
        return (value or "Poisson") if counts.fitted else None

    figures: list[tuple[str, Kind, object]] = [
        ("Claims or events used", "count", peril.claims),
        ("In the tail", "count", sizes.tail_count),
        ("At a policy limit", "count", sizes.censored_count or None),
        ("Fit of the tail, p-value", "number", sizes.p_value),
        ("h by moments", "number", h(counts.h_moments)),
        ("Standard error of 1/h", "number", counts.inverse_h_error),
        ("h of the tail alone", "number", h(counts.h_tail) if sizes.tail_count else None),
        *((f"h of {x.years} years pooled", "number", h(x.h)) for x in counts.pooled[1:]),
        ("Chi-square test, p-value", "number", chi and chi.p_value),
        ("Trend found", "percent", trend and trend.rate),
        ("Its p-value", "number", trend and trend.p_value),
    ]
    return by_rows(f"Checks: {label}", ["Value"], [(a, kind, [b]) for a, kind, b in figures])


def models(results: Results) -> Iterator[Table]:
    """Yield each peril's parameters and its checks."""
    for line, name, peril in perils(results):
        yield from (parameters(results, line, name), checks(peril, peril_name(line, name)))


def bridge(results: Results) -> Table:
    """Tabulate the steps from each year's recorded loss to its restated one."""
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Year", "year"), ("Claims", "count")]
    columns += [(header, "money") for header in _STEPS.values()]
    rows = [
        [peril_name(line, name), year.year, year.claims, *(getattr(year, step) for step in _STEPS)]
        for line, name, peril in perils(results)
        for year in peril.years
    ]
    return Table("From recorded to restated", columns, rows)


def warnings(results: Results) -> Table:
    """Tabulate every warning with its code and its mend."""
    columns: list[tuple[str, Kind]] = [("Code", "text"), ("Finding", "text"), ("Mend", "text")]
    return Table("Warnings", columns, [[w.code, w.message, w.mend] for w in results.warnings])


def safety(results: Results) -> list[Table]:
    """Tabulate the safety loadings and the stop-loss premiums of the gross account."""
    if (found := results.safety) is None:
        return []
    loadings: list[tuple[str, Kind]] = [("Loading needed", "percent")]
    loadings += [("If claim rates did not fluctuate", "percent")]
    by_retention = [
        [x.kept or "no limit", x.loading, x.poisson_loading] for x in found.by_retention
    ]
    by_share = [[x.kept, x.loading, x.poisson_loading] for x in found.by_quota_share]
    columns: list[tuple[str, Kind]] = [("Annual loss", "money"), ("Exceeded with", "chance")]
    columns += [("Esscher", "percent"), ("Esscher's bound", "percent")]
    columns += [("Stop-loss premium", "money"), ("Esscher's premium", "money")]
    rows = [
        [
            x.loss,
            x.probability,
            x.esscher_probability,
            x.esscher_bound,
            x.premium,
            x.esscher_premium,
        ]
        for x in found.stop_loss
    ]
    kept = f"Share kept of {found.quota_share_line}"
    return [
        Table(
            "Safety loading by retention", [("Kept of each claim", "term"), *loadings], by_retention
        ),
        Table("Safety loading by quota share", [(kept, "percent"), *loadings], by_share),
        Table("Stop-loss premiums", columns, rows).filled(),
    ]


def accuracy(results: Results) -> Table:
    """Tabulate how each programme was computed, and how exact its figures are."""
    rows = [
        [
            programme_name(name),
            "transform" if programme.method == "fft" else "simulation",
            programme.grid_error,
            *(programme.standard_errors.get(figure) for figure in ("var_99_5", "tvar_99")),
        ]
        for name, programme in results.programmes.items()
    ]
    columns: list[tuple[str, Kind]] = [("Programme", "text"), ("Method", "text")]
    columns += [("Error of the grid", "percent"), ("Standard error, 1-in-200 year", "money")]
    columns += [("Standard error, worst 1 %", "money")]
    return Table("Numerical accuracy", columns, rows).filled()
