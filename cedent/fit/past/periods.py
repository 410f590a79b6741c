"""The years of experience: those of the plan, and those that a peril sets for itself."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import pandas as pd

from cedent.data.tables import Tables
from cedent.errors import DataError
from cedent.fit.checks.gaps import stops_early
from cedent.fit.past.closings import GRACE
from cedent.notices import Notice
from cedent.numerics import floats
from cedent.plan import Plan
from cedent.plan.lines import peril_key, peril_label
from cedent.treaty_years import NEW_YEAR, as_calendar
from cedent.words import counted

# A plan made in autumn covers the second year after the last complete one.
_MOST_YEARS_BEHIND = 3
_NEVER_EMPTY = 12  # claims a year
_CENTURY = 100
_MOST_YEARS = 200
# A year has not ended if the others have this share of their claims later, beyond this chance.
_TO_COME, _BY_CHANCE = 0.02, 0.01

ByPeril = tuple[str, str]  # a line, and one of its perils


class LatestYear(NamedTuple):
    """The latest year of the data, if the data does not show that it has ended."""

    year: int
    until: str  # the data's latest date, or "" if it has none
    is_running: bool  # or else it only may be


def latest_year(
    claims: pd.DataFrame, years: range, plan_year: int, inception: str = NEW_YEAR
) -> LatestYear | None:
    """Find how far the claims of all lines reach into the latest year before the plan's.

    Where claims are rare, the last of the `years` of experience may have none yet.
    """
    claims = claims[claims.year < plan_year]
    if claims.empty:
        return None
    year = max(int(claims.year.max()), years.stop - 1)
    today = as_calendar(pd.Series([pd.Timestamp(date.today())]), inception).iloc[0]
    true = claims[["loss_date", "valuation_date"]][claims.year == year].max()
    claims = claims.assign(**{str(x): as_calendar(claims[x], inception) for x in true.index})
    own = claims[claims.year == year]
    ends = pd.Timestamp(min(max(year, 1700), 2200), 12, 31) - GRACE
    valued, lost = own.valuation_date.max(), own.loss_date.max()
    latest = lost if pd.isna(valued) else valued
    # Days count from the start of a claim's own year, which may be a business year.
    days = claims.loss_date.dt.day_of_year + 365 * (claims.loss_date.dt.year - claims.year)
    last, earlier = (floats(days[x].dropna()) for x in (claims.year == year, claims.year < year))
    is_running = (
        valued < ends
        or (year == today.year and not latest > today)
        or (
            own.loss_date[own.single].notna().all()
            and stops_early(last, earlier, _TO_COME, _BY_CHANCE)
        )
    )
    if not is_running and latest >= ends:
        return None
    is_valued = not pd.isna(valued) and (pd.isna(lost) or latest < ends)
    until = true.valuation_date if is_valued else true.loss_date
    return LatestYear(year, "" if pd.isna(until) else f"{until:%Y-%m-%d}", bool(is_running))


def plan_years(plan: Plan, tables: Tables, claims: Mapping[ByPeril, pd.DataFrame]) -> range:
    """Return the years of a peril that sets none. `claims` are those of each fitted peril."""
    first, last = (plan.data.first_year, plan.data.last_year) if plan.data else (None, None)
    # With no plan year stated, a portfolio year beyond the last claim is the one to be covered.
    end = plan.year or (int(tables.claims.year.max()) + 1 if len(tables.claims) else 10_000)
    first = first or next(
        (int(x.min()) for x in _years_in(plan, tables, claims, "first", end)), None
    )
    last = last or next((int(x.max()) for x in _years_in(plan, tables, claims, "last", end)), None)
    if last is not None and not (plan.data and plan.data.last_year):
        last = _last_with_claims(tables, last)
    if first is None or last is None or first > last:
        if not plan.needs_data:
            return range(
                min(end, int(tables.portfolio.year.max()) if len(tables.portfolio) else end), end
            )
        raise DataError(
            f"data: no year of experience is left; the claims run from {tables.claims.year.min()} "
            f"to {tables.claims.year.max()}. Correct year, data.first_year or data.last_year."
        )
    if last - first > _MOST_YEARS:
        raise DataError(
            f"data: the years of experience would run from {first} to {last}. Correct the years "
            "in the tables, or set data.first_year and data.last_year."
        )
    if plan.year is None and not (plan.data and plan.data.last_year):
        _refuse_stray_future(tables.claims.year, last)
    return range(first, last + 1)


def _last_with_claims(tables: Tables, last: int) -> int:
    """Drop the portfolio's last years if no line has a claim in them, and chance is no reason.

    They are exposure that an earlier plan was made for, and their claims are still to come.
    """
    claims = tables.claims[tables.claims.year <= last]
    if claims.empty or (latest := int(claims.year.max())) == last:
        return last
    usual = claims["count"].sum() / (latest - claims.year.min() + 1)
    return latest if usual >= _NEVER_EMPTY else last


def unreported_years(plan: Plan, tables: Tables, plan_year: int, usual: range) -> Iterator[Notice]:
    """Name the years after the experience that have exposure, but no claims yet."""
    years = sorted({*tables.portfolio.year.unique().tolist()} & {*range(usual.stop, plan_year)})
    if years and plan.needs_data and not (plan.data and plan.data.last_year):
        yield Notice("year_without_claims", years=years, last=usual[-1], until=years[-1])


def _years_in(
    plan: Plan, tables: Tables, claims: Mapping[ByPeril, pd.DataFrame], side: str, end: int
) -> Iterator["pd.Series[int]"]:
    """Yield the years before `end` that tell the first or the last one, the best source first.

    A peril that sets that end itself has no say, or its long history would give all others years
    without claims.
    """
    fits = {key: plan.lines[key[0]].all_perils[key[1]].fit for key in claims}
    others = [key for key, fit in fits.items() if not fit.given([f"{side}_year"])]
    sources = [tables.portfolio, tables.claims]
    if 0 < len(others) < len(claims):
        of_lines = tables.portfolio.line.isin([line for line, _ in others])
        sources[:0] = tables.portfolio[of_lines], pd.concat([claims[key] for key in others])
    return (past for table in sources if len(past := table.year[table.year < end]))


def _refuse_stray_future(years: "pd.Series[int]", last: int) -> None:
    """With no year stated, one mistyped date would move the year to be covered."""
    before = years[years < last].max()
    if last > date.today().year and last - before > _MOST_YEARS_BEHIND:
        raise DataError(
            f"data: {counted(int((years == last).sum()), 'claim', 'are')} dated {last}, which is "
            f"in the future, and the others end in {before}. Correct the dates, or set "
            f"data.last_year = {before}."
        )


def own_years(plan: Plan, line: str, peril: str, usual: range) -> range:
    """Return a fitted peril's years: the `usual` ones, but for the ends that it sets itself."""
    fit = plan.lines[line].all_perils[peril].fit
    first, last = fit.first_year or usual.start, fit.last_year or usual[-1]
    if not 0 <= last - first <= _MOST_YEARS:
        raise DataError(
            f"{peril_key(line, peril)}.fit: the years of experience would run from {first} to "
            f"{last}. Correct first_year and last_year, with four digits each."
        )
    return range(first, last + 1)


def stale_years(
    plan: Plan, plan_year: int, usual: range, years: Mapping[ByPeril, range]
) -> Iterator[Notice]:
    """Warn of experience that ends long before the year to be covered."""
    ends = {peril_label(*key): own for key, own in years.items() if own.stop != usual.stop}
    if plan.needs_data and (not ends or len(ends) < len(years)):
        ends = {"": usual} | ends
    for label, own in ends.items():
        if plan_year - own[-1] > _CENTURY:
            raise DataError(
                f"year: the plan is for {plan_year}, but the experience is of {own[0]} to "
                f"{own[-1]}. Write all years with four digits, in the plan and in the data."
            )
        if plan_year - own[-1] > _MOST_YEARS_BEHIND:
            yield Notice("old_experience", label, last=own[-1], behind=plan_year - own[-1])
