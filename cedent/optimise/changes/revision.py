"""The recommendation: of the changes that the search has found, those that are likely to pay.

Each part of the account is tried as it is today, as it was found, in between, and with the offers
in hand, while the others stay as they were found. Their effects nearly add up, so an integer
programme picks one variant of each. The full evaluation has the last word.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cedent.errors import InputError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.possible import Possible
from cedent.evaluation.priced import are_priced
from cedent.numerics import Floats, floats
from cedent.optimise.changes.gains import Cost, Scales
from cedent.optimise.changes.variants import Part, Variants, parts_of
from cedent.optimise.objective import Objective
from cedent.optimise.own_programmes import breaches
from cedent.optimise.real_prices import RealPrices, has_real_price, repriced
from cedent.optimise.rules import Rules
from cedent.optimise.towers.menu import Menu
from cedent.optimise.towers.search import TowerSearch
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Treaty

BEST_QUOTES = "best_quotes"
# Shares of the aim. A programme that gains less is not worth a change of structure, and one that
# is quoted is about as good if it loses less.
_BARELY_BETTER = 0.01
_PER_UNQUOTED_TREATY = 0.002
_UNQUOTED = 0.02  # of a premium that nobody has given: what it is worth to have it firm
_CORRECTIONS = 4


class _Variant(NamedTuple):
    treaties: tuple[Treaty, ...]
    figures: Floats  # the aim in money, and each limit's excess
    cost: Cost
    # What it loses against its alternative, in a draw as bad as the confidence allows for.
    doubt: float = 0.0
    keeps_rules: bool = True
    unquoted: float = 0.0  # the part of its first figure that is for its modelled prices


def revised(
    search: TowerSearch,
    objective: Objective,
    rate: float | None,
    found: Evaluation,
    own: Mapping[str, Evaluation],
) -> Evaluation | None:
    """Return the recommendation that a search's programme leads to, if any meets the objective."""
    aim = replace(objective, limits=(*objective.limits, *search.rule_limits))
    if (
        search.evaluator.plan.target and search.evaluator.plan.target.anchor
    ):  # it asks for that treaty
        priced = search.evaluator.evaluate(repriced(found.programme, search.evaluator))
        return priced if aim.is_met_by(priced.net) else None
    today = own.get(IN_FORCE)
    # Under `match`, only the plan's own limits can bar the programme in force.
    if today and not (objective if objective.is_match else aim).is_met_by(today.net):
        own = {name: x for name, x in own.items() if name != IN_FORCE}
    return Revision(search.menu, aim, search.rules or Rules(search.evaluator), rate).best(
        found, own
    )


class Revision:
    """Revises the programme that a search has found. `objective` has all limits that must hold.

    `rate` is what a unit of the aim's risk is worth; with None no change is put to the test.
    """

    def __init__(self, menu: Menu, objective: Objective, rules: Rules, rate: float | None) -> None:
        self._menu, self._aim, self._rules, self._rate = menu, objective, rules, rate
        self._evaluator = evaluator = menu.evaluator
        self._prices, self._limits = RealPrices(evaluator), objective.all_limits
        self._scales = Scales(Possible(evaluator.account), objective, rate or 0.0)
        self._confidence = rules.change.confidence if rate is not None else 0.0
        self._quoted = {x.structure() for x in chain(*self._prices.table.offers.values())}

    def best(self, found: Evaluation, own: Mapping[str, Evaluation]) -> Evaluation | None:
        """Return the recommendation, or None if nothing meets the objective.

        `own` are the plan's programmes that may be had, and the best quotes.
        """
        aim, today, quoted = self._aim, own.get(IN_FORCE), own.get(BEST_QUOTES)
        self._unit = (self._rate or 1.0) if aim.kind == "price" else 1.0
        self._size = min(abs(self._value(found)), 1e50)
        others = (x for name, x in own.items() if name != IN_FORCE and aim.is_met_by(x.net))
        allowed = [x for x in others if self._rules.are_kept_by(x) and not _has_gap(x.programme)]
        passing = (x for x in self._revised(found, quoted) if self._pays(x, today))
        allowed = [x for x in (next(passing, None), *allowed) if x and self._pays(x, today)]
        best = min(allowed, key=lambda x: self._value(x) + self._unquoted(x), default=None)
        if best is None:
            return today
        if any(x is quoted for x in allowed) and quoted and self._is_as_good(quoted, best):
            best = quoted
        if today is None:
            return best
        is_same = best.programme.structure() == today.programme.structure()
        is_own = any(best is x for name, x in own.items() if name != BEST_QUOTES)
        is_better = (
            self._value(best) < self._value(today) if is_own else not self._is_as_good(today, best)
        )
        return best if is_better and not is_same else today

    def _value(self, found: Evaluation) -> float:
        return self._unit * min(self._aim.minimised(found.net), 1e100)

    def _is_as_good(self, one: Evaluation, other: Evaluation) -> bool:
        return self._value(one) <= self._value(other) + _BARELY_BETTER * abs(self._value(other))

    def _unquoted(self, found: Evaluation) -> float:
        """Return what it counts against a programme that some of its prices are only modelled."""
        if not (self._rules.today or self._quoted):
            return 0.0
        modelled = [x for x in found.treaties if not has_real_price(x.treaty)]
        premiums = sum(x.share * x.premium for x in modelled if not x.contract.cession)
        each = _PER_UNQUOTED_TREATY * self._size / max(len(found.lines) / 3, 1)
        return each * len(modelled) + min(
            _UNQUOTED * premiums * bool(self._quoted), 0.05 * self._size
        )

    def _doubt(self, after: Cost, before: Cost) -> float:
        if not self._confidence:
            return 0.0
        return max(-float(np.quantile(after.gain_over(before), 1 - self._confidence)), 0.0)

    def _pays(self, found: Evaluation, today: Evaluation | None) -> bool:
        return today is None or not self._doubt(*map(self._scales.cost, (found, today)))

    def _revised(self, found: Evaluation, quoted: Evaluation | None) -> Iterator[Evaluation]:
        """Yield programmes that meet the objective, the most wanted first."""
        table, raw = self._prices.table, found.programme
        if table.in_force.treaties or table.offers:
            parts = parts_of([*table.in_force, *raw, *chain(*table.offers.values())])
            picks = quoted.programme if quoted else Programme()
            variants = Variants(self._menu, self._prices, raw, picks)
            trial = _Trial(self, self._evaluator.for_choosing(), raw, variants)
            every = [trial.of(part) for part in parts]
            # Under a ceiling, a doubtful change may be what lets a surer one be paid for.
            for is_strict in (False, True)[not self._aim.is_ceiling :]:
                yield from self._combined(every, trial.found.figures, is_strict)
        for programme in (self._evaluated(raw, self._evaluator), found):
            if programme and self._aim.is_met_by(programme.net):
                yield programme
                return

    def _evaluated(self, programme: Programme, evaluator: Evaluator) -> Evaluation | None:
        try:
            found = evaluator.evaluate(_in_order(self._prices.of(programme), evaluator))
        except InputError:  # treaties of two programmes need not go together, as by their ranks
            return None
        return found if are_priced(found.treaties) else None

    def _figures(self, found: Evaluation) -> Floats:
        figures = [
            self._value(found) + self._unquoted(found),
            *(x.excess.of(found.net) for x in self._limits),
        ]
        return floats(np.minimum(figures, 1e50))

    def _combined(
        self, every: Sequence[Sequence[_Variant]], base: Floats, is_strict: bool
    ) -> Iterator[Evaluation]:
        """Yield the best choice of one variant for each part, if one keeps the limits."""
        flat, size = list(chain(*every)), self._size or 1.0
        scales = floats([size, *(abs(x.bound) or size for x in self._limits)])
        changes = np.clip((floats([x.figures for x in flat]) - base) / scales, -1e3, 1e3)
        doubts = floats([min(x.doubt / size, 1.0) for x in flat])
        costs = changes[:, 0] + doubts + is_strict * 1e4 * (doubts > 0)
        costs += 1e6 * floats([not x.keeps_rules for x in flat])
        part = np.repeat(np.arange(len(every)), [len(x) for x in every])
        one_each = LinearConstraint(part == np.arange(len(every))[:, None], 1, 1)
        room = np.clip(-base[1:] / scales[1:], -1e3, 1e3) + 1e-7
        for _ in range(_CORRECTIONS):
            within = [LinearConstraint(changes[:, 1:].T, ub=room)] if self._limits else []
            answer = milp(
                costs,
                integrality=1,
                bounds=Bounds(0, 1),
                constraints=[one_each, *within],
                options={"mip_rel_gap": 0},
            )
            if answer.x is None:
                return
            chosen = np.flatnonzero(answer.x > 0.5)
            treaties = tuple(x for i in chosen for x in flat[i].treaties)
            if (found := self._evaluated(Programme(treaties), self._evaluator)) is None:
                return
            if self._aim.is_met_by(found.net):
                yield found
                return
            # The limits that were missed are narrowed until this choice is out.
            missed = np.array([not x.holds(found.net) for x in self._limits])
            beyond = np.clip(self._figures(found)[1:] / scales[1:], 1e-5, 0.05)
            room = np.where(missed, changes[chosen, 1:].sum(axis=0) - beyond, room)


class _Trial:
    """Tries the variants of each part, within the programme that was found."""

    def __init__(
        self, revision: Revision, evaluator: Evaluator, found: Programme, variants: Variants
    ) -> None:
        self._revision, self._evaluator, self._raw, self._variants = (
            revision,
            evaluator,
            found,
            variants,
        )
        evaluated = revision._evaluated(found, evaluator) or evaluator.evaluate(found)
        self.found = _Variant(
            found.treaties, revision._figures(evaluated), revision._scales.cost(evaluated)
        )

    def of(self, part: Part) -> list[_Variant]:
        """List a part's variants. From today's cover on, each step is tested against the last."""
        revision, tried = self._revision, dict[str, _Variant | None]()
        rest, own = self._raw.only(lambda x: not part.holds(x)), self._raw.only(part.holds)
        lines = [x for x in revision._menu.lines if x.line.name in part.lines]
        excused = breaches(own, self._evaluator, lines)
        today = revision._prices.table.in_force.only(part.holds)

        def judged(programme: Programme, before: _Variant | None) -> _Variant | None:
            if (key := repr(programme.structure())) not in tried:
                tried[key] = None
                whole = rest.with_treaties((*rest, *programme))
                is_allowed = (
                    breaches(programme, self._evaluator, lines, revision._quoted) <= excused
                )
                is_allowed &= programme is own or programme is today or not _has_gap(programme)
                if is_allowed and (found := revision._evaluated(whole, self._evaluator)):
                    cost = revision._scales.cost(found)
                    doubt = revision._doubt(cost, before.cost) if before else 0.0
                    keeps = revision._rules.are_kept_by(found, part.lines)
                    tried[key] = _Variant(
                        programme.treaties,
                        revision._figures(found),
                        cost,
                        doubt,
                        keeps,
                        revision._unquoted(found),
                    )
            return tried[key]

        def steps(slot_programmes: Iterator[Programme], before: _Variant | None) -> _Variant | None:
            found = (judged(x, before) for x in slot_programmes)
            sure = [
                x
                for x in found
                if x and x.keeps_rules and not x.doubt and self._is_no_worse(x, before)
            ]
            return min(
                filter(None, (before, *sure)), key=lambda x: x.cost.value + x.unquoted, default=None
            )

        here = judged(today, None) if revision._rules.today else None
        for slot in part.slots if here else ():
            assert here is not None
            here = steps(self._variants.of(slot, Programme(here.treaties)), here)
        judged(own, here)
        for slot in part.slots if part.slots[1:] or not here else ():
            steps(self._variants.of(slot, own), here)
        return [x for x in tried.values() if x] or [self.found._replace(treaties=own.treaties)]

    def _is_no_worse(self, variant: _Variant, before: _Variant | None) -> bool:
        """Say whether a step keeps the appetite as well as the last. A ceiling is for all parts."""
        first = 1 + len(self._revision._limits) - len(self._revision._aim.limits)
        allowed = np.maximum(before.figures[first:], 0.0) if before else math.inf
        return bool((variant.figures[first:] <= allowed).all())


def _has_gap(programme: Programme) -> bool:
    """Say whether the layers of one peril and rank leave a stretch bare between them."""
    towers = dict[object, list[tuple[float, float]]]()
    for layer in programme.layers:
        for peril in layer.scope.perils:
            towers.setdefault((peril, layer.rank), []).append((layer.priority, layer.top))
    for spans in map(sorted, towers.values()):
        reached = np.maximum.accumulate([top for _, top in spans])
        if any(
            start > top * (1 + 1e-9) for (start, _), top in zip(spans[1:], reached, strict=False)
        ):
            return True
    return False


def _in_order(programme: Programme, evaluator: Evaluator) -> Programme:
    """Sort a programme as a plan writes one: by line, kind, peril and priority."""
    places = {key: i for i, key in enumerate(evaluator.plan.perils)}
    lines = {name: i for i, name in enumerate([*evaluator.plan.lines, None])}
    kinds = {"proportional": 0, "layer": 1, "stop_loss": 2}

    def place(x: Treaty) -> tuple[float, ...]:
        return (
            lines[x.line],
            kinds[x.kind],
            places[x.scope.perils[0]],
            x.rank,
            getattr(x, "priority", 0) or 0,
        )

    return programme.with_treaties(sorted(programme, key=place))
