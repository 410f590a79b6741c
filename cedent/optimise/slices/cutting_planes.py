"""The best shares of the slices for a convex aim, by cutting planes on a linear programme.

A convex risk lies above each of its tangents. So the least value under the tangents found so far is
a lower bound, and the place where it is reached shows where to take the next tangent.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cedent.losses.book import Book
from cedent.numerics import Floats, floats
from cedent.optimise.criteria import Criterion, Risk
from cedent.optimise.grid_loss import Counts, GridLoss, NetClaims
from cedent.optimise.slices.linear import GrowingProgramme
from cedent.optimise.slices.shares import Slices

# Of the way from the best shares to those of the linear programme, which by itself would zigzag.
_LEAST_STEP, _GREATEST_STEP = 0.02, 0.5
_LONGER, _SHORTER = 1.3, 0.6  # after a step that gains, and after one that does not
_KEPT_TANGENTS = 40  # for each risk: older ones lie far from the best shares, and slow each solve
_STEPS_PER_SOLVE = 2  # a tangent costs less than a solve
# Close to the bound, the grid's own error can keep the gap from closing. If so many solves leave
# this share of it, a multiple of the tolerance will do.
_PATIENCE, _STALLED, _NEAR_ENOUGH = 6, 0.75, 3.0
# What missing a limit by 1 counts. Where no programme keeps all limits, the closest is then found.
_RISK_PENALTY, _LINEAR_PENALTY = 100.0, 1e6


class Precision(NamedTuple):
    """How finely to solve: the slices of a claim, the gap to leave, and the most solves."""

    slices: int  # of each peril
    tolerance: float  # of the goal, between the best shares and the bound
    solves: int  # at most; the shares are close to the best long before the bound proves it


# For the optimum, for resamples and large books, and for the points of a frontier.
FINE, ROUGH, SKETCH = Precision(24, 2e-4, 150), Precision(14, 1e-3, 80), Precision(14, 1e-3, 16)


class Tangent(NamedTuple):
    """A risk is at least `constant` plus these derivatives times the kept amounts of the cells."""

    by_cell: Sequence[Floats]
    constant: float = 0.0


class ModelledLosses:
    """The annual loss of a book, by the transform."""

    def __init__(self, book: Book) -> None:
        self._counts, self._step = Counts(book), dict[float, float | None]()

    def loss(self, slices: Slices, x: Floats, level: float) -> GridLoss:
        """Return the annual loss that these ceded shares of the slices leave."""
        perils = [NetClaims(*own) for own in zip(slices.kept(x), slices.rates, strict=True)]
        return GridLoss(self._counts, perils, level, self._step.get(level))

    def tangents(self, slices: Slices, x: Floats, risks: Sequence[Risk]) -> list[Tangent]:
        """Return each risk's tangent at these shares, from the transform."""
        level = max(risk.level for risk in risks)
        loss = self.loss(slices, x, level)
        found = [Tangent(loss.gradient(r), -loss.variance * (r.kind == "variance")) for r in risks]
        self._step[level] = loss.step
        return found


class Solution(NamedTuple):
    """The best shares that were found, their value, and a lower bound on any others'."""

    slices: Slices
    x: Floats
    value: float  # of the goal
    bound: float  # no shares that keep the limits have a lower value
    missed: float  # by how much the limits are missed, in all
    multipliers: Floats  # by how much the goal would fall if each limit were eased by 1


class CuttingPlanes:
    """Solves problems on one book. Tangents hold for any slices, so later problems start well."""

    def __init__(self, losses: ModelledLosses, unit: float) -> None:
        """`unit` is an amount of money of the size that matters, for the solver's sake."""
        self._losses, self._unit = losses, unit
        self._tangents: dict[Risk, deque[Tangent]] = defaultdict(
            lambda: deque(maxlen=_KEPT_TANGENTS)
        )

    def solve(
        self,
        slices: Slices,
        goal: Criterion,
        limits: Sequence[Criterion],
        precision: Precision,
        cutoff: float = math.inf,
    ) -> Solution:
        """Minimise the goal while no limit is positive.

        A limit on the largest loss is held for each peril by itself, which all together must too.
        The search ends early once its bound has passed `cutoff`.
        """
        programme = _LinearProgramme(slices, goal, limits, self._unit)
        for risk in programme.risks:
            for tangent in self._tangents[risk]:
                programme.add(risk, tangent)
        best: _Point | None = None
        step, gaps = _GREATEST_STEP, list[float]()
        for _ in range(precision.solves):
            target = programme.solve()
            if best is not None:
                enough = precision.tolerance * max(abs(best.value), 1e-6 * self._unit)
                gaps.append(gap := best.merit(target) - target.bound)
                has_stalled = len(gaps) > _PATIENCE and gap > _STALLED * gaps[-1 - _PATIENCE]
                if gap <= enough * (_NEAR_ENOUGH if has_stalled else 1) or target.bound >= cutoff:
                    break
            if best is None:
                best = programme.judged(target.x, self._risks_at(target.x, slices, programme))
                continue
            for _ in range(_STEPS_PER_SOLVE):
                x = best.x + step * (target.x - best.x)
                point = programme.judged(x, self._risks_at(x, slices, programme))
                gains = point.merit(target) < best.merit(target)
                best = point if gains else best
                step = min(
                    max(step * (_LONGER if gains else _SHORTER), _LEAST_STEP), _GREATEST_STEP
                )
        assert best is not None
        return Solution(slices, best.x, best.value, target.bound, target.missed, target.multipliers)

    def _risks_at(
        self, x: Floats, slices: Slices, programme: "_LinearProgramme"
    ) -> dict[Risk, float]:
        """Work out the risks of these shares, and keep their tangents there."""
        risks, found = programme.risks, {}
        for risk, tangent in zip(
            risks, self._losses.tangents(slices, x, risks) if risks else (), strict=True
        ):
            self._tangents[risk].append(tangent)
            found[risk] = float(programme.add(risk, tangent) @ x) + tangent.constant
        return found


class _Target(NamedTuple):
    """The best shares under the tangents so far."""

    x: Floats
    bound: float
    missed: float
    multipliers: Floats  # by limit
    weights: Floats  # by row of the limits: what missing it by 1 counts in comparing two points


class _Point(NamedTuple):
    x: Floats
    value: float
    excess: Floats  # by row of the limits

    def merit(self, target: _Target) -> float:
        return self.value + float(self.excess @ target.weights)


class _LinearProgramme:
    """Its variables are the slices' shares, each risk, and by how much each limit is missed."""

    def __init__(
        self, slices: Slices, goal: Criterion, limits: Sequence[Criterion], unit: float
    ) -> None:
        self._slices, self._goal, self._unit = slices, goal, unit
        self._rows: list[
            tuple[int, Criterion, Floats]
        ] = []  # the limit's place, and its linear part
        for place, limit in enumerate(limits):
            if (risk := limit.risk) is not None and risk.kind == "largest_loss":
                own = Criterion(
                    constant=-risk.amount * (1 - 1e-5)
                )  # clear of the solver's rounding
                self._rows += [(place, own, row) for row in slices.largest_losses(risk)]
            else:
                self._rows.append((place, limit, self._linear(limit)))
        every = (goal, *(limit for _, limit, _ in self._rows))
        self.risks = list(dict.fromkeys(x.risk for x in every if x.risk))
        self._limits, self._shares = len(limits), len(slices.price)
        self._penalties = floats(
            [_RISK_PENALTY if x.risk else _LINEAR_PENALTY for _, x, _ in self._rows]
        )
        self._extra = len(self.risks) + len(self._rows)
        self._goal_linear = self._linear(goal)
        cost = np.append(self._form(goal, self._goal_linear), self._penalties)
        bounds = np.vstack(
            (np.c_[slices.lower, slices.upper], [[0, math.inf]] * self._extra or np.empty((0, 2)))
        )
        within, sums = map(self._widened, (slices.within_weights(), slices.weights_add_up()))
        self._programme = GrowingProgramme(cost, bounds, within, sums)
        for (_, limit, linear), slack in zip(self._rows, -np.eye(len(self._rows)), strict=True):
            self._programme.add(np.append(self._form(limit, linear), slack), -limit.constant / unit)

    def _linear(self, x: Criterion) -> Floats:
        slices = self._slices
        return floats(x.price * slices.price + x.premium * slices.premium + x.mean * slices.mean)

    def _scale(self, risk: Risk) -> float:
        return self._unit**2 if risk.kind == "variance" else self._unit

    def _form(self, x: Criterion, linear: Floats) -> Floats:
        risks = [x.weight * self._scale(risk) * (risk == x.risk) for risk in self.risks]
        return floats(np.append(linear, risks) / self._unit)

    def _widened(self, rows: sparse.csr_array) -> sparse.csr_array:
        shape = rows.shape[0], self._shares + self._extra
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape)

    def add(self, risk: Risk, tangent: Tangent) -> Floats:
        """Hold a risk above a tangent, and return that tangent's slopes in the shares."""
        slopes, own = self._slices.projected(tangent.by_cell), np.zeros(self._extra)
        own[self.risks.index(risk)] = -1.0
        scale = self._scale(risk)
        self._programme.add(np.append(slopes / scale, own), -tangent.constant / scale)
        return slopes

    def judged(self, x: Floats, risks: dict[Risk, float]) -> _Point:
        """Return the goal's value at these shares, and by how much they miss each limit."""

        def value(of: Criterion, linear: Floats) -> float:
            return (
                float(linear @ x) + of.constant + (of.weight * risks[of.risk] if of.risk else 0.0)
            )

        missed = np.maximum(
            floats([value(*row[1:]) for row in self._rows]) - 1e-6 * self._unit, 0.0
        )
        return _Point(x, value(self._goal, self._goal_linear), missed)

    def solve(self) -> _Target:
        found = self._programme.solve()
        places = np.array([place for place, _, _ in self._rows], dtype=np.int64)
        by_row = found.multipliers[: len(places)]
        missed = float(found.x[len(found.x) - len(places) :].sum())
        return _Target(
            np.clip(found.x[: self._shares], self._slices.lower, self._slices.upper),
            found.value * self._unit + self._goal.constant,
            self._unit * missed * (missed > 1e-6),
            floats(np.bincount(places, by_row, self._limits)),
            # A little more than its multiplier holds a limit. Far more would let no step gain.
            np.minimum(np.maximum(2 * by_row, self._penalties / 1000), self._penalties),
        )
