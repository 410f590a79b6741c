"""Prices and exposure over the years: what takes a past year to the plan year."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cedent.data.plan_files import read_index
from cedent.errors import DataError, Notice, PlanError
from cedent.fit.past.experience import PerilExperience
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.words import listed, years_in_words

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


def inflation_mend(peril: PerilExperience) -> str:
    """Say where a plan states its inflation."""
    return (
        f"State inflation for the whole plan, or {peril.key}.fit.inflation or fit.index: a yearly "
        "rate such as 0.03, or 0 if the amounts are restated already."
    )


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
    mend = f"Set {peril.key}.fit.exposure_in_money to true or false"
    if not (in_money or is_count) and (fit.has_inflation or peril.plan.is_fitted):
        yield peril.question(
            "exposure_unit_assumed",
            "the exposure may be money, such as a payroll or sums insured. That must be restated "
            "like the claims, or inflation counts twice.",
            f"{mend}." if fit.has_inflation else f"{mend}, unless the inflation is 0.",
        )
    elif fit.has_inflation:
        reading = "money, as it equals premium or sum insured" if in_money else "a count, not money"
        message = f"the exposure was taken as {reading}."
        yield peril.notice("exposure_unit_assumed", message, f"{mend} if it is not.")


def relative_exposure(
    peril: PerilExperience, book: PortfolioTotals | None, notices: list[Notice]
) -> tuple[Ints, Floats]:
    """Return the years with exposure, and each one's as a multiple of the plan year's."""
    fit, plan_year = peril.plan.fit, peril.plan_year or 0
    matters = peril.plan.fits_count or peril.plan.exposure_scales_amounts
    if book is None:
        years = np.array(peril.used_years, dtype=np.int64)
        if matters and not fit.exposure_growth:
            message = "there are no portfolio rows, so all years count as equally exposed."
            mend = "Import the portfolio, or state fit.exposure_growth."
            notices.append(peril.notice("no_exposure", message, mend))
        return years, floats((1 + fit.exposure_growth) ** (years - plan_year))
    years, exposure = book.years, book.exposure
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
    past = np.isin(years, peril.used_years) & (exposure > 0)
    # The number of events does not depend on the book, so their early years count all the same.
    is_carried_back = fit.first_year and peril.plan.exposure_scales_amounts and exposure[0] > 0
    earlier = [year for year in peril.used_years if is_carried_back and year < years[0]]
    if exposure[-1] == 0 or not (past.any() or earlier):
        raise DataError(
            f"the table portfolio needs an exposure above zero for {latest} and for at least one "
            f"of the years {peril.years.start} to {peril.years[-1]}. Import those rows."
        )
    relative = exposure / (exposure[-1] * growth(peril, latest))
    if not earlier:
        return years[past], relative[past]
    message = (
        f"the portfolio starts in {book.years[0]}, so the events of {years_in_words(earlier)} are "
        "taken to have hit a book of that size. If it was smaller then, they are understated."
    )
    mend = "Import the exposure of those years, or amounts that are restated to that book."
    # What the book would have been on average then, had it grown as it has since.
    yearly = np.log(exposure[-1] / exposure[0]) / max(latest - years[0], 1)
    if abs(yearly) * (years[0] - np.mean(earlier)) > _UNLIKE_BOOK:
        mend += f" Or raise {peril.key}.fit.first_year."
        doubt = f"the book of {years[0]} stands for earlier ones"
        notices.append(peril.question("exposure_carried_back", message, mend, doubt))
    else:
        notices.append(peril.notice("exposure_carried_back", message, mend))
    return np.append(earlier, years[past]), np.append([relative[0]] * len(earlier), relative[past])


@dataclass(frozen=True)
class Jump:
    """A step in the exposure from one year of the portfolio to the next."""

    years: tuple[int, int]
    exposures: tuple[float, float]  # as recorded
    factor: float  # beyond the usual growth
    is_real: bool  # as the number of claims follows it, or the plan confirms it

    @staticmethod
    def doubt(year: int) -> str:
        """Name a jump into this year, as the plan confirms it."""
        return f"exposure of {year}"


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
            or peril.confirms(Jump.doubt(every[i + 1])),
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
