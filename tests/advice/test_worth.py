"""Advice that comes true: premiums as evidence, real prices, and changes that must pay."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate
from support import QUICK, codes, plan_of, solved, weighed

from cedent import Renewal
from cedent.errors import PlanError, TargetError
from cedent.losses.book import Peril
from cedent.losses.counts import Frequency
from cedent.losses.pareto import pareto
from cedent.losses.reweighted import Tilt
from cedent.optimise.towers.cutting import RUNGS

MOTOR = """
[lines.a]
premium = 25e6
frequency = { mean = 60, h = 40 }
severity = { kind = "pareto", threshold = 100_000, alpha = 1.8 }
max_loss = 50e6
"""
MARKET, CURVE = 'xl.prices = "market"\n', "xl = { loading = 0.2, risk_load = 0.1 }\n"
BUDGET, CAPITAL = "capital = 30e6\ntarget.budget = 500e3\n", "target.cost_of_capital = 0.1\n"
ON_TAIL = 'target = { cost_of_capital = 0.1, measure = "tvar" }\n'
FREE = "appetite.largest_loss = []\nchange = { confidence = 0, keep_tops = false }\n"


def rate(x, alpha=1.8):
    return 60 * (1e5 / x) ** alpha


def loss(priority, top, alpha=1.8):
    return integrate.quad(rate, priority, top, (alpha,))[0]


def premium(priority, top, alpha=1.8, level=1.0):
    """What a market with a loading of 0.2 and a risk load of 0.1 asks, times its level."""
    root = integrate.quad(lambda x: rate(x, alpha) ** 0.5, priority, top)[0]
    return (1 + 0.2 * level) * loss(priority, top, alpha) + 0.1 * level * root


def layer(priority, top, terms="", **market):
    limit = "" if top == math.inf else f"limit = {top - priority}, "
    price = premium(priority, min(top, 50e6), **market)
    return f"{{ priority = {priority}, {limit}premium = {price}{terms} }}"


def today(*layers):
    return f"[programmes.in_force.lines.a]\nlayers = [{', '.join(layers)}]\n"


def spans(programme):
    return [(x.priority, x.priority + (x.limit or math.inf)) for x in programme.lines["a"].layers]


TOWER = today(layer(2e6, 5e6), layer(5e6, 20e6))


def fitted(text, seed, alpha=1.8):
    rng = np.random.default_rng(seed)
    years = np.repeat(np.arange(2017, 2027), rng.poisson(60, 10))
    amounts = np.minimum(1e5 * (1 + rng.pareto(alpha, len(years))), 50e6)
    claims = pd.DataFrame({"line": "a", "year": years, "amount": amounts})
    head = f'year = 2027\ninflation = 0\nconfirmed = ["a: no smaller claims"]\n{QUICK}'
    return Renewal(plan_of(head + text), claims)


FITTED = f"[lines.a]\nmax_loss = 50e6\n{MARKET}"


def test_a_tilt_multiplies_the_claim_rates_and_keeps_its_moments_true():
    peril = Peril(Frequency(60), pareto(1e5, 1.8).capped(5e6))
    tilt = Tilt.of(peril, np.log([1e-3, 60]), np.array([0.4, 1.1]))
    moved = tilt.applied(peril)
    rates = moved.frequency.mean * moved.severity.limited(tilt.amounts[1:]).survival
    assert rates == approx(rate(tilt.amounts[1:]) * tilt.factors[1:])
    x = np.linspace(0, 5e6, 500_001)[1:] - 5
    survival = moved.severity.limited(x).survival
    assert moved.severity.moments == approx((10 * survival.sum(), 20 * survival @ x), rel=1e-6)


def test_premiums_bring_the_high_layer_nearer_to_its_truth():
    errors = []
    for seed in range(8):
        (_, high) = fitted(FITTED + TOWER, seed).solve().programmes["in_force"].lines["a"].layers
        alone = fitted("market.informs_model = false\n" + FITTED + TOWER, seed).solve()
        by_claims = alone.programmes["in_force"].lines["a"].layers[1].expected_loss
        assert (high.rating.fitted_cost, high.rating.taken_cost) == approx(
            (by_claims, high.expected_loss)
        )
        errors.append(np.log([high.expected_loss, by_claims]) - math.log(loss(5e6, 20e6)))
    with_premiums, without = np.sqrt(np.mean(np.square(errors), axis=0))
    assert with_premiums < 0.6 * without


def test_the_market_implies_the_cost_at_which_a_usual_one_asks_the_premium():
    root = integrate.quad(lambda x: rate(x) ** 0.5, 2e6, 5e6)[0]
    tower = today(
        f"{{ priority = 2e6, limit = 3e6, premium = {1.2 * loss(2e6, 5e6) + 0.065 * root} }}"
    )
    (found,) = fitted(FITTED + tower, 1).solve().programmes["in_force"].lines["a"].layers
    assert found.rating.market_cost == approx(loss(2e6, 5e6), rel=0.01)


@pytest.mark.parametrize("mark", ["true", '"sample"'])
def test_an_assumed_premium_is_no_evidence_on_the_tail(mark):
    tower = today(layer(2e6, 5e6, f", assumed = {mark}", level=5))
    (found,) = fitted(FITTED + tower, 0).solve().programmes["in_force"].lines["a"].layers
    assert found.price_basis == "assumed" and found.rating.market_cost is None
    assert found.expected_loss == approx(found.rating.fitted_cost)
    (sample,) = (
        fitted("synthetic = true\n" + FITTED + tower, 0)
        .solve()
        .programmes["in_force"]
        .lines["a"]
        .layers
    )
    assert (sample.price_basis == "quoted") == (mark != "true")


def test_an_assumed_premium_prices_cover_only_where_there_is_no_real_one():
    real, made_up = layer(2e6, 5e6), layer(5e6, 20e6, ", assumed = true", level=5)
    one, both = (
        solved(QUICK + MOTOR + MARKET + today(*x)).market["a"]["all"]
        for x in ([real], [real, made_up])
    )
    assert (both.loading, len(both.evidence)) == (one.loading, 1)


def test_a_real_premium_is_renewed_at_its_rate_whatever_the_model_expects():
    cheap = today(layer(2e6, 5e6, level=-0.5), layer(5e6, math.inf, level=-0.2))
    plan = plan_of(f"year = 2027\n{QUICK}{CAPITAL}market.rate_change = 0.1\n{MOTOR}{MARKET}{cheap}")
    portfolio = pd.DataFrame({"line": ["a"], "year": 2026, "exposure": 1, "premium": 20e6})
    claims = pd.DataFrame({"line": ["a"], "year": 2026, "amount": 1e5})
    for frames, growth in (((), 1.0), ((claims, portfolio), 1.25)):
        results = Renewal(plan, *frames).solve()
        present, best = (results.programmes[x] for x in ("in_force", "recommended"))
        assert results.against_in_force.renew_as_it_is and results.against_in_force.gain == 0
        assert best.premium == approx(1.1 * growth * present.premium)
        assert results.against_in_force.repricing == approx(best.premium - present.premium)


def test_moving_a_dear_layer_a_little_does_not_make_it_cheap():
    tower = today(layer(1e6, 2e6), layer(2e6, 4e6, level=1.6), layer(4e6, 9e6), layer(9e6, 20e6))
    renewal = Renewal(plan_of(QUICK + MOTOR + MARKET + tower))
    moved = renewal.evaluate({"lines": {"a": {"layers": [{"priority": 2.02e6, "limit": 1.98e6}]}}})
    assert moved.premium == approx(premium(2.02e6, 4e6, level=1.6), rel=0.003)


def test_a_cover_that_is_changed_by_hand_is_priced_on_the_unchanged_curve():
    renewal = Renewal(plan_of(QUICK + MOTOR + MARKET + TOWER))
    with pytest.warns(UserWarning, match="other terms"):
        changed = renewal.with_changes({"programmes.in_force.lines.a.layers[0].priority": 1.5e6})
    found = changed.solve().programmes["in_force"].lines["a"].layers[0]
    assert found.premium == approx(premium(1.5e6, 4.5e6), rel=1e-4)


def test_a_loading_that_the_premiums_contradict_gives_way_to_them():
    results = solved(f"{QUICK}{BUDGET}{MOTOR}xl.loading = 0.3\n{TOWER}")
    best = results.programmes["recommended"]
    true = sum(premium(*x) - loss(*x) for x in spans(best))
    assert "loading_replaced" in codes(results) and best.price == approx(true, rel=1e-3)


@pytest.mark.parametrize("margin", [-0.01, 0.065, 0.09])
def test_one_thin_premium_buys_no_other_cover(margin):
    thin = today(f"{{ priority = 1e6, limit = 2e6, premium = {(1 + margin) * loss(1e6, 3e6)} }}")
    assert spans(solved(QUICK + BUDGET + MOTOR + MARKET + thin).programmes["recommended"]) == [
        (1e6, 3e6)
    ]


def test_a_commission_that_was_given_net_of_a_layer_goes_with_that_layer():
    share = "retained_share = 0.6\ncommission = 0.45\n"
    present = today(layer(1e6, 50e6, ", inuring = 0", level=4)) + share
    results = solved(
        f'{QUICK}{ON_TAIL}{FREE}{MOTOR}{CURVE}quota_share = {{ prices = "market", max_retained_share = 0.6 }}\n{present}'
    )
    old, new = (results.programmes[x].lines["a"] for x in ("in_force", "recommended"))
    assert all(x.inuring is None for x in new.layers) and new.proportional.price_basis == "assumed"
    assert new.proportional.loading == approx(old.proportional.loading)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_is_made_only_if_it_is_likely_enough_to_pay(seed):
    text = f"capital = 100e6\n{ON_TAIL}%s{FITTED}{today(layer(5e5, 2e6), layer(2e6, 20e6))}"
    gains = []
    for confidence in (0, 0.8, 0.999):
        results = fitted(text % f"change.confidence = {confidence}\n", seed).solve()
        against, best = results.against_in_force, results.programmes["recommended"]
        assert against.renew_as_it_is or against.chance_of_gain >= confidence
        assert 0 <= against.gain <= results.programmes["in_force"].objective - best.objective + 1
        assert best.price_range[0] < best.price < best.price_range[1]
        gains.append(against.gain)
    assert gains[0] > gains[2] == 0


def test_a_change_that_a_limit_requires_is_made_though_it_does_not_pay():
    limit = "appetite.largest_loss = [{ return_period = 200, at_most = 400e3 }]\n"
    results = solved(f"{QUICK}target.cost_of_capital = 0.02\n{limit}{MOTOR}{MARKET}{TOWER}")
    assert (
        spans(results.programmes["recommended"])[0][0] <= 400e3
        and results.against_in_force.is_required
    )


def test_no_retention_moves_further_than_the_plan_allows():
    text = f"{QUICK}capital = 300e6\ntarget.cost_of_capital = 0.02\n%s{MOTOR}{MARKET}"
    text += today(layer(5e5, 2e6, level=2), layer(2e6, 50e6, level=2))
    free, held = (
        solved(text % x).programmes["recommended"] for x in ("", "change.largest_move = 2\n")
    )
    assert spans(held)[0][0] == 1e6 < spans(free)[0][0]


def test_tops_and_unlimited_cover_are_kept_and_new_layers_have_todays_terms():
    text = f"{QUICK}target.cost_of_capital = 0.01\nappetite.largest_loss = []\n%s{MOTOR}{MARKET}"
    low = layer(1e6, 5e6, ", reinstatements = [1.0, 1.0]", level=3)
    unlimited, limited = (today(low, layer(5e6, x, level=3)) for x in (math.inf, 50e6))
    assert spans(solved(text % "" + unlimited).programmes["recommended"])[-1][1] == math.inf
    once_in_250 = 1e5 * (60 * 250) ** (1 / 1.8)
    assert once_in_250 <= spans(solved(text % "" + limited).programmes["recommended"])[-1][1] < 50e6
    assert not spans(
        solved(text % "change.keep_tops = false\n" + limited).programmes["recommended"]
    )
    more = solved(
        f"{QUICK}{ON_TAIL}{MOTOR}{CURVE}" + today(layer(5e6, 9e6, ", reinstatements = [0.5, 0.5]"))
    )
    new = more.programmes["recommended"].lines["a"].layers
    assert new[0].priority < 5e6 and all(x.reinstatements == [0.5, 0.5] for x in new)


def test_new_event_cover_for_the_tail_has_one_reinstatement_unless_the_plan_says_otherwise():
    text = f'{QUICK}{ON_TAIL}{MOTOR.replace("60,", "2,")}per = "event"\nxl = {{ loading = 0.3%s }}'
    for terms, expected in (("", [1.0]), (', reinstatements = "unlimited"', None)):
        layers = solved(text % terms).programmes["recommended"].lines["a"].layers
        assert layers and all(x.reinstatements == expected for x in layers)


def test_new_layers_take_the_index_clause_in_force():
    paid = "payments = { pattern = [0.2, 0.3, 0.5], inflation = 0.04 }\n"
    present = today(layer(5e6, 9e6, ', index_clause = { kind = "full" }'))
    best = solved(QUICK + ON_TAIL + MOTOR + paid + CURVE + present).programmes["recommended"]
    assert [x.index_clause.kind for x in best.lines["a"].layers][:2] == ["full", "full"]


def test_the_largest_loss_is_the_years_first_with_its_reinstatement_premium():
    terms = {"priority": 2e6, "limit": 48e6, "aggregate_deductible": 3e6, "premium": 1e6}
    line = {"retained_share": 0.5, "loading": 0.1}
    line["layers"] = [terms | {"reinstatements": [1.0], "inuring": 0}]
    found = Renewal(plan_of(QUICK + MOTOR.replace(", h = 40", ""))).evaluate({"lines": {"a": line}})
    claim = 1e5 * (60 / -math.log(1 - 1 / 200)) ** (1 / 1.8)
    (kept,) = (x.largest_loss for x in found.return_periods if x.period == 200)
    assert kept == approx(0.5 * 5e6 + 1e6 * (claim - 5e6) / 48e6)


def test_no_large_loss_is_newly_left_bare_and_a_budget_too_small_says_what_is_needed():
    text = f"{QUICK}capital = 30e6\ntarget.budget = %s\n{MOTOR}{MARKET}{TOWER}"
    with pytest.raises(
        TargetError, match=r"needs a budget of .* appetite\.largest_loss"
    ) as refused:
        solved(text % 100e3)
    needed = str(refused.value).split("budget of ")[1].split(".")[0].replace(",", "")
    results = solved(text % needed)
    assert 2e6 < results.board.outlooks["recommended"].largest_loss <= 3e6 * (1 + 1e-5)
    lifted = solved((text % 100e3).replace("target.", FREE + "target."))
    assert lifted.programmes["recommended"].price <= 100e3


def test_under_match_todays_programme_is_allowed_even_at_a_negative_price():
    cheap = today(f"{{ priority = 1e6, limit = 2e6, premium = {0.8 * loss(1e6, 3e6)} }}")
    for measure in ("tvar", "variance"):
        aim = f'capital = 5e6\ntarget = {{ match = "price", measure = "{measure}" }}\n'
        results = solved(f"{QUICK}{aim}{MOTOR}xl.loading = 0.3\n{cheap}")
        assert results.programmes["recommended"].price == approx(-0.2 * loss(1e6, 3e6), rel=1e-3)


def test_a_treaty_in_force_with_no_offer_is_renewed():
    assert solved(QUICK + ON_TAIL + MOTOR + TOWER).against_in_force.renew_as_it_is


def test_a_quote_that_is_about_as_good_wins_and_is_mixed_with_other_cover():
    other = MOTOR.replace("lines.a", "lines.b") + CURVE
    free = solved(QUICK + ON_TAIL + MOTOR + CURVE + other).programmes["recommended"]
    start, end = 0.93 * spans(free)[0][0], spans(free)[-1][1]
    for level, is_taken in ((1.005, True), (1.2, False)):
        offer = f'{{ name = "A", layers = [{layer(start, end, level=level)}] }}'
        quotes = f'[quotes.x]\nline = "a"\noffers = [{offer}]'
        best = solved(QUICK + ON_TAIL + MOTOR + CURVE + other + quotes).programmes["recommended"]
        assert (spans(best) == [(start, end)]) == is_taken and best.lines["b"].layers


@pytest.mark.parametrize("aim", [BUDGET, ON_TAIL, "target.budget = 430e3\n"])
def test_layers_start_and_end_on_a_brokers_figures(aim):
    best = solved(f"{QUICK}{aim}{MOTOR}{CURVE}quota_share.loading = 0.15").programmes["recommended"]
    edges = {x for span in spans(best) for x in span}
    assert edges and all(round(x / 10 ** math.floor(math.log10(x)), 9) in RUNGS for x in edges)


def test_the_leaner_choice_keeps_the_appetite_or_is_left_out():
    limit = "appetite.largest_loss = [{ return_period = 200, at_most = 3e6 }]\n"
    assert list(weighed(QUICK + limit + MOTOR + CURVE).board.choices) == ["safer"]


def test_the_order_of_the_lines_is_no_matter():
    storm = MOTOR.replace("lines.a", "lines.b").replace("60,", "3,") + CURVE
    present = today(layer(2e6, 5e6, ", aggregate_deductible = 1e6"), layer(5e6, 20e6))
    first, second = (
        solved(f'{QUICK}target.match = "risk"\n{x}{present}').programmes["recommended"]
        for x in (MOTOR + MARKET + storm, storm + MOTOR + MARKET)
    )
    assert (first.price, first.tvar_99) == approx((second.price, second.tvar_99), rel=1e-6)


def test_ranges_are_those_of_the_recommendation():
    results = fitted(BUDGET.replace("500e3", "700e3") + FITTED + TOWER, 2).solve(full=True)
    best, spread = results.programmes["recommended"], results.uncertainty
    assert spread.price.low < best.price_range[0] < best.price_range[1] < spread.price.high
    assert spread.risk.low < best.objective < spread.risk.high
    assert results.stresses["none"].kept_price == approx(best.price)


def test_a_name_that_only_looks_like_in_force_is_refused():
    with pytest.raises(PlanError, match="in_force"):
        plan_of(MOTOR + TOWER.replace("in_force", '"In force"'))
