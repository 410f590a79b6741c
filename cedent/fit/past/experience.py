"""The claims, years and exposure that a peril is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import pandas as pd

from cedent.data.tables import Tables
from cedent.errors import DataError
from cedent.fit.past.closings import Closings
from cedent.fit.past.periods import LatestYear
from cedent.notices import Notice
from cedent.plan.lines import LinePlan, PerilPlan, peril_key, peril_label
from cedent.treaty_years import NEW_YEAR

_VALUED = ("amount", "status", "valuation_date")


class Origin(NamedTuple):
    """Where a back-test stands in the past."""

    year: int  # that is forecast, from the years before it
    latest: int  # the youngest year when the claims were valued; their ages count from it


@dataclass(frozen=True, eq=False)
class PerilExperience:
    """All that one peril's fit needs. With `claims` None, everything about it is stated.

    A peril with a table or an expected loss ratio has its claims too, but is not fitted to them.
    """

    line: str
    name: str
    line_plan: LinePlan
    plan: PerilPlan
    plan_year: int | None
    years: range
    claims: pd.DataFrame | None
    portfolio: pd.DataFrame | None  # the line's rows, of the years of experience and the plan year
    seed: int
    forecast: Literal["point", "predictive"] = "predictive"
    origin: Origin | None = None
    valuations: pd.DataFrame | None = None  # every dated row of its claims, if any has several
    latest: LatestYear | None = None  # of all lines' claims, if it may not have ended
    confirmed: tuple[str, ...] = ()  # the doubts that the plan has settled
    # What screening the claims has found: the years that cannot be true, and where claims start.
    missing_years: tuple[int, ...] = ()
    seen_threshold: float | None = None
    inception: str = NEW_YEAR  # its valuation dates are moved as `as_calendar` does
    # It is written per risk, but its claims share events. `plan` is then per event.
    is_joined: bool = False
    hides_events: bool = False  # they share events, and are still taken one by one

    @cached_property
    def singly(self) -> "PerilExperience":
        """The experience claim by claim, if its claims were joined to events."""
        if not self.is_joined:
            return self
        fit = self.plan.fit.model_copy(update={"exposure_scales": None})
        return replace(self.with_keys(per=None, fit=fit), is_joined=False)

    def before(self, year: int) -> "PerilExperience":
        """Return the experience that was there to forecast a past year.

        Claims with a history are as they were valued then. Amounts and exposure are still restated
        to the plan year, in which the plan states its own.
        """
        claims = None if self.claims is None else self.claims[self.claims.year < year]
        past = replace(self, years=range(self.years.start, year), claims=claims)
        if claims is None or (rows := self.valuations) is None:
            return replace(past, origin=Origin(year, self.years[-1]))
        rows = rows[(rows.valuation_date.dt.year < year) & rows.claim_id.isin(claims.claim_id)]
        if rows.empty:
            raise DataError(f"no claim of {self.label} had been valued before {year}.")
        # A claim keeps today's year and peril, but has the amount and the status of that time.
        then = rows.sort_values("valuation_date").drop_duplicates("claim_id", keep="last")
        then = then.set_index("claim_id")
        dated = claims[claims.valuation_date.notna() & claims.claim_id.isin(then.index)]
        dated = dated.assign(**{x: dated.claim_id.map(then[x]) for x in _VALUED})
        claims = pd.concat([claims[claims.valuation_date.isna()], dated]).sort_index()
        if self.singly.closings:  # an origin with too short a history has no forecast of this kind
            past = past.with_keys(fit=self.plan.fit.model_copy(update={"development": "histories"}))
        return replace(past, claims=claims, valuations=rows, origin=Origin(year, year - 1))

    def with_keys(self, **keys: object) -> "PerilExperience":
        """Return the experience with other values of these keys of its plan."""
        return replace(self, plan=self.plan.model_copy(update=keys))

    @property
    def stated_h(self) -> float | None:
        """The fluctuation of its claim count, if the plan states it."""
        return self.plan.frequency.h if self.plan.frequency else None

    @cached_property
    def closings(self) -> Closings | None:
        """The dates on which its claims are compared, if they are developed by their histories."""
        wanted = self.plan.fit.development in (None, "histories")
        if self.valuations is None or not (wanted and self.line_plan.suits_histories(self.plan)):
            return None
        found = Closings.of(dates := self.valuations.valuation_date)
        return found if found.show_a_step(dates) else None

    @property
    def whole_years(self) -> list[int]:
        """The years that lack no claims: as the plan confirms, or as the histories supply them."""
        completed = (closings := self.singly.closings) and closings.completed_year
        return [*self.plan.fit.complete_years, *filter(None, [completed])]

    @property
    def running_year(self) -> int | None:
        """The year that is left out because it had not ended."""
        year = self.latest.year if self.latest and self.latest.is_running else None
        settled = (*self.whole_years, *self.plan.fit.exclude_years)
        return year if year in self.years and year not in settled else None

    @property
    def unused_years(self) -> list[int]:
        """The years that the plan excludes, and those that lack claims."""
        lacking = (*self.missing_years, *filter(None, [self.running_year]))
        return sorted({*self.plan.fit.exclude_years, *lacking})

    @property
    def reporting_threshold(self) -> float:
        """The amount from which its claims are recorded, as stated or as seen; 0 for all."""
        return self.plan.fit.reporting_threshold or self.seen_threshold or 0.0

    @property
    def forecast_year(self) -> int:
        """The year to forecast: the plan's, or in a back-test the one held out."""
        return self.origin.year if self.origin else self.plan_year or 0

    @property
    def latest_year(self) -> int:
        """The year whose claims are the least mature."""
        return self.origin.latest if self.origin else self.years[-1]

    @property
    def _written(self) -> pd.DataFrame | None:
        """The portfolio up to the year that is forecast."""
        if self.portfolio is None or self.origin is None:
            return self.portfolio
        rows = self.portfolio[self.portfolio.year <= self.origin.year]
        return rows if len(rows) else None

    @property
    def key(self) -> str:
        """Where its keys stand in the plan, such as "lines.Property.perils.fire"."""
        return peril_key(self.line, self.name)

    @property
    def label(self) -> str:
        """The peril as a plan or a warning writes it, such as "Property.fire"."""
        return peril_label(self.line, self.name)

    @property
    def current(self) -> pd.DataFrame | None:
        """The portfolio to be covered: the plan year's, else the latest."""
        rows = self._written
        return None if rows is None else rows[rows["year"] == rows.year.max()]

    @property
    def used_years(self) -> list[int]:
        """The years of experience that count."""
        return sorted({*self.years} - {*self.unused_years})

    @property
    def with_limits(self) -> pd.DataFrame | None:
        """The portfolio of the latest year that has policy limits. An event meets none."""
        rows = self._written
        if rows is None or "policy_limit" not in rows or self.plan.per_event:
            return None
        years = rows.year[(rows.policy_limit > 0) & (rows.exposure > 0)]
        return rows[rows.year == years.max()] if len(years) else None

    def confirms(self, doubt: str) -> bool:
        """Say whether the plan has confirmed what a question about this peril named so."""
        return f"{self.label}: {doubt}" in self.confirmed


@dataclass(frozen=True, eq=False)
class Experience:
    """The plan year, the years of experience, and each peril's share of the data."""

    plan_year: int | None
    years: range  # from the first of any peril to the last
    perils: tuple[PerilExperience, ...]
    notices: tuple[Notice, ...]
    tables: Tables | None

    def claims_of(self, line: str) -> pd.DataFrame:
        """Return a line's claims in the years of experience."""
        assert self.tables is not None
        claims = self.tables.claims
        return claims[(claims.line == line) & claims.year.isin(self.years)]
