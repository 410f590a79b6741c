"""What every claim-size distribution can do, and the treaty terms that reshape one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cedent.losses.payout import Payout
from cedent.numerics import Floats, floats


class Limited(NamedTuple):
    """A claim X seen up to a limit d."""

    mean: Floats  # E[min(X, d)]
    second: Floats  # E[min(X, d)^2]
    survival: Floats  # P(X > d)


class Severity(ABC):
    """The size of one claim. Moments that do not exist are infinite."""

    @abstractmethod
    def limited(self, d: Floats) -> Limited:
        """Return the limited moments and the survival at finite limits d >= 0, in d's shape."""

    @property
    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The first two moments, E[X] and E[X^2]."""

    @property
    def maximum(self) -> float:
        """The largest possible claim; infinite if there is none."""
        return math.inf

    @property
    def span(self) -> float | None:
        """A step of which every possible claim is a multiple, if there is one."""
        return None

    @property
    def periods(self) -> tuple[float, ...]:
        """Amounts at whose multiples claims may pile up, such as a cap or round sums."""
        return (self.span or self.maximum,)

    @property
    def mean(self) -> float:
        return self.moments[0]

    @property
    def second_moment(self) -> float:
        return self.moments[1]

    def moments_to(self, limit: float) -> tuple[float, float]:
        """Return the first two moments of min(X, limit). The limit may be infinite."""
        if limit >= self.maximum:
            return self.moments
        seen = self.limited(floats(limit))
        return float(seen.mean), float(seen.second)

    def survival(self, x: float) -> float:
        """Return P(X > x)."""
        return 0.0 if x >= self.maximum else float(self.limited(floats(x)).survival)

    def capped(self, cap: float) -> "Severity":
        """Return the distribution of min(X, cap): the probability above the cap moves to it."""
        return self if cap >= self.maximum else Capped(self, cap)

    def scaled(self, factor: float) -> "Severity":
        """Return the distribution of factor * X."""
        if factor == 0:
            return self.capped(0.0)
        return self if factor == 1 else Scaled(self, factor)

    def in_layer(self, priority: float, limit: float) -> "Severity":
        """Return the distribution of what the layer `limit` xs `priority` pays of the claim."""
        if math.isinf(limit) or self.span is not None:
            return self.paid(Payout.of_layers([(priority, limit, 1.0)]))
        return Layered(self, priority, limit)

    def paid(self, payout: Payout) -> "Severity":
        """Return the distribution of payout(X). A payout that falls must be `floored`."""
        return Paid(self, payout) if payout.jumps is None else PaidInPieces(self, payout)


@dataclass(frozen=True, eq=False)
class Capped(Severity):
    """A claim that is cut off at `cap`."""

    base: Severity
    cap: float

    def limited(self, d: Floats) -> Limited:
        mean, second, survival = self.base.limited(np.minimum(d, self.cap))
        return Limited(mean, second, survival * (d < self.cap))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.base.moments_to(self.cap)

    @property
    def maximum(self) -> float:
        return self.cap

    @property
    def periods(self) -> tuple[float, ...]:
        return (self.cap, *(period for period in self.base.periods if period < self.cap))

    def capped(self, cap: float) -> Severity:
        return self if cap >= self.cap else Capped(self.base, cap)

    def in_layer(self, priority: float, limit: float) -> Severity:
        return self.base.in_layer(priority, max(0.0, min(limit, self.cap - priority)))


@dataclass(frozen=True, eq=False)
class Scaled(Severity):
    """A claim times a factor above zero, such as a retained share or a discount."""

    base: Severity
    factor: float

    def limited(self, d: Floats) -> Limited:
        mean, second, survival = self.base.limited(d / self.factor)
        return Limited(mean * self.factor, second * self.factor**2, survival * (d < self.maximum))

    @property
    def moments(self) -> tuple[float, float]:
        return self.base.mean * self.factor, self.base.second_moment * self.factor**2

    @property
    def maximum(self) -> float:
        return self.base.maximum * self.factor

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(period * self.factor for period in self.base.periods)


class InLayer(Severity):
    """What a layer pays of a claim. Subclasses set its largest value and moments when built."""

    _limit: float
    _moments: tuple[float, float]

    @property
    def moments(self) -> tuple[float, float]:
        return self._moments

    @property
    def maximum(self) -> float:
        return self._limit


class Layered(InLayer):
    """What one limited layer pays: the commonest case of `Paid`, at a fraction of its cost."""

    def __init__(self, base: Severity, priority: float, limit: float) -> None:
        self._base, self._priority = base, priority
        self._limit = max(0.0, min(limit, base.maximum - priority))
        ends = base.limited(floats([priority, priority + self._limit]))
        (self._mean_below, mean), (self._second_below, second) = (
            ends.mean.tolist(),
            ends.second.tolist(),
        )
        mean = max(0.0, mean - self._mean_below)
        second -= self._second_below + 2 * priority * mean
        # For a remote layer these differences are rounding noise; the truth lies within bounds.
        entering, through = ends.survival.tolist()
        mean = min(max(mean, through * self._limit), entering * self._limit)
        least = mean * mean / entering if mean else 0.0
        self._moments = mean, min(max(second, least), mean * self._limit)

    def limited(self, d: Floats) -> Limited:
        mean, second, survival = self._base.limited(np.minimum(d, self._limit) + self._priority)
        mean = mean - self._mean_below
        second = second - self._second_below - 2 * self._priority * mean
        return Limited(mean, second, survival * (d < self._limit))

    @property
    def periods(self) -> tuple[float, ...]:
        return (self._limit, *self._base.periods)


class Paid(Severity):
    """A claim after layers: what they pay of it, or what they leave."""

    def __init__(self, base: Severity, payout: Payout) -> None:
        if payout.slopes.min() < 0:
            raise ValueError("a payout that falls as the claim grows has no place here")
        self._base, self._payout = base, payout
        knots, slopes = payout.knots, payout.slopes
        self._at_knots = at = base.limited(knots)
        self._intercepts = payout.values - slopes * knots
        means = slopes[:-1] * (at.mean[1:] - at.mean[:-1])
        seconds = slopes[:-1] ** 2 * (at.second[1:] - at.second[:-1])
        self._means = np.concatenate(([0.0], means.cumsum()))
        self._seconds = np.concatenate(
            ([0.0], (seconds + 2 * self._intercepts[:-1] * means).cumsum())
        )
        self._inverse_slopes = np.divide(1, slopes, out=np.zeros_like(slopes), where=slopes > 0)
        if math.isfinite(base.maximum):
            self._maximum = float(payout(base.maximum))
        else:
            self._maximum = math.inf if slopes[-1] > 0 else float(payout.values[-1])

    def limited(self, d: Floats) -> Limited:
        payout = self._payout
        piece = payout.values.searchsorted(d, side="right") - 1
        slope = payout.slopes[piece]
        claim = payout.knots[piece] + (d - payout.values[piece]) * self._inverse_slopes[piece]
        seen = self._base.limited(claim)
        mean = slope * (seen.mean - self._at_knots.mean[piece])
        second = slope * slope * (seen.second - self._at_knots.second[piece])
        return Limited(
            self._means[piece] + mean,
            self._seconds[piece] + second + 2 * self._intercepts[piece] * mean,
            seen.survival * (d < self._maximum),
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean, second = float(self._means[-1]), float(self._seconds[-1])
        slope = float(self._payout.slopes[-1])
        if slope == 0:
            return mean, second
        rest = slope * max(0.0, self._base.mean - float(self._at_knots.mean[-1]))
        if math.isinf(self._base.second_moment):
            return mean + rest, math.inf
        rest_second = slope**2 * (self._base.second_moment - float(self._at_knots.second[-1]))
        return mean + rest, second + max(0.0, rest_second + 2 * float(self._intercepts[-1]) * rest)

    @property
    def maximum(self) -> float:
        return self._maximum

    @property
    def periods(self) -> tuple[float, ...]:
        # All claims in a flat piece of the payout come to the same amount.
        flat = self._payout.values[self._payout.slopes == 0].tolist()
        return (self._maximum, *flat, *self._base.periods)


class PaidInPieces(Severity):
    """A claim after a franchise or overlapping layers, where a larger claim may leave less.

    The order of claims is then lost, so each piece of the payout is summed by itself.
    """

    def __init__(self, base: Severity, payout: Payout) -> None:
        if payout.values.min() < 0 or payout.slopes[-1] < 0:
            raise ValueError("a payout that falls below zero has no place here")
        reached = payout.knots < base.maximum
        self._base, self._starts = base, payout.knots[reached]
        self._values, self._slopes = payout.values[reached], payout.slopes[reached]
        self._lengths = np.diff(self._starts, append=base.maximum)
        self._at = base.limited(self._starts)
        self._beyond = np.append(self._at.survival[1:], 0.0)
        self._chances = self._at.survival - self._beyond
        self._tops = self._values + self._slopes * np.where(self._slopes > 0, self._lengths, 0.0)

    def _within(self, i: int, reach: Floats, seen: Limited) -> tuple[Floats, Floats]:
        """Return two moments of min(X - start, reach), over the claims of one piece alone.

        `seen` is the claim limited at start + reach.
        """
        inside, beyond = seen.mean - self._at.mean[i], self._beyond[i]
        second = seen.second - self._at.second[i] - 2 * self._starts[i] * inside
        return inside - reach * beyond, second - reach**2 * beyond

    def _whole(self, i: int) -> tuple[Floats, Floats]:
        """Return two moments of X - start, over the claims of one piece alone."""
        length = self._lengths[i]
        seen = Limited(*floats([*self._base.moments_to(self._starts[i] + length), 0.0]))
        # Nothing lies beyond an endless piece, so its length plays no part.
        return self._within(i, floats(length if length < math.inf else 0.0), seen)

    def _paid(self, i: int, level: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Return two moments of level + slope * U, from those of U over the piece."""
        slope, flat = self._slopes[i], level * self._chances[i]
        return flat + slope * first, level * (flat + 2 * slope * first) + slope**2 * second

    def limited(self, d: Floats) -> Limited:
        mean, second, survival = np.zeros((3, *d.shape))
        for i, (value, slope) in enumerate(zip(self._values, self._slopes, strict=True)):
            reach = np.clip((d - value) / slope, 0.0, self._lengths[i]) if slope else floats(0.0)
            seen = self._base.limited(floats(self._starts[i] + reach))
            moments, above = self._within(i, reach, seen), seen.survival - self._beyond[i]
            if slope < 0:  # the limit binds up to `reach`, and not from there on
                first, square = (x - y for x, y in zip(self._whole(i), moments, strict=True))
                moments, above = (first, square - 2 * reach * first), self._chances[i] - above
            own = self._paid(i, np.minimum(d, value), *moments)
            mean, second = mean + own[0], second + own[1]
            survival = survival + above * (d < self._tops[i])
        return Limited(mean, second, survival)

    @cached_property
    def moments(self) -> tuple[float, float]:
        if math.isinf(self.maximum) and math.isinf(self._base.mean):
            return math.inf, math.inf
        mean = second = 0.0
        for i, slope in enumerate(self._slopes):
            own = self._paid(i, self._values[i], *(self._whole(i) if slope else floats([0, 0])))
            mean, second = mean + float(own[0]), second + float(own[1])
        return max(mean, 0.0), max(second, 0.0)

    @cached_property
    def maximum(self) -> float:
        return float(self._tops[self._chances > 0].max(initial=0.0))

    @property
    def periods(self) -> tuple[float, ...]:
        flat = self._values[self._slopes == 0].tolist()
        return (self.maximum, *flat, *self._tops[-1:].tolist(), *self._base.periods)


@dataclass(frozen=True, eq=False)
class Mixture(Severity):
    """A claim size that follows each part with its probability, such as a body and a tail."""

    parts: tuple[tuple[float, Severity], ...]

    def limited(self, d: Floats) -> Limited:
        mean, second, survival = np.zeros((3, *d.shape))
        for weight, part in self.parts:
            seen = part.limited(d)
            mean = mean + weight * seen.mean
            second = second + weight * seen.second
            survival = survival + weight * seen.survival
        return Limited(mean, second, survival)

    @cached_property
    def moments(self) -> tuple[float, float]:
        return (
            sum(weight * part.mean for weight, part in self.parts),
            sum(weight * part.second_moment for weight, part in self.parts),
        )

    @cached_property
    def maximum(self) -> float:
        return max(part.maximum for _, part in self.parts)

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(period for _, part in self.parts for period in part.periods)


def mixture(*parts: tuple[float, Severity]) -> Severity:
    """Mix (probability, severity) parts. If only one has any probability, return that severity."""
    present = tuple((weight, part) for weight, part in parts if weight > 0)
    return present[0][1] if len(present) == 1 else Mixture(present)
