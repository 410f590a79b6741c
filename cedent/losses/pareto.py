"""The Pareto family: generalised Pareto, with the Pareto and the Lomax as special cases."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, floats


@dataclass(frozen=True)
class GeneralisedPareto(Severity):
    """P(X > threshold + y) = (1 + xi y / beta)^(-1/xi)."""

    threshold: float
    xi: float
    beta: float

    def hazard(self, x: Floats) -> Floats:
        """-ln P(X > x), kept finite at and beyond the end of a bounded tail."""
        y = np.maximum(x - self.threshold, 0.0) / self.beta
        if self.xi == 0:
            return y
        return floats(np.log1p(np.maximum(self.xi * y, -1 + 1e-16)) / self.xi)

    def at_hazard(self, hazard: Floats) -> Floats:
        return floats(self.threshold + self.beta * hazard * exprel(self.xi * hazard))

    def limited(self, d: Floats) -> Limited:
        # Integrating over t = -ln S gives exprel, which is smooth through alpha = 1 and 2.
        xi, beta, u = self.xi, self.beta, self.threshold
        t = self.hazard(d)
        survival = np.exp(-t)
        area = beta * t * exprel((xi - 1) * t)
        if abs(xi) > 0.25:
            lever = beta / xi * (beta * t * exprel((2 * xi - 1) * t) - area)
        else:  # the form above cancels near xi = 0; this one, by parts, near xi = 1/2
            y = beta * t * exprel(xi * t)
            lever = (beta * area - y * (beta + xi * y) * survival) / (1 - 2 * xi)
        below = np.minimum(d, u)
        if xi < 0:
            survival = survival * (d < self.maximum)
        return Limited(below + area, below * below + 2 * (u * area + lever), survival)

    @property
    def moments(self) -> tuple[float, float]:
        if self.xi >= 1:
            return math.inf, math.inf
        u, excess = self.threshold, self.beta / (1 - self.xi)
        if self.xi >= 0.5:
            return u + excess, math.inf
        return u + excess, u * u + 2 * excess * (u + self.beta / (1 - 2 * self.xi))

    @property
    def maximum(self) -> float:
        return self.threshold - self.beta / self.xi if self.xi < 0 else math.inf


def pareto(threshold: float, alpha: float) -> GeneralisedPareto:
    """P(X > x) = (threshold / x)^alpha."""
    return GeneralisedPareto(threshold, 1 / alpha, threshold / alpha)


def lomax(scale: float, alpha: float) -> GeneralisedPareto:
    """P(X > x) = (scale / (scale + x))^alpha."""
    return GeneralisedPareto(0.0, 1 / alpha, scale / alpha)
