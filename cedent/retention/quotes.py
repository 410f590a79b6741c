"""The best combination of the quotes on the table.

Quotes take the place of the treaties in force that they overlap; the other treaties stay.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from cedent.errors import PlanError, about
from cedent.plan import Plan
from cedent.plan.programmes import (
    IN_FORCE,
    PROPORTIONAL_KEYS,
    LayerPlan,
    LineTermsPlan,
    ProgrammePlan,
    Quote,
)
from cedent.results.advice import QuotesResult
from cedent.retention.evaluation import Evaluator, Programme
from cedent.retention.market import in_force
from cedent.retention.targets import Goal

Picks = Mapping[str, int | None]  # for each cover, the offer that is taken
_MOST_COMBINATIONS = 2000  # of the lines that are evaluated together
_ALL_TRIED_UP_TO = 100


class Option(NamedTuple):
    price: float
    variance: float
    picks: Picks


def _overlap(a: LayerPlan, b: LayerPlan) -> bool:
    if a.peril and b.peril and a.peril != b.peril:
        return False
    end = min(a.priority + (a.limit or math.inf), b.priority + (b.limit or math.inf))
    return max(a.priority, b.priority) < end * (1 - 1e-12)


def _clash(a: LineTermsPlan, b: LineTermsPlan) -> bool:
    if (a.is_proportional and b.is_proportional) or (a.stop_loss and b.stop_loss):
        return True
    return any(
        _overlap(x, y) and x.aggregate_deductible == y.aggregate_deductible
        for x, y in product(a.layers, b.layers)
        if x.share + y.share > 1 + 1e-9
    )


class Table:
    """The covers with their offers, and the programme that a choice among them gives."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.covers = plan, plan.quotes

    def options(self, cover: str) -> list[int | None]:
        offers = range(len(self.covers[cover].offers))
        return [*offers] if self.covers[cover].required else [None, *offers]

    def count(self, covers: Sequence[str]) -> int:
        return math.prod(len(self.options(cover)) for cover in covers)

    def every(self, covers: Sequence[str]) -> Iterator[Picks]:
        for picks in product(*map(self.options, covers)):
            if self.is_possible(chosen := dict(zip(covers, picks, strict=True))):
                yield chosen

    def _taken(self, picks: Picks, line: str | None) -> list[Quote]:
        return [
            self.covers[cover].offers[pick]
            for cover, pick in picks.items()
            if pick is not None and self.covers[cover].line == line
        ]

    def is_possible(self, picks: Picks) -> bool:
        taken = (self._taken(picks, line) for line in {self.covers[name].line for name in picks})
        return not any(_clash(a, b) for own in taken for i, a in enumerate(own) for b in own[:i])

    def line_terms(self, line: str, picks: Picks) -> LineTermsPlan:
        present, taken = in_force(self._plan, line), self._taken(picks, line)
        quoted = [x for cover in self.covers.values() if cover.line == line for x in cover.offers]
        layers = [
            layer
            for layer in present.layers
            if not any(_overlap(layer, other) for offer in quoted for other in offer.layers)
        ]
        terms: dict[str, Any] = {"layers": layers + [x for offer in taken for x in offer.layers]}
        stays = not any(offer.is_proportional for offer in quoted)
        for source in [present] if stays else [offer for offer in taken if offer.is_proportional]:
            terms |= {key: getattr(source, key) for key in source.given(PROPORTIONAL_KEYS)}
        stays = not any(offer.stop_loss for offer in quoted)
        stop_losses = (source.stop_loss for source in ([present] if stays else taken))
        return LineTermsPlan(**terms, stop_loss=next(filter(None, stop_losses), None))

    def terms(self, picks: Picks) -> ProgrammePlan:
        stop_loss = self._plan.programmes.get(IN_FORCE, ProgrammePlan()).stop_loss
        if any(cover.line is None for cover in self.covers.values()):
            stop_loss = next((offer.stop_loss for offer in self._taken(picks, None)), None)
        lines = {line: self.line_terms(line, picks) for line in self._plan.lines}
        return ProgrammePlan(lines=lines, stop_loss=stop_loss)


def best_quotes(goal: Goal, w: float, evaluator: Evaluator) -> tuple[Programme, QuotesResult]:
    table = Table(evaluator.plan)
    covers = list(table.covers)
    by_block = [
        [name for name in covers if table.covers[name].line in {line.name for line in block}]
        for block in evaluator.blocks
    ]
    separable = (
        goal.kind not in ("shortfall", "cost_of_capital")
        and sum(map(len, by_block)) == len(covers)
        and table.terms({}).stop_loss is None
        and max(map(table.count, by_block)) <= _MOST_COMBINATIONS
    )
    with about("quotes"):
        if separable:
            front, simulated = _front(table, by_block, evaluator)
            picks = min(front, key=lambda x: _rank(goal, w, x.price, x.variance)).picks
        else:
            picks, simulated = _searched(table, goal, w, evaluator), True
    programme = evaluator.programme(table.terms(picks), "quotes")
    chosen = {name: picks[name] for name in covers}
    return programme, QuotesResult(
        chosen={
            name: None if pick is None else table.covers[name].offers[pick].name
            for name, pick in chosen.items()
        },
        proved=separable,
        simulated=simulated,
        meets_target=not goal.is_ceiling or goal.allows(goal.measure(programme.net)),
        combinations=table.count(covers),
    )


def _rank(goal: Goal, w: float, price: float, risk: float) -> tuple[float, ...]:
    """Lower is better: first by how far a ceiling is missed, then by the other figure."""
    if not goal.is_ceiling:
        return price + (goal.value if goal.kind == "cost_of_capital" else w) * risk, price
    limited, other = (price, risk) if goal.kind == "price" else (risk, price)
    return 0.0 if goal.allows(limited) else limited - goal.value, other, limited


def _undominated(options: list[Option]) -> list[Option]:
    front: list[Option] = []
    for option in sorted(options, key=lambda x: (x.price, x.variance)):
        if not front or option.variance < front[-1].variance:
            front.append(option)
    return front


def _impossible() -> PlanError:
    return PlanError(
        "the required covers overlap whichever offers are taken. List alternatives for the same "
        "cover under one name, or remove required."
    )


def _front(
    table: Table, by_block: list[list[str]], evaluator: Evaluator
) -> tuple[list[Option], bool]:
    """Prices and variances of independent lines add up, so a dominated part is never needed."""
    front, simulated = [Option(0.0, 0.0, {})], False
    for block, covers in zip(evaluator.blocks, by_block, strict=True):
        own = []
        for picks in table.every(covers):
            lines = [evaluator.line(line, table.line_terms(line.name, picks)) for line in block]
            net = evaluator.together(lines)
            own.append(Option(net.price, net.variance, picks))
            simulated |= net.exact is None
        if not own:
            raise _impossible()
        front = _undominated(
            [
                Option(a.price + b.price, a.variance + b.variance, {**a.picks, **b.picks})
                for a, b in product(front, _undominated(own))
            ]
        )
    return front, simulated


def _searched(table: Table, goal: Goal, w: float, evaluator: Evaluator) -> Picks:
    """Change one cover at a time while that helps, from the barest and the fullest programme."""
    covers, ranks = list(table.covers), dict[tuple[int | None, ...], tuple[float, ...]]()

    def rank(picks: Picks) -> tuple[float, ...]:
        if (key := tuple(picks[cover] for cover in covers)) not in ranks:
            net = evaluator.programme(table.terms(picks), "quotes").net
            if goal.kind == "cost_of_capital":
                risk = net.capital_at_risk
            else:
                risk = goal.measure(net) if goal.kind == "shortfall" else net.variance
            ranks[key] = _rank(goal, w, net.price, risk)
        return ranks[key]

    def changed(picks: Picks, cover: str) -> list[Picks]:
        others = ({**picks, cover: pick} for pick in table.options(cover))
        return [other for other in others if table.is_possible(other)]

    if (barest := next(table.every(covers), None)) is None:
        raise _impossible()
    if table.count(covers) <= _ALL_TRIED_UP_TO:
        return min(table.every(covers), key=rank)
    fullest = barest
    for cover in covers:
        fullest = changed(fullest, cover)[-1]
    found = []
    for picks in (barest, fullest):
        while rank(best := min((x for c in covers for x in changed(picks, c)), key=rank)) < rank(
            picks
        ):
            picks = best
        found.append(picks)
    return min(found, key=rank)
