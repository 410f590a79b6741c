"""The treaties that the search may buy, the terms that each can take, and the moves to others."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from cedent.evaluation.prices.curve import Stretch
from cedent.evaluation.prices.offers import UsualTerms
from cedent.numerics import floats
from cedent.optimise.kept import KeptClaims
from cedent.optimise.offered import OfferedLine, once_in
from cedent.optimise.rules import Rules
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD, cut, rounded_top, rounded_up, tidy
from cedent.optimise.towers.ladders import FINE, ROUND, TWO_DIGITS, Ladder, nearest
from cedent.plan.market import SharedLayerOffer
from cedent.treaties.cover import Cover
from cedent.treaties.programme import Programme
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Layer, StopLoss

# No market writes a layer from the ground up. Unless a least priority is stated, no more than so
# many claims a year reach a tower, and it starts at no less than this share of the mean claim.
_MOST_CLAIMS_IN_TOWER, _LEAST_OF_MEAN_CLAIM = 25, 0.02
_HIGHEST_TOP_PERIOD = 1e6  # years: beyond that loss the only further top is the largest claim
# A cover that is not bought is tried from and to the losses of these return periods.
_OPENING_PRIORITIES = (1.02, 1.5, 4, 12, 40, 150)
# A stop loss is tried up to these, from the losses of shorter periods and from shares of its top.
_OPENING_TOPS, _OPENING_PERIODS, _OPENING_SHARES = (
    (100, 200, 1000),
    (5, 30),
    (0.05, 0.25, 0.6, 0.85),
)
_LEAST_SPAN = 1.1  # the top over the priority
_SLIVER = 1.2  # the same for a layer that a tower is cut into
_LEAST_ROOM = 2  # standard deviations, of a new layer beneath those in force
_WIDEST_LAYER = 50  # of layers that are joined: no market writes a whole tower as one
_THIN, _THIN_COUNTS = 1.5, 20  # a tower with a smaller span must gain as much as so many treaties


class Terms(NamedTuple):
    """One treaty's terms. The retention is a share, a surplus line or a priority."""

    retention: float = math.inf  # infinite: the cover is not bought
    top: float = math.inf  # infinite: as high as it is on offer
    deductible: float = 0.0  # annual, of a tower's first layer
    reinstatements: int = 0  # the place of its terms among those on offer
    widens: bool = False  # today's outer layers are widened, and no others are added


NOT_BOUGHT = Terms()
Choice = tuple[Terms, ...]  # for each option
# The net loss of a line, or with None of all lines, at a return period.
ReturnLoss = Callable[[str | None, float], float]


class Present(NamedTuple):
    """A peril's layers in force: their edges, and what the rules ask of a tower in their place."""

    edges: Sequence[float] = ()
    priorities: tuple[float, float] = (0.0, math.inf)
    keeps_top: bool = False
    stays: bool = False  # it may not be given up altogether

    @classmethod
    def of(cls, in_force: Programme, tower: PerilKey, rules: Rules | None) -> "Present":
        """Describe the layers in force in this tower."""
        layers = (x for x in in_force.layers if tower in x.scope.towers)
        edges = sorted({tidy(edge) for x in layers for edge in (x.priority, x.top)})
        if rules is None or not edges:
            return cls(edges)
        return cls(edges, rules.moves(edges[0]), rules.change.keep_tops, rules.keep_towers)


class Option(ABC):
    """A treaty on offer. `line` is the place of its line, if it has only one."""

    line: int | None = None

    @abstractmethod
    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        """Yield the terms that are one move away."""

    def least(self, choice: Choice) -> Terms:
        """Return the terms that buy the least."""
        return NOT_BOUGHT

    def is_bought(self, terms: Terms) -> bool:
        """Say whether these terms buy any of the treaty."""
        return terms.retention < math.inf

    def treaty_count(self, terms: Terms, choice: Choice) -> int:
        """Count what these terms make the buyer place and explain."""
        return int(self.is_bought(terms))


class ProportionalOption(Option):
    """A line's quota share or surplus. With none on offer, it has only the one retention."""

    line: int

    def __init__(self, line: int, offered: OfferedLine, within: tuple[float, float]) -> None:
        self.line, self._offered, self._within = line, offered, within

    def rungs(self, ladder: Ladder) -> list[float]:
        """List the retentions that the treaty may take on this ladder."""
        rungs, (least, most) = self._on_offer(ladder), self._within
        return [x for x in rungs if least <= x <= most] or [nearest(rungs, least)]

    def _on_offer(self, ladder: Ladder) -> list[float]:
        own = self._offered
        if not own.is_surplus:
            return ladder.between(own.least, own.most, of_shares=True)
        inner = (ladder.of_surplus or ladder).between(own.least or 1e-4 * own.most, own.most)
        # A limit on the share gives a line that is no round figure.
        ends = [
            x
            for x in (own.least, own.most)
            if x in (0, own.whole) or float(f"{x:.3g}") == float(f"{x:.9g}")
        ]
        return sorted({*ends, *inner[1:-1]}) or [own.most]

    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        """Yield the neighbouring retentions, and some far ones that start or drop it."""
        rungs = self.rungs(ladder)
        far = [rungs[-1]] if self.is_bought(terms) else rungs[:: -max(len(rungs) // 8, 1)][:5]
        return map(
            Terms, sorted({*ladder.around(rungs, terms.retention), *far} - {terms.retention})
        )

    def least(self, choice: Choice) -> Terms:
        return Terms(self.rungs(ROUND)[-1])

    def is_bought(self, terms: Terms) -> bool:
        return terms.retention < self._offered.whole


class _Limits(NamedTuple):
    least: float  # priority
    most: float  # priority; if it is finite, the tower must be bought
    lowest: float  # top
    highest: float  # top


class TowerOption(Option):
    """The excess of loss of the peril at this place in its line.

    `places` are those in a choice of its proportional treaty and of itself. A quantile sees
    nothing beyond itself, so where `aim_is_quantile` the top is kept up. One that `is_beneath` is
    per risk, and acts before the peril's tower per event.
    """

    line: int

    def __init__(
        self,
        line: int,
        offered: OfferedLine,
        peril: int,
        places: tuple[int, int],
        largest_loss_limits: Sequence[float],
        aim_is_quantile: bool,
        annual_terms: bool,
        present: Present,
        is_beneath: bool = False,
    ) -> None:
        xl = offered.beneath[peril] if is_beneath else offered.xl[peril]
        assert xl is not None
        self.line, self.xl, self._offered, self._place = line, xl, offered, peril
        self.peril, self.member = offered.perils[peril], offered.line.members[peril]
        self.is_beneath, self.key = is_beneath, ~self.member if is_beneath else self.member
        self._places, self._largest_loss_limits = places, largest_loss_limits
        self._aim_is_quantile, self._present = aim_is_quantile, present
        self._other_reinstatements = xl.keys.other_reinstatements * annual_terms
        # A wide layer is used up less often, and costs less to reinstate.
        self.may_widen = bool(present.edges) and xl.usual.reinstatements(0.0, 0.0) is not None
        # Cover that has no limit today stays so, if the curve can price that.
        self._is_unlimited = present.keeps_top and math.isinf(present.edges[-1]) and not xl.keys.top
        if self._is_unlimited and math.isinf(self.peril.severity.maximum):
            self._is_unlimited = math.isfinite(
                xl.curve.risk_charge(Stretch(self.peril, Cover(0.0)))
            )
        self._deductibles = [0.0, *xl.keys.aggregate_deductibles * annual_terms]
        self.edges, self.limits = lru_cache(256)(self._edges), lru_cache(64)(self._find_limits)

    def under(self, choice: Choice) -> float:
        """Return the retention of its proportional treaty."""
        return choice[self._places[0]].retention

    def kept(self, retention: float) -> KeptClaims:
        """Return the peril's claims as the proportional treaty leaves them."""
        kept = self._offered.kept(retention)
        return kept.beneath[self._place] if self.is_beneath else kept.claims[self._place]

    def reinstatements(self, terms: Terms, priority: float, top: float) -> list[float] | None:
        """Return the reinstatements of one of its layers. None is unlimited and free."""
        if terms.reinstatements:
            return self._other_reinstatements[terms.reinstatements - 1]
        return self.xl.usual.reinstatements(priority, top)

    def largest_kept(self, choice: Choice) -> float:
        """Return its priority, or with none the largest claim that is to be reckoned with."""
        rare = once_in(self.kept(self.under(choice)), DEFAULT_TOP_PERIOD)
        return min(choice[self._places[1]].retention, rare)

    def covered(self, choice: Choice) -> tuple[float, float]:
        """Return its priority and a finite top; if it is not bought, both at a rare claim."""
        rare = once_in(self.kept(self.under(choice)), DEFAULT_TOP_PERIOD)
        edges = self.edges(self.under(choice), choice[self._places[1]]) or [rare]
        return edges[0], edges[-1] if math.isfinite(edges[-1]) else max(rare, 3 * edges[0])

    def _find_limits(self, retention: float) -> _Limits:
        kept, xl, present = self.kept(retention), self.xl, self._present
        highest = lowest = xl.top(kept)
        # A top that follows from the largest claim kept is seldom a figure that a broker writes.
        if (
            highest == rounded_top(kept.largest) != self.peril.severity.maximum
            and 0 < highest < math.inf
        ):
            stated = xl.keys.top if isinstance(xl.keys.top, float) else math.inf
            highest = lowest = min(nearest_above(highest), stated, xl.highest)
        rare = once_in(kept, DEFAULT_TOP_PERIOD)
        if xl.has_free_top:
            lowest = min(nearest_above(rare) if self._aim_is_quantile and rare else 0.0, highest)
        least = xl.least
        if not xl.keys.min_priority and highest > 0:
            mean = float(kept.amount @ kept.rate / kept.rate.sum())
            working = max(kept.exceeded(_MOST_CLAIMS_IN_TOWER), _LEAST_OF_MEAN_CLAIM * mean)
            usual = nearest_above(max(least, min(working, highest / 20), 1e-9))
            # A limit on the largest loss comes before custom.
            least = min(usual, xl.most, *(max(x, least) for x in self._largest_loss_limits))
        least, most = max(least, min(present.priorities[0], xl.most)), xl.most
        most = min(most, max(present.priorities[1], least))
        if self._is_unlimited and highest > 0:
            highest = lowest = math.inf
        if present.keeps_top and rare > present.edges[0] and highest > 0:
            lowest = max(lowest, min(present.edges[-1], nearest_above(rare), highest))
        if highest > 0 and (self._is_unlimited or (present.stays and rare > present.edges[0])):
            # A tower that starts beyond the losses that it is kept for would be a token.
            end = min(highest, rare)
            most = min(most, max(nearest_below(end / _SLIVER), present.edges[0], least))
        return _Limits(least, most, lowest, highest)

    def span(self, retention: float, terms: Terms) -> tuple[float, float]:
        """Return the priority and the top that these terms come to under this retention."""
        least, most, lowest, highest = self.limits(retention)
        priority = min(max(terms.retention, least), most)
        if self._present.stays and self._present.edges[0] < priority < math.inf:
            lowest = max(lowest, nearest_above(_THIN * priority))
        return priority, min(max(terms.top, lowest), highest)

    def _edges(self, retention: float, terms: Terms) -> list[float]:
        priority, top = self.span(retention, terms)
        if priority >= top:
            return []
        kept, present = self.kept(retention), self._present.edges

        def room(start: float, limit: float) -> float:
            rates = self.reinstatements(terms, start, start + limit)
            return math.inf if rates is None else kept.headroom(start, limit, len(rates) + 1)

        if terms.widens:
            inner = (x for x in present[1:-1] if _SLIVER * priority <= x < top / _SLIVER)
            return [priority, *inner, top]
        # Where layers meet today they still do, so that those that stay keep their premiums.
        edges = [priority]
        for end in (*(x for x in present if _SLIVER * priority <= x < top / _SLIVER), top):
            if present and edges[-1] >= present[0] and end <= present[-1]:
                edges.append(end)
                continue
            if end < top and room(edges[-1], end - edges[-1]) < _LEAST_ROOM:
                continue  # so low and so narrow a layer would soon be used up
            reach = end if math.isfinite(end) else rounded_up(once_in(kept, DEFAULT_TOP_PERIOD), 2)
            edges += cut(edges[-1], end, reach, room, beside=max(len(present) - 1, 0))[1:]
        # A least rate on line falls on each layer, so a top layer below it joins the one beneath.
        while self.xl.tops is None and len(edges) > 2 and top <= _WIDEST_LAYER * edges[-3]:
            loss, margin = kept.layers(floats(edges[-2:]), self.xl.curve)
            if edges[-2] in present or (loss + margin)[0] >= self.xl.curve.min_rate_on_line * (
                top - edges[-2]
            ):
                break
            del edges[-2]
        return edges

    def layers(self, retention: float, terms: Terms) -> Iterator[Layer]:
        """Yield the layers into which the tower is cut."""
        for place, (start, end) in enumerate(pairwise(self.edges(retention, terms))):
            yield self.xl.usual.layer(
                start,
                end,
                self.reinstatements(terms, start, end),
                aggregate_deductible=0.0 if place else terms.deductible,
                **self.xl.terms,
                **self.xl.keys.clauses,
            )

    def least(self, choice: Choice) -> Terms:
        return Terms(self.limits(self.under(choice)).most)

    def treaty_count(self, terms: Terms, choice: Choice) -> int:
        """Count the tower, a top that leaves the largest claims bare, and a tower that is thin."""
        priority, top = self.span(self.under(choice), terms)
        is_thin = priority < top < _THIN * priority
        return self.is_bought(terms) * (1 + math.isfinite(terms.top) + _THIN_COUNTS * is_thin)

    def _rungs(self, retention: float, ladder: Ladder) -> tuple[list[float], list[float]]:
        """List the priorities and the tops. The last top is infinite, for the highest."""
        (least, most, lowest, highest), kept = self.limits(retention), self.kept(retention)
        far = min(
            highest,
            kept.largest if self._is_unlimited else math.inf,
            max(once_in(kept, _HIGHEST_TOP_PERIOD), 100 * least),
        )
        priorities = ladder.between(least, min(far, most)) if least < highest else []
        tops = ladder.between(max(lowest, least), far)[not lowest : -1] if lowest < far else []
        return priorities[: None if most < far else -1], [*tops, math.inf]

    def rounded(self, terms: Terms, choice: Choice, ladder: Ladder) -> Terms:
        """Return the nearest terms on the ladder, or the least cover if none fit."""
        priorities, tops = self._rungs(self.under(choice), ladder)
        if not priorities or math.isinf(terms.retention):
            return self.least(choice)
        highest = self.limits(self.under(choice)).highest
        top = nearest([*tops[:-1], highest], terms.top)
        found = Terms(nearest(priorities, terms.retention), top if top < highest else math.inf)
        return found if self._is_wide(choice, found) else self.least(choice)

    def _is_wide(self, choice: Choice, terms: Terms) -> bool:
        priority, top = self.span(self.under(choice), terms)
        return priority * (1.0 if math.isinf(terms.top) else _LEAST_SPAN) < top

    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        """Yield the terms one move away, or the first terms to try if none is bought."""
        retention = self.under(choice)
        priorities, tops = self._rungs(retention, ladder)
        if not priorities:
            return
        if not self.edges(retention, terms):
            yield from (
                x for x in self._openings(retention, priorities, tops) if self._is_wide(choice, x)
            )
            return
        priority, top = self.span(retention, terms)
        at = terms.top if top == self.limits(retention).highest else top
        at_limits = self._at_limits(priorities)
        near = [
            terms._replace(retention=x) for x in {*ladder.around(priorities, priority), *at_limits}
        ]
        near += [terms._replace(top=x) for x in {*ladder.around(tops, at), math.inf}]
        near += [terms._replace(deductible=x) for x in self._deductibles]
        near += [
            terms._replace(reinstatements=i) for i in range(1 + len(self._other_reinstatements))
        ]
        if self.may_widen:
            near.append(terms._replace(widens=not terms.widens))
        near = [x for x in near if self._is_wide(choice, x)]
        yield from sorted({*near, self.least(choice)} - {terms})

    def _at_limits(self, priorities: list[float]) -> list[float]:
        """List the priorities that just keep a limit on the largest loss: no step leads there."""
        return [
            priorities[max(bisect_right(priorities, x) - 1, 0)] for x in self._largest_loss_limits
        ]

    def _openings(
        self, retention: float, priorities: list[float], tops: list[float]
    ) -> list[Terms]:
        kept = self.kept(retention)
        starts = [nearest(priorities, once_in(kept, period)) for period in _OPENING_PRIORITIES]
        starts += self._at_limits(priorities)
        return sorted({Terms(x, top) for x in starts for top in (nearest(tops, 3 * x), math.inf)})


def nearest_above(value: float) -> float:
    """Return the least round figure that is no less than this."""
    return ROUND.between(value * (1 - 1e-6), math.inf)[1]


def nearest_below(value: float) -> float:
    """Return the greatest round figure that is no more than this."""
    return ROUND.between(0.0, value * (1 + 1e-6))[-2] if value > 0 else 0.0


def _rounded(low: float, high: float, ladder: Ladder, deductible: float = 0.0) -> Terms:
    return Terms(nearest(ladder.amounts, low), nearest(ladder.amounts, high), deductible)


def _amounts_around(value: float, ladder: Ladder) -> list[float]:
    return ladder.around(ladder.between(value / 30, value * 30), value)


class StopLossOption(Option):
    """A stop loss on the line of this name, or with None on the whole account."""

    def __init__(self, name: str | None, line: int | None) -> None:
        self.name, self.line = name, line

    def treaties(self, terms: Terms) -> Iterator[StopLoss]:
        """Yield the stop loss that these terms stand for, if one is bought."""
        if self.is_bought(terms):
            yield StopLoss(priority=terms.retention, limit=tidy(terms.top - terms.retention))

    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        """Yield the terms one move away, or the first terms to try if none is bought."""
        # A stop loss is written in loss ratios, so its amounts are seldom round.
        ladder = TWO_DIGITS if ladder is FINE else ladder
        if self.is_bought(terms):
            near = [terms._replace(retention=x) for x in _amounts_around(terms.retention, ladder)]
            near += [terms._replace(top=x) for x in _amounts_around(terms.top, ladder)]
            yield NOT_BOUGHT
        else:
            lows, near = [loss(self.name, period) for period in _OPENING_PERIODS], []
            for top in (loss(self.name, period) for period in _OPENING_TOPS):
                starts = (*lows, *(share * top for share in _OPENING_SHARES))
                near += [_rounded(low, top, ladder) for low in starts if low > 0]
        yield from sorted({x for x in near if x.retention < x.top})


class SharedLayerOption(Option):
    """One layer over several lines, on what their own treaties leave.

    Over perils that `are_joined` it is the catastrophe cover, and is cut into a tower.
    """

    def __init__(
        self,
        offer: SharedLayerOffer,
        usual: UsualTerms,
        towers: Sequence[TowerOption],
        are_joined: bool,
    ) -> None:
        self._usual = usual
        self._offer, self._towers, self._are_joined = offer, towers, are_joined

    def treaties(self, terms: Terms) -> Iterator[Layer]:
        """Yield the layers over the members that these terms stand for."""
        edges = [terms.retention, terms.top] if self.is_bought(terms) else []
        if edges and self._are_joined:
            edges = cut(terms.retention, terms.top, terms.top, lambda *_: math.inf)
        for place, (start, end) in enumerate(pairwise(edges)):
            layer = self._usual.layer(
                start,
                end,
                self._usual.reinstatements(start, end),
                members=self._offer.members,
                aggregate_deductible=0.0 if place else terms.deductible,
            )
            # It has the basis of each peril, which these terms may not suit.
            is_by_event = all(x.xl.per == "event" for x in self._towers)
            yield layer.changed(event_limit=None, **({} if is_by_event else {"min_risks": None}))

    def in_place_of_towers(self, choice: Choice, ladder: Ladder) -> dict[Option, Terms]:
        """Return terms with which it replaces the towers of joined perils, and theirs."""
        spans = [x.covered(choice) for x in self._towers]
        if not self._are_joined or not any(low < high for low, high in spans):
            return {}
        priority = sum(low for low, high in spans if low < high)
        own = _rounded(priority, sum(high for _, high in spans), ladder)
        towers: dict[Option, Terms] = {x: x.least(choice) for x in self._towers}
        return {self: own, **towers} if own.retention < own.top else {}

    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        """Yield the terms one move away, or the first terms to try if none is bought."""
        deductibles = (0.0, *self._offer.aggregate_deductibles)
        least = max(tower.limits(tower.under(choice)).least for tower in self._towers)
        if self.is_bought(terms):
            near = [terms._replace(retention=x) for x in _amounts_around(terms.retention, ladder)]
            near += [terms._replace(top=x) for x in _amounts_around(terms.top, ladder)]
            near += [terms._replace(deductible=x) for x in deductibles if x != terms.deductible]
            yield NOT_BOUGHT
        else:
            # It fills the stretch beneath the members' own towers.
            tops = [tower.largest_kept(choice) for tower in self._towers]
            spans = ((top / n, top) for top in (min(tops), max(tops)) for n in (2, 4) if top > 0)
            near = [_rounded(*span, ladder, x) for span in spans for x in deductibles]
        yield from sorted({x for x in near if least <= x.retention < x.top / _THIN})
