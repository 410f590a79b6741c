"""The loss models. Thresholds and single claims are undiscounted; means are present values."""

from typing import Literal

from cedent.results.base import Figure, Result


class TrendTestResult(Result):
    """The yearly trend in the claim rate, its p-value, and whether it is used."""

    rate: float
    p_value: float
    years: int
    used: bool


class ChiSquareResult(Result):
    """The chi-squared test of the yearly counts against their model."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class PooledYears(Result):
    """The estimate of h when so many years are taken together."""

    years: int
    h: Figure


class FrequencyResult(Result):
    """A peril's yearly number of claims, and the tests of its fit."""

    mean: float
    h: Figure
    fitted: bool
    trend: Figure = None
    trend_test: TrendTestResult | None = None
    h_moments: Figure = None
    inverse_h_error: Figure = None
    h_tail: Figure = None
    chi_square: ChiSquareResult | None = None
    pooled: list[PooledYears] = []


class LimitShare(Result):
    """A policy limit, and the share of the claims that meet it."""

    limit: Figure
    share: float


class PolicyLimits(Result):
    """The mix of limits that the plan year's claims meet, and where it is taken from."""

    source: Literal["portfolio", "claims"]
    first_year: int
    last_year: int
    shares: list[LimitShare]


class SeverityResult(Result):
    """A peril's claim sizes: their kind, their parameters, and the test of their fit."""

    kind: str
    fitted: bool
    mean: float
    max_loss: Figure
    reporting_threshold: Figure = None
    threshold: Figure = None
    threshold_reason: str | None = None
    tail_count: int | None = None
    censored_count: int | None = None
    alpha: Figure = None
    prior_alpha: Figure = None
    xi: Figure = None
    beta: Figure = None
    distance: Figure = None
    p_value: Figure = None
    b: Figure = None
    g: Figure = None
    mean_damage_ratio: Figure = None
    policy_limits: PolicyLimits | None = None


class YearResult(Result):
    """The bridge: `recorded` and the seven steps after it add up to `restated`."""

    year: int
    claims: int
    expected_claims: Figure = None
    low: int | None = None
    high: int | None = None
    recorded: float
    open_amounts: float
    inflation: float
    threshold_and_cap: float
    late_claims: float
    exposure: float
    trend: float
    discounting: float
    restated: float


class TailPoint(Result):
    """The share of claims of at least this amount, or this damage ratio."""

    amount: float
    observed: float
    fitted: float


class ThresholdPoint(Result):
    """One point of the Hill plot and of the mean excess plot."""

    threshold: float
    claims: int
    alpha: float
    alpha_error: float
    mean_excess: float


class Plots(Result):
    """The points of the charts by which a tail's fit is judged."""

    tail: list[TailPoint]
    thresholds: list[ThresholdPoint] = []


class ForecastResult(Result):
    """What all figures rest on: the best fit itself, or its average over what the data allow."""

    kind: Literal["point", "predictive"]
    claims: float
    h: Figure
    expected_loss: float
    best_fit_loss: float  # the expected loss of `frequency` and `severity`
    thresholds: list[float] = []  # that a predictive tail is averaged over
    pareto_weight: Figure = None  # in that average; the rest is generalised Pareto


class TriangleRow(Result):
    """An accident year's large claims at each age from 0, restated; None where none was valued."""

    year: int
    claims: list[int | None]
    amounts: list[Figure]


class AgeFactors(Result):
    """The step from one age to the next. A factor is a ratio of sums over the same claims."""

    age: int
    factor: float
    new_claims: int  # first reported in this step
    large_claims: int  # at the earlier age
    large_factor: Figure
    low: Figure  # the 5 % and the 95 % point of their single factors, weighted by amount
    high: Figure


class DevelopmentResult(Result):
    """The triangle of the large claims, and the factors that develop them."""

    large_from: float
    triangle: list[TriangleRow]
    factors: list[AgeFactors]
    late_claims: float  # that the years of experience are still expected to report


class TableResult(Result):
    """A catastrophe model's table. Only a year table has `years`."""

    events: int
    scale: float
    has_spread: bool = False  # standard deviations; a year table has its spread in its samples
    years: int | None = None
    samples: int | None = None


class OtherModelResult(Result):
    """A further model of a peril, with its weight in the blend."""

    name: str
    weight: float
    expected_loss: float  # by this model alone
    table: TableResult | None = None


class PerilResult(Result):
    """One peril's loss model, beside the experience that it was fitted to."""

    per: Literal["risk", "event"]
    frequency: FrequencyResult
    severity: SeverityResult
    expected_loss: float
    small_claims: Figure
    large_claims_only: bool
    experienced_loss: Figure = None
    # The expected loss from the claims that the experience could have shown.
    comparable_loss: Figure = None
    largest_claim: Figure = None
    claims: int | None = None
    years: list[YearResult] = []
    plots: Plots | None = None
    forecast: ForecastResult
    experienced_before_trend: Figure = None  # `experienced_loss` without any trend that was fitted
    table: TableResult | None = None
    development: DevelopmentResult | None = None
    expected_loss_ratio: Figure = None
    exposure_year: int | None = None
    growth: Figure = None  # the factor on the stated claims since then
    other_models: list[OtherModelResult] = []  # `expected_loss` and `forecast` are of the blend


class LineResult(Result):
    """One line's premium, its expected and its experienced loss, and its perils."""

    discount_factor: float
    premium_income: Figure
    expected_loss: float
    # These two cover the perils that have experience.
    experienced_loss: Figure
    comparable_loss: Figure
    perils: dict[str, PerilResult]
    experienced_before_trend: Figure = None
