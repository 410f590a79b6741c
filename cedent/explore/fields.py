"""The fields of each kind of treaty, as they follow from the declarations of its terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from cedent.explore.entries import Entries, EntryError
from cedent.treaties.declaration import PLACED, Role, Term
from cedent.treaties.treaty import KINDS, Kind, Treaty
from cedent.treaties.typed_terms import UNLIMITED, read_typed, typed

_FIGURES = ("amount", "share", "ratio", "number", "rank")
_MOST_RATIO = 9.99  # of the subject premium


@dataclass(frozen=True)
class FormField:
    """The field of a term. An entry in per cent may stand for another key, `ratio_key`."""

    key: str
    term: Term
    ratio_key: str | None
    is_required: bool
    bounds: Mapping[str, float]  # as JSON Schema names them

    @property
    def label(self) -> str:
        """Its name on the page."""
        is_for_all = (self.term.role, self.term.unit) == ("price", "amount")
        return self.term.label.capitalize() + (" for 100 %" if is_for_all else "")

    @property
    def is_further(self) -> bool:
        """Whether it is folded away. Most layers are per risk or per event as their peril is."""
        return self.term.is_rare or self.term.unit == "basis"

    def read(self, text: str, entries: Entries) -> dict[str, Any]:
        """Return the plan's key and value for an entry, or nothing for an empty one."""
        blanks = ["", self.term.blank, *([UNLIMITED] if self.key.endswith("limit") else [])]
        if text.strip().casefold() in blanks:
            if self.is_required:
                raise EntryError(f"Enter the {self.term.label}.")
            return {}
        if self.term.unit not in _FIGURES:
            try:
                return {self.key: read_typed(self.key, self.term, text)}
            except ValueError as error:
                raise EntryError(str(error)) from None
        key, value = self._figure(text, entries)
        if value == self.bounds.get("exclusiveMinimum"):
            raise EntryError(f"This must be above {value:g}. Left empty, it is {self.term.blank}.")
        return {key: value}

    def _figure(self, text: str, entries: Entries) -> tuple[str, float]:
        unit = self.term.unit
        if self.ratio_key and "%" in text:
            return self.ratio_key, entries.share(text, 1 if self.term.sets_price else _MOST_RATIO)
        if unit in ("share", "ratio"):
            return self.key, getattr(entries, unit)(text, self.bounds.get("maximum", _MOST_RATIO))
        value = entries.amount(text) if unit == "amount" else entries.number(text)
        return self.key, int(value) if unit != "amount" and float(value).is_integer() else value

    def written(self, treaty: Treaty, entries: Entries) -> str:
        """Return the entry for a treaty."""
        stated, percent = treaty.stated, entries.formats.exact_percent
        if self.ratio_key and self.ratio_key in stated:
            return percent(stated[self.ratio_key])
        if self.key not in stated:
            return ""
        if self.term.unit in _FIGURES:
            return entries.written(self.term.unit, stated[self.key])
        return typed(self.term, stated[self.key], percent)


def _fields(kind: type[Treaty]) -> list[FormField]:
    """List the structure's fields and then the price's. A scope is ticked, not typed."""
    terms, schema = kind.declared(), kind.model_json_schema()["properties"]
    ratio_keys = {x.in_place_of: key for key, x in terms.items()}
    fields = [
        FormField(
            key,
            x,
            ratio_keys.get(key),
            key == "priority",
            schema[key].get("anyOf", [schema[key]])[0],
        )
        for key, x in terms.items()
        if x.unit != "scope" and x.in_place_of is None
    ]
    return sorted(fields, key=lambda x: (get_args(Role).index(x.term.role), x.key == PLACED))


FIELDS: Mapping[Kind, Sequence[FormField]] = {name: _fields(kind) for name, kind in KINDS.items()}
