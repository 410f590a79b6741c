"""How tasks are declared and started."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from cedent.data.database.connection import RETRY_DELAYS
from cedent.errors import PlanError, UnavailableError
from cedent.execution import Job
from cedent.interruptions import unmasked
from cedent.plan.operations import Execution
from cedent.progress import Progress, silent

P = ParamSpec("P")
R = TypeVar("R")

# Who hears of a flow's progress. It is no parameter, as Prefect stores those.
listener: ContextVar[Progress] = ContextVar("listener", default=silent)


def unattended() -> bool:
    """Say whether this flow runs with nobody at a terminal."""
    return listener.get() is silent


def error_of(state: State[Any]) -> object:
    """Return the error of a failed state, which holds it bare or in a record."""
    return getattr(state.data, "result", state.data)


def _server_was_away(_task: object, _run: TaskRun, state: State[Any]) -> bool:
    """A dropped connection is worth another try; a wrong password is not."""
    return isinstance(error_of(state), UnavailableError)


class Arguments:
    """A task's arguments. Neither Prefect nor Dask looks inside, so neither copies the data."""

    def __init__(self, *values: object, **named: object) -> None:
        self.values, self.named = values, named


class TypedTask(Task[[Arguments], R], Generic[P, R]):
    """A task that remembers its function, so that a type checker can check each `call` of it."""

    function: Callable[P, R]


def stage(function: Callable[P, R], **options: Any) -> TypedTask[P, R]:
    """Make a task of a function. Prefect persists no result: it would be world-readable pickle."""
    untyped: Callable[..., R] = function

    def run(arguments: Arguments) -> R:
        return untyped(*arguments.values, **arguments.named)

    run.__qualname__ = name = options.pop("name", function.__name__)
    task = TypedTask[P, R](run, name, cache_policy=NO_CACHE, persist_result=False, **options)
    task.function = function
    return task


def with_server(function: Callable[P, R], **options: Any) -> TypedTask[P, R]:
    """Make a task that is tried again while its database or mail server is away."""
    delays = list(RETRY_DELAYS)
    return stage(
        function,
        retries=len(delays),
        retry_delay_seconds=delays,
        retry_condition_fn=_server_was_away,
        **options,
    )


def _named(what: Task[[Arguments], R], name: str) -> Task[[Arguments], R]:
    return what.with_options(task_run_name=name.replace("{", "{{").replace("}", "}}"))


def call(what: TypedTask[P, R], name: str, *arguments: P.args, **named: P.kwargs) -> R:
    """Run a task in this thread, under a name that says what it does."""
    listener.get()(name, 0, 0)
    with unmasked():  # so that Prefect records a crash, and tells the operator of no failure
        return _named(what, name)(Arguments(*arguments, **named))


class PrefectExecutor:
    """Does each job of the stages as the task of its function. Only `each` needs the runner."""

    def __init__(
        self, tasks: Iterable[TypedTask[..., Any]], runner: TaskRunner[Any] | None = None
    ) -> None:
        self._tasks, self._runner = {task.function: task for task in tasks}, runner

    @property
    def progress(self) -> Progress:
        return listener.get()

    def one(self, job: Job[R]) -> R:
        """Do a job as a Prefect task, and wait for it."""
        task: TypedTask[..., R] = self._tasks[job.call.func]
        return call(task, job.name, *job.call.args, **job.call.keywords)

    def each(self, step: str, jobs: Sequence[Job[R]]) -> list[R]:
        """Do the jobs of one step as Prefect tasks, side by side."""
        assert self._runner is not None
        found: list[R] = []
        with unmasked():
            futures = [
                self._runner.submit(
                    _named(self._tasks[x.call.func], x.name),
                    {"arguments": Arguments(*x.call.args, **x.call.keywords)},
                )
                for x in jobs
            ]
            for future in futures:
                listener.get()(step, len(found), len(futures))
                found.append(future.result())
        return found


def runner_for(execution: Execution) -> TaskRunner[Any]:
    """Return the task runner that the plan asks for: threads, or a Dask cluster."""
    if execution.dask is None:
        return ThreadPoolTaskRunner(max_workers=execution.threads)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise PlanError("execution.dask: Dask is not installed. Install cedent[dask].") from None
    return DaskTaskRunner(address=execution.dask)
