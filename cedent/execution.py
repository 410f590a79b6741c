"""How the stages get their work done. They hand it as jobs to an executor, and ask no more."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, ParamSpec, Protocol, TypeVar

from cedent.errors import DatabaseUnavailableError
from cedent.progress import Progress, silent

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Job(Generic[R]):
    """A call that has yet to be made, with a name for whoever waits for it."""

    name: str
    call: "partial[R]"


def job(name: str, function: Callable[P, R], /, *arguments: P.args, **keywords: P.kwargs) -> Job[R]:
    """Make a job of a call. A type checker holds the arguments against the function."""
    return Job(name, partial(function, *arguments, **keywords))


class Executor(Protocol):
    """Does jobs. The flow's makes a Prefect task of each, and `InProcess` does them itself."""

    @property
    def progress(self) -> Progress:
        """What a job calls to say how far it has got."""

    def one(self, job: Job[R]) -> R:
        """Do a job in this process, and again if it failed only because a server was away."""

    def each(self, step: str, jobs: Sequence[Job[R]]) -> list[R]:
        """Do jobs that do not depend on each other, perhaps side by side or elsewhere."""


@dataclass(frozen=True)
class InProcess:
    """Does one job after the other."""

    progress: Progress = silent
    retry_delays: Sequence[float] = ()  # in seconds, while the database is away

    def one(self, job: Job[R]) -> R:
        """Do a job here and now, and try it again if the database did not answer."""
        self.progress(job.name, 0, 0)
        for delay in self.retry_delays:
            try:
                return job.call()
            except DatabaseUnavailableError:
                self.progress("The database did not answer; trying again", 0, 0)
                time.sleep(delay)
        return job.call()

    def each(self, step: str, jobs: Sequence[Job[R]]) -> list[R]:
        """Do the jobs of one step in turn, and report the progress."""
        found: list[R] = []
        for own in jobs:
            self.progress(step, len(found), len(jobs))
            found.append(own.call())
        return found
