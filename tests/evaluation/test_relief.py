"""The solvency ratio takes no relief that treaties cannot give, and pays for what they cost."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QUICK, codes, plan_of, solved

from cedent import Renewal
from cedent.advice.choice import choose
from cedent.errors import PlanError, TargetError
from cedent.optimise.towers.judges import ByClaim

STORM = """
[lines.Storm]
premium = 30
per = "event"
frequency = { mean = 3 }
severity = { kind = "lomax", scale = 2, alpha = 1.5 }
max_loss = 150
"""
FIRE = """
[lines.Fire]
premium = 30
frequency = { mean = 300 }
severity = { kind = "lognormal", mean = 0.05, cv = 4 }
max_loss = 20
"""
MOTOR = """
[lines.Motor]
premium = 40
frequency = { mean = 1500, h = 200 }
severity = { kind = "lognormal", mean = 0.018, cv = 4 }
max_loss = 50
"""


def solvency(funds, market, operational, **lines):
    text = f"[solvency]\nown_funds = {funds}\nmarket = {market}\noperational = {operational}\n"
    return text + "".join(
        f'lines.{name} = {{ segment = "{segment}", reserves = {reserves} }}\n'
        for name, (segment, reserves) in lines.items()
    )


def scenarios(peril, **losses):
    """Each scenario on one peril, with a loss or a list of its parts."""
    return "".join(
        f"scenarios.{name} = ["
        + ", ".join(f'{{ peril = "{peril}", loss = {x} }}' for x in np.atleast_1d(parts))
        + "]\n"
        for name, parts in losses.items()
    )


STORM_PLAN = QUICK + STORM + solvency(60, 10, 1, Storm=("fire", 10))
FIRE_PLAN = QUICK + FIRE + solvency(60, 10, 0, Fire=("fire", 20))
MOTOR_PLAN = QUICK + MOTOR + solvency(25, 3, 1, Motor=("motor_liability", 20))
MOTOR_PLAN += scenarios("Motor", motor=6)


def in_force(line, terms):
    return f"[programmes.in_force.lines.{line}]\n{terms}\n"


def today(text):
    return solved(text).programmes["in_force"].solvency


def under(text, **lines):
    return Renewal(plan_of(text)).evaluate({"lines": lines})


def layer(limit, priority, premium=1.0, **more):
    return {"limit": limit, "priority": priority, "premium": premium} | more


def test_what_cedent_cannot_know_is_asked_for_at_once():
    text = QUICK + STORM + MOTOR + "[solvency]\nown_funds = 60\n"
    text += 'lines.Storm.segment = "fire"\nlines.Motor = { segment = "other_motor", reserves = 0 }'
    asked = r"(?s)2 things.*solvency.market.*lines.Storm.reserves.*scenarios: .* events of Storm"
    with pytest.raises(PlanError, match=asked):
        solved(text)


def test_a_storm_line_needs_its_scenario_which_may_be_zero():
    text = (
        QUICK
        + STORM
        + MOTOR
        + solvency(60, 10, 1, Storm=("fire", 10), Motor=("motor_liability", 20))
    )
    text += scenarios("Motor", motor=6)
    with pytest.raises(PlanError, match=r"solvency.scenarios: .* Storm"):
        solved(text)
    found = [solved(text + scenarios("Storm", windstorm=x)) for x in (0, 100)]
    ratios = [x.programmes["gross"].solvency.ratio for x in found]
    assert ratios == pytest.approx([2.19, 0.46], abs=0.005)


def test_a_missing_scenario_of_single_risks_is_named():
    assert "scenario_left_out" in codes(solved(FIRE_PLAN))
    assert "scenario_left_out" not in codes(solved(FIRE_PLAN + scenarios("Fire", fire=0)))


def test_a_natural_scenario_cannot_fall_on_single_risks():
    with pytest.raises(PlanError, match=r'scenarios.hail: .*lines.Fire.per = "event"'):
        solved(FIRE_PLAN + scenarios("Fire", hail=100))


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("market = 10", "market = 0.01", "market"),
        ("reserves = 10", "reserves = 0.01", "lines.Storm.reserves"),
        ("reserves = 10", "reserves = 10, last_premium = 0.03", "lines.Storm.last_premium"),
        ("own_funds = 60", "own_funds = 0.06", "own_funds"),
        ("loss = 100", "loss = 0.1", "scenarios.windstorm"),
    ],
)
def test_an_amount_in_thousands_is_asked_about(old, new, key):
    with pytest.raises(PlanError, match=f"solvency.{key} is .* thousands"):
        solved((STORM_PLAN + scenarios("Storm", windstorm=100)).replace(old, new))


def test_one_limit_is_shared_among_the_scenarios():
    text = STORM_PLAN + scenarios("Storm", windstorm=100, earthquake=100)
    tower = "layers = [{ priority = 10, limit = 90, premium = 4.5, reinstatements = %s }]"
    found = today(text + in_force("Storm", tower % []))
    # 120 and 100, less the 90 that the layer can pay, and split evenly.
    assert found.scenarios == pytest.approx({"windstorm": 65, "earthquake": 65})
    assert found.ratio == pytest.approx(0.613, abs=0.0005)
    found = today(text + in_force("Storm", tower % [0.0, 0.0]))
    assert found.scenarios == pytest.approx({"windstorm": 20, "earthquake": 10})


def test_three_scenarios_recover_one_reinstated_limit():
    text = STORM_PLAN + scenarios("Storm", windstorm=100, hail=100, flood=100)
    found = under(text, Storm={"layers": [layer(90, 10, 4.5, reinstatements=[1.0])]}).solvency
    # Each scenario pays to reinstate what it has recovered.
    assert sum(found.scenarios.values()) == pytest.approx(350 - 180 + 180 * 4.5 / 90)


def test_no_split_of_two_layers_on_a_grid_is_better():
    text = STORM_PLAN + scenarios("Storm", windstorm=70, earthquake=45)
    tower = [layer(20, 10, reinstatements=[]), layer(30, 30, reinstatements=[], share=0.6)]
    found = under(text, Storm={"layers": tower}).solvency.catastrophe

    def net(events, low, high):
        paid = [sum(np.clip(x - a, 0, b) for x in events) for a, b in ((10, 20), (30, 30))]
        return sum(events) - min(paid[0], low) - 0.6 * min(paid[1], high)

    least = min(
        math.hypot(max(net([56, 28], a, b), net([70, 14], a, b)), net([45], 20 - a, 30 - b))
        for a, b in product(np.linspace(0, 20, 81), np.linspace(0, 30, 121))
    )
    assert found == pytest.approx(least, rel=1e-4)


def test_a_later_treaty_meets_what_a_used_up_layer_leaves():
    text = STORM_PLAN + scenarios("Storm", earthquake=100, other=100)
    terms = {"layers": [layer(90, 10, reinstatements=[], inuring=0)]}
    found = under(text, Storm=terms | {"retained_share": 0.4, "commission": 0.3}).solvency
    assert found.catastrophe == pytest.approx(0.4 * math.hypot(55, 55))


def test_the_split_serves_the_whole_account():
    text = QUICK + STORM + STORM.replace("Storm", "Cars")
    text += solvency(60, 10, 1, Storm=("fire", 10), Cars=("other_motor", 0))
    text += (
        'scenarios.earthquake = [{ peril = "Storm", loss = 100 }, { peril = "Cars", loss = 30 }]\n'
    )
    text += scenarios("Storm", subsidence=100)
    found = under(text, Storm={"layers": [layer(90, 10, reinstatements=[])]}).solvency
    assert found.scenarios == pytest.approx({"earthquake": 70, "subsidence": 70})


def test_a_cap_pays_the_years_other_claims_first():
    text = STORM_PLAN.replace('"lomax", scale = 2, alpha = 1.5', '"fixed", amount = 6')
    text += scenarios("Storm", earthquake=100, other=100)
    terms = {"retained_share": 0.5, "commission": 0.2, "loss_ratio_cap": 2.0}
    # Of a cap of 30, the expected claims take 9, and premium risk 24 % of the premium of 15.
    assert sum(under(text, Storm=terms).solvency.scenarios.values()) == pytest.approx(200 - 17.4)


@pytest.mark.parametrize(
    ("buildings", "net", "ratio"), [([20], 2, 3.67), ([2] * 10, 20, 2.09), ([20] * 3, 6, 3.30)]
)
def test_each_building_of_the_fire_is_a_risk(buildings, net, ratio):
    text = FIRE_PLAN + scenarios("Fire", fire=buildings)
    found = today(text + in_force("Fire", "layers = [{ priority = 2, limit = 18, premium = 1 }]"))
    assert found.catastrophe == pytest.approx(net)
    assert found.ratio == pytest.approx(ratio, abs=0.005)


def test_the_buildings_are_one_event():
    share = {"retained_share": 0.5, "commission": 0.3, "event_limit": 4}
    found = under(FIRE_PLAN + scenarios("Fire", fire=[2] * 10), Fire=share)
    assert found.solvency.catastrophe == pytest.approx(16)
    found = under(STORM_PLAN + scenarios("Storm", fire=[40, 40]), Storm={"layers": [layer(40, 10)]})
    assert found.solvency.catastrophe == pytest.approx(40)


def test_all_scenarios_join_as_squares_and_accepted_property_adds_to_the_natural_ones():
    losses = {"earthquake": 30, "subsidence": 40, "marine": 10, "aviation": 20, "credit": 30}
    text = STORM_PLAN + scenarios("Storm", **losses, other=40)
    assert under(text).solvency.catastrophe == pytest.approx(math.hypot(50, 10, 20, 30, 40))
    text = text.replace('"fire"', '"np_property"')
    with pytest.raises(PlanError, match=r"lines.Storm.segment: .*scenarios.np_property"):
        solved(text)
    found = under(text + scenarios("Storm", np_property=75)).solvency
    assert found.catastrophe == pytest.approx(math.hypot(125, 10, 20, 30, 40))


def test_last_years_premium_is_the_net_premium_in_force():
    half = {"retained_share": 0.5, "commission": 0.3}
    gross, new = under(MOTOR_PLAN).solvency, under(MOTOR_PLAN, Motor=half).solvency
    assert new.premium_reserve == gross.premium_reserve
    assert new.steady_scr < 0.75 * new.scr
    text = MOTOR_PLAN + in_force("Motor", "retained_share = 0.75\ncommission = 0.3")
    found = under(text, Motor=half).solvency.premium_reserve
    assert found == pytest.approx(3 * math.sqrt(3**2 + 3 * 1.8 + 1.8**2))


def test_a_new_quota_share_cannot_meet_the_limit():
    text = MOTOR_PLAN.replace("max_loss = 50", "max_loss = 50\nquota_share.loading = 0.05")
    with pytest.raises(TargetError, match=r"160.0% is out of reach"):
        solved(text + "[appetite]\nsolvency_ratio = 1.6")


@pytest.mark.parametrize(
    ("terms", "factor"),
    [
        (layer(1, 49, 0.01, share=0.01), 1),
        (layer(48, 2, share=0.02), 1),
        (layer(0.02, 1, 0.05), 1),
        (layer(5, 2, 0.01, aggregate_deductible=30), 1),
        (layer(1, 49, 3), 1),
        (layer(8, 2), 0.8),
        (layer(0.5, 0.5, 3), 0.8),
    ],
)
def test_only_a_material_cover_earns_the_factor(terms, factor):
    a, b = 0.1 * factor * 40, 0.09 * 20
    found = under(MOTOR_PLAN, Motor={"layers": [terms]}).solvency
    assert found.premium_reserve == pytest.approx(3 * math.sqrt(a * a + a * b + b * b))


@pytest.mark.parametrize(("commission", "price", "ratio"), [(0.05, 5.5, 1.49), (0.3, 0.5, 1.87)])
def test_an_alternative_pays_its_price_from_the_own_funds(commission, price, ratio):
    text = MOTOR_PLAN.replace("reserves = 20", "reserves = 20, last_premium = 20")
    found = under(text, Motor={"retained_share": 0.5, "commission": commission}).solvency
    assert found.own_funds == pytest.approx(25 - price, abs=0.01)
    assert found.ratio == pytest.approx(ratio, abs=0.005)


def test_the_adjustment_moves_with_the_requirement_and_gives_the_tax_rate():
    text = STORM_PLAN + "adjustment = 6\n" + scenarios("Storm", windstorm=100)
    text += in_force("Storm", "layers = [{ priority = 10, limit = 90, premium = 5 }]")
    found = solved(text).programmes
    now, gross = found["in_force"].solvency, found["gross"].solvency
    assert (now.adjustment, now.scr, now.own_funds) == pytest.approx((6, now.bscr - 5, 60))
    rate = 6 / (now.bscr + 1)
    assert gross.scr == pytest.approx((1 - rate) * (gross.bscr + 1))
    assert gross.own_funds == pytest.approx(60 + (1 - rate) * found["in_force"].price)


def test_cover_with_no_price_has_no_ratio():
    found = under(MOTOR_PLAN, Motor={"layers": [{"priority": 2, "limit": 8}]}).solvency
    assert found.own_funds is None and found.ratio is None and found.scr > 0
    text = MOTOR_PLAN + in_force("Motor", "layers = [{ priority = 2, limit = 8 }]")
    found = solved(text).programmes
    assert found["in_force"].solvency.own_funds == 25 and found["gross"].solvency.ratio is None
    with pytest.raises(PlanError, match=r"layers\[0\]: .*the solvency ratio depends on it"):
        solved(text.replace("limit = 8", "limit = 8, reinstatements = [1.0]"))


WEAK = """
[reinsurers]
Sound.credit_quality_step = 1
Weak.credit_quality_step = 4
[programmes.in_force]
panel = { Sound = 0.5, Weak = 0.5 }
"""


def test_a_weak_reinsurer_relieves_only_if_the_plan_says_so():
    text = STORM_PLAN + scenarios("Storm", earthquake=100) + WEAK
    text += in_force("Storm", "retained_share = 0.5\ncommission = 0.3")
    text += "layers = [{ priority = 10, limit = 90, premium = 2, panel.Sound = 1.0 }]"
    # The layer still sees only the half that the quota share leaves.
    assert today(text).catastrophe == pytest.approx(10 + 25)
    assert "not_recognised" in codes(solved(text))
    text = text.replace("step = 4", "step = 4\nWeak.recognised = true")
    assert today(text).catastrophe == pytest.approx(10)
    assert "not_recognised" not in codes(solved(text))


def with_cover_on_offer(text, ratio):
    offer = "max_loss = 150\nxl = { loading = 0.3, risk_load = 0.02, reinstatements = [1.0] }"
    return text.replace("max_loss = 150", offer) + f"[appetite]\nsolvency_ratio = {ratio}\n"


def test_the_search_does_not_count_on_a_weak_reinsurer():
    text = with_cover_on_offer(STORM_PLAN + scenarios("Storm", earthquake=100) + WEAK, 1.5)
    with pytest.raises(TargetError, match="out of reach"):
        solved(text)
    found = solved(text.replace("step = 4", "step = 3")).programmes["recommended"]
    assert found.solvency.ratio >= 1.5


@pytest.mark.parametrize("ratio", [0.48, 0.6])
def test_a_limit_that_is_called_met_is_met(ratio):
    text = STORM_PLAN + "adjustment = 30\n" + scenarios("Storm", windstorm=100, hail=90, flood=80)
    renewal = Renewal(plan_of(with_cover_on_offer(text, ratio)))
    found = renewal.solve().programmes["recommended"]
    (limit,) = found.appetite
    assert limit.met and limit.value == pytest.approx(found.solvency.ratio)
    assert ratio <= renewal.evaluate(found.terms).solvency.ratio < 1.15 * ratio
    assert found.solvency.own_funds < 60


def test_the_search_sees_the_requirement_that_is_reported(monkeypatch):
    text = QUICK + STORM + STORM.replace("Storm", "Cars")
    text += solvency(120, 10, 1, Storm=("fire", 10), Cars=("other_motor", 0))
    text += scenarios("Storm", windstorm=100, hail=90) + scenarios("Cars", flood=50, other=70)
    text += 'scenarios.earthquake = [{peril = "Storm", loss = 80}, {peril = "Cars", loss = 60}]'
    text = with_cover_on_offer(text + WEAK.replace("step = 4", "step = 3"), 0.9)
    rough, seen = ByClaim._scr, {}

    def watched(judge, choice):
        seen[choice] = judge._menu.programme(choice), rough(judge, choice)
        return seen[choice][1]

    monkeypatch.setattr(ByClaim, "_scr", watched)
    evaluator = Renewal(plan_of(text))._evaluator
    choose(evaluator).require_reach()
    assert len(seen) > 100
    for programme, scr in [*seen.values()][::20]:
        assert evaluator.evaluate(programme).net.scr == pytest.approx(scr, rel=1e-9)


@st.composite
def limited_programmes(draw):
    """A line's terms, of which each treaty has an annual capacity, and the sum of those."""
    terms, capacity, start = {"layers": []}, 0, draw(st.integers(1, 20))
    for limit in draw(st.lists(st.integers(5, 60), max_size=3)):
        rates = draw(st.lists(st.sampled_from([0.0, 1.0]), max_size=2))
        share, most = draw(st.sampled_from([0.4, 1.0])), draw(st.sampled_from([limit, 1000]))
        more = {
            "share": share,
            "aggregate_limit": most,
            "inuring": draw(st.sampled_from([0, 2, 3])),
        }
        more |= {"reinstatements": rates, "aggregate_deductible": draw(st.sampled_from([0, 7]))}
        terms["layers"].append(layer(limit, start, draw(st.integers(1, 5)), **more))
        capacity, start = capacity + share * min(most, limit * (1 + len(rates))), start + limit
    if cap := draw(st.sampled_from([0, 0.8, 3.0])):
        terms |= {"retained_share": 0.5, "commission": 0.25, "loss_ratio_cap": cap}
        capacity += cap * 15
    if limit := draw(st.sampled_from([0, 25])):
        terms["stop_loss"] = layer(limit, 30)
        capacity += limit
    return terms, capacity


@settings(max_examples=40)
@given(limited_programmes(), st.lists(st.integers(10, 150), min_size=4, max_size=4))
def test_no_programme_recovers_more_than_it_can_pay_and_each_pays_its_price(programme, losses):
    (terms, capacity), names = programme, ["windstorm", "flood", "earthquake", "other"]
    text = STORM_PLAN + scenarios("Storm", **dict(zip(names, losses, strict=True)))
    text += in_force("Storm", "layers = [{ priority = 10, limit = 20, premium = 3 }]")
    renewal = Renewal(plan_of(text.replace("20000", "10000")))
    found, now = (
        renewal.evaluate({"lines": {"Storm": terms}}),
        renewal.evaluate(renewal.plan.programmes["in_force"]),
    )
    gross = np.dot(losses, [1.2, 1.1, 1, 1])
    assert gross - sum(found.solvency.scenarios.values()) <= capacity + 1e-6
    assert found.solvency.own_funds == pytest.approx(60 - (found.price - now.price))
