"""New agents under a guaranteed income and dismissal limits (Wolff 1963).

Amounts are in units of the monthly commission that an agent must be able to earn.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cedent.numerics import Bools, Floats, Ints, floats
from cedent.sections import NotNegative, Section

MONTHS = 36
_SEARCH_AGENTS = 10_000


class Agency(Section):
    """The settings of the study: the agents' abilities, their guarantee, and what errors cost."""

    guarantee: NotNegative = 0.8
    ability: Annotated[float, Field(gt=0, le=100)] = 1.0  # the mean of the agents' own means
    ability_cv: Annotated[float, Field(ge=0, le=10)] = 0.45
    monthly_cv: Annotated[float, Field(ge=0, le=10)] = 0.55
    learning_months: Annotated[int, Field(ge=1, le=MONTHS)] = 6
    quit_rate: Annotated[float, Field(ge=0, le=1)] = 0.01
    loss_if_kept: NotNegative = 6.0
    loss_if_dismissed: NotNegative = 12.0
    agents: Annotated[int, Field(ge=100, le=500_000)] = 50_000
    seed: Annotated[int, Field(ge=0)] = 1

    @property
    def learning(self) -> Floats:
        """The share of their full ability that agents have in each month."""
        return floats(np.minimum(np.arange(1, MONTHS + 1) / self.learning_months, 1.0))

    def limits(self, level: float, tolerance: float) -> Floats:
        """Return what an agent of this level has earned by each month, less a tolerance."""
        spread = self.monthly_cv * np.sqrt((self.learning**2).cumsum())
        return floats(level * (self.learning.cumsum() - tolerance * spread))


@dataclass(frozen=True)
class Outcome:
    """Shares are of all who were hired, and so is the loss."""

    level: float
    tolerance: float
    limits: list[float]
    left: list[float]  # after each month
    wrongly_kept: float
    wrongly_dismissed: float
    subsidy_per_remaining: float | None
    loss: float
    loss_error: float


class Recruits:
    """Simulated agents with their monthly commissions, on whom any rule can be tried."""

    def __init__(self, agency: Agency, count: int, stream: int) -> None:
        rng, self._agency = np.random.default_rng([agency.seed, stream]), agency
        sigma = np.sqrt(np.log1p(agency.ability_cv**2))
        ability = agency.ability * np.exp(sigma * rng.standard_normal(count) - sigma**2 / 2)
        luck = 1 + agency.monthly_cv * rng.standard_normal((MONTHS, count))
        commission = agency.learning[:, None] * ability * luck
        self.earned, self._able = commission.cumsum(axis=0), ability >= 1
        self._subsidy = np.maximum(agency.guarantee - commission, 0.0).cumsum(axis=0)
        self._quits = _first(rng.random((MONTHS, count)) < agency.quit_rate)

    def under(self, level: float, tolerance: float) -> Outcome:
        """Lost are the subsidies of the unable and of the able dismissed, and each error's cost."""
        agency, limits = self._agency, self._agency.limits(level, tolerance)
        fails = _first(self.earned < limits[:, None]) if level else np.full(len(self._able), MONTHS)
        leaves = np.minimum(fails, self._quits)
        subsidy = self._subsidy[np.minimum(leaves, MONTHS - 1), np.arange(len(leaves))]
        stays = leaves == MONTHS
        kept, dismissed = stays & ~self._able, ~stays & (fails == leaves) & self._able
        loss = subsidy * (~self._able | dismissed)
        loss += agency.loss_if_kept * kept + agency.loss_if_dismissed * dismissed
        return Outcome(
            level,
            tolerance,
            np.maximum(limits, 0.0).tolist(),
            (
                1 - np.bincount(leaves, minlength=MONTHS + 1).cumsum()[:MONTHS] / len(leaves)
            ).tolist(),
            float(kept.mean()),
            float(dismissed.mean()),
            float(subsidy.sum() / stays.sum()) if stays.any() else None,
            float(loss.mean()),
            float(loss.std() / np.sqrt(len(loss))),
        )


def _first(months: Bools) -> Ints:
    """For each agent the first month that is marked, or MONTHS."""
    return np.where(months.any(axis=0), months.argmax(axis=0), MONTHS)


def best_limits(agency: Agency) -> tuple[float, float]:
    """Search for the rule of dismissal that costs least.

    The search uses other recruits than those reported, so that their luck does not flatter it.
    """
    recruits = Recruits(agency, min(agency.agents, _SEARCH_AGENTS), stream=1)
    level, tolerance, steps = 1.0, 2.0, np.arange(-5, 6)
    for width in (0.2, 0.04):
        tried = [
            (round(max(0.0, level + width * i), 2), round(max(0.0, tolerance + 2 * width * j), 2))
            for i in steps.tolist()
            for j in steps.tolist()
        ]
        level, tolerance = min(tried, key=lambda pair: recruits.under(*pair).loss)
    return level, tolerance
