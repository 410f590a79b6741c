"""The quotes on the table, and the programme that a choice among them gives.

Quotes take the place of the treaties in force that they overlap; the other treaties stay.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, product
from typing import Any

from cedent.errors import Notice
from cedent.plan.plan import Plan
from cedent.plan.programmes import (
    IN_FORCE,
    PROPORTIONAL_KEYS,
    LayerPlan,
    LineTermsPlan,
    ProgrammePlan,
    Quote,
    StopLossPlan,
)
from cedent.words import amount, listed

Picks = Mapping[str, int | None]  # for each cover, the offer that is taken


class Table:
    """The covers with their offers, and the programme that a choice among them gives."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.covers = plan, plan.quotes
        self._present = plan.programmes.get(IN_FORCE, ProgrammePlan())
        self._clash, self._staying = cache(self._offers_clash), cache(self._unquoted_layers)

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
        return not any(self._clash(*a, *b) for a, b in combinations(taken, 2))

    def line_terms(self, line: str, picks: Picks) -> LineTermsPlan:
        """Return a line's treaties: the offers taken, and those in force that stay."""
        present, taken = self._present.terms(line), self._taken(picks, line)
        terms: dict[str, Any] = {"layers": self._layers(picks, line)}
        stays = not any(offer.is_proportional for offer in self._quoted(line))
        for source in [present] if stays else [offer for offer in taken if offer.is_proportional]:
            terms |= {key: getattr(source, key) for key in source.given(PROPORTIONAL_KEYS)}
        return LineTermsPlan(**terms, stop_loss=self._stop_loss(picks, line, present.stop_loss))

    def terms(self, picks: Picks) -> ProgrammePlan:
        """Return the programme that these offers make with the treaties in force that stay."""
        return ProgrammePlan(
            lines={line: self.line_terms(line, picks) for line in self._plan.lines},
            layers=self._layers(picks, None),
            stop_loss=self._stop_loss(picks, None, self._present.stop_loss),
        )

    def basis(self, cover: str, pick: int) -> ProgrammePlan:
        """Return the programme that an offer was quoted for: that in force, with it taken."""
        line, offer = self.covers[cover].line, self.covers[cover].offers[pick]

        def layers(present: Sequence[LayerPlan], of: str | None) -> list[LayerPlan]:
            kept = [
                x for x in present if not any(self.overlap(x, of, y, line) for y in offer.layers)
            ]
            return kept + (offer.layers if of == line else [])

        lines = {}
        for name in self._plan.lines:
            present = self._present.terms(name)
            source = offer if name == line and offer.is_proportional else present
            keys = {key: getattr(source, key) for key in source.given(PROPORTIONAL_KEYS)}
            if name == line and (own := offer.net_of) and not own.is_that_of(present):
                keys = own.stated
            lines[name] = LineTermsPlan(
                **keys,
                layers=layers(present.layers, name),
                stop_loss=(name == line and offer.stop_loss) or present.stop_loss,
            )
        stop_loss = (line is None and offer.stop_loss) or self._present.stop_loss
        return ProgrammePlan(
            lines=lines, layers=layers(self._present.layers, None), stop_loss=stop_loss
        )

    def _quoted(self, line: str | None) -> list[Quote]:
        return [x for cover in self.covers.values() if cover.line == line for x in cover.offers]

    def _taken(self, picks: Picks, line: str | None) -> list[Quote]:
        return [
            self.covers[cover].offers[pick]
            for cover, pick in picks.items()
            if pick is not None and self.covers[cover].line == line
        ]

    def _layers(self, picks: Picks, line: str | None) -> list[LayerPlan]:
        return self._staying(line) + [x for offer in self._taken(picks, line) for x in offer.layers]

    def _stop_loss(
        self, picks: Picks, line: str | None, present: StopLossPlan | None
    ) -> StopLossPlan | None:
        if not any(offer.stop_loss for offer in self._quoted(line)):
            return present
        return next((x.stop_loss for x in self._taken(picks, line) if x.stop_loss), None)

    def _unquoted_layers(self, line: str | None) -> list[LayerPlan]:
        """List the layers in force that no quote overlaps: a line's, or the programme's."""
        present = self._present.layers if line is None else self._present.terms(line).layers
        quoted = [(x, c.line) for c in self.covers.values() for o in c.offers for x in o.layers]
        return [x for x in present if not any(self.overlap(x, line, *other) for other in quoted)]

    def overlap(self, a: LayerPlan, a_line: str | None, b: LayerPlan, b_line: str | None) -> bool:
        """Say whether two layers pay the same part of some loss. Unlike ranks never do."""
        return a.rank == b.rank and self._same_stretch(a, a_line, b, b_line)

    def _same_stretch(
        self, a: LayerPlan, a_line: str | None, b: LayerPlan, b_line: str | None
    ) -> bool:
        end = min(a.priority + (a.limit or math.inf), b.priority + (b.limit or math.inf))
        if max(a.priority, b.priority) >= end * (1 - 1e-12):
            return False
        perils = set(self._plan.covered_by(a, a_line))
        return not perils.isdisjoint(self._plan.covered_by(b, b_line))

    def cautions(self) -> Iterator[Notice]:
        """Warn of each cover that may be meant to replace a layer in force of another rank."""
        staying = [(x, line) for line in (*self._plan.lines, None) for x in self._staying(line)]
        for name, cover in self.covers.items():
            quoted = (layer for offer in cover.offers for layer in offer.layers)
            pairs = ((x, *held) for x in quoted for held in staying)
            found = next((x for x in pairs if self._same_stretch(x[0], cover.line, *x[1:])), None)
            if found is not None:
                layer, held, line = found
                yield Notice(
                    "quote_beside_cover",
                    f"The offers for {name} were valued together with the layer in force of "
                    f"{amount(held.limit or math.inf)} xs {amount(held.priority)} for "
                    f"{line or listed(held.members or ())}, not in its place: their inuring ranks "
                    f"are {layer.rank} and {held.rank}.",
                    f"If they are to replace it, give their layers inuring = {held.rank}.",
                    "best_quotes",
                )

    def _offers_clash(self, cover: str, pick: int, other: str, other_pick: int) -> bool:
        first, second = self.covers[cover], self.covers[other]
        a, b = first.offers[pick], second.offers[other_pick]
        alike = (a.is_proportional and b.is_proportional) or bool(a.stop_loss and b.stop_loss)
        return (alike and first.line == second.line) or any(
            self.overlap(x, first.line, y, second.line)
            for x, y in product(a.layers, b.layers)
            if x.share + y.share > 1 + 1e-9 and x.aggregate_deductible == y.aggregate_deductible
        )
