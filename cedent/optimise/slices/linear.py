"""A linear programme that gains rows between its solves, and goes on from its last solution.

`linprog` starts afresh each time, and spends longer on checking its input than on a programme of
this size. The solver behind it, HiGHS, needs only a few pivots after one more row. scipy does not
promise its binding to that solver, so `linprog` takes over wherever the binding fails.
"""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cedent.numerics import Floats, floats

_BINDING = "scipy.optimize._highspy._core"
_UNLIKE_BINDING = ImportError, AttributeError, TypeError  # what a change in scipy would raise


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
        self._cost, self._bounds, self._negative, self._ones = cost, bounds, negative, ones
        self._rows: list[Floats] = []
        self._ceilings: list[float] = []
        self._solver: Any = None
        self._passed = 0  # so many of the added rows are known to the solver

    def add(self, row: Floats, ceiling: float) -> None:
        """Require that `row @ x <= ceiling`."""
        self._rows.append(row)
        self._ceilings.append(ceiling)

    def solve(self) -> Vertex:
        """Return the optimum under all rows so far."""
        try:
            found = self._continued()
        except _UNLIKE_BINDING:
            found = None
        if found is None:
            self._solver = None
        return found or self._afresh()

    def _continued(self) -> Vertex | None:
        """Pass the new rows to HiGHS, and go on from its last basis. None if that fails."""
        highs = import_module(_BINDING)
        if self._solver is None:
            self._solver, self._passed = highs._Highs(), 0
            self._solver.setOptionValue("output_flag", False)
            self._solver.setOptionValue("presolve", "off")
            statuses = self._pass_fixed_parts()
        else:
            statuses = []
        solver, new = self._solver, slice(self._passed, None)
        columns = np.arange(len(self._cost), dtype=np.int32)
        for row, ceiling in zip(self._rows[new], self._ceilings[new], strict=True):
            used = columns[row != 0]
            statuses.append(solver.addRow(-np.inf, ceiling, len(used), used, row[used]))
        self._passed = len(self._rows)
        if highs.HighsStatus.kError in statuses or solver.run() == highs.HighsStatus.kError:
            return None
        if solver.getModelStatus() != highs.HighsModelStatus.kOptimal:
            return None
        found, fixed = solver.getSolution(), self._negative.shape[0] + self._ones.shape[0]
        multipliers = -floats(found.row_dual[fixed:])
        return Vertex(floats(found.col_value), solver.getObjectiveValue(), multipliers)

    def _pass_fixed_parts(self) -> list[object]:
        """Give the solver the variables and the first rows, and return what it says to each."""
        solver, count = self._solver, len(self._cost)
        statuses = [
            solver.addVars(count, *np.ascontiguousarray(self._bounds.T)),
            solver.changeColsCost(count, np.arange(count, dtype=np.int32), self._cost),
        ]
        for rows, low, high in ((self._negative, -np.inf, 0.0), (self._ones, 1.0, 1.0)):
            if size := rows.shape[0]:
                ends = np.full(size, low), np.full(size, high)
                entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
                statuses.append(solver.addRows(size, *ends, *entries))
        return statuses

    def _afresh(self) -> Vertex:
        added = sparse.csr_array(floats(self._rows).reshape(-1, len(self._cost)))
        rows = sparse.vstack((added, self._negative), format="csr")
        right = np.append(self._ceilings, np.zeros(self._negative.shape[0]))
        problem: list[Any] = [self._cost, rows, right, self._ones, np.ones(self._ones.shape[0])]
        problem.append(self._bounds)
        quick: dict[str, Any] = {"options": {"presolve": False}}
        found = linprog(*problem, **quick)
        if found.status != 0:  # badly scaled, which the presolver mends
            found = linprog(*problem, method="highs-ipm")
        if found.status != 0:
            raise ArithmeticError(f"the linear programme of the optimum failed: {found.message}")
        return Vertex(found.x, found.fun, -found.ineqlin.marginals[: len(self._rows)])
