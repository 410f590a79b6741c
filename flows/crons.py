"""A schedule as Prefect, which starts the runs, reads it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice, takewhile

from cronsim import CronSim
from prefect.server.schemas.schedules import CronSchedule

from cedent.errors import PlanError
from cedent.plan.operations import Schedule

_SHOWN = 3
_MOST_COMPARED = 400  # more than the days of a year
_CALENDAR_CYCLE = timedelta(days=28 * 366)


def _dates(
    cron: str, zone: str, count: int, start: datetime, end: datetime | None = None
) -> list[datetime]:
    dates = CronSchedule(cron=cron, timezone=zone).get_dates(count, start, end)
    with ThreadPoolExecutor(1) as apart:  # this thread may have an event loop, as in a notebook
        return list(apart.submit(asyncio.run, dates).result())


def _read_alike(cron: str, start: datetime) -> bool:
    """Compare with CronSim, which dates the runs. In parts, so that few dates show every field."""
    minute, hour, *days = cron.split()
    end = start + _CALENDAR_CYCLE
    for part in (f"{minute} * * * *", f"0 {hour} * * *", f"0 0 {' '.join(days)}"):
        ours = islice(takewhile(lambda x: x <= end, CronSim(part, start)), _MOST_COMPARED)
        theirs = _dates(part, "UTC", _MOST_COMPARED, start, end)
        if [x.timestamp() for x in ours] != [x.timestamp() for x in theirs]:
            return False
    return True


def next_dates(schedule: Schedule) -> dict[str, str]:
    """Say, for `cron` and `poll`, when Prefect will start the next runs. Refuse one it misreads."""
    # Off the full minute, which only one of the two readers would count.
    start, found = datetime.now(UTC).replace(second=30, microsecond=0), {}
    for key in schedule.given(["cron", "poll"]):
        cron = getattr(schedule, key)
        mend = "Write plain numbers and lists, like 1,3,5, in place of ranges and steps."
        try:
            dates = _dates(cron, schedule.timezone, _SHOWN, datetime.now(UTC))
            alike = _read_alike(cron, start)
        except ValueError:
            raise PlanError(f"schedule.{key}: Prefect cannot read it. {mend}") from None
        shown = ", ".join(f"{date:%Y-%m-%d %H:%M}" for date in dates)
        if not alike:
            raise PlanError(
                f"schedule.{key}: Prefect reads it otherwise than cron does, and would start runs "
                f"on {shown} and so on. {mend}"
            )
        found[key] = f"{shown} ({schedule.timezone})"
    return found
