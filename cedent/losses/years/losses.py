"""Years of losses: the large ones singly, the small ones as totals.

A peril's claims are a table of amounts, and a rule for summing any figure of those amounts by year.
Simulated claims need only one row for each size, so a treaty is worked out on a few thousand rows,
however many years there are. Claims get rows of their own only where their order matters.
"""

import math
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from cedent.losses.annual.simulation import KeptDraws, Occurrences, SimulatedClaims
from cedent.losses.book import Book
from cedent.losses.risks import Risks
from cedent.losses.years.tables import TableClaims
from cedent.numerics import Bools, Floats, floats

_MOST_DRAWN_AHEAD = 2_500_000  # years of all perils together: the draws of more would not be kept


class Claims(Protocol):
    """One peril's claims or events over a number of years."""

    @property
    def amount(self) -> Floats:
        """The table of nominal claim sizes."""

    @property
    def sum_insured(self) -> Floats | None:
        """The sum insured that each amount falls on; None unless there is an exposure curve."""

    @property
    def risks(self) -> Risks | None:
        """The claims that make up each amount; None if it is one claim, or an event with none."""

    def entering(self, values: Floats) -> float:
        """Return how many claims a year, from the largest down, include all valued above 0."""

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        """Sum each row of `values`, which has an entry for each amount, in every year.

        At least the `singly` largest claims of an average year count one by one.
        """

    def one_by_one(self, wanted: Bools) -> Occurrences:
        """List when the claims with the wanted amounts occur."""


class DatedClaims:
    """A peril's claims, with a row in front for each occurrence of the wanted amounts."""

    def __init__(self, claims: Claims, wanted: Bools, years: int) -> None:
        self._claims, self._wanted, self._years = claims, wanted, years
        self.occurrences = claims.one_by_one(wanted)
        self._rows = np.concatenate((self.occurrences.row, np.arange(len(wanted))))
        self.amount = claims.amount[self._rows]
        self.sum_insured = None if claims.sum_insured is None else claims.sum_insured[self._rows]

    @cached_property
    def risks(self) -> Risks | None:
        return self._claims.risks and self._claims.risks.of_events(self._rows)

    def entering(self, values: Floats) -> float:
        return self._claims.entering(values[len(self.occurrences.row) :])

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        _, year, _, weight = self.occurrences
        singly = max(singly, self._claims.entering(floats(self._wanted)))
        sums = self._claims.yearly(values[:, len(year) :] * ~self._wanted, singly)
        return sums + [np.bincount(year, row[: len(year)] * weight, self._years) for row in values]

    def one_by_one(self, wanted: Bools) -> Occurrences:
        raise ValueError("these claims are dated already")


@dataclass(frozen=True, eq=False)
class Losses:
    """A number of years of every peril's losses, by the peril's place in the book.

    In each group of `joined` perils, the same row of their amounts is the same event.
    """

    years: int
    perils: Mapping[int, Claims] = field(default_factory=dict)
    joined: tuple[tuple[int, ...], ...] = ()

    def draw_ahead(self) -> None:
        """Start to draw simulated years on a second thread, for a caller that has other work first.

        It changes no year. NumPy draws without Python's lock, so the caller is hardly slowed.
        """
        if isinstance(self.perils, _Simulated):
            self.perils.draw_ahead()

    @classmethod
    def simulated(cls, book: Book, years: int, seed: int) -> "Losses":
        """Simulate a book. The draws depend on the seed alone, so all programmes meet the same.

        The years are rounded up to a multiple of the longest year table's, which all count alike.
        """
        longest = max((x.table_years.count for x in book.perils if x.table_years), default=1)
        years = math.ceil(years / longest) * longest
        return cls(years, _Simulated(book, years, seed), book.joined)


class _Simulated(dict[int, Claims]):
    """Sets up each peril when it is first asked for: most programmes need no simulation."""

    def __init__(self, book: Book, years: int, seed: int) -> None:
        self._book, self._years, self._seed = book, years, seed
        self._kept = KeptDraws()
        self._drawing: Future[None] | None = None

    def draw_ahead(self) -> None:
        book, years = self._book, self._years
        # Until the thread is done it has the draws to itself, so no peril may be in use yet.
        if self or self._drawing or years * len(book.perils) > _MOST_DRAWN_AHEAD:
            return
        members = (i for i, peril in enumerate(book.perils) if peril.table_years is None)
        perils = [SimulatedClaims(book, i, years, self._seed, self._kept) for i in members]

        def draw() -> None:
            for claims in perils:
                claims.yearly(claims.amount[None])

        pool = ThreadPoolExecutor(1)
        self._drawing = pool.submit(draw)
        pool.shutdown(wait=False)

    def __missing__(self, member: int) -> Claims:
        if self._drawing is not None:
            self._drawing.result()
        book, years, peril = self._book, self._years, self._book.perils[member]
        if (table := peril.table_years) is None:
            self[member] = SimulatedClaims(book, member, years, self._seed, self._kept)
        else:
            seed = [self._seed, 5, book.streams[member]]
            self[member] = TableClaims(peril.by_event.losses, table, years, seed)
        return self[member]
