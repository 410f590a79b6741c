"""Tests of the count model against the years that it was fitted to."""

import numpy as np
from scipy.special import chdtrc, ndtr

from cedent.fit.counts import moment_h
from cedent.numerics import Floats
from cedent.results.models import ChiSquareResult


def chi_square(observed: Floats, probabilities: Floats, parameters: int) -> ChiSquareResult:
    """Ammeter 1949, III a: years by group against a model with so many estimated parameters."""
    expected = observed.sum() * probabilities
    statistic = float(((observed - expected) ** 2 / expected).sum())
    freedom = len(observed) - 1 - parameters
    p_value = float(chdtrc(freedom, statistic))
    return ChiSquareResult(statistic=statistic, degrees_of_freedom=freedom, p_value=p_value)


def yearly_chi_square(
    counts: Floats, expected: Floats, h: float, parameters: int
) -> ChiSquareResult | None:
    """Test the yearly counts against the fitted model by chi-squared (Ammeter 1949, III b).

    The standardised counts fall into groups that the normal limit (eq. 24) makes equally likely.
    Returns None with under two years to a group, or with counts too small for that limit.
    """
    groups = max(parameters + 2, min(len(counts) // 5, 12))
    if len(counts) < 2 * groups or expected.mean() < 5:
        return None
    levels = ndtr((counts - expected) / np.sqrt(expected + expected**2 / h))
    observed, _ = np.histogram(levels, np.linspace(0, 1, groups + 1))
    return chi_square(observed.astype(float), np.full(groups, 1 / groups), parameters)


def pooled_h(counts: Floats, expected: Floats) -> dict[int, float]:
    """Estimate h for one to four years taken together (Ammeter 1949, eq. 22).

    If the years are independent, it grows in proportion to their number.
    """
    found = {}
    for years in range(1, 5):
        used = len(counts) // years * years
        if used >= 3 * years:
            found[years] = moment_h(
                counts[-used:].reshape(-1, years).sum(axis=1),
                expected[-used:].reshape(-1, years).sum(axis=1),
            )
    return found
