"""Alembic runs this inside the transaction that cedent has opened."""

from alembic import context

_given = context.config.attributes
context.configure(connection=_given["connection"], version_table=_given["table"])
context.run_migrations()
