"""The archive's tables, and bringing an older archive up to them."""

import threading
from importlib.resources import as_file, files

import sqlalchemy as sa

from cedent.errors import DataError

REVISION = "0001"
VERSION_TABLE = "archive_version"
_LOCK = threading.Lock()  # Alembic keeps its context in a global


def _table(name: str, *columns: str, **typed: sa.types.TypeEngine[bytes]) -> sa.TableClause:
    """The migrations define the tables; queries only need their names."""
    return sa.table(name, *map(sa.column, columns), *(sa.column(*item) for item in typed.items()))


RUNS = _table(
    "archive_runs",
    *("number", "id", "plan", "created", "title", "year"),
    *("plan_fingerprint", "data_fingerprint", "code_version", "approved_by", "approved"),
)
FILES = _table("archive_files", "run", "name", content=sa.LargeBinary())
DELIVERIES = _table("archive_deliveries", "run", "recipient", "state", "detail", "changed")
SCHEDULES = _table("archive_schedules", "plan", "served_until")


def revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE))
    )


def migrate(connection: sa.Connection) -> None:
    if (revision := revision_of(connection)) == REVISION:
        return
    if revision is not None and revision > REVISION:
        raise DataError("archive.url: a newer cedent made this archive. Install that version.")
    from alembic import command, config

    with _LOCK, as_file(files("cedent.sql") / "migrations") as folder:
        settings = config.Config(attributes={"connection": connection, "table": VERSION_TABLE})
        settings.set_main_option("script_location", str(folder).replace("%", "%%"))
        command.upgrade(settings, REVISION)
