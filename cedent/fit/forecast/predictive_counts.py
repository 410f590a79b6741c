"""The number of next year's claims, averaged over the levels and the h that past years allow.

Counts are negative binomial around a level that may drift, as a random walk with a small trend.
For each h and each speed of drift, Laplace's method gives the level's posterior and the evidence.
The likelihood is that of the counts themselves, so years with few claims or none are no special
case.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, gammaincc, softmax

from cedent.fit.counts import CountHistory
from cedent.losses.counts import Frequency
from cedent.numerics import Bools, Floats, floats

# The priors, which docs/benchmarks.md puts to the test. Each has a heavy tail, so data can
# overrule it. The yearly fluctuation is 1 / √h, and a step is the level's move in a year.
_USUAL_FLUCTUATION, _MOST_FLUCTUATION, _FLUCTUATIONS = 0.22, 3.0, 28
_USUAL_STEP, _SMALL_STEP, _MOST_STEP, _STEPS = 0.035, 0.02, 0.4, 8
_USUAL_TREND, _TREND_PER_STEP = 0.035, 0.3

_ONE_IN_200 = 0.005
_MOST_WIDENING = 3.0  # of the variance, to reach that quantile
_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class ClaimRate:
    """The plan year's claim rate: a mixture of gamma distributions, one for each case.

    The variances are relative to the square of each case's mean.
    """

    weights: Floats
    means: Floats
    level_variances: Floats  # of the unknown level
    variances: Floats  # of that and the year's own fluctuation

    @property
    def mean(self) -> float:
        """The expected number of claims in the plan year."""
        return float(self.weights @ self.means)

    @property
    def level_variance(self) -> float:
        """The relative variance of the unknown level, without the year's own fluctuation."""
        return self._pooled(self.level_variances)

    def _pooled(self, variances: Floats) -> float:
        return float(self.weights @ (self.means**2 * (1 + variances))) / self.mean**2 - 1

    def negative_binomial(self, noise: float, size_variance: float = 0.0) -> Frequency:
        """Return the one count with this mean whose 1-in-200 year is no milder than the mixture's.

        With few years the mixture has a longer tail than one gamma of its variance, so h is
        lowered until the two quantiles agree. `noise` is the relative variance that chance in the
        claims adds to a year's total. `size_variance` is that of the unknown mean claim, which
        moves the total just as an unknown level does.
        """
        noise, mean = min(noise, 1.0), self.mean
        shapes = 1 / (self.variances + size_variance + noise)

        def beyond(loss: float) -> float:
            return float(self.weights @ gammaincc(shapes, loss * shapes / self.means)) - _ONE_IN_200

        # Markov's inequality bounds the quantile.
        quantile = brentq(beyond, 0.0, mean / _ONE_IN_200, xtol=1e-9 * mean) / mean

        def too_wide(variance: float) -> float:
            shape = 1 / (variance + noise)
            return float(gammaincc(shape, quantile * shape)) - _ONE_IN_200

        least = self._pooled(self.variances) + size_variance
        if too_wide(least) >= 0:
            return Frequency(mean, 1 / least)
        most = _MOST_WIDENING * least
        if too_wide(most) <= 0:
            return Frequency(mean, 1 / most)
        return Frequency(mean, 1 / brentq(too_wide, least, most, xtol=1e-9 * least))


def claim_rate(
    history: CountHistory,
    in_doubt: Bools | None = None,
    trend: float | None = None,
    h: float | None = None,
) -> ClaimRate:
    """Return the posterior of the claim rate at time 0.

    A stated `h` is held. With a stated `trend` the level follows that, and does not drift. Years
    `in_doubt` say nothing of the drift: they count as if they stood at the others' average level.
    """
    counts, ages = history.counts, -history.time
    exposure = history.exposure * (1 + (trend or 0.0)) ** history.time
    shapes, shape_prior = floats([h or 0.0]), np.zeros(1)
    if h is None:
        # Far below Poisson's own noise all h look alike, so the grid need be no finer.
        poisson = min(math.sqrt(len(counts) / counts.sum()), _USUAL_FLUCTUATION)
        fluctuations, shape_prior = _prior(
            _USUAL_FLUCTUATION, poisson, _MOST_FLUCTUATION, _FLUCTUATIONS
        )
        shapes = fluctuations**-2
    drifts, drift_prior = np.zeros((1, len(ages), len(ages))), np.zeros(1)
    if trend is None:
        steps, drift_prior = _prior(_USUAL_STEP, _SMALL_STEP, _MOST_STEP, _STEPS)
        trends = _USUAL_TREND**2 + (_TREND_PER_STEP * steps) ** 2
        drifts = np.multiply.outer(steps**2, np.minimum.outer(ages, ages))
        drifts += np.multiply.outer(trends, np.outer(ages, ages))
    if in_doubt is not None and not in_doubt.all():
        seen = np.where(in_doubt[:, None], ~in_doubt / (~in_doubt).sum(), np.eye(len(ages)))
        drifts = seen @ drifts @ seen.T
    drifts, shapes = np.tile(drifts, (len(shapes), 1, 1)), np.repeat(shapes, len(drifts))
    mode, variance, evidence = _level(counts, exposure, shapes, drifts)
    # A gamma with this mode and curvature. For a steady Poisson count it is Jeffreys' posterior.
    level_variances = variance / (1 + variance / 2)
    return ClaimRate(
        softmax(evidence + np.add.outer(shape_prior, drift_prior).ravel()),
        np.exp(mode) * (1 + variance / 2),
        level_variances,
        (1 + level_variances) * (1 + 1 / shapes) - 1,
    )


def _prior(usual: float, small: float, most: float, points: int) -> tuple[Floats, Floats]:
    """Return values up to `most`, and their log weights under half a Student's t of this scale.

    It has three degrees of freedom. The values are evenly spaced below `small`, and geometrically
    above it.
    """
    values = small * np.sinh((np.arange(points) + 0.5) * (math.asinh(most / small) / points))
    return values, np.log(np.hypot(values, small)) - 2 * np.log1p((values / usual) ** 2 / 3)


def _level(
    counts: Floats, exposure: Floats, shapes: Floats, drifts: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the mode and the variance of the log level at time 0, and the log evidence.

    Each case has its h among the `shapes`, and in `drifts` the covariance of the past years' log
    levels around that one. The prior of the level itself is flat. The mode is found by scoring.
    """
    h, years = shapes[:, None], np.arange(len(counts))
    levels = np.log((counts / exposure + counts.sum() / exposure.sum()) / 2) + np.zeros_like(h)
    mode, variance, penalty, volume = np.zeros((4, len(shapes)))
    moving = np.arange(len(shapes))
    for _ in range(_MOST_ROUNDS):
        mean = exposure * np.exp(levels[moving])
        noise, covariance = 1 / mean + 1 / h[moving], drifts[moving]
        covariance[:, years, years] += noise
        sides = np.stack((np.ones_like(mean), levels[moving] + counts / mean - 1), axis=-1)
        of_ones, of_levels = np.moveaxis(np.linalg.solve(covariance, sides), -1, 0)
        variance[moving] = 1 / of_ones.sum(axis=1)
        mode[moving] = variance[moving] * of_levels.sum(axis=1)
        pull = of_levels - mode[moving, None] * of_ones
        apart = np.einsum("cij,cj->ci", drifts[moving], pull)
        penalty[moving] = (pull * apart).sum(axis=1)
        volume[moving] = np.linalg.slogdet(covariance)[1] - np.log(noise).sum(axis=1)
        step = mode[moving, None] + apart - levels[moving]
        levels[moving] += np.clip(step, -1.0, 1.0)
        if not len(moving := moving[np.abs(step).max(axis=1) > 1e-4]):
            break
    mean = exposure * np.exp(levels)
    likelihood = -betaln(h, counts + 1) - np.log(h + counts)
    likelihood -= h * np.log1p(mean / h) + counts * np.log1p(h / mean)
    return mode, variance, likelihood.sum(axis=1) - (penalty + volume - np.log(variance)) / 2
