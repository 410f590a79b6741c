"""Recorded claims as if they happened in the plan year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cedent.data.plan_files import read_index
from cedent.errors import DataError, Notice, PlanError
from cedent.fit.count_checks import falls_short, stops_early
from cedent.fit.counts import CountHistory
from cedent.fit.experience import PerilExperience
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.words import amount, counted, listed

_SETTLED = {"closed", "settled", "paid", "final", "geschlossen", "erledigt", "abgeschlossen"}
_OPEN = {"open", "reopened", "re-opened", "pending", "non settled", "unsettled", "offen", "pendent"}


@dataclass(frozen=True, eq=False)
class Restated:
    """One entry for each claim or event, in the plan year's money, undiscounted and uncapped."""

    year: Ints
    count: Floats  # more than 1 for a class of small claims
    recorded: Floats
    developed: Floats  # still in the money of its own year
    amount: Floats
    censored: Bools
    truncation: Floats
    sum_insured: Floats  # NaN where unknown, as is the limit
    policy_limit: Floats
    # Counts are complete only from the highest indexed reporting threshold on.
    complete_from: float
    # The years with exposure, and for each of them:
    years: Ints
    late_claims: Floats
    book_growth: Floats  # the factor for exposure that is in `amount`; 1 if it is in the counts
    history: CountHistory

    @property
    def counted(self) -> Bools:
        return (self.amount >= self.complete_from) & np.isin(self.year, self.years)

    def by_year(self, values: Floats) -> Floats:
        known = np.isin(self.year, self.years)
        places = self.years.searchsorted(self.year[known])
        return floats(np.bincount(places, (values * self.count)[known], len(self.years)))


def price_index(peril: PerilExperience, years: Ints) -> Floats:
    """What takes an amount of each of these years to the plan year."""
    fit, plan_year = peril.plan.fit, peril.plan_year or 0
    if fit.index is None:
        return floats((1 + fit.inflation) ** (plan_year - years))
    index = read_index(fit.index)
    needed, places = np.unique(np.append(years, plan_year), return_inverse=True)
    if missing := [year for year in needed.tolist() if year not in index]:
        raise PlanError(
            f"fit.index has no value for {listed(missing)}. Add them to {fit.index.name}; the "
            "plan year's is your forecast."
        )
    return index[plan_year] / floats([index[year] for year in needed.tolist()])[places[:-1]]


def growth(peril: PerilExperience, year: int) -> float:
    """Of the book, from the year of its latest portfolio to the plan year."""
    return (1 + peril.plan.fit.exposure_growth) ** ((peril.plan_year or year) - year)


def restate(peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]) -> Restated:
    fit = peril.plan.fit
    years, exposure = _exposure(peril, notices)
    claims = _single_losses(peril, rows, notices)
    year, recorded, count = claims.year.to_numpy(), floats(claims.amount), floats(claims["count"])
    limit = floats(claims.policy_limit.where(claims.policy_limit > 0))
    factors = _by_age(fit.development.open_amounts, peril.years[-1] - year)
    developed = recorded + floats(claims.open_amount) * (factors - 1)
    developed = np.fmin(developed, np.maximum(limit, recorded))
    # Rounding in the source must not hide that a claim stopped at its limit.
    censored = (developed >= limit * (1 - 1e-9)) | (recorded == peril.plan.max_loss)
    book_growth = np.ones_like(exposure)
    if peril.plan.exposure_scales_amounts:
        book_growth, exposure = 1 / exposure, book_growth
    # A year with no exposure takes that of its neighbours.
    index = price_index(peril, year) * np.interp(year, years, book_growth)
    threshold = np.fmax(floats(claims.reporting_threshold), fit.reporting_threshold or 0.0)
    complete_from = max(
        float((threshold * index).max()),
        (fit.reporting_threshold or 0.0) * float((price_index(peril, years) * book_growth).max()),
    )
    if fit.small_claims is not None and complete_from == 0:
        raise PlanError(
            "fit.small_claims lie below a reporting threshold. Add fit.reporting_threshold."
        )
    exposed = np.isin(year, years)
    if not exposed.all():
        notices.append(
            peril.notice(
                "claims_without_exposure",
                f"there is no exposure for {counted(int(count[~exposed].sum()), 'claim')} in "
                f"{listed(np.unique(year[~exposed]))}. They count for the claim sizes, but not "
                "for the frequency.",
                "Import the portfolio of those years.",
            )
        )
    used = exposed & (developed * index >= complete_from)
    if not used.any():
        raise DataError(
            "no claim lies in a year with exposure and above the highest reporting threshold. "
            "Check the portfolio's years and the thresholds."
        )
    late = _by_age(fit.development.counts, peril.years[-1] - years)
    counts = floats(np.bincount(years.searchsorted(year[used]), count[used], len(years)))
    history = CountHistory(
        counts, exposure / late, floats(years - (peril.plan_year or 0)), late == 1
    )
    _mark_incomplete(peril, history, years, claims[used], notices)
    return Restated(
        year=year,
        count=count,
        recorded=recorded,
        developed=developed,
        amount=developed * index,
        censored=censored,
        truncation=threshold * index,
        sum_insured=floats(claims.sum_insured.where(claims.sum_insured > 0)) * index,
        policy_limit=limit * index,
        complete_from=complete_from,
        years=years,
        late_claims=late,
        book_growth=book_growth,
        history=history,
    )


def _by_age(factors: list[float], ages: Ints) -> Floats:
    return floats([*factors, 1.0])[np.minimum(ages, len(factors))]


def _exposure(peril: PerilExperience, notices: list[Notice]) -> tuple[Ints, Floats]:
    """The years with exposure, and each one's as a multiple of the plan year's."""
    fit, rows, plan_year = peril.plan.fit, peril.portfolio, peril.plan_year or 0
    matters = peril.plan.fits_count or peril.plan.exposure_scales_amounts
    if rows is None:
        years = np.array(peril.years)
        if matters and not fit.exposure_growth:
            message = "there are no portfolio rows, so all years count as equally exposed."
            mend = "Import the portfolio, or state fit.exposure_growth."
            notices.append(peril.notice("no_exposure", message, mend))
        return years, floats((1 + fit.exposure_growth) ** (years - plan_year))
    totals = rows.groupby("year").exposure.sum()
    years, exposure = totals.index.to_numpy(), floats(totals)
    in_money = fit.exposure_in_money
    if in_money is None and (fit.inflation or fit.index):
        in_money = any((rows.exposure == rows[name]).all() for name in ("premium", "sum_insured"))
        reading = "money, as it equals premium or sum insured" if in_money else "a count, not money"
        notices.append(
            peril.notice(
                "exposure_unit_assumed",
                f"the exposure was taken as {reading}. Exposure in money must be restated by the "
                "claims index, or inflation counts twice.",
                "Set fit.exposure_in_money to true or false.",
            )
        )
    if in_money:
        exposure = exposure * price_index(peril, years)
    latest = int(years[-1])
    if latest == plan_year and fit.exposure_growth:
        raise PlanError(
            f"the portfolio states the exposure of {latest}. Remove fit.exposure_growth."
        )
    if latest != plan_year and matters:
        grown = f", grown by {fit.exposure_growth:.1%} a year" if fit.exposure_growth else ""
        message = f"the portfolio has no rows for {plan_year}, so that of {latest} is used{grown}."
        mend = f"Import the expected portfolio of {plan_year}."
        notices.append(peril.notice("latest_exposure", message, mend))
    past = np.isin(years, peril.years) & (exposure > 0)
    if exposure[-1] == 0 or not past.any():
        raise DataError(
            f"the table portfolio needs an exposure above zero for {latest} and for at least one "
            f"of the years {peril.years.start} to {peril.years[-1]}. Import those rows."
        )
    return years[past], exposure[past] / (exposure[-1] * growth(peril, latest))


def _single_losses(
    peril: PerilExperience, rows: pd.DataFrame, notices: list[Notice]
) -> pd.DataFrame:
    """The claims, or the events that they add up to, with an amount above zero."""
    claims = rows.assign(open_amount=rows.amount * _is_open(peril, rows))
    if peril.plan.per_event:
        alone = claims.event_id == ""
        events = (
            claims[~alone]
            .groupby("event_id")
            .agg(
                year=("year", "min"),
                loss_date=("loss_date", "min"),
                amount=("amount", "sum"),
                open_amount=("open_amount", "sum"),
                reporting_threshold=("reporting_threshold", "max"),
            )
        )
        years = claims[~alone].groupby("event_id").year.max() - events.year
        if (years > 1).any():
            raise DataError(
                f"the claims of the event {years.idxmax()!r} span more than two calendar years. "
                "Give each event an event_id of its own."
            )
        claims = pd.concat([events, claims[alone][events.columns]], ignore_index=True)
        claims = claims.assign(sum_insured=np.nan, policy_limit=np.nan, count=1.0, single=True)
    for code, found, kind, effect in (
        ("zero_amounts", claims[claims.amount == 0], "no amount", ""),
        ("negative_amounts", claims[claims.amount < 0], "a negative amount", "cautious"),
    ):
        if len(found):
            total = f" ({amount(found.amount.sum())} in all; that is {effect})" if effect else ""
            message = (
                f"the counts and sizes leave out {counted(len(found), 'claim')} with {kind}{total}."
            )
            mend = "If they are reserves or recoveries, book them on the claim they belong to."
            notices.append(peril.notice(code, message, mend))
    if not (claims.amount > 0).any():
        raise DataError(
            f"the table claims has no claim of it above zero in {peril.years.start} to "
            f"{peril.years[-1]}. Import its claims, widen data.first_year and data.last_year, or "
            "state its frequency and severity."
        )
    return claims[claims.amount > 0]


def _is_open(peril: PerilExperience, rows: pd.DataFrame) -> Bools:
    factors = peril.plan.fit.development.open_amounts
    status = rows.status.str.casefold()
    immature = rows.year > peril.years[-1] - len(factors)
    if unknown := sorted(set(status[immature]) - _SETTLED - _OPEN):
        raise DataError(
            "fit.development.open_amounts needs to know which claims are open, but the column "
            f"status holds {listed(map(repr, unknown))}. Write 'open' or 'closed' there."
        )
    return status.isin(_OPEN).to_numpy()


def _mark_incomplete(
    peril: PerilExperience,
    history: CountHistory,
    years: Ints,
    claims: pd.DataFrame,
    notices: list[Notice],
) -> None:
    """Warn of years at either end that look cut short, and keep them out of the trend test."""
    dated = claims[claims.loss_date.dt.year == claims.year]
    days, of_year = floats(dated.loss_date.dt.day_of_year), dated.year.to_numpy()
    kept = np.ones(len(years), dtype=bool)
    for end, word, sign in ((-1, "last", 1), (0, "first", -1)):
        found = []
        while kept.sum() > 1:
            place = int(np.flatnonzero(kept)[end])
            own = of_year == years[place]
            short = falls_short(history[kept], end % int(kept.sum()))
            if not short and not stops_early(sign * days[own], sign * days[~own]):
                break
            kept[place] = history.complete[place] = False
            found.append(int(years[place]))
        if found:
            late = ", or state fit.development.counts" if word == "last" else ""
            notices.append(
                peril.notice(
                    f"incomplete_{word}_year",
                    f"the claims of {listed(sorted(found))} look incomplete: they are far fewer "
                    "than in the other years, or cover only part of the year. They were used as "
                    "they are, which lowers the frequency and adds to its fluctuation.",
                    f"Set data.{word}_year = {found[-1] - sign}{late}.",
                )
            )
