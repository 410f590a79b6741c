"""The flow that settles every placed treaty year that is still open."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from cedent.flows.failure_mail import report_failure
from cedent.flows.server import shorten_network_errors
from cedent.plan import load_plan
from cedent.tasks import settling
from cedent.tasks.running import call


def _run_name() -> str:
    path = Path(flow_run.parameters["plan_path"])
    return f"{path.parent.name} {path.stem}, settled {flow_run.scheduled_start_time:%Y-%m-%d}"


@flow(
    name="settlement",
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[report_failure],
    on_crashed=[report_failure],
)
def settlement(plan_path: str) -> list[int]:
    """Store a statement for each placed year that is open, and return the years that got one.

    Each one's files are written to reports/ beside the plan.
    """
    shorten_network_errors()  # a served run has a process of its own
    plan = load_plan(plan_path)
    years = call(settling.look_up_placed_years, "Looking up the placed years", plan)
    if not years:
        return []
    tables = call(settling.read_recorded_claims, "Reading the data", plan)
    return [x for x in years if call(settling.settle_year, f"Settling {x}", plan, tables, x)]
