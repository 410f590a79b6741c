"""The commands on stored runs."""

import getpass
import json
from dataclasses import asdict
from typing import Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import Json, PlanPath, RunName
from cedent.errors import InputError


def runs(plan: PlanPath, as_json: Json = False) -> None:
    """List the stored runs, the newest first."""
    from cedent.archive.store import Archive
    from cedent.cli import printing
    from cedent.plan import load_plan

    archive = Archive(load_plan(plan))
    found, delivered = archive.runs(), archive.deliveries()
    for damage in filter(None, map(archive.damage, found)):
        terminal.tell(f"Warning: {damage}", "yellow")
    if not as_json:
        printing.runs(found, delivered)
        return
    listed = [
        asdict(run) | {"deliveries": list(map(asdict, delivered.get(run.id, ())))} for run in found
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
    from cedent.archive.store import Archive
    from cedent.cli import printing
    from cedent.comparison.runs import compare_stored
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
    from cedent.archive.store import Archive
    from cedent.delivery.sending import restore_folder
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
) -> None:
    """Release a run's report for delivery."""
    from cedent.archive.store import Archive
    from cedent.plan import load_plan

    name = " ".join((getpass.getuser() if by is None else by).split())
    if not 0 < len(name) <= 200:
        raise InputError("--by: give a name of 1 to 200 characters.")
    archive = Archive(load_plan(plan))
    found = archive.approve(archive.find(run), name)
    terminal.say(f"Run {found.id} is approved: by {found.approved_by}, at {found.approved}.")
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
    from cedent.archive.store import Archive
    from cedent.delivery import sending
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
