"""Connecting to the plan's database, without letting its password out."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import exc

from cedent.errors import DatabaseUnavailableError, DataError, PlanError
from cedent.plan import Plan

_DRIVERS = {
    "postgres": ("postgresql+psycopg", "postgres"),
    "postgresql": ("postgresql+psycopg", "postgres"),
    "mysql": ("mysql+pymysql", "mysql"),
    "mariadb": ("mariadb+pymysql", "mysql"),
}
# The drivers give these no code of their own while connecting.
_WRONG_ACCOUNT = re.compile(
    "password|authentication|access denied|does not exist|unknown database|permission denied|"
    "not a database|unable to open|readonly database|malformed|no such|unknown column|"
    "command denied",
    re.IGNORECASE,
)
# Seconds to wait before each further try at a database that did not answer.
RETRY_DELAYS = (1.0, 3.0, 10.0)


def query(name: str) -> str:
    return files("cedent.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def database_url(plan: Plan) -> sa.URL:
    if plan.data is None:
        raise PlanError('data.url: is missing. Add [data] with url = "sqlite:///insurer.db".')
    text = plan.data.url.get_secret_value()

    def from_environment(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise PlanError(f"data.url: the environment has no variable {found[1]}. Set it.")
        # In the user or password, characters such as @ and / must not act as URL syntax.
        credential = "://" in text[: found.start()] and "@" in text[found.end() :]
        return quote(os.environ[found[1]], safe="") if credential else os.environ[found[1]]

    filled = re.sub(r"\$\{(\w+)\}", from_environment, text)
    try:
        url = sa.make_url(filled)
    except (exc.ArgumentError, ValueError):
        url = None
    # A bare @ in the password leaves its end in the host, which errors would then show.
    if url is None or "@" in f"{url.host}{url.database if url.host else ''}":
        raise PlanError(
            "data.url: is not a database URL. Write sqlite:///insurer.db or "
            "postgresql://user:${PASSWORD}@host/name."
        )
    if url.drivername in _DRIVERS:
        return url.set(drivername=_DRIVERS[url.drivername][0])
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise PlanError("data.url: names no file. Write sqlite:///insurer.db.")
        return url.set(database=str(plan.folder / str(url.database)))
    return url


def sqlite_file(url: sa.URL) -> Path | None:
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def _engine(url: sa.URL, writing: bool) -> sa.Engine:
    backend, file = url.get_backend_name(), sqlite_file(url)
    options: dict[str, object] = {}
    if file is not None:
        options["connect_args"] = {"isolation_level": None, "timeout": 30}
    elif backend in _DRIVERS:
        options["connect_args"] = {} if "connect_timeout" in url.query else {"connect_timeout": 15}
        options["isolation_level"] = "SERIALIZABLE" if writing else "REPEATABLE READ"
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, **options)
    except (ImportError, exc.NoSuchModuleError):
        extra = _DRIVERS.get(backend)
        mend = (
            f"Install cedent with the extra [{extra[1]}]"
            if extra
            else "Install it, or mend the URL"
        )
        raise PlanError(f"data.url: the driver for {backend} is not installed. {mend}.") from None
    if file is not None:
        # Python's sqlite3 would leave reads and CREATE TABLE outside the transaction.
        begin = "BEGIN IMMEDIATE" if writing else "BEGIN"
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


@contextmanager
def transaction(url: sa.URL, writing: bool = False) -> Iterator[sa.Connection]:
    """One snapshot for reading, or one all-or-nothing write."""
    engine = _engine(url, writing)
    try:
        with engine.begin() as connection:
            yield connection
    except exc.DBAPIError as error:
        # The first line only: later ones can quote rows. No chaining, for the same reason.
        reason = (str(error.orig).strip().splitlines() or [type(error.orig).__name__])[0]
        for secret in (url.password, *url.normalized_query.get("password", ())):
            reason = reason.replace(secret, "***") if secret else reason
        passing = isinstance(error, exc.OperationalError | exc.InterfaceError)
        if passing and not _WRONG_ACCOUNT.search(reason):
            raise DatabaseUnavailableError(
                f"data.url: the database did not answer ({reason}). Check that it runs and that "
                "the URL is right."
            ) from None
        raise DataError(
            f"data.url: the database refused ({reason}). Check the URL, the account's rights and "
            "the tables."
        ) from None
    finally:
        engine.dispose()
