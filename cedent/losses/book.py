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
from cedent.losses.counts import ONCE, Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.events import EventLosses, TableYears
from cedent.losses.make_up import MakeUp
from cedent.losses.risks import Risks, SingleClaims
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats

Number = TypeVar("Number", float, Floats, NDArray[np.complex128])


@dataclass(frozen=True)
class Peril:
    """Claims of one kind in one line."""

    frequency: Frequency
    severity: Severity
    line: str = "all"
    name: str = "all"
    per_event: bool = False
    # The claims below a reporting threshold, known only as a total: no layer reaches them.
    attritional: bool = False
    # Single claims are known only from this amount up, so no priority may lie below it.
    known_from: float = 0.0
    make_up: MakeUp | None = None  # the claims of its gross events, where they are recorded
    hides_events: bool = False  # some claims share an event, but are modelled one by one

    @property
    def mean(self) -> float:
        """The expected annual loss."""
        return self.frequency.mean * self.severity.moments[0]

    @property
    def table_years(self) -> TableYears | None:
        """The years of its year table. They hold only as long as its count is the table's own."""
        if not isinstance(self.severity, EventLosses):
            return None
        catalogue = self.severity.catalogue
        return catalogue.years if self.frequency == Frequency(catalogue.rate) else None

    @property
    def by_event(self) -> EventLosses:
        """Its losses event by event, for a peril that is joined or has a year table."""
        assert isinstance(self.severity, EventLosses)
        return self.severity

    def claims_of(self, events: Floats) -> Risks | None:
        """Return the claims of a list of its gross events, if it knows any."""
        return None if self.make_up is None else self.make_up.of(events)

    def singly(self) -> "Peril":
        """Return the peril as its single claims, if its severity holds those of events."""
        if type(self.severity) is not SingleClaims:
            return self
        claims, sizes = self.severity.singly
        frequency = replace(self.frequency, mean=claims * self.frequency.mean)
        return replace(self, frequency=frequency, severity=sizes, per_event=False, make_up=None)

    def with_severity(self, severity: Severity) -> "Peril":
        """Return the same peril with other claim sizes."""
        # `replace` takes three times as long, and every layer comes through here.
        return Peril(**{**self.__dict__, "severity": severity})


def attritional_peril(line: str, name: str, mean: float, cv: float) -> Peril:
    """Return a peril whose annual total has this mean and coefficient of variation.

    The total is all but gamma distributed, as it is made of many equal claims (Ammeter 1949, eq.
    45).
    """
    claims = 1000 / cv**2
    frequency = Frequency(claims, 1 / (cv**2 - 1 / claims))
    return Peril(frequency, Discrete(mean / claims), line, name, attritional=True)


def _variance_of_one(sizes: Severity) -> float:
    """Return the variance of one claim. That of a year table's sum may be next to nothing."""
    first, second = sizes.moments
    variance = second - first**2
    return variance if variance > 1e-14 * second else 0.0  # anything less is rounding


def log_of_once(z: Number) -> Number:
    """Return ln(1 + z), the log transform of just one claim. That transform may well be zero."""
    phi = 1 + z
    found: Number = np.log(phi + 1e-300 if np.iscomplexobj(phi) else np.maximum(phi, 1e-300))
    return found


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
    """Perils and the dependence between them: all that the annual loss follows from.

    Shocks move their claim rates together. Perils whose severities have one catalogue are joined:
    the same events hit them.
    """

    perils: tuple[Peril, ...]
    # What each shock shares: see `with_shocks`. Every peril's remainder is its own.
    shared: tuple[Factor, ...] = ()

    def with_shocks(self, shocks: Iterable[Shock]) -> "Book":
        """Return the book with these shocks in place of any that it has.

        A shock is a gamma factor that its members share, whose shape is its strength times their
        least h. Perils with Poisson counts stay out.
        """
        shared = []
        for shock in shocks:
            named = dict.fromkeys(i for member in shock.members for i in self.joined_with(member))
            members = tuple(i for i in named if math.isfinite(self.perils[i].frequency.h))
            if len({self.joined_with(i) for i in members}) > 1 and shock.strength > 0:
                least = min(self.perils[i].frequency.h for i in members)
                shared.append(Factor(shock.strength * least, members))
        return Book(self.perils, tuple(shared))

    @cached_property
    def _listed(self) -> tuple[tuple[int, ...], ...]:
        """The perils that list their losses by event, grouped by their catalogues."""
        groups: dict[object, tuple[int, ...]] = {}
        for place, peril in enumerate(self.perils):
            if type(sizes := peril.severity) is EventLosses:
                groups[sizes.catalogue] = (*groups.get(sizes.catalogue, ()), place)
        return tuple(groups.values())

    @property
    def joined(self) -> tuple[tuple[int, ...], ...]:
        """The groups of perils that the same events hit."""
        return tuple(group for group in self._listed if group[1:])

    def joined_with(self, member: int) -> tuple[int, ...]:
        """Return the perils that a peril's events hit, itself among them."""
        return next((group for group in self._listed if member in group), (member,))

    @cached_property
    def streams(self) -> list[int]:
        """The number of each peril's random stream. It goes by name, and not by place."""
        keys = [(x.attritional, x.line, x.name, place) for place, x in enumerate(self.perils)]
        ranks = {key[-1]: rank for rank, key in enumerate(sorted(keys))}
        return [min(ranks[i] for i in self.joined_with(place)) for place in range(len(keys))]

    @property
    def groups(self) -> list[tuple[int, ...]]:
        """All perils, each alone or with those that it is joined to."""
        return list(dict.fromkeys(map(self.joined_with, range(len(self.perils)))))

    @property
    def has_year_table(self) -> bool:
        """Whether some peril takes its years from a catastrophe model's year table."""
        return any(self.perils[group[0]].table_years for group in self._listed)

    def by_event(self) -> "Book":
        """Return the book with one peril for each group, whose claims are the events' sums."""
        return self._by_event if self.joined else self

    @cached_property
    def _by_event(self) -> "Book":
        sizes = [peril.severity for peril in self.perils]
        for group in self.joined:
            total = reduce(add, (self.perils[i].by_event.losses for i in group))
            sizes[group[0]] = self.perils[group[0]].by_event.with_losses(total)
        return self.with_severities(sizes).subset([group[0] for group in self.groups])

    def compound(self) -> "Book":
        """Return a book of the same annual loss in which all claims are independent in size.

        Joined perils become one, and a year table has its year's sum as its one claim.
        """
        return self._by_year(TableYears.sums) if self._listed else self

    def _by_year(self, figure: Callable[[TableYears, Floats], Floats]) -> "Book":
        def once(peril: Peril) -> Peril:
            if (years := peril.table_years) is None:
                return peril
            sizes = years.distribution(figure(years, peril.by_event.losses))
            return replace(peril, frequency=ONCE, severity=sizes)

        book = self.by_event()
        return Book(tuple(map(once, book.perils)), book.shared)

    @cached_property
    def _by_largest(self) -> "Book":
        return self._by_year(TableYears.maxima)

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
        """The shape of each peril's own gamma factor: what the shocks leave of its h."""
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
        """Return ln E[exp(sum of z M)] over the mixing factors M, for z = claims * (phi - 1).

        With phi the transform of a claim this is the log transform of the annual loss. The book
        must be `compound`.
        """
        perils = self.perils
        terms = [
            log_of_once(z) if peril.frequency is ONCE else z
            for peril, z in zip(perils, exponents, strict=True)
            if peril.frequency.h == math.inf
        ]
        for factor in self.factors:
            loads = (exponents[i] * (-1 / perils[i].frequency.h) for i in factor.members)
            terms.append(log1p(reduce(add, loads)) * -factor.shape)
        return reduce(add, terms)

    @cached_property
    def mean(self) -> float:
        """The expected annual loss."""
        return sum([peril.mean for peril in self.perils])

    @cached_property
    def covariances(self) -> tuple[float, ...]:
        """The covariance of each peril's annual loss with the whole. They sum to the variance."""
        if self.joined or self.has_year_table:
            return self._covariances_by_event()
        parts = [
            _variance_of_one(peril.severity)
            if peril.frequency is ONCE
            else peril.frequency.mean * peril.severity.second_moment
            for peril in self.perils
        ]
        for factor in self.factors:
            loads = [self.perils[i].mean / self.perils[i].frequency.h for i in factor.members]
            together = factor.shape * sum(loads)
            for place, member in enumerate(factor.members):
                parts[member] += loads[place] * together
        return tuple(parts)

    def _covariances_by_event(self) -> tuple[float, ...]:
        parts, summed = [0.0] * len(self.perils), self.by_event().perils
        for group, whole, both in zip(
            self.groups, summed, self.compound().covariances, strict=True
        ):
            for i in group:
                peril = self.perils[i]
                if not group[1:] or whole.mean == 0:
                    parts[i] = both
                    continue
                own, total = peril.by_event.losses, whole.by_event.losses
                if (years := peril.table_years) is not None:
                    parts[i] = years.covariance(own, total)
                    continue
                rates = peril.frequency.mean * peril.by_event.catalogue.probabilities
                of_counts = both - whole.frequency.mean * whole.severity.second_moment
                parts[i] = float((rates * own * total).sum()) + of_counts * peril.mean / whole.mean
        return tuple(parts)

    @property
    def variance(self) -> float:
        """The variance of the annual loss; infinite if some claim size has none."""
        return max(sum(self.covariances), 0.0)

    def with_severities(self, severities: Iterable[Severity]) -> "Book":
        """Return the book with other claim sizes, one for each peril in order."""
        perils = [p.with_severity(s) for p, s in zip(self.perils, severities, strict=True)]
        return Book(tuple(perils), self.shared)

    def capped(self, cap: float) -> "Book":
        """Return the book with each peril's claims cut off at this amount."""
        if all(peril.severity.maximum <= cap for peril in self.perils):
            return self
        return self.with_severities(peril.severity.capped(cap) for peril in self.perils)

    def subset(self, members: Sequence[int]) -> "Book":
        """Return the perils at these places alone, as dependent on each other as in the whole."""
        place = {member: i for i, member in enumerate(members)}
        shared = (
            Factor(factor.shape, tuple(place[i] for i in factor.members if i in place))
            for factor in self.shared
        )
        perils = tuple(self.perils[i] for i in members)
        return Book(perils, tuple(factor for factor in shared if len(factor.members) > 1))

    def as_poisson(self) -> "Book":
        """Return the same book with claim rates that do not fluctuate, and so with no shocks."""
        return Book(tuple(replace(p, frequency=Frequency(p.frequency.mean)) for p in self.perils))

    def chance_of_claim_above(self, x: Floats) -> Floats:
        """Return the chance that a year's largest single claim or event exceeds each x."""
        book = self._by_largest if self._listed else self
        rates = [-p.frequency.mean * p.severity.limited(x).survival for p in book.perils]
        return floats(-np.expm1(book.log_transform(rates, np.log1p)))

    def largest_claim(self, period: float, precision: float = 1e-12) -> float:
        """Return the amount that a year's largest claim or event exceeds once in `period` years.

        It is zero if any claim at all is rarer than that. `precision` is relative.
        """
        return self.largest_claims([period], precision)[0]

    def largest_claims(self, periods: Sequence[float], precision: float = 1e-12) -> list[float]:
        """Return `largest_claim` for each of these periods, at about the cost of one."""
        chances, rows = 1 / floats(periods), np.arange(len(periods))
        if self.has_year_table:  # just one year in so many must not pass for more, by rounding
            chances = chances * (1 + 1e-9)
        top = max(peril.severity.maximum for peril in self.by_event().perils)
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
