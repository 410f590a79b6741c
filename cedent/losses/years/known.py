"""Years whose claims are given one by one: past years, and scenarios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cedent.losses.annual.simulation import Occurrences, claim_cells
from cedent.losses.book import Book, Peril
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks
from cedent.losses.years.losses import Claims
from cedent.numerics import GOLDEN_RATIO, Bools, Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class KnownClaims:
    """Claims that each count `weights` times in their year; with no `year`, in every year alike."""

    amount: Floats
    sum_insured: Floats | None
    weights: Floats
    years: int
    year: Ints | None = None
    time: Floats | None = None  # within the year, from 0 to 1; NaN where it is not known
    event_id: NDArray[np.object_] | None = None
    risks: Risks | None = None

    def entering(self, values: Floats) -> float:
        return 0.0

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        if self.year is None:
            return floats(np.outer(values @ self.weights, np.ones(self.years)))
        return floats([np.bincount(self.year, row * self.weights, self.years) for row in values])

    def one_by_one(self, wanted: Bools) -> Occurrences:
        row = np.flatnonzero(wanted & (self.weights > 0))
        if self.year is None:
            row, year = np.tile(row, self.years), np.repeat(np.arange(self.years), len(row))
        else:
            year = self.year[row]
        # Claims with no date are spread evenly over the year, whatever their size.
        time = floats((row + 1) * GOLDEN_RATIO % 1)
        if self.time is not None:
            time = np.where(np.isnan(self.time[row]), time, self.time[row])
        return Occurrences(row, year, time, self.weights[row])


def average_year(peril: Peril, years: int) -> KnownClaims:
    """Return so many years that each hold just the peril's expected claims."""
    amounts, sums_insured, probabilities = claim_cells(peril.severity)
    rates = probabilities * peril.frequency.mean
    return KnownClaims(amounts, sums_insured, rates, years, risks=peril.claims_of(amounts))


def no_claims(book: Book, member: int, years: int) -> Claims:
    """Return so many years in which a peril has no claim."""
    by_risk = isinstance(book.perils[member].severity, ProfileSeverity)
    return KnownClaims(np.zeros(1), np.ones(1) if by_risk else None, np.zeros(1), years)
