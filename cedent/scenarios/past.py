"""The past years, restated to the plan year, as scenarios."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cedent.aggregate.simulation import Occurrences, claim_cells
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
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


def past_years(model: Model, perils: Collection[int] = ()) -> tuple[Ints, Scenarios]:
    """Return the years that all fitted perils have, or these `perils`, and their claims.

    Perils with no history of those years enter at their mean.
    """
    years = common_years([x for i, x in enumerate(model.perils) if i in perils or not perils])
    found: dict[int, KnownClaims] = {}
    for i, peril in enumerate(model.account.book.perils if len(years) else ()):
        own = model.perils[i] if i < len(model.perils) else None
        if own and own.restated and np.isin(years, own.restated.years).all():
            found[i] = recorded_claims(own, years, own.volume)
        else:
            found[i] = average_year(peril, len(years))
    return years, Scenarios(len(years), found)


def common_years(perils: Iterable[PerilModel]) -> Ints:
    """Return the years that all of these perils have, but for those with no history."""
    spans = [peril.restated.years for peril in perils if peril.restated is not None]
    return reduce(np.intersect1d, spans) if spans else np.empty(0, dtype=np.int64)


def recorded_claims(
    model: PerilModel,
    years: Ints,
    volume: Floats,
    amounts: Floats | None = None,
    among: Bools | None = None,
) -> KnownClaims:
    """Return a peril's restated claims of these years. `volume` multiplies each year's number.

    By default they are those that the fit counts, cut off as the plan year's claims would be.
    """
    claims = model.restated
    assert claims is not None
    used = (claims.counted if among is None else among) & np.isin(claims.year, years)
    amounts = np.minimum(model.limited_amounts, model.cap) if amounts is None else amounts
    sum_insured = None
    if isinstance(model.peril.severity, ProfileSeverity):
        # A claim with no sum insured lay on a risk at least as large as itself.
        known = claims.sum_insured[used]
        sum_insured = np.where(np.isnan(known), claims.amount[used], known) * model.discount
    return KnownClaims(
        amounts[used] * model.discount,
        sum_insured,
        claims.count[used] * volume[claims.years.searchsorted(claims.year[used])],
        len(years),
        years.searchsorted(claims.year[used]),
        None if claims.day is None else claims.day[used] / 367,
    )


def average_year(peril: Peril, years: int) -> KnownClaims:
    """Return so many years that each hold just the peril's expected claims."""
    amounts, sums_insured, probabilities = claim_cells(peril.severity)
    return KnownClaims(amounts, sums_insured, probabilities * peril.frequency.mean, years)
