"""A linear programme that gains rows between its solves, and goes on from its last solution.

`linprog` starts afresh each time, and spends longer on checking its input than on a programme of
this size. HiGHS itself needs only a few pivots after one more row.
"""

from typing import Any, NamedTuple

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus
from scipy import sparse

from cedent.numerics import Floats, floats


class Vertex(NamedTuple):
    """A solution of the linear programme, its value, and the multipliers of its rows."""

    x: Floats
    value: float
    multipliers: Floats  # for each added row, by how much the value would fall if it were eased


class GrowingProgramme:
    """Minimises `cost @ x`, where `negative @ x <= 0`, `ones @ x == 1` and the added rows hold.

    `bounds` has the least and the greatest value of each variable in a row.
    """

    def __init__(
        self, cost: Floats, bounds: Floats, negative: sparse.csr_array, ones: sparse.csr_array
    ) -> None:
        self._solver = Highs()  # type: ignore[no-untyped-call]
        self._columns = np.arange(len(cost), dtype=np.int32)
        self._fixed_rows = negative.shape[0] + ones.shape[0]
        self._solver.setOptionValue("output_flag", False)
        _require_taken(self._solver.addVars(len(cost), *np.ascontiguousarray(bounds.T)))
        _require_taken(self._solver.changeColsCost(len(cost), self._columns, cost))
        for rows, low, high in ((negative, -np.inf, 0.0), (ones, 1.0, 1.0)):
            size = rows.shape[0]
            lows, highs = np.full(size, low), np.full(size, high)
            entries: tuple[Any, ...] = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
            _require_taken(self._solver.addRows(size, lows, highs, *entries))

    def add(self, row: Floats, ceiling: float) -> None:
        """Require that `row @ x <= ceiling`."""
        used = self._columns[row != 0]
        _require_taken(self._solver.addRow(-np.inf, ceiling, len(used), used, row[used]))

    def solve(self) -> Vertex:
        """Return the optimum under all rows so far."""
        solver = self._solver
        # The simplex method may stall on a badly scaled programme, which the presolver mends.
        for method, presolve in (("simplex", "off"), ("ipm", "on")):
            solver.setOptionValue("solver", method)
            solver.setOptionValue("presolve", presolve)
            solver.run()
            if (status := solver.getModelStatus()) == HighsModelStatus.kOptimal:
                found = solver.getSolution()
                multipliers = -floats(found.row_dual[self._fixed_rows :])
                return Vertex(floats(found.col_value), solver.getObjectiveValue(), multipliers)
            solver.clearSolver()
        raise ArithmeticError(f"the linear programme of the optimum failed: {status.name}")


def _require_taken(status: HighsStatus) -> None:
    """Raise if HiGHS has left out what it was given, as it would solve another programme."""
    if status == HighsStatus.kError:
        raise ArithmeticError("the linear programme of the optimum has a figure out of range")
