"""The places that treaties take in a programme, so that two programmes can be set side by side."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from cedent.results.programmes import LayerResult, ProgrammeResult, TreatyResult
from cedent.treaties.treaty import Layer, Treaty

SlotKind = Literal["proportional", "layers", "stop_loss"]
Change = Literal["new", "dropped", "changed", "same"]


class Slot(NamedTuple):
    """A line's proportional treaty, its layers or its stop loss; with no line, the account's.

    With a `peril`, it holds the layers on that one of the line's several perils.
    """

    kind: SlotKind
    line: str | None = None
    peril: str | None = None

    def holds(self, treaty: Treaty) -> bool:
        """Say whether a treaty has its place here."""
        if isinstance(treaty, Layer):
            is_on_peril = self.peril in (None, treaty.peril)
            return (self.kind, self.line) == ("layers", treaty.line) and is_on_peril
        return (self.kind, self.line) == (treaty.kind, treaty.line)

    def treaties(self, programme: ProgrammeResult) -> list[TreatyResult]:
        """List all treaties that a programme has here."""
        owner = programme if self.line is None else programme.lines[self.line]
        return [x for x in owner.treaties if self.holds(x.treaty)]

    def covers(self, programme: ProgrammeResult) -> list[LayerResult]:
        """List the layers, or the stop loss, that a programme has here."""
        return [x for x in self.treaties(programme) if isinstance(x, LayerResult)]

    def change(self, before: ProgrammeResult, after: ProgrammeResult) -> Change:
        """Say what becomes of the cover here. A change of price alone is none."""
        old, new = (sorted(x.treaty.structure() for x in self.treaties(y)) for y in (before, after))
        if old == new:
            return "same"
        return "changed" if old and new else "new" if new else "dropped"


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
