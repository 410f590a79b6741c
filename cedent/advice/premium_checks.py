"""Stated premiums that cannot be right beside what their treaties are expected to pay."""

import math
from collections.abc import Iterable, Iterator

from cedent.errors import Notice, about
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.priced import Treaty
from cedent.plan import Plan
from cedent.plan.programmes import LayerPlan, ProgrammePlan, programme_name
from cedent.treaties.contract import Contract
from cedent.words import amount, listed

# No market disputes a fitted model by this much: such a premium is in thousands, or is a rate.
_OTHER_UNIT = 20
_MATERIAL = 0.05  # of the expected loss


def premium_cautions(name: str, programme: Programme, plan: Plan) -> Iterator[Notice]:
    """Check the stated premiums of a programme."""
    shown = programme_name(name)
    for line in programme.lines:
        own = line.covered.line.name
        for treaty, contract in line.contracts.items():
            yield from _checked(treaty, contract, f"{shown}, {own}", name, _is_fitted(plan, [own]))
    for layer in programme.layers:
        where, fitted = f"{shown}, {listed(layer.recoveries)}", _is_fitted(plan, layer.recoveries)
        yield from _checked(layer.treaty, layer.contract, where, name, fitted)
    if (last := programme.stop_loss) is not None:
        fitted = _is_fitted(plan, plan.lines)
        yield from _checked(last, programme.contracts[last], shown, name, fitted)


def offer_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Check the unit of every offer's premium, whether the offer is taken or not."""
    for name, cover in evaluator.plan.quotes.items():
        key = f"quotes.{name}"
        for offer in cover.offers:
            if cover.line is None:
                terms = ProgrammePlan(layers=offer.layers, stop_loss=offer.stop_loss)
                contracts = evaluator.programme(terms, key).contracts
            else:
                with about(key):
                    contracts = evaluator.line(evaluator.account.line(cover.line), offer).contracts
            # Alone, an offer meets the gross claims, though it may be meant for the net ones.
            for treaty in filter(_in_other_unit, contracts):
                where = f"The offer {offer.name!r} for {name}"
                yield from _checked(treaty, contracts[treaty], where, key, fitted=True)


def _is_fitted(plan: Plan, lines: Iterable[str]) -> bool:
    return any(x.is_fitted for name in lines for x in plan.lines[name].all_perils.values())


def _in_other_unit(treaty: Treaty) -> bool:
    return treaty.premium * _OTHER_UNIT < treaty.loss.mean


def _checked(
    treaty: Treaty, contract: Contract, where: str, subject: str, fitted: bool
) -> Iterator[Notice]:
    if treaty.priced_by != "quote":
        return
    what, cover = "the proportional treaty", contract.cover
    if contract.basis == "year":
        what = (
            f"the stop loss of {amount(cover.annual_limit)} xs {amount(cover.aggregate_deductible)}"
        )
    elif isinstance(contract.terms, LayerPlan):
        what = (
            f"the layer of {amount(contract.terms.limit or math.inf)} xs {amount(cover.priority)}"
        )
    premium = f"{where}: {what} has a premium of {amount(treaty.premium)}"
    expected, most = treaty.loss.mean, treaty.loss.cover.annual_limit / treaty.discount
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
