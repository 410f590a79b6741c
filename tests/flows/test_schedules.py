"""Prefect starts the runs and cedent dates them, so both must read a cron alike."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from prefect.server.schemas.schedules import CronSchedule
from support import plan_of

from cedent.errors import PlanError

ZONE = "Europe/Zurich"


def schedule(cron):
    return plan_of(f'schedule = {{ cron = "{cron}", timezone = "{ZONE}" }}').schedule


@pytest.mark.parametrize(
    "cron",
    ["0 6 1 10 *", "0 6 L oct *", "0 6 * 10 1#1", "0 6 * 7 WED", "30 2 31 10 *", "0 6 29 2 *"],
)
def test_runs_fall_due_when_prefect_starts_them(cron):
    dates = CronSchedule(cron=cron, timezone=ZONE).get_dates(4, datetime(2027, 1, 1, tzinfo=UTC))
    starts = [datetime.fromtimestamp(date.timestamp(), UTC) for date in asyncio.run(dates)]

    def due(moment):
        return schedule(cron).last_due(moment).astimezone(UTC)

    assert [due(start) for start in starts] == starts
    assert [due(start - timedelta(minutes=1)) for start in starts[1:]] == starts[:-1]


@pytest.mark.parametrize(
    ("cron", "fault"),
    [
        ("0 6 1-7 10 1", "both a day and a weekday"),
        ("0 6 */2 10 1", "both a day and a weekday"),
        ("0 6 LW 10 *", "no last weekday"),
        ("0 6 * 10 5L", "no last weekday"),
        ("0 6 30 2 *", "no cron expression"),
        ("0 0 6 1 10 *", "no cron expression"),
    ],
)
def test_what_they_would_read_differently_is_refused(cron, fault):
    with pytest.raises(PlanError, match=f"schedule.cron: .*{fault}"):
        schedule(cron)
