"""The annual loss of a book, on grids that choose themselves.

Every figure is read from two grids, one twice as fine as the other, and both are refined until
they agree. A grid only has to reach the figure asked for: what lies beyond enters through the
closed-form mean. So a 1-in-2 and a 1-in-1000 year can be worlds apart and both be exact.
"""

import math
from collections.abc import Callable

from cedent.errors import ModelError
from cedent.losses.annual.distribution import Estimate
from cedent.losses.annual.grids import LARGEST_SIZE, LEAST_PROBABILITY, Grids
from cedent.losses.annual.lattice import Lattice
from cedent.losses.book import Book
from cedent.numerics import floats

TOLERANCE = 1e-4
MOST_ERROR = 1e-3  # that passes without a warning


class AnnualLoss:
    """The distribution of a book's annual loss S, by fast Fourier transform.

    `mean` and `variance` are closed forms. Every other figure is refined until its relative error
    is within `tolerance`, or the grid is at its largest. `error` is the largest relative error of
    the figures read so far.
    """

    longest_period = math.inf

    def __init__(self, book: Book, tolerance: float = TOLERANCE) -> None:
        book = book.compound()
        self.mean, self.variance = book.mean, book.variance
        if math.isinf(self.mean):
            raise ModelError("the claims have no finite mean. State a max_loss.")
        self._book, self._tolerance = book, tolerance
        # Against less than this share of x, no error is told from rounding.
        self._floor = LEAST_PROBABILITY / tolerance
        self._grids = Grids(book, tolerance)
        self.error = self._grids.error
        self.claim_free = self._grids.claim_free  # P(no loss at all)

    @property
    def standard_deviation(self) -> float:
        return math.sqrt(self.variance)

    def value_at_risk(self, level: float, cap: float = math.inf, deductible: float = 0.0) -> float:
        """Return the least x with P((min(S, cap) - deductible)+ <= x) >= level."""
        return self._quantile(level, cap, deductible, for_tail=False) - deductible

    def tail_value_at_risk(
        self, level: float, cap: float = math.inf, deductible: float = 0.0
    ) -> float:
        """Return the mean of (min(S, cap) - deductible)+ over the worst 1 - level of all years."""
        start = self._quantile(level, cap, deductible, for_tail=True)
        value, rest = start - deductible, 1 - level
        return value + self.layer_mean(start, cap - start, rest * value) / rest

    def exceedance(self, x: float) -> float:
        """Return P(S > x), to ten times the tolerance."""
        return 1 - self.claim_free if x == 0 else self._chance_from(x, False, self._floor)

    def chance_of_reaching(self, x: float) -> float:
        """Return P(S >= x), to ten times the tolerance. Years that end just at x count."""
        return self._chance_from(x, True, self._floor)

    def quantile_estimate(self, level: float) -> Estimate:
        return Estimate(self.value_at_risk(level), 0.0)

    def tail_estimate(self, level: float) -> Estimate:
        return Estimate(self.tail_value_at_risk(level), 0.0)

    def exceedance_estimate(self, x: float) -> Estimate:
        return Estimate(self.exceedance(x), 0.0)

    def chance_below(self, x: float) -> float:
        """Return P(S < x). Its error counts against 1, so it is quicker than `exceedance`."""
        return 1 - self._chance_from(x, True, 1.0) if x > 0 else 0.0

    def _chance_from(self, x: float, inclusive: bool, floor: float) -> float:
        """Return P(S > x), or P(S >= x) if `inclusive`. Errors count against at least `floor`."""
        if not self._grids.low <= x < self._grids.high:
            return 1.0 if x < self._grids.low else 0.0
        pair = self._grids.at_loss(x, self._tolerance * min(x, 3 * self.standard_deviation))
        while True:
            _, fine, coarse = pair
            value = 1 - fine.cdf(x, self.claim_free, inclusive)
            gap = abs(1 - coarse.cdf(x, self.claim_free, inclusive) - value)
            if not fine.exact:
                gap = max(gap, fine.cdf_doubt(x, inclusive))
            # Where even that margin is missed, the whole error goes on record.
            eased = gap / max(10 * value, floor)
            if self._accepts(eased if eased <= self._tolerance else gap / max(value, floor), fine):
                break
            pair = self._grids.finer(pair)
        return min(value, 1.0) if value > LEAST_PROBABILITY else 0.0

    def stop_loss(self, retention: float, scale: float = 0.0) -> float:
        """Return E[(S - retention)+], with an error that is small against it or `scale`."""
        if retention <= self._grids.low:
            return self.mean - retention
        if retention >= self._grids.high:
            return 0.0
        value = self._settled(
            retention,
            lambda grid, y: self.mean - retention + grid.shortfall(y),
            max(scale, self._floor * retention),
            retention,
        )
        return value if value > LEAST_PROBABILITY * retention else 0.0

    def shortfall(self, x: float, power: int = 1) -> float:
        """Return E[((x - S)+)^power], for the power 1 or 2."""
        if x <= self._grids.low:
            return 0.0
        if x >= self._grids.high:
            return (x - self.mean) ** power + (self.variance if power == 2 else 0.0)
        measure = {1: Lattice.shortfall, 2: Lattice.squared_shortfall}[power]
        corners = [x] if power == 1 else []
        return max(0.0, self._settled(x, measure, self._floor * x**power, *corners))

    def layer_mean(self, start: float, length: float, scale: float = 0.0) -> float:
        """Return E[min((S - start)+, length)], with an error small against it or `scale`."""
        grids, top = self._grids, start + length
        if length <= 0 or top <= grids.low:
            return max(length, 0.0)
        if top >= grids.high:
            return self.stop_loss(start, scale)
        if top > grids.reach and top - grids.low > 8 * (start - grids.low):
            # No one grid suits both ends.
            entering = self.stop_loss(start, scale)
            if far := self._capped_far_out(top):
                return max(0.0, entering - (self.mean - far.mean))
            return max(0.0, entering - self.stop_loss(top, max(scale, entering / 8)))

        # A thin layer is a small difference of two stop losses, so it is settled as a whole.
        def used(grid: Lattice, y: float) -> float:
            return length - grid.shortfall(y) + (grid.shortfall(y - length) if start else 0.0)

        value = self._settled(top, used, max(scale, self._floor * length), start, top)
        return min(value, length) if value > LEAST_PROBABILITY * length else 0.0

    def layer_variance(self, start: float, length: float) -> float:
        """Return the variance of min((S - start)+, length)."""
        grids, top = self._grids, start + length
        if length <= 0 or top <= grids.low:
            return 0.0
        if top >= grids.high:
            return self._variance_above(start, self.mean, self.variance)
        if top > grids.reach and top - grids.low > 8 * (start - grids.low):
            if far := self._capped_far_out(top):
                return self._variance_above(start, far.mean, far.variance)
            below_top = self.layer_mean(0.0, top), self._variance_within(0.0, top)
            return self._variance_above(start, *below_top)
        return self._variance_within(start, length)

    def _capped_far_out(self, top: float) -> Book | None:
        """Return a book with the moments of min(S, top), if top is too far out for a grid.

        Only one huge claim takes a year that far, on top of an ordinary year.
        """
        cap, low = top - self.mean, self._grids.low
        far = top - low > 1000 * (self._grids.reach - low) and cap > self.mean
        rare = far and self._book.chance_of_claim_above(floats(cap)) < 1e-6
        return self._book.capped(cap) if rare else None

    def _variance_within(self, start: float, length: float) -> float:
        # What a year leaves unused of the layer has the same variance as what it uses.
        def of_unused(grid: Lattice, y: float) -> float:
            mean, second = grid.shortfall(y), grid.squared_shortfall(y)
            if start:
                below = grid.shortfall(y - length)
                mean -= below
                second -= grid.squared_shortfall(y - length) + 2 * length * below
            return second - mean * mean

        return self._variance_at(start + length, of_unused)

    def _variance_above(self, start: float, mean: float, variance: float) -> float:
        """Return the variance of (T - start)+. T has these moments, and is S up to `start`."""
        if start <= self._grids.low or math.isinf(variance):
            return variance
        if start >= self._grids.high:
            return 0.0

        def of_excess(grid: Lattice, y: float) -> float:
            below = grid.shortfall(y)
            return variance - grid.squared_shortfall(y) - below * (below + 2 * (mean - y))

        return self._variance_at(start, of_excess)

    def _variance_at(self, x: float, measure: Callable[[Lattice, float], float]) -> float:
        # A year too rare to count for the mean can still matter to the variance.
        floor = self._floor / 100 * (x - self._grids.low) ** 2
        return max(0.0, self._settled(x, measure, floor))

    def _settled(
        self, x: float, measure: Callable[[Lattice, float], float], floor: float, *corners: float
    ) -> float:
        """Return `measure` at x, once two grids agree within the tolerance of it or of `floor`.

        `corners` are the losses at which a payment sets in or stops.
        """
        pair, before = self._grids.at_loss(x, self._tolerance * x), 0.0
        while True:
            _, fine, coarse = pair
            value = measure(fine, x)
            if fine.exact:
                return value
            # Two grids can agree at one point by chance, but not also half a step on. Beside an
            # atom that can still happen, and there an error only halves with the step.
            beside = x + fine.step / 2
            gap = max(
                abs(value - measure(coarse, x)),
                abs(measure(fine, beside) - measure(coarse, beside)),
                *map(fine.smear_at, corners),
            )
            if self._accepts(max(gap, before / 2) / max(value, floor), fine):
                return value
            pair, before = self._grids.finer(pair), gap

    def _accepts(self, error: float, grid: Lattice) -> bool:
        """Say whether to stop refining. If so, the error is put on record."""
        if error > self._tolerance and grid.size < LARGEST_SIZE:
            return False
        if error > self.error:
            self.error = error
        return True

    def _quantile(self, level: float, cap: float, deductible: float, for_tail: bool) -> float:
        """Return the quantile of S, held between `deductible` and `cap`.

        With `for_tail` it is only as exact as the tail value at risk needs it.
        """
        if not 0 < level <= 1 - 10 * LEAST_PROBABILITY:
            raise ValueError(f"the level must lie between 0 and 1 - 1e-8, not at {level}")
        if level <= self.claim_free:
            return deductible
        pair, value = self._grids.at_level(level, self._tolerance)
        while not pair[1].exact:
            _, fine, coarse = pair
            gap = abs(value - coarse.quantile(level, self.claim_free))
            # Beside an atom the grids may agree and both be off by a step or two.
            height, bend = fine.roughness(value)
            gap = max(gap, 2 * fine.step * (bend / height if bend < height else 1.0))
            if not deductible - 2 * gap < value < cap + 2 * gap:
                break
            if for_tail:
                # The TVaR is least at the true quantile and flat there, but for an atom. Then it
                # falls steeply before the quantile, and rises by at most one for one after it.
                slope = height * gap / fine.step / (1 - level)
                value, gap = (value, gap * slope) if slope < 1 else (value + gap / 2, gap)
            # A quantile that is all but zero needs no digits of its own.
            if self._accepts(gap / max(value - deductible, 0.01 * value, 1e-3 * self.mean), fine):
                break
            pair = self._grids.finer(pair)
            value = pair[1].quantile(level, self.claim_free)
        return cap if value > cap else value if value > deductible else deductible
