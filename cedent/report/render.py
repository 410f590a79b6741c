"""From the results to the report's files."""

import base64
import hashlib
import inspect
import io
import re
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup
from PIL import Image

from cedent.errors import PlanError
from cedent.notices import SLIPS, Notice
from cedent.plan import Plan
from cedent.plan.report import ReportPlan
from cedent.report import caveats, pdf, topics, treaty_wording, wording
from cedent.report.board.language import Language
from cedent.report.board.paper import paper_of
from cedent.report.charts import canvas
from cedent.report.charts.backtest_chart import backtest_chart
from cedent.report.charts.fit_charts import fit_chart
from cedent.report.charts.price_chart import price_chart
from cedent.report.charts.programme_charts import Charts
from cedent.report.contents import Contents
from cedent.report.formats import Formats
from cedent.report.workbook import workbook
from cedent.results.results import Results, WarningResult

_TEMPLATE = "report.html.j2"
_BOARD_ONLY = '<body id="board-only">'
_MOST_LOGO_BYTES = 2_000_000


def check_report(plan: ReportPlan) -> None:
    """Find now what would stop the report at the end of a run."""
    pdf.usable_engine(plan.pdf_engine)
    _logo(plan.logo)
    _template(plan)


def render(plan: Plan, results: Results) -> dict[str, bytes]:
    """Return the report's files by name. Where no PDF engine can run, the PDF is left out."""
    formats, template = Formats.of(plan, results), _template(plan.report)
    engine, context = pdf.usable_engine(plan.report.pdf_engine), _context(plan, results, formats)

    def printed(engine: str, pages: dict[str, int]) -> bytes:
        html = template.render(context, fonts=pdf.fonts(), pages=pages)
        return pdf.to_pdf(html, engine, results.title)

    try:
        with canvas.styled():
            written = {"report.html": template.render(context, fonts=None, pages={}).encode()}
            if engine is not None:
                written["report.pdf"] = printed(engine, pdf.section_pages(printed(engine, {})))
            if engine is not None and context["paper"] is not None:
                alone = _part_one(template, context)
                written["board.pdf"] = pdf.to_pdf(alone, engine, results.title)
    except jinja2.TemplateError as error:
        if plan.report.templates is None:
            raise
        raise PlanError(f"report.templates: {error}. Correct your template.") from None
    written["report.xlsx"] = workbook(results, formats)
    if engine is None:
        missing = WarningResult.of(Notice("no_pdf", how=pdf.HOW_TO_GET_PDF))
        results = results.updated(warnings=[*results.warnings, missing])
    return written | {"results.json": results.to_json().encode()}


def _part_one(template: jinja2.Template, context: dict[str, Any]) -> str:
    """Fill the template with the board's paper alone."""
    values = context | {"board_only": True, "fonts": pdf.fonts(), "pages": {}}
    html = template.render(values)
    if _BOARD_ONLY in html:
        return html
    # A user's template that does not extend ours would put its whole report into board.pdf.
    return template.environment.get_template(f"cedent/{_TEMPLATE}").render(values)


def _context(plan: Plan, results: Results, formats: Formats) -> dict[str, Any]:
    charts, colour = Charts(results, formats, plan.report.colour), plan.report.colour
    script = files("cedent.templates").joinpath("slider.js").read_text(encoding="utf-8")
    peril_chart = partial(fit_chart, formats=formats, colour=colour)
    language = Language.of(plan, results)
    return {
        "results": results,
        "_": language,
        "paper": paper_of(results, language),
        "board_only": False,
        "formats": formats,
        "wording": wording,
        "warnings_by_kind": caveats.by_kind(results),
        "slips": SLIPS,
        "gravest": caveats.caveats(results),
        "treaty_wording": treaty_wording,
        "tables": Contents(results, formats),
        # Each topic's module, for its sentences and for the tables that the page abridges.
        **dict(inspect.getmembers(topics, inspect.ismodule)),
        "company": plan.report.company,
        "logo": _logo(plan.report.logo),
        "colour": colour,
        "script": Markup(script),
        "script_hash": Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        # The template is filled three times, but each chart is drawn once.
        "chart": cache(lambda name, *keys: getattr(charts, name)(*keys)),
        "peril_chart": cache(lambda line, name: peril_chart(results.lines[line].perils[name])),
        "price_chart": cache(lambda: price_chart(results, formats, colour)),
        "backtest_chart": cache(
            lambda: results.backtest and backtest_chart(results.backtest, formats, colour)
        ),
        "refund_chart": cache(lambda name: charts.wrong_tariff(results.refunds[name])),
    }


def _breakable(value: object) -> object:
    """A very long word may break, so that it cannot push a table off the page.

    In CSS, plutoprint would break every word at the end of a line.
    """
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    return re.sub(r"\S{27,}", lambda word: "\u200b".join(re.findall(".{1,9}", word[0])), value)


def _css_text(text: str) -> Markup:
    return Markup("".join(f"\\{ord(letter):06x}" for letter in canvas.shortened(text, 70)))


def _template(plan: ReportPlan) -> jinja2.Template:
    if plan.templates is not None and not (plan.templates / _TEMPLATE).is_file():
        raise PlanError(
            f"report.templates: there is no {plan.templates / _TEMPLATE}. Create it, starting "
            'with {% extends "cedent/report.html.j2" %}.'
        )
    try:
        return environment_of(plan.templates).get_template(_TEMPLATE)
    except jinja2.TemplateSyntaxError as error:
        raise PlanError(
            f"report.templates: line {error.lineno} of {error.name}: {error.message} Correct it."
        ) from None
    except UnicodeDecodeError:
        raise PlanError(f"report.templates: {_TEMPLATE} is not UTF-8. Save it so.") from None


def environment_of(folder: Path | None = None) -> jinja2.Environment:
    """Return the setting of all templates, in which those of this folder come before ours."""
    ours = jinja2.PackageLoader("cedent.templates", "")
    loaders: list[jinja2.BaseLoader] = [jinja2.PrefixLoader({"cedent": ours}), ours]
    if folder is not None:
        loaders.insert(0, jinja2.FileSystemLoader(folder, encoding="utf-8-sig"))
    environment = SandboxedEnvironment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        finalize=_breakable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["css_text"] = _css_text
    return environment


def _logo(path: Path | None) -> str | None:
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_LOGO_BYTES + 1)
    except OSError as error:
        raise PlanError(
            f"report.logo: cannot read {path}: {error.strerror}. Check the path."
        ) from None
    try:
        if path.suffix.lower() == ".svg":
            kind = "image/svg+xml" if b"<svg" in content else None
        else:
            image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG"))
            kind = "image/png" if image.format == "PNG" else "image/jpeg"
    except (OSError, Image.DecompressionBombError):
        kind = None
    if kind is None or len(content) > _MOST_LOGO_BYTES:
        raise PlanError(
            f"report.logo: {path.name} is no PNG, JPEG or SVG of at most 2 MB. Use one."
        )
    return canvas.data_uri(kind, content)
