"""Writing checked rows to cedent's own tables, in one transaction."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import sqlalchemy as sa
from numpy.typing import NDArray

from cedent.data.database import create_file, database_url, transaction
from cedent.data.parsing import TYPES
from cedent.data.tables import LONGEST_TEXT, TABLES
from cedent.errors import DataError
from cedent.plan import Plan
from cedent.words import listed

Mode = Literal["new", "replace", "append"]
Key = tuple[str, int]  # a line and a year
Hashes = NDArray[np.uint64]
_BATCH = 50_000
_SQL_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "text": sa.Unicode(LONGEST_TEXT),
    "number": sa.Double(),
    "year": sa.Integer(),
    "date": sa.Date(),
}


def store_rows(plan: Plan, name: str, rows: pa.Table, mode: Mode = "new") -> tuple[int, int]:
    """Returns how many rows were added and removed. Columns that `rows` lacks stay empty."""
    url = database_url(plan)
    create_file(url, "data.url")
    schema = pa.schema([(column.name, TYPES[column.kind]) for column in TABLES[name]])
    rows = rows.cast(pa.schema([schema.field(column) for column in rows.column_names]))
    with transaction(url, writing=True) as connection:
        table, lines = _table(connection, name), pc.unique(rows["line"]).to_pylist()
        stored = _hashes(_stored(connection, table, lines, schema), schema)
        new = _hashes(rows.to_batches(_BATCH), schema) if stored else {}
        met = sorted(new.keys() & stored.keys())
        same = [key for key in met if _is_stored(new[key], stored[key], mode)]
        _refuse_doubles(
            name, mode, {key: (new[key], stored[key]) for key in met if key not in same}, rows
        )
        removed = 0
        for line, year in (key for key in met if mode == "replace" and key not in same):
            gone = table.delete().where(table.c.line == line, table.c.year == year)
            removed += connection.execute(gone).rowcount
        return _insert(connection, table, rows.column_names, _without(rows, same)), removed


def _table(connection: sa.Connection, name: str) -> sa.Table:
    fields = [sa.Column(c.name, _SQL_TYPES[c.kind], nullable=not c.required) for c in TABLES[name]]
    # MySQL compares text without case by default, which would merge unlike lines.
    binary: dict[str, Any] = {"mysql_collate": "utf8mb4_bin", "mariadb_collate": "utf8mb4_bin"}
    table = sa.Table(name, sa.MetaData(), *fields, **binary)
    table.create(connection, checkfirst=True)
    if connection.dialect.name == "postgresql":  # against a second import; readers go on
        connection.exec_driver_sql(f"LOCK TABLE {name} IN EXCLUSIVE MODE")
    present = {column["name"] for column in sa.inspect(connection).get_columns(name)}
    if missing := [field.name for field in fields if field.name not in present]:
        raise DataError(
            f"the table {name} was not made by cedent: it lacks {listed(missing)}. Import into a "
            "database of its own."
        )
    return table


def _stored(
    connection: sa.Connection, table: sa.Table, lines: list[str], schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    query = table.select().where(table.c.line.in_(lines)).execution_options(yield_per=_BATCH)
    try:
        for rows in connection.execute(query).partitions():
            batch = pa.record_batch(
                [list(column) for column in zip(*rows, strict=True)], schema=schema
            )
            # Rows that another program added may have only a date.
            years = pc.year(batch["loss_date"]) if "loss_date" in schema.names else batch["year"]
            year = pc.coalesce(batch["year"], pc.cast(years, pa.int32()))
            yield batch.set_column(schema.get_field_index("year"), "year", year)
    except (ValueError, TypeError):
        raise DataError(
            f"the table {table.name} holds values of a type that cedent did not write. Correct "
            "them, or import into a database of its own."
        ) from None


def _hashes(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> dict[Key, Hashes]:
    """One for each row, by line and year. An empty column and a missing one hash alike."""
    parts: dict[Key, list[Hashes]] = {}
    for batch in batches:
        hashes = np.zeros(len(batch), dtype=np.uint64)
        for name in batch.column_names:
            column = batch[name].drop_null().to_numpy(zero_copy_only=False)
            salted = pd.util.hash_array(column) + np.uint64(schema.get_field_index(name))
            hashes[np.asarray(batch[name].is_valid())] += pd.util.hash_array(salted)
        keys = batch.select(["line", "year"]).to_pandas()
        for key, places in keys.groupby(["line", "year"]).indices.items():
            parts.setdefault((key[0], int(key[1])), []).append(hashes[places])
    return {key: np.sort(np.concatenate(own)) for key, own in parts.items()}


def _in_both(new: Hashes, stored: Hashes) -> int:
    rows, counts = np.unique(new, return_counts=True)
    held = stored.searchsorted(rows, "right") - stored.searchsorted(rows)
    return int(np.minimum(held, counts).sum())


def _is_stored(new: Hashes, stored: Hashes, mode: Mode) -> bool:
    return (mode == "append" or len(new) == len(stored)) and _in_both(new, stored) == len(new)


def _refuse_doubles(
    name: str, mode: Mode, clashes: dict[Key, tuple[Hashes, Hashes]], rows: pa.Table
) -> None:
    def named(keys: Iterable[Key]) -> str:
        return listed(f"{line} {year}" for line, year in keys)

    if clashes and mode == "new":
        raise DataError(
            f"the table {name} already holds other rows for {named(clashes)}. Nothing was stored. "
            "Give --replace to put the file in their place, or --append to add it to them."
        )
    # Rows with no id can be alike by chance, but hardly most of them: that is a corrected file.
    identity = "claim_id" if name == "claims" else "contract_id"
    with_ids = identity in rows.column_names and not rows[identity].null_count
    repeated = [
        key
        for key, (new, stored) in clashes.items()
        if mode == "append"
        and _in_both(new, stored) > (0 if with_ids else min(len(new), len(stored)) / 2)
    ]
    if repeated:
        raise DataError(
            f"the file repeats rows that the table {name} holds for {named(repeated)}, and "
            "--append would double them. Nothing was stored. Remove them from the file, or give "
            f"--replace if the file is complete. If they are new, give each its own {identity}."
        )


def _without(rows: pa.Table, keys: list[Key]) -> Iterator[pa.RecordBatch]:
    left_out = pa.array([f"{year}{line}" for line, year in keys], pa.string())
    for batch in rows.to_batches(_BATCH):
        if keys:
            own = pc.binary_join_element_wise(
                pc.cast(batch["year"], pa.string()), batch["line"], ""
            )
            batch = batch.filter(pc.invert(pc.is_in(own, left_out)))
        if len(batch):
            yield batch


def _insert(
    connection: sa.Connection,
    table: sa.Table,
    columns: list[str],
    batches: Iterable[pa.RecordBatch],
) -> int:
    """By the driver's own bulk path, which is several times faster than SQLAlchemy's."""
    count, dialect = 0, connection.dialect
    names = ", ".join(map(dialect.identifier_preparer.quote, columns))
    if dialect.driver == "psycopg":
        statement = f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv)"
        with connection.connection.cursor().copy(statement) as copy:
            for batch in batches:
                text = io.BytesIO()
                pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(text.getvalue())
                count += len(batch)
        return count
    marks = ", ".join(["?" if dialect.name == "sqlite" else "%s"] * len(columns))
    for batch in batches:
        if dialect.driver in ("pysqlite", "pymysql"):
            typed = (pc.cast(x, pa.string()) if x.type == pa.date32() else x for x in batch.columns)
            rows = list(zip(*map(_values, typed), strict=True))
            connection.exec_driver_sql(f"INSERT INTO {table.name} ({names}) VALUES ({marks})", rows)
        else:
            connection.execute(table.insert(), batch.to_pylist())
        count += len(batch)
    return count


def _values(column: Any) -> list[object]:
    quick = not column.null_count or column.type == pa.string()
    return list(column.to_numpy(zero_copy_only=False).tolist() if quick else column.to_pylist())
