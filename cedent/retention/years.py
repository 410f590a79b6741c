"""Years of claims, simulated or past, and what treaties leave of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cedent.aggregate.layer_loss import Cover
from cedent.numerics import Floats, floats
from cedent.retention.treaty import Treaty


class Claims(Protocol):
    """One peril's claims over a number of years."""

    @property
    def amount(self) -> Floats: ...

    @property
    def sum_insured(self) -> Floats | None: ...

    def entering(self, values: Floats) -> float:
        """How many of a year's largest claims hold all that have a value."""

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        """For each row of `values`, which has an entry for each amount, its sum in every year."""


@dataclass(frozen=True, eq=False)
class NetYears:
    plain: Floats  # the net claims if no layer had annual terms and there were no stop loss
    claims: Floats  # the net claims
    loss: Floats  # with reinstatement premiums, less refunds
    sums: dict[Treaty, Floats]  # the yearly sums of the treaties that were watched
    discount: float | Floats  # of the net claims; over unlike lines, each year's own

    @classmethod
    def joined(cls, parts: Sequence["NetYears"]) -> "NetYears":
        rows = np.zeros((3, len(parts[0].loss)))
        for part in parts:
            rows += (part.plain, part.claims, part.loss)
        discount = parts[0].discount
        if any(np.any(part.discount != discount) for part in parts[1:]):
            undiscounted = floats(sum(part.claims / part.discount for part in parts))
            some = (undiscounted > 0) & (rows[1] > 0)
            discount = np.divide(rows[1], undiscounted, out=np.ones_like(rows[1]), where=some)
        sums = {treaty: z for part in parts for treaty, z in part.sums.items()}
        return cls(rows[0], rows[1], rows[2], sums, discount)

    def valued_at(self, discount: float) -> Floats:
        """The net claims as if all had this one discount."""
        return self.claims * (discount / self.discount)

    def discount_of(self, stop_loss: Cover) -> float:
        """The present value of 1 that it pays; if it never does, that of the worst year."""
        claims = self.valued_at(1.0)
        paid = stop_loss.payment(claims)
        weights = paid if paid.any() else claims == claims.max()
        return float((weights * self.discount).sum() / weights.sum())

    def after(self, stop_loss: Treaty | None) -> "NetYears":
        """It attaches on the undiscounted claims, and pays its part of each when that is paid."""
        if stop_loss is None:
            return self
        yearly_sum = self.valued_at(stop_loss.discount)
        recovered = stop_loss.recovery(yearly_sum) * (self.discount / stop_loss.discount)
        return NetYears(
            self.plain,
            self.claims - recovered,
            floats(self.loss - recovered + stop_loss.adjustment(yearly_sum)),
            {**self.sums, stop_loss: yearly_sum},
            self.discount,
        )
