"""A bootstrap through the fit and the optimum: how far other years of claims would move them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cedent.advice.choice import Baseline
from cedent.errors import ModelError, PlanError
from cedent.fit.diagnostics import parameters
from cedent.fit.model import Model
from cedent.fit.stated import require_mean
from cedent.optimise.slices.curved_frontier import ENDLESS_W
from cedent.results.advice import FrontierPoint, RetentionRanges, Uncertainty
from cedent.results.base import Range

_LEAST_BATCH, _MOST_BATCHES = 20, 50


class Resample(NamedTuple):
    """One bootstrap draw: the parameters fitted to it, and the optimum that they give."""

    parameters: dict[tuple[str, str, str], float]  # by line, peril and result field
    optimum: FrontierPoint | None
    failed: bool


def batches(model: Model) -> list[range]:
    """Number the resamples in batches. Each has its own seed, so it matters not who draws it."""
    fitted = any(peril.restated is not None for peril in model.perils)
    count = model.plan.analysis.resamples if fitted else 0
    size = max(_LEAST_BATCH, math.ceil(count / _MOST_BATCHES))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def resample(model: Model, baseline: Baseline | None, numbers: range) -> list[Resample]:
    """Refit these resamples, and with a baseline find the optimum of each."""
    if baseline and baseline.start.has_annual_terms:
        baseline = None  # a search on simulated years for each resample would take too long
    found = []
    for number in numbers:
        rng = np.random.default_rng([model.plan.seed, 3, number])
        fitted, optimum, failed = dict[tuple[str, str, str], float](), None, False
        try:
            drawn = replace(model, perils=tuple(draw(rng) for draw in model.resamplers))
            for peril in drawn.perils:
                known = peril.experience
                fitted |= {(known.line, known.name, k): v for k, v in parameters(peril).items()}
            optimum = _optimum(model, drawn, baseline) if baseline else None
        except (ModelError, PlanError):  # a tail with no mean or no variance
            failed = True
        found.append(Resample(fitted, optimum, failed))
    return found


def _optimum(model: Model, drawn: Model, baseline: Baseline) -> FrontierPoint:
    for peril in drawn.perils:
        require_mean(peril.peril.severity)
    solver, objective = baseline.on(model.plan, model.account_of(drawn.perils))
    found = solver.sketch(objective, baseline.start)
    assert found is not None  # the solver has a start
    return found[0]


def summary(baseline: Baseline | None, drawn: Sequence[Sequence[Resample]]) -> Uncertainty | None:
    """Return the ranges of the parameters and of the optimum over all resamples, if any."""
    if not (resamples := [one for batch in drawn for one in batch]):
        return None
    ranges: dict[str, dict[str, dict[str, Range]]] = {}
    for key in dict.fromkeys(key for one in resamples for key in one.parameters):
        values = [one.parameters[key] for one in resamples if key in one.parameters]
        ranges.setdefault(key[0], {}).setdefault(key[1], {})[key[2]] = _range(values)
    failed = sum(one.failed for one in resamples)
    result = Uncertainty(resamples=len(resamples), failed=failed, parameters=ranges)
    points = [one.optimum for one in resamples if one.optimum]
    result = result.updated(**baseline.ranges) if baseline else result
    if baseline is None or not points:
        return result
    return result.updated(
        held=baseline.start.held.kind,
        w=_range([point.w if point.w < ENDLESS_W else None for point in points]),
        lines={name: _line_ranges(name, points) for name in baseline.optimum.lines},
    )


def _range(values: Sequence[float | None]) -> Range:
    """Return the 5 % and 95 % points as order statistics, as infinities do not interpolate."""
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
