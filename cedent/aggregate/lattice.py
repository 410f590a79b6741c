"""The annual loss on one grid, by fast Fourier transform."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from cedent.losses.book import Book
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats

Complexes = NDArray[np.complex128]

# Exponential tilting: probability beyond the grid wraps around damped by exp(-14), below 1e-6,
# while rounding errors at the grid's end grow by as much, to about 1e-10.
_TILT = 14.0


def _tables(size: int) -> tuple[Floats, Complexes, Floats]:
    """The tilt, the transform of one step less one, and the angle of each frequency."""
    angles = floats(np.arange(size // 2 + 1) * (2 * math.pi / size))
    return np.exp(np.arange(size) * (-_TILT / size)), np.expm1(-_TILT / size - 1j * angles), angles


_small_tables = lru_cache(maxsize=16)(_tables)


def _log1p(z: Complexes) -> Complexes:
    # numpy's complex log1p forms 1 + z first, which loses a large h, and is slower.
    x, y = z.real, z.imag
    result = np.empty_like(z)
    result.real = np.log1p(x * (x + 2) + y * y)
    result.real *= 0.5
    result.imag = np.arctan2(y, x + 1)
    return result


def tail_weights(severity: Severity, step: float, size: int) -> Floats:
    """P(claim > k steps) on a grid that keeps the claim's mean and its second moment.

    Splitting a claim between its two neighbours keeps the mean but adds variance, which swamps
    the true one where the step exceeds the typical claim. Each cell's excess is therefore taken
    out again at its two ends. That is quadratic interpolation, whose transform stays within the
    unit circle although single weights may be slightly negative.
    """
    reach = severity.maximum / step
    cells = size if reach > size - 2 else math.ceil(reach) + 2
    nodes = np.arange(cells + 1.0)
    mean, second, survival = severity.limited(nodes * step)
    weights = mean[1:] - mean[:-1]
    weights /= step
    excess = (nodes[1:] + nodes[:-1]) * weights - (second[1:] - second[:-1]) / step**2
    # Far out the differences are rounding noise; the true excess lies within these bounds.
    excess = np.minimum(np.maximum(excess, 0.0), 0.25 * (survival[:-1] - survival[1:]))
    excess[0] *= 2
    shift = 0.25 * (excess[:-1] + excess[1:])
    weights[:-1] += shift
    weights[1:] -= shift
    return weights


class Lattice:
    """Probabilities at (first + k) * step for k below size. The loss lies above the first point.

    On an `exact` lattice every claim is a multiple of the step, so nothing is interpolated.
    """

    def __init__(self, book: Book, first: int, step: float, size: int, exact: bool = False) -> None:
        self.start, self.step, self.size, self.exact = first * step, step, size, exact
        tilt, one_step, angles = _small_tables(size) if size <= 1 << 16 else _tables(size)
        exponents = []
        for peril in book.perils:
            if exact:
                cells = min(size, round(peril.severity.maximum / step) + 1)
                weights = peril.severity.limited((np.arange(cells) + 0.5) * step).survival
            else:
                weights = tail_weights(peril.severity, step, size)
            # phi - 1 from tail sums has no cancellation, however many claims multiply it.
            tilted = weights * tilt[: len(weights)] * peril.frequency.mean
            exponents.append(np.fft.rfft(tilted, size) * one_step)
        log_transform = book.log_transform(exponents, _log1p)
        if first:
            log_transform += _TILT * first / size
        # A smooth distribution has few frequencies that count; spare the others their exp.
        heard = np.flatnonzero(log_transform.real > log_transform[0].real - 50)[-1] + 1
        log_transform = log_transform[:heard]
        if first:
            log_transform.imag += np.arange(heard) * (first % size) % size * angles[1]
        # Where nearly all years have no loss, that certainty would drown the rest in its rounding.
        rare = not first and log_transform[0].real > -1e-3
        transform = np.expm1(log_transform) if rare else np.exp(log_transform)
        self.probabilities: Floats = np.fft.irfft(transform, size) / tilt
        self.probabilities[0] += rare
        self._cumulative = self.probabilities.cumsum()

    @cached_property
    def _rising(self) -> Floats:
        # Sorting removes the overshoot beside an atom and moves nothing else.
        return np.sort(self._cumulative)

    @cached_property
    def _areas(self) -> Floats:
        """E[(x - S)+] in steps, at each point after the first."""
        return self._cumulative.cumsum()

    def _cell(self, x: float) -> tuple[int, float]:
        position = (x - self.start) / self.step
        cell = math.floor(position + (1e-7 if self.exact else 0.0))
        return cell, position - cell

    def cdf(self, x: float, at_zero: float) -> float:
        """P(S <= x), given the probability of no loss at all."""
        if self.exact:
            cell, _ = self._cell(x)
            return float(self._cumulative[cell]) if cell >= 0 else 0.0
        cell, part = self._cell(x - self.step / 2)
        if cell < 0:
            return at_zero + max(0.0, 2 * part - 1) * (float(self._rising[0]) - at_zero)
        below, above = self._rising[cell : cell + 2].tolist()
        return float(below + part * (above - below))

    def quantile(self, level: float, at_zero: float) -> float:
        """Infinite if it lies beyond the grid."""
        cell = int(self._rising.searchsorted(level - (1e-12 if self.exact else 0.0)))
        if cell == self.size:
            return math.inf
        if self.exact:
            return self.start + cell * self.step
        above = float(self._rising[cell])
        if cell == 0:
            return self.start + self.step / 2 * (level - at_zero) / (above - at_zero)
        below = float(self._rising[cell - 1])
        return self.start + self.step * (cell - 0.5 + (level - below) / (above - below))

    def shortfall(self, x: float) -> float:
        """E[(x - S)+]."""
        cell, part = self._cell(x)
        if cell < 0:
            return 0.0
        return self.step * float(self._areas[cell] - (1 - part) * self._cumulative[cell])

    def squared_shortfall(self, x: float) -> float:
        """E[((x - S)+)^2]."""
        cell, part = self._cell(x)
        if cell < 0:
            return 0.0
        gaps = np.arange(cell, -1, -1) + part
        return self.step**2 * float((gaps * gaps) @ self.probabilities[: cell + 1])

    def roughness(self, x: float) -> tuple[float, float]:
        """The largest probability near x and how far they bend there; alike beside an atom."""
        cell, _ = self._cell(x)
        near = self.probabilities[max(cell - 2, 1) : max(cell, 1) + 4].tolist()
        bends = (abs(a - 2 * b + c) for a, b, c in zip(near, near[1:], near[2:], strict=False))
        return max(*map(abs, near), 1e-300), max(bends)

    def moments_about(self, centre: float) -> tuple[float, float]:
        """E[S] and E[(S - centre)^2] over the grid; what lies beyond it is missing from both."""
        gaps = np.arange(self.size) + (self.start - centre) / self.step
        weighted = gaps * self.probabilities
        mean = centre * float(self._cumulative[-1]) + self.step * float(weighted.sum())
        return mean, self.step**2 * float(weighted @ gaps)
