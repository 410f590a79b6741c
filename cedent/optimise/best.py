"""The best programme for any aim at any prices: unrounded, and as towers on the market's terms.

The slices give the optimum and a lower bound wherever the aim is convex. They are rounded into
towers, which a local search improves. A value at risk is not convex, so for that the search starts
from the optima of several tail means, and no bound is claimed.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.market.offers import Market
from cedent.numerics import floats
from cedent.optimise.criteria import Criterion, Limit, Outcome
from cedent.optimise.cutting_planes import ROUGH, Solution
from cedent.optimise.descent import Descent, Found, Problem
from cedent.optimise.judges import ByClaim, InFull, Judge
from cedent.optimise.ladders import ROUND, TWO_DIGITS, UNROUNDED, Ladder
from cedent.optimise.menu import Menu
from cedent.optimise.offered import OfferedLine
from cedent.optimise.options import Choice
from cedent.optimise.unrounded import Unrounded, convex
from cedent.plan.lines import peril_key
from cedent.plan.programmes import ProgrammePlan
from cedent.progress import Progress, silent
from cedent.results.programmes import Retention

_WIDENINGS = (2.5, 1.0, 5.0)  # a value at risk lies near the mean of a tail 2.5 times as wide
SMALL_MENU = 24  # treaties: with more, one more or less hardly matters, and one start will do
_PAPERWORK = 2e-3  # of the goal, for all treaties together: what a trifling one must gain
_ROUNDER_IS_WORTH = 4e-3  # of the goal: what finer figures must gain to replace round ones
_CORRECTIONS = 8


class Start(NamedTuple):
    """Where a search on a similar book may begin. With a choice, the optimum is one of towers."""

    retentions: Sequence[float]
    choice: Choice | None = None


class Rough(NamedTuple):
    """An optimum by the approximate figures of the search."""

    outcome: Outcome
    lines: dict[str, Retention]
    is_met: bool
    rates: Sequence[Criterion] | None  # as those of `BestProgramme`; None also for towers


class BestProgramme:
    """Minimises a goal under limits. With no `free_tops`, towers reach as high as they can.

    `near` are retentions close to the optimum's, which spare the scan of them.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        market: Market,
        goal: Criterion,
        limits: Sequence[Limit] = (),
        progress: Progress = silent,
        free_tops: bool = True,
        near: Sequence[float] | None = None,
    ) -> None:
        self.evaluator, self.market, self.goal, self.limits = evaluator, market, goal, limits
        self._excesses, self._progress, self._rounds = (
            [x.excess for x in limits],
            progress,
            count(1),
        )
        risks = [x.risk for x in (goal, *self._excesses) if x.risk]
        on_variance = any(risk.kind in ("variance", "standard_deviation") for risk in risks)
        places = range(len(evaluator.account.lines))
        self.lines = [OfferedLine(evaluator, market, i, on_variance, free_tops) for i in places]
        if on_variance:
            require_variance(self.lines)
        self._level = max((x.level for x in risks if x.kind in ("var", "tvar")), default=0.5)
        self._near = near
        self.unrounded = Unrounded(evaluator, self.lines)

    # The slices.

    @cached_property
    def _kept_exactly(self) -> list[Criterion]:
        """The limits that the linear programme can hold, or relax: all but those on quantiles."""
        return [x for x in self._excesses if x.risk is None or x.risk.kind != "var"]

    @cached_property
    def _relaxation(self) -> Solution | None:
        self._progress("Finding the optimum", 0, 0)
        if not self.goal.is_convex:
            return None
        return self._of_slices()

    def _of_slices(self) -> Solution:
        if self._near is not None:
            return self.unrounded.near(self._near, self.goal, self._kept_exactly, ROUGH)
        return self.unrounded.best(self.goal, self._kept_exactly, ROUGH)

    def _keeps(self, found: Solution, limits: Sequence[Criterion]) -> bool:
        outcome = self.unrounded.outcome(found, self._level)
        return all(x.of(outcome) <= 0.03 * (x.risk.amount if x.risk else 0) for x in limits)

    @cached_property
    def _slices(self) -> Solution | None:
        """The optimum among the slices, if it keeps the limits that are not convex."""
        found, others = self._relaxation, [x for x in self._excesses if not x.is_convex]
        if found is None or found.missed > 0 or not self._keeps(found, others):
            return None
        return self.unrounded.held(found, self.goal, self._kept_exactly)

    @cached_property
    def bound(self) -> float | None:
        """A value of the goal below which no cover that acts claim by claim can go."""
        found, quantiles = (
            self._relaxation,
            [x for x in self._excesses if x not in self._kept_exactly],
        )
        if found is None or found.missed > 0 or not self._keeps(found, quantiles):
            return None
        return self.unrounded.bound(self._slices or found, self.goal, self._kept_exactly)

    def _stand_in(self, widening: float) -> Solution:
        """Solve with tail means in place of quantiles, each moved to where its quantile lies."""
        goal, limits = self.goal, [convex(x, widening) for x in self._excesses]
        goal = Criterion(price=1) if goal.risk and goal.risk.kind == "largest_loss" else goal
        found = self.unrounded.best(convex(goal, widening), limits, ROUGH)
        for _ in range(0 if limits == self._excesses else 2):
            outcome = self.unrounded.outcome(
                found, max(self._level, 1 - widening * (1 - self._level))
            )
            limits = [
                x if x is real else x.shifted(real.of(outcome) - x.of(outcome))
                for x, real in zip(limits, self._excesses, strict=True)
            ]
            retentions = found.slices.retentions(found.x)
            found = self.unrounded.near(retentions, convex(goal, widening), limits, ROUGH)
        return found

    @cached_property
    def _first_stand_in(self) -> Solution:
        return self._stand_in(_WIDENINGS[0])

    @cached_property
    def rates(self) -> list[Criterion] | None:
        """Criteria that add up to the price and the risk, as the optimum trades one for the other.

        There are none where the price plays no part, as when all cover on offer is bought.
        """
        if self._slices is None:
            return self._rates(self._first_stand_in, self._excesses)
        return self._rates(self._slices, self._kept_exactly)

    def _rates(self, found: Solution, limits: Sequence[Criterion]) -> list[Criterion] | None:
        pairs = [(1.0, self.goal), *zip(found.multipliers.tolist(), limits, strict=True)]
        pairs = [
            (k, x) for k, x in pairs if k > 0 and not (x.risk and x.risk.kind == "largest_loss")
        ]
        money = sum(k * (x.price + x.premium) for k, x in pairs)
        return [x.times(k / money) for k, x in pairs] if money > 1e-9 and not found.missed else None

    def optimum(self) -> Programme | None:
        """Return the slices' optimum, if there is one, as treaties with no least rate on line."""
        if (found := self._slices) is None:
            return None
        evaluator, limits = self.evaluator.without_least_rates(), self._kept_exactly
        for misses in range(4):
            programme = evaluator.programme(found.slices.programme(found.x))
            if all(limit.holds(programme.net) for limit in self.limits):
                return programme
            missed = (x.of(programme.net) * x.is_convex for x in self._kept_exactly)
            margin = 1e-5 * 5**misses
            limits = [
                x.shifted(by + margin * abs(x.constant)) if by > 0 else x
                for x, by in zip(limits, missed, strict=True)
            ]
            found = self.unrounded.again(found, self.goal, limits)
        return None

    def summary(self) -> dict[str, Retention]:
        """Return the retentions of the slices' optimum."""
        assert self._slices is not None
        return self._slices.slices.summary(self._slices.x)

    # The towers.

    @cached_property
    def menu(self) -> Menu:
        return Menu(self.evaluator, self.lines, [self.goal, *self._excesses])

    @cached_property
    def _judge(self) -> Judge:
        if self.evaluator.scenarios is not None:
            return InFull(self.menu, self.evaluator)
        return ByClaim(self.menu, self.evaluator.account.book, self._level)

    def _descent(self, menu: Menu, judge: Judge, problem: Problem, ladder: Ladder) -> Descent:
        def step() -> None:
            self._progress(f"Improving the towers, round {next(self._rounds)}", 0, 0)

        return Descent(menu, judge, problem, ladder, step)

    def _starts(self, programmes: Sequence[ProgrammePlan]) -> Iterator[Choice]:
        is_small = len(self.menu.options) <= SMALL_MENU
        found = [self._slices or self._first_stand_in]
        if self._slices is None and is_small:
            found += map(self._stand_in, _WIDENINGS[1:])
        for one in found:
            yield self.menu.rounded(one.slices.retentions(one.x), one.slices.towers(one.x), ROUND)
        yield from (self.menu.nearest_to(x, ROUND) for x in programmes if is_small)

    def _in_round_figures(self, programmes: Sequence[ProgrammePlan]) -> tuple[Found, Problem]:
        menu, starts = self.menu, list(dict.fromkeys(self._starts(programmes)))
        size = abs((self._slices or self._first_stand_in).value - self.goal.constant)
        problem = Problem(self.goal, self._excesses, _PAPERWORK * size / len(menu.options))
        descent = self._descent(menu, self._judge, problem, ROUND)
        best = min(map(descent.improved, starts), key=lambda x: x.rank)
        # Giving up one treaty may pay only once all others have moved.
        for place, option in enumerate(menu.options if len(menu.options) <= SMALL_MENU else ()):
            if option.is_bought(best.choice[place]) and not self._is_proved(best):
                start = (*best.choice[:place], option.least(best.choice), *best.choice[place + 1 :])
                other = descent.improved(descent.improved(start, without=place).choice)
                best = min(best, other, key=lambda x: x.rank)
        return best, problem

    def _is_proved(self, found: Found) -> bool:
        bound = self._slices and self._slices.bound
        return (
            bound is not None and not found.missed and found.figures[0] - bound < 0.007 * abs(bound)
        )

    def towers(self, programmes: Sequence[ProgrammePlan] = ()) -> tuple[Programme, Choice]:
        """Search for towers, also from these programmes.

        If none keeps the limits, the closest is returned. The choice is that among the treaties
        that act claim by claim.
        """
        menu, judge, (best, problem), ladder = (
            self.menu,
            self._judge,
            self._in_round_figures(programmes),
            ROUND,
        )
        if len(menu.options) <= SMALL_MENU or best.missed:
            finer = self._descent(menu, judge, problem, TWO_DIGITS).improved(best.choice)
            gain = best.figures[0] - finer.figures[0]
            if finer.missed < best.missed or gain > _ROUNDER_IS_WORTH * abs(best.figures[0]):
                best, ladder = finer, TWO_DIGITS
        choice = best.choice
        if self.evaluator.plan.offers_annual_terms:
            menu = Menu(self.evaluator, self.lines, [self.goal, *self._excesses], annual_terms=True)
            judge, ladder = InFull(menu, self.evaluator.for_choosing()), TWO_DIGITS
            start = menu.rounded(self.menu.retentions(choice), self.menu.towers(choice), ladder)
            best = self._descent(menu, judge, problem, ladder).improved(start)
        programme, best = self._corrected(menu, judge, problem, ladder, best)
        return programme, best.choice if menu is self.menu else choice

    def unrounded_towers(self, choice: Choice) -> tuple[Programme, Choice]:
        """Improve a choice with terms that need not be round."""
        problem = Problem(self.goal, self._excesses)
        best = self._descent(self.menu, self._judge, problem, UNROUNDED).improved(choice)
        programme, best = self._corrected(self.menu, self._judge, problem, UNROUNDED, best)
        return programme, best.choice

    def _corrected(
        self, menu: Menu, judge: Judge, problem: Problem, ladder: Ladder, best: Found
    ) -> tuple[Programme, Found]:
        """Evaluate a choice in full, and search on with the limits moved by the judge's error."""
        kept: tuple[Programme, Found] | None = None
        sizes, before = floats([abs(x.bound) for x in self.limits]), np.zeros(len(self.limits))
        for misses in range(_CORRECTIONS):
            programme = self.evaluator.programme(menu.programme(best.choice))
            real = floats([x.of(programme.net) for x in self._excesses])
            holds = np.array([x.holds(programme.net) for x in self.limits], dtype=bool)
            errors = np.nan_to_num(real, posinf=0.0) - (best.figures[1:] - before)
            if holds.all():
                kept = programme, best
                # The real terms may leave room that the judge did not see.
                if misses or not (errors < -0.005 * sizes).any():
                    break
            elif best.missed and misses and ladder is not ROUND:
                break
            ladder = TWO_DIGITS if ladder is ROUND and best.missed else ladder
            before = errors + ~holds * np.maximum(sizes, np.abs(errors)) * 2e-4 * 3**misses
            limits = [x.shifted(by) for x, by in zip(self._excesses, before.tolist(), strict=True)]
            descent = self._descent(menu, judge, problem._replace(limits=limits), ladder)
            best = descent.improved(best.choice)
        return kept or (programme, best)

    # The optimum of a similar book.

    @property
    def has_slices(self) -> bool:
        """Whether the optimum of the slices keeps all limits."""
        return self._slices is not None

    def start(self, choice: Choice | None) -> Start:
        """Return a start at this choice of towers, or with None at the slices' optimum."""
        if choice is None:
            assert self._slices is not None
            return Start(self._slices.slices.retentions(self._slices.x))
        return Start(self.menu.retentions(choice), choice)

    def rough(self, choice: Choice | None = None) -> Rough:
        """Find the optimum quickly: that of the slices, or else that of towers from this choice."""
        if choice is not None:
            problem = Problem(self.goal, self._excesses)
            descent = self._descent(self.menu, self._judge, problem, TWO_DIGITS)
            best = descent.improved(choice)
            return Rough(
                self._judge.outcome(best.choice),
                self.menu.summary(best.choice),
                not best.missed,
                None,
            )
        found = self._of_slices()
        outcome = self.unrounded.outcome(found, self._level)
        return Rough(
            outcome,
            found.slices.summary(found.x),
            not found.missed,
            self._rates(found, self._kept_exactly),
        )


def require_variance(lines: Sequence[OfferedLine]) -> None:
    """Refuse claims that would have no variance under any cover on offer."""
    for line in lines:
        for peril, xl in zip(line.perils, line.xl, strict=True):
            is_cut = xl is not None and xl.may_be_unlimited and xl.keys.top is None
            is_cut = is_cut or any(x.limit is None for x in line.fixed_layers)
            if math.isinf(peril.severity.second_moment) and not is_cut:
                raise PlanError(
                    f"{peril_key(peril.line, peril.name)}: its claims have no variance, and no "
                    "unlimited cover is on offer to give them one. State a max_loss, or aim at "
                    'measure = "tvar".'
                )
