"""The flow: from the plan and the database to the stored and delivered report."""

from pathlib import Path
from typing import Literal

from prefect import flow
from prefect.runtime import flow_run

from cedent import stages
from cedent.cycle.comparison.runs import Side
from cedent.data.tables import Tables
from cedent.fit.estimates import Estimates
from cedent.fit.reuse import fit_key
from cedent.flows.failure_mail import report_failure
from cedent.flows.server import shorten_network_errors
from cedent.operations.archive.fingerprints import Snapshot, inputs_of
from cedent.operations.archive.store import Run, new_run_id, now
from cedent.plan import Plan, load_plan
from cedent.progress import remark
from cedent.results.runs import RunResult
from cedent.tasks import archiving, calculation
from cedent.tasks.running import call, runner_for, unattended

Trigger = Literal["manual", "yearly", "poll"]


def _make_run(
    plan: Plan, tables: Tables | None, last: Run | None, earlier: dict[str, Estimates], force: bool
) -> Run:
    snapshot = Snapshot.of(plan)
    with runner_for(plan.execution) as runner:
        executor = calculation.executor(runner)
        model = stages.fit(plan, tables, executor, earlier)
        results = stages.calculate(model, executor, full=True)
    placed = call(archiving.compare_with_placed, "Looking up what was placed", model, results)
    results, inputs = results.updated(against_placed=placed), inputs_of(snapshot, tables)
    run = Run(new_run_id(), now(), plan.title, results.year, *inputs)
    keys = {fit_key(peril.experience): peril for peril in model.perils if peril.restated}
    changes = None
    if last is not None:
        new = Side(run, snapshot, results, model)
        changes = call(
            archiving.compare_with_last_run, "Comparing with the last run", plan, last, new
        )
        came = call(archiving.look_up_earlier_forecast, "Looking up earlier forecasts", plan, model)
        results = results.updated(earlier_run=came)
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
    return call(archiving.store_run, "Storing the run", plan, run, files, snapshot, fits, force)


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
    shorten_network_errors()  # a served run has a process of its own
    scheduled = flow_run.scheduled_start_time
    plan = load_plan(plan_path, as_of=scheduled if trigger == "yearly" else None)
    last, earlier = call(archiving.look_up_last_run, "Looking up the last run", plan)
    tables = stages.read_tables(plan, calculation.executor())
    inputs = inputs_of(Snapshot.of(plan), tables)
    # Polling waits for new data: a plan that is being edited is not ready to be sent.
    same = last and (
        last.data_fingerprint == inputs[1] if trigger == "poll" else last.inputs == inputs
    )
    if last and (damage := call(archiving.find_damage, "Checking the last run", plan, last)):
        remark(damage)
        if trigger == "poll" and same and not force:
            return last.id
        # It can neither stand nor be compared with, and must not keep a new run from being stored.
        last, force = None, True
    run = (
        last
        if last and same and not force
        else _make_run(plan, tables, last, {} if force else earlier, force)
    )
    due = scheduled if trigger == "yearly" else None
    call(archiving.publish_run, "Publishing the run", plan, run, run != last, due)
    if plan.delivery is not None and plan.delivery.automatic:
        # At a terminal `cedent run` says if the run is held back, and a poll says so only once.
        is_news = unattended() and not (trigger == "poll" and run == last)
        call(archiving.deliver_run, "Delivering the report", plan, run, is_news)
    return str(run.id)
