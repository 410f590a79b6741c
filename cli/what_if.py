"""`solve --set`: the changed plan's results, and its programmes before and after."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from cedent.cli import printing, terminal
from cedent.cycle.comparison.plans import plan_changes
from cedent.errors import InputError, UnavailableError
from cedent.notices import NOTES
from cedent.operations.archive.fingerprints import Snapshot
from cedent.plan import Plan, load_plan
from cedent.plan.changes import STALE_PREMIUM
from cedent.plan.programmes import programme_name
from cedent.renewal import Renewal
from cedent.report.formats import Formats, Kind
from cedent.report.table import Table
from cedent.report.topics import programme_tables, treaty_tables
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.words import listed


def solve(path: Path, plan: Plan, full: bool, as_json: bool, every_warning: bool) -> None:
    """Print the results of `plan`, and what sets them apart from those of the plan at `path`."""
    with terminal.progress(lines=full) as progress:
        changed = Renewal(plan, progress=progress)
        results = changed.solve(full, progress)
    printing.results(plan, results, as_json, details=True, every_warning=every_warning)
    if not as_json:
        _before_and_after(path, changed, results)
    warn_of_stale_premiums(plan)


def warn_of_stale_premiums(changed: Plan) -> None:
    """Name each premium that the changes have taken off its cover."""
    for price in (x for x in changed.former_prices if not x.was_unset):
        terminal.tell(f"Note: {price.key} {STALE_PREMIUM}", "yellow")


def _before_and_after(path: Path, changed: Renewal, results: Results) -> None:
    """Set the results beside those of the plan as it is written.

    The results are on the screen by now. Of the earlier plan only the programmes are worked out,
    on the same rows and fits, and each is printed as soon as it is known.
    """
    formats, same = Formats.of(changed.plan, results), []
    try:
        plan = load_plan(path)
        if plan == changed.plan:
            terminal.say("\nThe plan has these values already, so nothing has changed.")
            return
        old, new = Snapshot.of(plan).values, Snapshot.of(changed.plan).values
        keys = [[x.key, x.before, x.after] for x in plan_changes(old, new)]
        columns: list[tuple[str, Kind]] = [(x, "text") for x in ("Key", "Before", "After")]
        printing.table(Table("The change", columns, keys), formats)
        if (plan.report.unit, plan.currency) != (formats.unit, formats.currency):
            raise InputError("its amounts are in another unit or currency.")
        for name, before in _earlier(changed.with_plan(plan)):
            if name not in results.programmes:
                terminal.say(f"\n{programme_name(name)}: the changed plan has no such programme.")
            elif tables := _differences(name, before, results, formats):
                for table in tables:
                    printing.table(table, formats)
                # Once more, as they have scrolled away: a raised layer may now overlap the next.
                own = (x for x in results.warnings if x.subject == name and x.code not in NOTES)
                printing.warnings(own)
            else:
                same.append(programme_name(name))
    except (InputError, UnavailableError) as error:  # --set may be what makes the plan usable
        terminal.tell(f"Warning: the plan as written cannot be compared: {error}", "yellow")
    if same:
        terminal.say(f"\nUnchanged, to the digits shown: {listed(same)}.")


def _earlier(renewal: Renewal) -> Iterator[tuple[str, ProgrammeResult]]:
    plan = renewal.plan
    has_quotes = plan.quotes or plan.market.quotes
    steps = {"gross": partial(renewal.evaluate, {})} if plan.lines else {}
    steps |= {name: partial(renewal.evaluate, terms) for name, terms in plan.programmes.items()}
    steps |= {"recommended": partial(renewal.recommend)} if plan.has_aim else {}
    steps |= {"best_quotes": partial(renewal.best_quotes)} if plan.has_aim and has_quotes else {}
    for name, step in steps.items():
        with terminal.progress(lines=False) as progress:
            progress(f"{programme_name(name)}, before the change", 0, 0)
            found = step()
        yield name, found


def _differences(
    name: str, before: ProgrammeResult, results: Results, formats: Formats
) -> list[Table]:
    """Tabulate a programme's figures and its changed treaties. Empty if all reads the same."""
    sides, title = {"Before": before, "After": results.programmes[name]}, programme_name(name)
    treaties = treaty_tables.in_short(sides, formats)
    cells = treaties.cells(formats)
    both = {(side, *rest) for side, *rest in cells}
    differing = [
        row
        for row, (_, *rest) in zip(treaties.rows, cells, strict=True)
        if not both >= {(side, *rest) for side in sides}
    ]
    treaties = replace(
        treaties,
        title=f"{title}: the layers and treaties that differ, each for 100 %",
        columns=[("When", "text"), *treaties.columns[1:]],
        rows=sorted(differing, key=lambda row: str(row[1])),
    )
    # The further figures are shown only where the change bears on none of the main ones.
    for further in (False, True):
        figures = programme_tables.key_figures(sides, further, results.target)
        if treaties or any(old != new for _, old, new in figures.cells(formats)):
            figures = replace(_with_change(figures, formats), title=f"{title}: before and after")
            return [figures, treaties]
    return []


def _with_change(figures: Table, formats: Formats) -> Table:
    shown = zip(figures.rows, figures.cells(formats), figures.row_kinds, strict=True)
    rows = [
        [label, old, new, None if old_text == new_text else formats.change(old, new, kind)]
        for (label, old, new), (_, old_text, new_text), kind in shown
    ]
    return replace(figures, columns=[*figures.columns, ("Change", "number")], rows=rows)
