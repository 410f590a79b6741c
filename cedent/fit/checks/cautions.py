"""What an actuary would want to be told about a peril's data and fit."""

import math
from collections.abc import Iterator

import numpy as np

from cedent.errors import Notice
from cedent.fit.checks.thresholds import NONE_SMALLER
from cedent.fit.counts import LEAST_TREND_YEARS, CountFit
from cedent.fit.past.restatement import Restated
from cedent.fit.peril import PerilModel
from cedent.results.models import PerilResult
from cedent.words import amount, counted, years_in_words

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
        yield known.notice(
            "infinite_variance",
            "with an alpha of 2 or less and no largest claim, the uncovered loss has no variance.",
            "State a max_loss.",
        )
    if known.claims is None or model.restated is None:
        return
    yield from _claims(model, model.restated)
    if isinstance(model.counts, CountFit):
        yield from _counts(model, model.counts)
        yield from _trend(model, model.counts, model.restated)
    alpha = result.severity.alpha
    if alpha is not None and alpha < _HEAVY and known.plan.max_loss == model.cap:
        yield known.notice(
            "rests_on_max_loss",
            "its large claims become rarer so slowly that the average and the 1-in-200 loss "
            f"depend much on the largest possible one, stated as {amount(model.cap)}.",
            "Try other values of max_loss with `cedent solve --set`.",
        )
    if (p_value := result.severity.p_value) is not None and p_value < _BY_CHANCE:
        yield known.notice(
            "poor_tail_fit",
            f"the fitted tail does not describe the large claims well (p = {p_value:.3f}).",
            "Raise fit.threshold, or try the other fit.tail.",
        )


def _reported_claims(model: PerilModel, fit: CountFit) -> float:
    """Return the plan year's expected number of such claims as the experience counts."""
    return ((model.forecast and model.forecast.frequency) or fit.frequency).mean


def level_step(model: PerilModel, claims: Restated) -> float:
    """Return by what share the fitted claim rate lies above the average of the past years."""
    if not isinstance(model.counts, CountFit):
        return 0.0
    average = claims.history.counts.sum() / (1 / model.volume_before_fitted_trend).sum()
    return _reported_claims(model, model.counts) / float(average) - 1


def _claims(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known = model.experience
    if below := int(claims.count @ (claims.amount < claims.complete_from)):
        yield known.notice(
            "claims_below_threshold",
            f"{counted(below, 'claim', 'lie')} below {amount(claims.complete_from)}, the highest "
            "reporting threshold in the plan year's money. The counts start there, as only from "
            "there on are all years complete.",
            "Include claims of that size in fit.small_claims.",
        )
    if model.large_claims_only:
        seen = " seem to be" if known.seen_threshold else " are"
        mend = "State the yearly total of the smaller ones as fit.small_claims = { mean, cv }."
        if known.seen_threshold:
            mend = (
                "State fit.reporting_threshold and fit.small_claims, or if there are none smaller, "
                f'add "{known.label}: {NONE_SMALLER}" to confirmed.'
            )
        yield known.notice(
            "large_claims_only",
            f"only claims from {amount(claims.complete_from)} up{seen} known, so the totals are "
            "for large claims only, and no proportional treaty is considered for the line.",
            mend,
        )


def _counts(model: PerilModel, fit: CountFit) -> Iterator[Notice]:
    known, years = model.experience, len(fit.expected)
    if known.plan.frequency is None or known.plan.frequency.h is None:
        mend = "State frequency = { h = ... } if you know better."
        if years < _FEW_YEARS:
            message = f"{counted(years, 'year')} can say little of how the claim rate fluctuates."
            yield known.notice("few_years", message, mend)
        if math.isinf(model.peril.frequency.h):
            message = "the yearly counts vary no more than by chance, so they are taken as Poisson."
            yield known.notice("poisson_counts", message, mend)


def _trend(model: PerilModel, fit: CountFit, claims: Restated) -> Iterator[Notice]:
    known, test, history = model.experience, model.estimates.trend_test, claims.history
    follows = model.forecast is not None and known.plan.fit.frequency_trend == "auto"
    error = math.sqrt(1 / fit.expected.sum() + 1 / (fit.frequency.h * len(fit.expected)))
    has_fallen = follows and level_step(model, claims) < -max(_FALLEN, 3 * error)
    if test is None or not (test.significant or has_fallen):
        return
    expected = _reported_claims(model, fit)
    latest = np.flatnonzero(history.complete)[-_LATEST_YEARS:]
    # With no claim in those years, the step from them has no percentage.
    lately = history.counts[latest].sum() / history.exposure[latest].sum()
    step = (
        f"{expected / lately - 1:+.0%} against the {amount(lately)}" if lately else "against none"
    )
    found = f"the claim frequency changes by {test.rate:+.1%} a year (p = {test.p_value:.2g})"
    effect = (
        f"The model expects {amount(expected)} claims, {step} a year that "
        f"{years_in_words(claims.years[latest].tolist())} had at the same exposure."
    )
    if follows:
        mend = "Set fit.frequency_trend to 0 or another rate if it will not go on."
        late = ""
        if level_step(model, claims) < 0:
            late = " If the latest years merely lack claims, the risk is understated."
            mend += " For claims that come late, state fit.development.counts."
        yield known.notice(
            "frequency_trend",
            f"{found}, and the forecast follows that as far as the years bear it out. "
            f"{effect}{late}",
            mend,
        )
    elif fit.trend_fitted:
        yield known.notice(
            "frequency_trend",
            f"{found}, and that trend is carried on to the plan year. {effect}",
            "Set fit.frequency_trend to 0 or another rate if it will not go on.",
        )
    elif fit.trend == 0:
        why = f"there are fewer than {LEAST_TREND_YEARS} complete years"
        if known.plan.fit.frequency_trend != "auto":
            why = "the plan sets it to 0"
        elif test.rate < 0:
            why = "a fall is relied on only where the plan states it"
        yield known.notice(
            "frequency_trend_unused",
            f"{found}. It is not used, as {why}; it then passes for fluctuation, which favours "
            f"proportional cover. {effect}",
            "State fit.frequency_trend if the trend is real.",
        )
