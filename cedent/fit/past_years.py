"""The past years, restated to the plan year, as scenarios."""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce

import numpy as np

from cedent.fit.model import Model
from cedent.fit.past.development import Ultimates
from cedent.fit.past.events import event_numbers
from cedent.fit.peril import PerilModel
from cedent.losses.profile import ProfileSeverity
from cedent.losses.years.known import KnownClaims, average_year
from cedent.losses.years.losses import Losses
from cedent.numerics import Bools, Floats, Ints, floats

_DAYS = 367


def past_years(model: Model, perils: Collection[int] = ()) -> tuple[Ints, Losses]:
    """Return the years that all fitted perils have, or these `perils`, and their claims.

    With none fitted, they are the years of the tables' recorded events. Perils with no history of
    those years enter at their mean.
    """
    models = [peril.with_history for peril in model.perils]
    years = common_years([x for i, x in enumerate(models) if i in perils] or model.perils)
    if not (perils or any(x.restated for x in model.perils)):
        years = common_years(models)
    found: dict[int, KnownClaims] = {}
    for i, peril in enumerate(model.account.book.perils if len(years) else ()):
        own = models[i] if i < len(models) else None
        if own and own.restated and np.isin(years, own.restated.years).all():
            found[i] = recorded_claims(own, years, own.volume)
        else:
            found[i] = average_year(peril, len(years))
    joined = []
    for group in model.account.book.joined if len(years) else ():
        recorded = tuple(i for i in group if found[i].year is not None)
        found.update(zip(recorded, by_event([found[i] for i in recorded], years), strict=True))
        joined += [recorded, tuple(i for i in group if i not in recorded)]
    return years, Losses(len(years), found, tuple(joined))


def by_event(perils: Sequence[KnownClaims], years: Ints) -> list[KnownClaims]:
    """Give the recorded events of joined perils the same rows, with zero where one was missed."""
    keys = [
        (x.event_id, years[x.year], x.time * _DAYS)
        for x in perils
        if x.event_id is not None and x.year is not None and x.time is not None
    ]
    if len(keys) < 2:
        return list(perils)
    numbers = event_numbers(keys)
    count = len(np.unique(np.concatenate(numbers)))
    year, time, weights = np.full(count, years[-1]), np.full(count, np.nan), np.ones(count)
    for claims, own, (_, own_year, day) in zip(perils, numbers, keys, strict=True):
        time[own] = np.where(own_year <= year[own], day / _DAYS, time[own])
        year[own], weights[own] = np.minimum(year[own], own_year), claims.weights
    found = []
    for claims, own in zip(perils, numbers, strict=True):
        own_weights = weights.copy()
        own_weights[own] = claims.weights
        amount = floats(np.bincount(own, claims.amount, count))
        risks = claims.risks and claims.risks.renumbered(own, count)
        places = years.searchsorted(year)
        found.append(KnownClaims(amount, None, own_weights, len(years), places, time, risks=risks))
    return found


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
    if claims.ultimates is not None and amounts is None:
        return _developed_claims(model, claims.ultimates, years, volume)
    used = (claims.counted if among is None else among) & np.isin(claims.year, years)
    amounts = np.minimum(model.limited_amounts, model.cap) if amounts is None else amounts
    sum_insured = None
    if isinstance(model.peril.severity, ProfileSeverity):
        # A claim with no sum insured lay on a risk at least as large as itself.
        known = claims.sum_insured[used]
        sum_insured = np.where(np.isnan(known), claims.amount[used], known)
    risks = claims.risks if model.make_up else None
    risks = risks and risks.times(amounts / claims.amount).of_events(np.flatnonzero(used))
    return KnownClaims(
        amounts[used],
        sum_insured,
        claims.count[used] * volume[claims.years.searchsorted(claims.year[used])],
        len(years),
        years.searchsorted(claims.year[used]),
        claims.day[used] / _DAYS,
        None if claims.event_id is None else claims.event_id[used],
        risks.within(model.make_up.largest_risk) if risks and model.make_up else None,
    )


def _developed_claims(
    model: PerilModel, ultimates: Ultimates, years: Ints, volume: Floats
) -> KnownClaims:
    """Return the outcomes of these years' claims, with those that are still to be reported."""
    assert model.restated is not None
    paths = ultimates.by_year[ultimates.by_year.year.isin(years)]
    limits = np.inf if model.mix is None else model.mix.of_claims(floats(paths.limit))
    # The volume allows for late claims too, but here they have rows of their own.
    weights = (volume / ultimates.late)[model.restated.years.searchsorted(paths.year)]
    return KnownClaims(
        floats(np.minimum(np.minimum(paths.amount, limits), model.cap)),
        None,
        floats(paths.weight) * weights,
        len(years),
        years.searchsorted(paths.year),
    )
