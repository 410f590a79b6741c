"""One treaty with its loss and its price. Every kind is a cover on a yearly sum.

That sum is the ceded claims for a proportional treaty, the claims' parts in the layer for an
excess of loss, and the net claims for a stop loss. It is nominal, and is discounted here.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from cedent.evaluation.prices.curve import PriceBasis, Stretch
from cedent.evaluation.prices.pricing import PricedBy, Pricing
from cedent.losses.book import Book
from cedent.numerics import Floats, floats
from cedent.treaties.contract import Contract
from cedent.treaties.layer_loss import LayerLoss
from cedent.treaties.refunds import Refund, least_commission
from cedent.treaties.treaty import Treaty


@dataclass(frozen=True, eq=False)
class PricedTreaty:
    """A contract with its nominal `loss`, its premium, and its price at present values.

    Whatever the claims cause is paid when they are, and so has their `discount`: recoveries,
    refunds and reinstatement premiums. Yearly sums are as the ledger has them.
    """

    contract: Contract
    loss: LayerLoss  # for 100 %
    pricing: Pricing
    discount: float
    index: float = 1.0  # by which an index clause has raised the amounts of `loss.cover`
    line_shares: Mapping[str, float] = field(default_factory=dict)  # of what it is expected to pay
    # Of a treaty on single losses: the claims that it sees, unless only a simulation tells them,
    # and each peril's stretch in its cover before any annual terms.
    claims: Book | None = None
    stretches: tuple[Stretch, ...] = ()
    total_loss_chance: float = 0.0  # if simulated: of a year in which one loss takes its limit
    # With an index clause: its loss with that and without, before lower ranks' annual terms.
    clause: tuple[LayerLoss, LayerLoss] | None = None
    # Where reinstatements go by time: the sums of simulated years, and what the ledger charges.
    timed: Callable[[], tuple[Floats, Floats]] | None = None

    @property
    def treaty(self) -> Treaty:
        """Its terms."""
        return self.contract.treaty

    @property
    def share(self) -> float:
        """The share that is placed."""
        return self.contract.share

    @property
    def expected_loss(self) -> float:
        """The present value of what 100 % of it is expected to pay."""
        return self.discount * self.loss.mean

    @property
    def reinstated(self) -> float:
        """The present value of its reinstatement premiums, as a multiple of the base premium."""
        return self.discount * (self.loss.reinstated if self.timed is None else self._by_time)

    @cached_property
    def _by_time(self) -> float:
        assert self.timed is not None
        if (exact := self.loss.reinstated_by_time) is not None:
            return exact
        sums, by_time = self.timed()
        by_amount = float(self.contract.cover.reinstated(sums).sum())
        return self.loss.reinstated * (float(by_time.sum()) / by_amount if by_amount else 0.5)

    @cached_property
    def swing(self) -> float:
        """The present value of what losses are expected to add to a swing premium, for 100 %."""
        if (stretch := self.contract.swing) is None:
            return 0.0
        return self.discount * stretch[2] * self.loss.mean_between(*stretch[:2])

    @property
    def commission(self) -> float:
        """The share of the premium that comes back in every year: fixed, or a scale's least."""
        return self.pricing.commission + least_commission(self.treaty)

    @cached_property
    def _priced(self) -> tuple[float, PricedBy]:
        return self.pricing.premium_for(self.expected_loss, 1 - self.commission + self.reinstated)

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
        return "quoted" if self.priced_by == "quote" and not self.treaty.assumed else "assumed"

    @property
    def ceded_premium(self) -> float:
        """The premium before commission, also where a loading prices the treaty net of it."""
        cession, income = self.contract.cession, self.contract.subject_premium or 0.0
        return max(
            self.premium + self.swing, income * (1 - cession.retained_share) if cession else 0.0
        )

    @cached_property
    def has_clauses(self) -> bool:
        """Whether it has a sliding commission, a profit commission or a no-claims bonus."""
        return bool(self.treaty.clauses)

    @property
    def depends_on_year(self) -> bool:
        """Whether its effect is more than the sum of its effects on single claims."""
        return self.loss.cover.has_annual_terms or self.has_clauses or bool(self.contract.swing)

    @cached_property
    def _refund(self) -> Refund:
        return Refund(self.treaty, self.loss.cover, self.premium, self.commission)

    @cached_property
    def expected_refund(self) -> float:
        """The present value of what its clauses pay back in an average year, for the share."""
        expected = self._refund.expected(self.loss) if self.has_clauses else 0.0
        if self.timed is not None and self.treaty.profit_commission:
            sums, by_time = self.timed()
            sums = self.index * sums
            expected += float((self._refund(sums, by_time) - self._refund(sums)).mean())
        return self.share * self.discount * expected

    @property
    def fixed_cost(self) -> float:
        """What the share costs whatever the losses: the premium less the fixed commission."""
        return self.share * self.premium * (1 - self.commission)

    @property
    def expected_recovery(self) -> float:
        """The present value of what the reinsurers pay of an average year's losses."""
        return self.share * self.expected_loss

    def recovery_of(self, line: str) -> float:
        """Return the nominal amount that one of its lines is expected to recover."""
        return self.share * self.loss.mean * self.line_shares[line]

    @property
    def price(self) -> float:
        """The reinsurers' expected margin: all premiums, less commission, refunds and claims."""
        later = self.share * (self.premium * self.reinstated + self.swing)
        price = self.fixed_cost + later - self.expected_refund - self.expected_recovery
        return 0.0 if abs(price) < 1e-13 * self.fixed_cost else price

    def paid(self, yearly_sum: Floats) -> Floats:
        """Return the nominal amount that 100 % of it pays in years with these sums."""
        return self.index * self.contract.cover.payment(yearly_sum)

    @property
    def by_time(self) -> "SumKey":
        """The key of its reinstatements among the sums, if they go by time."""
        return self, "reinstated"

    def refund(self, sums: "Sums") -> Floats:
        """Return the present value of what its clauses pay back in years with these sums."""
        refund = self._refund(self.index * sums[self], sums.get(self.by_time))
        return self.share * self.discount * refund

    def reinstatement_premiums(self, sums: "Sums") -> Floats:
        """Return the present value of what reinstating it costs in years with these sums."""
        premium = self.discount * self.premium
        return self.contract.reinstatement_premiums(premium, sums[self], sums.get(self.by_time))

    def adjustment(self, sums: "Sums") -> Floats:
        """Return each year's reinstatement premiums and swing premium, less its refunds."""
        premiums = self.reinstatement_premiums(sums)
        if self.contract.swing:
            premiums += self.share * self.discount * self.contract.swung(self.paid(sums[self]))
        return floats(premiums - self.refund(sums) if self.has_clauses else premiums)

    @property
    def clause_cost(self) -> float:
        """How much less the placed share is expected to pay because of its index clause."""
        lost = self.clause[1].mean - self.clause[0].mean if self.clause else 0.0
        return self.share * self.discount * lost

    @property
    def chances(self) -> tuple[float, float]:
        """The chances of a year in which it pays, and of one in which it is used up.

        With no annual terms, it counts as used up when one loss takes its whole limit.
        """
        loss, cover = self.loss, self.loss.cover
        exact = self.claims is not None and not cover.aggregate_deductible
        entry = self._chance_above(cover.attachment) if exact else loss.entry_chance
        if cover.erodes or self.contract.is_stop_loss:
            return entry, loss.exhaustion_chance
        # A claim that just reaches the top exhausts the layer, and capped claims sit exactly there.
        top = max((cover.priority + cover.limit) * (1 - 1e-9), cover.attachment)
        return entry, self._chance_above(top) if exact else self.total_loss_chance

    def _chance_above(self, claim: float) -> float:
        assert self.claims is not None
        return float(self.claims.chance_of_claim_above(floats(claim))) if claim < math.inf else 0.0


SumKey = PricedTreaty | tuple[PricedTreaty, str]
Sums = Mapping[SumKey, Floats]  # each treaty's yearly sums, as the ledger has them


def if_priced(figure: float, treaties: Iterable[PricedTreaty]) -> float | None:
    """Return a figure that rests on the prices of these treaties, or None if one has no price."""
    return figure if are_priced(treaties) else None


def are_priced(treaties: Iterable[PricedTreaty]) -> bool:
    """Say whether each of these treaties has a price, of its own or on offer."""
    return all(treaty.priced_by != "nothing" for treaty in treaties)
