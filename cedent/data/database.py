"""Connecting to the plan's database, without letting its password out."""

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import exc

from cedent.errors import DatabaseUnavailableError, DataError, PlanError
from cedent.plan import Plan
from cedent.plan.base import VARIABLE, environment_value

_DRIVERS = {
    "postgres": ("postgresql+psycopg", "postgres"),
    "postgresql": ("postgresql+psycopg", "postgres"),
    "mysql": ("mysql+pymysql", "mysql"),
    "mariadb": ("mariadb+pymysql", "mysql"),
}
_READING = {
    "sqlite": ("PRAGMA query_only = ON", "PRAGMA threads = 2", "BEGIN"),
    "postgresql": (
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
        "SET LOCAL datestyle = ISO",
        "SET LOCAL work_mem = '128MB'",
    ),
    "mysql": (
        "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ",
        "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
    ),
}
_WRITING = {
    "sqlite": ("BEGIN IMMEDIATE",),
    "mysql": ("SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE",),
}
# The drivers give a failed connection no code of its own, so their words must tell.
_PASSING = re.compile(
    "connect|timeout|timed out|gone away|is locked|deadlock|serializ|shutting down|starting up|"
    "resolve host|consuming input|unexpected eof",
    re.IGNORECASE,
)
_WRONG_ACCOUNT = re.compile(
    "password|authentication|denied|does not exist|unknown database|pg_hba|not permitted|"
    "no such|syntax|invalid",
    re.IGNORECASE,
)
# Seconds to wait before each further try at a database that did not answer.
RETRY_DELAYS = (1.0, 3.0, 10.0)


def query(name: str) -> str:
    return files("cedent.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def database_url(plan: Plan) -> sa.URL:
    if plan.data is None:
        raise PlanError('data.url: is missing. Add [data] with url = "sqlite:///insurer.db".')
    return parse_url(plan.data.url.get_secret_value(), plan.folder, "data.url")


def parse_url(text: str, folder: Path, key: str) -> sa.URL:
    """`key` is its place in the plan, for errors."""

    def from_environment(found: re.Match[str]) -> str:
        value = environment_value(found[1], key)
        # In the user or password, characters such as @ and / must not act as URL syntax.
        credential = "://" in text[: found.start()] and "@" in text[found.end() :]
        return quote(value, safe="") if credential else value

    filled = VARIABLE.sub(from_environment, text)
    try:
        url = sa.make_url(filled)
    except (exc.ArgumentError, ValueError):
        url = None
    # A bare @ in the password leaves its end in the host, which errors would then show.
    if url is None or "@" in f"{url.host}{url.database if url.host else ''}":
        raise PlanError(
            f"{key}: is not a database URL. Write sqlite:///insurer.db or "
            "postgresql://user:${PASSWORD}@host/name."
        )
    if url.drivername in _DRIVERS:
        return url.set(drivername=_DRIVERS[url.drivername][0])
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise PlanError(f"{key}: names no file. Write sqlite:///insurer.db.")
        return url.set(database=str(folder / str(url.database)))
    return url


def sqlite_file(url: sa.URL) -> Path | None:
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def create_file(url: sa.URL, key: str) -> None:
    """SQLite itself would let everyone read it."""
    if (file := sqlite_file(url)) is not None and not file.exists():
        try:
            file.touch(mode=0o600)
        except OSError as error:
            raise DataError(
                f"{key}: cannot create {file}: {error.strerror}. Mend the path."
            ) from None


def _engine(url: sa.URL, key: str) -> sa.Engine:
    backend, arguments = url.get_backend_name(), dict[str, object]()
    if backend == "sqlite":
        # Python's sqlite3 would leave reads and CREATE TABLE outside the transaction.
        arguments = {"isolation_level": None, "timeout": 60}
    elif backend in _DRIVERS and "connect_timeout" not in url.query:
        arguments = {"connect_timeout": 15}
    try:
        return sa.create_engine(
            url, poolclass=sa.NullPool, hide_parameters=True, connect_args=arguments
        )
    except (ImportError, exc.NoSuchModuleError):
        extra = _DRIVERS.get(backend)
        mend = f"Install cedent[{extra[1]}]" if extra else "Install it, or mend the URL"
        raise PlanError(f"{key}: the driver for {backend} is not installed. {mend}.") from None


def dialect_of(connection: sa.Connection) -> str:
    """MariaDB counts as "mysql"."""
    return connection.dialect.name.replace("mariadb", "mysql")


def _begin(connection: sa.Connection, writing: bool) -> None:
    dialect = dialect_of(connection)
    for statement in (_WRITING if writing else _READING).get(dialect, ()):
        connection.exec_driver_sql(statement)
    if dialect == "sqlite" and not writing:
        driver: Any = connection.connection.driver_connection
        try:
            driver.execute("SELECT LN(1)")
        except sqlite3.OperationalError:  # built without its mathematical functions
            driver.create_function("LN", 1, math.log, deterministic=True)
            driver.create_function("EXP", 1, math.exp, deterministic=True)


@contextmanager
def transaction(
    url: sa.URL, writing: bool = False, key: str = "data.url"
) -> Iterator[sa.Connection]:
    """One snapshot in which nothing can be written, or one all-or-nothing write."""
    engine = _engine(url, key)
    try:
        with engine.begin() as connection:
            _begin(connection, writing)
            yield connection
    except (exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        # No chaining: the driver's error can quote rows and the password.
        raise _explained(getattr(error, "orig", error), url, key) from None
    finally:
        engine.dispose()


def _explained(error: Exception, url: sa.URL, key: str) -> Exception:
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
    passing = _PASSING.search(str(error)) and not _WRONG_ACCOUNT.search(reason)
    for secret in (url.password, *url.normalized_query.get("password", ())):
        reason = reason.replace(secret, "***") if secret else reason
    if passing or type(error).__name__ == "InterfaceError":
        return DatabaseUnavailableError(
            f"{key}: the database did not answer ({reason}). Check that it runs and that the URL "
            "is right."
        )
    return DataError(
        f"{key}: the database refused ({reason}). Check the URL, the account's rights, the "
        "tables and any query of your own."
    )
