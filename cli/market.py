"""The commands that begin and end a renewal: asking the market, and rolling the plan forward."""

from pathlib import Path
from typing import Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import PlanPath
from cedent.errors import InputError, PlanError
from cedent.words import counted, listed

_SUBMISSION = ("submission.xlsx", "submission.pdf")


def submission(
    plan: PlanPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default submission, beside the plan.")
    ] = None,
) -> None:
    """Write the pack that asks reinsurers for quotes."""
    from cedent import stages
    from cedent.cli import printing
    from cedent.cycle.submission import pack
    from cedent.fit.checks.review import describe_lines
    from cedent.outputs import require_writable, write_whole
    from cedent.plan import load_plan
    from cedent.report.pdf import HOW_TO_GET_PDF

    loaded = load_plan(plan)
    require_writable(folder := out or loaded.folder / "submission")
    if not loaded.lines:
        raise PlanError("there is nothing to reinsure. Add a section [lines.NAME].")
    if (sheet := folder / _SUBMISSION[0]).resolve() in {x.resolve() for x in loaded.market.quotes}:
        raise InputError(
            f"{sheet} holds quotes that the plan reads. Name another folder with --out."
        )
    with terminal.progress(lines=False) as progress:
        model = stages.read_and_fit(loaded, progress)
        progress("Writing the submission", 0, 0)
        files = pack.submission(model)
    printing.warnings(describe_lines(model)[1])
    paths = write_whole(folder, files, absent=[x for x in _SUBMISSION if x not in files])
    terminal.say("\n".join(["Wrote the submission:", *(f"  {x}" for x in paths)]))
    if len(paths) < len(_SUBMISSION):
        terminal.tell(f"Warning [no_pdf]: there is no PDF. {HOW_TO_GET_PDF}", "yellow")
    if loaded.report.company is None:
        terminal.say("It has no name on it. Set report.company to give it yours.")
    terminal.say("Read it before it goes out. Name the sheets that come back in market.quotes.")


def roll(
    plan: PlanPath,
    placed: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAMME", help="What was bought. By default best_quotes, else recommended."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default named after the new year.")
    ] = None,
) -> None:
    """Write next year's plan, with what was placed in force."""
    from cedent.cycle.rolling import forward

    with terminal.progress(lines=False) as progress:
        found = forward.roll(plan, placed, out, progress)
    source = f"the approved run {found.run}" if found.run else "the plan as it stands"
    terminal.say(f"Wrote {found.path} for {found.year}. In force is {found.placed}, from {source}.")
    if found.estimated:
        terminal.tell(
            f"Warning: {counted(found.estimated, 'price', 'are')} not quoted, and marked so in "
            "the file. Put in what was agreed: next year's prices are fitted to it.",
            "yellow",
        )
    terminal.say(f"Import the new claims, and the portfolio of {found.year}.")
    if found.to_review:
        terminal.say(f"Then review these keys: {listed(found.to_review, 30)}.")
