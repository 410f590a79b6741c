"""The best programme for any aim at any prices, as towers on the market's terms.

The optimum among the slices is rounded into towers, which a local search improves. The full
evaluation has the last word on every limit.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.prices.offers import Market
from cedent.numerics import floats
from cedent.optimise.criteria import Criterion, Limit
from cedent.optimise.offered import OfferedLine
from cedent.optimise.slices.sliced_optimum import Rough, SlicedOptimum
from cedent.optimise.towers.descent import Descent, Found, Problem
from cedent.optimise.towers.judges import ByClaim, InFull, Judge
from cedent.optimise.towers.ladders import ROUND, TWO_DIGITS, UNROUNDED, Ladder
from cedent.optimise.towers.menu import Menu
from cedent.optimise.towers.options import Choice
from cedent.plan.lines import peril_key
from cedent.plan.programmes import ProgrammePlan
from cedent.progress import Progress, silent

SMALL_MENU = 24  # treaties: with more, one more or less hardly matters, and one start will do
_PAPERWORK = 2e-3  # of the goal, for all treaties together: what a trifling one must gain
_ROUNDER_IS_WORTH = 4e-3  # of the goal: what finer figures must gain to replace round ones
_NEAR_THE_BOUND = 7e-3  # of the goal: no further start can gain more
_CORRECTIONS = 8  # of the limits, by the full evaluation, which is the slow part of a search
_ROOM_WORTH_USING = 0.005  # of a limit: less unused room is not worth another search
# A limit that was missed is tightened by this share beyond its error, and by so many times more
# after each further miss, so that the corrections end.
_FIRST_MARGIN, _MARGIN_GROWTH = 2e-4, 3


class Start(NamedTuple):
    """Where a search on a similar book may begin. With a choice, the optimum is one of towers."""

    retentions: Sequence[float]
    choice: Choice | None = None
    has_annual_terms: bool = False  # then only the whole search finds it again


class BestProgramme:
    """Minimises a goal under limits. With no `free_tops`, towers are shaped as Schmitter's are.

    `near` are retentions close to the optimum's, which spare the scan of them. An aim `is_blind`
    if it is a quantile, which sees nothing beyond itself.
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
        is_blind: bool = False,
    ) -> None:
        self.evaluator, self.market, self.goal, self.limits = evaluator, market, goal, limits
        self._excesses = [limit.excess for limit in limits]
        self.is_blind = is_blind
        self._progress, self._rounds = progress, count(1)
        risks = [x.risk for x in (goal, *self._excesses) if x.risk]
        on_variance = any(risk.kind in ("variance", "standard_deviation") for risk in risks)
        places = range(len(evaluator.account.lines))
        self.lines = [OfferedLine(evaluator, market, i, on_variance, free_tops) for i in places]
        if on_variance:
            require_variance(self.lines)
        self.sliced = SlicedOptimum(evaluator, self.lines, goal, limits, near)

    @cached_property
    def menu(self) -> Menu:
        """The treaties that this search may buy."""
        return Menu(self.evaluator, self.lines, [self.goal, *self._excesses], self.is_blind)

    @cached_property
    def _judge(self) -> Judge:
        if self.evaluator.scenarios is not None:
            return InFull(self.menu, self.evaluator)
        return ByClaim(self.menu, self.evaluator.account.book, self.sliced.level)

    def _descent(self, menu: Menu, judge: Judge, problem: Problem, ladder: Ladder) -> Descent:
        def step() -> None:
            self._progress("Improving the towers", next(self._rounds), 0)

        return Descent(menu, judge, problem, ladder, step)

    def _starts(self, programmes: Sequence[ProgrammePlan]) -> Iterator[Choice]:
        is_small = len(self.menu.options) <= SMALL_MENU
        for one in self.sliced.starts(several=is_small):
            yield self.menu.rounded(one.slices.retentions(one.x), one.slices.towers(one.x), ROUND)
        yield from (self.menu.nearest_to(x, ROUND) for x in programmes if is_small)

    def _in_round_figures(self, programmes: Sequence[ProgrammePlan]) -> tuple[Found, Problem]:
        menu, starts = self.menu, list(dict.fromkeys(self._starts(programmes)))
        size = abs(self.sliced.starts(several=False)[0].value - self.goal.constant)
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
        if (sliced := self.sliced.solution) is None or found.missed:
            return False
        return bool(found.figures[0] - sliced.bound < _NEAR_THE_BOUND * abs(sliced.bound))

    def towers(self, programmes: Sequence[ProgrammePlan] = ()) -> tuple[Programme, Choice]:
        """Search for towers, also from these programmes.

        If none keeps the limits, the closest is returned. The choice is that among the treaties
        that act claim by claim.
        """
        self._progress("Finding the optimum", 0, 0)
        menu, judge, ladder = self.menu, self._judge, ROUND
        best, problem = self._in_round_figures(programmes)
        if len(menu.options) <= SMALL_MENU or best.missed:
            finer = self._descent(menu, judge, problem, TWO_DIGITS).improved(best.choice)
            gain = best.figures[0] - finer.figures[0]
            if finer.missed < best.missed or gain > _ROUNDER_IS_WORTH * abs(best.figures[0]):
                best, ladder = finer, TWO_DIGITS
        choice = best.choice
        if self.evaluator.plan.offers_annual_terms:
            menu = Menu(
                self.evaluator, self.lines, [self.goal, *self._excesses], self.is_blind, True
            )
            judge, ladder = InFull(menu, self.evaluator.for_choosing()), TWO_DIGITS
            descent, start = self._descent(menu, judge, problem, ladder), menu.carried(choice)
            starts = dict.fromkeys((start, menu.with_event_covers(start, ladder)))
            best = min(map(descent.improved, starts), key=lambda x: x.rank)
        programme, best = self._corrected(menu, judge, problem, ladder, best)
        return programme, best.choice if menu is self.menu else choice

    def unrounded_towers(self, choice: Choice) -> tuple[Programme, Choice]:
        """Improve a choice with terms that need not be round."""
        problem = Problem(self.goal, self._excesses)
        best = self._descent(self.menu, self._judge, problem, UNROUNDED).improved(choice)
        programme, best = self._corrected(self.menu, self._judge, problem, UNROUNDED, best)
        return programme, best.choice

    def residuals(self, choice: Choice) -> list[float]:
        """Say for each option how much a small move could still gain, per unit of loss moved."""
        self._judge.move_to(choice)
        here, found = self._judge.outcome(choice), []
        for place, option in enumerate(self.menu.options):
            loss, gains = partial(self._judge.return_loss, choice), [0.0]
            for terms in option.moves(choice[place], choice, UNROUNDED, loss):
                there = self._judge.outcome((*choice[:place], terms, *choice[place + 1 :]))
                if moved := abs(there.mean - here.mean):
                    gains.append((self.goal.of(here) - self.goal.of(there)) / moved)
            found.append(max(gains))
        return found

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
                if misses or not (errors < -_ROOM_WORTH_USING * sizes).any():
                    break
            elif best.missed and misses and ladder is not ROUND:
                break
            ladder = TWO_DIGITS if ladder is ROUND and best.missed else ladder
            margins = np.maximum(sizes, np.abs(errors)) * _FIRST_MARGIN * _MARGIN_GROWTH**misses
            before = errors + ~holds * margins
            limits = [x.shifted(by) for x, by in zip(self._excesses, before.tolist(), strict=True)]
            descent = self._descent(menu, judge, problem._replace(limits=limits), ladder)
            best = descent.improved(best.choice)
        return kept or (programme, best)

    def start(self, choice: Choice | None) -> Start:
        """Return a start at this choice of towers, or with None at the slices' optimum."""
        if choice is None:
            found = self.sliced.solution
            assert found is not None
            return Start(found.slices.retentions(found.x))
        return Start(self.menu.retentions(choice), choice)

    def rough(self, choice: Choice | None = None) -> Rough:
        """Find the optimum quickly: that of the slices, or else that of towers from this choice."""
        if choice is None:
            return self.sliced.rough()
        problem = Problem(self.goal, self._excesses)
        best = self._descent(self.menu, self._judge, problem, TWO_DIGITS).improved(choice)
        lines = self.menu.summary(best.choice)
        return Rough(self._judge.outcome(best.choice), lines, not best.missed, None)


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
