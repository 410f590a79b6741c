"""The optimum among the slices for any goal and limits, and what stands in for it where none is.

A value at risk is not convex. A limit on one is therefore left out at first, which does no harm if
it then holds. Otherwise the means of several tails stand in for it, and no bound is claimed.
A limit on the solvency ratio is left out likewise, and only the search for towers holds it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.criteria import MEASURES, SCR, Criterion, Limit, Outcome, highest_level
from cedent.optimise.offered import OfferedLine
from cedent.optimise.slices.cutting_planes import ROUGH, Solution
from cedent.optimise.slices.unrounded import Unrounded, convex
from cedent.optimise.towers.search import TowerGuide
from cedent.results.programmes import Retention

_WIDENINGS = (2.5, 1.0, 5.0)  # a value at risk lies near the mean of a tail 2.5 times as wide
_NEARLY = 0.03  # the error of the cells in the chance of a large loss; the full evaluation decides
_CORRECTIONS = 4  # of the limits, by the full evaluation, which is the slow part
# A limit that was missed is tightened by this share beyond its error, and by so many times more
# after each further miss.
_FIRST_MARGIN, _MARGIN_GROWTH = 1e-5, 5


class Rough(NamedTuple):
    """An optimum by the approximate figures of the search."""

    outcome: Outcome
    lines: dict[str, Retention]
    is_met: bool
    rates: Sequence[Criterion] | None  # as those of `SlicedOptimum`


class SlicedOptimum:
    """The best shares of the slices for a goal under limits.

    `near` are retentions close to the optimum's, which spare a scan of all of them.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        lines: Sequence[OfferedLine],
        goal: Criterion,
        limits: Sequence[Limit],
        near: Sequence[float] | None = None,
    ) -> None:
        goal = Criterion(risk=MEASURES["tvar"]) if goal.risk == SCR else goal
        self._evaluator, self._goal, self._limits, self._near = evaluator, goal, limits, near
        self._excesses = [limit.excess for limit in limits if limit.excess.risk != SCR]
        self.level = highest_level([goal, *self._excesses])
        self.unrounded = Unrounded(evaluator, lines)

    @cached_property
    def _kept_exactly(self) -> list[Criterion]:
        """The limits that the linear programme can hold, or relax: all but those on quantiles."""
        return [x for x in self._excesses if x.risk is None or x.risk.kind != "var"]

    @cached_property
    def _relaxation(self) -> Solution | None:
        if not self._goal.is_convex:
            return None
        return self._of_slices()

    def _of_slices(self) -> Solution:
        if self._near is not None:
            return self.unrounded.near(self._near, self._goal, self._kept_exactly, ROUGH)
        return self.unrounded.best(self._goal, self._kept_exactly, ROUGH)

    def _keeps(self, found: Solution, limits: Sequence[Criterion]) -> bool:
        outcome = self.unrounded.outcome(found, self.level)
        return all(x.of(outcome) <= _NEARLY * (x.risk.amount if x.risk else 0) for x in limits)

    @cached_property
    def solution(self) -> Solution | None:
        """The optimum among the slices, if it keeps the limits that are not convex."""
        found, others = self._relaxation, [x for x in self._excesses if not x.is_convex]
        if found is None or found.missed > 0 or not self._keeps(found, others):
            return None
        found = self.unrounded.held(found, self._goal, self._kept_exactly)
        if by_formula := [limit for limit in self._limits if limit.excess.risk == SCR]:
            net = (
                self._evaluator.without_least_rates().evaluate(found.slices.programme(found.x)).net
            )
            return found if all(limit.holds(net) for limit in by_formula) else None
        return found

    @cached_property
    def bound(self) -> float | None:
        """A value of the goal below which no cover that acts claim by claim can go."""
        found = self._relaxation
        quantiles = [x for x in self._excesses if x not in self._kept_exactly]
        if found is None or found.missed > 0 or not self._keeps(found, quantiles):
            return None
        if self.solution is None and len(self._excesses) < len(self._limits):
            return None
        return self.unrounded.bound(self.solution or found, self._goal, self._kept_exactly)

    def _stand_in(self, widening: float) -> Solution:
        """Solve with tail means in place of quantiles, each moved to where its quantile lies."""
        goal, limits = self._goal, [convex(x, widening) for x in self._excesses]
        goal = Criterion(price=1) if goal.risk and goal.risk.kind == "largest_loss" else goal
        found = self.unrounded.best(convex(goal, widening), limits, ROUGH)
        for _ in range(0 if limits == self._excesses else 2):
            outcome = self.unrounded.outcome(
                found, max(self.level, 1 - widening * (1 - self.level))
            )
            limits = [
                x if x is real else x.shifted(real.of(outcome) - x.of(outcome))
                for x, real in zip(limits, self._excesses, strict=True)
            ]
            retentions = found.slices.retentions(found.x)
            found = self.unrounded.near(retentions, convex(goal, widening), limits, ROUGH)
        return found

    @cached_property
    def first_stand_in(self) -> Solution:
        """The optimum with a tail mean in place of each quantile, which makes it convex."""
        return self._stand_in(_WIDENINGS[0])

    @cached_property
    def rates(self) -> list[Criterion] | None:
        """Return the criteria by which the optimum trades the price against the risk.

        There are none where the price plays no part, as when all cover on offer is bought.
        """
        if self.solution is None and len(self._excesses) < len(self._limits):
            return None  # what the solvency ratio costs is in no linear programme
        return self.marginal_rates

    @cached_property
    def marginal_rates(self) -> list[Criterion] | None:
        """The same, with no regard for a limit on the solvency ratio."""
        if self.solution is None:
            return self._rates(self.first_stand_in, self._excesses)
        return self._rates(self.solution, self._kept_exactly)

    def _rates(self, found: Solution, limits: Sequence[Criterion]) -> list[Criterion] | None:
        pairs = [(1.0, self._goal), *zip(found.multipliers.tolist(), limits, strict=True)]
        pairs = [
            (k, x) for k, x in pairs if k > 0 and not (x.risk and x.risk.kind == "largest_loss")
        ]
        money = sum(k * (x.price + x.premium) for k, x in pairs)
        return [x.times(k / money) for k, x in pairs] if money > 1e-9 and not found.missed else None

    def programme(self) -> Evaluation | None:
        """Return the optimum, if there is one, as treaties with no least rate on line."""
        if (found := self.solution) is None:
            return None
        evaluator, limits = self._evaluator.without_least_rates(), self._kept_exactly
        for misses in range(_CORRECTIONS):
            programme = evaluator.evaluate(found.slices.programme(found.x))
            if all(limit.holds(programme.net) for limit in self._limits):
                return programme
            missed = (x.of(programme.net) * x.is_convex for x in self._kept_exactly)
            margin = _FIRST_MARGIN * _MARGIN_GROWTH**misses
            limits = [
                x.shifted(by + margin * abs(x.constant)) if by > 0 else x
                for x, by in zip(limits, missed, strict=True)
            ]
            found = self.unrounded.again(found, self._goal, limits)
        return None

    def summary(self) -> tuple[dict[str, Retention], list[float]]:
        """Return what each line keeps under the optimum: as the results show it, and as a start."""
        found = self.solution
        assert found is not None
        return found.slices.summary(found.x), found.slices.retentions(found.x)

    def guide(self, several: bool) -> TowerGuide:
        """Return the optimum, or else one or several that stand in for it, to search from."""
        found = [self.solution or self.first_stand_in]
        found += map(self._stand_in, _WIDENINGS[1:] if several and not self.solution else ())
        starts = [(x.slices.retentions(x.x), x.slices.towers(x.x)) for x in found]
        return TowerGuide(starts, found[0].value, self.solution and self.solution.bound)

    def rough(self) -> Rough:
        """Find the optimum quickly, with no regard for limits on quantiles."""
        found = self._of_slices()
        outcome, rates = (
            self.unrounded.outcome(found, self.level),
            self._rates(found, self._kept_exactly),
        )
        return Rough(outcome, found.slices.summary(found.x), not found.missed, rates)
