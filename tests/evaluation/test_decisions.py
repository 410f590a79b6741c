"""Panels, the capital that treaties and offers release, and the solvency ratio as a limit."""

import math
import re
from itertools import product

import numpy as np
import pytest
from support import QUICK, codes, plan_of, solved

from cedent import Renewal
from cedent.errors import PlanError, TargetError
from cedent.operations.archive.fingerprints import Snapshot
from cedent.report.render import render

STORM = (
    QUICK
    + """
capital = 100e6
[lines.Storm]
premium = 50e6
per = "event"
frequency = { mean = 2 }
severity = { kind = "lomax", scale = 2e6, alpha = 1.5 }
max_loss = 150e6
"""
)
SOLVENCY = """
[solvency]
own_funds = 100e6
market = 10e6
lines.Storm = { segment = "fire", reserves = 10e6 }
scenarios.windstorm = { peril = "Storm", loss = 80e6 }
"""
PANEL = """
[reinsurers]
Alpha = { credit_quality_step = 1 }
"<b>Beta</b>" = { credit_quality_step = 3 }
[programmes.in_force]
panel = { Alpha = 0.75, "<b>Beta</b>" = 0.25 }
[programmes.in_force.lines.Storm]
layers = [
    { priority = 10e6, limit = 20e6, premium = 2e6 },
    { priority = 30e6, limit = 50e6, premium = 1e6, share = 0.8, panel = { "<b>Beta</b>" = 1.0 } },
]
"""
OFFERED = "xl = { loading = 0.4, risk_load = 0.05 }\nquota_share = { loading = 0.5 }\n"


def words(results, plan):
    return " ".join(
        re.sub(
            r"(?s)<(style|script).*?</\1>|<[^>]*>",
            " ",
            render(plan, results)["report.html"].decode(),
        ).split()
    )


def test_each_reinsurers_part_and_default():
    results = solved(STORM + SOLVENCY + PANEL)
    own = results.programmes["in_force"]
    (low, high), (beta, alpha) = own.lines["Storm"].layers, own.reinsurers
    assert (alpha.premium, beta.premium) == pytest.approx((1.5e6, 0.5e6 + 0.8e6))
    assert alpha.expected_loss == pytest.approx(0.75 * low.expected_loss)
    assert beta.expected_loss == pytest.approx(0.25 * low.expected_loss + 0.8 * high.expected_loss)

    def non_life(storm, premium):
        a, b = 0.064 * premium, 1e6
        risk = 3 * math.sqrt(a * a + a * b + b * b)
        return math.sqrt(risk**2 + storm**2 + risk * storm / 2)

    # Events of 64 and 32, or of 80 and 16. Without Alpha three quarters of the low layer are bare.
    with_all = non_life(max(20 + 0.2 * 36, 20 + 0.2 * 50) * 1e6, 47.2e6)
    without = non_life(max(20 + 0.2 * 36 + 0.75 * 40, 30 + 0.75 * 26) * 1e6, 48.7e6)
    assert own.solvency.non_life == pytest.approx(with_all)
    assert alpha.loss_given_default == pytest.approx(
        (alpha.expected_loss + (without - with_all) / 2) / 2
    )
    assert own.solvency.default > 0 and "default_left_out" not in codes(results)


def test_what_is_owed_after_a_bad_year_against_a_simulation():
    text = (STORM + PANEL).replace("simulated_years = 20000", "simulated_years = 400000")
    beta, alpha = solved(text).programmes["in_force"].reinsurers
    rng, years = np.random.default_rng(4), 2_000_000
    year = np.repeat(np.arange(years), rng.poisson(2, years))
    loss = np.minimum(2e6 * rng.pareto(1.5, len(year)), 150e6)
    gross, low, high = (
        np.bincount(year, x, years)
        for x in (loss, np.clip(loss - 10e6, 0, 20e6), np.clip(loss - 30e6, 0, 50e6))
    )
    bad = np.argsort(gross)[int(0.994 * years) : int(0.996 * years)]
    owed = 0.75 * low[bad].mean(), 0.25 * low[bad].mean() + 0.8 * high[bad].mean()
    assert (alpha.owed, beta.owed) == pytest.approx(owed, rel=0.02)
    assert beta.share_of_owed == pytest.approx(owed[1] / sum(owed), rel=0.02)
    assert alpha.loss_given_default is None


def test_a_treaty_and_an_offer_release_what_is_needed_without_them():
    offer = {"priority": 80e6, "limit": 40e6, "premium": 0.5e6}
    quotes = """[target]\nbudget = 9e6\n[quotes.top]\nline = "Storm"
offers = [{ name = "A", layers = [{ priority = 80e6, limit = 40e6, premium = 0.5e6 }] }]"""
    renewal = Renewal(plan_of(STORM + SOLVENCY.replace("80e6", "110e6") + PANEL + quotes))
    results, terms = renewal.solve(), renewal.plan.programmes["in_force"].model_dump()
    layers, own = terms["lines"]["Storm"]["layers"], results.programmes["in_force"]

    def scr(*layers):
        return renewal.evaluate(terms | {"lines": {"Storm": {"layers": [*layers]}}}).solvency.scr

    for found, other in zip(own.lines["Storm"].layers, layers[::-1], strict=True):
        released = scr(other) - own.solvency.scr
        assert found.capital_released.first_year == pytest.approx(released)
        assert found.capital_released.price_per_unit == pytest.approx(found.price / released)
    (found,) = results.solvency.offers
    assert found.capital_released.first_year == pytest.approx(
        own.solvency.scr - scr(*layers, offer)
    )
    assert found.capital_released.first_year > 1e6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Alpha = 0.75", "Alpha = 0.8", r"programmes.in_force.panel.*105%"),
        ("= 1.0 } }", "= 1.0, Alpha = 0.1 } }", r"layers\[1\].panel.*110%"),
        ("Alpha = 0.75", "Alfa = 0.75", r"programmes.in_force.panel: no reinsurer 'Alfa'"),
        ("step = 3", "step = 7", "credit_quality_step"),
        ("step = 3", "step = 3, recoverables = 1", r"recoverables: is for \[solvency\]"),
        ("step = 3", "step = 4, recognised = true", r"recognised: is for \[solvency\]"),
        ("[reinsurers]", "[appetite]\nsolvency_ratio = 2\n[reinsurers]", r"needs \[solvency\]"),
    ],
)
def test_a_wrong_panel_is_named(old, new, message):
    with pytest.raises(PlanError, match=message):
        plan_of(STORM + PANEL.replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1.5, 2.5])
def test_no_programme_on_a_grid_keeps_the_ratio_for_less(ratio):
    free = OFFERED.replace("0.05 }", '0.05, reinstatements = "unlimited" }')
    renewal = Renewal(plan_of(f"{STORM}{free}{SOLVENCY}[appetite]\nsolvency_ratio = {ratio}"))
    results = renewal.solve()
    found = results.programmes["recommended"]
    assert found.solvency.ratio >= ratio > results.programmes["gross"].solvency.ratio
    assert [(x.kind, x.limit, x.value, x.met) for x in found.appetite] == [
        ("solvency_ratio", ratio, pytest.approx(found.solvency.ratio), True)
    ]
    # A tower must reach the loss of 250 years, which is 124m, and end at a round figure.
    prices = []
    for share, priority, top in product(
        (1, 0.8, 0.6), (4, 6, 8, 10, 12.5, 15, 17.5, 20, 22.5, 25, 27.5, 30, 35), (125e6, 150e6)
    ):
        tower = [{"priority": 1e6 * priority, "limit": share * top - 1e6 * priority}]
        other = renewal.evaluate({"lines": {"Storm": {"retained_share": share, "layers": tower}}})
        prices += [other.price] * (other.solvency.ratio >= ratio)
    assert found.price <= 1.02 * min(prices)


def test_the_limit_binds_beside_a_target():
    text = f"{STORM}{OFFERED}{SOLVENCY}[target]\ncost_of_capital = 0.005\n"
    free, held = (solved(text + x) for x in ("", "[appetite]\nsolvency_ratio = 2.5"))
    ratios = [x.programmes["recommended"].solvency.ratio for x in (free, held)]
    assert ratios[0] < 2.5 <= ratios[1] < 2.8
    assert held.optimality.lower_bound is None


def test_a_ratio_out_of_reach_is_refused_with_the_best():
    with pytest.raises(TargetError, match=r"solvency ratio.*1,?500"):
        solved(f"{STORM}{OFFERED}{SOLVENCY}[appetite]\nsolvency_ratio = 15")


@pytest.mark.slow
def test_the_report_says_what_the_figures_are():
    plan = plan_of(STORM + SOLVENCY + PANEL)
    text = words(Renewal(plan).solve(), plan)
    assert "It is not a regulatory return" in text and "leaves out lapse risk" in text
    assert "largest concentration is on &lt;b&gt;Beta&lt;/b&gt;" in text
    bare = plan_of(
        STORM + PANEL[PANEL.index("[programmes.in_force.l") :].split("    { priority = 30")[0] + "]"
    )
    text = words(Renewal(bare).solve(), bare)
    assert "The capital must also bear reserve, market and default risk" in text
    assert "Reinsurers are assumed to pay" in text and "olvency ratio" not in text
    unplaced = plan_of(STORM + SOLVENCY)
    assert "their default is left out" in words(Renewal(unplaced).solve(), unplaced)


def test_own_parameters_are_an_input_of_the_run(tmp_path):
    plan = plan_of(STORM + SOLVENCY + 'parameters = "own.toml"', tmp_path)
    digests = set()
    for multiple in (3, 2.58):
        (tmp_path / "own.toml").write_text(f"non_life.multiple = {multiple}")
        digests.add(repr(Snapshot.of(plan)))
        found = Renewal(plan).evaluate({}).solvency.premium_reserve
        assert found == pytest.approx(multiple * math.sqrt(21e12))
    assert len(digests) == 2
