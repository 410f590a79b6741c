"""Whether two perils have the same events or the same years, as far as their data tells.

Ids alone do not tell, since unrelated tables number their events alike.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from cedent.data.catastrophes.layouts import PERILS
from cedent.data.catastrophes.tables import EventLossTable, YearLossTable
from cedent.data.files.sheet import plain
from cedent.fit.catastrophes.cat_models import Table, event_keys, has_ids
from cedent.fit.catastrophes.joined import RATES_AGREE, from_one_file
from cedent.fit.peril import PerilModel
from cedent.plan.losses import ModelTable

_NO_CHANCE, _DEVIATIONS = 1e-4, 3.7  # the same level, for a count and for a normal score
_FEW_YEARS = 200  # too few to show whether two tables depend on each other
_FEW_RATES = 10  # so many may agree because they are round
_EVENT_DAYS = 31

# What two perils share. A doubt is the kind of the question that it raises.
Link = str
EVENTS, YEARS = "events", "years"
NO_IDS = "events_not_joined.no_ids"
_IDS_IN_DOUBT = "events_not_joined.ids_in_doubt"
_UNLIKE_RATES = "events_not_joined.unlike_rates"
_UNLIKE_YEARS = "events_not_joined.unlike_years"
_UNLIKE_TABLES = "events_not_joined.unlike_tables"


def of_tables(first: PerilModel, second: PerilModel) -> Link | None:
    """Return what the tables of two models share."""
    a, b, by_row = first.table, second.table, not (has_ids(first.table) and has_ids(second.table))
    one_file = from_one_file([first, second])
    one_catalogue = one_file and not picked_by_peril(first, second)
    if isinstance(a, EventLossTable) and isinstance(b, EventLossTable):
        if not by_row:
            return _of_event_tables(a, b, one_catalogue)
        if one_file and a.rows.isin(b.rows).any():
            return EVENTS
        rates = [np.unique(x.events.rate) for x in (a, b)]
        common = len(np.intersect1d(rates[0], rates[1]))
        is_most = common > min(map(len, rates)) / 2
        return NO_IDS if is_most and (one_catalogue or common > _FEW_RATES) else None
    found = None
    if isinstance(a, YearLossTable) and isinstance(b, YearLossTable):
        if by_row:
            found = EVENTS if one_file and a.events.row.isin(b.events.row).any() else None
        else:
            found = _of_year_tables(a, b, one_catalogue)
        if (a.years, a.samples) == (b.years, b.samples):
            found = found or (YEARS if _years_go_together(a, b, one_file) else None)
        elif found == EVENTS or one_catalogue:
            found = _UNLIKE_YEARS
    if found is None and a and b and not by_row and _are_related([_by_id(a), _by_id(b)]):
        return _UNLIKE_TABLES
    return found


def picked_by_peril(first: PerilModel, second: PerilModel) -> bool:
    """Say whether `where` gives two models the rows of unlike perils."""
    a, b = (
        {plain(k): str(v).casefold() for k, v in x.where.items() if PERILS.fullmatch(plain(k))}
        if isinstance(x, ModelTable)
        else {}
        for x in (first.experience.plan.severity, second.experience.plan.severity)
    )
    return any(a[key] != b[key] for key in a.keys() & b.keys())


def _rank_score(first: "pd.Series[float]", second: "pd.Series[float]") -> float:
    """Return the rank correlation, in standard deviations of what chance gives."""
    if first.nunique() < 2 or second.nunique() < 2:
        return 0.0
    return first.rank().corr(second.rank()) * math.sqrt(len(first) - 1)


def _beyond_chance(found: int, expected: float) -> bool:
    return found > 0 and bool(pdtrc(found - 1, expected) < _NO_CHANCE)


def _in_proportion(both: pd.DataFrame) -> bool:
    ratio = (both.loss_x / both.loss_y.where(both.loss_y > 0)).dropna()
    return bool(both.loss_x.nunique() > 1 and ratio.std() < 0.01 * ratio.mean())


def _by_id(table: Table) -> pd.DataFrame:
    """Return each event's id, the number in that id, its mean loss, and any rate."""
    if isinstance(table, EventLossTable):
        found = pd.DataFrame(
            {"id": table.ids, "rate": table.events.rate, "loss": table.events.mean}
        )
    else:
        found = table.events.groupby("event_id").loss.mean().rename_axis("id").reset_index()
    digits = found.id.str.replace(r"\D", "", regex=True).str[-15:]
    return found.assign(number=digits.where(digits != "").astype(float))


def _are_related(tables: Sequence[pd.DataFrame]) -> bool:
    """Say whether the events that have the same id in two tables agree in more than that."""
    if (both := tables[0].merge(tables[1], on="id")).empty:
        return False
    are_names = both.number_x.isna().all() and both.id.str.len().min() > 2
    if are_names or _same_gaps([x.number for x in tables], len(both)):
        return True
    figures = [x for x in ("loss", "rate") if f"{x}_x" in both]
    score = max(_rank_score(both[f"{x}_x"], both[f"{x}_y"]) for x in figures)
    return score > _DEVIATIONS and not all(map(_are_ranks, tables))


def _of_event_tables(a: EventLossTable, b: EventLossTable, one_catalogue: bool) -> Link | None:
    tables = [_by_id(a), _by_id(b)]
    if (both := tables[0].merge(tables[1], on="id")).empty:
        return None
    alike = np.isclose(both.rate_x, both.rate_y, rtol=0.999 * RATES_AGREE, atol=0)
    if not alike.all():
        return _UNLIKE_RATES if alike.mean() > 0.5 or _are_related(tables) else None
    rates_tell = any(x.rate.nunique() > 1 for x in tables) and not all(map(_are_ranks, tables))
    is_sure = one_catalogue or rates_tell or _in_proportion(both) or _are_related(tables)
    return EVENTS if is_sure else _IDS_IN_DOUBT


def _are_ranks(table: pd.DataFrame) -> bool:
    """Say whether a table was sorted and then numbered. Any two such tables go together."""
    if table.number.max() - table.number.min() + 1 != len(table):
        return False
    in_order = table.sort_values("number").loss
    return in_order.is_monotonic_increasing or in_order.is_monotonic_decreasing


def _same_gaps(numbers: list["pd.Series[float]"], common: int) -> bool:
    """Say whether two tables have picked more of the same numbers than chance would."""
    if any(x.isna().any() or x.duplicated().any() for x in numbers):
        return False
    low, high = max(float(x.min()) for x in numbers), min(float(x.max()) for x in numbers)
    span = high - low + 1
    first, second = (x.between(low, high).sum() / span for x in numbers)
    expected = span * first * second
    if expected < 10:  # where both tables start at one number, that alone is no evidence
        return _beyond_chance(common - 2, expected)
    return bool(
        common - expected > _DEVIATIONS * math.sqrt(expected * (1 - first) * (1 - second)) + 2
    )


def _of_year_tables(a: YearLossTable, b: YearLossTable, one_catalogue: bool) -> Link | None:
    """Match the events. Against chance, match them also with the years shifted."""
    keys = event_keys([a, b])
    on = list(keys[0].columns)
    first, second = (x.assign(loss=t.events.loss) for x, t in zip(keys, (a, b), strict=True))
    first = first[first.event_id.isin(second.event_id)]
    second = second[second.event_id.isin(first.event_id)]
    if (both := first.merge(second, on=on)).empty:
        return None
    if one_catalogue:
        return EVENTS
    # In one simulation, an event that hits both does so whenever it comes.
    share = len(both) / min(len(first), len(second))
    shifted = (len(first.assign(year=first.year + x).merge(second, on=on)) for x in (-1, 1))
    by_chance = max(shifted)
    related = _rank_score(both.loss_x, both.loss_y) > _DEVIATIONS or _in_proportion(both)
    if share <= 0.5:
        return EVENTS if related and _beyond_chance(len(both), by_chance) else None
    # Tables with one row for each year are numbered alike, whatever they hold.
    are_years = (
        len(both) > 20 and (both.event_id.astype(str) == both.year.astype(int).astype(str)).all()
    )
    if related or (by_chance < len(both) / 4 and not are_years):
        return EVENTS
    return _IDS_IN_DOUBT if share > 0.95 else None


def _years_go_together(a: YearLossTable, b: YearLossTable, one_file: bool) -> bool:
    """Say whether two tables come from one file, share their bad years, or have too few to tell."""
    count = a.years * a.samples
    sums = pd.concat([x.events.groupby(["year", "sample"]).loss.sum() for x in (a, b)], axis=1)
    if len(sums) > count:
        return False
    if one_file or count < _FEW_YEARS:
        return True
    sums = sums.reset_index(drop=True).reindex(range(count)).fillna(0.0)
    first, second = sums.iloc[:, 0], sums.iloc[:, 1]
    if abs(_rank_score(first, second)) > _DEVIATIONS:
        return True
    worst = ([x > x.quantile(1 - share) for x in (first, second)] for share in (0.1, 0.02))
    return any(_beyond_chance((x & y).sum(), x.mean() * y.sum()) for x, y in worst)


def recorded_ids(model: PerilModel) -> pd.DataFrame | None:
    """Return the id, the year and the first date of each event that a peril has recorded."""
    if (claims := model.experience.claims) is None or not (named := claims.event_id != "").any():
        return None
    return claims[named].groupby(["event_id", "year"]).loss_date.min().reset_index()


def of_claims(first: pd.DataFrame, second: pd.DataFrame) -> Link | None:
    """Return whether two perils have recorded the same events, given their `recorded_ids`."""
    both = first.merge(second, on="event_id")
    days = (both.loss_date_x - both.loss_date_y).abs().dt.days
    same = (days <= _EVENT_DAYS).where(days.notna(), both.year_x == both.year_y).astype(bool)
    if not same.any():
        return None
    if not both.event_id[same].str.contains(r"\d").all():  # names do not meet by chance
        return EVENTS
    sides = [["event_id", f"year_{x}"] for x in "xy"]
    share = max(both[same].groupby(x).ngroups / both.groupby(x).ngroups for x in sides)
    return EVENTS if share >= 0.9 else _IDS_IN_DOUBT if share > 0.2 else None
