"""How a plan writes programmes and quotes: as tables of treaties within tables of lines."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cedent.sections import Name, Positive, Section, Share, Year
from cedent.treaties.panels import Panel
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty
from cedent.words import amount

IN_FORCE, PLACED_PROGRAMME = "in_force", "placed"
_NAMES = {
    "gross": "No reinsurance",
    IN_FORCE: "In force",
    PLACED_PROGRAMME: "Placed",
    "optimum": "Optimum",
    "recommended": "Recommended",
    "best_quotes": "Best quotes",
}
_SHARE_KEYS = ("retained_share", "surplus_line")
_TERM_KEYS = [key for key in Proportional.declared() if key not in (*Proportional.SIZE, "panel")]


def programme_name(key: str) -> str:
    """Name a programme for a reader, as "In force" for in_force."""
    return _NAMES.get(key, key)


def name_of(treaty: Treaty) -> str:
    """Name a treaty in a message, such as "4,000,000 xs 1,000,000 for Motor"."""
    where = treaty.line or " and ".join(treaty.stated.get("members", ["the account"]))
    if not isinstance(treaty, Layer):
        return (
            f"the {'stop loss' if treaty.kind == 'stop_loss' else 'proportional treaty'} of {where}"
        )
    limit = amount(treaty.limit) if treaty.limit else "unlimited"
    peril = "" if treaty.peril in (None, "all") else f".{treaty.peril}"
    return f"{limit} xs {amount(treaty.priority)} for {where}{peril}"


class LineTermsPlan(Proportional):
    """The treaties of one line: the keys of its proportional treaty, its layers and a stop loss."""

    layers: Annotated[list[Layer], Field(max_length=500)] = []
    stop_loss: StopLoss | None = None

    def treaties(self) -> Iterator[Treaty]:
        """Yield its treaties, which have no scope yet."""
        if self.cedes:
            keys = self.given([*Proportional.declared(), "assumed"])
            yield Proportional(**{key: getattr(self, key) for key in keys})
        yield from self.layers
        if self.stop_loss is not None:
            yield self.stop_loss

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
    def _each_in_its_place(self) -> Self:
        if (keys := self.given([*_TERM_KEYS, "assumed"])) and not self.given(_SHARE_KEYS):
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


class ProgrammePlan(Section):
    """All treaties: those of each line, the layers over several lines, and a stop loss on all."""

    lines: dict[Name, LineTermsPlan] = {}
    layers: Annotated[list[Layer], Field(max_length=500)] = []
    stop_loss: StopLoss | None = None
    panel: Panel | None = None  # of the treaties that state none
    year: Year | None = None  # the treaty year that it was placed for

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


class Quote(LineTermsPlan):
    """One reinsurer's offer for a cover, with all its terms."""

    name: Name
    net_of: NetOf | None = None  # by default the treaty in force

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.net_of is not None and self.cedes:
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
    offers: Annotated[list[Quote], Field(min_length=1, max_length=1000)]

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
                offer.given([*Proportional.declared(), "net_of"]) or not spans_lines
            ):
                raise ValueError(
                    "only a stop_loss can cover the whole account, and only a layer with members "
                    "several lines. Add the cover's line."
                )
        return self
