"""The cover on offer, with its limits as treaties would write them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from cedent.errors import PlanError, about
from cedent.losses.account import Account, Line
from cedent.losses.book import Peril
from cedent.plan import Plan
from cedent.plan.lines import SurplusOffer, XlOffer, peril_key
from cedent.plan.market import SharedLayerOffer
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.index_clause import line_factor
from cedent.treaties.payments import IndexClause
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import largest_sum_insured, line_keeping
from cedent.treaties.scope import Per, PerilKey, peril_of
from cedent.treaties.treaty import PROPORTIONAL_RANK, Layer, Proportional
from cedent.words import amount


@dataclass(frozen=True)
class ProportionalOffer:
    """Proportional cover on offer. Its retention is a retained share, or a surplus line."""

    kind: Literal["quota_share", "surplus"]
    loading: float
    least: float = 0.0
    most: float = 1.0


@dataclass(frozen=True)
class Excess:
    """An excess of loss on offer, with the least and the greatest priority."""

    loading: float
    least: float = 0.0
    most: float = math.inf
    index_clause: IndexClause | None = None
    index: float = 1.0  # by which that raises the priorities as they are written


class UsualTerms:
    """The reinstatements and the clauses of layers that nobody has quoted, in these towers.

    Unless the offer states them, they are those of the layers in force, else of the quotes.
    """

    def __init__(
        self, plan: Plan, offer: XlOffer | SharedLayerOffer, towers: Sequence[PerilKey]
    ) -> None:
        def own(programmes: Iterable[Programme]) -> list[Layer]:
            return [x for y in programmes for x in y.layers if {*x.scope.towers} & {*towers}]

        self._stated = offer.reinstatements
        self._layers = own([plan.programme(IN_FORCE)]) or own(plan.offers().values())
        on_events = all(plan.peril_under(x).tower(peril_of(x), "event") == x for x in towers)
        self._otherwise = [1.0] if on_events and plan.aims_at_tail else None
        lowest = min(self._layers, key=lambda x: x.priority, default=None)
        clause = offer.index_clause or (lowest and lowest.index_clause)
        # One for the whole tower, as layers with different clauses would not adjoin.
        is_known = all(
            (x := plan.lines[line].payments) and x.given(["inflation"]) for line, _ in towers
        )
        self.index_clause = clause if isinstance(clause, IndexClause) and is_known else None
        self.min_risks = lowest.min_risks if lowest else None

    def _like(self, priority: float, top: float) -> Layer | None:
        # The overlap of two layers that lie apart is the less, the further apart they lie.
        return max(
            self._layers,
            key=lambda x: min(x.top, top, 1e30) - max(x.priority, priority),
            default=None,
        )

    def event_limit(self, priority: float, top: float) -> float | None:
        """Return that of a layer between these amounts: as many limits as the like one has."""
        like = self._like(priority, top)
        if like is None or not (like.event_limit and like.limit) or math.isinf(top):
            return None
        return float(f"{(top - priority) * like.event_limit / like.limit:.12g}")

    def layer(
        self, priority: float, top: float, reinstatements: list[float] | None, **terms: Any
    ) -> Layer:
        """Return a layer between these amounts, with the usual clauses."""
        like, limit = self._like(priority, top), float(f"{top - priority:.12g}")
        reinstatements = reinstatements if math.isfinite(top) else None
        return Layer(
            priority=priority,
            limit=limit if math.isfinite(top) else None,
            reinstatements=reinstatements,
            pro_rata_time=bool(like and like.pro_rata_time and any(reinstatements or ())),
            event_limit=self.event_limit(priority, top),
            min_risks=self.min_risks,
            index_clause=self.index_clause,
            **terms,
        )

    def reinstatements(self, priority: float, top: float) -> list[float] | None:
        """Return those of a layer between these amounts. None is unlimited and free."""
        if self._stated is not None:
            return None if self._stated == "unlimited" else self._stated
        if (like := self._like(priority, top)) is None:
            return self._otherwise
        if like.reinstatements is None and like.limit and like.aggregate_limit:
            return [0.0] * min(max(round(like.aggregate_limit / like.limit) - 1, 0), 100)
        return like.reinstatements


@dataclass(frozen=True)
class Market:
    """The loadings and limits of all cover on offer; None where a line or peril has none."""

    proportional: tuple[ProportionalOffer | None, ...]  # by line
    excess: tuple[Excess | None, ...]  # by peril

    def split(self, place: int, retention: float) -> list["Market"]:
        """Return two markets, which hold a line to at least this retention and to at most it."""
        if (offer := self.proportional[place]) is None:
            return []
        before, after = self.proportional[:place], self.proportional[place + 1 :]
        sides = replace(offer, least=retention), replace(offer, most=retention)
        return [Market((*before, side, *after), self.excess) for side in sides]

    def index(self, peril: int) -> float:
        """Return the factor of the index clause on a peril's layers; 1 with none."""
        return excess.index if (excess := self.excess[peril]) else 1.0

    def with_loading_factor(self, factor: float) -> "Market":
        """Return the market with every loading multiplied by this factor."""
        return Market(
            tuple(p and replace(p, loading=p.loading * factor) for p in self.proportional),
            tuple(x and replace(x, loading=x.loading * factor) for x in self.excess),
        )


def market_of(plan: Plan, account: Account) -> Market:
    """Collect the limits of all offers. Its loadings are the stated ones, with no price curve."""
    proportional, excess, in_force = [], [], plan.programme(IN_FORCE)
    for line in account.lines:
        with about(f"lines.{line.name}"):
            proportional.append(_proportional(plan, account, line, in_force))
    for peril in account.book.perils:
        with about(peril_key(peril.line, peril.name)):
            excess.append(
                excess_of(plan, account.line(peril.line), peril, leading_basis(plan, peril))
            )
    return Market(tuple(proportional), tuple(excess))


def xl_offer(plan: Plan, peril: Peril) -> XlOffer | None:
    """Return a peril's leading excess of loss on offer. Attritional claims have none."""
    keys = plan.lines[peril.line].all_perils[peril.name]
    return None if peril.attritional else keys.cat_xl or keys.xl


def leading_basis(plan: Plan, peril: Peril) -> Per:
    """Return the basis of the one tower that the optimum knows: of two, that on the events."""
    keys = plan.lines[peril.line].all_perils[peril.name]
    return "event" if keys.cat_xl else keys.xl_per


def _proportional(
    plan: Plan, account: Account, line: Line, in_force: Programme
) -> ProportionalOffer | None:
    offer = plan.lines[line.name].proportional
    present = in_force.proportional(line.name) or Proportional()
    if offer is None or line.large_claims_only:
        return None
    if not isinstance(offer, SurplusOffer):
        if offer.fixed and present.surplus_line is not None:
            raise PlanError("the treaty in force is a surplus. Fix a surplus, not a quota_share.")
        least, most = offer.min_retained_share, offer.max_retained_share
        if offer.fixed:
            least = most = present.retained_share
        return ProportionalOffer("quota_share", offer.loading, least, most)
    perils = [account.book.perils[i] for i in line.members]
    largest = largest_sum_insured(perils)
    if offer.fixed:
        if present.retained_share < 1:
            raise PlanError("the treaty in force has a quota share. Fix a quota_share instead.")
        held = min(largest, present.surplus_line or math.inf)
        return ProportionalOffer("surplus", offer.loading, held, held)

    least = max(offer.min_line, line_keeping(perils, offer.min_retained_share))
    most = offer.max_line or math.inf
    least, most = min(least, largest), min(most, line_keeping(perils, offer.max_retained_share))
    if least > most * (1 + 1e-9):
        raise PlanError(
            f"the limits of the surplus ask for a line of at least {amount(least)} "
            f"and at most {amount(most)}. Widen one of them."
        )
    return ProportionalOffer("surplus", offer.loading, min(least, most), most)


def excess_of(plan: Plan, line: Line, peril: Peril, per: Per) -> Excess | None:
    """Return the limits of a peril's excess of loss on this basis, if one is on offer."""
    keys = plan.lines[peril.line].all_perils[peril.name]
    if peril.attritional or (offer := keys.offer(per)) is None:
        return None
    if per == "event" and not peril.per_event:
        raise PlanError(
            "cat_xl: each of its claims is an event of its own, which the xl covers. Import the "
            'claims\' event_id, add a peril with per = "event", or remove cat_xl.'
        )
    tower = keys.tower((peril.line, peril.name), per)
    if offer.fixed:
        in_force = plan.programme(IN_FORCE)
        layers = [x for x in in_force.layers if tower in x.scope.towers]
        _require_fixable(plan, layers, in_force.proportional(line.name))
        if not layers:
            return None
        first = min(layers, key=lambda x: x.attachment * line_factor(x.index_clause, line))
        index = line_factor(first.index_clause, line)
        return Excess(offer.loading, first.attachment, first.attachment, first.index_clause, index)
    clause = UsualTerms(plan, offer, [tower]).index_clause
    index = line_factor(clause, line)
    least, most = max(offer.min_priority, peril.known_from / index), offer.max_priority or math.inf
    if least > most:
        raise PlanError(
            f"single claims are known only from {amount(least)} up. Raise xl.max_priority to that."
        )
    return Excess(offer.loading, least, most, clause, index)


def _require_fixable(plan: Plan, layers: list[Layer], present: Proportional | None) -> None:
    """Refuse to hold layers in force that the optimum has no place for."""
    for layer in layers:
        if layer.line is None:
            raise PlanError(
                "xl.fixed cannot hold the layer in force that has members, as the optimum knows no "
                "layer over several lines. Remove fixed, and write the programmes to compare under "
                "[programmes.NAME]."
            )
        if any(x and not x.fixed for x in plan.xl_offers(layer)):
            raise PlanError(
                "a layer in force covers all perils of the line, so it cannot be fixed for this "
                "one alone. Fix the xl of the others too, or give the layer a peril."
            )
        offer = plan.lines[layer.line].proportional
        if offer and layer.rank <= (present.rank if offer.fixed and present else PROPORTIONAL_RANK):
            raise PlanError(
                "xl.fixed holds a layer whose inuring rank is not after the proportional treaty, "
                "but the optimum knows only layers after it. Remove fixed, and write the "
                "programmes to compare under [programmes.NAME]."
            )
