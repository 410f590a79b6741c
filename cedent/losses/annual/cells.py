"""Any severity as a few thousand values, for the methods that need single claims."""

import math
from collections.abc import Iterable

import numpy as np

from cedent.losses.discrete import Discrete
from cedent.losses.severity import Severity
from cedent.numerics import floats

_CELLS = 4096


def in_cells(
    severity: Severity, edges: Iterable[float] = (), rarest: float = 1e-12, count: int = _CELLS
) -> Discrete:
    """Cut a severity into so many cells, each with its probability at its own mean.

    The mean of any payout that bends only at `edges` is kept. An unbounded tail ends in one value
    that stands for all claims rarer than `rarest`.
    """
    if isinstance(severity, Discrete):
        return severity
    if severity.mean == 0:
        return Discrete(0.0)
    top = severity.maximum
    if math.isinf(top):
        ladder = severity.mean * 1.2 ** np.arange(400)
        rare = severity.limited(ladder).survival < rarest
        top = float(ladder[rare.argmax() if rare.any() else -1])
    # The last cell holds only the atom that a cap makes.
    grid = np.geomspace(1e-4 * min(severity.mean, top), top * (1 - 1e-12), count)
    knots = np.unique(np.concatenate(([0.0, top], grid, floats([e for e in edges if e < top]))))
    mean, _, survival = severity.limited(knots)
    mass = -np.diff(survival, append=0.0)
    paid = np.diff(mean - knots * survival, append=severity.mean)
    centres = np.clip(paid / np.maximum(mass, 1e-300), knots, np.append(knots[1:], math.inf))
    return Discrete(np.append(centres, 0.0), np.append(mass, 1 - survival[0]))
