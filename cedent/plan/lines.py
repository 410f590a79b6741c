"""Lines of business, their perils, and the cover on offer for them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cedent.plan.fitting import COUNT_KEYS, GROWTH_KEYS, HISTORY_KEYS, TAIL_KEYS, Fit
from cedent.plan.losses import (
    ExposureCurve,
    ExposureRating,
    LossRatio,
    ModelTable,
    OtherModel,
    StatedLosses,
    YearTable,
)
from cedent.sections import Name, NotNegative, Positive, Section, Share, Year
from cedent.treaties.payments import IndexClause, Payments
from cedent.treaties.refund_clauses import CLAUSE_KEYS, Clauses
from cedent.treaties.scope import Per, PerilKey, other_tower, peril_of
from cedent.treaties.treaty import Loading, Reinstatements

ONLY_PERIL = "all"
NO_CLAIMS = (
    "the events of a table or a stated model have no claims. Use the model's perspective net of "
    "the cover per risk, and cover only its events."
)
Deductibles = Annotated[list[Positive], Field(max_length=20)]


class QuotaShareOffer(Clauses):
    """Proportional cover on offer: at a loading, or on the terms quoted or in force."""

    _STATING_MATTERS = ("loading",)

    loading: Loading = 0.0
    prices: Literal["market"] | None = None
    min_retained_share: Share = 0.0
    max_retained_share: Share = 1.0
    fixed: bool = False

    @model_validator(mode="after")
    def _limits(self) -> Self:
        self.in_order("min_retained_share", "max_retained_share")
        _require_price(self, "loading", "prices")
        if self.prices and self.given(["loading"]) and not self.loading:
            raise ValueError(
                "a loading of 0 beside prices would make this cover free while nobody quotes it. "
                "State the loading that is on offer, or remove the cover."
            )
        _no_terms_if_fixed(self, self.fixed)
        return self


class SurplusOffer(QuotaShareOffer):
    """A surplus on offer, with the range of lines that it may keep."""

    min_line: NotNegative = 0.0
    max_line: Positive | None = None

    @model_validator(mode="after")
    def _line_limits(self) -> Self:
        self.in_order("min_line", "max_line")
        return self


class ReturnPeriod(Section):
    """The loss that is exceeded once in so many years."""

    return_period: Annotated[float, Field(gt=1, le=1e6)]


class CurveKeys(Section):
    """The parameters of a price curve. A `loading` alone is flat."""

    _STATING_MATTERS = ("loading", "risk_load", "power")

    loading: Loading = 0.0
    risk_load: Loading = 0.0
    power: Annotated[float, Field(ge=0, lt=1)] = 0.5
    min_rate_on_line: Share = 0.0

    def require_risk_load(self) -> None:
        """Refuse a power that has no risk load to shape."""
        if self.given(["power"]) and not self.given(["risk_load"]):
            raise ValueError("power shapes the risk_load. Add that, or remove power.")


class StopLossOffer(CurveKeys):
    """A stop loss that the search may buy."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        _require_price(self, "loading", "risk_load")
        self.require_risk_load()
        return self


class XlOffer(CurveKeys, Clauses):
    """An excess of loss on offer: its price, its limits, and the terms that the search may try."""

    prices: Literal["market"] | None = None
    per: Literal["risk", "event"] | None = None
    min_priority: NotNegative = 0.0
    max_priority: Positive | None = None
    fixed: bool = False
    # With none stated, it and the index clause are those of the layers in force or quoted.
    reinstatements: Reinstatements | Literal["unlimited"] | None = None
    top: Positive | ReturnPeriod | None = None
    other_reinstatements: Annotated[list[Reinstatements], Field(max_length=10)] = []
    aggregate_deductibles: Deductibles = []
    index_clause: IndexClause | Literal["none"] | None = None

    @model_validator(mode="after")
    def _limits(self) -> Self:
        self.in_order("min_priority", "max_priority")
        _require_price(self, "loading", "risk_load", "prices")
        if self.prices is None:
            self.require_risk_load()
        _no_terms_if_fixed(self, self.fixed)
        return self


def _require_price(offer: Section, *keys: str) -> None:
    if not offer.given(keys):
        market = ', or prices = "market"' if "prices" in keys else ""
        raise ValueError(f"loading is missing. Add it{market}.")
    if offer.given(["prices"] if "prices" in keys else []) and (own := offer.given(CLAUSE_KEYS)):
        raise ValueError(f"market prices bring their own clauses. Remove {own[0]}, or prices.")


def _no_terms_if_fixed(offer: Section, fixed: bool) -> None:
    prices = {"loading", "risk_load", "power", "prices"}
    if fixed and (terms := sorted(offer.stated.keys() - {*prices, "per", "fixed"})):
        raise ValueError(f"a fixed treaty keeps its terms in force. Remove {terms[0]}, or fixed.")


class PerilPlan(StatedLosses):
    """One peril: its claims, stated or fitted, and the excess of loss on offer for it."""

    xl: XlOffer | None = None
    cat_xl: XlOffer | None = None  # per event, on what the cover per risk leaves
    max_claim: Positive | None = None  # within an event, whose largest is `max_loss`
    per: Literal["risk", "event"] | None = None
    fit: Fit = Fit()
    exposure_year: Year | None = None  # of the book that its stated figures describe
    other_models: Annotated[list[OtherModel], Field(max_length=5)] = []
    expected_loss_ratio: LossRatio | None = None  # of the line's premium; it sets the frequency
    exposure_rating: ExposureRating | None = None

    @property
    def implies_count(self) -> bool:
        return super().implies_count or self.expected_loss_ratio is not None

    @property
    def keeps_history(self) -> bool:
        """Whether its recorded claims are replayed, although nothing is fitted to them."""
        return self.has_table or self.expected_loss_ratio is not None

    @property
    def has_table(self) -> bool:
        """Whether its events come from a catastrophe model's table."""
        return isinstance(self.severity, ModelTable)

    @property
    def has_year_table(self) -> bool:
        """Whether any of its models is one."""
        sizes = (self.severity, *(x.severity for x in self.other_models))
        return any(isinstance(x, YearTable) for x in sizes)

    @property
    def exposure_years(self) -> list[int]:
        """The exposure years that it and its other models state."""
        years = (self.exposure_year, *(x.exposure_year for x in self.other_models))
        return [year for year in years if year]

    @property
    def is_stated(self) -> bool:
        """Whether the plan states any of its claims, which then do not follow the data."""
        if self.expected_loss_ratio is not None:  # the count follows the premium
            return not isinstance(self.severity, ExposureCurve)
        return bool(self.severity or self.fit.small_claims) or not self.fits_count

    def as_model(self, other: OtherModel) -> "PerilPlan":
        """Return the peril as another model alone describes it."""
        fit = Fit(**{key: getattr(self.fit, key) for key in self.fit.given(GROWTH_KEYS)})
        own = {x: getattr(other, x) for x in ("severity", "frequency")}
        own |= {x: getattr(other, x) or getattr(self, x) for x in ("max_loss", "exposure_year")}
        own |= {"per": "event", "other_models": []}
        return self.model_copy(update=own | {"fit": fit, "expected_loss_ratio": None})

    @property
    def per_event(self) -> bool:
        """Whether its claims are summed by event."""
        stated = (self.per, self.xl and self.xl.per)
        return "event" in stated or self.has_table

    @property
    def has_claims(self) -> bool:
        """Whether cover per risk can see its claims. Only recorded events have any."""
        return not self.per_event or (self.severity is None and not self.other_models)

    @property
    def xl_per(self) -> Per:
        """The basis of its `xl`."""
        stated = self.xl and self.xl.per
        return stated or ("event" if self.per_event and not (self.xl and self.cat_xl) else "risk")

    def tower(self, key: PerilKey, per: Per) -> PerilKey:
        """Name the tower that has this basis. That of `xl` goes by the peril's own `key`."""
        return key if per == self.xl_per else other_tower(key, per)

    def offer(self, per: Per) -> XlOffer | None:
        """Return the excess of loss that is on offer on this basis."""
        if per == "event" and self.cat_xl:
            return self.cat_xl
        return self.xl if per == self.xl_per else None

    @property
    def exposure_scales_amounts(self) -> bool:
        """A book twice as large meets no more storms, but loses twice as much in each."""
        return self.per_event and self.fit.exposure_scales != "counts"

    @property
    def is_fitted(self) -> bool:
        """Whether its claim sizes or its claim counts come from the data."""
        return self.severity is None or self.fits_count

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.per_event and self.per == "risk":
            raise ValueError("this peril is given both per risk and per event. Keep one.")
        if self.xl and self.xl_per == "risk" and not self.has_claims:
            raise ValueError(f"its xl would be per risk, but {NO_CLAIMS}")
        if self.cat_xl and (self.cat_xl.per == "risk" or (self.xl and self.xl_per == "event")):
            raise ValueError("cat_xl is per event, and beside it xl is per risk. Remove per.")
        if self.cat_xl and self.cat_xl.fixed:
            raise ValueError("cat_xl cannot be fixed. Remove it, and the cover in force stays.")
        if self.max_claim and self.severity is not None:
            raise ValueError("max_claim is for the claims of fitted events. Write max_loss.")
        self.in_order("max_claim", "max_loss")
        if self.per_event and (self.fit.curve or isinstance(self.severity, ExposureCurve)):
            raise ValueError("an exposure curve describes single risks. Remove per = 'event'.")
        if self.fit.exposure_scales and not self.per_event:
            raise ValueError("fit.exposure_scales is for events. Remove it, or add per = 'event'.")
        unused: list[str] = []
        if not self.is_fitted:
            grows = bool(self.exposure_years)
            used = GROWTH_KEYS * (grows or self.keeps_history) + HISTORY_KEYS * self.keeps_history
            used += ("index",) * bool(self.stated.get("payments"))  # it settles an index clause
            unused = sorted(self.fit.stated.keys() - set(used))
        elif self.severity is not None:
            unused = self.fit.given([*TAIL_KEYS, "curve", "small_claims"])
        elif not self.fits_count:
            unused = self.fit.given(COUNT_KEYS)
        if self.frequency is not None and self.frequency.h is not None:
            unused += self.fit.given(["count_estimator"])
        if unused:
            raise ValueError(
                f"fit.{unused[0]} has no effect on what is stated. Remove it, or remove the "
                "stated frequency or severity."
            )
        return self

    @model_validator(mode="after")
    def _rated_from_premium(self) -> Self:
        if self.expected_loss_ratio is not None:
            if self.severity is None:
                raise ValueError(
                    "expected_loss_ratio needs a stated severity, such as an exposure curve. Add "
                    "one; to compare a fit with a curve, write exposure_rating instead."
                )
            if super().implies_count or (self.frequency and self.frequency.mean):
                raise ValueError(
                    "expected_loss_ratio sets the number of claims, which frequency.mean or the "
                    "severity states too. Keep one of them."
                )
        if self.exposure_rating and (self.per_event or self.severity is not None):
            raise ValueError(
                "exposure_rating is for single claims whose sizes are fitted. Remove it."
            )
        return self

    @model_validator(mode="after")
    def _stated_models(self) -> Self:
        if self.exposure_year and not self.is_stated:
            raise ValueError(
                "exposure_year is for stated claims; fitted ones follow the portfolio. Remove it."
            )
        if self.fit.exposure_scales == "counts" and self.has_year_table:
            raise ValueError("a year table's events are fixed. Remove fit.exposure_scales.")
        if self.other_models and not self.per_event:
            raise ValueError("other_models are for events. Remove them, or add per = 'event'.")
        if len({x.name for x in self.other_models}) < len(self.other_models):
            raise ValueError("other_models: two have the same name. Rename one.")
        if (weight := sum(x.weight for x in self.other_models)) > 1 - 1e-9:
            raise ValueError(
                f"other_models: their weights add up to {weight:g}, which leaves none for the "
                "peril's own model. Lower them to less than 1 in all."
            )
        return self


class LinePlan(PerilPlan):
    """A line of business: its premium, its perils, and the proportional cover on offer."""

    quota_share: QuotaShareOffer | None = None
    surplus: SurplusOffer | None = None
    stop_loss: StopLossOffer | None = None
    discount_factor: Annotated[float, Field(gt=0, le=2)] = 1.0
    payments: Payments | None = None
    premium: Positive | None = None
    expense_ratio: Share | None = None
    perils: dict[Name, PerilPlan] = {}

    @property
    def all_perils(self) -> dict[str, PerilPlan]:
        """Its perils by name. A line that lists none is its own only peril."""
        return self.perils or {ONLY_PERIL: self}

    @property
    def discount(self) -> float:
        """The present value of a claim of 1."""
        return self.payments.discount if self.payments else self.discount_factor

    @property
    def stated_to_nominal(self) -> float:
        """The factor on stated claim sizes: with no `payments`, they are present values."""
        return 1 / self.discount_factor

    @property
    def proportional(self) -> QuotaShareOffer | None:
        """The surplus or the quota share on offer, if there is one."""
        return self.surplus or self.quota_share

    def fits_curve(self, peril: PerilPlan) -> bool:
        """Say whether a peril is fitted as damage ratios, as a surplus needs."""
        under_surplus = self.surplus is not None and not peril.per_event
        return peril.severity is None and (peril.fit.curve is not None or under_surplus)

    def suits_histories(self, peril: PerilPlan) -> bool:
        """Say whether a peril can be developed by its claims' histories: it has single amounts."""
        by_curve = self.fits_curve(peril) or isinstance(peril.severity, ExposureCurve)
        return not (peril.per_event or by_curve)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        self.at_most_one("quota_share", "surplus")
        self.at_most_one("payments", "discount_factor")
        if self.perils and (misplaced := self.given(PerilPlan.model_fields)):
            raise ValueError(f"this line has perils. Move {misplaced[0]} into each of them.")
        for peril in self.all_perils.values():
            if peril.fit.development == "histories" and not self.suits_histories(peril):
                raise ValueError(
                    'fit.development = "histories" is for single claims, and not for events or an '
                    "exposure curve. State its factors instead."
                )
            if self.fits_curve(peril) and (keys := peril.fit.given([*TAIL_KEYS, "small_claims"])):
                raise ValueError(
                    f"fit.{keys[0]} is for a Pareto tail, but a surplus or fit.curve asks for an "
                    "exposure curve. Remove the key, or offer a quota_share instead."
                )
        return self


def peril_key(line: str, peril: str) -> str:
    """Return the key under which a peril stands in the plan."""
    return f"lines.{line}" if peril == ONLY_PERIL else f"lines.{line}.perils.{peril}"


def peril_label(line: str, peril: str) -> str:
    """Write a peril as a plan does, "Property.fire", or its line alone if it is the only one.

    A peril's second tower is written with its basis, as "Property per event".
    """
    is_only = peril_of((line, peril))[1] == ONLY_PERIL
    return line + peril.removeprefix(ONLY_PERIL) if is_only else f"{line}.{peril}"
