"""Years of claims, simulated or past, and what treaties leave of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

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

    @classmethod
    def joined(cls, parts: Sequence["NetYears"]) -> "NetYears":
        rows = np.zeros((3, len(parts[0].loss)))
        for part in parts:
            rows += (part.plain, part.claims, part.loss)
        return cls(rows[0], rows[1], rows[2], {t: z for p in parts for t, z in p.sums.items()})

    def after(self, stop_loss: Treaty | None) -> "NetYears":
        if stop_loss is None:
            return self
        recovered = stop_loss.recovery(self.claims)
        return NetYears(
            self.plain,
            self.claims - recovered,
            floats(self.loss - recovered + stop_loss.adjustment(self.claims)),
            {**self.sums, stop_loss: self.claims},
        )
