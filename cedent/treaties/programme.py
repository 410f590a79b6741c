"""A programme: a flat tuple of treaties, each of which knows what it covers."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cedent.errors import PlanError
from cedent.sections import tables_of
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty


@dataclass(frozen=True)
class Programme:
    """All treaties of a year, and the `panel` of those that state none.

    One that cedent computes has the panel None, and is taken to be placed as today's is.
    """

    treaties: tuple[Treaty, ...] = ()
    panel: Mapping[str, float] | None = None

    def __iter__(self) -> Iterator[Treaty]:
        return iter(self.treaties)

    @property
    def ids(self) -> list[str]:
        """Each treaty's id: its key in the programme as written, such as "lines.A.layers[0]"."""
        found, layers = [], Counter[str | None]()
        for treaty in self.treaties:
            place = [] if treaty.line is None else [f"lines.{treaty.line}"]
            if isinstance(treaty, Layer):
                place.append(f"layers[{layers[treaty.line]}]")
                layers[treaty.line] += 1
            elif isinstance(treaty, StopLoss):
                place.append("stop_loss")
            found.append(".".join(place))
        return found

    def keyed(self, key: str) -> Iterator[tuple[str, Treaty]]:
        """Yield each treaty with its whole key, if the programme stands under this one."""
        return zip((f"{key}.{x}" for x in self.ids), self.treaties, strict=True)

    @property
    def layers(self) -> list[Layer]:
        """Its excess-of-loss layers, of single lines and over several."""
        return [x for x in self.treaties if isinstance(x, Layer)]

    def proportional(self, line: str) -> Proportional | None:
        """Return a line's proportional treaty, if it has one."""
        return next((x for x in self if isinstance(x, Proportional) and x.line == line), None)

    def with_treaties(self, treaties: Iterable[Treaty]) -> "Programme":
        """Return a programme of these treaties, with the same panel."""
        return replace(self, treaties=tuple(treaties))

    def only(self, is_kept: Callable[[Treaty], bool]) -> "Programme":
        """Return the programme with only some of its treaties."""
        return self.with_treaties(filter(is_kept, self.treaties))

    def taking(self, *treaties: Treaty) -> "Programme":
        """Return the programme with these treaties in place of those that they overlap."""
        staying = (x for x in self if not any(map(x.overlaps, treaties)))
        return self.with_treaties((*staying, *treaties))

    def structure(self) -> list[str]:
        """Return a value that two programmes share just if they pay the same."""
        return sorted(x.structure() for x in self)

    def inuring_to(self, treaty: Treaty) -> list[Treaty]:
        """List the treaties whose recoveries come off the losses before this one sees them."""
        return [x for x in self if x.inures_to(treaty)]

    def basis_of(self, treaty: Treaty) -> list[str]:
        """Return the structure of all that a treaty is net of. Its premium holds only on that."""
        return sorted(x.structure(isinstance(treaty, StopLoss)) for x in self.inuring_to(treaty))

    def require_order(self, key: str) -> None:
        """Refuse a layer that has the rank of a proportional treaty: both would pay one loss."""
        ranks = {(x.line, x.rank) for x in self if isinstance(x, Proportional)}
        for layer in self.layers if ranks else ():
            for line in (x for x in layer.scope.lines if (x, layer.rank) in ranks):
                raise PlanError(
                    f"{key}, {line}: a layer has the inuring rank {layer.rank}, as the "
                    "proportional treaty has, so both would pay the same loss. Give the layer a "
                    "lower inuring to act before that treaty, or a higher one to act after it."
                )
        for layer in (x for x in self.layers if x.per == "event" and x.inuring is None):
            own = (x for x in self.layers if x.line == layer.line and x.scope.basis == "risk")
            if not layer.common_account and any(map(layer.inures_to, own)):
                raise PlanError(
                    f"{key}: a layer per event follows those per risk, but one of these states a "
                    "higher inuring. State the inuring of the layer per event too."
                )

    def require_common_account(self, key: str) -> None:
        """Refuse a layer for common account that inures to no proportional treaty."""
        for own_key, layer in self.keyed(key):
            shares = (x for x in self if isinstance(x, Proportional))
            if layer.stated.get("common_account") and not any(map(layer.inures_to, shares)):
                raise PlanError(
                    f"{own_key}.common_account: no proportional treaty comes after this layer. "
                    "Add one, lower the layer's inuring, or remove common_account."
                )

    def written(self, lines: Iterable[str] = ()) -> dict[str, Any]:
        """Return the keys of [programmes.NAME]. These `lines` get a table even with no treaty."""
        keys: dict[str, Any] = {} if self.panel is None else {"panel": dict(self.panel)}
        tables: dict[str, Any] = {name: {} for name in lines}
        # A panel on a line would pass from its proportional treaty to the covers that state none.
        with_panel = {x.line for x in self if isinstance(x, Proportional) and x.panel is not None}
        for treaty in sorted(self, key=lambda x: x.kind != "proportional"):
            terms = tables_of(treaty)
            if treaty.line in with_panel:
                terms.setdefault("panel", dict(self.panel or {}))
            table = keys if treaty.line is None else tables.setdefault(treaty.line, {})
            if isinstance(treaty, Layer):
                table.setdefault("layers", []).append(terms)
            else:
                table |= {"stop_loss": terms} if isinstance(treaty, StopLoss) else terms
        return keys | ({"lines": tables} if tables else {})
