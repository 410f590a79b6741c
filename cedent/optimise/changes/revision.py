"""The recommendation: as much of what the search has found as is likely to pay.

The effects of the parts' variants nearly add up, so an integer programme picks one of each. Their
doubts count against them, ever more, until the whole change passes. The full evaluation has the
last word.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cedent.evaluation.evaluated import Evaluation
from cedent.numerics import floats
from cedent.optimise.changes.gains import Scales
from cedent.optimise.changes.trials import Trials, Variant
from cedent.optimise.changes.variants import Variants, has_gap, parts_of
from cedent.optimise.objective import Objective
from cedent.optimise.real_prices import RealPrices
from cedent.optimise.rules import Rules
from cedent.optimise.towers.search import TowerSearch
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.programme import Programme

BEST_QUOTES = "best_quotes"
# Of the aim. A programme that gains less is not worth a change of structure, and one that is
# quoted is about as good if it loses less.
_BARELY_BETTER = 0.01
# The weights of a doubt. Even the first is above zero: what looks best is likely to be overrated.
_CAUTIONS = (0.3, 0.5, 0.75, 1.0, 2.0)
_CORRECTIONS = 4


class Revision:
    """Revises the programme that a search has `found`, for the objective and under its rules.

    `rate` is what a unit of the aim's risk is worth; with None no change is put to the test.
    """

    def __init__(
        self, search: TowerSearch, objective: Objective, rate: float | None, found: Evaluation
    ) -> None:
        self._evaluator = evaluator = search.evaluator
        self._search, self._objective = search, objective
        self._aim = replace(objective, limits=(*objective.limits, *search.rule_limits))
        self._rules, self._prices = search.rules or Rules(evaluator), RealPrices(evaluator)
        self._scales = Scales(evaluator, objective, rate, found)
        # Its treaties are put together anew, so they start from no real price.
        self._programme = self._prices.unpriced(found.programme)

    def best(self, own: Mapping[str, Evaluation]) -> Evaluation | None:
        """Return the recommendation, or None if nothing meets the objective.

        `own` are the plan's programmes that may be had, and the best quotes.
        """
        aim, scales, target = self._aim, self._scales, self._evaluator.plan.target
        if target and target.anchor:  # it asks for that very treaty
            return next(self._as_found(), None)
        today, quoted = own.get(IN_FORCE), own.get(BEST_QUOTES)
        # Under `match`, only the plan's own limits can bar the programme in force.
        if today and not (self._objective if aim.is_match else aim).is_met_by(today.net):
            today = None

        def pays(x: Evaluation) -> bool:
            return today is None or scales.pays(scales.cost(x), scales.cost(today))

        def is_as_good(one: Evaluation, other: Evaluation) -> bool:
            return scales.value(one) <= scales.value(other) + _BARELY_BETTER * abs(
                scales.value(other)
            )

        given = [x for name, x in own.items() if name != IN_FORCE and aim.is_met_by(x.net)]
        given = [
            x for x in given if self._rules.are_kept_by(x) and not has_gap(x.programme) and pays(x)
        ]
        revised = next(filter(pays, self._revised(quoted)), None)
        if (best := min(filter(None, (revised, *given)), key=scales.aim, default=None)) is None:
            return today
        if quoted and quoted in given and is_as_good(quoted, best):
            best = quoted
        if today is None:
            return best
        if best in given and best is not quoted:
            return min(today, best, key=scales.value)
        return today if is_as_good(today, best) else best

    def _as_found(self) -> Iterator[Evaluation]:
        priced = self._prices.evaluated(self._programme, self._evaluator)
        yield from [priced] if priced and self._aim.is_met_by(priced.net) else ()

    def _revised(self, quoted: Evaluation | None) -> Iterator[Evaluation]:
        """Yield programmes that meet the objective, from the boldest to the most cautious."""
        table, found = self._prices.table, self._programme
        if table.in_force.treaties or table.offers:
            picks = quoted.programme if quoted else Programme()
            variants = Variants(self._search.menu, self._prices, found, picks)
            trials = Trials(
                self._evaluator.for_choosing(), self._scales, self._aim, self._rules, variants
            )
            parts = parts_of([*table.in_force, *found, *chain(*table.offers.values())])
            if (base := trials.as_found) and all(every := [trials.of(x) for x in parts]):
                seen = dict[tuple[int, ...], Evaluation | None]()
                for caution in _CAUTIONS:
                    yield from self._combined(every, base, caution, seen)
        yield from self._as_found()

    def _combined(
        self,
        every: Sequence[Sequence[Variant]],
        base: Variant,
        caution: float,
        seen: dict[tuple[int, ...], Evaluation | None],
    ) -> Iterator[Evaluation]:
        """Yield the best choice of one variant for each part, if one keeps the limits."""
        flat, limits, size = list(chain(*every)), self._aim.all_limits, self._scales.size
        units = floats([size, *(abs(x.bound) or size for x in limits)])
        changes = np.clip((floats([x.figures for x in flat]) - base.figures) / units, -1e3, 1e3)
        costs = changes[:, 0] + caution * np.minimum([x.doubt / size for x in flat], 1e3)
        # A treaty in force that no offer replaces is given up only if the limits ask for that.
        costs += 1e4 * floats([not x.keeps_rules for x in flat])
        part = np.repeat(np.arange(len(every)), [len(x) for x in every])
        one_each = LinearConstraint(part == np.arange(len(every))[:, None], 1, 1)
        room = np.clip(-base.figures[1:] / units[1:], -1e3, 1e3) + 1e-7
        for _ in range(_CORRECTIONS):
            within = [LinearConstraint(changes[:, 1:].T, ub=room)] if limits else []
            answer = milp(
                costs,
                integrality=[1] * len(flat),
                bounds=Bounds(0, 1),
                constraints=[one_each, *within],
                options={"mip_rel_gap": 0.0},
            )
            if answer.x is None:
                return
            chosen = tuple(np.flatnonzero(answer.x > 0.5).tolist())
            if chosen not in seen:
                programme = Programme(tuple(x for i in chosen for x in flat[i].treaties))
                seen[chosen] = self._prices.evaluated(programme, self._evaluator)
            if (found := seen[chosen]) is None or self._aim.is_met_by(found.net):
                yield from [found] if found else ()
                return
            # The limits that were missed are narrowed until this choice is out.
            beyond = np.clip(
                floats([x.excess.of(found.net) for x in limits]) / units[1:], 1e-5, 0.05
            )
            missed = [not x.holds(found.net) for x in limits]
            room = np.where(missed, changes[chosen, 1:].sum(axis=0) - beyond, room)
