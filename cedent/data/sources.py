"""Where a table's rows come from: cedent's own table, a mapped table or view, or a user's query."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cedent.columns import TABLES
from cedent.data.database import dialect_of, query
from cedent.errors import DataError, PlanError
from cedent.plan.data import SourcePlan
from cedent.plan.load import read_plan_text
from cedent.words import listed, suggestion

_CHUNK = 50_000


@dataclass(frozen=True)
class Source:
    connection: sa.Connection
    name: str  # claims or portfolio
    relation: str  # as it stands after FROM
    columns: Mapping[str, str]  # those of cedent's that it has, each with its quoted name there
    others: Sequence[str] = ()  # the names of its columns that are not read

    def rows(
        self, template: str, values: Mapping[str, object] = {}, few: bool = False, **parts: str
    ) -> Iterator[Sequence[Any]]:
        """A query of sql/, a chunk at a time. `values` are bound, never pasted."""
        filled = {"source": self.relation, "columns": ", ".join(self.columns.values()), **parts}
        text = re.sub(r"\{(\w+)\}", lambda found: filled[found[1]], query(template))
        # PostgreSQL runs a cursor's query on one core, so `few` rows are fetched at once.
        streamed = {} if few else {"yield_per": _CHUNK}
        with self.connection.execute(sa.text(text).execution_options(**streamed), values) as result:
            # pandas takes plain tuples several times faster than rows.
            yield from (list(map(tuple, rows)) for rows in result.partitions(_CHUNK))

    def head(self, most: int) -> Sequence[Any]:
        columns = ", ".join(self.columns.values())
        return self.connection.execute(
            sa.text(f"SELECT {columns} FROM {self.relation} LIMIT {most}")
        ).all()

    def distinct(self, name: str) -> Sequence[Any]:
        """List the values of one of the other columns."""
        column = _literal(self.connection.dialect.identifier_preparer.quote_identifier(name))
        text = f"SELECT DISTINCT {column.replace('%%', '%')} FROM {self.relation}"
        return self.connection.scalars(sa.text(text)).all()

    def lines(self, most: int | None = None) -> Sequence[Any]:
        """List the lines of the first so many rows, or every line."""
        column = self.columns["line"]
        text = f"SELECT {column} FROM {self.relation} LIMIT {most}"
        if most is None:
            # MariaDB takes names that differ in case for one, unless it is given their bytes.
            exact = f", BINARY {column}" if dialect_of(self.connection) == "mysql" else ""
            text = f"SELECT {column} FROM {self.relation} GROUP BY {column}{exact}"
        return self.connection.scalars(sa.text(text)).all()

    def exceeds(self, rows: int) -> bool:
        beyond = sa.text(f"SELECT 1 FROM {self.relation} LIMIT 1 OFFSET {rows}")
        return self.connection.execute(beyond).first() is not None


def _literal(text: str) -> str:
    """SQLAlchemy would take ":30" in a user's query for a parameter."""
    return text.replace(":", r"\:")


def find_source(connection: sa.Connection, name: str, plan: SourcePlan) -> Source | None:
    """None if cedent's own table has not been made."""
    key, quote = f"data.{name}", connection.dialect.identifier_preparer.quote_identifier
    if plan.sql is not None:
        text = re.sub(r";(\s|--[^\n]*)*$", "", read_plan_text(plan.sql, f"{key}.sql"))
        relation = f"(\n{_literal(text)}\n) own_query"
    elif (parts := _table(connection, plan.table or name)) is not None:
        relation = _literal(".".join(map(quote, parts)).replace("%%", "%"))
    elif plan.stated:
        raise DataError(
            f"{key}: the database has no table or view {plan.table or name!r} that this account "
            "may read. Correct its name (as schema.name if need be), or grant SELECT on it."
        )
    else:
        return None
    with connection.execute(sa.text(f"SELECT * FROM {relation} WHERE 1 = 0")) as result:
        present = list(result.keys())
    columns, others = {}, list(present)
    for column in TABLES[name]:
        wanted = plan.columns.get(column.name, column.name)
        if (found := _spelt(wanted, present)) is not None:
            columns[column.name] = _literal(quote(found).replace("%%", "%"))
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
    inspector, (prefix, _, bare) = sa.inspect(connection), name.rpartition(".")
    schema = _spelt(prefix, inspector.get_schema_names()) if prefix else None
    if prefix and schema is None:
        return None
    known = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
    if connection.dialect.name == "postgresql":
        known += inspector.get_materialized_view_names(schema)
        known += inspector.get_foreign_table_names(schema)  # type: ignore[attr-defined]
    found = _spelt(bare, known)
    return None if found is None else [*filter(None, [schema]), found]
