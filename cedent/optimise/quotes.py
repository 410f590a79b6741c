"""The best combination of the quotes on the table.

Quotes take the place of the treaties in force that they overlap; the other treaties stay.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, product
from typing import Any, NamedTuple

from cedent.errors import Notice, PlanError, about
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.optimise.objective import Objective
from cedent.plan import Plan
from cedent.plan.programmes import (
    IN_FORCE,
    PROPORTIONAL_KEYS,
    LayerPlan,
    LineTermsPlan,
    ProgrammePlan,
    Quote,
    StopLossPlan,
)
from cedent.results.advice import QuotesResult
from cedent.words import amount, listed

Picks = Mapping[str, int | None]  # for each cover, the offer that is taken
_MOST_COMBINATIONS = 2000  # of the lines that are evaluated together
_ALL_TRIED_UP_TO = 100


class Option(NamedTuple):
    price: float
    variance: float
    picks: Picks


class Table:
    """The covers with their offers, and the programme that a choice among them gives."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.covers = plan, plan.quotes
        self._present = plan.programmes.get(IN_FORCE, ProgrammePlan())
        self._clash, self._staying = cache(self._offers_clash), cache(self._unquoted_layers)

    def options(self, cover: str) -> list[int | None]:
        offers = range(len(self.covers[cover].offers))
        return [*offers] if self.covers[cover].required else [None, *offers]

    def count(self, covers: Sequence[str]) -> int:
        return math.prod(len(self.options(cover)) for cover in covers)

    def every(self, covers: Sequence[str]) -> Iterator[Picks]:
        for picks in product(*map(self.options, covers)):
            if self.is_possible(chosen := dict(zip(covers, picks, strict=True))):
                yield chosen

    def is_possible(self, picks: Picks) -> bool:
        """Say whether these offers can all be taken: no two may cover the same loss."""
        taken = [(cover, pick) for cover, pick in picks.items() if pick is not None]
        return not any(self._clash(*a, *b) for a, b in combinations(taken, 2))

    def line_terms(self, line: str, picks: Picks) -> LineTermsPlan:
        present, taken = self._present.terms(line), self._taken(picks, line)
        terms: dict[str, Any] = {"layers": self._layers(picks, line)}
        stays = not any(offer.is_proportional for offer in self._quoted(line))
        for source in [present] if stays else [offer for offer in taken if offer.is_proportional]:
            terms |= {key: getattr(source, key) for key in source.given(PROPORTIONAL_KEYS)}
        return LineTermsPlan(**terms, stop_loss=self._stop_loss(picks, line, present.stop_loss))

    def terms(self, picks: Picks) -> ProgrammePlan:
        return ProgrammePlan(
            lines={line: self.line_terms(line, picks) for line in self._plan.lines},
            layers=self._layers(picks, None),
            stop_loss=self._stop_loss(picks, None, self._present.stop_loss),
        )

    def _quoted(self, line: str | None) -> list[Quote]:
        return [x for cover in self.covers.values() if cover.line == line for x in cover.offers]

    def _taken(self, picks: Picks, line: str | None) -> list[Quote]:
        return [
            self.covers[cover].offers[pick]
            for cover, pick in picks.items()
            if pick is not None and self.covers[cover].line == line
        ]

    def _layers(self, picks: Picks, line: str | None) -> list[LayerPlan]:
        return self._staying(line) + [x for offer in self._taken(picks, line) for x in offer.layers]

    def _stop_loss(
        self, picks: Picks, line: str | None, present: StopLossPlan | None
    ) -> StopLossPlan | None:
        if not any(offer.stop_loss for offer in self._quoted(line)):
            return present
        return next((x.stop_loss for x in self._taken(picks, line) if x.stop_loss), None)

    def _unquoted_layers(self, line: str | None) -> list[LayerPlan]:
        """List the layers in force that no quote overlaps: a line's, or the programme's."""
        present = self._present.layers if line is None else self._present.terms(line).layers
        quoted = [(x, c.line) for c in self.covers.values() for o in c.offers for x in o.layers]
        return [x for x in present if not any(self._overlap(x, line, *other) for other in quoted)]

    def _overlap(self, a: LayerPlan, a_line: str | None, b: LayerPlan, b_line: str | None) -> bool:
        """Say whether two layers pay the same part of some loss. Unlike ranks never do."""
        return a.rank == b.rank and self._same_stretch(a, a_line, b, b_line)

    def _same_stretch(
        self, a: LayerPlan, a_line: str | None, b: LayerPlan, b_line: str | None
    ) -> bool:
        end = min(a.priority + (a.limit or math.inf), b.priority + (b.limit or math.inf))
        if max(a.priority, b.priority) >= end * (1 - 1e-12):
            return False
        perils = set(self._plan.covered_by(a, a_line))
        return not perils.isdisjoint(self._plan.covered_by(b, b_line))

    def cautions(self) -> Iterator[Notice]:
        """Warn of each cover that may be meant to replace a layer in force of another rank."""
        staying = [(x, line) for line in (*self._plan.lines, None) for x in self._staying(line)]
        for name, cover in self.covers.items():
            quoted = (layer for offer in cover.offers for layer in offer.layers)
            pairs = ((x, *held) for x in quoted for held in staying)
            found = next((x for x in pairs if self._same_stretch(x[0], cover.line, *x[1:])), None)
            if found is not None:
                layer, held, line = found
                yield Notice(
                    "quote_beside_cover",
                    f"The offers for {name} were valued together with the layer in force of "
                    f"{amount(held.limit or math.inf)} xs {amount(held.priority)} for "
                    f"{line or listed(held.members or ())}, not in its place: their inuring ranks "
                    f"are {layer.rank} and {held.rank}.",
                    f"If they are to replace it, give their layers inuring = {held.rank}.",
                    "best_quotes",
                )

    def _offers_clash(self, cover: str, pick: int, other: str, other_pick: int) -> bool:
        first, second = self.covers[cover], self.covers[other]
        a, b = first.offers[pick], second.offers[other_pick]
        alike = (a.is_proportional and b.is_proportional) or bool(a.stop_loss and b.stop_loss)
        return (alike and first.line == second.line) or any(
            self._overlap(x, first.line, y, second.line)
            for x, y in product(a.layers, b.layers)
            if x.share + y.share > 1 + 1e-9 and x.aggregate_deductible == y.aggregate_deductible
        )


def best_quotes(
    objective: Objective, w: float, evaluator: Evaluator
) -> tuple[Programme, QuotesResult]:
    """Choose among the quotes. `w` is that of the optimum, by which an anchor ranks them."""
    table = Table(evaluator.plan)
    covers, bare = list(table.covers), table.terms({})
    by_block = [
        [name for name in covers if table.covers[name].line in {line.name for line in block}]
        for block in evaluator.blocks
    ]
    separable = (
        objective.risk_measure == "variance"
        and sum(map(len, by_block)) == len(covers)
        and not (bare.stop_loss or bare.layers)
        and max(map(table.count, by_block)) <= _MOST_COMBINATIONS
    )
    with about("quotes"):
        if separable:
            front, simulated = _front(table, by_block, evaluator)
            picks = min(front, key=lambda x: objective.rank(x.price, x.variance, w)).picks
        else:
            picks, simulated = _searched(table, objective, w, evaluator), True
    programme = evaluator.programme(table.terms(picks), "quotes")
    chosen = {name: picks[name] for name in covers}
    return programme, QuotesResult(
        chosen={
            name: None if pick is None else table.covers[name].offers[pick].name
            for name, pick in chosen.items()
        },
        proved=separable,
        simulated=simulated,
        meets_target=not objective.is_ceiling or objective.allows(objective.measure(programme.net)),
        combinations=table.count(covers),
    )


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
    """List the choices that no other beats in both price and variance, and say if any is simulated.

    Both add up over independent lines, so a dominated part is never needed.
    """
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


def _searched(table: Table, objective: Objective, w: float, evaluator: Evaluator) -> Picks:
    """Change one cover at a time while that helps, from the barest and the fullest programme."""
    covers, ranks = list(table.covers), dict[tuple[int | None, ...], tuple[float, ...]]()

    def rank(picks: Picks) -> tuple[float, ...]:
        if (key := tuple(picks[cover] for cover in covers)) not in ranks:
            net = evaluator.programme(table.terms(picks), "quotes").net
            ranks[key] = objective.rank(net.price, objective.risk(net), w)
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
