"""Which claims, years and exposure belong to each peril of the plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from cedent.data.database.extraction import no_claims_of
from cedent.data.imports.revaluing import moved_claims
from cedent.data.names import folded
from cedent.data.tables import Tables
from cedent.errors import DataError
from cedent.fit.past.events import joined
from cedent.fit.past.experience import Experience, PerilExperience
from cedent.fit.past.periods import (
    latest_year,
    own_years,
    plan_years,
    stale_years,
    unreported_years,
)
from cedent.notices import Notice, Question, few
from cedent.plan import Plan
from cedent.plan.lines import ONLY_PERIL, LinePlan, PerilPlan
from cedent.treaties.scope import PerilKey
from cedent.treaty_years import NEW_YEAR, as_calendar
from cedent.words import counted, listed

_ALIKE = 0.8  # of the letters of two names, so that one may be the other misspelt


def gather(plan: Plan, tables: Tables | None) -> Experience:
    """Give each peril of the plan its claims, its portfolio and its years."""
    if tables is None or (tables.claims.empty and tables.portfolio.empty):
        stated = (
            PerilExperience(line, name, own, peril, plan.year, range(0), None, None, plan.seed)
            for line, own in plan.lines.items()
            for name, peril in _perils(plan, own).items()
        )
        perils = [replace(x, inception=plan.inception) for x in stated]
        return Experience(plan.year, range(0), tuple(perils), (), tables)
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
    notices = [
        *unplanned_lines(plan, tables),
        *stale_years(plan, plan_year, usual, years),
        *unsorted,
    ]
    notices += unreported_years(plan, tables, plan_year, usual)
    years |= {key: own_years(plan, *key, usual) for key in recorded if usual}
    own |= recorded
    perils, latest = [], latest_year(tables.claims, whole, plan_year, plan.inception)
    covered = _with_event_cover(plan)
    notices += undated_claims(plan, tables.claims)
    for line, line_plan in plan.lines.items():
        for name, peril in _perils(plan, line_plan).items():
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
            known = PerilExperience(
                line, name, line_plan, peril, plan_year, span, rows, book, *settings
            )
            known = replace(known, latest=latest, confirmed=tuple(plan.confirmed))
            perils.append(joined(_in_treaty_years(known, plan.inception), (line, name) in covered))
        if fitted_perils := [x for x in perils[-len(line_plan.all_perils) :] if x.plan.is_fitted]:
            notices += _outside(plan, fitted_perils, [own[line, x.name] for x in fitted_perils])
    notices += [*_running(perils), *_respelt(tables), *moved_claims(tables.valuations)]
    notices += [Notice("split_years", reading=tables.split_years)] if tables.split_years else []
    return Experience(plan_year, whole, tuple(perils), tuple(notices), tables)


def _perils(plan: Plan, line: LinePlan) -> dict[str, PerilPlan]:
    """Return a line's perils, with the plan's inflation in those that state none."""
    return {
        name: peril.model_copy(update={"fit": peril.fit.with_inflation(plan.inflation)})
        for name, peril in line.all_perils.items()
    }


def _with_event_cover(plan: Plan) -> set[PerilKey]:
    """Return the perils on whose events some layer of the plan, or some offer, has terms."""
    programmes = (*map(plan.programme, plan.programmes), *plan.offers().values())
    layers = (x for own in programmes for x in own.layers if x.counts_by_event)
    offered = {key for key, peril in plan.perils.items() if peril.cat_xl}
    return offered.union(*(x.scope.perils for x in layers))


def _in_treaty_years(known: PerilExperience, inception: str) -> PerilExperience:
    """Move the valuations, so that those at the end of a treaty year close it."""

    def moved(rows: pd.DataFrame | None) -> pd.DataFrame | None:
        if rows is None or inception == NEW_YEAR:
            return rows
        return rows.assign(valuation_date=as_calendar(rows.valuation_date, inception))

    claims, valuations = moved(known.claims), moved(known.valuations)
    return replace(known, claims=claims, valuations=valuations, inception=inception)


def undated_claims(plan: Plan, claims: pd.DataFrame) -> Iterator[Notice]:
    """Ask about claims with no date, where the treaty year is not the calendar year."""
    if plan.inception != NEW_YEAR:
        lines = claims.line[claims.loss_date.isna() & claims.line.isin(list(plan.lines))]
        if len(lines):
            yield Question("no_treaty_year", claims=len(lines), lines=sorted(set(lines)))


def _running(perils: Sequence[PerilExperience]) -> Iterator[Notice]:
    with_claims = [x for x in perils if x.claims is not None]
    if (short := [x for x in with_claims if x.running_year]) and (latest := short[0].latest):
        some = [] if short == with_claims else [x.label for x in short]
        yield Notice("years_left_out.running", year=latest.year, until=latest.until, perils=some)


def _respelt(tables: Tables) -> Iterator[Notice]:
    if tables.respelt:
        yield Notice("names_joined", names=few(tables.respelt.items(), 4))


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
            notices.append(Notice("history_left_out.unsorted", line, error=error))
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


def unplanned_lines(plan: Plan, tables: Tables) -> Iterator[Notice]:
    """Name the data's lines that the plan lacks, and ask about those that look misspelt."""
    claims, with_book = tables.claims, set(tables.portfolio.line.unique())
    totals = (
        claims.assign(sum=claims.amount * claims["count"]).groupby("line")[["count", "sum"]].sum()
    )
    planned = {folded(name): name for name in plan.lines}
    for line in sorted({*totals.index, *with_book} - set(plan.lines)):
        has_claims = line in totals.index
        count, total = (totals["count"][line], totals["sum"][line]) if has_claims else (0, 0.0)
        # A line with both claims and a portfolio, or with another number, is one of its own.
        alike = get_close_matches(folded(line), planned, cutoff=_ALIKE)
        alike = [x for x in alike if _digits(x) == _digits(line)]
        say = Question if alike and not (has_claims and line in with_book) else Notice
        yield say(
            "line_not_in_plan",
            line,
            has_claims=has_claims,
            claims=int(count),
            total=total,
            alike=planned[alike[0]] if alike else None,
        )


def _digits(name: str) -> list[str]:
    return list(filter(str.isdigit, name))


def _outside(
    plan: Plan, perils: Sequence[PerilExperience], claims: Sequence[pd.DataFrame]
) -> Iterator[Notice]:
    """Name a line's claims beyond the years of experience, unless the plan drew that line."""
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
    left, first, years = pd.concat(beyond), perils[0], spans[0]
    kept, total = pd.concat([peril.claims for peril in perils]), left.amount @ left["count"]
    are_dated = len(left) <= 5 and left.loss_date.notna().all()
    # A year that has not ended would be left out in any case.
    past = left[left.year < (first.latest.year if first.latest else first.forecast_year)]
    whole, largest = kept.amount @ kept["count"], kept.amount.max()
    is_asked = past.amount @ past["count"] > whole or past.amount.max() > 2 * largest
    say = Question if is_asked else Notice
    yield say(
        "claims_without_exposure.outside",
        first.line,
        minor=not is_asked and total < 0.05 * whole and left.amount.max() < largest / 2,
        first=years.start,
        last=years[-1],
        claims=int(left["count"].sum()),
        total=total,
        years=sorted(left.year.unique()),
        dates=sorted(left.loss_date.dt.strftime("%Y-%m-%d")) if are_dated else [],
    )
