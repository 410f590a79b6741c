"""From the cells of a sheet to the checked values of a table's columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import Column
from cedent.data.files import parsing, spellings
from cedent.data.files.sheet import Figures, Sheet, Texts
from cedent.errors import DataError, about
from cedent.numerics import Bools, Ints
from cedent.words import counted

FAULTS_SHOWN = 15
_DAYS_1900_TO_1904 = timedelta(days=1462)
# No digit and no spreadsheet error: "1.5 mio" is a wrong amount, and must never be skipped.
_NO_AMOUNT = r"(?i)^([^0-9#]*|#n/a)$"


@dataclass(frozen=True, eq=False)
class Read:
    """One header's cells as values. `values` is null where a cell is empty or `bad`."""

    name: str
    values: Any
    bad: Bools
    bad_cells: Texts  # the text of each bad cell
    read: Callable[[str], object]

    def faults(self, among: Bools, rows: Ints) -> list[tuple[int, str]]:
        """Describe the first bad cells among these rows, each with its row."""
        found = []
        for number in np.flatnonzero(among[self.bad])[:FAULTS_SHOWN]:
            text = self.bad_cells[number].as_py()
            fault = f"{text[:60]!r} {parsing.outcome(self.read, text)}"
            found.append((int(rows[self.bad][number]), f"{self.name}: {fault}"))
        return found

    @property
    def blank(self) -> Bools:
        """The rows whose cell gives no figure, such as "", "NA" or "TBD"."""
        blank: Bools = np.asarray(pc.is_null(self.values)) & ~self.bad
        blank[self.bad] = np.asarray(pc.match_substring_regex(self.bad_cells, _NO_AMOUNT))
        return blank


def read_cells(cells: Texts, column: Column, mark: str = ".", order: str | None = None) -> Read:
    """Parse one column's cells, and keep those that cannot be read for the error message."""
    read = parsing.reader(column, mark, order)
    values, bad = parsing.parse(cells, column, read, mark)
    return Read(column.name, values, bad, cells.filter(bad), read)


def read_numbers(cells: Texts, figures: Figures | None, column: Column, mark: str) -> Read:
    """Take the numbers that the file stores as such, and parse the other cells."""
    if figures is None:
        return read_cells(cells, column, mark)
    # A figure that is not allowed is left to the parser, which says what is wrong with it.
    taken = pc.if_else(pc.equal(cells, ""), None, parsing.allowed(figures, column))
    if not taken.null_count:
        read = parsing.reader(column, mark, None)
        return Read(column.name, taken, np.zeros(len(cells), dtype=bool), cells[:0], read)
    rest = pc.if_else(pc.is_null(taken), cells, None)
    rest = pc.if_else(pc.is_null(figures), rest, pc.replace_substring(rest, ".", mark))
    found = read_cells(rest, column, mark)
    return replace(found, values=pc.coalesce(taken, found.values))


def read_dates(cells: Texts, column: Column, order: str | None, from_1904: bool) -> Read:
    """Read dates in the stated order, or in the one that they prove."""
    texts = pc.unique(parsing.days_of(cells)).to_pylist()
    found = read_cells(cells, column, order=order or spellings.date_order(texts))
    if not from_1904:
        return found
    numbered = pc.match_substring_regex(cells, f"^{spellings.DAY_NUMBER}$")
    later = pc.cast(pc.add(found.values, _DAYS_1900_TO_1904), pa.date32())
    values = pc.if_else(numbered, later, found.values)
    return replace(found, values=values)


def decimal_marks(sheet: Sheet, names: Mapping[int, str], stated: str | None) -> dict[int, str]:
    """Find each column's decimal mark: as stated, as it proves it, or as all the others do."""
    numbers = {place: parsing.Numbers(sheet.written(place)) for place in names}
    proved, marks = {own.mark for own in numbers.values() if own.mark}, {}
    for place, own in numbers.items():
        with about(f"column {names[place]}"):
            own.require_one_currency()
            mark = stated or own.mark or (next(iter(proved)) if len(proved) == 1 else None)
            if mark is None:
                own.require_unambiguous()
        marks[place] = mark or "."
    return marks


def refuse_rows(count: int, faults: Sequence[tuple[int, str]], mend: str = "") -> None:
    """Refuse a file for so many bad values. `faults` are the first ones, each with its row."""
    if count:
        shown = [f"\n  row {row}, {fault}" for row, fault in sorted(faults)[:FAULTS_SHOWN]]
        more = "\n  ..." if count > len(shown) else ""
        raise DataError(
            f"{counted(count, 'bad value')}, so nothing was read. Correct or remove them{mend}:"
            f"{''.join(shown)}{more}"
        )
