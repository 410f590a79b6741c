"""The structures that the market is asked to quote, with their alternatives."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from cedent.advice.choice import choose
from cedent.data.quotes.layout import TREATIES
from cedent.errors import PlanError, TargetError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty
from cedent.optimise.towers.ladders import ROUND, nearest
from cedent.plan import Plan
from cedent.plan.lines import ONLY_PERIL
from cedent.plan.programmes import IN_FORCE
from cedent.progress import remark
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty

EXPIRING, FIRM = "As expiring", "Firm order"
_STEP = 1.5  # an alternative's priority is so many times higher or lower


@dataclass(frozen=True)
class Request:
    """One option for a cover: treaties of one kind, without a price, that are net of `net_of`."""

    cover: str
    treaties: Programme
    net_of: Proportional | None = None
    option: str = ""

    @property
    def first(self) -> Treaty:
        """Its only treaty, or the lowest layer of its tower."""
        return self.treaties.treaties[0]

    def structure(self) -> tuple[str, ...]:
        """Return a value that two requests share just if they ask the same."""
        return (self.net_of.structure() if self.net_of else "", *self.treaties.structure())

    def within(self, present: Programme) -> Programme:
        """Return a programme in which it meets the claims that it is quoted for."""
        before = present.only(lambda x: x.rank < self.first.rank or x.inures_to(self.first))
        if (line := self.first.line) is not None:
            before = before.only(lambda x: x.line == line and isinstance(x, Layer))
        return Programme((*filter(None, [self.net_of]), *before, *self.treaties))


def requests_for_quotes(evaluator: Evaluator) -> list[Request]:
    """List each cover's options: the recommended one with others, and the expiring one."""
    plan, found = evaluator.plan, list[Request]()
    try:
        for request in _requests_of(choose(evaluator).recommended, plan) if plan.has_aim else ():
            found += [request, *_alternatives(request)]
    except TargetError as error:  # real prices may meet an aim that assumed ones cannot
        if not plan.programmes:
            raise
        remark(f"The pack asks only for the plan's own programmes, as none is recommended. {error}")
    for name in (name for name in plan.programmes if name != IN_FORCE):
        found += _requests_of(evaluator.stated(name), plan)
    expiring = list(_requests_of(evaluator.stated(IN_FORCE), plan))
    every, seen = list[Request](), {x.structure() for x in expiring}
    for request in (x for x in found if x.structure() not in seen):
        seen.add(request.structure())
        # They go by letters, as the names of the plan's programmes may say too much.
        every.append(replace(request, option=_letter(sum(x.cover == request.cover for x in every))))
    every += [replace(x, option=EXPIRING) for x in expiring]
    if not every:
        raise PlanError(
            "there is no treaty to be quoted: none is recommended or stated, or all are fixed. Add "
            "a [target] with cover on offer, or a programme under [programmes]."
        )
    lines = [*plan.lines, None]
    return sorted(
        every, key=lambda x: (lines.index(x.first.line), x.first.kind != "proportional", x.cover)
    )


def firm_requests(evaluator: Evaluator, order: Programme) -> list[Request]:
    """List every cover of a firm order, also those that an offer holds fixed."""
    if not order.treaties:
        raise PlanError("the programme has no treaty to be placed. Name another with --programme.")
    found = _requests_of(evaluator.evaluate(order), evaluator.plan, with_fixed=True)
    return [replace(x, option=FIRM) for x in found]


def _letter(place: int) -> str:
    return chr(ord("A") + place % 26) + str(place // 26 or "")


def shown_of(priced: PricedTreaty) -> Treaty:
    """Return all that the market may see of a treaty: the structure of 100 % of it."""
    treaty, cover = priced.treaty, priced.contract.cover
    if isinstance(treaty, StopLoss):  # as amounts, also where the plan states ratios
        limit = cover.annual_limit if cover.annual_limit < math.inf else None
        priority = float(cover.aggregate_deductible)
        treaty = treaty.changed(
            priority=priority, limit=limit, priority_ratio=None, limit_ratio=None
        )
    terms = treaty.given(key for key in treaty.declared("structure") if key != PLACED)
    return type(treaty)(**{key: getattr(treaty, key) for key in terms}).within(treaty.scope)


def _towers(layers: Iterable[Layer]) -> Iterator[tuple[str, Programme]]:
    """Yield each tower with what it covers. Parts of one layer are asked for once."""

    def covered(x: Layer) -> str:
        peril = "" if x.peril in (None, ONLY_PERIL) else x.peril
        rank = "" if x.inuring is None else f" (rank {x.inuring})"
        per = f" per {x.scope.basis}" if x.per or x.scope.other_towers else ""
        return f"{peril or ' and '.join(x.members or ())}{per}{rank}".strip()

    distinct = {x.structure(): x for x in layers}.values()
    for name, tower in groupby(sorted(distinct, key=lambda x: (covered(x), x.priority)), covered):
        yield name, Programme(tuple(tower))


def _requests_of(evaluation: Evaluation, plan: Plan, with_fixed: bool = False) -> Iterator[Request]:
    shown = Programme(tuple(map(shown_of, evaluation.treaties)))
    for line in (*plan.lines, None):
        asked = Programme(
            tuple(x for x in shown if x.line == line and (with_fixed or not plan.is_fixed(x)))
        )
        share, net_of = None if line is None else shown.proportional(line), None
        if share is not None:
            net_of = Proportional(**{x: getattr(share, x) for x in share.SIZE}).within(share.scope)
            if share in asked:
                kind = "surplus" if share.surplus_line else "quota share"
                yield Request(f"{line} {kind}", Programme((share,)))
        for what, tower in _towers(asked.layers):
            is_net = share is not None and tower.layers[0].rank > share.rank
            cover = " ".join(filter(None, (line, what, TREATIES["layer"])))
            yield Request(cover, tower, net_of if is_net else None)
        if (stop_loss := asked.only(lambda x: isinstance(x, StopLoss))).treaties:
            yield Request(f"{line or 'Whole account'} {TREATIES['stop_loss']}", stop_loss, net_of)


def _alternatives(request: Request) -> Iterator[Request]:
    """Yield a tower with a lower and with a higher priority, and the same top."""
    if not (layers := request.treaties.layers) or not layers[0].priority:
        return
    for factor in (1 / _STEP, _STEP):
        priority = nearest(ROUND.amounts, factor * layers[0].priority)
        if left := [x for x in layers if x.top > priority * (1 + 1e-9)]:
            first, *others = left
            first = first.moved(priority, first.top)
            yield replace(request, treaties=Programme((first, *others)))
