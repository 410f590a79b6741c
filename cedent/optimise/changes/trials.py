"""The variants of each part of the account, tried within the programme that was found."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cedent.evaluation.evaluator import Evaluator
from cedent.numerics import Floats, floats
from cedent.optimise.changes.gains import Cost, Scales
from cedent.optimise.changes.variants import Part, Variants, has_gap
from cedent.optimise.objective import Objective
from cedent.optimise.own_programmes import breaches
from cedent.optimise.rules import Rules
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Treaty


class Variant(NamedTuple):
    """One part's treaties, with the figures of the whole programme that has them."""

    treaties: tuple[Treaty, ...]
    figures: Floats  # the aim in money, and each limit's excess
    cost: Cost
    keeps_rules: bool = True
    # How far below its mean the gain over today's cover may lie, at the plan's confidence.
    doubt: float = 0.0


class Trials:
    """Evaluates the variants of one part at a time. `objective` has all limits that must hold."""

    def __init__(
        self,
        evaluator: Evaluator,
        scales: Scales,
        objective: Objective,
        rules: Rules,
        variants: Variants,
    ) -> None:
        self._evaluator, self._scales, self._aim = evaluator, scales, objective
        self._rules, self._variants, self._found = rules, variants, variants.found
        self.as_found = self._variant(Part(set(), []), Programme())

    def _variant(self, part: Part, own: Programme) -> Variant | None:
        whole = Programme((*(x for x in self._found if not part.holds(x)), *own))
        if (found := self._variants.prices.evaluated(whole, self._evaluator)) is None:
            return None
        excesses = (x.excess.of(found.net) for x in self._aim.all_limits)
        figures = floats(np.minimum([self._scales.aim(found), *excesses], 1e50))
        keeps_rules = self._rules.are_kept_by(found, part.lines)
        return Variant(own.treaties, figures, self._scales.cost(found), keeps_rules)

    def of(self, part: Part) -> list[Variant]:
        """List a part's variants: step by step from today's cover, and one step from that found."""
        variants, tried = self._variants, dict[str, Variant | None]()
        found, today = self._found.only(part.holds), self._evaluator.in_force.only(part.holds)
        lines = [x for x in variants.menu.lines if x.line.name in part.lines]
        excused = breaches(found, self._evaluator, lines)

        def tries(programmes: Iterable[Programme]) -> list[Variant]:
            keys = []
            for own in programmes:
                keys.append(key := repr(own.structure()))
                if key not in tried:
                    is_allowed = (
                        breaches(own, self._evaluator, lines, variants.prices.quoted) <= excused
                    )
                    is_allowed &= own in (found, today) or not has_gap(own)
                    tried[key] = self._variant(part, own) if is_allowed else None
            return [x for key in keys if (x := tried[key])]

        here = present = next(iter(tries([today])), None)
        tries([found])
        for slot in part.slots:
            tries(variants.of(slot, found))
            if here is not None:
                steps = tries(variants.of(slot, Programme(here.treaties)))
                here = self._best_step(here, steps)
        every = [x for x in tried.values() if x]
        if present is None or self._rules.today is None:
            return every
        return [x._replace(doubt=self._scales.doubt(x.cost, present.cost)) for x in every]

    def _best_step(self, here: Variant, steps: list[Variant]) -> Variant:
        """Return the best step that keeps the appetite no worse. A ceiling is for all parts."""
        first = len(here.figures) - len(self._aim.limits)
        allowed = np.maximum(here.figures[first:], 0.0)
        kept = (x for x in steps if x.keeps_rules and (x.figures[first:] <= allowed).all())
        return min(
            here,
            *kept,
            here,
            key=lambda x: x.cost.value + 0.5 * self._scales.doubt(x.cost, here.cost),
        )
