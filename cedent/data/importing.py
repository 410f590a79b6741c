"""Loading a file into the plan's database: all of it or nothing, and never twice."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import MOST_LINES, TABLES
from cedent.data.database import RETRY_DELAYS, database_url
from cedent.data.reading import FileOptions, FileTable, read_table, refuse_rows
from cedent.data.storing import Confirm, Mode, store_rows, update_claims
from cedent.data.sums import refuse_unmarked_totals
from cedent.errors import DatabaseConflictError, DataError, PlanError, about
from cedent.plan import Plan
from cedent.words import suggestion

_FIRST_FULL_YEAR = 1000
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Imported:
    added: int
    removed: int
    summed: list[str]
    # Of the file: line, year, the number of rows, and the total of each column in `summed`.
    # After an update, of the claims that were revised or added.
    totals: list[list[Any]]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    revised: int | None = None  # how many of the added rows revise a claim; None unless updated


def import_file(
    plan: Plan,
    table: str,
    path: Path,
    options: FileOptions,
    mode: Mode = "new",
    confirm: Confirm | None = None,
) -> Imported:
    """Load a file into one of cedent's tables.

    `mode` says what happens where the table already has other rows for a line and year. What the
    user may not have meant goes to `confirm` beforehand, or without one into the warnings.
    """
    _check_target(plan, table, mode)
    options = replace(options, unit=plan.report.unit, in_part=mode == "update")
    read = read_table(path, TABLES[table], options)
    with about(path.name):
        rows = checked_rows(plan, read, with_years=table == "claims" and mode != "update")
    warnings, revised = list(read.warnings), None

    def note(concerns: Sequence[str]) -> None:
        warnings[len(read.warnings) :] = concerns  # in place of those of an earlier try

    if mode == "update":
        revision, removed = _despite_conflicts(lambda: update_claims(plan, rows, confirm or note))
        rows, added, revised = revision.rows, len(revision.rows), revision.revised
        if "amount" not in read.values.column_names:
            warnings.append("No amount was revised. If the file has any, give --map amount=HEADER.")
    else:
        added, removed = _despite_conflicts(
            lambda: store_rows(plan, table, rows, mode, confirm or note)
        )
    summed = ["amount"] if table == "claims" else ["exposure", "premium", "sum_insured"]
    summed = [name for name in summed if name in rows.column_names]
    return Imported(added, removed, summed, _totals(rows, summed), read.notes, warnings, revised)


def _despite_conflicts(store: Callable[[], R]) -> R:
    """Store again after a deadlock or a serialisation failure, which leave nothing behind."""
    for delay in RETRY_DELAYS:
        try:
            return store()
        except DatabaseConflictError:
            time.sleep(delay)
    return store()


def checked_rows(plan: Plan, read: FileTable, with_years: bool) -> pa.Table:
    """Return the rows that were read, once they have passed the checks on a whole table."""
    rows = _with_years(read) if with_years else read.values
    _check_rows(plan, rows, read)
    return rows


def _check_target(plan: Plan, table: str, mode: Mode) -> None:
    if table not in TABLES:
        raise DataError(f"there is no table {table!r}. {suggestion(table, TABLES)}")
    if mode == "update" and table != "claims":
        raise DataError(f"--update is for claims. Revise a year of the {table} with --replace.")
    database_url(plan)  # a wrong URL is reported before a long file is read
    if plan.data is not None and plan.data.source(table).stated:
        raise PlanError(
            f"data.{table}: the plan reads this from a source of your own, which cedent never "
            "writes to. Load the file there, or remove that section."
        )


def _check_rows(plan: Plan, rows: pa.Table, read: FileTable) -> None:
    names = rows.column_names
    if "line" in names and pc.count_distinct(rows["line"]).as_py() > MOST_LINES:
        raise DataError(f"has more than {MOST_LINES:,} lines. Check the column read as line.")
    if "amount" in names:
        named = "claim_id" in names and not rows["claim_id"].null_count
        refuse_unmarked_totals("amount", rows["amount"].to_numpy(), read.rows, 100 * named)
    if "exposure" in names and ("contract_id" not in names or rows["contract_id"].null_count):
        refuse_unmarked_totals("exposure", rows["exposure"].to_numpy(), read.rows, round_to=10)
    if "year" not in names:
        return
    # Years 1 to 7 are in order in a plan that counts so too.
    years = np.asarray(rows["year"], dtype=float)
    stated = (plan.year, *((plan.data.first_year, plan.data.last_year) if plan.data else ()))
    short = years < _FIRST_FULL_YEAR
    if short.any() and max(np.nanmax(years), *(x or 0 for x in stated)) >= _FIRST_FULL_YEAR:
        fault = "year: {:.0f} lacks its century; write the year with four digits"
        faults = zip(read.rows[short][:99], map(fault.format, years[short]), strict=False)
        refuse_rows(int(short.sum()), list(faults))


def _totals(rows: pa.Table, summed: Sequence[str]) -> list[list[Any]]:
    groups = rows.group_by(["line", "year"]).aggregate(
        [([], "count_all"), *((x, "sum") for x in summed)]
    )
    names = ["line", "year", "count_all", *(f"{name}_sum" for name in summed)]
    totals = groups.select(names).sort_by([("line", "ascending"), ("year", "ascending")])
    return [list(row.values()) for row in totals.to_pylist()]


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
