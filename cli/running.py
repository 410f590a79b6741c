"""The commands that use Prefect. What shows without a calculation is refused before it starts."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import Json, PlanPath
from cedent.progress import Progress

if TYPE_CHECKING:
    from cedent.operations.archive.store import Run
    from cedent.plan import Plan


def check_surroundings(plan: "Plan") -> "Run | None":
    """Check the report, the mail and the archive, and return the latest run."""
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery.sending import check_delivery
    from cedent.outputs import require_writable
    from cedent.report.render import check_report

    check_report(plan.report)
    check_delivery(plan)
    require_writable(plan.folder / "reports")
    return Archive(plan).latest()


def scheduled_dates(plan: "Plan") -> dict[str, str]:
    """Check the schedule with Prefect, if there is one, and say when its next runs are."""
    from cedent.plan.operations import CRONS

    if not plan.schedule.given(CRONS):
        return {}
    from cedent.flows.crons import next_dates

    return next_dates(plan.schedule)


def _through_prefect(path: Path, force: bool, progress: Progress) -> str:
    progress("Starting Prefect", 0, 0)
    # Prefect's background services have a log of their own, whose level is set as it is imported.
    os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    from cedent.flows.server import prefect_server, quieten

    with prefect_server():
        from cedent.flows.annual_plan import annual_plan
        from cedent.tasks.running import listener

        quieten()
        listener.set(progress)
        return annual_plan(str(path.absolute()), force)


def run(
    plan: PlanPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also put the report's files straight into DIR."),
    ] = None,
    as_json: Json = False,
    force: Annotated[
        bool, typer.Option("--force", help="Run even if nothing has changed.")
    ] = False,
) -> None:
    """Run the Prefect flow: calculate, write the report, and store it."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.execution import job
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery.approval import held_for, require_reliable
    from cedent.outputs import REPORT_FILES, require_writable, write_whole
    from cedent.plan import load_plan
    from cedent.report.pdf import usable_engine

    loaded = load_plan(plan)
    require_writable(out or loaded.folder)
    archive, delivery = Archive(loaded), loaded.delivery
    with terminal.progress() as progress:
        progress("Checking the plan and the data", 0, 0)
        last = check_surroundings(loaded)
        stages.in_process().one(job("Looking for the claims", stages.require_input, loaded))
        if last is not None and "report.pdf" not in archive.report_names(last):
            force = force or usable_engine(loaded.report.pdf_engine) is not None
        stored = archive.find(_through_prefect(plan, force, progress))
    paths = archive.unpack(stored)
    if out is not None:
        files = archive.files(stored)
        # An earlier run's PDF must not pass for this one's.
        paths = write_whole(out, files, absent=[x for x in REPORT_FILES if x not in files])
    printing.results(loaded, archive.results(stored), as_json)
    status = f"Stored as run {stored.id}:"
    if last is not None and stored.id == last.id:
        status = f"Nothing has changed since run {stored.id} (--force runs it again):"
    terminal.say("\n".join(["", status, *(f"  {path}" for path in paths)]), stderr=as_json)
    if delivery is None:
        return
    if delivery.automatic:
        require_reliable(archive, stored)
    elif codes := held_for(archive, stored):
        terminal.say(f"Mend these before it is approved: {codes}.", stderr=as_json)
    elif stored.approved is None:
        terminal.say(f"It waits for `cedent approve {plan} {stored.id}`.", stderr=as_json)


def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo")) -> None:
    """Write a synthetic insurer's database and plan to DIR, and run it."""
    terminal.tell(f"Writing a synthetic insurer to {folder} ...")
    from cedent.starters.folders import write_demo

    run(write_demo(folder), out=folder)


def serve(plans: Annotated[list[Path], typer.Argument(metavar="PLAN...")]) -> None:
    """Serve the yearly and manual runs on a Prefect server."""
    from cedent.plan import load_plan

    loaded = {path.resolve(): load_plan(path) for path in plans}
    for path, plan in loaded.items():
        check_surroundings(plan)
        scheduled_dates(plan)
        if plan.schedule.cron is None:
            terminal.tell(f"Warning: {path} has no schedule.cron, so no yearly run.", "yellow")
        if plan.mail is None or plan.mail.operator is None:
            terminal.tell(
                f"Warning: {path} has no mail.operator to hear of a failed run.", "yellow"
            )
    from cedent.flows.server import require_server

    require_server(may_be_down=True)
    from cedent.flows import deployments

    deployments.serve(loaded, terminal.say)
