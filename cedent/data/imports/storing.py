"""Writing checked rows to cedent's own tables, in one transaction."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import sqlalchemy as sa

from cedent.columns import LONGEST_TEXT, TABLES, VALUATION
from cedent.data.database.connection import create_file, database_url, transaction
from cedent.data.files.parsing import TYPES
from cedent.data.histories import has_valuations
from cedent.data.imports.overlaps import Key, Mode, Overlap, years_of
from cedent.data.imports.revaluing import check_valuations, without_stored
from cedent.data.imports.revising import Revision, revise
from cedent.data.names import folded, respellings, respelt
from cedent.errors import DataError
from cedent.plan import Plan
from cedent.words import listed

# Hears what the user may not have meant, before anything is changed, and raises to stop there.
Confirm = Callable[[Sequence[str]], None]
_BATCH = 50_000
_IDS_AT_ONCE = 10_000
_SHORT_LISTS = {"oracle": 1000, "mssql": 2000}  # the most values that these take after IN
_SQL_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "text": sa.Unicode(LONGEST_TEXT).with_variant(
        sa.Unicode(LONGEST_TEXT, collation="Latin1_General_100_BIN2"), "mssql"
    ),
    "number": sa.Double(),
    "year": sa.Integer(),
    "date": sa.Date(),
}


class _Spellings:
    """One spelling for each line that a file shares with the table.

    A corrected file with "MOTOR" must replace the rows of "Motor", and not be added to them.
    """

    def __init__(
        self, plan: Plan, connection: sa.Connection, table: sa.Table, rows: pa.Table
    ) -> None:
        stored = list(connection.scalars(sa.select(table.c.line).distinct()))
        new = pc.unique(rows["line"]).drop_null().to_pylist() if "line" in rows.schema.names else []
        shared = {*map(folded, stored)} & {*map(folded, new)}
        written = [x for x in (*stored, *stored, *new) if folded(x) in shared]
        self._names = respellings(pd.Series(written, dtype=str), plan.lines)

    def of(self, *lines: str) -> list[str]:
        """List all spellings of these lines."""
        return [*lines, *(other for other, line in self._names.items() if line in lines)]

    def respelt(self, rows: Any) -> Any:
        """Return a table or a batch of rows with each line in its one spelling."""
        if not self._names:
            return rows
        lines = pa.array(respelt(rows["line"].to_pandas(), self._names).tolist(), pa.string())
        return rows.set_column(rows.schema.get_field_index("line"), "line", lines)


def store_rows(
    plan: Plan, name: str, rows: pa.Table, mode: Mode = "new", confirm: Confirm | None = None
) -> tuple[int, int]:
    """Store rows, and return how many were added and removed. Columns they lack stay empty."""
    schema = _schema(name)
    rows = rows.cast(pa.schema([schema.field(column) for column in rows.column_names]))
    with _writing(plan, name) as (connection, table):
        names = _Spellings(plan, connection, table, rows)
        rows = names.respelt(rows)
        own = _among(connection, table.c.line, names.of(*pc.unique(rows["line"]).to_pylist()))
        batches = (names.respelt(x) for y in own for x in _stored(connection, table, y, schema))
        dated, noted = has_valuations(rows), list[pa.RecordBatch]()
        stored = years_of(_noting(batches, noted, every=dated), schema)
        held = pa.Table.from_batches(noted, schema)
        if dated and len(held) and mode == "append":
            rows = without_stored(rows, held)
        compared = stored or mode != "new" or (not dated and _repeats_ids(rows))
        new = years_of(rows.to_batches(_BATCH), schema) if compared else {}
        overlap = Overlap(name, mode, new, stored)
        overlap.refuse_doubles(schema, dated)
        removed, replaced, concerns = 0, overlap.clashes if mode == "replace" else [], []
        if (dated or len(held)) and (added := list(_without(rows, overlap.same))):
            concerns = check_valuations(pa.Table.from_batches(added), held, replaced)
        if confirm:
            concerns += overlap.concerns(_without(rows, overlap.same), schema)
        if confirm and concerns:
            confirm(concerns)
        for line, year in replaced:
            gone = table.delete().where(table.c.line.in_(names.of(line)), table.c.year == year)
            removed += connection.execute(gone).rowcount
        return _insert(connection, table, rows.column_names, _without(rows, overlap.same)), removed


def update_claims(
    plan: Plan, rows: pa.Table, confirm: Confirm | None = None
) -> tuple[Revision, int]:
    """Revise and add claims by their claim_id. Returns that revision, and the rows it removed."""
    schema, removed = _schema("claims"), 0
    with _writing(plan, "claims") as (connection, table):
        names = _Spellings(plan, connection, table, rows)
        stored = map(names.respelt, _stored(connection, table, sa.true(), schema))
        revision = revise(names.respelt(rows), stored, schema)
        if confirm and revision.concerns:
            confirm(revision.concerns)
        for line, ids in revision.outdated.items():
            for own in _among(connection, table.c.claim_id, ids):
                removed += connection.execute(
                    table.delete().where(table.c.line.in_(names.of(line)), own)
                ).rowcount
        for rows in (revision.rows, revision.kept):
            _insert(connection, table, schema.names, _without(rows, []))
    return revision, removed - len(revision.kept)


def _repeats_ids(rows: pa.Table) -> bool:
    """Say whether a claim_id comes twice in the first rows. A fit looks at the others."""
    if "claim_id" not in rows.column_names:
        return False
    ids = rows.select(["line", "claim_id"]).slice(0, _BATCH).drop_null()
    return len(ids.group_by(ids.column_names, use_threads=False).aggregate([])) < len(ids)


def _noting(
    batches: Iterable[pa.RecordBatch], noted: list[pa.RecordBatch], every: bool
) -> Iterator[pa.RecordBatch]:
    """Pass stored rows on, and keep in `noted` the dated ones, or `every` one."""
    for batch in batches:
        if every or has_valuations(batch):
            noted.append(batch if every else batch.filter(pc.is_valid(batch[VALUATION.name])))
        yield batch


def _among(
    connection: sa.Connection, column: sa.ColumnElement[Any], values: Sequence[object]
) -> list[sa.ColumnElement[bool]]:
    """Return conditions that together select the values, each short enough for the database."""
    most = _SHORT_LISTS.get(connection.dialect.name, _IDS_AT_ONCE)
    return [column.in_(values[start : start + most]) for start in range(0, len(values), most)]


def _schema(name: str) -> pa.Schema:
    return pa.schema([(column.name, TYPES[column.kind]) for column in TABLES[name]])


@contextmanager
def _writing(plan: Plan, name: str) -> Iterator[tuple[sa.Connection, sa.Table]]:
    url = database_url(plan)
    create_file(url, "data.url")
    with transaction(url, writing=True) as connection:
        yield connection, _table(connection, name)


def _table(connection: sa.Connection, name: str) -> sa.Table:
    """Create the table, or give one of an earlier format the columns that it lacks."""
    fields = [sa.Column(c.name, _SQL_TYPES[c.kind], nullable=not c.required) for c in TABLES[name]]
    # MySQL, like SQL Server, compares text without case by default, which would merge unlike ids.
    binary: dict[str, Any] = {"mysql_collate": "utf8mb4_bin", "mariadb_collate": "utf8mb4_bin"}
    table = sa.Table(name, sa.MetaData(), *fields, **binary)
    table.create(connection, checkfirst=True)
    if connection.dialect.name == "postgresql":  # against a second import; readers go on
        connection.exec_driver_sql(f"LOCK TABLE {name} IN EXCLUSIVE MODE")
    present = {column["name"] for column in sa.inspect(connection).get_columns(name)}
    if missing := [c.name for c in TABLES[name] if c.name not in present and not c.added]:
        raise DataError(
            f"the table {name} was not made by cedent: it lacks {listed(missing)}. Import into a "
            "database of its own."
        )
    for field in (field for field in fields if field.name not in present):
        column = sa.schema.CreateColumn(field).compile(connection)
        connection.exec_driver_sql(f"ALTER TABLE {name} ADD {column}")
    return table


def _stored(
    connection: sa.Connection, table: sa.Table, which: sa.ColumnElement[bool], schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    query = table.select().where(which).execution_options(yield_per=_BATCH)
    try:
        for rows in connection.execute(query).partitions():
            batch = pa.record_batch(
                [list(column) for column in zip(*rows, strict=True)], schema=schema
            )
            # Rows that another program added may have only a date.
            years = pc.year(batch["loss_date"]) if "loss_date" in schema.names else batch["year"]
            year = pc.coalesce(batch["year"], pc.cast(years, pa.int32()))
            yield batch.set_column(schema.get_field_index("year"), "year", year)
    except UnicodeError:
        raise  # the connection's, which `transaction` explains
    except (ValueError, TypeError):
        raise DataError(
            f"the table {table.name} holds values of a type that cedent did not write. Correct "
            "them, or import into a database of its own."
        ) from None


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
                copy.write(text.getvalue().decode())  # to go out in the connection's encoding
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
