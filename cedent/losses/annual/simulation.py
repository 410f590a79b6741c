"""Simulated years of a book. The claims that are held in memory at once are limited."""

import math
from collections.abc import Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cedent.errors import PlanError
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Book
from cedent.losses.events import EventLosses
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks
from cedent.losses.severity import Severity
from cedent.memory import reuse_freed_arrays
from cedent.numerics import Bools, Floats, Ints, dot, floats

# The largest so many claims of an average year are always drawn one by one.
_LEAST_SINGLE_CLAIMS = 8.0
_CLAIMS_PER_BATCH = 100_000  # so few stay in the processor's cache
_MOST_CLAIMS = 300_000_000
_MOST_IN_ORDER = 10_000_000  # of one peril: these are all held at once
_MOST_KEPT = 25_000_000  # claims, of four bytes each
_MOST_KEPT_FACTORS = 4_000_000  # years of shared factors, of eight bytes each
_MOST_KEPT_ROWS = 100_000_000  # bytes: some sixty rows of the usual number of years
_GUIDE_BINS = 1 << 16
_LEAST_YEARS = 10_000
Batch = tuple[NDArray[np.int32], NDArray[np.int32]]  # each year's count, and each claim's size


class Occurrences(NamedTuple):
    """Single claims of one peril, with an entry for each."""

    row: Ints  # the place of its size among the peril's amounts
    year: Ints
    time: Floats  # within the year, from 0 to 1
    weight: Floats  # how many times it counts


class _YearRows(NamedTuple):
    """Rows of years, and the size of the key that they are kept under."""

    years: tuple[Floats, ...]
    key_bytes: int = 0

    @property
    def nbytes(self) -> int:
        return self.key_bytes + sum(row.nbytes for row in self.years)


class KeptDraws(dict[tuple[int, int], list[Batch]]):
    """The draws of a book by peril and stratum, as far as there is room for so many claims.

    Drawing is most of a simulation's time, and is the same for every programme. `factors` holds
    the latest of the gamma factors that perils share, by their place in the book. `rows` holds the
    latest of all else that has an entry for each year: claim rates, small claims and sums.
    """

    def __init__(self) -> None:
        self.room: float = _MOST_KEPT
        self.factors = LRUCache[int, Floats](_MOST_KEPT_FACTORS, len)
        self.rows = LRUCache[Hashable, _YearRows](_MOST_KEPT_ROWS, lambda x: x.nbytes)

    def keep(self, key: Hashable, rows: _YearRows) -> _YearRows:
        """Keep these rows if they fit, and return them."""
        if rows.nbytes <= self.rows.maxsize:
            self.rows[key] = rows
        return rows


class GuideTable:
    """Finds the cells of shares from 0 to `end` by a table (Chen and Asau 1974).

    It gives just what a binary search among the cells' rising `edges` gives, several times faster.
    """

    def __init__(self, edges: Floats, end: float) -> None:
        # With a power of two as the scale, no rounding moves a share into another bin.
        self._edges, self._scale = edges, 2.0 ** math.floor(math.log2(_GUIDE_BINS / end))
        starts = np.arange(int(end * self._scale) + 3) / self._scale
        cells = edges.searchsorted(starts, "right").astype(np.int32)
        self._cells = np.where(cells[:-1] == cells[1:], cells[:-1], -1)  # -1: an edge lies in it

    def cells(self, shares: Floats) -> NDArray[np.int32]:
        """Return the number of the cell in which each share lies."""
        cells = self._cells.take((shares * self._scale).astype(np.intp))
        unsure = np.flatnonzero(cells < 0)
        cells[unsure] = self._edges.searchsorted(shares[unsure], "right")
        return cells


class SimulatedClaims:
    """One peril's years. Its claims take the values `amount`, the largest first.

    The draws depend on the seed alone, so all treaties meet the same large claims. Joined
    perils take those of the first among them, and so meet the same events.
    """

    def __init__(self, book: Book, member: int, years: int, seed: int, kept: KeptDraws) -> None:
        reuse_freed_arrays()
        self._kept = kept
        self._book, self._years, self._seed = book, years, seed
        self._place, self._member = member, book.joined_with(member)[0]
        peril = book.perils[member]
        self._claims = peril.frequency.mean
        self.amount, self.sum_insured, self._probabilities = claim_cells(peril.severity)
        self._above = self._probabilities.cumsum()

    @cached_property
    def risks(self) -> Risks | None:
        """The claims of each event, if the peril has recorded any."""
        return self._book.perils[self._place].claims_of(self.amount)

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        """Sum each row of `values`, which has an entry for each claim size, in every year.

        At least the `singly` largest claims of an average year are drawn one by one.
        """
        # The key is the values themselves, so a treaty that leaves a row as it was finds its sums.
        drawn = max(self._strata(singly))
        keys = [(self._place, drawn, row.tobytes()) for row in floats(values)]
        found = {key: self._kept.rows.get(key) for key in keys}
        if missing := [key for key, rows in found.items() if rows is None]:
            new = self._sums(values[[keys.index(key) for key in missing]], singly)
            for key, row in zip(missing, new, strict=True):
                found[key] = self._kept.keep(key, _YearRows((row,), len(key[-1])))
        sums = [rows.years[0] for key in keys if (rows := found[key]) is not None]
        return np.array(sums).reshape(len(keys), self._years)

    def _sums(self, values: Floats, singly: float) -> list[Floats]:
        """Work out the rows that `yearly` has not kept: single claims, plus the small total."""
        rates, drawn = self._rates(), max(self._strata(singly))
        if drawn >= 1:
            return self._single_claims(values, rates, singly)
        if (small := self._kept.rows.get(key := (self._place, drawn))) is not None:
            sums = self._single_claims(values, rates, singly)
        else:
            # Each part has random numbers of its own, and NumPy draws them without Python's lock.
            with ThreadPoolExecutor(1) as pool:
                drawing = pool.submit(self._small_claims, rates, drawn)
                sums = self._single_claims(values, rates, singly)
                small = self._kept.keep(key, drawing.result())
        count, noise = small.years
        for row, by_size in zip(sums, values, strict=True):
            mean, spread = self._small_moments(by_size, drawn)
            row += mean * count + spread * noise
        return sums

    def _single_claims(self, values: Floats, rates: Floats, singly: float) -> list[Floats]:
        """Return each row's yearly sums over the claims that are drawn one by one."""
        sums, ones = [np.zeros(self._years) for _ in values], np.ones(0)
        for _, years, counts, cell in self._draws(rates, singly):
            # A matrix of years by sizes, with a one for each claim, sums a row in one pass.
            ones = ones if len(ones) >= len(cell) else np.ones(len(cell) * 9 // 8)
            ends = np.concatenate(([0], counts)).cumsum(dtype=np.int32)
            claims = csr_array((ones[: len(cell)], cell, ends), (len(counts), values.shape[1]))
            for row, by_size in zip(sums, values, strict=True):
                row[years] += claims @ by_size
        return sums

    def one_by_one(self, wanted: Bools) -> Occurrences:
        """List the claims of the wanted sizes. They are the ones that `yearly` sums."""
        singly, parts = self.entering(floats(wanted)), []
        _require_few(singly, self._years, _MOST_IN_ORDER, " that inures to a later treaty")
        times: dict[int, np.random.Generator] = {}
        for stratum, years, counts, cell in self._draws(self._rates(), singly):
            if stratum not in times:
                times[stratum] = np.random.default_rng(
                    [self._seed, 4, self._book.streams[self._member], stratum]
                )
            time, listed = times[stratum].random(len(cell)), wanted[cell]
            year = np.repeat(np.arange(years.start, years.stop), counts)
            parts.append((cell[listed].astype(np.int64), year[listed], time[listed]))
        row, year, time = map(np.concatenate, zip(*parts, strict=True))
        return Occurrences(row, year, time, np.ones(len(row)))

    def _draws(self, rates: Floats, singly: float) -> Iterator[tuple[int, slice, *Batch]]:
        """Yield batches of claims: their stratum, their years, each year's count, and the sizes."""
        start = 0.0
        for stratum, end in enumerate(self._strata(singly)):
            key, first = (self._member, stratum), 0
            size = self._years * (1 + self._claims * (end - start))
            if key not in self._kept and size <= self._kept.room:
                self._kept[key] = list(self._batches(rates, stratum, start, end))
                self._kept.room -= size
            for counts, cell in self._kept.get(key) or self._batches(rates, stratum, start, end):
                yield stratum, slice(first, first + len(counts)), counts, cell
                first += len(counts)
            start = end

    def _batches(self, rates: Floats, stratum: int, start: float, end: float) -> Iterator[Batch]:
        """Draw the claims that lie between two shares of all, counted from the largest."""
        rng = np.random.default_rng([self._seed, 1, self._book.streams[self._member], stratum])
        counts = rng.poisson(rates * (end - start)).astype(np.int32)
        batch = max(1, int(_CLAIMS_PER_BATCH / max(1.0, self._claims * (end - start))))
        guide = GuideTable(self._above[:-1], end)
        for first in range(0, self._years, batch):
            yearly = counts[first : first + batch]
            yield yearly, guide.cells(rng.uniform(start, end, yearly.sum()))

    def entering(self, values: Floats) -> float:
        """Return how many claims a year, from the largest down, include all valued above 0."""
        reached = np.flatnonzero(values > 0)
        return float(self._claims * self._above[reached[-1]]) if len(reached) else 0.0

    def _strata(self, singly: float) -> Iterator[float]:
        """Yield where each stratum ends, as a share of all claims counted from the largest.

        Each stratum has its own random numbers, so drawing more claims singly changes no larger
        one.
        """
        _require_few(singly, self._years, _MOST_CLAIMS)
        claims = _LEAST_SINGLE_CLAIMS
        while claims < min(singly, self._claims):
            yield claims / self._claims
            claims *= 2
        yield min(1.0, claims / self._claims)

    def _rates(self) -> Floats:
        """Return each year's expected number of claims, given its mixing factor."""
        found = self._kept.rows.get(self._member)
        found = found or self._kept.keep(self._member, _YearRows((self._claims * self._mixing(),)))
        return found.years[0]

    def _mixing(self) -> Floats:
        """Return each year's mixing factor: its claim rate over the mean rate."""
        h = self._book.perils[self._member].frequency.h
        if math.isinf(h):
            return np.ones(self._years)
        places = (i for i, x in enumerate(self._book.factors) if self._member in x.members)
        return floats(sum(map(self._factor, places))) / h

    def _factor(self, place: int) -> Floats:
        """Return the years of the gamma factor at this place in the book."""
        factor, kept = self._book.factors[place], self._kept.factors
        if (years := kept.get(place)) is None:
            # A peril's own factor has its stream. Those that shocks share come first.
            is_shared = place < len(self._book.shared)
            stream = [9, place] if is_shared else [0, self._book.streams[factor.members[0]]]
            rng = np.random.default_rng([self._seed, *stream])
            years = rng.gamma(factor.shape, size=self._years)
            if len(factor.members) > 1 and self._years <= kept.maxsize:
                kept[place] = years
        return years

    def _small_claims(self, rates: Floats, start: float) -> _YearRows:
        """Draw each year's number of small claims, and how far their sum is from its mean.

        Given their number, the sum of many bounded claims is a gamma with the same two moments. The
        distance is in standard deviations of one claim, so it serves for any figure of a claim.
        """
        rng = np.random.default_rng([self._seed, 2, self._book.streams[self._member]])
        count = floats(rng.poisson(rates * (1 - start)))
        mean, spread = self._small_moments(self.amount, start)
        noise = np.zeros(self._years)
        if spread > 1e-6 * mean:
            shape = count * (mean / spread) ** 2
            noise = (rng.gamma(shape) - shape) * (spread / mean)
        return _YearRows((count, noise))

    def _small_moments(self, values: Floats, start: float) -> tuple[float, float]:
        """Return the mean and the standard deviation of the values of one small claim."""
        weights = np.clip(self._above - start, 0.0, self._probabilities)
        weights /= weights.sum()
        mean = dot(values, weights)
        return mean, math.sqrt(dot((values - mean) ** 2, weights))


def _require_few(singly: float, years: int, most: int, why: str = "") -> None:
    if singly * years > most:
        fewer = int(most / singly)
        mend = f"Set analysis.simulated_years to {fewer:,}, or raise"
        raise PlanError(
            f"{singly:,.0f} claims a year reach a layer with annual terms{why}, too many to "
            f"simulate. {mend if fewer >= _LEAST_YEARS else 'Raise'} its priority."
        )


def claim_cells(severity: Severity) -> tuple[Floats, Floats | None, Floats]:
    """Return claim sizes from the largest down, their sums insured, and their probabilities.

    The losses of a catalogue keep its order, in which the events' sums fall.
    """
    if isinstance(severity, EventLosses):
        return severity.losses, None, severity.catalogue.probabilities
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
