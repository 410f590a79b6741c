"""A book of business: perils, and the shocks that move their claim counts together."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cedent.errors import ModelError
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats

Number = TypeVar("Number", float, Floats, NDArray[np.complex128])


@dataclass(frozen=True)
class Peril:
    """Claims of one kind in one line. Amounts are present values."""

    frequency: Frequency
    severity: Severity
    line: str = "all"
    name: str = "all"
    per_event: bool = False
    # The claims below a reporting threshold, known only as a total: no layer reaches them.
    attritional: bool = False
    # Single claims are known only from this amount up, so no priority may lie below it.
    known_from: float = 0.0

    @property
    def mean(self) -> float:
        return self.frequency.mean * self.severity.moments[0]

    def with_severity(self, severity: Severity) -> "Peril":
        # `replace` takes three times as long, and every layer comes through here.
        return Peril(**{**self.__dict__, "severity": severity})


def attritional_peril(line: str, name: str, mean: float, cv: float) -> Peril:
    """A yearly total with this mean and cv, all but gamma distributed (Ammeter 1949, (45))."""
    claims = 1000 / cv**2
    frequency = Frequency(claims, 1 / (cv**2 - 1 / claims))
    return Peril(frequency, Discrete(mean / claims), line, name, attritional=True)


@dataclass(frozen=True)
class Shock:
    """Perils, by their place in the book, that share a part of their gamma mixing factors."""

    members: tuple[int, ...]
    strength: float


@dataclass(frozen=True)
class Factor:
    """A gamma variable Y of this shape. It adds Y / h to the claim rate of each member."""

    shape: float
    members: tuple[int, ...]


@dataclass(frozen=True)
class Book:
    perils: tuple[Peril, ...]
    # What each shock shares: see `with_shocks`. Every peril's remainder is its own.
    shared: tuple[Factor, ...] = ()

    def with_shocks(self, shocks: Iterable[Shock]) -> "Book":
        """A shock shares its strength times its members' least h; Poisson ones stay out."""
        shared = []
        for shock in shocks:
            members = tuple(i for i in shock.members if math.isfinite(self.perils[i].frequency.h))
            if len(members) > 1 and shock.strength > 0:
                least = min(self.perils[i].frequency.h for i in members)
                shared.append(Factor(shock.strength * least, members))
        return Book(self.perils, tuple(shared))

    def _remainders(self) -> list[float]:
        left = [peril.frequency.h for peril in self.perils]
        for factor in self.shared:
            for member in factor.members:
                left[member] -= factor.shape
        return left

    def within_h(self) -> "Book":
        """Weaken shocks that together share more than a member's h, as varied h can make them."""
        left, h = self._remainders(), [peril.frequency.h for peril in self.perils]
        shared = (
            replace(f, shape=f.shape / max(1.0, *(1 - left[i] / h[i] for i in f.members)))
            for f in self.shared
        )
        return Book(self.perils, tuple(shared))

    @cached_property
    def own_shapes(self) -> tuple[float, ...]:
        """What the shocks leave of each peril's h."""
        left = self._remainders()
        for peril, shape in zip(self.perils, left, strict=True):
            if shape < -1e-9 * peril.frequency.h:
                raise ModelError(
                    f"shocks: together they share more of the fluctuation of {peril.line} than "
                    "it has. Lower their strengths until they add up to at most 1."
                )
        return tuple(max(shape, 0.0) for shape in left)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """All independent gamma variables, shared and own."""
        shapes = self.own_shapes if self.shared else self._remainders()
        own = [Factor(s, (i,)) for i, s in enumerate(shapes) if 0 < s < math.inf]
        return (*self.shared, *own)

    def log_transform(
        self, exponents: Sequence[Number], log1p: Callable[[Number], Number]
    ) -> Number:
        """ln E[exp(sum of z M)] over the perils' mixing factors M, for z = claims * (phi - 1).

        With phi the transform of a claim this is the log transform of the annual loss.
        """
        perils = self.perils
        terms = [z for i, z in enumerate(exponents) if perils[i].frequency.h == math.inf]
        for factor in self.factors:
            loads = (exponents[i] * (-1 / perils[i].frequency.h) for i in factor.members)
            terms.append(log1p(reduce(add, loads)) * -factor.shape)
        return reduce(add, terms)

    @cached_property
    def mean(self) -> float:
        return sum([peril.mean for peril in self.perils])

    @cached_property
    def covariances(self) -> tuple[float, ...]:
        """Of each peril's annual loss with the whole; they add up to the variance."""
        parts = [peril.frequency.mean * peril.severity.second_moment for peril in self.perils]
        for factor in self.factors:
            loads = [self.perils[i].mean / self.perils[i].frequency.h for i in factor.members]
            together = factor.shape * sum(loads)
            for place, member in enumerate(factor.members):
                parts[member] += loads[place] * together
        return tuple(parts)

    @property
    def variance(self) -> float:
        return sum(self.covariances)

    def with_severities(self, severities: Iterable[Severity]) -> "Book":
        perils = [p.with_severity(s) for p, s in zip(self.perils, severities, strict=True)]
        return Book(tuple(perils), self.shared)

    def capped(self, cap: float) -> "Book":
        if all(peril.severity.maximum <= cap for peril in self.perils):
            return self
        return self.with_severities(peril.severity.capped(cap) for peril in self.perils)

    def subset(self, members: Sequence[int]) -> "Book":
        """These perils alone, as dependent on each other as they are in the whole."""
        place = {member: i for i, member in enumerate(members)}
        shared = (
            Factor(factor.shape, tuple(place[i] for i in factor.members if i in place))
            for factor in self.shared
        )
        perils = tuple(self.perils[i] for i in members)
        return Book(perils, tuple(factor for factor in shared if len(factor.members) > 1))

    def as_poisson(self) -> "Book":
        """The same book with claim rates that do not fluctuate."""
        return Book(tuple(replace(p, frequency=Frequency(p.frequency.mean)) for p in self.perils))

    def chance_of_claim_above(self, x: Floats) -> Floats:
        """P(the year's largest single claim or event exceeds x)."""
        rates = [-p.frequency.mean * p.severity.limited(x).survival for p in self.perils]
        return floats(-np.expm1(self.log_transform(rates, np.log1p)))

    def largest_claim(self, period: float, precision: float = 1e-12) -> float:
        """The single claim or event that is exceeded once in `period` years."""
        return self.largest_claims([period], precision)[0]

    def largest_claims(self, periods: Sequence[float], precision: float = 1e-12) -> list[float]:
        """For many periods at the cost of one."""
        chances, rows = 1 / floats(periods), np.arange(len(periods))
        top = max(peril.severity.maximum for peril in self.perils)
        if math.isinf(top):
            top = max(peril.severity.mean for peril in self.perils)
            while self.chance_of_claim_above(floats(top)) > chances.min(initial=1.0):
                top *= 64
        high = np.where(self.chance_of_claim_above(floats(0.0)) > chances, top, 0.0)
        low = np.zeros_like(high)
        while (high - low > precision * high).any():  # survival may jump: narrow down, not solve
            points = np.linspace(low, high, 130, axis=1)
            exceeded = (self.chance_of_claim_above(points[:, 1:-1]) > chances[:, None]).sum(axis=1)
            low, high = points[rows, exceeded], points[rows, exceeded + 1]
        return list(high.tolist())
