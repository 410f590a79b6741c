"""Excel workbooks."""

import re
import zipfile
import zlib
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from cedent.data.sheet import HEADER_WITHIN, TYPED, IsKnown, Sheet, header_of, sheet_of
from cedent.errors import DataError
from cedent.words import listed, suggestion

MOST_UNPACKED_BYTES = 1 << 30
MOST_CELLS = 50_000_000
_UNREADABLE = "is no workbook that can be read. Save it again as .xlsx, or as CSV."


def read_workbook(path: Path, is_known: IsKnown, wanted: str | None) -> Sheet:
    try:
        if zipfile.is_zipfile(path):
            _require_small(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = _choose(book, is_known, wanted)
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except PasswordError:
        raise DataError("is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError):
        raise DataError(_UNREADABLE) from None
    _, width, header_at = header_of((list(map(_text, row)) for row in cells), is_known)
    if width == 0:
        raise DataError(f"the sheet {name!r} is empty. Name another with --sheet.")
    rows = (list(map(_text, row)) for row in islice(cells, header_at, None))
    sheet = sheet_of(next(rows), header_at + 1, rows, "")
    return replace(sheet, notes=(f"The sheet {name!r} was read.",))


def _text(cell: object) -> str:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell)
    return str(int(cell)) if cell % 1 == 0 else TYPED + repr(cell)


def _choose(book: CalamineWorkbook, is_known: IsKnown, wanted: str | None) -> str:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        if wanted not in names:
            raise DataError(f"has no sheet {wanted!r}. {suggestion(wanted, names)}")
        return wanted
    tops = {
        name: book.get_sheet_by_name(name).to_python(nrows=HEADER_WITHIN)
        for name in (names if len(names) > 1 else ())
    }
    known = [
        name
        for name, top in tops.items()
        if header_of((list(map(_text, x)) for x in top), is_known)[0] > 1
    ]
    likely = known or [name for name, top in tops.items() if top] or names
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
            letters, last, tail = {b"A"}, 1, b""
            with archive.open(name) as member:
                for block in iter(partial(member.read, 1 << 22), b""):
                    # Cells that are only formatted close themselves, and take no room.
                    cells = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>', tail + block)
                    letters.update(cell[0] for cell in cells)
                    last, tail = max([last, *(int(cell[1]) for cell in cells)]), block[-200:]
            widest = max(letters, key=lambda x: (len(x), x))
            columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(widest)))
            if columns * last > MOST_CELLS:
                raise DataError(
                    f"a sheet reaches to the cell {widest.decode()}{last}, more than "
                    f"{MOST_CELLS:,} cells. Delete the stray cells, or save it as CSV."
                )
