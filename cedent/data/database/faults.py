"""What a database's error means, by its SQLSTATE, or by the code of SQLite or MySQL."""

import re
import sqlite3
import ssl
from collections.abc import Mapping
from typing import Literal

import sqlalchemy as sa

from cedent.errors import DamagedError, DatabaseConflictError, DatabaseUnavailableError, DataError

Fault = Literal["away", "conflict", "locked", "timeout", "damaged", "file", "encoding", "refused"]
Code = int | str


def _codes(**kinds: tuple[Code, ...]) -> Mapping[Code, Fault]:
    return {code: kind for kind, codes in kinds.items() for code in codes}  # type: ignore[misc]


# Of the standard, PostgreSQL and ODBC. Two characters stand for a whole class.
_SQLSTATES = _codes(
    away=("08", "53300", "57P01", "57P02", "57P03", "57P05", "HYT01"),
    conflict=("40001", "40P01"),
    locked=("55P03",),
    timeout=("57014", "25P03", "25P04", "HYT00"),
    encoding=("22021", "22P05"),
)
# SQLite has no SQLSTATE, and MySQL gives a lock and a dropped connection the same one.
_OWN_CODES = {
    "sqlite": _codes(
        locked=(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED),
        damaged=(sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB),
        file=(
            *(sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR),
            *(sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY),
        ),
    ),
    "mysql": _codes(
        away=(1040, 1047, 1053, 1203, 1226, 1927, 2002, 2003, 2005, 2006, 2013, 2055, 4031),
        conflict=(1020, 1213),
        locked=(1205,),
        timeout=(1317, 1969, 3024),
    ),
}
_SECRET_OPTIONS = re.compile("pass|pwd|secret|token|odbc_connect", re.IGNORECASE)


def _own_code(error: BaseException, backend: str) -> Code | None:
    if backend == "sqlite":
        return getattr(error, "sqlite_errorcode", 0) & 0xFF or None
    return next((x for x in error.args[:1] if isinstance(x, int)), None) or None


def _sqlstate(error: BaseException) -> str | None:
    """psycopg and psycopg2 have it as an attribute, and pyodbc as the first argument."""
    named = (getattr(error, name, None) for name in ("sqlstate", "pgcode"))
    states = (x for x in (*named, *error.args[:1]) if isinstance(x, str))
    return next((x for x in states if re.fullmatch("[0-9A-Z]{5}", x)), None)


def fault_of(error: BaseException, url: sa.URL, connecting: bool) -> Fault:
    """Sort an error of SQLAlchemy or of a driver. What no table knows is a refusal."""
    dropped = getattr(error, "connection_invalidated", False)
    error = getattr(error, "orig", None) or error
    backend = url.get_backend_name().replace("mariadb", "mysql")
    if isinstance(getattr(error, "original_exception", None), ssl.SSLCertVerificationError):
        return "refused"  # PyMySQL gives it the code of a server that is down
    if isinstance(error, UnicodeError):
        return (
            "damaged" if backend == "sqlite" and type(error) is UnicodeDecodeError else "encoding"
        )
    found: Fault | None
    if backend in _OWN_CODES and (code := _own_code(error, backend)) is not None:
        found = _OWN_CODES[backend].get(code)
    elif (state := _sqlstate(error)) is not None:
        found = _SQLSTATES.get(state) or _SQLSTATES.get(state[:2])
    elif connecting and type(error).__name__ in ("OperationalError", "ConnectionTimeout"):
        found = _postgres_connection(error, url) if backend == "postgresql" else "away"
    else:
        found = None
    if found == "timeout" and connecting:
        return "away"
    return found or ("away" if dropped else "refused")


def _postgres_connection(error: BaseException, url: sa.URL) -> Fault:
    """Sort a failed connection to PostgreSQL, to which libpq gives no SQLSTATE."""
    text, failed = str(error), getattr(error, "pgconn", None)
    if text.startswith("connection is bad") and any(option in text for option in url.query):
        return "refused"
    # A server that is starting or stopping never asks for a password. One that is full may.
    was_asked = failed is not None and (failed.needs_password or failed.used_password)
    is_full = re.search("too many connections|connection slots", text)
    return "refused" if was_asked and not is_full else "away"


def explained(error: BaseException, url: sa.URL, key: str, connecting: bool) -> Exception:
    """Return the error to show, with the driver's words but without any password."""
    fault, original = fault_of(error, url, connecting), getattr(error, "orig", None) or error
    lines = str(original).strip().splitlines() or [type(original).__name__]
    # Further lines may quote a row. On connecting there is none, and Oracle's hold the cause.
    reason = " ".join(line.strip() for line in lines) if connecting else lines[0]
    if isinstance(original, UnicodeError):
        reason = type(original).__name__  # its words quote the text
    options = url.normalized_query
    for secret in (
        url.password,
        *(x for k in options if _SECRET_OPTIONS.search(k) for x in options[k]),
    ):
        reason = reason.replace(secret, "***") if secret else reason
    is_file = url.get_backend_name() == "sqlite"
    place = url.database if is_file else "the database"
    # Only cedent writes an archive's queries, so one that SQLite refuses means a changed file.
    if fault == "refused" and is_file and key == "archive.url":
        fault = "damaged"
    match fault:
        case "away":
            return DatabaseUnavailableError(
                f"{key}: the database did not answer ({reason}). Check that it runs and that the "
                "URL is right."
            )
        case "conflict":
            return DatabaseConflictError(
                f"{key}: the database gave way to another transaction ({reason}), and nothing was "
                "changed. Try again."
            )
        case "locked":
            return locked(url, key)
        case "damaged":
            return DamagedError(
                f"{key}: {place} is damaged, or is no database ({reason}). Restore it from a "
                "backup, or move it aside to start a new one."
            )
        case "file":
            return DataError(
                f"{key}: cannot read or write {place} ({reason}). Check the free space, and the "
                "rights to the file and its folder."
            )
        case "timeout":
            return DataError(
                f"{key}: the database stopped a query at its time limit, or was told to "
                f"({reason}). Raise the limit for this account, or read from a table in place of "
                "a slow view or query."
            )
        case "encoding":
            return DataError(
                f"{key}: a text is not in the connection's encoding ({reason}). If the database "
                "is SQL_ASCII, name that of its texts in the URL, like ?client_encoding=win1252."
            )
    return DataError(
        f"{key}: the database refused ({reason}). Check the URL, the account's rights, the "
        "tables and any query of your own."
    )


def locked(url: sa.URL, key: str) -> DatabaseUnavailableError:
    """Return the error for a lock that was not given up in time."""
    place = url.database if url.get_backend_name() == "sqlite" else "the database"
    return DatabaseUnavailableError(
        f"{key}: {place} is locked by another program, and nothing was changed. Close that "
        "program or let it finish; then try again."
    )
