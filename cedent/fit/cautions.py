"""What an actuary would want to be told about a peril's data and fit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cedent.aggregate.annual_loss import AnnualLoss
from cedent.aggregate.cells import in_cells
from cedent.errors import Notice
from cedent.fit.counts import LEAST_H, LEAST_TREND_YEARS, CountFit
from cedent.fit.duplicates import duplicates
from cedent.fit.peril import PerilModel
from cedent.fit.restatement import Restated
from cedent.fit.sizes import TailFit, curve_at_bound
from cedent.fit.year_cautions import year_cautions
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.exposure_curves import Mbbefd
from cedent.numerics import Bools
from cedent.results.models import PerilResult
from cedent.words import amount, counted, years_in_words

_FAR = 1.25
# No tail is exactly Pareto, so tests at 5 % fire on up to one sound book in seven.
_BY_CHANCE = 0.02
_FEW_YEARS = 5
_LATEST_YEARS = 3
_HEAVY = 1.15  # a Pareto alpha
_MATERIAL = 0.05
# A forecast so far below the past claim rate, and beyond three standard errors of that, is named
# even with no clear trend.
_FALLEN = 0.1
# Claims that start above this share of their median have probably been cut off below.
_CUT_OFF = 0.4
_FEWEST_FOR_MEDIAN = 5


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
    if model.history is not None:
        yield from _against_history(model.with_history, model.history, result)
    if known.claims is None or model.restated is None:
        return
    yield from duplicates(known, known.claims[known.claims.single])
    yield from year_cautions(model, model.restated)
    yield from _claims(model, model.restated)
    yield from _threshold(model, model.restated)
    yield from _bounds(model)
    if isinstance(model.counts, CountFit):
        yield from _counts(model, model.counts)
        yield from _trend(model, model.counts, model.restated)
    # A trend that the model has fitted must not move the years that it is checked against.
    experienced, modelled = result.experienced_before_trend, result.comparable_loss
    if experienced and modelled and _is_far(model, model.restated, experienced, modelled):
        step, why = _level_step(model, model.restated), ""
        if abs(step) > _MATERIAL:
            why = f" Of that, {step:+.0%} is the trend or drift that it sees in the claim rate."
        yield known.notice(
            "model_far_from_experience",
            f"the model expects {amount(modelled)} a year, but the restated years average "
            f"{amount(experienced)}. Chance seldom explains such a difference.{why}",
            "Look at the fitted tail, and check max_loss, fit.threshold and fit.frequency_trend.",
        )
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


def _against_history(model: PerilModel, events: Restated, result: PerilResult) -> Iterator[Notice]:
    experienced, modelled = result.experienced_loss, result.comparable_loss
    if experienced and modelled and _is_far(model, events, experienced, modelled):
        yield model.experience.notice(
            "model_far_from_experience",
            f"the model expects {amount(modelled)} a year, but the recorded claims, restated, "
            f"average {amount(experienced)}. Chance seldom explains such a difference.",
            "Check the table's unit, perspective and exposure_year, and what counts as an event."
            if model.table
            else "Check expected_loss_ratio and the premium.",
        )


def _reported_claims(model: PerilModel, fit: CountFit) -> float:
    """Return the plan year's expected number of such claims as the experience counts."""
    return ((model.forecast and model.forecast.frequency) or fit.frequency).mean


def _level_step(model: PerilModel, claims: Restated) -> float:
    """Return by what share the fitted claim rate lies above the average of the past years."""
    if not isinstance(model.counts, CountFit):
        return 0.0
    average = claims.history.counts.sum() / (1 / model.volume_before_fitted_trend).sum()
    return _reported_claims(model, model.counts) / float(average) - 1


def _is_far(model: PerilModel, claims: Restated, experienced: float, modelled: float) -> bool:
    """Say whether the model would seldom give years with so high or so low an average."""
    if 1 / _FAR <= modelled / experienced <= _FAR:
        return False
    peril, years = model.peril, float((1 / model.volume_before_fitted_trend).sum())
    sizes = peril.severity
    if (start := claims.complete_from * model.discount * (1 - 1e-12)) or peril.table_years:
        cells = in_cells(sizes, [start])
        sizes = Discrete(cells.amounts * (cells.amounts >= start), cells.probabilities)
    # A fitted rate has taken up the fluctuation of these very years.
    h = math.inf if isinstance(model.counts, CountFit) else peril.frequency.h * len(claims.years)
    total = AnnualLoss(Book((Peril(Frequency(peril.frequency.mean * years, h), sizes),)), 1e-2)
    if experienced < modelled:
        return experienced * years < total.value_at_risk(_BY_CHANCE)
    return experienced * years > total.value_at_risk(1 - _BY_CHANCE)


def _bounds(model: PerilModel) -> Iterator[Notice]:
    """Warn of a fit that found no best value within its range, and stopped at the edge."""
    known, sizes, counts = model.experience, model.sizes, model.counts
    if (
        model.forecast is None
        and isinstance(sizes, TailFit)
        and sizes.tail.maximum < min(model.cap, 1.05 * sizes.claims.amounts[-1])
    ):
        yield known.notice(
            "fit_at_bound",
            f"the fit of the generalised Pareto tail failed (xi = {sizes.tail.xi:.2f}): the tail "
            f"ends at the largest claim, near {amount(sizes.tail.maximum)}. No larger one is "
            "modelled, so any cover above it is priced at 0.",
            'Set fit.tail = "pareto", change fit.threshold, or state the severity.',
        )
    if isinstance(sizes, Mbbefd) and curve_at_bound(sizes):
        yield known.notice(
            "fit_at_bound",
            f"the fit of the exposure curve stopped at a bound (b = {sizes.b:.3g}, g = "
            f"{sizes.g:.3g}), so no curve of that family suits the damage ratios.",
            "Check the claims' sum_insured, or state a severity of the kind 'exposure_curve'.",
        )
    stated = known.plan.frequency is not None and known.plan.frequency.h is not None
    if isinstance(counts, CountFit) and not stated and counts.frequency.h <= LEAST_H:
        yield known.notice(
            "fit_at_bound",
            f"the fit of the yearly counts stopped at its bound of h = {LEAST_H}, as nearly all "
            "claims lie in one year.",
            "Check the years of the claims, or state frequency = { mean, h }.",
        )


def _claims(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known = model.experience
    if known.plan.severity is None and not known.plan.fit.given(["inflation", "index"]):
        yield known.notice(
            "no_inflation",
            "past claims were taken at their recorded amounts, with no inflation.",
            "State fit.inflation or fit.index; 0 if the amounts are restated already.",
        )
    amounts = model.limited_amounts
    if above := int((amounts > model.cap * (1 + 1e-6)).sum()):
        notice = known.notice(
            "claims_above_max_loss",
            f"max_loss is exceeded by {counted(above, 'restated claim')}, the largest at "
            f"{amount(amounts.max())}. The model cuts them off at {amount(model.cap)}.",
            "Raise max_loss, unless today's limits rule such claims out.",
        )
        cut = claims.count @ np.maximum(amounts - model.cap, 0.0)
        yield replace(notice, minor=bool(cut < _MATERIAL * (claims.count @ amounts)))
    if below := int(claims.count @ (claims.amount < claims.complete_from)):
        yield known.notice(
            "claims_below_threshold",
            f"{counted(below, 'claim', 'lie')} below {amount(claims.complete_from)}, the highest "
            "reporting threshold in the plan year's money. The counts start there, as only from "
            "there on are all years complete.",
            "Include claims of that size in fit.small_claims.",
        )
    if model.large_claims_only:
        yield known.notice(
            "large_claims_only",
            f"only claims from {amount(claims.complete_from)} up are known, so the totals are "
            "for large claims only, and no proportional treaty is considered for the line.",
            "State the yearly total of the smaller ones as fit.small_claims = { mean, cv }.",
        )


def _threshold(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    """Warn if the small claims seem to be missing, in all years or in some."""
    if not isinstance(model.sizes, TailFit):
        return
    least, starts_high, lacking = {}, {}, []
    for year in claims.years[claims.history.counts > 0].tolist():
        own, others = claims.counted & (claims.year == year), claims.counted & (claims.year != year)
        least[year], count = float(claims.recorded[own].min()), claims.count[own].sum()
        if count >= _FEWEST_FOR_MEDIAN:
            starts_high[year] = least[year] > _CUT_OFF * _median(claims, own)
        smaller = claims.count[others & (claims.amount < claims.amount[own].min())].sum()
        share = smaller / max(claims.count[others].sum(), 1.0)
        if share > 0.25 and (1 - share) ** count < 1e-4:
            lacking.append(year)
    everywhere = min(least.values()) > _CUT_OFF * _median(claims, claims.counted)
    everywhere |= len(starts_high) >= 3 and sum(starts_high.values()) >= 0.8 * len(starts_high)
    # A stated threshold far below the smallest claim is in another unit.
    if everywhere and claims.complete_from < 0.05 * claims.amount.min():
        found = f"no claim is below {amount(min(least.values()))}"
        highest = max(starts_high, key=least.__getitem__, default=0)
        if least.get(highest, 0.0) > 1.5 * min(least.values()):
            found += f", and none of {highest} below {amount(least[highest])}"
    elif lacking:
        smallest = amount(min(least[year] for year in lacking))
        found = f"no claim of {years_in_words(lacking)} is below {smallest}, unlike other years"
    else:
        return
    yield model.experience.notice(
        "suspected_reporting_threshold",
        f"{found}. If smaller ones were not recorded, the totals and any proportional treaty are "
        "understated.",
        f"{'Raise' if model.experience.plan.fit.reporting_threshold else 'State'} "
        "fit.reporting_threshold, or import each claim's reporting_threshold.",
    )


def _median(claims: Restated, among: Bools) -> float:
    amounts, weights = claims.recorded[among], claims.count[among]
    return float(np.quantile(amounts, 0.5, weights=weights, method="inverted_cdf"))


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
    has_fallen = follows and _level_step(model, claims) < -max(_FALLEN, 3 * error)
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
        if _level_step(model, claims) < 0:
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
