"""What treaties pay of one claim, or leave of it, as a function of its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cedent.numerics import Floats, floats


@dataclass(frozen=True, eq=False)
class Payout:
    """A piecewise linear function of the claim that starts at zero.

    `slopes[i]` holds from `knots[i]` on; the first knot is zero. It is continuous, unless it has
    `jumps`: then it also moves by `jumps[i]` at each knot.
    """

    knots: Floats
    slopes: Floats
    jumps: Floats | None = None

    @classmethod
    def of_layers(
        cls,
        layers: Sequence[tuple[float, float, float]],
        kept: float = 0.0,
        steps: Sequence[tuple[float, float]] = (),
    ) -> "Payout":
        """Add up `kept` times the claim, and each (priority, limit, share) layer's part of it.

        Each of the `steps` (start, height) adds its height to every claim from its start on.
        """
        edges = {0.0, *(p for p, _, _ in layers), *(p + limit for p, limit, _ in layers)}
        knots: list[float] = []
        for edge in sorted((edges | {start for start, _ in steps}) - {math.inf}):
            # Adjoining layers meet only up to rounding once their terms are indexed.
            if knots and edge <= knots[-1] * (1 + 1e-12):
                knots.pop()
            knots.append(edge)
        slopes = [
            kept + sum(share for p, limit, share in layers if p <= knot < p + limit)
            for knot in knots
        ]
        jumps = np.zeros(len(knots)) if steps else None
        if jumps is not None:
            starts, heights = floats(steps).T
            np.add.at(jumps, np.searchsorted(knots, starts), heights)
        return cls(floats(knots), floats([0.0 if abs(s) < 1e-12 else s for s in slopes]), jumps)

    @cached_property
    def values(self) -> Floats:
        """Its value at each knot, after any jump there."""
        values = np.concatenate(([0.0], np.cumsum(self.slopes[:-1] * np.diff(self.knots))))
        if self.jumps is None:
            return values
        values += self.jumps.cumsum()
        return np.where(np.abs(values) < 1e-11 * self.knots, 0.0, values)

    @property
    def overlaps(self) -> bool:
        """Whether it falls or is negative somewhere, as what overlapping layers leave can be."""
        return bool(self.slopes.min() < 0 or self.values.min() < 0)

    def floored(self) -> "Payout":
        """Return the payout with zero wherever it is negative."""
        lengths = np.diff(self.knots, append=math.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            to_zero = -self.values / self.slopes
        crossings = (self.knots + to_zero)[(to_zero > 0) & (to_zero < lengths)]
        knots = np.unique(np.concatenate((self.knots, crossings)))
        inside = knots + np.diff(knots, append=2 * knots[-1] + 1) / 2
        kept = self(inside) > 0
        slopes = self.slopes[self.knots.searchsorted(inside) - 1] * kept
        values = np.maximum(self(knots), 0.0) * kept
        reached = np.append(0.0, values[:-1] + slopes[:-1] * np.diff(knots))
        return Payout(knots, slopes, values - reached)

    def __call__(self, claim: ArrayLike) -> Floats:
        x = floats(claim)
        piece = self.knots.searchsorted(x, side="right") - 1
        return floats(self.values[piece] + self.slopes[piece] * (x - self.knots[piece]))
