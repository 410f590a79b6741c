"""A schedule as Prefect, which starts the runs, reads it."""

import asyncio

from prefect.server.schemas.schedules import CronSchedule

from cedent.errors import PlanError
from cedent.plan.operations import CRONS, Schedule

_SHOWN = 3


def next_dates(schedule: Schedule) -> dict[str, str]:
    """Say, for each of its crons, when Prefect will start the next runs."""
    found = {}
    for key in schedule.given(CRONS):
        try:
            read = CronSchedule(cron=getattr(schedule, key), timezone=schedule.timezone)
            dates = asyncio.run(read.get_dates(_SHOWN))
        except ValueError:
            raise PlanError(
                f"schedule.{key}: Prefect cannot read it. Write plain numbers and lists, like "
                "1,3,5, in place of ranges and steps."
            ) from None
        shown = ", ".join(f"{date:%Y-%m-%d %H:%M}" for date in dates)
        found[key] = f"{shown} ({schedule.timezone})"
    return found
