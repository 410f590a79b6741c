"""Recorded claims as if they happened in the plan year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cedent.data.names import statuses
from cedent.errors import DataError, PlanError
from cedent.fit.checks.gaps import Gaps, find_gaps
from cedent.fit.checks.history_checks import development_notices, histories_of, unknown_statuses
from cedent.fit.counts import CountHistory
from cedent.fit.past.development import Ultimates, develop
from cedent.fit.past.events import Ids, risks_of, sum_events
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import (
    Jump,
    jumps_in,
    on_one_level,
    portfolio_totals,
    price_index,
    relative_exposure,
)
from cedent.losses.risks import Risks
from cedent.notices import Notice, Question
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.treaty_years import as_calendar
from cedent.words import amount, counted, listed

_PILE = 3  # equal claims just below one limit
# A year that lacks no more than this factor of its claims still shows whether there is a trend.
_NEARLY_COMPLETE = 1.1
_MOST_NEGATIVE = 0.02  # of the claims' total


@dataclass(frozen=True, eq=False)
class Restated:
    """One entry for each claim or event, in the plan year's money and uncapped."""

    year: Ints
    count: Floats  # more than 1 for a class of small claims
    recorded: Floats
    developed: Floats  # still in the money of its own year
    amount: Floats
    censored: Bools
    truncation: Floats
    sum_insured: Floats  # NaN where unknown, as is the limit
    policy_limit: Floats  # a term of the contract, and so not indexed
    # Counts are complete only from the highest indexed reporting threshold on.
    complete_from: float
    # The years with exposure, and for each of them:
    years: Ints
    late_claims: Floats
    book_growth: Floats  # the factor for exposure that is in `amount`; 1 if it is in the counts
    history: CountHistory
    gaps: Gaps
    jumps: tuple[Jump, ...]
    day: Floats  # of each claim within its year; NaN where it has no date
    event_id: Ids | None  # of a peril per event; "" where a claim names none
    ultimates: Ultimates | None  # from claim histories; `amount` is then their mean
    risks: Risks | None = None  # the claims of its events

    @property
    def counted(self) -> Bools:
        """Which claims count: those of the years used, from the highest threshold up."""
        return (self.amount >= self.complete_from) & np.isin(self.year, self.years)

    @property
    def indexed(self) -> Floats:
        """The recorded amounts in the plan year's money, but not developed."""
        return floats(self.recorded * self.amount / np.maximum(self.developed, 1e-300))

    @property
    def in_doubt(self) -> Bools:
        """The years that look incomplete, or whose exposure looks wrong."""
        doubted = ~self.history.complete & (self.late_claims == 1)
        return np.asarray(doubted | np.isin(self.years, self.gaps.low))

    def by_year(self, values: Floats) -> Floats:
        """Add up a figure of each claim by year."""
        known = np.isin(self.year, self.years)
        places = self.years.searchsorted(self.year[known])
        return floats(np.bincount(places, (values * self.count)[known], len(self.years)))


def restate(peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]) -> Restated:
    """Restate a peril's recorded claims to the plan year's development, prices and exposure."""
    fit = peril.plan.fit
    book = portfolio_totals(peril, notices)
    years, exposure = relative_exposure(peril, book, notices)
    kept, by_claim = _without_excluded(peril, rows, notices), None
    if peril.is_joined and (peril.singly.closings or fit.development == "histories"):
        # Only claims have histories, so they are developed before they are added up.
        by_claim = restate(peril.singly, rows, notices)
        kept = kept[kept.amount > 0].assign(amount=by_claim.developed)
    claims = _single_losses(peril, kept, notices)
    claims = claims.assign(loss_date=as_calendar(claims.loss_date, peril.inception))
    year, recorded, count = claims.year.to_numpy(), floats(claims.amount), floats(claims["count"])
    limit = _limits(peril, claims, notices)
    factors = _by_age(fit.factors.open_amounts, peril.latest_year - year)
    developed = recorded + floats(claims.open_amount) * (factors - 1)
    developed = np.fmin(developed, limit)
    censored = _at_limit(peril, year, developed, limit) | (recorded == peril.plan.max_loss)
    book_growth = np.ones_like(exposure)
    if peril.plan.exposure_scales_amounts:
        book_growth, exposure = 1 / exposure, book_growth
    # A year with no exposure takes that of its neighbours.
    grown = floats(np.interp(year, years, book_growth))
    index = price_index(peril, year) * grown
    threshold = np.fmax(floats(claims.reporting_threshold), peril.reporting_threshold)
    complete_from = max(
        float((threshold * index).max()),
        peril.reporting_threshold * float((price_index(peril, years) * book_growth).max()),
    )
    if fit.small_claims is not None and complete_from == 0:
        raise PlanError(
            "fit.small_claims lie below a reporting threshold. Add fit.reporting_threshold."
        )
    exposed = np.isin(year, years)
    if not exposed.all():
        lacking = count[~exposed].sum()
        notices.append(
            Notice(
                "claims_without_exposure.sizes_only",
                peril.label,
                minor=lacking < count.sum() / 4,
                claims=int(lacking),
                years=np.unique(year[~exposed]),
            )
        )
    ultimates = None
    if peril.closings or (fit.development == "histories" and by_claim is None):
        histories, unlisted = histories_of(peril, rows, claims, threshold, notices)
        large = max(histories.large_from(fit.threshold), complete_from)
        # The claims that now stand at zero come last, and have no limit to meet.
        extra = (0, len(histories.year) - len(year))
        limits = np.pad(limit, extra), np.pad(limit * index, extra)
        ultimates = develop(
            histories,
            limits,
            np.pad(censored | unlisted, extra),
            pd.Series(exposure, years),
            (complete_from, large),
            peril.seed,
        )
        developed = ultimates.means[: len(year)] / index
    notices += () if by_claim else development_notices(peril, claims, ultimates)
    used = exposed & (developed * index >= complete_from)
    if not used.any():
        raise DataError(
            "no claim lies in a year with exposure and above the highest reporting threshold. "
            "Check the portfolio's years and the thresholds."
        )
    late = (
        by_claim.late_claims if by_claim else _by_age(fit.factors.counts, peril.latest_year - years)
    )
    counts = floats(np.bincount(years.searchsorted(year[used]), count[used], len(years)))
    complete = late <= _NEARLY_COMPLETE if by_claim else late == 1
    if ultimates is not None:
        late, counts, complete = ultimates.late, ultimates.known, ultimates.late <= _NEARLY_COMPLETE
    history = CountHistory(counts, exposure / late, floats(years - peril.forecast_year), complete)
    jumps = jumps_in(peril, book, years, counts * late)
    regular = on_one_level(years, jumps)
    gaps = find_gaps(history, years, claims[used], regular, np.isin(years, peril.whole_years))
    history.complete[np.isin(years, gaps.low) | ~regular] = False
    return Restated(
        year=year,
        count=count,
        recorded=recorded,
        developed=developed,
        amount=developed * index,
        censored=censored,
        truncation=threshold * index,
        sum_insured=floats(claims.sum_insured.where(claims.sum_insured > 0)) * index,
        policy_limit=limit,
        complete_from=complete_from,
        years=years,
        late_claims=late,
        book_growth=book_growth,
        history=history,
        gaps=gaps,
        jumps=tuple(jumps),
        day=floats(claims.loss_date.dt.day_of_year),
        event_id=claims.event_id.to_numpy(object) if peril.plan.per_event else None,
        ultimates=ultimates,
        risks=risks_of(claims, developed * index, grown) if peril.plan.per_event else None,
    )


def _without_excluded(
    peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]
) -> pd.DataFrame:
    fit = peril.plan.fit
    for key in ("exclude_years", "complete_years") if peril.origin is None else ():
        if later := [year for year in getattr(fit, key) if year > peril.latest_year]:
            raise PlanError(
                f"fit.{key}: the experience ends in {peril.years[-1]}. Remove {listed(later)}."
            )
    if years := sorted(set(fit.exclude_years)):
        left = rows[rows.year.isin(years)]
        count, total = int(left["count"].sum()), left.amount @ left["count"]
        notices.append(
            Notice("excluded_years", peril.label, years=years, claims=count, total=total)
        )
    return rows[~rows.year.isin(peril.unused_years)]


def _limits(peril: PerilExperience, claims: pd.DataFrame, notices: list[Notice]) -> Floats:
    """Return each claim's policy limit, or NaN. One that the claim exceeds is raised to it."""
    limits = claims.policy_limit.where(claims.policy_limit > 0)
    above = claims.amount > limits * 1.001
    if above.any():
        count, largest = int(claims["count"][above].sum()), claims.amount[above].max()
        limit = limits[above].iloc[int(claims.amount[above].argmax())]
        if count > claims["count"][limits.notna()].sum() / 3 > 1:
            raise DataError(
                f"the policy_limit is exceeded by {counted(count, 'claim')}, such as "
                f"{amount(largest)} on one of {amount(limit)}. Check that policy_limit is in the "
                "unit of the amounts, and includes any costs."
            )
        notices.append(
            Notice(
                "claims_above_policy_limit", peril.label, claims=count, largest=largest, limit=limit
            )
        )
    return floats(np.maximum(limits, claims.amount))


def _at_limit(peril: PerilExperience, years: Ints, amounts: Floats, limits: Floats) -> Bools:
    """Mark the claims that their policy limit has stopped."""
    # A deductible may come off the limit, so that claims pile up just below it and none reach it.
    near = pd.Series(amounts)[amounts >= 0.9 * limits]
    top = near[near == near.groupby(limits[near.index]).transform("max")]
    stopped = amounts >= limits * (1 - 1e-9)
    stopped[top.index] |= top.groupby(limits[top.index]).transform("size") >= _PILE
    known = limits[~np.isnan(limits)]
    if peril.portfolio is not None and peril.with_limits is not None:
        known = np.append(known, peril.portfolio.policy_limit.dropna())
    # In a year that records no limits, a claim that equals a known one has stopped there.
    unrecorded = ~np.isin(years, years[~np.isnan(limits)])
    return stopped | (unrecorded & np.isin(amounts, known))


def _by_age(factors: list[float], ages: Ints) -> Floats:
    return floats([*factors, 1.0])[np.minimum(ages, len(factors))]


def _single_losses(
    peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]
) -> pd.DataFrame:
    """The claims, or the events that they add up to, with an amount above zero."""
    claims = rows.assign(open_amount=rows.amount * _is_open(peril, rows, notices))
    if peril.plan.per_event:
        claims = sum_events(peril, claims, notices)
    if zeros := (claims.amount == 0).sum():
        notices.append(Notice("zero_amounts", peril.label, claims=zeros))
    if len(negative := claims.amount[claims.amount < 0]):
        total = negative.sum()
        say = Question if -total > _MOST_NEGATIVE * claims.amount.clip(lower=0).sum() else Notice
        notices.append(say("negative_amounts", peril.label, claims=len(negative), total=total))
    if not (claims.amount > 0).any() and peril.running_year:
        raise DataError(
            f"its only claims are of {peril.running_year}, which had not ended. Import earlier "
            "years, or list that year in fit.complete_years."
        )
    if not (claims.amount > 0).any():
        raise DataError(
            f"the table claims has no claim of it above zero in {peril.years.start} to "
            f"{peril.years[-1]}. Import its claims, widen data.first_year and data.last_year, or "
            "state its frequency and severity."
        )
    return claims[claims.amount > 0]


def _is_open(peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]) -> Bools:
    immature = rows.year > peril.latest_year - len(peril.plan.fit.factors.open_amounts)
    notices += unknown_statuses(peril, rows.status[immature], histories=False)
    return (statuses(rows.status) == "open").to_numpy()
