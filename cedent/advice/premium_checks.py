"""Stated premiums that cannot be right beside what their treaties are expected to pay."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty
from cedent.notices import Notice
from cedent.plan import Plan
from cedent.plan.programmes import programme_name
from cedent.plan.quotes import QuoteTable
from cedent.treaties.treaty import Layer
from cedent.words import listed

# No market disputes a fitted model by this much: such a premium is in thousands, or is a rate.
_OTHER_UNIT = 20
_MATERIAL = 0.05  # of the expected loss


def premium_cautions(name: str, programme: Evaluation, plan: Plan) -> Iterator[Notice]:
    """Check the stated premiums of a programme."""
    for priced in programme.treaties:
        lines = priced.treaty.scope.lines
        is_whole = priced.contract.is_stop_loss and priced.treaty.line is None
        where = programme_name(name) + ("" if is_whole else f", {listed(lines)}")
        yield from _checked(priced, where, name, _is_fitted(plan, lines))


def offer_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Check the unit of every offer's premium, whether the offer is taken or not."""
    for (name, pick), offer in QuoteTable(evaluator.plan).offers.items():
        key, offered_by = f"quotes.{name}", evaluator.plan.quotes[name].offers[pick].name
        # Alone, an offer meets the gross claims, though it may be meant for the net ones.
        for priced in filter(_in_other_unit, evaluator.evaluate(offer, key).treaties):
            yield from _checked(priced, f"The offer {offered_by!r} for {name}", key, fitted=True)


def _is_fitted(plan: Plan, lines: Iterable[str]) -> bool:
    return any(x.is_fitted for name in lines for x in plan.lines[name].all_perils.values())


def _in_other_unit(treaty: PricedTreaty) -> bool:
    return treaty.premium * _OTHER_UNIT < treaty.expected_loss


def _checked(treaty: PricedTreaty, where: str, subject: str, fitted: bool) -> Iterator[Notice]:
    if treaty.priced_by != "quote":
        return
    contract, cover = treaty.contract, treaty.contract.cover
    kind, limit, priority = "proportional", math.inf, 0.0
    if contract.is_stop_loss:
        kind, limit, priority = "stop_loss", cover.annual_limit, cover.aggregate_deductible
    elif isinstance(contract.treaty, Layer):
        kind, limit, priority = "layer", contract.treaty.limit or math.inf, cover.priority
    found: dict[str, Any] = {
        "where": where,
        "treaty": kind,
        "limit": limit,
        "priority": priority,
        "premium": treaty.premium,
    }
    expected, price, most = treaty.expected_loss, treaty.price, treaty.loss.cover.annual_limit
    minor = -price < _MATERIAL * treaty.share * expected
    if price < 0 and (_in_other_unit(treaty) or not fitted):
        yield Notice(
            "premium_below_expected_loss",
            subject,
            minor=minor,
            expected=expected,
            price=price,
            takes_rate=not contract.cession,
            **found,
        )
    elif price < 0:
        # A layer's fitted cost is often off by a factor of two, so this alone shows no slip.
        yield Notice(
            "negative_price", subject, minor=minor, expected=expected, price=price, **found
        )
    elif treaty.premium > most or (treaty.premium and not expected):
        yield Notice("cover_not_worth_premium", subject, **found)
