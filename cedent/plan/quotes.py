"""The quotes on the table, and the programme that a choice among them gives.

Quotes take the place of the treaties in force that they overlap; the other treaties stay.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, combinations, product

from cedent.notices import Notice
from cedent.plan.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, Treaty

Picks = Mapping[str, int | None]  # for each cover, the offer that is taken


class QuoteTable:
    """The covers with their offers. `offers` holds the treaties of each, by cover and number."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.covers = plan, plan.quotes
        self.in_force = Programme(plan.programme(IN_FORCE).treaties)
        self.offers = plan.offers()
        quoted = list(chain(*self.offers.values()))
        self.unquoted = self.in_force.only(lambda x: not any(map(x.overlaps, quoted)))
        self._clash = cache(self._offers_clash)

    def options(self, cover: str) -> list[int | None]:
        """List a cover's offers by number, and None if it may be left unbought."""
        offers = range(len(self.covers[cover].offers))
        return [*offers] if self.covers[cover].required else [None, *offers]

    def count(self, covers: Sequence[str]) -> int:
        """Count the combinations of offers for these covers, possible or not."""
        return math.prod(len(self.options(cover)) for cover in covers)

    def every(self, covers: Sequence[str]) -> Iterator[Picks]:
        """Yield each combination of offers for these covers that can be taken together."""
        for picks in product(*map(self.options, covers)):
            if self.is_possible(chosen := dict(zip(covers, picks, strict=True))):
                yield chosen

    def is_possible(self, picks: Picks) -> bool:
        """Say whether these offers can all be taken: no two may cover the same loss."""
        taken = [(cover, pick) for cover, pick in picks.items() if pick is not None]
        return not any(self._clash(a, b) for a, b in combinations(taken, 2))

    def programme(self, picks: Picks) -> Programme:
        """Return the programme that these offers make with the treaties in force that stay."""
        taken = (self.offers[cover, pick] for cover, pick in picks.items() if pick is not None)
        return Programme(tuple(chain(self.unquoted, *taken)))

    def basis(self, cover: str, pick: int) -> Programme:
        """Return the programme that an offer was quoted for: that in force, with it taken."""
        line, net_of = self.covers[cover].line, self.covers[cover].offers[pick].net_of
        programme = self.in_force.taking(*self.offers[cover, pick])
        if line is None or net_of is None:
            return programme
        stated = self._plan.scoped(Proportional(**net_of.stated), line)
        present = programme.proportional(line)
        if present and all(getattr(present, x) == getattr(stated, x) for x in Proportional.SIZE):
            return programme
        return programme.taking(stated).only(lambda x: x is not stated or stated.cedes)

    def cautions(self) -> Iterator[Notice]:
        """Warn of each cover that may be meant to replace a layer in force of another rank."""
        for name in self.covers:
            quoted = (x for key, own in self.offers.items() if key[0] == name for x in own.layers)
            pairs = product(quoted, self.unquoted.layers)
            if found := next((pair for pair in pairs if Layer.shares_stretch(*pair)), None):
                layer, held = found
                yield Notice(
                    "quote_beside_cover",
                    "best_quotes",
                    cover=name,
                    limit=held.limit or math.inf,
                    priority=held.priority,
                    members=[held.line] if held.line else held.members or (),
                    rank=layer.rank,
                    rank_in_force=held.rank,
                )

    def _offers_clash(self, first: tuple[str, int], second: tuple[str, int]) -> bool:
        return any(_clash(*pair) for pair in product(self.offers[first], self.offers[second]))


def _clash(a: Treaty, b: Treaty) -> bool:
    """Two layers may share a stretch, and one may back the other up behind an annual deductible."""
    if isinstance(a, Layer) and isinstance(b, Layer):
        is_doubled = a.share + b.share > 1 + 1e-9
        return is_doubled and a.aggregate_deductible == b.aggregate_deductible and a.overlaps(b)
    return a.overlaps(b)
