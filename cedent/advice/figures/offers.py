"""The figures of every offer, taken or not."""

import math

from cedent.errors import PlanError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty, are_priced
from cedent.optimise.criteria import Limit
from cedent.optimise.objective import Objective
from cedent.optimise.quotes.combinations import BestQuotes
from cedent.optimise.real_prices import at_offered_prices
from cedent.optimise.solver import price_of_risk
from cedent.results.advice import FrontierPoint, OfferResult
from cedent.treaties.programme import Programme


def offered_treaties(offer: Programme, taken: Evaluation) -> list[PricedTreaty]:
    """List an offer's treaties within a programme that takes it, where they may be repriced."""
    wanted, found = offer.structure(), []
    for priced in reversed(taken.treaties):  # a like treaty in force comes before the offer's
        if (structure := priced.treaty.structure()) in wanted:
            wanted.remove(structure)
            found.append(priced)
    return found


class Offers:
    """Describes the offers around the best combination of them."""

    def __init__(
        self, best: BestQuotes, objective: Objective, optimum: FrontierPoint, evaluator: Evaluator
    ) -> None:
        self._best, self._objective, self._evaluator = best, objective, evaluator
        self._table, self._rate = best.around.table, price_of_risk(objective, optimum)

    def described(self) -> list[OfferResult]:
        """Return the figures of every offer, in the order of the plan."""
        covers = self._table.covers.items()
        return [self._of(name, pick) for name, own in covers for pick in range(len(own.offers))]

    def _of(self, cover: str, pick: int) -> OfferResult:
        best, aim, terms = self._best, self._objective, self._table.basis(cover, pick)
        quoted = self._evaluator.evaluate(terms, f"quotes.{cover}")
        treaties = offered_treaties(offer := self._table.offers[cover, pick], quoted)
        premium = sum(x.share * x.ceded_premium for x in treaties)
        loss, price = sum(x.expected_recovery for x in treaties), sum(x.price for x in treaties)
        limit = sum(x.share * (getattr(x.treaty, "limit", None) or math.inf) for x in treaties)
        picks = best.around.taking(best.picks, cover, pick)
        taken, without = (best.around.programme(x) for x in (picks, {**best.picks, cover: None}))
        on_curve = self._price_on_curves(offer, terms, f"quotes.{cover}")
        even = self._break_even(taken, without, offered_treaties(offer, taken))
        verdict = "dearer"
        if best.picks[cover] == pick:
            verdict = "taken"
        elif any(picks[x] != own for x, own in best.picks.items() if x != cover):
            verdict = "overlaps"
        elif aim.is_ceiling and not aim.allows(aim.measure(taken.net)):
            verdict = "misses_target"
        # A limit that the winner breaks as much is no reason against another offer.
        elif any(_breaks_more(x, taken, best.evaluation) for x in aim.limits):
            verdict = "misses_limit"
        return OfferResult.model_validate(
            {
                "cover": cover,
                "name": self._table.covers[cover].offers[pick].name,
                "premium": premium,
                "expected_loss": loss,
                "price": price,
                "multiple": (loss + price) / loss if loss > 0 else None,
                "rate_on_line": premium / limit if 0 < limit < math.inf else None,
                "against_curve": None
                if on_curve is None
                else (loss + price) / (loss + on_curve) - 1,
                "capital_saved": without.net.capital_at_risk - taken.net.capital_at_risk,
                "break_even_premium": None if even is None else premium * even,
                "distance": aim.minimised(taken.net) - aim.minimised(best.evaluation.net),
                "verdict": verdict,
            }
        )

    def _price_on_curves(self, offer: Programme, basis: Programme, key: str) -> float | None:
        """Return an offer's price at the plan's own prices, if all its treaties have one."""
        evaluator, lines = self._evaluator, {x.line for x in offer}
        if None not in lines and all(x.line for x in basis.layers):
            basis = basis.only(lambda x: x.line in lines)
        on_offer = at_offered_prices(offer, evaluator)
        if any(x is y for x, y in zip(offer, on_offer, strict=True) if x.has_price):
            return None
        try:
            found = evaluator.evaluate(at_offered_prices(basis, evaluator), key)
        except PlanError:  # such as an unlimited layer, which no curve prices
            return None
        own = offered_treaties(on_offer, found)
        is_known = are_priced(own) and sum(x.expected_recovery for x in own) > 0
        return sum(x.price for x in own) if is_known else None

    def _break_even(
        self, taken: Evaluation, without: Evaluation, own: list[PricedTreaty]
    ) -> float | None:
        """Return the factor on these treaties' premiums at which they just pay for themselves.

        For a proportional treaty it is what the premium would be at the same commission rate.
        """
        paid = sum(x.price + x.expected_recovery for x in own)
        if self._rate is None or paid <= 0:
            return None
        rate = self._rate

        def gain(programme: Evaluation) -> float:
            old, new = (
                x.net.price + rate * self._objective.risk(x.net) for x in (without, programme)
            )
            return old - new

        first = gain(taken)
        if not math.isfinite(first):
            return None
        factor = 1 + first / paid
        # Reinstatement premiums and refunds move with the premium, and so does the risk.
        is_plain = not any(x.loss.reinstated or x.has_clauses for x in own)
        if not is_plain and factor > 0 and all(x.contract.cession is None for x in own):
            second = gain(self._evaluator.evaluate(_at(taken, own, factor), "quotes"))
            factor = 1 + (factor - 1) * first / (first - second) if first != second else factor
        return max(factor, 0.0)


def _breaks_more(limit: Limit, taken: Evaluation, winner: Evaluation) -> bool:
    if limit.holds(taken.net) or limit.holds(winner.net):
        return not limit.holds(taken.net)
    return limit.excess.of(taken.net) > limit.excess.of(winner.net) + 0.01 * abs(limit.bound)


def _at(taken: Evaluation, treaties: list[PricedTreaty], factor: float) -> Programme:
    """Return a programme with the premiums of some covers multiplied."""
    return taken.programme.with_treaties(
        x.treaty.without_price(premium=factor * x.premium, **x.treaty.clauses)
        if x in treaties
        else x.treaty
        for x in taken.treaties
    )
