"""The annual loss of a book, on grids that choose themselves.

Every figure is read from two grids, one twice as fine as the other, and both are refined until
they agree. A grid only has to reach the figure asked for: what lies beyond enters through the
closed-form mean. So a 1-in-2 and a 1-in-1000 year can be worlds apart and both be exact.
"""

import math
from collections.abc import Callable
from functools import cached_property

from cedent.aggregate.lattice import Lattice
from cedent.errors import ModelError
from cedent.losses.book import Book
from cedent.losses.discrete import common_span
from cedent.numerics import floats

TOLERANCE = 1e-4
# Smaller probabilities drown in the transform's rounding, and are given as zero.
LEAST_PROBABILITY = 1e-9
_FIRST_SIZE, _LARGEST_SIZE = 1024, 1 << 21
_USABLE = 0.75  # of a grid; rounding errors grow towards its end
_ZOOM = 4.0


class AnnualLoss:
    """`mean` and `variance` are closed forms; `error` is the largest relative error so far."""

    def __init__(self, book: Book, tolerance: float = TOLERANCE) -> None:
        self.mean, self.variance = book.mean, book.variance
        if math.isinf(self.mean):
            raise ModelError("the claims have no finite mean. State a max_loss.")
        self.error = 0.0
        self._tolerance = tolerance
        present = [i for i, peril in enumerate(book.perils) if peril.mean > 0]
        self._book = book if len(present) == len(book.perils) else book.subset(present)
        self._lattices: dict[tuple[int, int], Lattice] = {}
        if present:
            self._lay_out()

    @property
    def standard_deviation(self) -> float:
        return math.sqrt(self.variance)

    @cached_property
    def claim_free(self) -> float:
        """P(no loss at all)."""
        if self.mean == 0:
            return 1.0
        rates = [-p.frequency.mean * p.severity.survival(0.0) for p in self._book.perils]
        return math.exp(self._book.log_transform(rates, math.log1p))

    def value_at_risk(self, level: float, cap: float = math.inf) -> float:
        """The least x with P(min(S, cap) <= x) >= level."""
        value, error = self._quantile(level, cap, self._tolerance)
        self.error = max(self.error, error)
        return value

    def tail_value_at_risk(self, level: float, cap: float = math.inf) -> float:
        """The mean of min(S, cap) over the worst 1 - level of all years."""
        # The sum below is least at the true quantile, so a rough one is enough.
        start, _ = self._quantile(level, cap, math.sqrt(self._tolerance) / 10)
        scale = (1 - level) * start
        return start + (self.stop_loss(start, scale) - self.stop_loss(cap, scale)) / (1 - level)

    def exceedance(self, x: float) -> float:
        """P(S > x), to ten times the tolerance."""
        if x <= 0 or self.mean == 0:
            return 1.0 if x < 0 else 1 - self.claim_free
        if x < self._low:
            return 1.0
        value = self._settled(
            x,
            lambda grid, y: grid.cdf(y, self.claim_free),
            lambda below: 10 * (1 - below) + LEAST_PROBABILITY / self._tolerance,
        )
        return min(1 - value, 1.0) if 1 - value > LEAST_PROBABILITY else 0.0

    def stop_loss(self, retention: float, scale: float = 0.0) -> float:
        """E[(S - retention)+], with an error that is small against it or against `scale`."""
        if math.isinf(retention) or self.mean == 0:
            return 0.0
        rest = self.mean - retention
        if retention <= self._low:
            return rest
        floor = max(scale, LEAST_PROBABILITY / self._tolerance * retention)
        value = rest + self._settled(retention, Lattice.shortfall, lambda v: max(rest + v, floor))
        return value if value > LEAST_PROBABILITY * retention else 0.0

    def shortfall(self, x: float, power: int = 1) -> float:
        """E[((x - S)+)^power], for the power 1 or 2."""
        if self.mean == 0 or x <= self._low:
            return max(x - self.mean, 0.0) ** power
        measure = {1: Lattice.shortfall, 2: Lattice.squared_shortfall}[power]
        floor = LEAST_PROBABILITY / self._tolerance * x**power
        return max(0.0, self._settled(x, measure, lambda value: max(value, floor)))

    def _lay_out(self) -> None:
        """Choose the main grid, and widen it until it returns the closed-form moments."""
        book = self._book
        largest = max(peril.severity.maximum for peril in book.perils)
        if not largest < self.mean + 30 * self.standard_deviation < math.inf:
            # No one grid holds so long a tail, so the check is made with it cut off.
            largest = book.largest_claim(1000 / (1 - self.claim_free), precision=0.3)
            book = book.capped(largest)
        mean, spread = book.mean, math.sqrt(book.variance)
        # A sum of positive claims falls t below its mean with at most exp(-t^2 / 2 variance).
        self._low = max(0.0, mean - 8.5 * spread)
        rate_tail = max(peril.mean / peril.frequency.h for peril in book.perils)
        self._width = mean + 6 * spread + 1.5 * largest + 10 * rate_tail - self._low
        # Claims far below the step keep two moments but not the third: hold that error small.
        step = spread * math.sqrt(0.01 * spread / mean)
        self._size = min(max(_FIRST_SIZE, _power_of_two(self._width / step)), _LARGEST_SIZE)
        self._cap = max(
            (p.severity.maximum for p in book.perils if p.severity.maximum <= largest), default=0.0
        )
        spans = [peril.severity.span for peril in self._book.perils]
        self._span = None if None in spans else common_span(floats(spans))
        for _ in range(12):
            grid = self._build(book, 0, self._size)
            grid_mean, square = grid.moments_about(mean)
            miss = max(abs(grid_mean / mean - 1), abs(math.sqrt(abs(square)) / spread - 1))
            if miss <= self._tolerance / 2:
                break
            self._width *= 1.5
        self.error = miss
        if book is self._book:
            self._lattices[0, self._size] = grid

    def _build(self, book: Book, zoom: int, size: int) -> Lattice:
        width = self._width * _ZOOM**zoom
        if self._span is not None and width < self._span * (_LARGEST_SIZE // 2):
            points = _power_of_two(width / self._span + 16)
            return Lattice(book, math.floor(self._low / self._span), self._span, points, exact=True)
        step = width / size
        # Capped claims pile up at the cap; on a grid point that atom is not smeared.
        cells = math.floor(self._cap / width * self._size / 2) * (2 * size / self._size)
        if cells * self._size >= 8 * size:
            step = self._cap / cells
        return Lattice(book, math.floor(self._low / step), step, size)

    def _lattice(self, zoom: int, size: int) -> Lattice:
        if (zoom, size) not in self._lattices:
            self._lattices[zoom, size] = self._build(self._book, zoom, size)
        return self._lattices[zoom, size]

    def _zoom(self, x: float) -> int:
        """The narrowest grid that holds x, but the main one wherever that will do."""
        reach = (x - self._low) / (_USABLE * self._width)
        if reach <= 1 and (self._low > 0 or reach > 0.1):
            return 0
        return math.ceil(math.log(max(reach, 1e-30), _ZOOM))

    def _settled(
        self, x: float, measure: Callable[[Lattice, float], float], scale: Callable[[float], float]
    ) -> float:
        """`measure` at x, refined until two grids agree within the tolerance of `scale`."""
        zoom, size = self._zoom(x), self._size
        while True:
            fine = self._lattice(zoom, size)
            value = measure(fine, x)
            if fine.exact:
                return value
            coarse = self._lattice(zoom, size // 2)
            # Two grids can agree at one point by chance, but not also at the next.
            beside = x + fine.step
            gap = max(
                abs(value - measure(coarse, x)),
                abs(measure(fine, beside) - measure(coarse, beside)),
            )
            error = gap / abs(scale(value))
            if error <= self._tolerance or size >= _LARGEST_SIZE:
                self.error = max(self.error, error)
                return value
            size *= 2

    def _quantile(self, level: float, cap: float, tolerance: float) -> tuple[float, float]:
        if not 0 < level <= 1 - 10 * LEAST_PROBABILITY:
            raise ValueError(f"the level must lie between 0 and 1 - 1e-8, not at {level}")
        if level <= self.claim_free:
            return 0.0, 0.0
        zoom, size, least_zoom = 0, self._size, -40
        while True:
            fine = self._lattice(zoom, size)
            value = fine.quantile(level, self.claim_free)
            if value > self._low + _USABLE * self._width * _ZOOM**zoom:
                zoom = least_zoom = zoom + 1
                continue
            if fine.exact:
                return min(value, cap), 0.0
            if self._zoom(value) < zoom > least_zoom:
                zoom -= 1
                continue
            gap = abs(value - self._lattice(zoom, size // 2).quantile(level, self.claim_free))
            # Beside an atom the grids may agree and both be off by a step or two.
            height, bend = fine.roughness(value)
            gap = max(gap, 2 * fine.step * min(1.0, bend / height))
            if value - 2 * gap > cap:
                return cap, 0.0
            # A quantile that is all but zero needs no digits of its own.
            error = gap / max(value, 1e-3 * self.mean)
            if error <= tolerance or size >= _LARGEST_SIZE:
                return min(value, cap), error
            size *= 2


def _power_of_two(least: float) -> int:
    return 1 << max(0, math.ceil(math.log2(least)))
