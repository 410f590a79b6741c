"""Which claims, years and exposure belong to each peril of the plan."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from cedent.data.extraction import no_claims_of
from cedent.data.tables import Tables
from cedent.errors import DataError, Notice
from cedent.plan import Plan
from cedent.plan.lines import ONLY_PERIL, LinePlan, PerilPlan, peril_key, peril_label
from cedent.words import amount, counted, listed, years_in_words

# A plan made in autumn covers the second year after the last complete one.
_MOST_YEARS_BEHIND = 3
_CENTURY = 100


@dataclass(frozen=True, eq=False)
class PerilExperience:
    """All that one peril's fit needs. With `claims` None, everything about it is stated."""

    line: str
    name: str
    line_plan: LinePlan
    plan: PerilPlan
    plan_year: int | None
    years: range
    claims: pd.DataFrame | None
    portfolio: pd.DataFrame | None  # the line's rows, of the years of experience and the plan year
    seed: int

    @property
    def key(self) -> str:
        return peril_key(self.line, self.name)

    @property
    def label(self) -> str:
        return peril_label(self.line, self.name)

    @property
    def current(self) -> pd.DataFrame | None:
        """The portfolio to be covered: the plan year's, else the latest."""
        if self.portfolio is None:
            return None
        latest: int = self.portfolio.year.max()
        return self.portfolio[self.portfolio["year"] == latest]

    @property
    def used_years(self) -> list[int]:
        return [year for year in self.years if year not in self.plan.fit.exclude_years]

    @property
    def with_limits(self) -> pd.DataFrame | None:
        """The portfolio of the latest year that has policy limits. An event meets none."""
        rows = self.portfolio
        if rows is None or "policy_limit" not in rows or self.plan.per_event:
            return None
        years = rows.year[(rows.policy_limit > 0) & (rows.exposure > 0)]
        return rows[rows.year == years.max()] if len(years) else None

    def notice(self, code: str, message: str, mend: str = "") -> Notice:
        return Notice(code, f"{self.label}: {message}", mend, self.label)


@dataclass(frozen=True, eq=False)
class Experience:
    plan_year: int | None
    years: range
    perils: tuple[PerilExperience, ...]
    notices: tuple[Notice, ...]
    tables: Tables | None

    def claims_of(self, line: str) -> pd.DataFrame:
        """Its rows in the years of experience."""
        assert self.tables is not None
        claims = self.tables.claims
        return claims[(claims.line == line) & claims.year.isin(self.years)]


def gather(plan: Plan, tables: Tables | None) -> Experience:
    if tables is None or (tables.claims.empty and tables.portfolio.empty):
        stated = (
            PerilExperience(
                line, name, line_plan, peril, plan.year, range(0), None, None, plan.seed
            )
            for line, line_plan in plan.lines.items()
            for name, peril in line_plan.all_perils.items()
        )
        return Experience(plan.year, range(0), tuple(stated), (), tables)
    years = _years(plan, tables)
    plan_year = plan.year or years.stop
    claims = dict(iter(tables.claims.groupby("line")))
    portfolio = tables.portfolio
    portfolio = portfolio[portfolio.year.between(years.start, plan_year)]
    books = dict(iter(portfolio.groupby("line")))
    notices = _unplanned(plan, tables)
    if plan.needs_data and plan_year - years[-1] > _CENTURY:
        raise DataError(
            f"year: the plan is for {plan_year}, but the experience is of {years[0]} to "
            f"{years[-1]}. Write all years with four digits, in the plan and in the data."
        )
    if plan.needs_data and plan_year - years[-1] > _MOST_YEARS_BEHIND:
        message = (
            f"The experience ends in {years[-1]}, {plan_year - years[-1]} years before the year "
            "to be covered."
        )
        mend = "Import the later years, or correct year and data.last_year."
        notices.append(Notice("old_experience", message, mend))
    perils = []
    for line, line_plan in plan.lines.items():
        fitted = [name for name, peril in line_plan.all_perils.items() if peril.is_fitted]
        if fitted and line not in claims:
            raise no_claims_of(line, map(str, claims))
        own = _by_peril(line, line_plan, claims[line]) if fitted else {}
        if fitted:
            notices += _outside(plan, line, claims[line], years)
        for name, peril in line_plan.all_perils.items():
            rows = own[name][own[name].year.isin(years)] if name in fitted else None
            perils.append(
                PerilExperience(
                    line, name, line_plan, peril, plan_year, years, rows, books.get(line), plan.seed
                )
            )
    return Experience(plan_year, years, tuple(perils), tuple(notices), tables)


def _years(plan: Plan, tables: Tables) -> range:
    first, last = (plan.data.first_year, plan.data.last_year) if plan.data else (None, None)
    # With no plan year stated, a portfolio year beyond the last claim is the one to be covered.
    end = plan.year or (int(tables.claims.year.max()) + 1 if len(tables.claims) else 10_000)
    for table in (tables.portfolio, tables.claims):
        past = table.year[table.year < end]
        if len(past):
            first, last = first or int(past.min()), last or int(past.max())
    if first is None or last is None or first > last:
        if not plan.needs_data:
            return range(
                min(end, int(tables.portfolio.year.max()) if len(tables.portfolio) else end), end
            )
        raise DataError(
            f"data: no year of experience is left; the claims run from {tables.claims.year.min()} "
            f"to {tables.claims.year.max()}. Correct year, data.first_year or data.last_year."
        )
    if last - first > 200:
        raise DataError(
            f"data: the years of experience would run from {first} to {last}. Correct the years "
            "in the tables, or set data.first_year and data.last_year."
        )
    if plan.year is None and not (plan.data and plan.data.last_year):
        _refuse_stray_future(tables.claims.year, last)
    return range(first, last + 1)


def _refuse_stray_future(years: "pd.Series[int]", last: int) -> None:
    """With no year stated, one mistyped date would move the year to be covered."""
    before = years[years < last].max()
    if last > date.today().year and last - before > _MOST_YEARS_BEHIND:
        raise DataError(
            f"data: {counted(int((years == last).sum()), 'claim', 'are')} dated {last}, which is "
            f"in the future, and the others end in {before}. Correct the dates, or set "
            f"data.last_year = {before}."
        )


def _by_peril(line: str, plan: LinePlan, claims: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each claim goes to one peril: the one it names, else by whether it is part of an event."""
    perils = plan.all_perils
    if not plan.perils:
        return {ONLY_PERIL: claims}
    events = [name for name, peril in perils.items() if peril.per_event]
    risks = [name for name, peril in perils.items() if not peril.per_event]
    in_event = (claims.event_id != "").to_numpy() & bool(events)
    named = claims.peril.to_numpy()
    home = np.where(claims.peril.isin(list(perils)), named, "")
    if len(events) == 1:
        # An event's claims are one loss, even those booked under the per-risk peril.
        home = np.where(in_event, events[0], home)
    if len(risks) == 1:
        home = np.where(~in_event & (named == ""), risks[0], home)
    if (lost := home == "").any():
        raise DataError(
            f"lines.{line}.perils: {counted(int(lost.sum()), 'claim', 'fit')} none of "
            f"{listed(perils)}; their peril is {listed(map(repr, sorted(set(named[lost]))))}. "
            "Add a peril of that name to the plan, or correct the column peril."
        )
    return {name: claims[home == name] for name in perils}


def _unplanned(plan: Plan, tables: Tables) -> list[Notice]:
    claims = tables.claims
    totals = (
        claims.assign(sum=claims.amount * claims["count"]).groupby("line")[["count", "sum"]].sum()
    )
    return [
        Notice(
            "line_not_in_plan",
            f"The data has a line {line!r} that the plan does not name, with "
            + (
                f"{counted(int(totals['count'][line]), 'claim')} of {amount(totals['sum'][line])}"
                if line in totals.index
                else "portfolio rows but no claims"
            )
            + ". It is in none of the figures.",
            "Add the line to the plan, or correct its name in the data; case matters.",
            line,
        )
        for line in sorted({*totals.index, *tables.portfolio.line.unique()} - set(plan.lines))
    ]


def _outside(plan: Plan, line: str, claims: pd.DataFrame, years: range) -> list[Notice]:
    """Claims beyond the years of experience, unless the plan itself drew that line."""
    early = (claims.year < years.start) & (plan.data is None or plan.data.first_year is None)
    late = (claims.year >= years.stop) & (plan.data is None or plan.data.last_year is None)
    left = claims[early | late]
    if left.empty:
        return []
    kept, total = claims[claims.year.isin(years)], left.amount @ left["count"]
    when = years_in_words(sorted(left.year.unique()))
    if len(left) <= 5 and left.loss_date.notna().all():
        when += f" ({listed(sorted(left.loss_date.dt.strftime('%Y-%m-%d')))})"
    return [
        Notice(
            "claims_without_exposure",
            f"{line}: the years of experience are {years.start} to {years[-1]}, which leaves out "
            f"{counted(int(left['count'].sum()), 'claim')} of {amount(total)} in {when}.",
            "Correct their dates, import the portfolio of those years, or set data.first_year and "
            "data.last_year.",
            line,
            minor=bool(
                total < 0.05 * (kept.amount @ kept["count"])
                and left.amount.max() < kept.amount.max() / 2
            ),
        )
    ]
