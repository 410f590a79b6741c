"""The ways to cover one part of the account: as today, as found, in between, or as quoted."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple, TypeVar

from cedent.optimise.real_prices import RealPrices
from cedent.optimise.rules import span_of
from cedent.optimise.towers.ladders import ROUND
from cedent.optimise.towers.menu import Menu
from cedent.optimise.towers.options import ProportionalOption, Terms, TowerOption
from cedent.treaties.programme import Programme
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Kind, Layer, Treaty

Item = TypeVar("Item")
_OFFERS_TRIED = 4  # of one cover: those with the least margin, beside any in the best quotes
_SLIVER = 1.2  # the top over the priority, of what an offer leaves of a layer


class Slot(NamedTuple):
    """The treaties of one kind that belong to these perils, or of layers to these towers."""

    kind: Kind
    perils: frozenset[PerilKey]

    def holds(self, treaty: Treaty) -> bool:
        """Say whether a treaty has its place here."""
        own = frozenset(treaty.scope.towers)
        return treaty.kind == self.kind and (
            own <= self.perils if self.kind == "layer" else own == self.perils
        )

    def filled(self, programme: Programme, treaties: Sequence[Treaty]) -> Programme:
        """Return a programme with these treaties here."""
        return programme.with_treaties((*(x for x in programme if not self.holds(x)), *treaties))


class Part(NamedTuple):
    """Slots whose treaties bear on each other's terms: those of a line, or of tied lines."""

    lines: set[str]
    slots: list[Slot]

    def holds(self, treaty: Treaty) -> bool:
        """Say whether a treaty has its place in one of its slots."""
        return any(slot.holds(treaty) for slot in self.slots)


def _joined(sets: Sequence[frozenset[Item]]) -> list[frozenset[Item]]:
    found: list[frozenset[Item]] = []
    for own in sets:
        found = [*(x for x in found if not x & own), own.union(*(x for x in found if x & own))]
    return found


def parts_of(treaties: Sequence[Treaty]) -> list[Part]:
    """Divide the account into the parts that these treaties leave independent, in a fixed order."""
    towers = _joined([frozenset(x.scope.towers) for x in treaties if isinstance(x, Layer)])
    others = [x for x in treaties if not isinstance(x, Layer)]
    slots = {Slot("layer", x) for x in towers} | {
        Slot(x.kind, frozenset(x.scope.perils)) for x in others
    }
    ordered = sorted(slots, key=lambda x: (x.kind, sorted(x.perils)))
    lines = {x: frozenset(line for line, _ in x.perils) for x in ordered}
    # A stop loss on several lines sees them all, but their own treaties do not see it.
    apart = [x for x in ordered if x.kind == "stop_loss" and len(lines[x]) > 1]
    groups = sorted(_joined([lines[x] for x in ordered if x not in apart]), key=sorted)
    parts = [
        Part({*own}, [x for x in ordered if lines[x] <= own and x not in apart]) for own in groups
    ]
    return [*parts, *(Part(set(), [x]) for x in apart)]


class Variants:
    """Lists what else could stand in a slot. `found` is the search's programme."""

    def __init__(self, menu: Menu, prices: RealPrices, found: Programme, quoted: Programme) -> None:
        self.menu, self.prices, self.found, self._quoted = menu, prices, found, quoted
        self._today = prices.table.in_force
        self._towers = {x.xl.tower: x for x in menu.options if isinstance(x, TowerOption)}
        self._shares = {
            menu.lines[x.line].line.name: x
            for x in menu.options
            if isinstance(x, ProportionalOption)
        }

    def of(self, slot: Slot, programme: Programme) -> Iterator[Programme]:
        """Yield the programme with each other filling of this slot."""
        today, found, quoted = (x.only(slot.holds) for x in (self._today, self.found, self._quoted))
        fillings: list[Sequence[Treaty]] = [today.treaties, found.treaties]
        if slot.kind == "layer":
            fillings += map(self._as_today, (found.layers, *self._towers_between(slot, programme)))
        elif slot.kind == "proportional":
            fillings += self._shares_between(min(slot.perils)[0])
        yield from (slot.filled(programme, x) for x in fillings)
        if offers := self._offers(slot):
            yield slot.filled(programme, quoted.treaties)
        for offer in offers:
            yield _taking(programme, offer)
            yield _taking(slot.filled(programme, found.treaties), offer)

    def _as_today(self, layers: Sequence[Layer]) -> list[Layer]:
        """Give each layer that lies where one does today all the terms of that one."""
        present = {(x.scope.towers, x.rank, x.priority, x.top): x for x in self._today.layers}
        return [present.get((x.scope.towers, x.rank, x.priority, x.top), x) for x in layers]

    def _towers_between(self, slot: Slot, programme: Programme) -> Iterator[list[Layer]]:
        """Yield towers that go only a part of the way from today's to the one found."""
        (key, *others), old = slot.perils, span_of(self._today, min(slot.perils))
        if others or old is None or (option := self._towers.get(key)) is None:
            return
        line = self.menu.lines[option.line]
        retention = line.retention_of(programme.proportional(key[0]))
        new = span_of(self.found, key) or old._replace(priority=min(old.top, 8 * old.priority))
        low, high = sorted((old.priority, new.priority))
        priorities = {low, high, *_between(ROUND.between(low, high))}
        spans = {(x, new.top) for x in priorities} | {(x, old.top) for x in priorities}
        for priority, top in sorted(spans - {old}):
            for widens in (False, True)[: 1 + (priority < old.priority and option.may_widen)]:
                if not 0 < priority * _SLIVER < top:
                    continue
                layers = list(option.layers(retention, Terms(priority, top, widens=widens)))
                yield [
                    x
                    for x in Programme(tuple(line.treaties(retention, layers))).layers
                    if slot.holds(x)
                ]

    def _shares_between(self, name: str) -> Iterator[list[Treaty]]:
        option = self._shares[name]
        line = self.menu.lines[option.line]
        low, high = sorted(
            line.retention_of(x.proportional(name)) for x in (self._today, self.found)
        )
        for retention in _between([low, *(x for x in option.rungs(ROUND) if low < x < high), high]):
            yield [x for x in [line.proportional(retention)] if x]

    def _offers(self, slot: Slot) -> list[Programme]:
        table, found = self.prices.table, []
        for cover in table.covers:
            keys = [
                x
                for x, offer in table.offers.items()
                if x[0] == cover and any(map(slot.holds, offer))
            ]
            if keys[_OFFERS_TRIED:]:
                keys = sorted(keys, key=self.prices.price_of)[:_OFFERS_TRIED]
            found += [table.offers[key] for key in keys]
        return found


def _between(rungs: Sequence[float]) -> set[float]:
    """Return the rungs at each quarter of the way, as far as they lie between the ends."""
    return {rungs[round(x * (len(rungs) - 1) / 4)] for x in (1, 2, 3)} - {rungs[0], rungs[-1]}


def _taking(programme: Programme, offer: Programme) -> Programme:
    """Take an offer, and keep the rest of each tower that it cuts into, with no gap between."""
    treaties = list(programme.taking(*offer))
    for layer in (x for x in programme.layers if x not in treaties):
        cuts = [x for x in offer.layers if x.overlaps(layer)]
        edges = {layer.priority, layer.top, *chain(*((x.priority, x.top) for x in cuts))}
        for start, end in pairwise(sorted(x for x in edges if layer.priority <= x <= layer.top)):
            tower = [
                x
                for x in treaties
                if isinstance(x, Layer) and x.rank == layer.rank and x.sees_like(layer)
            ]
            below = next((x for x in tower if math.isclose(x.top, start)), None)
            above = next((x for x in tower if math.isclose(x.priority, end)), None)
            if below is None or any(x.priority <= start < x.top for x in cuts):
                continue
            model, low, high = layer, start, end
            if end < _SLIVER * start:  # it joins a layer beside it that has no price to lose
                if above is None:
                    continue
                model = next((x for x in (below, above) if not x.has_price), layer)
                low, high = (
                    (start, end)
                    if model is layer
                    else (min(model.priority, start), max(model.top, end))
                )
                treaties = [x for x in treaties if x is not model]
            treaties.append(model.moved(low, high).changed(aggregate_deductible=None))
    return programme.with_treaties(treaties)


def has_gap(programme: Programme) -> bool:
    """Say whether the layers of one peril and rank leave a stretch bare between them."""
    towers = dict[object, list[tuple[float, float]]]()
    for layer in programme.layers:
        for peril in layer.scope.towers:
            towers.setdefault((peril, layer.rank), []).append((layer.priority, layer.top))
    for spans in map(sorted, towers.values()):
        pairs = zip(spans[1:], accumulate((top for _, top in spans), max), strict=False)
        if any(start > reached * (1 + 1e-9) for (start, _), reached in pairs):
            return True
    return False
