"""From the optimum to a programme that can be placed, and that still meets the target.

Each term moves along a ladder of round figures. An approximation steers the moves. The full
evaluation has the last word, and its distance from the approximation corrects the next round.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cedent.errors import Notice, TargetError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.market.offers import xl_offer
from cedent.numerics import Floats, floats
from cedent.optimise.objective import Objective
from cedent.optimise.optimum import Optima, Optimiser
from cedent.optimise.placeable import Approximation, Choice, PlaceableLine, Tops
from cedent.optimise.towers import DEFAULT_TOP_PERIOD
from cedent.plan.programmes import ProgrammePlan

_TOP_PERIODS = (DEFAULT_TOP_PERIOD, 1000.0, 10_000.0, math.inf)
_ROUNDS = 10
_MOST_UNUSED = 0.05  # of a ceiling
_STEP_LIMITS = (1.17, 1.5, 3.0, math.inf)
PRICE, VARIANCE = 0, 1


class Move(NamedTuple):
    place: int
    choice: Choice
    change: tuple[float, float]  # of the price and of the variance


class Draft:
    """One choice for each line."""

    def __init__(self, lines: list[PlaceableLine], optimiser: Optimiser, optimum: Optima) -> None:
        self._lines, self._shapes = lines, optimiser.shapes
        self._loads = [optimiser.loads[:, list(line.line.members)] for line in lines]
        self.choices = [line.nearest(optimum) for line in lines]
        self._options: dict[tuple[int, Choice], list[tuple[Choice, Approximation]]] = {}

    def _approximations(self) -> list[Approximation]:
        return [
            line.approximate(choice) for line, choice in zip(self._lines, self.choices, strict=True)
        ]

    def _shared(self, parts: list[Approximation]) -> Floats:
        return floats(sum(loads @ x.means for loads, x in zip(self._loads, parts, strict=True)))

    @property
    def figures(self) -> tuple[float, float]:
        parts = self._approximations()
        shocks = float(self._shapes @ self._shared(parts) ** 2)
        return sum(x.price for x in parts), sum(x.variance for x in parts) + shocks

    def _moves(self, places: range | None = None) -> Iterator[Move]:
        parts = self._approximations()
        y = self._shared(parts)
        for place in places or range(len(parts)):
            line, now, key = self._lines[place], parts[place], (place, self.choices[place])
            if key not in self._options:
                self._options[key] = [(x, line.approximate(x)) for x in line.neighbours(key[1])]
            for choice, then in self._options[key]:
                variance = then.variance - now.variance
                if len(y):
                    shift = self._loads[place] @ (then.means - now.means)
                    variance += float(self._shapes @ (shift * (2 * y + shift)))
                if not math.isnan(variance):
                    yield Move(place, choice, (then.price - now.price, variance))

    def _take(self, move: Move | None) -> bool:
        if move is not None:
            self.choices[move.place] = move.choice
        return move is not None

    def descend(self, w: float) -> None:
        """Make moves until no single one lowers price + w * variance."""

        def cost(move: Move) -> float:
            return move.change[PRICE] + w * move.change[VARIANCE]

        price, variance = self.figures
        least = 1e-12 * (price + (w * variance if math.isfinite(variance) else 0.0))
        moved = True
        while moved:
            moved = False
            for place in range(len(self.choices)):
                own = range(place, place + 1)
                while self._take(
                    min((m for m in self._moves(own) if cost(m) < -least), key=cost, default=None)
                ):
                    moved = True

    def fit(self, limited: int, ceiling: float) -> None:
        """Bring one figure under the ceiling at the least cost in the other, then use the room.

        The objective is flat near the optimum, so for a trifle one term could wander far from it.
        Terms stay near where they start, unless the ceiling cannot be met or used so.
        """
        start = list(self.choices)
        for step_limit in _STEP_LIMITS:
            self.choices = list(start)

            def moves(step_limit: float = step_limit) -> Iterator[Move]:
                return (m for m in self._moves() if m.choice.distance(start[m.place]) <= step_limit)

            self._repair(limited, ceiling, moves)
            self._use_room(limited, ceiling, moves)
            if (1 - _MOST_UNUSED) * ceiling <= self.figures[limited] <= ceiling:
                return

    def _repair(self, limited: int, ceiling: float, moves: Callable[[], Iterator[Move]]) -> None:
        while (excess := self.figures[limited] - ceiling) > 0:
            costs = (
                (m.change[1 - limited] / min(-m.change[limited], excess), m)
                for m in moves()
                if m.change[limited] < 0
            )
            if not self._take(min(costs, default=(0.0, None))[1]):
                return

    def _use_room(self, limited: int, ceiling: float, moves: Callable[[], Iterator[Move]]) -> None:
        other = 1 - limited
        while (room := ceiling - (figures := self.figures)[limited]) >= 0:
            gains = (
                (max(m.change[limited], 0.0) / -m.change[other], m)
                for m in moves()
                if m.change[other] < -1e-9 * figures[other]
                and m.change[limited] <= room
                and (room > _MOST_UNUSED * ceiling or not self._adds_treaty(m))
            )
            if not self._take(min(gains, default=(0.0, None))[1]):
                return

    def _adds_treaty(self, move: Move) -> bool:
        """Say whether a move takes another treaty, which the last of the room is not worth."""
        line = self._lines[move.place]
        return line.treaties(move.choice) > line.treaties(self.choices[move.place])

    @property
    def terms(self) -> ProgrammePlan:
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
                or wider - ceiling < 0.01 * objective.value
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
