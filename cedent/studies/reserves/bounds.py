"""The linear programmes of Baumgartner 1961, chapter 3.

`factors` has each cell's reserve per unit insured, `numbers` a row for each auxiliary number.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from cedent.errors import ModelError
from cedent.numerics import Floats, floats
from cedent.words import amount, listed


class Extremes(NamedTuple):
    """The least and the greatest reserve of any portfolio with the given totals."""

    lower: float
    upper: float
    safe_weights: Floats  # the dual of the upper bound, (3.10)


def _extremes(factors: Floats, numbers: Floats, totals: Floats) -> Extremes | None:
    """Solve eq. 3.2; None if no portfolio has these totals. Rows and sums are scaled to about 1."""
    units = np.abs(numbers).max(axis=1)
    size = float(np.abs(totals / units).max())
    least, most = (
        linprog(sign * factors, A_eq=numbers / units[:, None], b_eq=totals / units / size)
        for sign in (1, -1)
    )
    if 3 in (least.status, most.status):
        raise ModelError("these totals put no bound on the reserve. Add the total sum_insured.")
    if least.fun is None or most.fun is None or least.status or most.status:
        return None
    weights = floats(-most.eqlin.marginals / units)
    return Extremes(size * least.fun, max(size * least.fun, -size * most.fun), weights)


def extremes(factors: Floats, numbers: Floats, totals: Mapping[str, float]) -> Extremes:
    """Return the bounds on the reserve, or raise ModelError if no portfolio has these totals."""
    names, values = list(totals), floats(list(totals.values()))
    if (found := _extremes(factors, numbers, values)) is not None:
        return found
    fault = "Check them against the tariff."
    for place in range(1, len(names)):
        room = _extremes(numbers[place], numbers[:place], values[:place])
        if room is not None and not room.lower <= values[place] <= room.upper:
            fault = (
                f"Given {listed(names[:place])}, {names[place]} must lie between "
                f"{amount(room.lower)} and {amount(room.upper)}. Check it, and the ages and terms."
            )
            break
    raise ModelError(f"no portfolio can have these totals. {fault}")


def standard_error(lower: float, upper: float) -> float:
    """Return half the distance between two bounds, as a share of their mean size (eq. 2.2).

    The name is Baumgartner's: it is a worst case, and no statistical standard error.
    """
    return (upper - lower) / (abs(upper) + abs(lower)) if upper > lower else 0.0


def single_standard_error(factors: Floats, number: Floats) -> float:
    """Return the `standard_error` of one total alone, which no portfolio changes (section 322)."""
    ratios = factors / number
    return standard_error(float(ratios.min()), float(ratios.max()))


def chebyshev(factors: Floats, numbers: Floats) -> float:
    """Return the least worst error, per unit insured, of a formula linear in the numbers.

    This is eq. 3.11, solved as its dual 3.12, which has one row for each auxiliary number.
    """
    scaled = numbers / np.abs(numbers).max(axis=1)[:, None]
    rows = np.vstack((np.hstack((scaled, -scaled)), np.ones(2 * len(factors))))
    found = linprog(np.append(-factors, factors), A_eq=rows, b_eq=[*np.zeros(len(scaled)), 1])
    if found.fun is None:
        raise ArithmeticError("the Chebyshev rating did not converge")
    return max(0.0, -float(found.fun))
