"""From a peril's claims and keys to its model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cedent.errors import DataError, InputError, ModelError, PlanError, about
from cedent.fit import counts
from cedent.fit.catastrophes.cat_models import table_model
from cedent.fit.checks.screening import screened
from cedent.fit.counts import CountFit, TrendTest
from cedent.fit.estimates import Estimates
from cedent.fit.forecast.predictive import Forecast
from cedent.fit.limits import LimitMix, fitted_limits, limit_cautions, limit_floor, portfolio_limits
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import price_index
from cedent.fit.past.portfolio import largest_risks, premium_income, risk_profile
from cedent.fit.past.restatement import Restated
from cedent.fit.peril_model import PerilModel as PerilModel
from cedent.fit.sample import Sample
from cedent.fit.sizes import (
    FEWEST_TAIL_CLAIMS,
    TailFit,
    fit_body_and_tail,
    fit_curve,
    prior_of,
    with_tail,
)
from cedent.fit.stated import require_mean, stated_frequency, stated_severity
from cedent.fit.tail import goodness_of_fit
from cedent.fit.vintage import stated_growth
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.make_up import MakeUp
from cedent.losses.profile import RiskProfile
from cedent.losses.severity import Severity
from cedent.notices import Notice, Question
from cedent.numerics import Bools, floats
from cedent.plan.fitting import Fit
from cedent.plan.losses import ExposureCurve, StatedFrequency
from cedent.words import amount, counted

# More than this share of the expected loss above the largest claim needs a stated max_loss.
_MOST_UNSEEN = 0.25
_FEWEST_TO_TEST = 5
_MOST_ODD = 0.25  # of the claims' total; a curve that misses more of it describes another book
_ROUNDING = 1e-6  # a ratio of two amounts that is this close to 1 counts as 1


def fit_peril(
    known: PerilExperience, earlier: Estimates | None = None, tested: bool = True
) -> PerilModel:
    """Fit a peril, or take it as the plan states it.

    `earlier` are the estimates from the same claims and settings, if a run has made them. Unless
    it is `tested`, a tail gets no p-value, which takes two hundred further fits.
    """
    with about(known.key):
        if known.plan.has_table:
            model = _from_table(known)
        elif known.plan.expected_loss_ratio:
            model = _from_loss_ratio(known)
        else:
            model = _fitted(known, earlier, tested)
        others = []
        for place, other in enumerate(known.plan.other_models):
            with about(f"other_models[{place}]"):
                stated = replace(known, plan=known.plan.as_model(other), claims=None)
                others.append(_from_table(stated) if stated.plan.has_table else _fitted(stated))
    return replace(model, others=tuple(others)) if others else model


def _history(known: PerilExperience, notices: list[Notice]) -> Restated | None:
    """Restate the claims of a peril that is not fitted to them, if it has any."""
    if known.claims is None or known.claims.empty:
        return None
    try:
        return screened(known, notices)[1]
    except InputError as error:  # no figure of the plan year rests on them
        notices.append(Notice("history_left_out.unusable", known.label, error=error))
        return None


def _from_loss_ratio(known: PerilExperience) -> PerilModel:
    """Give a stated severity as many claims as the expected loss ratio asks for."""
    if (premium := premium_income(known)) is None:
        raise PlanError(
            "expected_loss_ratio: the line's premium is not known. State it, or import it with "
            "the portfolio."
        )
    one_claim = StatedFrequency(mean=1.0, h=known.stated_h)
    one = _fitted(replace(known.with_keys(frequency=one_claim), claims=None))
    loss, notices = (known.plan.expected_loss_ratio or 0.0) * premium, list(one.notices)
    counts = replace(one.peril.frequency, mean=loss / one.peril.severity.mean)
    history = _history(known, notices)
    return replace(one, experience=known, counts=counts, history=history, notices=tuple(notices))


def _from_table(known: PerilExperience) -> PerilModel:
    table, frequency, sizes = table_model(known.plan, known.inception)
    notices = [x.about(known.label) for x in table.notices]
    growth, history = stated_growth(known, notices), _history(known, notices)
    return PerilModel(
        known,
        sizes.scaled(growth.amounts * known.line_plan.stated_to_nominal),
        replace(frequency, mean=frequency.mean * growth.counts),
        known.plan.max_loss or math.inf,
        None,
        notices=tuple(notices),
        growth=growth,
        table=table,
        history=history,
    )


def _fitted(
    known: PerilExperience, earlier: Estimates | None = None, tested: bool = True
) -> PerilModel:
    plan, notices = known.plan, list[Notice]()
    growth = stated_growth(known, notices)
    known, restated = (known, None) if known.claims is None else screened(known, notices)
    if restated is None and plan.severity is None:
        raise DataError("there are no claims to fit. Add [data], or state the severity.")
    has_curve = known.line_plan.fits_curve(plan) or isinstance(plan.severity, ExposureCurve)
    profile = risk_profile(known) if has_curve else None
    if profile is not None and isinstance(plan.severity, ExposureCurve):
        profile = profile.scaled(growth.amounts)
    mix = portfolio_limits(known)
    if restated is not None and plan.severity is None and not has_curve:
        mix = fitted_limits(known, restated)
    notices += limit_cautions(known, mix, restated) if mix else ()
    sample = _sample(known, restated, notices) if restated and not plan.severity else None
    found = earlier or (_estimate(known, restated, sample, tested) if restated else Estimates())
    cap = min(plan.max_loss or math.inf, mix.limits.largest if mix else math.inf)
    if mix is not None and profile is not None:
        notices += _limits_beside_curve(known, mix, profile)
        mix = None
    sizes: Severity | TailFit | Mbbefd
    if plan.severity is not None:
        sizes = stated_severity(plan.severity, profile)
        if not isinstance(plan.severity, ExposureCurve):
            sizes = sizes.scaled(growth.amounts * known.line_plan.stated_to_nominal)
        if known.with_limits is not None and sizes.survival(cap) > 0.5:
            raise DataError(
                f"most of the stated claims exceed {amount(cap)}, the largest that the "
                "portfolio allows. Check that its policy_limit is in the unit of the plan."
            )
    elif found.curve is not None:
        sizes = found.curve
    else:
        assert restated is not None and sample is not None and found.tail is not None
        sizes = with_tail(sample, restated.complete_from, found.tail, found.threshold_reason)
        cap = cap if cap < math.inf else _default_cap(known, restated, mix, notices)
    count: Frequency | CountFit
    if found.frequency is None:
        count = stated_frequency(plan)
        count = replace(count, mean=count.mean * growth.counts)
    else:
        expected = floats(found.expected_counts)
        count = CountFit(found.frequency, found.trend, found.trend_fitted, expected)
    model = PerilModel(
        known,
        sizes,
        count,
        cap,
        profile,
        restated,
        sample,
        found,
        tuple(notices),
        mix,
        growth=growth,
        make_up=_make_up(known, restated) if restated and plan.has_claims else None,
    )
    if known.forecast == "predictive":
        return with_forecast(model)
    return _checked(model)


def _make_up(known: PerilExperience, events: Restated) -> MakeUp | None:
    """Describe the claims of a peril's events. None passes the largest risk, if that is known."""
    if events.risks is None or known.claims is None:
        return None
    risks, rows = events.risks.of_events(np.flatnonzero(events.counted)), known.claims
    single, band = largest_risks(known)
    insured = floats(rows.sum_insured * price_index(known, rows.year.to_numpy()))
    limits = np.fmax(insured, floats(rows.policy_limit))
    largest = float(np.fmax.reduce(limits, initial=single))
    is_known = (single or not np.isnan(limits).any()) and largest >= max(rows.amount.max(), band)
    return MakeUp(risks, known.plan.max_claim or (largest if is_known else math.inf))


def with_forecast(model: PerilModel) -> PerilModel:
    """Return the model with a predictive forecast of all that is fitted in it."""
    known, claims, forecast = model.experience, model.restated, Forecast()
    if claims is None:
        return _checked(model)
    if model.sample is not None:
        prior = prior_of(known.plan.fit)
        forecast = forecast.with_sizes(known, claims, model.sample, model.sizes, prior, model.cap)
    if isinstance(model.counts, CountFit):
        forecast = forecast.with_count(known, claims, model.best_fit.peril)
    return _checked(replace(model, forecast=forecast))


def _checked(model: PerilModel) -> PerilModel:
    if model.sample is not None and model.experience.plan.max_loss is None:
        _require_seen(model, float(model.limited_amounts.max()))
    require_mean(model.peril.severity)
    return model


def _limits_beside_curve(
    known: PerilExperience, mix: LimitMix, profile: RiskProfile
) -> list[Notice]:
    lowest = float(mix.limits.amounts[0])
    if lowest >= min(mix.limits.largest, float(profile.sums_insured.max())):
        return []
    return [Question("limits_not_applied", known.label, lowest=lowest)]


def _sample(known: PerilExperience, claims: Restated, notices: list[Notice]) -> Sample:
    if known.line_plan.fits_curve(known.plan):
        return _damage_ratios(known, claims, notices)
    if claims.ultimates is not None:
        return claims.ultimates.sample(claims.complete_from, limit_floor(known, claims))
    # Below the floor the limits are not applied anew, so those claims stay as they were paid.
    censored = claims.censored & (claims.amount > limit_floor(known, claims))
    sample = Sample.of(claims.amount, censored, claims.truncation, claims.count)
    return sample[sample.amounts >= sample.truncation]


def tail_keys(known: PerilExperience, sample: Sample, complete_from: float) -> Fit:
    """Return the keys for the fit of a tail. A predictive one can do with fewer claims.

    It says itself how little they tell, whereas a best fit would be taken as true.
    """
    fit = known.plan.fit
    if known.forecast == "point" or fit.given(["min_tail_claims", "threshold", "prior_alpha"]):
        return fit
    complete = sample.at_least(complete_from)
    claims = int((~complete.above(complete.amounts[0]).censored).sum())
    fewest = min(max(claims, FEWEST_TAIL_CLAIMS), fit.min_tail_claims)
    return fit.model_copy(update={"min_tail_claims": fewest})


def _estimate(
    known: PerilExperience, restated: Restated, sample: Sample | None, tested: bool
) -> Estimates:
    fit, found = known.plan.fit, dict[str, Any]()
    if sample is not None and known.line_plan.fits_curve(known.plan):
        found["curve"] = fit_curve(sample)
    elif sample is not None:
        start = restated.complete_from
        sizes = fit_body_and_tail(sample, tail_keys(known, sample, start), start, prior_of(fit))
        found |= {"tail": sizes.tail, "threshold_reason": sizes.reason}
        if tested and (~sizes.claims.censored).sum() >= _FEWEST_TO_TEST:
            rng = np.random.default_rng(known.seed)
            found["p_value"] = goodness_of_fit(sizes.claims, sizes.tail, fit.tail, rng)
    if known.plan.fits_count:
        found["trend_test"] = test = counts.trend_test(restated.history)
        count = _fit_counts(known, restated, test)
        found |= {"frequency": count.frequency, "expected_counts": count.expected.tolist()}
        found |= {"trend": count.trend, "trend_fitted": count.trend_fitted}
    return Estimates(**found)


def _fit_counts(known: PerilExperience, restated: Restated, test: TrendTest | None) -> CountFit:
    fit = known.plan.fit
    trend, found = 0.0, False
    if fit.frequency_trend != "auto":
        trend = fit.frequency_trend
    elif test is not None and test.significant and test.years >= counts.LEAST_TREND_YEARS:
        # A fall may be chance or late claims, and to rely on it would be to buy too little cover.
        trend, found = max(test.rate, 0.0), test.rate > 0
    return counts.fit_counts(restated.history, trend, found, fit.count_estimator, known.stated_h)


def _damage_ratios(known: PerilExperience, claims: Restated, notices: list[Notice]) -> Sample:
    reported = claims.amount >= claims.truncation
    usable = reported & (claims.sum_insured > claims.truncation)
    if (found := int(usable.sum())) < known.plan.fit.min_tail_claims:
        raise DataError(
            "a surplus or fit.curve needs an exposure curve, and only "
            f"{counted(found, 'claim', 'have')} a sum_insured to fit one from. Import that column, "
            "state a severity of the kind 'exposure_curve', or offer a quota_share instead."
        )
    ratios = claims.amount[usable] / claims.sum_insured[usable]

    def matter(odd: Bools) -> bool:
        is_much = claims.amount[odd].sum() > _MOST_ODD * claims.amount[reported].sum()
        return bool(is_much and odd.sum() > _FEWEST_TO_TEST)

    if (lacking := reported & ~usable).any():
        say = Question if matter(lacking) else Notice
        notices.append(say("claims_without_sum_insured", known.label, claims=lacking.sum()))
    if (above := usable & (claims.amount > claims.sum_insured * (1 + _ROUNDING))).any():
        say = Question if matter(above) else Notice
        notices.append(say("claims_above_sum_insured", known.label, claims=above.sum()))
    entry = claims.truncation[usable] / claims.sum_insured[usable]
    return Sample.of(np.where(ratios > 1 - _ROUNDING, 1.0, ratios), claims.censored[usable], entry)


def _default_cap(
    known: PerilExperience, claims: Restated, mix: LimitMix | None, notices: list[Notice]
) -> float:
    """Return the largest single sum insured or policy limit, unless the data shows more."""
    if known.plan.per_event:
        return math.inf
    single, band = largest_risks(known)
    limits = np.fmax(claims.sum_insured, claims.policy_limit)
    if mix is not None and mix.from_portfolio:
        limits = np.where(np.isinf(mix.limits.amounts), np.nan, mix.limits.amounts)
    cap = float(np.fmax.reduce(limits, initial=single))
    # Inflation takes no claim beyond the limit of its own policy.
    largest = np.fmin(claims.amount, claims.policy_limit).max()
    if cap < max(largest, band * (1 - _ROUNDING)):
        return math.inf
    if not single and np.isnan(limits).any():
        notices.append(Question("max_loss_assumed", known.label, key=known.key, cap=cap))
    return cap


def _require_seen(model: PerilModel, largest: float) -> None:
    peril = model.peril
    seen = peril.severity.moments_to(largest)[0] / peril.severity.mean
    if 1 - seen <= _MOST_UNSEEN:
        return
    widest = peril.severity.maximum
    widest = 100 * largest if math.isinf(widest) else widest
    nearest = min(2 * largest, (largest**2 * widest) ** (1 / 3))
    rows = []
    for cap in np.geomspace(nearest, widest, 3).tolist():
        cap = float(f"{cap:.3g}" if cap > 0.999 * widest else f"{cap:.2g}")
        loss = AnnualLoss(Book((peril,)).capped(cap))
        rows.append(
            f"\n  max_loss = {amount(cap)}: mean {amount(float(f'{loss.mean:.3g}'))} a year, "
            f"VaR 99.5 % {amount(float(f'{loss.value_at_risk(0.995):.3g}'))}"
        )
    share = "all" if seen == 0 else f"{1 - seen:.0%}"
    raise ModelError(
        f"{share} of the expected loss would lie above the largest claim seen, {amount(largest)}, "
        "so the advice hangs on the largest claim that is possible. State it as max_loss. "
        f"For comparison:{''.join(rows)}"
    )
