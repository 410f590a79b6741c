"""Connecting to the plan's database, without letting its password out."""

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import exc

from cedent.data.database.drivers import connect_options
from cedent.data.database.faults import explained
from cedent.errors import DataError, PlanError
from cedent.plan import Plan
from cedent.progress import remark_if_slow
from cedent.sections import VARIABLE, environment_value
from cedent.words import listed

_DRIVERS = {
    "postgres": ("postgresql+psycopg", "postgres"),
    "postgresql": ("postgresql+psycopg", "postgres"),
    "mysql": ("mysql+pymysql", "mysql"),
    "mariadb": ("mariadb+pymysql", "mysql"),
}
_READING = {
    # The last statement takes the lock, so that any wait for it is at the start.
    "sqlite": (
        "PRAGMA query_only = ON",
        "PRAGMA threads = 2",
        "BEGIN",
        "SELECT COUNT(*) FROM sqlite_master",
    ),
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
_LOCK_WAITS = {
    "sqlite": "PRAGMA busy_timeout = {milliseconds}",
    "postgresql": "SET LOCAL lock_timeout = {milliseconds}",
    "mysql": "SET SESSION lock_wait_timeout = {seconds}, innodb_lock_wait_timeout = {seconds}",
}
_FILE_LOCK_SECONDS = 60.0
# Seconds to wait before each further try at a database that did not answer.
RETRY_DELAYS = (1.0, 3.0, 10.0)


def query(name: str) -> str:
    """Return the text of a query in sql/."""
    return files("cedent.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def database_url(plan: Plan) -> sa.URL:
    """Return the URL of the plan's database, with its variables filled in."""
    if plan.data is None:
        raise PlanError('data.url: is missing. Add [data] with url = "sqlite:///insurer.db".')
    return parse_url(plan.data.url.get_secret_value(), plan.folder, "data.url")


def parse_url(text: str, folder: Path, key: str) -> sa.URL:
    """Parse a database URL and fill in its variables. Errors name the plan's `key`."""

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
    """Return the file of a SQLite database, or None for a server."""
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def create_file(url: sa.URL, key: str) -> None:
    """Create a SQLite file that only its owner can read, which SQLite would not do."""
    if (file := sqlite_file(url)) is not None and not file.exists():
        try:
            file.touch(mode=0o600)
        except OSError as error:
            raise DataError(
                f"{key}: cannot create {file}: {error.strerror}. Mend the path."
            ) from None


def _engine(url: sa.URL, key: str) -> sa.Engine:
    backend = url.get_backend_name()
    try:
        url, arguments = connect_options(url, key)
        return sa.create_engine(
            url, poolclass=sa.NullPool, hide_parameters=True, connect_args=arguments
        )
    except (ImportError, exc.NoSuchModuleError):
        extra = _DRIVERS.get(backend)
        mend = f"Install cedent[{extra[1]}]" if extra else "Install it, or mend the URL"
        raise PlanError(f"{key}: the driver for {backend} is not installed. {mend}.") from None
    except PlanError:
        raise
    except (TypeError, ValueError, exc.ArgumentError) as error:
        raise _unusable(url, key, error) from None


def _unusable(url: sa.URL, key: str, error: Exception) -> PlanError:
    """Return the refusal of a URL that the driver stumbles over. Its words may quote a value."""
    unknown = [name for name in url.query if f"argument '{name.replace('-', '_')}'" in str(error)]
    if unknown:
        return PlanError(
            f"{key}: the driver {url.get_driver_name()} has no option {unknown[0]}. Remove it "
            "from the URL, or spell it as that driver does."
        )
    suspects = f"its options ({listed(url.query)})" if url.query else "its host and account"
    return PlanError(
        f"{key}: the driver cannot connect by this URL ({type(error).__name__}). Check {suspects}."
    )


def dialect_of(connection: sa.Connection) -> str:
    """Name the database's dialect. MariaDB counts as "mysql"."""
    return connection.dialect.name.replace("mariadb", "mysql")


def _begin(connection: sa.Connection, writing: bool, lock_seconds: float | None) -> None:
    dialect = dialect_of(connection)
    if lock_seconds is not None and dialect in _LOCK_WAITS:
        limit = {"seconds": math.ceil(lock_seconds), "milliseconds": math.ceil(1000 * lock_seconds)}
        connection.exec_driver_sql(_LOCK_WAITS[dialect].format(**limit))
    for statement in (_WRITING if writing else _READING).get(dialect, ()):
        connection.exec_driver_sql(statement)
    if dialect == "sqlite" and not writing:
        driver: Any = connection.connection.driver_connection
        try:
            driver.execute("SELECT LN(1)")
        except sqlite3.OperationalError:  # built without its mathematical functions
            driver.create_function("LN", 1, math.log, deterministic=True)
            driver.create_function("EXP", 1, math.exp, deterministic=True)


def waiting_for(url: sa.URL) -> AbstractContextManager[None]:
    """Say, if the block takes some seconds, that the database may be locked."""
    place = sqlite_file(url) or f"the database {url.database}"
    return remark_if_slow(f"Waiting for {place}, which another program may have locked.")


def _connect(engine: sa.Engine, url: sa.URL, key: str) -> sa.Connection:
    try:
        return engine.connect()
    except (exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        raise explained(error, url, key, connecting=True) from None
    except (TypeError, ValueError, AttributeError, OSError) as error:
        raise _unusable(url, key, error) from None


@contextmanager
def transaction(
    url: sa.URL, writing: bool = False, key: str = "data.url", lock_seconds: float | None = None
) -> Iterator[sa.Connection]:
    """Open one read-only snapshot, or one write that happens whole or not at all.

    Without `lock_seconds`, a file's lock is waited for a minute, and a server's as it sees fit.
    """
    engine, is_file = _engine(url, key), sqlite_file(url) is not None
    if is_file and lock_seconds is None:
        lock_seconds = _FILE_LOCK_SECONDS
    try:
        with _connect(engine, url, key) as connection, connection.begin() as begun:
            with waiting_for(url):
                _begin(connection, writing, lock_seconds)
            yield connection
            # A file's writer waits here for its readers.
            with waiting_for(url) if is_file else nullcontext():
                begun.commit()
    except (exc.DBAPIError, engine.dialect.loaded_dbapi.Error, UnicodeError) as error:
        # No chaining: the driver's error can quote rows and the password.
        raise explained(error, url, key, connecting=False) from None
    finally:
        engine.dispose()
