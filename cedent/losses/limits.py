"""Claims under a mix of policy limits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, floats

_MOST_PERIODS = 8


@dataclass(frozen=True, eq=False)
class Limits:
    """Rising policy limits, each with the share of the claims that meet it. Infinite is none."""

    amounts: Floats
    shares: Floats

    @classmethod
    def of(cls, amounts: Floats, weights: Floats) -> "Limits":
        """Return the mix of these limits, with equal ones joined and the weights as shares of 1."""
        distinct, places = np.unique(amounts[weights > 0], return_inverse=True)
        shares = np.bincount(places, weights[weights > 0])
        return cls(distinct, floats(shares / shares.sum()))

    @property
    def largest(self) -> float:
        """The highest policy limit; infinite if some policies have none."""
        return float(self.amounts[-1])

    def applied(self, severity: Severity) -> Severity:
        """Return what is paid of a claim of this severity."""
        amounts = self.amounts
        binding = amounts < severity.maximum
        if binding.all():
            severity, binding[-1] = severity.capped(float(amounts[-1])), False
        if not binding.any():
            return severity
        return UnderLimits(severity, amounts[binding], self.shares[binding])


@dataclass(frozen=True, eq=False)
class UnderLimits(Severity):
    """A claim min(X, L), where L is limits[i] with the probability shares[i], and else absent."""

    base: Severity
    limits: Floats
    shares: Floats

    @cached_property
    def _stopped(self) -> tuple[Floats, Floats, Floats]:
        """The two moments that the first i limits contribute, and the share that is left."""
        at = self.base.limited(self.limits)
        mean, second, share = (np.append(0.0, (self.shares * x).cumsum()) for x in (*at[:2], 1.0))
        return mean, second, 1 - share

    def limited(self, d: Floats) -> Limited:
        passed = self.limits.searchsorted(d, side="right")
        mean, second, left = (x[passed] for x in self._stopped)
        seen = self.base.limited(d)
        return Limited(mean + left * seen.mean, second + left * seen.second, left * seen.survival)

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean, second, left = (float(x[-1]) for x in self._stopped)
        if math.isinf(self.base.mean):
            return math.inf, math.inf
        return mean + left * self.base.mean, second + left * self.base.second_moment

    @property
    def maximum(self) -> float:
        return self.base.maximum

    @cached_property
    def periods(self) -> tuple[float, ...]:
        piled = self.shares * self.base.limited(self.limits).survival
        return (*self.base.periods, *self.limits[piled.argsort()[-_MOST_PERIODS:]].tolist())
