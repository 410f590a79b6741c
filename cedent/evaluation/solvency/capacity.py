"""The split of one treaty's annual capacity among catastrophe scenarios that need more of it."""

import numpy as np
from scipy.optimize import brentq

from cedent.numerics import Floats, Ints, floats


def shared_out(
    capacity: float, paid: Floats, loss: Floats, worth: float, first_years: Ints
) -> Floats:
    """Return the most that each scenario may recover, so that together they take the capacity.

    `paid` and the net `loss` are by year, with the whole capacity in each. A scenario's years start
    at its entry of `first_years`, and the worst counts. Each unit paid lowers the loss by `worth`.
    Scenarios add up as squares, so the best split brings the largest net losses down to one level.
    """

    def largest(by_year: Floats) -> Floats:
        return floats(np.maximum.reduceat(by_year, first_years))

    asked = largest(paid)
    if worth <= 0 or capacity <= 0:
        return floats(asked * capacity / asked.sum())
    floor = np.repeat(largest(loss), np.diff(first_years, append=len(loss)))

    def needed(level: float) -> Floats:
        return largest(np.clip(paid - (np.maximum(level, floor) - loss) / worth, 0.0, paid))

    low, high = float(floor.min()), float(floor.max() + 2 * worth * paid.max())
    if (spare := capacity - (least := needed(low)).sum()) >= 0:
        # Only years that do not count go short.
        return floats(least + (asked - least) * spare / (asked - least).sum())
    found = needed(brentq(lambda x: needed(x).sum() - capacity, low, high, xtol=1e-14 * high))
    return floats(found * min(capacity / (found.sum() or capacity), 1.0))
