"""Serving through an outage of the Prefect server."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
from prefect.runner import Runner

from cedent.errors import InputError, UnavailableError
from cedent.flows.failure_mail import mail_of
from cedent.flows.server import shorten_network_errors
from cedent.operations.delivery.notices import notify
from cedent.report.letters import outage_letter

# Prefect's client tries each poll for about a minute, so a restart of the server goes untold.
_POLLS_BEFORE_TELLING = 3
_MOST_POLLS_BETWEEN = 50
R = TypeVar("R")


class PatientRunner(Runner):
    """A runner that waits for the Prefect server, and tells the operators if that takes long."""

    def __init__(self, plans: Iterable[Path], say: Callable[[str], None], **options: Any) -> None:
        super().__init__(**options)
        self._plans, self._say = list(plans), say
        shorten_network_errors()

    async def __aenter__(self) -> Self:
        await self.until_done(lambda _: self._connect())
        self._say("Serving. Start a run in Prefect's interface, or with `prefect deployment run`.")
        return self

    async def _connect(self) -> None:
        try:
            await super().__aenter__()
        except RuntimeError:
            await self.__aexit__(None, None, None)  # closes what it had opened by then
            raise

    async def until_done(self, attempt: Callable[[bool], Awaitable[R]]) -> R:
        """Repeat `attempt` for as long as it fails. It is told whether it has failed before."""
        since, failures, next_mail, told = datetime.now(UTC), 0, _POLLS_BEFORE_TELLING, set[str]()
        while True:
            try:
                found = await attempt(failures > 0)
            except Exception as error:  # whatever it is, the yearly run must not be lost to it
                failures, reason = failures + 1, _reason(error)
            else:
                if failures:
                    self._say("Runs can start again.")
                return found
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


def _reason(error: Exception) -> str:
    """Say what failed. Of a foreign error only its kind is told, as it may quote a URL."""
    if isinstance(error, InputError | UnavailableError):
        return str(error)
    if isinstance(error, httpx.HTTPStatusError):
        return f"the Prefect server refuses (status {error.response.status_code})."
    return f"the Prefect server does not answer ({type(error).__name__})."
