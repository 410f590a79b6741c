"""The commands that set up, load and calculate, and the one place where errors become exits."""

import signal
import sys
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from cedent.cli import terminal
from cedent.errors import InputError, UnavailableError

app = typer.Typer(
    help="An insurer's yearly reinsurance plan: what to keep, what to buy, and why.",
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can show variables, and so claims and passwords.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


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
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo")) -> None:
    """Write a synthetic insurer's database and plan to DIR, and run it."""
    terminal.tell(f"Writing a synthetic insurer to {folder} ...")
    from cedent.starters.folders import write_demo

    run(write_demo(folder), out=folder)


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
    table: Annotated[str, typer.Argument(metavar="TABLE", help="claims or portfolio.")],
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
    """Check the plan, the connection and the data, and say what a run would use."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan
    from cedent.report.render import check_report

    loaded = load_plan(plan)
    check_report(loaded.report)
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
    """Calculate alone, for a what-if: no Prefect, no report, and nothing stored."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.plan import load_plan

    loaded = load_plan(plan, overrides or ())
    with terminal.progress(lines=full) as progress:
        results = stages.solve(loaded, full, progress)
    printing.results(loaded, results, as_json, details=True)


@app.command()
def run(
    plan: PlanPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also put the report's files straight into DIR."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the Prefect flow: calculate, and write the report."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.outputs import require_writable, write_whole
    from cedent.plan import load_plan
    from cedent.report.render import check_report
    from cedent.results.results import Results

    loaded = load_plan(plan)
    check_report(loaded.report)
    for folder in filter(None, (loaded.folder / "reports", out)):
        require_writable(folder)
    with terminal.progress() as progress:
        progress("Checking the plan and the data", 0, 0)
        stages.check(loaded)
        progress("Starting Prefect", 0, 0)
        from cedent.flows.server import prefect_server, quieten

        with prefect_server():
            from cedent.flows.annual_plan import annual_plan, listener

            quieten()
            listener.set(progress)
            folder = Path(annual_plan(str(plan.absolute())))
    files = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    paths = write_whole(out, files) if out else [folder / name for name in files]
    printing.results(loaded, Results.model_validate_json(files["results.json"]), as_json)
    terminal.say("\n" + "\n".join(map(str, paths)), stderr=as_json)


def _terminated(number: int, _frame: object) -> None:
    """Leave through every `finally`, as Ctrl-C does."""
    raise SystemExit(128 + number)


def main() -> None:
    signal.signal(signal.SIGTERM, _terminated)
    for stream in (sys.stdout, sys.stderr):  # a name must not stop a narrow code page
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except (InputError, UnavailableError, OSError) as error:
        terminal.tell(f"Error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
