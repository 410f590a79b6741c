"""What a change of programme gains, and how sure that is."""

from typing import NamedTuple

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.possible import Possible
from cedent.numerics import Floats, floats
from cedent.optimise.objective import Objective

_ENDLESS = 1e100  # stands for an infinite risk, so that two of them can be compared


class Cost(NamedTuple):
    """A programme's price plus its risk in money: by the forecast, and under each possible truth."""

    value: float
    draws: Floats

    def gain_over(self, before: "Cost") -> Floats:
        """Return what a change to this programme gains in each draw.

        No more is claimed than the forecast gives, though a premium may speak for more.
        """
        gains = before.draws - self.draws
        return floats(gains - max(gains.mean() - (before.value - self.value), 0.0))


class Scales:
    """Weighs programmes for an aim. `rate` is what a unit of its risk is worth."""

    def __init__(self, possible: Possible, objective: Objective, rate: float) -> None:
        self._possible, self._objective, self._rate = possible, objective, rate

    def cost(self, programme: Evaluation) -> Cost:
        """Return a programme's price plus its risk."""
        aim, prices = self._objective, self._possible.prices(programme)
        if not self._rate:
            return Cost(programme.net.price, prices)
        risk, spreads = min(aim.risk(programme.net), _ENDLESS), self._possible.spreads(programme)
        if aim.risk_measure == "variance":
            spreads = spreads**2 * (spreads.mean() ** 2 / np.mean(spreads**2))
        return Cost(programme.net.price + self._rate * risk, prices + self._rate * risk * spreads)
