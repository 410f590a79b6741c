"""What a layer pays in a year, under an annual deductible, an annual limit and reinstatements."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cedent.aggregate.annual_loss import AnnualLoss
from cedent.aggregate.simulated_loss import SimulatedLoss
from cedent.losses.book import Book
from cedent.numerics import Floats, floats


@dataclass(frozen=True)
class Cover:
    """`limit` xs `priority` of each claim, with its terms for the year."""

    priority: float
    limit: float = math.inf
    aggregate_deductible: float = 0.0
    # The premium rate of each reinstatement, pro rata to the amount. None: unlimited and free.
    reinstatements: tuple[float, ...] | None = None
    aggregate_limit: float = math.inf

    @property
    def annual_limit(self) -> float:
        if self.reinstatements is None:
            return self.aggregate_limit
        return min(self.aggregate_limit, (len(self.reinstatements) + 1) * self.limit)

    @property
    def has_annual_terms(self) -> bool:
        return self.aggregate_deductible > 0 or math.isfinite(self.annual_limit)

    @property
    def paid_reinstatements(self) -> list[tuple[float, float, float]]:
        """(start, length, rate per unit) of the stretches of the yearly sum that cost a premium."""
        stretches = []
        for used, rate in enumerate(self.reinstatements or ()):
            # Only cover that can still be used within the annual limit is reinstated.
            length = min(self.limit, self.annual_limit - (used + 1) * self.limit)
            if rate > 0 and length > 0:
                start = self.aggregate_deductible + used * self.limit
                stretches.append((start, length, rate / self.limit))
        return stretches

    def scaled(self, factor: float) -> "Cover":
        return Cover(
            self.priority * factor,
            self.limit * factor,
            self.aggregate_deductible * factor,
            self.reinstatements,
            self.aggregate_limit * factor,
        )

    def of_claims(self, claims: Floats) -> Floats:
        return floats(np.clip(claims - self.priority, 0.0, self.limit))

    def payment(self, yearly_sum: Floats) -> Floats:
        return floats(np.clip(yearly_sum - self.aggregate_deductible, 0.0, self.annual_limit))

    def reinstated(self, yearly_sum: Floats) -> Floats:
        """The year's reinstatement premiums, as a multiple of the base premium."""
        total = np.zeros_like(yearly_sum)
        for start, length, rate in self.paid_reinstatements:
            total += rate * np.clip(yearly_sum - start, 0.0, length)
        return total


class LayerLoss:
    """A cover's yearly payment on all claims of a book, for 100 % of the layer."""

    def __init__(self, claims: Book | SimulatedLoss, cover: Cover) -> None:
        """`claims` may also be the yearly sum itself, where only a simulation gives it."""
        self.cover = cover
        self._annual_limit, self._has_terms = cover.annual_limit, cover.has_annual_terms
        if isinstance(claims, Book) and (cover.priority > 0 or math.isfinite(cover.limit)):
            claims = claims.with_severities(
                peril.severity.in_layer(cover.priority, cover.limit) for peril in claims.perils
            )
        self._claims = claims

    @cached_property
    def yearly_sum(self) -> AnnualLoss | SimulatedLoss:
        return AnnualLoss(self._claims) if isinstance(self._claims, Book) else self._claims

    @property
    def error(self) -> float:
        return self.yearly_sum.error if self._has_terms else 0.0

    @property
    def standard_error(self) -> float:
        """A bound on that of the mean, which is exact unless the yearly sum is simulated."""
        if isinstance(self._claims, Book):
            return 0.0
        paid = self.cover.payment(self._claims.years)
        return float(paid.std()) / math.sqrt(len(paid))

    @cached_property
    def mean(self) -> float:
        if not self._has_terms:
            return self._claims.mean
        return self.yearly_sum.layer_mean(self.cover.aggregate_deductible, self._annual_limit)

    @cached_property
    def reinstated(self) -> float:
        """The expected reinstatement premiums, as a multiple of the base premium."""
        # It is added to 1, so an error that is small against the limit is enough.
        return math.fsum(
            rate * self.yearly_sum.layer_mean(start, length, scale=length)
            for start, length, rate in self.cover.paid_reinstatements
        )

    @property
    def base_premium(self) -> float:
        """The premium that, with its reinstatement premiums, equals the expected payment."""
        return self.mean / (1 + self.reinstated)

    @cached_property
    def standard_deviation(self) -> float:
        if not self._has_terms:
            return math.sqrt(self._claims.variance)
        if self.mean == 0:  # out of reach, and all that is left is rounding
            return 0.0
        start = self.cover.aggregate_deductible
        return math.sqrt(self.yearly_sum.layer_variance(start, self._annual_limit))

    def value_at_risk(self, level: float) -> float:
        start = self.cover.aggregate_deductible
        return self.yearly_sum.value_at_risk(level, start + self._annual_limit, start)

    def tail_value_at_risk(self, level: float) -> float:
        start = self.cover.aggregate_deductible
        return self.yearly_sum.tail_value_at_risk(level, start + self._annual_limit, start)
