"""A peril's claims as a table of sizes, on which the search works out any layer at once."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cedent.evaluation.prices.curve import Anchor, PriceCurve, anchored
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Peril
from cedent.losses.events import EventLosses, cell_means
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks
from cedent.numerics import Floats, floats

# Sizes a few per cent apart keep every layer's price and variance to about 0.1 %.
_SIZES, _DAMAGE_RATIOS = 600, 200
# Beyond so many cells, sizes within this ratio are merged, on so many bands of sums insured.
_MOST_CELLS, _MERGED_SIZES, _MERGED_BANDS = 2000, 1.03, 12
_RAREST = 1e-9  # the chance of the largest size that gets a cell
_WIDEST_HALF_CELL = 0.06  # of its size: sizes further apart are single amounts, not cells


class ClaimCells(NamedTuple):
    """A table of nominal claim sizes, with their sums insured and yearly rates."""

    amount: Floats
    sum_insured: Floats | None
    rate: Floats


def cells_of(peril: Peril) -> ClaimCells:
    """Put a peril's claims into cells, each at its own mean."""
    sizes, claims = peril.severity, peril.frequency.mean
    if isinstance(sizes, EventLosses):  # all perils of a catalogue have the same cells
        catalogue = sizes.catalogue
        chances, (means,) = cell_means(catalogue.cells, catalogue.probabilities, sizes.losses[None])
        return ClaimCells(means, None, claims * chances)
    if not isinstance(sizes, ProfileSeverity):
        own = in_cells(sizes, rarest=_RAREST, count=_SIZES)
        return _merged(ClaimCells(own.amounts, None, claims * own.probabilities))
    ratios = in_cells(sizes.ratio, count=_DAMAGE_RATIOS)
    amounts = sizes.scales[:, None] * np.minimum(ratios.amounts, sizes.tops[:, None])
    rates = claims * np.outer(sizes.weights, ratios.probabilities)
    insured = sizes.sums_insured.repeat(len(ratios.amounts))
    return _merged(ClaimCells(amounts.ravel(), insured, rates.ravel()))


def _merged(cells: ClaimCells) -> ClaimCells:
    """Join cells of like size on like risks, if there are too many."""
    amount, insured, rate = cells
    if len(amount) <= _MOST_CELLS:
        return cells
    smallest = 0.01 * float(amount @ rate / rate.sum())
    key = np.floor(np.log(np.maximum(amount, smallest) / smallest) / math.log(_MERGED_SIZES))
    if insured is not None:
        span = np.log(insured / insured.min())
        key = key * (_MERGED_BANDS + 1) + np.floor(_MERGED_BANDS * span / (span.max() or 1.0))
    cell = np.unique(key, return_inverse=True)[1]
    total = floats(np.bincount(cell, rate))

    def mean(values: Floats) -> Floats:
        return floats(np.bincount(cell, rate * values) / np.maximum(total, 1e-300))

    return ClaimCells(mean(amount), None if insured is None else mean(insured), total)


class KeptClaims:
    """What a proportional treaty leaves of one peril's claims, as its layers see them.

    Its amounts, `largest` too, read as the layers' terms do: an index clause raises both by
    `index`. With `spread`, each amount stands for the sizes around it, and else for itself alone.
    Where the amounts are events, `seen` is what layers see of them, if that is not each sum.
    """

    def __init__(
        self,
        amount: Floats,
        rate: Floats,
        h: float,
        discount: float,
        largest: float,
        spread: bool,
        index: float = 1.0,
        seen: Risks | None = None,
    ) -> None:
        self.amount, self.rate, self.h, self.seen = amount, rate, h, seen
        self.index, self.largest, self._spread = index, largest, spread
        self.worth = index * discount  # the present value of 1 in its amounts
        self._integrals: dict[tuple[float, tuple[Anchor, ...]], Floats] = {}

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        """Rising amounts from zero, and the yearly number of claims above each but the last."""
        seen, amount, rate = self.seen, self.amount, self.rate
        amount, rate = (seen.amount, seen.weight * rate[seen.event]) if seen else (amount, rate)
        order = np.argsort(amount, kind="stable")
        return np.append(0.0, amount[order]), rate[order][::-1].cumsum()[::-1]

    def whole(self, amount: Floats) -> "KeptClaims":
        """Return other amounts of the same cells, each as one loss."""
        discount, largest = self.worth / self.index, float(amount.max())
        return KeptClaims(amount, self.rate, self.h, discount, largest, False, self.index)

    def integral(
        self, edges: Floats, power: float = 1.0, anchors: tuple[Anchor, ...] = ()
    ) -> Floats:
        """Integrate the claim rate to this power over the layers between these edges."""
        knots, above = self._steps
        if (power, anchors) not in self._integrals:
            parts = np.diff(knots) * np.where(above > 0, above**power, 0.0)
            parts *= anchored(anchors, above)
            # From the top down, so that a remote layer is no difference of large sums.
            self._integrals[power, anchors] = np.append(parts[::-1].cumsum()[::-1], 0.0)
        beyond = np.interp(edges, knots, self._integrals[power, anchors])
        return floats(beyond[:-1] - beyond[1:])

    def layers(self, edges: Floats, curve: PriceCurve) -> tuple[Floats, Floats]:
        """Return the present value of each layer's loss between these edges, and its margin."""
        margins = curve.loading * self.worth * self.integral(edges, 1.0, curve.anchors)
        margins += curve.risk_load * self.index * self.integral(edges, curve.power, curve.anchors)
        return self.worth * self.integral(edges), margins

    def parts(self, edges: Floats) -> Floats:
        """Return each cell's part in each of those layers, with a row for each layer."""
        bounds = edges[:, None]
        if (seen := self.seen) is None:
            return floats(np.clip(self.amount, bounds[:-1], bounds[1:]) - bounds[:-1])
        parts = np.clip(seen.amount, bounds[:-1], bounds[1:]) - bounds[:-1]
        return floats([*map(seen.summed, parts)]).reshape(len(parts), len(self.amount))

    @cached_property
    def _survival(self) -> tuple[Floats, Floats]:
        """Rising amounts and the claim rates above them, with each cell spread out again."""
        sizes, above = self._steps[0][1:], self._steps[1]
        gaps = np.diff(sizes) / 2
        gaps *= self._spread & (gaps < _WIDEST_HALF_CELL * sizes[:-1])
        # The largest claims sit right at their cap.
        lows, highs = sizes - np.r_[0.0, gaps[:-1], 0.0][: len(sizes)], sizes + np.append(gaps, 0.0)
        return np.c_[lows, highs].ravel(), np.c_[above, np.append(above[1:], 0.0)].ravel()

    def rate_above(self, claim: float) -> float:
        """Return the yearly number of claims above this one."""
        return float(np.interp(claim, *self._survival))

    def exceeded(self, rate: float) -> float:
        """Return the claim that is exceeded so many times a year; zero if claims are rarer."""
        sizes, above = self._survival
        return float(np.interp(-rate, -above, sizes)) if rate < above[0] else 0.0

    def priority_ceding(self, expected_loss: float, top: float) -> float:
        """Return the priority from which a cover up to `top` takes this expected loss."""
        knots, wanted = (
            self._steps[0],
            expected_loss + float(self.integral(floats([top, math.inf]))[0]),
        )
        return float(np.interp(-wanted, -self._integrals[1.0, ()], knots))

    def headroom(self, priority: float, limit: float, limits_a_year: float) -> float:
        """Say by how many standard deviations a layer's annual limit exceeds its mean."""
        parts = self.parts(floats([priority, priority + limit]))[0]
        mean = float(parts @ self.rate)
        variance = float(parts * parts @ self.rate) + mean**2 / self.h
        return (limits_a_year * limit - mean) / math.sqrt(variance) if variance > 0 else math.inf
