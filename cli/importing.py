"""The command that loads a file into the plan's database."""

import math
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import typer

from cedent.cli import terminal
from cedent.cli.options import PlanPath
from cedent.errors import InputError


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        column, equals, value = (part.strip() for part in text.partition("="))
        if not equals or column in pairs:
            raise InputError(f"{option} {text}: write COLUMN=..., and name each column once.")
        pairs[column] = value
    return pairs


def _factor(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    # "1.000" is a thousand to half of Europe.
    if not 1e-12 <= factor <= 1e12 or text.endswith(".000"):
        raise InputError(f"--scale: {text!r} is no plain factor. Write one like amount=1000.")
    return factor


def _at_a_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def import_(
    plan: PlanPath,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="claims, portfolio or policies.")],
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    headers: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="COLUMN=HEADER",
            help="Read a column from this header, or from a sum such as Paid+Reserve.",
        ),
    ] = None,
    constants: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="COLUMN=VALUE", help="Give a column one value."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the rows of the same lines and years.")
    ] = False,
    append: Annotated[
        bool,
        typer.Option("--append", help="Add rows, or a new valuation, to the same lines and years."),
    ] = False,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook with several.")] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of a text file that is not Unicode.")
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None,
        typer.Option(help="The decimal mark, where the file leaves it open."),
    ] = None,
    dates: Annotated[
        Literal["dmy", "mdy"] | None,
        typer.Option(help="Day or month first, where the file leaves it open."),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Revise and add claims by their claim_id.")
    ] = False,
    skip_blank: Annotated[
        bool,
        typer.Option("--skip-blank", help="Leave out the rows with no amount, and count them."),
    ] = False,
    scales: Annotated[
        list[str] | None,
        typer.Option("--scale", metavar="COLUMN=FACTOR", help="Multiply a column, as by 1000."),
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask before a change that looks unmeant.")
    ] = False,
) -> None:
    """Load a file into the plan's database, all of it or nothing."""
    given = {"--replace": replace, "--append": append, "--update": update}
    if len(modes := [flag for flag, on in given.items() if on]) > 1:
        raise InputError(f"{' and '.join(modes)} exclude each other. Keep one.")
    from cedent.cli import printing
    from cedent.data.files.reading import FileOptions
    from cedent.data.imports.importing import import_file
    from cedent.data.imports.overlaps import Mode
    from cedent.plan import load_plan

    options = FileOptions(
        _pairs("--map", headers),
        _pairs("--set", constants),
        encoding,
        decimal,
        dates,
        sheet,
        skip_blank,
        {column: _factor(text) for column, text in _pairs("--scale", scales).items()},
    )
    mode: Mode = "replace" if replace else "append" if append else "update" if update else "new"
    with ExitStack() as spinner:

        def ask(concerns: Sequence[str]) -> None:
            spinner.close()
            for concern in concerns:
                terminal.tell(f"Warning: {concern}", "yellow")
            if not typer.confirm("Go ahead?", err=True):
                raise InputError("the import was called off. Nothing was changed.")

        spinner.enter_context(terminal.progress(lines=False))("Importing", 0, 0)
        confirm = ask if _at_a_terminal() and not yes else None
        imported = import_file(load_plan(plan), table, file, options, mode, confirm)
    printing.imported(table, imported)
