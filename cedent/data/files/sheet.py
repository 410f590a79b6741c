"""A file's cells below its header, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.errors import DataError
from cedent.numerics import Bools, Ints

Texts = Any  # an Arrow array of strings; pyarrow has no type annotations
Figures = Any  # an Arrow array of floats
IsKnown = Callable[[str], bool]
HEADER_WITHIN = 50
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1000
_BATCH_ROWS = 20_000


class Doubt(NamedTuple):
    """A cell of a workbook whose value cannot be trusted, should its column be read."""

    row: int
    place: int
    fault: str
    only_if_summed: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """A file's header and the columns of text below it, with each row's number in the file.

    `figures` has, by a column's place, the values that the file stores as numbers, and null for its
    other cells. Their text only serves as an id or in a message, so no decimal mark can change
    them. Integers need no entry, as their digits leave no doubt.
    """

    header: list[str]
    columns: list[Texts]  # trimmed; an empty cell is the empty string
    rows: Ints  # the number of each row in the file
    figures: Mapping[int, Figures] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    titles: tuple[tuple[str, ...], ...] = ()  # the rows above the header
    doubts: tuple[Doubt, ...] = ()
    hidden_rows: frozenset[int] = frozenset()
    dates_from_1904: bool = False
    blanks_are_certain: bool = True  # False if an empty cell may hide an error or a merge

    def row(self, place: int) -> list[str]:
        """Return the cells of one row."""
        return [column[place].as_py() for column in self.columns]

    def written(self, place: int) -> Texts:
        """Return those of a column's cells that are not stored as numbers."""
        cells, figures = self.columns[place], self.figures.get(place)
        return cells if figures is None else cells.filter(pc.is_null(figures))

    def only(self, kept: Bools) -> "Sheet":
        """Return the sheet with only these rows."""
        left = set(self.rows[kept].tolist()) if self.doubts else set()
        return replace(
            self,
            columns=[cells.filter(kept) for cells in self.columns],
            rows=self.rows[kept],
            figures={place: own.filter(kept) for place, own in self.figures.items()},
            doubts=tuple(doubt for doubt in self.doubts if doubt.row in left),
        )


def plain(header: str) -> str:
    """Return a header without its case, spacing, punctuation and a unit in brackets."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$", "", folded))


def header_of(top: Iterable[Sequence[str]], is_known: IsKnown) -> tuple[int, int, int]:
    """Find the header: the first row with the most known cells, or else the widest.

    Returns its number of known cells, its number of filled cells, and its place.
    """
    best = (0, 0, 0)
    for place, row in enumerate(islice(top, HEADER_WITHIN)):
        filled = [cell.strip() for cell in row if cell.strip()]
        known = sum(map(is_known, filled))
        if known > best[0] or (best[0] == 0 and len(filled) > best[1]):
            best = (known, len(filled), place)
    return best


def trimmed(cells: Texts) -> Texts:
    """Return cells in one Unicode form, without surrounding spaces or invisible marks."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pa.array([unicodedata.normalize("NFC", x) for x in cells.to_pylist()], pa.string())
        cells = pc.replace_substring_regex(cells, "[\ufeff\u200b]", "")
    return pc.utf8_trim_whitespace(pc.ascii_rtrim(cells, "\x1a"))  # DOS ends a file so


def require_size(rows: int, columns: int) -> None:
    """Refuse a file with too many rows or columns."""
    if rows > MOST_ROWS:
        raise DataError(f"has more than {MOST_ROWS:,} rows. Split it by year.")
    if columns > MOST_COLUMNS:
        raise DataError(f"has more than {MOST_COLUMNS:,} columns. Keep only those that are read.")


def sheet_of(
    header: Sequence[str], header_row: int, rows: Iterator[list[str]], too_wide: str
) -> Sheet:
    """Build a sheet from the rows below a header. `too_wide` is the mend for a longer row."""
    width, count = len(header), header_row
    require_size(0, width)
    parts: list[list[Texts]] = [[] for _ in header]
    numbers = [np.empty(0, dtype=np.int64)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        require_size(count + len(batch) - header_row, width)
        if set(map(len, batch)) != {width}:
            for number, row in enumerate(batch, start=count + 1):
                if "".join(row[width:]).strip():
                    raise DataError(f"row {number} has more cells than the header. {too_wide}")
            batch = [[*row, *[""] * width][:width] for row in batch]
        cells = trimmed(pa.array(list(chain.from_iterable(batch)), pa.string()))
        filled = np.flatnonzero(pc.binary_length(cells).to_numpy().reshape(-1, width).any(axis=1))
        for column, part in enumerate(parts):
            part.append(cells.take(filled * width + column))
        numbers.append(count + 1 + filled)
        count += len(batch)
    names = trimmed(pa.array(header, pa.string())).to_pylist()
    return Sheet(names, [pa.chunked_array(x, pa.string()) for x in parts], np.concatenate(numbers))
