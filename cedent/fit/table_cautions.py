"""What a buyer would want to be told about catastrophe models, and about events in common."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from cedent.data.cat_tables import EventLossTable, YearLossTable
from cedent.errors import Notice
from cedent.fit.cat_models import event_keys
from cedent.fit.joined import recorded_events, table_ids
from cedent.fit.peril import PerilModel
from cedent.words import counted, listed

FEWEST_TAIL_YEARS = 20  # beyond a return period: with fewer, its chance is off by a fifth or more
_MAIN_PERIOD = 200


def table_cautions(model: PerilModel, periods: Sequence[float]) -> Iterator[Notice]:
    """Yield the warnings about one peril's tables."""
    for other in model.others:
        yield from other.notices
    for own in (model, *model.others):
        if not isinstance(table := own.table, YearLossTable):
            continue
        if thin := [
            x for x in sorted({_MAIN_PERIOD, *periods}) if table.years < FEWEST_TAIL_YEARS * x
        ]:
            period = _MAIN_PERIOD if _MAIN_PERIOD in thin else thin[0]
            again = f", each sampled {table.samples} times" if table.samples > 1 else ""
            notice = model.experience.notice(
                "few_table_years",
                f"the year table has {counted(table.years, 'year')}{again}, so the 1-in-"
                f"{period:,g} loss rests on only {table.years / period:.2g} of them. Return "
                f"periods beyond {table.years / FEWEST_TAIL_YEARS:,g} years are rough.",
                "Ask for a table of more years.",
            )
            yield replace(notice, minor=_MAIN_PERIOD not in thin)
    if model.blend[1:] and any(own.peril.table_years for _, own in model.blend):
        yield model.experience.notice(
            "blend_without_years",
            "a blend keeps a year table's events and how much their number varies, but not which "
            "of them fall in one year.",
            "The stress tests show each model alone, with its years.",
        )


def event_cautions(
    models: Sequence[PerilModel], joined: Sequence[Sequence[int]]
) -> Iterator[Notice]:
    """Warn of perils that have events in common and are not joined, and of the reverse."""
    ids = [_recorded_ids(model) for model in models]
    with_events = [i for i, x in enumerate(models) if x.table is not None or ids[i]]
    for a, b in combinations(with_events, 2):
        first, second = models[a], models[b]
        if any(a in group and b in group for group in joined):
            continue
        if common := _in_both_tables(first, second) or len(ids[a] & ids[b]):
            labels = [first.experience.label, second.experience.label]
            members = f'["{labels[0]}", "{labels[1]}"]'
            mend = f"If the same events hit both, add [[events]] with members = {members}"
            if not (first.peril.per_event and second.peril.per_event):
                mend += ', and make those claims a peril with per = "event"'
            yield Notice(
                "events_not_joined",
                f"{labels[0]} and {labels[1]} have {counted(common, 'event id')} in common, but "
                "are modelled as independent, which understates a bad year.",
                f"{mend}.",
                labels[0],
            )
    for group in ([models[i] for i in places] for places in joined):
        if group[0].table is None and (recorded_events(group)[2] > 0).sum(axis=0).max() < 2:
            labels = [x.experience.label for x in group]
            yield Notice(
                "no_event_in_common",
                f"{listed(labels)} are joined, but no recorded event has hit two of them. Only "
                "their largest losses are taken to go together.",
                "Give the claims of one event the same event_id in every line.",
                labels[0],
            )


def _recorded_ids(model: PerilModel) -> set[tuple[str, int]]:
    if (claims := model.experience.claims) is None:
        return set()
    named = claims.loc[claims.event_id != "", ["event_id", "year"]].drop_duplicates()
    return set(zip(named.event_id, named.year, strict=True))


def _in_both_tables(first: PerilModel, second: PerilModel) -> int:
    """Count the events of two tables that are the same. Ids alone may agree by chance."""
    a, b = first.table, second.table
    if a is None or b is None or table_ids(a) is None or table_ids(b) is None:
        return 0
    if isinstance(a, YearLossTable) and isinstance(b, YearLossTable):
        keys = event_keys([a, b])
        return len(keys[0].merge(keys[1]))
    if isinstance(a, EventLossTable) and isinstance(b, EventLossTable):
        rates = [pd.DataFrame({"id": x.ids, "rate": x.events.rate}) for x in (a, b)]
        both = rates[0].merge(rates[1], on="id")
        alike = int(np.isclose(both.rate_x, both.rate_y, rtol=1e-3, atol=0).sum())
        return alike if alike > len(both) / 2 else 0
    return 0
