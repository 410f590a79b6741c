"""Ammeter, "Die Elemente der kollektiven Risikotheorie von festen und zufallsartig schwankenden
Grundwahrscheinlichkeiten". Tables 6 to 9 rest on unprinted claim sizes: only their order is tested.
"""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import book_of

from cedent.errors import ModelError, TargetError
from cedent.fit.count_checks import chi_square, pooled_h
from cedent.fit.counts import inverse_h_error, moment_h
from cedent.losses.annual import safety
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.annual.esscher import a0, a1, esscher
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.pareto import pareto
from cedent.losses.two_moments import Gamma, Lognormal

SIZES = Lognormal(1, 2).capped(50)


def h_from_moments(mean, variance):
    """Eq. 27, for years of equal exposure."""
    return mean**2 / (variance - mean)


def test_basel_rain_days():
    h = h_from_moments(151.635, 364.781)
    assert h == approx(107.9, abs=0.05)
    assert inverse_h_error(np.full(170, 151.635), h) == approx(0.001721, abs=5e-7)


def test_table_3_chi_square():
    observed = np.array([9, 12, 10, 10, 16, 23, 13, 20, 14, 14, 18, 11], dtype=float)
    starts = np.array([120, *range(130, 175, 5), 180])
    printed = np.array(
        [6.85, 13.72, 11.16, 14.08, 16.37, 17.6, 17.68, 16.55, 14.58, 12.04, 16.37, 13]
    )
    test = chi_square(observed, printed / 170, parameters=2)
    assert test.statistic == approx(6.63, abs=0.005)
    assert test.p_value == approx(stats.chi2.sf(test.statistic, 9))
    # His expected years are off by up to 0.1; the exact ones give 6.68.
    h = h_from_moments(151.635, 364.781)
    exact = np.diff([0, *Frequency(151.635, h).cdf(starts - 1.0), 1])
    assert exact.cumsum()[:-1] == approx(stats.nbinom.cdf(starts - 1, h, h / (h + 151.635)))
    assert 170 * exact == approx(printed, abs=0.1)
    assert chi_square(observed, exact, parameters=2).statistic == approx(6.68, abs=0.005)


def test_27_and_22_on_simulated_years():
    rng, expected = np.random.default_rng(1), np.linspace(100, 300, 24_000)
    counts = rng.poisson(expected * rng.gamma(20, 1 / 20, len(expected))).astype(float)
    assert moment_h(counts, expected) == approx(20, rel=0.03)
    assert pooled_h(counts, expected) == approx({n: 20 * n for n in (1, 2, 3, 4)}, rel=0.06)


def test_42_transformation_theorem():
    # Negative binomial claims are Poisson events, each with a logarithmic number of claims.
    chi, claims = 12 / 3, np.arange(1.0, 181)
    cluster = Discrete(claims, (chi / (1 + chi)) ** claims / claims)
    loss = AnnualLoss(book_of(3 * math.log1p(chi), cluster))
    for count in (0, 5, 20, 60):
        assert loss.exceedance(count) == approx(stats.nbinom.sf(count, 3, 3 / 15), rel=1e-5)


def test_44_to_47_limit_laws():
    poisson = book_of(1e6, SIZES)
    x = poisson.mean + 2 * math.sqrt(poisson.variance)
    assert 1 - AnnualLoss(poisson).exceedance(x) == approx(stats.norm.cdf(2), abs=5e-4)
    mixed = book_of(1e6, SIZES, h=10)
    x = 1.5 * mixed.mean
    assert 1 - AnnualLoss(mixed).exceedance(x) == approx(
        stats.gamma.cdf(x, 10, scale=mixed.mean / 10), abs=1e-4
    )
    # A rate that is drawn anew in each of many periods has h times their number (eq. 22).
    many = AnnualLoss(book_of(30, SIZES, h=5 * 100_000))
    assert many.value_at_risk(0.99) == approx(
        AnnualLoss(book_of(30, SIZES)).value_at_risk(0.99), rel=2e-4
    )


def test_esschers_functions():
    assert [a0(1), a1(1), a0(3), a1(3)] == approx([0.2616, 0.1374, 0.1215, 0.0344], abs=5e-5)


@pytest.mark.parametrize("level", [0.9, 0.99, 0.9999])
def test_54_and_62_against_the_exact_distribution(level):
    book = book_of(300, Gamma(1, 1), h=40)
    loss = AnnualLoss(book)
    x = loss.value_at_risk(level)
    check = esscher(book, x)
    assert check.probability == approx(1 - level, rel=0.07)
    assert check.bound > 1 - level
    assert check.stop_loss == approx(loss.stop_loss(x), rel=0.07)


def test_esscher_refuses_a_heavy_tail():
    with pytest.raises(ModelError, match="max_loss"):
        esscher(book_of(10, pareto(1, 3)), 40)


def test_tables_6_to_9_orderings():
    def loading(claims, h, retention):
        return safety.safety_loading(
            safety.with_retention(book_of(claims, SIZES, h), retention), 0.99
        )

    for h in (40, math.inf):
        assert loading(500, h, 1) < loading(500, h, 5) < loading(500, h, 50) < loading(50, h, 50)
    # A lower retention helps less once the claim rate fluctuates.
    assert (
        1
        < loading(500, 40, 50) / loading(500, 40, 1)
        < loading(500, math.inf, 50) / loading(500, math.inf, 1)
    )
    two = Book(
        (Peril(Frequency(500), Discrete(1), "small"), Peril(Frequency(2), Discrete(50), "large"))
    )
    needs = [
        safety.safety_loading(safety.with_quota_share(two, ["large"], q), 0.99)
        for q in (0.2, 0.5, 1)
    ]
    assert needs == sorted(needs)


def test_largest_retention_inverts_the_safety_loading():
    book = book_of(500, SIZES, 40)
    needed = safety.safety_loading(safety.with_retention(book, 8), 0.99)
    assert safety.largest_retention(book, needed, 0.99) == approx(8, rel=0.02)
    assert safety.largest_retention(book, 5, 0.99) == math.inf
    with pytest.raises(TargetError, match="number of claims alone"):
        safety.largest_retention(book, 0.1, 0.99)
