"""What a notebook shows for results, a programme and a renewal: one screen of HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import jinja2

from cedent.notices import NOTES, SLIPS, Notice
from cedent.plan import Plan
from cedent.report import wording
from cedent.report.contents import NOTEBOOK, Contents
from cedent.report.formats import Formats
from cedent.report.table import Table
from cedent.report.topics import model_tables, programme_tables, treaty_tables
from cedent.results.models import LineResult
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results, WarningResult
from cedent.words import counted, listed

_MOST_ROWS, _MOST_WARNINGS = 20, 8
_OWN_UNITS = "Amounts are in the units of the plan."


def of_results(results: Results, plan: Plan | None) -> str:
    """Summarise the decision, as the report's first page does."""
    formats = Formats.of(plan, results)
    more = "More is in .table(name) and .chart(name); .tables and .charts list the names."
    return _html(
        wording.heading(results.title, results.year, results.synthetic),
        wording.headline(results, formats),
        Contents(results, formats).on_screen(NOTEBOOK),
        formats,
        results.warnings,
        more if plan else f"{_OWN_UNITS} {more}",
    )


def of_programme(programme: ProgrammeResult) -> str:
    """Summarise a programme's treaties and figures."""
    formats = Formats.for_sizes(Plan(), [programme.mean + (programme.premium or 0.0)])
    named = {"Value": programme}
    # Only the optimum has no terms: it may have hundreds of slices, which nobody could place.
    treaties = treaty_tables.in_short(named if programme.terms is not None else {}, formats)
    figures = programme_tables.key_figures(named, further=True)
    figures = replace(figures, title="What it costs, and what it leaves")
    limits = (x for x in programme.appetite if x.value is not None or programme.price is not None)
    missed = [x.kind.replace("_", " ") for x in limits if not x.met]
    sentences = [f"It misses these limits of the appetite: {listed(missed)}."] if missed else []
    tables = [treaties.without("Programme"), figures]
    return _html("A programme", sentences, tables, formats, (), _OWN_UNITS)


def of_renewal(plan: Plan, lines: Mapping[str, LineResult], notices: Sequence[Notice]) -> str:
    """Summarise the loss models of a fitted plan, and the warnings about them."""
    formats = Formats.for_sizes(plan, [line.expected_loss for line in lines.values()])
    said = f"{counted(len(lines), 'line')}. The plan's programmes: {listed(plan.programmes)}."
    return _html(
        wording.heading(plan.title, plan.year, plan.synthetic),
        [said],
        [replace(model_tables.models_in_use(plan, lines), title="The loss models")],
        formats,
        notices,
        "Ask it with .evaluate(programme), .with_changes(changes), .recommend() and .solve().",
    )


def _html(
    heading: str,
    sentences: Sequence[str],
    tables: Sequence[Table],
    formats: Formats,
    warnings: Sequence[Notice | WarningResult],
    footer: str,
) -> str:
    gravest = sorted(warnings, key=lambda x: (x.code not in SLIPS, x.code in NOTES))
    return _template().render(
        heading=heading,
        sentences=sentences,
        tables=filter(None, tables),
        most_rows=_MOST_ROWS,
        formats=formats,
        warnings=gravest[:_MOST_WARNINGS],
        further_warnings=len(gravest[_MOST_WARNINGS:]),
        notes=NOTES,
        footer=footer,
    )


@cache
def _template() -> jinja2.Template:
    # Not the report's environment: that would load matplotlib for every `solve`.
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cedent.templates", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("summary.html.j2")
