"""Filling a database by SQL, and seeing what cedent reads from it."""

import sqlalchemy as sa
from support import QUICK, plan_of

from cedent.data.database.extraction import extract


def run_sql(url, *statements):
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def plan_for(url, folder, text=""):
    return plan_of(f'{QUICK}[data]\nurl = "{url}"\n{text}', folder)


def stored(plan, *columns):
    return sorted(
        extract(plan).claims[list(columns or ("line", "year", "amount"))].itertuples(False, None)
    )
