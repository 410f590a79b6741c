"""Negative binomial claim counts with exposure and trend (Ammeter 1949, II c and III)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, stdtr

from cedent.losses.counts import Frequency
from cedent.numerics import Bools, Floats

LEAST_TREND_YEARS = 8
SIGNIFICANCE = 0.05
LEAST_H = 0.01


@dataclass(frozen=True, eq=False)
class CountHistory:
    """Each year's number of claims, its exposure, its time, and whether it is complete."""

    counts: Floats
    # Of each year, as a multiple of the plan year's; less in years whose claims are not all known.
    exposure: Floats
    time: Floats  # years since the plan year, so negative
    complete: Bools

    def __getitem__(self, years: Bools) -> "CountHistory":
        return CountHistory(
            self.counts[years], self.exposure[years], self.time[years], self.complete[years]
        )


@dataclass(frozen=True)
class TrendTest:
    """A yearly trend in the claim rate, with its p-value."""

    rate: float
    p_value: float
    years: int

    @property
    def significant(self) -> bool:
        """Whether the trend is more than chance explains."""
        return self.p_value < SIGNIFICANCE


@dataclass(frozen=True, eq=False)
class CountFit:
    """A fitted claim frequency, its trend, and the count that it expects in each past year."""

    frequency: Frequency  # for the plan year
    trend: float
    trend_fitted: bool
    expected: Floats  # in each past year


def _expected(counts: Floats, offset: Floats, design: Floats, h: float) -> tuple[Floats, Floats]:
    """Fisher scoring for the log-linear mean. Returns the coefficients and the fitted counts."""
    beta = np.zeros(design.shape[1])
    beta[0] = math.log(counts.sum() / offset.sum())
    for _ in range(200):
        mean = offset * np.exp(design @ beta)
        damping = 1 / (1 + mean / h)
        # The observed information, which unlike the expected one converges fast at small h.
        weights = mean * damping**2 * (1 + counts / h)
        step = np.linalg.solve(
            (design.T * weights) @ design, design.T @ ((counts - mean) * damping)
        )
        size = float(np.abs(design @ step).max())
        beta += step / max(1.0, size)
        if size < 1e-7:  # Newton's next step would be its square
            return beta, offset * np.exp(design @ beta)
    raise ArithmeticError("the claim count fit did not converge")


def _likeliest_h(counts: Floats, offset: Floats, design: Floats) -> float:
    _, mean = _expected(counts, offset, design, math.inf)
    if len(counts) <= design.shape[1] or ((counts - mean) ** 2 - counts).sum() <= 0:
        return math.inf

    def score(log_h: float) -> float:
        h = math.exp(log_h)
        _, mu = _expected(counts, offset, design, h)
        terms = digamma(counts + h) - digamma(h) - np.log1p(mu / h) + (mu - counts) / (h + mu)
        return float(terms.sum()) * h

    # Beyond this h the variance exceeds Poisson's by less than 0.1 %.
    low, high = math.log(LEAST_H), math.log(1e3 * max(float(mean.max()), 1.0))
    if score(high) >= 0:
        return math.inf
    return LEAST_H if score(low) <= 0 else math.exp(brentq(score, low, high, xtol=1e-10))


def moment_h(counts: Floats, expected: Floats) -> float:
    """Estimate h by moments, for years of any exposure and trend (Ammeter 1949, eq. 30)."""
    inverse = float(np.mean(((counts - expected) / expected) ** 2 - 1 / expected))
    return 1 / inverse if inverse > 0 else math.inf


def inverse_h_error(expected: Floats, h: float) -> float:
    """Return the standard error of 1/h, with each year's own variance (Ammeter, III a)."""
    return math.sqrt(2 * float(((1 / expected + 1 / h) ** 2).sum())) / len(expected)


def trend_test(history: CountHistory) -> TrendTest | None:
    """Test for a log-linear trend over the complete years; None if they are too few.

    The spread comes from the residuals. With ten years, the likelihood ratio would find a trend
    twice as often as its level says.
    """
    years = history[history.complete]
    if len(years.counts) < 3 or (years.counts > 0).sum() < 2:
        return None
    design = np.column_stack((np.ones_like(years.time), years.time - years.time.mean()))
    h = _likeliest_h(years.counts, years.exposure, design)
    beta, mean = _expected(years.counts, years.exposure, design, h)
    variance, freedom = mean + mean**2 / h, len(mean) - 2
    spread = max(1.0, float(((years.counts - mean) ** 2 / variance).sum()) / freedom)
    error = math.sqrt(spread * np.linalg.inv((design.T * (mean**2 / variance)) @ design)[1, 1])
    p_value = 2 * float(stdtr(freedom, -abs(beta[1]) / error))
    return TrendTest(math.expm1(beta[1]), p_value, len(mean))


def fit_counts(
    history: CountHistory,
    trend: float = 0.0,
    trend_fitted: bool = False,
    estimator: Literal["likelihood", "moments"] = "likelihood",
    h: float | None = None,
) -> CountFit:
    """Fit the claim rate and, unless it is given, h. Underdispersed counts give Poisson."""
    offset = history.exposure * (1 + trend) ** history.time
    level = np.ones((len(offset), 1))
    if h is None and estimator == "moments":
        h = max(LEAST_H, moment_h(history.counts, offset * history.counts.sum() / offset.sum()))
    elif h is None:
        h = _likeliest_h(history.counts, offset, level)
    beta, expected = _expected(history.counts, offset, level, h)
    return CountFit(Frequency(math.exp(beta[0]), h), trend, trend_fitted, expected)


def resampled_counts(
    history: CountHistory, fit: CountFit, keep_h: bool, rng: np.random.Generator
) -> CountFit:
    """Draw one parametric bootstrap of the count model, turned round on its pivots.

    Simulated years show by how much an estimate strays from the truth; the estimate from the real
    years is corrected by as much. Plain percentiles would be far too narrow for ten years, and
    would collapse to a point wherever the fit is Poisson.
    """
    mean, h = fit.expected, fit.frequency.h
    rates = mean if math.isinf(h) else mean * rng.gamma(h, 1 / h, len(mean))
    drawn = rng.poisson(rates).astype(float)
    noise = float(np.mean(1 / mean))
    weights = 1 / (1 / mean + 1 / h)
    slope_weights = weights * history.complete
    centred = history.time - slope_weights @ history.time / max(slope_weights.sum(), 1e-300)

    def stray(counts: Floats) -> tuple[float, float, float]:
        """The relative error of the level, the error of the trend, and the variance left."""
        y = counts / mean - 1
        slope = 0.0
        if fit.trend_fitted:
            slope = float(slope_weights @ (centred * y) / (slope_weights @ centred**2))
        level = float(weights @ (y - slope * history.time) / weights.sum())
        return level, slope, float(weights @ (y - level - slope * history.time) ** 2)

    level, slope, left = stray(drawn)
    inverse_h = 1 / h
    if not keep_h and len(mean) > 1 + fit.trend_fitted:
        ratio = stray(history.counts)[2] / max(left, 1e-9)
        inverse_h = min(max(0.0, ratio * (noise + 1 / h) - noise), 1 / LEAST_H)
    widening = math.sqrt((noise + inverse_h) / (noise + 1 / h))
    shift = min(max(level * widening, -5.0), 5.0)
    frequency = Frequency(
        fit.frequency.mean / math.exp(shift), 1 / inverse_h if inverse_h else math.inf
    )
    trend = (1 + fit.trend) / math.exp(slope * widening) - 1
    return CountFit(frequency, trend, fit.trend_fitted, mean)
