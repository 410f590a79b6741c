"""The warnings despite which a run was approved, and who said so."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # MariaDB commits each column on its own, so an interrupted migration may have added one.
    present = {x["name"] for x in sa.inspect(op.get_bind()).get_columns("archive_runs")}
    for name, length in (("despite", 1000), ("despite_by", 200)):
        if name not in present:
            op.add_column("archive_runs", sa.Column(name, sa.Unicode(length)))
