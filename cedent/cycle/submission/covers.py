"""The submission's tables on the covers: the structures, the quote sheet, and burning costs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cedent.advice.figures.replay import Burning, Replay
from cedent.cycle.submission.structures import Request, shown_of
from cedent.data.quotes import layout
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.report.treaty_wording import Trade, size
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, Treaty
from cedent.treaties.typed_terms import typed_reinstatements

HOW_TO_QUOTE = (
    "Fill in the shaded cells: a Premium for 100 % of the treaty or a Rate on the Subject premium, "
    "or for a proportional treaty a Commission. Share is the part that you would write; empty "
    "means all. To decline, write yes under Declined. To quote other terms, overwrite them, or "
    "copy the rows and give them a new Option. Keep all columns."
)
HOW_TO_WRITE = (
    "Each treaty has one price, for 100 % of it, and Share is the part that is ordered. Fill in "
    "the shaded cells: your name, and as Written line the share of 100 % that you write. To "
    "decline, write yes under Declined. Change no terms, and keep all columns. If more is written "
    "than is ordered, all lines are signed down."
)
FIRM_BASIS = "Each treaty is net of those of this order that act before it."
BASIS = (
    "Where a layer or a stop loss shows a quota share or a surplus line, it is net of that treaty. "
    "Reinstatement premiums are pro rata to amount, and to time only where that is said. A stop "
    "loss, a layer over several lines, and a layer per event behind one per risk, is also net of "
    "the expiring treaties that act before it."
)


class Asked(NamedTuple):
    """One treaty that is to be quoted, with its number in a tower and its past years."""

    request: Request
    treaty: Treaty
    subject_premium: float | None
    layer: int | None = None
    burning: Burning | None = None
    ordered: Treaty | None = None  # in a firm order: with its price, and the share to be placed

    @property
    def past(self) -> dict[int, float]:
        """What it would have paid in each year."""
        past = self.burning
        return dict(zip(past.years.tolist(), past.paid.tolist(), strict=True)) if past else {}


def asked(
    requests: Sequence[Request],
    evaluator: Evaluator,
    replay: Replay,
    order: Programme | None = None,
) -> Iterator[Asked]:
    """Yield a row for each treaty of each option that the reinsurers are asked about."""
    if order is not None:
        yield from _ordered(requests, evaluator.evaluate(order), replay)
        return
    for request in requests:
        if isinstance(first := request.first, Proportional):
            yield Asked(request, first, evaluator.account.line(str(first.line)).income)
            continue
        programme = evaluator.evaluate(request.within(evaluator.in_force), request.cover)
        burning = replay.in_full(programme)[1]
        for number, treaty in enumerate(request.treaties, 1):
            priced, layer = programme.priced(treaty), number if isinstance(treaty, Layer) else None
            subject = priced.contract.subject_premium
            yield Asked(
                request, treaty, subject and float(f"{subject:.4g}"), layer, burning.get(priced)
            )


def _ordered(requests: Sequence[Request], order: Evaluation, replay: Replay) -> Iterator[Asked]:
    burning = replay.in_full(order)[1]
    for request in requests:
        for number, treaty in enumerate(request.treaties, 1):
            priced, *others = (x for x in order.treaties if shown_of(x) == treaty)
            price = priced.treaty.given(priced.treaty.declared("price"))
            share = min(sum(x.treaty.share for x in (priced, *others)), 1.0)
            terms = treaty.changed(**{x: getattr(priced.treaty, x) for x in price}, share=share)
            subject, layer = priced.contract.subject_premium, isinstance(treaty, Layer)
            subject = subject and float(f"{subject:.4g}")
            yield Asked(
                request, treaty, subject, number if layer else None, burning.get(priced), terms
            )


def _kind(header: str) -> Kind:
    column = layout.FIRM_COLUMNS[header]
    kind: Kind = "text" if column.kind == "text" else "count"
    return "term" if column.money else "percent" if column.share else kind


def quote_sheet(rows: Sequence[Asked], title: str, formats: Formats, is_firm: bool) -> Table:
    """Return the sheet that the reinsurers fill in. Its words are the same in every locale."""
    found, percent = [], Formats().exact_percent
    headers = layout.FIRM_COLUMNS if is_firm else layout.COLUMNS
    for request, treaty, subject_premium, layer, _, ordered in rows:
        cells = layout.cells_of(request.net_of, formats.unit, percent) if request.net_of else {}
        cells |= layout.cells_of(ordered or treaty, formats.unit, percent)
        cells |= {"Share": ordered.share} if ordered else {}
        cells |= {"Cover": request.cover, "Option": request.option, "Layer": layer}
        cells |= {"Treaty": layout.treaty_name(treaty), "Line": treaty.line}
        cells["Subject premium"] = subject_premium
        found.append([cells.get(header) for header in headers])
    return Table(title, [(x, _kind(x)) for x in headers], found)


def structures(rows: Sequence[Asked], formats: Formats) -> Iterator[Table]:
    """Yield a table for each cover, with its options in words."""
    columns: list[tuple[str, Kind]] = [(x, "text") for x in ("Option", "Terms", "Net of")]
    columns += [("Reinstatements", "text"), ("Further terms", "text"), ("Subject premium", "money")]
    columns += [("Price, for 100 %", "text"), ("Ordered", "percent")]
    for cover in dict.fromkeys(x.request.cover for x in rows):
        found, title = [], cover
        for request, treaty, subject_premium, *_, ordered in (
            x for x in rows if x.request.cover == cover
        ):
            net_of = rates = None
            if not isinstance(treaty, Proportional):
                net_of = size(request.net_of, formats) if request.net_of else "gross"
            if isinstance(treaty, Layer):
                rates = typed_reinstatements(treaty.reinstatements, formats.exact_percent)
                basis = f" per {treaty.scope.basis}"
                title = cover if basis in cover else f"{cover},{basis}"
            further = "; ".join(Trade(formats).terms(treaty, ["reinstatements"])) or None
            terms = [request.option, size(treaty, formats), net_of, rates, further, subject_premium]
            price = ordered and "; ".join(Trade(formats).stated_price(ordered))
            found.append([*terms, price, ordered and ordered.share])
        yield Table(title, columns, found).filled()


def burning_costs(
    rows: Sequence[Asked], formats: Formats, most: int | None = None
) -> Iterator[Table]:
    """Yield a table for each cover with a past: a row for each year, a column for each layer."""
    for cover in dict.fromkeys(x.request.cover for x in rows if x.past):
        alike: dict[tuple[str, str], list[Asked]] = {}  # a layer that several options share
        for x in (x for x in rows if x.request.cover == cover and x.past):
            alike.setdefault((size(x.treaty, formats), str(x.past)), []).append(x)
        for start in range(0, len(alike), most or len(alike)):
            shown = [*alike.items()][start : start + (most or len(alike))]
            part = [same[0] for _, same in shown]
            years = sorted({year for x in part for year in x.past})
            figures: list[Row] = [[year, *(x.past.get(year) for x in part)] for year in years]
            figures += [["Burning cost", *(x.burning and x.burning.cost for x in part)]]
            heads = (
                f"{', '.join(x.request.option for x in same)}: {key[0]}" for key, same in shown
            )
            columns: list[tuple[str, Kind]] = [("Year", "year"), *((x, "money") for x in heads)]
            yield Table(cover, columns, figures)
