"""A programme that goes on from its last solution finds what one solved afresh finds."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from cedent.optimise.slices.linear import GrowingProgramme

COUNT = 12


@pytest.mark.parametrize("seed", range(5))
def test_each_solution_is_that_of_a_programme_solved_afresh(seed):
    rng = np.random.default_rng(seed)
    ordered, whole = np.eye(COUNT)[:3] - np.eye(COUNT)[3:6], np.ones((1, COUNT))
    cost, bounds = rng.normal(size=COUNT), np.tile([0, 0.4], (COUNT, 1))
    programme = GrowingProgramme(cost, bounds, sparse.csr_array(ordered), sparse.csr_array(whole))
    rows, ceilings = list(ordered), [0.0] * 3
    for row in rng.normal(size=(20, COUNT)) * (rng.random((20, COUNT)) < 0.8):
        rows.append(row)
        ceilings.append(row.mean() + 0.1 * rng.random())  # which an even spread keeps
        programme.add(row, ceilings[-1])
        ours, afresh = programme.solve(), linprog(cost, rows, ceilings, whole, [1], bounds)
        expected = afresh.x, afresh.fun, -afresh.ineqlin.marginals[3:]
        for found, right in zip(ours, expected, strict=True):
            np.testing.assert_allclose(found, right, atol=1e-8)
    assert ours.multipliers.max() > 0


def test_a_row_that_the_solver_leaves_out_is_an_error():
    none = sparse.csr_array((0, 2))
    programme = GrowingProgramme(np.ones(2), np.tile([0.0, 1.0], (2, 1)), none, none)
    with pytest.raises(ArithmeticError, match="out of range"):
        programme.add(np.array([1e30, 1.0]), 1.0)


def test_a_programme_with_no_solution_gives_no_earlier_one():
    none = sparse.csr_array((0, 2))
    programme = GrowingProgramme(np.ones(2), np.tile([0.0, 1.0], (2, 1)), none, none)
    assert programme.solve().value == 0
    programme.add(np.ones(2), -1.0)
    with pytest.raises(ArithmeticError):
        programme.solve()
