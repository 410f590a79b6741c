"""The whole of results.json."""

from typing import Any, Literal

from pydantic import Field

from cedent.results import advice
from cedent.results.base import Figure, Result
from cedent.results.board import Board
from cedent.results.catastrophes import CatastropheResult
from cedent.results.choices import choices_beside
from cedent.results.forecasts import Backtest, EarlierRun, ForecastComparison
from cedent.results.models import LineResult
from cedent.results.programmes import ProgrammeResult
from cedent.results.refunds import RefundResult
from cedent.results.reserves import CapitalCase, ExchangeResult, ReserveResult
from cedent.results.runs import RunResult
from cedent.results.solvency import SolvencyBasis


class WarningResult(Result):
    code: str
    message: str
    mend: str
    subject: str
    minor: bool = False  # its effect is too small for the report's first page


class YearTotals(Result):
    """As recorded."""

    line: str
    year: int
    claims: Figure
    amount: Figure
    exposure: Figure
    premium: Figure


class DataResult(Result):
    first_year: int | None
    last_year: int | None
    claims: int
    fingerprint: str
    totals: list[YearTotals]


def _choices(fields: dict[str, Any]) -> dict[str, advice.FrontierPoint]:
    return choices_beside(fields.get("programmes", {}).get("optimum"), fields.get("frontier", ()))


class Results(Result):
    format: Literal[1] = 1
    version: str
    run: RunResult | None = None  # None for a what-if, which is not stored
    title: str
    year: int | None
    currency: str
    capital: Figure
    premium_income: Figure
    synthetic: bool
    seed: int
    simulated_years: int
    data: DataResult | None
    lines: dict[str, LineResult]
    target: advice.TargetResult | None
    programmes: dict[str, ProgrammeResult]
    frontier: list[advice.FrontierPoint]
    optimality: advice.Optimality | None
    poisson_rule: advice.PoissonRule | None
    placement: advice.Placement | None
    against_in_force: advice.AgainstInForce | None
    quotes: advice.QuotesResult | None
    safety: advice.Safety | None
    uncertainty: advice.Uncertainty | None
    stresses: dict[str, advice.StressResult]
    refunds: dict[str, RefundResult]
    refund_totals: dict[str, float]  # expected, by line; a stated contract stands under its name
    reserves: dict[str, ReserveResult]
    capital_cases: dict[str, CapitalCase]
    exchange: ExchangeResult | None
    warnings: list[WarningResult]
    # The leaner and the safer programme. Results that were stored without them gain them here.
    choices: dict[str, advice.FrontierPoint] = Field(default_factory=_choices)

    market: dict[str, dict[str, advice.PriceCurveResult]] = {}  # by line and peril
    # The least TVaR for each price, where the aim is on the tail. `frontier` is for the variance.
    tail_frontier: list[advice.FrontierPoint] = []
    forecast: ForecastComparison | None = None  # None with nothing fitted, or a tail with no cap
    backtest: Backtest | None = None
    earlier_run: EarlierRun | None = None
    catastrophes: list[CatastropheResult] = []
    solvency: SolvencyBasis | None = None
    board: Board | None = None  # None with no lines, and in results that were stored without it

    def to_json(self) -> str:
        return self.model_dump_json(indent=1)
