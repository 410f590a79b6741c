"""The flow: from the plan and the database to the stored and delivered report."""

from pathlib import Path
from typing import Any, Literal

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner

from cedent import stages
from cedent.archive.comparison import Side
from cedent.archive.fingerprints import Snapshot, fit_key, inputs_of
from cedent.archive.store import Run, new_run_id, now
from cedent.data.tables import Tables
from cedent.fit.estimates import Estimates
from cedent.fit.experience import gather
from cedent.fit.model import Model
from cedent.flows.failure_mail import report_failure
from cedent.plan import Plan, load_plan
from cedent.results.results import Results
from cedent.results.runs import RunResult
from cedent.retention import uncertainty
from cedent.retention.stress import stresses
from cedent.tasks import archiving, calculation
from cedent.tasks.running import call, call_each, runner_for

Trigger = Literal["manual", "yearly", "poll"]


def _fit(
    plan: Plan, tables: Tables | None, earlier: dict[str, Estimates], runner: TaskRunner[Any]
) -> Model:
    experience, jobs = gather(plan, tables), []
    for known in experience.perils:
        found = earlier.get(fit_key(known))
        jobs.append((f"{'Unchanged:' if found else 'Fitting'} {known.label}", known, found))
    perils = call_each(runner, calculation.fit_peril, "Fitting the loss models", jobs)
    model: Model = call(calculation.build_model, "Joining the models", plan, experience, perils)
    return model


def _calculate(model: Model, runner: TaskRunner[Any]) -> Results:
    advice = call(calculation.optimise_programmes, "Optimising the programmes", model)
    portable, aim = model.portable(), advice.aim
    batches = (
        (f"Resamples {x.start + 1} to {x.stop}", portable, aim, x)
        for x in uncertainty.batches(model)
    )
    spread = uncertainty.summary(
        aim, call_each(runner, calculation.resample, "Resampling", batches)
    )
    cases = list(stresses(model)) if aim else []
    tests = ((f"Stress: {case.description}", case, portable, aim) for case in cases)
    found = call_each(runner, calculation.stress_test, "Stress tests", tests)
    stressed = {case.name: result for case, result in zip(cases, found, strict=True)}
    refunds = call(calculation.estimate_refunds, "Estimating refunds", model)
    robustness = stages.Robustness(spread, stressed)
    results: Results = call(
        calculation.assemble_results, "Assembling the results", model, advice, refunds, robustness
    )
    return results


def _make_run(
    plan: Plan, tables: Tables | None, last: Run | None, earlier: dict[str, Estimates], force: bool
) -> Run:
    snapshot = Snapshot.of(plan)
    with runner_for(plan.execution) as runner:
        model = _fit(plan, tables, earlier, runner)
        results = _calculate(model, runner)
    inputs = inputs_of(snapshot, tables)
    run = Run(new_run_id(), now(), plan.title, results.year, *inputs)
    keys = {fit_key(peril.experience): peril for peril in model.perils if peril.restated}
    changes = None
    if last is not None:
        new = Side(run, snapshot, results)
        changes = call(
            archiving.compare_with_last_run, "Comparing with the last run", plan, last, new
        )
    record = RunResult(
        id=run.id,
        created=run.created,
        code_version=run.code_version,
        refitted=[
            x.experience.label
            for x in model.perils
            if x.restated and fit_key(x.experience) not in earlier
        ],
        replaces=last.id if last and last.year == run.year else None,
        changes=changes,
    )
    files = call(calculation.render_report, "Writing the report", plan, results.updated(run=record))
    fits = {key: peril.estimates for key, peril in keys.items()}
    stored: Run = call(
        archiving.store_run, "Storing the run", plan, run, files, snapshot, fits, force
    )
    return stored


def _run_name() -> str:
    path = Path(flow_run.parameters["plan_path"])
    return f"{path.parent.name} {path.stem}, {flow_run.scheduled_start_time:%Y-%m-%d %H:%M:%S}"


@flow(
    name="annual-plan",
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[report_failure],
    on_crashed=[report_failure],
)
def annual_plan(plan_path: str, force: bool = False, trigger: Trigger = "manual") -> str:
    """Calculate a plan's recommendation, store it, and deliver it if the plan says so.

    With nothing changed, the stored run stands, unless `force` is set. Returns the run's id.
    """
    scheduled = flow_run.scheduled_start_time
    plan = load_plan(plan_path, as_of=scheduled if trigger == "yearly" else None)
    last, earlier = call(archiving.look_up_last_run, "Looking up the last run", plan)
    tables = call(calculation.read_data, "Reading the data", plan)
    inputs = inputs_of(Snapshot.of(plan), tables)
    # Polling waits for new data: a plan that is being edited is not ready to be sent.
    same = last and (
        last.data_fingerprint == inputs[1] if trigger == "poll" else last.inputs == inputs
    )
    run = (
        last
        if same and not force
        else _make_run(plan, tables, last, {} if force else earlier, force)
    )
    due = scheduled if trigger == "yearly" else None
    call(archiving.publish_run, "Publishing the run", plan, run, run != last, due)
    if plan.delivery is not None and plan.delivery.automatic:
        call(archiving.deliver_run, "Delivering the report", plan, run)
    return str(run.id)
