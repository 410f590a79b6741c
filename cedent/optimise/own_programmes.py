"""The plan's own programmes at the prices on offer, and whether the offers allow them."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from cedent.evaluation.evaluator import Evaluator
from cedent.losses.account import Line
from cedent.losses.book import Peril
from cedent.market.offers import Market, in_force, xl_offer
from cedent.optimise.towers import top_of
from cedent.plan.clauses import CLAUSE_KEYS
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

Cover = TypeVar("Cover", LayerPlan, StopLossPlan)
_HAIR = 1 + 1e-9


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
            keys |= {
                k: x for k, x in prices.proportional[name].terms.items() if k != "surplus_lines"
            }
            keys |= {"loading": offer.loading, **offer.clauses} if offer.clauses else {}
        layers = [layer(x, name) for x in own.layers]
        lines[name] = LineTermsPlan(**keys, layers=layers, stop_loss=stop_loss(own.stop_loss, name))
    layers = [layer(x, None) for x in terms.layers]
    return ProgrammePlan(lines=lines, layers=layers, stop_loss=stop_loss(terms.stop_loss, None))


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
    if (offer := market.proportional[place]) is None:
        if terms.is_proportional:
            return False
    else:
        is_surplus = offer.kind == "surplus"
        line_kept = min((terms.surplus_line or math.inf) * line.discount, offer.most * _HAIR**2)
        kept, other = (
            (line_kept, terms.retained_share < 1)
            if is_surplus
            else (terms.retained_share, terms.surplus_line)
        )
        is_whole = is_surplus and Cession(perils, line=offer.most).retained_share * _HAIR >= 1
        if other or kept * _HAIR < offer.least or (kept > offer.most * _HAIR and not is_whole):
            return False
        price = evaluator.prices.proportional[line.name]
        if price.treaty and price.loading <= 0 and terms.is_proportional:
            shares = (
                Cession.of(perils, x, line.discount).retained_share for x in (price.treaty, terms)
            )
            if next(shares) > next(shares) * _HAIR:
                return False
    kept_sizes = Cession.of(perils, terms, line.discount).kept
    for peril, sizes in zip(perils, kept_sizes, strict=True):
        layers, xl = [x for x in terms.layers if covers(x, peril)], xl_offer(plan, peril)
        if xl is None or xl.fixed:
            held = [x for x in in_force(plan, line.name).layers if xl and covers(x, peril)]
            if layers != held:
                return False
        elif not _fits(layers, xl, peril.with_severity(sizes), evaluator, line.discount):
            return False
    return True


def _fits(
    layers: Sequence[LayerPlan], xl: XlOffer, kept: Peril, evaluator: Evaluator, discount: float
) -> bool:
    """Say whether one peril's layers keep the limits of its offer."""
    largest = kept.severity.maximum / discount
    priority = min((layer.attachment for layer in layers), default=largest)
    if priority > (xl.max_priority or math.inf) * _HAIR:
        return False
    if not layers:
        return True
    top = max(layer.priority + (layer.limit or math.inf) for layer in layers)
    lowest, highest = evaluator.prices.disputed.get((kept.line, kept.name), (0.0, math.inf))
    if priority * _HAIR < max(xl.min_priority, lowest) or top > highest * _HAIR:
        return False
    stated = xl.top and min(top_of(kept, xl, discount, math.inf), largest)
    if stated and not math.isclose(min(top, largest), stated):
        return False
    if xl.reinstatements is None:
        return True
    most = max(map(len, (xl.reinstatements, *xl.other_reinstatements)))
    return all(x.reinstatements is not None and len(x.reinstatements) <= most for x in layers)
