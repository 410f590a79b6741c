"""Pulling claims and portfolio out of the database, from one snapshot."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from cedent.data.database import database_url, query, sqlite_file, transaction
from cedent.data.tables import TABLES, Column, Tables
from cedent.errors import DataError
from cedent.plan import Plan
from cedent.words import counted, listed

_CHUNK = 100_000


def extract(plan: Plan) -> Tables | None:
    """None for a plan of stated models that names no database."""
    if plan.data is None and not plan.needs_data:
        return None
    url = database_url(plan)
    if (file := sqlite_file(url)) is not None and not file.is_file():
        raise DataError(
            f"data.url: there is no database {file}. Correct the path, or create it with "
            "`cedent import PLAN claims FILE`."
        )
    with transaction(url) as connection:
        claims, portfolio = (_read(connection, name, TABLES[name]) for name in TABLES)
    if claims.empty and (plan.needs_data or portfolio.empty):
        raise DataError(
            "the table claims is missing or empty. Load it with `cedent import PLAN claims FILE`, "
            "or point data.url at the right database."
        )
    claims["year"] = claims.year.fillna(claims.loss_date.dt.year)
    _refuse("claims", "neither a year nor a loss_date", claims.year.isna())
    claims, portfolio = claims.astype({"year": "int64"}), portfolio.astype({"year": "int64"})
    digest = hashlib.sha256()
    frames = []
    for frame in (claims, portfolio):
        # A database returns rows in any order; this one makes every later sum reproducible.
        hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
        order = np.argsort(hashes)
        digest.update(hashes[order].tobytes() + b"|")
        frames.append(frame.iloc[order].reset_index(drop=True))
    return Tables(frames[0], frames[1], digest.hexdigest()[:16])


def _read(connection: sa.Connection, table: str, columns: Sequence[Column]) -> pd.DataFrame:
    """A table that does not exist is an empty one."""
    chunks = []
    if (inspector := sa.inspect(connection)).has_table(table):
        present = {found["name"].lower(): found["name"] for found in inspector.get_columns(table)}
        if missing := [c.name for c in columns if c.required and c.name not in present]:
            raise DataError(f"the table {table} lacks {listed(missing)}. Add that to the table.")
        names = [column.name for column in columns if column.name in present]
        quoted = (connection.dialect.identifier_preparer.quote(present[name]) for name in names)
        result = connection.execute(sa.text(query(table).format(columns=", ".join(quoted))))
        for rows in result.partitions(_CHUNK):
            chunks.append(_typed(pd.DataFrame(rows, columns=names, dtype=object), table, columns))
    return pd.concat(chunks or [_typed(pd.DataFrame(), table, columns)], ignore_index=True)


def _typed(raw: pd.DataFrame, table: str, columns: Sequence[Column]) -> pd.DataFrame:
    typed = {}
    for column in columns:
        given = raw.get(column.name, pd.Series(None, index=raw.index, dtype=object))
        values: pd.Series[Any]
        if column.kind == "text":
            values = given.fillna("").astype(str).str.strip()
            empty = values == ""
        else:
            empty = given.isna() | (given == "")
            if column.kind == "date":
                days = given.astype(str).str[:10]
                values = pd.to_datetime(days, format="%Y-%m-%d", errors="coerce").dt.as_unit("s")
                bad = values.isna()
            else:
                values = pd.to_numeric(given, errors="coerce").astype(float)
                bad = ~(values.abs() <= 1e18) | ((values < 0) & (not column.signed))
                if column.kind == "year":
                    bad |= (values % 1 != 0) | (values > 9999)
            _refuse(table, f"a {column.name} that is no valid {column.kind}", bad & ~empty)
        if column.required:
            _refuse(table, f"no {column.name}", empty)
        typed[column.name] = values
    return pd.DataFrame(typed)


def _refuse(table: str, fault: str, bad: "pd.Series[bool]") -> None:
    if bad.any():
        raise DataError(
            f"the table {table} has at least {counted(int(bad.sum()), 'row')} with {fault}. "
            "Correct or remove them in the database."
        )
