"""The figures by which programmes are judged, each as money that is linear in one measure of risk.

In that form an aim and a limit are the same kind of thing, for the linear programme and the search.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL, TAIL_LEVEL, Net
from cedent.treaties.scope import PerilKey
from cedent.words import amount

_HAIR = 1e-9  # a loss that a treaty cuts to just a limit is within it


class Loss(Protocol):
    """A net annual loss."""

    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    def value_at_risk(self, level: float) -> float: ...

    def tail_value_at_risk(self, level: float) -> float: ...


class Outcome(Loss, Protocol):
    """What a programme costs, and the loss that it leaves. `Net` is the exact kind."""

    @property
    def price(self) -> float:
        """What the reinsurers are expected to keep."""

    @property
    def ceded_premium(self) -> float:
        """The premiums paid to them, before commission."""

    @property
    def scr(self) -> float:
        """The solvency capital requirement of the first year."""

    def chance_of_loss_above(self, amount: float) -> float:
        """Return the chance of a year with a nominal net claim or event above this amount."""

    def loss_kept(self, perils: Collection[PerilKey], period: float) -> float:
        """Return the largest net loss of one peril, or of joined ones, in so many years."""


@dataclass(frozen=True)
class RoughOutcome:
    """An outcome as the search estimates it. `rate_above` counts the losses above an amount."""

    price: float
    ceded_premium: float
    loss: Loss
    rate_above: Callable[[float], float]
    requirement: Callable[[], float] | None = None
    largest_kept: Callable[[Collection[PerilKey], float], float] | None = None

    @property
    def scr(self) -> float:
        """The solvency capital requirement, which is worked out only when it is asked for."""
        assert self.requirement is not None
        return self.requirement()

    @property
    def mean(self) -> float:
        return self.loss.mean

    @property
    def variance(self) -> float:
        return self.loss.variance

    def value_at_risk(self, level: float) -> float:
        return self.loss.value_at_risk(level)

    def tail_value_at_risk(self, level: float) -> float:
        return self.loss.tail_value_at_risk(level)

    def chance_of_loss_above(self, amount: float) -> float:
        return -math.expm1(-self.rate_above(amount))

    def loss_kept(self, perils: Collection[PerilKey], period: float) -> float:
        assert self.largest_kept is not None
        return self.largest_kept(perils, period)


class Risk(NamedTuple):
    """A measure of risk. "var" and "tvar" are less the mean.

    "largest_loss" is zero where one loss exceeds `amount` with just the chance 1 - level.
    "loss_kept" is the largest loss of some `perils` at that level, and "scr" is the standard
    formula's requirement. Those two only ever stand in a limit.
    """

    kind: Literal[
        "variance", "standard_deviation", "var", "tvar", "largest_loss", "loss_kept", "scr"
    ]
    level: float = 0.0
    amount: float = 0.0
    perils: tuple[PerilKey, ...] = ()

    def of(self, net: Outcome) -> float:
        """Return this measure of risk for a programme's net loss."""
        match self.kind:
            case "variance":
                return net.variance
            case "standard_deviation":
                return math.sqrt(net.variance)
            case "var":
                return net.value_at_risk(self.level) - net.mean
            case "tvar":
                return net.tail_value_at_risk(self.level) - net.mean
            case "scr":
                return net.scr
            case "loss_kept":
                return net.loss_kept(self.perils, 1 / (1 - self.level))
        # The logarithm adds up over independent perils.
        chance = min(net.chance_of_loss_above(self.amount * (1 + _HAIR)), 1 - 1e-15)
        return self.amount * (math.log1p(-chance) / math.log(self.level) - 1)


VARIANCE, STANDARD_DEVIATION = Risk("variance"), Risk("standard_deviation")
SCR = Risk("scr")
MEASURES = {
    "variance": STANDARD_DEVIATION,
    "var": Risk("var", SOLVENCY_LEVEL),
    "tvar": Risk("tvar", TAIL_LEVEL),
}


@dataclass(frozen=True)
class Criterion:
    """A figure of a programme that is linear in its price, premium, mean and one risk."""

    price: float = 0.0
    premium: float = 0.0
    mean: float = 0.0
    risk: Risk | None = None
    weight: float = 1.0  # of the risk
    constant: float = 0.0

    def of(self, net: Outcome) -> float:
        """Return the value of the criterion for a programme."""
        linear = self.price * net.price + self.premium * net.ceded_premium + self.mean * net.mean
        return linear + self.constant + (self.weight * self.risk.of(net) if self.risk else 0.0)

    def shifted(self, by: float) -> "Criterion":
        """Return the criterion with a constant added."""
        return replace(self, constant=self.constant + by)

    def times(self, factor: float) -> "Criterion":
        """Return the criterion multiplied by a factor."""
        price, premium, mean = (factor * x for x in (self.price, self.premium, self.mean))
        return Criterion(
            price, premium, mean, self.risk, factor * self.weight, factor * self.constant
        )

    @property
    def is_convex(self) -> bool:
        """Whether it is convex in the shares that are kept of each part of a claim."""
        return self.risk is None or self.risk.kind not in (
            "var",
            "largest_loss",
            "loss_kept",
            "scr",
        )


def highest_level(criteria: Iterable[Criterion]) -> float:
    """Return the level of the highest quantile that these criteria read."""
    risks = (x.risk for x in criteria if x.risk)
    return max((x.level for x in risks if x.kind in ("var", "tvar")), default=0.5)


@dataclass(frozen=True)
class Limit:
    """A limit that a programme must keep: `excess` is at most zero. `key` names it in the plan."""

    key: str
    kind: Literal[
        "largest_loss", "loss_kept", "annual_loss", "result", "premium", "solvency_ratio", "target"
    ]
    bound: float
    excess: Criterion
    period: float | None = None
    chance: float = 0.0  # of a target for the shortfall probability, whose `bound` is the capital
    # Of a limit on the solvency ratio: that ratio. Its `bound` is on the requirement, and is lower
    # for a programme whose price has lowered the own funds.
    ratio: float = 0.0

    @property
    def stated(self) -> float:
        """The limit as the plan writes it."""
        return self.ratio or self.bound

    def figure(self, net: Net) -> float:
        """Return the figure that an appetite's limit is on; infinite if it cannot be told."""
        if self.kind == "largest_loss":
            losses = net.single_losses
            return losses.largest_claim(self.period or 0.0) if losses else math.inf
        if self.kind == "solvency_ratio":
            own_funds = self.ratio * (self.bound - self.excess.price * net.price)
            return own_funds / net.scr if net.scr > 0 else math.inf
        return self.bound + self.excess.of(net) * (-1 if self.kind == "result" else 1)

    def holds(self, net: Net) -> bool:
        """Say whether a programme keeps this limit, up to rounding."""
        if self.chance:  # on simulated years, a quantile may keep it where the chance does not
            return net.shortfall_probability(self.bound) <= self.chance * (1 + _HAIR)
        return self.excess.of(net) <= _HAIR * abs(self.bound)

    def in_words(self, figure: float) -> str:
        """Name a figure of this limit for a message, as in "a premium of 2,000,000"."""
        if self.kind == "solvency_ratio":
            return f"a solvency ratio of {figure:.1%}"
        if self.period is None:
            return f"a premium of {amount(figure)}"
        what = {"largest_loss": "largest loss", "annual_loss": "annual loss"}.get(
            self.kind, "result"
        )
        return f"a 1-in-{self.period:g} {what} of {amount(figure)}"


def limits_of(evaluator: Evaluator) -> tuple[Limit, ...]:
    """Turn the plan's appetite into limits."""
    appetite, account = evaluator.plan.appetite, evaluator.account
    if appetite is None:
        return ()
    limits = []
    for place, x in enumerate(appetite.largest_loss or ()):
        excess = Criterion(risk=Risk("largest_loss", 1 - 1 / x.return_period, x.at_most))
        key = f"appetite.largest_loss[{place}]"
        limits.append(Limit(key, "largest_loss", x.at_most, excess, x.return_period))
    for place, x in enumerate(appetite.annual_loss):
        excess = Criterion(mean=1, risk=Risk("var", 1 - 1 / x.return_period), constant=-x.at_most)
        key = f"appetite.annual_loss[{place}]"
        limits.append(Limit(key, "annual_loss", x.at_most, excess, x.return_period))
    for place, y in enumerate(appetite.result):
        if account.margin_income is None:
            raise PlanError(
                "appetite.result: needs every line's premium, its expenses and all of its claims. "
                "State expense_ratio and each line's premium, and fit.small_claims where only "
                "large claims are recorded."
            )
        short = y.at_least - (account.margin_income - account.at_present_values.mean)
        excess = Criterion(price=1, risk=Risk("var", 1 - 1 / y.return_period), constant=short)
        key = f"appetite.result[{place}]"
        limits.append(Limit(key, "result", y.at_least, excess, y.return_period))
    if (most := appetite.premium) is not None:
        limits.append(
            Limit("appetite.premium", "premium", most, Criterion(premium=1, constant=-most))
        )
    if (ratio := appetite.solvency_ratio) is not None:
        most, after_tax = evaluator.formula.own_funds(0.0) / ratio, evaluator.formula.after_tax
        excess = Criterion(price=after_tax / ratio, risk=SCR, constant=-most)
        limits.append(Limit("appetite.solvency_ratio", "solvency_ratio", most, excess, ratio=ratio))
    return tuple(limits)
