"""Serving plans: their deployments and schedules, and a run that fell due in the meantime."""

import asyncio
import hashlib
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, Literal
from uuid import UUID

from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import AsyncClientContext
from prefect.schedules import Cron, Schedule
from prefect.states import Cancelled, Scheduled
from prefect.types.entrypoint import EntrypointType

from cedent.errors import InputError
from cedent.flows.annual_plan import Trigger as AnnualTrigger
from cedent.flows.annual_plan import annual_plan
from cedent.flows.crons import next_dates
from cedent.flows.failure_mail import remember_mail
from cedent.flows.outages import PatientRunner
from cedent.flows.settlement import settlement
from cedent.operations.archive.store import Archive
from cedent.plan import Plan

Trigger = AnnualTrigger | Literal["settle"]
_KEYS: dict[Trigger, str] = {"yearly": "cron", "poll": "poll", "settle": "settle"}  # of [schedule]
# Lists what is due of these deployments, up to a time.
Fetch = Callable[[list[UUID], datetime], Awaitable[Sequence[FlowRun]]]


def deployment_name(path: Path, plan: Plan, trigger: Trigger) -> str:
    """Name a plan's deployment.

    Two folders may each hold a plan.toml, so a plan with no name of its own gets its path's.
    """
    digest = hashlib.sha256(str(path).encode()).hexdigest()[:4]
    name = plan.archive.name or f"{path.parent.name}-{path.stem}-{digest}"
    return re.sub(r"[^\w-]+", "-", f"{name}-{trigger}")


def _triggers(plan: Plan) -> Iterator[tuple[Trigger, Schedule | None]]:
    yield "manual", None
    for trigger, key in _KEYS.items():
        if (cron := getattr(plan.schedule, key)) is not None:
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
        ours = filters.FlowFilter(
            name=filters.FlowFilterName(any_=[annual_plan.name, settlement.name])
        )
        for found in await client.read_deployments(deployment_filter=same, flow_filter=ours):
            await client.delete_deployment(found.id)


async def _skip_missed(client: PrefectClient, due: Sequence[FlowRun]) -> bool:
    """Cancel each scheduled run that a later one has overtaken. Says whether there was any."""
    in_turn = sorted(due, key=lambda run: run.expected_start_time or datetime.now(UTC))
    latest = {run.deployment_id: run for run in in_turn}
    missed = [x for x in due if x.auto_scheduled and x is not latest[x.deployment_id]]
    for run in missed:
        skipped: State[Any] = Cancelled(name="Skipped", message="A later run takes its place.")
        await client.set_flow_run_state(run.id, skipped, force=True)
    return bool(missed)


class _Served:
    """The plans' deployments on the server, and the runs of theirs that are due."""

    def __init__(self, plans: Mapping[Path, Plan], say: Callable[[str], None]) -> None:
        self._plans, self._say = plans, say
        self._ids: dict[tuple[Path, Trigger], UUID] = {}
        # Paused schedules would lose a run that falls due while this process is down.
        self._runner = PatientRunner(
            plans, say, name="cedent", pause_on_shutdown=False, limit=len(plans)
        )

    async def start(self, dates: Mapping[Path, Mapping[str, str]]) -> None:
        """Register the deployments, name each plan's next `dates`, and take runs until stopped."""
        await self._runner.until_done(lambda _: self._register_all())
        for path, plan in self._plans.items():
            for trigger, schedule in _triggers(plan):
                when = "on request"
                if schedule is not None:
                    when = f"at {schedule.cron}, next on {dates[path][_KEYS[trigger]]}"
                name = (settlement if trigger == "settle" else annual_plan).name
                self._say(f"{name}/{deployment_name(path, plan, trigger)}: {when}")
        # Prefect's runner ends after three failed polls, and takes the runs in progress with it.
        # It has no hook for its poll, but uses the client of this context, whose poll can wait.
        async with AsyncExitStack() as stack:
            context = await self._runner.until_done(
                lambda _: stack.enter_async_context(AsyncClientContext.get_or_create())
            )
            client = context.client
            due = partial(self._due, client, client.get_scheduled_flow_runs_for_deployments)
            client.get_scheduled_flow_runs_for_deployments = due  # type: ignore[method-assign, assignment]
            await self._runner.start()

    async def _register_all(self) -> None:
        for path, plan in self._plans.items():
            triggers = dict(_triggers(plan))
            for trigger in _KEYS.keys() - triggers:
                await _retire(deployment_name(path, plan, trigger))
            for trigger in triggers:
                await self._register(path, trigger)
        await self._catch_up()

    async def _register(self, path: Path, trigger: Trigger) -> None:
        schedule = dict(_triggers(self._plans[path]))[trigger]
        is_annual, parameters = trigger != "settle", {"plan_path": str(path)}
        deployment = await (annual_plan if is_annual else settlement).ato_deployment(
            deployment_name(path, self._plans[path], trigger),
            schedules=[schedule] if schedule else [],
            parameters=parameters | ({"trigger": trigger} if is_annual else {}),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        self._ids[path, trigger] = await self._runner.aadd_deployment(deployment)

    async def _catch_up(self) -> None:
        for (path, trigger), identity in self._ids.items():
            if trigger == "yearly" and (due := await _catch_up(identity, self._plans[path])):
                self._say(f"The run that fell due on {due:%Y-%m-%d %H:%M} is made now.")

    async def _due(
        self, client: PrefectClient, fetch: Fetch, *, scheduled_before: datetime, **_: object
    ) -> Sequence[FlowRun]:
        ahead = scheduled_before - datetime.now(UTC)
        return await self._runner.until_done(partial(self._poll, client, fetch, ahead))

    async def _poll(
        self, client: PrefectClient, fetch: Fetch, ahead: timedelta, was_away: bool
    ) -> Sequence[FlowRun]:
        own = filters.DeploymentFilter.model_validate({"id": {"any_": list(self._ids.values())}})
        known = {found.id for found in await client.read_deployments(deployment_filter=own)}
        # The server may have come back with a new database.
        lost = [key for key, identity in self._ids.items() if identity not in known]
        for path, trigger in lost:
            await self._register(path, trigger)
        if lost:
            self._say("The Prefect server had lost deployments, which are registered again.")
        if lost or was_away:
            await self._catch_up()
        while True:  # the server hands out 200 at a time, the earliest first
            due = await fetch(list(self._ids.values()), datetime.now(UTC) + ahead)
            if not await _skip_missed(client, due):
                return due


def serve(plans: Mapping[Path, Plan], say: Callable[[str], None]) -> None:
    """Register the plans' deployments, and run them until the process is stopped."""
    names = [deployment_name(path, plan, "manual") for path, plan in plans.items()]
    if len(set(names)) < len(names):
        raise InputError("two of the plans have the same archive.name. Give each its own.")
    remember_mail(plans)
    dates = {path: next_dates(plan.schedule) for path, plan in plans.items()}
    asyncio.run(_Served(plans, say).start(dates))
