"""Import and extraction on real SQLite, PostgreSQL and MariaDB."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from pytest import approx
from servers import Relay
from support import codes, load
from warehouses import plan_for, run_sql, stored

from cedent import solve, stages
from cedent.data.database.connection import database_url
from cedent.data.database.extraction import extract
from cedent.errors import DatabaseUnavailableError, DataError, PlanError
from cedent.fit.peril import with_forecast

KINDS = ["sqlite", "postgres", "mariadb"]
SERVERS = KINDS[1:]


@pytest.fixture(params=KINDS)
def url(request, new_database):
    return new_database(request.param)


def test_a_line_with_no_claims_is_found_without_reading_them(url, tmp_path):
    rows = ", ".join(["('A', 2020, 1)"] * 1200 + ["('a', 2020, 1)"])
    run_sql(
        url,
        "CREATE TABLE claims (line CHAR(5), year INTEGER, amount REAL)",
        f"INSERT INTO claims VALUES {rows}",
    )
    stages.require_input(plan_for(url, tmp_path, "[lines.a]\n[lines.A]"))
    with pytest.raises(DataError, match=r"lines\.b: .*no claim of this line"):
        stages.require_input(plan_for(url, tmp_path, "[lines.a]\n[lines.b]"))


def test_nothing_is_lost_or_doubled(url, tmp_path):
    plan, file = plan_for(url, tmp_path), tmp_path / "claims.csv"

    def imported(rows, mode="new"):
        file.write_text("line,year,amount,loss_date,claim_id\n" + "\n".join(rows))
        done = load(plan, "claims", file, mode)
        return done.added, done.removed

    first = [
        "a,2020,0.1,2020-03-04,1",
        "a,2020,0.1,2020-03-04,1",
        "A,2020,5,,2",
        "a,,7,2021-12-31,3",
    ]
    assert imported(first) == (4, 0)
    before = stored(plan)
    for mode in ("new", "replace", "append"):
        assert imported(first[::-1], mode) == (0, 0)
    with pytest.raises(DataError, match=r"other rows for [aA] 2020.*--replace.*--append"):
        imported([first[0], "b,2020,1,,4"])
    with pytest.raises(DataError, match="would double"):
        imported([first[3], "a,2021,8,,5"], "append")
    with pytest.raises(DataError, match="row 3, amount"):
        imported(["c,2020,1,,6", "c,2020,x,,7"])
    assert stored(plan) == before
    assert [imported(["a,2021,8,,5"], "append") for _ in range(2)] == [(1, 0), (0, 0)]
    assert imported(["a,2020,9,,1"], "replace") == (1, 3)
    assert stored(plan) == [("a", 2020, 9), ("a", 2021, 7), ("a", 2021, 8)]
    assert load(plan, "claims", file).totals == [["a", 2020, 1, 9]]
    assert imported(["A,2020,9,,1"]) == (0, 0) and imported(["A,2020,6,,1"], "update") == (1, 1)
    assert stored(plan) == [("a", 2020, 6), ("a", 2021, 7), ("a", 2021, 8)]


def test_a_corrected_file_with_no_ids_is_not_appended(tmp_path):
    plan, file = plan_for("sqlite:///own.db", tmp_path), tmp_path / "claims.csv"

    def imported(amounts, mode):
        file.write_text("line,year,amount\n" + "".join(f"a,2020,{x}\n" for x in amounts))
        return load(plan, "claims", file, mode).added

    imported([1, 2, 3, 4, 5], "new")
    for corrected in ([1, 2, 3, 4, 50], [3, 4, 50], [1, 2, 3, 4, 50, *range(60, 70)]):
        with pytest.raises(DataError, match="would double"):
            imported(corrected, "append")
    assert imported([5, 6, 7], "append") == 3


def test_an_import_that_fails_halfway_stores_nothing(url, tmp_path):
    plan, file = plan_for(url, tmp_path), tmp_path / "claims.csv"
    file.write_text("line,year,amount,claim_id\na,2020,1,x\n")
    load(plan, "claims", file)
    run_sql(url, "CREATE UNIQUE INDEX once ON claims (claim_id)")
    file.write_text("line,year,amount,claim_id\na,2020,2,secret\nb,2020,3,y\nb,2020,4,y\n")
    with pytest.raises(DataError, match="refused") as error:
        load(plan, "claims", file, "replace")
    assert stored(plan) == [("a", 2020, 1)] and "secret" not in str(error.value)


def test_two_imports_at_once_store_the_file_once(url, tmp_path):
    plan, file = plan_for(url, tmp_path), tmp_path / "claims.csv"
    file.write_text("line,year,amount\nb,2020,1\n")
    load(plan, "claims", file)
    file.write_text("line,year,amount\n" + "".join(f"a,2020,{n}\n" for n in range(20_000)))
    with ThreadPoolExecutor() as pool:
        outcomes = [
            future.exception()
            for future in [pool.submit(load, plan, "claims", file) for _ in range(2)]
        ]
    assert all(x is None or isinstance(x, DatabaseUnavailableError) for x in outcomes)
    assert len(stored(plan)) == 20_001


def warehouse(url):
    quote = "`" if "mariadb" in url else '"'
    run_sql(
        url,
        'CREATE TABLE "Schaden" ("SPARTE" CHAR(12), "BETRAG" DECIMAL(14, 2), "Tag %:x" VARCHAR(40), '
        '"CLAIM_ID" DECIMAL(8, 2), "Status" VARCHAR(9))'.replace('"', quote),
        """INSERT INTO "Schaden" VALUES ('motor', 1234.56, '25.03.2020', 17, NULL),
        ('motor  ', 0.10, '2020-12-31T23:30:00-05:00', NULL, 'open'), ('Motor', 7, '01.02.2021', 18, '')""".replace(
            '"', quote
        ),
        'CREATE VIEW v_schaden AS SELECT * FROM "Schaden"'.replace('"', quote),
    )
    return quote


MAPPING = 'columns = { line = "sparte", amount = "Betrag", loss_date = "Tag %:x" }\n'
EXPECTED = [
    ("motor", 0.1, pd.Timestamp(2020, 12, 31), "", "open"),
    ("motor", 7, pd.Timestamp(2021, 2, 1), "18", ""),
    ("motor", 1234.56, pd.Timestamp(2020, 3, 25), "17", ""),
]
COLUMNS = ("line", "amount", "loss_date", "claim_id", "status")


def test_a_warehouse_table_a_view_and_an_own_query(url, tmp_path):
    quote = warehouse(url)
    query = f"-- at 12:30, 100 % {{x}}\nSELECT * FROM v_schaden WHERE {quote}SPARTE{quote} NOT LIKE ':a%'; -- end\n"
    (tmp_path / "own.sql").write_bytes(query.encode("utf-8-sig"))
    for source in ('table = "schaden"', 'table = "V_SCHADEN"', 'sql = "own.sql"'):
        plan = plan_for(url, tmp_path, f"[data.claims]\n{source}\n{MAPPING}")
        assert stored(plan, *COLUMNS) == EXPECTED
    with pytest.raises(PlanError, match="never writes"):
        load(plan, "claims", tmp_path / "own.sql")
    for source, words in (
        ('table = "schadn"', "no table or view 'schadn'"),
        ('table = "schaden"', "lacks line, amount; it has SPARTE"),
        ('table = "schaden"\n' + MAPPING.replace("Betrag", "Betreg"), "Did you mean 'BETRAG'"),
    ):
        with pytest.raises((DataError, PlanError), match=words):
            extract(plan_for(url, tmp_path, f"[data.claims]\n{source}"))


def test_lines_that_differ_by_case_are_one(url, tmp_path):
    warehouse(url)
    line = '[lines.MOTOR]\nseverity = { kind = "fixed", amount = 1 }\nfit.inflation = 0\n'
    results = solve(plan_for(url, tmp_path, f'[data.claims]\ntable = "schaden"\n{MAPPING}{line}'))
    assert results.lines["MOTOR"].perils["all"].claims == 3 and "names_joined" in codes(results)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("'a', NULL, '2020-01-01'", "no amount"),
        ("NULL, '1', '2020-01-01'", "no line"),
        ("'a', '1,5', '2020-01-01'", "amount that is no valid number"),
        ("'a', 'NaN', '2020-01-01'", "amount that is no valid number"),
        ("'a', '1', NULL", "neither a year nor a loss_date"),
        ("'a', '1', '2020-13-01'", "no valid date"),
        ("'a', '1', '03/04/2020'", "data.claims.dates"),
    ],
)
def test_bad_rows_in_the_database_are_refused(new_database, tmp_path, row, words):
    url = new_database("sqlite")
    run_sql(
        url,
        "CREATE TABLE claims (line TEXT, amount TEXT, loss_date TEXT)",
        f"INSERT INTO claims VALUES ({row})",
    )
    with pytest.raises(DataError, match=words):
        extract(plan_for(url, tmp_path))


def test_a_moment_falls_on_the_day_that_the_session_sees(new_database, tmp_path):
    url = new_database("postgres")
    run_sql(
        url,
        "CREATE TABLE claims AS SELECT 'a' AS line, 1 AS amount, timestamptz '2020-12-31 23:30+00' AS loss_date",
    )
    for zone, year in (("UTC", 2020), ("Europe/Zurich", 2021)):
        assert stored(plan_for(f"{url}?options=-ctimezone={zone}", tmp_path), "year") == [(year,)]


def test_an_own_query_cannot_write(new_database, tmp_path):
    url = new_database("postgres")
    run_sql(url, "CREATE SEQUENCE numbers")
    (tmp_path / "own.sql").write_text(
        "SELECT 'a' AS line, nextval('numbers') AS amount, 2020 AS year"
    )
    with pytest.raises(DataError, match="read-only"):
        extract(plan_for(url, tmp_path, '[data.claims]\nsql = "own.sql"'))


def test_both_tables_come_from_one_snapshot(url, tmp_path):
    run_sql(
        url,
        *(["PRAGMA journal_mode = WAL"] if "sqlite" in url else []),
        "CREATE TABLE claims AS SELECT 'a' AS line, 1 AS amount, 2020 AS year",
        "CREATE TABLE portfolio AS SELECT 'a' AS line, 1 AS exposure, 2020 AS year",
    )
    updates = ["UPDATE portfolio SET exposure = 2"]

    def meanwhile(_connection, _cursor, statement, *_):
        if "One row for each claim" in statement and updates:
            run_sql(url, updates.pop())

    sa.event.listen(sa.Engine, "after_cursor_execute", meanwhile)
    try:
        exposures = [extract(plan_for(url, tmp_path)).portfolio.exposure[0] for _ in range(2)]
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", meanwhile)
    assert exposures == [1, 2]


@pytest.mark.parametrize("kind", SERVERS)
def test_a_read_only_account_and_a_wrong_one(kind, new_database, tmp_path, monkeypatch):
    url, user, password = new_database(kind), f"reader_{secrets.token_hex(4)}", "p@ss/w:rd#1"
    warehouse(url)
    account = user if kind == "postgres" else f"'{user}'@'localhost', '{user}'@'127.0.0.1'"
    login = f"{user} PASSWORD '{password}'"
    if kind == "mariadb":
        login = ", ".join(f"{name} IDENTIFIED BY '{password}'" for name in account.split(", "))
    run_sql(url, f"CREATE USER {login}", f"GRANT SELECT ON v_schaden TO {account}")
    server = url.split("@")[1]
    scheme = "postgresql" if kind == "postgres" else "mariadb"
    source = f'[data.claims]\ntable = "v_schaden"\n{MAPPING}[lines.motor]\nseverity = {{ kind = "fixed", amount = 1 }}\nfit.inflation = 0'
    plan = plan_for(f"{scheme}://${{NAME}}:${{SECRET}}@{server}", tmp_path, source)
    try:
        monkeypatch.setenv("NAME", user)
        monkeypatch.setenv("SECRET", password)
        assert stored(plan, *COLUMNS) == EXPECTED
        assert password not in solve(plan).to_json() + repr(plan) + repr(database_url(plan))
        # The PostgreSQL of the tests may trust any password, but not a role that it lacks.
        monkeypatch.setenv("NAME" if kind == "postgres" else "SECRET", "wrong-one")
        steps = []
        monkeypatch.setattr(stages, "RETRY_DELAYS", (0.0,))
        refusals = (DataError, DatabaseUnavailableError)
        with pytest.raises(refusals, match=r"wrong-one|Access denied") as error:
            stages.read_tables(plan, stages.in_process(lambda step, *_: steps.append(step)))
        assert (
            (kind == "postgres" or len(steps) == 1)  # which is retried if it asks for no password
            and password not in str(error.value)
            and error.value.__suppress_context__
        )
    finally:
        run_sql(url, "DROP VIEW v_schaden", f"DROP USER {account}")


@pytest.mark.parametrize("kind", SERVERS)
def test_a_dropped_connection_is_retried(kind, new_database, tmp_path, monkeypatch):
    url = sa.make_url(new_database(kind))
    warehouse(url.render_as_string(False))
    monkeypatch.setattr(stages, "RETRY_DELAYS", (0.0, 0.0))
    with Relay(url.port) as relay:
        source = f'[data.claims]\ntable = "v_schaden"\n{MAPPING}[lines.motor]'
        address = url.set(
            port=relay.port,
            query={"sslmode": "disable"} if kind == "postgres" else {"ssl_disabled": "true"},
        )
        plan = plan_for(address.render_as_string(False), tmp_path, source)
        relay.cuts = [b"One row for each claim"] * 2
        assert stages.read_tables(plan, stages.in_process()).claim_count == 3 and not relay.cuts
    with pytest.raises(DatabaseUnavailableError, match="did not answer"):
        stages.read_tables(plan, stages.in_process())


def test_a_password_is_in_no_error_about_the_url(tmp_path):
    for url in ("postgresql://me:hunter@2@host/db", "hunter2", "nosuch://me:hunter2@host/db"):
        with pytest.raises(PlanError, match=r"data\.url") as error:
            extract(plan_for(url, tmp_path))
        assert "hunter" not in str(error.value)


LINES = """
[target]
budget = 300_000
[lines.big]
quota_share = { loading = 0.1 }
xl = { loading = 0.3 }
fit = { inflation = 0.04 }
[lines.Big]
xl = { loading = 0.3 }
max_loss = 5e6
fit = { inflation = 0.04, threshold = 30_000 }
[programmes.in_force.lines.big]
layers = [{ priority = 3000, limit = 50_000, loading = 0.2 }]
"""


def figures(value, path=""):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from figures(inner, f"{path}.{key}")
    elif isinstance(value, int | float):
        yield path, value


@pytest.mark.slow
def test_summarised_small_claims_move_no_result_by_more_than_a_ten_thousandth(url, tmp_path):
    rng, count = np.random.default_rng(1), 36_000
    amounts = rng.lognormal(7, 1.6, count).round(-1) - 10 * (rng.random(count) < 0.01)
    days = [date(year, 6, 1) for year in rng.integers(2015, 2021, count)]
    lines = rng.choice(["big", "Big", "other"], count, p=[0.5, 0.45, 0.05])
    rows = pd.DataFrame({"line": lines, "amount": amounts, "loss_date": days, "policy_limit": 1e6})
    rows.assign(policy_limit=np.where(amounts == 50, 4e6, 1e6)).to_csv(
        tmp_path / "claims.csv", index=False
    )
    load(plan_for(url, tmp_path), "claims", tmp_path / "claims.csv")
    run_sql(
        url,
        "UPDATE claims SET year = NULL, line = 'big  ' WHERE line = 'big' AND amount < 500 AND year = 2016 AND LOWER(line) = line",
    )
    whole, summary = (
        plan_for(url, tmp_path, keys + LINES) for keys in ("", "summarise_from = 1000\n")
    )
    tables = stages.read(summary)
    assert tables.claim_count == count and len(tables.claims) < count / 3
    results = [
        solve(plan).model_dump(include={"lines", "programmes", "frontier"})
        for plan in (whole, summary)
    ]
    exact, close = (dict(figures(found)) for found in results)
    for path, value in exact.items():
        if not any(word in path for word in ("plots", "grid_error", "gain")):
            assert close[path] == approx(value, rel=1e-4, abs=1e-9), path
    of_whole, of_summary = (
        [with_forecast(x).peril for x in stages.fit(plan, stages.read(plan)).perils]
        for plan in (whole, summary)
    )
    for first, second in zip(of_whole, of_summary, strict=True):
        assert (second.mean, second.frequency.h) == approx((first.mean, first.frequency.h), 1e-4)
    assert stages.read(summary).fingerprint == tables.fingerprint
    run_sql(url, "UPDATE claims SET amount = 100.01 WHERE amount = 100")
    assert stages.read(summary).fingerprint != tables.fingerprint
