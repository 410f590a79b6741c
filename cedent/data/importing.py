"""Loading a file into the plan's database: all of it or nothing, and never twice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import sqlalchemy as sa

from cedent.data.database import database_url, sqlite_file, transaction
from cedent.data.reading import FileOptions, read_table, refuse_rows
from cedent.data.tables import TABLES, Column
from cedent.errors import DataError, about
from cedent.plan import Plan
from cedent.words import listed, suggestion

Mode = Literal["new", "replace", "append"]
_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "text": sa.Unicode(200),
    "number": sa.Double(),
    "year": sa.Integer(),
    "date": sa.Date(),
}


@dataclass(frozen=True, eq=False)
class Imported:
    added: int
    removed: int
    totals: pd.DataFrame  # of the file, by line and year: rows, and the sum of its amounts
    notes: list[str]


def import_file(
    plan: Plan, table: str, path: Path, options: FileOptions, mode: Mode = "new"
) -> Imported:
    """`mode` says what happens where the table already has other rows for a line and year."""
    if table not in TABLES:
        raise DataError(f"there is no table {table!r}. {suggestion(table, TABLES)}")
    database_url(plan)  # a wrong URL is reported before a long file is read
    read = read_table(path, TABLES[table], options)
    rows = _all_columns(read.rows, table)
    if table == "claims":
        with about(path.name):
            rows["year"] = _claim_years(rows, dated=bool({"year", "loss_date"} & set(read.rows)))
    added, removed = store_rows(plan, table, rows, mode)
    summed = ["amount"] if table == "claims" else ["exposure", "premium", "sum_insured"]
    groups = rows.astype(dict.fromkeys(summed, float)).groupby(["line", "year"])
    totals = groups[summed].sum(min_count=1).dropna(axis="columns", how="all")
    totals.insert(0, "rows", groups.size())
    return Imported(added, removed, totals, read.notes)


def store_rows(plan: Plan, table: str, rows: pd.DataFrame, mode: Mode = "new") -> tuple[int, int]:
    """Rows that are checked already. Returns how many were added and removed."""
    url = database_url(plan)
    if (file := sqlite_file(url)) is not None and not file.exists():
        try:
            file.touch(mode=0o600)
        except OSError as error:
            raise DataError(
                f"data.url: cannot create {file}: {error.strerror}. Mend the path."
            ) from None
    with transaction(url, writing=True) as connection:
        stored = _table(connection, table, TABLES[table])
        return _store(connection, stored, _all_columns(rows, table), mode)


def _all_columns(rows: pd.DataFrame, table: str) -> pd.DataFrame:
    full = rows.reindex(columns=[column.name for column in TABLES[table]]).astype(object)
    return full.mask(full.isna(), None)


def _claim_years(rows: pd.DataFrame, dated: bool) -> "pd.Series[Any]":
    if not dated:
        raise DataError(
            "no column 'loss_date' or 'year'. Give --map loss_date=HEADER or --map year=HEADER; "
            "for undated claims, --set year=YEAR and a stated frequency in the plan."
        )
    years = [
        year or (day and day.year) for year, day in zip(rows.year, rows.loss_date, strict=True)
    ]
    undated = [row for row, year in zip(rows.index, years, strict=True) if year is None]
    refuse_rows([(row, "loss_date and year: both are empty") for row in undated])
    return pd.Series(years, index=rows.index, dtype=object)


def _table(connection: sa.Connection, name: str, columns: Sequence[Column]) -> sa.Table:
    fields = (sa.Column(c.name, _TYPES[c.kind], nullable=not c.required) for c in columns)
    # MySQL compares text without case by default, which would merge unlike lines.
    binary: dict[str, Any] = {"mysql_collate": "utf8mb4_bin", "mariadb_collate": "utf8mb4_bin"}
    table = sa.Table(name, sa.MetaData(), *fields, **binary)
    table.create(connection, checkfirst=True)
    present = {column["name"] for column in sa.inspect(connection).get_columns(name)}
    if missing := [column.name for column in columns if column.name not in present]:
        raise DataError(
            f"the table {name} was not made by cedent: it lacks {listed(missing)}. Import into a "
            "database of its own."
        )
    return table


def _store(
    connection: sa.Connection, table: sa.Table, rows: pd.DataFrame, mode: Mode
) -> tuple[int, int]:
    new: dict[tuple[str, int], list[tuple[object, ...]]] = {}
    for line, year, row in zip(rows.line, rows.year, rows.itertuples(False, None), strict=True):
        new.setdefault((line, year), []).append(row)
    stored: dict[tuple[str, int], Counter[tuple[object, ...]]] = {key: Counter() for key in new}
    of_lines = table.select().where(table.c.line.in_({line for line, _ in new}))
    for old in connection.execute(of_lines):
        if (old.line, old.year) in stored:
            stored[old.line, old.year][tuple(old)] += 1
    if mode == "append" and all(Counter(new[key]) <= stored[key] for key in new):
        return 0, 0
    changed = [key for key in sorted(new) if Counter(new[key]) != stored[key]]
    clashes = [key for key in changed if stored[key]]
    if clashes and mode == "new":
        raise DataError(
            f"the table {table.name} already holds other rows for "
            f"{listed(f'{line} {year}' for line, year in clashes)}. Nothing was stored. Give "
            "--replace to put the file in their place, or --append to add it to them."
        )
    removed = 0
    for line, year in clashes if mode == "replace" else ():
        where = (table.c.line == line, table.c.year == year)
        removed += connection.execute(table.delete().where(*where)).rowcount
    added = [dict(zip(rows.columns, row, strict=True)) for key in changed for row in new[key]]
    if added:
        connection.execute(table.insert(), added)
    return len(added), removed
