"""The commands that set up, load and calculate, and the one place where errors become exits."""

import sys
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from cedent.cli import archive, running, studies, terminal
from cedent.cli.options import Json, PlanPath
from cedent.errors import InputError, UnavailableError
from cedent.interruptions import exit_on_signals

app = typer.Typer(
    help="An insurer's yearly reinsurance plan: what to keep, what to buy, and why.",
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can show variables, and so claims and passwords.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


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


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        column, equals, value = (part.strip() for part in text.partition("="))
        if not equals or column in pairs:
            raise InputError(f"{option} {text}: write COLUMN=..., and name each column once.")
        pairs[column] = value
    return pairs


@app.command("import")
def import_(
    plan: PlanPath,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="claims, portfolio or policies.")],
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    headers: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="COLUMN=HEADER", help="Read a column from this header."),
    ] = None,
    constants: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="COLUMN=VALUE", help="Give a column one value."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the rows of the same lines and years.")
    ] = False,
    append: Annotated[
        bool, typer.Option("--append", help="Add to the rows of the same lines and years.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook with several.")] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of a text file that is not Unicode.")
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="[.|,]", help="The decimal mark, where the file leaves it open."),
    ] = None,
    dates: Annotated[
        DateOrder | None, typer.Option(help="Day or month first, where the file leaves it open.")
    ] = None,
) -> None:
    """Load a file into the plan's database, all of it or nothing."""
    if replace and append:
        raise InputError("--replace and --append exclude each other. Keep one.")
    if decimal not in (None, ".", ","):
        raise InputError("--decimal: write --decimal . or --decimal , (a point or a comma).")
    from cedent.cli import printing
    from cedent.data.importing import import_file
    from cedent.data.reading import FileOptions
    from cedent.data.storing import Mode
    from cedent.plan import load_plan

    options = FileOptions(
        _pairs("--map", headers),
        _pairs("--set", constants),
        encoding,
        decimal,  # type: ignore[arg-type]
        dates and dates.value,  # type: ignore[arg-type]
        sheet,
    )
    mode: Mode = "replace" if replace else "append" if append else "new"
    with terminal.progress(lines=False) as progress:
        progress("Importing", 0, 0)
        imported = import_file(load_plan(plan), table, file, options, mode)
    printing.imported(table, imported)


@app.command()
def check(plan: PlanPath) -> None:
    """Check the plan and its data, and say what a run would use."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan

    loaded = load_plan(plan)
    running.check_surroundings(loaded)
    with terminal.progress(lines=False) as progress:
        checked = stages.check(loaded, progress)
    printing.checked(loaded, checked)


@app.command()
def solve(
    plan: PlanPath,
    as_json: Json = False,
    full: Annotated[bool, typer.Option("--full", help="Add resampling and stress tests.")] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the plan."),
    ] = None,
) -> None:
    """Calculate a what-if: no Prefect, no report, nothing stored."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan

    loaded = load_plan(plan, overrides or ())
    with terminal.progress(lines=full) as progress:
        results = stages.solve(loaded, full, progress)
    printing.results(loaded, results, as_json, details=True)


for _command in (
    running.run,
    running.demo,
    archive.runs,
    archive.compare,
    archive.approve,
    archive.deliver,
    running.serve,
):
    app.command()(_command)
app.add_typer(studies.app, name="study")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a name must not stop a narrow code page
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        with exit_on_signals():
            app()
    except (InputError, UnavailableError, OSError) as error:
        terminal.tell(f"Error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
