"""The optimum and the recommendation, by whichever method they were found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cedent.advice.baseline import Baseline
from cedent.errors import Notice
from cedent.evaluation.evaluator import Programme
from cedent.evaluation.net import Net
from cedent.optimise.objective import Objective
from cedent.plan.programmes import IN_FORCE
from cedent.results import advice as out
from cedent.words import amount

# A programme that is no more than this much better on the aim is not worth a change of structure.
BARELY_BETTER = 0.01
ON_FRONTIER = "the optimum is sought only among the programmes of least variance for their price"
_SOLVER_ERROR = 1e-3  # by which a programme may seem to beat the bound


@dataclass(frozen=True)
class Chosen:
    """The optimum and the recommended programme, with how far each is proved."""

    optimum: Programme
    recommended: Programme
    baseline: Baseline
    optimality: out.Optimality
    placement: out.Placement
    poisson_rule: out.PoissonRule | None
    notices: Sequence[Notice] = field(default_factory=list)


def best_of(
    objective: Objective, w: float, found: Programme | None, own: Mapping[str, Programme]
) -> Programme | None:
    """Return the best of a search's programme and the plan's own that meet the objective.

    The programme in force stays unless it is beaten by more than a trifle, or by one of those.
    """
    allowed = {name: x for name, x in own.items() if objective.is_met_by(x.net)}
    if not allowed:
        return found

    def value(programme: Programme) -> float:
        return objective.minimised(programme.net, w)

    best = min(allowed.values(), key=value)
    if found is None:
        return best
    if best is allowed.get(IN_FORCE):
        return best if value(best) <= value(found) + BARELY_BETTER * abs(value(found)) else found
    return min(found, best, key=value)


def with_bound(
    optimality: out.Optimality, bound: float | None, value: float, no_bound: str
) -> out.Optimality:
    """Add the bound and the gap of the recommendation's `value` to it, or why there is none."""
    if bound is None:
        return optimality.updated(no_bound=no_bound)
    if value < bound - _SOLVER_ERROR * abs(bound):
        why = "it does better than the slices of single claims, on which a bound would rest"
        return optimality.updated(no_bound=why)
    bound = min(bound, value)
    gap = (value - bound) / abs(bound) if bound else 0.0 if value == bound else None
    return optimality.updated(lower_bound=bound, gap=gap)


def placement(recommended: Net, optimum: Net, cost: float | None) -> out.Placement:
    """Set the recommendation against the optimum. `cost` counts its price and its risk together."""
    before, after = optimum.variance, recommended.variance
    return out.Placement(
        extra_price=recommended.price - optimum.price,
        extra_standard_deviation=math.sqrt(after) - math.sqrt(before)
        if before < math.inf
        else None,
        cost=cost,
    )


def poisson_rule(believed: Net, true: Net, point: out.FrontierPoint) -> out.PoissonRule:
    """Describe what the Poisson rule buys, with the risk that it believes and the true one."""
    return out.PoissonRule(
        price=true.price,
        believed_standard_deviation=math.sqrt(believed.variance),
        standard_deviation=math.sqrt(true.variance),
        believed_capital_at_risk=believed.capital_at_risk,
        capital_at_risk=true.capital_at_risk,
        lines=point.lines,
    )


def budget_not_spent(price: float, budget: float, why: str) -> Notice:
    """Return the warning that the optimum leaves a part of the budget unused."""
    return Notice(
        "budget_not_spent",
        f"The optimum spends {amount(price)} of the budget of {amount(budget)}: {why}.",
        "Lower the budget, or choose a risk target.",
    )
