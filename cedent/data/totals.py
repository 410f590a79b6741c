"""Totals and subtotals among a file's rows, which would pass for huge claims.

A row is a total if it is labelled as one, or if it lacks what the other rows have and is the sum
of the rows above. Totals are left out only when they agree with the rows and account for all of
them. Anything less certain is refused.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from cedent.data.sheet import Sheet, Texts
from cedent.data.tables import Column
from cedent.errors import DataError
from cedent.numerics import Bools, Floats, Ints
from cedent.words import listed

_TOTAL = r"(?:grand |sub[- ]?|gesamt|zwischen|teil|end)?(?:totals?|summe|ergebnis)"
_WORD = rf"(?:{_TOTAL}|sum|gesamt|insgesamt)"
# Excel writes "2020 Total" and "Grand Total", and in German "2020 Ergebnis" and "Gesamtergebnis".
TOTAL_ID = rf"(?i)^(?:{_TOTAL}(?:[ :].*)?|.* {_TOTAL}:?)$"
_LABEL = rf"(?i)^(?:{_WORD}\b.{{0,60}}|.{{1,60}} {_WORD}:?)$"
_NO_LABEL = r"(?i)total[- ]?(?:loss|theft|damage|disab|schaden)|^sum insured"
_KEYS = ("line", "year", "loss_date", "claim_id")
# Two rows add up to the third by chance too often.
_FEWEST_SUMMED = 3
_MOST_LINKS = 50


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
            if (found := _matching(cells, _LABEL)).any():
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
            beside = any(last[i] for i in self._words if i in self._read and i != place)
            bare_word = _matching(columns[place][-1:], f"(?i)^{_WORD}:?$")[0]
            if found[-1] and found.sum() == 1 and (not beside or bare_word):
                certain[-1] |= len(found) > 1 and not (beside and self._own_id[-1])
        return certain

    def _candidates(self, totals: Bools) -> Iterator[tuple[Bools, bool]]:
        """Yield groups of rows that may be totals, and whether two rows above are proof enough."""
        yield self._labelled & ~totals & ~self._own_id, True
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
        for rows, marked in self._candidates(totals):
            if 0 < rows.sum() <= len(rows) / 2:
                summed = _rows_summed(leading, totals | rows)[rows[totals | rows]]
                enough = summed.sum() >= (2 if marked else _FEWEST_SUMMED) and summed.max() > 1
                if enough and (summed > 0).mean() > 0.5:
                    totals |= rows
        if totals.any():
            self._reconcile(figures, totals)
        return totals

    def _reconcile(self, figures: Mapping[str, Floats], totals: Bools) -> None:
        places, ordinary = np.flatnonzero(totals), int((~totals).sum())
        covers_all, stated = False, np.zeros(len(places), dtype=bool)
        for name, values in figures.items():
            summed, given = _rows_summed(values, totals), ~np.isnan(values[places])
            of_no_rows = (values[places] == 0) & np.append(True, totals)[places]
            if len(wrong := places[given & (summed == 0) & ~of_no_rows]):
                raise self._difference(name, values, totals, wrong[0])
            covers_all |= bool((summed == ordinary).any())
            stated |= given
        if stated.any() and not covers_all and not totals[-1]:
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
            "filtered or stored as text; if the rows are right, remove the total."
        )


def _rows_summed(values: Floats, totals: Bools) -> Ints:
    """Count for each total the rows that add up to it, or give 0 if none do.

    A total may stand for all rows, or for those between itself and any earlier total.
    """
    ordinary = np.where(totals, 0.0, np.nan_to_num(values))
    places = np.flatnonzero(totals)
    running, above = ordinary.cumsum()[places], (~totals).cumsum()[places]
    stated, count = values[places], int((~totals).sum())
    # Rows that are shown rounded miss their total by a random walk of the roundings.
    cent = 1.0 if not (ordinary % 1).any() else 0.01
    noise = 1e-12 * np.abs(ordinary).sum()

    def agrees(found: Floats | float, rows: Ints | int) -> Bools:
        slack = np.minimum(cent * (0.5 + np.sqrt(np.abs(rows))), 1e-4 * np.abs(stated))
        return np.asarray(np.abs(found - stated) <= slack + noise)

    summed = np.where(agrees(ordinary.sum(), count), count, 0)
    starts, before = np.append(0.0, running), np.append(0, above)
    order = starts.argsort(kind="stable")
    nearest = starts[order].searchsorted(running - stated)
    beside = (order[np.clip(nearest + step, 0, len(places))] for step in (-1, 0))
    for start in (np.arange(len(places)), *beside):
        rows = above - before[start]
        summed = np.where(
            (summed == 0) & (rows > 0) & agrees(running - starts[start], rows), rows, summed
        )
    return summed


def refuse_unmarked_totals(amounts: Floats, rows: Ints) -> None:
    """Refuse claims among which rows that look like any other are the sums of the rows above.

    The chain of such rows is followed from the end of the file, where an ordinary one breaks it.
    """
    running = np.append(0.0, amounts.cumsum())
    slack = 0.005 * min(1.0, float(np.abs(amounts).mean()) / 100) + 1e-12 * abs(running[-1])
    # The last row may be the grand total of the subtotals.
    grand = abs(running[-1] - 3 * amounts[-1]) <= slack
    for end in (len(amounts), len(amounts) - 1)[: 1 + grand]:
        sums, lengths = list[int](), []
        while end > 1 and amounts[end - 1] > 0 and len(sums) < _MOST_LINKS:
            starts = np.abs(running[: end - 1] - running[end] + 2 * amounts[end - 1]) <= slack
            if not starts.any():
                break
            start = int(np.flatnonzero(starts)[0])
            sums.append(int(rows[end - 1]))
            lengths.append(end - 1 - start)
            end = start
        whole = end == 0 or len(sums) == _MOST_LINKS
        if whole and sum(lengths) >= _FEWEST_SUMMED and np.median(lengths) > 1:
            raise DataError(
                f"the amount in {'rows' if len(sums) > 1 else 'row'} {listed(sums[::-1])} is the "
                "sum of the rows above, like a total. Nothing was read. Remove the totals; if "
                "these are claims, move the last of them up in the file."
            )


def note_on(rows: Sequence[int], reconciled: bool) -> str:
    """Say which rows were left out as totals."""
    if len(rows) == 1:
        note = f"Row {rows[0]} is a total and was left out."
    else:
        note = f"The rows {listed(rows)} are totals and were left out."
    return f"{note} The other rows add up to the same." if reconciled else note
