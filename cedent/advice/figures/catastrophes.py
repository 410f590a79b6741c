"""The occurrence and annual exceedance curves of the perils that come in events."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cedent.data.catastrophes.tables import YearLossTable
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.catastrophes.joined import recorded_events
from cedent.fit.model import Model
from cedent.losses.annual.distribution import Distribution
from cedent.losses.annual.simulated_loss import Control, SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.years.known import no_claims
from cedent.losses.years.losses import Losses
from cedent.numerics import floats
from cedent.results import catastrophes as out

_MOST_RECORDED = 30


def describe_catastrophes(
    model: Model, evaluator: Evaluator, programmes: Mapping[str, Evaluation]
) -> list[out.CatastropheResult]:
    """Describe each peril per event, or each group of joined ones, under these programmes."""
    book, found = evaluator.account.book, []
    per_event = (i for i, peril in enumerate(book.perils) if peril.per_event)
    for group in dict.fromkeys(map(model.joins.family, per_event)):
        gross, table = book.subset(group), model.perils[group[0]].table
        years, recorded = _recorded(model, group, gross)
        found.append(
            out.CatastropheResult(
                members=[model.perils[i].experience.label for i in group],
                expected_loss=evaluator.account.discounted(gross).mean,
                curves={name: _curve(x, evaluator, group) for name, x in programmes.items()},
                table_years=table.years if isinstance(table, YearLossTable) else None,
                recorded_years=years,
                recorded=recorded,
            )
        )
    return found


def _curve(
    programme: Evaluation, evaluator: Evaluator, group: Sequence[int]
) -> list[out.Exceedance]:
    periods, book = sorted(set(evaluator.plan.analysis.return_periods)), evaluator.account.book
    passages = {i: x for line in programme.lines for i, x in line.group.passages.items()}
    left = [x for i in group if (x := passages[i].left) is not None]
    net = book.subset(group).with_severities(left) if len(left) == len(group) else None
    loss = _annual_loss(programme, evaluator, group, net and evaluator.account.discounted(net))
    largest = net.largest_claims(periods) if net else [None] * len(periods)
    return [
        out.Exceedance(
            period=period,
            occurrence=event,
            annual=loss.value_at_risk(1 - 1 / period) if period <= loss.longest_period else None,
        )
        for period, event in zip(periods, largest, strict=True)
    ]


def _annual_loss(
    programme: Evaluation, evaluator: Evaluator, group: Sequence[int], net: Book | None
) -> Distribution:
    """Return the net loss of years that have these events and no other claim."""
    own = [x for x in programme.treaties if set(group) & {*x.contract.perils}]
    if net is not None and not any(treaty.loss.cover.has_annual_terms for treaty in own):
        return annual_loss(net)
    book, every = evaluator.account.book, evaluator.years
    claims = {
        i: every.perils[i] if i in group else no_claims(book, i, every.years)
        for i in range(len(book.perils))
    }
    years = programme.net.years(Losses(every.years, claims, (tuple(group),)))
    premiums = (x.reinstatement_premiums(years.sums) for x in own)
    loss = years.claims + floats(sum(premiums))
    control = Control(years.before_annual_terms, annual_loss(net)) if net else None
    return SimulatedLoss(loss, float(loss.mean()), control=control)


def _recorded(
    model: Model, group: Sequence[int], gross: Book
) -> tuple[int, list[out.RecordedEvent]]:
    """Return the number of recorded years, and their largest events with their return periods."""
    known = [x for i in group if (x := model.perils[i].with_history).restated]
    if not known:
        return 0, []
    years, year, losses, ids = recorded_events(known)
    total = losses.sum(axis=0)
    order = np.argsort(-total, kind="stable")[:_MOST_RECORDED]
    # An event at just the model's largest loss is as frequent as that loss.
    chances = gross.chance_of_claim_above(total[order] * (1 - 1e-9))
    return len(years), [
        out.RecordedEvent(
            year=int(year[i]),
            event_id=ids[i],
            loss=total[i],
            return_period=1 / chance if chance > 0 else None,
            observed_period=-1 / math.expm1(-rank / len(years)),
        )
        for rank, (i, chance) in enumerate(zip(order.tolist(), chances.tolist(), strict=True), 1)
    ]
