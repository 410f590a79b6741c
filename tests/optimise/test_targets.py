import math
from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx
from support import (
    QUICK,
    codes,
    plan_of,
    recommended,
    schmitter,
    searched,
    searched_schmitter,
    solved,
    tables_of,
)

from cedent import stages
from cedent.advice.choice import plan_objective
from cedent.advice.robustness.stress import heavier
from cedent.errors import PlanError, TargetError
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.annual.cells import in_cells
from cedent.losses.pareto import pareto
from cedent.optimise.quotes.combinations import choose_quotes

IN_FORCE = (
    "programmes.in_force.lines.motor={ retained_share = 0.8, loading = 0.12 }",
    "programmes.in_force.lines.property.layers=[{ priority = 2e6, limit = 48e6, premium = 16e6 }]",
)


@pytest.mark.parametrize(
    ("target", "field", "ceiling"),
    [
        ("budget", "price", 3e6),
        ("standard_deviation", "standard_deviation", 4e6),
        ("chebyshev_bound", "chebyshev_bound", 0.02),
        ("shortfall_probability", "shortfall_probability", 0.002),
    ],
)
def test_the_optimum_sits_on_the_ceiling_and_the_recommendation_under_it(target, field, ceiling):
    found = searched_schmitter(f"target.{target}={ceiling}")
    assert getattr(found.optimum, field) == approx(ceiling, rel=1e-3 if "short" in target else 1e-8)
    assert 0.5 * ceiling < getattr(found.recommended, field) <= ceiling
    assert found.recommended.price == approx(found.optimum.price, rel=0.04)


@pytest.mark.slow
def test_cost_of_capital_beats_every_point_of_the_frontier():
    results = schmitter("target.cost_of_capital=0.12", full=True)
    best = results.programmes["optimum"]
    others = min(point.price + 0.12 * point.capital_at_risk for point in results.frontier)
    assert best.price + 0.12 * (best.var_99_5 - best.mean) <= others * (1 + 1e-4)


def test_the_frontier_falls_and_its_slope_is_w():
    frontier = schmitter().frontier
    assert len(frontier) == 60
    for a, b in pairwise(frontier):
        assert a.w <= (b.price - a.price) / (a.variance - b.variance) <= b.w


def test_against_the_programme_in_force():
    by_price, by_risk = (schmitter(*IN_FORCE, f"target.match={x}") for x in ("price", "risk"))
    today, against = by_price.programmes["in_force"], by_price.against_in_force
    assert by_price.programmes["optimum"].price == approx(today.price + against.repricing)
    assert by_risk.programmes["optimum"].variance == approx(today.variance)
    assert against.same_risk.price == approx(by_risk.programmes["optimum"].price)
    safer = schmitter(f"target.budget={today.price}").programmes["optimum"].standard_deviation
    assert against.risk_reduction == approx(1 - safer / today.standard_deviation)


@pytest.mark.slow
def test_targets_out_of_reach_state_the_range():
    limit = "lines.property.surplus.min_retained_share=0.5"
    floors = [f"lines.property.perils.{x}.xl.min_priority=1e6" for x in ("fire", "storm")]
    with pytest.raises(
        TargetError, match=r"target\.standard_deviation.*from a standard deviation of [\d,]+ to"
    ):
        searched_schmitter(limit, *floors, "target.standard_deviation=1e5")
    with pytest.raises(TargetError, match=r"target\.budget.*from a price of 200,000 to"):
        searched_schmitter("lines.motor.quota_share.max_retained_share=0.5", "target.budget=50_000")
    with pytest.raises(TargetError, match=r"target\.anchor.*runs from"):
        searched_schmitter('target.anchor={ line = "property", peril = "fire", priority = 2e7 }')
    with pytest.raises(TargetError, match=r"xl\.top"):
        searched_schmitter(
            limit, "lines.property.perils.storm.xl.top=2e6", "target.standard_deviation=2e6"
        )


def test_the_ends_of_the_frontier():
    rich, poor = searched_schmitter("target.budget=1e9"), searched_schmitter("target.budget=0")
    assert "budget_not_spent" in {x.code for x in rich.notices}
    assert rich.recommended.variance == 0
    for results in (poor, searched_schmitter("target.standard_deviation=1e9")):
        assert results.optimum.premium == results.recommended.premium == 0


def test_market_limits_and_fixed_treaties():
    results = searched_schmitter(
        *IN_FORCE,
        "lines.motor.quota_share={ loading = 0.1, fixed = true }",
        "lines.property.surplus.min_retained_share=0.43",
        "lines.property.perils.fire.xl.min_priority=1_234_000",
        "lines.property.perils.storm.xl.max_priority=777_000",
    )
    for found in (results.optimum, results.recommended):
        motor, property_ = found.lines.values()
        assert motor.retained_share == 0.8
        assert property_.retained_share >= 0.43 - 1e-12
        assert property_.perils["fire"].priority >= 1_234_000
        assert property_.perils["storm"].priority <= 777_000
    assert results.recommended.lines["motor"].proportional.loading == approx(0.12)


def test_a_fixed_layer_keeps_its_terms():
    layer = "{ priority = 333_333, limit = 2e6, premium = 250_000 }"
    results = searched_schmitter(
        f"programmes.in_force.lines.motor.layers=[{layer}]", "lines.motor.xl.fixed=true"
    )
    (kept,) = results.recommended.lines["motor"].layers
    assert (kept.priority, kept.limit, kept.premium) == (333_333, 2e6, 250_000)
    assert results.recommended.price <= 5e6


def test_the_recommendation_is_round_and_on_market_terms():
    terms = [
        f"lines.{key}.xl.{term}"
        for key in ("motor", "property.perils.fire", "property.perils.storm")
        for term in ("min_rate_on_line=0.005", "reinstatements=[1.0, 0.5]")
    ]
    results = searched_schmitter(
        *terms, "lines.motor.xl.top=4e6", "target.standard_deviation=1.3e6"
    )
    best = results.recommended
    assert best.method == "simulation" and best.standard_deviation <= 1.3e6
    assert results.placement.extra_price == approx(best.price - results.optimum.price)
    motor, property_ = best.lines.values()
    assert round(100 * motor.retained_share, 9) % 1 == 0
    assert float(f"{property_.surplus_line:.3g}") == property_.surplus_line
    assert motor.layers[-1].priority + motor.layers[-1].limit == 4e6
    for layer in (*motor.layers, *property_.layers):
        assert float(f"{layer.priority:.3g}") == layer.priority
        assert layer.rate_on_line >= 0.005 - 1e-12 and layer.reinstatements == [1, 0.5]
    for below, above in pairwise(motor.layers):
        assert below.priority + below.limit == above.priority


def test_the_default_top():
    lines = searched_schmitter("target.w=1e-7").recommended.lines
    storm = [layer for layer in lines["property"].layers if layer.peril == "storm"][-1]
    # The largest storm that is kept is ten lines, and the top is the next round figure.
    assert (storm.priority + storm.limit, 10 * lines["property"].surplus_line) == (35e6, 32.5e6)
    # At that w, motor's optimal priority is so near its top that no tower is worth placing.
    top = searched_schmitter("target.w=2e-7").recommended.lines["motor"].layers[-1]
    once_in_250 = 200_000 * (8 / -math.log(1 - 1 / 250)) ** (1 / 3) / 0.8
    assert once_in_250 <= top.priority + top.limit < 1.04 * once_in_250


UNCAPPED = """
[lines.a]
premium = 4000
xl = { loading = 0.3 }
frequency = { mean = 10 }
severity = { kind = "pareto", threshold = 100, alpha = 1.6 }
[target]
"""


def test_claims_without_a_variance():
    by_budget = recommended(UNCAPPED + 'budget = 100\nmeasure = "variance"')
    assert by_budget.variance is None and 60 < by_budget.price <= 100
    by_risk = solved(UNCAPPED + "standard_deviation = 400")
    assert {"top_raised", "infinite_variance"} <= codes(by_risk)
    assert by_risk.programmes["recommended"].standard_deviation <= 400
    assert "most_premium_ceded" in codes(solved(UNCAPPED + "standard_deviation = 200"))
    with pytest.raises(PlanError, match="max_loss"):
        solved(UNCAPPED.replace("xl =", "quota_share =") + 'budget = 100\nmeasure = "variance"')


@pytest.mark.slow
def test_a_clause_on_offer_is_in_the_recommendation():
    results = searched_schmitter("lines.property.surplus.profit_commission={ share = 0.2 }")
    best = results.recommended
    treaty = best.lines["property"].proportional
    assert treaty.price == approx(0.15 * treaty.expected_loss - treaty.refund.expected)
    assert results.optimum.price - treaty.refund.expected < best.price <= 5e6


SURPLUS = """
year = 2021
[lines.a]
surplus = {{ loading = 0.1 }}
frequency = {{ mean = 200, h = 50 }}
severity = {{ kind = "exposure_curve", c = 3 }}
[target]
budget = {budget}
measure = "variance"
"""


@pytest.mark.parametrize("budget", np.linspace(2, 40, 12).round(1))
def test_a_surplus_over_bands_spends_any_budget(budget):
    bands = {
        "line": "a",
        "year": 2021,
        "exposure": 1,
        "risks": [900, 90, 9],
        "sum_insured": [9e3, 9e3, 9e3],
    }
    claims = {"line": ["a"], "year": 2020, "amount": 1}
    optimum = searched(QUICK + SURPLUS.format(budget=budget), tables_of(claims, bands)).optimum
    line, sums = optimum.lines["a"].surplus_line, np.array([10, 100, 1000])
    assert optimum.lines["a"].retained_share == approx(np.minimum(1, line / sums).mean())
    assert optimum.price == approx(budget)


BOOK = "".join(
    f"""
    [lines.{name}]
    xl = {{ loading = 0.3 }}
    frequency = {{ mean = {claims}, h = 20 }}
    severity = {{ kind = "pareto", threshold = 100, alpha = {alpha} }}
    max_loss = 10_000
    """
    for name, claims, alpha in (("a", 10, 1.5), ("b", 4, 1.2), ("c", 30, 2.5))
)
OFFERS = {
    "a": [(500, 1150), (1500, 420), (3000, 250)],
    "b": [(400, 960), (2000, 410)],
    "c": [(300, 520), (1000, 75)],
}


def quoted(target, extra=""):
    text = f"capital = 6000\n{QUICK}{BOOK}[target]\n{target}\n{extra}\n"
    for line, offers in OFFERS.items():
        text += f'[quotes.{line}]\nline = "{line}"\n'
        for priority, premium in offers:
            layers = f"[{{ priority = {priority}, premium = {premium} }}]"
            text += f'[[quotes.{line}.offers]]\nname = "{priority}"\nlayers = {layers}\n'
    return text


def best_of_quotes(text):
    model = stages.fit(plan_of(text), None)
    evaluator = Evaluator(model.plan, model.account)
    return choose_quotes(plan_objective(evaluator), 0.0, evaluator)[:2]


@pytest.fixture(scope="module")
def every_combination():
    text = "capital = 6000\n" + QUICK + BOOK
    for picks in product(*([None, *offers] for offers in OFFERS.values())):
        name = "/".join(str(pick and pick[0]) for pick in picks)
        text += f'[programmes."{name}".lines]\n'
        for line, pick in zip(OFFERS, picks, strict=True):
            text += (
                f"{line}.layers = [{{ priority = {pick[0]}, premium = {pick[1]} }}]\n"
                if pick
                else ""
            )
    return {name: found for name, found in solved(text).programmes.items() if name != "gross"}


@pytest.mark.parametrize(
    ("target", "rank", "proved"),
    [
        ('budget = 300\nmeasure = "variance"', lambda x: (x.price > 300, x.variance), True),
        ("standard_deviation = 2300", lambda x: (x.variance > 2300**2, x.price), True),
        ("w = 6e-5", lambda x: x.price + 6e-5 * x.variance, True),
        (
            "shortfall_probability = 0.02",
            lambda x: (x.shortfall_probability > 0.02, x.price),
            False,
        ),
        ("cost_of_capital = 0.05", lambda x: x.price + 0.05 * x.capital_at_risk, False),
    ],
)
@pytest.mark.parametrize("all_tried_up_to", [100, 1])
def test_the_best_quotes_against_every_combination(
    every_combination, target, rank, proved, all_tried_up_to, monkeypatch
):
    monkeypatch.setattr("cedent.optimise.quotes.combinations._ALL_TRIED_UP_TO", all_tried_up_to)
    programme, result = best_of_quotes(quoted(target))
    chosen = "/".join(map(str, result.chosen.values()))
    assert result.proved == proved and result.meets_target
    assert programme.net.price == approx(every_combination[chosen].price)
    ranked = sorted(every_combination, key=lambda name: rank(every_combination[name]))
    assert chosen in ranked[: 1 if proved or all_tried_up_to > 1 else 3]


def test_quotes_are_compared_net_of_their_clauses_and_replace_what_they_overlap():
    text = f"""{QUICK}{BOOK}
    [target]
    w = 1e-3
    [programmes.in_force.lines.a]
    layers = [{{ priority = 500, limit = 2500, premium = 700 }}, {{ priority = 3000, premium = 400 }}]
    [quotes.top]
    line = "a"
    offers = [
        {{ name = "plain", layers = [{{ priority = 3000, premium = 300 }}] }},
        {{ name = "bonus", layers = [{{ priority = 3000, premium = 320, no_claims_bonus = 0.3 }}] }},
    ]
    """
    programme, _ = best_of_quotes(text.replace("w = 1e-3", "w = 6e-4"))
    layers = programme.programme.layers
    assert [layer.priority for layer in layers] == [500, 3000]
    _, cheapest = best_of_quotes(
        text.replace("w = 1e-3", "standard_deviation = 3300").replace(
            'line = "a"', 'line = "a"\nrequired = true'
        )
    )
    assert cheapest.chosen == {"top": "bonus"}


def test_stresses_hold_the_target_and_price_the_regret():
    shock = '[[shocks]]\nmembers = ["a", "b"]\nstrength = 0.3\n'
    text = f"{QUICK}{BOOK}{shock}[target]\nstandard_deviation = 2200\n"
    results = solved(text, full=True)
    base, stresses = results.programmes["recommended"], results.stresses
    assert len(stresses) == 6
    for name, stress in stresses.items():
        assert stress.optimum.standard_deviation == approx(2200) and stress.regret >= 0
        assert name == "none" or stress.optimum.price > stresses["none"].optimum.price
    assert stresses["none"].regret == approx(results.placement.cost, rel=1e-4)
    assert stresses["dearer_cover"].kept_price == approx(1.25 * base.price)
    assert stresses["more_claims"].kept_price == approx(1.1 * base.price)
    halved = searched(text.replace("h = 20", "h = 10")).optimum
    assert stresses["smaller_h"].optimum.price == approx(halved.price, rel=1e-5)


def test_a_heavier_tail_with_no_cap_keeps_its_end():
    assert math.isinf(heavier(pareto(1, 1.6)).second_moment)
    assert math.isinf(heavier(pareto(1, 2.1)).second_moment)
    # Beyond the largest tenth, from u on, the claims are Pareto with an alpha of 2.7.
    u = 10 ** (1 / 3)
    second = 3 - 2 / u + 0.1 * u**2 * 2 / (2.7 - 2)
    assert heavier(pareto(1, 3)).second_moment == approx(second, rel=2e-3)


def test_a_stress_with_no_mean_has_no_result_and_says_so():
    line = 'xl.loading = 0.3\nfrequency.mean = 10\nseverity = { kind = "pareto", threshold = 1000, alpha = 1.05 }'
    results = solved(f"{QUICK}target.w = 1e-5\n[lines.a]\n{line}", full=True)
    assert "heavier_tail" not in results.stresses and "stress_without_result" in codes(results)


@pytest.mark.parametrize("claims", [1e-8, 1e-30])
def test_claims_that_all_but_never_happen(claims):
    line = f'xl.loading = 0.3\nfrequency.mean = {claims}\nseverity = {{ kind = "fixed", amount = 1000 }}'
    gross = solved(f"{QUICK}target.budget = 5\n[lines.a]\n{line}").programmes["gross"]
    assert (gross.mean / claims, gross.var_99_5) == (approx(1000), 0)


def test_a_heavier_tail_has_nine_tenths_of_alpha():
    sizes = heavier(in_cells(pareto(1, 2).capped(1e4)))
    assert math.log10(sizes.survival(10) / sizes.survival(1000)) / 2 == approx(1.8, abs=0.005)
    assert sizes.survival(2) == approx(0.25, rel=0.01)
