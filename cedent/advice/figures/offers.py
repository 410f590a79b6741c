"""The figures of every offer, taken or not."""

import math

from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.priced import Treaty, are_priced
from cedent.optimise.objective import Objective
from cedent.optimise.own_programmes import Cover, repriced, without_price
from cedent.optimise.quotes.combinations import BestQuotes
from cedent.plan.programmes import LineTermsPlan, ProgrammePlan, StopLossPlan
from cedent.plan.quotes import Table
from cedent.results.advice import FrontierPoint, OfferResult

_ALL_BOUGHT = 1e20  # a w beyond this says that the price played no part in the optimum


def offered_treaties(table: Table, cover: str, pick: int, programme: Programme) -> list[Treaty]:
    """List an offer's treaties within a programme that takes it, where they may be repriced."""
    line, offer = table.covers[cover].line, table.covers[cover].offers[pick]
    of_lines = {x.covered.line.name: x.contracts for x in programme.lines}
    shared = {
        k: x for k, x in programme.contracts.items() if x.is_shared or k is programme.stop_loss
    }
    wanted: list[StopLossPlan] = [*offer.layers, *filter(None, [offer.stop_loss])]
    wanted, found = [*map(without_price, wanted)], []
    for treaty, contract in (of_lines[line] if line else shared).items():
        if not isinstance(contract.terms, StopLossPlan):
            found += [treaty] * offer.is_proportional
        elif (bare := without_price(contract.terms)) in wanted:
            wanted.remove(bare)
            found.append(treaty)
    return found


def price_of_risk(objective: Objective, optimum: FrontierPoint) -> float | None:
    """Return what one unit of the aim's risk is worth in money.

    Under a ceiling that is what the last unit has cost in the optimum.
    """
    if objective.kind in ("w", "cost_of_capital"):
        return objective.value
    if objective.kind in ("shortfall", "cheapest") or optimum.w > _ALL_BOUGHT:
        return None
    if objective.tail is None:
        return optimum.w
    return (
        2 * optimum.w * optimum.variance / optimum.risk
        if optimum.variance and optimum.risk
        else None
    )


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
        quoted = self._evaluator.programme(terms, f"quotes.{cover}")
        treaties = offered_treaties(self._table, cover, pick, quoted)
        premium = sum(x.share * x.ceded_premium for x in treaties)
        loss, price = sum(x.expected_recovery for x in treaties), sum(x.price for x in treaties)
        covers = [(x, quoted.contracts[x].terms) for x in treaties]
        limit = sum(x.share * (getattr(own, "limit", None) or math.inf) for x, own in covers)
        picks = best.around.taking(best.picks, cover, pick)
        taken, without = (best.around.programme(x) for x in (picks, {**best.picks, cover: None}))
        on_curve = self._price_on_curves(cover, pick, terms)
        even = self._break_even(taken, without, offered_treaties(self._table, cover, pick, taken))
        verdict = "dearer"
        if best.picks[cover] == pick:
            verdict = "taken"
        elif any(picks[x] != own for x, own in best.picks.items() if x != cover):
            verdict = "overlaps"
        elif aim.is_ceiling and not aim.allows(aim.measure(taken.net)):
            verdict = "misses_target"
        elif not aim.is_met_by(taken.net):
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
                "distance": aim.minimised(taken.net) - aim.minimised(best.programme.net),
                "verdict": verdict,
            }
        )

    def _price_on_curves(self, cover: str, pick: int, terms: ProgrammePlan) -> float | None:
        """Return an offer's price at the plan's own prices, if all its treaties have one."""
        line = self._table.covers[cover].line
        alone = (
            ProgrammePlan(lines={line: terms.terms(line)}) if line and not terms.layers else terms
        )
        try:
            found = self._evaluator.programme(repriced(alone, self._evaluator), f"quotes.{cover}")
        except PlanError:  # such as an unlimited layer, which no curve prices
            return None
        own = offered_treaties(self._table, cover, pick, found)
        if line and self._table.covers[cover].offers[pick].is_proportional:
            on_offer = self._evaluator.plan.lines[line].proportional
            if on_offer is None or on_offer.fixed:
                return None
        covers = (found.contracts[x].terms for x in own)
        if not are_priced(own) or any(isinstance(x, StopLossPlan) and x.has_price for x in covers):
            return None
        return sum(x.price for x in own) if sum(x.expected_recovery for x in own) > 0 else None

    def _break_even(self, taken: Programme, without: Programme, own: list[Treaty]) -> float | None:
        """Return the factor on these treaties' premiums at which they just pay for themselves.

        For a proportional treaty it is what the premium would be at the same commission rate.
        """
        paid = sum(x.price + x.expected_recovery for x in own)
        if self._rate is None or paid <= 0:
            return None
        rate = self._rate

        def gain(programme: Programme) -> float:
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
        if not is_plain and factor > 0 and all(taken.contracts[x].cession is None for x in own):
            second = gain(self._evaluator.programme(_at(taken, own, factor), "quotes"))
            factor = 1 + (factor - 1) * first / (first - second) if first != second else factor
        return max(factor, 0.0)


def _at(programme: Programme, treaties: list[Treaty], factor: float) -> ProgrammePlan:
    """Return a programme's terms with the premiums of some covers multiplied."""
    lines = {x: line.covered.line.name for line in programme.lines for x in line.contracts}
    premiums = [(lines.get(x), programme.contracts[x].terms, factor * x.premium) for x in treaties]

    def covers(of: LineTermsPlan | ProgrammePlan, line: str | None) -> dict[str, object]:
        def moved(own: Cover) -> Cover:
            premium = next((x for name, terms, x in premiums if (name, terms) == (line, own)), None)
            return own if premium is None else without_price(own, premium=premium, **own.clauses)

        return {
            "layers": [*map(moved, of.layers)],
            "stop_loss": of.stop_loss and moved(of.stop_loss),
        }

    terms = programme.terms
    own = {name: x.model_copy(update=covers(x, name)) for name, x in terms.lines.items()}
    return terms.model_copy(update={"lines": own, **covers(terms, None)})
