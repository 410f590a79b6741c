"""Which errors of a database are tried again, and what real warehouses hold and ask for."""

import secrets
import shutil
import socket
import socketserver
import struct
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
import sqlalchemy as sa
import trustme
import warehouses
from servers import free_port, wait_for
from support import load
from warehouses import run_sql, stored

from cedent import stages
from cedent.data.database.connection import parse_url, transaction
from cedent.data.database.faults import explained, fault_of
from cedent.data.imports import importing
from cedent.errors import DatabaseConflictError, DatabaseUnavailableError, DataError, PlanError


def plan_for(url, folder, text=""):
    return warehouses.plan_for(url, folder, f"{text}\n[lines.a]")


def tries_until(kind, words, plan):
    steps = []
    with pytest.raises(kind, match=words):
        stages.read_tables(plan, stages.in_process(lambda step, *_: steps.append(step)))
    return len(steps)


@pytest.fixture(autouse=True)
def no_delays(monkeypatch):
    for module in (stages, importing):
        monkeypatch.setattr(module, "RETRY_DELAYS", (0.0, 0.0))


def own_query(url, folder, text):
    (folder / "own.sql").write_text(text)
    return plan_for(url, folder, '[data.claims]\nsql = "own.sql"')


@pytest.mark.parametrize(
    ("state", "message", "kind", "tries"),
    [
        ("40001", "Zugriff nicht möglich", DatabaseConflictError, 3),
        ("40P01", "Verklemmung entdeckt", DatabaseConflictError, 3),
        ("57P03", "invalid password", DatabaseUnavailableError, 3),
        ("42703", "Spalte connect_timeout fehlt", DataError, 1),
    ],
)
def test_the_code_decides_and_not_the_words(new_database, tmp_path, state, message, kind, tries):
    url = new_database("postgres")
    body = f"BEGIN RAISE '{message}' USING ERRCODE = '{state}'; END"
    run_sql(url, f"CREATE FUNCTION fail() RETURNS int LANGUAGE plpgsql AS $$ {body} $$")
    plan = own_query(url, tmp_path, "SELECT 'a' AS line, fail() AS amount, 2020 AS year")
    assert tries_until(kind, message, plan) == tries


@pytest.mark.parametrize(
    ("kind", "limit", "sleep"),
    [
        ("postgres", "options=-cstatement_timeout=500", "pg_sleep(30)::text"),
        ("mariadb", "init_command=SET max_statement_time=0.5", "SLEEP(30)"),
    ],
)
def test_a_statement_timeout_is_not_tried_again(new_database, tmp_path, kind, limit, sleep):
    query = f"SELECT 'a' AS line, 1 AS amount, 2020 AS year, {sleep} AS peril"
    plan = own_query(f"{new_database(kind)}?{limit}", tmp_path, query)
    assert tries_until(DataError, "at its time limit", plan) == 1


@pytest.mark.parametrize("kind", ["postgres", "mariadb"])
def test_a_real_deadlock_is_a_conflict(new_database, tmp_path, kind):
    url, both = new_database(kind), threading.Barrier(2, timeout=60)
    run_sql(url, "CREATE TABLE t (n INTEGER PRIMARY KEY, x INTEGER)")
    run_sql(url, "INSERT INTO t VALUES (0, 0), (1, 0)")

    def update(first):
        with transaction(sa.make_url(url), writing=True) as connection:
            connection.exec_driver_sql(f"UPDATE t SET x = 1 WHERE n = {first}")
            both.wait()
            connection.exec_driver_sql(f"UPDATE t SET x = 1 WHERE n = {1 - first}")

    with ThreadPoolExecutor() as pool:
        errors = {type(x.exception()) for x in [pool.submit(update, n) for n in (0, 1)]}
    assert errors == {DatabaseConflictError, type(None)}


def test_an_import_is_made_again_after_a_conflict(new_database, tmp_path):
    url, file = new_database("postgres"), tmp_path / "claims.csv"
    file.write_text("line,year,amount,claim_id\na,2020,1,x\n")
    load(plan := plan_for(url, tmp_path), "claims", file)
    body = "IF nextval('tries') < 3 THEN RAISE SQLSTATE '40001'; END IF; RETURN NULL;"
    run_sql(
        url,
        "CREATE SEQUENCE tries",
        f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body} END $$",
        "CREATE TRIGGER twice BEFORE INSERT ON claims EXECUTE FUNCTION fail()",
    )
    file.write_text("line,year,amount,claim_id\na,2021,2,x\n")
    assert len(load(plan, "claims", file).warnings) == 1  # of the id that is stored twice
    assert stored(plan) == [("a", 2020, 1), ("a", 2021, 2)]


@contextmanager
def german_postgres(state, message, asks):
    """The port of a server that refuses every connection, after it `asks` for the password."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            fields = f"SFATAL\0VFATAL\0C{state}\0M{message}\0\0".encode()
            with suppress(OSError):
                while len(self.request.recv(1000)) == 8:  # it asks for encryption
                    self.request.sendall(b"N")
                if asks:
                    self.request.sendall(b"R" + struct.pack("!II", 8, 3))
                    self.request.recv(1000)
                self.request.sendall(b"E" + struct.pack("!I", len(fields) + 4) + fields)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("state", "message", "asks", "kind", "tries"),
    [
        ("28P01", "Passwort-Authentifizierung fehlgeschlagen", True, DataError, 1),
        ("3D000", "Datenbank existiert nicht", True, DataError, 1),
        ("57P03", "das Datenbanksystem startet", False, DatabaseUnavailableError, 3),
        ("53300", "zu viele Verbindungen", False, DatabaseUnavailableError, 3),
        ("53300", "remaining connection slots are reserved", True, DatabaseUnavailableError, 3),
    ],
)
def test_postgres_is_tried_again_until_it_has_asked_for_the_password(
    tmp_path, state, message, asks, kind, tries
):
    pytest.importorskip("psycopg")
    with german_postgres(state, message, asks) as port:
        plan = plan_for(f"postgresql://me:hunter2@127.0.0.1:{port}/db", tmp_path)
        assert tries_until(kind, message, plan) == tries


@pytest.mark.parametrize(
    ("driver", "name", "first", "connecting", "fault"),
    [
        ("mssql+pyodbc", "InterfaceError", "28000", True, "refused"),
        ("mssql+pyodbc", "InterfaceError", "IM002", True, "refused"),
        ("mssql+pyodbc", "OperationalError", "HYT00", True, "away"),
        ("mssql+pyodbc", "OperationalError", "HYT00", False, "timeout"),
        ("mssql+pyodbc", "OperationalError", "08S01", False, "away"),
        ("mssql+pyodbc", "Error", "40001", False, "conflict"),
        ("mssql+pyodbc", "ProgrammingError", "42000", False, "refused"),  # also its lock timeout
        ("mssql+pymssql", "OperationalError", (20009, b"does not exist"), True, "away"),
        ("mssql+pymssql", "OperationalError", 1205, False, "refused"),
        ("oracle+oracledb", "DatabaseError", "ORA-01017: logon denied", True, "refused"),
        ("oracle+oracledb", "OperationalError", "DPY-6005: cannot connect", True, "away"),
    ],
)
def test_errors_in_the_shapes_of_other_drivers(driver, name, first, connecting, fault):
    error = type(name, (Exception,), {})(first, "(SQLDriverConnect) timeout")
    assert fault_of(error, sa.URL.create(driver), connecting) == fault


def test_a_connection_that_sqlalchemy_finds_dropped_is_tried_again():
    lost = Exception("ORA-03113: end-of-file on communication channel")
    error = sa.exc.DatabaseError("", {}, lost, connection_invalidated=True)
    assert fault_of(error, sa.URL.create("oracle+oracledb"), connecting=False) == "away"


def test_a_failed_connection_keeps_its_cause_and_a_failed_statement_its_rows():
    url = sa.make_url("oracle+oracledb://me:hunter2@db/x")
    error = Exception("DPY-6005: cannot connect as me/hunter2.\n[Errno 111] Connection refused")
    said = str(explained(error, url, "data.url", connecting=True))
    assert "Connection refused" in said and "hunter2" not in said
    error = Exception("ORA-01722: invalid number\nORA-03302: invalid string value: Meier")
    said = str(explained(error, url, "data.url", connecting=False))
    assert "ORA-01722" in said and "Meier" not in said


@pytest.fixture
def sql_ascii(new_database):
    url, name = sa.make_url(new_database("postgres")), f"cedent_test_{secrets.token_hex(6)}"
    admin = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with admin.connect() as connection:
        options = "ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0"
        connection.exec_driver_sql(f"CREATE DATABASE {name} {options}")
        yield url.set(database=name).render_as_string(False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def test_a_database_without_an_encoding(sql_ascii, tmp_path):
    utf8, western = (plan_for(sql_ascii + x, tmp_path) for x in ("", "?client_encoding=win1252"))
    (file := tmp_path / "claims.csv").write_text("line,year,amount\nZürich,2020,1\n", "utf-8")
    load(utf8, "claims", file)
    assert stored(utf8) == [("Zürich", 2020, 1)]
    run_sql(f"{sql_ascii}?client_encoding=utf8", "DELETE FROM claims")
    load(western, "claims", file)
    assert stored(western) == [("Zürich", 2020, 1)]
    assert tries_until(DataError, r"\?client_encoding=win1252", utf8) == 1
    file.write_text("line,year,amount\nŁódź,2020,1\n", "utf-8")
    with pytest.raises(DataError, match="connection's encoding"):
        load(western, "claims", file)


def test_money_is_a_number_also_in_the_summary(new_database, tmp_path):
    url = new_database("postgres")
    rows = "SELECT 'a' AS line, (1234.56 * n)::money AS amount, 2020 AS year"
    run_sql(url, f"CREATE TABLE claims AS {rows} FROM (VALUES (-1), (1), (1)) v (n)")
    assert stored(plan_for(url, tmp_path), "amount") == [(-1234.56,), (1234.56,), (1234.56,)]
    summary = stages.read(
        warehouses.plan_for(url, tmp_path, "summarise_from = 1\n[lines.b]")
    ).claims
    assert summary[~summary.single][["amount", "count"]].to_numpy().tolist() == [
        [pytest.approx(1234.56), 2]
    ]


@pytest.mark.parametrize(
    ("kind", "options", "error", "words"),
    [
        ("mariadb", "useSSL=hunter2", PlanError, "has no option useSSL"),
        ("mariadb", "ssl-mode=hunter2", PlanError, "Choose from: DISABLED"),
        ("mariadb", "connect_timeout=hunter2", PlanError, r"its options \(connect_timeout\)"),
        ("mariadb", "charset=hunter2", PlanError, r"its options \(charset\)"),
        ("mariadb", "ssl-mode=VERIFY_CA&ssl-ca=hunter2", PlanError, "no readable PEM file"),
        ("postgres", "ssl-mode=REQUIRED", DataError, 'option "ssl-mode"'),
        ("postgres", "sslmode=REQUIRED", DataError, "invalid sslmode"),
        ("postgres", "client_encoding=SQL_ASCII", PlanError, r"\(client_encoding\)"),
    ],
)
def test_a_wrong_option_in_the_url_is_named(new_database, tmp_path, kind, options, error, words):
    with pytest.raises(error, match=words) as raised:
        stages.read(plan_for(f"{new_database(kind)}?{options}", tmp_path))
    assert "hunter2" not in str(raised.value)


@contextmanager
def own_mariadb(folder, *options):
    pytest.importorskip("pymysql")
    if (program := shutil.which("mariadbd")) is None:
        pytest.skip("mariadbd is not installed")
    port = free_port()
    folder.mkdir()
    settings = ["--no-defaults", "--user=root", "--skip-grant-tables", "--skip-innodb"]
    settings += [f"--datadir={folder}", "--socket=socket", "--default-storage-engine=MyISAM"]
    command = [program, *settings, "--bind-address=127.0.0.1", f"--port={port}", *options]

    def listens():
        assert server.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as server:
        try:
            wait_for(listens)
            yield f"mariadb://root@127.0.0.1:{port}/"
        finally:
            server.kill()


def test_ssl_mode_means_what_it_does_to_mysqls_own_client(tmp_path):
    def encrypted(url):
        with transaction(parse_url(url, tmp_path, "data.url")) as connection:
            return bool(connection.exec_driver_sql("SHOW STATUS LIKE 'Ssl_cipher'").one()[1])

    authority, ca, own = trustme.CA(), tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("db.example.com").private_key_and_cert_chain_pem.write_to_path(own)
    with own_mariadb(tmp_path / "tls", f"--ssl-cert={own}", f"--ssl-key={own}") as url:
        assert encrypted(f"{url}?ssl-mode=REQUIRED") and not encrypted(f"{url}?ssl-mode=DISABLED")
        assert encrypted(f"{url}?ssl-mode=VERIFY_CA&ssl-ca={ca}")
        for options in ("VERIFY_CA", f"VERIFY_IDENTITY&ssl-ca={ca}"):
            with pytest.raises(DataError, match="certificate verify failed"):
                encrypted(f"{url}?ssl-mode={options}")
    with own_mariadb(tmp_path / "plain", "--skip-ssl") as url:
        assert not encrypted(f"{url}?ssl-mode=PREFERRED")
        with pytest.raises(DataError, match="SSL is required"):
            encrypted(f"{url}?ssl-mode=REQUIRED")
