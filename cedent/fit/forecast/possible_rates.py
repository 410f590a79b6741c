"""How far a peril's true claim rates may lie from its forecast, before any premium is seen.

The errors are those of a generalised Pareto tail that is fitted to as many claims as the years of
experience bring. A stated model and a vendor's table are taken to be as sure as ten such years.
"""

import math
from dataclasses import dataclass

import numpy as np

from cedent.fit.peril_model import PerilModel
from cedent.losses.book import Peril
from cedent.numerics import Floats, floats

DIMENSIONS = 4  # standard normal numbers for one draw
_USUAL_YEARS, _MOST_H = 10, 100.0
_XI, _XI_SPREAD = 0.45, 0.2  # of the tail that stands for all
_FEWEST_IN_TAIL, _MOST_LEVEL_VARIANCE = 5, 0.25
_HAZARDS = np.linspace(0, 4, 28)[1:] ** 2  # of the tail's nodes: -ln of the chance of more
_BODY_NODES = 5
# Real tails thin out further up, which no generalised Pareto one does. Beyond the claims that were
# seen, a fitted forecast is therefore expected to be too high, by this power of their rarity.
_THINNING = 0.2


@dataclass(frozen=True)
class Certainty:
    """A peril's yearly claims, the number that were seen, and the variance of their log level."""

    rate: float
    seen: float
    level_variance: float
    may_move: bool = False

    @classmethod
    def of(cls, model: PerilModel, peril: Peril, may_move: bool) -> "Certainty":
        """Say how sure a model is. `peril` holds its claims, or the events that it shares.

        Unless its forecast `may_move`, that is the mean of the draws.
        """
        claims, rate = model.restated, peril.frequency.mean
        years = float((1 / model.volume).sum()) if claims and model.sample else _USUAL_YEARS
        seen = years * rate * model.share_reported if claims else years * rate
        level = 1 / max(seen, 1e-9) + 1 / (min(peril.frequency.h, _MOST_H) * years)
        return cls(rate, seen, min(level, _MOST_LEVEL_VARIANCE), may_move)

    def drawn(self, normal: Floats) -> tuple[Floats, Floats]:
        """Return rising log claim rates, and each draw's factors on them.

        `normal` has a row of `DIMENSIONS` standard normal numbers for each draw.
        """
        level, share, scale, shape = normal.T[:, :, None]
        # As many as lie above the middle threshold of a predictive tail.
        in_tail = min(max(math.sqrt(80 * math.sqrt(self.seen)), 20), self.seen / 2)
        chance, in_tail = in_tail / self.seen, max(in_tail, _FEWEST_IN_TAIL)
        xi = _XI * np.exp(shape / _XI / math.sqrt(in_tail / (1 + _XI) ** 2 + _XI_SPREAD**-2))
        # The claims tell beta * (1 + xi) independently of xi.
        beta = np.exp(scale * math.sqrt((1 + 2 * _XI) / in_tail)) * (1 + _XI) / (1 + xi)
        hazards = np.log1p(xi / beta * np.expm1(_XI * _HAZARDS) / _XI) / xi
        body = np.geomspace(1, chance, _BODY_NODES)
        errors = share * (1 / body - 1) / math.sqrt(in_tail * (1 - chance)) * chance
        logs = np.log(body) + errors
        logs = np.minimum.accumulate(np.hstack((logs, logs[:, -1:] - hazards)), axis=1)
        rates = np.exp(np.maximum(logs, -200) + level * math.sqrt(self.level_variance))[:, ::-1]
        mean = rates.mean(axis=0)
        unseen = np.maximum(-np.log(self.seen * mean / mean[-1]), 0.0)
        thinned = np.exp(-_THINNING * self.may_move * unseen)
        return floats(np.log(mean * (self.rate / mean[-1]))), floats(rates / mean * thinned)
