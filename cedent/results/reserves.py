"""Reserves between their bounds, and the exchange of risk between companies."""

from cedent.results.base import Figure, Result
from cedent.results.programmes import CoveredLineResult


class Bounds(Result):
    """The least and the greatest reserve that the totals allow, and the exact one if known."""

    lower: float
    upper: float
    standard_error: float  # (upper - lower) / (upper + lower)
    exact: Figure  # where the policies are at hand


class DurationGroup(Bounds):
    """The bounds for the policies of one duration, and a formula that is never too low."""

    duration: int
    totals: dict[str, float]
    # The totals times these weights are never below the reserve, whatever the portfolio.
    safe_formula: dict[str, float]
    chebyshev: float  # the largest error of the best linear formula, per unit of sum insured


class Rating(Result):
    """How closely one auxiliary number alone fixes the reserve."""

    standard_error: float
    chebyshev: float


class BestSet(Result):
    """The auxiliary numbers whose cost of keeping and worst error are least together."""

    auxiliaries: list[str]
    working_cost: float
    worst_error: float
    total_cost: float


class NaturesMove(Result):
    """One true reserve in the worst case for the estimate, with its probability."""

    reserve: float
    probability: float


class ReserveResult(Bounds):
    """A life reserve's bounds and its minimax estimate, with those of its groups."""

    estimate: float
    game_value: float
    natures_mix: list[NaturesMove]
    booked: Figure
    booked_within_bounds: bool | None
    groups: list[DurationGroup]
    rated_duration: int
    ratings: dict[str, Rating]  # of each auxiliary number alone
    best_set: BestSet | None


class CapitalCase(Result):
    """The recommendation if the reserves lie at a bound. With a `problem` there is none."""

    reserves: float
    capital: float
    problem: str | None = None
    price: Figure = None
    standard_deviation: Figure = None
    shortfall_probability: Figure = None
    lines: dict[str, CoveredLineResult] = {}


class PartyResult(Result):
    """One company's share of the pool, its transfer and its gain."""

    reserve: float
    variance: float
    share: float
    transfer: float
    gain: float
    least_share: float  # between these two, no party need lose
    greatest_share: float
    equal_gain_share: Figure
    nash_share: float
    # A swap at net premium, with no transfers, under the same rule.
    net_premium_share: Figure
    forgone: Figure


class ExchangeResult(Result):
    """The exchange of risk under the plan's rule, by party."""

    rule: str
    parties: dict[str, PartyResult]
