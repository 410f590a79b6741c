"""All treaties that the search may buy, and the programme that a choice of their terms gives."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.offers import UsualTerms
from cedent.optimise.criteria import Criterion
from cedent.optimise.offered import OfferedLine, Tower
from cedent.optimise.rules import Rules
from cedent.optimise.towers.ladders import ROUND, Ladder, nearest
from cedent.optimise.towers.options import (
    NOT_BOUGHT,
    Choice,
    Option,
    Present,
    ProportionalOption,
    SharedLayerOption,
    StopLossOption,
    Terms,
    TowerOption,
)
from cedent.results.programmes import Retention
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Treaty


def _shares_of_limit(perils: int) -> list[float]:
    return [1.0] if perils == 1 else [1.0, 0.75, 1 / perils, 0.5 / perils]


class Menu:
    """The options for these lines. With no `annual_terms`, only those that act claim by claim."""

    def __init__(
        self,
        evaluator: Evaluator,
        lines: Sequence[OfferedLine],
        criteria: Sequence[Criterion],
        aim_is_quantile: bool,
        annual_terms: bool = False,
        rules: Rules | None = None,
    ) -> None:
        self.evaluator, self.lines, self.annual_terms = evaluator, lines, annual_terms
        self.options: list[Option] = []
        self.places: list[list[int]] = []  # of each line's options; the proportional one is first
        risks = [x.risk for x in criteria if x.risk]
        for place, line in enumerate(lines):
            first = len(self.options)
            present = line.retention_of(evaluator.in_force.proportional(line.line.name))
            within = rules.moves(present) if rules and rules.today else (0.0, math.inf)
            self.options.append(ProportionalOption(place, line, within))
            offers = [(i, xl, True) for i, xl in line.beneath.items()]
            offers += [(i, xl, False) for i, xl in enumerate(line.xl) if xl is not None]
            for peril, xl, is_beneath in offers:
                places, key = (first, len(self.options)), (line.line.name, line.perils[peril].name)
                largest_losses = [x.amount for x in risks if x.kind == "largest_loss"]
                largest_losses += [-x.constant for x in criteria if x.risk and key in x.risk.perils]
                # Joined perils share a limit on the largest loss, so each may keep only a part.
                joined = len(evaluator.account.book.joined_with(line.line.members[peril]))
                own = [
                    x * share / line.indices[peril]
                    for x in largest_losses
                    for share in _shares_of_limit(joined)
                ]
                # A tower on the events' sums may take the place of those of single perils.
                is_replaceable = any(
                    key in evaluator.plan.members(x.members) for x in evaluator.plan.market.layers
                )
                present_tower = Present.of(
                    evaluator.in_force, xl.tower, None if is_replaceable and joined > 1 else rules
                )
                self.options.append(
                    TowerOption(
                        place,
                        line,
                        peril,
                        places,
                        own,
                        aim_is_quantile,
                        annual_terms,
                        present_tower,
                        is_beneath,
                    )
                )
            self.places.append(list(range(first, len(self.options))))
        if annual_terms:
            self._add_yearly_covers(evaluator)
        self.line_treaties = lru_cache(4096)(self._line_treaties)

    def _add_yearly_covers(self, evaluator: Evaluator) -> None:
        plan = evaluator.plan
        for place, line in enumerate(self.lines):
            if plan.lines[line.line.name].stop_loss:
                self.places[place].append(len(self.options))
                self.options.append(StopLossOption(line.line.name, place))
        towers = [x for x in self.options if isinstance(x, TowerOption)]
        for offer in plan.market.layers:
            names = plan.scoped(Layer(priority=0.0, members=offer.members), None).scope.towers
            if own := [x for x in towers if x.xl.tower in names]:
                groups = {evaluator.account.book.joined_with(x.member) for x in own}
                self.options.append(
                    SharedLayerOption(
                        offer, UsualTerms(plan, offer, names), own, len(groups) == 1 < len(own)
                    )
                )
        if plan.market.stop_loss:
            self.options.append(StopLossOption(None, None))

    def is_possible(self, choice: Choice) -> bool:
        """Say whether every cover of the choice starts below its top."""
        return all(terms.retention < terms.top or terms == NOT_BOUGHT for terms in choice)

    def of_line(self, place: int, choice: Choice) -> Choice:
        """Return the part of a choice that belongs to one line."""
        return tuple(choice[i] for i in self.places[place])

    def _line_treaties(self, place: int, own: Choice) -> list[Treaty]:
        line, retention = self.lines[place], own[0].retention
        options = [(self.options[i], x) for i, x in zip(self.places[place], own, strict=True)]
        towers = (x.layers(retention, t) for x, t in options if isinstance(x, TowerOption))
        return [
            *line.treaties(retention, [*chain(*towers)]),
            *self._yearly(options, line.line.name),
        ]

    def _yearly(self, options: Iterable[tuple[Option, Terms]], line: str | None) -> list[Treaty]:
        """List the stop loss and the layers over several lines that these options buy."""
        return [
            self.evaluator.plan.scoped(treaty, line)
            for option, terms in options
            if isinstance(option, StopLossOption | SharedLayerOption)
            for treaty in option.treaties(terms)
        ]

    def programme(self, choice: Choice) -> Programme:
        """Return the programme that a choice of terms stands for."""
        lines = (self.line_treaties(i, self.of_line(i, choice)) for i in range(len(self.lines)))
        shared = (pair for pair in zip(self.options, choice, strict=True) if pair[0].line is None)
        return Programme(tuple(chain(*lines, self._yearly(shared, None))))

    def rounded(
        self, retentions: Sequence[float], towers: Mapping[int, Tower], ladder: Ladder
    ) -> Choice:
        """Return the choice nearest to these retentions by line, and towers by peril."""
        choice = [NOT_BOUGHT] * len(self.options)
        for place, option in enumerate(self.options):
            if isinstance(option, ProportionalOption):
                choice[place] = Terms(nearest(option.rungs(ladder), retentions[option.line]))
            elif isinstance(option, TowerOption):
                terms = Terms(*towers.get(option.key, ()))
                choice[place] = option.rounded(terms, tuple(choice), ladder)
        return tuple(choice)

    def fullest(self) -> Choice:
        """Return the choice that keeps the least of every claim."""
        return self.rounded(
            [0.0] * len(self.lines),
            {x.key: Tower(0.0, math.inf) for x in self.options if isinstance(x, TowerOption)},
            ROUND,
        )

    def carried(self, choice: Choice) -> Choice:
        """Return a choice of a menu with no annual terms as one of this menu."""
        own = iter(choice)
        by_claim = (ProportionalOption, TowerOption)
        return tuple(next(own) if isinstance(x, by_claim) else NOT_BOUGHT for x in self.options)

    def with_event_covers(self, choice: Choice, ladder: Ladder) -> Choice:
        """Return a choice with one tower on each event's sum, in place of one for each peril."""
        changed: dict[Option, Terms] = {}
        for option in self.options:
            if isinstance(option, SharedLayerOption):
                changed |= option.in_place_of_towers(choice, ladder)
        return tuple(changed.get(x, terms) for x, terms in zip(self.options, choice, strict=True))

    def nearest_to(self, programme: Programme, ladder: Ladder) -> Choice:
        """Return the choice that is most like a programme's proportional treaties and layers."""
        retentions = [x.retention_of(programme.proportional(x.line.name)) for x in self.lines]
        towers = dict[int, Tower]()
        keys = {x.xl.tower: x.key for x in self.options if isinstance(x, TowerOption)}
        for layer in (x for x in programme.layers if x.line is not None):
            for member in (keys[x] for x in layer.scope.towers if x in keys):
                priority, top = towers.get(member, (math.inf, 0.0))
                towers[member] = Tower(min(priority, layer.priority), max(top, layer.top))
        return self.rounded(retentions, towers, ladder)

    def towers(self, choice: Choice) -> dict[int, Tower]:
        """Return the priority and the top of each tower that is bought, by peril."""
        found = {}
        for option, terms in zip(self.options, choice, strict=True):
            if isinstance(option, TowerOption) and (
                edges := option.edges(option.under(choice), terms)
            ):
                found[option.key] = Tower(edges[0], edges[-1])
        return found

    def retentions(self, choice: Choice) -> list[float]:
        """Return each line's retained share or surplus line."""
        return [choice[places[0]].retention for places in self.places]

    def summary(self, choice: Choice) -> dict[str, Retention]:
        """Return what each line keeps under a choice, as the results show it."""
        towers, pairs = self.towers(choice), zip(self.lines, self.retentions(choice), strict=True)
        return {line.line.name: line.summary(retention, towers) for line, retention in pairs}
