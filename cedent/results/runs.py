"""What belongs to one stored run, and what changed between two."""

from cedent.results.base import Figure, Result
from cedent.results.programmes import CoveredLineResult, LayerResult


class DataChange(Result):
    """A total of one line and year that differs between two runs."""

    line: str
    year: int
    figure: str  # claims, amount, exposure or premium
    before: Figure
    after: Figure


class PlanChange(Result):
    """A key of the plan that differs between two runs."""

    key: str
    before: str | None
    after: str | None


class ParameterChange(Result):
    """A parameter of a loss model that differs between two runs."""

    line: str
    peril: str
    field: str
    before: Figure
    after: Figure


class TreatyChange(Result):
    """A line whose treaties differ between two runs."""

    line: str
    before: CoveredLineResult | None
    after: CoveredLineResult | None
    programme: str = "recommended"


class SharedCovers(Result):
    """A programme's treaties that belong to no one line."""

    layers: list[LayerResult]
    stop_loss: LayerResult | None


class SharedChange(Result):
    """The covers over several lines, where they differ between two runs."""

    programme: str
    before: SharedCovers
    after: SharedCovers


class Effect(Result):
    """The parts add up to the change. They are None where it could not be split."""

    figure: str
    before: Figure
    after: Figure
    data: Figure = None
    plan: Figure = None


class BridgeRow(Result):
    """The parts add up to the change.

    Money is split into exposure, rate and structure. Risk is split into data, model and programme,
    and into version where a new version of cedent met the same data.
    """

    figure: str
    before: float
    after: float
    parts: dict[str, float]


class Comparison(Result):
    """All that changed from one run to another, and what it did to price and risk."""

    earlier: str
    later: str
    earlier_year: int | None
    later_year: int | None
    data_changed: bool
    code_changed: bool
    data: list[DataChange]
    plan: list[PlanChange]
    parameters: list[ParameterChange]
    treaties: list[TreatyChange]  # of the recommended programme
    programme: str | None  # whose figures the effects are of
    effects: list[Effect]
    unsplit: str | None = None  # why the effects have no parts
    # Of the plan's own programmes and the best quotes, where both runs have them.
    other_treaties: list[TreatyChange] = []
    shared_treaties: list[SharedChange] = []
    bridge: list[BridgeRow] = []
    bridged_from: str | None = None  # the earlier run's programme, which may be the one placed
    no_bridge: str | None = None  # why there is none


class RunResult(Result):
    """The identity of a stored run, and what has changed since the one before."""

    id: str
    created: str  # UTC, in ISO form
    code_version: str
    refitted: list[str]
    replaces: str | None  # the run before it, if that was for the same year
    changes: Comparison | None
