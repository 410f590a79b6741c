"""The figures that a treaty's terms may take, from a broker's round ones to all but any."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cedent.optimise.towers.cutting import LINE_RUNGS, RUNGS

_POWERS = range(-12, 19)  # of ten: all that a plan's amounts can be, in any unit


@dataclass(frozen=True)
class Ladder:
    """The values that terms may take, and the sizes of the moves between them.

    `rungs` are the amounts within a decade. A move goes up or down by each number of `steps`.
    """

    rungs: Sequence[float]
    share_step: float
    steps: Sequence[int]
    least_cession: float = 0.05  # nobody places a smaller quota share
    of_surplus: "Ladder | None" = None  # for the line of a surplus, if it has other rungs

    @cached_property
    def amounts(self) -> list[float]:
        """All amounts on the ladder, in rising order."""
        return [float(f"{rung}e{power}") for power in _POWERS for rung in self.rungs]

    @cached_property
    def shares(self) -> list[float]:
        """All retained shares on the ladder that cede at least the least cession."""
        every = (round(i * self.share_step, 6) for i in range(round(1 / self.share_step)))
        return [share for share in every if share <= 1 - self.least_cession + 1e-9]

    def between(self, low: float, high: float, of_shares: bool = False) -> list[float]:
        """List both ends, and the rungs between them."""
        rungs = self.shares if of_shares else self.amounts
        inner = rungs[
            bisect_left(rungs, low * (1 + 1e-9) + 1e-300) : bisect_left(rungs, high * (1 - 1e-9))
        ]
        return [low, *inner, high] if low < high else [high]

    def around(self, rungs: Sequence[float], value: float) -> list[float]:
        """List the rungs that one move reaches from this value."""
        at = bisect_left(rungs, nearest(rungs, value))
        places = (
            min(max(at + sign * x, 0), len(rungs) - 1) for x in (0, *self.steps) for sign in (-1, 1)
        )
        return sorted({rungs[place] for place in places} - {value})


def nearest(rungs: Sequence[float], value: float) -> float:
    """Return the rung nearest to a value; halfway, the lower one, whatever the rounding."""
    at = bisect_left(rungs, value)
    near = rungs[max(at - 1, 0) : at + 1]
    return (
        near[-1]
        if math.isinf(value)
        else min(near, key=lambda rung: round(abs(rung - value) / (near[-1] or 1), 9))
    )


# The figures that a broker would write. Finer ones are tried only where they gain enough.
ROUND = Ladder(RUNGS, 0.05, (1, 2, 5))
# Round priorities with fine shares and lines, which lie near a closed-form optimum.
ROUND_PRIORITIES = Ladder(RUNGS, 0.01, (1, 2, 5), of_surplus=Ladder(LINE_RUNGS, 0.01, ()))
# The same down to the smallest cession, for where that gains enough.
FINE = replace(ROUND_PRIORITIES, steps=(1, 2, 3, 5, 8), least_cession=0.01)
# For stop losses, and for limits that no round figures keep. Up to 3, where a second digit is a
# long step, there are halves of it too.
_HALVES = (n / 20 for n in range(20, 60))
TWO_DIGITS = Ladder(
    sorted({*RUNGS, *_HALVES, *(n / 10 for n in range(30, 100))}), 0.01, (1, 2, 3, 5, 8)
)
# Steps of 0.3 %, for an optimum that the slices cannot give.
UNROUNDED = Ladder([round(10 ** (n / 800), 4) for n in range(800)], 0.001, (1, 5, 20, 70), 0.001)
