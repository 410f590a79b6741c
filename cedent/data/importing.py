"""Loading a file into the plan's database: all of it or nothing, and never twice."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.data.database import database_url
from cedent.data.reading import FileOptions, FileTable, read_table, refuse_rows
from cedent.data.storing import Mode, store_rows
from cedent.data.tables import MOST_LINES, TABLES
from cedent.errors import DataError, PlanError, about
from cedent.plan import Plan
from cedent.words import suggestion


@dataclass(frozen=True, eq=False)
class Imported:
    added: int
    removed: int
    summed: list[str]
    # Of the file: line, year, the number of rows, and the total of each column in `summed`.
    totals: list[list[Any]]
    notes: list[str]


def import_file(
    plan: Plan, table: str, path: Path, options: FileOptions, mode: Mode = "new"
) -> Imported:
    """`mode` says what happens where the table already has other rows for a line and year."""
    if table not in TABLES:
        raise DataError(f"there is no table {table!r}. {suggestion(table, TABLES)}")
    database_url(plan)  # a wrong URL is reported before a long file is read
    if plan.data is not None and plan.data.source(table).model_fields_set:
        raise PlanError(
            f"data.{table}: the plan reads this from a source of your own, which cedent never "
            "writes to. Load the file there, or remove that section."
        )
    read = read_table(path, TABLES[table], options)
    with about(path.name):
        rows = _with_years(read) if table == "claims" else read.values
        if pc.count_distinct(rows["line"]).as_py() > MOST_LINES:
            raise DataError(f"has more than {MOST_LINES:,} lines. Check the column read as line.")
    added, removed = store_rows(plan, table, rows, mode)
    summed = ["amount"] if table == "claims" else ["exposure", "premium", "sum_insured"]
    summed = [name for name in summed if name in rows.column_names]
    groups = rows.group_by(["line", "year"]).aggregate(
        [([], "count_all"), *((x, "sum") for x in summed)]
    )
    names = ["line", "year", "count_all", *(f"{name}_sum" for name in summed)]
    totals = groups.select(names).sort_by([("line", "ascending"), ("year", "ascending")])
    return Imported(
        added, removed, summed, [list(x.values()) for x in totals.to_pylist()], read.notes
    )


def _with_years(read: FileTable) -> pa.Table:
    rows = read.values
    years = [rows["year"]] if "year" in rows.column_names else []
    if "loss_date" in rows.column_names:
        years.append(pc.cast(pc.year(rows["loss_date"]), pa.int32()))
    if not years:
        raise DataError(
            "no column 'loss_date' or 'year'. Give --map loss_date=HEADER or --map year=HEADER; "
            "for undated claims, --set year=YEAR and a stated frequency in the plan."
        )
    year = pc.coalesce(*years)
    undated = read.rows[np.asarray(pc.is_null(year))]
    refuse_rows(len(undated), [(row, "loss_date and year: both are empty") for row in undated[:99]])
    return rows.select([x for x in rows.column_names if x != "year"]).append_column("year", year)
