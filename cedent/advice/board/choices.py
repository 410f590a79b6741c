"""The leaner and the safer choice: programmes that can be placed, beside the recommended one."""

import math
from dataclasses import replace

from cedent.advice import by_schmitter, by_search
from cedent.advice.choice import Chosen
from cedent.advice.frontiers import Frontiers
from cedent.errors import TargetError
from cedent.evaluation.evaluator import Programme
from cedent.optimise.objective import Objective
from cedent.optimise.schmitter.recommended import recommend
from cedent.results.board import LEANER, SAFER
from cedent.results.choices import PRICE_FACTORS, budget_beside

_TRIFLE = 0.01  # of the risk: a programme that gains less is not safer


def leaner_and_safer(chosen: Chosen, frontiers: Frontiers, dearest: float) -> dict[str, Programme]:
    """Find the least risk on the market's terms for a third less, and for a third more.

    Each keeps the appetite if it can. One that is not cheaper, or not safer, is left out. `dearest`
    is the price of all the cover on offer.
    """
    aim, net = chosen.baseline.objective, chosen.recommended.net
    # An appetite alone names no measure of risk, and a tail may have no variance.
    tail = "tvar" if aim.kind == "cheapest" else aim.tail
    found = {}
    for name, factor in zip((LEANER, SAFER), dict(PRICE_FACTORS).values(), strict=True):
        budget = budget_beside(max(net.price, 0.0), factor, dearest)
        if not 0 < budget < math.inf:
            continue
        objective = Objective("price", budget, tail=tail, limits=aim.limits)
        best = _best(objective, chosen, frontiers)
        if best is None and aim.limits:
            best = _best(replace(objective, limits=()), chosen, frontiers)
        if best is None:
            continue
        is_safer = objective.risk(best.net) < (1 - _TRIFLE) * objective.risk(net)
        if is_safer if name == SAFER else best.net.price < net.price:
            found[name] = best
    return found


def _best(objective: Objective, chosen: Chosen, frontiers: Frontiers) -> Programme | None:
    """Return the best programme for a budget, or None if none was found that keeps its limits."""
    evaluator = frontiers.evaluator
    try:
        if by_schmitter.suits_schmitter(evaluator.plan, objective):
            search = frontiers.schmitter
            optimum = search.meeting(objective)
            return recommend(objective, optimum, search.frontier.optimiser, evaluator)[0]
        towers = by_search.search_for(objective, chosen.baseline.market, evaluator).towers
        best = towers([chosen.recommended.terms])[0]
    except TargetError:  # fixed treaties cost more than this budget
        return None
    return best if objective.is_met_by(best.net) else None
