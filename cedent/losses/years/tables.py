"""The years of a catastrophe model's year table, as those of a simulation."""

import math

import numpy as np

from cedent.losses.annual.simulation import Occurrences
from cedent.losses.events import TableYears
from cedent.numerics import Bools, Floats, floats


class TableClaims:
    """A table's events over so many years. It is run through again and again, shuffled each time.

    So each of its years meets many different years of the other perils. Years with weights come
    as often as those say.
    """

    sum_insured = risks = None

    def __init__(self, amount: Floats, table: TableYears, years: int, seed: list[int]) -> None:
        self.amount, self._table = amount, table
        rng = np.random.default_rng(seed)
        if table.weights is None:
            rounds = np.tile(np.arange(table.count), (math.ceil(years / table.count), 1))
            self._drawn = rng.permuted(rounds, axis=1).ravel()[:years]
        else:
            levels = (rng.permutation(years) + 0.5) / years
            self._drawn = table.weights.cumsum().searchsorted(levels)

    def entering(self, values: Floats) -> float:
        return 0.0

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        return floats([self._table.sums(row)[self._drawn] for row in values])

    def one_by_one(self, wanted: Bools) -> Occurrences:
        rows, table = np.flatnonzero(wanted), self._table
        drawn = np.bincount(self._drawn, minlength=table.count)
        times, last = drawn[table.year[rows]], drawn.cumsum()[table.year[rows]]
        row = rows.repeat(times)
        places = (last - times.cumsum()).repeat(times) + np.arange(len(row))
        year = self._drawn.argsort(kind="stable")[places]
        return Occurrences(row, year, table.time[row], np.ones(len(row)))
