import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats
from support import book_of

from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.annual.simulated_loss import SimulatedLoss
from cedent.losses.annual.simulation import KeptDraws, SimulatedClaims
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.pareto import lomax, pareto
from cedent.losses.two_moments import Gamma, Lognormal
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss

A = book_of(200, pareto(100_000, 1.8).capped(50e6), h=25)
C = Cover(1e6, 4e6, reinstatements=(1.0, 1.0))
CASES = {
    "A": (lambda: AnnualLoss(A), (44_826_714, 11_475_707, 87_247_400, 90_074_090)),
    "B": (lambda: AnnualLoss(A.capped(1e6)), (41_037_767, 9_003_433, 67_632_450, 68_798_046)),
    "C": (lambda: LayerLoss(A, C), (2_859_607, 2_535_531, 12_000_000, 11_747_229)),
    "D": (
        lambda: AnnualLoss(book_of(50_000, Lognormal(4000, 8).capped(1e6), h=100)),
        (195_623_423, 20_155_236, 251_337_900, 253_531_861),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_reference_cases_on_default_settings(name):
    loss = CASES[name][0]()
    found = (
        loss.mean,
        loss.standard_deviation,
        loss.value_at_risk(0.995),
        loss.tail_value_at_risk(0.99),
    )
    assert found == approx(CASES[name][1], rel=1e-4)
    assert loss.error <= 1e-4


def base_premium(layer):
    return layer.mean / (1 + layer.reinstated)


def test_base_premiums_with_reinstatements():
    assert base_premium(LayerLoss(A, C)) == approx(1_687_192, rel=1e-4)
    sundt = LayerLoss(book_of(0.5, lomax(100, 1.2)), Cover(0, 100, 100, (1.0, 1.0)))
    assert base_premium(sundt) == approx(4.31935, rel=1e-4)


def test_unequal_reinstatements_against_a_sum_over_the_counts():
    counts = np.arange(60)
    chance, total = stats.poisson.pmf(counts, 4), 3.0 * counts
    paid = np.clip(total - 2, 0, 15)
    premiums = (0.5 * np.clip(total - 2, 0, 5) + 1.5 * np.clip(total - 7, 0, 5)) / 5
    layer = LayerLoss(book_of(4, Discrete(4)), Cover(1, 5, 2, (0.5, 1.5)))
    assert layer.mean == approx(chance @ paid)
    assert base_premium(layer) == approx(chance @ paid / (1 + chance @ premiums))
    assert layer.standard_deviation**2 == approx(chance @ paid**2 - (chance @ paid) ** 2)


@pytest.mark.parametrize("h", [math.inf, 2, 300])
@pytest.mark.parametrize("claims", [0.01, 1, 300, 5e6])
def test_gamma_claims_against_their_series(claims, h):
    counts = stats.poisson(claims) if math.isinf(h) else stats.nbinom(h, h / (h + claims))
    first, last = max(1, counts.ppf(1e-13)), counts.isf(1e-13)
    # Where neighbouring counts are all but alike, every so many stand for those between them.
    stride = max(1, int(claims**0.5 / 4)) if claims > 1e4 else 1
    n = np.arange(first, last + 1, stride)
    chance = counts.pmf(n) * stride
    loss = AnnualLoss(book_of(claims, Gamma(10, 2), h))
    for level in (0.995, 0.9999):
        exact = optimize.brentq(
            lambda x, level=level: chance @ stats.gamma.sf(x, n / 4, scale=40) - (1 - level),
            1e-9,
            1e10,
        )
        assert loss.value_at_risk(level) == approx(exact, rel=1e-4)


@pytest.mark.parametrize("claims", [1e-5, 1e-11])
def test_a_remote_layer_is_not_lost_in_rounding(claims):
    loss = AnnualLoss(book_of(claims, Gamma(10, 2).capped(30)))
    assert loss.error < 1e-4 and loss.value_at_risk(0.995) == 0


def panjer(claims, h, sizes, length):
    a, b = claims / (claims + h), (h - 1) * claims / (claims + h)
    found = np.zeros(length)
    found[0] = (1 + claims / h * (1 - sizes[0])) ** -h
    for k in range(1, length):
        j = np.arange(1, min(k, len(sizes) - 1) + 1)
        found[k] = ((a + b * j / k) * sizes[j]) @ found[k - j] / (1 - a * sizes[0])
    return found


def test_a_lattice_book_is_exact_against_panjers_recursion():
    sizes = np.array([0.1, 0.4, 0, 0.3, 0, 0, 0, 0.2])
    below = panjer(6, 4, sizes, 400).cumsum()
    loss = AnnualLoss(book_of(6, Discrete(2.5 * np.arange(8), sizes), 4))
    for level in (0.3, 0.9, 0.995):
        assert loss.value_at_risk(level) == approx(2.5 * below.searchsorted(level))
    assert loss.exceedance(75) == approx(1 - below[30], rel=1e-5)
    assert loss.stop_loss(75) == approx(2.5 * (1 - below[30:]).sum(), rel=1e-5)


def simulated(book, years, seed=1):
    claims = [
        SimulatedClaims(book, member, years, seed, KeptDraws())
        for member in range(len(book.perils))
    ]
    return SimulatedLoss(sum(own.yearly(own.amount[None])[0] for own in claims), book.mean)


SHOCKED = Book(
    (
        Peril(Frequency(40, 8), Lognormal(5, 2).capped(300)),
        Peril(Frequency(900, 20), Gamma(1, 1)),
        Peril(Frequency(0.3), pareto(50, 1.2).capped(2000)),
    )
).with_shocks([Shock((0, 1, 2), 0.8)])
# The cap is a million times the median claim.
LONG = book_of(1300, lomax(2400, 0.96).capped(2.5e9), h=200)


@pytest.mark.parametrize("book", [A, SHOCKED, LONG], ids=["A", "shocked", "long"])
def test_transform_and_simulation_agree(book):
    exact, years = AnnualLoss(book), simulated(book, 300_000)
    for estimate, value in (
        (years.variance_estimate, exact.variance),
        (years.quantile_estimate(0.5), exact.value_at_risk(0.5)),
        (years.quantile_estimate(0.995), exact.value_at_risk(0.995)),
        (years.tail_estimate(0.99), exact.tail_value_at_risk(0.99)),
        (years.exceedance_estimate(1.5 * exact.mean), exact.exceedance(1.5 * exact.mean)),
    ):
        assert abs(estimate.value - value) < 4 * estimate.standard_error < 0.2 * value
    assert exact.error <= 1e-4


def test_a_shock_against_counts_drawn_from_its_definition():
    rng, years = np.random.default_rng(2), 400_000
    shared = rng.gamma(0.5 * 8, size=years)
    counts = [
        rng.poisson(m * (shared + rng.gamma(h - 4, size=years)) / h) for m, h in ((40, 8), (90, 20))
    ]
    total = 2 * counts[0] + counts[1]
    book = Book((Peril(Frequency(40, 8), Discrete(2)), Peril(Frequency(90, 20), Discrete(1))))
    loss = AnnualLoss(book.with_shocks([Shock((0, 1), 0.5)]))
    assert loss.variance == approx(total.var(), rel=0.01)
    assert loss.exceedance(260) == approx((total > 260).mean(), rel=0.03)


def test_the_largest_claim_of_a_year():
    assert book_of(3, pareto(10, 2)).largest_claim(200) == approx(
        10 * (3 / -math.log(0.995)) ** 0.5
    )
    assert book_of(0.004, pareto(10, 2)).largest_claim(200) == 0


@settings(max_examples=40)
@given(
    log_claims=st.floats(-2, 6.7),
    h=st.sampled_from([0.5, 5, 200, math.inf]),
    alpha=st.floats(0.6, 4),
    log_cap=st.floats(0.3, 6),
    level=st.sampled_from([0.5, 0.9, 0.995, 0.999]),
)
def test_any_book_reaches_the_error_that_it_reports(log_claims, h, alpha, log_cap, level):
    book = book_of(10**log_claims, lomax(1, alpha).capped(10**log_cap), h)
    loss, finer = AnnualLoss(book), AnnualLoss(book, tolerance=1e-5)
    found = loss.value_at_risk(level), loss.tail_value_at_risk(level)
    assert loss.error < 1e-3
    expected = finer.value_at_risk(level), finer.tail_value_at_risk(level)
    assert found == approx(expected, rel=max(1.5e-4, loss.error))
    assert found[1] >= max(found[0], loss.mean) * (1 - 1e-4)


def test_the_same_seed_gives_the_same_years():
    assert np.array_equal(simulated(SHOCKED, 10_000).years, simulated(SHOCKED, 10_000).years)
    assert not np.array_equal(simulated(SHOCKED, 10_000).years, simulated(SHOCKED, 10_000, 2).years)
