"""A programme that goes on from its last solution finds what one solved afresh finds."""

import numpy as np
import pytest
from scipy import sparse

from cedent.optimise.slices import linear
from cedent.optimise.slices.linear import GrowingProgramme

COUNT = 12


def vertices(seed):
    """Solve a random programme after each of twenty rows, all of which an even spread keeps."""
    rng = np.random.default_rng(seed)
    ordered = sparse.csr_array(np.eye(COUNT)[:3] - np.eye(COUNT)[3:6])
    whole = sparse.csr_array(np.ones((1, COUNT)))
    programme = GrowingProgramme(
        rng.normal(size=COUNT), np.tile([0, 0.4], (COUNT, 1)), ordered, whole
    )
    found = [programme.solve()]
    for row in rng.normal(size=(20, COUNT)) * (rng.random((20, COUNT)) < 0.8):
        programme.add(row, row.mean() + 0.1 * rng.random())
        found.append(programme.solve())
    return found


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("binding", ["scipy.no_such_module", "math"])
def test_both_ways_agree_and_linprog_stands_in_for_a_changed_binding(seed, binding, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(linear, "linprog", None)  # with this scipy, it must not be needed
        continued = vertices(seed)
    monkeypatch.setattr(linear, "_BINDING", binding)
    for ours, afresh in zip(continued, vertices(seed), strict=True):
        for found, expected in zip(ours, afresh, strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-8)
    assert continued[-1].multipliers.max() > 0


def test_a_programme_with_no_solution_gives_no_earlier_one():
    none = sparse.csr_array((0, 2))
    programme = GrowingProgramme(np.ones(2), np.tile([0.0, 1.0], (2, 1)), none, none)
    assert programme.solve().value == 0
    programme.add(np.ones(2), -1.0)
    with pytest.raises(ArithmeticError):
        programme.solve()
