"""Where a table's rows come from: cedent's own table, a mapped table or view, or a user's query."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cedent.columns import TABLES
from cedent.data.database.connection import dialect_of, query
from cedent.errors import DataError, PlanError
from cedent.plan.data import SourcePlan
from cedent.plan.load import read_plan_text
from cedent.words import listed, suggestion

_CHUNK = 50_000
_MOST_LIMIT = 2**31 - 1  # PostgreSQL's driver binds a limit as a 32-bit integer
_MONEY = 790  # PostgreSQL's number for that type
# These take names that differ in case for one, unless they are given their bytes.
_BYTES = {"mysql": "BINARY {}", "mssql": "CAST({} AS VARBINARY(800))"}


@dataclass(frozen=True)
class Source:
    """A table, view or query in the database, with the SQL for each of cedent's columns."""

    connection: sa.Connection
    name: str  # claims or portfolio
    relation: str  # as it stands after FROM
    columns: Mapping[str, str]  # those of cedent's that it has, each with the SQL that reads it
    others: Sequence[str] = ()  # the names of its columns that are not read

    def rows(
        self, template: str, values: Mapping[str, object] = {}, few: bool = False, **parts: str
    ) -> Iterator[Sequence[Any]]:
        """Run a query of sql/ and yield its rows in chunks. `values` are bound, not pasted."""
        filled = {"source": self.relation, "columns": ", ".join(self.columns.values()), **parts}
        text = re.sub(r"\{(\w+)\}", lambda found: filled[found[1]], query(template))
        # PostgreSQL runs a cursor's query on one core, so `few` rows are fetched at once.
        streamed = {} if few else {"yield_per": _CHUNK}
        with self.connection.execute(sa.text(text).execution_options(**streamed), values) as result:
            # pandas takes plain tuples several times faster than rows.
            yield from (list(map(tuple, rows)) for rows in result.partitions(_CHUNK))

    def _first(self, columns: str, most: int) -> "sa.Select[Any]":
        """SQLAlchemy writes the limit, as each database has its own words for it."""
        every = sa.select(sa.text(columns)).select_from(sa.text(self.relation))
        return every.limit(min(most, _MOST_LIMIT))

    def head(self, most: int) -> Sequence[Any]:
        """Return the first rows."""
        return self.connection.execute(self._first(", ".join(self.columns.values()), most)).all()

    def distinct(self, name: str) -> Sequence[Any]:
        """List the values of one of the other columns."""
        text = f"SELECT DISTINCT {_quoted(self.connection, name)} FROM {self.relation}"
        return self.connection.scalars(sa.text(text)).all()

    def lines(self, most: int | None = None) -> Sequence[Any]:
        """List the lines of the first so many rows, or every line."""
        column = self.columns["line"]
        if most is not None:
            return self.connection.scalars(self._first(column, most)).all()
        exact = _BYTES.get(dialect_of(self.connection))
        groups = f"{column}, {exact.format(column)}" if exact else column
        text = f"SELECT {column} FROM {self.relation} GROUP BY {groups}"
        return self.connection.scalars(sa.text(text)).all()

    def exceeds(self, rows: int) -> bool:
        """Say whether there are more than so many rows, without counting them all."""
        counted = sa.select(sa.func.count()).select_from(
            self._first("1 AS present", rows + 1).subquery("first_rows")
        )
        return self.connection.execute(counted).scalar_one() > rows


def _quoted(connection: sa.Connection, name: str) -> str:
    """Quote a name that is spelt as the database holds it."""
    quoted = connection.dialect.identifier_preparer.quote_identifier(name)
    return _literal(quoted.replace("%%", "%"))


def _literal(text: str) -> str:
    """SQLAlchemy would take ":30" in a user's query for a parameter."""
    return text.replace(":", r"\:")


def find_source(connection: sa.Connection, name: str, plan: SourcePlan) -> Source | None:
    """Find where a table's rows come from. None if cedent's own table has not been made."""
    key = f"data.{name}"
    if plan.sql is not None:
        text = re.sub(r";(\s|--[^\n]*)*$", "", read_plan_text(plan.sql, f"{key}.sql"))
        relation = f"(\n{_literal(text)}\n) own_query"
    elif (parts := _table(connection, plan.table or name)) is not None:
        relation = ".".join(_quoted(connection, part) for part in parts)
    elif plan.stated:
        raise DataError(
            f"{key}: the database has no table or view {plan.table or name!r} that this account "
            "may read. Correct its name (as schema.name if need be), or grant SELECT on it."
        )
    else:
        return None
    with connection.execute(sa.text(f"SELECT * FROM {relation} WHERE 1 = 0")) as result:
        # The driver's own names: SQLAlchemy would put Oracle's in lower case.
        present = [described[0] for described in result.cursor.description]
        money = [described[0] for described in result.cursor.description if described[1] == _MONEY]
    columns, others = {}, list(present)
    for column in TABLES[name]:
        wanted = plan.columns.get(column.name, column.name)
        if (found := _spelt(wanted, present)) is not None:
            columns[column.name] = _quoted(connection, found)
            if found in money and dialect_of(connection) == "postgresql":
                # It would come as text, with the symbol and separators of the server's locale.
                columns[column.name] = f"CAST({columns[column.name]} AS NUMERIC)"
            others = [other for other in others if other != found]
        elif column.name in plan.columns:
            raise PlanError(
                f"{key}.columns.{column.name}: no column {wanted!r}. {suggestion(wanted, present)}"
            )
    missing = [c.name for c in TABLES[name] if c.required and c.name not in columns]
    missing += [] if missing or {"year", "loss_date"} & set(columns) else ["loss_date"]
    if missing:
        raise DataError(
            f"the table {name} lacks {listed(missing)}; it has {listed(present, most=30)}. Map "
            f'them under [{key}], like columns = {{ {missing[0]} = "NAME" }}.'
        )
    return Source(connection, name, relation, columns, others)


def _spelt(name: str, known: Sequence[str]) -> str | None:
    """The name as the database writes it, which may be in another case."""
    alike = [x for x in known if x == name] or [x for x in known if x.casefold() == name.casefold()]
    if len(alike) > 1:
        raise DataError(f"{listed(map(repr, alike))} could each be {name}. Name one exactly.")
    return alike[0] if alike else None


def _table(connection: sa.Connection, name: str) -> list[str] | None:
    """Find a table or view, and return its schema and name as the database holds them."""
    inspector, (prefix, _, bare) = sa.inspect(connection), name.rpartition(".")
    dialect = connection.dialect

    def as_held(names: Iterable[str]) -> dict[str, str]:
        # SQLAlchemy lists Oracle's CLAIMS as claims, which in quotes is another table.
        folded = dialect.requires_name_normalize
        return {dialect.denormalize_name(x) if folded else x: x for x in names}

    schemas = as_held(inspector.get_schema_names()) if prefix else {}
    held = _spelt(prefix, list(schemas))
    if prefix and held is None:
        return None
    schema = None if held is None else schemas[held]
    known = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
    if dialect.name in ("postgresql", "oracle"):
        known += inspector.get_materialized_view_names(schema)
    if dialect.name == "postgresql":
        known += inspector.get_foreign_table_names(schema)  # type: ignore[attr-defined]
    found = _spelt(bare, list(as_held(known)))
    return None if found is None else [*filter(None, [held]), found]
