"""One line's best retention and priorities, for many prices of risk w at once.

The line minimises its price + w * (its own variance + 2 k mu), where k is what the shocks add.
Given the proportional retention, each priority solves D + k = c / 2w (Schmitter 2001, (6.2), with
Ammeter's term in k). That leaves a search in one dimension.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.prices.offers import Excess, ProportionalOffer
from cedent.losses.book import Peril
from cedent.losses.profile import ProfileSeverity, RiskProfile
from cedent.numerics import Floats, floats, rising_roots
from cedent.treaties.proportional import line_profile

# Stands in for a retention of zero, where the gross priority D / q has no meaning.
_TINY = 1e-12
_BESIDE = 1e-9  # of a retention: how far to each side of a kink its slopes are read
# A line that is not convex is scanned at so many retentions, and its best few minima are refined.
_SCAN, _POLISHED = 48, 4
_MOST_CELLS = 500_000  # values of w times bands of sums insured, at once: it bounds the memory


class PerilPoint(NamedTuple):
    """One peril at its best priority for a given retention, with a value for each w."""

    priority: Floats  # infinite: no cover
    price: Floats
    mean: Floats  # of the retained annual loss
    variance: Floats  # without the shocks
    slope: Floats  # of the objective in the retention
    stake: Floats  # the expected loss that one unit of retention moves


class _PerilProblem:
    """One peril's part. Its claim is scale * base in each band, and a cession sets the scales."""

    def __init__(
        self,
        peril: Peril,
        own_shape: float,
        excess: Excess | None,
        loading: float,
        surplus_over: RiskProfile | None,
    ) -> None:
        self.excess, self._loading, self._profile = excess, loading, surplus_over
        self._claims, h, severity = peril.frequency.mean, peril.frequency.h, peril.severity
        self._own = 0.0 if math.isinf(h) else own_shape / h**2
        self._gross = peril.mean
        self._base, self._sizes = severity, None
        self._weights, self._scales = floats([self._claims]), floats([1.0])
        self._tops, (self._mean, self._second) = (
            floats([severity.maximum]),
            floats(severity.moments)[:, None],
        )
        if isinstance(severity, ProfileSeverity):
            self._base, self._sizes = severity.ratio, severity.sums_insured
            self._weights, self._scales = self._claims * severity.weights, severity.scales
            self._tops, (self._mean, self._second, _) = severity.tops, severity.whole
        self.bands = len(self._weights)

    def _scaled(self, retention: Floats) -> tuple[Floats, Floats]:
        """Return each band's scale, and its derivative in the retention."""
        r = retention[:, None]
        if self._profile is None:
            return r * self._scales, self._scales
        sizes = self._profile.sums_insured if self._sizes is None else self._sizes
        shares, rises = np.minimum(r / sizes, 1.0), (r < sizes) / sizes
        if self._sizes is None:
            insured = self._profile.insured_shares[:, None]
            return shares @ insured, rises @ insured
        return shares * self._scales, rises * self._scales

    def at(self, retention: Floats, w: Floats, shock: Floats, tolerance: float) -> PerilPoint:
        scale, rise = self._scaled(retention)
        weights, whole = self._weights, self._mean
        after = (scale * whole) @ weights
        priority, c = np.full(len(w), math.inf), 0.0
        m1, m2, above, above_second = whole, self._second, floats(0.0), floats(0.0)
        if (excess := self.excess) is not None:
            c = excess.loading
            goal = c / (2 * w) - shock
            # D + own * mu(D) is concave, so Newton rises to the root from this lower bound.
            priority = np.clip(goal - self._own * after, excess.least, excess.most)
            for _ in range(100):
                d = np.minimum(priority[:, None] / scale, self._tops)
                m1, m2, survival = self._base.limited(d)
                survival = survival * (d < self._tops)
                if self._own == 0:
                    break
                miss = goal - priority - self._own * ((scale * m1) @ weights)
                step = miss / (1 + self._own * (survival @ weights))
                moved = np.clip(priority + step, excess.least, excess.most)
                if (np.abs(moved - priority) <= tolerance * moved + 1e-15 * np.abs(goal)).all():
                    break
                priority = moved
            above = d * survival
            above_second = d * above
            priority = np.where((d < self._tops).any(axis=1), priority, math.inf)
        mean = (scale * m1) @ weights
        k = (shock + self._own * mean)[:, None]
        marginal = c * (whole - m1 + above) - self._loading * whole
        marginal = marginal + 2 * w[:, None] * (scale * (m2 - above_second) + k * (m1 - above))
        return PerilPoint(
            priority,
            self._loading * (self._gross - after) + c * ((scale * (whole - m1)) @ weights),
            mean,
            (scale * scale * m2) @ weights + self._own * mean * mean,
            (rise * marginal) @ weights,
            np.broadcast_to((rise * whole) @ weights, w.shape),
        )


class LineProblem:
    """One line's part of the optimum. `shocks` has a row for each peril: what they add to its k."""

    def __init__(
        self,
        perils: Sequence[Peril],
        own_shapes: Sequence[float],
        excess: Sequence[Excess | None],
        proportional: ProportionalOffer | None,
        tolerance: float,
    ) -> None:
        self._offer = offer = proportional or ProportionalOffer("quota_share", 0.0, 1.0, 1.0)
        self._tolerance = tolerance
        for peril, cover in zip(perils, excess, strict=True):
            if cover is None and math.isinf(peril.severity.second_moment):
                raise PlanError(
                    "its claims have no variance, and no excess of loss is on offer to give them "
                    "one. State a max_loss, or add xl = { loading = ... }."
                )
        profile = line_profile(perils) if offer.kind == "surplus" else None
        self._perils = [
            _PerilProblem(peril, shape, cover, offer.loading, profile)
            for peril, shape, cover in zip(perils, own_shapes, excess, strict=True)
        ]
        self._least = max(offer.least, _TINY * (offer.most or 1.0))
        self._most = max(offer.most, self._least)
        # With a priority held at a limit, or a common line for unlike risks, the objective can
        # have several minima. Otherwise it is convex, and one sign change proves the optimum.
        held = any(x is not None and (x.least > 0 or math.isfinite(x.most)) for x in excess)
        sizes = [p.severity.sums_insured for p in perils if isinstance(p.severity, ProfileSeverity)]
        kinks = np.unique(np.concatenate((profile.sums_insured, *sizes))) if profile else floats([])
        self.convex = self._least == self._most or not (held or len(kinks) > 1)
        self._grid = self._lay_grid(kinks, held)

    def _lay_grid(self, kinks: Floats, held: bool) -> Floats:
        least, most = self._least, self._most
        smallest = min(most, kinks[0]) if len(kinks) else most
        points = [smallest * floats([1e-4, 1e-2, 0.1, 0.4])]
        if held or len(kinks) > _SCAN:
            points.append(np.geomspace(max(least, 1e-4 * smallest), most, _SCAN))
            points.append(np.linspace(least, most, _SCAN // 2))
        if len(kinks) <= _SCAN:  # between two sums insured a surplus is convex
            points += [kinks * (1 - _BESIDE), kinks * (1 + _BESIDE)]
        # Just below its greatest line a surplus still has a slope.
        grid = np.concatenate((*points, [least, most * (1 - _BESIDE)]))
        return np.unique(np.clip(grid, least, max(least, most * (1 - _BESIDE))))

    def at(self, retention: Floats, w: Floats, shocks: Floats) -> list[PerilPoint]:
        """Return each peril at its best priority, given the line's retention."""
        r = np.maximum(retention, self._least)
        return [
            peril.at(r, w, shock, self._tolerance)
            for peril, shock in zip(self._perils, shocks, strict=True)
        ]

    def _course(self, retention: Floats, w: Floats, shocks: Floats) -> Floats:
        """Return the objective, its slope, and the expected loss at stake."""
        rows = np.zeros((3, len(w)))
        step = max(1, _MOST_CELLS // max(peril.bands for peril in self._perils))
        for first in range(0, len(w), step):
            part = slice(first, first + step)
            points = self.at(retention[part], w[part], shocks[:, part])
            for point, shock in zip(points, shocks[:, part], strict=True):
                rows[0, part] += point.price + w[part] * (point.variance + 2 * shock * point.mean)
                rows[1, part] += point.slope
                rows[2, part] += point.stake
        return rows

    def best_retention(self, w: Floats, shocks: Floats) -> Floats:
        """Return for each w the retention that minimises price + w * variance."""
        count, grid = len(w), self._grid
        if len(grid) == 1:
            return np.full(count, self._offer.most)
        every = np.repeat(np.arange(count), len(grid))
        course = self._course(np.tile(grid, count), w[every], shocks[:, every])
        value, slope, stake = course.reshape(3, count, len(grid))
        # Where nothing is gained either way, as at c = b, no proportional cover is bought.
        falling = slope <= 1e-13 * stake
        ends = np.column_stack((~falling[:, 0], falling[:, -1]))
        turns = falling[:, :-1] & ~falling[:, 1:]
        promise = np.where(turns, np.minimum(value[:, :-1], value[:, 1:]), math.inf)
        cells = np.argsort(promise, axis=1)[:, : 1 if self.convex else _POLISHED]
        point, rank = np.nonzero(np.take_along_axis(turns, cells, axis=1))
        cell = cells[point, rank]
        roots = rising_roots(
            lambda r: floats(self._course(r, w[point], shocks[:, point])[1]),
            grid[cell],
            grid[cell + 1],
            slope[point, cell],
            slope[point, cell + 1],
            self._tolerance,
        )
        # The candidates: the greatest retention, each local minimum, and the least retention.
        found = np.tile([self._offer.most, *[0.0] * _POLISHED, self._offer.least], (count, 1))
        values = np.full(found.shape, math.inf)
        values[:, [-1, 0]] = np.where(ends, value[:, [0, -1]], math.inf)
        found[point, 1 + rank] = roots
        values[point, 1 + rank] = (
            promise[point, cell]
            if self.convex
            else self._course(roots, w[point], shocks[:, point])[0]
        )
        return floats(found[np.arange(count), values.argmin(axis=1)])

    def residuals(self, retention: Floats, w: Floats, shocks: Floats) -> Floats:
        """Say how far the line's condition is from holding, per unit of expected loss at stake.

        At a limit or a kink only a slope that points into the allowed side counts.
        """
        if self._least == self._most:
            return np.zeros(len(w))
        r = np.maximum(retention, self._least)
        _, left, stake = self._course(r * (1 - 100 * _BESIDE), w, shocks)
        _, right, _ = self._course(r * (1 + 100 * _BESIDE), w, shocks)
        low, high = r <= self._least, r >= self._most
        worst = np.maximum(np.where(low, 0.0, left), np.where(high, 0.0, -right))
        smooth = ~low & ~high & (np.abs(right - left) < 1e-5 * stake)
        return floats(np.where(smooth, np.abs(left + right) / 2, np.maximum(worst, 0.0)) / stake)
