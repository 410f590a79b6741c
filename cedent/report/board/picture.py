"""The programme as one picture: a bar for each line and peril, all on one scale.

The page draws it from these measures with its own boxes and text, so it fits any screen.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from cedent.report.board import terms
from cedent.report.board.columns import Compared, board_of
from cedent.report.board.language import Language
from cedent.report.vocabulary import cession_rank, ends, layers_on
from cedent.report.wording import peril_name
from cedent.results.programmes import LayerResult
from cedent.results.results import Results

_MOST_ROWS = 7
_HEADROOM = 1.5  # times the highest top: larger losses run off the scale, and do not shrink it


class Block(NamedTuple):
    """A layer, in percent of the scale and of the bar's height."""

    start: float
    length: float
    height: float


class Bar(NamedTuple):
    """One programme on one line and peril. `ceded` and `reach` are in percent."""

    title: str
    is_leading: bool
    ceded: float
    ceded_words: str
    reach: float  # of the largest loss that the proportional treaty leaves
    runs_on: bool  # beyond the scale
    blocks: list[Block]
    words: str


class Picture(NamedTuple):
    """The bars of each line and peril, with the ticks of their common scale."""

    rows: list[tuple[str, list[Bar]]]
    ticks: list[tuple[float, str]]  # none if there is no layer to draw
    has_shares: bool
    description: str
    note: str


class _Row(NamedTuple):
    """A line or a peril. One that has towers on both bases has a row for each."""

    line: str
    peril: str | None
    per: str | None = None

    def layers(self, column: Compared) -> list[LayerResult]:
        every = layers_on(column.programme, self.line, self.peril)
        return [x for x in every if self.per in (None, x.treaty.scope.basis)]


def picture(results: Results, columns: Sequence[Compared], _: Language) -> Picture | None:
    """Measure the picture, or return None if no programme has a treaty on single losses."""
    columns = [x for x in columns if x.key != "gross"]
    if not (every := list(_rows(results, columns))):
        return None
    premiums = {
        x.line: sum(own.programme.lines[x.line].ceded_premium or 0.0 for own in columns)
        for x in every
    }
    largest = sorted(every, key=lambda row: -premiums[row[0]])[:_MOST_ROWS]
    shown = [row for row in every if row in largest]
    ticks = _ticks(results, columns, shown)
    end = ticks[-1] if ticks else math.inf
    rows = [
        (_title(row, _), [_bar(results, x, row, end, columns, _) for x in columns]) for row in shown
    ]
    notes = [_note(ticks, _)] if ticks else []
    if more := len(every) - len(shown):
        notes.append(
            _.ngettext(
                "The picture leaves out {count} cover with a smaller premium.",
                "The picture leaves out {count} covers with smaller premiums.",
                more,
            )
        )
    if bare := [name for name in results.lines if name not in premiums]:
        notes.append(_("No cover of single losses: {lines}.", lines=_.listed(bare)))
    return Picture(
        rows,
        [(round(100 * x / end, 2), _.amount(x)) for x in ticks],
        any(bar.ceded for _name, bars in rows for bar in bars),
        _("The treaties of each line, as the table below words them."),
        " ".join(notes),
    )


def _note(ticks: Sequence[float], _: Language) -> str:
    return _(
        "All bars are on one scale, from 0 to {end}. A bar is as long as the largest loss that is "
        "left after the share ceded; an arrow means that it runs on.",
        end=_.money(ticks[-1]),
    )


def _title(row: _Row, _: Language) -> str:
    name = peril_name(row.line, row.peril)
    per = {"risk": _("each claim"), "event": _("each event")}.get(row.per or "")
    return _("{subject}: {text}", subject=name, text=per) if per else name


def _rows(results: Results, columns: Sequence[Compared]) -> Iterator[_Row]:
    """Yield each peril that has a layer, and each line that has only a proportional treaty."""
    for name, line in results.lines.items():
        perils = [x for x in line.perils if any(layers_on(c.programme, name, x) for c in columns)]
        for peril in perils:
            bases = {x.treaty.scope.basis for own in columns for x in _Row(name, peril).layers(own)}
            has_both = bases == {"risk", "event"}
            yield from (_Row(name, peril, x) for x in (("risk", "event") if has_both else [None]))
        if not perils and any(x.programme.lines[name].proportional for x in columns):
            yield _Row(name, None)


def _reach(results: Results, column: Compared, row: _Row) -> float:
    """Return the largest loss that the layers meet. One before the cession meets all of it."""
    line, peril, per = row
    own, outlook = column.programme.lines[line], column.outlook
    if per == "risk":  # the results have only the largest event
        return max((ends(x)[1] for x in row.layers(column)), default=0.0)
    if any(x.treaty.rank < cession_rank(own) for x in row.layers(column)):
        outlook = board_of(results).outlooks["gross"]
    sizes = [x for name, x in outlook.largest_claims[line].items() if peril in (None, name)]
    return max(math.inf if size is None else size for size in sizes)


def _ticks(results: Results, columns: Sequence[Compared], rows: Sequence[_Row]) -> list[float]:
    spans = [ends(x) for own in columns for row in rows for x in row.layers(own)]
    if not spans:
        return []
    highest = max(top if math.isfinite(top) else _HEADROOM * start for start, top in spans)
    reaches = [_reach(results, own, row) for own in columns for row in rows]
    end = max([highest, *(x for x in reaches if x <= _HEADROOM * highest)])
    end = end or max(filter(math.isfinite, reaches), default=0.0) or 1.0
    return [float(x) for x in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end)]


def _bar(
    results: Results,
    column: Compared,
    row: _Row,
    end: float,
    columns: Sequence[Compared],
    _: Language,
) -> Bar:
    def along(amount: float) -> float:
        return round(100 * min(amount / end, 1.0), 2) if math.isfinite(end) else 0.0

    own, layers = column.programme.lines[row.line], row.layers(column)
    ceded = 1 - own.retained_share if own.proportional else 0.0
    reach = _reach(results, column, row)
    blocks = [
        Block(along(start), round(along(top) - along(start), 2), round(100 * layer.share, 2))
        for layer in layers
        for start, top in [ends(layer)]
    ]
    return Bar(
        title=column.title,
        is_leading=column is columns[-1],
        ceded=round(100 * ceded, 2),
        ceded_words=_.percent(ceded, 2 if ceded < 0.995 else 3) if ceded else "",
        reach=along(reach),
        runs_on=reach > end * (1 + 1e-9),
        blocks=blocks,
        words=terms.spans(layers, _) if layers else _("none"),
    )
