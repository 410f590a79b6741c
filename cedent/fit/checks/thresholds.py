"""Claims that were recorded only from some size up, although the plan does not say so."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from cedent.fit.checks.gaps import chance_of_gap
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.restatement import Restated
from cedent.notices import Notice, Question
from cedent.numerics import Floats, Ints, floats

_NONE_SMALLER = "no smaller claims"  # as the plan confirms it
# Claims that start above this share of their median, and crowd there, have been cut off below.
_CUT_OFF, _CROWDED = 0.4, 1.5
_ROUNDING = 1 - 1e-12  # restating must not take the smallest claim below the threshold
_FEWEST, _FEWEST_A_YEAR = 25, 5
_BY_CHANCE = 2e-5  # that a year has none of the small claims that the others have
_MOST_MISSED = 0.1  # of all claims, or half as much of their total


def seen_threshold(known: PerilExperience, claims: Restated) -> float | None:
    """Return the amount at which all claims start, if it is plain that smaller ones are missing.

    It is one amount for all years, or it has risen with prices. Then that of the first year counts.
    """
    if claims.complete_from or not _may_be_cut_off(known):
        return None
    # A low policy limit may have stopped a claim below the threshold.
    found, whole = [], ~claims.censored | claims.censored.all()
    for sizes in (claims.recorded[whole], claims.indexed[whole]):
        if _start_high(ratios := sizes / sizes.min(), claims.count[whole], _FEWEST):
            # A tail that is stated to start just below the smallest claim shows the round figure.
            stated, index = known.plan.fit.threshold or 0.0, sizes / claims.recorded[whole]
            least = stated if 0.8 * sizes.min() < stated < sizes.min() else sizes.min()
            found.append((np.quantile(ratios, 0.1), least / index.max() * _ROUNDING))
    return float(min(found)[1]) if found else None


def threshold_questions(known: PerilExperience, claims: Restated) -> Iterator[Notice]:
    """Ask about small claims that are missing in some years, or from a size that changes."""
    if known.plan.severity is not None or known.line_plan.fits_curve(known.plan):
        return
    own = claims.counted & (claims.indexed >= claims.complete_from)
    if not own.any():
        return
    year, weights, recorded = claims.year[own], claims.count[own], pd.Series(claims.recorded[own])
    least, counts = recorded.groupby(year).min(), pd.Series(weights).groupby(year).sum()
    # Each year's smallest claim stands for its threshold, and so is no evidence of it.
    ratios = floats(recorded / least[year].to_numpy())
    telling = (counts[year].to_numpy() >= _FEWEST_A_YEAR) & (ratios > 1)
    # A stated threshold far below the smallest claim is in another unit.
    is_unstated = claims.complete_from < 0.05 * claims.amount.min() and _may_be_cut_off(known)
    # Inflation alone lifts an old year's smallest amount above the others, if amounts are round.
    found_twice = (_lacking_years(year, x[own], weights) for x in (claims.indexed, claims.recorded))
    (lacking, matters), (as_recorded, _) = found_twice
    lacking = [x for x in lacking if x in as_recorded]
    found: dict[str, Any] = {"key": known.key, "stated": bool(known.reporting_threshold)}
    if is_unstated and _start_high(ratios[telling], weights[telling], 2 * _FEWEST):
        yield Question(
            "suspected_reporting_threshold.changing",
            known.label,
            least=least.min(),
            most=least.max(),
            **found,
        )
    elif is_unstated and (edge := _edge(known, claims)):
        yield Question("suspected_reporting_threshold.edge", known.label, edge=edge, **found)
    elif lacking:
        say = Question if matters else Notice
        yield say(
            "suspected_reporting_threshold.some_years",
            known.label,
            minor=not matters,
            years=lacking,
            least=least.loc[lacking].min(),
            **found,
        )


def _edge(known: PerilExperience, claims: Restated) -> float | None:
    """Find a threshold that some claims have since fallen below."""
    sizes = claims.recorded[claims.count == 1]
    if (valued := known.valuations) is not None and claims.ultimates is not None:
        # A claim was listed for its highest valuation, unless most claims have none.
        peaks = floats(valued.groupby("claim_id").amount.max())
        sizes = peaks[peaks > 0] if len(peaks) > len(sizes) / 2 else sizes
    logs = np.log(np.unique(sizes))  # a tariff is one amount
    if len(logs) < max(_FEWEST, claims.count.sum() / 2):
        return None
    low, median, high = np.quantile(logs, [0.25, 0.5, 0.75])
    edges = logs[: len(logs) // 5]
    steps = edges + (high - low) / 4 * np.arange(-1, 3)[:, None]
    below, above, further = np.diff(logs.searchsorted(steps), axis=0)
    # Just below the peak of any smooth distribution, claims are nearly as many as at it.
    chances = np.where(above > further, bdtr(below, below + above, 0.35), 1.0)
    edge = edges[chances.argmin()]
    is_sharp = chances.min() < _BY_CHANCE and median - edge < -np.log(_CUT_OFF)
    return float(np.exp(edge)) if is_sharp else None


def _lacking_years(year: Ints, sizes: Floats, weights: Floats) -> tuple[list[int], bool]:
    """List the years without the small claims of the others, and say whether that matters."""
    years, lacking, number, total = np.unique(year).tolist(), [], 0.0, 0.0
    for one in years:
        count, smaller = weights[year == one].sum(), sizes < sizes[year == one].min()
        others, below = weights.sum() - count, weights[smaller].sum()
        share = below / max(others, 1.0)
        if share > 0.25 and chance_of_gap(count, others, below) < _BY_CHANCE:
            lacking.append(one)
            missed = count * share / max(1 - share, 0.01)
            number += missed
            total += missed * np.average(sizes[smaller], weights=weights[smaller])
    # Too few claims in the latest years would pass for a fall in the claim rate.
    matters = number > _MOST_MISSED * weights.sum() or not set(lacking).isdisjoint(years[-2:])
    return lacking, bool(matters or total > _MOST_MISSED / 2 * (weights @ sizes))


def _may_be_cut_off(known: PerilExperience) -> bool:
    """Say whether the claims should reach down to small ones. Events are large by their nature."""
    is_tail = known.plan.severity is None and not known.line_plan.fits_curve(known.plan)
    return is_tail and not known.plan.per_event and not known.confirms(_NONE_SMALLER)


def _start_high(ratios: Floats, weights: Floats, fewest: int) -> bool:
    """Say whether claims, as multiples of the smallest, crowd just above it."""
    if weights.sum() < fewest:
        return False
    logs = np.log(ratios)
    quarter, half = np.quantile(logs, [0.25, 0.5], weights=weights, method="inverted_cdf")
    return bool(half < -np.log(_CUT_OFF) and quarter < _CROWDED * (half - quarter))
