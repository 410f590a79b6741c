"""The plan's own programmes at the prices on offer, and whether the offers allow them."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import Market, in_force, xl_offer
from cedent.losses.account import Line
from cedent.losses.book import Peril
from cedent.losses.payout import Payout
from cedent.numerics import floats
from cedent.optimise.offered import OfferedLine
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD, top_of
from cedent.plan.lines import XlOffer
from cedent.plan.programmes import (
    PRICE_KEYS,
    PROPORTIONAL_KEYS,
    LayerPlan,
    LineTermsPlan,
    ProgrammePlan,
    StopLossPlan,
)
from cedent.treaties.contract import covers
from cedent.treaties.proportional import Cession
from cedent.treaties.refund_clauses import CLAUSE_KEYS

Cover = TypeVar("Cover", LayerPlan, StopLossPlan)
_HAIR = 1 + 1e-9  # terms that equal a limit on offer are within it, despite rounding


def without_price(cover: Cover, **terms: Any) -> Cover:
    """Return a layer or a stop loss without its own price and clauses, and with these terms."""
    kept = {key: x for key, x in cover.stated.items() if key not in (*PRICE_KEYS, *CLAUSE_KEYS)}
    return type(cover)(**kept | terms)


def repriced(terms: ProgrammePlan, evaluator: Evaluator) -> ProgrammePlan:
    """Put a programme at the prices on offer. A fixed treaty, or one with none, keeps its own."""
    plan, prices = evaluator.plan, evaluator.prices
    perils = {(x.line, x.name): x for x in evaluator.account.book.perils if not x.attritional}

    def layer(own: LayerPlan, line: str | None) -> LayerPlan:
        keys = plan.covered_by(own, line)
        offers = [offer for key in keys if (offer := xl_offer(plan, perils[key]))]
        if len(offers) < len(keys) or any(offer.fixed for offer in offers):
            return own
        endless = (math.isinf(perils[k].severity.maximum) and prices.xl[k].risk_load for k in keys)
        if own.limit is None and own.has_price and any(endless):
            return own
        return without_price(own, **(offers[0].clauses if len(offers) == 1 else {}))

    def stop_loss(own: StopLossPlan | None, line: str | None) -> StopLossPlan | None:
        if own is None or (curve := prices.stop_loss.get(line)) is None:
            return own
        return own if curve.risk_load and not (own.limit or own.limit_ratio) else without_price(own)

    lines = {}
    for name, own in terms.lines.items():
        keys, offer = (
            {x: getattr(own, x) for x in own.given(PROPORTIONAL_KEYS)},
            plan.lines[name].proportional,
        )
        if own.is_proportional and offer and not offer.fixed:
            priced = ("commission", "loading", *CLAUSE_KEYS)
            keys = {key: x for key, x in keys.items() if key not in priced}
            line = evaluator.account.line(name)
            members = [evaluator.account.book.perils[i] for i in line.members]
            ceded = 1 - Cession.of(members, own, line.discount).retained_share
            keys |= prices.proportional[name].terms_for(ceded) | {
                "surplus_lines": own.surplus_lines
            }
            keys |= {"loading": offer.loading, **offer.clauses} if offer.clauses else {}
        layers = [layer(x, name) for x in own.layers]
        lines[name] = LineTermsPlan(**keys, layers=layers, stop_loss=stop_loss(own.stop_loss, name))
    layers = [layer(x, None) for x in terms.layers]
    return ProgrammePlan(
        lines=lines, layers=layers, stop_loss=stop_loss(terms.stop_loss, None), panel=terms.panel
    )


def is_on_offer(terms: ProgrammePlan, evaluator: Evaluator, market: Market) -> bool:
    """Say whether every treaty of a programme is on offer, and within the limits of that offer."""
    plan = evaluator.plan
    shared = [set(plan.members(offer.members)) for offer in plan.market.layers]
    if terms.stop_loss and not plan.market.stop_loss:
        return False
    if any(set(plan.covered_by(layer, None)) not in shared for layer in terms.layers):
        return False
    lines = enumerate(evaluator.account.lines)
    return all(_is_allowed(terms.terms(x.name), x, evaluator, market, i) for i, x in lines)


def _is_allowed(
    terms: LineTermsPlan, line: Line, evaluator: Evaluator, market: Market, place: int
) -> bool:
    plan, perils = evaluator.plan, [evaluator.account.book.perils[i] for i in line.members]
    if terms.stop_loss and not plan.lines[line.name].stop_loss:
        return False
    offered = OfferedLine(evaluator, market, place)
    is_other_kind = terms.retained_share < 1 if offered.is_surplus else terms.surplus_line
    if (
        is_other_kind
        or not offered.least / _HAIR <= offered.retention_of(terms) <= offered.most * _HAIR
    ):
        return False
    kept_sizes = Cession.of(perils, terms, line.discount).kept
    for peril, sizes, unit in zip(perils, kept_sizes, offered.units, strict=True):
        layers, xl = [x for x in terms.layers if covers(x, peril)], xl_offer(plan, peril)
        if xl is None or xl.fixed:
            held = [x for x in in_force(plan, line.name).layers if xl and covers(x, peril)]
            if layers != held:
                return False
        elif not _fits(layers, xl, peril.with_severity(sizes), evaluator, unit):
            return False
    return True


def _fits(
    layers: Sequence[LayerPlan], xl: XlOffer, kept: Peril, evaluator: Evaluator, discount: float
) -> bool:
    """Say whether one peril's layers keep the limits of its offer."""
    largest = kept.severity.maximum / discount
    if xl.max_priority is not None and xl.max_priority < largest:
        # All of a claim from there to the top must be placed.
        placed = Payout.of_layers([(x.attachment, x.limit or math.inf, x.share) for x in layers])
        span = floats(
            [xl.max_priority, min(top_of(kept, xl, discount, DEFAULT_TOP_PERIOD), largest)]
        )
        if np.diff(placed(span))[0] * _HAIR < np.diff(span)[0]:
            return False
    if not layers:
        return True
    if xl.index_clause and any(layer.index_clause != xl.index_clause for layer in layers):
        return False
    priority = min(layer.attachment for layer in layers)
    top = max(layer.priority + (layer.limit or math.inf) for layer in layers)
    lowest, highest = evaluator.prices.disputed.get((kept.line, kept.name), (0.0, math.inf))
    if priority * _HAIR < max(xl.min_priority, lowest) or (top > highest * _HAIR and not xl.top):
        return False
    stated = xl.top and min(top_of(kept, xl, discount, math.inf), largest)
    if stated and not math.isclose(min(top, largest), stated):
        return False
    if xl.reinstatements is None:
        return True
    most = max(map(len, (xl.reinstatements, *xl.other_reinstatements)))
    return all(x.reinstatements is not None and len(x.reinstatements) <= most for x in layers)
