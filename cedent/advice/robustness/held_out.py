"""A past year that was held out of a fit: as it came, as it was forecast, and the years before.

All three are scenarios of the same claims, so that one programme can be applied to each. Claims
that the year could not show are in none: those below its reporting threshold, and those of perils
that have no history.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cedent.fit.model import Model
from cedent.fit.past_years import by_event, common_years, recorded_claims
from cedent.fit.peril import PerilModel
from cedent.losses.annual.simulation import Occurrences
from cedent.losses.book import Book
from cedent.losses.risks import Risks
from cedent.losses.years.known import KnownClaims, no_claims
from cedent.losses.years.losses import Claims, Losses
from cedent.numerics import Bools, Floats, floats


class HeldOut(NamedTuple):
    """A held-out year as it came, its forecast, and the earlier years behind the forecast."""

    actual: Losses  # one year
    forecast: Losses
    past: Losses  # each scaled to the held-out year's volume
    weights: Floats  # of the past years, by their own volume
    perils: frozenset[int]  # those with a history, by their place in the book


class _Reported:
    """A peril's claims, of which those below an amount count as nothing."""

    def __init__(self, claims: Claims, least: float) -> None:
        self._claims, self.sum_insured = claims, claims.sum_insured
        self._is_reported = floats(claims.amount >= least * (1 - 1e-12))
        self.amount = claims.amount * self._is_reported

    @property
    def risks(self) -> Risks | None:
        return self._claims.risks and self._claims.risks.times(self._is_reported)

    def entering(self, values: Floats) -> float:
        return self._claims.entering(values)

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        return self._claims.yearly(values, singly)

    def one_by_one(self, wanted: Bools) -> Occurrences:
        return self._claims.one_by_one(wanted)


def held_out(
    model: Model, earlier: Sequence[PerilModel], book: Book, year: int, simulated_years: int
) -> HeldOut:
    """Set a year of the model's claims beside the forecast of `earlier` fits, and their `book`."""
    volumes = {i: _volume(x, year) for i, x in enumerate(model.perils) if x.restated}
    perils = list(book.perils)
    for i in volumes:
        frequency, volume = perils[i].frequency, volumes[book.joined_with(i)[0]]
        perils[i] = replace(perils[i], frequency=replace(frequency, mean=frequency.mean * volume))
    simulated = Losses.simulated(Book(tuple(perils), book.shared), simulated_years, model.plan.seed)
    years, weights, came, before = common_years(earlier), [], {}, {}
    for i, volume in volumes.items():
        now, then = model.perils[i], earlier[i]
        assert then.restated is not None
        to_plan_year = then.volume_before_fitted_trend
        came[i], before[i] = (
            _as_it_came(now, then, year),
            recorded_claims(then, years, volume * to_plan_year),
        )
        weights.append(1 / to_plan_year[then.restated.years.searchsorted(years)])
    joined = tuple(group for group in book.joined if group[0] in volumes)
    for group in joined:
        for claims, span in ((came, np.array([year])), (before, years)):
            claims.update(zip(group, by_event([claims[i] for i in group], span), strict=True))
    actual, forecast, past = (
        {i: no_claims(book, i, count) for i in range(len(perils)) if i not in volumes}
        for count in (1, simulated.years, len(years))
    )
    for i in volumes:
        least = _least_reported(model.perils[i], earlier[i], year)
        actual[i], past[i] = _Reported(came[i], least), _Reported(before[i], least)
        forecast[i] = _Reported(simulated.perils[i], least)
    return HeldOut(
        Losses(1, actual, joined),
        Losses(simulated.years, forecast, joined),
        Losses(len(years), past, joined),
        floats(np.mean(weights, axis=0)),
        frozenset(volumes),
    )


def _least_reported(now: PerilModel, then: PerilModel, year: int) -> float:
    """Return the smallest claim that both the year and the fit show."""
    assert now.restated is not None and then.restated is not None
    own = now.restated.year == year
    return float(now.restated.truncation[own].max(initial=then.restated.complete_from))


def _volume(model: PerilModel, year: int) -> float:
    """Return the year's exposure as a multiple of the plan year's, less its claims yet to come."""
    assert model.restated is not None
    return float(model.restated.history.exposure[model.restated.years.searchsorted(year)])


def _as_it_came(now: PerilModel, then: PerilModel, year: int) -> KnownClaims:
    """Return the year's claims under their own limits. A cap that a fit assumed cuts none off."""
    claims = now.restated
    assert claims is not None
    known = np.inf if then.mix is None else then.mix.of_claims(claims.policy_limit)
    limits = np.where(np.isnan(claims.policy_limit), known, claims.policy_limit)
    if then.profile is not None:  # a curve's limits are sums insured, which inflation moves
        limits = np.fmax(limits, claims.sum_insured)
    amounts = np.minimum(np.minimum(claims.amount, limits), now.experience.plan.max_loss or np.inf)
    reported = claims.amount >= claims.truncation
    return recorded_claims(now, np.array([year]), np.ones(len(claims.years)), amounts, reported)
