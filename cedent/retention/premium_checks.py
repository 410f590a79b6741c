"""Stated premiums that cannot be right beside what their treaties are expected to pay."""

import math
from collections.abc import Iterable, Iterator

from cedent.errors import Notice, about
from cedent.plan import Plan
from cedent.plan.programmes import LayerPlan, ProgrammePlan, StopLossPlan, programme_name
from cedent.retention.evaluation import Evaluator, Programme
from cedent.retention.treaty import Treaty
from cedent.words import amount

# No market disputes a fitted model by this much: such a premium is in thousands, or is a rate.
_OTHER_UNIT = 20
_MATERIAL = 0.05  # of the expected loss


def premium_cautions(name: str, programme: Programme, plan: Plan) -> Iterator[Notice]:
    """Check the stated premiums of a programme."""
    shown = programme_name(name)
    for line in programme.lines:
        own = line.covered.line.name
        for treaty in line.net.treaties:
            yield from _checked(treaty, f"{shown}, {own}", name, _is_fitted(plan, [own]))
    if programme.stop_loss is not None:
        yield from _checked(programme.stop_loss, shown, name, _is_fitted(plan, plan.lines))


def offer_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Check the unit of every offer's premium, whether the offer is taken or not."""
    for name, cover in evaluator.plan.quotes.items():
        for offer in cover.offers:
            with about(f"quotes.{name}"):
                if cover.line is None:
                    net = evaluator.programme(ProgrammePlan(stop_loss=offer.stop_loss)).net
                else:
                    net = evaluator.line(evaluator.account.line(cover.line), offer).net
            # Alone, an offer meets the gross claims, though it may be meant for the net ones.
            for treaty in filter(_in_other_unit, net.treaties):
                where = f"The offer {offer.name!r} for {name}"
                yield from _checked(treaty, where, f"quotes.{name}", fitted=True)


def _is_fitted(plan: Plan, lines: Iterable[str]) -> bool:
    return any(x.is_fitted for name in lines for x in plan.lines[name].all_perils.values())


def _in_other_unit(treaty: Treaty) -> bool:
    return treaty.premium * _OTHER_UNIT < treaty.loss.mean


def _checked(treaty: Treaty, where: str, subject: str, fitted: bool) -> Iterator[Notice]:
    if treaty.priced_by != "quote":
        return
    what, terms = "the proportional treaty", treaty.clauses
    if isinstance(terms, StopLossPlan):
        kind = "layer" if isinstance(terms, LayerPlan) else "stop loss"
        what = f"the {kind} of {amount(terms.limit or math.inf)} xs {amount(terms.priority)}"
    premium = f"{where}: {what} has a premium of {amount(treaty.premium)}"
    expected, most = treaty.loss.mean, treaty.loss.cover.annual_limit / treaty.discount
    found = (
        f"{premium}, but is expected to pay {amount(expected)}. After all its terms, its price is "
        f"{amount(treaty.price)}: a gain for the buyer."
    )
    minor = -treaty.price < _MATERIAL * treaty.share * expected
    if treaty.price < 0 and (_in_other_unit(treaty) or not fitted):
        mend = "Check it: a premium is an amount for 100 % of the treaty, not a rate or thousands."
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
