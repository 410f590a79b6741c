"""Several models of the same perils, blended into one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Peril
from cedent.losses.counts import Frequency
from cedent.losses.events import Catalogue, TableYears, in_order_of
from cedent.losses.severity import mixture
from cedent.numerics import Floats, floats

Models = Sequence[tuple[float, Sequence[Peril]]]  # each one's weight, and its joined perils

# A model that has no years is given so many events, within these numbers of years.
_EVENTS, _FEWEST_YEARS, _MOST_YEARS = 200_000, 2000, 100_000


def blend(models: Models) -> list[Peril]:
    """Blend models of one peril, or of joined perils.

    If any has a year table, each year comes whole from one model, by the weights. Otherwise each
    model's events count at its weight of their rates.
    """
    perils, leading = models[0][1], [(weight, own[0]) for weight, own in models]
    if not models[1:]:
        return list(perils)
    if any(x.table_years for _, x in leading):
        catalogue = _of_years(models)
        return on_catalogue(catalogue, perils, Frequency(catalogue.rate))
    mean = sum(weight * x.frequency.mean for weight, x in leading)
    variance = sum(weight * x.frequency.mean**2 / x.frequency.h for weight, x in leading)
    frequency = Frequency(mean, mean**2 / variance if variance else math.inf)
    if not perils[1:]:
        sizes = mixture(*((w * x.frequency.mean / mean, x.severity) for w, x in leading))
        return [replace(perils[0], frequency=frequency, severity=sizes)]
    catalogue = Catalogue.of(
        np.concatenate([weight * x.by_event.catalogue.rates for weight, x in leading]),
        np.hstack([x.by_event.catalogue.losses for _, x in leading]),
    )
    return on_catalogue(catalogue, perils, frequency)


def on_catalogue(
    catalogue: Catalogue, perils: Sequence[Peril], frequency: Frequency
) -> list[Peril]:
    """Return these perils with the catalogue's losses, and with this number of events."""
    pairs = zip(perils, catalogue.severities, strict=True)
    return [replace(peril, frequency=frequency, severity=sizes) for peril, sizes in pairs]


def _of_years(models: Models) -> Catalogue:
    """Put all models' years into one table, each at its model's weight."""
    weights, year, time, losses = list[Floats](), [], [], []
    for place, (weight, perils) in enumerate(models):
        if (years := perils[0].table_years) is None:
            years, own = _simulated(perils, np.random.default_rng([7, place]))
        else:
            own = floats([peril.by_event.losses for peril in perils])
        year.append(years.year + sum(map(len, weights)))
        weights.append(weight * years.chances)
        time.append(years.time)
        losses.append(own)
    chances, events = np.concatenate(weights), np.hstack(losses)
    number = np.concatenate(year)
    # In the order of their totals, years that are drawn at even steps make a stratified sample.
    order = np.bincount(number, events.sum(axis=0), len(chances)).argsort(kind="stable")
    years = TableYears(len(chances), order.argsort()[number], np.concatenate(time), chances[order])
    return Catalogue.of(chances[number], events, years)


def _simulated(perils: Sequence[Peril], rng: np.random.Generator) -> tuple[TableYears, Floats]:
    """Deal out a model's events to years. Only the dealing is random: it keeps its sizes."""
    frequency = perils[0].frequency
    count = int(np.clip(_EVENTS / frequency.mean, _FEWEST_YEARS, _MOST_YEARS))
    events, levels = math.ceil(count * frequency.mean), (np.arange(count) + 0.5) / count
    rates = np.ones(count) if math.isinf(frequency.h) else gammaincinv(frequency.h, levels)
    years = TableYears(count, rng.choice(count, events, p=rates / rates.sum()), rng.random(events))
    rankings = np.zeros((1, events))
    if perils[1:]:
        catalogue = perils[0].by_event.catalogue
        rows = catalogue.rates.cumsum().searchsorted((np.arange(events) + 0.5) / count)
        rankings = catalogue.losses.take(rows, axis=1, mode="clip")
    each = np.full(events, 1 / count)
    pairs = zip(rankings, perils, strict=True)
    return years, floats(
        [in_order_of(x, each, in_cells(p.severity), frequency.mean) for x, p in pairs]
    )
