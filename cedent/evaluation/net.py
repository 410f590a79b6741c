"""The net loss and the price of one or more lines.

Closed forms and the FFT serve as long as treaties act claim by claim. Annual terms, clauses and
stop losses need the simulation, in which all programmes meet the same large claims.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.years import NetYears
from cedent.losses.annual.distribution import Distribution, Estimate
from cedent.losses.annual.simulated_loss import Control, SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.years.losses import Losses
from cedent.numerics import floats
from cedent.treaties.on_distributions import takes_tail
from cedent.treaties.scope import PerilKey

SOLVENCY_LEVEL, TAIL_LEVEL = 0.995, 0.99  # of the value at risk, and of the tail value at risk


class Years(Protocol):
    """Gives the net loss of each year: of the simulated ones, or of those that are passed."""

    def __call__(self, *losses: Losses) -> NetYears:
        """Return the net years of these losses, or with none of the simulation."""


@dataclass(frozen=True, eq=False)
class Net:
    """One or more lines after their treaties."""

    gross_mean: float
    treaties: tuple[PricedTreaty, ...]
    # The net claims with no annual terms and no stop loss: at present values, and as they are paid.
    before_annual_terms: Book | None
    nominal: Book | None
    first_losses: Callable[[], Book | None]  # nominal too, each as the first of its year
    has_variance: bool
    years: Years
    independent_parts: tuple["Net", ...] = ()
    # What they expect to recover from layers that also cover other lines, and are priced with all.
    shared: Mapping[PricedTreaty, float] = field(default_factory=dict)
    requirement: Callable[[], float] | None = None  # of a whole programme, with [solvency]

    @property
    def price(self) -> float:
        """What the reinsurers expect to keep: premiums less commissions, refunds and claims."""
        return math.fsum(treaty.price for treaty in self.treaties)

    @property
    def premium(self) -> float:
        """The base premiums for the placed shares, without reinstatement premiums."""
        return math.fsum(x.share * (x.premium + x.swing) for x in self.treaties)

    @property
    def ceded_premium(self) -> float:
        """The premium with every proportional treaty before commission."""
        return math.fsum(treaty.share * treaty.ceded_premium for treaty in self.treaties)

    @property
    def fixed_cost(self) -> float:
        """The part of the premiums, less commissions, that does not depend on the claims."""
        return math.fsum(treaty.fixed_cost for treaty in self.treaties)

    @property
    def exact(self) -> Book | None:
        """The book whose annual loss is the net loss, if there is one."""
        by_year = any(treaty.depends_on_year for treaty in (*self.treaties, *self.shared))
        return None if by_year else self.before_annual_terms

    @property
    def mean(self) -> float:
        """The expected net loss, with reinstatement premiums and less refunds."""
        if self.exact:
            return self.exact.mean
        return self.gross_mean + self.price - self.fixed_cost - sum(self.shared.values())

    @cached_property
    def variance_estimate(self) -> Estimate:
        """The variance of the net loss, with a standard error if it is simulated."""
        if self.exact is not None:
            return Estimate(self.exact.variance, 0.0)
        if not self.has_variance:
            return Estimate(math.inf, math.inf)
        if self.independent_parts:
            parts = [part.variance_estimate for part in self.independent_parts]
            return Estimate(sum(p.value for p in parts), math.hypot(*(p[1] for p in parts)))
        return self._simulated().variance_estimate

    @property
    def variance(self) -> float:
        return self.variance_estimate.value

    @cached_property
    def _transformed(self) -> Distribution | None:
        return annual_loss(self.before_annual_terms) if self.before_annual_terms else None

    def _simulated(self) -> SimulatedLoss:
        years, exact = self.years(), self._transformed
        control = Control(years.before_annual_terms, exact) if exact else None
        return SimulatedLoss(years.loss, self.mean, self.has_variance, control)

    @cached_property
    def loss(self) -> Distribution:
        """The distribution of the net loss: exact where it can be, and else simulated."""
        return self._transformed if self.exact and self._transformed else self._simulated()

    @property
    def grid_error(self) -> float:
        """The largest relative error of the transform in the figures read so far."""
        return self._transformed.error if self._transformed else 0.0

    @property
    def capital_at_risk(self) -> float:
        """The 1-in-200 net loss less the expected one."""
        return self.loss.value_at_risk(SOLVENCY_LEVEL) - self.mean

    @property
    def scr(self) -> float:
        """The solvency capital requirement of the first year."""
        assert self.requirement is not None
        return self.requirement()

    def value_at_risk(self, level: float) -> float:
        return self.loss.value_at_risk(level)

    def tail_value_at_risk(self, level: float) -> float:
        return self.loss.tail_value_at_risk(level)

    @cached_property
    def single_losses(self) -> Book | None:
        """What is kept of each claim or event; None where layers overlap.

        It is nominal, and the year's first: after any annual deductible, and with the premium that
        reinstates the cover.
        """
        if (book := self.first_losses()) is None:
            return None
        return book.subset([i for i, peril in enumerate(book.perils) if not peril.attritional])

    def loss_kept(self, perils: Collection[PerilKey], period: float) -> float:
        """Return the largest such loss of these perils that comes once in so many years."""
        if (book := self.single_losses) is None:
            return math.inf
        places = [i for i, x in enumerate(book.perils) if (x.line, x.name) in perils]
        return book.subset(places).largest_claim(period, 1e-7)

    def chance_of_loss_above(self, amount: float) -> float:
        """Return the chance of a year with a net claim or event above this amount."""
        if self.single_losses is None:
            return 1.0
        return float(self.single_losses.chance_of_claim_above(floats(amount)))

    def shortfall_probability(self, capital: float) -> float:
        """Return the chance that the net loss exceeds its mean by more than the capital."""
        return self.loss.exceedance(self.mean + capital)

    def with_stop_loss(self, stop_loss: PricedTreaty) -> "Net":
        """Return these lines under a stop loss on them all."""
        return replace(
            self,
            treaties=(*self.treaties, stop_loss),
            has_variance=self.has_variance or takes_tail(stop_loss.contract),
            years=lambda *losses: self.years(*losses).after(stop_loss),
            independent_parts=(),
        )
