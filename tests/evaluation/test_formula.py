"""The standard formula against recomputed figures, and its scenarios through real treaties."""

import math

import numpy as np
import pytest
from support import QUICK, plan_of, solved

from cedent import Renewal
from cedent.errors import PlanError
from cedent.evaluation.solvency import charges
from cedent.evaluation.solvency.parameters import load_parameters

RULES = load_parameters()
BOOK = {
    "motor_liability": (40, 80),
    "other_motor": (25, 5),
    "fire": (50, 20),
    "general_liability": (10, 30),
}
LINE = """
[lines.{name}]
premium = {premium}
per = "event"
frequency = {{ mean = 1 }}
severity = {{ kind = "lomax", scale = 2, alpha = 1.5 }}
max_loss = 150
[solvency.lines.{name}]
segment = "{segment}"
reserves = {reserves}
"""


def book(keys="", rest="", **lines):
    """A plan whose lines are named as their segments, with their premiums and reserves."""
    lines = lines or {"fire": (50, 20)}
    text = "".join(
        LINE.format(name=name, segment=name, premium=premium, reserves=reserves)
        for name, (premium, reserves) in lines.items()
    )
    nothing = ", ".join(f'{{ peril = "{name}", loss = 0 }}' for name in lines)
    keys += f"\nscenarios.subsidence = [{nothing}]" + "\nmarket = 0" * ("market" not in keys)
    return f"{QUICK}[solvency]\nown_funds = 100\n{keys}\n{text}{rest}"


def layer(limit, priority, premium, **more):
    return {
        "limit": limit,
        "priority": priority,
        "premium": premium,
        "reinstatements": [1.0],
    } | more


def scale(loss_ratios, commissions):
    return {"loss_ratios": loss_ratios, "commissions": commissions}


def under(text, **lines):
    return Renewal(plan_of(text)).evaluate({"lines": lines})


def test_the_default_charge_of_four_reinsurers():
    losses = np.array([1e6, 1e6, 10e6, 4.5e6])
    found = charges.default_charge(losses, [6, 4, 1, 1], RULES.default)
    assert found == pytest.approx(882_053.15, abs=0.005)


def test_the_default_charge_by_credit_quality_step():
    found = [charges.default_charge(np.array([100.0]), [x], RULES.default) for x in range(7)]
    assert found == pytest.approx([1.3416, 2.9998, 6.7065, 14.6793, 54.4426, 100, 100], abs=5e-5)


@pytest.mark.parametrize(
    ("rule", "figure"), [("always", 44.831364), ("never", 48.156033), ("with_cover", 48.156033)]
)
def test_premium_and_reserve_risk(rule, figure):
    found = under(book(f'np_factor = "{rule}"', **BOOK)).solvency
    assert found.premium_reserve == pytest.approx(figure, abs=5e-7)


def test_only_a_non_proportional_cover_earns_the_factor():
    text = book(rest="last_premium = 0", fire=(50, 0))
    covered = under(text, fire={"layers": [layer(90, 10, 5)]})
    assert covered.solvency.premium_reserve == pytest.approx(3 * 0.08 * 0.8 * 45)
    shared = under(text, fire={"retained_share": 0.6, "commission": 0.3})
    assert shared.solvency.premium_reserve == pytest.approx(3 * 0.08 * 30)


@pytest.mark.parametrize(
    ("terms", "figures"),
    [
        ((90, 10, 4.5), [24.5, 24.5, 24.5, 24.5, 24.5, 24.5, 14.5]),
        ((60, 10, 4.2), [34.2, 54.2, 24.2, 54.2, 24.2, 54.2, 44.2]),
        ((70, 30, 2.1), [61.8, 52.1, 61.5, 42.1, 61.8, 52.1, 32.1]),
    ],
)
@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_scenarios_through_a_layer(terms, figures, discount):
    names = ["windstorm", "flood", "hail", "earthquake"]
    programme = {"lines": {"fire": {"layers": [layer(*terms)]}}}
    larger = [max(figures[i : i + 2]) for i in range(0, 7, 2)]
    for name, net in zip(names, larger, strict=True):
        text = book(f'scenarios.{name} = {{ peril = "fire", loss = 100 }}')
        text = text.replace("max_loss", f"discount_factor = {discount}\nmax_loss")
        found = Renewal(plan_of(text)).evaluate(programme).solvency
        assert found.scenarios[name] == found.catastrophe == pytest.approx(net)


@pytest.mark.parametrize(
    ("name", "events", "figures"),
    [
        ("windstorm", [0.8, 0.4], [24.5, 34.2, 61.8]),
        ("windstorm", [1.0, 0.2], [24.5, 54.2, 52.1]),
        ("flood", [0.65, 0.45], [24.5, 24.2, 61.5]),
        ("flood", [1.0, 0.1], [24.5, 54.2, 42.1]),
        ("hail", [0.7, 0.5], [24.5, 24.2, 61.8]),
        ("hail", [1.0, 0.2], [24.5, 54.2, 52.1]),
    ],
)
def test_each_sequence_of_events_alone(tmp_path, name, events, figures):
    assert events in RULES.catastrophe.sequences[name]
    (tmp_path / "own.toml").write_text(f"catastrophe.sequences.{name} = [{events}]")
    keys = f'parameters = "own.toml"\nscenarios.{name} = {{ peril = "fire", loss = 100 }}'
    renewal = Renewal(plan_of(book(keys), tmp_path))
    layers = (layer(*x) for x in ((90, 10, 4.5), (60, 10, 4.2), (70, 30, 2.1)))
    found = [renewal.evaluate({"lines": {"fire": {"layers": [x]}}}) for x in layers]
    assert [x.solvency.catastrophe for x in found] == pytest.approx(figures)


def test_the_whole_book():
    keys = """np_factor = "always"
market = 20
default = 1.209117
operational = 2
adjustment = 5
scenarios.windstorm = { peril = "fire", loss = 100 }
scenarios.fire = { peril = "general_liability", loss = 3 }
scenarios.motor = { peril = "motor_liability", loss = 2 }"""
    text = book(keys, **BOOK | {"fire": (54.5, 20)})
    text += "[[programmes.in_force.lines.fire.layers]]\n"
    text += "priority = 10\nlimit = 90\npremium = 4.5\nreinstatements = [1.0]"
    found = solved(text).programmes["in_force"].solvency
    figures = found.premium_reserve, found.catastrophe, found.non_life, found.bscr
    assert figures == pytest.approx((44.831364, 24.763885, 56.375532, 64.989796), abs=1e-6)
    assert found.scr == pytest.approx(found.bscr - 3) and found.ratio == 100 / found.scr


def test_accident_business_goes_to_the_health_module():
    lines = {"fire": (50, 0), "income_protection": (20, 0), "medical_expense": (0.001, 10)}
    found = under(
        'confirmed = ["lines.medical_expense.premium"]\n' + book("health = 1", **lines)
    ).solvency
    a, b = 0.085 * 20, 0.057 * 10
    assert found.health == pytest.approx(1 + 3 * math.sqrt(a * a + a * b + b * b), rel=1e-4)
    assert found.non_life == pytest.approx(12)
    assert found.bscr == pytest.approx(math.hypot(12, found.health))


def test_a_new_cession_brings_no_relief_in_its_first_year():
    found = under(
        book(fire=(50, 0)),
        fire={"retained_share": 0.5, "commission": 0.3},
    )
    assert (found.solvency.scr, found.solvency.steady_scr) == pytest.approx((12, 6))
    released = found.lines["fire"].proportional.capital_released
    assert released.first_year == 0 and released.price_per_unit is None
    assert released.steady_state == pytest.approx(6)
    assert released.steady_price_per_unit == pytest.approx(found.price / 6)


@pytest.mark.parametrize(
    ("terms", "transferred"),
    [
        ({"loss_ratio_cap": 0.5}, 0),
        ({"loss_ratio_cap": 0.66}, 0.25),
        ({"loss_ratio_cap": 1.5}, 1),
        ({"loss_corridor": {"loss_ratios": [0.72, 0.9], "share": 0.5}}, 0.75),
        ({"commission": None, "sliding_commission": scale([0.5, 0.9], [0.45, 0.05])}, 0),
        ({"commission": None, "sliding_commission": scale([0.6, 0.72], [0.3, 0.24])}, 0.75),
    ],
)
def test_a_cession_relieves_by_what_it_pays_of_the_shock(terms, transferred):
    # The loss ratio is 60 %, and three standard deviations of 8 % take it to 84 %.
    text = book(fire=(50, 0)).replace('"lomax", scale = 2, alpha = 1.5', '"fixed", amount = 30')
    found = under(text, fire={"retained_share": 0.6, "commission": 0.2} | terms).solvency
    assert found.steady_scr == pytest.approx(0.24 * (50 - 20 * transferred))


def test_a_scenario_meets_the_treaties_in_their_order():
    text = book('scenarios.windstorm = { peril = "fire", loss = 100 }')
    share = {"retained_share": 0.5, "commission": 0.3}
    tower = [layer(20, 10, 2, share=0.5, reinstatements=[])]
    # Half of 100 and 20 is kept. The layer pays its limit once, and half of it is placed.
    assert under(text, fire=share | {"layers": tower}).solvency.catastrophe == pytest.approx(50)
    # The share pays at most 30 for one event, and the stop loss all above 55.
    capped = share | {"event_limit": 30}
    assert under(text, fire=capped).solvency.catastrophe == pytest.approx(80)
    stop = {"stop_loss": {"priority": 55, "limit": 100, "premium": 1}}
    assert under(text, fire=share | stop).solvency.catastrophe == pytest.approx(55)


def test_a_layer_over_two_lines_sees_a_scenario_as_one_event():
    keys = """scenarios.earthquake = [
    { peril = "fire", loss = 30 }, { peril = "other_motor", loss = 20 }]"""
    text = book(keys, fire=(50, 0), other_motor=(20, 0))
    both = layer(90, 10, 9, members=["fire", "other_motor"])
    found = Renewal(plan_of(text)).evaluate({"layers": [both]}).solvency
    assert found.catastrophe == pytest.approx(10 + 9 * 40 / 90)


@pytest.mark.parametrize(("limit", "claims"), [(100, 1), (20, 2), (10, 3), (5, 5), (4, 6)])
def test_the_liability_scenario_falls_in_equal_claims(limit, claims):
    keys = f'scenarios.liability = {{ peril = "fire", loss = 23, largest_limit = {limit} }}'
    found = under(book(keys), fire={"layers": [{"priority": 1, "limit": 50, "premium": 1}]})
    assert found.solvency.catastrophe == pytest.approx(claims)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('segment = "fire"\n', "", r"solvency.lines.fire.segment"),
        ('segment = "fire"', 'segment = "fyre"', r"solvency.lines.fire.segment.*fire"),
        ('segment = "fire"', 'segment = "property"', r"Choose from: .* fire, .*np_ are only for"),
        ("solvency.lines.fire", "solvency.lines.fyre", r"solvency.lines.fyre"),
        ("premium = 50", "", r"lines.fire.premium"),
        ('peril = "fire"', 'peril = "fire.storm"', r"solvency.scenarios.hail.peril"),
        ("scenarios.hail", "scenarios.hale", r"solvency.scenarios.*hail"),
        ("loss = 9", "loss = -9", r"solvency.scenarios.hail.loss"),
        ("loss = 9", "loss = 9, largest_limit = 1", r"solvency.scenarios.hail.largest_limit"),
        ("own_funds = 100", "", r"solvency.own_funds"),
        ("own_funds = 100", "own_funds = 100\nadjustment = 90", r"solvency.adjustment: 90 would"),
        ("own_funds = 100", 'own_funds = 1\nparameters = "none.toml"', r"solvency.parameters"),
        ("[solvency]", "appetite.solvency_ratio = 180\n[solvency]", r"solvency_ratio.*fraction"),
    ],
)
def test_a_wrong_key_is_named(old, new, message):
    with pytest.raises(PlanError, match=message):
        solved(book('scenarios.hail = { peril = "fire", loss = 9 }').replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("non_life.segments.fire.premum = 0.1", "non_life.segments.fire: unknown key"),
        ("non_life.segments.cyber = { premium = 0.1, reserve = 0.1 }", "13 rows"),
        ("health.correlations = [[1, 0], [0, 1]]", "4 rows"),
        ("default.probabilities = [0.1]", "default.probabilities"),
        ("multiple = ", "no TOML file"),
    ],
)
def test_a_wrong_parameter_is_named(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(PlanError, match=f"solvency.parameters: .*{message}"):
        load_parameters(tmp_path / "own.toml")
