"""What makes a recommendation one that a board can sign. These rules do not bind the optimum."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, get_args

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.account import Line
from cedent.losses.book import Book, Peril
from cedent.optimise.criteria import Criterion, Limit, Risk
from cedent.optimise.real_prices import repriced
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.scope import Per, PerilKey

LARGE_LOSS_PERIOD, _OF_CAPITAL = 200, 0.1
KEY = "appetite.largest_loss"
_HAIR = 1e-6


class Span(NamedTuple):
    """Where a peril's layers start and end."""

    priority: float
    top: float


def span_of(programme: Programme, tower: PerilKey) -> Span | None:
    """Return the stretch of a tower's layers, with those over several lines; None with none."""
    layers = [x for x in programme.layers if tower in x.scope.towers]
    return Span(min(x.priority for x in layers), max(x.top for x in layers)) if layers else None


def large_loss_limit(perils: tuple[PerilKey, ...], amount: float) -> Limit:
    """Return the limit on what is kept of these perils' 1-in-200 loss."""
    risk = Risk("loss_kept", 1 - 1 / LARGE_LOSS_PERIOD, perils=perils)
    excess = Criterion(risk=risk, constant=-amount * (1 + _HAIR))
    return Limit(KEY, "loss_kept", amount, excess, LARGE_LOSS_PERIOD)


class Rules:
    """The plan's [change], and the usual limit on each large loss."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.change = evaluator, evaluator.plan.change
        self.today = None
        if evaluator.in_force.treaties:
            renewed = repriced(evaluator.in_force, evaluator)
            self.today = evaluator.evaluate(renewed, f"programmes.{IN_FORCE}")
        towers = (key for x in evaluator.in_force.layers for key in x.scope.towers)
        spans = {key: span_of(evaluator.in_force, key) for key in dict.fromkeys(towers)}
        self.spans = {key: span for key, span in spans.items() if span}

    @property
    def bind_towers(self) -> bool:
        """Whether they narrow the terms that the search may choose."""
        is_bound = self.change.keep_tops and self.spans
        return bool(is_bound or (self.change.largest_move and self._evaluator.in_force.treaties))

    @property
    def keep_towers(self) -> bool:
        """Whether a limited tower that the 1-in-250 loss reaches may not be given up altogether."""
        return self.change.keep_tops and self._evaluator.plan.aims_at_tail

    def limits(self) -> Iterator[Limit]:
        """Yield the limit of each peril or joined group whose large losses could pass it."""
        plan, account = self._evaluator.plan, self._evaluator.account
        if not plan.aims_at_tail or (plan.appetite and plan.appetite.largest_loss is not None):
            return
        book, capital = account.book, account.capital
        for group in (book.subset(x) for x in book.groups if not book.perils[x[0]].attritional):
            perils, most = tuple((x.line, x.name) for x in group.perils), capital or math.inf
            kept = self.today.net.loss_kept(perils, LARGE_LOSS_PERIOD) if self.today else math.inf
            if kept < most:
                most = max(kept, _OF_CAPITAL * (capital or 0.0))
            elif all(self._is_offered_per_risk(x) for x in group.perils):
                most = kept  # no market writes cover per risk so low that it would stop an event
            if most < math.inf and group.largest_claim(LARGE_LOSS_PERIOD, 1e-3) > 1.001 * most:
                yield large_loss_limit(perils, most)

    def _is_offered_per_risk(self, peril: Peril) -> bool:
        """Say whether a peril comes in events, but nothing is on offer except cover per risk."""
        line = self._evaluator.plan.lines[peril.line]
        keys = line.all_perils[peril.name]
        return bool(peril.per_event and keys.xl and not (keys.offer("event") or line.proportional))

    def moves(self, retention: float) -> tuple[float, float]:
        """Return the least and the greatest figure to which a retention in force may move."""
        factor = self.change.largest_move
        return (retention / factor, retention * factor) if factor else (0.0, math.inf)

    def are_kept_by(self, found: Evaluation, lines: set[str] | None = None) -> bool:
        """Say whether a programme keeps the tops and the largest move, on these lines or on all."""
        own = (x for x in found.lines if lines is None or x.line.name in lines)
        present = self.today.retentions() if self.today and self.change.largest_move else {}
        for line in own:
            if (before := present.get(line.line.name)) is not None:
                after = line.retention()
                pair = before.surplus_line, after.surplus_line
                old, new = pair if all(pair) else (before.retained_share, after.retained_share)
                if not self._may_move(old or 0.0, new or 0.0):
                    return False
            for key, kept in kept_by_tower(self._evaluator, line.line, line.cession):
                if (old_span := self.spans.get(key)) is None:
                    continue
                span = span_of(found.programme, key) or Span(math.inf, 0.0)
                if not self._may_move(old_span.priority, span.priority):
                    return False
                if self.change.keep_tops and span.top < old_span.top * (1 - _HAIR):
                    rare = Book((kept(),)).largest_claim(DEFAULT_TOP_PERIOD, 1e-3)
                    rare /= 1.002 * _index(found, key)
                    is_short = rare > max(span.top, old_span.priority)
                    if math.isinf(old_span.top) or (is_short and (span.top or self.keep_towers)):
                        return False
        return True

    def _may_move(self, old: float, new: float) -> bool:
        least, most = self.moves(old)
        return least * (1 - _HAIR) <= new <= most * (1 + _HAIR)


def _index(found: Evaluation, tower: PerilKey) -> float:
    return max((x.index for x in found.layers if tower in x.treaty.scope.towers), default=1.0)


def kept_by_tower(
    evaluator: Evaluator, line: Line, cession: Cession
) -> Iterator[tuple[PerilKey, Callable[[], Peril]]]:
    """Yield both towers of each peril, and what gives the losses that the cession leaves them."""
    account = evaluator.account

    def kept(member: int, per: Per) -> Peril:
        peril = account.by_risk(member) if per == "risk" else account.book.perils[member]
        return peril.with_severity(cession.split(peril.severity)[1])

    for member in (i for i in line.members if not account.book.perils[i].attritional):
        key = line.name, account.book.perils[member].name
        keys = evaluator.plan.peril_under(key)
        yield from ((keys.tower(key, x), partial(kept, member, x)) for x in get_args(Per))
