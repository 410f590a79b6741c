"""The plan's own programmes at the prices on offer, and whether the offers allow them."""

import math
from collections.abc import Sequence

import numpy as np

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import Market, xl_offer
from cedent.losses.book import Book, Peril
from cedent.losses.payout import Payout
from cedent.numerics import floats
from cedent.optimise.offered import OfferedLine
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD, rounded_up
from cedent.plan.lines import ReturnPeriod, XlOffer
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty

_HAIR = 1 + 1e-9  # terms that equal a limit on offer are within it, despite rounding


def repriced(programme: Programme, evaluator: Evaluator) -> Programme:
    """Put a programme at the prices on offer. A fixed treaty, or one with none, keeps its own.

    With no panel of its own, it is taken to be placed as today's is.
    """
    treaties = tuple(_at_offered_price(x, evaluator) for x in programme)
    return Programme(treaties, programme.panel or None)


def _at_offered_price(treaty: Treaty, evaluator: Evaluator) -> Treaty:
    plan, prices, account = evaluator.plan, evaluator.prices, evaluator.account
    if plan.is_fixed(treaty):
        return treaty
    if isinstance(treaty, StopLoss):
        curve = prices.stop_loss.get(treaty.line)
        is_priced = curve and (treaty.limit or treaty.limit_ratio or not curve.risk_load)
        return treaty.without_price() if is_priced else treaty
    if isinstance(treaty, Layer):
        offers = [x for x in plan.xl_offers(treaty) if x]
        if len(offers) < len(treaty.scope.perils):
            return treaty
        perils = (account.book.perils[i] for i in account.places(treaty.scope.perils))
        endless = (x for x in perils if math.isinf(x.severity.maximum))
        has_no_price = any(prices.xl[x.line, x.name].risk_load for x in endless)
        if treaty.limit is None and treaty.has_price and has_no_price:
            return treaty
        return treaty.without_price(**(offers[0].clauses if len(offers) == 1 else {}))
    line = account.line(str(treaty.line))
    if (offer := plan.lines[line.name].proportional) is None:
        return treaty
    ceded = 1 - Cession.of([account.book.perils[i] for i in line.members], treaty).retained_share
    terms = prices.proportional[line.name].terms_for(ceded) | {
        "surplus_lines": treaty.surplus_lines
    }
    terms |= {"loading": offer.loading, **offer.clauses} if offer.clauses else {}
    return treaty.without_price(**terms)


def is_on_offer(programme: Programme, evaluator: Evaluator, market: Market) -> bool:
    """Say whether every treaty of a programme is on offer, and within the limits of that offer."""
    plan = evaluator.plan
    shared = [set(plan.members(offer.members)) for offer in plan.market.layers]
    for treaty in programme:
        if isinstance(treaty, StopLoss) and treaty.line not in evaluator.prices.stop_loss:
            return False
        if (
            isinstance(treaty, Layer)
            and treaty.line is None
            and {*treaty.scope.perils} not in shared
        ):
            return False
    lines = (OfferedLine(evaluator, market, i) for i in range(len(evaluator.account.lines)))
    return all(_is_allowed(programme, line, evaluator) for line in lines)


def _is_allowed(programme: Programme, offered: OfferedLine, evaluator: Evaluator) -> bool:
    name = offered.line.name
    share = programme.proportional(name) or Proportional()
    is_other_kind = share.retained_share < 1 if offered.is_surplus else share.surplus_line
    retention = offered.retention_of(share)
    if is_other_kind or not offered.least / _HAIR <= retention <= offered.most * _HAIR:
        return False
    kept_sizes = Cession.of(offered.perils, share).kept
    for peril, sizes, index in zip(offered.perils, kept_sizes, offered.indices, strict=True):
        if peril.attritional:
            continue
        layers, present = (
            [x for x in own.layers if x.line == name and (name, peril.name) in x.scope.perils]
            for own in (programme, evaluator.in_force)
        )
        if (xl := xl_offer(evaluator.plan, peril)) is None or xl.fixed:
            if layers != (present if xl else []):
                return False
        elif not _fits(layers, xl, peril.with_severity(sizes.scaled(1 / index)), evaluator):
            return False
    return True


def _top(kept: Peril, offer: XlOffer) -> float:
    """Return where the cover on offer ends, but no higher than the largest claim."""
    top, largest = offer.top, kept.severity.maximum
    if top is None and math.isinf(largest):
        top = ReturnPeriod(return_period=DEFAULT_TOP_PERIOD)
    if isinstance(top, ReturnPeriod):
        top = rounded_up(Book((kept,)).largest_claim(top.return_period), 2)
    return min(math.inf if top is None else top, largest)


def _fits(layers: Sequence[Layer], xl: XlOffer, kept: Peril, evaluator: Evaluator) -> bool:
    """Say whether one peril's layers keep the limits of its offer."""
    largest = kept.severity.maximum
    if xl.max_priority is not None and xl.max_priority < largest:
        # All of a claim from there to the top must be placed.
        placed = Payout.of_layers([(x.attachment, x.limit or math.inf, x.share) for x in layers])
        span = floats([xl.max_priority, _top(kept, xl)])
        if np.diff(placed(span))[0] * _HAIR < np.diff(span)[0]:
            return False
    if not layers:
        return True
    if xl.index_clause and any(layer.index_clause != xl.index_clause for layer in layers):
        return False
    priority, top = min(x.attachment for x in layers), max(x.top for x in layers)
    lowest, highest = evaluator.prices.disputed.get((kept.line, kept.name), (0.0, math.inf))
    if priority * _HAIR < max(xl.min_priority, lowest) or (top > highest * _HAIR and not xl.top):
        return False
    if (stated := xl.top and _top(kept, xl)) and not math.isclose(min(top, largest), stated):
        return False
    if xl.reinstatements is None:
        return True
    most = max(map(len, (xl.reinstatements, *xl.other_reinstatements)))
    return all(x.reinstatements is not None and len(x.reinstatements) <= most for x in layers)
