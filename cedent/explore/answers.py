"""From a draft to its figures, or to the field that is at fault."""

import json
from dataclasses import dataclass

from cachetools import LRUCache

from cedent.errors import InputError
from cedent.explore.draft import (
    Draft,
    DraftError,
    Fault,
    Terms,
    fault_at,
    premium_basis,
    read_draft,
    without_place,
)
from cedent.explore.entries import Entries
from cedent.explore.what_if import Explorer, WhatIf
from cedent.plan.load import programme_from
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Proportional

_MOST_KEPT = 64


@dataclass(frozen=True)
class Answer:
    """A draft, evaluated. Each list has an item for each of its covers."""

    what_if: WhatIf
    ids: list[str]  # of the treaties in the results, which lack one that cedes nothing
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
        plan, typed = self._explorer.plan, read_draft(draft, self._entries)
        try:
            checked = programme_from(plan, _keys(typed))
            scoped = dict(zip(checked.ids, checked, strict=True))
            bases = [premium_basis(scoped[x], checked) if x in scoped else None for x in typed.ids]
            # A refund is paid for in the premium, so all terms of the price are set aside together.
            aside = [
                x.given(x.declared("price"))
                if basis and form.stated_for not in (None, basis)
                else []
                for form, x, basis in zip(draft.covers, typed, bases, strict=True)
            ]
            left = (x.without_price() if keys else x for x, keys in zip(typed, aside, strict=True))
            typed = typed.with_treaties(left)
            return Answer(self.of_terms(_keys(typed)), typed.ids, aside, bases)
        except InputError as error:
            raise DraftError(self._fault(draft, typed, str(error))) from None

    def _fault(self, draft: Draft, typed: Programme, message: str) -> Fault:
        """Find the cover that a refusal is about, by adding one after the other until it comes."""
        for count in range(len(draft.covers) + 1):
            try:
                self._explorer.priced(_keys(typed.with_treaties(typed.treaties[:count])))
            except InputError as error:
                if not all(row in message for row in str(error).splitlines()):
                    continue
                if count == 0:
                    return Fault(without_place(str(error), None), "panel")
                return fault_at(draft.covers[count - 1], count - 1, str(error), self._entries)
        return Fault(self._entries.with_unit(message))


def _keys(typed: Programme) -> Terms:
    """Return the keys of [programmes.NAME]. A proportional treaty that cedes nothing has none."""
    return typed.only(lambda x: not isinstance(x, Proportional) or x.cedes).written()
