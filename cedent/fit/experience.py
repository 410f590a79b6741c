"""Which claims, years and exposure belong to each peril of the plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from cedent.data.extraction import no_claims_of
from cedent.data.tables import Tables
from cedent.errors import DataError, Notice, Question
from cedent.fit.periods import own_years, plan_years, stale_years, unreported_years
from cedent.plan import Plan
from cedent.plan.lines import ONLY_PERIL, LinePlan, PerilPlan, peril_key, peril_label
from cedent.words import amount, counted, listed, years_in_words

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
    forecast: Literal["point", "predictive"] = "point"
    origin: Origin | None = None
    valuations: pd.DataFrame | None = None  # every dated row of its claims, if any has several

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
        return replace(past, claims=claims, valuations=rows, origin=Origin(year, year - 1))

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
        """The years of experience that the plan does not exclude."""
        return [year for year in self.years if year not in self.plan.fit.exclude_years]

    @property
    def with_limits(self) -> pd.DataFrame | None:
        """The portfolio of the latest year that has policy limits. An event meets none."""
        rows = self._written
        if rows is None or "policy_limit" not in rows or self.plan.per_event:
            return None
        years = rows.year[(rows.policy_limit > 0) & (rows.exposure > 0)]
        return rows[rows.year == years.max()] if len(years) else None

    def notice(self, code: str, message: str, mend: str = "") -> Notice:
        """Return a warning about this peril."""
        return Notice(code, f"{self.label}: {message}", mend, self.label)

    def question(self, code: str, message: str, mend: str, confirm: str = "") -> Question:
        """Return a question about this peril. `confirm` says in a few words what may be right."""
        entry = confirm and f"{self.label}: {confirm}"
        return Question(code, f"{self.label}: {message}", mend, self.label, confirm=entry)

    def own(self, notice: Notice) -> Notice:
        """Return a warning or a question of code that knows no peril, as one about this peril."""
        if isinstance(notice, Question):
            return self.question(notice.code, notice.message, notice.mend, notice.confirm)
        return replace(self.notice(notice.code, notice.message, notice.mend), minor=notice.minor)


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


def gather(plan: Plan, tables: Tables | None) -> Experience:
    """Give each peril of the plan its claims, its portfolio and its years."""
    if tables is None or (tables.claims.empty and tables.portfolio.empty):
        stated = (
            PerilExperience(
                line, name, line_plan, peril, plan.year, range(0), None, None, plan.seed
            )
            for line, line_plan in plan.lines.items()
            for name, peril in line_plan.all_perils.items()
        )
        return Experience(plan.year, range(0), tuple(stated), (), tables)
    claims, own = dict(iter(tables.claims.groupby("line"))), dict[tuple[str, str], pd.DataFrame]()
    for line, line_plan in plan.lines.items():
        if fitted := [name for name, peril in line_plan.all_perils.items() if peril.is_fitted]:
            if line not in claims:
                raise no_claims_of(line, map(str, claims))
            by_peril = claims_by_peril(line, line_plan, claims[line])
            own |= {(line, name): by_peril[name] for name in fitted}
    usual = plan_years(plan, tables, own)
    years = {key: own_years(plan, *key, usual) for key in own}
    spans = list(years.values()) or [usual]
    recorded, unsorted = _recorded_events(plan, claims)
    whole = range(min(x.start for x in spans), max(x.stop for x in spans))
    plan_year = plan.year or max(usual.stop, whole.stop)
    books = dict(iter(tables.portfolio[tables.portfolio.year <= plan_year].groupby("line")))
    notices = [*_unplanned(plan, tables), *stale_years(plan, plan_year, usual, years), *unsorted]
    notices += unreported_years(plan, tables, plan_year, usual)
    years |= {key: own_years(plan, *key, usual) for key in recorded if usual}
    own |= recorded
    perils = []
    for line, line_plan in plan.lines.items():
        for name, peril in line_plan.all_perils.items():
            span, rows, book = (
                years.get((line, name), usual),
                own.get((line, name)),
                books.get(line),
            )
            rows = None if rows is None else rows[rows.year.isin(span)]
            first = min([span.start, *peril.exposure_years])
            book = None if book is None else book[book.year >= first]
            book = book if book is not None and len(book) else None
            settings = plan.seed, plan.analysis.forecast, None, _valuations(tables, line, rows)
            perils.append(
                PerilExperience(
                    line, name, line_plan, peril, plan_year, span, rows, book, *settings
                )
            )
        if fitted_perils := [x for x in perils[-len(line_plan.all_perils) :] if x.plan.is_fitted]:
            notices += _outside(plan, fitted_perils, [own[line, x.name] for x in fitted_perils])
    return Experience(plan_year, whole, tuple(perils), tuple(notices), tables)


def _valuations(tables: Tables, line: str, claims: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return the dated rows of these claims. A snapshot of one day is no history."""
    if claims is None or (rows := tables.valuations).empty:
        return None
    rows = rows[(rows.line == line) & rows.claim_id.isin(claims.claim_id) & (rows.claim_id != "")]
    return rows if rows.claim_id.duplicated().any() else None


def _recorded_events(
    plan: Plan, claims: Mapping[Any, pd.DataFrame]
) -> tuple[dict[tuple[str, str], pd.DataFrame], list[Notice]]:
    """Return the claims of the perils that are not fitted but keep their history."""
    found, notices = dict[tuple[str, str], pd.DataFrame](), []
    for line, line_plan in plan.lines.items():
        tabled = [name for name, peril in line_plan.all_perils.items() if peril.keeps_history]
        try:
            by_peril = (
                claims_by_peril(line, line_plan, claims[line]) if tabled and line in claims else {}
            )
        except DataError as error:
            message = f"{line}: its recorded claims are left out of the replay. {error}"
            notices.append(Notice("history_left_out", message, "", line))
        else:
            found |= {(line, name): own for name, own in by_peril.items() if name in tabled}
    return found, notices


def claims_by_peril(line: str, plan: LinePlan, claims: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give each claim to one peril: the one it names, else by whether it has an event."""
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


def _outside(
    plan: Plan, perils: Sequence[PerilExperience], claims: Sequence[pd.DataFrame]
) -> Iterator[Notice]:
    """Warn of a line's claims beyond the years of experience, unless the plan drew that line."""
    beyond, spans = [], []
    for peril, rows in zip(perils, claims, strict=True):
        stated = {*peril.plan.fit.stated, *(plan.data.stated if plan.data else ())}
        early = (rows.year < peril.years.start) & ("first_year" not in stated)
        late = (rows.year >= peril.years.stop) & ("last_year" not in stated)
        if (early | late).any():
            beyond.append(rows[early | late])
            spans.append(peril.years)
    if not beyond:
        return
    left, line, years = pd.concat(beyond), perils[0].line, spans[0]
    kept, total = pd.concat([peril.claims for peril in perils]), left.amount @ left["count"]
    when = years_in_words(sorted(left.year.unique()))
    if len(left) <= 5 and left.loss_date.notna().all():
        when += f" ({listed(sorted(left.loss_date.dt.strftime('%Y-%m-%d')))})"
    yield Notice(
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
