"""Quantiles of many beta distributions, which is the slow part of reading an event loss table.

The logit of a quantile is a smooth function of its level's normal score. Where one distribution is
read at many levels, a Chebyshev polynomial through a few exact quantiles gives the rest.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import betaincinv, expit, logit, ndtr, ndtri

from cedent.numerics import Floats, Ints, floats

_NODES = 16
_WORTH_FITTING = 3 * _NODES  # levels of one distribution: fewer are as quickly inverted
_REACH = 4.0  # of the normal score: levels further out are inverted
_TOLERANCE = 1e-7  # on a polynomial's last two coefficients, which show its relative error


def beta_quantiles(a: Floats, b: Floats, which: Ints, level: Floats) -> Floats:
    """Return for each level the quantile of the distribution that `which` picks from a and b."""
    is_fitted = np.bincount(which, minlength=len(a)) >= _WORTH_FITTING
    coefficients, column = _fitted(a[is_fitted], b[is_fitted]), is_fitted.cumsum() - 1
    is_fitted[is_fitted] = np.abs(coefficients[-2:]).sum(axis=0) < _TOLERANCE
    score, found = ndtri(level) / _REACH, np.empty(len(level))
    near = is_fitted[which] & (np.abs(score) <= 1)
    own = coefficients.take(column[which[near]], axis=1)
    found[near] = expit(chebyshev.chebval(score[near], own, tensor=False))
    found[~near] = _inverted(a[which[~near]], b[which[~near]], level[~near])
    return found


def _fitted(a: Floats, b: Floats) -> Floats:
    """Return a column of coefficients for each distribution; NaN if a quantile is just 0 or 1."""
    nodes = chebyshev.chebpts1(_NODES)
    values = logit(betaincinv(a, b, ndtr(_REACH * nodes)[:, None]))
    values[~np.isfinite(values)] = np.nan
    return floats(np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)) @ values)


def _inverted(a: Floats, b: Floats, level: Floats) -> Floats:
    """Invert each distribution. That needs no lock, so a second thread takes half."""
    found = np.empty(len(level))
    with ThreadPoolExecutor(1) as pool:
        odd = pool.submit(betaincinv, a[1::2], b[1::2], level[1::2])
        found[::2] = betaincinv(a[::2], b[::2], level[::2])
        found[1::2] = odd.result()
    return found
