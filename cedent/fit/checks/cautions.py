"""What an actuary would want to be told about a peril's data and fit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cedent.fit.counts import LEAST_TREND_YEARS, CountFit
from cedent.fit.past.restatement import Restated
from cedent.fit.peril import PerilModel
from cedent.notices import Notice
from cedent.results.models import PerilResult

# No tail is exactly Pareto, so tests at 5 % fire on up to one sound book in seven.
_BY_CHANCE = 0.02
_FEW_YEARS = 5
_LATEST_YEARS = 3
_HEAVY = 1.15  # a Pareto alpha
# A forecast so far below the past claim rate, and beyond three standard errors of that, is named
# even with no clear trend.
_FALLEN = 0.1


def cautions(model: PerilModel, result: PerilResult) -> Iterator[Notice]:
    """Yield every warning about one peril's data and fit."""
    known = model.experience
    yield from model.notices
    if math.isinf(model.peril.severity.second_moment):
        yield Notice("infinite_variance", known.label)
    if known.claims is None or model.restated is None:
        return
    yield from _claims(model, model.restated)
    if isinstance(model.counts, CountFit):
        yield from _counts(model, model.counts)
        yield from _trend(model, model.counts, model.restated)
    alpha = result.severity.alpha
    if alpha is not None and alpha < _HEAVY and known.plan.max_loss == model.cap:
        yield Notice("rests_on_max_loss", known.label, cap=model.cap)
    if (p_value := result.severity.p_value) is not None and p_value < _BY_CHANCE:
        yield Notice("poor_tail_fit", known.label, p_value=p_value)


def level_step(model: PerilModel, claims: Restated) -> float:
    """Return by what share the fitted claim rate lies above the average of the past years."""
    if not isinstance(model.counts, CountFit):
        return 0.0
    average = claims.history.counts.sum() / (1 / model.volume_before_fitted_trend).sum()
    return model.reported_frequency.mean / float(average) - 1


def _claims(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known, start = model.experience, claims.complete_from
    if below := int(claims.count @ (claims.amount < start)):
        yield Notice("claims_below_threshold", known.label, claims=below, start=start)
    if model.large_claims_only:
        yield Notice(
            "large_claims_only.totals", known.label, start=start, seen=known.seen_threshold
        )


def _counts(model: PerilModel, fit: CountFit) -> Iterator[Notice]:
    known, years = model.experience, len(fit.expected)
    if known.stated_h is None:
        if years < _FEW_YEARS:
            yield Notice("few_years", known.label, years=years)
        if math.isinf(model.peril.frequency.h):
            yield Notice("poisson_counts", known.label)


def _trend(model: PerilModel, fit: CountFit, claims: Restated) -> Iterator[Notice]:
    known, test, history = model.experience, model.estimates.trend_test, claims.history
    follows = model.forecast is not None and known.plan.fit.frequency_trend == "auto"
    error = math.sqrt(1 / fit.expected.sum() + 1 / (fit.frequency.h * len(fit.expected)))
    has_fallen = follows and level_step(model, claims) < -max(_FALLEN, 3 * error)
    if test is None or not (test.significant or has_fallen):
        return
    expected = model.reported_frequency.mean
    latest = np.flatnonzero(history.complete)[-_LATEST_YEARS:]
    lately = history.counts[latest].sum() / history.exposure[latest].sum()
    found: dict[str, Any] = {
        "rate": test.rate,
        "p_value": test.p_value,
        "expected": expected,
        "lately": lately,
        "step": expected / lately - 1 if lately else None,  # no claims have no percentage
        "years": claims.years[latest],
    }
    if follows:
        falls = level_step(model, claims) < 0
        yield Notice("frequency_trend.followed", known.label, falls=falls, **found)
    elif fit.trend_fitted:
        yield Notice("frequency_trend.carried_on", known.label, **found)
    elif fit.trend == 0:
        yield Notice(
            "frequency_trend_unused",
            known.label,
            by_plan=known.plan.fit.frequency_trend != "auto",
            falls=test.rate < 0,
            fewest=LEAST_TREND_YEARS,
            **found,
        )
