"""Future claims under the plan year's policy limits, against closed forms and known truths."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import QUICK, codes, fitted, solved_on

from cedent.errors import DataError, InputError
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book

YEARS = np.arange(2016, 2026)


def plan(priority, limit, fit="threshold = 100_000, inflation = 0", keys=""):
    layer = f"layers = [{{ priority = {priority}, limit = {limit}, loading = 0.3 }}]"
    return f"year = 2026\n{QUICK}[lines.a]\n{keys}\nfit = {{ frequency_trend = 0, {fit} }}\n[programmes.p.lines.a]\n{layer}"


def layer_of(results):
    return results.programmes["p"].lines["a"].layers[0]


def in_layer(alpha, low, high, start=100_000):
    """What a Pareto claim from `start` on is expected to have between two amounts."""
    return start**alpha * (low ** (1 - alpha) - high ** (1 - alpha)) / (alpha - 1)


def claims_of(amounts, limits):
    year = np.resize(YEARS, len(amounts))
    return {
        "line": "a",
        "year": year,
        "amount": np.minimum(amounts, limits),
        "policy_limit": limits,
    }


def even_pareto(count, alpha=1.5):
    return 100_000 * ((np.arange(count) + 0.5) / count) ** (-1 / alpha)


def test_few_high_limits_give_a_high_layer_their_share_alone():
    limits = np.where(np.arange(60) % 19 == 9, 5e6, 5e5)
    results = solved_on(plan(5e5, 4.5e6), claims_of(even_pareto(60), limits))
    sizes = results.lines["a"].perils["all"].severity
    high = 6 * 3 / 60 * in_layer(sizes.alpha, 5e5, 5e6)
    assert layer_of(results).expected_loss == approx(high)
    assert results.programmes["gross"].mean == approx(
        6 * (1e5 + in_layer(sizes.alpha, 1e5, 5e5)) + high
    )
    assert {x.limit: x.share for x in sizes.policy_limits.shares} == approx({5e5: 0.95, 5e6: 0.05})


@pytest.mark.parametrize("keys", ["", "max_loss = 1e6"])
def test_inflation_makes_up_no_limit(keys):
    claims = claims_of(even_pareto(60) * 0.4, np.full(60, 250e3))
    meant = 'confirmed = ["a: no smaller claims"]\n'
    results = solved_on(meant + plan(3e5, 2e5, "inflation = 0.05", keys), claims)
    assert (layer_of(results).expected_loss, layer_of(results).burning_cost) == (0, 0)
    assert results.lines["a"].perils["all"].severity.max_loss == 250e3
    assert not codes(results) & {"claims_cut_off", "suspected_duplicates"}


@pytest.mark.parametrize(("old", "new"), [(250e3, 2e6), (2e6, 250e3)])
def test_the_latest_years_limits_count(old, new):
    limits = np.where(np.resize(YEARS, 100) < 2023, old, new)
    sizes = (
        solved_on(plan(1e6, 1e6), claims_of(even_pareto(100), limits))
        .lines["a"]
        .perils["all"]
        .severity
    )
    assert (sizes.policy_limits.first_year, sizes.max_loss) == (2023, new)
    assert [x.limit for x in sizes.policy_limits.shares] == [new]


def test_the_portfolios_limits_win_and_show_which_claims_were_stopped():
    claims = claims_of(even_pareto(400), np.full(400, 5e5))
    rows = [("a", year, 100, 5e5) for year in YEARS] + [("a", 2026, 80, 5e5), ("a", 2026, 20, 3e6)]
    book = pd.DataFrame(rows, columns=["line", "year", "exposure", "policy_limit"]).to_dict("list")
    for own in (claims, claims | {"policy_limit": math.nan}):
        results = solved_on(plan(5e5, 5e6), own, book)
        alpha = results.lines["a"].perils["all"].severity.alpha
        assert alpha == approx(1.5, rel=0.01)
        assert layer_of(results).expected_loss == approx(40 * 0.2 * in_layer(alpha, 5e5, 3e6))
    stated = 'frequency.mean = 40\ndiscount_factor = 0.5\nseverity = { kind = "pareto", threshold = 50_000, alpha = 1.5 }'
    results = solved_on(plan(5e5, 5e6).replace("fit = {", f"{stated}\n#"), claims, book)
    assert layer_of(results).expected_loss == approx(0.5 * 40 * 0.2 * in_layer(1.5, 5e5, 3e6))


def small_policies_small_claims(rng, count):
    large = rng.random(count) < 0.08
    amounts = np.where(large, 1e5 * (1 + rng.pareto(1.5, count)), rng.lognormal(8, 1, count))
    return amounts, np.where(large, 5e6, 3e5)


def limits_below_the_threshold(rng, count):
    return 2e4 * (1 + rng.pareto(1.5, count)), rng.choice([4e4, 3e5, 5e6], count, p=[0.5, 0.3, 0.2])


def each_its_own_limit(rng, count):
    return 2e4 * (1 + rng.pareto(1.5, count)), rng.lognormal(13, 1, count).clip(max=5e6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth", [small_policies_small_claims, limits_below_the_threshold, each_its_own_limit]
)
def test_a_known_truth_is_recovered(truth):
    paid = np.minimum(*truth(np.random.default_rng(0), 4_000_000))
    found = []
    for seed in range(12):
        claims = claims_of(*truth(np.random.default_rng([1, seed]), 1500))
        sizes = fitted(plan(0, 1e6, keys="max_loss = 5e6"), claims).perils[0].peril.severity
        found.append((sizes.mean, sizes.in_layer(3e5, 7e5).mean))
    errors = np.std(found, axis=0, ddof=1) / 12**0.5
    expected = paid.mean(), np.clip(paid - 3e5, 0, 7e5).mean()
    assert (np.abs(np.mean(found, axis=0) - expected) < 3 * errors).all()


def test_the_annual_loss_under_limits_against_a_simulation():
    limits = np.resize([2e5, 2e5, 1e6, 2e5, 2e5, 2e5, 4e6], 140)
    model = fitted(plan(0, 1e6), claims_of(even_pareto(140), limits))
    (own,), rng = model.perils, np.random.default_rng(2)
    year = np.repeat(np.arange(400_000), rng.poisson(14, 400_000))
    amounts = 1e5 * (1 + rng.pareto(1 / own.sizes.tail.xi, len(year)))
    drawn = rng.choice(own.mix.limits.amounts, len(year), p=own.mix.limits.shares)
    totals, loss = np.bincount(year, np.minimum(amounts, drawn)), AnnualLoss(Book((own.peril,)))
    assert loss.standard_deviation == approx(totals.std(), rel=0.01)
    assert loss.value_at_risk(0.99) == approx(np.quantile(totals, 0.99), rel=0.01)


def test_limits_that_the_claims_exceed():
    claims = claims_of(even_pareto(60), np.full(60, 5e5))
    with pytest.raises(DataError, match=r"exceeded by 60 claims.*unit"):
        fitted(plan(0, 1e6), claims | {"policy_limit": 500})
    claims["amount"][0] = 7e5
    results = solved_on(plan(5e5, 5e5), claims)
    assert "claims_above_policy_limit" in codes(results) and layer_of(results).expected_loss > 0


def test_limits_that_are_missing_or_stand_beside_a_deductible():
    limits = np.resize([5e5, 1e6, 5e5, 5e6, 5e5, 1e6, 5e5], 700)
    claims = pd.DataFrame(claims_of(even_pareto(700), limits))

    def cost(claims, book=(), keys=""):
        results = solved_on(plan(1e6, 4e6, keys=keys), claims.to_dict("list"), book)
        return layer_of(results).expected_loss, "limits_missing" in codes(results)

    true = approx(70 / 7 * in_layer(1.5, 1e6, 5e6), rel=0.1)
    assert cost(claims) == (true, False)
    assert cost(claims.assign(amount=np.minimum(claims.amount, limits - 1000))) == (true, False)
    blank = claims.assign(policy_limit=claims.policy_limit.where(claims.year < 2025))
    assert cost(blank) == (true, True)
    blank = claims.assign(policy_limit=claims.policy_limit.where(claims.index % 3 > 0))
    assert cost(blank, keys="max_loss = 5e6")[1]
    rows = [(y, share, x) for y in YEARS for share, x in ((4, 5e5), (2, 1e6), (1, 5e6))]
    book = pd.DataFrame(
        [*rows, (2026, 7, math.nan)], columns=["year", "exposure", "policy_limit"]
    ).assign(line="a")
    assert cost(claims.assign(policy_limit=math.nan), book.to_dict("list")) == (true, True)
    with pytest.raises(DataError, match="largest policy_limit, 5,000, is exceeded"):
        cost(claims, book.assign(policy_limit=book.policy_limit / 1000).to_dict("list"))


def test_under_an_exposure_curve_only_the_largest_limit_acts_and_that_is_asked():
    line = '[lines.a]\nfrequency.mean = 3\nseverity = { kind = "exposure_curve", c = 3 }'
    book = {
        "line": "a",
        "year": 2026,
        "exposure": 1,
        "sum_insured": [2e6, 9e6],
        "policy_limit": [1e6, 4e6],
    }
    with pytest.raises(InputError, match="from 1,000,000 up, would not be applied"):
        solved_on(f"year = 2026\n{line}", (), book)
    meant = 'confirmed = ["a: only the largest limit acts"]'
    results = solved_on(f"year = 2026\n{meant}\n{line}", (), book)
    assert results.lines["a"].perils["all"].severity.max_loss == approx(4e6)
