"""Excel workbooks."""

import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pyarrow as pa
import xlrd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from cedent.data.files.sheet import (
    HEADER_WITHIN,
    Doubt,
    Figures,
    IsKnown,
    Sheet,
    header_of,
    plain,
    sheet_of,
)
from cedent.data.files.workbook_marks import (
    Marks,
    Range,
    blocks_of,
    cell_name,
    column_number,
    marks_of,
)
from cedent.errors import DataError
from cedent.words import counted, listed, suggestion

MOST_UNPACKED_BYTES = 1 << 30
MOST_CELLS = 50_000_000
_NUMBERS = (int, float)  # not bool
_ROUNDED_FROM = 1e15
_UNREADABLE = (
    "is no workbook that can be read: it is damaged, or protected by a password or a sensitivity "
    "label. Save a copy without protection as .xlsx, or as CSV."
)
_BROKEN = (
    CalamineError, KeyError, NotImplementedError, ParseError, RuntimeError, xlrd.XLRDError,
    xlrd.compdoc.CompDocError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
Cells = list[list[Any]]


def is_workbook(path: Path) -> bool:
    """Say whether a file is in one of the containers of workbooks, whatever it is called."""
    try:
        return xlrd.inspect_format(str(path)) is not None
    except zipfile.BadZipFile:
        raise DataError(_UNREADABLE) from None


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    try:
        if zipfile.is_zipfile(path):
            _require_small(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except _BROKEN:
        raise DataError(_UNREADABLE) from None


def read_workbook(path: Path, is_known: IsKnown, wanted: str | None) -> Sheet:
    """Read the sheet that is wanted, or else the one visible sheet that has known headers."""
    with _opened(path) as book:
        name = _choose(book, is_known, wanted)
        cells, merged = _cells(book, name)
        marks = marks_of(path, name)
    _, width, header_at = header_of((list(map(_text, row)) for row in cells), is_known)
    if width == 0:
        raise DataError(f"the sheet {name!r} is empty. Name another with --sheet.")
    doubts = [*_faults(cells, marks, header_at), *_unmerge(cells, merged + marks.merged, header_at)]
    rows = (list(map(_text, row)) for row in islice(cells, header_at, None))
    sheet = sheet_of(next(rows), header_at + 1, rows, "")
    notes = [f"The sheet {name!r} was read."]
    if hidden := frozenset(row + 1 for row in marks.hidden_rows) & {*sheet.rows.tolist()}:
        notes.append(
            f"It has {counted(len(hidden), 'hidden row')}; hidden rows are read like others."
        )
    return replace(
        sheet,
        figures=dict(_figures([cells[row - 1] for row in sheet.rows.tolist()])),
        notes=tuple(notes),
        titles=tuple(tuple(map(str, row)) for row in cells[:header_at]),
        doubts=tuple(doubts),
        hidden_rows=hidden,
        dates_from_1904=marks.dates_from_1904,
        blanks_are_certain=marks.complete,
    )


def _cells(book: CalamineWorkbook, name: str) -> tuple[Cells, list[Range]]:
    """Return a sheet's cells and its merged ranges, which calamine cannot read in an .ods file."""
    try:
        source = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = source.merged_cell_ranges
    except MergedCellsNotSupported:
        source, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
    return source.to_python(skip_empty_area=False), merged


def _top(book: CalamineWorkbook, name: str) -> Cells:
    return book.get_sheet_by_name(name, load_merged_cells=False).to_python(nrows=HEADER_WITHIN)


def _text(cell: Any) -> str:
    if type(cell) not in _NUMBERS:
        return str(cell)
    # From 16 digits on, Excel has rounded the number, which must not pass for an id.
    if abs(cell) >= _ROUNDED_FROM:
        return f"{cell:.16e}"
    return str(int(cell)) if cell % 1 == 0 else repr(cell)


def _figures(rows: Cells) -> Iterator[tuple[int, Figures]]:
    """Yield the place of each column that holds other numbers than integers, with these."""
    for place in range(len(rows[0]) if rows else 0):
        figures = [
            float(x) if type(x) in _NUMBERS and (x % 1 or abs(x) >= _ROUNDED_FROM) else None
            for x in map(itemgetter(place), rows)
        ]
        if any(figures):
            yield place, pa.chunked_array([figures], pa.float64())


def _faults(cells: Cells, marks: Marks, header_at: int) -> Iterator[Doubt]:
    """Empty the cells that have no true value, and yield a doubt for each."""
    for (row, column), fault in marks.faults.items():
        if row > header_at:
            if row < len(cells) and column < len(cells[row]):
                cells[row][column] = ""
            yield Doubt(row + 1, column, f"the cell {cell_name(row, column)} {fault}")


def _unmerge(cells: Cells, merged: Sequence[Range], header_at: int) -> Iterator[Doubt]:
    """Copy each merged value down to all its rows, and yield a doubt where that may be wrong."""
    width, filled = len(cells[0]), [any(cell != "" for cell in row) for row in cells if merged]
    for (top, left), (bottom, right) in merged:
        if not header_at < top < len(cells) or left >= width or cells[top][left] == "":
            continue
        name = f"the cells {cell_name(top, left)}:{cell_name(bottom, right)}"
        below = [row for row in range(top + 1, min(bottom + 1, len(cells))) if filled[row]]
        for row in below:
            cells[row][left] = cells[top][left]
        if below:
            fault = f"{name} are merged, so their figure may count once or for each row"
            yield Doubt(top + 1, left, fault, only_if_summed=True)
        for column in range(left + 1, min(right + 1, width)):
            yield Doubt(top + 1, column, f"{name} are merged across columns")


def _choose(book: CalamineWorkbook, is_known: IsKnown, wanted: str | None) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        if wanted not in names:
            raise DataError(f"has no sheet {wanted!r}. {suggestion(wanted, names)}")
        return wanted
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(names) == len(visible) == 1:
        return names[0]
    tops = {name: _top(book, name) for name in names}
    known = [
        name
        for name, top in tops.items()
        if header_of((list(map(_text, x)) for x in top), is_known)[0] > 1
    ]
    if known and not set(known) & set(visible):
        raise DataError(
            f"only hidden sheets have known headers: {listed(map(repr, known))}. Name the sheet "
            f"to read with --sheet; visible are {listed(map(repr, visible))}."
        )
    likely = [x for x in visible if x in known] or [x for x in visible if tops[x]] or names
    if len(likely) != 1:
        raise DataError(f"has the sheets {listed(map(repr, likely))}. Name one with --sheet.")
    return likely[0]


def _require_small(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray far cell could exhaust the memory."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise DataError("is larger than 1 GB when unpacked. Save it as CSV.")
        for name in archive.namelist():
            if "sheet" not in name or not name.endswith(".xml"):
                continue
            letters, last = {b"A"}, 1
            for block in blocks_of(archive, name):
                # Cells that are only formatted close themselves, and take no room.
                cells = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>', block)
                letters.update(cell[0] for cell in cells)
                last = max([last, *(int(cell[1]) for cell in cells)])
            widest = max(letters, key=lambda x: (len(x), x)).decode()
            if column_number(widest) * last > MOST_CELLS:
                raise DataError(
                    f"a sheet reaches to the cell {widest}{last}, more than "
                    f"{MOST_CELLS:,} cells. Delete the stray cells, or save it as CSV."
                )


def sheets_with(path: Path, headers: Collection[str]) -> list[str]:
    """Name a workbook's visible sheets that have all these headers in one row."""
    # Whoever reads the file will say what is wrong with its path.
    if not (path.is_file() and os.access(path, os.R_OK) and is_workbook(path)):
        return []
    wanted = {*map(plain, headers)}
    with _opened(path) as book:
        tops = (
            (x.name, _top(book, x.name))
            for x in book.sheets_metadata
            if x.typ == SheetTypeEnum.WorkSheet and x.visible == SheetVisibleEnum.Visible
        )
        return [x for x, top in tops if any(wanted <= {plain(str(y)) for y in r} for r in top)]
