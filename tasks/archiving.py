"""The tasks that read and write the archive, and deliver from it."""

import re
from collections.abc import Mapping
from datetime import datetime

from prefect.artifacts import create_markdown_artifact

from cedent.cycle.comparison import runs as comparison
from cedent.cycle.comparison.outcome import earlier_run
from cedent.cycle.comparison.placed import against_placed
from cedent.digests import code_version
from cedent.errors import DamagedError
from cedent.fit.estimates import Estimates
from cedent.fit.model import Model
from cedent.operations.archive.fingerprints import Snapshot
from cedent.operations.archive.store import Archive, Run
from cedent.operations.delivery import approval, patience, sending
from cedent.plan import Plan
from cedent.report import wording
from cedent.report.formats import Formats
from cedent.results.forecasts import EarlierRun
from cedent.results.runs import Comparison
from cedent.tasks.running import unattended, with_server

compare_with_placed = with_server(against_placed, name="compare_with_placed")


@with_server
def look_up_last_run(plan: Plan) -> tuple[Run | None, dict[str, Estimates]]:
    """Return the latest run, with those of its fits that this version can use again."""
    archive = Archive(plan)
    run = archive.latest()
    try:
        return run, archive.fits(run) if run and run.code_version == code_version() else {}
    except DamagedError:
        return run, {}  # `find_damage` reports it


@with_server
def find_damage(plan: Plan, run: Run) -> str | None:
    """Say what is damaged in a stored run. None if it is whole."""
    return Archive(plan).damage(run)


@with_server
def compare_with_last_run(plan: Plan, last: Run, new: comparison.Side) -> Comparison:
    """Explain what has changed since the last stored run."""
    return comparison.compare(plan, comparison.Side.stored(Archive(plan), last), new)


@with_server
def look_up_earlier_forecast(plan: Plan, model: Model) -> EarlierRun | None:
    """Find an earlier run whose plan year has claims by now, and score its forecast."""
    return earlier_run(Archive(plan), model)


@with_server
def store_run(
    plan: Plan,
    run: Run,
    files: Mapping[str, bytes],
    snapshot: Snapshot,
    fits: Mapping[str, Estimates],
    force: bool,
) -> Run:
    """Store a run with its files, its plan and its fits, in one transaction."""
    return Archive(plan).store(run, files, snapshot, fits, force)


@with_server
def publish_run(plan: Plan, run: Run, is_new: bool, scheduled: datetime | None) -> None:
    """Put the report's files beside the plan, and a summary into Prefect's interface."""
    archive = Archive(plan)
    folder, results = archive.unpack(run)[0].parent, archive.results(run)
    status = f"Run {run.id}." if is_new else f"Nothing has changed since run {run.id}."
    sentences = [status, *wording.headline(results, Formats.of(plan, results)), f"Report: {folder}"]
    title, *text = (
        re.sub(r"([^\w ,.])|_", r"\\\g<0>", " ".join(x.split())) for x in (run.title, *sentences)
    )
    create_markdown_artifact("\n\n".join([f"# {title}", *text]), description="Summary of the run")
    # Last, so that a run that loses the Prefect server before this point is still owed.
    if scheduled is not None:
        archive.served_until(scheduled)


@with_server
def deliver_run(plan: Plan, run: Run, is_news: bool) -> None:
    """Deliver a run to all its recipients. A served run waits longer for a deferred mail.

    A run that is held back fails the flow, and so reaches the operator, if that `is_news`.
    """
    if is_news or not approval.held_for(Archive(plan), run):
        sending.deliver_to_all(plan, run, patience.UNATTENDED if unattended() else None)
