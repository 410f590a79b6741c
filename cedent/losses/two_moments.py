"""Claim sizes given by their mean and spread."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, ndtr

from cedent.errors import ModelError
from cedent.losses.discrete import Discrete
from cedent.losses.pareto import pareto
from cedent.losses.severity import Limited, Severity, mixture
from cedent.numerics import Floats, floats
from cedent.words import amount


@dataclass(frozen=True)
class _MeanAndCv(Severity):
    expected: float
    cv: float

    @property
    def moments(self) -> tuple[float, float]:
        return self.expected, self.expected**2 * (1 + self.cv**2)

    def _joined(self, d: Floats, first: Floats, second: Floats, survival: Floats) -> Limited:
        """Return the limited moments, from the share of each that claims below d make up."""
        above = d * survival
        return Limited(self.mean * first + above, self.second_moment * second + d * above, survival)


class Lognormal(_MeanAndCv):
    """A lognormal claim size with the mean `expected` and the coefficient of variation `cv`."""

    def limited(self, d: Floats) -> Limited:
        sigma = math.sqrt(math.log1p(self.cv**2))
        z = np.log(np.maximum(d / self.expected, 1e-300)) / sigma + sigma / 2
        return self._joined(d, ndtr(z - sigma), ndtr(z - 2 * sigma), ndtr(-z))


class Gamma(_MeanAndCv):
    """A gamma claim size with the mean `expected` and the coefficient of variation `cv`."""

    def limited(self, d: Floats) -> Limited:
        shape = self.cv**-2
        x = d * (shape / self.expected)
        first, second = (floats(gammainc(shape + power, x)) for power in (1, 2))
        return self._joined(d, first, second, floats(gammaincc(shape, x)))


@dataclass(frozen=True)
class Beta(_MeanAndCv):
    """A beta distribution stretched from zero to `top`."""

    top: float

    def limited(self, d: Floats) -> Limited:
        share = self.expected / self.top
        total = (1 - share) / (share * self.cv**2) - 1
        a, b = share * total, (1 - share) * total
        x = np.minimum(d / self.top, 1.0)
        return self._joined(d, betainc(a + 1, b, x), betainc(a + 2, b, x), 1 - betainc(a, b, x))

    @property
    def maximum(self) -> float:
        return self.top


def moments_pareto(
    mean: float, variance: float, threshold: float, tail_probability: float, alpha: float
) -> Severity:
    """Return a claim size with this mean and variance, and a Pareto tail above the threshold.

    A beta body below the threshold completes the moments (Schmitter 2001, 10.6). Raises ModelError,
    with the possible range, if no body can.
    """
    if alpha <= 2:
        raise ModelError(
            f"a Pareto tail with alpha = {alpha:g} has no variance, so it cannot match the stated "
            "one. Give an alpha above 2, or use the kind 'pareto' with a max_loss."
        )
    tail, body = pareto(threshold, alpha), 1 - tail_probability
    tail_mean, tail_second = (tail_probability * moment for moment in tail.moments)
    body_mean = (mean - tail_mean) / body
    if not 0 <= body_mean <= threshold:  # (10.18), and its counterpart above
        raise ModelError(
            f"with this tail the mean must lie between {amount(tail_mean)} and "
            f"{amount(tail_mean + body * threshold)}. Change mean, or the tail."
        )
    # (10.19) and (10.20); the paper prints the second with its inequality reversed.
    least = tail_second + body * body_mean**2 - mean**2
    most = tail_second + body * body_mean * threshold - mean**2
    slack = 1e-12 * most
    if not least - slack <= variance <= most + slack:
        raise ModelError(
            f"with this mean and tail the variance must lie between {least:.6g} and {most:.6g}. "
            "Change variance, or the tail."
        )
    small: Severity
    if variance <= least + slack:
        small = Discrete(body_mean)
    elif variance >= most - slack:
        small = Discrete([0, threshold], [threshold - body_mean, body_mean])
    else:
        small = Beta(body_mean, math.sqrt((variance - least) / body) / body_mean, threshold)
    return mixture((body, small), (tail_probability, tail))
