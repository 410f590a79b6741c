"""Serving plans: their deployments and schedules, and a run that fell due in the meantime."""

import asyncio
import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.states import Scheduled
from prefect.types.entrypoint import EntrypointType

from cedent.archive.store import Archive
from cedent.errors import InputError
from cedent.flows.annual_plan import Trigger, annual_plan
from cedent.flows.failure_mail import remember_mail
from cedent.plan import Plan


def deployment_name(path: Path, plan: Plan, trigger: Trigger) -> str:
    """Two folders may each hold a plan.toml, so a plan with no name of its own gets its path's."""
    digest = hashlib.sha256(str(path).encode()).hexdigest()[:4]
    name = plan.archive.name or f"{path.parent.name}-{path.stem}-{digest}"
    return re.sub(r"[^\w-]+", "-", f"{name}-{trigger}")


def _triggers(plan: Plan) -> Iterator[tuple[Trigger, Schedule | None]]:
    yield "manual", None
    crons: dict[Trigger, str | None] = {"yearly": plan.schedule.cron, "poll": plan.schedule.poll}
    for trigger, cron in crons.items():
        if cron is not None:
            yield trigger, Cron(cron, timezone=plan.schedule.timezone)


async def _catch_up(deployment: UUID, plan: Plan) -> datetime | None:
    """Prefect plans only 100 days ahead, and drops what it planned when a deployment is renewed."""
    due, served = plan.schedule.last_due(datetime.now(UTC)), Archive(plan).served_until()
    if due is None or due <= served:
        return None
    async with get_client() as client:
        waiting = await client.read_flow_runs(
            flow_run_filter=filters.FlowRunFilter.model_validate(
                {
                    "deployment_id": {"any_": [deployment]},
                    "state": {"type": {"any_": ["SCHEDULED"]}},
                    "expected_start_time": {"after_": due, "before_": due},
                }
            )
        )
        if not waiting:
            await client.create_flow_run_from_deployment(
                deployment, state=Scheduled(scheduled_time=due)
            )
    return due


async def _retire(name: str) -> None:
    """A schedule that the plan no longer has would go on making runs that nobody takes."""
    async with get_client() as client:
        same = filters.DeploymentFilter(name=filters.DeploymentFilterName(any_=[name]))
        ours = filters.FlowFilter(name=filters.FlowFilterName(any_=[annual_plan.name]))
        for found in await client.read_deployments(deployment_filter=same, flow_filter=ours):
            await client.delete_deployment(found.id)


async def _serve(plans: Mapping[Path, Plan], say: Callable[[str], None]) -> None:
    # Paused schedules would lose a run that falls due while this process is down.
    runner = Runner(name="cedent", pause_on_shutdown=False, limit=len(plans))
    for path, plan in plans.items():
        triggers = dict(_triggers(plan))
        for trigger in ("yearly", "poll"):
            if trigger not in triggers:
                await _retire(deployment_name(path, plan, trigger))
        for trigger, schedule in triggers.items():
            name = deployment_name(path, plan, trigger)
            deployment = await annual_plan.ato_deployment(
                name,
                schedules=[schedule] if schedule else [],
                parameters={"plan_path": str(path), "trigger": trigger},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            identity = await runner.aadd_deployment(deployment)
            when = f"at {schedule.cron} ({schedule.timezone})" if schedule else "on request"
            say(f"{annual_plan.name}/{name}: {when}")
            if trigger == "yearly" and (due := await _catch_up(identity, plan)):
                say(f"The run that fell due on {due:%Y-%m-%d %H:%M} is made now.")
    say("Serving. Start a run in Prefect's interface, or with `prefect deployment run`.")
    await runner.start()


def serve(plans: Mapping[Path, Plan], say: Callable[[str], None]) -> None:
    """Until the process is stopped."""
    names = [deployment_name(path, plan, "manual") for path, plan in plans.items()]
    if len(set(names)) < len(names):
        raise InputError("two of the plans have the same archive.name. Give each its own.")
    remember_mail(plans)
    asyncio.run(_serve(plans, say))
