"""The tables and sentences on prices, on the appetite, and on how far the choice is proved."""

from cedent.plan.programmes import programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.treaty_wording import xs
from cedent.report.wording import peril_name
from cedent.results.programmes import LimitResult
from cedent.results.results import Results
from cedent.words import counted

_LIMITS = {"largest_loss": "Largest single loss", "annual_loss": "Net loss", "result": "Result"}


def has_prices(results: Results) -> bool:
    """Say whether any price is more than a flat loading with nothing to hold against it."""
    return any(x.risk_load or x.evidence for line in results.market.values() for x in line.values())


def curves(results: Results) -> Table:
    """Tabulate the parameters of each price curve, and whether it is fitted or stated."""
    rows = [
        [
            peril_name(line, peril),
            f"fitted to {counted(len(x.evidence), 'premium')}" if x.fitted else "stated",
            *(x.loading, x.risk_load, round(x.power, 2) if x.risk_load else None),
            x.min_rate_on_line or None,
        ]
        for line, perils in (results.market.items() if has_prices(results) else ())
        for peril, x in perils.items()
    ]
    columns: list[tuple[str, Kind]] = [("Excess of loss", "text"), ("Curve", "text")]
    columns += [("Loading", "percent"), ("Risk load", "percent"), ("Power", "number")]
    columns += [("Least rate on line", "percent")]
    note = (
        "A thin layer's rate on line is (1 + loading) x L + risk load x L^power, for the loss on "
        "line L."
    ).replace(" x ", " \N{MULTIPLICATION SIGN} ")
    return Table("Price curves", columns, rows, note).filled()


def evidence(results: Results, formats: Formats) -> Table:
    """Tabulate the premiums that the curves were fitted to, beside the curves' own."""
    rows = [
        [
            *(peril_name(line, peril), x.source, xs(x.priority, x.limit, formats)),
            *(x.expected_loss, x.premium, x.curve_premium),
        ]
        for line, perils in results.market.items()
        for peril, curve in perils.items()
        for x in curve.evidence
    ]
    columns: list[tuple[str, Kind]] = [
        ("Excess of loss", "text"),
        ("Source", "text"),
        ("Layer", "text"),
    ]
    columns += [("Expected loss", "money"), ("Premium", "money"), ("On the curve", "money")]
    note = (
        "An expiring premium counts after any rate change, and every premium less the refund that "
        "its clauses are expected to bring."
    )
    return Table("The evidence on prices", columns, rows, note)


def _limit_name(limit: LimitResult, formats: Formats) -> str:
    if limit.kind == "solvency_ratio":
        return f"Solvency ratio, at least {formats.percent(limit.limit)}"
    if limit.return_period is None:
        return f"Premium, at most {formats.short(limit.limit)}"
    side = "at least" if limit.kind == "result" else "at most"
    period = formats.number(limit.return_period, 7)
    return f"{_LIMITS[limit.kind]}, 1 in {period} years, {side} {formats.short(limit.limit)}"


def appetite(results: Results, formats: Formats) -> Table:
    """Set each programme against the limits of the appetite."""
    names = [name for name in results.programmes if name != "optimum"][:6]
    rows: list[tuple[str, Kind, Row]] = []
    for limits in zip(*(results.programmes[name].appetite for name in names), strict=True):
        written = formats.percent if limits[0].kind == "solvency_ratio" else formats.money
        figures = ("not known" if x.value is None else written(x.value, 4) for x in limits)
        verdicts = ("" if x.met or x.value is None else " (not met)" for x in limits)
        cells = [text + verdict for text, verdict in zip(figures, verdicts, strict=True)]
        rows.append((_limit_name(limits[0], formats), "money", cells))
    return by_rows("The limits of the appetite", [programme_name(name) for name in names], rows)


def proof(results: Results, formats: Formats) -> list[str]:
    """Say how far the recommendation is from the best that is possible."""
    if (found := results.optimality) is None:
        return []
    if found.no_bound is not None:
        return [
            "The recommendation is the best programme found. There is no bound to prove it the "
            f"best, because {found.no_bound}."
        ]
    if found.gap is None:
        return []
    gap = formats.percent(max(found.gap, 1e-4), 2)
    return [
        f"On its aim, the recommendation is within {gap} of a bound that no cover of single claims "
        "on offer can beat."
    ]
