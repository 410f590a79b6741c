"""Amounts in whole cents, so that parts add up to their totals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cedent.numerics import Ints, floats


@dataclass(frozen=True)
class Cents:
    """Converts between the plan's amounts and cents. 1 in the plan is `unit` in the currency."""

    unit: int

    def of(self, amount: float) -> int:
        """Round an amount to cents, with half a cent away from zero."""
        return int(self.each([amount])[0])

    def each(self, amounts: ArrayLike) -> Ints:
        """Round many amounts."""
        cents = (floats(amounts) * 100 * self.unit).round(4)
        return np.trunc(cents + np.copysign(0.5, cents)).astype(np.int64)

    def amount(self, cents: int | np.integer) -> float:
        """Return cents as an amount of the plan."""
        return int(cents) / (100 * self.unit)


def apportioned(total: int, exact: ArrayLike) -> Ints:
    """Round parts that add up to about the total, so that they do: the largest remainders go up."""
    parts = floats(exact).round(4)
    whole = np.floor(parts).astype(np.int64)
    order = np.argsort(whole - parts, kind="stable")
    order = order[parts[order] != 0]
    if len(order):
        each, left = divmod(total - int(whole.sum()), len(order))
        whole[order] += each + (np.arange(len(order)) < left)
    return whole
