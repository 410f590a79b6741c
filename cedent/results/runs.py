"""What belongs to one stored run, and what changed between two."""

from cedent.results.base import Figure, Result
from cedent.results.programmes import CoveredLineResult


class DataChange(Result):
    line: str
    year: int
    figure: str  # claims, amount, exposure or premium
    before: Figure
    after: Figure


class PlanChange(Result):
    key: str
    before: str | None
    after: str | None


class ParameterChange(Result):
    line: str
    peril: str
    field: str
    before: Figure
    after: Figure


class TreatyChange(Result):
    line: str
    before: CoveredLineResult | None
    after: CoveredLineResult | None


class Effect(Result):
    """The parts add up to the change. They are None where it could not be split."""

    figure: str
    before: Figure
    after: Figure
    data: Figure = None
    plan: Figure = None


class Comparison(Result):
    earlier: str
    later: str
    earlier_year: int | None
    later_year: int | None
    data_changed: bool
    code_changed: bool
    data: list[DataChange]
    plan: list[PlanChange]
    parameters: list[ParameterChange]
    treaties: list[TreatyChange]
    programme: str | None  # whose figures the effects are of
    effects: list[Effect]
    unsplit: str | None = None  # why the effects have no parts


class RunResult(Result):
    id: str
    created: str  # UTC, in ISO form
    code_version: str
    refitted: list[str]
    replaces: str | None  # the run before it, if that was for the same year
    changes: Comparison | None
