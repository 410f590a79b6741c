"""Every table of the report as a sheet, with unrounded numbers."""

import io
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import xlsxwriter

from cedent.report.formats import Formats
from cedent.report.table import Table
from cedent.report.topics import (
    backtest_tables,
    board_tables,
    catastrophe_tables,
    change_tables,
    forecast_tables,
    model_tables,
    offer_tables,
    price_tables,
    programme_tables,
    rating_tables,
    refund_tables,
    reserve_tables,
    solvency_tables,
)
from cedent.report.wording import peril_name
from cedent.results.results import Results

_MOST_ROWS = 1_000_000  # of a sheet


def _sheets(results: Results, formats: Formats) -> Iterator[tuple[str, list[Table]]]:
    names, own = list(results.programmes), programme_tables
    yield "Recommendation", [own.decision(results, formats)]
    yield "Layers to quote", [own.layers_to_quote(results, formats)]
    yield "Programmes", [own.key_figures(results, names, further=True), own.quotes(results)]
    yield "Board", board_tables.tables(results)
    yield "Offers", [offer_tables.prices(results), offer_tables.worth(results)]
    yield "Treaties", [own.treaty_figures(results, formats), own.clauses(results, formats)]
    rating = rating_tables.views, rating_tables.by_year, rating_tables.index_clauses
    yield "Layer rating", [table(results, formats) for table in rating]
    yield "Solvency", solvency_tables.tables(results, formats)
    yield "Appetite", [price_tables.appetite(results, formats)]
    if price_tables.has_prices(results):
        yield "Prices", [price_tables.curves(results), price_tables.evidence(results, formats)]
    yield "Frontier", [own.frontier(results, formats)]
    yield "Options", [own.options(results, formats), own.poisson_rule(results, formats)]
    yield "Return periods", [own.return_periods(results), own.variance_shares(results)]
    yield "Catastrophes", list(catastrophe_tables.tables(results))
    yield "Past years", [own.replay(results, names)]
    earlier = backtest_tables.earlier_run(results.earlier_run)
    yield "Forecast", [forecast_tables.models(results), forecast_tables.capital(results), earlier]
    if results.backtest is not None:
        yield "Back-test", backtest_tables.tables(results.backtest, formats)
    yield "Ranges", [own.ranges(results)]
    yield "Stresses", [own.stresses(results), own.stressed_retentions(results, formats)]
    yield "Refunds", [refund_tables.totals(results), refund_tables.by_line(results)]
    yield "Contracts", [refund_tables.contracts(results)]
    yield "Past refunds", [refund_tables.past(results)]
    yield "Wrong tariff", [refund_tables.wrong_tariff(results)]
    life = [reserve_tables.reserves(results), reserve_tables.capital(results, formats)]
    for name, found in results.reserves.items():
        life += [reserve_tables.groups(name, found), reserve_tables.ratings(name, found)]
    yield "Reserves", life
    yield "Exchange", reserve_tables.exchange(results)
    if results.run and results.run.changes:
        yield "Changes", change_tables.tables(results.run.changes, formats)
    yield "Losses", [model_tables.experience(results)]
    models = []
    for line, name, peril in model_tables.perils(results):
        models.append(model_tables.parameters(results, line, name))
        models.append(model_tables.checks(peril, peril_name(line, name)))
    yield "Models", models
    yield "Restatement", [model_tables.bridge(results)]
    yield "Development", list(rating_tables.development(results, formats))
    yield "Safety loading", model_tables.safety(results)
    yield "Accuracy", [model_tables.accuracy(results)]
    yield "Warnings", [model_tables.warnings(results)]


def workbook(results: Results, formats: Formats) -> bytes:
    """Return the bytes of report.xlsx."""
    return workbook_of(results.title, _sheets(results, formats), formats, results.synthetic)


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
        patterns = {"money": money, "term": money, "period": "#,##0.0"}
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
                    unit = formats.unit if kind in ("money", "term") else 1
                    sheet.write_number(*place, value * unit, styles.get(kind))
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
