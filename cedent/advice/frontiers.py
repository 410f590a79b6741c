"""A plan's frontiers: Schmitter's at flat loadings, and else that of the slices."""

import math
from functools import cached_property

from cedent.advice import by_schmitter, by_search
from cedent.advice.choice import Chosen
from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import Market
from cedent.optimise.criteria import MEASURES, Criterion
from cedent.optimise.objective import Objective
from cedent.optimise.schmitter.frontier import Frontier
from cedent.optimise.schmitter.optimum import Optimiser
from cedent.optimise.schmitter.search import Search
from cedent.optimise.slices.curved_frontier import curved_frontier
from cedent.optimise.slices.unrounded import FEW_PERILS
from cedent.optimise.towers.best import BestProgramme
from cedent.plan.plan import Analysis
from cedent.progress import Progress, silent
from cedent.results.advice import FrontierPoint
from cedent.results.choices import PRICE_FACTORS

# Unless the plan states a number, as each takes a search of its own. There are fewer with many
# perils, and for the variance where the aim is on the tail, as the report then draws that frontier.
_CURVED_POINTS, _FEWER_POINTS = 15, 8
_POINTS_TO_PICK_FROM = 30  # however few the results list


class Frontiers:
    """Finds a plan's efficient frontiers, and the points on them that meet an objective."""

    def __init__(self, evaluator: Evaluator, market: Market, progress: Progress = silent) -> None:
        self.evaluator, self._market, self._progress = evaluator, market, progress
        self._analysis = evaluator.plan.analysis
        self._is_flat = evaluator.plan.has_schmitter_frontier

    @cached_property
    def schmitter(self) -> Search:
        """The search along Schmitter's frontier, which holds at flat loadings."""
        return Search(Frontier(Optimiser(self.evaluator.account, self._market)), self.evaluator)

    @cached_property
    def _exists(self) -> bool:
        """Whether any cover is on offer, and every peril can be given a variance."""
        market, perils = self._market, self.evaluator.account.book.perils
        if not self._is_flat:
            try:
                BestProgramme(self.evaluator, market, Criterion(risk=MEASURES["variance"]))
            except PlanError:
                return False
        pairs = zip(perils, market.excess, strict=True)
        bounded = all(xl or math.isfinite(peril.severity.second_moment) for peril, xl in pairs)
        return bounded and any((*market.proportional, *market.excess))

    def of_variance(self, full: bool, chosen: Chosen | None = None) -> list[FrontierPoint]:
        """Return the least variance for each price, with points at and beside a chosen optimum."""
        price = chosen.optimum.net.price if chosen else 0.0
        on_tail = bool(chosen and chosen.baseline.objective.tail)
        chosen = chosen if chosen and chosen.baseline.start is None else None
        if not (self._exists or chosen):
            return []
        if not self._is_flat:
            return self._curved("variance", full, price, is_shown=not on_tail)
        optimum = chosen.baseline.optimum if chosen else None
        if chosen and optimum and full:
            optimum = optimum.updated(capital_at_risk=chosen.optimum.net.capital_at_risk)
        return by_schmitter.frontier_points(
            self.schmitter, self._analysis.frontier_points, optimum, full
        )

    def of_tail(self, chosen: Chosen) -> list[FrontierPoint]:
        """Return the least TVaR for each price."""
        return self._curved("tvar", True, chosen.optimum.net.price)

    def _curved(
        self, measure: str, full: bool, price: float, is_shown: bool = True
    ) -> list[FrontierPoint]:
        self._progress("Tracing the frontier", 0, 0)
        search = BestProgramme(self.evaluator, self._market, Criterion(risk=MEASURES[measure]))
        is_fine = is_shown and len(self._market.excess) <= FEW_PERILS
        count = _CURVED_POINTS if is_fine else _FEWER_POINTS
        count = self._analysis.stated.get("frontier_points", count)
        budgets = [price, *(price * factor for _, factor in PRICE_FACTORS)]
        return curved_frontier(search.sliced.unrounded, MEASURES[measure], count, full, budgets)

    def meeting(self, objective: Objective) -> FrontierPoint | None:
        """Return the point of the variance's frontier that meets a ceiling, if there is one."""
        if self._is_flat and (self._exists or "schmitter" in vars(self)):
            optimum, is_met = self.schmitter.nearest(objective)
            return self.schmitter.frontier.point(optimum) if is_met else None
        if not self._exists:
            return None
        search = by_search.search_for(objective, self._market, self.evaluator)
        found = search.rough()
        return (
            by_search.described(objective, found.outcome, found.lines, found.rates)
            if found.is_met
            else None
        )

    def searchable(self, objective: Objective) -> tuple[Objective, Market]:
        """Return an objective for the search, and its market. Two aims pick a w on the frontier."""
        if objective.anchor or (objective.kind == "cost_of_capital" and objective.tail is None):
            fine = Frontiers(self.evaluator, self._market, self._progress)
            fine._analysis = Analysis(frontier_points=_POINTS_TO_PICK_FROM)
            frontier = fine.of_variance(full=objective.anchor is None)
            return by_search.as_w(objective, self._market, self.evaluator.account, frontier)
        return objective, self._market
