"""The places that treaties take in a programme, so that two programmes can be set side by side."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from cedent.results.programmes import LayerResult, ProgrammeResult, TreatyResult

SlotKind = Literal["proportional", "layers", "stop_loss"]
Change = Literal["new", "dropped", "changed", "same"]


class Slot(NamedTuple):
    """A line's proportional treaty, its layers or its stop loss; with no line, the account's.

    With a `peril`, it holds the layers on that one of the line's several perils.
    """

    kind: SlotKind
    line: str | None = None
    peril: str | None = None

    def covers(self, programme: ProgrammeResult) -> list[LayerResult]:
        """List the layers, or the stop loss, that a programme has here."""
        owner = programme if self.line is None else programme.lines[self.line]
        if self.kind == "layers":
            return [x for x in owner.layers if self.peril in (None, x.peril)]
        return [owner.stop_loss] if self.kind == "stop_loss" and owner.stop_loss else []

    def treaties(self, programme: ProgrammeResult) -> Sequence[TreatyResult]:
        """List all treaties that a programme has here."""
        if self.kind != "proportional" or self.line is None:
            return self.covers(programme)
        treaty = programme.lines[self.line].proportional
        return [treaty] if treaty else []

    def change(self, before: ProgrammeResult, after: ProgrammeResult) -> Change:
        """Say what becomes of the cover here. A change of price alone is none."""
        old, new = self._structure(before), self._structure(after)
        if old == new:
            return "same"
        return "changed" if old and new else "new" if new else "dropped"

    def _structure(self, programme: ProgrammeResult) -> list[str]:
        if self.kind != "proportional" or self.line is None:
            has_perils = self.line is not None and len(programme.lines[self.line].perils) > 1
            return sorted(_terms(x, has_perils) for x in self.covers(programme))
        x = programme.lines[self.line]
        terms = x.quota_share, x.surplus_line, x.surplus_lines, x.event_limit, x.loss_corridor
        return [repr((*terms, x.inuring))] if x.proportional else []


def _terms(x: LayerResult, has_perils: bool) -> str:
    clause = x.index_clause and (x.index_clause.kind, x.index_clause.margin, x.index_clause.basis)
    amounts = x.priority, x.limit, x.share, x.franchise, x.aggregate_deductible, x.aggregate_limit
    scope = x.peril if has_perils else None, sorted(x.members or ()), x.inuring
    return repr(([v and f"{v:.9g}" for v in amounts], x.reinstatements, clause, scope))


def slots_of(*programmes: ProgrammeResult) -> list[Slot]:
    """List the slots that any of the programmes fills, line by line."""
    return [x for x in _all_slots(programmes) if any(map(x.treaties, programmes))]


def _all_slots(programmes: Sequence[ProgrammeResult]) -> Iterator[Slot]:
    for name, line in programmes[0].lines.items():
        yield Slot("proportional", name)
        perils = {x.peril for programme in programmes for x in programme.lines[name].layers}
        if len(line.perils) == 1 or None in perils:
            yield Slot("layers", name)
        else:
            yield from (Slot("layers", name, peril) for peril in line.perils)
        yield Slot("stop_loss", name)
    yield from (Slot("layers"), Slot("stop_loss"))
