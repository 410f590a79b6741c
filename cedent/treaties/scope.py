"""What a treaty covers, and what it sees as one loss."""

from dataclasses import dataclass, field
from typing import Literal

PerilKey = tuple[str, str]  # the line and the peril
Per = Literal["risk", "event"]
Basis = Literal["risk", "risk or event", "event", "year"]  # in the order in which they act


@dataclass(frozen=True)
class Scope:
    """A treaty's line and perils, and its basis. With no line it is the programme's.

    Attributes:
        by_event: Of a layer that is per risk or event, the perils that it sees by event.
        other_towers: The perils whose `xl` has another basis than it, each with the name of the
            tower that it belongs to there. With None it belongs to none, as no events are on offer.
    """

    line: str | None = None
    perils: tuple[PerilKey, ...] = ()
    basis: Basis = "risk"
    by_event: tuple[PerilKey, ...] = field(default=(), compare=False)
    other_towers: tuple[tuple[PerilKey, PerilKey | None], ...] = field(default=(), compare=False)

    @property
    def lines(self) -> list[str]:
        """The lines of its perils."""
        return list(dict.fromkeys(line for line, _ in self.perils))

    def sees_events(self, peril: PerilKey) -> bool:
        """Say whether it sees the sum of each event of this peril."""
        return self.basis == "event" or peril in self.by_event

    def tower_of(self, peril: PerilKey) -> PerilKey | None:
        """Return the name of the tower that it belongs to on this peril."""
        return dict(self.other_towers).get(peril, peril)

    @property
    def towers(self) -> tuple[PerilKey, ...]:
        """The towers that it belongs to. Prices and offers go by these names."""
        return tuple(filter(None, map(self.tower_of, self.perils)))


def other_tower(peril: PerilKey, per: Per) -> PerilKey:
    """Name a peril's second tower, which has this basis."""
    return peril[0], f"{peril[1]} per {per}"


def peril_of(tower: PerilKey) -> PerilKey:
    """Return the peril that a tower stands on."""
    return tower[0], tower[1].removesuffix(" per risk").removesuffix(" per event")
