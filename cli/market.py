"""The commands of the treaty year: asking the market, placing, settling and rolling forward."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import Json, PlanPath
from cedent.errors import InputError, PlanError
from cedent.words import counted, listed

_SUBMISSION = ("submission.xlsx", "submission.pdf")
_REFUNDS_SHOWN = 11  # with their total
Programme = Annotated[
    str | None, typer.Option(metavar="NAME", help="By default the recommended one.")
]


def submission(
    plan: PlanPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default submission, beside the plan.")
    ] = None,
    firm: Annotated[
        bool, typer.Option("--firm", help="Write the firm order, by default into firm-order.")
    ] = False,
    programme: Programme = None,
) -> None:
    """Write the pack that asks reinsurers for quotes, or for their lines."""
    from cedent.cli import printing
    from cedent.cycle.placing.order import Orders
    from cedent.cycle.submission import pack
    from cedent.fit.checks.review import describe_lines
    from cedent.outputs import require_untouched, require_writable, write_whole
    from cedent.plan import load_plan
    from cedent.report.pdf import HOW_TO_GET_PDF

    loaded = load_plan(plan)
    require_writable(folder := out or loaded.folder / ("firm-order" if firm else "submission"))
    if programme and not firm:
        raise InputError("--programme is for a firm order. Add --firm, or leave it out.")
    if not loaded.lines:
        raise PlanError("there is nothing to reinsure. Add a section [lines.NAME].")
    if (sheet := folder / _SUBMISSION[0]).resolve() in {x.resolve() for x in loaded.market.quotes}:
        raise InputError(
            f"{sheet} holds quotes that the plan reads. Name another folder with --out."
        )
    require_untouched(sheet)
    with terminal.progress(lines=False) as progress:
        orders = Orders(loaded, progress)
        model, order = orders.model, orders.of(programme) if firm else None
        progress("Writing the submission", 0, 0)
        files = pack.submission(model, order and order.programme)
    printing.warnings(describe_lines(model)[1])
    paths = write_whole(folder, files, absent=[x for x in _SUBMISSION if x not in files])
    what = f"the firm order for {order.name!r}" if order else "the submission"
    terminal.say("\n".join([f"Wrote {what}:", *(f"  {x}" for x in paths)]))
    if len(paths) < len(_SUBMISSION):
        terminal.tell(f"Warning [no_pdf]: there is no PDF. {HOW_TO_GET_PDF}", "yellow")
    if loaded.report.company is None:
        terminal.say("It has no name on it. Set report.company to give it yours.")
    if order and (modelled := sum(bool(x.assumed) for x in order.programme)):
        terminal.say(f"{counted(modelled, 'price')} in it came from cedent, and from no quote.")
    then = "Give `cedent place`" if order else "Name in market.quotes"
    terminal.say(f"Read it before it goes out. {then} the sheets that come back.")


def place(
    plan: PlanPath,
    sheets: Annotated[
        list[Path] | None, typer.Argument(metavar="[SHEET ...]", help="Filled-in firm orders.")
    ] = None,
    programme: Programme = None,
) -> None:
    """Sign the written lines down, and record what was bought."""
    from cedent.cli import printing
    from cedent.cycle.placing import placing
    from cedent.plan.programmes import name_of
    from cedent.report.formats import Formats, Kind
    from cedent.report.table import Table

    with terminal.progress(lines=False) as progress:
        found = placing.place(plan, sheets or (), programme, progress)
    formats, columns = Formats(), list[tuple[str, Kind]]()
    columns += [(x, "text") for x in ("Treaty", "Reinsurer", "Written", "Signed")]
    rows = [
        [
            name_of(x.treaty),
            x.reinsurer,
            formats.percent(x.written, 5),
            formats.percent(x.signed, 5),
        ]
        for x in found.lines
    ]
    printing.table(Table("The lines", columns, rows), formats)
    for remark in found.remarks:
        terminal.say(remark, "yellow")
    terminal.say(f"Added [programmes.placed] for {found.year} to {plan}, from {found.source!r}.")


def settle(
    plan: PlanPath,
    programme: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default placed.")
    ] = None,
    year: Annotated[int | None, typer.Option(min=1, max=9998, help="The treaty year.")] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="An earlier valuation."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the statements into DIR.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Work out a treaty year's account from the recorded claims, and store it."""
    from cedent.cli import printing
    from cedent.cycle.settlement import settling
    from cedent.cycle.settlement.files import statement_files
    from cedent.outputs import require_writable, write_whole
    from cedent.plan import load_plan
    from cedent.report.formats import Formats
    from cedent.report.statement import StatementTables

    loaded = load_plan(plan)
    require_writable(out or loaded.folder)
    with terminal.progress(lines=False) as progress:
        progress("Settling the year", 0, 0)
        placed, tables = (
            settling.to_settle(loaded, programme, year),
            settling.recorded_tables(loaded),
        )
        found = settling.statement(loaded, tables, placed, programme, as_of and as_of.date())
        found = settling.with_movement(loaded, found)
        files = statement_files(loaded, found) if out else {}
        settling.store(loaded, placed, found)
    if as_json:
        terminal.print_json(found.model_dump_json(indent=1))
    else:
        shown = StatementTables(found, formats := Formats.for_sizes(loaded, [found.gross or 1e9]))
        terminal.say(shown.title, "bold")
        terminal.say("\n".join(shown.sentences))
        for table in (shown.totals(), shown.overview(), shown.refunds().largest(_REFUNDS_SHOWN)):
            printing.table(table, formats)
            if table and table.note:
                terminal.say(table.note)
    if out is not None:
        # An earlier statement's file must not pass for this one's.
        paths = write_whole(
            out, files, absent={x.replace(".xlsx", ".pdf") for x in files} - {*files}
        )
        terminal.say("\n".join(["Wrote:", *(f"  {x}" for x in paths)]), stderr=as_json)


def roll(
    plan: PlanPath,
    placed: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAMME",
            help="What was bought. By default placed, else best_quotes or recommended.",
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
