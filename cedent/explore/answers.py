"""From a draft to its figures, or to the field that is at fault."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from cachetools import LRUCache

from cedent.errors import InputError
from cedent.explore.draft import (
    Cover,
    Draft,
    DraftError,
    Fault,
    Terms,
    assembled,
    premium_bases,
    read_draft,
)
from cedent.explore.entries import Entries
from cedent.explore.fields import FIELDS, OTHER, read_other_terms
from cedent.explore.what_if import Explorer, WhatIf
from cedent.plan.load import programme_from
from cedent.treaties.refund_clauses import CLAUSE_KEYS

_MOST_KEPT = 64
# A refund is paid for in the premium, so the two are set aside together.
_WITH_THE_PREMIUM = ("premium", "rate", *CLAUSE_KEYS)


@dataclass(frozen=True)
class Answer:
    """A draft, evaluated. Each list has an item for each of its covers."""

    what_if: WhatIf
    keys: list[Terms]  # as they were evaluated
    set_aside: list[list[str]]  # the keys left out, since the premium was for other terms
    stated_for: list[str | None]

    @property
    def terms(self) -> Terms:
        """The keys of [programmes.NAME] that give these figures."""
        assert self.what_if.result.terms is not None  # only an optimum has none
        return {k: x for k, x in self.what_if.result.terms.items() if k != "panel" or x}


class Answers:
    """Evaluates drafts on one plan. It is for one thread at a time."""

    def __init__(self, explorer: Explorer, entries: Entries) -> None:
        self._explorer, self._entries = explorer, entries
        self._kept = LRUCache[str, WhatIf](_MOST_KEPT)

    def of_terms(self, terms: Terms) -> WhatIf:
        """Evaluate a programme, unless that was done a moment ago."""
        if (known := json.dumps(terms, sort_keys=True, default=str)) not in self._kept:
            self._kept[known] = self._explorer.examine(terms)
        return self._kept[known]

    def of_draft(self, draft: Draft) -> Answer:
        """Evaluate a draft. A premium counts only for the terms that it was stated for."""
        plan, covers = self._explorer.plan, draft.covers
        keys, panel = read_draft(draft, self._entries)
        try:
            bases = premium_bases(covers, programme_from(plan, assembled(covers, keys, panel)))
            aside = [
                [key for key in own if key in _WITH_THE_PREMIUM]
                if basis and cover.stated_for not in (None, basis)
                else []
                for cover, own, basis in zip(covers, keys, bases, strict=True)
            ]
            keys = [
                {key: x for key, x in own.items() if key not in left}
                for own, left in zip(keys, aside, strict=True)
            ]
            return Answer(self.of_terms(assembled(covers, keys, panel)), keys, aside, bases)
        except InputError as error:
            raise DraftError(self._fault(covers, keys, panel, str(error))) from None

    def _fault(
        self, covers: Sequence[Cover], keys: Sequence[Terms], panel: Terms, message: str
    ) -> Fault:
        """Find the cover that a refusal is about, by adding one after the other until it comes."""
        for count in range(len(covers) + 1):
            try:
                self._explorer.priced(assembled(covers[:count], keys[:count], panel))
            except InputError as error:
                if not all(row in message for row in str(error).splitlines()):
                    continue
                if count == 0:
                    return Fault(_without_place(str(error), None), "panel")
                own = _without_place(str(error), covers[count - 1].line)
                field = _field_named(own, covers[count - 1])
                return Fault(self._entries.with_unit(own), field, count - 1)
        return Fault(self._entries.with_unit(message))


def _without_place(message: str, line: str | None) -> str:
    """Remove the cover's place in the plan from a message that is shown at that cover."""
    of_line = rf"(?:(?:, |\.?lines\.){re.escape(line)})?" if line else ""
    place = rf"^(?:programme)?{of_line}(?:\.?layers\[\d+\]|\.?stop_loss)?(?:\.|: )?"
    rows = message.removeprefix("the programme cannot be used:").strip().splitlines()
    text = " ".join(re.sub(place, "", row.strip()) for row in rows)
    return re.sub(r"^(?:an?|the|unknown|unlimited)\b", lambda word: word[0].capitalize(), text)


def _field_named(message: str, cover: Cover) -> str | None:
    """Return the field of the first key that a message names."""
    others = read_other_terms(cover.kind, cover.fields.get(OTHER, ""))
    places = dict.fromkeys(["unknown", *others], OTHER)
    places |= {key: x.key for x in FIELDS[cover.kind] for key in (x.key, x.ratio_key) if key}
    places.pop("share", None)  # in a sentence, that word seldom means the share placed
    words = re.findall(r"\w+", message.lower())
    return next((places[word] for word in words if word in places), None)
