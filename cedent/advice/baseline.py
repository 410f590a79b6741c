"""What the bootstrap and the stress tests start from."""

from dataclasses import dataclass

from cedent.market.offers import Market
from cedent.optimise.objective import Objective
from cedent.plan.programmes import ProgrammePlan
from cedent.released import formerly
from cedent.results.advice import FrontierPoint


@dataclass(frozen=True)
class Baseline:
    """The market and the objective, with the optimum and the recommendation that they gave."""

    market: Market
    objective: Objective
    optimum: FrontierPoint
    recommended: ProgrammePlan

    goal = formerly("objective")
