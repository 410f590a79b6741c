"""The commands on stored runs."""

import getpass
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import Json, PlanPath, RunName
from cedent.errors import InputError

if TYPE_CHECKING:
    from cedent.operations.archive.store import Run


def _say_overruled(run: "Run") -> None:
    if run.despite:
        terminal.say(f"{run.despite_by} released run {run.id} despite its warnings: {run.despite}.")


def runs(plan: PlanPath, as_json: Json = False) -> None:
    """List the stored runs, the newest first."""
    from cedent.cli import printing
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery.approval import held_for
    from cedent.plan import load_plan

    archive = Archive(load_plan(plan))
    found, delivered = archive.runs(), archive.deliveries()
    held = {}
    for run in found:
        if damage := archive.damage(run):
            terminal.tell(f"Warning: {damage}", "yellow")
        elif codes := held_for(archive, run):
            held[run.id] = codes
    if not as_json:
        printing.runs(found, delivered)
        for run in found:
            _say_overruled(run)
            if run.id in held:
                terminal.say(f"Run {run.id} is held back by its warnings: {held[run.id]}.")
        return
    listed = [
        asdict(x)
        | {"held_for": held.get(x.id), "deliveries": list(map(asdict, delivered.get(x.id, ())))}
        for x in found
    ]
    terminal.print_json(json.dumps(listed, indent=1))


def compare(
    plan: PlanPath,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[RUN RUN]", help="By default the last two.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Explain what changed between two runs."""
    from cedent.cli import printing
    from cedent.cycle.comparison.runs import compare_stored
    from cedent.operations.archive.store import Archive
    from cedent.plan import load_plan

    loaded = load_plan(plan)
    archive = Archive(loaded)
    every = archive.runs()[::-1]
    pair = sorted(map(archive.find, names), key=every.index) if names else every[-2:]
    if len(pair) != 2:
        raise InputError(
            "a comparison needs two runs. Name two, or make another with `cedent run`."
        )
    with terminal.progress(lines=False) as progress:
        progress("Comparing", 0, 0)
        changes = compare_stored(loaded, archive, *pair)
    if as_json:
        terminal.print_json(changes.model_dump_json(indent=1))
    else:
        printing.comparison(loaded, archive.results(pair[1]), changes)


def restore(plan: PlanPath, run: RunName) -> None:
    """Write a run's missing or changed files again, from the archive."""
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery.sending import restore_folder
    from cedent.plan import load_plan

    loaded = load_plan(plan)
    archive = Archive(loaded)
    found = archive.find(run)
    archive.require_whole(found)
    if paths := [*archive.restore(found), *restore_folder(loaded, found)]:
        terminal.say("\n".join([f"Restored from run {found.id}:", *(f"  {x}" for x in paths)]))
    else:
        terminal.say(f"The files of run {found.id} are as they were stored.")


def approve(
    plan: PlanPath,
    run: RunName,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who approves; by default your account.")
    ] = None,
    despite_warnings: Annotated[
        bool,
        typer.Option(
            "--despite-warnings", help="Approve although the paper says not to rely on it."
        ),
    ] = False,
) -> None:
    """Release a run's report for delivery."""
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery import approval
    from cedent.plan import load_plan

    name = " ".join((getpass.getuser() if by is None else by).split())
    if not 0 < len(name) <= 200:
        raise InputError("--by: give a name of 1 to 200 characters.")
    archive = Archive(load_plan(plan))
    found = approval.approve(archive, archive.find(run), name, despite_warnings)
    terminal.say(f"Run {found.id} is approved: by {found.approved_by}, at {found.approved}.")
    _say_overruled(found)
    terminal.say(f"Send it with `cedent deliver {plan} {found.id}`.")


def deliver(
    plan: PlanPath,
    run: RunName,
    only: Annotated[
        list[str] | None,
        typer.Option("--to", metavar="ADDRESS", help="Send to this recipient alone."),
    ] = None,
    again: Annotated[
        list[str] | None,
        typer.Option("--resend", metavar="ADDRESS", help="Send although it may have gone out."),
    ] = None,
    arrived: Annotated[
        list[str] | None,
        typer.Option("--mark-sent", metavar="ADDRESS", help="Record that it did go out."),
    ] = None,
) -> None:
    """Send an approved run to those who do not have it yet."""
    from cedent.operations.archive.store import Archive
    from cedent.operations.delivery import sending
    from cedent.plan import load_plan

    loaded = load_plan(plan)
    archive = Archive(loaded)
    found = archive.find(run)
    if (latest := archive.latest()) and latest != found and latest.year == found.year:
        terminal.tell(f"Warning: there is a newer run for the same year, {latest.id}.", "yellow")
    only, again, arrived = ([x.lower() for x in given or ()] for given in (only, again, arrived))
    entries, fresh = sending.deliver(loaded, found, only, again, arrived)
    for entry in (entry for entry in entries if entry.state == "sent"):
        when = "now" if entry.recipient in fresh else f"already, at {entry.changed}"
        terminal.say(f"{entry.recipient}: sent {when}.")
    sending.require_complete(loaded, found, entries)
