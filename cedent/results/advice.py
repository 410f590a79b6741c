"""The frontier, and how the recommendation stands against its alternatives."""

from typing import Literal

from cedent.results.base import Figure, Range, Result
from cedent.results.programmes import Retention


class FrontierPoint(Result):
    """An optimum for one price of risk w: its price, its risk and its retentions."""

    w: float
    price: float
    variance: Figure
    standard_deviation: Figure
    capital_at_risk: Figure = None
    lines: dict[str, Retention]
    risk: Figure = None  # where it was chosen by the VaR or the TVaR: that, less the mean


class TargetResult(Result):
    """The aim that the plan states."""

    kind: str
    value: Figure  # as stated; for `match`, the price or variance that is matched
    match: Literal["price", "risk"] | None
    measure: Literal["variance", "var", "tvar"] = "variance"


class Optimality(Result):
    """How far the optimum and the recommendation are proved.

    Each residual is a loading: what one more unit of ceded loss could still gain. An optimum among
    the slices has its bound instead, and one under limits has none.
    """

    convex: bool
    largest_residual: Figure
    lines: dict[str, float]
    perils: dict[str, float]
    method: Literal["schmitter", "search"] = "schmitter"
    lower_bound: Figure = None  # of the objective, among covers that act claim by claim
    gap: Figure = None  # the recommendation's objective over that bound, less 1
    no_bound: str | None = None  # why there is none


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
    """The programme in force against the frontier and against the recommendation.

    A figure is None where the frontier does not reach so far.
    """

    same_risk: FrontierPoint | None
    same_price: FrontierPoint | None
    risk_reduction: Figure  # of the standard deviation, as a share
    # The recommended programme less the one in force.
    extra_price: Figure = None
    extra_capital_at_risk: Figure = None
    # `extra_price` in two parts: the same structure at the prices on offer, and the rest.
    repricing: Figure = None
    restructuring: Figure = None
    renew_as_it_is: bool = False  # no change was found that is likely to gain more than a trifle
    # Against the programme in force as it would be renewed: the fall in the price plus the risk,
    # of which a unit counts as `price_of_risk`, and the chance that the true fall is above zero.
    gain: Figure = None
    chance_of_gain: Figure = None
    price_of_risk: Figure = None
    is_required: bool = False  # the change is made only as today's programme cannot be kept
    # Each other programme of the plan: its price at the prices on offer, less its own.
    repricing_of_others: dict[str, float] = {}


class EvidenceResult(Result):
    """A layer with a premium, for 100 % of it. Its rates are of the limit that claims reach."""

    source: str
    priority: float
    limit: Figure
    premium: float  # after the rate change, and less any expected refund
    curve_premium: Figure
    expected_loss: float
    loss_on_line: Figure
    rate_on_line: Figure  # with the expected reinstatement premiums


class PriceCurveResult(Result):
    """A peril's price curve, which of its keys were fitted, and to which premiums."""

    loading: float
    risk_load: float
    power: float
    min_rate_on_line: float
    fitted: list[str]  # the parameters that the evidence has set
    held: list[str]  # those that it could not, and that the plan does not state
    evidence: list[EvidenceResult]


class OfferResult(Result):
    """An offer, taken or not. Its amounts are for the shares that it offers.

    Those up to `against_curve` are on the basis that it was quoted for. The others are within the
    best combination, in place of what that takes for its cover.
    """

    cover: str
    name: str
    premium: float
    expected_loss: float
    price: float
    multiple: Figure  # all that it is expected to be paid, over its expected loss
    rate_on_line: Figure
    against_curve: Figure  # how much more that is than the plan's prices would ask, as a share
    capital_saved: float  # the fall in capital at risk against taking no offer for its cover
    break_even_premium: Figure  # at which that would serve the aim just as well
    distance: Figure  # from the best combination, in the value that the target minimises
    verdict: Literal["taken", "dearer", "misses_target", "misses_limit", "overlaps"]


class QuotesResult(Result):
    """The offer that is taken for each cover, and whether that is proved the best."""

    chosen: dict[str, str | None]
    proved: bool
    simulated: bool
    meets_target: bool
    combinations: int
    offers: list[OfferResult] = []


class StressResult(Result):
    """The new optimum under a stress, and how the recommendation fares there."""

    description: str
    meets_target: bool
    optimum: FrontierPoint
    kept_price: float
    kept_standard_deviation: Figure
    regret: Figure  # the kept programme's price + w * variance, less the new optimum's
    kept_risk: Figure = None  # as `optimum.risk`
    kept_meets_limits: bool | None = None  # those of the appetite; None if there are none


class RetentionRanges(Result):
    """How far a line's optimal retentions move among the resamples."""

    retained_share: Range
    surplus_line: Range | None
    priorities: dict[str, Range]


class Uncertainty(Result):
    """The ranges of the parameters and of the optimum's retentions among the resamples.

    `price`, `standard_deviation` and `risk` are the recommendation's, over the possible truths.
    """

    resamples: int
    failed: int
    parameters: dict[str, dict[str, dict[str, Range]]]  # by line, peril and result field
    held: str | None = None  # what each resample's optimum keeps of the target
    w: Range | None = None
    price: Range | None = None
    standard_deviation: Range | None = None
    lines: dict[str, RetentionRanges] = {}
    risk: Range | None = None  # as that of a point of the frontier


class SafetyRow(Result):
    """The safety loading that a retention needs, with and without fluctuating claim rates."""

    kept: Figure  # a retention, or a retained share
    loading: float
    poisson_loading: float


class StopLossRow(Result):
    """The chance and the stop-loss premium of an annual loss, exact and by Esscher."""

    loss: float
    probability: float
    premium: float
    esscher_probability: Figure = None
    esscher_bound: Figure = None
    esscher_premium: Figure = None


class Safety(Result):
    """Safety loadings and stop-loss premiums of the gross book (Ammeter 1949, chapter V)."""

    level: float
    by_retention: list[SafetyRow]
    quota_share_line: str | None
    by_quota_share: list[SafetyRow]
    given_loading: Figure
    largest_retention: Figure
    stop_loss: list[StopLossRow]
