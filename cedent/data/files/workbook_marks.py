"""What a workbook says of its cells beyond their values.

calamine reads the values of every format, but gives an error cell, or a formula that was never
calculated, as an empty one. It also keeps the workbook's date system to itself.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import xlrd

_WORKBOOK = "xl/workbook.xml"
_STYLES = "xl/styles.xml"
_ODS = "content.xml"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TRUE = ("1", "true")
# Most sheets have no error, formula or hidden row, and are spared the slow look at each cell.
_WORTH_A_LOOK = re.compile(rb"""t=["']e["']|[<:]f[ >/]|hidden=""")
_ODS_1904 = re.compile(rb"null-date[^>]*1904-01-01")
_UNCALCULATED = "holds a formula that was never calculated; open the workbook and save it"
Range = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True)
class Marks:
    """The marks of one sheet. Rows and columns count from zero."""

    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # what is wrong with a cell
    hidden_rows: set[int] = field(default_factory=set)
    dates_from_1904: bool = False
    complete: bool = True  # False if some faults may have gone unseen
    merged: list[Range] = field(default_factory=list)  # of an .ods file; calamine has the others
    currencies: dict[tuple[int, int], str] = field(default_factory=dict)  # of an .ods file too


def marks_of(path: Path, sheet: str) -> Marks:
    """Return the sheet's marks. Those of an .xlsb file are not known."""
    if not zipfile.is_zipfile(path):
        return _of_xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        if _WORKBOOK in archive.namelist():
            return _of_xlsx(archive, sheet)
        return _of_ods(archive, sheet) if _ODS in archive.namelist() else Marks(complete=False)


def number_formats(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """Return the cells' own number formats, or in an .ods file their currencies."""
    if not zipfile.is_zipfile(path):
        with xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True) as book:
            rows, formats = book.sheet_by_name(sheet).get_rows(), book.format_map
            return {
                (row, column): formats[book.xf_list[cell.xf_index].format_key].format_str or ""
                for row, cells in enumerate(rows)
                for column, cell in enumerate(cells)
            }
    with zipfile.ZipFile(path) as archive:
        if _STYLES not in archive.namelist():
            return _of_ods(archive, sheet).currencies if _ODS in archive.namelist() else {}
        styles = ElementTree.fromstring(archive.read(_STYLES))
        own = {x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind(".//{*}numFmt")}
        used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        codes = {str(place): own.get(x.get("numFmtId"), "") for place, x in used}
        return {
            (row, column): codes.get(cell.get("s", "0"), "")
            for row, element in _rows(archive, _member(archive, sheet))
            for column, cell in _cells(element)
        }


def _cells(row: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    column = -1
    for cell in row:
        letters = cell.get("r", "").rstrip("0123456789")
        column = column_number(letters) - 1 if letters else column + 1
        yield column, cell


def column_number(letters: str) -> int:
    """Return the number of a column from its letters: 1 for A, 27 for AA."""
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def cell_name(row: int, column: int) -> str:
    """Name a cell as a spreadsheet does: row 0 and column 1 is "B1"."""
    return str(xlrd.cellname(row, column))


def _of_xls(path: Path, name: str) -> Marks:
    with xlrd.open_workbook(
        path,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        formatting_info=True,
        ignore_workbook_corruption=True,
    ) as book:
        sheet = book.sheet_by_name(name)
        faults = {
            (row, column): f"holds the error {xlrd.error_text_from_code.get(cell.value, '')}"
            for row, cells in enumerate(sheet.get_rows())
            for column, cell in enumerate(cells)
            if cell.ctype == xlrd.XL_CELL_ERROR
        }
        # A formula that was never calculated is stored like one whose result is an empty text.
        texts = (
            cell for cells in sheet.get_rows() for cell in cells if cell.ctype == xlrd.XL_CELL_TEXT
        )
        complete = all(cell.value for cell in texts)
        hidden = {row for row, kept in sheet.rowinfo_map.items() if kept.hidden}
        return Marks(faults, hidden, dates_from_1904=book.datemode == 1, complete=complete)


def _of_xlsx(archive: zipfile.ZipFile, name: str) -> Marks:
    book = ElementTree.fromstring(archive.read(_WORKBOOK))

    def is_set(element: str, attribute: str) -> bool:
        return any(x.get(attribute) in _TRUE for x in book.iterfind(f"{{*}}{element}"))

    marks, member = Marks(dates_from_1904=is_set("workbookPr", "date1904")), _member(archive, name)
    if not any(map(_WORTH_A_LOOK.search, blocks_of(archive, member))):
        return marks
    # A program that cannot calculate writes 0 for each formula, and asks Excel to do it on opening.
    placeholders = ("", "0") if is_set("calcPr", "fullCalcOnLoad") else ("",)
    for row, element in _rows(archive, member):
        if element.get("hidden") in _TRUE:
            marks.hidden_rows.add(row)
        for column, cell in _cells(element):
            parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
            empty_text = cell.get("t") in ("str", "inlineStr") and parts.keys() & {"v", "is"}
            if cell.get("t") == "e":
                marks.faults[row, column] = f"holds the error {parts.get('v', '')[:20]}"
            elif "f" in parts and parts.get("v", "") in placeholders and not empty_text:
                marks.faults[row, column] = _UNCALCULATED
    return marks


def _of_ods(archive: zipfile.ZipFile, name: str) -> Marks:
    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    marks = Marks(dates_from_1904=any(map(_ODS_1904.search, blocks_of(archive, _ODS))))
    row, is_wanted = 0, False
    with archive.open(_ODS) as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                row, is_wanted = 0, element.get(f"{_TABLE}name") == name
            if event == "start" or element.tag != f"{_TABLE}table-row":
                continue
            if is_wanted and element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                marks.hidden_rows.add(row)
            column = 0
            for cell in element if is_wanted else ():
                rows, columns = (number(cell, f"{x}-spanned") for x in ("rows", "columns"))
                if rows * columns > 1:
                    marks.merged.append(((row, column), (row + rows - 1, column + columns - 1)))
                for code in (value for key, value in cell.items() if key.endswith("}currency")):
                    marks.currencies[row, column] = code
                kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
                if "error" in kinds:
                    marks.faults[row, column] = f"holds the error {''.join(cell.itertext())[:20]}"
                elif cell.get(f"{_TABLE}formula") and not (kinds or len(cell)):
                    marks.faults[row, column] = _UNCALCULATED
                column += number(cell, "columns-repeated")
            row += number(element, "rows-repeated")
            element.clear()
    return marks


def _member(archive: zipfile.ZipFile, name: str) -> str:
    """Find the file in the archive that holds the sheet."""
    sheets = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    ids = {x.get("name"): value for x in sheets for key, value in x.items() if key.endswith("}id")}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {link.get("Id"): link.get("Target", "") for link in links}[ids[name]]
    member = posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
    return {x.casefold(): x for x in archive.namelist()}[member.casefold()]


def _rows(archive: zipfile.ZipFile, member: str) -> Iterator[tuple[int, ElementTree.Element]]:
    row = -1
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}row"):
                row = int(element.get("r", row + 2)) - 1
                yield row, element
                element.clear()


def blocks_of(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Yield a file of the archive in pieces that overlap, so that no tag is missed at a seam."""
    tail = b""
    with archive.open(member) as file:
        while block := file.read(1 << 22):
            yield tail + block
            tail = block[-200:]
