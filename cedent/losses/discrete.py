"""Claim sizes that take listed values: observed claims, fixed sums, event loss tables."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, floats

_MOST_STEPS = 100_000


def common_span(amounts: Floats) -> float | None:
    """Return the largest step that divides all amounts; None if it is too fine to be of use."""
    largest = float(amounts.max())
    if largest == 0:
        return None
    steps = 1
    while True:
        position = amounts * (steps / largest)
        off = np.abs(position - np.rint(position)) > 1e-12 * steps
        if not off.any():
            return largest / steps
        fraction = Fraction(float(amounts[off][0]) / largest).limit_denominator(_MOST_STEPS)
        finer = math.lcm(steps, fraction.denominator)
        if finer == steps or finer > _MOST_STEPS:
            return None
        steps = finer


class Discrete(Severity):
    """A claim size that takes `amounts` in proportion to `weights`, by default all alike."""

    def __init__(self, amounts: ArrayLike, weights: ArrayLike | None = None) -> None:
        x = np.atleast_1d(floats(amounts))
        p = np.ones_like(x) if weights is None else np.atleast_1d(floats(weights))
        x, p = x[p > 0], p[p > 0]
        order = slice(None) if (x[:-1] < x[1:]).all() else np.lexsort((p, x))
        self.amounts: Floats = x[order]
        self.probabilities: Floats = p[order] / p[order].sum()
        paid = self.amounts * self.probabilities
        self._mean_below = np.concatenate(([0.0], paid.cumsum()))
        self._second_below = np.concatenate(([0.0], (paid * self.amounts).cumsum()))
        self._above = np.concatenate((self.probabilities[::-1].cumsum()[::-1], [0.0]))

    def limited(self, d: Floats) -> Limited:
        below = self.amounts.searchsorted(d, side="right")
        above = self._above[below]
        return Limited(
            self._mean_below[below] + d * above, self._second_below[below] + d * d * above, above
        )

    @property
    def moments(self) -> tuple[float, float]:
        return float(self._mean_below[-1]), float(self._second_below[-1])

    @property
    def maximum(self) -> float:
        return float(self.amounts[-1])

    @cached_property
    def span(self) -> float | None:
        return common_span(self.amounts)

    # These stay discrete, so that the annual loss can be computed on their exact lattice.
    def capped(self, cap: float) -> Severity:
        return self if cap >= self.maximum else self.paid(lambda x: np.minimum(x, cap))

    def scaled(self, factor: float) -> Severity:
        return self if factor == 1 else self.paid(lambda x: x * factor)

    def paid(self, payout: Callable[[Floats], Floats]) -> Severity:
        return Discrete(payout(self.amounts), self.probabilities)


def sums_at_risk(classes: Sequence[tuple[float, Discrete]]) -> Discrete:
    """Return the claim size of a life portfolio (Ammeter 1949, eq. 31a).

    Each class is its expected number of claims, by which it is weighted, and its sums at risk.
    """
    return Discrete(
        np.concatenate([sums.amounts for _, sums in classes]),
        np.concatenate([claims * sums.probabilities for claims, sums in classes]),
    )
