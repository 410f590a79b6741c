"""Every table of the report as a sheet, with unrounded numbers."""

import io
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import xlsxwriter

from cedent.report.contents import Contents
from cedent.report.formats import Formats
from cedent.report.table import Table
from cedent.results.results import Results

_MOST_ROWS = 1_000_000  # of a sheet


def workbook(results: Results, formats: Formats) -> bytes:
    """Return the bytes of report.xlsx."""
    sheets = Contents(results, formats).sheets()
    return workbook_of(results.title, sheets, formats, results.synthetic)


def workbook_of(
    title: str,
    sheets: Iterable[tuple[str, list[Table]]],
    formats: Formats,
    synthetic: bool,
    to_fill_in: Collection[str] = (),
) -> bytes:
    """Write named sheets of tables. Columns with the headers `to_fill_in` are shaded."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        money = "#,##0.00" if formats.decimals else "#,##0"
        patterns = {"money": money, "term": money, "cents": "#,##0.00", "period": "#,##0.0"}
        patterns |= {"percent": "0.00%", "chance": "0.000%"}
        styles = {kind: book.add_format({"num_format": text}) for kind, text in patterns.items()}
        styles["title"] = book.add_format({"bold": True, "font_size": 13})
        styles["header"] = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        for name, tables in sheets:
            for number, page in enumerate(_pages(tables), start=1):
                sheet = book.add_worksheet(name if number == 1 else f"{name} {number}")
                _fill(sheet, page, styles, formats, synthetic)
                if {header for header, _ in page[0].columns} >= {*to_fill_in} != set():
                    _shade(book, sheet, page[0], to_fill_in, patterns)
    return file.getvalue()


def _shade(
    book: Any, sheet: Any, table: Table, headers: Collection[str], patterns: dict[str, str]
) -> None:
    """Mark the cells that are to be filled in. In one for percent, 2.5 is typed as 2.5 %."""
    for column, (_, kind) in (x for x in enumerate(table.columns) if x[1][0] in headers):
        shaded = {"bg_color": "#FFF6D6", "border": 1, "border_color": "#CCCCCC"}
        style = book.add_format(shaded | {"num_format": patterns.get(kind, "@")})
        for row in range(len(table.rows)):
            sheet.write_blank(2 + row, column, None, style)


def _pages(tables: list[Table]) -> Iterator[list[Table]]:
    """A table too long for one sheet goes on in the next."""
    filled = [table for table in tables if table]
    if len(filled) == 1 and len(rows := filled[0].rows) > _MOST_ROWS:
        for start in range(0, len(rows), _MOST_ROWS):
            yield [Table(filled[0].title, filled[0].columns, rows[start : start + _MOST_ROWS])]
    elif filled:
        yield filled


def _fill(
    sheet: Any, tables: list[Table], styles: dict[str, Any], formats: Formats, synthetic: bool
) -> None:
    """Text goes in through write_string alone, which never makes a formula or a link of it."""
    at, widths = 0, dict[int, int]()
    for table in tables:
        remarks = [f"amounts in {formats.currency}"] if table.has_money and formats.currency else []
        remarks += ["synthetic data"] if synthetic else []
        title = table.title + (f" ({', '.join(remarks)})" if remarks else "")
        sheet.write_string(at, 0, title, styles["title"])
        for column, (header, _) in enumerate(table.columns):
            sheet.write_string(at + 1, column, _text(header), styles["header"])
            widths.setdefault(column, 15)
        for number, row in enumerate(table.rows):
            for column, value in enumerate(row):
                kind, place = table.kind(number, column), (at + 2 + number, column)
                if isinstance(value, int | float):
                    unit = formats.unit if kind in ("money", "term", "cents") else 1
                    scaled = round(value * unit, 2) if kind == "cents" else value * unit
                    sheet.write_number(*place, scaled, styles.get(kind))
                elif value is not None:
                    sheet.write_string(*place, _text(str(value)))
                    widths[column] = max(widths[column], min(len(str(value)) + 2, 70))
        at += 2 + len(table.rows)
        if table.note:
            sheet.write_string(at, 0, table.note)
        at += 2
    for column, width in widths.items():
        sheet.set_column(column, column, width)
    if len(tables) == 1:
        sheet.freeze_panes(2, 1)


def _text(text: str) -> str:
    # xlsxwriter takes a string of this form for ready-made XML.
    return f" {text}" if re.fullmatch(r"<r>.*</r>", text, re.DOTALL) else text
