"""One treaty with its price. Every kind is a cover on a yearly sum.

That sum is the ceded claims for a proportional treaty, the claims' parts in the layer for an
excess of loss, and the net claims for a stop loss.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from cedent.evaluation.prices.curve import PriceBasis
from cedent.evaluation.prices.pricing import PricedBy, Pricing
from cedent.numerics import Floats, floats
from cedent.treaties.layer_loss import LayerLoss
from cedent.treaties.refund_clauses import Clauses
from cedent.treaties.refunds import Refund, least_commission


@dataclass(frozen=True, eq=False)
class Treaty:
    """A contract with its expected loss and its price, at present values.

    `premium` and `loss` are for 100 %; all other amounts are for the placed `share`.
    """

    loss: LayerLoss
    pricing: Pricing
    clauses: Clauses
    discount: float
    share: float = 1.0
    share_of_income: float = 0.0  # of a proportional treaty, if the line's premium is known
    index: float = 1.0  # by which an index clause has raised the amounts of `loss.cover`

    @property
    def commission(self) -> float:
        """The share of the premium that comes back in every year: fixed, or a scale's least."""
        return self.pricing.commission + least_commission(self.clauses)

    @cached_property
    def _priced(self) -> tuple[float, PricedBy]:
        received = 1 - self.commission + self.loss.reinstated
        return self.pricing.premium_for(self.loss.mean, received)

    @property
    def premium(self) -> float:
        """The base premium for 100 %, before any commission and reinstatement premium."""
        return self._priced[0]

    @property
    def priced_by(self) -> PricedBy:
        """What sets the premium: a quote, a loading, the least rate on line, or nothing."""
        return self._priced[1]

    @property
    def price_basis(self) -> PriceBasis:
        """What the premium rests on: a quote, a curve fitted to quotes, or an assumption."""
        if self.priced_by == "loading":
            return self.pricing.basis
        return "quoted" if self.priced_by == "quote" else "assumed"

    @property
    def ceded_premium(self) -> float:
        """The premium before commission, also where a loading prices the treaty net of it."""
        return max(self.premium, self.share_of_income)

    @property
    def has_clauses(self) -> bool:
        """Whether it has a sliding commission, a profit commission or a no-claims bonus."""
        return bool(self.clauses.clauses)

    @property
    def depends_on_year(self) -> bool:
        """Whether its effect is more than the sum of its effects on single claims."""
        return self.loss.cover.has_annual_terms or self.has_clauses

    @cached_property
    def _refund(self) -> Refund:
        return Refund(self.clauses, self.loss.cover, self.premium, self.commission, self.discount)

    @cached_property
    def expected_refund(self) -> float:
        """What its clauses are expected to pay back in a year."""
        return self.share * self._refund.expected(self.loss) if self.has_clauses else 0.0

    @property
    def fixed_cost(self) -> float:
        """What it costs whatever the losses: the premium less the fixed commission."""
        return self.share * self.premium * (1 - self.commission)

    @property
    def expected_recovery(self) -> float:
        """What the reinsurers are expected to pay of a year's losses."""
        return self.share * self.loss.mean

    @property
    def price(self) -> float:
        """The reinsurers' expected margin: all premiums, less commission, refunds and claims."""
        reinstated = self.share * self.premium * self.loss.reinstated
        price = self.fixed_cost + reinstated - self.expected_refund - self.expected_recovery
        return 0.0 if abs(price) < 1e-13 * self.fixed_cost else price

    def recovery(self, yearly_sum: Floats) -> Floats:
        """Return what the reinsurers pay in years with these yearly sums."""
        return self.share * self.loss.cover.payment(yearly_sum)

    def refund(self, yearly_sum: Floats) -> Floats:
        """Return what its clauses pay back in years with these yearly sums."""
        return self.share * self._refund(yearly_sum)

    def adjustment(self, yearly_sum: Floats) -> Floats:
        """Return the reinstatement premiums of each year, less its refunds."""
        paid = self.share * self.premium * self.loss.cover.reinstated(yearly_sum)
        return floats(paid - self.refund(yearly_sum) if self.has_clauses else paid)


def if_priced(figure: float, treaties: Iterable[Treaty]) -> float | None:
    """Return a figure that rests on the prices of these treaties, or None if one has no price."""
    return figure if are_priced(treaties) else None


def are_priced(treaties: Iterable[Treaty]) -> bool:
    """Say whether each of these treaties has a price, of its own or on offer."""
    return all(treaty.priced_by != "nothing" for treaty in treaties)
