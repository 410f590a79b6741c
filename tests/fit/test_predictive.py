"""The predictive forecast, against closed forms and brute-force integration."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats
from scipy.special import logsumexp
from support import QUICK, QUICK_PREDICTIVE, codes, fitted, pareto_claims, plan_of, solved_on

from cedent import Renewal
from cedent.errors import InputError, ModelError
from cedent.fit.counts import CountHistory
from cedent.fit.forecast.posterior import posterior
from cedent.fit.forecast.predictive_counts import claim_rate
from cedent.losses.exposure_curves import Mbbefd
from cedent.plan import Plan
from cedent.refunds.portfolio import _pooled

LINE = "[lines.a]\nmax_loss = 1e6\n"
CLAIMS = pareto_claims(1, h=25)
AMOUNTS = CLAIMS["amount"]
SIZES = np.array([3e3, 2e4, 3e5])


def history(counts, exposure=1.0):
    time = np.arange(-len(counts), 0.0)
    return CountHistory(np.array(counts, dtype=float), exposure + 0 * time, time, time < 0)


def peril(keys="", claims=CLAIMS, line=LINE):
    return fitted(QUICK_PREDICTIVE + line + keys, claims).perils[0]


def survival(model, sizes=SIZES):
    return model.peril.severity.limited(sizes).survival


def test_the_grid_finds_a_narrow_and_slanted_posterior_from_afar():
    covariance = np.array([[1e-4, 1.8e-4], [1.8e-4, 4e-4]])
    truth = stats.multivariate_normal([3, -2], covariance)
    found = posterior(lambda a, b: truth.logpdf(np.c_[a, b]) + 7, np.zeros(2), np.ones(2))
    points = np.array([found.first, found.second])
    assert points @ found.weights == approx([3, -2], abs=1e-4)
    assert np.cov(points, aweights=found.weights, ddof=0) == approx(covariance, rel=0.01)
    assert found.log_mass == approx(7, abs=1e-3)


@pytest.mark.parametrize("counts", [[0] * 19 + [1], [0, 2, 0, 0, 1, 0], [90, 110, 105]])
def test_a_steady_poisson_count_has_jeffreys_posterior(counts):
    rate, total = claim_rate(history(counts), trend=0.0, h=1e9), sum(counts) + 0.5
    assert (rate.mean, rate.level_variance) == approx((total / len(counts), 1 / total), rel=1e-3)


def test_the_posterior_of_h_and_the_level_agrees_with_brute_force():
    counts = np.array([21, 35, 18, 44, 29, 25, 51, 30])
    c, level = np.meshgrid(np.linspace(0.002, 3, 1500), np.geomspace(5, 200, 600))
    h = c**-2
    log = sum(stats.nbinom.logpmf(n, h, h / (h + level)) for n in counts)
    log += stats.t.logpdf(c, 3, scale=0.22)
    weights = np.exp(log - logsumexp(log))
    mean, second = (weights * level).sum(), (weights * level**2 * (1 + c * c)).sum()
    rate = claim_rate(history(counts), trend=0.0)
    assert rate.mean == approx(mean, rel=0.01)
    assert rate.weights @ (rate.means**2 * (1 + rate.variances)) == approx(second, rel=0.03)


def test_the_one_negative_binomial_keeps_the_1_in_200_of_the_mixture():
    rate = claim_rate(history([2900, 3400, 2500, 3100, 3600]))
    rng = np.random.default_rng(0)
    case = rng.choice(len(rate.weights), 2_000_000, p=rate.weights)
    rates = rate.means[case] * rng.gamma(1 / rate.variances[case], rate.variances[case])
    found = rate.negative_binomial(1 / rate.mean)
    assert found.quantile(0.995) == approx(np.quantile(rng.poisson(rates), 0.995), rel=0.005)
    assert found.variance > 1.1 * rates.var()


def test_a_drift_is_followed_unless_a_trend_is_stated_or_the_years_are_in_doubt():
    rising = history(np.round(1000 * 1.05 ** np.arange(-10, 0)))
    assert claim_rate(rising).mean == approx(1000, rel=0.03)
    assert claim_rate(rising, trend=0.0).mean == approx(rising.counts.mean(), rel=0.01)
    assert claim_rate(rising, trend=0.05).mean == approx(1000, rel=0.002)
    cut_short = history([1000] * 8 + [600, 500])
    assert claim_rate(cut_short).mean < 700
    assert claim_rate(cut_short, np.arange(10) >= 8).mean > 850


def test_a_stated_pareto_tail_and_prior_give_the_gamma_posterior():
    large = AMOUNTS[AMOUNTS > 2000]
    share, logs = len(large) / len(AMOUNTS), np.log(large / 2000).sum()
    for keys, shape, rate in (
        ('tail = "pareto"', len(large), logs),
        ("prior_alpha = 1.2, prior_weight = 30", len(large) + 30, logs + 25),
    ):
        alpha = stats.gamma(shape, scale=1 / rate)
        expected = [share * alpha.expect(lambda a, x=x: (2000 / x) ** a) for x in SIZES]
        model = peril(f"fit = {{ threshold = 2000, {keys} }}")
        assert survival(model) == approx(expected, rel=1e-3)
        assert (model.forecast.thresholds, model.forecast.pareto_weight) == ([2000], 1)


def test_a_generalised_tail_with_censoring_and_truncation_agrees_with_brute_force():
    entry = np.where(CLAIMS["year"] < 2015, 1800.0, 0.0)
    kept, limit = entry < AMOUNTS, np.where(np.arange(len(AMOUNTS)) % 2, 4000.0, 1e6)
    paid = np.minimum(AMOUNTS, limit)
    columns = {"amount": paid, "reporting_threshold": entry, "policy_limit": limit}
    claims = {key: x[kept] for key, x in (columns | {"year": CLAIMS["year"]}).items()}
    model = peril('fit = { threshold = 1500, tail = "gpd" }', claims | {"line": "a"})

    xi, beta = (
        x.ravel()[:, None]
        for x in np.meshgrid(np.linspace(-0.45, 1.5, 90), np.geomspace(200, 2000, 90))
    )
    tail, used = stats.genpareto(xi, 1500, beta), kept & (paid > 1500)
    stopped = (paid == limit)[used]
    with np.errstate(invalid="ignore"):
        log = np.where(stopped, tail.logsf(paid[used]), tail.logpdf(paid[used]))
        log = np.nan_to_num((log - tail.logsf(entry[used])).sum(axis=1), nan=-np.inf)
        beyond = np.nan_to_num(tail.sf(SIZES) / tail.sf(1800))
    log += stats.t.logpdf(xi[:, 0], 3, 0.45, 0.27)
    assert stopped.sum() > 3
    assert model.uncapped.limited(SIZES).survival == approx(
        np.exp(log - logsumexp(log)) @ beyond, rel=0.02
    )


def test_the_thresholds_are_averaged_with_the_claims_below_them_as_observed():
    model, falling = peril('fit.tail = "pareto"'), np.sort(AMOUNTS)[::-1]
    ranks = np.geomspace(20, 4 * math.sqrt(len(falling)), 4).round().astype(int)
    sizes = np.geomspace(100, 5e5, 40)

    def above(k):
        tail = (
            1 + np.log(np.maximum(sizes / falling[k], 1)) / np.log(falling[:k] / falling[k]).sum()
        ) ** -k
        return np.where(
            sizes < falling[k], (falling > sizes[:, None]).mean(axis=1), tail * k / len(falling)
        )

    assert model.forecast.thresholds == sorted(falling[ranks])
    assert survival(model, sizes) == approx(np.mean([above(k) for k in ranks], axis=0), rel=1e-3)


def test_the_families_count_by_their_evidence():
    def weight(amounts):
        claims = {"line": "a", "year": 2011 + np.arange(len(amounts)) % 10, "amount": amounts}
        return peril("fit.threshold = 1000", claims).forecast.pareto_weight

    chances = (np.arange(400) + 0.5) / 400
    assert weight(1000 * chances**-0.5) > 0.5 and weight(1000 - 3000 * np.log(chances)) < 1e-6
    few = 1000 * (1 + stats.genpareto(0.3, scale=0.9).ppf((np.arange(25) + 0.5) / 25))

    def likelihood(xi, beta):
        return stats.genpareto.pdf(few[:, None], xi, 1000, beta).prod(axis=0) * stats.t.pdf(
            xi, 3, 0.45, 0.27
        )

    xis, betas = np.linspace(-0.49, 2, 250), np.geomspace(100, 1e4, 200)
    pareto = integrate.trapezoid(likelihood(xis[xis > 0], 1000 * xis[xis > 0]), xis[xis > 0])
    general = integrate.trapezoid(
        [integrate.trapezoid(likelihood(xi, betas), np.log(betas)) for xi in xis], xis
    )
    assert weight(few) == approx(pareto / (pareto + general / 1.5), abs=0.03)


def test_an_exposure_curve_is_averaged_over_its_posterior():
    ratios = np.geomspace(1e-7, 1, 3000)
    seen = np.interp(
        np.random.default_rng(3).random(150),
        Mbbefd.swiss_re(3).partial_survival(ratios)[::-1],
        ratios[::-1],
    )
    claims = {
        "line": "a",
        "year": 2011 + np.arange(150) % 10,
        "amount": 1e6 * seen,
        "sum_insured": 1e6,
    }
    log, chances = [], []
    for k in np.linspace(-12, 12, 60):
        for start in np.geomspace(8, 300, 50):
            curve = Mbbefd(math.exp(-k), 1 + start * math.expm1(k) / k)
            own = curve.log_density(seen[seen < 1]).sum() - (seen == 1).sum() * math.log(curve.g)
            log.append(own - (k * k + (math.log(start) - 5) ** 2) / 72)
            chances.append(curve.partial_survival(np.array([0.01, 0.3, 0.99])))
    expected = np.exp(log - logsumexp(log)) @ np.array(chances)
    found = survival(peril('fit.curve = "mbbefd"', claims), np.array([1e4, 3e5, 9.9e5]))
    assert found == approx(expected, rel=0.01)


def test_what_is_stated_is_held():
    assert peril("frequency = { mean = 70, h = 12 }").peril.frequency.h == 12
    stated = peril(
        'severity = { kind = "fixed", amount = 5 }\nfrequency.h = 12\nfit.frequency_trend = 0'
    )
    assert stated.peril.severity.moments == (5, 25)
    level = 1 / len(AMOUNTS) + 1 / 12 / 10  # the variance of an average of ten years
    assert 1 / stated.peril.frequency.h == approx((1 + 1 / 12) * (1 + level) - 1, rel=0.01)


def test_a_stated_pareto_tail_survives_a_dump_and_an_unstated_one_stays_so():
    for keys, stated in (('fit.tail = "pareto"', ["tail"]), ("fit.inflation = 0.01", [])):
        plan = Plan.model_validate(plan_of(LINE + keys).model_dump())
        assert plan.lines["a"].fit.given(["tail"]) == stated


COVER = """xl.loading = 0.3
[target]
w = 1e-5
[programmes.in_force.lines.a]
layers = [{ priority = 5000, limit = 50_000 }]
"""


def test_each_forecast_gives_the_others_figures_beside_its_own():
    point, predictive = (solved_on(x + LINE + COVER, CLAIMS) for x in (QUICK, QUICK_PREDICTIVE))
    best, ours = (x.lines["a"].perils["all"] for x in (point, predictive))
    assert (best.frequency, best.severity, best.plots) == (
        ours.frequency,
        ours.severity,
        ours.plots,
    )
    assert (best.forecast.claims, best.forecast.h) == (best.frequency.mean, best.frequency.h)
    assert (
        ours.forecast.h < (best.frequency.h or math.inf)
        and ours.forecast.best_fit_loss == best.expected_loss
    )
    assert predictive.programmes["gross"].mean == approx(ours.forecast.expected_loss)
    for found in (point, predictive):
        gross = found.forecast.programmes["gross"]
        assert gross.point.var_99_5 == approx(point.programmes["gross"].var_99_5)
        assert gross.predictive.var_99_5 == approx(predictive.programmes["gross"].var_99_5)
        assert found.forecast.programmes["recommended"].added_capital > 0
    layers = [x.programmes["in_force"].lines["a"].layers[0] for x in (point, predictive)]
    model = peril().peril
    assert layers[1].expected_loss == approx(
        model.frequency.mean * model.severity.in_layer(5e3, 5e4).mean
    )
    assert layers[0].burning_cost == layers[1].burning_cost
    assert layers[0].expected_loss != approx(layers[1].expected_loss, rel=0.02)


def test_with_no_cap_a_predictive_plan_asks_for_one_and_a_point_plan_compares_nothing():
    with pytest.raises(ModelError, match=r"lines\.a: .*no mean.*State it as max_loss"):
        peril(line="[lines.a]\n")
    assert solved_on(QUICK + "[lines.a]", CLAIMS).forecast is None


def test_a_predictive_tail_needs_ten_claims_and_a_best_fit_twenty():
    def first(count):
        return {"line": "a", "year": 2011 + np.arange(count) % 10, "amount": AMOUNTS[:count]}

    assert peril(claims=first(11)).forecast.thresholds == [AMOUNTS[:11].min()]
    for text, count in ((QUICK_PREDICTIVE, 10), (QUICK, 20)):
        with pytest.raises(ModelError, match="too few"):
            fitted(text + LINE, first(count))


def test_counts_that_look_poisson_still_take_part_in_a_shock():
    steady = {
        "line": np.repeat(["a", "b"], 300),
        "year": 2011 + np.arange(600) % 10,
        "amount": np.tile(AMOUNTS[:300], 2),
    }
    text = LINE + LINE.replace(".a", ".b") + '[[shocks]]\nmembers = ["a", "b"]\nstrength = 1'
    found = solved_on(QUICK_PREDICTIVE + text, steady)
    assert not codes(found) & {"poisson_counts", "poisson_shock_member"}
    gross, own = found.programmes["gross"], found.lines["a"].perils["all"].forecast
    alone = sum(line.variance for line in gross.lines.values())
    assert gross.variance - alone == approx(2 * own.expected_loss**2 / own.h)


def test_pooled_years_do_not_even_out_the_unknown_level():
    model = fitted(QUICK_PREDICTIVE + LINE, CLAIMS)
    level, h = model.perils[0].forecast.level_variance, model.perils[0].peril.frequency.h
    pooled = _pooled(model.account.book, 5, {"all": level}).perils[0].frequency.h
    assert 0 < level < 1 / h and 1 / pooled == approx(level + (1 / h - level) / 5)


def test_resamples_lie_around_the_predictive_optimum():
    text = QUICK_PREDICTIVE.replace("= 20,", "= 60,") + LINE + COVER
    found = solved_on(text, CLAIMS, full=True)
    spread, optimum = found.uncertainty, found.programmes["optimum"]
    assert spread.failed == 0
    assert (
        spread.standard_deviation.low < optimum.standard_deviation < spread.standard_deviation.high
    )
    point = solved_on(QUICK + LINE + COVER, CLAIMS).programmes["optimum"].standard_deviation
    assert point < math.sqrt(spread.standard_deviation.low * spread.standard_deviation.high) * 0.9


def test_a_change_of_forecast_is_not_served_from_the_earlier_fit():
    claims = pd.DataFrame({"line": "a", "year": 2011 + np.arange(15) % 10, "amount": AMOUNTS[:15]})
    renewal = Renewal(plan_of(QUICK_PREDICTIVE + "inflation = 0\n" + LINE), claims)
    with pytest.raises(InputError, match="too few"):
        renewal.with_changes({"analysis.forecast": "point"})


def test_a_falling_rate_that_is_followed_is_named():
    counts = np.round(400 * 0.93 ** np.arange(10)).astype(int)
    year = np.repeat(np.arange(2011, 2021), counts)
    claims = {"line": "a", "year": year, "amount": np.resize(AMOUNTS, len(year))}
    found = solved_on(QUICK_PREDICTIVE + LINE, claims)
    (warning,) = (x for x in found.warnings if x.code == "frequency_trend")
    expected = found.lines["a"].perils["all"].forecast.claims
    assert f"expects {expected:.4g} claims" in warning.message and "development" in warning.mend


@pytest.mark.parametrize("family", ["", ', tail = "gpd"'])
def test_a_threshold_below_all_that_is_reported_counts_from_there(family):
    claims = pd.DataFrame(CLAIMS).query("amount > 1000").to_dict("list")
    low, own = (
        peril(f"fit = {{ reporting_threshold = 1000, threshold = {x}{family} }}", claims)
        for x in (100, 1000)
    )
    assert survival(low) == approx(survival(own), rel=1e-3)


@pytest.mark.parametrize(
    ("step", "inflation"), [(500, 0.001), (1000, 0.01), (2000, 0.01), (2000, 0.03)]
)
def test_round_amounts_that_indexing_has_spread_make_no_heavy_tail(step, inflation):
    def worst(amounts):
        text = f"{QUICK_PREDICTIVE}{LINE}fit.inflation = {inflation}"
        found = solved_on(text, claims | {"amount": amounts}).programmes["gross"]
        return found.var_99_5 / found.mean

    claims = pareto_claims(3)
    assert worst(np.ceil(claims["amount"] / step) * step) < 1.25 * worst(claims["amount"])


def test_events_are_forecast_as_their_sums_and_small_claims_stay_as_stated():
    halves = {
        "line": "a",
        "year": np.tile(CLAIMS["year"], 2),
        "amount": np.outer([0.4, 0.6], AMOUNTS).ravel(),
    }
    halves["event_id"] = np.tile(np.arange(len(AMOUNTS)).astype(str), 2)
    events, whole = peril('per = "event"', halves), peril()
    assert survival(events) == approx(survival(whole))
    assert events.peril.frequency.h == approx(whole.peril.frequency.h)
    large = pd.DataFrame(CLAIMS).query("amount > 1000").to_dict("list")
    text = f"{QUICK_PREDICTIVE}{LINE}fit.reporting_threshold = 1000\n"
    alone, with_small = (
        solved_on(text + keys, large).programmes["gross"]
        for keys in ("", "fit.small_claims = { mean = 15_000, cv = 0.1 }")
    )
    assert with_small.mean - alone.mean == approx(15_000)
    assert with_small.variance - alone.variance == approx(1500**2)
