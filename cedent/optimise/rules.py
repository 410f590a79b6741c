"""What makes a recommendation one that a board can sign. These rules do not bind the optimum."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.book import Book
from cedent.optimise.criteria import Criterion, Limit, Risk
from cedent.optimise.real_prices import repriced
from cedent.optimise.towers.cutting import DEFAULT_TOP_PERIOD
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import PerilKey

LARGE_LOSS_PERIOD, _OF_CAPITAL = 200, 0.1
KEY = "appetite.largest_loss"
_HAIR = 1e-6


class Span(NamedTuple):
    """Where a peril's layers start and end."""

    priority: float
    top: float


def span_of(programme: Programme, peril: PerilKey) -> Span | None:
    """Return the stretch of a peril's layers, with those over several lines; None with none."""
    layers = [x for x in programme.layers if peril in x.scope.perils]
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
        spans = {key: span_of(evaluator.in_force, key) for key in evaluator.plan.perils}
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
            if self.today is not None:
                kept = self.today.net.loss_kept(perils, LARGE_LOSS_PERIOD)
                most = max(kept, _OF_CAPITAL * (capital or 0.0)) if kept < most else most
            if most < math.inf and group.largest_claim(LARGE_LOSS_PERIOD, 1e-3) > 1.001 * most:
                yield large_loss_limit(perils, most)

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
            for peril, kept in zip(line.gross.perils, line.cession.kept, strict=True):
                key = peril.line, peril.name
                if peril.attritional or (old_span := self.spans.get(key)) is None:
                    continue
                span = span_of(found.programme, key) or Span(math.inf, 0.0)
                if not self._may_move(old_span.priority, span.priority):
                    return False
                if self.change.keep_tops and span.top < old_span.top * (1 - _HAIR):
                    rare = Book((peril.with_severity(kept),)).largest_claim(
                        DEFAULT_TOP_PERIOD, 1e-3
                    )
                    rare /= 1.002 * _index(found, key)
                    is_short = rare > max(span.top, old_span.priority)
                    if math.isinf(old_span.top) or (is_short and (span.top or self.keep_towers)):
                        return False
        return True

    def _may_move(self, old: float, new: float) -> bool:
        least, most = self.moves(old)
        return least * (1 - _HAIR) <= new <= most * (1 + _HAIR)


def _index(found: Evaluation, peril: PerilKey) -> float:
    return max((x.index for x in found.layers if peril in x.treaty.scope.perils), default=1.0)
