"""The quick quantiles of beta distributions are those of scipy, whatever the shapes."""

import numpy as np
import pytest
from scipy.stats import beta

from cedent.losses.beta_quantiles import beta_quantiles


@pytest.mark.parametrize(("least", "most"), [(-3, 4), (0, 3), (-5, -2)])
def test_shapes_from_a_spike_to_two_ends(least, most):
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(least, most, (2, 400))
    which = rng.permutation(np.arange(400).repeat(rng.choice([0, 1, 20, 150], 400)))
    level = 1 - rng.random(len(which)) ** 3
    level[:2] = 0.0, 1.0
    found = beta_quantiles(a, b, which, level)
    np.testing.assert_allclose(found, beta.ppf(level, a[which], b[which]), rtol=1e-7, atol=1e-300)


def test_no_levels():
    assert len(beta_quantiles(np.ones(0), np.ones(0), np.arange(0), np.ones(0))) == 0
