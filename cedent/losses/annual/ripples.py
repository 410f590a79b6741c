"""Claims that pile up at the multiples of one amount make the annual loss ripple with that period.

That happens under a low retention, with round sums insured, or with claims of all but one size. A
grid whose step is not well below the period smooths the ripples away, and so does one twice as
fine: the two agree and are both wrong.
"""

import math

import numpy as np

from cedent.losses.book import Book
from cedent.numerics import floats

STEPS_IN_PERIOD = 16
_TIGHT = 1.1  # 1 + cv^2 of claims that count as all but one size
_SILENT = 1000.0  # a damping that leaves no ripple even in a light year
_KINKS = np.append(np.arange(0.5, 64), 64)[:, None]  # in periods, and the end of the last


class Ripples:
    """Finds the periods at which a book's annual loss ripples, and the step that shows them."""

    def __init__(self, book: Book, chances: list[float]) -> None:
        """`chances` are each peril's P(claim > 0)."""
        self._book = book
        self._dampings: dict[float, float] = {}
        periods: set[float] = set()
        for peril, chance in zip(book.perils, chances, strict=True):
            periods.update(peril.severity.periods)
            mean, second = peril.severity.moments
            if second * chance < _TIGHT * mean * mean:
                periods.add(mean / chance)
        self._periods = sorted(periods - {0.0, math.inf})
        self.shortest = self._periods[0] if self._periods else math.inf

    def _damp(self, periods: list[float]) -> None:
        """Bound each period's damping, the sum of claims * E[1 - cos(2 pi X / period)], from below.

        In an average year the ripples are left with exp(-damping) of their height. The bound takes
        1 - cos(2 pi u) >= 8 d^2, with d the distance from u to a whole number. That is a parabola
        with a kink at each half, so limited moments give its mean. Claims far out are ignored.
        """
        period = floats(periods)
        total = np.zeros_like(period)
        for peril in self._book.perils:
            mean, second, _ = peril.severity.limited(_KINKS * period)
            distance = second[-1] / period - 2 * (mean[-1] - mean[:-1]).sum(axis=0)
            total += 8 * peril.frequency.mean * np.maximum(distance / period, 0.0)
            if total.min() > _SILENT:
                break
        self._dampings.update(zip(periods, total.tolist(), strict=True))

    def step_for(self, x: float, error: float, step: float) -> float:
        """Return `step`, or less if it hides ripples that can move a quantile near x by `error`."""
        hidden = [p for p in self._periods if 2 * error < p < STEPS_IN_PERIOD * step]
        if new := [period for period in hidden if period not in self._dampings]:
            self._damp(new)
        # A year below the mean has fewer claims to damp them.
        claims = min(1.0, x / self._book.mean)
        for period in hidden:
            if period / 2 * math.exp(-self._dampings[period] * claims) > error:
                return period / STEPS_IN_PERIOD
        return step
