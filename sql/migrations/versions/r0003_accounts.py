"""What was placed for each treaty year, and the statements of its account."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.mysql import LONGBLOB

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    bind = op.get_bind()
    # MariaDB commits each table on its own, so an interrupted migration may have made it.
    if sa.inspect(bind).has_table("archive_accounts"):
        return
    numbered = [sa.Identity()] if bind.dialect.name == "oracle" else []
    plan = sa.Unicode(255).with_variant(
        sa.Unicode(255, collation="Latin1_General_100_BIN2"), "mssql"
    )
    op.create_table(
        "archive_accounts",
        sa.Column("number", sa.Integer, *numbered, primary_key=True),
        sa.Column("plan", plan, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("created", sa.String(40), nullable=False),
        # JSON, compressed by zlib.
        sa.Column(
            "content", sa.LargeBinary().with_variant(LONGBLOB, "mysql", "mariadb"), nullable=False
        ),
        mysql_collate="utf8mb4_bin",
        mariadb_collate="utf8mb4_bin",
    )
