"""The optimum and the recommendation, and what the resamples and the stresses start from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.possible import Possible
from cedent.evaluation.priced import are_priced
from cedent.evaluation.prices.offers import Market, market_of
from cedent.evaluation.prices.prices import Prices
from cedent.losses.account import Account
from cedent.optimise.by_schmitter import solver_for
from cedent.optimise.changes.revision import BEST_QUOTES
from cedent.optimise.criteria import MEASURES, limits_of
from cedent.optimise.objective import Objective, objective_of
from cedent.optimise.offered import OfferedLine
from cedent.optimise.own_programmes import breaches
from cedent.optimise.quotes.combinations import BestQuotes, choose_quotes
from cedent.optimise.real_prices import RealPrices, repriced
from cedent.optimise.solver import Optimum, Solver, Start
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.progress import Progress, silent
from cedent.results import advice as out
from cedent.results.base import Range
from cedent.treaties.programme import Programme


def plan_objective(evaluator: Evaluator) -> Objective | None:
    """Return the plan's target and appetite as an objective, if it has either."""
    plan, account = evaluator.plan, evaluator.account
    if not plan.has_aim:
        return None
    present = renewed(evaluator).net if plan.target and plan.target.match else None
    return objective_of(plan.target, account.capital, present, limits_of(evaluator))


def plan_solver(evaluator: Evaluator, progress: Progress = silent) -> Solver:
    """Return the solver for the cover that the plan has on offer."""
    return solver_for(evaluator, market_of(evaluator.plan, evaluator.account), progress)


def renewed(evaluator: Evaluator, name: str = IN_FORCE) -> Evaluation:
    """Evaluate one of the plan's own programmes at next year's prices."""
    programme = repriced(evaluator.plan.programme(name), evaluator)
    return evaluator.evaluate(programme, f"programmes.{name}")


def plan_optimum(solver: Solver, objective: Objective, quotes: BestQuotes | None = None) -> Optimum:
    """Find the optimum. The plan's programmes that may be had compete, and so do its quotes."""
    evaluator, plan, own = solver.evaluator, solver.evaluator.plan, dict[str, Evaluation]()
    if objective.anchor:  # they need not have its treaty
        return solver.optimum(objective)
    candidates = {name: plan.programme(name) for name in plan.programmes}
    if plan.quotes:
        quotes = quotes or choose_quotes(objective, 0.0, evaluator)
        candidates[BEST_QUOTES] = quotes.around.table.programme(quotes.picks)
    places, prices = range(len(plan.lines) if candidates else 0), RealPrices(evaluator)
    lines = [OfferedLine(evaluator, solver.market, i) for i in places]
    for name, programme in candidates.items():
        is_matched = name == IN_FORCE and objective.is_match
        if is_matched or not breaches(programme, evaluator, lines, prices.quoted):
            found = evaluator.evaluate(prices.of(programme), f"programmes.{name}")
            own |= {name: found} if is_matched or are_priced(found.treaties) else {}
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
    ranges: dict[str, Range]  # of the recommendation's true price and risk, by result field

    @classmethod
    def of(cls, best: Optimum, evaluator: Evaluator) -> "Baseline":
        """Record an optimum and its recommendation, and the prices at which they were found."""
        found, possible, tail = best.recommended, Possible(evaluator.account), best.objective.tail
        spreads = possible.spreads(found)
        low, high = np.quantile(spreads / spreads.mean(), [0.05, 0.95]).tolist()
        risks = {"standard_deviation": math.sqrt(found.net.variance)}
        risks |= {"risk": MEASURES[tail].of(found.net)} if tail else {}
        ranges = {key: Range(low=low * x, high=high * x) for key, x in risks.items()}
        ranges["price"] = Range(
            **dict(zip(("low", "high"), possible.price_range(found, 0.05), strict=True))
        )
        prices = evaluator.unscaled_prices
        return cls(
            best.market, prices, best.objective, best.point, best.start, found.programme, ranges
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
