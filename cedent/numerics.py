"""Array types, a dot product, and a root finder for many small problems at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Its multiples fall evenly between two whole numbers, with no pattern.
GOLDEN_RATIO = (5**0.5 - 1) / 2
# BLAS shares a product of this length out among its threads. The last digit would then depend on
# their number, and waking them takes far longer than the product.
_SHARED_OUT = 10_000


def floats(values: object) -> Floats:
    """Return the values as an array of floats, with no copy if they are one already."""
    return np.asarray(values, dtype=np.float64)


def dot(first: Floats, second: Floats) -> float:
    """Return the dot product of two vectors, worked out on this thread alone."""
    if len(first) < _SHARED_OUT:
        return float(first @ second)
    return float((first * second).sum())


def rising_roots(
    function: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    at_low: Floats,
    at_high: Floats,
    tolerance: float,
) -> Floats:
    """Find where each element of `function` turns from negative to positive.

    Elements with no such change between their bounds come back as `low`. `tolerance` is relative.
    scipy's `elementwise.find_root` is the same method, but its bookkeeping for each step costs
    more than the functions solved here, and these searches are nested three deep.
    """
    active = (at_low < 0) & (at_high > 0)
    root = np.where((at_low < 0) & (at_high == 0), high, low)
    a, b, fa, fb = low, high, at_low, at_high
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.clip(fa / (fa - fb), 1e-3, 1 - 1e-3)
    for _ in range(200):
        if not active.any():
            return root
        x = np.where(active, a + t * (b - a), root)
        fx = function(x)
        same = (fx < 0) == (fa < 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        root = np.where(active, np.where(np.abs(fa) < np.abs(fb), a, b), root)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            least = tolerance * np.maximum(np.abs(a), np.abs(b)) / np.abs(b - a)
            active = active & (least < 0.5) & (fx != 0)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            inverse = fa / (fb - fa) * fc / (fb - fc)
            inverse += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            t = np.where(active, np.clip(np.where(smooth, inverse, 0.5), least, 1 - least), 0.0)
    raise ArithmeticError("a root search did not converge")


def shares(parts: Floats, wholes: Floats) -> Floats:
    """Divide parts by their wholes. Of a whole that is zero, the share is zero."""
    return floats(np.divide(parts, wholes, out=np.zeros_like(wholes), where=wholes != 0))
