"""Payouts that jump or fall, against the same function of a million quantiles."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from cedent.losses.two_moments import Lognormal
from cedent.treaties.cover import Cover, payout_of

SIGMA = np.sqrt(np.log(2))
CLAIMS = stats.lognorm(SIGMA, scale=100 / np.sqrt(2)).ppf((np.arange(1e6) + 0.5) / 1e6).clip(0, 900)


@pytest.mark.parametrize(
    "covers",
    [
        [Cover(0, 150, franchise=60)],
        [Cover(20, 30, franchise=90), Cover(200, 100)],
        [Cover(50, 100), Cover(50, 100)],
        [Cover(30, 200), Cover(40, 200), Cover(0, 50, franchise=70)],
        [Cover(80), Cover(120)],
    ],
    ids=["franchise", "franchise above the layer", "twice", "below zero", "endlessly"],
)
def test_what_layers_leave(covers):
    payout = payout_of([(cover, -1.0) for cover in covers], kept=1.0)
    found = Lognormal(100, 1).capped(900).paid(payout.floored())
    left = np.maximum(CLAIMS - sum(cover.of_claims(CLAIMS) for cover in covers), 0)
    limits = np.array([0, 7, 29, 45, 55, 79, 130, 400, 2000.0])
    capped = np.minimum(left, limits[:, None])
    expected = capped.mean(1), (capped**2).mean(1), (left > limits[:, None] + 1e-9).mean(1)
    assert np.array(found.limited(limits)) == approx(np.array(expected), rel=1e-3, abs=1e-5)
    assert found.moments == approx((left.mean(), (left**2).mean()), rel=1e-3)
    assert found.maximum == approx(left.max(), rel=1e-3)
