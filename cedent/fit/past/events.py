"""Claims summed to the events that caused them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cedent.errors import DataError
from cedent.fit.past.experience import PerilExperience
from cedent.notices import Notice, Question, few
from cedent.numerics import Floats, Ints

Ids = NDArray[np.object_]

# Hours clauses end an event after three weeks at most, and a month alone is dated to its first day.
_LONG_DAYS = 31
# After a quarter of a year without a claim, the same name is another event.
_APART_DAYS = 92


def sum_events(peril: PerilExperience, claims: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Return a row for each event. A claim with no event_id is an event by itself."""
    alone = claims.event_id == ""
    named = claims[~alone].assign(part=_parts(claims[~alone]))
    events = named.groupby(["event_id", "part"]).agg(
        year=("year", "min"),
        loss_date=("loss_date", "min"),
        amount=("amount", "sum"),
        open_amount=("open_amount", "sum"),
        reporting_threshold=("reporting_threshold", "max"),
    )
    notices += _cautions(peril, named, events)
    events = events.reset_index("event_id")
    found = pd.concat([events, claims[alone][events.columns]], ignore_index=True)
    return found.assign(sum_insured=np.nan, policy_limit=np.nan, count=1.0, single=True)


def _parts(claims: pd.DataFrame) -> "pd.Series[int]":
    """Number the events that share a name: by their dates, or by their years if any lacks one."""
    dated = claims.loss_date.notna().groupby(claims.event_id).transform("all")
    days = (claims.loss_date - pd.Timestamp(2000, 1, 1)).dt.days
    time = (days / _APART_DAYS).where(dated, claims.year).sort_values()
    names = claims.event_id[time.index]
    return (time.groupby(names).diff() > 1).astype(int).groupby(names).cumsum()


def _cautions(peril: PerilExperience, claims: pd.DataFrame, events: pd.DataFrame) -> list[Notice]:
    groups = claims.groupby(["event_id", "part"])
    dated = groups.loss_date.count() == groups.size()
    years = (groups.year.max() - events.year).where(~dated, 0)
    if (years > 1).any():
        raise DataError(
            f"the claims of the event {years.index[int(years.argmax())][0]!r} span more than two "
            "calendar years. Give each event an event_id of its own."
        )
    notices, names = [], events.index.get_level_values("event_id")
    if len(reused := names[names.duplicated()].unique()):
        ids, count = few(reused, 5), names.isin(reused).sum()
        notices.append(Notice("event_id_reused", peril.label, ids=ids, events=count))
    long = ((groups.loss_date.max() - events.loss_date).dt.days > _LONG_DAYS) | (years > 0)
    if long.any():
        ids, largest = few(names[long], 5), events.amount[long].max()
        notices.append(Question("long_event", peril.label, ids=ids, largest=largest))
    return notices


def event_numbers(perils: Sequence[tuple[Ids, Ints, Floats]]) -> list[Ints]:
    """Number the events of several perils, given by their ids, years and days, alike in all.

    As within one peril, a name that comes again months later is another event.
    """
    ids, year, day = (np.concatenate(x) for x in zip(*perils, strict=True))
    frame = pd.DataFrame({"id": ids, "year": year, "time": 365.25 * year + day})
    frame = frame.sort_values(["id", "year", "time"])
    apart = (frame.time.diff() > _APART_DAYS).where(
        frame.time.diff().notna(), frame.year.diff() != 0
    )
    is_new = (frame.id != frame.id.shift()) | (frame.id == "") | apart.astype(bool)
    numbers = (is_new.cumsum() - 1).sort_index().to_numpy()
    return np.split(numbers, np.cumsum([len(x[0]) for x in perils])[:-1])
