"""The page and its parts as HTML, made of the report's templates, tables and charts."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

from cachetools import LRUCache
from markupsafe import Markup

from cedent.explore import aims, comparison
from cedent.explore.answers import Answer
from cedent.explore.captions import captions
from cedent.explore.fields import FIELDS
from cedent.explore.session import Session
from cedent.explore.what_if import WHAT_IF
from cedent.notices import NOTES, SLIPS
from cedent.report.charts import canvas
from cedent.report.charts.programme_charts import Charts
from cedent.report.render import environment_of
from cedent.report.topics import price_tables
from cedent.results.results import Results

_SCRIPTS = ("explore/covers.js", "explore/page.js")
_MOST_KEPT_CHARTS = 200


def _text_of(*names: str) -> str:
    folder = files("cedent.templates")
    return "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names)


def _source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


class Renderer:
    """Renders what the page shows of one session."""

    def __init__(self, session: Session) -> None:
        self._session, self._formats = session, session.formats
        # The report lets long words break by an unseen character, which would corrupt an entry.
        self._templates = environment_of().overlay(finalize=None)
        self._towers = LRUCache[str, str](_MOST_KEPT_CHARTS)

    def _render(self, name: str, **context: object) -> str:
        template = self._templates.get_template(f"explore/{name}.html.j2")
        return template.render(context, formats=self._formats, slips=SLIPS)

    def _pair(self, answer: Answer) -> Results:
        """Return results with just the baseline and the what-if, for the report's outputs."""
        session = self._session
        both = {session.baseline_name: session.baseline.result, WHAT_IF: answer.what_if.result}
        return session.results.model_copy(update={"programmes": both})

    def page(self) -> tuple[str, str]:
        """Return the page, and the sources that its content security policy must allow."""
        session, plan = self._session, self._session.plan
        script = f'"use strict";\n{_text_of(*_SCRIPTS)}'
        style = _text_of("report.css", "explore/page.css").replace("COLOUR", plan.report.colour)
        html = self._render(
            "page",
            plan=plan,
            session=session,
            file_name=session.file.path.name,
            fields=FIELDS,
            aim=aims.aim_of(plan, session.entries),
            aim_kinds=aims.kinds_for(plan),
            measures=aims.MEASURES,
            script=Markup(script),
            style=Markup(style),
        )
        return html, f"script-src {_source(script)}; style-src {_source(style)}"

    def starts(self) -> list[dict[str, Any]]:
        """List the programmes to start from."""
        return [
            {"name": name, "label": x.label, "draft": x.draft.model_dump(), "notes": x.notes}
            for name, x in self._session.starts.items()
        ]

    def figures(self, answer: Answer) -> dict[str, Any]:
        """Return all that follows an edit at once: the figures, the warnings and the captions."""
        both, pair = (self._session.baseline, answer.what_if), self._pair(answer)
        warnings = sorted(answer.what_if.warnings, key=lambda x: x.minor or x.code in NOTES)
        return {
            "headlines": self._render(
                "headlines", headlines=comparison.headlines(*both, self._formats)
            ),
            "figures": self._render(
                "figures",
                figures=comparison.figures(self._session.baseline_name, *both, self._formats),
            ),
            "cautions": self._render(
                "cautions", appetite=price_tables.appetite(pair, self._formats), warnings=warnings
            ),
            "captions": [x._asdict() for x in captions(answer, self._formats)],
        }

    def charts(self, answer: Answer) -> dict[str, Any]:
        """Return the frontier and each line's towers. Only towers that changed are drawn again."""
        with canvas.styled():
            towers = [self._towers_of(line, answer) for line in self._session.plan.lines]
            frontier = self._charts_of(self._on_frontier(answer)).frontier()
        return {"towers": towers, "frontier": self._render("frontier", chart=frontier)}

    def _charts_of(self, results: Results) -> Charts:
        return Charts(results, self._formats, self._session.plan.report.colour)

    def _towers_of(self, line: str, answer: Answer) -> str:
        terms = answer.terms
        known = json.dumps([line, terms.get("lines", {}).get(line), terms.get("layers")])
        if known not in self._towers:
            drawn = self._charts_of(self._pair(answer)).towers(line)
            self._towers[known] = self._render("towers", charts=drawn)
        return self._towers[known]

    def _on_frontier(self, answer: Answer) -> Results:
        """Return results with the what-if at the plan's prices, as the frontier itself is."""
        results, what_if = self._session.results, answer.what_if
        marked = ("gross", self._session.baseline_name, "recommended")
        programmes = {name: x for name, x in results.programmes.items() if name in marked}
        programmes[WHAT_IF] = what_if.result.model_copy(update={"price": what_if.like_price})
        return results.model_copy(update={"programmes": programmes})
