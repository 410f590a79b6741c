"""The best programme of all that act claim by claim, at any prices, and the bound that it gives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cedent.evaluation.evaluator import Evaluator
from cedent.numerics import floats
from cedent.optimise.criteria import Criterion, Outcome, Risk, RoughOutcome
from cedent.optimise.offered import OfferedLine
from cedent.optimise.slices.cutting_planes import (
    FINE,
    ROUGH,
    SKETCH,
    CuttingPlanes,
    ModelledLosses,
    Precision,
    Solution,
)
from cedent.optimise.slices.shares import Edges, RetentionMix, Slices

_SURPLUS_RATIO, _MOST_SURPLUS_LINES = 1.5, 14  # between the surplus lines that are mixed
_SHARES = 6  # that are mixed, where limits in amounts make each share a case of its own
_MOST_SLIDES = 5  # of the mixed retentions, when the optimum ends at the edge of those tried
FEW_PERILS = 12  # with more, no one edge matters enough to be worth finer slices


class Unrounded:
    """Finds the best shares of the slices for convex goals and limits."""

    def __init__(self, evaluator: Evaluator, lines: Sequence[OfferedLine]) -> None:
        book = evaluator.account.book
        self._lines, self.losses = lines, ModelledLosses(book)
        self._line_of = evaluator.account.line_of
        self._finest = FINE if len(book.perils) <= FEW_PERILS else ROUGH
        self._events = [x for x in book.groups if not book.perils[x[0]].attritional]
        self._planes = CuttingPlanes(self.losses, 1e-3 * book.mean or 1.0)

    @property
    def is_mixed(self) -> bool:
        """Whether some line's retention needs a scan."""
        return any(x.least < x.most and not x.scales_with_share for x in self._lines)

    def _slices(
        self,
        limits: Sequence[Criterion],
        mixtures: Sequence[RetentionMix],
        count: int,
        edges: Edges | None = None,
    ) -> Slices:
        largest = [x.risk for x in limits if x.risk and x.risk.kind == "largest_loss"]
        return Slices(self._lines, mixtures, count, edges, largest)

    def near(
        self,
        retentions: Sequence[float],
        goal: Criterion,
        limits: Sequence[Criterion],
        precision: Precision,
    ) -> Solution:
        """Solve with mixtures of neighbouring retentions, and follow them from these."""
        for _ in range(_MOST_SLIDES):
            mixtures = [_mixture(*pair) for pair in zip(self._lines, retentions, strict=True)]
            slices = self._slices(limits, mixtures, precision.slices)
            found = self._planes.solve(slices, goal, limits, precision)
            retentions = slices.retentions(found.x)
            if not any(map(_is_at_edge, self._lines, mixtures, retentions)):
                break
        return found

    def best(self, goal: Criterion, limits: Sequence[Criterion], precision: Precision) -> Solution:
        """Solve with no start: first with any mixture of each line's retentions."""
        first = SKETCH if self.is_mixed else precision
        slices = self._slices(limits, [_mixture(line) for line in self._lines], first.slices)
        found = self._planes.solve(slices, goal, limits, first)
        return (
            self.near(slices.retentions(found.x), goal, limits, precision)
            if self.is_mixed
            else found
        )

    def bound(self, found: Solution, goal: Criterion, limits: Sequence[Criterion]) -> float:
        """Return a lower bound for all retentions, from a solution that has it for its own.

        Mixing far-apart retentions can beat any single one, so the largest such line is scanned,
        two neighbouring retentions at a time. All others stay mixed, which only lowers the bound.
        """
        if not self.is_mixed:
            return found.bound
        mixtures = [_mixture(line) for line in self._lines]

        def solved(mixtures: Sequence[RetentionMix], cutoff: float) -> Solution:
            slices = self._slices(limits, mixtures, self._finest.slices)
            return self._planes.solve(slices, goal, limits, ROUGH, cutoff)

        place = max(range(len(mixtures)), key=lambda i: _stake(self._lines[i], mixtures[i]))
        bound = found.bound
        for pair in pairwise(mixtures[place].retentions):
            own = [*mixtures[:place], RetentionMix(pair), *mixtures[place + 1 :]]
            bound = min(bound, solved(own, bound).bound)
        return bound

    def held(self, found: Solution, goal: Criterion, limits: Sequence[Criterion]) -> Solution:
        """Solve again with one retention for each line, and finer slices where they matter."""
        if self.is_mixed:
            found = self.near(found.slices.retentions(found.x), goal, limits, self._finest)
            pairs = zip(self._lines, found.slices.retentions(found.x), strict=True)
            mixtures = [_mixture(x) if x.scales_with_share else RetentionMix([r]) for x, r in pairs]
        elif self._finest is ROUGH:
            return found
        else:
            mixtures = list(found.slices.mixtures)
        slices = self._slices(limits, mixtures, self._finest.slices)
        found = self._planes.solve(slices, goal, limits, ROUGH)
        if self._finest is ROUGH:
            return found
        slices = self._slices(
            limits, found.slices.mixtures, FINE.slices, found.slices.finer(found.x)
        )
        return self._planes.solve(slices, goal, limits, FINE)

    def outcome(self, found: Solution, level: float) -> Outcome:
        """Return what a solution costs and leaves. Quantiles may be read up to this level."""
        slices, x = found.slices, found.x

        def rate_above(amount: float) -> float:
            kept = [own / self._line_of[i].discount for i, own in enumerate(slices.kept(x))]
            sums = ((group[0], floats(sum(kept[i] for i in group))) for group in self._events)
            return sum(float(slices.rates[i] @ (own > amount)) for i, own in sums)

        loss = self.losses.loss(slices, x, level)
        return RoughOutcome(float(slices.price @ x), float(slices.premium @ x), loss, rate_above)

    def again(self, found: Solution, goal: Criterion, limits: Sequence[Criterion]) -> Solution:
        """Solve for another goal or other limits, on the slices of an earlier solution."""
        return self._planes.solve(found.slices, goal, limits, self._finest)


def _mixture(line: OfferedLine, near: float | None = None) -> RetentionMix:
    """Return the retentions of a line that are mixed: all of them, or the three around one."""
    least, most = line.least, line.most
    if least == most:
        return RetentionMix([most])
    if line.scales_with_share:
        return RetentionMix([0.0, 1.0], (least, most))
    if not line.is_surplus:
        every = np.linspace(least, most, _SHARES).tolist()
    else:
        low = max(least, most / _SURPLUS_RATIO**_MOST_SURPLUS_LINES)
        count = math.ceil(math.log(most / low, _SURPLUS_RATIO)) + 1
        every = sorted({least, most, *np.geomspace(low, most, count)[1:-1].tolist(), low})
    if near is None:
        return RetentionMix(every)
    middle = min(max(int(np.abs(np.array(every) - near).argmin()), 1), len(every) - 2)
    return RetentionMix(every[max(middle - 1, 0) : middle + 2])


def _stake(line: OfferedLine, mixture: RetentionMix) -> float:
    """Rank a line for the scan: a surplus before a quota share, and then by its expected loss."""
    size = sum(peril.mean for peril in line.perils)
    return (len(mixture.retentions) > 2) * size * (1e6 if line.is_surplus else 1.0)


def _is_at_edge(line: OfferedLine, mixture: RetentionMix, retention: float) -> bool:
    return _mixture(line, retention).retentions != mixture.retentions


def convex(criterion: Criterion, widening: float) -> Criterion:
    """Replace a criterion's value at risk by the mean of a tail so many times as wide."""
    if criterion.risk is None or criterion.risk.kind != "var":
        return criterion
    level = max(1 - widening * (1 - criterion.risk.level), criterion.risk.level / 2)
    return replace(criterion, risk=Risk("tvar", level))
