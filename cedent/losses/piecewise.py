"""Claim sizes that are put together from pieces, as an average over many fits needs them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, Ints, floats

_LEAST_CHANCE = 1e-100  # stands for none, which has no logarithm


class PiecewisePareto(Severity):
    """A claim size that exceeds each rising knot with a given chance, and is Pareto in between.

    No claim lies below the first knot, and all that would exceed the last one stop there.
    """

    def __init__(self, knots: Floats, survival: Floats) -> None:
        self._knots = knots
        self._survival = np.minimum.accumulate(np.maximum(survival / survival[0], _LEAST_CHANCE))
        widths = np.diff(np.log(knots))
        self._alphas = np.append(-np.diff(np.log(self._survival)) / widths, 0.0)
        mean, second = self._within(np.arange(len(widths)), widths)
        self._means = np.append(knots[0], mean).cumsum()
        self._seconds = np.append(knots[0] ** 2, second).cumsum()

    def _within(self, piece: Ints, width: Floats) -> tuple[Floats, Floats]:
        """Return what a logarithmic width from the start of each piece adds to the two moments."""
        start, alpha = self._knots[piece], self._alphas[piece]
        area = self._survival[piece] * start * width
        return area * exprel((1 - alpha) * width), 2 * area * start * exprel((2 - alpha) * width)

    def limited(self, d: Floats) -> Limited:
        first, last = self._knots[0], self._knots[-1]
        x, below = np.clip(d, first, last), np.minimum(d, first)
        piece = self._knots.searchsorted(x, side="right") - 1
        width = np.log(x / self._knots[piece])
        mean, second = self._within(piece, width)
        return Limited(
            self._means[piece] - first + below + mean,
            self._seconds[piece] - first * first + below * below + second,
            self._survival[piece] * np.exp(-self._alphas[piece] * width) * (d < last),
        )

    @property
    def moments(self) -> tuple[float, float]:
        return float(self._means[-1]), float(self._seconds[-1])

    @property
    def maximum(self) -> float:
        return float(self._knots[-1])


@dataclass(frozen=True, eq=False)
class Spliced(Severity):
    """A claim size that follows `body` up to `start`, and `tail` if it exceeds that."""

    body: Severity
    start: float
    tail: Severity

    @cached_property
    def _share(self) -> float:
        return self.body.survival(self.start)

    def limited(self, d: Floats) -> Limited:
        below = np.minimum(d, self.start)
        body, tail = self.body.limited(below), self.tail.limited(d)
        return Limited(
            body.mean + self._share * (tail.mean - below),
            body.second + self._share * (tail.second - below * below),
            body.survival * tail.survival,
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        whole = self.limited(floats(self.maximum))
        return float(whole.mean), float(whole.second)

    @property
    def maximum(self) -> float:
        return self.tail.maximum

    @property
    def periods(self) -> tuple[float, ...]:
        return (*self.tail.periods, *(x for x in self.body.periods if x <= self.start))
