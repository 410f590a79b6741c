"""The posterior of two parameters, as weights on a grid that finds its own place and scale."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from cedent.errors import ModelError
from cedent.numerics import Floats

_AXIS = np.linspace(-4.2, 4.2, 15)  # in standard deviations
_GRID = np.stack(np.meshgrid(_AXIS, _AXIS), axis=-1).reshape(-1, 2)
_MOST_ROUNDS = 30
_LEAST_WEIGHT = 1e-7


class Posterior(NamedTuple):
    """Values of the two parameters with their probabilities, and the log of the density's mass."""

    first: Floats
    second: Floats
    weights: Floats
    log_mass: float


def posterior(
    log_density: Callable[[Floats, Floats], Floats], centre: Floats, spread: Floats
) -> Posterior:
    """Integrate a density of two parameters, which need not add up to 1.

    `log_density` takes an array of each, and must be finite at the `centre`. The grid starts there
    with the standard deviations `spread`, and is laid anew on the mean and the covariance that it
    finds, until these stay as they are.
    """
    root = np.diag(spread)
    for _ in range(_MOST_ROUNDS):
        points = centre + _GRID @ root.T
        densities, cell = log_density(*points.T), np.linalg.det(root) * (_AXIS[1] - _AXIS[0]) ** 2
        if not math.isfinite(densities.max()):
            raise ModelError("the claims do not fix their distribution. State the severity.")
        weights = softmax(densities)
        shift = weights @ _GRID
        # A posterior that falls between two points would else shrink the grid to nothing.
        covariance = ((_GRID - shift).T * weights) @ (_GRID - shift) + 0.03 * np.eye(2)
        scales = np.linalg.eigvalsh(covariance)
        if np.abs(shift).max() < 0.5 and scales[0] > 0.4 and scales[1] < 1.5:
            break
        centre, root = centre + root @ shift, root @ np.linalg.cholesky(covariance)
    kept = weights > _LEAST_WEIGHT
    log_mass = float(densities.max()) + math.log(cell / weights.max())
    return Posterior(
        points[kept, 0], points[kept, 1], weights[kept] / weights[kept].sum(), log_mass
    )
