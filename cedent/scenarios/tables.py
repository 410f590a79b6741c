"""The years of a catastrophe model's year table, as those of a simulation."""

import math

import numpy as np

from cedent.aggregate.simulation import Occurrences
from cedent.losses.events import TableYears
from cedent.numerics import Bools, Floats, floats


class TableClaims:
    """A table's events over so many years. It is run through again and again, shuffled each time.

    So each of its years meets many different years of the other perils.
    """

    sum_insured = None

    def __init__(self, amount: Floats, table: TableYears, years: int, seed: list[int]) -> None:
        self.amount, self._table = amount, table
        rounds = np.tile(np.arange(table.count), (math.ceil(years / table.count), 1))
        self._rounds = np.random.default_rng(seed).permuted(rounds, axis=1)
        self._drawn = self._rounds.ravel()[:years]

    def entering(self, values: Floats) -> float:
        return 0.0

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        return floats([self._table.sums(row)[self._drawn] for row in values])

    def one_by_one(self, wanted: Bools) -> Occurrences:
        rows, table = np.flatnonzero(wanted), self._table
        starts = table.count * np.arange(len(self._rounds))[:, None]
        year = (self._rounds.argsort(axis=1)[:, table.year[rows]] + starts).ravel()
        drawn = year < len(self._drawn)
        row = np.tile(rows, len(self._rounds))[drawn]
        return Occurrences(row, year[drawn], table.time[row], np.ones(len(row)))
