"""Fits to synthetic claims whose parameters are known."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats
from support import QUICK, codes, fitted, pareto_claims, solved_on

from cedent.advice.robustness import uncertainty
from cedent.errors import DataError, InputError, ModelError, PlanError
from cedent.fit.checks.review import describe_lines
from cedent.fit.counts import CountHistory, trend_test
from cedent.fit.sample import Sample
from cedent.fit.sizes import fit_curve
from cedent.fit.tail import fit_tail, goodness_of_fit
from cedent.losses.exposure_curves import Mbbefd


def line(fit="", keys=""):
    return f"[lines.a]\nmax_loss = 1e6\n{keys}\nfit = {{ {fit} }}\n"


def described(text, claims, portfolio=(), **options):
    lines, notices = describe_lines(fitted(text, claims, portfolio, **options))
    return next(iter(lines["a"].perils.values())), {notice.code for notice in notices}


def test_known_parameters_are_recovered():
    claims = pareto_claims(1, claims=300, alpha=1.8, h=25, years=range(1871, 2021))
    peril, _ = described(line(), claims)
    assert peril.severity.threshold >= 990
    assert peril.severity.alpha == approx(1.8, abs=3 * 1.8 / peril.severity.tail_count**0.5)
    assert "Clauset" in peril.severity.threshold_reason
    assert peril.frequency.mean == approx(300, rel=0.04)
    for h in (peril.frequency.h, peril.frequency.h_moments):
        assert 1 / h == approx(1 / 25, abs=3 * (2 / 150) ** 0.5 * (1 / 25 + 1 / 300))
    assert peril.frequency.chi_square.p_value > 0.01 and peril.severity.p_value > 0.01


def test_counts_against_scipys_likelihood_with_exposure_and_empty_years():
    counts, exposure = np.array([0, 9, 0, 31, 4, 50]), np.array([1.0, 2, 2, 3, 3, 4])
    years = np.arange(2015, 2021)
    claims = {"line": "a", "year": np.repeat(years, counts), "amount": 5}
    portfolio = {"line": "a", "year": [*years, 2021], "exposure": [*exposure, 5]}
    stated = 'severity = { kind = "fixed", amount = 5 }'
    meant = 'confirmed = ["a: exposure of 2016"]\n'
    fit = "frequency_trend = 0, complete_years = [2015, 2017, 2019]"
    peril, _ = described(meant + line(fit, stated), claims, portfolio)

    def loss(x):
        rate, h = np.exp(x)
        return -stats.nbinom.logpmf(counts, h, h / (h + rate * exposure)).sum()

    rate, h = np.exp(
        optimize.minimize(
            loss, [1, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
        ).x
    )
    assert (peril.frequency.mean, peril.frequency.h) == approx((5 * rate, h), rel=1e-5)


def test_the_generalised_pareto_against_scipy():
    amounts = 10 + stats.genpareto.rvs(0.3, scale=4, size=500, random_state=1)
    tail, (xi, _, beta) = (
        fit_tail(Sample.of(amounts), 10, "gpd"),
        stats.genpareto.fit(amounts, floc=10),
    )
    assert (tail.xi, tail.beta) == approx((xi, beta), rel=1e-3)


@pytest.mark.parametrize("kind", ["pareto", "gpd"])
def test_censoring_and_truncation_leave_no_bias(kind):
    rng = np.random.default_rng(2)
    amounts, limits, entry = (
        1 + rng.pareto(1.5, 60_000),
        rng.choice([5, 20, 1e9], 60_000),
        rng.choice([1, 3], 60_000),
    )
    seen = amounts >= entry
    sample = Sample.of(
        np.minimum(amounts, limits)[seen], (amounts >= limits)[seen], entry[seen].astype(float)
    )
    assert 1 / fit_tail(sample, 1, kind).xi == approx(1.5, rel=0.04)


def test_the_fit_test_rejects_a_wrong_tail():
    rng = np.random.default_rng(3)
    sample = Sample.of(1 + rng.gamma(4, size=200))
    assert goodness_of_fit(sample, fit_tail(sample, 1), "pareto", rng) < 0.01


@pytest.mark.parametrize("limit", [math.inf, 4])
def test_the_fit_test_keeps_its_level(limit):
    rng, p_values = np.random.default_rng(13), []
    for _ in range(100):
        amounts = 1 + rng.pareto(1.5, 25)
        sample = Sample.of(np.minimum(amounts, limit), amounts >= limit)
        p_values.append(goodness_of_fit(sample, fit_tail(sample, 1), "pareto", rng))
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_an_exposure_curve_is_recovered():
    curve, y = Mbbefd.swiss_re(3), np.geomspace(1e-8, 1, 5000)
    ratios = np.interp(
        np.random.default_rng(4).random(30_000), curve.partial_survival(y)[::-1], y[::-1]
    )
    found, points = fit_curve(Sample.of(ratios)), np.array([0.02, 0.2, 0.6])
    assert found.limited(points).mean / found.mean == approx(
        curve.limited(points).mean / curve.mean, abs=0.01
    )


def test_the_ranges_of_a_fitted_curve_hold_its_estimate():
    curve, y = Mbbefd.swiss_re(3), np.geomspace(1e-8, 1, 5000)
    ratios = np.interp(
        np.random.default_rng(4).random(4000), curve.partial_survival(y)[::-1], y[::-1]
    )
    ratios[:20] = 0.99  # these would share a bin with the total losses
    claims = {"line": "a", "year": 2020, "amount": 1e6 * ratios, "sum_insured": 1e6}
    model = fitted(line('curve = "mbbefd"'), claims)
    ranges = uncertainty.summary(None, [uncertainty.resample(model, None, range(40))]).parameters[
        "a"
    ]["all"]
    for field, value in (
        ("severity.g", model.perils[0].sizes.g),
        ("severity.mean", model.perils[0].peril.severity.mean),
    ):
        assert ranges[field].low < value < ranges[field].high


def test_the_trend_test_keeps_its_level():
    rng, time = np.random.default_rng(5), np.arange(-10.0, 0)
    histories = (
        CountHistory(
            rng.poisson(200 * rng.gamma(30, 1 / 30, 10)).astype(float),
            np.ones(10),
            time,
            np.ones(10, bool),
        )
        for _ in range(400)
    )
    assert np.mean([trend_test(history).significant for history in histories]) == approx(
        0.05, abs=0.025
    )


@pytest.mark.slow
def test_ninety_percent_ranges_cover_at_about_that_rate():
    truth = {"severity.alpha": 2.5, "frequency.mean": 120, "frequency.h": 15}
    text = "[analysis]\nresamples = 99\n" + line("threshold = 1000, frequency_trend = 0")
    hits = dict.fromkeys(truth, 0)
    for seed in range(150):
        model = fitted(f"seed = {seed}\n{text}", pareto_claims(seed, claims=120, h=15))
        drawn = [
            uncertainty.resample(model, None, numbers) for numbers in uncertainty.batches(model)
        ]
        ranges = uncertainty.summary(None, drawn).parameters["a"]["all"]
        for field, value in truth.items():
            hits[field] += (
                (ranges[field].low or math.inf) <= value <= (ranges[field].high or math.inf)
            )
    # Three standard errors of a share of 90 % in 150 trials.
    assert {field: count / 150 for field, count in hits.items()} == approx(
        dict.fromkeys(truth, 0.9), abs=0.073
    )


def test_the_bridge_by_hand(tmp_path):
    claims = {
        "line": "a",
        "year": [2019, 2020, 2020],
        "amount": [100, 200, 300],
        "status": ["closed", "Closed", "open"],
    }
    portfolio = {"line": "a", "year": [2019, 2020, 2021], "exposure": [10, 16, 20]}
    keys = 'discount_factor = 0.9\nseverity = { kind = "fixed", amount = 1 }'
    fit = "exposure_in_money = false, frequency_trend = 0.05, development = { counts = [1.25], open_amounts = [1.5] }"
    (tmp_path / "index.csv").write_text("year,index\n2019,100\n2020,110\n2021,121\n")
    for inflation in ("inflation = 0.1", 'index = "index.csv"'):
        peril, _ = described(line(f"{inflation}, {fit}", keys), claims, portfolio, folder=tmp_path)
        first, last = peril.years
        assert first.restated == approx(100 * 1.21 * 2 * 1.05**2 * 0.9)
        assert (last.recorded, last.open_amounts, last.inflation) == approx((500, 150, 65))
        assert (last.late_claims, last.exposure) == approx((715 * 0.25, 715 * 1.25 * 0.25))
        assert last.restated == approx(715 * 1.25 * 1.25 * 1.05 * 0.9)
        assert peril.frequency.mean == approx(3 / (0.5 / 1.05**2 + 0.8 / 1.25 / 1.05))


def test_exposure_in_money_does_not_count_inflation_twice():
    years = np.arange(2011, 2021)
    claims = {"line": "a", "year": np.repeat(years, 50), "amount": 1}
    money = 1000 * 1.1 ** (np.arange(2011, 2022) - 2011)
    portfolio = {"line": "a", "year": [*years, 2021], "exposure": money, "premium": money}
    peril, found = described(
        line("inflation = 0.1", 'severity = { kind = "fixed", amount = 1 }'), claims, portfolio
    )
    assert peril.frequency.mean == approx(50)
    assert {"exposure_unit_assumed", "poisson_counts"} <= found


def test_a_fixed_reporting_threshold_is_right_after_indexing():
    rng, years = np.random.default_rng(6), np.repeat(np.arange(2011, 2021), 4000)
    recorded = 100 * (1 + rng.pareto(2, len(years))) * 1.08 ** (years - 2021)
    claims = {"line": "a", "year": years[recorded >= 150], "amount": recorded[recorded >= 150]}
    peril, found = described(
        line("inflation = 0.08, reporting_threshold = 150, threshold = 160"), claims
    )
    highest = 150 * 1.08**10
    assert peril.severity.reporting_threshold == approx(highest)
    assert peril.severity.alpha == approx(2, rel=0.03)
    assert peril.frequency.mean == approx(4000 * (100 / highest) ** 2, rel=0.04)
    assert peril.large_claims_only and "large_claims_only" in found


def test_a_proportional_treaty_needs_the_small_claims():
    claims = pd.DataFrame(pareto_claims(7)).query("amount >= 1000").to_dict("list")
    keys, target = (
        "quota_share = { loading = 0.01 }\nxl = { loading = 0.9 }",
        "[target]\nw = 1e-5\n",
    )
    alone = solved_on(QUICK + target + line("reporting_threshold = 1000", keys), claims)
    assert alone.programmes["optimum"].lines["a"].retained_share == 1
    small = "reporting_threshold = 1000, small_claims = { mean = 15_000, cv = 0.2 }"
    whole = solved_on(QUICK + target + line(small, keys), claims)
    assert whole.programmes["optimum"].lines["a"].retained_share < 1
    for field, added in (("mean", 15_000), ("variance", 3000**2)):
        assert getattr(whole.programmes["gross"], field) == approx(
            getattr(alone.programmes["gross"], field) + added
        )
    with pytest.raises(PlanError, match="known only from 1,000"):
        solved_on(line(small) + "[programmes.p.lines.a]\nlayers = [{ priority = 500 }]", claims)


def test_too_few_claims_are_refused_or_blended():
    claims = {"line": "a", "year": [2019] * 3 + [2020] * 2, "amount": [50, 100, 200, 400, 800]}
    with pytest.raises(ModelError, match=r"lines\.a.*prior_alpha"):
        fitted(line(), claims)
    peril, _ = described(line("threshold = 100, prior_alpha = 2, prior_weight = 10"), claims)
    assert peril.severity.alpha == approx((3 + 10) / (6 * math.log(2) + 10 / 2))


def test_a_stated_frequency_with_a_fitted_severity():
    peril, _ = described(
        line("threshold = 1000", "frequency = { mean = 7, h = 3 }"), pareto_claims(8)
    )
    assert (peril.frequency.mean, peril.frequency.h, peril.severity.fitted) == (7, 3, True)


def test_claims_of_an_event_are_one_loss_and_no_single_risks():
    text = "".join(
        f'[lines.a.perils.{name}]\nper = "{per}"\nseverity = {{ kind = "fixed", amount = 1 }}\n'
        for name, per in (("fire", "risk"), ("storm", "event"))
    )
    claims = {
        "line": "a",
        "year": 2020,
        "amount": [1, 2, 4, 8, 16],
        "event_id": ["", "", "x", "x", "y"],
    }
    perils = solved_on(text, claims).lines["a"].perils
    assert (perils["fire"].claims, perils["fire"].experienced_loss) == (2, 3)
    assert (
        perils["storm"].claims,
        perils["storm"].largest_claim,
        perils["storm"].experienced_loss,
    ) == (2, 16, 28)


def test_a_larger_book_loses_more_in_each_storm_and_meets_no_more_of_them():
    rng, years = np.random.default_rng(11), np.repeat(np.arange(2011, 2021), 30)
    today, size = 1000 * (1 + rng.pareto(2, len(years))), 1.15 ** (years - 2021.0)
    portfolio = {"line": "a", "year": range(2011, 2022), "exposure": 1.15 ** np.arange(11)}

    def storms(amounts, fit="", portfolio=()):
        text = line(f"threshold = 1200, frequency_trend = 0{fit}", 'per = "event"')
        return described(text, {"line": "a", "year": years, "amount": amounts}, portfolio)[0]

    steady = storms(today)
    for grown in (
        storms(today * size, "", portfolio),
        storms(today * size, ", exposure_growth = 0.15"),
    ):
        assert grown.frequency.mean == approx(30)
        assert (grown.severity.alpha, grown.expected_loss, grown.experienced_loss) == approx(
            (steady.severity.alpha, steady.expected_loss, steady.experienced_loss)
        )
        first = grown.years[0]
        assert (first.inflation, first.exposure) == approx((0, first.recorded * (1.15**10 - 1)))
    accidents = storms(today, ', exposure_scales = "counts"', portfolio)
    assert accidents.severity.alpha == approx(steady.severity.alpha)
    assert accidents.frequency.mean > 300 / (size.sum() / 30) * 0.99
    # The smallest book sets the size from which all years' storms are known.
    seen = storms(today * size, ", reporting_threshold = 240", portfolio)
    assert seen.severity.reporting_threshold == approx(240 * 1.15**10)


def test_the_cap_by_default_is_no_smaller_than_what_the_data_shows():
    claims = pd.DataFrame(pareto_claims(12, alpha=3)).assign(policy_limit=1e5)
    text = "[lines.a]\nfit.threshold = 1000"

    def cap(claims, *bands):
        rows = [
            {"line": "a", "year": year, "exposure": 1, "risks": risks, "sum_insured": risks * size}
            for year in range(2011, 2022)
            for risks, size in bands
        ]
        return described(text, claims.to_dict("list"), rows)[0].severity.max_loss

    assert cap(claims) == cap(claims, (50, 1e5)) == 1e5
    assert cap(claims, (50, 2e5), (1, 3e5)) == 3e5
    assert cap(claims, (50, 2e5)) is None
    with pytest.raises(InputError, match=r"some policies have neither.*lines\.a\.max_loss"):
        cap(claims.assign(policy_limit=claims.policy_limit[::2]))


def test_event_tables_and_sums_at_risk_imply_their_counts(tmp_path):
    (tmp_path / "events.csv").write_text("rate,loss\n0.1,100\n0.02,1000\n")
    events, _ = described(
        '[lines.a]\nseverity = { kind = "event_table", file = "events.csv" }', (), folder=tmp_path
    )
    assert (events.per, events.frequency.mean, events.expected_loss) == (
        "event",
        approx(0.12),
        approx(30),
    )
    classes = "[{ risks = 100, rate = 0.01, amounts = [10, 30] }, { risks = 50, rate = 0.04, amounts = [5] }]"
    lives, _ = described(
        f'[lines.a]\nseverity = {{ kind = "sums_at_risk", classes = {classes} }}', ()
    )
    assert (lives.frequency.mean, lives.expected_loss) == approx((3, 30))


def test_imperfect_data_is_reported():
    rows = pd.DataFrame(pareto_claims(9, claims=200)).assign(claim_id="")
    rows = rows[(rows.year < 2020) | (rows.index % 5 == 0)]
    odd = pd.DataFrame(
        {
            "line": ["a", "a", "other", "a"],
            "year": [2015, 2015, 2015, 2005],
            "amount": [0, -5, 1, 1],
        }
    )
    claims = pd.concat([rows, rows[:2], odd]).to_dict("list")
    portfolio = {"line": "a", "year": range(2011, 2021), "exposure": 1}
    results = solved_on(line("threshold = 1000"), claims, portfolio)
    assert codes(results) >= {
        "suspected_duplicates", "zero_amounts", "negative_amounts", "line_not_in_plan",
        "claims_without_exposure", "years_left_out", "latest_exposure",
    }  # fmt: skip
    assert all(warning.mend for warning in results.warnings)
    assert results.lines["a"].perils["all"].claims == (rows.year < 2020).sum() + 2


def test_a_model_far_from_experience_and_far_beyond_the_largest_claim():
    text = QUICK + "[target]\nw = 1e-5\n" + line("threshold = 300", "xl = { loading = 0.3 }")
    with pytest.raises(InputError, match=r"Chance seldom explains.*fit\.threshold"):
        solved_on(text, pareto_claims(10))
    meant = 'confirmed = ["a: far from its claims"]\n'
    found = codes(solved_on(meant + text, pareto_claims(10)))
    assert {"confirmed", "extrapolation", "poor_tail_fit"} <= found


def test_a_line_without_claims_is_refused():
    with pytest.raises(
        DataError, match=r"lines\.a: the table claims has no claim.*Did you mean 'A'"
    ):
        fitted(line(), pareto_claims(1, line="A"))


def scaled_plan(unit):
    return f"""capital = {4e4 * unit}\n{QUICK}
    [target]
    budget = {900 * unit}
    [lines.a]
    quota_share = {{ loading = 0.1 }}
    xl = {{ loading = 0.3, reinstatements = [1.0, 1.0] }}
    max_loss = {2e5 * unit}
    """


@pytest.mark.slow
@settings(max_examples=6)
@given(seed=st.integers(0, 1000), unit=st.sampled_from([1e-6, 1e6]))
def test_the_currency_unit_only_rescales_and_row_order_changes_nothing(seed, unit):
    claims = pareto_claims(seed, alpha=1.7, h=20)
    order = np.random.default_rng(seed).permutation(len(claims["year"]))
    other = {"line": "a", "year": claims["year"][order], "amount": claims["amount"][order] * unit}
    first, second = (
        solved_on(scaled_plan(1), claims, full=True),
        solved_on(scaled_plan(unit), other, full=True),
    )
    assert second.lines["a"].perils["all"].severity.alpha == approx(
        first.lines["a"].perils["all"].severity.alpha
    )
    for name, a in first.programmes.items():
        b = second.programmes[name]
        assert b.lines["a"].retained_share == approx(a.lines["a"].retained_share)
        assert [x.priority / unit for x in b.lines["a"].layers] == approx(
            [x.priority for x in a.lines["a"].layers]
        )
        assert (b.price / unit, b.variance / unit**2) == approx((a.price, a.variance), rel=1e-4)
        assert b.var_99_5 / unit == approx(a.var_99_5, rel=2e-4)
    assert second.uncertainty.standard_deviation.high / unit == approx(
        first.uncertainty.standard_deviation.high, rel=0.01
    )
    assert codes(first) == codes(second)


def test_experience_that_ended_long_ago_is_pointed_out():
    def warnings(year):
        text = f"year = {year}\n[lines.a]\nmax_loss = 1e5"
        return {x.code: x.message for x in solved_on(text, pareto_claims(1)).warnings}

    assert "old_experience" not in warnings(2023)
    assert "ends in 2020, 4 years before" in warnings(2024)["old_experience"]
