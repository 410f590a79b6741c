"""The leaner and the safer choice: programmes that can be placed, beside the recommended one."""

import math

from cedent.errors import TargetError
from cedent.evaluation.evaluated import Evaluation
from cedent.optimise.objective import Objective
from cedent.optimise.solver import PRICE_FACTORS, Optimum
from cedent.results.board import LEANER, SAFER

_TRIFLE = 0.01  # of the risk: a programme that gains less is not safer


def leaner_and_safer(optimum: Optimum, dearest: float) -> dict[str, Evaluation]:
    """Find the least risk on the market's terms for a third less, and for a third more.

    One that breaks the appetite or the rules, or is not cheaper or safer, is left out. `dearest`
    is the price of all the cover on offer.
    """
    aim, net = optimum.objective, optimum.recommended.net
    # An appetite alone names no measure of risk, and a tail may have no variance.
    tail = "tvar" if aim.kind == "cheapest" else aim.tail
    found = {}
    for name, factor in zip((LEANER, SAFER), PRICE_FACTORS, strict=True):
        # It stays well short of the dearest, which may cede everything.
        price = max(net.price, 0.0)
        budget = min(price * factor or dearest * (factor - 1), (price + dearest) / 2)
        if not 0 < budget < math.inf:
            continue
        objective = Objective("price", budget, tail=tail, limits=aim.limits)
        best = _best(objective, optimum)
        if best is None:
            continue
        is_safer = objective.risk(best.net) < (1 - _TRIFLE) * objective.risk(net)
        if is_safer if name == SAFER else best.net.price < net.price:
            found[name] = best
    return found


def _best(objective: Objective, optimum: Optimum) -> Evaluation | None:
    """Return the best programme for a budget, or None if none was found that keeps its limits."""
    try:
        return optimum.beside(objective)
    except TargetError:  # fixed treaties cost more than this budget
        return None
