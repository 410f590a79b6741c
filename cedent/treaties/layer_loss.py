"""What a layer pays in a year, under an annual deductible, an annual limit and reinstatements."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cedent.losses.annual.distribution import Distribution
from cedent.losses.annual.simulated_loss import SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.risks import SingleClaims
from cedent.treaties.cover import Cover, payout_of

# A return period is read to two digits, and its error must not count as that of the price.
_CHANCE_TOLERANCE = 1e-3
_TIMES = 6  # of the year, at which the premiums that go by time are worked out


def in_cover(claims: Book, cover: Cover) -> Book:
    """Return the book of the claims' parts in a cover, before its terms for the year.

    Of joined perils it sees each event's sum, and of `SingleClaims` each claim.
    """
    if by_risk := [i for i, x in enumerate(claims.perils) if type(x.severity) is SingleClaims]:
        return _of_risks(claims, by_risk, cover)
    if cover.franchise > cover.priority:
        payout = payout_of([(cover, 1.0)])
        sizes = [x.severity.paid(payout) for x in claims.perils]
    elif cover.priority > 0 or math.isfinite(cover.limit):
        sizes = [x.severity.in_layer(cover.priority, cover.limit) for x in claims.perils]
    else:
        return claims
    for group in claims.joined:
        own = [claims.perils[i].by_event for i in group]
        for i, part in zip(group, cover.of_events([x.losses for x in own]), strict=True):
            sizes[i] = own[0].with_losses(part)
    return claims.with_severities(sizes)


def _of_risks(claims: Book, by_risk: Sequence[int], cover: Cover) -> Book:
    others = [i for i in range(len(claims.perils)) if i not in by_risk]
    parts = (x.severity for x in in_cover(claims.subset(others), cover).perils)
    sizes, groups = dict(zip(others, parts, strict=True)), dict[object, dict[int, SingleClaims]]()
    for i in by_risk:
        own = claims.perils[i].severity
        assert isinstance(own, SingleClaims)
        groups.setdefault(own.catalogue, {})[i] = own
    for group in groups.values():
        paid = cover.of_risks([x.risks for x in group.values()])
        for (i, x), part in zip(group.items(), paid, strict=True):
            sizes[i] = x.with_losses(x.risks.summed(part))
    return claims.with_severities(sizes[i] for i in sorted(sizes))


class LayerLoss:
    """A cover's yearly payment on all claims of a book, for 100 % of the layer."""

    def __init__(self, claims: Book | SimulatedLoss, cover: Cover) -> None:
        """Take a book's claims, or their yearly sum where only a simulation gives it."""
        self.cover = cover
        self._annual_limit, self._has_terms = cover.annual_limit, cover.has_annual_terms
        self._claims = in_cover(claims, cover) if isinstance(claims, Book) else claims

    @cached_property
    def yearly_sum(self) -> Distribution:
        """The distribution of a year's sum of the claims' parts, before the annual terms."""
        return annual_loss(self._claims) if isinstance(self._claims, Book) else self._claims

    @property
    def error(self) -> float:
        """The largest relative error of a grid in its figures so far; zero with no annual terms."""
        return self.yearly_sum.error if self._has_terms else 0.0

    @property
    def standard_error(self) -> float:
        """A bound on the standard error of `mean`; zero unless the yearly sum is simulated."""
        if isinstance(self._claims, Book):
            return 0.0
        if not self.cover.erodes and self._claims.mean_error is not None:
            spread = float(self.cover.handed_back(self._claims.years).std())
            return self._claims.mean_error + spread / math.sqrt(len(self._claims.years))
        paid = self.cover.payment(self._claims.years)
        return float(paid.std()) / math.sqrt(len(paid))

    @cached_property
    def mean(self) -> float:
        """The expected yearly payment, after all annual terms."""
        cover, paid = self.cover, self._claims.mean
        if cover.erodes:
            paid = self.yearly_sum.layer_mean(cover.aggregate_deductible, self._annual_limit)
        handed_back = (
            share * self.yearly_sum.layer_mean(start, length, 0.1 * paid)
            for start, length, share in cover.corridors
        )
        return paid - sum(handed_back)

    @cached_property
    def rough_sum(self) -> Distribution:
        """The same as `yearly_sum`, for chances that need only two digits."""
        claims = self._claims
        return annual_loss(claims, _CHANCE_TOLERANCE) if isinstance(claims, Book) else claims

    @property
    def entry_chance(self) -> float:
        """The chance of a year in which it pays."""
        return self.rough_sum.exceedance(self.cover.aggregate_deductible)

    @property
    def exhaustion_chance(self) -> float:
        """The chance of a year that uses up its annual limit."""
        end = self.cover.aggregate_deductible + self._annual_limit
        return self.rough_sum.chance_of_reaching(end) if math.isfinite(end) else 0.0

    @property
    def _start(self) -> float:
        """Where its payment starts, for the figures that take it as one stretch of the sum."""
        if self.cover.corridors:
            raise ValueError("of a cover with a loss corridor, only the mean is worked out")
        return self.cover.aggregate_deductible

    @cached_property
    def reinstated(self) -> float:
        """The expected reinstatement premiums, as a multiple of the base premium."""
        return self._reinstated(self.yearly_sum) if self.cover.paid_reinstatements else 0.0

    @cached_property
    def reinstated_by_time(self) -> float | None:
        """The same if they go by the time that is left; None unless losses fall evenly in a year.

        That is the mean, over the year, of the premiums by amount that have been run up so far.
        """
        book = self._claims
        if not isinstance(book, Book) or book.has_year_table:
            return None
        total = 0.0
        nodes, weights = np.polynomial.legendre.leggauss(_TIMES)
        for time, weight in zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True):
            counts = (replace(x.frequency, mean=time * x.frequency.mean) for x in book.perils)
            perils = (replace(x, frequency=n) for x, n in zip(book.perils, counts, strict=True))
            so_far = annual_loss(Book(tuple(perils), book.shared))
            total += weight * self._reinstated(so_far)
        return total

    def _reinstated(self, yearly_sum: Distribution) -> float:
        # It is added to 1, so an error that is small against the limit is enough.
        return math.fsum(
            rate * yearly_sum.layer_mean(start, length, scale=length)
            for start, length, rate in self.cover.paid_reinstatements
        )

    def mean_between(self, start: float, length: float) -> float:
        """Return the expected part of its yearly payment that lies in this stretch."""
        length = min(length, self._annual_limit - start)
        return self.yearly_sum.layer_mean(self._start + start, length) if length > 0 else 0.0

    @cached_property
    def standard_deviation(self) -> float:
        """The standard deviation of the yearly payment. A loss corridor raises ValueError."""
        if not self._has_terms:
            return math.sqrt(self._claims.variance)
        if self.mean == 0:  # out of reach, and all that is left is rounding
            return 0.0
        return math.sqrt(self.yearly_sum.layer_variance(self._start, self._annual_limit))

    def value_at_risk(self, level: float) -> float:
        """Return the quantile of the yearly payment at this level."""
        start = self._start
        return self.yearly_sum.value_at_risk(level, start + self._annual_limit, start)

    @cached_property
    def rough_capital_at_risk(self) -> float:
        """The 1-in-200 payment less the mean, to about 1 %, on a grid that is not kept."""
        claims, start = self._claims, self._start
        yearly_sum = annual_loss(claims, 1e-2) if isinstance(claims, Book) else claims
        return yearly_sum.value_at_risk(0.995, start + self._annual_limit, start) - self.mean

    def tail_value_at_risk(self, level: float) -> float:
        """Return the mean payment in the worst 1 - level of all years."""
        start = self._start
        return self.yearly_sum.tail_value_at_risk(level, start + self._annual_limit, start)
