"""The whole of results.json."""

from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import JsonValue, PrivateAttr, model_validator

from cedent.notices import Notice
from cedent.results import advice
from cedent.results.accounts import AgainstPlaced
from cedent.results.base import Figure, Result
from cedent.results.board import Board
from cedent.results.catastrophes import CatastropheResult
from cedent.results.forecasts import Backtest, EarlierRun, ForecastComparison
from cedent.results.models import LineResult
from cedent.results.programmes import ProgrammeResult
from cedent.results.refunds import RefundResult
from cedent.results.reserves import CapitalCase, ExchangeResult, ReserveResult
from cedent.results.runs import RunResult
from cedent.results.solvency import SolvencyBasis
from cedent.results.upgrade import FORMAT, upgrade
from cedent.treaty_years import NEW_YEAR, year_name
from cedent.words import counted, listed

if TYPE_CHECKING:
    from pandas import DataFrame

    from cedent.report.notebook.figures import Drawing


class WarningResult(Result):
    """A warning with its code, its mend, and the peril or programme that it is about."""

    code: str
    message: str
    mend: str
    subject: str
    minor: bool = False  # its effect is too small for the report's first page
    # What the message was written from. Results that were stored without them have only the text.
    kind: str = ""
    values: dict[str, JsonValue] = {}

    @classmethod
    def of(cls, notice: Notice) -> Self:
        """Return a notice as the results hold it."""
        return cls(**asdict(notice))


class YearTotals(Result):
    """As recorded."""

    line: str
    year: int
    claims: Figure
    amount: Figure
    exposure: Figure
    premium: Figure


class DataResult(Result):
    """The data that was read: its years, its totals and its fingerprint."""

    first_year: int | None
    last_year: int | None
    claims: int
    fingerprint: str
    totals: list[YearTotals]


@dataclass(frozen=True)
class _Origin:
    """The plan that says how results are shown. It is not stored, and not compared."""

    plan: Any = field(default=None, compare=False)  # a Plan, which this floor cannot import


class Results(Result):
    """All that is calculated for a plan, unrounded and in the plan's units.

    The fields are those of results.json. `programmes` holds "gross", the plan's own programmes,
    and with an aim "optimum" and "recommended". `lines` holds the loss models, and `warnings` all
    that casts doubt on the figures. `table`, `chart` and `write_report` show them.

    >>> import cedent
    >>> cedent.solve("plan.toml")  # doctest: +ELLIPSIS
    <Results 'Example Mutual': 1 line; programmes gross, in_force, optimum, recommended; ...>
    """

    _origin: _Origin = PrivateAttr(default=_Origin())

    format: Literal[2] = FORMAT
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
    against_placed: AgainstPlaced | None = None  # only in a run, if last year has been placed
    inception: str = NEW_YEAR  # the month and the day on which its treaty year starts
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
    market: dict[str, dict[str, advice.PriceCurveResult]] = {}  # by line and peril
    # The least TVaR for each price, where the aim is on the tail. `frontier` is for the variance.
    tail_frontier: list[advice.FrontierPoint] = []
    forecast: ForecastComparison | None = None  # None with nothing fitted, or a tail with no cap
    backtest: Backtest | None = None
    earlier_run: EarlierRun | None = None
    catastrophes: list[CatastropheResult] = []
    solvency: SolvencyBasis | None = None
    board: Board | None = None  # None with no lines

    @model_validator(mode="before")
    @classmethod
    def _of_any_format(cls, values: Any) -> Any:
        return upgrade(values) if isinstance(values, dict) and values.get("format") == 1 else values

    def to_json(self) -> str:
        """Return the text of results.json, which `cedent.load_results` reads."""
        return self.model_dump_json(indent=1)

    def of_plan(self, plan: Any) -> Self:
        """Return a copy that is shown in this `Plan`'s unit, locale and colour."""
        shown = self.model_copy()
        shown._origin = _Origin(plan.without_secrets())
        return shown

    def updated(self, **changes: object) -> Self:
        """Return a copy with other values in these fields."""
        changed = super().updated(**changes)
        changed._origin = self._origin
        return changed

    # These hand over to a higher floor, and import it only when they are called.

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes: every table of the workbook that has rows here."""
        from cedent.report.notebook import frames

        return list(frames.named_tables(self))

    def table(self, name: str) -> "DataFrame":
        """Return one of the workbook's tables as a DataFrame.

        Figures are unrounded and in the plan's units, and shares are fractions. Each kind of
        figure is a column. A blank cell is NaN, and a word for no bound, such as "unlimited" or
        "Poisson", is inf. `attrs` holds the table's title and its note.

        Raises:
            InputError: If `name` is not among `tables`.

        >>> import cedent
        >>> table = cedent.solve("plan.toml").table("programmes")
        >>> float(table.loc["In force", "Premium paid to reinsurers"])
        600000.0
        """
        from cedent.report.notebook import frames

        return frames.frame(self, name)

    @property
    def charts(self) -> list[str]:
        """The names that `chart` takes: every chart of the report that these results have."""
        from cedent.report.notebook import figures

        return figures.names(self, self._origin.plan)

    def chart(self, name: str) -> "Drawing":
        """Draw one of the report's charts as a new matplotlib figure, which a notebook displays.

        The axes are labelled as in the report. Amounts are plotted in the plan's units, but towers
        are not to scale.

        Raises:
            InputError: If `name` is not among `charts`.

        >>> import cedent
        >>> figure = cedent.solve("plan.toml").chart("frontier")
        >>> figure.axes[0].get_xlabel()
        'Price a year (EUR)'
        >>> figure.savefig("frontier.png")
        """
        from cedent.report.notebook import figures

        return figures.figure(self, self._origin.plan, name)

    def write_report(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the report's files into a folder, all or none, and return their paths.

        It needs no Prefect, and stores no run. An earlier report in the folder is replaced. The
        ranges, the back-test and the stress tests are in it if `solve` was given `full=True`.

        Raises:
            InputError: If the folder cannot be written, or the results came without their plan.

        >>> import cedent
        >>> paths = cedent.solve("plan.toml").write_report("report")
        >>> paths[0].name
        'report.html'
        """
        from cedent.report.notebook import files

        return files.write_report(self, self._origin.plan, Path(folder))

    @property
    def year_name(self) -> str:
        """The treaty year for a reader, such as "2027" or "2027/28"; empty if there is none."""
        return year_name(self.year, self.inception) if self.year else ""

    def __repr__(self) -> str:
        parts = [counted(len(self.lines), "line")]
        parts += [f"programmes {listed(self.programmes, most=8)}"] if self.programmes else []
        parts += [counted(len(self.warnings), "warning")]
        return f"<Results {self.title!r}{f' {self.year}' if self.year else ''}: {'; '.join(parts)}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        from cedent.report.notebook import summaries

        return summaries.of_results(self, self._origin.plan)
