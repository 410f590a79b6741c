"""One suite for every distribution: its limited moments against the integral of its survival."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import SCHMITTER

from cedent.data.plan_files import read_curve
from cedent.errors import ModelError
from cedent.losses.annual.cells import in_cells
from cedent.losses.discrete import Discrete, sums_at_risk
from cedent.losses.exposure_curves import Mbbefd, tabulated, with_mean
from cedent.losses.limits import Limits
from cedent.losses.pareto import GeneralisedPareto, lomax, pareto
from cedent.losses.payout import Payout
from cedent.losses.piecewise import PiecewisePareto, Spliced
from cedent.losses.profile import ProfileSeverity, RiskProfile
from cedent.losses.two_moments import Gamma, Lognormal, moments_pareto

CURVE = read_curve(SCHMITTER.parent / "curve.csv")
PROFILE = RiskProfile.of_rows(np.array([1e3, 2e3, 9e2]), np.array([100, 20, 1.0]), np.ones(3))
TOWER = Payout.of_layers([(3, 2, -1), (5, 20, -0.6)], kept=1)
PIECES = PiecewisePareto(np.array([2.0, 4, 8, 20, 90]), np.array([1, 0.5, 0.125, 0.125, 0.001]))
SEVERITIES = {
    "piecewise": PIECES,
    "spliced": Spliced(Lognormal(4, 3), 1.5, PIECES),
    "pareto": pareto(2, 1.7),
    "lomax": lomax(10, 1),
    "exponential": GeneralisedPareto(1, 0, 3),
    "bounded": GeneralisedPareto(1, -0.3, 3),
    "lognormal": Lognormal(4, 3),
    "gamma": Gamma(4, 0.5),
    "moments_pareto": moments_pareto(4, 1020, 200, 0.008, 3),
    "discrete": Discrete([0, 1, 7], [1, 2, 3]),
    "table": with_mean(tabulated(*CURVE), 0.04),
    "c=0": Mbbefd.swiss_re(0),
    "c=4.07": Mbbefd.swiss_re(4.07),
    "b=1": Mbbefd(1, 20),
    "gb=1": Mbbefd(0.05, 20),
    "c=5": Mbbefd.swiss_re(5),
    "profile": ProfileSeverity.over(Mbbefd.swiss_re(3), PROFILE).capped(500),
    "layer": pareto(2, 1.7).capped(90).in_layer(5, 200),
    "layer from below the threshold": pareto(2, 1.7).in_layer(1, 20),
    "layer in a light tail": GeneralisedPareto(1, 0.1, 3).in_layer(4, 30),
    "layer past the end": GeneralisedPareto(1, -0.3, 3).in_layer(4, 30),
    "lognormal layer": Lognormal(4, 3).in_layer(5, 200),
    "limits": Limits.of(np.array([3.0, 8, 90]), np.array([5.0, 3, 2])).applied(pareto(2, 1.7)),
    "some unlimited": Limits.of(np.array([8, math.inf]), np.ones(2)).applied(Lognormal(4, 3)),
    "net": pareto(2, 1.7).capped(90).scaled(0.5).paid(TOWER),
}


def layer_moments(severity, priority, limit):
    """The mean and the variance of what a layer pays of one claim."""
    mean, second = severity.in_layer(priority, limit).moments
    return mean, second - mean * mean


@pytest.mark.parametrize("name", SEVERITIES)
def test_limited_moments_integrate_the_survival(name):
    severity = SEVERITIES[name]
    x = np.append(0, np.geomspace(1e-9, min(1.2 * severity.maximum, 1e4), 200_000))
    middle, width = (x[1:] + x[:-1]) / 2, np.diff(x)
    survival, seen = severity.limited(middle).survival, severity.limited(x[1:])
    assert np.diff(survival).max() <= 1e-15 and survival.min() >= 0
    late = slice(100_000, None, 5000)
    assert seen.mean[late] == approx((survival * width).cumsum()[late], rel=2e-4)
    assert seen.second[late] == approx((2 * middle * survival * width).cumsum()[late], rel=4e-4)
    if math.isfinite(severity.maximum):
        assert severity.moments == approx((seen.mean[-1], seen.second[-1]))


@pytest.mark.parametrize("name", SEVERITIES)
def test_cells_keep_the_moments(name):
    severity = SEVERITIES[name].capped(1e4)
    assert in_cells(severity).moments == approx(severity.moments, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("pareto", stats.pareto(1.7, scale=2)),
        ("lomax", stats.lomax(1, scale=10)),
        ("bounded", stats.genpareto(-0.3, 1, 3)),
        ("gamma", stats.gamma(4)),
        ("lognormal", stats.lognorm(math.log(10) ** 0.5, scale=4 / 10**0.5)),
    ],
)
def test_survival_against_scipy(name, reference):
    x = np.geomspace(0.1, 100, 30)
    assert SEVERITIES[name].limited(x).survival == approx(reference.sf(x), abs=1e-14)


@pytest.mark.parametrize(
    ("u", "moments"), [(2000, (1600, 3_915_503.30)), (1000, (400, 1_458_875.82))]
)
def test_published_pareto_layer(u, moments):
    assert layer_moments(pareto(u, 2), 2000, 8000) == approx(moments, rel=1e-8)


@pytest.mark.parametrize("nudge", [0, 1e-9, -1e-9, 1e-13])
def test_layer_moments_are_smooth_through_alpha_1_and_2(nudge):
    log = math.log(5)
    first = (2000 * log, 2 * 2000 * (8000 - 2000 * log) - (2000 * log) ** 2)
    assert layer_moments(pareto(2000, 1 + nudge), 2000, 8000) == approx(first, rel=1e-8)
    second = (1600, 2 * 2000**2 * (log - 0.8) - 1600**2)
    assert layer_moments(pareto(2000, 2 + nudge), 2000, 8000) == approx(second, rel=1e-8)


def test_a_remote_pareto_layer_keeps_its_digits():
    # Priority and limit are both 1e5 thresholds: the integrals of x^-4 and 2(x - 1e5)x^-4.
    layer = pareto(1, 4).capped(1e9).in_layer(1e5, 1e5)
    assert layer.moments == approx((7 / 24 * 1e-15, 1e-10 / 6), rel=1e-9, abs=0)


def test_moments_that_do_not_exist_are_infinite():
    assert pareto(1, 1).moments == (math.inf, math.inf)
    assert pareto(1, 2).moments == (2, math.inf)


def test_published_swiss_re_curve():
    curve = Mbbefd.swiss_re(4)
    assert 1 - curve.moments_to(1246.364 / 3500)[0] / curve.mean == approx(0.20506, abs=5e-6)


@pytest.mark.parametrize("c", [1.5, 3, 4.06, 4.08, 5])
def test_swiss_re_curves_against_berneggers_formula(c):
    curve, y = Mbbefd.swiss_re(c), np.array([0.01, 0.3, 0.9])
    b, g = curve.b, curve.g
    formula = np.log(((g - 1) * b + (1 - g * b) * b**y) / (1 - b)) / math.log(g * b)
    assert curve.limited(y).mean / curve.mean == approx(formula, rel=1e-9)


def test_a_rounded_table_gives_no_negative_probability_but_a_convex_one_is_refused():
    ratio = tabulated(*CURVE)
    assert ratio.probabilities.min() > 0
    miss = np.abs(ratio.limited(CURVE[0]).mean / ratio.mean - CURVE[1])
    # The table's slope rises from 0.14 to 0.19 above 75 %, and only there must the curve give way.
    assert miss[:60].max() < 1e-4 and miss.max() < 1e-3
    with pytest.raises(ModelError, match="ever more slowly"):
        tabulated(np.array([0.5, 1]), np.array([0.2, 1]))


def test_ammeter_31a_weights_each_class_by_its_expected_claims():
    sums = sums_at_risk([(3, Discrete([10, 20])), (1, Discrete([100]))])
    assert sums.mean == approx(0.75 * 15 + 0.25 * 100)
