"""Claims summed to the events that caused them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cedent.errors import DataError
from cedent.fit.past.experience import PerilExperience
from cedent.losses.risks import Risks
from cedent.notices import Notice, Question, few
from cedent.numerics import Floats, Ints, floats

Ids = NDArray[np.object_]

# Hours clauses end an event after three weeks at most, and a month alone is dated to its first day.
_LONG_DAYS = 31
# After a quarter of a year without a claim, the same name is another event.
_APART_DAYS = 92
_CLUSTERED = 0.2  # the share that events add to the variance of the claims, if they matter
NOT_JOINED = "event ids join no claims"


def sum_events(peril: PerilExperience, claims: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Return a row for each event. A claim with no event_id is an event by itself.

    The column `claims` lists the amounts of an event that has an id.
    """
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
    lists = named.groupby(["event_id", "part"]).amount.agg(list).to_numpy()
    alike = [events.assign(claims=lists), claims[alone][events.columns]]
    found = pd.concat(alike, ignore_index=True)
    return found.assign(sum_insured=np.nan, policy_limit=np.nan, count=1.0, single=True)


def risks_of(events: pd.DataFrame, totals: Floats, growth: Floats) -> Risks:
    """Return the claims of events that are restated to these totals.

    Where a larger book has raised a total by `growth`, it has raised the number of its claims.
    """
    claims = events.claims.reset_index(drop=True).explode().astype(float).fillna(1.0)
    claims = claims[claims > 0]
    event = claims.index.to_numpy(np.int64)
    hit = floats(np.bincount(event, minlength=len(events)))
    hit = np.where(hit > 1, np.maximum(hit * growth, 2), hit)
    risks = Risks(event, floats(claims), growth[event], hit)
    return risks.times(totals / risks.summed(risks.amount))


def shared_events(claims: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the claims above zero that share their event with another."""
    named = claims[(claims.amount > 0) & (claims.event_id != "")]
    return named.duplicated(["event_id", "year"], keep=False).reindex(
        claims.index, fill_value=False
    )


def events_matter(known: PerilExperience) -> bool:
    """Say whether a peril's claims come together so much that a bad year is clearly worse."""
    assert known.claims is not None
    rows = known.claims[(known.claims.amount > 0) & ~known.claims.year.isin(known.unused_years)]
    if not (in_event := shared_events(rows)).any():
        return False
    # Under a cover per risk the largest claims count for less, and the events for more.
    usual_largest = rows.amount.nlargest(len(known.used_years)).min()
    for sizes in (rows.amount, rows.amount.clip(upper=usual_largest)):
        events = sizes[in_event].groupby([rows.event_id, rows.year]).sum()
        added = (events**2).sum() - (sizes[in_event] ** 2).sum()
        if added > _CLUSTERED * (sizes**2 @ rows["count"]):
            return True
    return False


def joined(known: PerilExperience, is_covered: bool) -> PerilExperience:
    """Return a peril per risk as events with their claims, if these matter or are covered."""
    plan, rows = known.plan, known.claims
    if rows is None or plan.per_event or known.confirms(NOT_JOINED):
        return known
    if not (rows.event_id != "").any():
        return known
    in_event = shared_events(rows)
    # Stated sizes and counts, and curves on sums insured, describe single claims.
    is_free = plan.severity is None and plan.fits_count and not plan.exposure_rating
    if not (
        is_free and not known.line_plan.fits_curve(plan) and (is_covered or events_matter(known))
    ):
        return replace(known, hides_events=bool(in_event.any()))
    # A larger book has more of the claims that come alone, and more claims in each storm.
    is_stormy = rows.amount[in_event].sum() > rows.amount.sum() / 2
    fit = plan.fit.model_copy(update={"exposure_scales": None if is_stormy else "counts"})
    return replace(known.with_keys(per="event", fit=fit), is_joined=True)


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
