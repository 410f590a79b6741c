"""The tables on how sure the advice is: ranges, stresses, and the Poisson rule."""

from cedent.report.formats import Formats, Kind
from cedent.report.table import NO_TABLE, Row, Table, by_rows
from cedent.report.treaty_wording import NO_COVER, retention
from cedent.report.wording import (
    measure_on_tail,
    or_infinite,
    peril_name,
    risk_name,
    shared_left_out,
    tail_risk,
)
from cedent.results.base import Range
from cedent.results.results import Results


def range_row(
    label: str, kind: Kind, value: object, spread: Range, endless: str = ""
) -> tuple[str, Kind, Row]:
    """Return a row of a figure and its range. `endless` is the word for a missing value."""
    figures = (value, spread.low, spread.high)
    return label, kind, [endless if figure is None else figure for figure in figures]


def ranges(results: Results) -> Table:
    """Tabulate how far the recommendation's true price and risk may lie from the forecast."""
    spread, best = results.uncertainty, results.programmes.get("recommended")
    if spread is None or best is None or spread.price is None or not spread.standard_deviation:
        return NO_TABLE
    deviation = best.standard_deviation, spread.standard_deviation
    rows = [
        range_row("Price", "money", best.price, spread.price),
        range_row("Standard deviation", "money", *deviation, "infinite"),
    ]
    if spread.risk is not None:
        risk = best.capital_at_risk if measure_on_tail(results) == "var" else tail_risk(best)
        rows.append(range_row(risk_name(results), "money", risk, spread.risk))
    note = (
        "Nine in ten of the truths that the claims and the premiums allow lie between low and high."
    )
    return by_rows(
        "How sure the recommendation's figures are", ["Recommended", "Low", "High"], rows, note
    )


def resampled_retentions(results: Results) -> Table:
    """Tabulate how far the optimum's retentions move among the resamples."""
    spread, optimum = results.uncertainty, results.programmes.get("optimum")
    if spread is None or optimum is None:
        return NO_TABLE
    rows = []
    for name, own in spread.lines.items():
        line = optimum.lines[name]
        if own.retained_share.low != 1:
            label = f"{name}: share kept"
            rows.append(range_row(label, "percent", line.retained_share, own.retained_share))
        amounts = [(f"{name}: surplus line", line.surplus_line, own.surplus_line)]
        amounts += [
            (f"{peril_name(name, peril)}: priority", line.perils[peril].priority, x)
            for peril, x in own.priorities.items()
            if x.low is not None
        ]
        rows += [
            range_row(label, "money", value, x, "no cover") for label, value, x in amounts if x
        ]
    note = f"Nine in ten of {spread.resamples} resamples of the claims lie between low and high."
    return by_rows(
        "The optimum's retentions among the resamples", ["Optimum", "Low", "High"], rows, note
    )


def stresses(results: Results) -> Table:
    """Tabulate the recommendation's price and risk under each stress, and its regret."""
    on_tail, first = measure_on_tail(results), results.stresses.get("none")
    # Round figures and caution keep the recommendation from the optimum with no stress at all.
    usual = first.regret if first else None
    rows = [
        [
            x.description
            + ("" if x.meets_target else " (target out of reach)")
            + (" (the recommendation breaks a limit)" if x.kept_meets_limits is False else ""),
            *(x.kept_price, x.kept_risk if on_tail else or_infinite(x.kept_standard_deviation)),
            None if x.regret is None or usual is None or x is first else max(x.regret - usual, 0.0),
        ]
        for x in results.stresses.values()
    ]
    columns: list[tuple[str, Kind]] = [("Stress", "text"), ("Price", "money")]
    columns += [(risk_name(results), "money"), ("Cost of keeping it", "money")]
    note = (
        "Quoted and renewed premiums stay as they are, and all others follow the stress. The cost "
        "of keeping it is about what a new search would gain because of the stress, with risk "
        "valued as the target values it."
    )
    return Table("The recommendation under stress", columns, rows, note)


def stressed_retentions(results: Results, formats: Formats) -> Table:
    """Tabulate each line's optimal retention under each stress."""
    rows = [
        [name, stress.description, retention(stress.optimum.lines[name], formats)]
        for name in results.lines
        for stress in results.stresses.values()
    ]
    moved = {row[0] for row in rows if row[2] != NO_COVER}
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Stress", "text"), ("Optimum", "text")]
    rows = [row for row in rows if row[0] in moved]
    return Table("Retentions under stress", columns, rows, shared_left_out(results))


def poisson_rule(results: Results, formats: Formats) -> Table:
    """Tabulate what Schmitter's rule for Poisson counts would buy, beside the optimum."""
    if (rule := results.poisson_rule) is None:
        return NO_TABLE
    optimum = results.programmes["optimum"]
    rows: list[tuple[str, Kind, Row]] = [
        ("Price", "money", [optimum.price, rule.price]),
        ("Standard deviation", "money", [optimum.standard_deviation, rule.standard_deviation]),
        (
            "… as the rule sees it",
            "money",
            [None, rule.believed_standard_deviation],
        ),
        ("Capital at risk", "money", [optimum.capital_at_risk, rule.capital_at_risk]),
        ("… as the rule sees that", "money", [None, rule.believed_capital_at_risk]),
    ]
    for name in results.lines:
        both = (optimum.lines[name], rule.lines[name])
        rows.append((name, "text", [retention(line, formats) for line in both]))
    note = (
        "The textbook rule takes the claim rate as the same in every year. It overlooks the risk "
        "of a year with many claims, which only proportional cover removes."
    )
    return by_rows(
        "What the Poisson rule would have bought", ["Optimum", "Poisson rule"], rows, note
    )
