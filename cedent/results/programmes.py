"""A reinsurance programme, evaluated. Terms and single losses are nominal; yearly amounts are
present values.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from cedent.results.base import Figure, Result
from cedent.results.solvency import CapitalReleased, ReinsurerResult, SolvencyResult
from cedent.sections import tables_of
from cedent.treaties.programme import Programme
from cedent.treaties.scope import Scope
from cedent.treaties.treaty import KINDS, Proportional, Treaty
from cedent.words import amount


class _Written(Result):
    """A treaty: its kind, what it covers, and its terms as keys of a plan."""

    kind: Literal["proportional", "layer", "stop_loss"]
    line: str | None
    perils: tuple[tuple[str, str], ...]
    basis: Literal["risk", "event", "risk or event", "year"]
    terms: dict[str, Any]


def _read(value: object) -> Treaty:
    if isinstance(value, Treaty):
        return value
    x = _Written.model_validate(value)
    return KINDS[x.kind].model_validate(x.terms).within(Scope(x.line, x.perils, x.basis))


def _write(treaty: Treaty) -> _Written:
    scope = treaty.scope
    return _Written(
        kind=treaty.kind,
        line=scope.line,
        perils=scope.perils,
        basis=scope.basis,
        terms=tables_of(treaty),
    )


StoredTreaty = Annotated[Treaty, PlainValidator(_read, _Written), PlainSerializer(_write)]


class ClauseResult(Result):
    """What a treaty's refund clauses bring together, for the placed share."""

    kinds: list[str]
    expected: float
    standard_deviation: float
    added_variance: float  # to the net loss of the whole account


class TreatyResult(Result):
    """One treaty, with its premium, its expected loss and its price.

    `price` is for the placed share and after any clause. The other amounts are for 100 %.
    Where it is `priced_by` nothing, all that rests on its premium is None.
    """

    id: str  # its key within the programme, such as "lines.Motor.layers[0]"
    treaty: StoredTreaty
    premium: Figure
    commission: float
    expected_loss: float
    price: Figure
    loading: Figure
    priced_by: Literal["quote", "loading", "min_rate_on_line", "nothing"]
    refund: ClauseResult | None
    price_basis: Literal["quoted", "interpolated", "extrapolated", "assumed"] | None = None
    ceded_premium: Figure = None  # before commission, also where a loading sets `premium` net of it
    capital_released: CapitalReleased | None = None  # under the standard formula

    @property
    def at_its_price(self) -> Treaty:
        """The treaty, stating the price that it had here even if that came from an offer."""
        treaty = self.treaty
        if self.price is None or self.priced_by == "quote":
            return treaty
        if not isinstance(treaty, Proportional):
            return treaty.changed(premium=self.premium, loading=None)
        # A stated loading is before refunds, and that of the results after them.
        margin = self.price + (self.refund.expected if self.refund else 0.0)
        loading = max(margin / (self.expected_loss or 1.0), 0.0)
        return treaty if treaty.loading is not None else treaty.changed(loading=loading)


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
    # What its real premium implies at the market's usual margins, and what all figures rest on.
    market_cost: Figure = None
    taken_cost: Figure = None
    # The pairs of these that differ by more than chance explains.
    disagree: list[
        Literal["burning and fitted", "burning and exposure", "fitted and exposure"]
    ] = []


class LayerResult(TreatyResult):
    """An excess-of-loss layer or a stop loss: its amounts, its price and how often it pays."""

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


class PerilRetention(Result):
    """The priority of a peril's excess of loss; None if it has none."""

    priority: Figure
    event_priority: Figure = None  # of a tower per event, if that follows one per risk

    @classmethod
    def of(cls, priorities: Sequence[float]) -> "PerilRetention":
        """Return the retention under towers with these priorities, that per risk first."""
        first, second, *_ = (*priorities, None, None)
        return cls(priority=first, event_priority=second)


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
    ceded_premium: Figure = None

    @property
    def treaties(self) -> list[TreatyResult]:
        """Its own treaties."""
        return [x for x in (self.proportional, *self.layers, self.stop_loss) if x]


class ReturnPeriodResult(Result):
    """The net annual loss and the largest net loss that come once in so many years."""

    period: float
    annual_loss: Figure
    largest_loss: Figure  # nominal, as the year's first loss, with its reinstatement premium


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
    price_range: tuple[float, float] | None = None  # the 10 % and 90 % points of the true price
    objective: Figure = None  # the value that the target minimises
    appetite: list[LimitResult] = []
    solvency: SolvencyResult | None = None
    reinsurers: list[ReinsurerResult] = []  # of its panel, the one that would owe most first
    terms: dict[str, Any] | None = None  # as keys of [programmes.NAME]; None for the optimum

    @property
    def treaties(self) -> list[TreatyResult]:
        """All treaties: those of each line, and then the programme's own."""
        of_lines = (x for line in self.lines.values() for x in line.treaties)
        return [x for x in (*of_lines, *self.layers, self.stop_loss) if x]

    @property
    def programme(self) -> Programme:
        """The treaties without their figures."""
        return Programme(tuple(x.treaty for x in self.treaties), (self.terms or {}).get("panel"))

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
