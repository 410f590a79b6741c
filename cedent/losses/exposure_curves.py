"""Exposure curves, each held as the distribution of the damage ratio that it implies.

For a damage ratio Y the curve is G(y) = E[min(Y, y)] / E[Y].
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import exprel

from cedent.errors import ModelError
from cedent.losses.discrete import Discrete
from cedent.losses.severity import Limited, Severity, mixture
from cedent.numerics import Floats, floats

# The most that a table's rounding may be blamed for.
_ROUNDING = 0.005
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_PANELS = np.concatenate(([0.0], np.geomspace(1e-10, 0.05, 120)[:-1], np.linspace(0.05, 1, 96)))


@dataclass(frozen=True)
class Mbbefd(Severity):
    """The damage ratio Y of an MBBEFD curve (Bernegger 1997).

    A total loss has the probability 1/g, and b shapes the partial losses.
    """

    b: float
    g: float

    @classmethod
    def swiss_re(cls, c: float) -> "Mbbefd":
        """Return the Swiss Re curve of this c. The larger c is, the rarer are total losses."""
        return cls(math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c)))

    def partial_survival(self, y: Floats) -> Floats:
        """Return P(Y > y) for y < 1, and its limit 1/g at 1. It is smooth through b = 1."""
        k = -math.log(self.b)
        return floats(1 / (1 + (self.g - 1) * y * exprel(k * y) / exprel(k)))

    def log_density(self, y: Floats) -> Floats:
        """Return the logarithm of the density of a partial loss, for y < 1."""
        k = -math.log(self.b)
        return floats(
            math.log((self.g - 1) / exprel(k)) + k * y + 2 * np.log(self.partial_survival(y))
        )

    def _lever(self, start: Floats, end: Floats) -> Floats:
        """Integrate 2 y P(Y > y) between two ratios: their part of the second moment."""
        # The closed form needs dilogarithms that cancel near b = 1 and gb = 1.
        half = (end - start)[..., None] / 2
        y = start[..., None] + half * (1 + _NODES)
        return floats((2 * y * self.partial_survival(y) * half) @ _WEIGHTS)

    @cached_property
    def _second_at_panels(self) -> Floats:
        return np.concatenate(([0.0], self._lever(_PANELS[:-1], _PANELS[1:]).cumsum()))

    def limited(self, d: Floats) -> Limited:
        y = floats(np.minimum(d, 1.0))
        log_b = math.log(self.b)
        rise = y * exprel(log_b * y)
        # 1 + z = b^y / P(Y > y); ln(1 + z) / z tends to 1 as gb does.
        log_ratio = log_b * y - np.log(survival := self.partial_survival(y))
        panel = _PANELS.searchsorted(y, side="right") - 1
        second = self._second_at_panels[panel] + self._lever(floats(_PANELS[panel]), y)
        return Limited(rise / exprel(log_ratio), second, survival * (d < 1))

    @cached_property
    def moments(self) -> tuple[float, float]:
        whole = self.limited(floats(1.0))
        return float(whole.mean), float(whole.second)

    @property
    def maximum(self) -> float:
        return 1.0


def tabulated(deductibles: Floats, retained: Floats) -> Discrete:
    """Return the damage ratio, given damage, of a tabulated curve that is interpolated linearly.

    `retained` is the share of the risk premium below each deductible. Both run from 0 to 1.
    """
    order = np.argsort(deductibles)
    y, curve = deductibles[order], retained[order]
    if y[0] > 0:
        y, curve = np.concatenate(([0.0], y)), np.concatenate(([0.0], curve))
    if (y[0], curve[0], y[-1], curve[-1]) != (0, 0, 1, 1):
        raise ModelError(
            "the curve must run from (0, 0) to (1, 1). Write both columns as shares of 1, not as "
            "percentages, and 'retained' as the share of the risk premium below the deductible."
        )
    if (np.diff(y) == 0).any():
        twice = y[1:][np.diff(y) == 0][0]
        raise ModelError(f"the curve lists the deductible {twice:g} twice. Remove one row.")
    weights = -np.diff(np.diff(curve) / np.diff(y), append=0.0)
    if weights.min() < -1e-9:
        weights = _nearest_concave(y[1:], curve[1:])
    return Discrete(y[1:], np.maximum(weights, 0.0))


def _nearest_concave(y: Floats, curve: Floats) -> Floats:
    """Return the weights of the concave curve nearest to a table, by least squares.

    The table stays as it is wherever it is concave; pinning its end and its area keeps the mean
    and the variance of the claim.
    """
    basis = np.minimum.outer(y, y)
    area = np.trapezoid(np.concatenate(([0.0], curve)), np.concatenate(([0.0], y)))
    pins = 1e4 * np.stack((y, y - y * y / 2))
    weights, _ = nnls(
        np.vstack((basis, pins)), np.concatenate((curve, [1e4, 1e4 * area])), maxiter=100 * len(y)
    )
    miss = np.abs(basis @ weights - curve)
    if miss.max() > _ROUNDING:
        raise ModelError(
            f"near the deductible {y[miss.argmax()]:g} the curve falls or gets steeper, by more "
            "than rounding explains. An exposure curve must rise ever more slowly: check the table."
        )
    return floats(weights)


def with_mean(ratio: Severity, mean_damage_ratio: float) -> Severity:
    """Return the same curve at a lower mean damage ratio, by adding claims of no amount."""
    damaged = mean_damage_ratio / ratio.mean
    if damaged > 1 + 1e-9:
        raise ModelError(
            f"this curve allows a mean_damage_ratio of at most {ratio.mean:.4g}; a higher one "
            "would need probabilities above 1. Lower it, or take a flatter curve."
        )
    damaged = min(damaged, 1.0)
    if isinstance(ratio, Discrete):
        return Discrete(
            np.append(ratio.amounts, 0.0), np.append(damaged * ratio.probabilities, 1 - damaged)
        )
    return mixture((damaged, ratio), (1 - damaged, Discrete(0.0)))
