"""A few large claims and events by name, and what each programme would keep of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.fit.catastrophes.joined import recorded_events
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
from cedent.losses.account import Account
from cedent.losses.annual.simulation import claim_cells
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Losses
from cedent.numerics import Floats, floats
from cedent.results.board import LargeLoss
from cedent.treaties.ledger import apply

_PERIOD = 200
_CLEARLY_LARGER = 1.02  # than the 1-in-200 loss, for the largest to be a case of its own


class _Loss(NamedTuple):
    kind: Literal["recorded", "one_in_200", "largest"]
    parts: dict[int, float]  # by the peril's place in the book
    sum_insured: float | None = None
    year: int | None = None
    event_id: str | None = None


def large_losses(model: Model, programmes: Mapping[str, Evaluation]) -> list[LargeLoss]:
    """Take each peril's largest recorded, 1-in-200 and largest possible loss through the treaties.

    Perils that the same events hit have their losses together.
    """
    account, book = model.account, model.account.book
    losses = [
        loss
        for group in dict.fromkeys(map(model.joins.family, range(len(model.perils))))
        for loss in (*_recorded(model, group), *_modelled(account, group))
        if sum(loss.parts.values()) > 0
    ]
    if not losses:
        return []
    years = _a_year_each(model, losses)
    kept = {name: _kept(programme, account, years) for name, programme in programmes.items()}
    return [
        LargeLoss(
            kind=loss.kind,
            members=[(book.perils[i].line, book.perils[i].name) for i in loss.parts],
            per="event" if book.perils[next(iter(loss.parts))].per_event else "risk",
            gross=sum(loss.parts.values()),
            kept={name: own[place] for name, own in kept.items()},
            year=loss.year,
            event_id=loss.event_id,
            sum_insured=loss.sum_insured,
        )
        for place, loss in enumerate(losses)
    ]


def _recorded(model: Model, group: Sequence[int]) -> Iterator[_Loss]:
    known = {i: x for i in group if (x := model.perils[i].with_history).restated}
    if known and model.account.book.perils[group[0]].per_event:
        _, years, losses, ids = recorded_events(list(known.values()))
        if len(ids):
            row = int(losses.sum(axis=0).argmax())
            own = zip(known, losses[:, row], strict=True)
            parts = {i: loss for i, loss in own if loss > 0}
            yield _Loss("recorded", parts, None, int(years[row]), ids[row] or None)
        return
    for i, peril in known.items():
        claims = peril.restated
        assert claims is not None
        # A row that stands for a class of small claims is no claim that anyone has seen.
        amounts = np.minimum(peril.limited_amounts, peril.cap) * (claims.count == 1)
        if len(amounts):
            row, insured = int(amounts.argmax()), None
            if isinstance(peril.peril.severity, ProfileSeverity):
                insured = float(np.fmax(claims.sum_insured[row], amounts[row]))
            parts = {i: float(amounts[row])}
            yield _Loss("recorded", parts, insured, int(claims.year[row]))


def _modelled(account: Account, group: Sequence[int]) -> Iterator[_Loss]:
    book = account.book.subset(group)
    rare, most = book.largest_claim(_PERIOD, 1e-9), book.by_event().perils[0].severity.maximum
    if rare > 0:
        yield _of_size(account, group, "one_in_200", rare)
    if _CLEARLY_LARGER * rare < most < math.inf:
        yield _of_size(account, group, "largest", most)


def _of_size(
    account: Account, group: Sequence[int], kind: Literal["one_in_200", "largest"], size: float
) -> _Loss:
    perils = [account.book.perils[i] for i in group]
    if len(perils) > 1:  # split as the nearest event of their catalogue is
        events = floats([peril.by_event.losses for peril in perils])
        nearest = events[:, np.abs(events.sum(axis=0) - size).argmin()]
        parts = zip(group, (size * nearest / nearest.sum()).tolist(), strict=True)
        return _Loss(kind, {i: part for i, part in parts if part > 0})
    if not isinstance(perils[0].severity, ProfileSeverity):
        return _Loss(kind, {group[0]: size})
    # A surplus cedes by the size of the risk: take the median one among claims this large.
    amounts, insured, chances = claim_cells(perils[0].severity)
    assert insured is not None
    large = (amounts >= min(size, amounts[chances > 0].max()) * (1 - 1e-6)) & (chances > 0)
    median = np.quantile(insured[large], 0.5, weights=chances[large], method="inverted_cdf")
    return _Loss(kind, {group[0]: size}, float(median))


def _claims_of(model: PerilModel, loss: _Loss, amount: float) -> Risks:
    """Return an event's claims: as they were recorded, or as they are in a usual one."""
    assert model.make_up is not None
    if loss.kind != "recorded" or not amount:
        return model.make_up.typical(amount)
    recorded = model.make_up.recorded
    totals = recorded.summed(recorded.amount)
    nearest = np.array([np.abs(totals - amount).argmin()])
    return recorded.of_events(nearest).times(amount / totals[nearest])


def _a_year_each(model: Model, losses: Sequence[_Loss]) -> Losses:
    """Put each loss on the first day of a year, when cover costs the most to reinstate."""
    count, claims, account = len(losses), {}, model.account
    year, first_day = np.arange(count), np.zeros(count)
    insured = floats([loss.sum_insured or 1.0 for loss in losses])
    for i, peril in enumerate(account.book.perils):
        amount = floats([loss.parts.get(i, 0.0) for loss in losses])
        sums = insured if isinstance(peril.severity, ProfileSeverity) else None
        pairs = zip(losses, amount.tolist(), strict=True)
        own = [_claims_of(model.perils[i], *x) for x in pairs if peril.make_up]
        risks = Risks.listed(own) if own else None
        claims[i] = KnownClaims(amount, sums, np.ones(count), count, year, first_day, risks=risks)
    return Losses(count, claims, account.book.joined)


def _kept(programme: Evaluation, account: Account, years: Losses) -> Floats:
    """Return each year's net loss with the reinstatement premiums.

    A stop loss and a loss corridor are left out: one loss alone tells nothing of the year's ratio.
    """
    premiums = {
        replace(x.contract, cover=replace(x.contract.cover, corridors=())): x.premium
        for x in programme.treaties
        if not x.contract.is_stop_loss
    }
    return apply(list(premiums), years, account, list(years.perils)).net_loss(premiums)
