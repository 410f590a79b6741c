"""A programme's treaties as the standard formula sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from cedent.evaluation.priced import PricedTreaty
from cedent.losses.account import Account
from cedent.numerics import Floats, floats
from cedent.treaties.contract import Contract


@dataclass(frozen=True, eq=False)
class Ceded:
    """A treaty with the lines that pay for it, and the reinsurers who share it."""

    priced: PricedTreaty
    lines: Mapping[str, float]  # each line's share of the premium
    panel: Mapping[str, float]

    def placed_with(self, *reinsurers: str) -> float:
        """Return the share of the whole treaty that these reinsurers have."""
        return self.priced.share * sum(self.panel.get(name, 0.0) for name in reinsurers)


@dataclass(frozen=True, eq=False)
class Counted:
    """A treaty as a shock meets it: with the shares that count, and what is left of its terms."""

    priced: PricedTreaty
    contract: Contract
    unrecognised: float = 0.0  # of the whole: a share that is placed, but earns no relief
    earlier: float = 0.0  # the year's claims that it has seen before this shock

    @property
    def share(self) -> float:
        """The share whose payments lower the requirement."""
        return max(self.contract.share - self.unrecognised, 0.0)

    def after(self, claims: float) -> "Counted":
        """Return a proportional treaty once it has seen so much more of the year's claims."""
        contract = replace(self.contract, cover=self.contract.cover.after(claims))
        return replace(self, contract=contract, earlier=self.earlier + claims)

    def within(self, most: float) -> Contract:
        """Return its contract as one that pays no more than this in a year, for 100 %."""
        cover = self.contract.cover
        if most >= cover.capacity:
            return self.contract
        less = cover.capped(most) if self.contract.cession else replace(cover, aggregate_limit=most)
        return replace(self.contract, cover=less)

    def given_back(self, paid: Floats) -> Floats:
        """Return what its yearly payments, for 100 %, cost the insurer in the same years.

        That is the reinstatement premiums, a sliding scale's fall, and any unrecognised share.
        """
        priced, contract = self.priced, self.contract
        cost = contract.reinstatement_premiums(
            priced.premium, paid + contract.cover.aggregate_deductible
        )
        if (scale := priced.treaty.sliding_commission) and priced.premium:
            before = priced.contract.cover.payment(floats([self.earlier]))
            first, then = (scale.at(x / priced.premium) for x in (before, before + paid))
            cost = cost + self.share * priced.premium * (first - then)
        cost = cost + contract.share * contract.swung(priced.index * paid)
        return floats(cost + self.unrecognised * priced.index * paid)


def ceded_treaties(
    account: Account, treaties: Sequence[PricedTreaty], panel: Mapping[str, float] | None
) -> dict[PricedTreaty, Ceded]:
    """Describe each treaty for the standard formula. `panel` is that of those that name none.

    Lines share a layer's premium by their recoveries, and a stop loss's by their income.
    """
    found = {}
    for priced in treaties:
        weights = {x: account.line(x).income or 1.0 for x in priced.treaty.scope.lines}
        if priced.line_shares and priced.loss.mean > 0:
            weights = {
                x: share * account.line(x).discount for x, share in priced.line_shares.items()
            }
        found[priced] = Ceded(
            priced,
            {name: weight / sum(weights.values()) for name, weight in weights.items()},
            panel or {} if priced.treaty.panel is None else priced.treaty.panel,
        )
    return found
