"""A treaty's terms: `Proportional`, `Layer` or `StopLoss`. Amounts are nominal, and for 100 %."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from cedent.sections import Name, NotNegative, Positive, Share
from cedent.treaties.declaration import ON_OFFER, Percent, Role, TableTerm, Term
from cedent.treaties.panels import Panel
from cedent.treaties.payments import IndexClause
from cedent.treaties.refund_clauses import CLAUSE_KEYS, Clauses
from cedent.treaties.scope import Basis, Per, PerilKey, Scope

Kind = Literal["proportional", "layer", "stop_loss"]
Loading = Annotated[float, Field(ge=0, le=100)]
Reinstatements = Annotated[list[Annotated[float, Field(ge=0, le=10)]], Field(max_length=100)]
_Rank = Annotated[
    Annotated[int, Field(ge=0, le=100)] | None, Term("rank", "rank", blank="the usual")
]
_Loading = Annotated[Loading | None, Term("loading", "ratio", "price", blank=ON_OFFER)]
_Panel = Annotated[Panel | None, Term("panel", "table", "placing", blank="the programme's")]
_Placed = Annotated[
    float,
    Field(gt=0, le=1),
    Term("placed", "share", blank="100 %", is_rare=False, plain="{value} placed"),
]
_PRIORITY = Term("priority", "amount", is_rare=False)

_EVENT_LIMIT = Term(
    "event limit",
    "amount",
    meaning="The most that a treaty pays for all claims of one event.",
    plain="pays at most {value} for one event",
)
_LOSS_CORRIDOR = Term(
    "loss corridor",
    "table",
    by_year=True,
    meaning="A stretch of a treaty's loss ratio within which the insurer pays after all.",
    plain="the company takes back {share} between loss ratios of {loss_ratios[0]} and "
    "{loss_ratios[1]}",
)
_LOSS_RATIO_CAP = Term(
    "loss ratio cap",
    "ratio",
    by_year=True,
    meaning="The most that a proportional treaty pays in a year, as a share of its premium.",
    plain="pays at most {value} of its premium a year",
)
_FRANCHISE = Term(
    "franchise",
    "amount",
    meaning="A claim up to it recovers nothing; a larger one recovers as if there were none.",
    plain="only for losses above {value}",
)
_ANNUAL_DEDUCTIBLE = Term(
    "annual deductible",
    "amount",
    erodes=True,
    meaning="The first part of a year's claims in a layer, which the insurer keeps.",
    plain="after the first {value} a year",
)
_ANNUAL_LIMIT = Term(
    "annual limit",
    "amount",
    erodes=True,
    meaning="The most that a layer pays in a year.",
    plain="at most {value} a year",
)
_REINSTATEMENTS = Term(
    "reinstatements", "reinstatements", erodes=True, blank="unlimited, free", is_rare=False
)
_INDEX_CLAUSE = Term(
    "index clause",
    "table",
    meaning="Raises a layer's amounts with an index, until the claim has been paid.",
    plain="amounts rise with inflation",
)
_MIN_RISKS = Term(
    "risk warranty",
    "number",
    meaning="An event that hits fewer risks recovers nothing.",
    trade="{value}-risk warranty",
    plain="only for events that hit {value} risks or more",
)
_PRO_RATA_TIME = Term(
    "pro rata to time",
    "flag",
    erodes=True,
    meaning="A reinstatement costs only for the share of the treaty year that is left.",
    plain="reinstated for the time that is left",
)
_COMMON_ACCOUNT = Term(
    "for common account",
    "flag",
    meaning="The layer protects the proportional treaty too, which shares its premium.",
    plain="paid for together with the proportional treaty",
)

# The inuring ranks of treaties that state none. A treaty sees what all lower ranks leave.
PROPORTIONAL_RANK, LINE_LAYER_RANK, SHARED_LAYER_RANK = 1, 2, 3
# Stop losses come after every rank that a plan can state.
_LINE_STOP_LOSS_RANK, _ACCOUNT_STOP_LOSS_RANK = 1000, 1001
_AMOUNTS_PAID = ("premium", "deposit_premium", "minimum_premium")
_USUAL_RATIOS = 10  # no loss ratio in a treaty is higher: such a figure is a percentage


def _require_fractions(key: str, *ratios: float | None) -> None:
    if (ratio := max(x or 0.0 for x in ratios)) >= _USUAL_RATIOS:
        raise ValueError(
            f"{key} is a share of the premium, and {ratio:g} would be {ratio:,.0%}. For "
            f"{ratio:g} %, write {ratio / 100:g}."
        )


class _Terms(Clauses):
    """What all kinds of treaty share."""

    kind: ClassVar[Kind]
    SIZE: ClassVar[tuple[str, ...]]  # the keys that say how much it cedes

    # This is no key: `Plan.scoped` sets it, by where the treaty is written.
    scope: SkipJsonSchema[Scope] = Field(default=Scope(), exclude=True)
    panel: _Panel = None
    # Nobody gave its price. That of a "sample" counts as given while the plan is synthetic.
    assumed: bool | Literal["sample"] = False

    @property
    def given_price(self) -> list[str]:
        """The keys that state its price as the market gives it, and so not by a loading."""
        return self.given(["premium", "rate", "swing", "commission", "sliding_commission"])

    @classmethod
    def declared(cls, role: Role | None = None) -> Mapping[str, Term]:
        """Return the declarations of its terms by their keys: all, or those of one role."""
        return _declared(cls, role)

    @property
    def line(self) -> str | None:
        """The line that it belongs to; None if it is over several, or on the whole account."""
        return self.scope.line

    @property
    def rank(self) -> int:
        """Its inuring rank, stated or by default."""
        raise NotImplementedError

    @property
    def depends_on_year(self) -> bool:
        """Whether what it does to a claim depends on the year's other claims."""
        annual = (key for key, term in self.declared().items() if term.by_year or term.erodes)
        return self.scope.basis == "year" or bool(self.clauses or self.given([*annual, "swing"]))

    @property
    def order(self) -> tuple[int, int]:
        """Sorts treaties so that each comes after all that inure to it."""
        return self.rank, get_args(Basis).index(self.scope.basis)

    def step(self, peril: PerilKey) -> tuple[int, bool]:
        """Return its place on one peril. Within a rank, events are seen net of cover per risk."""
        return self.rank, self.scope.sees_events(peril)

    def inures_to(self, other: "_Terms") -> bool:
        """Say whether the other treaty sees only what this one leaves of some peril."""
        if self.rank != other.rank:
            return self.rank < other.rank and self.meets(other)
        common = set(self.scope.perils).intersection(other.scope.perils)
        return any(self.step(x) < other.step(x) for x in common)

    def within(self, scope: Scope) -> Self:
        """Return the same terms with this scope."""
        return self.model_copy(update={"scope": scope})

    def changed(self, **terms: Any) -> Self:
        """Return a checked copy with these terms. None removes one."""
        return type(self)(**self.stated | terms).within(self.scope)

    def without_price(self, **terms: Any) -> Self:
        """Return it without its own price and refund clauses, and with these terms."""
        return self.changed(**dict.fromkeys([*self.declared("price"), "assumed"]) | terms)

    def structure(self, by_year: bool = True) -> str:
        """Return a text that two treaties share just if they pay the same, whatever they cost.

        Without `by_year` it leaves out the terms that no later layer sees.
        """
        terms = [
            f"{value:.9g}" if isinstance(value := getattr(self, key), float) else value
            for key, term in self.declared("structure").items()
            if term.unit not in ("scope", "basis", "rank") and (by_year or not term.by_year)
        ]
        return repr((self.kind, sorted(self.scope.perils), self.order, terms))

    def meets(self, other: "_Terms") -> bool:
        """Say whether both cover some peril."""
        return not set(self.scope.perils).isdisjoint(other.scope.perils)

    def overlaps(self, other: "_Terms") -> bool:
        """Say whether both would pay the same part of some loss, so that one replaces the other."""
        return (self.kind, self.line) == (other.kind, other.line)


@cache
def _declared(kind: type[_Terms], role: Role | None) -> dict[str, Term]:
    notes = ((key, x) for key, field in kind.model_fields.items() for x in field.metadata)
    return {key: x for key, x in notes if isinstance(x, Term) and role in (None, x.role)}


class LossCorridor(TableTerm):
    """The insurer takes back `share` of the ceded claims between two loss ratios of the treaty."""

    loss_ratios: Annotated[list[NotNegative], Field(min_length=2, max_length=2)]
    share: Annotated[float, Field(gt=0, le=1)] = 1.0

    def in_words(self, percent: Percent) -> str:
        low, high = map(percent, self.loss_ratios)
        part = "" if self.share == 1 else f" ({percent(self.share)} taken back)"
        return f"loss corridor from {low} to {high}{part}"

    @model_validator(mode="after")
    def _a_stretch(self) -> Self:
        if self.loss_ratios[0] >= self.loss_ratios[1]:
            raise ValueError("loss_ratios must rise. Write them as [from, to].")
        _require_fractions("loss_ratios", *self.loss_ratios)
        return self


class Proportional(_Terms):
    """A surplus, and then a quota share of what that leaves. Together they are one treaty.

    One that is placed in part acts as a smaller one, so all its figures are for that part.
    """

    kind = "proportional"
    SIZE = ("retained_share", "surplus_line", "surplus_lines")

    retained_share: Annotated[Share, Term("share kept", "share", blank="100 %", is_rare=False)] = (
        1.0
    )
    surplus_line: Annotated[Positive | None, Term("surplus line", "amount", is_rare=False)] = None
    surplus_lines: Annotated[
        Positive | None, Term("number of lines", "number", blank="unlimited", is_rare=False)
    ] = None
    share: _Placed = 1.0
    commission: Annotated[
        Share | None, Term("commission", "share", "price", blank=ON_OFFER, is_rare=False)
    ] = None
    loading: _Loading = None
    event_limit: Annotated[Positive | None, _EVENT_LIMIT] = None
    loss_corridor: Annotated[LossCorridor | None, _LOSS_CORRIDOR] = None
    loss_ratio_cap: Annotated[Positive | None, _LOSS_RATIO_CAP] = None
    inuring: _Rank = None

    @property
    def rank(self) -> int:
        return PROPORTIONAL_RANK if self.inuring is None else self.inuring

    @property
    def cedes(self) -> bool:
        """Whether a quota share or a surplus cedes anything."""
        return self.retained_share < 1 or self.surplus_line is not None

    @property
    def has_price(self) -> bool:
        """Whether it states its own price. If not, it has that of the cover on offer."""
        return bool(self.given(["commission", "sliding_commission", "loading"]))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("commission", "loading")
        if (scale := self.sliding_commission) and self.commission is not None:
            least, most = scale.commissions[-1], scale.commissions[0]
            if not least <= self.commission <= most:
                raise ValueError(
                    "commission is the provisional one beside a sliding_commission, but lies "
                    f"outside its scale of {least:g} to {most:g}. Correct one of them."
                )
        if self.surplus_lines is not None and self.surplus_line is None:
            raise ValueError("surplus_lines counts multiples of a surplus_line. Add that.")
        _require_fractions("loss_ratio_cap", self.loss_ratio_cap)
        return self


class Swing(TableTerm):
    """The premium is `factor` times the recoveries, between two shares of the subject premium."""

    factor: Annotated[float, Field(gt=0, lt=_USUAL_RATIOS)]
    minimum: Share
    maximum: Share

    def in_words(self, percent: Percent) -> str:
        return (
            f"swing rate of {percent(self.factor)} of the recoveries, from {percent(self.minimum)} "
            f"to {percent(self.maximum)}"
        )

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.minimum >= self.maximum:
            raise ValueError("minimum must lie below maximum. Correct them, or write a flat rate.")
        return self


class NonProportional(_Terms):
    """What a layer and a stop loss share. A rate is of the subject premium."""

    SIZE = ("limit", "priority")

    limit: Annotated[Positive | None, Term("limit", "amount", blank="unlimited", is_rare=False)] = (
        None
    )
    share: _Placed = 1.0
    premium: Annotated[
        NotNegative | None, Term("premium", "amount", "price", blank=ON_OFFER, is_rare=False)
    ] = None
    rate: Annotated[Share | None, Term("rate", "share", "price", in_place_of="premium")] = None
    swing: Annotated[Swing | None, Term("swing rate", "table", "price")] = None
    deposit_premium: Annotated[NotNegative | None, Term("deposit premium", "amount", "price")] = (
        None
    )
    minimum_premium: Annotated[NotNegative | None, Term("minimum premium", "amount", "price")] = (
        None
    )
    loading: _Loading = None

    @property
    def has_price(self) -> bool:
        """Whether it states its own price. If not, it has that of the cover on offer."""
        return bool(self.given(["premium", "rate", "swing", "loading"]))

    def renewed(self, rate_change: float, growth: float) -> Self:
        """Return it with these factors on its rates, and on its subject premium."""
        terms = {
            key: getattr(self, key) * rate_change * growth for key in self.given(_AMOUNTS_PAID)
        }
        terms |= {"rate": self.rate * rate_change} if self.rate else {}
        if (swing := self.swing) is not None:
            ends = {x: getattr(swing, x) * rate_change for x in ("minimum", "maximum")}
            terms["swing"] = swing.model_copy(update=ends)
        return self.model_copy(update=terms) if (rate_change, growth) != (1, 1) else self

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        self.at_most_one("premium", "rate", "swing", "loading")
        for key in ("minimum_premium", *CLAUSE_KEYS):
            self.at_most_one("swing", key)
        adjusted = self.given(["minimum_premium", "deposit_premium"])
        if adjusted and not self.given(["rate", "swing"]):
            raise ValueError(
                f"{adjusted[0]} is for a premium that is adjusted after the year. State a rate, "
                "or remove it."
            )
        return self


class Layer(NonProportional):
    """An excess of loss on each claim or event: of one line, or of all its `members`."""

    kind = "layer"

    priority: Annotated[NotNegative, _PRIORITY]
    peril: Annotated[Name | None, Term("peril", "scope")] = None
    members: Annotated[
        Annotated[list[Name], Field(min_length=1)] | None, Term("members", "scope")
    ] = None
    per: Annotated[Per | None, Term("per", "basis", blank="as its peril", is_rare=False)] = None
    inuring: _Rank = None
    common_account: Annotated[bool, _COMMON_ACCOUNT] = False
    event_limit: Annotated[Positive | None, _EVENT_LIMIT] = None
    min_risks: Annotated[Annotated[int, Field(ge=2, le=1000)] | None, _MIN_RISKS] = None
    franchise: Annotated[NotNegative | None, _FRANCHISE] = None
    aggregate_deductible: Annotated[NotNegative, _ANNUAL_DEDUCTIBLE] = 0.0
    aggregate_limit: Annotated[Positive | None, _ANNUAL_LIMIT] = None
    reinstatements: Annotated[Reinstatements | None, _REINSTATEMENTS] = None
    pro_rata_time: Annotated[bool, _PRO_RATA_TIME] = False
    index_clause: Annotated[IndexClause | None, _INDEX_CLAUSE] = None

    @property
    def rank(self) -> int:
        if self.inuring is not None or self.common_account:
            return self.inuring or 0
        return LINE_LAYER_RANK if self.members is None else SHARED_LAYER_RANK

    @property
    def attachment(self) -> float:
        """The largest claim that recovers nothing."""
        return max(self.priority, self.franchise or 0.0)

    @property
    def top(self) -> float:
        """The claim that takes its whole limit; infinite if it has none."""
        return self.priority + (self.limit or math.inf)

    @property
    def counts_by_event(self) -> bool:
        """Whether it states a term under which the claims of one event count together."""
        return self.per == "event" or self.event_limit is not None

    def shares_stretch(self, other: "Layer") -> bool:
        """Say whether both lie on the same part of some peril's losses, whatever their ranks."""
        start, end = max(self.priority, other.priority), min(self.top, other.top)
        return start < end * (1 - 1e-12) and self.sees_like(other)

    def sees_like(self, other: "Layer") -> bool:
        """Say whether both see some peril on the same basis."""
        common = set(self.scope.perils).intersection(other.scope.perils)
        return any(self.scope.sees_events(x) == other.scope.sees_events(x) for x in common)

    def moved(self, priority: float, top: float) -> "Layer":
        """Return it between these amounts with no price, and with the terms that still fit."""
        limit = float(f"{top - priority:.12g}") if math.isfinite(top) else None
        terms: dict[str, Any] = {"priority": priority, "limit": limit}
        if limit is None:
            terms |= dict.fromkeys(["reinstatements", "pro_rata_time", "event_limit"])
        elif self.event_limit and self.limit:
            terms["event_limit"] = float(f"{limit * self.event_limit / self.limit:.12g}")
        return self.without_price(**terms)

    def overlaps(self, other: _Terms) -> bool:
        return isinstance(other, Layer) and self.rank == other.rank and self.shares_stretch(other)

    @model_validator(mode="before")
    @classmethod
    def _no_ratios(cls, values: object) -> object:
        """Refuse a stop loss's keys here, or the nearest key would be suggested for a ratio."""
        for key in ("priority_ratio", "limit_ratio"):
            if isinstance(values, dict) and values.get(key) is not None:
                raise ValueError(f"{key} is for a stop loss. Give a layer's terms as amounts.")
        return values

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("peril", "members")
        if self.reinstatements is not None and self.limit is None:
            raise ValueError("an unlimited layer has nothing to reinstate. Add a limit.")
        if self.pro_rata_time and not any(self.reinstatements or ()):
            raise ValueError("pro_rata_time is for paid reinstatements. Add those, or remove it.")
        if self.event_limit and self.event_limit < (self.limit or 0.0):
            raise ValueError("event_limit lies below the limit for one risk. Correct one of them.")
        if self.swing and any(self.reinstatements or ()):
            raise ValueError(
                "a swing premium rises with the losses already. Make its reinstatements free."
            )
        if self.swing and self.common_account:
            raise ValueError("common_account shares a fixed premium, and no swing. Remove one.")
        return self


class StopLoss(NonProportional):
    """A cover on the year's net claims. Its ratios are of the subject premium."""

    kind = "stop_loss"

    priority: Annotated[NotNegative | None, _PRIORITY] = None
    priority_ratio: Annotated[
        NotNegative | None, Term("priority", "ratio", in_place_of="priority")
    ] = None
    limit_ratio: Annotated[Positive | None, Term("limit", "ratio", in_place_of="limit")] = None

    @property
    def rank(self) -> int:
        return _ACCOUNT_STOP_LOSS_RANK if self.line is None else _LINE_STOP_LOSS_RANK

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("priority", "priority_ratio")
        self.at_most_one("limit", "limit_ratio")
        if self.priority is None and self.priority_ratio is None:
            raise ValueError("priority is missing. Add it, or priority_ratio.")
        for key in ("priority_ratio", "limit_ratio"):
            _require_fractions(key, getattr(self, key))
        return self


Treaty = Proportional | Layer | StopLoss
KINDS: Mapping[Kind, type[Treaty]] = {x.kind: x for x in (Proportional, Layer, StopLoss)}
