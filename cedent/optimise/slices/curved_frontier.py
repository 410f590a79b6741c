"""The efficient frontier at any prices and for any convex risk, from the slices."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from cedent.evaluation.net import SOLVENCY_LEVEL
from cedent.optimise.criteria import Criterion, Outcome, Risk
from cedent.optimise.slices.cutting_planes import SKETCH, Solution
from cedent.optimise.slices.unrounded import Unrounded
from cedent.results.advice import FrontierPoint
from cedent.results.programmes import Retention

ENDLESS_W = 1e30  # stands for w where the price plays no part
_TRIFLE = 1e-4  # the weight that breaks ties at each end of the frontier


class _Point(NamedTuple):
    price: float
    risk: float
    rate: float  # of price for risk, at which it is the optimum
    found: Solution


def point_of(
    outcome: Outcome, lines: dict[str, Retention], risk: Risk, rate: float
) -> FrontierPoint:
    """Describe an optimum, at which the last unit of this risk removed has cost `rate`.

    Its w is the same for the variance, taking the risk to move with the standard deviation.
    """
    size = risk.of(outcome)
    w = rate * size / (2 * outcome.variance) if size > 0 < outcome.variance else math.inf
    return FrontierPoint(
        w=min(w, ENDLESS_W),
        price=max(outcome.price, 0.0)
        if abs(outcome.price) < 1e-9 * outcome.mean
        else outcome.price,
        variance=outcome.variance,
        standard_deviation=math.sqrt(outcome.variance),
        lines=lines,
        risk=size if risk.kind in ("var", "tvar") else None,
    )


def curved_frontier(
    unrounded: Unrounded, risk: Risk, count: int, full: bool, budgets: Sequence[float] = ()
) -> list[FrontierPoint]:
    """Return up to so many optima, the cheapest first. `full` adds the capital at risk.

    Each further point is the one that lies furthest below the longest chord between two others.
    The optima for these `budgets` are added to them.
    """

    def solved(rate: float, near: Sequence[_Point] = ()) -> _Point:
        goal = Criterion(price=1 / max(rate, 1.0), risk=risk, weight=min(rate, 1.0))
        if near:
            sides = (x.found.slices.retentions(x.found.x) for x in near)
            found = unrounded.near([sum(x) / 2 for x in zip(*sides, strict=True)], goal, [], SKETCH)
        else:
            found = unrounded.best(goal, [], SKETCH)
        outcome = unrounded.outcome(found, risk.level)
        return _Point(outcome.price, risk.of(outcome), rate, found)

    points, straight = [solved(_TRIFLE), solved(1 / _TRIFLE)], set[tuple[float, float]]()
    prices, risks = points[1].price - points[0].price, points[0].risk - points[1].risk
    if prices <= 0 or risks <= 0:
        points = points[1:]
    for _ in range(2 * count):
        chords = [(a, b) for a, b in pairwise(points) if (a.price, b.price) not in straight]
        if not chords or len(points) >= count:
            break
        a, b = max(
            chords,
            key=lambda x: math.hypot(
                (x[1].price - x[0].price) / prices, (x[0].risk - x[1].risk) / risks
            ),
        )
        new = solved((b.price - a.price) / (a.risk - b.risk), (a, b))
        if a.price < new.price < b.price and a.risk > new.risk > b.risk:
            points.insert(points.index(b), new)
        else:
            straight.add((a.price, b.price))
    for budget in budgets:
        for a, b in ((a, b) for a, b in pairwise(points) if a.price < budget < b.price):
            limit, goal = Criterion(price=1, constant=-budget), Criterion(risk=risk)
            found = unrounded.near(a.found.slices.retentions(a.found.x), goal, [limit], SKETCH)
            if a.risk > found.value > b.risk and found.multipliers[0] > 0:
                new = _Point(
                    float(found.slices.price @ found.x),
                    found.value,
                    1 / found.multipliers[0],
                    found,
                )
                points = sorted((*points, new), key=lambda point: point.price)
    return [_described(unrounded, point, risk, full) for point in points]


def _described(unrounded: Unrounded, point: _Point, risk: Risk, full: bool) -> FrontierPoint:
    outcome = unrounded.outcome(point.found, SOLVENCY_LEVEL)
    found = point_of(outcome, point.found.slices.summary(point.found.x), risk, point.rate)
    at_risk = outcome.value_at_risk(SOLVENCY_LEVEL) - outcome.mean if full else None
    return found.updated(capital_at_risk=at_risk)
