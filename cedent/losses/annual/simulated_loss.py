"""An annual loss that is known only from simulated years."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cedent.losses.annual.annual_loss import TOLERANCE, AnnualLoss
from cedent.losses.annual.distribution import Distribution, Estimate
from cedent.losses.book import Book
from cedent.numerics import Floats, floats

_BATCHES = 20
_LEAST_TAIL_YEARS = 20  # beyond a return period, for its loss to be told


@dataclass(frozen=True, eq=False)
class Control:
    """A control variate: a similar loss over the same years, whose exact distribution is known."""

    years: Floats
    exact: Distribution


@dataclass(frozen=True, eq=False)
class SimulatedLoss:
    """The distribution of an annual loss, estimated from its value in each simulated year.

    Standard errors come from batches of the years. A `control` corrects an estimate wherever that
    makes it vary less.
    """

    years: Floats
    mean: float  # exact where that is known, as a heavy tail makes the simulated one poor
    has_variance: bool = True
    control: Control | None = None
    mean_error: float | None = None  # the standard error of `mean`, where that is known
    error = 0.0  # of a grid; the simulation's own is in each estimate

    @property
    def longest_period(self) -> float:
        return len(self.years) / _LEAST_TAIL_YEARS

    def _average(self, years: Floats) -> Floats:
        return floats(years.mean(axis=-1))

    def _spread(self, years: Floats) -> Floats:
        # Measured from the first year, a loss that never varies has a variance of just zero.
        years = years - years[..., :1]
        return self._average((years - self._average(years)[..., None]) ** 2)

    def _quantile(self, years: Floats, level: float) -> Floats:
        rank = max(0, math.ceil(level * years.shape[-1] - 1e-9) - 1)
        return floats(np.partition(years, rank, axis=-1)[..., rank])

    def _estimate(
        self, of_years: Callable[[Floats], Floats], exact: Callable[[Distribution], float]
    ) -> Estimate:
        """Estimate a figure with the control or without, whichever varies less between batches."""

        def batches(years: Floats) -> Floats:
            return of_years(years[: len(years) // _BATCHES * _BATCHES].reshape(_BATCHES, -1))

        value, parts = float(of_years(self.years)), batches(self.years)
        if self.control is not None and math.isfinite(known := exact(self.control.exact)):
            gaps = parts - batches(self.control.years)
            if gaps.std() < parts.std():
                value, parts = value + known - float(of_years(self.control.years)), gaps
        return Estimate(value, float(parts.std(ddof=1)) / math.sqrt(_BATCHES))

    @cached_property
    def variance_estimate(self) -> Estimate:
        """The variance with its standard error; both are infinite if the loss has no variance."""
        if not self.has_variance:
            return Estimate(math.inf, math.inf)
        value, error = self._estimate(self._spread, lambda s: s.variance)
        return Estimate(max(value, 0.0), error)

    @cached_property
    def _known(self) -> dict[tuple[str, float], Estimate]:
        """The estimates by kind and level. A ranking, the figures and their errors share them."""
        return {}

    def quantile_estimate(self, level: float) -> Estimate:
        if (key := ("quantile", level)) not in self._known:
            self._known[key] = self._estimate(
                lambda years: self._quantile(years, level), lambda exact: exact.value_at_risk(level)
            )
        return self._known[key]

    def tail_estimate(self, level: float) -> Estimate:
        def tail(years: Floats) -> Floats:
            start = self._quantile(years, level)
            excess = self._average(np.maximum(years - start[..., None], 0.0))
            return floats(start + excess / (1 - level))

        if (key := ("tail", level)) not in self._known:
            self._known[key] = self._estimate(tail, lambda exact: exact.tail_value_at_risk(level))
        return self._known[key]

    def exceedance_estimate(self, x: float) -> Estimate:
        value, error = self._estimate(
            lambda years: self._average(floats(years > x)), lambda exact: exact.exceedance(x)
        )
        # Too rare to have come up in the simulation is not impossible.
        return Estimate(min(max(value, 0.0), 1.0), max(error, 1 / len(self.years)))

    @property
    def variance(self) -> float:
        return self.variance_estimate.value

    def value_at_risk(self, level: float, cap: float = math.inf, deductible: float = 0.0) -> float:
        value = min(self.quantile_estimate(level).value, cap)
        return max(value - deductible, 0.0) if deductible else value

    def tail_value_at_risk(
        self, level: float, cap: float = math.inf, deductible: float = 0.0
    ) -> float:
        if deductible and self.value_at_risk(level, cap, deductible) == 0:
            return self.layer_mean(deductible, cap - deductible) / (1 - level)
        capped = (
            self
            if math.isinf(cap)
            else replace(self, years=np.minimum(self.years, cap), control=None)
        )
        return capped.tail_estimate(level).value - deductible

    def exceedance(self, x: float) -> float:
        return self.exceedance_estimate(x).value

    def chance_of_reaching(self, x: float) -> float:
        value, _ = self._estimate(
            lambda years: self._average(floats(years >= x * (1 - 1e-9))),
            lambda exact: exact.chance_of_reaching(x),
        )
        return min(max(value, 0.0), 1.0)

    def stop_loss(self, retention: float, scale: float = 0.0) -> float:
        if math.isinf(retention):
            return 0.0
        value, _ = self._estimate(
            lambda years: self._average(np.maximum(years - retention, 0.0)),
            lambda exact: exact.stop_loss(retention, scale),
        )
        return max(value, 0.0)

    def shortfall(self, x: float) -> float:
        return float(self._average(np.maximum(x - self.years, 0.0)))

    def layer_mean(self, start: float, length: float, scale: float = 0.0) -> float:
        if start + length < self.mean:  # stop losses would bring in the noise of the tail
            return float(self._average(np.clip(self.years - start, 0.0, length)))
        entering = self.stop_loss(start, scale)
        return max(0.0, entering - self.stop_loss(start + length, scale))

    def layer_variance(self, start: float, length: float) -> float:
        if math.isinf(length) and not self.has_variance:
            return math.inf
        value, _ = self._estimate(
            lambda years: self._spread(np.clip(years - start, 0.0, length)),
            lambda exact: exact.layer_variance(start, length),
        )
        return max(value, 0.0)


@dataclass(frozen=True, eq=False)
class TableLoss(SimulatedLoss):
    """The annual loss of a year table. Its years are the whole distribution, and no sample."""

    weights: Floats | None = None  # the years' chances, unless all are alike

    def _average(self, years: Floats) -> Floats:
        return floats(np.average(years, weights=self.weights))

    def _quantile(self, years: Floats, level: float) -> Floats:
        if self.weights is None:
            return super()._quantile(years, level)
        return floats(
            np.quantile(years, level - 1e-10, weights=self.weights, method="inverted_cdf")
        )

    @property
    def longest_period(self) -> float:
        return len(self.years)

    def _estimate(
        self, of_years: Callable[[Floats], Floats], exact: Callable[[Distribution], float]
    ) -> Estimate:
        return Estimate(float(of_years(self.years)), 0.0)


def annual_loss(book: Book, tolerance: float = TOLERANCE) -> Distribution:
    """Return a book's annual loss: by the transform, or from its years if it is one year table."""
    if book.has_year_table:
        perils = [peril for peril in book.by_event().perils if peril.mean > 0]
        if len(perils) == 1 and (years := perils[0].table_years):
            return TableLoss(
                years.sums(perils[0].by_event.losses), book.mean, weights=years.weights
            )
        if (book := book.compound()).variance == 0:  # no grid can be laid on a single amount
            return TableLoss(floats([book.mean]), book.mean)
    return AnnualLoss(book, tolerance)
