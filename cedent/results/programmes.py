"""A reinsurance programme, evaluated. Terms are undiscounted; all other amounts present values."""

from typing import Any, Literal

from cedent.results.base import Figure, Result
from cedent.results.solvency import CapitalReleased, ReinsurerResult, SolvencyResult
from cedent.words import amount


class ClauseResult(Result):
    """What a treaty's refund clauses bring together, for the placed share."""

    kinds: list[str]
    expected: float
    standard_deviation: float
    added_variance: float  # to the net loss of the whole account


class TreatyResult(Result):
    """One treaty's premium, expected loss and price.

    `price` is for the placed share and after any clause. The other amounts are for 100 %.
    Where it is `priced_by` nothing, all that rests on its premium is None.
    """

    premium: Figure
    commission: float
    expected_loss: float
    price: Figure
    loading: Figure
    priced_by: Literal["quote", "loading", "min_rate_on_line", "nothing"]
    refund: ClauseResult | None
    # None in results that were stored without them.
    price_basis: Literal["quoted", "interpolated", "extrapolated", "assumed"] | None = None
    ceded_premium: Figure = None  # before commission, also where a loading sets `premium` net of it
    capital_released: CapitalReleased | None = None  # under the standard formula


class IndexClauseResult(Result):
    """An index clause, the factor by which it raises the layer, and what that costs."""

    kind: Literal["full", "franchise", "severe"]
    margin: Figure
    basis: Literal["european", "london"]
    factor: float  # on the priority, the limit and the annual terms
    cost: float  # how much less the placed share is expected to pay, on the claims that it sees


class YearCost(Result):
    """What a layer would have paid in one past year, restated."""

    year: int
    cost: float


class LayerRating(Result):
    """Three views of what a layer costs in a year: for 100 % of it, and not discounted."""

    years: list[YearCost] = []
    burning_cost: Figure = None
    fitted_cost: Figure = None
    exposure_rate: Figure = None
    # The pairs of these that differ by more than chance explains.
    disagree: list[
        Literal["burning and fitted", "burning and exposure", "fitted and exposure"]
    ] = []


class LayerResult(TreatyResult):
    """An excess-of-loss layer or a stop loss: its terms, its price and how often it pays."""

    peril: str | None
    priority: float
    limit: Figure
    share: float
    aggregate_deductible: float
    aggregate_limit: Figure
    reinstatements: list[float] | None
    standard_deviation: Figure
    pure_premium: float
    reinstatement_premium: Figure
    rate_on_line: Figure
    entry_period: Figure
    exhaustion_period: Figure
    burning_cost: Figure = None
    members: list[str] | None = None  # of a layer over several lines
    inuring: int | None = None  # None where the plan states no rank
    franchise: Figure = None
    subject_premium: Figure = None  # that the next three are shares of
    rate: Figure = None
    priority_ratio: Figure = None
    limit_ratio: Figure = None
    index_clause: IndexClauseResult | None = None
    rating: LayerRating | None = None


class LossCorridorResult(Result):
    """The loss ratios between which the insurer takes back a share of the claims."""

    loss_ratios: list[float]
    share: float


class PerilRetention(Result):
    """The priority of a peril's excess of loss; None if it has none."""

    priority: Figure


class Retention(Result):
    """What a line keeps: its share of the expected loss, and each peril's priority."""

    retained_share: float
    surplus_line: Figure
    perils: dict[str, PerilRetention]
    stop_loss_priority: Figure = None  # of the line's own stop loss


class CoveredLineResult(Retention):
    """One line under a programme, with its treaties.

    Its price and premium are of its own treaties. Its loss is also net of shared layers.
    """

    quota_share: float  # the share that the quota share alone leaves
    surplus_lines: Figure
    price: Figure
    premium: Figure
    mean: float
    variance: Figure
    variance_share: Figure
    proportional: TreatyResult | None
    layers: list[LayerResult]
    stop_loss: LayerResult | None
    # Further terms of the proportional treaty.
    inuring: int | None = None
    event_limit: Figure = None
    loss_corridor: LossCorridorResult | None = None
    ceded_premium: Figure = None


class ReturnPeriodResult(Result):
    """The net annual loss and the largest net loss that come once in so many years."""

    period: float
    annual_loss: Figure
    largest_loss: Figure  # net of proportional treaties and layers, before their annual terms


class ReplayedYear(Result):
    """One past year, restated and passed through the programme."""

    year: int
    gross: float
    recovered: float
    net: float  # with reinstatement premiums and refunds
    gain: Figure  # gross less net less the fixed cost


class LimitResult(Result):
    """A limit of the appetite, and a programme's figure for it."""

    kind: str
    return_period: Figure
    limit: float
    value: Figure
    met: bool


class ProgrammeResult(Result):
    """The price of a programme and the net loss that it leaves, in the units of the plan.

    `premium` is paid to the reinsurers, and `price` is what they are expected to keep of it.
    `mean`, `standard_deviation`, `var_99_5` and `tvar_99` are of the year's net loss. `lines`
    holds each line's treaties, and `terms` the programme as `Renewal.evaluate` takes it. If a
    treaty has no price, the programme has no premium, price or result.

    >>> import cedent
    >>> found = cedent.solve("plan.toml").programmes["in_force"]
    >>> round(found.premium), round(found.price)
    (600000, 150000)
    """

    w: Figure
    price: Figure
    premium: Figure
    fixed_cost: Figure  # premium less fixed commissions
    mean: float
    variance: Figure
    standard_deviation: Figure
    var_99_5: float
    tvar_99: float
    capital_at_risk: float  # VaR 99.5 % less the mean
    shortfall_probability: Figure
    chebyshev_bound: Figure
    underwriting_result: Figure
    loss_probability: Figure
    capital_loss_probability: Figure
    method: Literal["fft", "simulation"]
    grid_error: float
    standard_errors: dict[str, Figure]
    return_periods: list[ReturnPeriodResult]
    lines: dict[str, CoveredLineResult]
    stop_loss: LayerResult | None
    replay: list[ReplayedYear]
    layers: list[LayerResult] = []  # those over several lines
    ceded_premium: Figure = None  # `premium`, with every proportional treaty before commission
    objective: Figure = None  # the value that the target minimises
    appetite: list[LimitResult] = []
    solvency: SolvencyResult | None = None
    reinsurers: list[ReinsurerResult] = []  # of its panel, the one that would owe most first
    terms: dict[str, Any] | None = None  # as keys of [programmes.NAME]; None for the optimum

    def __repr__(self) -> str:
        price = "not known" if self.price is None else amount(self.price)
        return (
            f"<ProgrammeResult: price {price}, mean net loss {amount(self.mean)}, "
            f"capital at risk {amount(self.capital_at_risk)}>"
        )

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        from cedent.report.notebook import summaries

        return summaries.of_programme(self)
