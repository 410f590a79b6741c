"""Atoms, ripples, thin and remote layers: where two grids can agree and both be wrong."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats
from support import book_of

from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.annual.fourier import TILT
from cedent.losses.annual.lattice import lattices
from cedent.losses.annual.simulated_loss import SimulatedLoss
from cedent.losses.annual.transform import _cells, _weights
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.pareto import GeneralisedPareto, pareto
from cedent.losses.severity import mixture
from cedent.losses.two_moments import Gamma, Lognormal
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss

EXPONENTIAL = GeneralisedPareto(0, 0, 1)


def counts_of(claims, h):
    return stats.poisson(claims) if math.isinf(h) else stats.nbinom(h, h / (h + claims))


def gamma_survival(claims, h, shape):
    """P(S > x) for gamma claims of mean 1: n of them are gamma again."""
    counts = counts_of(claims, h)
    n = np.arange(1, counts.isf(1e-15) + 1)
    chance = counts.pmf(n)
    return lambda x: chance @ stats.gamma.sf(x, n * shape, scale=1 / shape)


@pytest.mark.parametrize(
    "severity",
    [
        pareto(5, 2).capped(3),
        pareto(5, 2).in_layer(1, 3),
        pareto(9, 2).capped(6).scaled(0.5),
        mixture((1 - 1e-12, Discrete(3)), (1e-12, pareto(3, 3).capped(7.1))),
    ],
    ids=["retention", "layer", "share", "round sums"],
)
@pytest.mark.parametrize(("claims", "h"), [(45, 1.5), (400, 30)])
def test_claims_that_all_come_to_one_amount_give_the_quantiles_of_their_count(severity, claims, h):
    loss, counts = AnnualLoss(book_of(claims, severity, h)), counts_of(claims, h)
    assert loss.value_at_risk(0.995) == approx(3 * counts.ppf(0.995), rel=1e-4)
    count = counts.ppf(0.99)
    assert loss.exceedance(3 * count + 0.6) == approx(counts.sf(count), rel=1e-3)


def test_claims_of_all_but_one_size_against_their_series():
    loss, survival = AnnualLoss(book_of(45, Gamma(1, 0.005), 1.5)), gamma_survival(45, 1.5, 40_000)
    for level in (0.9, 0.995, 0.999):
        exact = optimize.brentq(lambda x, level=level: survival(x) - (1 - level), 1, 1e3)
        assert loss.value_at_risk(level) == approx(exact, rel=1e-4)


@pytest.mark.parametrize("claims", [0.05, 1, 4])
def test_one_total_loss_does_not_exceed_the_limit(claims):
    # Two or more claims stay within the limit only if the limit touches none of them.
    n = np.arange(2, 80)
    exact = stats.poisson.pmf(n, claims) @ stats.gamma.sf(0.7, n)
    loss = AnnualLoss(book_of(claims, EXPONENTIAL.capped(0.7)))
    assert loss.exceedance(0.7) == approx(exact, rel=1e-4)
    assert loss.error <= 1e-4


@pytest.mark.parametrize("claims", [0.3, 1.5])
@pytest.mark.parametrize("cap", [0.31, 0.47, 0.58, 0.83])
def test_the_years_just_below_a_second_cap_are_not_moved_by_its_atom(claims, cap):
    # Only the larger cap lies on the grid. Below both, no claim of the year was capped.
    book = Book(tuple(Peril(Frequency(claims / 2), EXPONENTIAL.capped(c)) for c in (cap, 1.0)))
    survival = gamma_survival(claims, math.inf, 1)
    for x in cap * np.linspace(0.8, 0.99, 12):
        assert AnnualLoss(book).exceedance(x) == approx(survival(x), rel=1e-4)
        assert AnnualLoss(book).value_at_risk(1 - survival(x)) == approx(x, rel=1e-4)


@pytest.mark.parametrize(
    ("claims", "share", "cap", "larger"),
    [(0.6846, 0.9579, 0.26194, 0.95337), (0.051, 0.4898, 0.80003, 1.60163)],
)
def test_a_stop_loss_from_a_second_cap_that_lies_close_to_a_grid_point(claims, share, cap, larger):
    parts = ((share, cap), (1 - share, larger))
    book = Book(tuple(Peril(Frequency(claims * w), EXPONENTIAL.capped(c)) for w, c in parts))
    exact = book.mean - integrate.quad(gamma_survival(claims, math.inf, 1), 0, cap)[0]
    assert AnnualLoss(book).stop_loss(cap) == approx(exact, rel=2e-4)


@pytest.mark.parametrize("deductible", [0, 0.6])
def test_the_tail_value_where_the_quantile_is_one_total_loss(deductible):
    n = np.arange(2, 30)
    chance = stats.poisson.pmf(n, 0.02)
    below = integrate.quad(lambda x: chance @ stats.gamma.cdf(x, n), 0, 0.7)[0]
    above = chance @ (n * -math.expm1(-0.7) - 0.7) + below
    layer = LayerLoss(book_of(0.02, EXPONENTIAL), Cover(0, 0.7, deductible))
    assert layer.value_at_risk(0.995) == approx(0.7 - deductible, rel=1e-4)
    assert layer.tail_value_at_risk(0.995) == approx(0.7 - deductible + above / 0.005, rel=1e-4)


@pytest.mark.parametrize(
    ("claims", "h", "start", "length"),
    [
        (30, math.inf, 0, 6),  # all but always used up
        (40, 1.5, 330, 2),  # thin and remote
        (2000, 50, 2600, 40),
        (3, 5, 4, 9),
        (3, 5, 4, math.inf),
        (3, 5, 0, 1e12),  # a limit that stands for none
        (3, 5, 2, 1e6),
    ],
)
def test_a_stop_loss_against_the_integral_of_its_series(claims, h, start, length):
    survival, end = gamma_survival(claims, h, 2), min(length, 400)

    def integral(weight):
        return integrate.quad(lambda y: weight(y) * survival(start + y), 0, end, epsabs=1e-12)[0]

    mean, second = integral(lambda y: 1), integral(lambda y: 2 * y)
    cover = Cover(0, aggregate_deductible=start, aggregate_limit=length)
    layer = LayerLoss(book_of(claims, Gamma(1, 0.5**0.5), h), cover)
    assert layer.mean == approx(mean, rel=1e-4)
    assert layer.standard_deviation == approx(math.sqrt(second - mean**2), rel=1e-4)
    assert layer.error <= 1e-4


@pytest.mark.parametrize("limit", [1e7, 1e13])
def test_a_far_annual_limit_cuts_a_heavy_tail_like_a_cap_on_the_claim(limit):
    # One claim alone takes a year that far, so the moments are those of Pareto(1, 1.2) capped.
    layer = LayerLoss(book_of(2, pareto(1, 1.2)), Cover(0, aggregate_limit=limit))
    assert layer.mean == approx(2 * (6 - 5 * limit**-0.2), rel=1e-4)
    assert layer.standard_deviation == approx(math.sqrt(2 * (2.5 * limit**0.8 - 1.5)), rel=1e-4)


def test_the_spread_of_a_simulated_layer_is_that_of_its_years():
    years = np.random.default_rng(1).gamma(30, size=100_000)
    layer = LayerLoss(SimulatedLoss(years, 30.0), Cover(0, math.inf, 10, aggregate_limit=25))
    assert layer.standard_deviation == approx(np.clip(years - 10, 0, 25).std())
    assert layer.value_at_risk(0.5) == approx(np.median(years) - 10, rel=1e-4)


@pytest.mark.parametrize(
    "severity", [GeneralisedPareto(150, 0.035, 150), Gamma(250, 1.7), Lognormal(250, 0.5)]
)
@pytest.mark.parametrize("priority", [9_000, 22_535, 52_686])
def test_a_layer_that_no_claim_reaches_pays_nothing(severity, priority):
    layer = LayerLoss(book_of(100, severity), Cover(priority, 28, 28, (1.0, 1.0)))
    assert (layer.mean, layer.standard_deviation, layer.value_at_risk(0.995)) == approx(
        (0, 0, 0), abs=1e-4
    )
    assert layer.error < 1e-3


def test_a_large_steady_book_beside_a_remote_cap():
    small = Peril(Frequency(560_000), Gamma(52_000, 0.34).capped(344_000))
    book = Book((small, Peril(Frequency(7, 5), Lognormal(57_000, 3.8).capped(8.7e9))))
    loss = AnnualLoss(book)
    # The half a million small claims are all but normal, and the others hardly count.
    normal = stats.norm(book.mean, math.sqrt(book.variance))
    assert loss.value_at_risk(0.995) == approx(normal.ppf(0.995), rel=1e-4)
    assert loss.exceedance(normal.isf(0.05)) == approx(0.05, rel=0.005)
    assert loss.error <= 1e-4


@pytest.mark.parametrize("size", [64, 128, 256, 1024])
def test_small_and_large_lattices_give_the_poisson_probabilities(size):
    (lattice,) = lattices(book_of(6, Discrete(2)), 0, 2.0, size, 1, True, TILT)
    assert lattice.probabilities[:40] == approx(stats.poisson.pmf(np.arange(40), 6), abs=1e-11)


def test_tail_weights_keep_two_moments_on_a_step_far_above_the_typical_claim():
    severity = Lognormal(1, 3).capped(200)
    weights = _weights(severity, _cells(severity, 10.0, 64, 1), 10.0)[:, 0]
    odd = 2 * np.arange(len(weights)) + 1
    assert (10 * weights.sum(), 100 * odd @ weights) == approx(severity.moments)


def test_a_loss_can_be_sent_to_another_process():
    layer = LayerLoss(book_of(200, pareto(1, 1.8), 25), Cover(10, 40, reinstatements=(1.0,)))
    tail = layer.tail_value_at_risk(0.9)
    assert pickle.loads(pickle.dumps(layer)).tail_value_at_risk(0.9) == tail
