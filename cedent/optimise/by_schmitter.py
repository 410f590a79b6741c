"""The solver at flat loadings, where the least variance has Schmitter's closed form."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

from cedent.errors import TargetError, about
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import Net
from cedent.evaluation.prices.offers import Market, xl_offer
from cedent.notices import Notice
from cedent.optimise.by_slices import SliceSolver
from cedent.optimise.changes.revision import Revision
from cedent.optimise.objective import Objective
from cedent.optimise.offered import OfferedLine, Tops, Tower
from cedent.optimise.rules import Rules
from cedent.optimise.schmitter.frontier import Frontier
from cedent.optimise.schmitter.optimum import Optima, Optimiser
from cedent.optimise.schmitter.search import Search
from cedent.optimise.solver import ON_FRONTIER, Optimum, Solver, Start, holding, price_of_risk
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD
from cedent.optimise.towers.ladders import ROUND_PRIORITIES
from cedent.optimise.towers.search import TowerGuide, TowerSearch
from cedent.plan.lines import peril_label
from cedent.progress import Progress, silent
from cedent.results.advice import FrontierPoint, Optimality

# Where a target cannot be met under the usual top, the towers are raised to these return periods.
_TOP_PERIODS = (DEFAULT_TOP_PERIOD, 1000.0, 10_000.0, math.inf)
_HORIZON_PERIOD = 10_000
_MOST_RESIDUAL = 1e-4
# On a similar book; and for a sketch, far below the spread that resamples measure.
_NEAR_TOLERANCE, _SKETCH_TOLERANCE = 1e-9, 1e-4


def solver_for(evaluator: Evaluator, market: Market, progress: Progress = silent) -> Solver:
    """Return the solver that suits the plan's prices."""
    # His closed form knows no cover on the claims of events.
    plan, perils = evaluator.plan, evaluator.account.book.perils
    keys = (plan.lines[x.line].all_perils[x.name] for x in perils if x.make_up)
    is_plain = not any(x.xl and x.xl_per == "risk" for x in keys)
    kind = SchmitterSolver if plan.has_schmitter_frontier and is_plain else SliceSolver
    return kind(evaluator, market, progress)


class SchmitterSolver(SliceSolver):
    """A `Solver` in closed form. It leaves the tail, limits and annual terms to the slices."""

    def _search(self, tolerance: float, near: float | None = None, splits: int = 3) -> Search:
        market = self.market.with_loading_factor(self.evaluator.loading_factor)
        optimiser = Optimiser(self.evaluator.account, market, tolerance)
        return Search(Frontier(optimiser, near), self.evaluator, splits)

    @cached_property
    def _exact(self) -> Search:
        return self._search(1e-11)

    def _suits(self, objective: Objective) -> bool:
        return not (objective.tail or objective.limits or self.evaluator.plan.offers_annual_terms)

    @property
    def _has_variance(self) -> bool:
        pairs = zip(self.evaluator.account.book.perils, self.market.excess, strict=True)
        return all(xl or math.isfinite(peril.severity.second_moment) for peril, xl in pairs)

    def optimum(
        self, objective: Objective, own: Mapping[str, Evaluation] = {}, near: Start | None = None
    ) -> Optimum:
        if not self._suits(objective):
            return super().optimum(objective, own, near)
        if near is not None:
            search = self._search(_NEAR_TOLERANCE, near.w)
            return _ClosedForm(self, objective, own, search, *search.nearest(objective))
        search = self._exact
        if objective.is_match and not search.nearest(objective)[1]:
            return super().optimum(objective, own)  # today's programme lies beyond the frontier
        with about(objective.key, TargetError):
            return _ClosedForm(self, objective, own, search, search.meeting(objective), True)

    def sketch(
        self, objective: Objective, near: Start | None = None
    ) -> tuple[FrontierPoint, bool] | None:
        if near is not None and not self._suits(objective):
            return super().sketch(objective, near)
        if near is None and not self._has_variance:
            return None
        search = self._search(_SKETCH_TOLERANCE, near.w, splits=0) if near else self._exact
        optima, is_met = search.nearest(near.held if near else objective)
        return search.frontier.point(optima), is_met

    def frontier(
        self, measure: str, full: bool, optimum: Optimum | None = None, count: int | None = None
    ) -> list[FrontierPoint]:
        if measure != "variance":
            return super().frontier(measure, full, optimum, count)
        on_it = optimum.optima if isinstance(optimum, _ClosedForm) else None
        is_offered = any((*self.market.proportional, *self.market.excess))
        if on_it is None and not (is_offered and self._has_variance):
            return []
        search = self._exact
        spread = search.frontier.spread(count or self.evaluator.plan.analysis.frontier_points)
        points = {float(w): spread[i] for i, w in enumerate(spread.w)}
        if on_it is not None and spread.w[0] < (w := float(on_it.w[0])) < spread.w[-1]:
            del points[min(list(points)[1:-1], key=lambda x: abs(math.log(x / w)))]
            points[w] = on_it
        return [
            search.frontier.point(x).updated(
                capital_at_risk=search.evaluated(x).net.capital_at_risk if full else None
            )
            for _, x in sorted(points.items())
        ]


class _ClosedForm(Optimum):
    """One point of Schmitter's frontier."""

    def __init__(
        self,
        solver: SchmitterSolver,
        objective: Objective,
        own: Mapping[str, Evaluation],
        search: Search,
        optima: Optima,
        is_met: bool,
    ) -> None:
        self.objective, self.market, self.own, self.optima = objective, solver.market, own, optima
        self._solver, self._search, self._is_met = solver, search, is_met

    @cached_property
    def evaluation(self) -> Evaluation:
        return self._search.evaluated(self.optima)

    @cached_property
    def point(self) -> FrontierPoint:
        return self._search.frontier.point(self.optima)

    @property
    def is_met(self) -> bool:
        return self._is_met

    @property
    def start(self) -> Start:
        held, w = self.objective, self.point.w
        if held.kind == "shortfall":
            held = Objective("variance", self.point.variance or 0.0)
        return Start(Objective("w", w) if held.kind == "cost_of_capital" else held, w)

    def beside(self, objective: Objective) -> Evaluation | None:
        return self._solver.optimum(objective).recommended

    def require_reach(self) -> None:
        """Do nothing: an aim that is out of reach has no point."""

    @property
    def rate(self) -> float | None:
        if self.objective.kind == "shortfall":
            return 0.0
        return price_of_risk(self.objective, self.point)

    def _towers(self, period: float) -> tuple[Evaluation, TowerSearch]:
        """Round the optimum. Where claims have no largest size, towers end at this period."""
        evaluator, aim, market = self._solver.evaluator, self.objective, self.market
        book, horizon = evaluator.account.book, math.inf
        if aim.kind != "variance" and math.isinf(book.variance):
            horizon = book.largest_claim(_HORIZON_PERIOD) or math.inf
        market = holding(market, evaluator.account, aim.anchor) if aim.anchor else market
        aim = aim if aim.is_ceiling else Objective("w", self.point.w)
        places, tops = range(len(evaluator.account.lines)), Tops(period, horizon)
        lines = [OfferedLine(evaluator, market, i, tops=tops) for i in places]
        towers = {i: Tower(x, math.inf) for i, x in enumerate(self.optima.priority[:, 0].tolist())}
        value = aim.criterion.of(self.evaluation.net)
        value = value if math.isfinite(value) else 0.0  # a small budget may buy no variance
        guide = TowerGuide(
            [(self.optima.retention[:, 0].tolist(), towers)], value, value, is_exact=True
        )
        progress, ladder = self._solver.progress, ROUND_PRIORITIES
        search = TowerSearch(
            evaluator, lines, aim.criterion, aim.all_limits, False, progress, ladder
        ).under(Rules(evaluator))
        return search.towers(guide)[0], search

    @cached_property
    def _rounded(self) -> tuple[Evaluation, TowerSearch, float]:
        """The towers under the lowest top that meets the objective, or else the closest ones."""
        plan, perils = self._solver.evaluator.plan, self._solver.evaluator.account.book.perils
        offers = (xl_offer(plan, x) for x in perils if math.isinf(x.severity.maximum))
        is_open = any(x and not x.fixed and x.top is None for x in offers)
        tried = []
        for period in _TOP_PERIODS if is_open else _TOP_PERIODS[:1]:
            tried.append((*self._towers(period), period))
            if self.objective.is_met_by(tried[-1][0].net):
                return tried[-1]
        return min(tried, key=lambda x: self.objective.measure(x[0].net))

    @cached_property
    def recommended(self) -> Evaluation:
        aim, (found, search, _) = self.objective, self._rounded
        if best := Revision(search, aim, self.rate, found).best(self.own):
            return best
        if search.rules is not None:  # the general search tells whether they are the cause
            return SliceSolver.optimum(self._solver, aim, self.own).recommended
        raise TargetError(
            f"{aim.key}: {aim.in_words(aim.value)} can be reached with unlimited layers, but not "
            f"on the terms on offer: the best programme found has "
            f"{aim.in_words(aim.measure(found.net))}. Loosen the target, or the terms: xl.top, "
            "xl.reinstatements, xl.min_rate_on_line, limits and fixed treaties."
        )

    def regret(self, net: Net) -> float | None:
        best = self.point
        if not self.is_met or best.variance is None:  # w is then only the end of the scale
            return None
        return net.price - best.price + best.w * (net.variance - best.variance)

    @cached_property
    def _proved(self) -> Optimality:
        optimiser = self._search.frontier.optimiser
        account, (of_lines, of_perils) = optimiser.account, optimiser.residuals(self.optima)
        return Optimality(
            convex=optimiser.convex,
            largest_residual=max(of_lines.max(), of_perils.max()),
            lines={line.name: value for line, value in zip(account.lines, of_lines, strict=True)},
            perils={
                peril_label(peril.line, peril.name): value
                for peril, value in zip(account.book.perils, of_perils, strict=True)
                if not peril.attritional
            },
        )

    def optimality(self) -> Optimality:
        least = self.objective.minimised(self.evaluation.net, self.point.w)
        is_bound = self.objective.kind in ("price", "variance", "w", "anchor")
        return self.with_bound(self._proved, least if is_bound else None, ON_FRONTIER)

    def notices(self) -> Iterator[Notice]:
        aim, (found, _, period) = self.objective, self._rounded
        is_taken = found.programme.structure() == self.recommended.programme.structure()
        if is_taken and period != DEFAULT_TOP_PERIOD:
            yield Notice("top_raised", "recommended", period=None if math.isinf(period) else period)
        if aim.kind == "price" and aim.value - self.point.price > 1e-3 * aim.value:
            why = "all" if aim.value >= self._search.frontier.scan.price[-1] else "step"
            yield Notice("budget_not_spent", price=self.point.price, budget=aim.value, why=why)
        if (residual := self._proved.largest_residual or 0.0) > _MOST_RESIDUAL:
            yield Notice("optimum_not_proved", residual=residual)
