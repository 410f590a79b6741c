"""The workbook's tables as DataFrames."""

import math
import re
from collections.abc import Sequence
from itertools import count

import pandas as pd

from cedent.errors import InputError
from cedent.plan.programmes import programme_name
from cedent.report.contents import Contents
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.results.results import Results
from cedent.words import suggestion

# What a table writes for a figure with no bound: a variance, an h, a limit or a priority.
_INFINITE = ("infinite", "Poisson", "unlimited", "no limit", "no cover")


def named_tables(results: Results) -> dict[str, Table]:
    """Name a sheet's first table after the sheet, and its others "SHEET/TITLE"."""
    found: dict[str, Table] = {}
    # With no plan, so that amounts within words are in the same units as the figures beside them.
    for title, tables in Contents(results, Formats.of(None, results)).sheets():
        sheet = re.sub(r"\W+", "_", title.lower())
        if sheet == "appetite":
            tables = [_appetite_in_figures(tables[0], results), *tables[1:]]
        for place, table in (pair for pair in enumerate(tables) if pair[1]):
            # "Model: Motor" is about one peril, and must not pass for the whole sheet.
            name = f"{sheet}/{table.title}" if place or ": " in table.title else sheet
            names = (name if number == 1 else f"{name} ({number})" for number in count(1))
            found[next(x for x in names if x not in found)] = table
    return found


def _appetite_in_figures(worded: Table, results: Results) -> Table:
    """Give figures for the workbook's words, such as "12,000,000 (not met)"."""
    programmes = {name: x for name, x in results.programmes.items() if name != "optimum"}
    limits = zip(*(x.appetite for x in programmes.values()), strict=True)
    rows: list[tuple[str, Kind, Row]] = []
    for (label, *_), own in zip(worded.rows, limits, strict=True):
        rows.append((str(label), "number", [x.value for x in own]))
        rows.append((f"{label}: met", "text", [x.met for x in own]))
    return by_rows(worded.title, [*map(programme_name, programmes)], rows)


def frame(results: Results, name: str) -> pd.DataFrame:
    """Return the table of this name, with a column for each kind of figure."""
    tables = named_tables(results)
    if name not in tables:
        raise InputError(
            f"these results have no table {name!r}. {suggestion(str(name), tables)} `tables` "
            "lists all; ranges, stresses and the back-test need solve(full=True)."
        )
    table = _by_columns(tables[name])
    labels, *columns = (
        _column(cells, kind)
        for cells, (_, kind) in zip(zip(*table.rows, strict=True), table.columns, strict=True)
    )
    first, *headers = (header for header, _ in table.columns)
    # By number at first, as two programmes or lines may give their columns the same header.
    found = pd.DataFrame(dict(enumerate(columns)), index=labels.index)
    found.index, found.columns = pd.Index(labels, name=first or None), pd.Index(headers)
    found.attrs.update(title=table.title, note=table.note)
    return found


def _by_columns(table: Table) -> Table:
    """Turn a table that has one figure to a row, since a column can have only one dtype."""
    if not table.row_kinds:
        return table
    labels, *sides = zip(*table.rows, strict=True)
    columns: list[tuple[str, Kind]] = [("", "text")]
    columns += zip(map(str, labels), table.row_kinds, strict=True)
    rows = [[header, *side] for (header, _), side in zip(table.columns[1:], sides, strict=True)]
    return Table(table.title, columns, rows, table.note)


def _column(cells: Sequence[object], kind: Kind) -> "pd.Series[float]":
    figures = [math.inf if x in _INFINITE else None if x == "" else x for x in cells]
    if kind == "text" or not all(x is None or isinstance(x, int | float) for x in figures):
        return pd.Series(list(cells))
    is_whole = kind in ("year", "count") and all(isinstance(x, int) for x in figures)
    return pd.Series(figures, dtype="int64" if is_whole else "float64")
