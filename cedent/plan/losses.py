"""Stated claim counts and claim sizes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cedent.losses.discrete import Discrete, sums_at_risk
from cedent.losses.pareto import GeneralisedPareto, lomax, pareto
from cedent.losses.severity import Severity
from cedent.losses.two_moments import Gamma, Lognormal, moments_pareto
from cedent.sections import Name, NotNegative, PlanFile, Positive, Probability, Section, Share, Year

Alpha = Annotated[float, Field(ge=0.05, le=1000)]
LossRatio = Annotated[float, Field(gt=0, le=5)]
Cv = Annotated[float, Field(ge=1e-4, le=1000)]


class StatedFrequency(Section):
    """A negative binomial number of claims a year, with the variance mean + mean² / h."""

    mean: Annotated[float, Field(gt=0, le=1e9)] | None = None
    h: Annotated[float, Field(ge=0.01)] | None = None


class Fixed(Section):
    """Claims that all have one amount."""

    kind: Literal["fixed"]
    amount: Positive

    def distribution(self) -> Severity:
        return Discrete(self.amount)


class Pareto(Section):
    """Claims above a threshold t, with P(X > x) = (t / x)^alpha."""

    kind: Literal["pareto"]
    threshold: Positive
    alpha: Alpha

    def distribution(self) -> Severity:
        return pareto(self.threshold, self.alpha)


class Lomax(Section):
    """Claims from zero, with P(X > x) = (1 + x / scale)^-alpha."""

    kind: Literal["lomax"]
    scale: Positive
    alpha: Alpha

    def distribution(self) -> Severity:
        return lomax(self.scale, self.alpha)


class Gpd(Section):
    """Claims whose excess over a threshold is generalised Pareto, with shape xi and scale beta."""

    kind: Literal["gpd"]
    threshold: NotNegative = 0.0
    xi: Annotated[float, Field(ge=-1, le=20)]
    beta: Positive

    def distribution(self) -> Severity:
        return GeneralisedPareto(self.threshold, self.xi, self.beta)


class MeanAndCv(Section):
    """Lognormal or gamma claims, by their mean and their coefficient of variation."""

    kind: Literal["lognormal", "gamma"]
    mean: Positive
    cv: Cv

    def distribution(self) -> Severity:
        return (Lognormal if self.kind == "lognormal" else Gamma)(self.mean, self.cv)


class MomentsPareto(Section):
    """Claims with a given mean and variance, and a Pareto tail above a threshold."""

    kind: Literal["moments_pareto"]
    mean: Positive
    variance: Annotated[float, Field(gt=0)]
    threshold: Positive
    tail_probability: Probability
    alpha: Alpha

    def distribution(self) -> Severity:
        return moments_pareto(**self.model_dump(exclude={"kind"}))


class CurveShape(Section):
    """An exposure curve: as a table, as one of Swiss Re's, or by its MBBEFD parameters."""

    file: PlanFile | None = None
    c: Annotated[float, Field(ge=0, le=10)] | None = None
    b: Annotated[float, Field(ge=1e-20, le=1e6)] | None = None
    g: Annotated[float, Field(ge=1, le=1e9)] | None = None
    mean_damage_ratio: Annotated[float, Field(gt=0, le=1)] | None = None
    sum_insured: Positive | None = None

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.given(["file", "c", "b", "g"]) not in (["file"], ["c"], ["b", "g"]):
            raise ValueError("give the curve in one way: as file, as c (Swiss Re), or as b and g.")
        if self.file is not None and self.mean_damage_ratio is None:
            raise ValueError("a table does not fix the mean claim. Add mean_damage_ratio.")
        return self


class ExposureCurve(CurveShape):
    """Claims that are damage ratios from an exposure curve, times a sum insured."""

    kind: Literal["exposure_curve"]


class ExposureRating(CurveShape):
    """A curve that rates a fitted peril's layers for comparison. No forecast rests on it."""

    expected_loss_ratio: LossRatio | None = None


Cell = str | int | float


class ModelTable(Section):
    """A catastrophe model's table. `where` keeps the rows that have these values."""

    file: PlanFile
    scale: Annotated[float, Field(gt=0, le=1e9)] = 1.0
    columns: dict[Name, str] = {}
    where: dict[Name, Cell | Annotated[list[Cell], Field(min_length=1)]] = {}
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    years: Annotated[int, Field(ge=1)] | None = None  # that the model has simulated


class EventTable(ModelTable):
    """Events, each with its yearly rate and the distribution of its loss."""

    kind: Literal["event_table"]


class YearTable(ModelTable):
    """Simulated years with their events. Each of the `years` may have several `samples`."""

    kind: Literal["year_table"]
    samples: Annotated[int, Field(ge=1)] | None = None


class RiskClass(Section):
    """Like risks: their number, each one's yearly claim rate, and the amounts at risk."""

    risks: Positive
    rate: Positive
    amounts: Annotated[list[Positive], Field(min_length=1)]
    weights: list[Positive] | None = None

    @model_validator(mode="after")
    def _one_weight_each(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.amounts):
            raise ValueError("weights and amounts differ in length. Give one weight per amount.")
        return self


class SumsAtRisk(Section):
    """Claims of fixed sums, as in life insurance, from classes of like risks."""

    kind: Literal["sums_at_risk"]
    classes: Annotated[list[RiskClass], Field(min_length=1)]

    def distribution(self) -> Severity:
        return sums_at_risk(
            [(c.risks * c.rate, Discrete(c.amounts, c.weights)) for c in self.classes]
        )


StatedSeverity = Annotated[
    Fixed
    | Pareto
    | Lomax
    | Gpd
    | MeanAndCv
    | MomentsPareto
    | ExposureCurve
    | EventTable
    | YearTable
    | SumsAtRisk,
    Field(discriminator="kind"),
]


class StatedLosses(Section):
    """A section that may state its claims."""

    frequency: StatedFrequency | None = None
    severity: StatedSeverity | None = None
    max_loss: Positive | None = None

    @property
    def implies_count(self) -> bool:
        """Whether the severity itself says how many claims a year has."""
        return isinstance(self.severity, ModelTable | SumsAtRisk)

    @property
    def fits_count(self) -> bool:
        """Whether the number of claims must come from the data."""
        return not self.implies_count and (self.frequency is None or self.frequency.mean is None)

    @model_validator(mode="after")
    def _years_kept(self) -> Self:
        if isinstance(self.severity, YearTable) and self.frequency is not None:
            raise ValueError(
                "a year table says itself how many events a year has. Remove frequency."
            )
        return self


class OtherModel(StatedLosses):
    """A further model of a peril. It is compared as a stress, and with a `weight` also blended."""

    name: Name
    weight: Share = 0.0
    severity: StatedSeverity
    exposure_year: Year | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.fits_count:
            raise ValueError("the number of events is not stated. Add frequency.mean.")
        if isinstance(self.severity, ExposureCurve):
            raise ValueError("an exposure curve describes single risks. Choose another severity.")
        return self
