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
    op.create_table(name, *columns, if_not_exists=True, **exact)


def upgrade() -> None:
    def run() -> sa.Column[str]:
        return sa.Column("run", sa.String(40), sa.ForeignKey("archive_runs.id"), primary_key=True)

    _create(
        "archive_runs",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.String(40), nullable=False, unique=True),
        sa.Column("plan", sa.Unicode(255), nullable=False),
        sa.Column("created", sa.String(32), nullable=False),
        sa.Column("title", sa.Unicode(200), nullable=False),
        sa.Column("year", sa.Integer),
        sa.Column("plan_fingerprint", sa.String(64), nullable=False),
        sa.Column("data_fingerprint", sa.String(64), nullable=False),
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
        sa.Column("detail", sa.Unicode(500), nullable=False),
        sa.Column("changed", sa.String(32), nullable=False),
    )
    _create(
        "archive_schedules",
        sa.Column("plan", sa.Unicode(255), primary_key=True),
        sa.Column("served_until", sa.String(32), nullable=False),
    )
