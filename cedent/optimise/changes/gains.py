"""What a change of programme gains, and how sure that is."""

from typing import NamedTuple

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.possible import Possible
from cedent.numerics import Floats, floats
from cedent.optimise.objective import Objective
from cedent.optimise.real_prices import has_real_price

_ENDLESS = 1e100  # stands for an infinite risk, so that two of them can be compared
# What counts against a treaty that nobody has quoted: a share of the aim on so many lines, and
# where there are quotes, a share of its premium up to one of the aim.
_PER_TREATY, _USUAL_LINES, _OF_PREMIUM, _AT_MOST = 0.002, 3, 0.02, 0.05


class Cost(NamedTuple):
    """A programme's price plus its risk in money: by the forecast, and in each draw."""

    value: float
    draws: Floats

    def gain_over(self, before: "Cost") -> Floats:
        """Return what a change to this programme gains in each draw.

        No more is claimed than the forecast gives, though a premium may speak for more.
        """
        gains = before.draws - self.draws
        return floats(gains - max(gains.mean() - (before.value - self.value), 0.0))


class Scales:
    """Weighs programmes for an aim, against the one that was `found` for it.

    `rate` is what a unit of its risk is worth. With None, no change is put to the test.
    """

    def __init__(
        self, evaluator: Evaluator, objective: Objective, rate: float | None, found: Evaluation
    ) -> None:
        self._possible, self._objective, self._rate = Possible(evaluator.account), objective, rate
        self.confidence = evaluator.plan.change.confidence if rate is not None else 0.0
        self._has_quotes = bool(evaluator.plan.quotes)
        self._has_prices = self._has_quotes or bool(evaluator.in_force.treaties)
        self.size = min(abs(self.value(found)), 1e50) or 1.0

    def value(self, programme: Evaluation) -> float:
        """Return what the aim minimises, in money."""
        unit = (self._rate or 1.0) if self._objective.kind == "price" else 1.0
        return unit * min(self._objective.minimised(programme.net), _ENDLESS)

    def aim(self, programme: Evaluation) -> float:
        """Return the same, with a little against each price that is only modelled."""
        modelled = [x for x in programme.treaties if not has_real_price(x.treaty)]
        each = _PER_TREATY * self._has_prices / max(len(programme.lines) / _USUAL_LINES, 1)
        premiums = sum(x.share * x.premium for x in modelled if not x.contract.cession)
        unfirm = min(_OF_PREMIUM * premiums, _AT_MOST * self.size) * self._has_quotes
        return self.value(programme) + each * len(modelled) * self.size + unfirm

    def cost(self, programme: Evaluation) -> Cost:
        """Return a programme's price plus its risk."""
        aim, prices = self._objective, self._possible.prices(programme)
        if not self._rate:
            return Cost(programme.net.price, prices)
        risk, spreads = min(aim.risk(programme.net), _ENDLESS), self._possible.spreads(programme)
        if aim.risk_measure == "variance":
            spreads = spreads**2 * (spreads.mean() ** 2 / np.mean(spreads**2))
        return Cost(programme.net.price + self._rate * risk, prices + self._rate * risk * spreads)

    def _least_gain(self, after: Cost, before: Cost) -> float:
        return float(np.quantile(after.gain_over(before), 1 - self.confidence, method="lower"))

    def pays(self, after: Cost, before: Cost) -> bool:
        """Say whether a change is as likely to pay as the plan asks."""
        return not self.confidence or self._least_gain(after, before) > 0

    def doubt(self, after: Cost, before: Cost) -> float:
        """Return how far below the forecast's gain the true one may lie, at that confidence."""
        if not self.confidence:
            return 0.0
        return max(before.value - after.value - self._least_gain(after, before), 0.0)
