"""Whether the offers allow a programme that the search has not made."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import Market
from cedent.losses.book import Book, Peril
from cedent.losses.payout import Payout
from cedent.numerics import floats
from cedent.optimise.offered import OfferedLine
from cedent.optimise.rules import kept_by_tower
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD, rounded_up
from cedent.plan.lines import ReturnPeriod, XlOffer
from cedent.treaties.index_clause import line_factor
from cedent.treaties.payments import IndexClause
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.treaty import Layer, Proportional, StopLoss

_HAIR = 1 + 1e-9  # terms that equal a limit on offer are within it, despite rounding
_LIMITS = ("fixed", "min_retained_share", "max_retained_share", "min_line", "max_line")


def is_on_offer(programme: Programme, evaluator: Evaluator, market: Market) -> bool:
    """Say whether every treaty of a programme may be had, within the limits of its offer."""
    lines = [OfferedLine(evaluator, market, i) for i in range(len(evaluator.account.lines))]
    return not breaches(programme, evaluator, lines)


def breaches(
    programme: Programme,
    evaluator: Evaluator,
    lines: Sequence[OfferedLine],
    quoted: Collection[str] = (),
) -> set[object]:
    """Name each place on these lines where a programme has what may not be had.

    A treaty with no offer may be had if it is in force, or if its structure is among the `quoted`.
    """
    plan, found = evaluator.plan, set[object]()
    known = {*quoted, *(x.structure() for x in evaluator.in_force if x.has_price)}
    shared = [set(plan.members(offer.members)) for offer in plan.market.layers]
    for treaty in (x for x in programme if x.structure() not in known):
        if isinstance(treaty, StopLoss) and treaty.line not in evaluator.prices.stop_loss:
            found.add(treaty.structure())
        if isinstance(treaty, Layer) and not treaty.line and {*treaty.scope.perils} not in shared:
            found.add(treaty.structure())
    for offered in lines:
        name = offered.line.name
        share = programme.proportional(name) or Proportional()
        is_other_kind = share.retained_share < 1 if offered.is_surplus else share.surplus_line
        is_within = offered.least / _HAIR <= offered.retention_of(share) <= offered.most * _HAIR
        offer = plan.lines[name].proportional
        is_free = not (offer and offer.given(_LIMITS)) and share.structure() in known
        if (is_other_kind or not is_within) and not is_free:
            found.add(name)
        indices = {x.tower: line_factor(x.usual.index_clause, offered.line) for x in offered.offers}
        for tower, seen in kept_by_tower(
            evaluator, offered.line, Cession.of(offered.perils, share)
        ):
            layers, present = (
                [x for x in own.layers if x.line == name and tower in x.scope.towers]
                for own in (programme, evaluator.in_force)
            )
            structures, xl = sorted(x.structure() for x in layers), plan.xl_offer(tower)
            if xl is None:
                fits = known.issuperset(structures)
            elif xl.fixed:
                fits = structures == sorted(x.structure() for x in present)
            else:
                kept = (peril := seen()).with_severity(peril.severity.scaled(1 / indices[tower]))
                is_quoted = any(x in quoted for x in structures)
                fits = _reaches(layers, xl, kept) and (
                    is_quoted or _fits(layers, xl, kept, evaluator.prices.disputed.get(tower))
                )
            if not fits:
                found.add(tower)
    return found


def _top(kept: Peril, offer: XlOffer) -> float:
    """Return where the cover on offer ends, but no higher than the largest claim."""
    top, largest = offer.top, kept.severity.maximum
    if top is None and math.isinf(largest):
        top = ReturnPeriod(return_period=DEFAULT_TOP_PERIOD)
    if isinstance(top, ReturnPeriod):
        top = rounded_up(Book((kept,)).largest_claim(top.return_period), 2)
    return min(math.inf if top is None else top, largest)


def _reaches(layers: Sequence[Layer], xl: XlOffer, kept: Peril) -> bool:
    """Say whether all of a claim from the offer's greatest priority to its top is placed."""
    if xl.max_priority is None or xl.max_priority >= kept.severity.maximum:
        return True
    placed = Payout.of_layers([(x.attachment, x.limit or math.inf, x.share) for x in layers])
    span = floats([xl.max_priority, _top(kept, xl)])
    return bool(np.diff(placed(span))[0] * _HAIR >= np.diff(span)[0])


def _fits(
    layers: Sequence[Layer], xl: XlOffer, kept: Peril, disputed: tuple[float, float] | None
) -> bool:
    """Say whether one peril's layers keep the other limits of its offer."""
    largest = kept.severity.maximum
    if not layers:
        return True
    if isinstance(xl.index_clause, IndexClause) and any(
        x.index_clause != xl.index_clause for x in layers
    ):
        return False
    priority, top = min(x.attachment for x in layers), max(x.top for x in layers)
    lowest, highest = disputed or (0.0, math.inf)
    if priority * _HAIR < max(xl.min_priority, lowest) or (top > highest * _HAIR and not xl.top):
        return False
    if (stated := xl.top and _top(kept, xl)) and not math.isclose(min(top, largest), stated):
        return False
    if not isinstance(xl.reinstatements, list):
        return True
    most = max(map(len, (xl.reinstatements, *xl.other_reinstatements)))
    return all(x.reinstatements is not None and len(x.reinstatements) <= most for x in layers)
