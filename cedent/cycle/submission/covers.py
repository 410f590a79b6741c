"""The submission's tables on the covers: the structures, the quote sheet, and burning costs."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cedent.advice.figures.replay import Replay
from cedent.cycle.submission.structures import Request
from cedent.data.quotes import layout
from cedent.evaluation.evaluator import Evaluator
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.report.treaty_wording import xs
from cedent.sections import tables_of
from cedent.treaties.treaty import Layer, Proportional

# The columns that keys of a treaty stand in. Any other key goes into "Other terms".
_COLUMNS = {
    "limit": "Limit",
    "priority": "Priority",
    "surplus_line": "Surplus line",
    "surplus_lines": "Surplus lines",
    "aggregate_deductible": "Annual deductible",
    "aggregate_limit": "Annual limit",
    "peril": "Peril",
}
HOW_TO_QUOTE = (
    "Fill in the shaded cells: a Premium for 100 % of the treaty or a Rate on the Subject premium, "
    "or for a proportional treaty a Commission. Share is the part that you would write; empty "
    "means all. To decline, write yes under Declined. To quote other terms, overwrite them, or "
    "copy the rows and give them a new Option. Keep all columns."
)
BASIS = (
    "Where a layer or a stop loss shows a quota share or a surplus line, it is net of that treaty. "
    "Reinstatement premiums are pro rata to amount only. A stop loss, and a layer over several "
    "lines, is also net of the expiring treaties that act before it."
)


class Asked(NamedTuple):
    """One treaty that is to be quoted: its cells of the quote sheet, and its past years."""

    cells: dict[str, Any]
    past: dict[int, float]
    burning_cost: float | None


def asked(requests: Sequence[Request], evaluator: Evaluator, replay: Replay) -> Iterator[Asked]:
    """Yield a row for each treaty of each option that the reinsurers are asked to quote."""
    unit = evaluator.plan.report.unit
    for request in requests:
        first = request.first
        cells: dict[str, Any] = {"Cover": request.cover, "Option": request.option}
        cells |= {"Line": first.line} if first.line else {}
        if isinstance(first, Proportional):
            cells["Treaty"] = layout.PROPORTIONAL
            cells["Subject premium"] = evaluator.account.line(str(first.line)).income
            yield Asked(cells | _cells(first.stated, unit), {}, None)
            continue
        programme = evaluator.evaluate(request.within(evaluator.in_force), request.cover)
        burning, net_of = replay.in_full(programme)[1], request.net_of
        for number, cover in enumerate(request.treaties, 1):
            treaty = programme.priced(cover)
            own = cells | {"Limit": "unlimited", "Treaty": layout.STOP_LOSS}
            own |= _cells((net_of.stated if net_of else {}) | cover.stated, unit)
            subject = treaty.contract.subject_premium
            own["Subject premium"] = subject and float(f"{subject:.4g}")
            if isinstance(cover, Layer):
                own["Layer"] = number
                own["Reinstatements"] = layout.reinstatements_in_words(cover.reinstatements)
                own["Treaty"] = layout.layer_kind(cover)
            if (past := burning.get(treaty)) is None:
                yield Asked(own, {}, None)
                continue
            costs = zip(past.years.tolist(), past.paid.tolist(), strict=True)
            yield Asked(own, dict(costs), past.cost)


def _cells(terms: dict[str, Any], unit: int) -> dict[str, Any]:
    terms = {key: x for key, x in tables_of(terms).items() if key != "reinstatements"}
    cells = {_COLUMNS[key]: terms.pop(key) for key in _COLUMNS if key in terms}
    if "retained_share" in terms:
        cells["Quota share"] = round(1 - terms.pop("retained_share"), 12)
    if "index_clause" in terms:
        cells["Index clause"] = layout.clause_in_words(terms.pop("index_clause"))
    return cells | (
        {"Other terms": layout.inline(layout.in_unit(terms, unit))[2:-2]} if terms else {}
    )


def _kind(header: str) -> Kind:
    column = layout.COLUMNS[header]
    kind: Kind = "text" if column.kind == "text" else "count"
    return "term" if column.money else "percent" if column.share else kind


def quote_sheet(rows: Sequence[Asked], title: str) -> Table:
    """Return the sheet that the reinsurers fill in."""
    cells = [[x.cells.get(header) for header in layout.COLUMNS] for x in rows]
    return Table(title, [(x, _kind(x)) for x in layout.COLUMNS], cells)


def _span(cells: dict[str, Any], formats: Formats) -> str:
    limit = cells["Limit"]
    return xs(cells["Priority"], None if isinstance(limit, str) else limit, formats)


def _proportional(cells: dict[str, Any], formats: Formats) -> str | None:
    words = []
    if line := cells.get("Surplus line"):
        lines = cells.get("Surplus lines")
        words += [
            f"surplus above {formats.short(line, 4)}" + f", {lines or 0:g} lines" * bool(lines)
        ]
    if share := cells.get("Quota share"):
        words += [f"quota share of {formats.percent(share, 4)}"]
    return "; then ".join(words) or None


def structures(rows: Sequence[Asked], formats: Formats) -> Iterator[Table]:
    """Yield a table for each cover, with its options in words."""
    columns: list[tuple[str, Kind]] = [(x, "text") for x in ("Option", "Terms", "Net of")]
    columns += [("Reinstatements", "text"), ("Further terms", "text"), ("Subject premium", "money")]
    for cover in dict.fromkeys(x.cells["Cover"] for x in rows):
        found = []
        for x in (x.cells for x in rows if x.cells["Cover"] == cover):
            share = _proportional(x, formats)
            terms = [_span(x, formats), share or "gross"] if "Limit" in x else [share, None]
            annual = ("Annual deductible", "Annual limit")
            further = [f"{key.lower()} {formats.short(x[key], 4)}" for key in annual if x.get(key)]
            further += [f"index clause: {x['Index clause']}"] if "Index clause" in x else []
            further += [x["Other terms"]] if "Other terms" in x else []
            last = x.get("Reinstatements"), "; ".join(further) or None, x["Subject premium"]
            found.append([x["Option"], *terms, *last])
            per = x["Treaty"].partition(" per ")[2]
        yield Table(cover + f", per {per}" * bool(per), columns, found).filled()


def burning_costs(
    rows: Sequence[Asked], formats: Formats, most: int | None = None
) -> Iterator[Table]:
    """Yield a table for each cover with a past: a row for each year, a column for each layer."""
    for cover in dict.fromkeys(x.cells["Cover"] for x in rows if x.past):
        alike: dict[tuple[str, str], list[Asked]] = {}  # a layer that several options share
        for x in (x for x in rows if x.cells["Cover"] == cover and x.past):
            alike.setdefault((_span(x.cells, formats), str(x.past)), []).append(x)
        for start in range(0, len(alike), most or len(alike)):
            shown = [*alike.items()][start : start + (most or len(alike))]
            part = [same[0] for _, same in shown]
            years = sorted({year for x in part for year in x.past})
            figures: list[Row] = [[year, *(x.past.get(year) for x in part)] for year in years]
            figures += [["Burning cost", *(x.burning_cost for x in part)]]
            heads = (
                f"{', '.join(x.cells['Option'] for x in same)}: {key[0]}" for key, same in shown
            )
            columns: list[tuple[str, Kind]] = [("Year", "year"), *((x, "money") for x in heads)]
            yield Table(cover, columns, figures)
