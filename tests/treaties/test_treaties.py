"""Claims worked out by hand, through each kind of treaty."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from support import QUICK, stated_programme, stated_warnings

from cedent.errors import PlanError

HISTORY = """
year = 2022
[lines.a]
premium = 2000
frequency = { mean = 3 }
severity = { kind = "exposure_curve", c = 2, sum_insured = 1000 }
[programmes.p.lines.a]
"""
CLAIMS = {
    "line": "a",
    "year": [2020, 2020, 2020, 2021],
    "amount": [100, 400, 900, 50],
    "sum_insured": [200, 400, 1000, 1000],
}


def replayed(terms):
    text = (
        QUICK + HISTORY.replace("frequency = { mean = 3 }\n", "").replace("year = 2022", "") + terms
    )
    return stated_programme(text, CLAIMS).replay


@pytest.mark.parametrize(
    ("terms", "recovered", "net"),
    [
        ("retained_share = 0.6", 560, 840),
        ("surplus_line = 200", 0 + 200 + 720, 480),
        # Two lines take at most 400 of the sum insured of 1,000.
        ("surplus_line = 200\nsurplus_lines = 2", 200 + 360, 840),
        ("surplus_line = 200\nretained_share = 0.5", 1400 - 240, 240),
        ("layers = [{ priority = 300 }]", 100 + 600, 700),
        (
            "layers = [{ priority = 200, limit = 300 }, { priority = 500, limit = 200 }]",
            200 + 300 + 200,
            700,
        ),
        ("layers = [{ priority = 200, limit = 300, share = 0.4 }]", 0.4 * 500, 1200),
        ("retained_share = 0.5\nlayers = [{ priority = 150, limit = 100 }]", 700 + 50 + 100, 550),
        ("layers = [{ priority = 200, limit = 300, aggregate_deductible = 150 }]", 350, 1050),
        ("layers = [{ priority = 200, limit = 300, reinstatements = [] }]", 300, 1100),
        # 50 + 200 + 200 are paid: the first 200 are reinstated free, the next 200 at 100 %.
        (
            "layers = [{ priority = 50, limit = 200, reinstatements = [0, 1], premium = 80 }]",
            450,
            950 + 80,
        ),
        (
            "layers = [{ priority = 200, limit = 300, reinstatements = [0, 1], premium = 90 }]",
            500,
            900 + 60,
        ),
        (
            "layers = [{ priority = 300 }]\nstop_loss = { priority = 500, limit = 150, share = 0.5 }",
            775,
            625,
        ),
        ("[programmes.p.stop_loss]\npriority = 1000", 400, 1000),
    ],
)
def test_the_year_2020(terms, recovered, net):
    year = replayed(terms)[0]
    assert (year.gross, year.recovered, year.net) == approx((1400, recovered, net))


@pytest.mark.parametrize(
    ("terms", "nets", "fixed_cost"),
    [
        # Of a ceded premium of 1,000, 20 % are commission and 5 % expenses; the losses are 700 and 25.
        (
            "retained_share = 0.5\ncommission = 0.2\nprofit_commission = { share = 0.3, expenses = 0.05 }",
            (700 - 0.3 * 50, 25 - 0.3 * 725),
            800,
        ),
        (
            "retained_share = 0.5\nsliding_commission = { loss_ratios = [0.5, 0.9], commissions = [0.35, 0.15] }",
            (700 - 100, 25 - 200),
            850,
        ),
        (
            "layers = [{ priority = 300, premium = 200, no_claims_bonus = 0.25, share = 0.5 }]",
            (1050, 50 - 25),
            100,
        ),
    ],
)
def test_clauses_on_past_years(terms, nets, fixed_cost):
    years = replayed(terms)
    assert [year.net for year in years] == approx(nets)
    assert years[1].gain == approx(50 - nets[1] - fixed_cost)


FIXED = """
capital = 30
[lines.a]
premium = 60
expense_ratio = 0.1
frequency = { mean = 4 }
severity = { kind = "fixed", amount = 10 }
[programmes.p.lines.a]
"""
N = np.arange(60)
CHANCE = stats.poisson.pmf(N, 4)


@pytest.mark.parametrize(
    ("terms", "net", "fixed_cost"),
    [
        ("retained_share = 0.7\nloading = 0.1", 7.0 * N, 13.2),
        (
            "layers = [{ priority = 4, limit = 5, aggregate_deductible = 3, reinstatements = [0.5, 1], premium = 6 }]",
            10 * N
            - np.clip(5 * N - 3, 0, 15)
            + 6 * (0.5 * np.clip(5 * N - 3, 0, 5) + np.clip(5 * N - 8, 0, 5)) / 5,
            6,
        ),
        (
            "stop_loss = { priority = 55, limit = 20, premium = 3 }",
            10 * N - np.clip(10 * N - 55, 0, 20),
            3,
        ),
        (
            "retained_share = 0.5\ncommission = 0.1\nprofit_commission = { share = 0.4, expenses = 0.1 }",
            5 * N - 0.4 * np.maximum(24 - 5 * N, 0),
            27,
        ),
        (
            "retained_share = 0.5\nsliding_commission = { loss_ratios = [0.4, 0.8], commissions = [0.3, 0.1] }\n"
            "no_claims_bonus = 0.1",
            5 * N - 30 * np.interp(N / 6, [0.4, 0.8], [0.2, 0]) - 3 * (N == 0),
            27,
        ),
    ],
)
def test_the_net_loss_against_a_sum_over_the_counts(terms, net, fixed_cost):
    found = stated_programme(FIXED + terms)
    mean, errors = CHANCE @ net, found.standard_errors

    def agrees(field, value):
        return getattr(found, field) == approx(value, rel=1e-6, abs=4 * errors.get(field, 0))

    assert (found.mean, found.fixed_cost, found.price) == approx(
        (mean, fixed_cost, mean + fixed_cost - 40)
    )
    assert found.underwriting_result == approx(54 - fixed_cost - mean)
    assert agrees("variance", CHANCE @ (net - mean) ** 2)
    assert agrees("var_99_5", net[stats.poisson.ppf(0.995, 4).astype(int)])
    assert agrees("shortfall_probability", CHANCE @ (net > mean + 30))
    assert agrees("loss_probability", CHANCE @ (net + fixed_cost > 54))
    assert agrees("capital_loss_probability", CHANCE @ (net + fixed_cost > 84))
    assert found.chebyshev_bound == approx(found.variance / 900)
    assert (found.method == "fft") == (not errors) == terms.startswith("retained_share = 0.7")


TWO_TAILS = """
[lines.slow]
discount_factor = 0.5
frequency = { mean = 30 }
severity = { kind = "fixed", amount = 1 }
[lines.fast]
frequency = { mean = 2 }
severity = { kind = "fixed", amount = 20 }
[programmes.p.stop_loss]
priority = 131
limit = 40
premium = 5
no_claims_bonus = 0.2
[programmes.p.lines.slow]
"""


@pytest.mark.parametrize(
    ("terms", "kept"),
    [
        ("", 2.0 * np.arange(90)),
        ("retained_share = 0", np.zeros(90)),
        ("stop_loss = { priority = 64 }", np.minimum(2.0 * np.arange(90), 64)),
    ],
)
def test_a_stop_loss_over_unlike_discounts_attaches_on_the_undiscounted_claims(terms, kept):
    found = stated_programme(TWO_TAILS + terms)
    chance = np.outer(stats.poisson.pmf(np.arange(90), 30), stats.poisson.pmf(N, 2))
    claims, value = np.add.outer(kept, 20 * N), np.add.outer(kept / 2, 20 * N)
    recovered = np.clip(claims - 131, 0, 40) * value / np.maximum(claims, 1)
    assert found.stop_loss.expected_loss == approx((chance * recovered).sum(), rel=0.005)
    assert found.stop_loss.entry_period == approx(1 / chance[claims > 131].sum(), rel=0.01)
    net = value - recovered - found.stop_loss.refund.expected
    assert found.mean == approx((chance * net).sum(), rel=0.001)
    discount = (chance * recovered).sum() / (chance * np.clip(claims - 131, 0, 40)).sum()
    net = value - recovered - discount * (claims <= 131)
    variance = (chance * (net - found.mean) ** 2).sum()
    assert found.variance == approx(variance, abs=4 * found.standard_errors["variance"])


@pytest.mark.slow
def test_a_simulated_price_states_its_error():
    terms = "layers = [{ priority = 4, aggregate_limit = 12, loading = 0 }]\n"
    terms += "stop_loss = { priority = 45, limit = 20, premium = 3 }"
    text = FIXED.replace('fixed", amount = 10', 'gamma", mean = 10, cv = 0.5') + terms
    runs = [stated_programme(f"seed = {seed}\n{QUICK}{text}") for seed in range(12)]
    spread = np.std([run.price for run in runs], ddof=1)
    stated = runs[0].standard_errors["price"]
    assert 0 < spread < 1.5 * stated
    assert stated == approx(runs[0].lines["a"].stop_loss.standard_deviation / 20_000**0.5, rel=0.1)
    assert "price" not in stated_programme(FIXED + terms.partition("\n")[0]).standard_errors


def test_a_past_year_meets_such_a_stop_loss_undiscounted():
    stated = 'severity = { kind = "fixed", amount = 1 }\n'
    text = f"{QUICK}[lines.slow]\ndiscount_factor = 0.5\n{stated}[lines.fast]\n{stated}"
    claims = {
        "line": ["slow", "fast"] * 2,
        "year": [2020, 2020, 2021, 2021],
        "amount": [800, 200, 100, 700],
    }
    found = stated_programme(text + "[programmes.p.stop_loss]\npriority = 900", claims)
    # Of 1,000 in 2020, worth 600 today, a tenth is recovered; the 800 of 2021 are kept.
    assert [year.recovered for year in found.replay] == approx([60, 0])


def test_a_clause_hands_risk_back():
    terms = "retained_share = 0.5\ncommission = 0.1\nprofit_commission = { share = 0.4 }"
    found = stated_programme(FIXED + terms)
    refund, paid = found.lines["a"].proportional.refund, 0.4 * np.maximum(27 - 5 * N, 0)
    assert refund.expected == approx(CHANCE @ paid)
    assert refund.standard_deviation**2 == approx(CHANCE @ paid**2 - refund.expected**2, rel=0.01)
    assert refund.added_variance == approx(found.variance - 25 * 4, rel=0.02)


PARETO = """
[lines.a]
discount_factor = {discount}
frequency = {{ mean = 5, h = 10 }}
severity = {{ kind = "pareto", threshold = 100, alpha = 1.5 }}
max_loss = 20_000
[programmes.p.lines.a]
retained_share = {share}
layers = {layers}
"""


def pareto(layers, share=1, discount=1):
    return QUICK + PARETO.format(layers=layers, share=share, discount=discount)


def test_a_layers_own_figures():
    text = pareto("[{ priority = 500, limit = 1500, premium = 400, share = 0.5 }]", discount=0.8)
    layer = stated_programme(text).lines["a"].layers[0]
    expected = 5 * 2 * 100**1.5 * (400**-0.5 - 1600**-0.5)
    assert (layer.expected_loss, layer.pure_premium) == approx((expected, expected))
    assert (layer.loading, layer.price) == approx((400 / expected - 1, (400 - expected) / 2))
    assert layer.rate_on_line == approx(400 / 1500)
    chances = [1 - (1 + 0.5 * (100 / x) ** 1.5) ** -10 for x in (400, 1600)]
    assert [1 / layer.entry_period, 1 / layer.exhaustion_period] == approx(chances)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    share=st.floats(0.05, 1),
    priority=st.floats(10, 3000),
    limit=st.floats(10, 9000),
    placed=st.floats(0.1, 1),
    annual=st.sampled_from(["", ", reinstatements = [0]", ", aggregate_deductible = 200"]),
)
def test_ceded_and_net_add_up_to_gross(share, priority, limit, placed, annual):
    layers = f"[{{ priority = {priority}, limit = {limit}, share = {placed}{annual} }}]"
    keys = [f"programmes.p.lines.a.layers{x}" for x in ("", "[0].limit", "[0].priority")]
    odd = f"confirmed = {keys}\n"  # any terms must add up
    net, gross = stated_programme(odd + pareto(layers, share)), stated_programme(pareto("[]"))
    line = net.lines["a"]
    ceded = placed * line.layers[0].expected_loss + (
        line.proportional.expected_loss if share < 1 else 0
    )
    assert net.mean + ceded == approx(gross.mean)
    assert net.var_99_5 <= share * gross.var_99_5 * 1.02


def test_gaps_overlaps_and_the_top():
    def found(layers, top=""):
        return {
            code: x
            for code, x in stated_warnings(top + pareto(layers)).items()
            if code != "unpriced_cover"
        }

    assert found("[{ priority = 500, limit = 500 }, { priority = 1000 }]") == {}
    holes = found("[{ priority = 500, limit = 500 }, { priority = 2000, limit = 1000 }]")
    assert "from 1,000 to 2,000" in holes["gap"] and "3,000" in holes["through_the_top"]
    twice = "[{ priority = 500, limit = 900 }, { priority = 1000 }]"
    with pytest.raises(PlanError, match=r"programmes\.p, a: layers cover 200%"):
        found(twice)
    assert "200%" in found(twice, 'confirmed = ["programmes.p: layers overlap"]\n')["overlap"]
    assert found(twice.replace("1000 }", "1000, inuring = 3 }")) == {}
    assert "unpriced_cover" in stated_warnings(pareto("[{ priority = 500 }]"))


def test_a_limited_layer_leaves_an_infinite_variance_and_an_unlimited_one_does_not():
    text = PARETO.replace("max_loss = 20_000", "")
    for layer, finite in (
        ("", True),
        (", limit = 900", False),
        (", limit = 900, reinstatements = [1]", False),
    ):
        plan = QUICK + text.format(layers=f"[{{ priority = 500{layer} }}]", share=1, discount=1)
        assert (stated_programme(plan).variance is not None) == finite
        assert stated_programme(plan, name="gross").variance is None


def test_a_commission_needs_the_premium_and_a_surplus_a_curve():
    with pytest.raises(PlanError, match=r"programmes\.p\.lines\.a.*lines\.a\.premium"):
        stated_programme(
            FIXED.replace("premium = 60", "") + "retained_share = 0.5\ncommission = 0.2"
        )
    with pytest.raises(PlanError, match="exposure curve"):
        stated_programme(FIXED + "surplus_line = 5")
