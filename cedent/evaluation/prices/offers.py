"""The cover on offer, with its limits in the present values that the optimum works in."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from cedent.errors import PlanError, about
from cedent.losses.account import Account, Line
from cedent.losses.book import Peril
from cedent.plan import Plan
from cedent.plan.lines import SurplusOffer, XlOffer, peril_key
from cedent.plan.programmes import IN_FORCE, NO_COVER, LayerPlan, LineTermsPlan
from cedent.treaties.contract import covers
from cedent.treaties.index_clause import line_factor
from cedent.treaties.payments import IndexClause
from cedent.treaties.proportional import largest_sum_insured, line_keeping
from cedent.words import amount


@dataclass(frozen=True)
class Proportional:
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


@dataclass(frozen=True)
class Market:
    """The loadings and limits of all cover on offer; None where a line or peril has none."""

    proportional: tuple[Proportional | None, ...]  # by line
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
    proportional, excess = [], []
    for line in account.lines:
        with about(f"lines.{line.name}"):
            proportional.append(_proportional(plan, account, line))
    for peril in account.book.perils:
        with about(peril_key(peril.line, peril.name)):
            excess.append(_excess(plan, account.line(peril.line), peril))
    return Market(tuple(proportional), tuple(excess))


def in_force(plan: Plan, line: str) -> LineTermsPlan:
    """Return a line's treaties in the programme in force, which may be none."""
    return plan.programmes[IN_FORCE].terms(line) if IN_FORCE in plan.programmes else NO_COVER


def xl_offer(plan: Plan, peril: Peril) -> XlOffer | None:
    """Return the excess of loss on offer for a peril. Attritional claims have none."""
    return None if peril.attritional else plan.lines[peril.line].all_perils[peril.name].xl


def _proportional(plan: Plan, account: Account, line: Line) -> Proportional | None:
    offer, present = plan.lines[line.name].proportional, in_force(plan, line.name)
    if offer is None or line.large_claims_only:
        return None
    if not isinstance(offer, SurplusOffer):
        if offer.fixed and present.surplus_line is not None:
            raise PlanError("the treaty in force is a surplus. Fix a surplus, not a quota_share.")
        least, most = offer.min_retained_share, offer.max_retained_share
        if offer.fixed:
            least = most = present.retained_share
        return Proportional("quota_share", offer.loading, least, most)
    perils = [account.book.perils[i] for i in line.members]
    largest = largest_sum_insured(perils)
    if offer.fixed:
        if present.retained_share < 1:
            raise PlanError("the treaty in force has a quota share. Fix a quota_share instead.")
        held = min(largest, (present.surplus_line or math.inf) * line.discount)
        return Proportional("surplus", offer.loading, held, held)

    least = max(offer.min_line * line.discount, line_keeping(perils, offer.min_retained_share))
    most = (offer.max_line or math.inf) * line.discount
    least, most = min(least, largest), min(most, line_keeping(perils, offer.max_retained_share))
    if least > most * (1 + 1e-9):
        raise PlanError(
            f"the limits of the surplus ask for a line of at least {amount(least / line.discount)} "
            f"and at most {amount(most / line.discount)}. Widen one of them."
        )
    return Proportional("surplus", offer.loading, min(least, most), most)


def _excess(plan: Plan, line: Line, peril: Peril) -> Excess | None:
    if (offer := xl_offer(plan, peril)) is None:
        return None
    if offer.fixed:
        layers = [x for x in in_force(plan, peril.line).layers if covers(x, peril)]
        others = plan.lines[peril.line].all_perils.values()
        if any(x.peril is None for x in layers) and any(p.xl and not p.xl.fixed for p in others):
            raise PlanError(
                "a layer in force covers all perils of the line, so it cannot be fixed for this "
                "one alone. Fix the xl of the others too, or give the layer a peril."
            )
        _require_layers_last(plan, peril.line, layers)
        _require_no_shared_layer(plan, peril)
        if not layers:
            return None
        first = min(layers, key=lambda x: x.attachment * line_factor(x.index_clause, line))
        index = line_factor(first.index_clause, line)
        held = first.attachment * (line.discount * index)
        return Excess(offer.loading, held, held, first.index_clause, index)
    index = line_factor(offer.index_clause, line)
    discount = line.discount * index
    least = max(offer.min_priority * discount, peril.known_from)
    most = (offer.max_priority or math.inf) * discount
    if least > most:
        raise PlanError(
            f"single claims are known only from {amount(least / discount)} up. Raise "
            "xl.max_priority to that."
        )
    return Excess(offer.loading, least, most, offer.index_clause, index)


def _require_layers_last(plan: Plan, line: str, fixed: list[LayerPlan]) -> None:
    """Refuse fixed layers that act before a proportional treaty on offer."""
    if (offer := plan.lines[line].proportional) is None:
        return
    rank = (in_force(plan, line) if offer.fixed else NO_COVER).rank
    if any(layer.rank <= rank for layer in fixed):
        raise PlanError(
            "xl.fixed holds a layer whose inuring rank is not after the proportional treaty, but "
            "the optimum knows only layers after it. Remove fixed, and write the programmes to "
            "compare under [programmes.NAME]."
        )


def _require_no_shared_layer(plan: Plan, peril: Peril) -> None:
    shared = plan.programmes[IN_FORCE].layers
    if any((peril.line, peril.name) in plan.covered_by(layer, None) for layer in shared):
        raise PlanError(
            "xl.fixed cannot hold the layer in force that has members, as the optimum knows no "
            "layer over several lines. Remove fixed, and write the programmes to compare under "
            "[programmes.NAME]."
        )
