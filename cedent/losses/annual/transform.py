"""From a book to the probabilities of its annual loss on a grid, by fast Fourier transform.

Arrays have a column for each grid: one, or a second of twice the step. On a small grid the time
goes into calling NumPy, so the second costs little.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from cedent.losses.annual.fourier import Complexes, fourier
from cedent.losses.book import Book
from cedent.losses.counts import ONCE
from cedent.losses.severity import Severity
from cedent.numerics import Floats

_UNHEARD = 40.0  # frequencies that far below the first, in the logarithm, are lost in its rounding
_FEW = 300  # frequencies, on which a call to NumPy costs more than its arithmetic


class _Cells:
    """Constants of the first so many cells, in full shape, as broadcasting is slow."""

    def __init__(self, count: int, grids: int) -> None:
        points = np.arange(count + 1.0).repeat(grids).reshape(-1, grids)
        self.count = count
        self.widths = np.tile(np.arange(1.0, grids + 1), (count, 1))
        self.edges = points * self.widths[0]
        self.odd = 2 * points[:-1] + 1
        # Of a cell's excess, for each end. The first cell has no neighbour below to share with.
        self.shares = np.where(points[:-1] == 0, 0.5, 0.25)


_small_cells = lru_cache(maxsize=64)(_Cells)


def _cells(severity: Severity, step: float, size: int, grids: int) -> _Cells:
    reach = severity.maximum / step
    count = size if reach > size - 2 else math.ceil(reach) + 2
    return (_small_cells if count <= 4096 else _Cells)(count, grids)


def _log1p(z: Complexes) -> Complexes:
    # numpy's complex log1p forms 1 + z first, which loses a large h.
    if len(z) < _FEW:  # scipy's is one call, but slower for each element
        return special.log1p(z)
    x, y = z.real, z.imag
    result = np.empty_like(z)
    result.real = np.log1p(x * (x + 2) + y * y)
    result.real *= 0.5
    result.imag = np.arctan2(y, x + 1)
    return result


def _weights(severity: Severity, cells: _Cells, step: float) -> Floats:
    """Return P(claim > k steps) on a grid that keeps the claim's mean and its second moment.

    Splitting a claim between its two neighbours keeps the mean but adds variance, which swamps
    the true one where the step exceeds the typical claim. Each cell's excess is therefore taken
    out again at its two ends. That is quadratic interpolation, whose transform stays within the
    unit circle although single weights may be slightly negative.
    """
    mean, second, survival = severity.limited(cells.edges * step)
    width = cells.widths * step
    weights = (mean[1:] - mean[:-1]) / width
    excess = cells.odd * weights - (second[1:] - second[:-1]) / (width * width)
    # Far out the differences are rounding noise; the true excess lies within these bounds.
    excess = np.minimum(np.maximum(excess, 0.0), 0.25 * (survival[:-1] - survival[1:]))
    excess *= cells.shares
    shift = excess[:-1] + excess[1:]
    lower, upper = weights[:-1], weights[1:]
    lower += shift
    upper -= shift
    return weights


def probabilities_on(
    book: Book, first: int, step: float, size: int, grids: int, exact: bool, tilt: float
) -> Floats:
    """Return P(S = (first + k) * step) for each k below `size`, with a column for each grid.

    A second grid has twice the step, and starts at the same loss.
    """
    transforms = fourier(size, tilt)
    exponents = []
    for peril in book.perils:
        cells = _cells(peril.severity, step, size, grids)
        if exact:
            weights = peril.severity.limited((cells.edges[:-1] + 0.5) * step).survival
        else:
            weights = _weights(peril.severity, cells, step)
        exponents.append(transforms.forth(weights * peril.frequency.mean))
    if size > 2 * _FEW:
        # A smooth distribution has few frequencies that count, and the real parts bound them all.
        pairs = zip(book.perils, exponents, strict=True)
        bounds = [np.abs(1 + z) - 1 if x.frequency is ONCE else z.real for x, z in pairs]
        bound = book.log_transform(bounds, np.log1p)
        heard = np.flatnonzero(bound > bound[0].min() - _UNHEARD)[-1] // grids + 1
        exponents = [z[:heard] for z in exponents]
    log_transform = book.log_transform(exponents, _log1p)
    if first:
        firsts = first // np.arange(1, grids + 1)
        turns = np.multiply.outer(np.arange(len(log_transform)), firsts % size) % size
        log_transform += turns * (2j * math.pi / size) + firsts * (tilt / size)
    # Where nearly all years have no loss, that certainty would drown the rest in its rounding.
    rare = not first and log_transform.item(0).real > -1e-3
    probabilities = transforms.back(np.expm1(log_transform) if rare else np.exp(log_transform))
    if rare:
        probabilities[0] += 1
    return probabilities
