"""Price curves: their margins, their fit to premiums, and what is said of them."""

import math

import pytest
from pytest import approx
from scipy.integrate import quad
from support import QUICK, REFERENCE, codes, plan_of, recommended, solved

from cedent import Renewal
from cedent.errors import PlanError


def layer_of(renewal, line, **terms):
    return renewal.evaluate({"lines": {line: {"layers": [terms]}}}).lines[line].layers[0]


@pytest.fixture(scope="module")
def reference():
    return Renewal(plan_of(QUICK + REFERENCE))


@pytest.mark.parametrize(
    ("line", "limit", "priority", "expected_loss", "margin"),
    [
        ("motor", 3e6, 2e6, 354_703, 171_231),
        ("motor", 50e6, 50e6, 22_128, 107_925),
        ("storm", 20e6, 10e6, 867_485, 625_682),
        ("storm", 100e6, 100e6, 311_443, 631_319),
    ],
)
def test_the_reference_margins(reference, line, limit, priority, expected_loss, margin):
    layer = layer_of(reference, line, priority=priority, limit=limit)
    assert (layer.expected_loss, layer.price) == approx((expected_loss, margin), abs=1)
    assert layer.price_basis == "assumed"


def test_cutting_a_layer_in_two_gains_nothing(reference):
    parts = [
        layer_of(reference, "fire", priority=a, limit=b - a).price
        for a, b in ((0, 7e5), (7e5, 40e6), (0, 40e6))
    ]
    assert parts[0] + parts[1] == approx(parts[2], rel=1e-7)


def test_annual_terms_scale_the_risk_load_by_the_loss_that_is_left(reference):
    plain = layer_of(reference, "storm", priority=1e6, limit=2e6)
    held = layer_of(
        reference, "storm", priority=1e6, limit=2e6, aggregate_deductible=1e6, reinstatements=[1.0]
    )
    charge = (plain.price - 0.25 * plain.expected_loss) * math.sqrt(
        held.expected_loss / plain.expected_loss
    )
    assert held.expected_loss < 0.6 * plain.expected_loss
    assert held.price == approx(0.25 * held.expected_loss + charge)


PARETO = """
[lines.a]
frequency = { mean = 10 }
severity = { kind = "pareto", threshold = 100, alpha = ALPHA }
xl = { loading = 0.2, risk_load = 0.1 }
"""


def test_the_risk_load_is_on_undiscounted_claims_after_the_quota_share():
    renewal = Renewal(plan_of(PARETO.replace("ALPHA", "3") + "discount_factor = 0.8"))
    terms = {"retained_share": 0.5, "loading": 0, "layers": [{"priority": 200, "limit": 800}]}
    found = renewal.evaluate({"lines": {"a": terms}})

    def rate(x):  # the stated sizes are present values
        return 10 * (100 / 0.8 * 0.5 / x) ** 3

    integral = quad(lambda x: math.sqrt(rate(x)), 200, 1000)[0]
    assert found.price == approx(0.2 * 0.8 * quad(rate, 200, 1000)[0] + 0.1 * integral)


def test_unlimited_cover_has_a_price_only_where_the_integral_ends():
    light = layer_of(Renewal(plan_of(PARETO.replace("ALPHA", "2.2"))), "a", priority=400)
    integral = math.sqrt(10) * 100**1.1 * 400**-0.1 / 0.1
    assert light.price == approx(0.2 * light.expected_loss + 0.1 * integral, rel=1e-6)
    heavy = PARETO.replace("ALPHA", "1.8")
    with pytest.raises(PlanError, match=r"unlimited cover .* max_loss"):
        layer_of(Renewal(plan_of(heavy)), "a", priority=400)
    with pytest.raises(PlanError, match=r"lines\.a: .*no variance"):
        solved('target = { budget = 100, measure = "variance" }\n' + heavy)
    best = recommended('target = { budget = 100, measure = "tvar" }\n' + heavy)
    assert best.lines["a"].layers and all(x.limit for x in best.lines["a"].layers)


def test_a_layer_over_several_perils_pays_the_sum_of_their_margins(reference):
    terms = {"priority": 2e6, "limit": 8e6}
    shared = reference.evaluate({"layers": [{"members": ["motor", "storm"], **terms}]})
    assert shared.price == approx(
        sum(layer_of(reference, x, **terms).price for x in ("motor", "storm"))
    )


def test_a_stop_loss_is_priced_on_the_chance_of_a_year_above_each_amount():
    from scipy.stats import poisson

    line = 'frequency.mean = 20\nseverity = { kind = "fixed", amount = 10 }\nstop_loss = { loading = 0.3, risk_load = 0.2 }'
    found = Renewal(plan_of(f"{QUICK}[lines.a]\n{line}")).evaluate(
        {"lines": {"a": {"stop_loss": {"priority": 220, "limit": 100}}}}
    )
    chances = poisson.sf(range(22, 32), 20)
    assert found.price == approx(10 * (0.3 * chances + 0.2 * chances**0.5).sum(), rel=0.02)


MARKET = """
[lines.a]
premium = 20e6
frequency = { mean = 60, h = 40 }
severity = { kind = "pareto", threshold = 100_000, alpha = 1.8 }
max_loss = 100e6
"""
TOWER = [(1e6, 1e6), (2e6, 3e6), (5e6, 10e6), (15e6, 35e6)]


def with_premiums(curve, layers, **line_terms):
    """Write these layers with the premiums that a stated curve asks for them."""
    terms = line_terms | {
        "layers": [{"priority": a, "limit": b, "reinstatements": [1.0]} for a, b in layers]
    }
    found = Renewal(plan_of(f"{QUICK}{MARKET}xl = {curve}")).evaluate({"lines": {"a": terms}})
    return [
        f"{{ priority = {x.priority}, limit = {x.limit}, reinstatements = [1.0], premium = {x.premium} }}"
        for x in found.lines["a"].layers
    ]


def market_plan(in_force=(), quotes=(), keys="", extra="", terms=""):
    text = f'{QUICK}target = {{ budget = 400e3, measure = "tvar" }}\n{extra}\n{MARKET}xl = {{ prices = "market"{keys} }}\n'
    if in_force or terms:
        text += f"[programmes.in_force.lines.a]\n{terms}\nlayers = [{', '.join(in_force)}]\n"
    for number, layer in enumerate(quotes):
        text += f'[quotes.{number}]\nline = "a"\noffers = [{{ name = "x", layers = [{layer}] }}]\n'
    return text


def curve_of(results):
    curve = results.market["a"]["all"]
    return curve.loading, curve.risk_load, curve.power


@pytest.mark.parametrize("curve", [(0.3, 0.08, 0.5), (0.6, 0.02, 0.1), (0.1, 0.3, 0.7)])
def test_the_curve_that_made_the_premiums_is_recovered(curve):
    stated = "{{ loading = {}, risk_load = {}, power = {} }}".format(*curve)
    layers = with_premiums(stated, TOWER, retained_share=0.6, commission=0.3)
    results = solved(
        market_plan(layers[:2], layers[2:], terms="retained_share = 0.6\ncommission = 0.3")
    )
    assert curve_of(results) == approx(curve, rel=1e-4)
    assert results.against_in_force.repricing == approx(0, abs=1)
    assert not codes(results) & {"poor_price_fit", "few_prices", "market_disputes_model"}


def test_ten_published_points():
    """Mildenhall's `aggregate` lists these cat bonds. Each is a layer that one event fills."""
    losses = [
        0.005813,
        0.011564,
        0.024205,
        0.02807,
        0.032961,
        0.046923,
        0.056385,
        0.074811,
        0.088113,
        0.116196,
    ][::-1]
    rates = [
        0.06004,
        0.07284,
        0.1022,
        0.11037,
        0.12222,
        0.15326,
        0.17131,
        0.22769,
        0.2452,
        0.32613,
    ][::-1]
    weights = [a - b for a, b in zip(losses, [*losses[1:], 0], strict=True)]
    classes = f"[{{ risks = 1, rate = {losses[0]}, amounts = {list(range(1000, 11_000, 1000))}, weights = {weights} }}]"
    layers = ", ".join(
        f"{{ priority = {1000 * i}, limit = 1000, premium = {1000 * x} }}"
        for i, x in enumerate(rates)
    )
    line = f'severity = {{ kind = "sums_at_risk", classes = {classes} }}\nxl.prices = "market"'
    results = solved(
        f"{QUICK}[lines.a]\n{line}\n[programmes.in_force.lines.a]\nlayers = [{layers}]"
    )
    assert curve_of(results) == approx((1.325, 0.0459, 0), abs=6e-4)
    misses = [math.log(x.curve_premium / x.premium) for x in results.market["a"]["all"].evidence]
    assert math.sqrt(sum(x * x for x in misses) / 10) == approx(0.020, abs=5e-4)


def test_few_premiums_hold_the_rest_and_say_so():
    layers = with_premiums("{ loading = 0.5, risk_load = 0.05 }", TOWER)
    two, one = (solved(market_plan(own)) for own in (layers[::3], layers[1:2]))
    assert curve_of(two) == approx((0.5, 0.05, 0.5), rel=1e-5) and two.market["a"]["all"].held == [
        "power"
    ]
    loading, risk_load, _ = curve_of(one)
    assert loading == approx(2 * risk_load) and one.against_in_force.repricing == approx(0, abs=1)
    assert "few_prices" in codes(one) & codes(two)
    held = solved(market_plan(layers[1:2], keys=", loading = 0.5, power = 0.5"))
    assert curve_of(held) == approx((0.5, 0.05, 0.5), rel=1e-5) and "few_prices" not in codes(held)


def test_which_premiums_count():
    def layer(priority, limit, premium):
        return f"{{ priority = {priority}, limit = {limit}, premium = {premium} }}"

    in_force, quotes = (
        [layer(1e6, 1e6, 7e5), layer(2e6, 8e6, 9e5)],
        [layer(5e6, 5e6, x) for x in (3e5, 2.5e5)],
    )
    results = solved(market_plan(in_force, quotes, extra="market.rate_change = 0.1"))
    found = [(x.priority, x.premium) for x in results.market["a"]["all"].evidence]
    assert found == [(1e6, approx(7.7e5)), (5e6, approx(2.5e5))]
    staying = results.programmes["best_quotes"].lines["a"].layers[0]
    assert staying.premium == approx(7.7e5) and results.programmes["in_force"].premium == 1.6e6


def test_each_premium_says_what_it_rests_on():
    renewal = Renewal(
        plan_of(market_plan(with_premiums("{ loading = 0.5, risk_load = 0.05 }", TOWER[1:3])))
    )
    spans = [
        (3e6, 7e6, {}),
        (10e6, 10e6, {}),
        (1e6, 2e6, {}),
        (3e6, 7e6, {"premium": 1e6}),
        (3e6, 7e6, {"loading": 0.3}),
    ]
    found = [layer_of(renewal, "a", priority=a, limit=b, **own).price_basis for a, b, own in spans]
    assert found == ["interpolated", "extrapolated", "extrapolated", "quoted", "assumed"]


def test_a_larger_layer_costs_more_than_the_quote_for_a_part_of_it():
    renewal = Renewal(
        plan_of(market_plan(quotes=["{ priority = 30e6, limit = 40e6, premium = 400e3 }"]))
    )
    assert layer_of(renewal, "a", priority=25e6, limit=53e6).premium > 400e3


def test_a_premium_below_the_expected_loss_is_not_harvested():
    results = solved(market_plan(quotes=["{ priority = 2e6, limit = 3e6, premium = 250e3 }"]))
    layers = results.programmes["recommended"].lines["a"].layers
    assert "market_disputes_model" in codes(results)
    assert all(x.price >= 0 or x.premium == 250e3 for x in layers)  # only the quote itself
    assert layers[0].priority >= 2e6 and layers[-1].priority + layers[-1].limit <= 5e6


def test_perils_under_one_layer_share_a_curve():
    perils = "".join(
        f'[lines.a.perils.{name}]\nfrequency.mean = {claims}\nseverity = {{ kind = "pareto", threshold = 100, alpha = 1.5 }}\nmax_loss = 1e5\nxl.prices = "market"\n'
        for name, claims in (("x", 10), ("y", 1))
    )
    results = solved(
        f"{QUICK}{perils}[programmes.in_force.lines.a]\nlayers = [{{ priority = 1000, limit = 9000, premium = 1000 }}]"
    )
    x, y = results.market["a"].values()
    assert (x.loading, x.risk_load) == (y.loading, y.risk_load) and x.evidence[
        0
    ].curve_premium == approx(1000)


@pytest.mark.parametrize(
    ("premium", "code"),
    [(470e3, None), (700e3, "loading_replaced"), (360e3, "loading_contradicted")],
)
def test_evidence_against_a_stated_loading(premium, code):
    text = market_plan([f"{{ priority = 2e6, limit = 3e6, premium = {premium} }}"]).replace(
        'prices = "market"', "loading = 0.3"
    )
    assert codes(solved(text)) & {"loading_replaced", "loading_contradicted"} == {code} - {None}


def test_a_rate_on_line_that_no_market_writes():
    flat = (
        "target.budget = 600e3\n" + QUICK + REFERENCE.replace(", risk_load = 0.1, power = 0.5", "")
    )
    results = solved(flat)
    assert "rate_on_line_too_low" in codes(results)
    assert "rate_on_line_too_low" not in codes(
        solved(flat.replace("xl = { ", "xl = { min_rate_on_line = 0.01, "))
    )
    # On the curve, the same programme costs several times its budget.
    lines = {
        name: {
            "retained_share": line.quota_share,
            "layers": [{"priority": x.priority, "limit": x.limit} for x in line.layers],
        }
        for name, line in results.programmes["recommended"].lines.items()
    }
    assert Renewal(plan_of(QUICK + REFERENCE)).evaluate({"lines": lines}).price > 2.5e6


SHARE = f"""{QUICK}
target = {{ budget = 400e3, measure = "tvar" }}
appetite.largest_loss = []
change.confidence = 0
{MARKET}quota_share.prices = "market"
[programmes.in_force.lines.a]
retained_share = 0.9
commission = 0.15
"""
QUOTED = '[quotes.share]\nline = "a"\noffers = [{ name = "x", retained_share = 0.8, commission = COMMISSION, profit_commission.share = 0.1 }]'


def test_proportional_cover_on_the_terms_quoted_or_else_in_force():
    for text, commission, has_clause in (
        (SHARE, 0.15, False),
        (SHARE + QUOTED.replace("COMMISSION", "0.22"), 0.22, True),
    ):
        best = recommended(text)
        line = best.lines["a"]
        assert (
            line.proportional.commission == commission
            and bool(line.proportional.refund) == has_clause
        )
        assert (
            line.premium == approx(20e6 * (1 - line.retained_share))
            and 0.9 * 400e3 < best.price <= 400e3
        )


def test_a_commission_above_the_reinsurers_margin_is_taken_only_as_far_as_it_is_quoted():
    results = solved(SHARE + QUOTED.replace("COMMISSION", "0.4"))
    assert results.programmes["recommended"].lines["a"].retained_share == 0.8
    assert "market_disputes_model" in codes(results)


def test_an_event_limit_shrinks_with_the_cession():
    text = SHARE.replace("0.9\ncommission = 0.15", "0.1\ncommission = 0.3\nevent_limit = 900e3")
    today, best = (solved(text).programmes[x].lines["a"] for x in ("in_force", "recommended"))
    assert 0.5 < best.retained_share < 1 and best.proportional.treaty.event_limit == approx(
        1e6 * (1 - best.retained_share)
    )
    assert best.proportional.loading == approx(today.proportional.loading)


def test_a_surplus_of_few_lines_never_cedes_everything():
    line = 'frequency.mean = 50\nseverity = { kind = "exposure_curve", c = 3, sum_insured = 20e6 }\nsurplus.prices = "market"'
    present = "[programmes.in_force.lines.a]\nsurplus_line = 4e6\nsurplus_lines = 2\nloading = 0.02"
    best = recommended(f"{QUICK}target.cost_of_capital = 0.2\n[lines.a]\n{line}\n{present}").lines[
        "a"
    ]
    assert best.surplus_lines == 2 and best.retained_share == approx(1 / 3, abs=0.01)


def test_a_premium_at_the_floor_gives_the_highest_curve_beneath_it():
    plans = (
        market_plan(
            [f"{{ priority = 50e6, limit = 50e6, premium = {x} }}"],
            keys=", min_rate_on_line = 0.01",
        )
        for x in (500e3, 502e3)
    )
    at, above = (curve_of(solved(plan)) for plan in plans)
    assert at == approx(above, rel=0.01)


@pytest.mark.parametrize(("premium", "warns"), [(3e6, True), (None, False)])
def test_evidence_against_the_stated_price_of_a_stop_loss(premium, warns):
    text, terms = f"{QUICK}{MARKET}stop_loss.loading = 0.5\n", {"priority": 20e6, "limit": 20e6}
    fair = Renewal(plan_of(text)).evaluate({"lines": {"a": {"stop_loss": terms}}}).premium
    present = f"[programmes.in_force.lines.a]\nstop_loss = {{ priority = 20e6, limit = 20e6, premium = {premium or fair} }}"
    assert ("loading_contradicted" in codes(solved(text + present))) == warns


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('xl.prices = "market"', r"lines\.a\.xl: no layer .* state loading"),
        ('quota_share.prices = "market"', r"lines\.a\.quota_share: no such treaty"),
        ("xl = { loading = 0.2, power = 0.4 }", "power shapes the risk_load"),
        ("xl = { risk_load = 0.1, power = 1 }", "power"),
        ("xl.min_priority = 5", "loading is missing"),
        ('xl = { prices = "market", no_claims_bonus = 0.1 }', "their own clauses"),
        ("[market]\nrate_change = 0.1", "expiring premiums"),
        ('[[market.layers]]\nmembers = ["a"]', "a has no price for excess of loss"),
        ("[appetite]", "is empty"),
        ('[target]\nw = 1\nmeasure = "var"', "w has its own measure"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(PlanError, match=message):
        solved(MARKET + keys)
