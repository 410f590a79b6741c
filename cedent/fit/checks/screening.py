"""What the claims themselves show to be missing: whole years, and all that is small."""

from dataclasses import replace

import numpy as np

from cedent.fit.checks.thresholds import seen_threshold
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.restatement import Restated, restate
from cedent.notices import Notice


def screened(known: PerilExperience, notices: list[Notice]) -> tuple[PerilExperience, Restated]:
    """Restate the claims without the years that cannot be true, from the size at which they start.

    The experience that comes back holds both findings, so that a back-test has them too.
    """
    assert known.claims is not None
    said: list[Notice] = []
    claims = restate(known, known.claims, said)
    if known.origin is None and (years := _missing(known, claims)):
        count, usual = shortfall(claims, years)
        notices.append(
            Notice(
                "years_left_out.incomplete",
                known.label,
                key=known.key,
                years=years,
                several=len(years) > 1,
                claims=count,
                usual=usual,
            )
        )
        return screened(replace(known, missing_years=(*known.missing_years, *years)), notices)
    if known.origin is None and (start := seen_threshold(known, claims)):
        return screened(replace(known, seen_threshold=start), notices)
    notices += said
    return known, claims


def _missing(known: PerilExperience, claims: Restated) -> list[int]:
    """List the years that cannot be true, and a short last one that may not have ended."""
    unended = {known.latest.year} if known.latest else set()
    return sorted({*claims.gaps.impossible, *unended.intersection(claims.gaps.low)})


def shortfall(claims: Restated, years: list[int]) -> tuple[int, float]:
    """Return the number of claims of these years, and what the sound years would suggest."""
    counts, exposure = claims.history.counts, claims.history.exposure
    own, sound = np.isin(claims.years, years), ~np.isin(claims.years, claims.gaps.low)
    sound = sound if sound.any() else ~own
    usual = exposure[own].sum() * counts[sound].sum() / exposure[sound].sum()
    return round(counts[own].sum()), usual
