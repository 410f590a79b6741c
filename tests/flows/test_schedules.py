"""Prefect starts the runs and cedent dates them, so both must read a cron alike."""

import asyncio
import os
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from prefect.server.schemas.schedules import CronSchedule
from support import QUICK, ROOT, invoke, plan_of, stored_run

from cedent import load_plan
from cedent.errors import PlanError
from cedent.flows.crons import next_dates
from cedent.flows.server import HOW_TO_START
from cedent.operations.archive.store import Archive
from cedent.tasks import archiving

ZONE = "Europe/Zurich"
BOOK = '[lines.a]\nfrequency = { mean = 1 }\nseverity = { kind = "fixed", amount = 1 }'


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
        ("0 6 1-1 10 *", "takes 1-1 for every value"),
        ("0 6 1 oct-OCT *", "for every value"),
        ("0 6 1 12/2 *", "12/2 has no end"),
        ("0 23/2 1 10 *", "23/2 has no end"),
        ("59/5 6 1 10 *", "59/5 has no end"),
        ("0 6 * 10 1/2", "1/2 has no end"),
        ("0 6 L/2 10 *", "L/2 has no end"),
        ("0 6 1 10-oct *", "mixes a name and a number"),
        ("0 6 * 10 1#1,3", "cannot mix"),
        ("0 6 30 2 *", "no cron expression"),
        ("0 0 6 1 10 *", "no cron expression"),
    ],
)
def test_what_they_would_read_differently_is_refused(cron, fault):
    with pytest.raises(PlanError, match=f"schedule.cron: .*{fault}"):
        schedule(cron)


@pytest.mark.parametrize(
    "cron", ["*/15 8-18 * * 1-5", "0/15 8-18/2 * * *", "0 6 L 1,10-12 *", "0 6 29 2 *"]
)
def test_what_both_read_alike_passes(cron):
    assert next_dates(schedule(cron))["cron"].count(":") == 3


def test_the_run_of_1_october_plans_the_next_year(tmp_path):
    section = f'[schedule]\ncron = "0 6 1 10 *"\ntimezone = "{ZONE}"\nyears_ahead = 1'
    (path := tmp_path / "plan.toml").write_text(f"year = 2027\n{BOOK}\n{section}")
    due = datetime(2027, 10, 1, 4, tzinfo=UTC)
    assert load_plan(path, as_of=due).year == 2028
    assert load_plan(path, as_of=due - timedelta(minutes=1)).year == 2027


def test_the_documented_way_to_start_a_server_switches_its_analytics_off(tmp_path):
    docs = (ROOT / "docs" / "operations.md").read_text()
    (command,) = re.findall(r"^.*prefect server start$", docs, re.MULTILINE)
    assert f"`{command}`" in HOW_TO_START
    env = {key: x for key, x in os.environ.items() if not key.startswith("PREFECT")}
    env |= {"PREFECT_HOME": str(tmp_path), "DO_NOT_TRACK": "1"}
    shown = "from prefect.settings import Settings; print(Settings().server.analytics_enabled)"

    def is_on(env):
        return subprocess.check_output([sys.executable, "-Pc", shown], env=env, text=True).strip()

    documented = dict(re.findall(r"(\w+)=(\w+)", command))
    assert documented["DO_NOT_TRACK"] == "1"
    assert (is_on(env), is_on(env | documented)) == ("True", "False")


def test_check_prints_the_next_dates(tmp_path):
    section = f'\n[schedule]\ncron = "0 6 1 10 *"\ntimezone = "{ZONE}"'
    (path := tmp_path / "plan.toml").write_text(BOOK + section)
    first = schedule("0 6 1 10 *").last_due(datetime.now(UTC)).year + 1
    dates = ", ".join(f"{first + later}-10-01 06:00" for later in range(3))
    assert f"schedule.cron next falls due on {dates} ({ZONE})." in invoke("check", path)


def test_a_yearly_run_that_loses_the_server_while_publishing_is_still_owed(tmp_path, monkeypatch):
    def away(*_, **__):
        raise ConnectionError

    plan = plan_of(QUICK + BOOK, tmp_path)
    run, due = stored_run(plan), datetime(2100, 1, 1, tzinfo=UTC)
    monkeypatch.setattr(archiving, "create_markdown_artifact", away)
    with pytest.raises(ConnectionError):
        archiving.publish_run.function(plan, run, True, due)
    assert Archive(plan).served_until() < due


def test_compose_builds_no_tag_twice_and_binds_the_plan_folder():
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    tags = [own.get("image", name) for name, own in services.items() if "build" in own]
    assert len(set(tags)) == len(tags) == 2
    (folder,) = services["cedent"]["volumes"]
    assert folder["type"] == "bind" and folder["source"].startswith("${PLAN_FOLDER")
