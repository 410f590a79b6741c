"""Totals and subtotals among a file's rows, which would pass for huge claims.

A row is a total if it is labelled as one, or if it lacks what the other rows have and is the sum
of the rows above. Totals are left out only when they agree with the rows and account for all of
them. Anything less certain is refused.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from cedent.columns import Column
from cedent.data.files.sheet import Sheet, Texts
from cedent.data.files.sums import are_near_sums, rows_summed
from cedent.errors import DataError
from cedent.numerics import Bools, Floats
from cedent.words import listed

_SUM = r"(?:totals?|summe|ergebnis)"
_COMPOUND = (
    rf"(?:(?:grand |sub[- ]?|gesamt|zwischen|teil|end|jahres|quartals|monats){_SUM}|gesamtbetrag)"
)
_TOTAL = rf"(?:{_COMPOUND}|{_SUM})"
_WORD = rf"(?:{_TOTAL}|sum|gesamt|insgesamt)"
# Excel writes "2020 Total" and "Grand Total", and in German "2020 Ergebnis" and "Gesamtergebnis".
TOTAL_ID = rf"(?i)^(?:(?:{_TOTAL}|gesamt|insgesamt)(?:[ :].*)?|.* {_WORD}:?)$"
_LABEL = rf"(?i)^(?:{_WORD}\b.{{0,60}}|.{{1,60}} {_WORD}:?)$"
# "Total" alone may describe a damage or name a client. These can only be totals.
_PLAIN_LABEL = rf"(?i)^(?:{_COMPOUND}(?:[ :].*)?|{_WORD} \d{{4}}|\d{{4}} {_WORD}):?$"
_NO_LABEL = r"(?i)total[- ]?(?:loss|theft|damage|disab|write|schaden)|^sum insured"
_KEYS = ("line", "year", "loss_date", "claim_id")
# Two rows add up to the third by chance too often.
_FEWEST_SUMMED = 3
_ROUNDING = 0.02  # of a small total, the most that the rounding of its rows may explain


def _matching(cells: Texts, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _filled(cells: Texts) -> Bools:
    return np.asarray(pc.not_equal(cells, ""))


class Totals:
    """The search for a sheet's totals. `read` has the column that each place is read as."""

    def __init__(self, sheet: Sheet, read: Mapping[int, Column]) -> None:
        self._sheet, self._read = sheet, read
        self._words = [i for i in range(len(sheet.header)) if not self._is_figure(i)]
        self._labels: dict[int, Bools] = {}
        for place, cells in enumerate(sheet.columns):
            # A line may be called "Total", and is then in every row.
            if (found := _matching(cells, _LABEL)).any() and not found.all():
                self._labels[place] = found & ~_matching(cells, _NO_LABEL)
        self._own_id = np.zeros(len(sheet.rows), dtype=bool)
        for place in (i for i, column in read.items() if column.name == "claim_id"):
            cells = sheet.columns[place]
            self._own_id = _filled(cells)
            if place in self._labels:
                self._own_id = self._own_id & ~_matching(cells, TOTAL_ID)
        self._labelled = np.zeros(len(sheet.rows), dtype=bool)
        for found in self._labels.values():
            self._labelled |= found
        self.certain = self._certain()

    def _is_figure(self, place: int) -> bool:
        return place in self._read and self._read[place].kind == "number"

    def _certain(self) -> Bools:
        """Find the labelled rows that cannot be ordinary ones, whatever their amounts."""
        certain, columns = np.zeros_like(self._labelled), self._sheet.columns
        if not self._labelled.any():
            return certain
        for place, column in self._read.items():
            if column.name not in _KEYS:
                continue
            own = self._labels.get(place, certain & False)
            if column.name == "claim_id":
                certain |= own & ~self._own_id
            elif column.kind != "text":
                certain |= own
            filled = _filled(columns[place])
            if filled[~self._labelled].sum() >= 0.9 * (~self._labelled).sum():
                certain |= self._labelled & ~filled & ~self._own_id
        last = self._sheet.row(-1)
        for place, found in self._labels.items():
            certain |= _matching(columns[place], _PLAIN_LABEL) & ~self._own_id
            beside = any(last[i] for i in self._words if i in self._read and i != place)
            certain[-1] |= found[-1] and found.sum() == 1 < len(found) and not beside
        return certain

    def _candidates(self, totals: Bools) -> Iterator[tuple[Bools, bool]]:
        """Yield groups of unlabelled rows that may be totals, and whether they say nothing else."""
        described = np.zeros_like(totals)
        for place in self._words:
            described |= _filled(self._sheet.columns[place])
        yield ~described & ~totals, True
        for place in self._words:
            yield ~_filled(self._sheet.columns[place]) & ~totals & ~self._own_id, False

    def find(self, figures: Mapping[str, Floats]) -> Bools:
        """Mark the totals, and check them against `figures`, the columns that add up."""
        totals = self.certain.copy()
        if not figures:
            return totals
        leading = next(iter(figures.values()))
        if (rows := self._labelled & ~totals & ~self._own_id).any():
            near = are_near_sums(leading, totals | rows)[rows[totals | rows]]
            totals |= rows & (near.mean() > 0.5 or _are_sums(leading, totals, rows, 2))
        for rows, bare in self._candidates(totals):
            totals |= rows & _are_sums(leading, totals, rows, 2 if bare else _FEWEST_SUMMED)
        if totals.any():
            self._reconcile(figures, totals)
        return totals

    def _reconcile(self, figures: Mapping[str, Floats], totals: Bools) -> None:
        places, ordinary = np.flatnonzero(totals), int((~totals).sum())
        covered, stated = False, np.zeros(len(places), dtype=bool)
        for number, (name, values) in enumerate(figures.items()):
            summed, below = rows_summed(values, totals, _ROUNDING)
            given = ~np.isnan(values[places])
            of_no_rows = (values[places] == 0) & np.append(True, totals)[places]
            # Beside the first figure, a total row may give an average.
            averages = (number > 0) & (values[places] < np.fmax.reduce(values[~totals], initial=0))
            if len(wrong := places[given & (summed == 0) & ~of_no_rows & ~averages]):
                raise self._difference(name, values, totals, wrong[0])
            covered |= bool((summed == ordinary).any() or totals[-1 if below else 0])
            stated |= given
        if stated.any() and not covered:
            raise DataError(
                f"{self._named(places[stated][0])} marks a total, but the totals do not account "
                "for all rows, so nothing was read. Remove the totals."
            )

    def _named(self, place: int) -> str:
        for column, found in self._labels.items():
            if found[place]:
                label = self._sheet.row(place)[column][:60]
                name = self._read[column].name if column in self._read else None
                where = name or self._sheet.header[column] or f"column {column + 1}"
                return f"row {self._sheet.rows[place]}, {where}: {label!r}"
        return f"row {self._sheet.rows[place]}"

    def _difference(self, name: str, values: Floats, totals: Bools, place: int) -> DataError:
        start = int(np.flatnonzero(np.append(True, totals[:place]))[-1])
        is_subtotal = start < place and (start > 0 or not totals[place:].all())
        rows = values[start:place] if is_subtotal else values[~totals]
        found = float(np.nansum(rows))
        return DataError(
            f"{self._named(place)} marks a total of {values[place]:,.2f} in {name}, but the "
            f"{'rows above' if is_subtotal else 'rows'} add up to {found:,.2f}, a difference of "
            f"{values[place] - found:,.2f}. Nothing was read. Look for rows that are missing, "
            "hidden or stored as text. If the rows are right, or the total is of others, remove it."
        )


def _are_sums(values: Floats, totals: Bools, rows: Bools, fewest: int) -> bool:
    """Say whether most of these rows, taken as further totals, are the sums of their rows."""
    if not 0 < rows.sum() <= len(rows) / 2:
        return False
    summed = rows_summed(values, totals | rows)[0][rows[totals | rows]]
    return bool(summed.sum() >= fewest and summed.max() > 1 and (summed > 0).mean() > 0.5)


def note_on(rows: Sequence[int], reconciled: bool) -> str:
    """Say which rows were left out as totals."""
    if len(rows) == 1:
        note = f"Row {rows[0]} is a total and was left out."
    else:
        note = f"The rows {listed(rows)} are totals and were left out."
    return (
        f"{note} The other rows add up to the same, but for any rounding." if reconciled else note
    )
