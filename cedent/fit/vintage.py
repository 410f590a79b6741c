"""Stated claims describe the book of one year. Here they grow to that of the plan year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import growth, plan_year_exposure, portfolio_totals, price_index
from cedent.notices import Notice, Question
from cedent.plan.losses import ExposureCurve
from cedent.words import years_in_words

_MOVED = 0.05
_MOVED_FAR = 0.25  # small claims are stated for the plan year, and are only a part of the whole
_YEARS_BACK = 3  # a stated model is seldom older


class Growth(NamedTuple):
    """The factors on what the plan states of a peril."""

    amounts: float = 1.0
    counts: float = 1.0
    total: float = 1.0  # on a yearly sum


def stated_growth(known: PerilExperience, notices: list[Notice]) -> Growth:
    """Return what takes the stated claims from their `exposure_year` to the plan year."""
    plan, year = known.plan, known.plan.exposure_year
    if year is None:
        notices += _left_behind(known) if plan.is_stated else ()
        return Growth()
    if known.plan_year is None or year > known.plan_year:
        raise PlanError(
            f"exposure_year: needs a plan year of {year} or later. State year, or correct this."
        )
    if year == known.plan_year:
        return Growth()
    prices, size = float(price_index(known, np.array([year]))[0]), _size(known, year, notices)
    if plan.exposure_scales_amounts:
        return Growth(prices * size, 1.0, prices * size)
    # The sums insured of the portfolio are those of the plan year already.
    is_current = isinstance(plan.severity, ExposureCurve) and plan.severity.sum_insured is None
    return Growth(1.0 if is_current else prices, size, prices * size)


def _size(known: PerilExperience, year: int, notices: list[Notice]) -> float:
    """Return the plan year's exposure as a multiple of this year's, in money of one value."""
    fit, book = known.plan.fit, portfolio_totals(known, notices)
    if book is None and fit.given(["exposure_growth", "inflation", "index"]):
        return growth(known, year)
    if book is None or year not in book.years[book.exposure > 0] or not book.exposure[-1]:
        has = "no rows" if book is None else f"the years {years_in_words(book.years.tolist())}"
        other = ", or state fit.exposure_growth" if book is None else ""
        raise PlanError(
            f"exposure_year: needs the exposure of {year} and of the plan year, but the portfolio "
            f"of {known.line} has {has}. Import those rows{other}."
        )
    latest = int(book.years[-1])
    if latest != known.plan_year and not fit.exposure_growth:
        notices.append(
            Notice("latest_exposure", known.label, year=known.plan_year, latest=latest, growth=0)
        )
    then = book.exposure[book.years.searchsorted(year)]
    size = plan_year_exposure(known, book) / float(then)
    # A fitted peril is asked for its inflation in any case.
    has_outgrown = (_change(known, year, "premium") or 0) > 1.02 * size
    if has_outgrown and not (fit.has_inflation or known.plan.is_fitted):
        notices.append(
            Question("no_inflation.stated", known.label, key=known.key, growth=size - 1, year=year)
        )
    return size


def _change(known: PerilExperience, year: int, column: str) -> float | None:
    """Return the latest total of a column of the portfolio, as a multiple of this year's."""
    assert known.portfolio is not None
    totals = known.portfolio.groupby("year")[column].sum()
    return float(totals.iloc[-1] / totals[year]) if min(totals[year], totals.iloc[-1]) > 0 else None


def _left_behind(known: PerilExperience) -> Iterator[Notice]:
    """Ask for the year of stated claims that would stay as they are while the book has moved."""
    plan = known.plan
    # A fitted number of claims follows the book by itself.
    if known.portfolio is None or (plan.fits_count and plan.fit.small_claims is None):
        return
    years = np.unique(known.portfolio.year).tolist()
    changes = [
        (change - 1, column, year)
        for year in years[-1 - _YEARS_BACK : -1]
        for column in ("exposure", "premium")
        if (change := _change(known, year, column))
    ]
    change, column, year = max(changes, key=lambda x: abs(x[0]), default=(0.0, "", 0))
    if abs(change) > _MOVED:
        say = Notice if plan.fits_count and abs(change) < _MOVED_FAR else Question
        yield say(
            "stated_model_not_grown",
            known.label,
            key=known.key,
            column=column,
            change=change,
            first=year,
            last=years[-1],
            stated="small" if plan.fits_count else "table" if plan.has_table else "claims",
            plan_year=known.plan_year,
        )
