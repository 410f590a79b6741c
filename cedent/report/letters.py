"""The e-mails: each template's first line is the subject."""

import jinja2

from cedent.plan import Plan
from cedent.report import programme_tables, wording
from cedent.report.formats import Formats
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
    """`replaced` is the id and the date of the run that this recipient had before."""
    formats = Formats.of(plan, results)
    return _letter(
        "report.txt.j2",
        results=results,
        sentences=wording.headline(results, formats),
        treaties=programme_tables.decision(results, formats).without("In force").rows,
        approved_by=approved_by,
        replaced=replaced,
    )


def outage_letter(plans: list[str], since: str, reason: str) -> tuple[str, str]:
    return _letter("outage.txt.j2", plans=plans, since=since, reason=reason)


def failure_letter(plan_path: str, run_name: str, reason: str) -> tuple[str, str]:
    return _letter("failure.txt.j2", plan_path=plan_path, run_name=run_name, reason=reason)
