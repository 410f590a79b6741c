"""The flow: from the plan and the database to the stored report."""

import secrets
from collections.abc import Iterable
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import Task, flow
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from cedent import stages
from cedent.fit.experience import gather
from cedent.fit.model import Model
from cedent.outputs import write_whole
from cedent.plan import Plan, load_plan
from cedent.progress import Progress, silent
from cedent.results.results import Results
from cedent.retention import uncertainty
from cedent.retention.stress import stresses
from cedent.tasks import calculation

# Who hears of the flow's progress. It is no parameter, as Prefect stores those.
listener: ContextVar[Progress] = ContextVar("listener", default=silent)


def submit(task: Task[..., Any], name: str, *arguments: object) -> PrefectFuture[Any]:
    """Quoting keeps Prefect from searching, and copying, the data in the arguments."""
    named = task.with_options(task_run_name=name.replace("{", "{{").replace("}", "}}"))
    return named.submit(*map(quote, arguments))


def call(task: Task[..., Any], name: str, *arguments: object) -> Any:
    listener.get()(name, 0, 0)
    return task.with_options(task_run_name=name)(*map(quote, arguments))


def _gathered(step: str, futures: Iterable[PrefectFuture[Any]]) -> list[Any]:
    waiting, found = list(futures), list[Any]()
    for future in waiting:
        listener.get()(step, len(found), len(waiting))
        found.append(future.result())
    return found


def calculate(plan: Plan) -> Results:
    experience = gather(plan, call(calculation.read_data, "Reading the data", plan))
    fits = (submit(calculation.fit_peril, f"Fitting {x.label}", x) for x in experience.perils)
    model = Model(plan, experience, tuple(_gathered("Fitting the loss models", fits)))
    advice = call(calculation.optimise_programmes, "Optimising the programmes", model)
    batches = (
        submit(calculation.resample, f"Resamples {x.start + 1} to {x.stop}", model, advice.aim, x)
        for x in uncertainty.batches(model)
    )
    spread = uncertainty.summary(advice.aim, _gathered("Resampling", batches))
    cases = list(stresses(model)) if advice.aim else []
    tests = (submit(calculation.stress_test, x.description, x, model, advice.aim) for x in cases)
    stressed = dict(zip((x.name for x in cases), _gathered("Stress tests", tests), strict=True))
    refunds = call(calculation.estimate_refunds, "Estimating refunds", model)
    return stages.assemble(model, advice, refunds, stages.Robustness(spread, stressed))


@flow(name="annual-plan", persist_result=False, task_runner=ThreadPoolTaskRunner(max_workers=2))
def annual_plan(plan_path: str) -> str:
    """Calculate a plan's recommendation and write its report. Returns the report's folder."""
    plan = load_plan(Path(plan_path))
    run_id = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
    results = calculate(plan).updated(run_id=run_id)
    folder = plan.folder / "reports" / run_id
    write_whole(folder, call(calculation.render_report, "Writing the report", plan, results))
    return str(folder)
