"""The best programme for any aim at any prices, as towers on the market's terms.

An optimum is rounded into towers, which a local search improves. The full
evaluation has the last word on every limit.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.numerics import floats
from cedent.optimise.criteria import Criterion, Limit, highest_level
from cedent.optimise.offered import OfferedLine, Tower
from cedent.optimise.real_prices import RealPrices
from cedent.optimise.rules import Rules, large_loss_limit
from cedent.optimise.towers.cutting import RUNGS
from cedent.optimise.towers.descent import Descent, Found, Problem
from cedent.optimise.towers.judges import ByClaim, InFull, Judge
from cedent.optimise.towers.ladders import FINE, ROUND, TWO_DIGITS, UNROUNDED, Ladder
from cedent.optimise.towers.menu import Menu
from cedent.optimise.towers.options import Choice
from cedent.progress import Progress, silent
from cedent.treaties.programme import Programme

_SMALL_MENU = 24  # treaties: with more, one more or less hardly matters, and one start will do
_PENALTIES = 2e-3  # of the goal, for all treaties together: what a trifling one must gain
_ROUNDER_IS_WORTH = 4e-3  # of the goal: what finer figures must gain to replace round ones
_NEAR_THE_BOUND = 7e-3  # of the goal: no further start can gain more
_WORTH_A_FULL_ROUND = 1e-3  # of the goal: each move of such a round is a whole evaluation
_REACH = 1.03  # times the least loss that can be kept, as the judge knows that only roughly
_CORRECTIONS = 8  # of the limits, by the full evaluation, which is the slow part of a search
_ROOM_WORTH_USING = 0.005  # of a limit: less unused room is not worth another search
# A limit that was missed is tightened by this share beyond its error, and by so many times more
# after each further miss, so that the corrections end.
_FIRST_MARGIN, _MARGIN_GROWTH = 2e-4, 3


class TowerGuide(NamedTuple):
    """What an optimum tells the search: where to start, the goal's value there, and any bound."""

    starts: Sequence[tuple[Sequence[float], Mapping[int, Tower]]]  # retentions, and towers by peril
    value: float
    bound: float | None = None
    is_exact: bool = False  # its start is the best single towers, so no other start is tried


class TowerSearch:
    """Minimises a goal under limits, on the terms of a `ladder`, or on finer ones if that pays."""

    def __init__(
        self,
        evaluator: Evaluator,
        lines: Sequence[OfferedLine],
        goal: Criterion,
        limits: Sequence[Limit] = (),
        aim_is_quantile: bool = False,
        progress: Progress = silent,
        ladder: Ladder = ROUND,
        rules: Rules | None = None,
    ) -> None:
        self.rules = rules
        self.evaluator, self.lines, self.goal, self.limits = evaluator, lines, goal, limits
        self._excesses, self._ladder = [limit.excess for limit in limits], ladder
        self.aim_is_quantile, self._progress, self._rounds = aim_is_quantile, progress, count(1)

    def under(self, rules: Rules) -> "TowerSearch":
        """Return the search that also keeps these rules; itself if they forbid nothing."""

        def search(limits: Sequence[Limit]) -> TowerSearch:
            every = [*self.limits, *limits]
            return TowerSearch(
                self.evaluator,
                self.lines,
                self.goal,
                every,
                self.aim_is_quantile,
                self._progress,
                self._ladder,
                rules,
            )

        if not (limits := list(rules.limits())):
            return search([]) if rules.bind_towers else self
        # No more is asked than the cover on offer can see to.
        widest = search(limits)
        fullest, reached = widest.judge.outcome(widest.menu.fullest()), []
        for limit in limits:
            assert limit.excess.risk is not None
            least = _REACH * limit.excess.risk.of(fullest)
            reached.append(large_loss_limit(limit.excess.risk.perils, max(limit.bound, least)))
        return search(reached)

    @property
    def rule_limits(self) -> list[Limit]:
        """Those of its limits that come from the rules."""
        return [x for x in self.limits if x.kind == "loss_kept"]

    def keeps_rules(self, found: Evaluation) -> bool:
        """Say whether a programme keeps the rules that are no limits."""
        return self.rules is None or self.rules.are_kept_by(found)

    def _menu(self, annual_terms: bool = False) -> Menu:
        criteria = [self.goal, *self._excesses]
        return Menu(
            self.evaluator, self.lines, criteria, self.aim_is_quantile, annual_terms, self.rules
        )

    @cached_property
    def menu(self) -> Menu:
        """The treaties that this search may buy."""
        return self._menu()

    @property
    def is_small(self) -> bool:
        """Whether it has so few treaties that each matters, and several starts are worth it."""
        return len(self.menu.options) <= _SMALL_MENU

    @cached_property
    def judge(self) -> Judge:
        return ByClaim(
            self.menu, self.evaluator.account.book, highest_level([self.goal, *self._excesses])
        )

    def _descent(self, menu: Menu, judge: Judge, problem: Problem, ladder: Ladder) -> Descent:
        def step() -> None:
            self._progress("Improving the towers", next(self._rounds), 0)

        return Descent(menu, judge, problem, ladder, step)

    def _in_round_figures(
        self, guide: TowerGuide, programmes: Sequence[Programme]
    ) -> tuple[Found, Problem]:
        menu, ladder = self.menu, self._ladder
        starts = [menu.rounded(*start, ladder) for start in guide.starts]
        starts += [menu.nearest_to(x, ladder) for x in programmes if self.is_small]
        penalty = _PENALTIES * abs(guide.value - self.goal.constant) / len(menu.options)
        problem = Problem(self.goal, self._excesses, penalty)
        descent = self._descent(menu, self.judge, problem, ladder)
        best = min(map(descent.improved, dict.fromkeys(starts)), key=lambda x: x.rank)
        # Giving up one treaty may pay only once all others have moved.
        for place, option in enumerate(
            menu.options if self.is_small and not guide.is_exact else ()
        ):
            if option.is_bought(best.choice[place]) and not _is_proved(best, guide.bound):
                start = (*best.choice[:place], option.least(best.choice), *best.choice[place + 1 :])
                other = descent.improved(descent.improved(start, without=place).choice)
                best = min(best, other, key=lambda x: x.rank)
        return best, problem

    def towers(
        self, guide: TowerGuide, programmes: Sequence[Programme] = ()
    ) -> tuple[Evaluation, Choice]:
        """Search for towers, also from these programmes.

        If none keeps the limits, the closest is returned. The choice is that among the treaties
        that act claim by claim.
        """
        self._progress("Finding the optimum", 0, 0)
        menu, judge, ladder = self.menu, self.judge, self._ladder
        best, problem = self._in_round_figures(guide, programmes)
        if best.missed or (self.is_small and not _is_proved(best, guide.bound, _ROUNDER_IS_WORTH)):
            finer = self._descent(menu, judge, problem, FINE).improved(best.choice)
            gain = best.figures[0] - finer.figures[0]
            if finer.missed < best.missed or gain > _ROUNDER_IS_WORTH * abs(best.figures[0]):
                best, ladder = finer, FINE
        choice = best.choice
        if self.evaluator.plan.offers_annual_terms:
            menu = self._menu(annual_terms=True)
            judge, ladder = InFull(menu, self.evaluator.for_choosing()), FINE
            problem = problem._replace(least_gain=_WORTH_A_FULL_ROUND)
            descent, start = self._descent(menu, judge, problem, ladder), menu.carried(choice)
            starts = dict.fromkeys((start, menu.with_event_covers(start, ladder)))
            best = min(map(descent.improved, starts), key=lambda x: x.rank)
        programme, best = self._corrected(menu, judge, problem, ladder, best)
        return programme, best.choice if menu is self.menu else choice

    def unrounded_towers(self, choice: Choice) -> tuple[Evaluation, Choice]:
        """Improve a choice with terms that need not be round."""
        problem = Problem(self.goal, self._excesses)
        best = self._descent(self.menu, self.judge, problem, UNROUNDED).improved(choice)
        programme, best = self._corrected(self.menu, self.judge, problem, UNROUNDED, best)
        return programme, best.choice

    def residuals(self, choice: Choice) -> list[float]:
        """Say for each option how much a small move could still gain, per unit of loss moved."""
        self.judge.move_to(choice)
        here, found = self.judge.outcome(choice), []
        for place, option in enumerate(self.menu.options):
            loss, gains = partial(self.judge.return_loss, choice), [0.0]
            for terms in option.moves(choice[place], choice, UNROUNDED, loss):
                there = self.judge.outcome((*choice[:place], terms, *choice[place + 1 :]))
                if moved := abs(there.mean - here.mean):
                    gains.append((self.goal.of(here) - self.goal.of(there)) / moved)
            found.append(max(gains))
        return found

    def _corrected(
        self, menu: Menu, judge: Judge, problem: Problem, ladder: Ladder, best: Found
    ) -> tuple[Evaluation, Found]:
        """Evaluate a choice in full, and search on with the limits moved by the judge's error."""
        kept: tuple[Evaluation, Found] | None = None
        sizes, before = floats([abs(x.bound) for x in self.limits]), np.zeros(len(self.limits))
        prices = RealPrices(self.evaluator)
        for misses in range(_CORRECTIONS):
            terms = menu.programme(best.choice)
            programme = self.evaluator.evaluate(terms if ladder is UNROUNDED else prices.of(terms))
            real = floats([x.of(programme.net) for x in self._excesses])
            holds = np.array([x.holds(programme.net) for x in self.limits], dtype=bool)
            real = np.where(holds, real, np.maximum(real, 0.0))
            errors = np.nan_to_num(real, posinf=0.0) - (best.figures[1:] - before)
            if holds.all():
                kept = programme, best
                # The real terms may leave room that the judge did not see.
                if misses or not (errors < -_ROOM_WORTH_USING * sizes).any():
                    break
            elif np.isinf(real).any() or (best.missed and misses and ladder.rungs != RUNGS):
                break
            ladder = TWO_DIGITS if ladder.rungs == RUNGS and best.missed else ladder
            margins = np.maximum(sizes, np.abs(errors)) * _FIRST_MARGIN * _MARGIN_GROWTH**misses
            before = errors + ~holds * margins
            limits = [x.shifted(by) for x, by in zip(self._excesses, before.tolist(), strict=True)]
            descent = self._descent(menu, judge, problem._replace(limits=limits), ladder)
            best = descent.improved(best.choice)
        return kept or (programme, best)

    def quickly_improved(self, choice: Choice) -> Found:
        """Improve a choice by the rough figures alone."""
        problem = Problem(self.goal, self._excesses)
        return self._descent(self.menu, self.judge, problem, TWO_DIGITS).improved(choice)


def _is_proved(found: Found, bound: float | None, gap: float = _NEAR_THE_BOUND) -> bool:
    if bound is None or found.missed:
        return False
    return bool(found.figures[0] - bound < gap * abs(bound))
