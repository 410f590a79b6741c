"""Serving through an outage of the Prefect server."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self
from uuid import UUID

import httpx
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.runner import Runner

from cedent.errors import InputError, UnavailableError
from cedent.flows.failure_mail import mail_of
from cedent.operations.delivery.notices import notify
from cedent.report.letters import outage_letter

# Prefect's client tries each poll for about a minute, so a restart of the server goes untold.
_POLLS_BEFORE_TELLING = 3
_MOST_POLLS_BETWEEN = 50

# Lists what is due of these deployments, up to a time.
Fetch = Callable[[list[UUID], datetime], Awaitable[Sequence[FlowRun]]]
# From a client, its `Fetch`, that time, and whether the poll before has failed: what to start.
Poll = Callable[[PrefectClient, Fetch, datetime, bool], Awaitable[Sequence[FlowRun]]]


class PatientRunner(Runner):
    """A runner that gets its work from `poll`, and waits for as long as that fails.

    Prefect's own ends after three failed polls, and takes the runs in progress with it.
    """

    def __init__(
        self, poll: Poll, plans: Iterable[Path], say: Callable[[str], None], **options: Any
    ) -> None:
        super().__init__(**options)
        self._poll, self._plans, self._say = poll, list(plans), say

    async def __aenter__(self) -> Self:
        for handler in logging.getLogger().handlers:
            handler.addFilter(_without_network_traceback)
        try:
            await super().__aenter__()
        except RuntimeError as error:
            raise UnavailableError(
                f"Prefect's runner did not start ({type(error.__cause__ or error).__name__}). "
                "Check that the Prefect server answers, and serve again."
            ) from None
        self._say("Serving. Start a run in Prefect's interface, or with `prefect deployment run`.")
        # The runner has no hook for its poll, so this takes the place of its client's method.
        self._fetch: Fetch = self._client.get_scheduled_flow_runs_for_deployments
        self._client.get_scheduled_flow_runs_for_deployments = self._due  # type: ignore[method-assign, assignment]
        return self

    async def _due(self, *, scheduled_before: datetime, **_: object) -> Sequence[FlowRun]:
        since, failures, next_mail = datetime.now(UTC), 0, _POLLS_BEFORE_TELLING
        ahead, told = scheduled_before - since, set[str]()
        while True:
            try:
                until = datetime.now(UTC) + ahead
                due = await self._poll(self._client, self._fetch, until, failures > 0)
            except Exception as error:  # whatever it is, the yearly run must not be lost to it
                failures, reason = failures + 1, _reason(error)
            else:
                if failures:
                    self._say("Runs can start again. Serving.")
                return due
            if failures == 1:
                self._say(f"No run can start: {reason} Waiting for it.")
            # Then ever more rarely, as a mail server locks an account that keeps failing.
            if failures >= next_mail:
                next_mail = min(2 * failures, failures + _MOST_POLLS_BETWEEN)
                await asyncio.to_thread(self._tell, reason, since, told)
            await asyncio.sleep(self.query_seconds)

    def _tell(self, reason: str, since: datetime, told: set[str]) -> None:
        """Mail each operator who is not yet among those `told`."""
        plans = [str(path) for path in self._plans]
        for path in self._plans:
            try:
                mail = mail_of(path)
                if mail is not None and mail.operator is not None and mail.operator not in told:
                    letter = outage_letter(plans, f"{since:%Y-%m-%d %H:%M} UTC", reason)
                    notify(mail, *letter, f"outage {plans} {since}", waits=())
                    told.add(mail.operator)
                    self._say(f"{mail.operator} has been told.")
            except (InputError, OSError) as error:
                self._say(f"The operator could not be told yet: {error}")


def _without_network_traceback(record: logging.LogRecord) -> bool:
    """Keep to one line what Prefect logs of a lost connection."""
    error = record.exc_info[1] if record.exc_info else None
    of_websocket = type(error).__module__.startswith("websockets")
    if of_websocket or isinstance(error, httpx.HTTPError | ConnectionError | TimeoutError):
        record.msg, record.args = f"{record.getMessage()} ({type(error).__name__})", None
        record.exc_info = record.exc_text = None
    return True


def _reason(error: Exception) -> str:
    """Say what failed. Of a foreign error only its kind is told, as it may quote a URL."""
    if isinstance(error, InputError | UnavailableError):
        return str(error)
    if isinstance(error, httpx.HTTPStatusError):
        return f"the Prefect server refuses (status {error.response.status_code})."
    return f"the Prefect server does not answer ({type(error).__name__})."
