"""What only the user can know about a peril's claims, before anything is fitted to them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cedent.errors import Notice
from cedent.fit.checks.duplicates import duplicates
from cedent.fit.checks.screening import shortfall
from cedent.fit.checks.thresholds import threshold_questions
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import Jump, inflation_mend
from cedent.fit.past.restatement import Restated
from cedent.numerics import Floats
from cedent.words import amount, counted, years_in_words

_OTHER_UNIT = 100  # times the usual claim
_FEWEST_A_YEAR = 3
_FAR_LARGER = 1.5
_NEW_LEVEL = 3  # so many low years in a row may be the book as it now is
# Events that add this share to the variance of the claims make a bad year clearly worse.
_CLUSTERED = 0.2
# The typical claim has moved if it has by this factor, and by so many standard errors.
_MOVED, _ERRORS, _FEWEST_TO_COMPARE, _QUARTILES = 2.5, 4.5, 25, (0.25, 0.5, 0.75)


def data_questions(known: PerilExperience, claims: Restated | None) -> Iterator[Notice]:
    """Yield the doubts about a fitted peril's data. `claims` is None if it cannot be restated."""
    if not known.plan.fit.has_inflation:
        message = "past claims must be restated to the plan year's prices."
        yield known.question("no_inflation", message, inflation_mend(known))
    if (rows := known.claims) is not None:
        yield from _largest_left_out(known, rows)
        rows = rows[~rows.year.isin(known.unused_years)]
        yield from duplicates(known, rows[rows.single])
        yield from _shared_events(known, rows)
    if claims is not None:
        yield from _short_years(known, claims)
        yield from _exposure_jumps(known, claims)
        # Either of these would also make the typical claim seem to move.
        odd = [*_other_unit(known, claims), *threshold_questions(known, claims)]
        yield from odd or _moving_sizes(known, claims)


def _largest_left_out(known: PerilExperience, rows: pd.DataFrame) -> Iterator[Notice]:
    """Warn if a year that cedent leaves out has a larger claim than any that the fit sees."""
    rows = rows[~rows.year.isin(known.plan.fit.exclude_years)]
    if len(rows) and (year := rows.year.iloc[rows.amount.argmax()]) in known.unused_years:
        seen = rows.amount[rows.year.isin(known.used_years)].max()
        if rows.amount.max() > _FAR_LARGER * seen:
            yield known.notice(
                "claims_without_exposure",
                f"{year} is left out, but has a claim of {amount(rows.amount.max())}. The largest "
                f"that the fit sees is {amount(seen)}.",
                "Check that max_loss and the cover allow for such a claim.",
            )


def _shared_events(known: PerilExperience, rows: pd.DataFrame) -> Iterator[Notice]:
    """Ask about claims of a peril per risk that come together, and would count as independent."""
    rows = rows[rows.amount > 0]
    in_event = (rows.event_id != "") & rows.duplicated(["event_id", "year"], keep=False)
    if known.plan.per_event or not in_event.any():
        return
    # Under a cover per risk the largest claims count for less, and the events for more.
    usual_largest = rows.amount.nlargest(len(known.used_years)).min()
    for sizes in (rows.amount, rows.amount.clip(upper=usual_largest)):
        events = sizes[in_event].groupby([rows.event_id, rows.year]).sum()
        added = (events**2).sum() - (sizes[in_event] ** 2).sum()
        if added > _CLUSTERED * (sizes**2 @ rows["count"]):
            yield known.question(
                "events_in_risk_peril",
                f"{counted(int(in_event.sum()), 'claim')} belong to {counted(len(events), 'event')}"
                ", but would count as independent, which understates a bad year.",
                f'Set {known.key}.per = "event". Or give the line two perils, one of them with '
                'per = "event", which then takes the claims that have an event_id.',
                "event ids join no claims",
            )
            return


def _short_years(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    if not (years := list(claims.gaps.doubted or claims.gaps.low)):
        return
    fit, last = known.plan.fit, claims.years[-_NEW_LEVEL:].tolist()
    message = f"{years_in_words(years)} may lack claims ({shortfall(claims, years)})."
    without = f"exclude_years = {sorted({*fit.exclude_years, *years})}"
    if years == claims.years[: len(years)].tolist():
        without = f"first_year = {claims.years[len(years)]}"
    mend = (
        f"If so, import them, or set {known.key}.fit.{without}. If not, set fit.complete_years = "
        f"{sorted({*fit.complete_years, *years})}."
    )
    if last[-1] in years:
        mend += " For claims that come late, state fit.development.counts."
    if set(last) <= set(years):
        mend += " If the book has shrunk, import its exposure."
    if claims.gaps.doubted:
        yield known.question("low_years", message, mend)
    else:
        yield known.notice("low_years", f"{message} That may be chance, so they count.", mend)


def _exposure_jumps(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    for jump in (x for x in claims.jumps if not x.is_real):
        (before, year), sizes = jump.years, [amount(x) for x in jump.exposures]
        mend = "If that is a slip, import those years of the portfolio with --replace"
        if year in known.years:
            mend += f", or leave past years out by {known.key}.fit.exclude_years"
        yield known.question(
            "exposure_jump",
            f"the exposure jumps from {sizes[0]} in {before} to {sizes[1]} in {year}, which the "
            "claims do not bear out.",
            f"{mend}.",
            Jump.doubt(year),
        )


def _other_unit(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    """Look for years whose typical claim is so unlike the others' that their unit must differ."""
    medians = {}
    for year in claims.years[claims.history.counts >= _FEWEST_A_YEAR].tolist():
        own = claims.year == year
        medians[year] = _typical(claims.amount[own], claims.count[own])[0]
    if len(medians) < 2:
        return
    usual = float(np.quantile(list(medians.values()), 0.5, method="higher"))
    if odd := [year for year, x in medians.items() if abs(np.log(x / usual)) > np.log(_OTHER_UNIT)]:
        excluded = sorted({*known.plan.fit.exclude_years, *odd})
        yield known.question(
            "amounts_in_other_unit",
            f"the typical claim of {years_in_words(odd)} is {amount(medians[odd[0]])}, against "
            f"{amount(usual)} in the other years. They may be in another unit.",
            "Import those years again with --replace and --scale amount=FACTOR, or set "
            f"{known.key}.fit.exclude_years = {excluded}.",
            f"amounts of {years_in_words(odd)}",
        )


def _moving_sizes(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    """Ask if the first and the last third of the years have unlike claims even when restated."""
    third = max(len(claims.years) // 3, 1)
    early, late = (x.tolist() for x in (claims.years[:third], claims.years[-third:]))
    parts = [claims.counted & np.isin(claims.year, years) for years in (early, late)]
    if known.plan.severity or min(claims.count[x].sum() for x in parts) < _FEWEST_TO_COMPARE:
        return
    # A mean factor lifts the typical claim too far, so the move must show without it too.
    for sizes in (claims.indexed, claims.amount):
        (before, one), (after, other) = (_typical(sizes[x], claims.count[x]) for x in parts)
        if abs(np.log(after / before)) < max(np.log(_MOVED), _ERRORS * np.hypot(one, other)):
            return
    yield known.question(
        "sizes_moved",
        f"the typical restated claim is {amount(before)} in {years_in_words(early)}, but "
        f"{amount(after)} in {years_in_words(late)}.",
        "Check the inflation. If the latest claims are not yet developed, or the book has "
        f"changed, state {known.key}.fit.development, first_year or last_year.",
        "the typical claim has moved",
    )


def _typical(sizes: Floats, weights: Floats) -> tuple[float, float]:
    """Return the median claim, and about the standard error of its logarithm."""
    low, median, high = np.quantile(sizes, _QUARTILES, weights=weights, method="inverted_cdf")
    return float(median), float(np.log(high / low) / np.sqrt(weights.sum()))
