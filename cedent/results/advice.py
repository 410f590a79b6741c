"""The frontier, and how the recommendation stands against its alternatives."""

from typing import Literal

from cedent.results.base import Figure, Range, Result
from cedent.results.programmes import Retention


class FrontierPoint(Result):
    w: float
    price: float
    variance: Figure
    standard_deviation: Figure
    capital_at_risk: Figure = None
    lines: dict[str, Retention]


class TargetResult(Result):
    kind: str
    value: Figure  # as stated; for `match`, the price or variance that is matched
    match: Literal["price", "risk"] | None


class Optimality(Result):
    """Each residual is a loading: what one more unit of ceded loss could still gain."""

    convex: bool
    largest_residual: float
    lines: dict[str, float]
    perils: dict[str, float]


class PoissonRule(Result):
    """The optimum for the same target if claim rates did not fluctuate."""

    price: float
    believed_standard_deviation: Figure
    standard_deviation: Figure
    believed_capital_at_risk: float
    capital_at_risk: float
    lines: dict[str, Retention]


class Placement(Result):
    """The recommended programme less the optimum."""

    extra_price: float
    extra_standard_deviation: Figure
    cost: Figure  # extra price + w * extra variance


class AgainstInForce(Result):
    """None where the frontier does not reach so far."""

    same_risk: FrontierPoint | None
    saving: Figure
    same_price: FrontierPoint | None
    risk_reduction: Figure  # of the standard deviation, as a share
    # The recommended programme less the one in force.
    extra_price: Figure = None
    extra_capital_at_risk: Figure = None


class QuotesResult(Result):
    chosen: dict[str, str | None]
    proved: bool
    simulated: bool
    meets_target: bool
    combinations: int


class StressResult(Result):
    description: str
    meets_target: bool
    optimum: FrontierPoint
    kept_price: float
    kept_standard_deviation: Figure
    regret: Figure  # the kept programme's price + w * variance, less the new optimum's


class RetentionRanges(Result):
    retained_share: Range
    surplus_line: Range | None
    priorities: dict[str, Range]


class Uncertainty(Result):
    resamples: int
    failed: int
    parameters: dict[str, dict[str, dict[str, Range]]]  # by line, peril and result field
    held: str | None = None  # what each resample's optimum keeps of the target
    w: Range | None = None
    price: Range | None = None
    standard_deviation: Range | None = None
    lines: dict[str, RetentionRanges] = {}


class SafetyRow(Result):
    kept: Figure  # a retention, or a retained share
    loading: float
    poisson_loading: float


class StopLossRow(Result):
    loss: float
    probability: float
    premium: float
    esscher_probability: Figure = None
    esscher_bound: Figure = None
    esscher_premium: Figure = None


class Safety(Result):
    """Ammeter 1949, chapter V, for the book without reinsurance."""

    level: float
    by_retention: list[SafetyRow]
    quota_share_line: str | None
    by_quota_share: list[SafetyRow]
    given_loading: Figure
    largest_retention: Figure
    stop_loss: list[StopLossRow]
