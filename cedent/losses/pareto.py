"""The Pareto family: generalised Pareto, with the Pareto and the Lomax as special cases."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import exprel

from cedent.losses.severity import InLayer, Limited, Severity
from cedent.numerics import Floats, floats


# These take an array with numpy as `lib`, or one float with math, which is ten times faster for it.
def _hazard(lib: ModuleType, xi: float, beta: float, y: Any) -> Any:
    if xi == 0:
        return y / beta
    stretch = y * (xi / beta)
    return lib.log1p(stretch if xi > 0 else np.maximum(stretch, -1 + 1e-16)) / xi


def _integral(lib: ModuleType, factor: float, rate: float, t: Any) -> Any:
    """Integrate factor * exp(rate * s) from 0 to t. It is smooth through a rate of zero."""
    return lib.expm1(rate * t) * (factor / rate) if rate else factor * t


def _excess(lib: ModuleType, xi: float, beta: float, y: Any, entry: float) -> tuple[Any, Any, Any]:
    """Return limited moments and survival at y, of an excess that has the chance exp(-entry).

    The integrals run over t = -ln S, which leaves no special case at alpha = 1 or 2.
    """
    t, scale = _hazard(lib, xi, beta, y), beta * math.exp(-entry)
    survival = lib.exp(-entry - t)
    mean = _integral(lib, scale, xi - 1, t)
    if abs(xi) > 0.25:
        return mean, (_integral(lib, scale, 2 * xi - 1, t) - mean) * (2 * beta / xi), survival
    # The form above cancels near xi = 0; this one, by parts, near xi = 1/2.
    y = _integral(lib, beta, xi, t)
    return mean, (beta * mean - y * (beta + xi * y) * survival) / (0.5 - xi), survival


@dataclass(frozen=True)
class GeneralisedPareto(Severity):
    """A claim size X with P(X > threshold + y) = (1 + xi y / beta)^(-1/xi)."""

    threshold: float
    xi: float
    beta: float

    def hazard(self, x: Floats) -> Floats:
        """Return -ln P(X > x), kept finite at and beyond the end of a bounded tail."""
        return floats(_hazard(np, self.xi, self.beta, np.maximum(x - self.threshold, 0.0)))

    def at_hazard(self, hazard: Floats) -> Floats:
        """Return the claim size x at which -ln P(X > x) has this value."""
        return floats(self.threshold + self.beta * hazard * exprel(self.xi * hazard))

    def limited(self, d: Floats) -> Limited:
        below = np.minimum(d, self.threshold)
        mean, second, survival = _excess(np, self.xi, self.beta, d - below, 0.0)
        if self.xi < 0:
            survival = survival * (d < self.maximum)
        return Limited(below + mean, below * below + 2 * self.threshold * mean + second, survival)

    def in_layer(self, priority: float, limit: float) -> Severity:
        height = priority - self.threshold
        if height >= 0 and limit < math.inf and self.beta + self.xi * height > 0:
            return _ParetoLayer(self, priority, limit)
        return super().in_layer(priority, limit)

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


class _ParetoLayer(InLayer):
    """What a layer in the tail pays. Claims that pass its priority are generalised Pareto again.

    So no moment is a difference of larger ones, which loses the digits of a remote layer.
    """

    def __init__(self, tail: GeneralisedPareto, priority: float, limit: float) -> None:
        height = priority - tail.threshold
        self._xi, self._beta = tail.xi, tail.beta + tail.xi * height
        self._entry = _hazard(math, tail.xi, tail.beta, height)
        self._limit = limit if tail.xi >= 0 else min(limit, -self._beta / tail.xi)
        mean, second, _ = _excess(math, self._xi, self._beta, self._limit, self._entry)
        self._moments = float(mean), float(second)

    def limited(self, d: Floats) -> Limited:
        y = np.minimum(d, self._limit)
        mean, second, survival = _excess(np, self._xi, self._beta, y, self._entry)
        return Limited(mean, second, survival * np.sign(self._limit - y))

    def survival(self, x: float) -> float:
        if x >= self._limit:
            return 0.0
        return math.exp(-self._entry - _hazard(math, self._xi, self._beta, x))


def pareto(threshold: float, alpha: float) -> GeneralisedPareto:
    """Return the Pareto claim size, with P(X > x) = (threshold / x)^alpha."""
    return GeneralisedPareto(threshold, 1 / alpha, threshold / alpha)


def lomax(scale: float, alpha: float) -> GeneralisedPareto:
    """Return the Lomax claim size, with P(X > x) = (scale / (scale + x))^alpha."""
    return GeneralisedPareto(0.0, 1 / alpha, scale / alpha)
