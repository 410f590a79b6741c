"""The Fourier transform of a grid and its inverse, tilted against wrap-around.

Probability beyond the grid wraps around damped by exp(-tilt), while rounding errors at the grid's
end grow by as much. Arrays have a column for each grid.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cedent.numerics import Floats

Complexes = NDArray[np.complex128]

TILT = 14.0
STEEP_TILT = 28.0  # for a grid of the lightest years, which the others would drown


class Fourier:
    """The tilted transform and its inverse, for grids of `size` points."""

    def __init__(self, size: int, tilt: float) -> None:
        points = np.arange(float(size))[:, None]
        self._size = size
        self._damping = np.exp(points * (-tilt / size))
        self._one_step = np.expm1((tilt + 2j * math.pi * points[: size // 2 + 1]) / -size)

    def forth(self, tails: Floats) -> Complexes:
        """Return a claim's transform less 1, from P(X > k steps) for each k.

        In this form no digits cancel, however many claims multiply it.
        """
        tilted = tails * self._damping[: len(tails)]
        spectrum: Complexes = np.fft.rfft(tilted, self._size, axis=0) * self._one_step
        return spectrum

    def back(self, transform: Complexes) -> Floats:
        """Return P(S = k steps) for each k. Frequencies left off at the end count as zero."""
        return np.fft.irfft(transform, self._size, axis=0) / self._damping


class _Matrices(Fourier):
    """On the smallest grids a product with a matrix is done before the FFT is set up."""

    def __init__(self, size: int, tilt: float) -> None:
        super().__init__(size, tilt)
        unit = np.eye(size // 2 + 1, dtype=np.complex128)
        self._forth = np.asfortranarray(super().forth(np.eye(size)))
        self._back = super().back(unit) - 1j * super().back(1j * unit)

    def forth(self, tails: Floats) -> Complexes:
        spectrum: Complexes = self._forth[:, : len(tails)].dot(tails)
        return spectrum

    def back(self, transform: Complexes) -> Floats:
        probabilities: Floats = self._back[:, : len(transform)].dot(transform).real
        return probabilities


@lru_cache(maxsize=32)
def _kept(size: int, tilt: float) -> Fourier:
    return (_Matrices if size <= 128 else Fourier)(size, tilt)


def fourier(size: int, tilt: float) -> Fourier:
    """Return the transform for this size and tilt. Those of small grids are built only once."""
    return _kept(size, tilt) if size <= 1 << 16 else Fourier(size, tilt)
