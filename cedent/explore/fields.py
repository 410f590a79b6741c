"""The fields of each kind of cover, and the keys of the plan that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from cedent.data.quotes.layout import inline, other_terms_from
from cedent.explore.entries import Entries, EntryError

CoverKind = Literal["proportional", "layer", "stop_loss"]
OTHER = "other"  # the field for all terms that have none of their own
_MOST_RATIO = 9.99


@dataclass(frozen=True)
class Field:
    """A term of a cover. `blank` says what holds while the field is empty; None requires it."""

    key: str
    label: str
    kind: Literal["amount", "share", "number", "reinstatements"]
    blank: str | None = "none"
    positive: bool = False
    most: float = 1.0  # of a share
    ratio_key: str | None = None  # the key that an entry in per cent stands for
    is_rare: bool = False  # it is folded away

    def read(self, text: str, entries: Entries) -> dict[str, Any]:
        """Return the plan's key and value for an entry, or nothing for an empty one."""
        if not text.strip():
            if self.blank is None:
                raise EntryError(f"Enter the {self.label.lower()}.")
            return {}
        key, value = self.key, None
        if self.kind == "reinstatements":
            return {key: entries.reinstatements(text)}
        if self.ratio_key and "%" in text:
            key, value = self.ratio_key, entries.share(text, self.most)
        elif self.kind == "share":
            value = entries.share(text, self.most)
        else:
            value = entries.amount(text) if self.kind == "amount" else entries.number(text)
        if self.positive and value == 0:
            raise EntryError(f"This must be above 0. Left empty, it is {self.blank}.")
        return {key: value}

    def written(self, terms: Mapping[str, Any], entries: Entries) -> str:
        """Return the entry for a cover that has these terms."""
        if self.ratio_key and self.ratio_key in terms:
            return entries.of_share(terms[self.ratio_key])
        if self.key not in terms:
            return ""
        return str(getattr(entries, f"of_{self.kind}")(terms[self.key]))


_PLANS = "plan's prices"
_PLACED = Field("share", "Placed", "share", "100 %", positive=True)
_PREMIUM = Field("premium", "Premium for 100 %", "amount", _PLANS, ratio_key="rate")
_LOADING = Field("loading", "Loading", "share", _PLANS, most=100, is_rare=True)
FIELDS: Mapping[CoverKind, Sequence[Field]] = {
    "proportional": (
        Field("retained_share", "Share kept", "share", "100 %"),
        Field("surplus_line", "Surplus line", "amount", positive=True),
        Field("surplus_lines", "Number of lines", "number", "unlimited", positive=True),
        Field("commission", "Commission", "share", _PLANS),
        _LOADING,
        Field("event_limit", "Event limit", "amount", positive=True, is_rare=True),
    ),
    "layer": (
        Field("limit", "Limit", "amount", "unlimited", positive=True),
        Field("priority", "Priority", "amount", None),
        Field("reinstatements", "Reinstatements", "reinstatements", "unlimited, free"),
        _PLACED,
        _PREMIUM,
        Field("aggregate_deductible", "Annual deductible", "amount", is_rare=True),
        Field("aggregate_limit", "Annual limit", "amount", positive=True, is_rare=True),
        Field("franchise", "Franchise", "amount", is_rare=True),
        _LOADING,
    ),
    "stop_loss": (
        Field("limit", "Limit", "amount", "unlimited", True, _MOST_RATIO, "limit_ratio"),
        Field("priority", "Priority", "amount", None, False, _MOST_RATIO, "priority_ratio"),
        _PLACED,
        _PREMIUM,
        _LOADING,
    ),
}


def _keys_with_a_place(kind: CoverKind) -> set[str]:
    own = {key for field in FIELDS[kind] for key in (field.key, field.ratio_key) if key}
    return own | {"peril", "members", "layers", "stop_loss"}


def keys_text(terms: Mapping[str, Any]) -> str:
    """Write keys as the inside of an inline table of TOML."""
    return inline(dict(terms))[1:-1].strip()


def read_keys(text: str, example: str) -> dict[str, Any]:
    """Read what `keys_text` writes."""
    try:
        return other_terms_from(text)
    except (ValueError, RecursionError):
        raise EntryError(f"Write these as in the plan, like {example}.") from None


def other_terms(kind: CoverKind, terms: Mapping[str, Any]) -> str:
    """Write those of a cover's terms that have no field, so that none is lost or hidden."""
    return keys_text({k: x for k, x in terms.items() if k not in _keys_with_a_place(kind)})


def read_other_terms(kind: CoverKind, text: str) -> dict[str, Any]:
    """Read the terms that have no field."""
    terms = read_keys(text, "no_claims_bonus = 0.1, inuring = 2")
    if misplaced := sorted(terms.keys() & _keys_with_a_place(kind)):
        raise EntryError(f"{misplaced[0]} does not go here. Use its own field or button.")
    return terms
