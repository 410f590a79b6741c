"""The past years, restated to the plan year, as scenarios."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from cedent.aggregate.simulation import Occurrences, claim_cells
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
from cedent.fit.restatement import Restated
from cedent.losses.book import Peril
from cedent.losses.profile import ProfileSeverity
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.scenarios.years import Scenarios

_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class KnownClaims:
    """Claims that each count `weights` times in their year; with no `year`, in every year alike."""

    amount: Floats
    sum_insured: Floats | None
    weights: Floats
    years: int
    year: Ints | None = None
    time: Floats | None = None  # within the year, from 0 to 1; NaN where it is not known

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
        time = floats((row + 1) * _GOLDEN_RATIO % 1)
        if self.time is not None:
            time = np.where(np.isnan(self.time[row]), time, self.time[row])
        return Occurrences(row, year, time, self.weights[row])


def past_years(model: Model) -> tuple[Ints, Scenarios]:
    """Return the years that all fitted perils have, and their claims.

    Perils with no history enter at their mean.
    """
    fitted = {i: (m, m.restated) for i, m in enumerate(model.perils) if m.restated is not None}
    spans = [claims.years for _, claims in fitted.values()]
    years: Ints = reduce(np.intersect1d, spans) if spans else np.empty(0, dtype=np.int64)
    perils = {
        i: _recorded(*fitted[i], years) if i in fitted else _average(peril, len(years))
        for i, peril in enumerate(model.account.book.perils if len(years) else ())
    }
    return years, Scenarios(len(years), perils)


def _recorded(model: PerilModel, claims: Restated, years: Ints) -> KnownClaims:
    used = claims.counted & np.isin(claims.year, years)
    sum_insured = None
    if isinstance(model.peril.severity, ProfileSeverity):
        # A claim with no sum insured lay on a risk at least as large as itself.
        known = claims.sum_insured[used]
        sum_insured = np.where(np.isnan(known), claims.amount[used], known) * model.discount
    return KnownClaims(
        np.minimum(model.limited_amounts[used], model.cap) * model.discount,
        sum_insured,
        claims.count[used] * model.volume[claims.years.searchsorted(claims.year[used])],
        len(years),
        years.searchsorted(claims.year[used]),
        None if claims.day is None else claims.day[used] / 367,
    )


def _average(peril: Peril, years: int) -> KnownClaims:
    amounts, sums_insured, probabilities = claim_cells(peril.severity)
    return KnownClaims(amounts, sums_insured, probabilities * peril.frequency.mean, years)
