"""Releasing a run. One whose paper says not to rely on it needs somebody who overrules that."""

from cedent.errors import InputError
from cedent.operations.archive.store import Archive, Run
from cedent.report.caveats import slips


class HeldBackError(InputError):
    """A run is stored, but its paper says not to rely on it."""


def held_for(archive: Archive, run: Run) -> str:
    """List the codes of the warnings that hold a run back. Empty if there are none."""
    found = [] if run.despite else slips(archive.results(run))
    return ", ".join(dict.fromkeys(x.code for x in found))


def require_reliable(archive: Archive, run: Run) -> None:
    """Refuse a run whose paper says not to rely on it, unless it was approved despite that."""
    if held_for(archive, run):
        reasons = (f"  {x.message} {x.mend} ({x.code})\n" for x in slips(archive.results(run)))
        raise HeldBackError(
            f"run {run.id} is stored but held back, as its paper says not to rely on it:\n"
            f"{''.join(reasons)}Mend that and run the plan again. If all is right as it stands, "
            f"release it with `cedent approve PLAN {run.id} --despite-warnings`."
        )


def approve(archive: Archive, run: Run, by: str, despite_warnings: bool = False) -> Run:
    """Approve a run for delivery, and record any warnings that this overrules."""
    if not despite_warnings:
        require_reliable(archive, run)
    return archive.approve(run, by, held_for(archive, run))
