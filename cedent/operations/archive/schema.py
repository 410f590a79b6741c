"""The archive's tables, and bringing an older archive up to them."""

import re
import threading
from importlib.resources import as_file, files
from typing import Any

import sqlalchemy as sa

from cedent.errors import DamagedError, DataError

REVISION = "0003"
VERSION_TABLE = "archive_version"
_LOCK = threading.Lock()  # Alembic keeps its context in a global


class _MayBeEmpty(sa.TypeDecorator[str]):
    """A text that Oracle returns as NULL if it is empty."""

    impl, cache_ok = sa.Unicode, True

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> str:
        return value or ""


def _table(name: str, *columns: str, **typed: sa.types.TypeEngine[Any]) -> sa.TableClause:
    """The migrations define the tables; queries only need their names."""
    return sa.table(name, *map(sa.column, columns), *(sa.column(*item) for item in typed.items()))


RUNS = _table(
    "archive_runs",
    *("number", "id", "plan", "created", "year"),
    *("plan_fingerprint", "code_version", "approved_by", "approved", "despite", "despite_by"),
    title=_MayBeEmpty(),
    data_fingerprint=_MayBeEmpty(),
)
FILES = _table("archive_files", "run", "name", content=sa.LargeBinary())
DELIVERIES = _table(
    "archive_deliveries", "run", "recipient", "state", "changed", detail=_MayBeEmpty()
)
ACCOUNTS = _table(
    "archive_accounts", "number", "plan", "year", "kind", "created", content=sa.LargeBinary()
)
SCHEDULES = _table("archive_schedules", "plan", "served_until")
VERSIONS = _table(VERSION_TABLE, "version_num")


def revision_of(connection: sa.Connection) -> str | None:
    """Return the version of the archive's tables, or None if it has no tables yet."""
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    revision = connection.scalar(VERSIONS.select())
    if revision is not None and not re.fullmatch("(?!0000)[0-9]{4}", str(revision)):
        raise DamagedError(
            f"archive.url: the archive is damaged: {VERSION_TABLE} names no version. Restore it "
            "from a backup."
        )
    return None if revision is None else str(revision)


def migrate(connection: sa.Connection) -> None:
    """Create the archive's tables, or bring older ones up to date. A newer archive is refused."""
    if (revision := revision_of(connection)) == REVISION:
        return
    if revision is not None and revision > REVISION:
        raise DataError("archive.url: a newer cedent made this archive. Install that version.")
    from alembic import command, config

    with _LOCK, as_file(files("cedent.sql") / "migrations") as folder:
        settings = config.Config(attributes={"connection": connection, "table": VERSION_TABLE})
        settings.set_main_option("script_location", str(folder).replace("%", "%%"))
        command.upgrade(settings, REVISION)
