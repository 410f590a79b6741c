"""Perils that the same events hit, put on one catalogue of events.

Each keeps its own distribution. The event ids decide which losses go together.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import TypeVar

import numpy as np
import pandas as pd

from cedent.data.catastrophes.tables import EventLossTable, YearLossTable
from cedent.errors import DataError, ModelError
from cedent.fit.catastrophes.blends import on_catalogue
from cedent.fit.catastrophes.cat_models import event_keys, has_ids, year_catalogue
from cedent.fit.past.events import event_numbers
from cedent.fit.peril import PerilModel
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Peril
from cedent.losses.counts import Frequency
from cedent.losses.events import Catalogue, cell_means, in_order_of
from cedent.losses.secondary import Events, quantiles
from cedent.numerics import GOLDEN_RATIO, Floats, Ints, floats
from cedent.plan.losses import ModelTable
from cedent.words import listed

Kind = TypeVar("Kind", EventLossTable, YearLossTable)

_MOST_POINTS = 1_500_000  # of all tables' events together
# A catalogue has so many strata of sums, with so many events each. Equal steps in this root of the
# rate spend most of them on the rare events.
_STRATA, _IN_STRATUM, _ROOT = 5000, 16, 0.2
_IN_STRATUM_OF_MORE = 48  # among three or more perils, a sum can be shared in many more ways
_SIZES = 20_000  # into which a peril's own distribution is cut
# A recorded event stands for all sizes between its neighbours, in so many steps over its rank. The
# largest stands for the whole tail, down to this logarithm of its chance.
_STEPS, _TAIL_STEPS, _DEEPEST = 400, 3000, -23.0
RATES_AGREE = 1e-3  # as they do if one table has only four digits


def joined_perils(models: Sequence[PerilModel], families: Sequence[int]) -> list[Peril]:
    """Return the perils of these models, each by itself alone, with one catalogue.

    Models that have the same number in `families` share their events. All others are year tables
    that share only their years.
    """
    perils, first = [model.peril for model in models], models[0].table
    if isinstance(first, YearLossTable):
        catalogue = _of_year_tables(models, families)
    else:
        rates, rankings = _of_claims(models) if first is None else _of_event_tables(models)
        pairs = zip(rankings, perils, strict=True)
        dealt = (
            in_order_of(x, rates, in_cells(p.severity, count=_SIZES), p.frequency.mean)
            for x, p in pairs
        )
        catalogue = Catalogue.of(rates, floats(list(dealt)))
    # The same events cannot fluctuate in number in two ways. The wider way is the cautious one.
    frequency = Frequency(catalogue.rate, min(peril.frequency.h for peril in perils))
    return on_catalogue(catalogue, perils, frequency)


def from_one_file(models: Sequence[PerilModel]) -> bool:
    """Say whether the tables of these models are all read from one file."""
    keys = [model.experience.plan.severity for model in models]
    files = [(x.file.resolve(), x.sheet) for x in keys if isinstance(x, ModelTable)]
    return len(files) == len(keys) and len(set(files)) == 1


def _tables(models: Sequence[PerilModel], kind: type[Kind]) -> list[Kind]:
    return [model.table for model in models if isinstance(model.table, kind)]


def _keys(models: Sequence[PerilModel], kind: type[Kind]) -> list[pd.DataFrame]:
    lacking = [model for model in models if not has_ids(model.table)]
    if lacking and not from_one_file(models):
        raise DataError(
            f"the table of {lacking[0].experience.label} has no event ids to join it by. Export "
            'them, or name their header: columns = { event_id = "HEADER" }.'
        )
    return event_keys(_tables(models, kind), by_row=bool(lacking))


def _worth(model: PerilModel) -> float:
    """Return what 1 in a peril's table has become in its severity."""
    return model.growth.amounts * model.experience.line_plan.stated_to_nominal


def _numbered(keys: Sequence[pd.DataFrame]) -> list[Ints]:
    """Number the events of all tables alike."""
    every = pd.concat(keys, ignore_index=True)
    numbers = np.asarray(every.groupby(list(every.columns), sort=False).ngroup(), dtype=np.int64)
    return np.split(numbers, np.cumsum([len(x) for x in keys])[:-1])


def _of_year_tables(models: Sequence[PerilModel], families: Sequence[int]) -> Catalogue:
    tables = _tables(models, YearLossTable)
    if len({(table.years, table.samples) for table in tables}) > 1:
        raise DataError(
            "the tables have unlike numbers of years or samples, so they are not of one "
            "simulation. Check years and samples."
        )
    numbers, count = dict[int, Ints](), 0
    for family in dict.fromkeys(families):
        places = [i for i, x in enumerate(families) if x == family]
        own = [models[i] for i in places]
        if own[1:] and (from_one_file(own) or all(has_ids(x.table) for x in own)):
            found = _numbered(_keys(own, YearLossTable))
        else:  # with no ids to match, each row is an event of its own
            sizes = np.cumsum([len(tables[i].events) for i in places])
            found = np.split(np.arange(sizes[-1]), sizes[:-1])
        numbers.update(zip(places, (count + x for x in found), strict=True))
        count += 1 + max(int(x.max()) for x in found)
    every = pd.concat([table.events for table in tables], ignore_index=True)
    in_order = [numbers[i] for i in range(len(tables))]
    events = every.iloc[np.unique(np.concatenate(in_order), return_index=True)[1]]
    if events.groupby(["year", "sample"]).ngroups > tables[0].years * tables[0].samples:
        raise DataError("together the tables have more years than each states. Check years.")
    losses = np.zeros((len(tables), len(events)))
    for row, model, table, own_rows in zip(losses, models, tables, in_order, strict=True):
        row[own_rows] = np.minimum(table.events.loss * _worth(model), model.cap)
    return year_catalogue(events, losses, tables[0])


def _of_event_tables(models: Sequence[PerilModel]) -> tuple[Floats, Floats]:
    """Return events' rates and losses. In each, one quantile of the event serves all tables."""
    tables = _tables(models, EventLossTable)
    numbers = _numbered(ids := _keys(models, EventLossTable))
    times = np.bincount(np.concatenate(numbers))
    for model, own, names in zip(models, numbers, ids, strict=True):
        if times[own].max() == 1:
            raise DataError(
                f"the table of {model.experience.label} has no event in common with the others; "
                f"its ids are such as {listed(names.event_id[:3])}. Give tables of one catalogue, "
                "or leave it out."
            )
    columns = np.zeros((len(tables), 4, max(own.max() for own in numbers) + 1))
    rate = np.full(columns.shape[2], np.nan)
    for model, table, own, names, row in zip(models, tables, numbers, ids, columns, strict=True):
        row[:, own] = table.events
        row[1:] *= _worth(model)
        if (unlike := np.abs(rate[own] - row[0, own]) > RATES_AGREE * rate[own]).any():
            first = int(unlike.argmax())
            raise DataError(
                f"the event {names.event_id.iloc[first]!r} has the rate {row[0, own[first]]:g} in "
                f"the table of {model.experience.label}, and {rate[own[first]]:g} in another. "
                "Give tables of one catalogue and one set of rates."
            )
        rate[own] = np.fmax(rate[own], row[0, own])
    members = [Events(*row)._replace(rate=rate).among(rate > 0) for row in columns]
    whole = Events(members[0].rate, *(floats(sum(x[i] for x in members)) for i in (1, 2, 3)))
    batches = [
        (rates, floats([x.exceeded(event, chances) for x in members]))
        for event, chances, rates in quantiles(whole, _MOST_POINTS)
    ]
    rates, losses = (np.hstack(x) for x in zip(*batches, strict=True))
    in_stratum = _IN_STRATUM_OF_MORE if len(models) > 2 else _IN_STRATUM
    if len(rates) > _STRATA * in_stratum:
        rates, losses = _thinned(rates, losses, in_stratum)
    return rates * max(model.growth.counts for model in models), losses


def _thinned(rates: Floats, losses: Floats, in_stratum: int) -> tuple[Floats, Floats]:
    """Let one event stand for all of nearly its sum. Their mean would blur how they are shared."""
    total = losses.sum(axis=0)
    order = np.argsort(-total, kind="stable")
    reached = np.empty_like(rates)
    reached[order] = rates[order].cumsum()
    step = (_STRATA * (reached / reached.max()) ** _ROOT).astype(np.int64)
    # Within each stratum of sums, the events are lined up by the share of the largest peril.
    order = np.lexsort((losses[(losses * rates).sum(axis=1).argmax()] / (total + 1e-300), step))
    rates, total, step = rates[order], total[order], step[order]
    reached, whole = rates.cumsum(), np.bincount(step, rates)
    within = (reached - rates / 2 - (whole.cumsum() - whole)[step]) / whole[step]
    cell = step * in_stratum + np.clip(within * in_stratum, 0, in_stratum - 1).astype(np.int64)
    cell = np.unique(cell, return_inverse=True)[1]
    each, (size,) = cell_means(cell, rates, total[None])
    place = each.cumsum() - each * (np.arange(1, len(each) + 1) * GOLDEN_RATIO % 1)
    chosen = np.minimum(reached.searchsorted(place), len(order) - 1)
    return each, losses[:, order[chosen]] * (size / np.maximum(total[chosen], 1e-300))


def recorded_events(models: Sequence[PerilModel]) -> tuple[Ints, Floats, Floats, list[str]]:
    """Return the years that these perils all have, and their events of those years together.

    The events come as each one's year, a row of restated losses for each peril, and their ids.
    """
    histories = [model.restated for model in models if model.restated]
    years = reduce(np.intersect1d, (claims.years for claims in histories))
    used = [claims.counted & np.isin(claims.year, years) for claims in histories]
    keys = [
        (x.event_id[among], x.year[among], x.day[among])
        for x, among in zip(histories, used, strict=True)
        if x.event_id is not None
    ]
    numbers = event_numbers(keys)
    count = len(np.unique(np.concatenate(numbers)))
    year, names = np.full(count, math.inf), np.full(count, "", dtype=object)
    for events, (ids, years_of, _) in zip(numbers, keys, strict=True):
        year[events], names[events] = np.minimum(year[events], years_of), ids
    losses = [
        np.bincount(events, np.minimum(model.limited_amounts, model.cap)[among], count)
        for model, events, among in zip(models, numbers, used, strict=True)
    ]
    return years, year, floats(losses), names.tolist()


def _of_claims(models: Sequence[PerilModel]) -> tuple[Floats, Floats]:
    """Return events' rates and rankings, as the ranks of the recorded events have them."""
    losses = recorded_events(models)[2]
    for model, own in zip(models, losses, strict=True):
        if math.isinf(model.peril.severity.second_moment):
            raise ModelError(
                f"{model.experience.label} has no largest loss and no variance. State its max_loss."
            )
        if not own.any():
            raise DataError(
                f"{model.experience.label} has no event in the years that all members have. Check "
                "their fit.first_year and fit.last_year."
            )
    losses = losses[:, np.argsort(-losses.sum(axis=0), kind="stable")]
    ranks = (-losses).argsort(axis=1, kind="stable").argsort(axis=1)
    # The few largest events cannot tell what a still larger one does. In them, and so in the whole
    # tail, the perils are taken to rise together.
    largest = math.ceil(math.sqrt(losses.shape[1]))
    ranks[:, :largest].sort(axis=1)
    rate = max(
        x.peril.frequency.mean / np.count_nonzero(own)
        for x, own in zip(models, losses, strict=True)
    )
    tail = np.append(0.0, np.exp(_DEEPEST * np.linspace(1, 0, _TAIL_STEPS) ** 2))
    edges = [
        np.linspace(0, 1, 1 + math.ceil(_STEPS / best)) if best else tail
        for best in ranks.min(axis=0).tolist()
    ]
    rankings = np.hstack([-(own[:, None] + x[:-1]) for own, x in zip(ranks.T, edges, strict=True)])
    return rate * np.concatenate([np.diff(x) for x in edges]), floats(rankings)
