"""The tables of the annual loss in the results, against sums over the counts of two lines."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import solved

PLAN = """
analysis = { safety_level = 0.99, safety_loading = 2.2, return_periods = [2, 10, 200] }
[lines.small]
frequency = { mean = 4, h = 5 }
severity = { kind = "fixed", amount = 10 }
[lines.large]
frequency = { mean = 0.5, h = 5 }
severity = { kind = "fixed", amount = 70 }
[[shocks]]
members = ["small", "large"]
strength = 1
[programmes.free.lines.large]
layers = [{ priority = 30, limit = 30 }]
[programmes.limited.lines.large]
layers = [{ priority = 30, limit = 30, aggregate_limit = 30 }]
"""
SMALL, LARGE = (counts.ravel() for counts in np.mgrid[:90, :35])
# Under one common factor the total is negative binomial, and splits binomially.
CHANCE = stats.nbinom.pmf(SMALL + LARGE, 5, 5 / 9.5) * stats.binom.pmf(LARGE, SMALL + LARGE, 1 / 9)
POISSON = stats.poisson.pmf(SMALL, 4) * stats.poisson.pmf(LARGE, 0.5)
GROSS = 10 * SMALL + 70 * LARGE


@pytest.fixture(scope="module")
def results():
    return solved(PLAN)


def quantile(loss, level, chance=CHANCE):
    order = np.argsort(loss)
    return loss[order][chance[order].cumsum().searchsorted(level)]


def loading(loss, chance=CHANCE):
    return quantile(loss, 0.99, chance) / (chance @ loss) - 1


@pytest.mark.parametrize(("name", "kept"), [("gross", 70), ("free", 40)])
def test_return_periods_of_the_year_and_of_its_largest_loss(results, name, kept):
    year = 10 * SMALL + kept * LARGE
    largest = np.maximum(10 * (SMALL > 0), kept * (LARGE > 0))
    rows = results.programmes[name].return_periods
    assert [row.period for row in rows] == [2, 10, 200]
    for row in rows:
        level = 1 - 1 / row.period
        assert row.annual_loss == approx(quantile(year, level))
        assert row.largest_loss == approx(quantile(largest, level))


@pytest.mark.parametrize(
    ("name", "large", "tolerance"),
    [
        ("gross", 70 * LARGE, 1e-9),
        ("free", 40 * LARGE, 1e-9),
        ("limited", 70 * LARGE - 30 * (LARGE > 0), 0.005),  # simulated
    ],
)
def test_each_lines_share_of_the_variance(results, name, large, tolerance):
    parts = np.cov([10 * SMALL, large], aweights=CHANCE).sum(axis=1)
    lines = results.programmes[name].lines
    found = [lines[line].variance_share for line in ("small", "large")]
    assert found == approx(parts / parts.sum(), abs=tolerance)


def test_safety_loadings_by_retention_and_by_quota_share(results):
    safety = results.safety
    assert safety.quota_share_line == "large"
    assert len(safety.by_retention) == len(safety.by_quota_share) == 5
    kept = [row.kept or np.inf for row in safety.by_retention]
    losses = [min(10, x) * SMALL + min(70, x) * LARGE for x in kept]
    losses += [10 * SMALL + 70 * row.kept * LARGE for row in safety.by_quota_share]
    for row, loss in zip(safety.by_retention + safety.by_quota_share, losses, strict=True):
        assert (row.loading, row.poisson_loading) == approx((loading(loss), loading(loss, POISSON)))


def test_the_largest_retention_uses_up_the_given_loading(results):
    assert loading(10 * SMALL + results.safety.largest_retention * LARGE) == approx(2.2, rel=1e-3)


def test_stop_loss_premiums_lie_beside_esschers_bound(results):
    assert len(results.safety.stop_loss) == 3
    for row in results.safety.stop_loss:
        assert row.premium == approx(CHANCE @ np.maximum(GROSS - row.loss, 0))
        assert row.probability == approx(CHANCE @ (row.loss < GROSS))
        assert row.probability < row.esscher_bound
