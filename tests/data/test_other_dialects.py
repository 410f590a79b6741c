"""Oracle and SQL Server, neither of which is run here.

SQLite stands in under their names, so that cedent takes their branches. Each statement that it
then makes is compiled by SQLAlchemy's real dialect, and searched for what that SQL does not have.
"""

import re

import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import mssql, oracle, registry
from sqlalchemy.dialects.sqlite.pysqlite import SQLiteDialect_pysqlite
from support import QUICK, load, plan_of, stored_run
from warehouses import plan_for, run_sql, stored

from cedent import stages
from cedent.operations.archive.store import Archive

FOREIGN = r"\bLIMIT\b|IF NOT EXISTS|\bPRAGMA\b|GROUP BY \d|ADD COLUMN|\b(true|false)\b|;\s*$"
REAL = {
    "oracle": (oracle.dialect(), rf"{FOREIGN}|\) AS \w+\s*$|\bTOP\b"),
    "mssql": (mssql.dialect(), rf"{FOREIGN}|\bOFFSET\b|FETCH FIRST"),
}


class StandIn(SQLiteDialect_pysqlite):
    driver, supports_statement_cache = "standin", True

    def on_connect(self):
        exact = "Latin1_General_100_BIN2"
        return lambda own: own.create_collation(exact, lambda a, b: (a > b) - (a < b))


class AsSqlServer(StandIn):
    name, supports_statement_cache = "mssql", True


class AsOracle(StandIn):
    name, supports_statement_cache, requires_name_normalize = "oracle", True, True

    def get_table_names(self, *arguments, **named):
        return list(map(self.normalize_name, super().get_table_names(*arguments, **named)))

    def get_schema_names(self, *_arguments, **_named):
        return [self.normalize_name("MAIN")]

    def get_materialized_view_names(self, *_arguments, **_named):
        return []


@pytest.fixture(params=REAL)
def other(request, tmp_path, monkeypatch):
    """The dialect's name, a URL, and a list that fills with the statements in that dialect."""
    name, statements = request.param, []
    real, foreign = REAL[name]
    stand_in = AsOracle if name == "oracle" else AsSqlServer
    monkeypatch.setitem(registry.impls, f"{name}.standin", lambda: stand_in)

    def compile_too(connection, _cursor, text, values, context, many):
        if connection.dialect.name != name:
            return
        if context.compiled is not None:
            text = str(context.compiled.statement.compile(dialect=real))
            assert many or len(values) <= (1005 if name == "oracle" else 2100)
        elif re.match(r"PRAGMA \S*(table_|read_unc)|SELECT (name|sql) FROM.*sqlite_", text):
            return  # the stand-in's own look at its catalogue
        statements.append(" ".join(re.sub("--.*", "", text).split()))

    sa.event.listen(sa.Engine, "before_cursor_execute", compile_too)
    yield name, f"{name}+standin:///{tmp_path / 'other.db'}", statements
    sa.event.remove(sa.Engine, "before_cursor_execute", compile_too)
    assert statements and [x for x in statements if re.search(foreign, x, re.IGNORECASE)] == []


def test_reading_a_warehouse(other, tmp_path):
    name, url, statements = other
    run_sql(
        f"sqlite:///{tmp_path / 'other.db'}",
        'CREATE TABLE SCHADEN (SPARTE, "betrag", "Jahr", CURRENCY)',
        "INSERT INTO SCHADEN VALUES ('a', 5, 2020, 'EUR')",
    )
    (tmp_path / "own.sql").write_text("SELECT * FROM schaden")
    columns = 'columns = { line = "sparte", amount = "Betrag", year = "jahr" }'
    schema = "main." if name == "oracle" else ""
    for source in (f'table = "{schema}schaden"', 'sql = "own.sql"'):
        plan = plan_for(url, tmp_path, f"[data.claims]\n{source}\n{columns}\n[lines.b]")
        assert stages.read(plan).claim_count == 1
        with pytest.raises(ValueError, match="no claim of this line"):
            stages.require_input(plan)
    table = '"MAIN"."SCHADEN"' if name == "oracle" else '"SCHADEN"'
    assert f'SELECT "SPARTE", "betrag", "Jahr" FROM {table} WHERE 1 = 1' in statements
    assert f'SELECT DISTINCT "CURRENCY" FROM {table}' in statements
    assert any("VARBINARY" in x for x in statements) == (name == "mssql")


def test_importing_and_revising(other, tmp_path):
    _, url, statements = other
    plan, file = plan_for(url, tmp_path), tmp_path / "claims.csv"
    for amount, mode in ((1, "new"), (2, "replace"), (3, "update")):
        rows = "".join(f"a,2020,{amount},{n}\n" for n in range(2200))
        file.write_text(f"line,year,amount,claim_id\n{rows}")
        load(plan, "claims", file, mode)
        if mode == "new":  # as an earlier version made the table
            run_sql(f"sqlite:///{tmp_path / 'other.db'}", "ALTER TABLE claims DROP unread_digest")
    assert stored(plan, "amount") == [(3,)] * 2200
    assert {x.split()[0] for x in statements} == {"CREATE", "ALTER", "SELECT", "INSERT", "DELETE"}


def test_the_archive(other, tmp_path):
    name, url, statements = other
    line = '[lines.a]\nfrequency = { mean = 1 }\nseverity = { kind = "fixed", amount = 1 }'
    plan = plan_of(f'{QUICK}{line}\n[archive]\nurl = "{url}"\nname = "a"', tmp_path)
    run, archive = stored_run(plan), Archive(plan)
    archive.mark(archive.approve(run, "me"), "a folder", "sent")
    assert archive.served_until() and archive.unpack(run) and archive.snapshot(run)
    assert archive.damage(run) is None
    tables = " ".join(x for x in statements if x.startswith("CREATE TABLE"))
    assert tables.count("CREATE TABLE") == 6 and "IDENTITY" in tables
    assert ("_BIN2" in tables) == (name == "mssql")
    assert any(x.startswith("UPDATE archive_version") for x in statements)  # one writer at a time
    if name == "oracle":  # which holds an empty text as NULL
        run_sql(
            f"sqlite:///{tmp_path / 'other.db'}",
            "UPDATE archive_runs SET data_fingerprint = NULL",
            "UPDATE archive_deliveries SET detail = NULL",
        )
    assert archive.latest().inputs == run.inputs
    assert [(x.state, x.detail) for x in archive.deliveries()[run.id]] == [("sent", "")]
