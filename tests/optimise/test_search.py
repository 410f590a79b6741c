"""The best programme for any aim: reference figures, known optima, limits and the plan's own."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import (
    REFERENCE,
    cedent,
    codes,
    pareto_claims,
    plan_of,
    recommended,
    searched,
    searched_schmitter,
    solved,
    solved_on,
    stated_programme,
)

from cedent import Renewal, stages
from cedent.advice.choice import choose
from cedent.errors import PlanError, TargetError
from cedent.evaluation.evaluator import Evaluator

FEW = "analysis = { simulated_years = 20000, resamples = 20, frontier_points = 5 }\n"


def reference_plan(target, extra="", book=REFERENCE):
    return f"{FEW}{target and f'target = {{ {target} }}'}\n{extra}\n{book}"


def reference(target, extra="", book=REFERENCE):
    return searched(reference_plan(target, extra, book))


def with_comparisons(target, extra="", book=REFERENCE):
    return solved(reference_plan(target, extra, book))


def as_plan(programme, name, keep=1.0):
    """Write a result's quota shares and layers as a programme of the plan."""
    text = ""
    for line, own in programme.lines.items():
        layers = ", ".join(
            f"{{ priority = {x.priority}, limit = {x.limit}, share = {keep} }}" for x in own.layers
        )
        text += f"[programmes.{name}.lines.{line}]\nretained_share = {own.quota_share}\nlayers = [{layers}]\n"
    return text


@pytest.mark.parametrize(
    ("target", "least"),
    [("budget = 1.5e6", 44.47e6), ("budget = 3e6", 20.74e6), ("cost_of_capital = 0.06", 4.015e6)],
)
def test_the_reference_optima(target, least):
    results = reference(f'{target}, measure = "tvar"')
    gross = stated_programme(REFERENCE, name="gross")
    optimum, best = results.optimum, results.recommended
    assert (gross.mean, gross.capital_at_risk, gross.tvar_99 - gross.mean) == approx(
        (30_729_819, 101.47e6, 120.74e6), rel=1e-4
    )
    bound = results.optimality.lower_bound
    assert (bound, optimum.objective) == approx((least, least), rel=1e-3)
    assert bound <= optimum.objective <= best.objective <= 1.02 * bound
    assert results.optimality.gap == approx(best.objective / bound - 1)
    risk = best.tvar_99 - best.mean
    assert best.objective == approx(risk if "budget" in target else best.price + 0.06 * risk)
    assert max(optimum.price, best.price) <= (
        results.baseline.objective.value if "budget" in target else math.inf
    )
    for layer in (x for line in best.lines.values() for x in line.layers):
        assert float(f"{layer.priority:.3g}") == layer.priority and layer.limit < 5 * layer.priority


def test_at_flat_loadings_the_slices_find_schmitters_optimum():
    flat = REFERENCE.replace(", risk_load = 0.1, power = 0.5", "")
    target = 'budget = 1.5e6, measure = "variance"'
    exact = reference(target, book=flat)
    sliced = reference(target, "appetite.premium = 1e12", book=flat)
    assert exact.optimality.largest_residual < 1e-6 and sliced.optimality.largest_residual is None
    variance = exact.optimum.variance
    assert (sliced.optimum.variance, sliced.optimality.lower_bound) == approx(
        (variance, variance), rel=2e-3
    )
    on_tail = reference('budget = 1.5e6, measure = "tvar"', book=flat).optimum
    assert 1 < (exact.optimum.tvar_99 - exact.optimum.mean) / on_tail.objective < 1.005


def test_a_surplus_is_scanned_to_schmitters_optimum():
    exact, sliced = searched_schmitter(), searched_schmitter("appetite.premium=1e12")
    variance = exact.optimum.variance
    assert sliced.optimum.variance == approx(variance, rel=5e-3)
    assert 0.99 * variance < sliced.optimality.lower_bound < 1.002 * variance


def test_the_cost_of_capital_beats_forbidding_a_cover_and_claims_no_bound():
    results = searched_schmitter(
        "target.cost_of_capital=0.06",
        "target.measure=var",
        "appetite.largest_loss=[]",
        "lines.property.perils.storm.xl.reinstatements=unlimited",
    )
    best = results.recommended
    assert (
        best.objective == approx(best.price + 0.06 * best.capital_at_risk)
        and best.objective < 2_805_186
    )
    assert results.optimality.lower_bound is None and "value at risk" in results.optimality.no_bound
    # The fields that a program may have read of this plan's results are all still numbers.
    assert 0 < best.w < 1e-6 and 0 <= results.optimality.largest_residual < 0.1
    assert set(results.optimality.perils) == {"motor", "property.fire", "property.storm"}
    on_frontier = searched_schmitter("target.cost_of_capital=0.06", "target.measure=variance")
    assert on_frontier.recommended.objective == approx(3_059_877, abs=1)


def test_a_tower_for_a_quantile_reaches_the_loss_of_250_years():
    best = recommended(reference_plan('budget = 3e6, measure = "var"'))
    rate = 40 * ((1 - 1 / 250) ** (-1 / 40) - 1)
    top = best.lines["motor"].layers[-1]
    assert 1e5 * (60 / rate) ** (1 / 1.8) <= top.priority + top.limit < 50e6


def test_a_stated_top_and_the_limits_of_an_offer_are_held():
    book = REFERENCE.replace("loading = 0.25,", "loading = 0.25, top = 150e6, min_priority = 12e6,")
    book = book.replace("loading = 0.15, risk", "loading = 0.15, max_priority = 9e6, risk")
    results = reference(
        'budget = 2.5e6, measure = "tvar"',
        book=book.replace("0.12 }", "0.12, max_retained_share = 0.9 }"),
    )
    for found in (results.optimum, results.recommended):
        lines = found.lines
        assert lines["storm"].layers[0].priority >= 12e6 and lines["fire"].layers[0].priority <= 9e6
        assert lines["motor"].retained_share <= 0.9 and found.price <= 2.5e6
    assert lines["storm"].layers[-1].priority + lines["storm"].layers[-1].limit == 150e6


INCOME = re.sub(r"(\[lines\.\w+\])", r"\1\npremium = 14e6\nexpense_ratio = 0", REFERENCE)
LIMITS = """
[appetite]
largest_loss = [{ return_period = 200, at_most = 12e6 }]
annual_loss = [{ return_period = 200, at_most = 55e6 }]
result = [{ return_period = 10, at_least = -1e6 }]
premium = 9e6
"""


def test_with_no_target_the_cheapest_programme_within_the_appetite():
    results = reference("", book=INCOME + LIMITS)
    for best in (results.optimum, results.recommended):
        at = {x.period: x for x in best.return_periods}
        result = 42e6 - best.fixed_cost - at[10].annual_loss
        assert [x.value for x in best.appetite] == approx(
            [at[200].largest_loss, at[200].annual_loss, result, best.ceded_premium]
        )
        assert (
            at[200].largest_loss <= 12e6 * (1 + 1e-9)
            and best.var_99_5 <= 55e6
            and result >= -1e6
            and best.premium <= 9e6
        )
        assert all(x.met for x in best.appetite) and best.objective == best.price
    assert best.price < 1.02 * results.optimum.price
    gross = Renewal(plan_of(reference_plan("", book=INCOME + LIMITS))).evaluate({})
    assert [x.met for x in gross.appetite] == [False, False, True, True]


def test_the_cheapest_cover_for_a_largest_loss_ends_where_the_limit_stops_looking():
    line = 'frequency.mean = 2\nseverity = { kind = "pareto", threshold = 100, alpha = 1 }\nmax_loss = 1e6\nxl.loading = 0.3'
    results = searched(
        f"{FEW}appetite.largest_loss = [{{ return_period = 100, at_most = 1000 }}]\n[lines.a]\n{line}"
    )
    top = 200 / -math.log(0.99)
    assert results.optimum.price == approx(0.3 * 200 * math.log(top / 1000), rel=0.01)


@pytest.mark.slow
def test_limits_that_cannot_hold_together_are_named_with_what_can_be_reached(tmp_path):
    limits = "[appetite]\npremium = 1e9\nannual_loss = [{ return_period = 200, at_most = 50e6 }]\n"
    (tmp_path / "plan.toml").write_text(f"{FEW}target.budget = 1e6\n{REFERENCE}{limits}")
    said = " ".join(cedent("solve", tmp_path / "plan.toml", status=2).stderr.split())
    assert (
        "target.budget and appetite.annual_loss[0] cannot hold together" in said
        and "appetite.premium" not in said
    )
    price, loss = (
        float(x.replace(",", ""))
        for x in re.findall(r"best found is \D+(?:200 \D+)?([\d,]{7,})", said.replace("1-in-", ""))
    )
    assert (
        recommended(reference_plan(f"budget = {1.005 * price}", book=REFERENCE + limits)).var_99_5
        <= 50e6
    )
    eased = limits.replace("50e6", str(1.005 * loss))
    assert recommended(reference_plan("budget = 1e6", book=REFERENCE + eased)).price <= 1e6
    assert loss <= recommended(reference_plan('budget = 1e6, measure = "var"')).var_99_5


def test_a_limit_that_no_cover_reaches():
    bare = REFERENCE.replace("xl = { loading = 0.25, risk_load = 0.1, power = 0.5 }", "")
    with pytest.raises(
        TargetError,
        match=r"largest_loss\[0\]: .* 20,000,000 is out of reach.* has a 1-in-200 largest loss of 99,",
    ):
        reference(
            "", "appetite.largest_loss = [{ return_period = 200, at_most = 20e6 }]", book=bare
        )
    with pytest.raises(PlanError, match=r"appetite\.result: needs every line's premium"):
        reference("", "appetite.result = [{ return_period = 10, at_least = 0 }]")


def test_a_large_loss_that_is_kept_is_named_unless_a_limit_is_stated():
    target, capital = 'budget = 1.5e6, measure = "tvar"', "capital = 150e6\n"
    (found,) = (
        x for x in with_comparisons(target, capital).warnings if x.code == "large_loss_kept"
    )
    assert "motor can cost 100,000,000 net, which is 67%" in found.message
    stated = with_comparisons(
        target, capital + "appetite.largest_loss = [{ return_period = 200, at_most = 50e6 }]"
    )
    assert "large_loss_kept" not in codes(stated)
    by_year = solved(f"capital = 2000\n{COST}{WORKING}stop_loss.loading = 0.3")
    assert any("1,500 before the stop loss" in x.message for x in by_year.warnings)


@pytest.mark.slow
def test_never_worse_than_a_programme_of_the_plan_that_the_offers_allow():
    target = 'budget = 3e6, measure = "tvar"'
    first = reference(target)
    own = as_plan(first.optimum, "mine")
    shares = iter(x.share for line in first.optimum.lines.values() for x in line.layers)
    own = re.sub(r"share = 1\.0 }", lambda _: f"share = {next(shares)} }}", own)
    results = reference(target, book=REFERENCE + own)
    mine = stated_programme(FEW + REFERENCE + own, name="mine")
    assert results.recommended.objective == approx(mine.tvar_99 - mine.mean)
    assert mine.tvar_99 - mine.mean < first.recommended.objective
    limited = reference(
        target,
        book=REFERENCE.replace("loading = 0.25,", "loading = 0.25, min_priority = 8e6,") + own,
    )
    assert limited.recommended.lines["storm"].layers[0].priority >= 8e6


@pytest.mark.parametrize(("placed", "renews"), [(0.997, True), (0.8, False)])
def test_renew_as_it_is_where_the_gain_is_a_trifle(placed, renews):
    target = "cost_of_capital = 0.06, measure = 'tvar'"
    present = as_plan(recommended(reference_plan(target)), "in_force", placed)
    results = with_comparisons(target, book=REFERENCE + present)
    assert results.against_in_force.renew_as_it_is == renews
    assert (results.against_in_force.restructuring == 0) == renews


def test_the_difference_to_the_programme_in_force_is_split():
    present = "[programmes.in_force.lines]\nmotor.layers = [{ priority = 2e6, limit = 3e6, premium = 900e3 }]\nfire = { retained_share = 0.8, loading = 0.2 }"
    results = with_comparisons("budget = 1.5e6", book=REFERENCE + present)
    against, fire = (
        results.against_in_force,
        results.programmes["in_force"].lines["fire"].proportional,
    )
    assert against.repricing == approx(-0.05 * fire.expected_loss)  # the premium stands
    assert against.restructuring + against.repricing == approx(against.extra_price)
    assert against.extra_price == approx(
        results.programmes["recommended"].price - results.programmes["in_force"].price
    )


@pytest.mark.parametrize("match", ["price", "risk"])
def test_a_match_follows_the_measure(match):
    present = "[programmes.in_force.lines]\nstorm.layers = [{ priority = 10e6, limit = 20e6 }]\nmotor.retained_share = 0.5"
    text = reference_plan(f"match = '{match}', measure = 'tvar'", book=REFERENCE + present)
    today, best = stated_programme(text, name="in_force"), recommended(text)
    prices, risks = (
        best.price / today.price,
        (best.tvar_99 - best.mean) / (today.tvar_99 - today.mean),
    )
    held, gained = (prices, risks) if match == "price" else (risks, prices)
    assert 0.97 < held <= 1 and gained < 0.6


def test_an_anchor_on_a_curve_keeps_its_treaty_and_is_efficient():
    results = reference("anchor = { line = 'storm', priority = 10e6 }")
    best = results.recommended
    free = reference(f"budget = {best.price}").optimum
    assert (
        best.lines["storm"].layers[0].priority == 10e6
        and best.standard_deviation < 1.03 * free.standard_deviation
    )


def test_the_frontier_is_at_the_curves():
    results = solved(f'target = {{ budget = 2e6, measure = "variance" }}\n{REFERENCE}')
    prices, risks = np.array([(x.price, x.standard_deviation) for x in results.frontier]).T
    assert (np.diff(prices) > 0).all() and (np.diff(risks) < 0).all() and prices[0] == 0
    assert np.interp(2e6, prices, risks) == approx(
        results.programmes["optimum"].standard_deviation, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["tvar", "var"])
def test_ranges_and_stresses_follow_the_aim(measure):
    line = "quota_share.loading = 0.15\nxl = { loading = 0.2, risk_load = 0.05 }\nmax_loss = 1e5"
    text = f'year = 2021\n{FEW}target = {{ budget = 1500, measure = "{measure}" }}\n[lines.a]\n{line}\n'
    claims = pareto_claims(1, alpha=1.8, h=30)
    results = solved_on(text, claims, full=True)
    optimum, spread = results.programmes["optimum"], results.uncertainty
    best = results.programmes["recommended"]
    assert spread.risk.low < best.objective < spread.risk.high
    assert spread.price.low < best.price < spread.price.high
    assert results.stresses["none"].optimum.risk == approx(optimum.objective, rel=3e-3)
    dearer = solved_on(
        text.replace("0.15", "0.1875").replace("0.2,", "0.25,").replace("0.05", "0.0625"), claims
    )
    stress = results.stresses["dearer_cover"]
    assert stress.optimum.risk == approx(dearer.programmes["optimum"].objective, rel=5e-3)
    assert stress.kept_price == approx(1.25 * results.programmes["recommended"].price)
    leaner, safer = (results.board.choices[x].programme for x in ("leaner", "safer"))
    assert leaner.objective > safer.objective


WORKING = """
[lines.a]
frequency = { mean = 30, h = 30 }
severity = { kind = "pareto", threshold = 100, alpha = 2.5 }
max_loss = 1500
xl = { loading = 0.4 }
"""
COST = FEW + 'target = { cost_of_capital = 0.15, measure = "tvar" }\n'


@pytest.mark.parametrize(
    ("offer", "is_bought"),
    [
        ("stop_loss.loading = 0.8", lambda x: x.lines["a"].stop_loss),
        ("[market]\nstop_loss = { loading = 0.5, risk_load = 0.03 }", lambda x: x.stop_loss),
        (
            "[[market.layers]]\nmembers = ['a']\naggregate_deductibles = [600, 1200]",
            lambda x: x.layers[0].aggregate_deductible,
        ),
        ("AAD", lambda x: x.lines["a"].layers[0].aggregate_deductible),
    ],
)
def test_annual_terms_are_tried_where_the_plan_offers_them(offer, is_bought):
    text = (
        WORKING.replace("0.4 }", "0.4, aggregate_deductibles = [200, 500] }")
        if offer == "AAD"
        else WORKING + offer
    )
    plain, results = searched(COST + WORKING), searched(COST + text)
    best = results.recommended
    assert is_bought(best) and best.objective < 0.99 * plain.recommended.objective
    assert results.optimality.lower_bound is None and "annual terms" in results.optimality.no_bound


def test_the_number_of_reinstatements_is_chosen():
    def best(keys):
        text = WORKING.replace("0.4 }", f"0.3, max_priority = 300, {keys} }}")
        return recommended(COST + text)

    none, chosen = (
        best("reinstatements = []"),
        best("reinstatements = [], other_reinstatements = [[0, 0, 0, 0]]"),
    )
    assert (
        chosen.lines["a"].layers[0].reinstatements == [0] * 4 and chosen.objective < none.objective
    )


def on_years(text, amounts, years, count, folder):
    """Search on a line whose losses are those of a year table."""
    events = {"year": years + 1, "event_id": np.arange(len(years)), "loss": amounts}
    pd.DataFrame(events).to_csv(folder / "years.csv", index=False)
    table = f'\nseverity = {{ kind = "year_table", file = "years.csv", years = {count} }}'
    model = stages.fit(plan_of(text + table, folder), None)
    optimum = choose(Evaluator(model.plan, model.account))
    return optimum, optimum.objective


def test_the_stop_loss_of_chi_and_tan_from_a_year_table(tmp_path):
    count = 20_000
    losses = -1000 * np.log((np.arange(count) + 0.5) / count)
    np.random.default_rng(1).shuffle(losses)
    optimum, objective = on_years(
        "target.cost_of_capital = 0.1\n[lines.a]\nstop_loss.loading = 0.5",
        losses,
        np.arange(count),
        count,
        tmp_path,
    )
    found = optimum.recommended
    (cover,) = found.programme
    assert (cover.priority, cover.priority + cover.limit) == approx((1791.76, 5298.32), rel=0.03)
    assert 1000 + objective.minimised(found.net) == approx(1176.18, abs=0.3)


def test_a_year_table_keeps_its_clustering(tmp_path):
    rng, count = np.random.default_rng(2), 4000
    years = np.repeat(np.arange(count), 3 * rng.poisson(0.3, count))  # storms come in threes
    amounts = np.minimum(100 * (1 + rng.pareto(1.5, len(years))), 5000)
    text = 'target = { cost_of_capital = 0.08, measure = "tvar" }\n[lines.a]\nxl = { loading = 0.5, risk_load = 0.03, reinstatements = "unlimited" }'
    optimum, objective = on_years(text, amounts, years, count, tmp_path)
    ordered = np.sort(amounts)

    def cost(priority, top):
        ceded = np.clip(amounts - priority, 0, top - priority)
        net = np.sort(np.bincount(years, amounts - ceded, count))
        widths = np.diff(np.clip(ordered, priority, top), prepend=priority)
        price = 0.5 * ceded.sum() / count + 0.03 * widths @ np.sqrt(
            np.arange(len(amounts), 0, -1) / count
        )
        return price + 0.08 * (net[-count // 100 :].mean() - net.mean())

    found = optimum.recommended
    layers = found.programme.layers
    value = objective.minimised(found.net)
    assert value == approx(cost(layers[0].priority, layers[-1].priority + layers[-1].limit))
    least = min(
        cost(a, b) for a in np.geomspace(100, 2000, 40) for b in np.linspace(2100, 5000, 12)
    )
    assert (
        0.97 * least < optimum.optimality().lower_bound <= min(least, value)
        and value < 1.01 * least
    )


def test_evaluate_gives_the_objective_that_solve_gives():
    renewal = Renewal(plan_of(f"{FEW}target.cost_of_capital = 0.06\n{REFERENCE}"))
    gross = renewal.evaluate({})
    assert gross.objective == approx(0.06 * gross.capital_at_risk)
    changed = renewal.with_changes({"target.measure": "tvar"}).with_changes({"target.budget": 1e6})
    assert changed.evaluate({}).objective == approx(gross.tvar_99 - gross.mean)
    assert changed.with_changes({"target.w": 1e-8}).plan.target.measure is None


RARE = """
[lines.a]
frequency.mean = 0.02
severity = { kind = "lomax", scale = 10e6, alpha = 1 }
max_loss = 200e6
"""
MOTOR = REFERENCE[: REFERENCE.index("[lines.fire]")].replace(
    "[lines.motor]", "[lines.a]\npremium = 20e6"
)


def by_hand(text, terms):
    return Renewal(plan_of(text)).evaluate(terms).objective


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "priority", "limit"),
    [
        (COST + RARE, 2e6, 198e6),
        (
            FEW
            + "target = { budget = 100e3, measure = 'tvar' }"
            + MOTOR[: MOTOR.index("quota_share")],
            30e6,
            8e6,
        ),
    ],
)
def test_a_stop_loss_is_found_for_rare_events_and_for_a_small_budget(text, priority, limit):
    text += "[market]\nstop_loss.loading = 0.8"
    own = by_hand(text, {"stop_loss": {"priority": priority, "limit": limit}})
    assert recommended(text).objective < own < by_hand(text, {})


@pytest.mark.slow
def test_the_stresses_choose_a_stop_loss_anew():
    results = solved(COST + WORKING + "stop_loss.loading = 0.8", full=True)
    assert results.stresses["none"].optimum.price == approx(results.programmes["recommended"].price)
    assert results.stresses["none"].regret == 0 and results.stresses["more_claims"].regret > 0


def test_under_a_least_rate_on_line_a_tower_has_fewer_layers():
    text = COST + MOTOR.replace("risk_load = 0.1, power = 0.5", "min_rate_on_line = 0.01")
    best = recommended(text)
    wide = by_hand(text, {"lines": {"a": {"layers": [{"priority": 2e6, "limit": 36e6}]}}})
    assert best.objective < wide and all(x.limit < 50 * x.priority for x in best.lines["a"].layers)


def test_a_limit_that_does_not_bind_changes_nothing():
    limit = "appetite.annual_loss = [{ return_period = 10, at_most = 18e6 }]\n"
    slack = "appetite.largest_loss = [{ return_period = 200, at_most = 1e9 }]\n"
    first, second = (recommended(FEW + x + MOTOR).price for x in (limit, slack + limit))
    assert first == approx(second, rel=0.01)


def test_a_limit_on_the_largest_loss_may_need_a_working_layer():
    results = searched(
        FEW
        + 'confirmed = ["lines.a.quota_share.loading"]\n'
        + "appetite.largest_loss = [{ return_period = 200, at_most = 100e3 }]"
        + MOTOR.replace("0.12", "3")
    )
    assert results.recommended.lines["a"].layers[0].priority == 100e3


def test_a_few_listed_sizes_are_not_blurred():
    sizes = '[lines.a]\nseverity = { kind = "sums_at_risk", classes = [{ risks = 1, rate = 0.1, amounts = [1e6, 10e6, 50e6], weights = [80, 19, 1] }] }\nxl.loading = 0.5'
    results = searched(
        f"{FEW}appetite.largest_loss = [{{ return_period = 200, at_most = 5e6 }}]\n{sizes}"
    )
    assert (results.recommended.price, results.optimality.lower_bound) == approx(
        (50e3, 50e3), rel=1e-3
    )


def test_a_negative_price_can_be_matched():
    present = "[programmes.in_force.lines.a]\nretained_share = 0.7\ncommission = 0.45"
    text = (
        FEW
        + "target = { match = 'price', measure = 'tvar' }"
        + MOTOR.replace("loading = 0.12", "prices = 'market'")
        + present
    )
    assert recommended(text).price <= stated_programme(text, name="in_force").price + 1e-3 < 0


@pytest.mark.parametrize(
    ("offer", "terms"),
    [
        (
            "loading = 0.20, max_priority = 1e6",
            "layers = [{ priority = 1e6, limit = 1e5, share = 0.01 }]",
        ),
        (
            "loading = 0.20, fixed = true",
            "retained_share = 0.3\nlayers = [LAYER]\n[programmes.other.lines.a]\nlayers = [LAYER]",
        ),
    ],
)
def test_a_programme_that_evades_the_offers_is_not_adopted(offer, terms):
    text = (
        MOTOR.replace("loading = 0.20, risk_load = 0.1, power = 0.5", offer)
        + f"[programmes.in_force.lines.a]\n{terms}"
    )
    text = (
        FEW
        + "target.cost_of_capital = 0.02"
        + text.replace("LAYER", "{ priority = 1e6, limit = 99e6, premium = 300e3 }")
    )
    renewal = Renewal(plan_of(text))
    best, stated = renewal.recommend(), renewal.plan.programmes
    evading = renewal.evaluate(stated.get("other", stated["in_force"]))
    assert best.objective > evading.objective and best.price > evading.price + 100e3


def test_an_anchor_does_not_depend_on_the_points_that_are_listed():
    target = "target.anchor = { line = 'motor', retained_share = 0.5 }\n"
    few, many = (
        recommended(f"analysis.frontier_points = {n}\n{target}{REFERENCE}") for n in (5, 9)
    )
    assert few.price == many.price and few.lines["motor"].retained_share == 0.5


def test_the_search_says_where_it_is():
    steps = []
    Renewal(plan_of(f"{FEW}target.cost_of_capital = 0.06\n{MOTOR}")).solve(
        progress=lambda step, *_: steps.append(step)
    )
    assert {"Finding the optimum", "Improving the towers", "Tracing the frontier"} <= set(steps)
