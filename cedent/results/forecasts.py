"""What the uncertainty of the fits adds, and how past forecasts came out."""

from typing import Literal

from cedent.results.base import Figure, Result
from cedent.results.programmes import Retention

ForecastKind = Literal["point", "predictive"]


class NetRisk(Result):
    """The mean, the 1-in-200 loss and the capital at risk under one forecast."""

    mean: float
    var_99_5: float
    capital_at_risk: float


class BothForecasts(Result):
    """One programme's net loss under each kind of forecast."""

    point: NetRisk
    predictive: NetRisk
    added_capital: float  # the predictive capital at risk, less that of the best fits


class ForecastComparison(Result):
    """Programmes under both forecasts. `kind` is the one that the plan uses."""

    kind: ForecastKind  # that all other figures rest on
    programmes: dict[str, BothForecasts]


class Score(Result):
    """One year's loss against the forecast that the years before it gave."""

    actual: float
    expected: float
    low: float  # the 5 % point
    high: float  # the 95 % point
    var_99_5: float
    position: float  # the forecast's chance of a smaller loss, and half that of an equal one
    burning_cost: float
    # The continuous ranked probability scores of the forecast, and of the past years taken as one.
    miss: float
    burning_miss: float


class LayerScore(Score):
    """The payment of 100 % of a layer."""

    line: str | None  # None for a layer over several lines
    peril: str | None
    priority: float
    limit: Figure


class BacktestYear(Result):
    """One past year against its forecast: gross, net and for each layer."""

    year: int
    in_doubt: bool  # its claims look incomplete, or its exposure wrong
    gross: Score
    net: Score | None
    layers: list[LayerScore]


class Tally(Result):
    """Scores added up over the years. `miss_ratio` is below 1 where the forecasts did better."""

    forecasts: int
    below: int
    above: int
    beyond_1_in_200: int
    actual: float
    expected: float
    burning_cost: float
    miss_ratio: Figure


class Backtest(Result):
    """Amounts are in the plan year's money, for as many claims as each year's exposure gives."""

    forecast: ForecastKind
    programme: str | None  # "recommended" stands for the recommendation of each year
    left_out: list[str]  # the perils that have no history
    years: list[BacktestYear]
    skipped: dict[int, str]  # the years that could not be forecast, and why
    gross: Tally | None
    net: Tally | None
    layers: Tally | None
    # How often the totals of a sound forecast may leave their band, and pass their 1-in-200 loss.
    most_outside: int
    most_beyond_1_in_200: int
    # What was recommended for each year, by line. None where nothing met the aim.
    retentions: dict[int, dict[str, Retention] | None]

    @property
    def has_failed(self) -> bool:
        """Whether the totals missed their forecasts more often than chance explains."""
        return any(
            x.below + x.above > self.most_outside or x.beyond_1_in_200 > self.most_beyond_1_in_200
            for x in filter(None, (self.gross, self.net))
        )


class PerilOutcome(Result):
    """What an earlier run expected of a peril, and what came."""

    line: str
    peril: str
    expected: float
    actual: float


class EarlierRun(Result):
    """The gross loss that a stored run forecast and the one that came, in that year's money."""

    run: str
    year: int
    perils: list[PerilOutcome]
    expected: float
    actual: float
    in_doubt: bool
    # Where the claims show all that it forecast: its 1-in-200 loss, and the two of its return
    # periods between which the year lay.
    var_99_5: Figure = None
    rarer_than: Figure = None
    commoner_than: Figure = None


class BacktestReport(Result):
    """What `cedent backtest` prints."""

    backtest: Backtest | None
    earlier_run: EarlierRun | None
