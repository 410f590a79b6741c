"""Stated premiums that cannot be right beside what their treaties are expected to pay."""

import math
from collections.abc import Iterable, Iterator

from cedent.errors import Notice
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty
from cedent.plan import Plan
from cedent.plan.programmes import programme_name
from cedent.plan.quotes import QuoteTable
from cedent.treaties.treaty import (
    Layer,
)
from cedent.words import amount, listed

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
    what, contract, cover = "the proportional treaty", treaty.contract, treaty.contract.cover
    if contract.is_stop_loss:
        what = (
            f"the stop loss of {amount(cover.annual_limit)} xs {amount(cover.aggregate_deductible)}"
        )
    elif isinstance(contract.treaty, Layer):
        what = (
            f"the layer of {amount(contract.treaty.limit or math.inf)} xs {amount(cover.priority)}"
        )
    premium = f"{where}: {what} has a premium of {amount(treaty.premium)}"
    expected, most = treaty.expected_loss, treaty.loss.cover.annual_limit
    found = (
        f"{premium}, but is expected to pay {amount(expected)}. After all its terms, its price is "
        f"{amount(treaty.price)}: a gain for the buyer."
    )
    minor = -treaty.price < _MATERIAL * treaty.share * expected
    if treaty.price < 0 and (_in_other_unit(treaty) or not fitted):
        mend = "Check it: a premium is an amount for 100 % of the treaty, not a rate or thousands."
        mend += "" if contract.cession else " A share of the subject premium is written as rate."
        yield Notice("premium_below_expected_loss", found, mend, subject, minor)
    elif treaty.price < 0:
        # A layer's fitted cost is often off by a factor of two, so this alone shows no slip.
        message = f"{found} The market expects less of these claims than the fitted model does."
        mend = "Compare it with the burning cost, and check the premium and the fitted tail."
        yield Notice("negative_price", message, mend, subject, minor)
    elif treaty.premium > most or (treaty.premium and not expected):
        yield Notice(
            "cover_not_worth_premium",
            f"{premium}, but can never pay as much: no modelled loss reaches it, or its limit is "
            "lower than that.",
            "Check that its terms are in the unit of the claims, and check max_loss.",
            subject,
        )
