"""Ammeter, "Risikotheoretische Grundlagen der Erfahrungstarifierung": ten claims of size 1, P' = 12.5.

The printed tables hold to about 1 % or their last digit. Column A' of Table 3 does not reproduce.
"""

import math

import pytest
from pytest import approx
from support import book_of, solved

from cedent.losses.discrete import Discrete
from cedent.refunds import designs
from cedent.refunds.claims import NormalClaims, psi
from cedent.refunds.formula import Formula, fair_alpha

ROOT_T = math.sqrt(10)
# a, alpha, beta; Table 4's standard deviation in % of the expected claims; Table 6 at 9 and 11.
TABLES = [
    (-3, 192.045, 4677.929, 739, 4.280, 1.458),
    (-2, 28.074, 95.479, 216, 4.244, 1.474),
    (-1, 5.203, 9.512, 78, 3.923, 1.575),
    (0, 1.586, 1.983, 37, 3.488, 1.749),
    (1, 0.769, 0.730, 20, 3.123, 1.957),
    (2, 0.514, 0.394, 12, 2.882, 2.121),
    (3, 0.411, 0.263, 8, 2.770, 2.246),
    (4, 0.358, 0.198, 6, 2.693, 2.297),
    (6, 0.305, 0.132, 4, 2.625, 2.361),
    (10, 0.263, 0.079, 2.5, 2.576, 2.418),
    (100, 0.206, 0.008, 0.2, 2.503, 2.487),
]


def normal(claims):
    return NormalClaims(book_of(claims, Discrete(1)))


def contract(keys, claims=10, h="", premium=12.5):
    text = f"""
    [refunds.group]
    frequency = {{ mean = {claims}{h} }}
    severity = {{ kind = "fixed", amount = 1 }}
    premium = {premium}
    {keys}
    """
    return solved(text).refunds["group"]


def test_table_1():
    printed = [0.000382, 0.00849, 0.08332, 0.39894, 1.08332, 2.00849, 3.000382, 4.000006]
    assert [psi(x) for x in range(-3, 5)] == approx(printed, abs=5e-6)


@pytest.mark.parametrize(("a", "alpha", "beta", "spread", "at_9", "at_11"), TABLES)
def test_tables_2_4_and_6(a, alpha, beta, spread, at_9, at_11):
    formula = fair_alpha(normal(10), 12.5, 2.5, 2.5 / normal(10).shortfall(10 + a * ROOT_T))
    assert (formula.alpha, formula.beta) == approx((alpha, beta), rel=0.011, abs=1e-3)
    deviation = math.sqrt(formula.moment(normal(10), 12.5, 2) - 2.5**2)
    assert 10 * deviation == approx(spread, rel=0.011, abs=0.55 if spread > 3 else 0.055)
    wrong = [formula.moment(normal(claims), 12.5) for claims in (9, 11)]
    assert wrong == approx([at_9, at_11], rel=0.011)


def test_the_ends_of_table_2():
    bonus = designs.claim_free_bonus(normal(10), 12.5, 2.5)
    assert bonus.alpha == approx(255.428, rel=0.011)
    assert 10 * math.sqrt(bonus.moment(normal(10), 12.5, 2) - 2.5**2) == approx(893, rel=0.011)
    assert fair_alpha(normal(10), 12.5, 2.5, 0) == Formula(0.2, 0)


@pytest.mark.parametrize(
    ("alpha", "betas"),
    [
        (5.203, (9.5111, 9.0844, 10.9447)),
        (1.586, (1.9824, 1.9782, 2.1821)),
        (0.769, (0.7305, 0.7340, 0.7661)),
        (0.514, (0.3935, 0.3943, 0.4000)),
    ],
)
def test_table_3_recomputed(alpha, betas):
    models = (('distribution = "normal"', ""), ("", ""), ("", ", h = 16"))
    for (keys, h), beta in zip(models, betas, strict=True):
        found = contract(f"alpha = {alpha}\n{keys}", h=h)
        assert (found.beta, found.expected) == approx((beta, 2.5), abs=6e-5)
        assert contract(f"beta = {found.beta}\n{keys}", h=h).alpha == approx(alpha)


@pytest.mark.parametrize(
    ("alpha", "poisson", "mixed"),
    [
        (28.074, 75.131, 107.443),
        (0.411, 0.263, 0.265),
        (0.305, 0.132, 0.132),
        (0.263, 0.079, 0.079),
    ],
)
def test_table_3_as_printed(alpha, poisson, mixed):
    betas = [contract(f"alpha = {alpha}", h=h).beta for h in ("", ", h = 16")]
    assert betas == approx([poisson, mixed], rel=0.011, abs=1e-3)


def test_table_5():
    printed = {1: 0.15, 5: 0.34, 10: 0.47, 20: 0.67, 50: 1.06, 100: 1.50}
    rounded = 0.15 * 1.645  # the paper takes 0.25 / 1.645 as 0.15
    assert {t: designs.stable_beta(t, rounded, 0.9) for t in printed} == approx(printed, abs=0.005)
    assert contract('method = "stable"').beta == approx(ROOT_T * 0.25 / 1.645, rel=1e-4)


@pytest.mark.parametrize(
    ("t", "loading", "alpha", "beta"),
    [
        (10, 0.2, 9.454, 21.595),
        (10, 0.25, 2.574, 3.769),
        (10, 0.5, 1.073, 1.124),
        (10, 1, 1.001, 1.001),
        (100, 0.05, 11.239, 13.726),
        (100, 0.1, 1.468, 1.549),
        (100, 0.15, 1.099, 1.119),
    ],
)
def test_table_7(t, loading, alpha, beta):
    found = contract('method = "local"\ndistribution = "normal"', t, premium=t * (1 + loading))
    assert (found.alpha, found.beta) == approx((alpha, beta), rel=0.011)


def test_18_needs_its_numerator_turned_round():
    assert designs.least_loading(10) == approx(0.188, abs=5e-4)
    assert designs.least_loading(100) == approx(0.020, abs=5e-4)


def test_table_8():
    printed = {1: 2, 10: 0.63, 50: 0.28, 100: 0.20}
    found = {t: contract('method = "one_sided"', t, premium=2 * t) for t in printed}
    assert {t: x.needed_loading for t, x in found.items()} == approx(printed, abs=0.005)
    assert {(x.alpha, x.beta) for x in found.values()} == {(1, 1)}
    spread = designs.needed_loading(book_of(10, Discrete([0, 2])))
    assert spread == approx(0.89, abs=0.005)
