"""How tasks are declared and started."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from cedent.data.database import RETRY_DELAYS
from cedent.errors import PlanError, UnavailableError
from cedent.interruptions import unmasked
from cedent.plan.operations import Execution
from cedent.progress import Progress, silent

# Who hears of a flow's progress. It is no parameter, as Prefect stores those.
listener: ContextVar[Progress] = ContextVar("listener", default=silent)


def error_of(state: State[Any]) -> object:
    """A failed state holds its error bare, or in a record."""
    return getattr(state.data, "result", state.data)


def _server_was_away(_task: object, _run: TaskRun, state: State[Any]) -> bool:
    """A dropped connection is worth another try; a wrong password is not."""
    return isinstance(error_of(state), UnavailableError)


class Arguments:
    """Neither Prefect nor Dask looks inside this, so neither searches or copies the data in it."""

    def __init__(self, *values: object) -> None:
        self.values = values


def stage(function: Callable[..., Any], **options: Any) -> Task[..., Any]:
    """Prefect persists no result: it would be world-readable pickle."""

    def run(arguments: Arguments) -> Any:
        return function(*arguments.values)

    run.__qualname__ = function.__name__
    return Task(run, function.__name__, cache_policy=NO_CACHE, persist_result=False, **options)


def with_server(function: Callable[..., Any]) -> Task[..., Any]:
    delays = list(RETRY_DELAYS)
    return stage(
        function,
        retries=len(delays),
        retry_delay_seconds=delays,
        retry_condition_fn=_server_was_away,
    )


def _named(what: Task[..., Any], name: str) -> Task[..., Any]:
    return what.with_options(task_run_name=name.replace("{", "{{").replace("}", "}}"))


@unmasked()  # so that Prefect records a crash, and tells the operator of no failure
def call(what: Task[..., Any], name: str, *arguments: object) -> Any:
    listener.get()(name, 0, 0)
    return _named(what, name)(Arguments(*arguments))


@unmasked()
def call_each(
    runner: TaskRunner[Any], what: Task[..., Any], step: str, jobs: Iterable[tuple[Any, ...]]
) -> list[Any]:
    """Side by side. A job is its name and then its arguments."""
    futures = [
        runner.submit(_named(what, name), {"arguments": Arguments(*rest)}) for name, *rest in jobs
    ]
    found: list[Any] = []
    for future in futures:
        listener.get()(step, len(found), len(futures))
        found.append(future.result())
    return found


def runner_for(execution: Execution) -> TaskRunner[Any]:
    if execution.dask is None:
        return ThreadPoolTaskRunner(max_workers=execution.threads)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise PlanError("execution.dask: Dask is not installed. Install cedent[dask].") from None
    return DaskTaskRunner(address=execution.dask)
