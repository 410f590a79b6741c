"""What a buyer aims at, in the one form by which the search, the quotes and the stresses rank."""

import math
from dataclasses import dataclass
from typing import Literal

from cedent.errors import PlanError
from cedent.evaluation.net import Net
from cedent.plan.plan import Anchor, Target
from cedent.words import amount

ROUNDING = 1e-9
RiskMeasure = Literal["variance", "shortfall_probability", "capital_at_risk"]


@dataclass(frozen=True)
class Objective:
    """A measure of risk, and how it is set against the price.

    `value` is a ceiling on the price, the variance or the shortfall probability, or else the rate
    at which risk is charged: w for the variance, and the cost of capital for the capital at risk.
    An anchor implies its w.
    """

    kind: Literal["price", "variance", "shortfall", "w", "cost_of_capital", "anchor"]
    value: float = 0.0
    capital: float = 0.0
    anchor: Anchor | None = None

    @property
    def is_ceiling(self) -> bool:
        return self.kind in ("price", "variance", "shortfall")

    @property
    def risk_measure(self) -> RiskMeasure:
        if self.kind == "shortfall":
            return "shortfall_probability"
        return "capital_at_risk" if self.kind == "cost_of_capital" else "variance"

    def risk(self, net: Net) -> float:
        """Return a programme's risk, by this objective's measure."""
        if self.risk_measure == "shortfall_probability":
            return net.shortfall_probability(self.capital)
        return net.variance if self.risk_measure == "variance" else net.capital_at_risk

    def measure(self, net: Net) -> float:
        """Return the figure that a ceiling limits."""
        return net.price if self.kind == "price" else self.risk(net)

    def allows(self, figure: float) -> bool:
        return figure <= self.value * (1 + ROUNDING)

    def rank(self, price: float, risk: float, w: float = 0.0) -> tuple[float, ...]:
        """Return a key by which the better programme sorts first. `w` is that of an anchor.

        Under a ceiling, it counts first how far that is missed, and then the other figure.
        """
        if not self.is_ceiling:
            return price + (w if self.kind == "anchor" else self.value) * risk, price
        limited, other = (price, risk) if self.kind == "price" else (risk, price)
        return 0.0 if self.allows(limited) else limited - self.value, other, limited

    def in_words(self, figure: float) -> str:
        if self.kind == "shortfall":
            return f"a shortfall probability of {100 * figure:.3g} %"
        if self.kind == "price":
            return f"a price of {amount(figure)}"
        bound = f" (Chebyshev bound {100 * figure / self.capital**2:.3g} %)" if self.capital else ""
        return f"a standard deviation of {amount(math.sqrt(figure))}{bound}"


def objective_of(target: Target, capital: float | None, in_force: Net | None) -> Objective:
    """Turn the plan's target into an objective. `in_force` is the programme that it may match."""
    capital = capital or 0.0
    if target.match is not None and in_force is not None:
        if target.match == "risk":
            return Objective("variance", in_force.variance)
        if any(treaty.priced_by == "nothing" for treaty in in_force.treaties):
            raise PlanError(
                "target.match: a treaty in force has no premium and no loading, so there is no "
                "price to match. Give it a premium, a commission or a loading."
            )
        return Objective("price", in_force.price)
    if target.anchor is not None:
        return Objective("anchor", anchor=target.anchor)
    value: float = getattr(target, target.kind)
    objectives = {
        "budget": Objective("price", value),
        "w": Objective("w", value),
        "standard_deviation": Objective("variance", value**2),
        "chebyshev_bound": Objective("variance", value * capital**2, capital),
        "shortfall_probability": Objective("shortfall", value, capital),
        "cost_of_capital": Objective("cost_of_capital", value),
    }
    return objectives[target.kind]
