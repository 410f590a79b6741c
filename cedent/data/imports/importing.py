"""Loading a file into the plan's database: all of it or nothing, and never twice."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import MOST_LINES, TABLES, VALUATION
from cedent.data.database.connection import RETRY_DELAYS, database_url
from cedent.data.files.cells import refuse_rows
from cedent.data.files.reading import FileOptions, FileTable, read_table
from cedent.data.files.risk_profiles import read_portfolio_file
from cedent.data.files.sums import refuse_unmarked_totals
from cedent.data.histories import Histories, frame_of, has_valuations
from cedent.data.imports.overlaps import Mode
from cedent.data.imports.storing import Confirm, store_rows, update_claims
from cedent.errors import DatabaseConflictError, DataError, PlanError, about
from cedent.numerics import Bools
from cedent.plan import Plan
from cedent.words import counted, listed, suggestion

_FIRST_FULL_YEAR = 1000
_NO_HISTORY = (
    "Nothing was read. If the column holds no valuations, rename it, or import without it by "
    '--set valuation_date="".'
)
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Imported:
    """What an import changed, with the file's totals and all that is to be said of it."""

    added: int
    removed: int
    summed: list[str]
    # Of the file: line, year, the number of rows, and the total of each column in `summed`.
    # After an update, of the claims that were revised or added.
    totals: list[list[Any]]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    revised: int | None = None  # how many of the added rows revise a claim; None unless updated
    # The file's rows, if they have valuation dates. `totals` then counts each claim once, as it
    # was last valued, and so do `added` and `revised` after an update.
    valuations: int | None = None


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
    if table == "portfolio":
        read = read_portfolio_file(path, options)
    else:
        read = read_table(path, TABLES[table], options)
    with about(path.name):
        rows = checked_rows(plan, read, with_years=table == "claims" and mode != "update")
    notes, warnings, revised = [*read.notes, *read.assumed], list(read.warnings), None
    valuations = len(rows) if has_valuations(rows) else None

    def note(concerns: Sequence[str]) -> None:
        warnings[len(read.warnings) :] = concerns  # in place of those of an earlier try

    if mode == "update":
        revision, removed = _despite_conflicts(lambda: update_claims(plan, rows, confirm or note))
        rows, revised = _latest(revision.rows), revision.revised
        added = len(rows)
        if "amount" not in read.values.column_names:
            warnings.append("No amount was revised. If the file has any, give --map amount=HEADER.")
    else:
        added, removed = _despite_conflicts(
            lambda: store_rows(plan, table, rows, mode, confirm or note)
        )
        notes += [_note_on_valuations(rows)] if valuations else []
        rows = _latest(rows)
    summed = ["amount"] if table == "claims" else ["exposure", "premium", "sum_insured"]
    summed = [name for name in summed if name in rows.column_names]
    totals = _totals(rows, summed)
    return Imported(added, removed, summed, totals, notes, warnings, revised, valuations)


def _latest(rows: pa.Table) -> pa.Table:
    return rows.filter(Histories(frame_of(rows)).latest) if has_valuations(rows) else rows


def _note_on_valuations(rows: pa.Table) -> str:
    first, last = (day.as_py() for day in pc.min_max(rows[VALUATION.name]).values())
    span = f"as at {last}" if first == last else f"from {first} to {last}"
    return f"The file has valuations {span}. Each claim counts once, as it was last valued."


def _despite_conflicts(store: Callable[[], R]) -> R:
    """Store again after a deadlock or a serialisation failure, which leave nothing behind."""
    for delay in RETRY_DELAYS:
        try:
            return store()
        except DatabaseConflictError:
            time.sleep(delay)
    return store()


def checked_rows(plan: Plan, read: FileTable, with_years: bool) -> pa.Table:
    """Return the rows that were read, once they have passed the checks on a whole table.

    A valuation that is given twice is returned once, and `read` gains a warning of that.
    """
    rows = _with_years(read) if with_years else read.values
    if not (with_years and has_valuations(rows)):
        _check_rows(plan, rows, read)
        return rows
    histories = Histories(frame_of(rows))
    _check_rows(plan, rows, read, histories.latest)
    histories.check(_NO_HISTORY, read.rows)
    if copies := read.rows[histories.copies].tolist():
        read.warnings.append(
            f"{counted(len(copies), 'row', 'repeat')} a valuation in every column that is read, "
            f"which counts once: row {listed(copies)}."
        )
    return rows.filter(~histories.copies)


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


def _check_rows(plan: Plan, rows: pa.Table, read: FileTable, latest: Bools | None = None) -> None:
    names = rows.column_names
    if "line" in names and pc.count_distinct(rows["line"]).as_py() > MOST_LINES:
        raise DataError(f"has more than {MOST_LINES:,} lines. Check the column read as line.")
    if "amount" in names:
        named = "claim_id" in names and not rows["claim_id"].null_count
        own = slice(None) if latest is None else latest
        amounts = rows["amount"].to_numpy()[own]
        refuse_unmarked_totals("amount", amounts, read.rows[own], 100 * named)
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
    # A thread of Arrow's that still holds these rows as Python ends can abort the process.
    groups = rows.group_by(["line", "year"], use_threads=False).aggregate(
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
