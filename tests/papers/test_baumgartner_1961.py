"""Baumgartner, "Abschätzung von Reserven mit spieltheoretischen Methoden", with SM 1948/53."""

import numpy as np
import pytest
from pytest import approx
from support import solved

from cedent.studies.reserves.minimax import critical_ratio, under_linear_loss, under_power_loss

TOTALS = {"sum_insured": 1_465_144, "net_premium": 42_244.9, "reserve_at_15": 720_046.5}
# The upper and lower bound in thousands, and the standard error in percent.
TABLE_1 = {
    "sum_insured": (1234.54, 332.79, 57.53),
    "net_premium": (643.06, 522.03, 10.39),
    "gross_premium": (672.77, 539.34, 11.01),
    "c_to_end_age": (9649.11, 104.64, 97.85),
    "c_to_entry_age": (3303.86, 134.93, 92.15),
    "premium_c_to_entry_age": (1992.96, 96.59, 90.75),
    "annuity": (1996.88, 258.79, 77.05),
    "v_to_end_age": (1567.05, 377.58, 61.17),
    "v_to_term": (920.06, 460.12, 33.32),
    "reserve_at_5": (616.80, 581.74, 2.93),
    "reserve_at_10": (615.27, 598.27, 1.40),
    "reserve_at_15": (615.13, 599.94, 1.25),
    "reserve_at_25": (655.17, 485.91, 14.83),
    "reserve_at_35": (758.01, 207.23, 57.06),
}


@pytest.fixture
def valued(real_data):
    def reserve(totals):
        text = f"""
        [reserves.a]
        mortality = "{(real_data / "swiss_SM_1948_53_male.csv").as_posix()}"
        interest = 0.025
        duration = 13
        entry_ages = [20, 50]
        terms = [15, 40]
        max_end_age = 70
        totals = {{ {", ".join(f"{name} = {total}" for name, total in totals.items())} }}
        """
        return solved(text).reserves["a"]

    return reserve


def test_table_1(valued):
    found = {name: 100 * rating.standard_error for name, rating in valued(TOTALS).ratings.items()}
    assert found == approx({name: row[2] for name, row in TABLE_1.items()}, abs=0.05)


@pytest.mark.parametrize(
    ("count", "lower", "upper", "rating"),
    [(1, 332_804, 1_234_546, None), (2, 541_010, 622_540, 0.06449), (3, 605_530, 609_240, 0.00411)],
)
def test_tables_2_and_3_recomputed(valued, count, lower, upper, rating):
    found = valued(dict(list(TOTALS.items())[:count]))
    assert (found.lower, found.upper) == approx((lower, upper), abs=0.5 if count == 1 else 5)
    assert found.lower < 608_123 < found.upper
    assert found.estimate == approx((found.lower + found.upper) / 2)
    assert found.standard_error == approx((upper - lower) / (upper + lower), abs=1e-5)
    assert rating is None or found.groups[0].chebyshev == approx(rating, abs=5e-6)


@pytest.mark.parametrize(
    ("names", "upper", "lower"),
    [
        ("sum_insured reserve_at_5", 614.19, 583.74),
        ("sum_insured reserve_at_15", 613.70, 602.93),
        ("net_premium reserve_at_15", 609.62, 602.84),
        ("sum_insured net_premium c_to_entry_age", 611.55, 598.62),
        ("sum_insured net_premium premium_c_to_entry_age", 616.43, 594.77),
        ("sum_insured net_premium reserve_at_5 reserve_at_15", 608.57, 607.73),
        ("sum_insured net_premium c_to_entry_age premium_c_to_entry_age", 611.18, 601.95),
        ("reserve_at_5 reserve_at_15 reserve_at_25 reserve_at_35", 608.44, 607.73),
    ],
)
def test_table_2_as_printed(valued, names, upper, lower):
    # The paper prints no totals, but each follows from its own bounds in Table 1.
    per_unit = {name: valued({name: 1}) for name in names.split()}
    found = valued(
        {name: sum(TABLE_1[name][:2]) / (x.upper + x.lower) for name, x in per_unit.items()}
    )
    assert (found.upper, found.lower) == approx((upper, lower), rel=0.005)


def test_4_6_and_the_published_estimates():
    assert [critical_ratio(n) for n in (1, 2, 3)] == approx([0.25, 0.4142, 0.5215], abs=5e-5)
    found = [under_power_loss(100, 1000, k).estimate for k in (-3, -2, -1, 0, 1, 2)]
    assert found == approx([133.333, 181.818, 316.228, 550, 750, 828.427], abs=5e-4)
    assert under_power_loss(100, 1000, 1).mix == (approx((250, 2 / 3)), approx((1000, 1 / 3)))


@pytest.mark.parametrize("k", range(-6, 6))
@pytest.mark.parametrize("lower", [100, 400, 900])
def test_power_losses_against_a_numerical_minimax(k, lower):
    true = np.linspace(lower, 1000, 2001)
    loss = true[:, None] ** k * (true[:, None] - true) ** 2
    game = under_power_loss(lower, 1000, k)
    assert game.estimate == approx(true[loss.max(axis=0).argmin()], abs=0.5)
    assert (true**k * (true - game.estimate) ** 2).max() == approx(game.value, rel=1e-4)
    # Against nature's mix no estimate does better.
    against = sum(p * value**k * (value - true) ** 2 for value, p in game.mix)
    assert against.min() == approx(game.value, rel=1e-4)


def test_4_3_needs_a_plus():
    game = under_linear_loss(100, 200, (1, 2), (10, 6))
    assert (game.estimate, game.value) == approx((169.2308, 4.46154), abs=5e-5)
    true, guess = np.linspace(100, 200, 1301)[:, None], np.linspace(100, 200, 1301)
    loss = (np.maximum(5 * guess - 4 * true, 9 * true - 8 * guess) + 200 - 200) / 100
    assert (guess[loss.max(axis=0).argmin()], loss.max(axis=0).min()) == approx(
        (game.estimate, game.value)
    )
    assert game.mix[0][1] * loss[0] + game.mix[1][1] * loss[-1] == approx(game.value)
