"""The standard formula's arithmetic, from net figures to capital charges."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from cedent.evaluation.solvency.parameters import Catastrophe, Default, Segments
from cedent.numerics import Floats, floats
from cedent.plan.solvency import ACCEPTED, NATURAL


def joined(charges: Sequence[float] | Floats, correlations: Sequence[Sequence[float]]) -> float:
    """Aggregate capital charges under a correlation matrix, by the square-root formula."""
    own = floats(charges)
    return math.sqrt(own @ floats(correlations) @ own)


def premium_and_reserve(
    module: Segments, volumes: Mapping[str, tuple[float, float]], with_excess: Collection[str]
) -> float:
    """Return the charge for premium and reserve risk, from each segment's two net volumes.

    The segments `with_excess` of loss get their factor for non-proportional cover.
    """
    risks = np.zeros(len(module.segments))
    for place, (name, segment) in enumerate(module.segments.items()):
        premium, reserves = volumes.get(name, (0.0, 0.0))
        a = segment.premium * premium * (segment.np_factor if name in with_excess else 1.0)
        b = segment.reserve * reserves
        risks[place] = math.sqrt(a * a + a * b + b * b)
    return module.multiple * joined(risks, module.correlations)


def catastrophe(scenarios: Mapping[str, float]) -> float:
    """Aggregate the scenarios' net losses. Accepted property cover adds to the natural perils."""
    natural = math.hypot(*(scenarios.get(name, 0.0) for name in NATURAL))
    others = (x for name, x in scenarios.items() if name not in (*NATURAL, ACCEPTED))
    return math.hypot(natural + scenarios.get(ACCEPTED, 0.0), *others)


def non_life(premium_reserve: float, catastrophe: float, rules: Catastrophe) -> float:
    """Aggregate the charges for premium and reserve risk and for catastrophes."""
    return joined((premium_reserve, catastrophe), ((1, rules.correlation), (rules.correlation, 1)))


def default_charge(losses: Floats, steps: Sequence[int], rules: Default) -> float:
    """Return the charge for reinsurers with these losses given default and credit quality steps."""
    p = floats(rules.probabilities)[list(steps)]
    spread = p * (1 - p)
    between = np.outer(spread, spread) / (1.25 * np.add.outer(p, p) - np.outer(p, p))
    sd = math.sqrt(losses @ between @ losses + (1.5 * spread / (2.5 - p)) @ losses**2)
    total = float(losses.sum())
    return next((x.multiple * sd for x in rules.steps if sd <= x.up_to * total), total)
