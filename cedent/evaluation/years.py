"""The net loss of each year, simulated or past, with the premiums that depend on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cedent.aggregate.cover import Cover
from cedent.market.treaty import Treaty
from cedent.numerics import Floats, floats
from cedent.released import formerly


@dataclass(frozen=True, eq=False)
class NetYears:
    """What one or more lines keep in each year, at present values."""

    before_annual_terms: Floats  # the net claims if no treaty had any, and there were no stop loss
    claims: Floats  # the net claims
    loss: Floats  # with reinstatement premiums, less refunds
    sums: dict[Treaty, Floats]  # the yearly sums of the treaties that were watched
    discount: float | Floats  # of the net claims; over unlike lines, each year's own

    plain = formerly("before_annual_terms")

    @classmethod
    def joined(cls, parts: Sequence["NetYears"]) -> "NetYears":
        rows = np.zeros((3, len(parts[0].loss)))
        for part in parts:
            rows += (part.before_annual_terms, part.claims, part.loss)
        discount = parts[0].discount
        if any(np.any(part.discount != discount) for part in parts[1:]):
            undiscounted = floats(sum(part.claims / part.discount for part in parts))
            some = (undiscounted > 0) & (rows[1] > 0)
            discount = np.divide(rows[1], undiscounted, out=np.ones_like(rows[1]), where=some)
        sums = {treaty: z for part in parts for treaty, z in part.sums.items()}
        return cls(rows[0], rows[1], rows[2], sums, discount)

    def adjusted(self, treaties: Iterable[Treaty]) -> "NetYears":
        """Add these treaties' reinstatement premiums to the loss, and deduct their refunds."""
        varying = (treaty for treaty in treaties if treaty.depends_on_year)
        return replace(self, loss=sum((x.adjustment(self.sums[x]) for x in varying), self.loss))

    def valued_at(self, discount: float) -> Floats:
        """Return the net claims as if all had this one discount."""
        return self.claims * (discount / self.discount)

    def discount_of(self, stop_loss: Cover) -> float:
        """Return the present value of 1 that it pays; if it never does, that of the worst year."""
        claims = self.valued_at(1.0)
        paid = stop_loss.payment(claims)
        weights = paid if paid.any() else claims == claims.max()
        return float((weights * self.discount).sum() / weights.sum())

    def after(self, stop_loss: Treaty | None) -> "NetYears":
        """Apply a stop loss. It attaches on undiscounted claims, and pays when each is paid."""
        if stop_loss is None:
            return self
        yearly_sum = self.valued_at(stop_loss.discount)
        recovered = stop_loss.recovery(yearly_sum) * (self.discount / stop_loss.discount)
        sums = {**self.sums, stop_loss: yearly_sum}
        net = replace(self, claims=self.claims - recovered, loss=self.loss - recovered, sums=sums)
        return net.adjusted([stop_loss])
