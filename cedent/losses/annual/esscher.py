"""Esscher's approximation to the upper tail of the annual loss (Ammeter 1949, IV c and V c)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

from cedent.errors import ModelError
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Book
from cedent.losses.discrete import Discrete
from cedent.numerics import dot


def a0(y: float) -> float:
    """Return Esscher's function A0(y) = exp(y^2 / 2) (1 - Phi(y))."""
    return float(erfcx(y / math.sqrt(2))) / 2


def a1(y: float) -> float:
    """Return Esscher's function A1(y) = 1 / sqrt(2 pi) - y A0(y), for the stop-loss premium."""
    return 1 / math.sqrt(2 * math.pi) - y * a0(y)


@dataclass(frozen=True)
class Esscher:
    """Esscher's figures for the annual loss S beyond an amount x."""

    probability: float  # P(S > x), (54b)
    bound: float  # never below the true probability, (52b)
    stop_loss: float  # E[(S - x)+], (62) with the root that the paper omits


def _cumulants(book: Book, sizes: list[Discrete], k: float) -> tuple[float, float, float]:
    """Return the cumulant function K(k) and two derivatives; infinite where it does not exist."""
    z = np.empty((len(sizes), 3))
    for row, peril, size in zip(z, book.perils, sizes, strict=True):
        x, p = size.amounts, size.probabilities
        tilted = p * np.exp(k * x)
        moments = dot(p, np.expm1(k * x)), dot(tilted, x), dot(tilted, x**2)
        row[:] = peril.frequency.mean * np.array(moments)
    h = np.array([peril.frequency.h for peril in book.perils])
    total = z[np.isinf(h)].sum(axis=0)
    for factor in book.factors:
        u, slope, bend = np.sum([z[i] / h[i] for i in factor.members], axis=0)
        if u >= 1:
            return math.inf, math.inf, math.inf
        terms = [-math.log1p(-u), slope / (1 - u), bend / (1 - u) + (slope / (1 - u)) ** 2]
        total = total + factor.shape * np.array(terms)
    return float(total[0]), float(total[1]), float(total[2])


def esscher(book: Book, x: float) -> Esscher:
    """Approximate the chance of an annual loss above x, and the stop-loss premium there.

    x must be at or above the mean, and the claims must be capped or light-tailed.
    """
    if not 0 < book.mean <= x:
        raise ModelError("Esscher's formulas are for a loss at or above a positive mean.")
    if (book := book.by_event()).has_year_table:
        raise ModelError("Esscher's formulas are for independent claims, not for a year table.")
    sizes = [in_cells(peril.severity, rarest=1e-30) for peril in book.perils]
    most = 300 / max(size.maximum for size in sizes)

    def miss(part: float) -> float:
        return 1 - 2 * x / (x + _cumulants(book, sizes, part * most)[1])

    k = 0.0 if miss(0.0) >= 0 else most * float(brentq(miss, 0.0, 1.0, xtol=1e-18))
    for peril, size in zip(book.perils, sizes, strict=True):
        if math.isinf(peril.severity.maximum):
            tilted = size.probabilities * np.exp(k * size.amounts) * size.amounts**2
            if tilted[size.amounts > size.maximum / 2].sum() > 1e-6 * tilted.sum():
                raise ModelError(
                    "Esscher's formulas need capped or light-tailed claims. State a max_loss."
                )
    cumulant, _, variance = _cumulants(book, sizes, k)
    bound, spread = math.exp(cumulant - k * x), math.sqrt(variance)
    return Esscher(bound * a0(k * spread), bound, bound * spread * a1(k * spread))
