"""The commands that set up and calculate, and the one place where errors become exits."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from cedent.cli import archive, backtesting, exploring, market, process, running, studies, terminal
from cedent.cli.importing import import_
from cedent.cli.options import EveryWarning, Json, Overrides, PlanPath, Removals
from cedent.errors import InputError, UnavailableError
from cedent.interruptions import exit_on_signals

app = typer.Typer(
    help="An insurer's yearly reinsurance plan: what to keep, what to buy, and why.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    # Typer's tracebacks can show variables, and so claims and passwords.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"cedent {version('cedent')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    return None


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented plan and sample files to fill in."""
    from cedent.starters.folders import write_starter

    plan, *samples = write_starter(folder)
    terminal.say(f"Wrote {plan}, with synthetic samples. Put in your own lines and rows, then:")
    for sample in samples:
        terminal.say(f"  cedent import {plan} {sample.stem} {sample}")
    terminal.say(f"  cedent check {plan}\n  cedent run {plan}")


app.command("import")(import_)


@app.command()
def check(
    plan: PlanPath,
    overrides: Overrides = None,
    removals: Removals = None,
    every_warning: EveryWarning = False,
) -> None:
    """Check the plan and its data, and say what a run would use."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan

    loaded = load_plan(plan, overrides or (), without=removals or ())
    running.check_surroundings(loaded)
    dates = running.scheduled_dates(loaded)
    with terminal.progress(lines=False) as progress:
        checked = stages.check(loaded, progress)
    printing.checked(loaded, checked, every_warning)
    for key, shown in dates.items():
        terminal.say(f"schedule.{key} next falls due on {shown}.")
    if overrides or removals:
        from cedent.cli import what_if

        what_if.warn_of_stale_premiums(loaded)


@app.command()
def solve(
    plan: PlanPath,
    as_json: Json = False,
    full: Annotated[
        bool, typer.Option("--full", help="Add resampling, stress tests and the back-test.")
    ] = False,
    overrides: Overrides = None,
    removals: Removals = None,
    every_warning: EveryWarning = False,
) -> None:
    """Calculate a what-if: no Prefect, no report, nothing stored.

    With --set or --unset it ends with the programmes before and after the change.
    """
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan

    loaded = load_plan(plan, overrides or (), without=removals or ())
    if overrides or removals:
        from cedent.cli import what_if

        what_if.solve(plan, loaded, full, as_json, every_warning)
        return
    with terminal.progress(lines=full) as progress:
        results = stages.solve(loaded, full, progress)
    printing.results(loaded, results, as_json, details=True, every_warning=every_warning)


@app.command()
def schema() -> None:
    """Print the plan's JSON Schema, by which an editor completes and checks its keys."""
    from cedent.plan.schema import plan_schema

    terminal.print_json(json.dumps(plan_schema(), indent=1))


for _command in (
    exploring.explore,
    backtesting.backtest,
    running.run,
    running.demo,
    market.submission,
    market.place,
    market.settle,
    market.roll,
    archive.runs,
    archive.compare,
    archive.restore,
    archive.approve,
    archive.deliver,
    running.serve,
):
    app.command()(_command)
app.add_typer(studies.app, name="study")


def main() -> None:
    """Run the command line, and turn refusals and signals into their exit codes."""
    process.prepare()
    for stream in (sys.stdout, sys.stderr):  # a name must not stop a narrow code page
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    terminal.print_remarks()
    try:
        with exit_on_signals():
            app()
    except (InputError, UnavailableError, OSError) as error:
        terminal.tell(f"Error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
