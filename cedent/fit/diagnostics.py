"""A peril's model as results: parameters, the bridge from recorded losses, and plots of the fit."""

import math
from dataclasses import asdict, replace

import numpy as np

from cedent.data.catastrophes.tables import YearLossTable
from cedent.fit import count_checks
from cedent.fit.counts import CountFit, fit_counts, inverse_h_error, moment_h
from cedent.fit.past.restatement import Restated
from cedent.fit.peril import PerilModel
from cedent.fit.sample import Sample
from cedent.fit.sizes import TailFit
from cedent.fit.tail import distance
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.numerics import Floats, Ints, floats
from cedent.plan.losses import ModelTable
from cedent.results import models as out

_PLOT_POINTS = 80


def parameters(model: PerilModel) -> dict[str, float]:
    """Return the fitted parameters by their place in the results, cheaply for a bootstrap."""
    found, sizes, best = dict[str, float](), model.sizes, model.best_fit
    if isinstance(model.counts, CountFit):
        frequency = best.peril.frequency
        found |= {"frequency.mean": frequency.mean, "frequency.h": frequency.h}
        if model.counts.trend_fitted:
            found["frequency.trend"] = model.counts.trend
    if isinstance(sizes, Mbbefd):
        found |= {"severity.b": sizes.b, "severity.g": sizes.g}
    elif isinstance(sizes, TailFit):
        found["severity.threshold"] = sizes.tail.threshold
        if model.experience.plan.fit.tail == "pareto":
            found["severity.alpha"] = 1 / sizes.tail.xi
        else:
            found |= {"severity.xi": sizes.tail.xi, "severity.beta": sizes.tail.beta}
    if model.sample is not None:
        found["severity.mean"] = best.peril.severity.mean * model.discount
    return found


def describe(model: PerilModel) -> out.PerilResult:
    """Return a peril's model as results, with its tests, its years and its plots."""
    peril, claims, small = model.peril, model.restated, model.small_claims
    forecast = _forecast(model)
    result = out.PerilResult(
        per="event" if peril.per_event else "risk",
        frequency=_frequency(model.best_fit),
        severity=_severity(model.best_fit),
        forecast=forecast,
        expected_loss=forecast.expected_loss,
        small_claims=small and small.mean * model.discount,
        large_claims_only=model.large_claims_only,
        table=_table(model),
        development=claims.ultimates.result if claims and claims.ultimates else None,
        expected_loss_ratio=model.experience.plan.expected_loss_ratio,
        exposure_year=model.experience.plan.exposure_year,
        growth=model.growth.total if model.experience.plan.exposure_year else None,
        other_models=[
            out.OtherModelResult(
                name=keys.name,
                weight=keys.weight,
                expected_loss=own.peril.mean * model.discount,
                table=_table(own),
            )
            for keys, own in zip(model.experience.plan.other_models, model.others, strict=True)
        ],
    )
    if claims is None:
        return result
    experienced, before_trend, comparable = (x * model.discount for x in comparison(model, claims))
    return result.updated(
        experienced_loss=experienced,
        experienced_before_trend=before_trend,
        comparable_loss=comparable,
        largest_claim=float(model.limited_amounts.max()),
        claims=int(claims.count.sum()),
        years=_bridge(model, claims),
        plots=None if model.sample is None else _plots(model, model.sample, claims),
    )


def comparison(model: PerilModel, claims: Restated) -> tuple[float, float, float]:
    """Return the restated years' average, that without a fitted trend, and the model's like figure.

    A trend that the model has fitted must not move the years that it is checked against.
    """
    peril, restated = model.peril, _used(model, claims)
    # The experience lacks the claims below a reporting threshold, so the comparison must too.
    start = claims.complete_from * (1 - 1e-12)
    unseen = peril.severity.moments_to(start)[0] - start * peril.severity.survival(start)
    with_trend, without = (
        burning_cost(restated * x, x) for x in (model.volume, model.volume_before_fitted_trend)
    )
    return with_trend, without, peril.frequency.mean * (peril.severity.mean - unseen)


def _used(model: PerilModel, claims: Restated) -> Floats:
    kept = claims.amount >= claims.complete_from
    return claims.by_year(np.minimum(model.limited_amounts, model.cap) * kept)


def _table(model: PerilModel) -> out.TableResult | None:
    keys, table = model.experience.plan.severity, model.table
    if table is None or not isinstance(keys, ModelTable):
        return None
    if isinstance(table, YearLossTable):
        return out.TableResult(
            events=len(table.events), scale=keys.scale, years=table.years, samples=table.samples
        )
    events = table.events
    return out.TableResult(events=len(events.rate), scale=keys.scale, has_spread=events.sd.any())


def burning_cost(restated: Floats, volume: Floats) -> float:
    """Return the average of restated yearly totals, each weighted by its year's size."""
    return float(np.average(restated, weights=1 / volume))


def _forecast(model: PerilModel) -> out.ForecastResult:
    peril, forecast = model.blended, model.forecast
    small = model.small_claims.mean if model.small_claims else 0.0
    return out.ForecastResult(
        kind="point" if forecast is None else "predictive",
        claims=peril.frequency.mean,
        h=peril.frequency.h,
        expected_loss=(peril.mean + small) * model.discount,
        best_fit_loss=(model.best_fit.blended.mean + small) * model.discount,
        thresholds=forecast.thresholds if forecast else [],
        pareto_weight=forecast and forecast.pareto_weight,
    )


def _frequency(model: PerilModel) -> out.FrequencyResult:
    frequency, fit, claims = model.peril.frequency, model.counts, model.restated
    result = out.FrequencyResult(
        mean=frequency.mean, h=frequency.h, fitted=isinstance(fit, CountFit)
    )
    if claims is None or not isinstance(fit, CountFit):
        return result
    counts, h, test = claims.history.counts, frequency.h, model.estimates.trend_test
    estimated = 1 + math.isfinite(h) + fit.trend_fitted
    tail_h = None
    if isinstance(model.sizes, TailFit):
        large = claims.by_year(
            floats(claims.counted & (claims.amount > model.sizes.tail.threshold))
        )
        if large.any():
            tail_h = fit_counts(replace(claims.history, counts=large), fit.trend).frequency.h
    return result.updated(
        trend=fit.trend,
        trend_test=test and out.TrendTestResult(**asdict(test), used=fit.trend_fitted),
        h_moments=moment_h(counts, fit.expected),
        inverse_h_error=inverse_h_error(fit.expected, h),
        h_tail=tail_h,
        chi_square=count_checks.yearly_chi_square(counts, fit.expected, h, estimated),
        pooled=[
            out.PooledYears(years=years, h=pooled)
            for years, pooled in count_checks.pooled_h(counts, fit.expected).items()
        ],
    )


def _severity(model: PerilModel) -> out.SeverityResult:
    severity, sizes, plan = model.peril.severity, model.sizes, model.experience.plan
    fitted = {
        key.removeprefix("severity."): value
        for key, value in parameters(model).items()
        if key.startswith("severity.")
    }
    result = out.SeverityResult(
        kind=plan.severity.kind if plan.severity else plan.fit.tail,
        fitted=plan.severity is None,
        mean=severity.mean * model.discount,
        max_loss=severity.maximum,
        reporting_threshold=(model.restated and model.restated.complete_from) or None,
    ).updated(**fitted)
    if (mix := model.mix) is not None:
        limits = zip(mix.limits.amounts.tolist(), mix.limits.shares.tolist(), strict=True)
        result = result.updated(
            policy_limits=out.PolicyLimits(
                source="portfolio" if mix.from_portfolio else "claims",
                first_year=mix.years[0],
                last_year=mix.years[-1],
                shares=[out.LimitShare(limit=limit, share=share) for limit, share in limits],
            )
        )
    if isinstance(sizes, Mbbefd):
        return result.updated(kind="exposure_curve", mean_damage_ratio=sizes.mean)
    if not isinstance(sizes, TailFit):
        return result
    tail = sizes.claims
    return result.updated(
        tail_count=int(tail.weights.sum()),
        censored_count=int(tail.censored.sum()),
        threshold_reason=sizes.reason,
        prior_alpha=plan.fit.prior_alpha,
        distance=distance(tail, sizes.tail),
        p_value=model.estimates.p_value,
    )


def _bridge(model: PerilModel, claims: Restated) -> list[out.YearResult]:
    used = _used(model, claims)
    stages = {
        "recorded": claims.by_year(claims.recorded),
        "open_amounts": claims.by_year(claims.developed),
        "inflation": claims.by_year(claims.amount) / claims.book_growth,
        "threshold_and_cap": used / claims.book_growth,
        "late_claims": used / claims.book_growth * claims.late_claims,
        "exposure": used / claims.history.exposure,
        "trend": used * model.volume,
        "discounting": used * model.volume * model.discount,
    }
    steps = np.diff(np.array(list(stages.values())), axis=0, prepend=0.0)
    steps[np.abs(steps) < 1e-8 * used] = 0.0
    rows = []
    for place, year in enumerate(claims.years.tolist()):
        row = out.YearResult(
            year=year,
            claims=round(claims.history.counts[place]),
            restated=float(stages["discounting"][place]),
            **dict(zip(stages, steps[:, place].tolist(), strict=True)),
        )
        if isinstance(model.counts, CountFit):
            band = Frequency(float(model.counts.expected[place]), model.counts.frequency.h)
            row = row.updated(
                expected_claims=band.mean, low=band.quantile(0.05), high=band.quantile(0.95)
            )
        rows.append(row)
    return rows


def _ranks(least: int, most: int) -> Ints:
    if most < least:
        return np.empty(0, dtype=np.int64)
    return np.unique(np.geomspace(least, most, _PLOT_POINTS).round().astype(np.int64))


def _plots(model: PerilModel, sample: Sample, claims: Restated) -> out.Plots:
    sizes = model.sizes
    if isinstance(sizes, TailFit):
        sample = sample.at_least(claims.complete_from)
        shown = sizes.severity
    else:  # damage ratios, for as far as they are complete
        shown = sizes
    falling, complete = sample.amounts[::-1], (~sample.censored[::-1]).cumsum()
    # The small claims would take most of a logarithmic axis, and say nothing of the tail.
    deepest = len(sample)
    if isinstance(sizes, TailFit):
        deepest = max(int(sample.weights.sum()) // 3, 2 * len(sizes.claims))
        singly = np.append(sample.weights[::-1] > 1, True).argmax()
        deepest = min(deepest, int(singly))
    top = _ranks(1, deepest) - 1
    before = np.append(1.0, sample.survival()[:-1])[::-1]
    fitted = shown.limited(falling[top] * (1 - 1e-12)).survival
    if not isinstance(sizes, TailFit) and sample.truncation.any():
        entries = np.quantile(sample.truncation, np.linspace(0.005, 0.995, 100))
        fitted = np.minimum(fitted[:, None] / shown.limited(entries).survival, 1.0).mean(axis=1)
    tail = [
        out.TailPoint(amount=x, observed=seen, fitted=expected)
        for x, seen, expected in zip(falling[top], before[top], fitted, strict=True)
    ]
    if not isinstance(sizes, TailFit):
        return out.Plots(tail=tail)
    # Thresholds halfway down a run of equal amounts would count claims that are not above them.
    above = len(sample) - sample.amounts.searchsorted(falling[_ranks(5, deepest - 1)], "right")
    above = np.unique(above[above >= 5])
    threshold = falling[above]
    log_excess = np.log(falling / falling[0]).cumsum()[above - 1] - above * np.log(
        threshold / falling[0]
    )
    excess = falling.cumsum()[above - 1] / above - threshold
    alpha = complete[above - 1] / log_excess
    error = alpha / np.sqrt(np.maximum(complete[above - 1], 1))
    return out.Plots(
        tail=tail,
        thresholds=[
            out.ThresholdPoint(threshold=u, claims=k, alpha=a, alpha_error=e, mean_excess=m)
            for u, k, a, e, m in zip(threshold, above.tolist(), alpha, error, excess, strict=True)
        ],
    )
