"""What the bootstrap and the stress tests start from."""

from dataclasses import dataclass

from cedent.evaluation.prices.offers import Market
from cedent.evaluation.prices.prices import Prices
from cedent.optimise.objective import Objective
from cedent.optimise.towers.best import Start
from cedent.plan.programmes import ProgrammePlan
from cedent.results.advice import FrontierPoint


@dataclass(frozen=True)
class Baseline:
    """The market and the objective, with the optimum and the recommendation that they gave."""

    market: Market
    objective: Objective
    optimum: FrontierPoint
    recommended: ProgrammePlan
    # Unless the optimum is Schmitter's: the prices that are held, and where its search may begin.
    prices: Prices | None = None
    start: Start | None = None
