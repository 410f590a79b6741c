"""Results on the screen."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table as Grid
from rich.text import Text

from cedent.cli.terminal import out, print_json, printable, say, tell
from cedent.notices import NOTES, Notice
from cedent.plan import Plan
from cedent.report import wording
from cedent.report.board.language import Language
from cedent.report.board.placed import against_placed
from cedent.report.caveats import foremost, gravity
from cedent.report.contents import RUN, SOLVE, Contents
from cedent.report.formats import Formats, Kind
from cedent.report.table import Table
from cedent.report.topics import (
    backtest_tables,
    change_tables,
    forecast_tables,
    model_tables,
    offer_tables,
    price_tables,
    reserve_tables,
)
from cedent.results.forecasts import BacktestReport
from cedent.results.results import Results, WarningResult
from cedent.results.runs import Comparison
from cedent.words import counted

if TYPE_CHECKING:  # not every command needs SciPy or the database
    from cedent.data.imports.importing import Imported
    from cedent.operations.archive.store import Delivered, Run
    from cedent.stages import Checked


def table(figures: Table, formats: Formats) -> None:
    """Print a table, unless it is empty."""
    if not figures:
        return
    unit = f" ({formats.currency})" if figures.has_money and formats.currency else ""
    say()
    say(figures.title + unit, "bold")
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    for place, (header, kind) in enumerate(figures.columns):
        words = kind == "text" or not place
        grid.add_column(
            Text(printable(header)), justify="left" if words else "right", overflow="fold"
        )
    for row in figures.cells(formats):
        grid.add_row(*(Text(printable(cell)) for cell in row))
    out().print(grid)


def warnings(found: Iterable[Notice | WarningResult], every: bool = False) -> None:
    """Print the gravest warnings and what cedent has changed in the data, and count the rest."""
    ranked = sorted(found, key=gravity)
    shown = [(x, 0) for x in ranked] if every else foremost(ranked)
    for warning, like in shown:
        kind, style = ("Note", None) if warning.code in NOTES else ("Warning", "yellow")
        more = f" ({like} more like it.)" if like else ""
        tell(f"{kind} [{warning.code}]: {warning.message} {warning.mend}".strip() + more, style)
    if rest := [x for x in ranked if not any(x is warning for warning, _ in shown)]:
        notes = sum(x.code in NOTES for x in rest)
        counts = ((len(rest) - notes, "more warning"), (notes, "more note"))
        words = " and ".join(counted(*pair) for pair in counts if pair[0])
        tell(f"{words}: the report and `cedent solve --warnings` list them all.")


def results(
    plan: Plan, found: Results, as_json: bool, details: bool = False, every_warning: bool = False
) -> None:
    """Print results as sentences and tables, or as JSON. `details` adds those of a what-if."""
    warnings(found.warnings, every_warning)
    if as_json:
        print_json(found.to_json())
        return
    formats = Formats.of(plan, found)
    say()
    say(wording.heading(found.title, found.year, found.synthetic), "bold")
    for sentence in (*wording.headline(found, formats), *wording.comparisons(found, formats)):
        say(sentence)
    for sentence in (*price_tables.proof(found, formats), *forecast_tables.note(found, formats)):
        say(sentence)
    if found.backtest is not None:
        say(backtest_tables.verdict(found.backtest))
    if found.earlier_run is not None:
        say(backtest_tables.earlier_sentence(found.earlier_run, formats))
    for figures in Contents(found, formats).on_screen(SOLVE if details else RUN):
        table(figures, formats)
    for sentence in offer_tables.reasons(found, formats) if details else ():
        say(sentence)
    for name, reserve in found.reserves.items() if details else ():
        table(reserve_tables.groups(name, reserve), formats)
        say(" ".join(reserve_tables.sentences(reserve, formats)))


def backtest(plan: Plan, report: BacktestReport, formats: Formats) -> None:
    """Print a back-test, and what an earlier run forecast."""
    say()
    say(wording.heading(f"{plan.title}: back-test", None, plan.synthetic), "bold")
    if (found := report.backtest) is not None:
        for sentence in backtest_tables.sentences(found, formats):
            say(sentence)
        for figures in backtest_tables.tables(found, formats):
            table(figures, formats)
            if figures and figures.note:
                say(figures.note)
    if (earlier := report.earlier_run) is not None:
        say()
        say(backtest_tables.earlier_sentence(earlier, formats))
        table(backtest_tables.earlier_run(earlier), formats)


def runs(found: Sequence[Run], delivered: Mapping[str, Sequence[Delivered]]) -> None:
    """Print the stored runs with their approvals and deliveries."""
    if not found:
        say("The archive has no run of this plan yet. `cedent run` makes one.")
    rows = []
    for run in found:
        states = Counter(entry.state for entry in delivered.get(run.id, ()))
        sent = ", ".join(f"{count} {state}" for state, count in states.items())
        rows.append(
            [
                run.id,
                run.year,
                run.data_fingerprint or None,
                run.code_version,
                run.approved_by,
                sent or None,
            ]
        )
    headers = ("Run", "For", "Data", "Version", "Approved by", "Delivery")
    table(Table("Runs", [(header, "text") for header in headers], rows), Formats())


def comparison(plan: Plan, later: Results, changes: Comparison) -> None:
    """Print what changed between two runs."""
    say(f"Run {changes.later}", "bold")
    formats = Formats.of(plan, later)
    if later.against_placed and later.against_placed.year == changes.earlier_year:
        table(against_placed(later, Language("en", formats)), formats)
    for sentence in change_tables.sentences(changes):
        say(sentence)
    for figures in change_tables.tables(change_tables.briefly(changes), formats):
        table(figures, formats)


def checked(plan: Plan, found: Checked, every_warning: bool) -> None:
    """Print the warnings of `cedent check`, and the models that a run would use."""
    warnings(found.notices, every_warning)
    experience, formats = found.model.experience, Formats(plan.locale, plan.currency)
    say(f"{plan.title}: the plan and its data can be used.", "bold")
    if experience.tables is not None and (years := experience.years):
        say(
            f"A run covers {experience.plan_year}, on the experience of {years[0]} to {years[-1]}: "
            f"{counted(experience.tables.claim_count, 'claim')} and "
            f"{counted(len(experience.tables.portfolio), 'portfolio row')} are in the database."
        )
    if plan.lines:
        target = f"Target: {plan.target.kind}" if plan.target else "No target, so no optimum"
        if plan.target is None and plan.appetite is not None:
            target = "Target: the cheapest programme within the appetite"
        given = counted(len(plan.programmes), "programme")
        say(f"{target}; {given} to compare, and quotes for {counted(len(plan.quotes), 'cover')}.")
    if plan.synthetic:
        say("The report will call the data synthetic. Remove `synthetic` if it is your own.")
    for name, count in found.contracts.items():
        say(f"Refunds, {name}: {counted(count, 'contract')}.")
    table(model_tables.models_in_use(plan, found.lines), formats)


def imported(name: str, found: Imported) -> None:
    """Print an import's totals, and what it changed."""
    for note in found.notes:
        say(note)
    rows = found.valuations or sum(count for _, _, count, *_ in found.totals)
    if found.totals:
        table(_file_totals(found), Formats())
        say()
    if not found.added and not found.removed:
        say(f"The table {name} holds these rows already. Nothing was changed.")
    elif found.revised is not None:
        new = found.added - found.revised
        say(f"Revised {counted(found.revised, 'claim')}, and added {counted(new, 'claim')}.")
    else:
        replaced = f", in place of {counted(found.removed, 'row')}" if found.removed else ""
        say(f"Stored {counted(found.added, 'row')} in the table {name}{replaced}.")
        if held := rows - found.added:
            say(f"It held the file's other {counted(held, 'row')} already.")
    for warning in found.warnings:
        tell(f"Warning: {warning}", "yellow")


def _file_totals(found: Imported) -> Table:
    columns = list(zip(*found.totals, strict=True))[2:]
    every = [*found.totals, ["Total", "", *(math.fsum(filter(None, x)) for x in columns)]]
    fixed = Formats().fixed
    cells = [
        [line, year, fixed(count, 0), *(None if x is None else fixed(x, 2) for x in sums)]
        for line, year, count, *sums in every
    ]
    noun = "Claims" if found.valuations else "Rows"  # a claim counts once, however often valued
    headers: list[tuple[str, Kind]] = [("Line", "text"), ("Year", "year"), (noun, "count")]
    title = "In the file" if found.revised is None else "Revised or added"
    return Table(title, [*headers, *((x, "number") for x in found.summed)], cells)
