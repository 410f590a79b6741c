"""The submission as a workbook and a PDF."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from cedent.advice.figures.replay import Replay
from cedent.cycle.documents import Document, Part, files_of
from cedent.cycle.submission import covers, history
from cedent.cycle.submission.structures import Request, firm_requests, requests_for_quotes
from cedent.data.quotes.layout import ANSWERED, FIRM_ANSWERED
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.model import Model
from cedent.plan import Plan
from cedent.report.formats import Formats
from cedent.report.table import Table
from cedent.treaties.programme import Programme
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Layer
from cedent.treaty_years import NEW_YEAR, period, year_name

_OF_PRIORITY = 0.5  # from this share of the lowest priority on, the market expects to see losses
_ON_A_PAGE = 8  # columns of figures
_LOSSES_ON_PAGES = 60


def submission(model: Model, order: Programme | None = None) -> dict[str, bytes]:
    """Return the files of the submission by name, or with an `order` those of the firm order."""
    plan, evaluator = model.plan, Evaluator(model.plan, model.account)
    formats = Formats.for_sizes(plan, [x.peril.mean for x in model.perils])
    requests = requests_for_quotes(evaluator) if order is None else firm_requests(evaluator, order)
    rows = list(covers.asked(requests, evaluator, Replay(model), order))
    # The plan's title is for the company's own readers, and may say too much.
    company, year = plan.report.company, model.experience.plan_year
    title = "Reinsurance submission" if order is None else "Firm order"
    if year:
        title += f" for {year_name(year, plan.inception)}"
        title += "" if plan.inception == NEW_YEAR else f", from {period(year, plan.inception)[0]}"
    title += f": {company}" if company else ""
    asks, how = ("quote", covers.HOW_TO_QUOTE) if order is None else ("answer", covers.HOW_TO_WRITE)
    lead = f"Please {asks} on the sheet Quotes of submission.xlsx, which holds these tables too."
    sheet = Part("Quotes", how, [covers.quote_sheet(rows, title, formats, order is not None)])
    parts = _parts(model, requests, rows, formats)
    document = Document(
        title, f"{lead} {how}", parts, [sheet], ANSWERED if order is None else FIRM_ANSWERED
    )
    return files_of("submission", document, plan, formats)


def _listed_from(plan: Plan, requests: Sequence[Request]) -> dict[tuple[PerilKey, bool], float]:
    """Return from where each covered peril's claims are listed, or under True its events."""
    found: dict[tuple[PerilKey, bool], float] = {}
    for treaty in (x for request in requests for x in request.treaties):
        least = _OF_PRIORITY * treaty.attachment if isinstance(treaty, Layer) else 0.0
        for peril in treaty.scope.perils:
            is_layer = isinstance(treaty, Layer)
            key = (
                peril,
                treaty.scope.sees_events(peril) if is_layer else plan.perils[peril].per_event,
            )
            found[key] = min(found.get(key, math.inf), least or math.inf)
    return found


def _parts(
    model: Model, requests: Sequence[Request], rows: Sequence[covers.Asked], formats: Formats
) -> list[Part]:
    least = _listed_from(model.plan, requests)
    lines = [line for line in model.plan.lines if any(key[0] == line for key, _ in least)]
    lists, triangles, short, perils = [], [], [], {}
    for peril, by_event in product(model.perils, (False, True)):
        key, name = (peril.experience.line, peril.experience.name), history.name_of(peril)
        start = least.get((key, by_event))
        if start and len(losses := history.large_losses(model, peril, start, by_event)):
            perils[name] = peril
            if (key, not by_event) in least:
                name += ", by event" if by_event else ", by claim"
            lists.append(history.loss_list(name, losses, formats))
            triangles.append(history.development(name, losses, model, key[0]))
            short.append(history.development(name, losses, model, key[0], _ON_A_PAGE))
    restated = " ".join(history.as_if_words(perils, formats))
    return [
        Part(
            "Structures",
            covers.FIRM_BASIS if rows[0].ordered else covers.BASIS,
            list(covers.structures(rows, formats)),
        ),
        Part(
            "Premium and exposure",
            "Gross, and as recorded. Incurred is the sum of the claims that are in the data.",
            list(history.years(model, lines)),
        ),
        Part(
            "Large losses",
            "Gross, from the ground up, and by event where a cover is per event. As-if amounts are "
            f"in the money of the year to be covered, with no further development. {restated}",
            lists,
            [*map(_largest, lists)],
        ),
        Part(
            "Development",
            "The large losses by their numbers, as recorded.",
            triangles,
            [x.first(_LOSSES_ON_PAGES) for x in short],
        ),
        Part(
            "Risk profile",
            "Risks that the company keeps as one band count at their average size.",
            list(history.profiles(model, lines)),
        ),
        Part(
            "Burning cost",
            "What 100 % of each layer would have paid, not discounted. The losses are as-if, net "
            "of the treaty shown under Structures, and scaled to next year's exposure. They "
            "include any development that the company applies. The burning cost is their average, "
            "weighted by exposure. A year that is not listed is not in it.",
            list(covers.burning_costs(rows, formats)),
            list(covers.burning_costs(rows, formats, _ON_A_PAGE)),
        ),
        Part(
            "Catastrophe curves",
            "Gross, from the catastrophe model's tables, for next year's book, not discounted.",
            list(history.catastrophes(model, lines)),
        ),
    ]


def _largest(losses: Table) -> Table:
    """Cut a list of losses to those that fit the pages."""
    if len(losses.rows) <= _LOSSES_ON_PAGES:
        return losses
    note = (
        f"These are the {_LOSSES_ON_PAGES} largest of {len(losses.rows):,}; the workbook has all."
    )
    return replace(losses.largest(_LOSSES_ON_PAGES), note=note)
