"""Schmitter, "Setting optimal reinsurance retentions". Recomputed without rounding q."""

import pytest
from pytest import approx
from support import schmitter, solved

from cedent.errors import ModelError
from cedent.losses.two_moments import moments_pareto

MOTOR = """
[lines.motor]
quota_share = {{ loading = 0.10 }}
xl = {{ loading = 0.30{limits} }}
frequency = {{ mean = 1000{h} }}
[lines.motor.severity]
kind = "moments_pareto"
mean = 4000
variance = 1.02e9
threshold = 200_000
tail_probability = 0.008
alpha = 3
[target]
w = {w}
"""


def motor(w, h="", limits=""):
    return solved(MOTOR.format(w=w, h=h, limits=limits)).programmes["optimum"]


def proportional(name, mean, variance, loading):
    return f"""
    [lines.{name}]
    quota_share = {{ loading = {loading} }}
    frequency = {{ mean = 100 }}
    severity = {{ kind = "gamma", mean = {mean}, cv = {variance**0.5 / mean} }}
    """


@pytest.mark.parametrize(
    ("w", "motor_share", "motor_priority", "property_share", "fire_priority", "price", "variance"),
    [
        (2e-8, 1, 9_375_000, 1, 5_000_000, 1_217_424, 1021.100),
        (1e-7, 1, 1_875_000, 0.32464, 1_000_000, 4_890_170, 72.405),
        (2e-7, 1, 937_500, 0.16232, 500_000, 5_531_955, 24.378),
        (3e-7, 0.74688, 625_000, 0.10821, 333_333.3, 5_841_796, 11.701),
        (4e-7, 0.56016, 468_750, 0.08116, 250_000, 6_017_315, 6.582),
    ],
)
def test_tables_8_to_10(
    w, motor_share, motor_priority, property_share, fire_priority, price, variance
):
    optimum = schmitter(f"target.w={w}").programmes["optimum"]
    motor, property_ = optimum.lines["motor"], optimum.lines["property"]
    assert motor.retained_share == approx(motor_share, abs=5e-6)
    assert motor.perils["all"].priority == approx(motor_priority)
    assert property_.retained_share == approx(property_share, abs=5e-6)
    assert property_.perils["fire"].priority == approx(fire_priority)
    assert property_.perils["storm"].priority == approx(5 * fire_priority)
    assert optimum.price == approx(price, rel=1e-5)
    assert optimum.variance / 1e11 == approx(variance, abs=5e-4)


def test_where_proportional_cover_starts():
    lines = schmitter("target.w=4e-7").programmes["optimum"].lines
    motor, property_ = lines["motor"], lines["property"]
    assert 0.8 * motor.perils["all"].priority / motor.retained_share == approx(669_448.8)
    gross = [peril.priority / property_.retained_share for peril in property_.perils.values()]
    assert gross == approx([3_080_294.4, 15_401_472], rel=1e-5)
    assert property_.surplus_line == approx(property_.retained_share * 10_000_000)


def test_closing_example_recomputed():
    optimum = schmitter().programmes["optimum"]
    assert optimum.price == approx(5_000_000)
    assert optimum.w == approx(1.094851e-7, rel=1e-5)
    assert optimum.lines["property"].retained_share == approx(0.296519, rel=1e-5)
    assert optimum.chebyshev_bound == approx(0.02751, abs=5e-6)
    assert schmitter("target.w=1.364e-7").programmes["optimum"].price == approx(5_229_546, rel=1e-5)


@pytest.mark.parametrize(
    ("other", "share"), [((1000, 2.2e8, 0.05), 0.2930), ((4e5, 1.28e12, 0.15), 0.05396)]
)
def test_tables_2_and_4(other, share):
    target = '[target]\nanchor = { line = "motor", retained_share = 0.5 }\n'
    text = target + proportional("motor", 4000, 10.2e8, 0.1) + proportional("other", *other)
    lines = solved(text).programmes["optimum"].lines
    assert lines["other"].retained_share == approx(share, rel=2e-4)


def test_table_5():
    anchor = 'target.anchor={ line = "property", peril = "fire", priority = 500_000 }'
    perils = schmitter(anchor).programmes["optimum"].lines["property"].perils
    assert perils["storm"].priority == approx(2_500_000)


def test_a_fixed_priority_changes_the_share():
    optimum = motor(3e-7, limits=", min_priority = 250_000, max_priority = 250_000")
    assert optimum.lines["motor"].retained_share == approx(0.6435, abs=5e-5)


@pytest.mark.parametrize(
    ("h", "share", "gross_priority", "price", "variance"),
    [
        (100, 0.624398, 761_323.7, 160_582.6, 3.990289e11),
        (40, 0.503266, 894_509.3, 204_731.5, 3.254475e11),
        (10, 0.259641, 1_527_107.7, 297_212.4, 1.713127e11),
    ],
)
def test_motor_with_ammeters_term(h, share, gross_priority, price, variance):
    optimum = motor(3e-7, h=f", h = {h}")
    line = optimum.lines["motor"]
    assert line.retained_share == approx(share, abs=5e-7)
    assert line.perils["all"].priority / line.retained_share == approx(gross_priority)
    assert (optimum.price, optimum.variance) == approx((price, variance))


def test_10_18_to_10_20_say_whether_a_body_exists():
    severity = moments_pareto(4000, 1.02e9, 200_000, 0.008, 3)
    assert severity.moments == approx((4000, 1.02e9 + 4000**2))
    for mean, variance in ((2000, 1.02e9), (4000, 0.9e9), (4000, 1.3e9)):
        with pytest.raises(ModelError, match="must lie between"):
            moments_pareto(mean, variance, 200_000, 0.008, 3)
