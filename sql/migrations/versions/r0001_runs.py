"""Runs with their files, approvals and deliveries. Times are UTC, as ISO text."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.mysql import LONGBLOB

revision = "0001"
down_revision = None


def _create(name: str, *columns: sa.Column[Any]) -> None:
    exact: dict[str, Any] = {"mysql_collate": "utf8mb4_bin", "mariadb_collate": "utf8mb4_bin"}
    # MariaDB commits each table on its own, so an interrupted migration may have made some.
    if not sa.inspect(op.get_bind()).has_table(name):
        op.create_table(name, *columns, **exact)


def upgrade() -> None:
    # Oracle stores an empty text as NULL, and numbers no rows unless it is told to.
    oracle = op.get_bind().dialect.name == "oracle"
    numbered = [sa.Identity()] if oracle else []
    # SQL Server would take two plans whose names differ in case for one.
    plan = sa.Unicode(255).with_variant(
        sa.Unicode(255, collation="Latin1_General_100_BIN2"), "mssql"
    )

    def run() -> sa.Column[str]:
        return sa.Column("run", sa.String(40), sa.ForeignKey("archive_runs.id"), primary_key=True)

    _create(
        "archive_runs",
        sa.Column("number", sa.Integer, *numbered, primary_key=True),
        sa.Column("id", sa.String(40), nullable=False, unique=True),
        sa.Column("plan", plan, nullable=False),
        sa.Column("created", sa.String(32), nullable=False),
        sa.Column("title", sa.Unicode(200), nullable=oracle),
        sa.Column("year", sa.Integer),
        sa.Column("plan_fingerprint", sa.String(64), nullable=False),
        sa.Column("data_fingerprint", sa.String(64), nullable=oracle),
        sa.Column("code_version", sa.String(64), nullable=False),
        sa.Column("approved_by", sa.Unicode(200)),
        sa.Column("approved", sa.String(32)),
    )
    _create(
        "archive_files",
        run(),
        sa.Column("name", sa.Unicode(100), primary_key=True),
        # Compressed by zlib.
        sa.Column(
            "content", sa.LargeBinary().with_variant(LONGBLOB, "mysql", "mariadb"), nullable=False
        ),
    )
    _create(
        "archive_deliveries",
        run(),
        sa.Column("recipient", sa.Unicode(500), primary_key=True),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("detail", sa.Unicode(500), nullable=oracle),
        sa.Column("changed", sa.String(32), nullable=False),
    )
    _create(
        "archive_schedules",
        sa.Column("plan", plan, primary_key=True),
        sa.Column("served_until", sa.String(32), nullable=False),
    )
