"""Pulling claims and portfolio out of the database, from one snapshot, and only reading."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cedent.data import spellings
from cedent.data.database import database_url, sqlite_file, transaction
from cedent.data.sources import Source, find_source
from cedent.data.summary import SingleFrom, can_summarise, summarised
from cedent.data.table_checks import refuse_totals, require_one_currency
from cedent.data.tables import (
    LARGEST_NUMBER,
    MOST_LINES,
    TABLES,
    UNCOMPARED,
    UNREAD,
    Column,
    Tables,
)
from cedent.errors import DataError, about
from cedent.plan import Plan
from cedent.plan.data import SourcePlan
from cedent.words import counted


def extract(plan: Plan, single_from: SingleFrom | None = None) -> Tables | None:
    """None for a plan of stated models that names no database.

    With `single_from`, the small claims of a large table come back in classes.
    """
    with_policies = any(reserve.line for reserve in plan.reserves.values())
    if plan.data is None and not plan.needs_data and not with_policies:
        return None
    url = database_url(plan)
    assert plan.data is not None
    if (file := sqlite_file(url)) is not None and not file.is_file():
        raise DataError(
            f"data.url: there is no database {file}. Correct the path, or create it with "
            "`cedent import PLAN claims FILE`."
        )
    with transaction(url) as connection:
        names = [name for name in TABLES if name != "policies" or with_policies]
        sources = {name: find_source(connection, name, plan.data.source(name)) for name in names}
        require_one_currency(filter(None, sources.values()))
        source = sources.pop("claims")
        claims = _claims(source, plan.data.claims, single_from, plan.data.summarise_from)
        if source is not None and source.others and UNREAD.name not in source.columns:
            claims[UNREAD.name] = UNCOMPARED
        others = [_frame(name, x, x.rows("rows") if x else ()) for name, x in sources.items()]
    if claims.empty and (plan.needs_data or (others[0].empty and not with_policies)):
        raise DataError(
            "the table claims is missing or empty. Load it with `cedent import PLAN claims FILE`, "
            "or point data.url at the right database."
        )
    claims["year"] = claims.year.fillna(claims.loss_date.dt.year)
    _refuse("claims", "neither a year nor a loss_date", claims.year.isna())
    if claims.line.nunique() > MOST_LINES:
        raise DataError(f"the claims have more than {MOST_LINES:,} lines. Check the column line.")
    refuse_totals(claims, others[0])
    digest, frames = hashlib.sha256(), []
    for name, table in zip(names, (claims, *others), strict=True):
        frame = table.astype({"year": "int64"})
        # A column that a later format added must not make the same data look changed.
        added = [c.name for c in TABLES[name] if c.added]
        unused = [x for x in added if x == UNREAD.name or frame[x].isna().all()]
        # A database returns rows in any order; this one makes every later sum reproducible.
        hashes = row_hashes(frame.drop(columns=unused))
        order = np.argsort(hashes)
        digest.update(hashes[order].tobytes() + b"|")
        frames.append(frame.iloc[order].reset_index(drop=True))
    return Tables(frames[0], frames[1], digest.hexdigest()[:16], *frames[2:])


def row_hashes(frame: pd.DataFrame) -> np.ndarray[Any, Any]:
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def _claims(
    source: Source | None, plan: SourcePlan, single_from: SingleFrom | None, least_rows: int
) -> pd.DataFrame:
    if source is None or single_from is None or not can_summarise(source, least_rows):
        rows = source.rows("claims", where="1 = 1") if source else ()
        return _frame("claims", source, rows, plan.dates).assign(count=1.0, single=True)
    classes, rows, total = summarised(source, single_from)
    single = _frame("claims", source, rows, plan.dates).assign(count=1.0, single=True)
    small = _typed(classes, "claims").assign(count=classes["count"], single=False)
    if len(single) + small["count"].sum() != total:
        raise DataError(
            "the claims changed between two queries of one transaction. Read from a table or a "
            "query that is stable, or raise data.summarise_from above the number of claims."
        )
    return pd.concat([single, _dated(small, None)], ignore_index=True)


def _frame(
    table: str, source: Source | None, chunks: Iterable[Sequence[Any]], order: str | None = None
) -> pd.DataFrame:
    """A table that does not exist is an empty one."""
    names = list(source.columns) if source else []
    parts = [_typed(pd.DataFrame(rows, columns=names, dtype=object), table) for rows in chunks]
    frame = pd.concat(parts or [_typed(pd.DataFrame(), table)], ignore_index=True)
    return _dated(frame, order) if table == "claims" else frame


def _dated(claims: pd.DataFrame, order: str | None) -> pd.DataFrame:
    """Dates are read last: only all of them together say whether the day comes first."""
    codes, texts = pd.factorize(claims.loss_date)
    mend = 'Set data.claims.dates to "dmy" or "mdy".'
    try:
        with about("the table claims, loss_date"):
            order = order or spellings.date_order([text for text in texts if text], mend)
    except DataError:
        if claims.year.isna().any():
            raise
        order, texts = "dmy", pd.Index([""] * len(texts))  # the years make the dates dispensable
    days = np.array([spellings.read_date(text, order) for text in texts], dtype="datetime64[s]")
    dates = pd.Series(days[codes], index=claims.index)
    needed = claims.year.isna() & (claims.loss_date != "")
    _refuse("claims", "a loss_date that is no valid date", dates.isna() & needed)
    return claims.assign(loss_date=dates)


def _typed(raw: pd.DataFrame, table: str) -> pd.DataFrame:
    typed = {}
    for column in TABLES[table]:
        given = raw.get(column.name)
        values: pd.Series[Any]
        if column.kind in ("text", "date"):
            values = pd.Series("", index=raw.index, dtype=str) if given is None else _texts(given)
            if column.kind == "date" and given is not None:
                values = values.str.replace(f"(?i){spellings.TIME_OF_DAY}", "", regex=True)
            empty = values == ""
        else:
            values = (
                pd.Series(np.nan, index=raw.index)
                if given is None
                else _numbers(given, column, table)
            )
            empty = values.isna()
        if column.required:
            _refuse(table, f"no {column.name}", empty)
        typed[column.name] = values
    return pd.DataFrame(typed)


def _texts(given: "pd.Series[Any]") -> "pd.Series[Any]":
    """Trimmed, as a CHAR column pads its values."""
    if pd.api.types.infer_dtype(given) not in ("string", "empty"):
        given = pd.Series(list(map(_text, given)), index=given.index, dtype=object)
    return given.where(given.notna(), "").astype(str).str.strip()


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    # An id reads the same whether its column holds it as 17, 17.0 or 17.00.
    whole, _, decimals = (text := "" if value is None else str(value)).partition(".")
    return whole if not isinstance(value, str) and not decimals.strip("0") else text


def _numbers(given: "pd.Series[Any]", column: Column, table: str) -> "pd.Series[Any]":
    empty: pd.Series[Any] = pd.Series(np.equal(given.to_numpy(), None), index=given.index)  # type: ignore[call-overload]
    try:
        values = given.astype(float)
    except (TypeError, ValueError):
        empty |= given.astype(str).str.strip() == ""
        values = pd.to_numeric(given, errors="coerce").astype(float)
    bad = ~(values.abs() <= LARGEST_NUMBER) | ((values < 0) & (not column.signed))
    if column.kind == "year":
        bad |= (values % 1 != 0) | (values > 9999)
    _refuse(table, f"a value of {column.name} that is no valid {column.kind}", bad & ~empty)
    return values + 0.0


def _refuse(table: str, fault: str, bad: "pd.Series[bool]") -> None:
    if bad.any():
        raise DataError(
            f"the table {table} has at least {counted(int(bad.sum()), 'row')} with {fault}. "
            f"Correct them in the database, or in a query of your own (data.{table}.sql)."
        )
