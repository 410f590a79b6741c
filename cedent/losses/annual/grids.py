"""The grids of one book: where they lie, how fine they start, and each built only once.

The main grid holds the whole distribution. A grid of zoom z is 4^z times as wide.
"""

import math

from cedent.losses.annual.fourier import STEEP_TILT, TILT
from cedent.losses.annual.lattice import Lattice, lattices
from cedent.losses.annual.ripples import STEPS_IN_PERIOD, Ripples
from cedent.losses.book import Book
from cedent.losses.counts import ONCE
from cedent.losses.discrete import common_span
from cedent.numerics import floats

# Smaller probabilities drown in the transform's rounding, and are given as zero.
LEAST_PROBABILITY = 1e-9
LARGEST_SIZE = 1 << 21
_LEAST_SIZE, _USUAL_SIZE = 128, 2048
_USABLE = 0.75  # of a grid; rounding errors grow towards its end
_ZOOM = 4.0

# A zoom, a lattice, and the one of twice its step that checks it. An exact one is its own check.
Pair = tuple[int, Lattice, Lattice]


class Grids:
    """The grids on which one book's annual loss is read, in pairs of a fine and a coarse one.

    No loss lies below `low` or above `high`, and the main grid is read up to `reach`. `error` is
    how far the main grid misses the closed-form mean and standard deviation.
    """

    def __init__(self, book: Book, tolerance: float) -> None:
        self.low = self.reach = self.high = self.error = 0.0
        self.claim_free = 1.0
        present = [
            i
            for i, peril in enumerate(book.perils)
            if min(peril.severity.moments) > 0 < peril.frequency.mean
        ]
        if not present:
            return
        self._book = book = book if len(present) == len(book.perils) else book.subset(present)
        self._pairs: dict[tuple[int, int], Pair] = {}
        chances, rates, spans, tops = [], [], [], []
        for peril in book.perils:
            severity = peril.severity
            chances.append(severity.survival(0.0))
            rates.append(-peril.frequency.mean * chances[-1])
            spans.append(severity.span)
            tops.append(severity.maximum)
        self.claim_free = math.exp(book.log_transform(rates, math.log1p))
        if 1 - self.claim_free < LEAST_PROBABILITY:
            return
        self._ripples = Ripples(book, chances)
        self._span = None if None in spans else common_span(floats(spans))
        self._caps, largest = tops, max(tops)
        spread = math.sqrt(book.variance)
        if not largest < min(book.mean, 10 * spread) + 30 * spread < math.inf:
            # No one grid holds so long a tail, so the check is made with it cut off.
            largest = book.largest_claim(1000 / (1 - self.claim_free), precision=0.3)
            book = book.capped(largest)
            spread = math.sqrt(book.variance)
        self._lay_out(book, spread, largest)
        self._widen(book, spread, tolerance)
        self.reach = self.low + _USABLE * self._width
        self._near = 0.0 if self.low else 0.1 * self.reach
        self.high = self.low + 16 * self._width if book is self._book else math.inf

    def _lay_out(self, book: Book, spread: float, largest: float) -> None:
        """Choose the main grid's start, width and number of points."""
        mean, rate_tail, squares = book.mean, 0.0, 0.0
        for peril in book.perils:
            claims, (first, second) = peril.frequency.mean, peril.severity.moments
            rate_tail = max(rate_tail, claims * first / peril.frequency.h)
            squares += claims * second
        # A sum of positive claims falls t below its mean with at most exp(-t^2 / 2 variance).
        # A year table may hold a year with no loss, however small its variance.
        tables = (peril.mean for peril in book.perils if peril.frequency is ONCE)
        self.low = max(0.0, mean - 8.5 * math.hypot(spread, *tables))
        self._width = width = mean + 6 * spread + 1.5 * largest + 10 * rate_tail - self.low
        # Few points will do if they still trace the claims that make up most of the loss.
        tracing = min(8 * width * mean / squares, _USUAL_SIZE)
        # Claims far below the step keep two moments but not the third: hold that error small.
        skewed = width / (spread * math.sqrt(0.01 * spread / mean))
        self._size = _size_for(max(_LEAST_SIZE, tracing, skewed))

    def _widen(self, book: Book, spread: float, tolerance: float) -> None:
        """Widen the main grid until it returns the closed-form mean and standard deviation."""
        mean, missed = book.mean, []
        for _ in range(12):
            pair = self._build(book, 0, self._size)
            grid_mean, square = pair[1].moments_about(mean)
            self.error = max(abs(grid_mean / mean - 1), abs(math.sqrt(abs(square)) / spread - 1))
            if self.error <= tolerance / 2:
                if book is self._book:
                    self._pairs[0, self._size] = pair
                return
            missed.append((self.error, self._width))
            self._width *= 1.5
        self.error, self._width = min(missed)

    def _build(self, book: Book, zoom: int, size: int) -> Pair:
        width = self._width * _ZOOM**zoom
        tilt = STEEP_TILT if zoom < 0 and width < _ZOOM * book.mean else TILT
        if self._span is not None and width < self._span * (LARGEST_SIZE // 2):
            points = _size_for(width / self._span + 16)
            (exact,) = lattices(book, int(self.low / self._span), self._span, points, 1, True, tilt)
            return zoom, exact, exact
        # Capped claims pile up at the cap; on a grid point that atom is not smeared.
        cap = max([cap if cap < width else 0.0 for cap in self._caps])
        cells, scale = cap / width * self._size, size / self._size
        while 0 < cells < 8:  # a cap of few steps gets there as the grid is refined
            cells, scale = 2 * cells, scale / 2
        step = cap / (cells // 2 * 2 * scale) if cells else width / size
        first = int(self.low / step)
        if before := self._pairs.get((zoom, size // 2)):
            return zoom, lattices(book, first, step, size, 1, False, tilt)[0], before[1]
        fine, coarse = lattices(book, first, step, size, 2, False, tilt)
        return zoom, fine, coarse

    def _pair(self, zoom: int, size: int) -> Pair:
        if (pair := self._pairs.get((zoom, size))) is None:
            pair = self._pairs[zoom, size] = self._build(self._book, zoom, size)
        return pair

    def _zoom_for(self, x: float) -> int:
        """Return the zoom of the narrowest grid that holds x, or 0 if the main one will do."""
        if self._near < x <= self.reach:
            return 0
        return math.ceil(math.log(max((x - self.low) / (self.reach - self.low), 1e-30), _ZOOM))

    def _showing_ripples(self, pair: Pair, x: float, error: float) -> Pair:
        zoom, fine, _ = pair
        if fine.exact or fine.step * STEPS_IN_PERIOD <= self._ripples.shortest:
            return pair
        finer = fine.step / self._ripples.step_for(x, error, fine.step)
        return self._pair(zoom, _size_for(fine.size * finer)) if finer > 1 else pair

    def at_loss(self, x: float, error: float) -> Pair:
        """Return the first pair that holds x and hides no ripples that could move x by `error`."""
        return self._showing_ripples(self._pair(self._zoom_for(x), self._size), x, error)

    def at_level(self, level: float, tolerance: float) -> tuple[Pair, float]:
        """Return such a pair for the quantile of this level, and that quantile on its fine grid."""
        zoom, least_zoom = 0, -40
        while True:
            pair = self._pair(zoom, self._size)
            value = pair[1].quantile(level, self.claim_free)
            needed = self._zoom_for(value) if value < math.inf else zoom + 1
            if needed > zoom:
                zoom = least_zoom = zoom + 1
            elif needed < zoom > least_zoom and not pair[1].exact:
                zoom -= 1
            else:
                finer = self._showing_ripples(pair, value, tolerance * value)
                return finer, value if finer is pair else finer[1].quantile(level, self.claim_free)

    def finer(self, pair: Pair) -> Pair:
        """Return the pair with the same width and twice as many points."""
        return self._pair(pair[0], 2 * pair[1].size)


def _size_for(points: float) -> int:
    return LARGEST_SIZE if points > LARGEST_SIZE else 1 << math.ceil(math.log2(points))
