"""Programmes in force or to compare, and quotes for single covers."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cedent.errors import PlanError
from cedent.plan.lines import Loading, Reinstatements
from cedent.sections import Name, NotNegative, Positive, Section, Share
from cedent.treaties.panels import Panel
from cedent.treaties.payments import IndexClause
from cedent.treaties.refund_clauses import CLAUSE_KEYS, Clauses

IN_FORCE = "in_force"
_NAMES = {
    "gross": "No reinsurance",
    IN_FORCE: "In force",
    "optimum": "Optimum",
    "recommended": "Recommended",
    "best_quotes": "Best quotes",
}
# The inuring ranks of treaties that state none. A treaty sees what all lower ranks leave.
PROPORTIONAL_RANK, LINE_LAYER_RANK, SHARED_LAYER_RANK = 1, 2, 3
_SHARE_KEYS = ("retained_share", "surplus_line")
_TERM_KEYS = ("commission", "loading", *CLAUSE_KEYS, "event_limit", "loss_corridor", "inuring")
PROPORTIONAL_KEYS = (*_SHARE_KEYS, "surplus_lines", *_TERM_KEYS, "panel")
PRICE_KEYS = ("premium", "rate", "loading")

Rank = Annotated[int, Field(ge=0, le=100)]
_USUAL_RATIOS = 10  # no loss ratio in a treaty is higher: such a figure is a percentage


def programme_name(key: str) -> str:
    """Name a programme for a reader, as "In force" for in_force."""
    return _NAMES.get(key, key)


def _require_fractions(key: str, *ratios: float | None) -> None:
    if (ratio := max(x or 0.0 for x in ratios)) >= _USUAL_RATIOS:
        raise ValueError(
            f"{key} is a share of the premium, and {ratio:g} would be {ratio:,.0%}. For "
            f"{ratio:g} %, write {ratio / 100:g}."
        )


class StopLossPlan(Clauses):
    """A cover on the year's net claims. Its ratios and its rate are of the subject premium."""

    priority: NotNegative | None = None
    limit: Positive | None = None
    priority_ratio: NotNegative | None = None
    limit_ratio: Positive | None = None
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    premium: NotNegative | None = None
    rate: Share | None = None
    loading: Loading | None = None
    panel: Panel | None = None

    @property
    def has_price(self) -> bool:
        """Whether it states its own price. If not, it has that of the cover on offer."""
        return bool(self.given(PRICE_KEYS))

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self.at_most_one(*PRICE_KEYS)
        self.at_most_one("priority", "priority_ratio")
        self.at_most_one("limit", "limit_ratio")
        if self.priority is None and self.priority_ratio is None:
            raise ValueError("priority is missing. Add it, or priority_ratio.")
        for key in ("priority_ratio", "limit_ratio"):
            _require_fractions(key, getattr(self, key))
        return self


class LayerPlan(StopLossPlan):
    """An excess of loss on each claim or event: of one line, or of all its `members`."""

    priority: NotNegative
    peril: Name | None = None
    members: Annotated[list[Name], Field(min_length=1)] | None = None
    inuring: Rank | None = None
    franchise: NotNegative | None = None
    aggregate_deductible: NotNegative = 0.0
    aggregate_limit: Positive | None = None
    reinstatements: Reinstatements | None = None
    index_clause: IndexClause | None = None

    @property
    def rank(self) -> int:
        """Its inuring rank, stated or by default."""
        default = LINE_LAYER_RANK if self.members is None else SHARED_LAYER_RANK
        return default if self.inuring is None else self.inuring

    @property
    def attachment(self) -> float:
        """The largest claim that recovers nothing."""
        return max(self.priority, self.franchise or 0.0)

    @model_validator(mode="after")
    def _layer_terms(self) -> Self:
        self.at_most_one("peril", "members")
        if self.limit_ratio is not None:
            raise ValueError("limit_ratio is for a stop loss. Give a layer's limit as an amount.")
        if self.reinstatements is not None and self.limit is None:
            raise ValueError("an unlimited layer has nothing to reinstate. Add a limit.")
        return self


class LossCorridor(Section):
    """The insurer takes back `share` of the ceded claims between two loss ratios of the treaty."""

    loss_ratios: Annotated[list[NotNegative], Field(min_length=2, max_length=2)]
    share: Annotated[float, Field(gt=0, le=1)] = 1.0

    @model_validator(mode="after")
    def _a_stretch(self) -> Self:
        if self.loss_ratios[0] >= self.loss_ratios[1]:
            raise ValueError("loss_ratios must rise. Write them as [from, to].")
        _require_fractions("loss_ratios", *self.loss_ratios)
        return self


class LineTermsPlan(Clauses):
    """The treaties of one line. All keys but the last two belong to its proportional treaty."""

    retained_share: Share = 1.0
    surplus_line: Positive | None = None
    surplus_lines: Positive | None = None
    commission: Share | None = None
    loading: Loading | None = None
    event_limit: Positive | None = None
    loss_corridor: LossCorridor | None = None
    inuring: Rank | None = None
    panel: Panel | None = None
    layers: Annotated[list[LayerPlan], Field(max_length=500)] = []
    stop_loss: StopLossPlan | None = None

    @property
    def is_proportional(self) -> bool:
        """Whether a quota share or a surplus cedes anything."""
        return self.retained_share < 1 or self.surplus_line is not None

    @property
    def depends_on_year(self) -> bool:
        """Whether any of its treaties has annual terms or a clause."""
        annual = ("aggregate_deductible", "aggregate_limit", "reinstatements", *CLAUSE_KEYS)
        own = self.given([*CLAUSE_KEYS, "loss_corridor", "stop_loss"])
        return bool(own) or any(layer.given(annual) for layer in self.layers)

    @property
    def rank(self) -> int:
        """The inuring rank of the proportional treaty."""
        return PROPORTIONAL_RANK if self.inuring is None else self.inuring

    @classmethod
    def _is_default(cls, key: str, values: dict[str, object]) -> bool:
        # A treaty may keep its terms while it cedes nothing, and then its share counts as stated.
        has_terms = key == "retained_share" and any(values.get(x) is not None for x in _TERM_KEYS)
        return not has_terms and super()._is_default(key, values)

    @model_validator(mode="before")
    @classmethod
    def _panel_for_all(cls, values: Any) -> Any:
        """Give a panel that is written for a line or an offer to each treaty that has none."""
        if not isinstance(values, dict) or (panel := values.get("panel")) is None:
            return values

        def placed(cover: object) -> object:
            is_bare = isinstance(cover, dict) and cover.get("panel") is None
            return {**cover, "panel": panel} if isinstance(cover, dict) and is_bare else cover

        own = {key: placed(values[key]) for key in values.keys() & {"stop_loss"}}
        if isinstance(values.get("layers"), list):
            own["layers"] = [*map(placed, values["layers"])]
        is_proportional = any(values.get(key) is not None for key in _SHARE_KEYS)
        return values | own | {"panel": panel if is_proportional else None}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("commission", "loading")
        self.at_most_one("commission", "sliding_commission")
        if self.surplus_lines is not None and self.surplus_line is None:
            raise ValueError("surplus_lines counts multiples of a surplus_line. Add that.")
        if (keys := self.given(_TERM_KEYS)) and not self.given(_SHARE_KEYS):
            raise ValueError(
                f"{keys[0]} belongs to a proportional treaty. Add a retained_share or a "
                "surplus_line; a layer takes its own terms."
            )
        self._check_members()
        return self

    def _check_members(self) -> None:
        if any(layer.members for layer in self.layers):
            raise ValueError(
                "a layer with members belongs to no one line. Move it to the programme's own "
                "layers, or name a peril instead."
            )


NO_COVER = LineTermsPlan()


def require_own_rank(terms: LineTermsPlan, layers: Iterable[LayerPlan]) -> None:
    """Refuse a layer that has the rank of the proportional treaty: both would pay one loss."""
    if terms.is_proportional and any(layer.rank == terms.rank for layer in layers):
        raise PlanError(
            f"a layer has the inuring rank {terms.rank}, as the proportional treaty has, so both "
            "would pay the same loss. Give the layer a lower inuring to act before that treaty, "
            "or a higher one to act after it."
        )


class ProgrammePlan(Section):
    """All treaties: those of each line, the layers over several lines, and a stop loss on all."""

    lines: dict[Name, LineTermsPlan] = {}
    layers: Annotated[list[LayerPlan], Field(max_length=500)] = []
    stop_loss: StopLossPlan | None = None
    panel: Panel | None = None  # of the treaties that state none

    def as_stated(self) -> "ProgrammePlan":
        """Return the programme with no panel but its own. One that is computed takes today's."""
        return self.model_copy(update={"panel": self.panel or {}})

    def terms(self, line: str) -> LineTermsPlan:
        """Return a line's treaties. A line that is not listed has none."""
        return self.lines.get(line, NO_COVER)

    @model_validator(mode="after")
    def _layers_have_members(self) -> Self:
        if not all(layer.members for layer in self.layers):
            raise ValueError(
                'a layer of the programme needs its members, such as ["Motor", "Property.fire"]. '
                "Add them, or move the layer to its line."
            )
        return self


class NetOf(Section):
    """The proportional treaty that a quote was made net of; with no key, none."""

    retained_share: Share = 1.0
    surplus_line: Positive | None = None
    surplus_lines: Positive | None = None

    def is_that_of(self, terms: LineTermsPlan) -> bool:
        """Say whether these terms have the same proportional treaty."""
        return all(getattr(self, key) == getattr(terms, key) for key in NetOf.model_fields)


class Quote(LineTermsPlan):
    """One reinsurer's offer for a cover, with all its terms."""

    name: Name
    net_of: NetOf | None = None  # by default the treaty in force

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.net_of is not None and self.is_proportional:
            raise ValueError("its layers are net of its own proportional treaty. Remove net_of.")
        if self.net_of and self.net_of.surplus_lines and not self.net_of.surplus_line:
            raise ValueError("net_of.surplus_lines counts multiples of a surplus_line. Add that.")
        return self

    def _check_members(self) -> None:
        """Leave this to the cover, which knows whether it is for one line."""


class CoverQuotes(Section):
    """Alternative quotes for one cover. With no line, it spans several lines or the account."""

    line: Name | None = None
    required: bool = False
    offers: Annotated[list[Quote], Field(min_length=1, max_length=50)]

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if len({offer.name for offer in self.offers}) < len(self.offers):
            raise ValueError("two offers have the same name. Rename one.")
        for offer in self.offers:
            shared = [layer.members is not None for layer in offer.layers]
            if self.line is not None and any(shared):
                raise ValueError("a layer with members belongs to no one line. Remove line.")
            spans_lines = (offer.layers or offer.stop_loss) and all(shared)
            if self.line is None and (
                offer.given([*PROPORTIONAL_KEYS, "net_of"]) or not spans_lines
            ):
                raise ValueError(
                    "only a stop_loss can cover the whole account, and only a layer with members "
                    "several lines. Add the cover's line."
                )
        return self
