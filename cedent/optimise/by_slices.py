"""The solver for any aim at any prices: the slices' optimum, and the search for towers from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cedent.errors import PlanError, TargetError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL, Net
from cedent.evaluation.prices.offers import Market
from cedent.notices import Notice
from cedent.optimise.changes.revision import Revision
from cedent.optimise.conflicts import beyond_rules, conflict
from cedent.optimise.criteria import MEASURES, Criterion, Limit, Outcome, Risk
from cedent.optimise.objective import Objective
from cedent.optimise.offered import OfferedLine, offered_lines
from cedent.optimise.rules import Rules
from cedent.optimise.slices.curved_frontier import curved_frontier, point_of
from cedent.optimise.slices.sliced_optimum import SlicedOptimum
from cedent.optimise.slices.unrounded import FEW_PERILS, Unrounded
from cedent.optimise.solver import (
    ON_FRONTIER,
    PRICE_FACTORS,
    Optimum,
    Start,
    holding,
    price_of_risk,
)
from cedent.optimise.towers.ladders import TWO_DIGITS
from cedent.optimise.towers.options import Choice, TowerOption
from cedent.optimise.towers.search import TowerGuide, TowerSearch
from cedent.plan.lines import peril_label
from cedent.plan.programmes import IN_FORCE
from cedent.plan.target import Anchor
from cedent.progress import Progress, silent
from cedent.results.advice import FrontierPoint, Optimality
from cedent.results.programmes import Retention

# Unless the plan states a number, as each takes a search of its own. There are fewer with many
# perils, and for the variance where the aim is on the tail, as the report then draws that frontier.
_POINTS, _FEWER_POINTS = 15, 8
_MOST_DEARER = 3.0  # than in the optimum: a unit of risk
_POINTS_TO_PICK_FROM = 30  # however few the results list
_NOT_CONVEX = "a value at risk, in the aim or in a limit, can have several local optima"
_BY_FORMULA = "a limit on the solvency ratio can have several local optima"


class SliceSolver:
    """A `Solver` that cuts each claim into slices."""

    def __init__(self, evaluator: Evaluator, market: Market, progress: Progress = silent) -> None:
        self.evaluator, self.market, self.progress = evaluator, market, progress

    def optimum(
        self, objective: Objective, own: Mapping[str, Evaluation] = {}, near: Start | None = None
    ) -> Optimum:
        if not (objective.anchor or (objective.kind == "cost_of_capital" and not objective.tail)):
            return _Searched(self, objective, self.market, own, near)
        # These two aims pick a point of the variance's frontier.
        frontier = self.frontier("variance", not objective.anchor, count=_POINTS_TO_PICK_FROM)
        if not frontier:
            raise PlanError(
                f"{objective.key}: there is no frontier to choose from. Offer some cover, and "
                "state a max_loss for every peril."
            )
        if (anchor := objective.anchor) is None:
            rate = objective.value
            w = min(frontier, key=lambda x: x.price + rate * (x.capital_at_risk or 0.0)).w
            aim = replace(objective, kind="w", value=w)
            return _Searched(self, aim, self.market, own, near, has_bound=False)
        aim = replace(objective, kind="w", value=_w_of(objective, anchor, frontier), anchor=None)
        return _Searched(self, aim, holding(self.market, self.evaluator.account, anchor), own, near)

    def sketch(
        self, objective: Objective, near: Start | None = None
    ) -> tuple[FrontierPoint, bool] | None:
        if near is None and not self._has_frontier:
            return None
        return _Searched(self, objective, self.market, {}, near).sketch()

    @cached_property
    def _has_frontier(self) -> bool:
        """Whether any cover is on offer, and every peril can be given a variance."""
        try:
            offered_lines(self.evaluator, self.market, [Criterion(risk=MEASURES["variance"])])
        except PlanError:
            return False
        return any((*self.market.proportional, *self.market.excess))

    def frontier(
        self, measure: str, full: bool, optimum: Optimum | None = None, count: int | None = None
    ) -> list[FrontierPoint]:
        if measure == "variance" and not self._has_frontier:
            return []
        self.progress("Tracing the frontier", 0, 0)
        is_shown = measure != "variance" or not (optimum and optimum.objective.tail)
        usual = _POINTS if is_shown and len(self.market.excess) <= FEW_PERILS else _FEWER_POINTS
        count = count or self.evaluator.plan.analysis.stated.get("frontier_points", usual)
        price, risk = optimum.evaluation.net.price if optimum else 0.0, MEASURES[measure]
        lines = offered_lines(self.evaluator, self.market, [Criterion(risk=risk)])
        budgets = [price, *(price * factor for factor in PRICE_FACTORS)]
        points = curved_frontier(Unrounded(self.evaluator, lines), risk, count, full, budgets)
        return (
            self._of_towers(lines, risk, points, full) if any(x.beneath for x in lines) else points
        )

    def _of_towers(
        self, lines: Sequence[OfferedLine], risk: Risk, points: Sequence[FrontierPoint], full: bool
    ) -> list[FrontierPoint]:
        """Search at each point's price with both towers of a peril. The slices know only one."""
        found, choice, least = list[FrontierPoint](), None, math.inf
        for point in points:
            aim = Objective("price", point.price, tail="tvar" if risk.kind == "tvar" else None)
            search = TowerSearch(self.evaluator, lines, aim.criterion, aim.all_limits)
            wholes = [line.most for line in lines]
            start = choice or search.menu.rounded(wholes, {}, TWO_DIGITS)
            choice = search.quickly_improved(start).choice
            outcome = search.judge.outcome(choice)
            own = point_of(outcome, search.menu.summary(choice), risk, 0.0)
            at_risk = outcome.value_at_risk(SOLVENCY_LEVEL) - outcome.mean if full else None
            if not found or (own.price > found[-1].price and risk.of(outcome) < 0.99 * least):
                found.append(own.updated(w=point.w, capital_at_risk=at_risk))
                least = risk.of(outcome)
        return found


def _w_of(objective: Objective, anchor: Anchor, frontier: Sequence[FrontierPoint]) -> float:
    """Find the w at which the frontier has an anchor's treaty."""

    def term(point: FrontierPoint) -> float:
        kept = point.lines[anchor.line]
        if anchor.priority is not None:
            found = kept.perils[anchor.peril or next(iter(kept.perils))].priority
        else:
            found = kept.retained_share if anchor.retained_share else kept.surplus_line
        return math.inf if found is None else found

    wanted = anchor.priority or anchor.retained_share or anchor.surplus_line or 0.0
    after = next((i for i, point in enumerate(frontier) if term(point) <= wanted), 0)
    if not after:
        raise TargetError(
            f"{objective.key}: no efficient programme has that treaty for {anchor.line}. Choose a "
            "retention from the frontier, or anchor on another treaty."
        )
    low, high = frontier[after - 1 : after + 1]
    share = 1 - (wanted - term(high)) / (term(low) - term(high)) if term(low) < math.inf else 0.5
    return float(low.w ** (1 - share) * high.w**share)


class _Best(NamedTuple):
    evaluation: Evaluation
    lines: dict[str, Retention]
    retentions: Sequence[float]
    choice: Choice | None = None  # None for the optimum among the slices
    has_annual_terms: bool = False


class _Searched(Optimum):
    """The optimum among the slices, or where they have none that of unrounded towers."""

    def __init__(
        self,
        solver: SliceSolver,
        objective: Objective,
        market: Market,
        own: Mapping[str, Evaluation],
        near: Start | None,
        has_bound: bool = True,
    ) -> None:
        self.objective, self.market, self.own = objective, market, own
        self._solver, self._evaluator = solver, solver.evaluator
        self._near, self._has_bound = near, has_bound
        self._sliced, self._search = self._set_up(
            objective.criterion, objective.all_limits, solver.progress, near and near.retentions
        )

    def _set_up(
        self,
        goal: Criterion,
        limits: Sequence[Limit],
        progress: Progress = silent,
        near: Sequence[float] | None = None,
    ) -> tuple[SlicedOptimum, TowerSearch]:
        evaluator, is_quantile = self._evaluator, self.objective.aim_is_quantile
        lines = offered_lines(evaluator, self.market, [goal, *(x.excess for x in limits)])
        sliced = SlicedOptimum(evaluator, lines, goal, limits, near)
        return sliced, TowerSearch(evaluator, lines, goal, limits, is_quantile, progress)

    @cached_property
    def _guide(self) -> TowerGuide:
        return self._sliced.guide(several=self._search.is_small)

    @cached_property
    def _towers(self) -> tuple[Evaluation, Choice]:
        return self._search.towers(self._guide, [x.programme for x in self.own.values()])

    @cached_property
    def _signable(self) -> TowerSearch:
        """The search under the rules of a recommendation."""
        return self._search.under(Rules(self._evaluator))

    @cached_property
    def _found(self) -> Evaluation:
        if self._signable is self._search:
            return self._towers[0]
        return self._signable.towers(self._guide, [x.programme for x in self.own.values()])[0]

    @cached_property
    def rate(self) -> float | None:
        if self.objective.kind in ("shortfall", "cheapest"):
            return 0.0
        rates = self._sliced.marginal_rates if self.objective.is_ceiling else None
        aim, net = self.objective, self._found.net
        rate = price_of_risk(aim, self._point(net, {}, rates))
        if rate and aim.kind == "price" and self._guide.value > 0:
            # Where the market's terms leave more risk than the optimum, the rest is dearer to shed.
            rate *= min(max(aim.criterion.of(net) / self._guide.value, 1.0), _MOST_DEARER)
        return rate

    @cached_property
    def _revised(self) -> Evaluation | None:
        return Revision(self._signable, self.objective, self.rate, self._found).best(self.own)

    @cached_property
    def recommended(self) -> Evaluation:
        if self._revised:
            return self._revised

        def find(goal: Criterion, limits: Sequence[Limit], is_ruled: bool = False) -> Evaluation:
            sliced, search = self._set_up(goal, limits)
            guide = sliced.guide(several=search.is_small)
            return (search.under(Rules(self._evaluator)) if is_ruled else search).towers(guide)[0]

        aim, search = self.objective, self._signable
        if search is self._search:
            raise conflict(aim, lambda goal, limits: find(goal, limits).net)
        # The cheapest programme within the rules tells what they cost, and may yet meet the aim.
        cheapest = find(
            Criterion(price=1), aim.limits if aim.kind == "price" else aim.all_limits, True
        )
        if best := Revision(search, aim, self.rate, cheapest).best(self.own):
            return best
        if not aim.is_met_by(self._towers[0].net):
            raise conflict(aim, lambda goal, limits: find(goal, limits).net)
        own = [x.net for x in (cheapest, self.own.get(IN_FORCE)) if x]
        kept = (x for x in own if all(y.holds(x) for y in (*aim.limits, *search.rule_limits)))
        raise beyond_rules(aim, search, min((x.price for x in kept), default=None))

    def beside(self, objective: Objective) -> Evaluation | None:
        own = {"recommended": self.recommended}
        found = _Searched(self._solver, objective, self.market, own, None)
        priced, search = found._found, found._signable
        is_kept = all(x.holds(priced.net) for x in search.limits) and search.keeps_rules(priced)
        return priced if is_kept else None

    def require_reach(self) -> None:
        _ = self.recommended

    @cached_property
    def _unrounded(self) -> _Best:
        near = self._near
        if near and near.has_annual_terms:
            found = self._towers[0]
            return _Best(found, found.retentions(), near.retentions, near.choice, True)
        # The slices know one tower on each peril.
        by_slices = not (near and near.choice) and not any(x.beneath for x in self._search.lines)
        if by_slices and (sliced := self._sliced.programme()) is not None:
            return _Best(sliced, *self._sliced.summary())
        found, choice = self._search.unrounded_towers((near and near.choice) or self._towers[1])
        menu = self._search.menu
        return _Best(found, menu.summary(choice), menu.retentions(choice), choice)

    @cached_property
    def _best(self) -> _Best:
        """The unrounded optimum, unless the recommendation does better."""
        if self._near is not None:
            return self._unrounded
        aim, found, best = self.objective, self.recommended, self._unrounded
        net = best.evaluation.net
        if aim.is_met_by(net) and aim.minimised(net) <= aim.minimised(found.net):
            return best
        annual = self._evaluator.plan.offers_annual_terms
        return best._replace(evaluation=found, lines=found.retentions(), has_annual_terms=annual)

    @property
    def evaluation(self) -> Evaluation:
        return self._best.evaluation

    @cached_property
    def point(self) -> FrontierPoint:
        return self._point(self.evaluation.net, self._best.lines, self._sliced.rates)

    def _point(
        self, outcome: Outcome, lines: dict[str, Retention], rates: Sequence[Criterion] | None
    ) -> FrontierPoint:
        """Describe an optimum. `rates` say what its last unit of risk removed has cost."""
        aim = self.objective
        rate = aim.value if aim.kind == "cost_of_capital" else math.inf
        rate = sum(part.weight for part in rates if part.risk) if rates else rate
        found = point_of(outcome, lines, MEASURES[aim.tail or "variance"], rate)
        return found.updated(w=aim.value) if aim.kind == "w" else found

    @property
    def is_met(self) -> bool:
        return self.objective.is_met_by(self.evaluation.net)

    @property
    def start(self) -> Start:
        return Start(self.objective, self.point.w, *self._best[2:])

    def sketch(self) -> tuple[FrontierPoint, bool]:
        """Find the optimum by the rough figures alone, and say whether it meets the objective."""
        search, choice = self._search, self._near and self._near.choice
        if choice is None and any(line.beneath for line in search.lines):
            choice = search.menu.rounded(*self._sliced.guide(False).starts[0], TWO_DIGITS)
        if choice is None:
            outcome, lines, is_met, rates = self._sliced.rough()
            return self._point(outcome, lines, rates), is_met
        best = search.quickly_improved(choice)
        outcome, lines = search.judge.outcome(best.choice), search.menu.summary(best.choice)
        return self._point(outcome, lines, None), not best.missed

    def regret(self, net: Net) -> float | None:
        if not (self.is_met and (rates := self._sliced.rates)):
            return None
        return sum(part.of(net) - part.of(self.evaluation.net) for part in rates)

    def optimality(self) -> Optimality:
        aim, best, search = self.objective, self._best, self._search
        bound, why = self._sliced.bound, _NOT_CONVEX
        if aim.criterion.is_convex and any(x.ratio for x in aim.limits):
            why = _BY_FORMULA
        if self._evaluator.plan.offers_annual_terms:
            bound, why = None, "the search also tries annual terms, for which none is known"
        if any(line.beneath for line in search.lines):
            bound, why = None, "the search also tries two towers on one peril"
        if bound is not None:
            bound = max(bound, 0.0) ** 2 if aim.criterion.risk == MEASURES["variance"] else bound
            least = aim.minimised(self._unrounded.evaluation.net)
            bound = bound if best.choice else min(bound, least)
        lines, perils = dict[str, float](), dict[str, float]()
        if best.choice is not None and not (search.limits or best.has_annual_terms):
            book = self._evaluator.account.book
            perils = {peril_label(x.line, x.name): 0.0 for x in book.perils if not x.attritional}
            for option, gain in zip(
                search.menu.options, search.residuals(best.choice), strict=True
            ):
                if isinstance(option, TowerOption):
                    label = peril_label(option.peril.line, option.peril.name)
                    perils[label] = max(perils[label], gain)
                else:
                    lines[search.lines[option.line or 0].line.name] = gain
        proved = Optimality(
            convex=bound is not None,
            largest_residual=max((*lines.values(), *perils.values()), default=None),
            lines=lines,
            perils=perils,
            method="search",
        )
        return self.with_bound(proved, *(bound, why) if self._has_bound else (None, ON_FRONTIER))

    def notices(self) -> Iterator[Notice]:
        if self.objective.kind == "price" and self.point.price < 0.95 * self.objective.value:
            yield Notice(
                "budget_not_spent",
                price=self.point.price,
                budget=self.objective.value,
                why="no_gain",
            )
