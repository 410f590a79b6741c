"""Simulated years of a book. The claims that are held in memory at once are limited."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cedent.aggregate.cells import in_cells
from cedent.errors import PlanError
from cedent.losses.book import Book
from cedent.losses.profile import ProfileSeverity
from cedent.losses.severity import Severity
from cedent.numerics import Bools, Floats, Ints, floats

# The largest so many claims of an average year are always drawn one by one.
_LEAST_SINGLE_CLAIMS = 8.0
_CLAIMS_PER_BATCH = 1_000_000
_MOST_CLAIMS = 300_000_000
_MOST_IN_ORDER = 10_000_000  # of one peril: these are all held at once
_MOST_KEPT = 25_000_000  # claims, of four bytes each
_LEAST_YEARS = 10_000
Batch = tuple[NDArray[np.int32], NDArray[np.int32]]  # each year's count, and each claim's size


class Occurrences(NamedTuple):
    """Single claims of one peril, with an entry for each."""

    row: Ints  # the place of its size among the peril's amounts
    year: Ints
    time: Floats  # within the year, from 0 to 1
    weight: Floats  # how many times it counts


class KeptDraws(dict[tuple[int, int], list[Batch]]):
    """The draws of a book by peril and stratum, as far as there is room for so many claims.

    Looking up the sizes is most of a simulation's time, and is the same for every programme.
    """

    def __init__(self, room: float = _MOST_KEPT) -> None:
        self.room = room


class SimulatedClaims:
    """One peril's years. Its claims take the values `amount`, the largest first.

    The draws depend on the seed alone, so all treaties meet the same large claims.
    """

    def __init__(
        self, book: Book, member: int, years: int, seed: int, kept: KeptDraws | None = None
    ) -> None:
        self._kept = KeptDraws(room=0) if kept is None else kept
        self._book, self._member, self._years, self._seed = book, member, years, seed
        peril = book.perils[member]
        self._claims = peril.frequency.mean
        self.amount, self.sum_insured, self._probabilities = claim_cells(peril.severity)
        self._above = self._probabilities.cumsum()

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        """For each row of `values`, an amount for each claim size, its sum in every year.

        At least the `singly` largest claims of an average year are drawn one by one.
        """
        rates, sums = self._claims * self._mixing(), np.zeros((len(values), self._years))
        for _, years, year, cell in self._draws(rates, singly):
            for row, value in zip(sums, values, strict=True):
                row[years] += np.bincount(year, value[cell], years.stop - years.start)
        if (drawn := max(self._strata(singly))) < 1:
            sums += self._small_claims(values, rates, drawn)
        return sums

    def one_by_one(self, wanted: Bools) -> Occurrences:
        """List the claims of the wanted sizes. They are the ones that `yearly` sums."""
        singly, parts = self.entering(floats(wanted)), []
        _require_few(singly, self._years, _MOST_IN_ORDER, " that inures to a later treaty")
        times: dict[int, np.random.Generator] = {}
        for stratum, years, year, cell in self._draws(self._claims * self._mixing(), singly):
            if stratum not in times:
                times[stratum] = np.random.default_rng([self._seed, 4, self._member, stratum])
            time, own = times[stratum].random(len(cell)), wanted[cell]
            parts.append((cell[own], year[own] + years.start, time[own]))
        row, year, time = map(np.concatenate, zip(*parts, strict=True))
        return Occurrences(row, year, time, np.ones(len(row)))

    def _draws(self, rates: Floats, singly: float) -> Iterator[tuple[int, slice, Ints, Ints]]:
        """Yield batches of claims: their stratum, their years, and each one's year and size."""
        start = 0.0
        for stratum, end in enumerate(self._strata(singly)):
            key, first = (self._member, stratum), 0
            size = self._years * (1 + self._claims * (end - start))
            if key not in self._kept and size <= self._kept.room:
                self._kept[key] = list(self._batches(rates, stratum, start, end))
                self._kept.room -= size
            for counts, cell in self._kept.get(key) or self._batches(rates, stratum, start, end):
                year = np.repeat(np.arange(len(counts)), counts)
                yield stratum, slice(first, first + len(counts)), year, cell.astype(np.int64)
                first += len(counts)
            start = end

    def _batches(self, rates: Floats, stratum: int, start: float, end: float) -> Iterator[Batch]:
        """Draw the claims that lie between two shares of all, counted from the largest."""
        rng = np.random.default_rng([self._seed, 1, self._member, stratum])
        counts = rng.poisson(rates * (end - start)).astype(np.int32)
        batch = max(1, int(_CLAIMS_PER_BATCH / max(1.0, self._claims * (end - start))))
        for first in range(0, self._years, batch):
            own = counts[first : first + batch]
            cell = self._above[:-1].searchsorted(rng.uniform(start, end, own.sum()), "right")
            yield own, cell.astype(np.int32)

    def entering(self, values: Floats) -> float:
        """How many claims a year, from the largest down, hold all that have a value."""
        reached = np.flatnonzero(values > 0)
        return float(self._claims * self._above[reached[-1]]) if len(reached) else 0.0

    def _strata(self, singly: float) -> Iterator[float]:
        """Shares of the claims, each stratum with its own draws: a deeper look keeps the rest."""
        _require_few(singly, self._years, _MOST_CLAIMS)
        claims = _LEAST_SINGLE_CLAIMS
        while claims < min(singly, self._claims):
            yield claims / self._claims
            claims *= 2
        yield min(1.0, claims / self._claims)

    def _mixing(self) -> Floats:
        h = self._book.perils[self._member].frequency.h
        if math.isinf(h):
            return np.ones(self._years)
        draws = (
            np.random.default_rng([self._seed, 0, place]).gamma(factor.shape, size=self._years)
            for place, factor in enumerate(self._book.factors)
            if self._member in factor.members
        )
        return floats(sum(draws)) / h

    def _small_claims(self, values: Floats, rates: Floats, start: float) -> Floats:
        """Many bounded claims: given their number, a gamma with their sum's two moments."""
        rng = np.random.default_rng([self._seed, 2, self._member])
        count = rng.poisson(rates * (1 - start))
        weights = np.clip(self._above - start, 0.0, self._probabilities)
        weights /= weights.sum()
        rows = np.vstack((values, self.amount))
        means = rows @ weights
        spreads = np.sqrt((rows - means[:, None]) ** 2 @ weights)
        noise = np.zeros(self._years)
        if spreads[-1] > 1e-6 * means[-1]:
            shape = count * (means[-1] / spreads[-1]) ** 2
            noise = (rng.gamma(shape) - shape) * (spreads[-1] / means[-1])
        return floats(means[:-1, None] * count + spreads[:-1, None] * noise)


def _require_few(singly: float, years: int, most: int, why: str = "") -> None:
    if singly * years > most:
        fewer = int(most / singly)
        mend = f"Set analysis.simulated_years to {fewer:,}, or raise"
        raise PlanError(
            f"{singly:,.0f} claims a year reach a layer with annual terms{why}, too many to "
            f"simulate. {mend if fewer >= _LEAST_YEARS else 'Raise'} its priority."
        )


def claim_cells(severity: Severity) -> tuple[Floats, Floats | None, Floats]:
    """Falling amounts, the sums insured that they fall on, and their probabilities."""
    if not isinstance(severity, ProfileSeverity):
        sizes = in_cells(severity)
        return sizes.amounts[::-1], None, sizes.probabilities[::-1]
    ratios = in_cells(severity.ratio)
    amounts = severity.scales[:, None] * np.minimum(ratios.amounts, severity.tops[:, None])
    order = np.argsort(-amounts.ravel(), kind="stable")
    return (
        amounts.ravel()[order],
        severity.sums_insured[order // len(ratios.amounts)],
        np.outer(severity.weights, ratios.probabilities).ravel()[order],
    )
