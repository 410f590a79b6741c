"""From the optimum to a programme that can be placed, and that still meets the target.

Each term moves along a ladder of round figures. An approximation steers the moves. The full
evaluation has the last word, and its distance from the approximation corrects the next round.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from cedent.errors import Notice, TargetError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.prices.offers import xl_offer
from cedent.numerics import Bools, Floats, floats
from cedent.optimise.objective import Objective
from cedent.optimise.schmitter.optimum import Optima, Optimiser
from cedent.optimise.schmitter.placeable import Approximation, Choice, PlaceableLine, Tops
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD
from cedent.plan.programmes import ProgrammePlan

# Where a target cannot be met under the usual top, the towers are raised to these return periods.
_TOP_PERIODS = (DEFAULT_TOP_PERIOD, 1000.0, 10_000.0, math.inf)
_ROUNDS = 10  # corrections of the ceiling by the full evaluation, which is the slow part
_MOST_UNUSED = 0.05  # of a ceiling: leaving more unused is worth terms further from the optimum's
_ROOM_WORTH_USING = 0.01  # of a ceiling: less room is not worth another round
# How far a term may move from its start, tried in turn: the objective is flat near the optimum.
_STEP_LIMITS = (1.17, 1.5, 3.0, math.inf)
PRICE, VARIANCE = 0, 1


class Move(NamedTuple):
    """Other terms for one line, and what they change in the price and the variance."""

    place: int
    choice: Choice
    change: tuple[float, float]  # of the price and of the variance


class _Moves(NamedTuple):
    """Moves as a table, with an entry for each."""

    ends: list[tuple[int, Choice]]  # the line's place, and its new choice
    change: Floats  # a row for the price, and one for the variance
    shifts: Floats  # a row for each shock: the change of its y
    distance: Floats  # from the choice at which the line started
    adds_treaty: Bools

    def cheapest(self, allowed: Bools, costs: Floats) -> Iterator[Move]:
        """Yield the allowed moves that cost least."""
        allowed = allowed & ~np.isnan(self.change[VARIANCE]) & ~np.isnan(costs)
        for i in np.flatnonzero(allowed & (costs == costs[allowed].min(initial=math.inf))):
            yield Move(*self.ends[i], (self.change[PRICE, i], self.change[VARIANCE, i]))


class Draft:
    """One choice for each line."""

    def __init__(self, lines: list[PlaceableLine], optimiser: Optimiser, optimum: Optima) -> None:
        self._lines, self._shapes = lines, optimiser.shapes
        self._loads = [optimiser.loads[:, list(line.line.members)] for line in lines]
        self._all_loads = np.hstack(self._loads)
        self.choices = [line.nearest(optimum) for line in lines]
        self._options = cache(self._list_options)

    def _approximations(self) -> list[Approximation]:
        return [
            line.approximate(choice) for line, choice in zip(self._lines, self.choices, strict=True)
        ]

    def _shared(self, parts: list[Approximation]) -> Floats:
        return floats(self._all_loads @ np.concatenate([x.means for x in parts]))

    @property
    def figures(self) -> tuple[float, float]:
        """The approximate price and variance of the draft as it stands."""
        parts = self._approximations()
        shocks = float(self._shapes @ self._shared(parts) ** 2)
        return sum(x.price for x in parts), sum(x.variance for x in parts) + shocks

    def _list_options(self, place: int, choice: Choice, start: Choice) -> _Moves:
        """List a line's moves from this choice. Their variance leaves out the shocks."""
        line = self._lines[place]
        now, others = line.approximate(choice), list(line.neighbours(choice))
        then = [line.approximate(x) for x in others]
        means = floats([x.means - now.means for x in then]).reshape(len(then), len(now.means))
        return _Moves(
            [(place, x) for x in others],
            floats(
                [[x.price - now.price for x in then], [x.variance - now.variance for x in then]]
            ),
            self._loads[place] @ means.T,
            floats([x.distance(start) for x in others]),
            np.array([line.treaties(x) > line.treaties(choice) for x in others], dtype=bool),
        )

    def _moves(self, starts: Iterable[tuple[int, Choice]]) -> _Moves:
        """List the moves of some lines, each given by its place and the choice it started at."""
        ends, *columns = zip(
            *(self._options(i, self.choices[i], x) for i, x in starts), strict=True
        )
        moves = _Moves(list(chain(*ends)), *(np.concatenate(x, axis=-1) for x in columns))
        y, shifts = self._shared(self._approximations())[:, None], moves.shifts
        moves.change[VARIANCE] += (self._shapes[:, None] * shifts * (2 * y + shifts)).sum(axis=0)
        return moves

    def _take(self, move: Move | None) -> bool:
        if move is not None:
            self.choices[move.place] = move.choice
        return move is not None

    def descend(self, w: float) -> None:
        """Make moves until no single one lowers price + w * variance."""
        price, variance = self.figures
        least = 1e-12 * (price + (w * variance if math.isfinite(variance) else 0.0))
        moved = True
        while moved:
            moved = False
            for start in enumerate(list(self.choices)):
                while True:
                    moves = self._moves([start])
                    costs = moves.change[PRICE] + w * moves.change[VARIANCE]
                    if not self._take(next(moves.cheapest(costs < -least, costs), None)):
                        break
                    moved = True

    def fit(self, limited: int, ceiling: float) -> None:
        """Bring one figure under the ceiling at the least cost in the other, then use the room.

        The objective is flat near the optimum, so for a trifle one term could wander far from it.
        Terms stay near where they start, unless the ceiling cannot be met or used so.
        """
        start = list(self.choices)
        for step_limit in _STEP_LIMITS:
            self.choices = list(start)
            self._repair(limited, ceiling, start, step_limit)
            self._use_room(limited, ceiling, start, step_limit)
            if (1 - _MOST_UNUSED) * ceiling <= self.figures[limited] <= ceiling:
                return

    def _repair(self, limited: int, ceiling: float, start: list[Choice], step_limit: float) -> None:
        while (excess := self.figures[limited] - ceiling) > 0:
            moves = self._moves(enumerate(start))
            relief = -moves.change[limited]
            with np.errstate(divide="ignore", invalid="ignore"):
                costs = moves.change[1 - limited] / np.minimum(relief, excess)
            allowed = (moves.distance <= step_limit) & (relief > 0)
            if not self._take(min(moves.cheapest(allowed, costs), default=None)):
                return

    def _use_room(
        self, limited: int, ceiling: float, start: list[Choice], step_limit: float
    ) -> None:
        other = 1 - limited
        while (room := ceiling - (figures := self.figures)[limited]) >= 0:
            moves = self._moves(enumerate(start))
            used, gain = moves.change[limited], -moves.change[other]
            allowed = (
                (moves.distance <= step_limit) & (gain > 1e-9 * figures[other]) & (used <= room)
            )
            if room <= _MOST_UNUSED * ceiling:  # the last of the room is not worth another treaty
                allowed &= ~moves.adds_treaty
            with np.errstate(divide="ignore", invalid="ignore"):
                costs = np.maximum(used, 0.0) / gain
            if not self._take(min(moves.cheapest(allowed, costs), default=None)):
                return

    @property
    def terms(self) -> ProgrammePlan:
        """The programme that the draft stands for."""
        pairs = zip(self._lines, self.choices, strict=True)
        return ProgrammePlan(lines={line.line.name: line.terms(x) for line, x in pairs})


def recommend(
    objective: Objective, optimum: Optima, optimiser: Optimiser, evaluator: Evaluator
) -> tuple[Programme, list[Notice]]:
    """Round the optimum to a programme that can be placed, and that meets the objective."""
    plan, book = evaluator.plan, optimiser.account.book
    open_ended = any(
        (offer := xl_offer(plan, peril)) and not offer.fixed and offer.top is None
        for peril in book.perils
        if math.isinf(peril.severity.maximum)
    )
    tops, closest = Tops(DEFAULT_TOP_PERIOD), math.inf
    if objective.kind != "variance" and math.isinf(book.variance):
        tops = replace(tops, horizon=book.largest_claim(10_000) or math.inf)
    for period in _TOP_PERIODS if open_ended else _TOP_PERIODS[:1]:
        lines = [
            PlaceableLine(plan, optimiser, place, replace(tops, period=period), objective.anchor)
            for place in range(len(optimiser.account.lines))
        ]
        draft = Draft(lines, optimiser, optimum)
        draft.descend(float(optimum.w[0]))
        if not objective.is_ceiling:
            return evaluator.programme(draft.terms), []
        programme, figure = _within(objective, draft, evaluator)
        if objective.allows(figure):
            return programme, [] if period == DEFAULT_TOP_PERIOD else [_raised_top(period)]
        closest = min(closest, figure)
    raise TargetError(
        f"{objective.in_words(objective.value)} can be reached with unlimited layers, but not on "
        f"the terms on offer: the best programme found has {objective.in_words(closest)}. Loosen "
        "the target, or the terms: xl.top, xl.reinstatements, xl.min_rate_on_line, limits and "
        "fixed treaties."
    )


def _within(objective: Objective, draft: Draft, evaluator: Evaluator) -> tuple[Programme, float]:
    """Return the best programme found under the ceiling, else the closest, and its figure."""
    limited = PRICE if objective.kind == "price" else VARIANCE
    ceiling = draft.figures[VARIANCE] if objective.kind == "shortfall" else objective.value
    start, tried = list(draft.choices), list[tuple[Programme, float]]()
    for misses in range(_ROUNDS):
        draft.choices = list(start)
        draft.fit(limited, ceiling)
        approximate = draft.figures[limited]
        programme = evaluator.programme(draft.terms)
        figure = objective.measure(programme.net)
        tried.append((programme, figure))
        if objective.allows(figure):
            # Use the room that a clause gives back and the approximation does not see.
            wider = objective.value + approximate - figure
            if (
                misses > 2
                or objective.kind == "shortfall"
                or wider - ceiling < _ROOM_WORTH_USING * objective.value
            ):
                break
            ceiling = wider
        elif approximate > ceiling * (1 + 1e-9) or math.isinf(figure):
            break
        elif objective.kind == "shortfall":
            # By the normal tail, the variance must fall in step with the log of the probability.
            step = math.log(min(figure, 0.5)) / math.log(min(objective.value, 0.5))
            ceiling = approximate * min(step, 1 - 0.005 * 2**misses) * 0.9 ** max(0, misses - 3)
        else:
            ceiling = approximate - (figure - objective.value) * 1.5**misses
    if allowed := [pair for pair in tried if objective.allows(pair[1])]:
        return min(allowed, key=lambda x: objective.rank(x[0].net.price, objective.risk(x[0].net)))
    return tried[int(np.argmin([figure for _, figure in tried]))]


def _raised_top(period: float) -> Notice:
    top = "has no limit" if math.isinf(period) else f"reaches the 1-in-{period:,.0f} loss"
    return Notice(
        "top_raised",
        "Cover up to the 1-in-250 loss cannot meet the target, so for claims with no largest size "
        f"the recommended cover {top}.",
        "State their max_loss, or xl.top.",
        "recommended",
    )
