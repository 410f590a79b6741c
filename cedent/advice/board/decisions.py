"""Why each treaty changes: the recommendation is set against itself with that one undone."""

import math
from collections.abc import Mapping
from typing import Literal

from cedent.errors import InputError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL, Net
from cedent.evaluation.priced import are_priced
from cedent.evaluation.prices.offers import market_of
from cedent.optimise.objective import Objective
from cedent.optimise.own_programmes import is_on_offer
from cedent.optimise.real_prices import RealPrices
from cedent.plan.programmes import IN_FORCE
from cedent.results.board import Decision
from cedent.results.programmes import ProgrammeResult
from cedent.results.slots import Slot, slots_of


def decisions(results: Mapping[str, ProgrammeResult]) -> list[Decision]:
    """Say of each treaty in force or recommended what becomes of it."""
    today, best = results.get(IN_FORCE, results["gross"]), results["recommended"]
    return [Decision(**x._asdict(), change=x.change(today, best)) for x in slots_of(today, best)]


def with_effects(
    found: list[Decision], best: Evaluation, evaluator: Evaluator, objective: Objective
) -> list[Decision]:
    """Add to each decision what it costs, and what it does to a bad year."""
    plan = evaluator.plan
    market = market_of(plan, evaluator.account)
    is_offered = is_on_offer(best.programme, evaluator, market)
    today, prices = evaluator.in_force, RealPrices(evaluator)

    def explained(decision: Decision) -> Decision:
        slot = Slot(decision.kind, decision.line, decision.peril)
        undone = () if decision.change == "same" else today.only(slot.holds)
        terms = best.programme.with_treaties(
            (*best.programme.only(lambda x: not slot.holds(x)), *undone)
        )
        try:
            other = evaluator.evaluate(prices.of(terms)).net
        except InputError:  # treaties of two programmes need not go together, as by their ranks
            return decision
        if not are_priced(other.treaties):
            return decision
        is_barred = is_offered and not is_on_offer(terms, evaluator, market)
        return decision.updated(
            extra_price=best.net.price - other.price,
            gain_in_200=_bad_year(other) - _bad_year(best.net),
            gain_error=_error_of_gap(other, best.net),
            is_steadier=best.net.variance < other.variance,
            otherwise=_missed(objective, other) or ("not_on_offer" if is_barred else None),
        )

    return [explained(decision) for decision in found]


def _bad_year(net: Net) -> float:
    return net.fixed_cost + net.value_at_risk(SOLVENCY_LEVEL)


def _error_of_gap(first: Net, second: Net) -> float:
    """Return the standard error of the difference of two 1-in-200 losses.

    They count as independent, although they have the same years. So far out, each hangs on a few
    years, and a small treaty changes which: paired batches understate that error severalfold.
    """
    errors = (x.loss.quantile_estimate(SOLVENCY_LEVEL).standard_error for x in (first, second))
    return math.hypot(*errors)


def _missed(objective: Objective, net: Net) -> Literal["misses_target", "misses_limit"] | None:
    if not all(limit.holds(net) for limit in objective.limits):
        return "misses_limit"
    return None if objective.is_met_by(net) else "misses_target"
