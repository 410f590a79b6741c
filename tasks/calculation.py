"""The tasks that calculate. Nothing is persisted by Prefect: it would be world-readable pickle."""

from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from cedent import stages
from cedent.data.database import RETRY_DELAYS
from cedent.data.tables import Tables
from cedent.errors import DatabaseUnavailableError
from cedent.fit import peril
from cedent.fit.experience import PerilExperience
from cedent.fit.model import Model
from cedent.plan import Plan
from cedent.report.render import render
from cedent.results.advice import StressResult
from cedent.results.results import Results
from cedent.retention import stress, uncertainty
from cedent.retention.advice import Advice, Aim


def database_was_away(_task: object, _run: TaskRun, state: State[Any]) -> bool:
    """A dropped connection is worth another try; a wrong password is not."""
    return isinstance(state.data, DatabaseUnavailableError)


stage = task(cache_policy=NO_CACHE, persist_result=False)
with_database = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=list(RETRY_DELAYS),
    retry_condition_fn=database_was_away,
)


@with_database
def read_data(plan: Plan) -> Tables | None:
    return stages.read(plan)


@stage
def fit_peril(known: PerilExperience) -> peril.PerilModel:
    return peril.fit_peril(known)


@stage
def optimise_programmes(model: Model) -> Advice:
    return stages.optimise(model, full=True)


@stage
def resample(model: Model, aim: Aim | None, numbers: range) -> list[uncertainty.Resample]:
    return uncertainty.resample(model, aim, numbers)


@stage
def stress_test(case: stress.Stress, model: Model, aim: Aim) -> StressResult:
    return stress.stressed(case, model, aim)


@stage
def estimate_refunds(model: Model) -> stages.Refunds:
    return stages.refunds(model)


@stage
def render_report(plan: Plan, results: Results) -> dict[str, bytes]:
    return render(plan, results)
