"""A bootstrap through the fit and the optimum: how far other years of claims would move them."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cedent.errors import ModelError, PlanError
from cedent.fit.diagnostics import parameters
from cedent.fit.model import Model
from cedent.fit.resampling import resampler
from cedent.fit.stated import require_mean
from cedent.losses.book import Book
from cedent.results.advice import FrontierPoint, RetentionRanges, Uncertainty
from cedent.results.base import Range
from cedent.retention.evaluation import Evaluator
from cedent.retention.frontier import Frontier
from cedent.retention.advice import Aim
from cedent.retention.optimum import Optimiser
from cedent.retention.targets import Goal, Search

# Far below the spread that is being measured.
_TOLERANCE = 1e-4


def held_goal(goal: Goal, optimum: FrontierPoint) -> Goal:
    """A target on the whole distribution is too slow to meet anew, so its equivalent is held."""
    if goal.kind == "shortfall":
        return Goal("variance", optimum.variance or 0.0)
    return Goal("w", optimum.w) if goal.kind == "cost_of_capital" else goal


def bootstrap(
    model: Model,
    aim: Aim | None,
    done: Callable[[int], None] = lambda _: None,
) -> Uncertainty:
    """With no `aim`, of the parameters alone. `done` hears how many resamples are finished."""
    plan, draws = model.plan, [resampler(peril) for peril in model.perils]
    fitted: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    points, failed = [], 0
    goal = aim and held_goal(aim.goal, aim.optimum)
    for number in range(plan.analysis.resamples):
        rng = np.random.default_rng([plan.seed, 3, number])
        try:
            drawn = replace(model, perils=tuple(draw(rng) for draw in draws))
            for peril in drawn.perils:
                for field, value in parameters(peril).items():
                    fitted[peril.experience.line, peril.experience.name, field].append(value)
            for peril in drawn.perils:
                require_mean(peril.peril.severity)
            if aim and goal:
                book = Book(drawn.book_perils).with_shocks(model.shocks).within_h()
                account = model.account.with_book(book)
                frontier = Frontier(Optimiser(account, aim.market, _TOLERANCE), near=aim.optimum.w)
                optimum, _ = Search(frontier, Evaluator(plan, account), splits=0).nearest(goal)
                points.append(frontier.point(optimum))
        except (ModelError, PlanError):  # a tail with no mean or no variance
            failed += 1
        done(number + 1)
    ranges: dict[str, dict[str, dict[str, Range]]] = {}
    for (line, name, field), values in fitted.items():
        ranges.setdefault(line, {}).setdefault(name, {})[field] = _range(values)
    result = Uncertainty(resamples=plan.analysis.resamples, failed=failed, parameters=ranges)
    if not points or goal is None:
        return result
    return result.updated(
        held=goal.kind,
        w=_range([point.w for point in points]),
        price=_range([point.price for point in points]),
        standard_deviation=_range([point.standard_deviation for point in points]),
        lines={name: _line_ranges(name, points) for name in plan.lines},
    )


def _range(values: Sequence[float | None]) -> Range:
    """Order statistics, as infinite values do not interpolate."""
    ordered = sorted(math.inf if value is None else value for value in values)
    rank = max(0, round(0.05 * (len(ordered) + 1)) - 1)
    return Range(low=ordered[rank], high=ordered[-1 - rank])


def _line_ranges(name: str, points: Sequence[FrontierPoint]) -> RetentionRanges:
    lines = [point.lines[name] for point in points]
    surplus = [line.surplus_line if line.retained_share > 0 else 0.0 for line in lines]
    return RetentionRanges(
        retained_share=_range([line.retained_share for line in lines]),
        surplus_line=_range(surplus) if any(surplus) else None,
        priorities={
            peril: _range([line.perils[peril].priority for line in lines])
            for peril in lines[0].perils
        },
    )
