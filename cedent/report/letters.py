"""The e-mails: each template's first line is the subject."""

import jinja2

from cedent.plan import Plan
from cedent.report.board.language import Language
from cedent.report.board.paper import Paper, paper_of
from cedent.report.board.resolution import alarm
from cedent.report.table import Row, Table
from cedent.results.results import Results

# Plain text, so nothing is escaped.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("cedent.templates", "mail"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    finalize=lambda value: " ".join(str(value).splitlines()),
)


def _letter(name: str, **values: object) -> tuple[str, str]:
    subject, _, body = _TEMPLATES.get_template(name).render(values).partition("\n")
    return subject, body.strip() + "\n"


def report_letter(
    plan: Plan, results: Results, approved_by: str, replaced: tuple[str, str] | None
) -> tuple[str, str]:
    """Write the subject and the text of the report's mail, which is the board's summary.

    `replaced` is the id and the date of the run that this recipient had before.
    """
    language = Language.of(plan, results)
    paper = paper_of(results, language) or Paper(alarm(results, language), [], [], "")
    return _letter(
        "report.txt.j2",
        _=language,
        results=results,
        paper=paper,
        rows=_figures(paper.key_figures) if paper.key_figures else [],
        is_attached=plan.delivery is None or bool(plan.delivery.attach),
        approved_by=approved_by,
        replaced=replaced,
    )


def _figures(table: Table) -> list[Row]:
    """Word each row of a table as its label and one line of figures: a mail has no columns."""
    titles = [title for title, _ in table.columns[1:]]
    return [
        (label, "; ".join(f"{x} {y}" for x, y in zip(titles, values, strict=True) if y is not None))
        for label, *values in table.rows
    ]


def outage_letter(plans: list[str], since: str, reason: str) -> tuple[str, str]:
    """Return the subject and the text that tell the operator of a lost Prefect server."""
    return _letter("outage.txt.j2", plans=plans, since=since, reason=reason)


def failure_letter(plan_path: str, run_name: str, reason: str) -> tuple[str, str]:
    """Return the subject and the text that tell the operator of a failed run."""
    return _letter("failure.txt.j2", plan_path=plan_path, run_name=run_name, reason=reason)
