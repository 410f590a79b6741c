"""Wolff, "Die Unternehmensforschung im Versicherungswesen"."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import ROOT, invoke, solved

from cedent import load_plan, solve
from cedent.data.plan_files import read_life_table
from cedent.errors import PlanError
from cedent.studies import monte_carlo
from cedent.studies.agents import Agency, Recruits, best_limits
from cedent.studies.reserves.life_table import LifeTable

MAKEHAM = ROOT / "examples" / "reserves" / "makeham.csv"
TABLE = LifeTable(*read_life_table(MAKEHAM), 0.035)
PAIR = "a = { reserve = 1, variance = 1 }, b = { reserve = 3, variance = 3 }"


def exchanged(rule, parties=PAIR, satiation=10):
    return solved(
        f'[exchange]\nsatiation = {satiation}\nrule = "{rule}"\nparties = {{ {parties} }}'
    ).exchange.parties


def test_the_exchange_between_two():
    a, b = exchanged("equal_gain").values()
    assert (a.share, a.transfer, a.gain, b.transfer, b.gain) == approx(
        (0.625, 0.25, 1.375, -0.25, 1.375)
    )
    assert (a.least_share, a.greatest_share) == approx((0.581670, 0.651920), abs=5e-7)
    assert exchanged("nash")["a"].share == a.nash_share == approx(0.616512, abs=5e-7)
    assert (a.net_premium_share, a.forgone) == approx((0.25, 1.375 - 0.75))
    with pytest.raises(PlanError, match="above twice their sum, 8"):
        exchanged("nash", satiation=8)


def test_nash_among_three_against_a_search_over_all_treaties():
    reserves, variances = np.array([1, 3, 2.0]), np.array([1, 3, 6.0])

    def gains(x):
        quotas = np.vstack((x[:6].reshape(2, 3), 1 - x[:6].reshape(2, 3).sum(axis=0)))
        after = reserves + np.append(x[6:], -x[6:].sum())
        return (14 - after) * after - quotas**2 @ variances - (14 - reserves) * reserves + variances

    start = np.array([0.8, 0.1, 0.1, 0.1, 0.8, 0.1, 0, 0])
    best = optimize.minimize(
        lambda x: -np.log(np.maximum(gains(x), 1e-9)).sum(), start, tol=1e-12
    ).x
    found = list(exchanged("nash", PAIR + ", c = { reserve = 2, variance = 6 }", 14).values())
    assert [x.gain for x in found] == approx(gains(best), rel=1e-4)
    assert [found[0].share] * 3 + [found[0].transfer] == approx([*best[:3], best[6]], abs=1e-4)


def test_a_party_can_be_the_plans_own_retained_book():
    path = ROOT / "examples" / "exchange" / "plan.toml"
    results = solve(load_plan(path, ["target.w=1e-7", "lines.motor.xl.loading=0.3"]))
    own = results.exchange.parties["north"]
    assert (own.reserve, own.variance) == (1e7, results.programmes["recommended"].variance)


def surviving(age):
    return np.cumprod([1, *(1 - TABLE.rates[age:]), *[0] * age])


def test_the_estimators_against_exact_sums():
    v, x, y = 1.035 ** -np.arange(107.0), surviving(30), surviving(27)
    benefits = np.linspace(1, 0.05, 20)
    death = monte_carlo.death_benefit(TABLE, 30, benefits)
    weights = v[1:] * -np.diff(x)
    assert death.mean == approx(weights[:20] @ benefits)
    assert death.variance == approx(weights.sum() * (weights[:20] @ benefits**2) - death.mean**2)
    joint, single = (v * x * y)[1:].sum(), (v * y)[1:].sum()
    first, second, third = monte_carlo.joint_annuity(TABLE, 30, 27)
    assert [first.mean, second.mean, third.mean] == approx([joint] * 3)
    assert first.variance == approx(x[1:].sum() * (x * (v * y) ** 2)[1:].sum() - joint**2)
    assert second.variance == approx((v * x)[1:].sum() * (v * x * y**2)[1:].sum() - joint**2)
    # The paper subtracts the joint annuity's square here.
    assert third.variance == approx(
        -np.diff(x) @ (v * y)[::-1].cumsum()[::-1][1:] ** 2 - (single - joint) ** 2
    )
    assert second.variance < third.variance < first.variance


@pytest.mark.parametrize("by_deviation", [False, True])
def test_a_portfolio_reaches_the_wanted_precision(by_deviation):
    parts = [
        (size, monte_carlo.death_benefit(TABLE, age, [1] * 20))
        for size, age in ((900, 25), (300, 45), (100, 70))
    ]
    rng, spreads = np.random.default_rng(1), np.array([size * x.variance**0.5 for size, x in parts])
    needed = monte_carlo.portfolio(parts, by_deviation, 10, 2, rng).samples_needed
    assert needed == approx(
        (spreads.sum() ** 2 if by_deviation else 1300 * (spreads**2 / [900, 300, 100]).sum()) / 4,
        abs=1,
    )
    runs = [monte_carlo.portfolio(parts, by_deviation, needed, 2, rng) for _ in range(2000)]
    errors = np.array([run.estimate - run.exact for run in runs])
    assert (runs[0].standard_error, errors.std()) == approx((2, 2), rel=0.05) and abs(
        errors.mean()
    ) < 0.15


def test_the_mortality_basis_against_a_numerical_minimax():
    low = ROOT / "examples" / "studies" / "makeham_low.csv"
    rate = json.loads(invoke("study", "mortality", low, MAKEHAM, "--money-weight", 3, "--json"))[60]
    q = np.linspace(rate["low"], rate["high"], 401)
    worst = np.maximum(3 * (q[:, None] - q), q - q[:, None]).max(axis=0)
    assert (rate["chosen"], rate["worst_loss"]) == approx((q[worst.argmin()], worst.min()))


def test_a_shortfall_of_seven_months_in_thirty_six():
    agency = Agency(ability_cv=0, learning_months=1, quit_rate=0)
    recruits = Recruits(agency, 200_000, stream=0)
    assert stats.norm.cdf(-7 / (0.55 * 6)) == approx(0.0170, abs=5e-5)
    assert (recruits.earned[-1] < 36 - 7).mean() == approx(0.0170, abs=0.001)
    assert recruits.under(1, 1).left[0] == approx(stats.norm.cdf(1), abs=0.003)
    monthly = 0.55 * stats.norm.pdf(0.2 / 0.55) - 0.2 * stats.norm.sf(0.2 / 0.55)
    assert recruits.under(0, 0).subsidy_per_remaining == approx(36 * monthly, rel=0.003)


def test_both_kinds_of_wrong_decision_and_the_best_limits():
    agency = Agency(quit_rate=0)
    recruits, unable = (
        Recruits(agency, 50_000, stream=0),
        stats.norm.cdf(np.log1p(0.45**2) ** 0.5 / 2),
    )
    assert recruits.under(0, 0).wrongly_kept == approx(unable, abs=0.007)
    assert recruits.under(100, 0).wrongly_dismissed == approx(1 - unable, abs=0.007)
    best = recruits.under(*best_limits(agency))
    assert (
        best.loss
        < min(recruits.under(a, b).loss for a in (0.7, 1, 1.3) for b in (0, 1, 2, 3))
        + best.loss_error
    )
    printed = json.loads(invoke("study", "agents", "--set", "quit_rate=0", "--json"))
    assert printed["limits"]["best"] == asdict(best)
