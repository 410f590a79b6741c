"""What a buyer aims at, in the one form by which the search, the quotes and the stresses rank."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from cedent.evaluation.net import Net
from cedent.optimise.criteria import MEASURES, VARIANCE, Criterion, Limit, Risk
from cedent.plan.target import Anchor, Target
from cedent.words import amount

ROUNDING = 1e-9  # of a ceiling: a figure that passes it by less has only been rounded
RiskMeasure = Literal["variance", "shortfall_probability", "capital_at_risk", "tvar"]


@dataclass(frozen=True)
class Objective:
    """A measure of risk, how it is set against the price, and the limits of the appetite.

    `value` is a ceiling on the price, the variance, the `tail` measure ("risk") or the shortfall
    probability, or else the rate at which risk is charged: w for the variance, and the cost of
    capital. An anchor implies its w. "cheapest" asks only that the limits hold.
    """

    kind: Literal[
        "price", "variance", "risk", "shortfall", "w", "cost_of_capital", "anchor", "cheapest"
    ]
    value: float = 0.0
    capital: float = 0.0
    anchor: Anchor | None = None
    # With none, the programme is sought among those of least variance for their price.
    tail: Literal["var", "tvar"] | None = None
    limits: tuple[Limit, ...] = ()
    key: str = field(default="target", compare=False)  # where it stands in the plan

    @property
    def is_match(self) -> bool:
        """Whether its ceiling is that of the programme in force, which is then always allowed."""
        return self.key == "target.match"

    @property
    def is_ceiling(self) -> bool:
        """Whether the aim is a ceiling on price or risk, and not a rate between them."""
        return self.kind in ("price", "variance", "risk", "shortfall")

    @property
    def aim_is_quantile(self) -> bool:
        """Whether its risk is a quantile, which sees nothing beyond its own level.

        Nor does the standard formula see anything beyond its scenarios.
        """
        by_formula = self.kind == "cheapest" and any(x.ratio for x in self.limits)
        return self.tail == "var" or self.kind == "shortfall" or by_formula

    @property
    def risk_measure(self) -> RiskMeasure:
        """The figure by which this aim measures risk."""
        if self.kind == "shortfall":
            return "shortfall_probability"
        if self.tail == "tvar":
            return "tvar"
        return "capital_at_risk" if self.tail or self.kind == "cost_of_capital" else "variance"

    def risk(self, net: Net) -> float:
        """Return a programme's risk, by this objective's measure."""
        match self.risk_measure:
            case "shortfall_probability":
                return net.shortfall_probability(self.capital)
            case "tvar":
                return MEASURES["tvar"].of(net)
        return net.variance if self.risk_measure == "variance" else net.capital_at_risk

    def measure(self, net: Net) -> float:
        """Return the figure that a ceiling limits."""
        return net.price if self.kind == "price" else self.risk(net)

    def allows(self, figure: float) -> bool:
        """Say whether a figure stays under the ceiling, up to rounding."""
        return figure <= self.value + abs(self.value) * ROUNDING

    def rank(self, price: float, risk: float, w: float = 0.0) -> tuple[float, ...]:
        """Return a key by which the better programme sorts first. `w` is that of an anchor.

        Under a ceiling, it counts first how far that is missed, and then the other figure.
        """
        if self.kind == "cheapest":
            return price, risk
        if not self.is_ceiling:
            return price + (w if self.kind == "anchor" else self.value) * risk, price
        limited, other = (price, risk) if self.kind == "price" else (risk, price)
        return 0.0 if self.allows(limited) else limited - self.value, other, limited

    def ranked(self, net: Net, w: float = 0.0) -> tuple[float, ...]:
        """Return that key for a programme, after how far it misses the limits of the appetite."""
        missed = sum(x.excess.of(net) for x in self.limits if not x.holds(net))
        return missed, *self.rank(net.price, self.risk(net), w)

    def is_met_by(self, net: Net) -> bool:
        """Say whether a programme keeps the ceiling, if there is one, and all limits."""
        within = not self.is_ceiling or self.allows(self.measure(net))
        return within and all(limit.holds(net) for limit in self.limits)

    def minimised(self, net: Net, w: float = 0.0) -> float:
        """Return the value that is minimised: the risk under a budget, else a cost."""
        if self.is_ceiling:
            return self.risk(net) if self.kind == "price" else net.price
        return self.rank(net.price, self.risk(net), w)[0]

    @property
    def criterion(self) -> Criterion:
        """What is minimised, as money: so for the variance under a budget, its root."""
        match self.kind:
            case "price":
                return Criterion(risk=MEASURES[self.tail or "variance"])
            case "w":
                return Criterion(price=1, risk=VARIANCE, weight=self.value)
            case "cost_of_capital":
                return Criterion(price=1, risk=MEASURES[self.tail or "var"], weight=self.value)
        return Criterion(price=1)

    @property
    def all_limits(self) -> tuple[Limit, ...]:
        """The ceiling, if there is one, and the limits of the appetite."""
        if not self.is_ceiling or math.isinf(self.value):
            return self.limits
        bound, excess = self.value, Criterion(risk=MEASURES[self.tail or "variance"])
        if self.kind == "price":
            excess = Criterion(price=1)
        elif self.kind == "variance":
            bound = math.sqrt(self.value)
        elif self.kind == "shortfall":
            bound, excess = self.capital, Criterion(risk=Risk("var", 1 - self.value))
        chance = self.value if self.kind == "shortfall" else 0.0
        return Limit(self.key, "target", bound, excess.shifted(-bound), chance=chance), *self.limits

    def in_words(self, figure: float) -> str:
        """Name a value of the limited figure for a message, as in "a price of 900,000"."""
        if self.kind == "shortfall":
            return f"a shortfall probability of {100 * figure:.3g} %"
        if self.kind == "price":
            return f"a price of {amount(figure)}"
        if self.tail is not None:
            what = "a capital at risk" if self.tail == "var" else "a TVaR less the mean"
            return f"{what} of {amount(figure)}"
        bound = f" (Chebyshev bound {100 * figure / self.capital**2:.3g} %)" if self.capital else ""
        return f"a standard deviation of {amount(math.sqrt(figure))}{bound}"


def objective_of(
    target: Target | None,
    capital: float | None,
    in_force: Net | None,
    limits: tuple[Limit, ...] = (),
) -> Objective:
    """Turn the plan's target into an objective. `in_force` is the programme that it may match."""
    if target is None:
        return Objective("cheapest", limits=limits, key="appetite")
    found = _of_target(target, capital or 0.0, in_force, target.tail)
    return replace(found, tail=target.tail, limits=limits, key=f"target.{target.kind}")


def _of_target(target: Target, capital: float, in_force: Net | None, tail: str | None) -> Objective:
    if target.match is not None and in_force is not None:
        if target.match == "risk" and tail is not None:
            return Objective("risk", MEASURES[tail].of(in_force))
        if target.match == "risk":
            return Objective("variance", in_force.variance)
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
