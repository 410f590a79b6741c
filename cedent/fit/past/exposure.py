"""Prices and exposure over the years: what takes a past year to the plan year."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cedent.data.plan_files import read_index
from cedent.errors import DataError, PlanError
from cedent.fit.past.experience import PerilExperience
from cedent.notices import Notice, Question
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.words import listed

_JUMP = math.log(1.4)  # from one year to the next, beyond the usual growth
_UNLIKE_BOOK = math.log(1.5)


def price_index(peril: PerilExperience, years: Ints) -> Floats:
    """Return the factor that takes an amount of each of these years to the plan year."""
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
    """Return the factor by which the book grows from this year to the plan year."""
    return (1 + peril.plan.fit.exposure_growth) ** ((peril.plan_year or year) - year)


class PortfolioTotals(NamedTuple):
    """The portfolio's total exposure in each of its years."""

    years: Ints
    recorded: Floats
    exposure: Floats  # in the plan year's money, if it is money


def portfolio_totals(peril: PerilExperience, notices: list[Notice]) -> PortfolioTotals | None:
    """Sum the line's exposure by year, or return None if it has no portfolio."""
    fit, rows = peril.plan.fit, peril.portfolio
    if rows is None:
        return None
    totals = rows.groupby("year").exposure.sum()
    years, exposure = totals.index.to_numpy(), floats(totals)
    in_money = fit.exposure_in_money
    if in_money is None and (fit.inflation or fit.index or not fit.has_inflation):
        in_money = any((rows.exposure == rows[name]).all() for name in ("premium", "sum_insured"))
        notices += _exposure_unit(peril, rows, in_money)
    index = price_index(peril, years) if in_money else 1.0
    return PortfolioTotals(years, exposure, exposure * index)


def _exposure_unit(peril: PerilExperience, rows: pd.DataFrame, in_money: bool) -> Iterator[Notice]:
    """Say whether the exposure was taken as money, or ask if it is large enough to be either."""
    fit, claims = peril.plan.fit, peril.claims
    yearly = float(rows.premium.sum()) / rows.year.nunique()
    if claims is not None and len(claims):
        yearly = float(claims.amount @ claims["count"]) / len(peril.years)
    # Policies are far fewer than the units of money that they cost. A payroll or a turnover is not.
    is_count = (rows.exposure == rows.risks).all()
    is_count |= not 0 < yearly < 2 * rows.exposure.sum() / rows.year.nunique()
    if not (in_money or is_count) and (fit.has_inflation or peril.plan.is_fitted):
        yield Question(
            "exposure_unit_assumed.either", peril.label, key=peril.key, inflated=fit.has_inflation
        )
    elif fit.has_inflation:
        yield Notice("exposure_unit_assumed.taken", peril.label, key=peril.key, money=in_money)


def plan_year_exposure(peril: PerilExperience, book: PortfolioTotals) -> float:
    """Return the portfolio's latest exposure, grown to the plan year if it is an earlier one's."""
    latest = int(book.years[-1])
    if latest == peril.plan_year and peril.plan.fit.exposure_growth:
        raise PlanError(
            f"the portfolio states the exposure of {latest}. Remove fit.exposure_growth."
        )
    return float(book.exposure[-1]) * growth(peril, latest)


def relative_exposure(
    peril: PerilExperience, book: PortfolioTotals | None, notices: list[Notice]
) -> tuple[Ints, Floats]:
    """Return the years with exposure, and each one's as a multiple of the plan year's."""
    fit, plan_year = peril.plan.fit, peril.plan_year or 0
    matters = peril.plan.fits_count or peril.plan.exposure_scales_amounts
    if book is None:
        years = np.array(peril.used_years, dtype=np.int64)
        if matters and not fit.exposure_growth:
            notices.append(Notice("no_exposure", peril.label))
        return years, floats((1 + fit.exposure_growth) ** (years - plan_year))
    years, exposure = book.years, book.exposure
    latest = int(years[-1])
    planned = plan_year_exposure(peril, book)
    if latest != plan_year and matters:
        notices.append(
            Notice(
                "latest_exposure",
                peril.label,
                year=plan_year,
                latest=latest,
                growth=fit.exposure_growth,
            )
        )
    past = np.isin(years, peril.used_years) & (exposure > 0)
    # The number of events does not depend on the book, so their early years count all the same.
    is_carried_back = fit.first_year and peril.plan.exposure_scales_amounts and exposure[0] > 0
    earlier = [year for year in peril.used_years if is_carried_back and year < years[0]]
    if exposure[-1] == 0 or not (past.any() or earlier):
        raise DataError(
            f"the table portfolio needs an exposure above zero for {latest} and for at least one "
            f"of the years {peril.years.start} to {peril.years[-1]}. Import those rows."
        )
    relative = exposure / planned
    if not earlier:
        return years[past], relative[past]
    # What the book would have been on average then, had it grown as it has since.
    yearly = np.log(exposure[-1] / exposure[0]) / max(latest - years[0], 1)
    say = Question if abs(yearly) * (years[0] - np.mean(earlier)) > _UNLIKE_BOOK else Notice
    notices.append(
        say("exposure_carried_back", peril.label, key=peril.key, first=years[0], years=earlier)
    )
    return np.append(earlier, years[past]), np.append([relative[0]] * len(earlier), relative[past])


@dataclass(frozen=True)
class Jump:
    """A step in the exposure from one year of the portfolio to the next."""

    years: tuple[int, int]
    exposures: tuple[float, float]  # as recorded
    factor: float  # beyond the usual growth
    is_real: bool  # as the number of claims follows it, or the plan confirms it


def jumps_in(
    peril: PerilExperience, book: PortfolioTotals | None, years: Ints, claims: Floats
) -> list[Jump]:
    """Find the jumps in the exposure, up to the plan year. `claims` are the counts of `years`."""
    if book is None or not (peril.plan.fits_count or peril.plan.exposure_scales_amounts):
        return []
    claims, years = claims[years >= book.years[0]], years[years >= book.years[0]]
    used = np.isin(book.years, years) | (book.years == book.years[-1])
    every, recorded, exposure = (x[used] for x in book[:3])
    steps, apart = np.diff(np.log(exposure)), np.diff(every)
    beyond = steps - apart * (np.median(steps / apart) if len(steps) > 3 else 0.0)
    places = np.flatnonzero((np.abs(steps) > _JUMP) & (np.abs(beyond) > _JUMP))
    stretch = places.searchsorted(np.arange(len(years)))

    def log_rate(number: int) -> float:
        # The number of events does not follow the exposure, and the plan year has no claims yet.
        if peril.plan.exposure_scales_amounts or not (own := stretch == number).any():
            return math.nan
        return math.log((claims[own].sum() + 0.5) / exposure[: len(years)][own].sum())

    return [
        Jump(
            (int(every[i]), int(every[i + 1])),
            (float(recorded[i]), float(recorded[i + 1])),
            math.exp(beyond[i]),
            abs(log_rate(number + 1) - log_rate(number)) < abs(beyond[i]) / 2
            or peril.confirms(f"exposure of {every[i + 1]}"),
        )
        for number, i in enumerate(places.tolist())
    ]


def on_one_level(years: Ints, jumps: Sequence[Jump]) -> Bools:
    """Mark the most years whose exposures are on one level, apart from jumps that are real."""
    level = np.zeros(len(years))
    for jump in (x for x in jumps if not x.is_real):
        level[years >= jump.years[1]] += np.log(jump.factor)
    alike = np.abs(level[:, None] - level) < np.log(1.2)
    return np.asarray(alike[alike.sum(axis=1).argmax()])
