"""The optimum and the recommendation, and what the resamples and the stresses start from."""

import math
from dataclasses import dataclass, replace

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import Market, market_of
from cedent.evaluation.prices.prices import Prices
from cedent.losses.account import Account
from cedent.optimise.by_schmitter import solver_for
from cedent.optimise.criteria import limits_of
from cedent.optimise.objective import Objective, objective_of
from cedent.optimise.own_programmes import is_on_offer, repriced
from cedent.optimise.solver import Optimum, Solver, Start
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.progress import Progress, silent
from cedent.results import advice as out
from cedent.treaties.programme import Programme


def plan_objective(evaluator: Evaluator) -> Objective | None:
    """Return the plan's target and appetite as an objective, if it has either."""
    plan, account = evaluator.plan, evaluator.account
    if not plan.has_aim:
        return None
    present = evaluator.stated(IN_FORCE).net if plan.target and plan.target.match else None
    return objective_of(plan.target, account.capital, present, limits_of(evaluator))


def plan_solver(evaluator: Evaluator, progress: Progress = silent) -> Solver:
    """Return the solver for the cover that the plan has on offer."""
    return solver_for(evaluator, market_of(evaluator.plan, evaluator.account), progress)


def plan_optimum(solver: Solver, objective: Objective) -> Optimum:
    """Find the optimum. The plan's programmes that the offers allow compete at their prices."""
    evaluator, plan, own = solver.evaluator, solver.evaluator.plan, {}
    for name in () if objective.anchor else plan.programmes:  # they need not have its treaty
        if is_on_offer(programme := plan.programme(name), evaluator, solver.market):
            own[name] = evaluator.evaluate(repriced(programme, evaluator), f"programmes.{name}")
    return solver.optimum(objective, own)


def choose(evaluator: Evaluator) -> Optimum:
    """Find the plan's optimum, which leads to its recommendation, and nothing else."""
    objective = plan_objective(evaluator)
    assert objective is not None
    return plan_optimum(plan_solver(evaluator), objective)


@dataclass(frozen=True)
class Baseline:
    """What was solved and what it gave, in a form that can go to another process."""

    market: Market
    prices: Prices
    objective: Objective
    optimum: out.FrontierPoint
    start: Start
    recommended: Programme

    @classmethod
    def of(cls, best: Optimum, prices: Prices) -> "Baseline":
        """Record an optimum, and the prices at which it was found."""
        return cls(
            best.market, prices, best.objective, best.point, best.start, best.recommended.programme
        )

    def on(self, plan: Plan, account: Account, factor: float = 1.0) -> tuple[Solver, Objective]:
        """Set up the same aim and price curves on another book, with `factor` on the loadings."""
        evaluator = Evaluator(plan, account, factor, self.prices)
        objective = replace(self.objective, limits=limits_of(evaluator))
        return solver_for(evaluator, self.market), objective


def placement(best: Optimum) -> out.Placement:
    """Set the recommendation against the optimum."""
    before, after = best.evaluation.net, best.recommended.net
    extra = math.sqrt(after.variance) - math.sqrt(before.variance)
    return out.Placement(
        extra_price=after.price - before.price,
        extra_standard_deviation=extra if before.variance < math.inf else None,
        cost=best.regret(after),
    )


def poisson_rule(baseline: Baseline, evaluator: Evaluator) -> out.PoissonRule | None:
    """Describe what the Poisson rule buys, with the risk that it believes and the true one."""
    book = evaluator.account.book
    if baseline.start.has_annual_terms or all(math.isinf(x.frequency.h) for x in book.perils):
        return None
    solver, objective = baseline.on(evaluator.plan, evaluator.account.with_book(book.as_poisson()))
    found = solver.optimum(objective, near=baseline.start)
    judge = evaluator if found.start.choice else evaluator.without_least_rates()
    believed, true = found.evaluation.net, judge.evaluate(found.evaluation.programme).net
    return out.PoissonRule(
        price=true.price,
        believed_standard_deviation=math.sqrt(believed.variance),
        standard_deviation=math.sqrt(true.variance),
        believed_capital_at_risk=believed.capital_at_risk,
        capital_at_risk=true.capital_at_risk,
        lines=found.point.lines,
    )
