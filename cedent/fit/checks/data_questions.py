"""What only the user can know about a peril's claims, before anything is fitted to them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cedent.fit.checks.duplicates import duplicates
from cedent.fit.checks.screening import shortfall
from cedent.fit.checks.thresholds import threshold_questions
from cedent.fit.past.events import events_matter, shared_events
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.restatement import Restated
from cedent.notices import Notice, Question
from cedent.numerics import Floats

_OTHER_UNIT = 100  # times the usual claim
_FEWEST_A_YEAR = 3
_FAR_LARGER = 1.5
_NEW_LEVEL = 3  # so many low years in a row may be the book as it now is
# The typical claim has moved if it has by this factor, and by so many standard errors.
_MOVED, _ERRORS, _FEWEST_TO_COMPARE, _QUARTILES = 2.5, 4.5, 25, (0.25, 0.5, 0.75)


def data_questions(known: PerilExperience, claims: Restated | None) -> Iterator[Notice]:
    """Yield the doubts about a fitted peril's data. `claims` is None if it cannot be restated."""
    if not known.plan.fit.has_inflation:
        yield Question("no_inflation.fitted", known.label, key=known.key)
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
        if (largest := rows.amount.max()) > _FAR_LARGER * seen:
            yield Notice(
                "claims_without_exposure.largest",
                known.label,
                year=year,
                largest=largest,
                seen=seen,
            )


def _shared_events(known: PerilExperience, rows: pd.DataFrame) -> Iterator[Notice]:
    """Ask about claims that come together, if the plan's keys describe only single ones."""
    if not (known.hides_events or known.is_joined):
        return
    together = rows[shared_events(rows)]
    events = together.groupby(["event_id", "year"]).amount.sum()
    if known.hides_events and events_matter(known):
        yield Question(
            "events_in_risk_peril.single", known.label, claims=len(together), events=len(events)
        )
    cap = known.plan.max_loss
    # One that a single claim comes near was stated with claims in mind, and would cut off events.
    is_for_claims = cap and len(events) and (events.max() > cap or rows.amount.max() > cap / 2)
    if known.is_joined and is_for_claims and not known.plan.max_claim:
        yield Question(
            "events_in_risk_peril.max_loss",
            known.label,
            key=known.key,
            cap=cap,
            largest=events.max(),
        )


def _short_years(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    if not (years := list(claims.gaps.doubted or claims.gaps.low)):
        return
    fit, last = known.plan.fit, claims.years[-_NEW_LEVEL:].tolist()
    are_first = years == claims.years[: len(years)].tolist()
    say = Question if claims.gaps.doubted else Notice
    count, usual = shortfall(claims, years)
    yield say(
        "low_years",
        known.label,
        key=known.key,
        years=years,
        claims=count,
        usual=usual,
        first_year=claims.years[len(years)] if are_first else None,
        excluded=sorted({*fit.exclude_years, *years}),
        complete=sorted({*fit.complete_years, *years}),
        latest=last[-1] in years,
        lasting=set(last) <= set(years),
    )


def _exposure_jumps(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    for jump in (x for x in claims.jumps if not x.is_real):
        (first, year), (before, after) = jump.years, jump.exposures
        yield Question(
            "exposure_jump",
            known.label,
            key=known.key,
            first=first,
            year=year,
            before=before,
            after=after,
            past=year in known.years,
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
        yield Question(
            "amounts_in_other_unit",
            known.label,
            key=known.key,
            years=odd,
            typical=medians[odd[0]],
            usual=usual,
            excluded=sorted({*known.plan.fit.exclude_years, *odd}),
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
    yield Question(
        "sizes_moved",
        known.label,
        key=known.key,
        before=before,
        early=early,
        after=after,
        late=late,
    )


def _typical(sizes: Floats, weights: Floats) -> tuple[float, float]:
    """Return the median claim, and about the standard error of its logarithm."""
    low, median, high = np.quantile(sizes, _QUARTILES, weights=weights, method="inverted_cdf")
    return float(median), float(np.log(high / low) / np.sqrt(weights.sum()))
