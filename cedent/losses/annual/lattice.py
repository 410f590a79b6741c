"""The annual loss on one grid, and the figures that are read from it."""

import math
from functools import lru_cache

import numpy as np

from cedent.losses.annual.transform import probabilities_on
from cedent.losses.book import Book
from cedent.numerics import Floats


def _powers(size: int) -> Floats:
    points = np.arange(float(size))
    return np.array([points, points * points])


_small_powers = lru_cache(maxsize=16)(_powers)


class Lattice:
    """The probabilities of the annual loss S at start + k * step, for each k below `size`.

    No loss lies below the first point. On an `exact` lattice every claim is a multiple of the step,
    so nothing is interpolated.
    """

    def __init__(self, start: float, step: float, probabilities: Floats, exact: bool) -> None:
        self.start, self.step, self.size, self.exact = start, step, len(probabilities), exact
        self.probabilities = probabilities
        self._cumulative: Floats = np.add.accumulate(probabilities)
        self._areas: Floats = np.add.accumulate(self._cumulative)
        self._volumes: Floats | None = None

    def _first_to_reach(self, level: float) -> int:
        """Return the point at which the distribution passes the level; `size` if it never does."""
        cumulative = self._cumulative
        short = cumulative < level
        cell = int(np.count_nonzero(short))
        if not 0 < cell < self.size or cumulative.item(cell - 1) < level <= cumulative.item(cell):
            return cell
        # Beside an atom the sums overshoot, and pass the level more than once. That puts the count
        # off by a point or two, so the true passage is the one nearest to it.
        passages = np.flatnonzero(np.append(True, short[:-1]) & ~short)
        return int(passages[np.abs(passages - cell).argmin()])

    def _cell(self, x: float) -> tuple[int, float]:
        position = (x - self.start) / self.step
        cell = math.floor(position + (1e-7 if self.exact else 0.0))
        return cell, position - cell

    def _atom_at(self, x: float) -> int | None:
        """Return the number of the point at x if it outweighs its two neighbours, else None."""
        position = (x - self.start) / self.step
        cell = round(position)
        if not 5 < cell < self.size - 5 or abs(position - cell) > 1e-12 * x / self.step:
            return None
        before, atom, after = self.probabilities[cell - 1 : cell + 2].tolist()
        return cell if atom > abs(before) + abs(after) else None

    def _beside(self, atom: int, below: bool) -> list[float]:
        return [self.probabilities.item(atom - k if below else atom + k) for k in (3, 4, 5)]

    def cdf(self, x: float, at_zero: float, strictly: bool = False) -> float:
        """Return P(S <= x), or `strictly` P(S < x). `at_zero` is the chance of no loss at all."""
        if self.exact:
            cell, part = self._cell(x)
            if strictly and part < 1e-7 and x > self.step / 2:
                cell -= 1
            return self._cumulative.item(cell) if cell >= 0 else 0.0
        if atom := self._atom_at(x):
            # It disturbs two points on either side, so the density is continued from beyond them.
            near, far, _ = self._beside(atom, strictly)
            between = 2.5 * (near + 1.75 * (near - far))
            if strictly:
                return self._cumulative.item(atom - 3) + between
            return self._cumulative.item(atom + 2) - between
        cell, part = self._cell(x - self.step / 2)
        if cell < 0:
            return at_zero + max(0.0, 2 * part - 1) * (self._cumulative.item(0) - at_zero)
        below, above = self._cumulative.item(cell), self._cumulative.item(cell + 1)
        return below + part * (above - below)

    def cdf_doubt(self, x: float, strictly: bool = False) -> float:
        """Return how far an atom or a corner near x could put `cdf` off, on other grids too."""
        if atom := self._atom_at(x):
            return max(beside := self._beside(atom, strictly)) - min(beside)
        return 2 * self.roughness(x)[1]

    def smear_at(self, x: float) -> float:
        """Return how far an atom between two points near x could put `shortfall` off.

        If it lies close to a point, every coarser grid with that point is off by as much.
        """
        offset = abs(math.remainder(x - self.start, self.step))
        return offset * self.roughness(x)[1] / 4 if offset > 1e-12 * x else 0.0

    def quantile(self, level: float, at_zero: float) -> float:
        """Return the quantile; infinite beyond the grid. `at_zero` is the chance of no loss."""
        cell = self._first_to_reach(level - 1e-12 if self.exact else level)
        if cell == self.size:
            return math.inf
        if self.exact:
            return self.start + cell * self.step
        above = self._cumulative.item(cell)
        if cell == 0:
            return self.start + self.step / 2 * (level - at_zero) / (above - at_zero)
        below = self._cumulative.item(cell - 1)
        return self.start + self.step * (cell - 0.5 + (level - below) / (above - below))

    def shortfall(self, x: float) -> float:
        """Return E[(x - S)+]."""
        position = (x - self.start) / self.step
        if position <= 0:
            return 0.0
        cell = int(position)
        rest = cell + 1 - position
        area = self._areas.item(cell) - rest * self._cumulative.item(cell)
        if not self.exact:
            # Euler-Maclaurin, for the density between two points. The lesser of them is no atom.
            left, right = self.probabilities.item(cell), self.probabilities.item(cell + 1)
            area += (left if left < right else right) * (1 / 12 - rest * (1.0 - rest) * 0.5)
        return self.step * area

    def squared_shortfall(self, x: float) -> float:
        """Return E[((x - S)+)^2]."""
        position = (x - self.start) / self.step
        if position <= 0:
            return 0.0
        if self._volumes is None:
            self._volumes = np.add.accumulate(self._areas)
        cell = int(position)
        rest = cell + 1 - position
        # Summed once, twice and three times, a point n - 1 below counts 1, n and n(n + 1)/2 times.
        once, twice = self._cumulative.item(cell), self._areas.item(cell)
        squares = 2.0 * (self._volumes.item(cell) - (0.5 + rest) * twice) + rest * rest * once
        return self.step * self.step * squares

    def roughness(self, x: float) -> tuple[float, float]:
        """Return the largest probability near x, and the largest second difference there.

        Beside an atom the two are of like size. Where the density is smooth, the second is tiny.
        """
        first = min(max(int((x - self.start) / self.step) - 2, 1), self.size - 6)
        a, b, c, d, e, f = self.probabilities[first : first + 6].tolist()
        bend = max(abs(a - b - b + c), abs(b - c - c + d), abs(c - d - d + e), abs(d - e - e + f))
        return max(a, b, c, d, e, f, 1e-300), bend

    def moments_about(self, centre: float) -> tuple[float, float]:
        """Return E[S] and E[(S - centre)^2] over the grid. What lies beyond it is left out."""
        powers = (_small_powers if self.size <= 4096 else _powers)(self.size)
        mean, square = powers.dot(self.probabilities).tolist()
        total, offset = self._cumulative.item(-1), (centre - self.start) / self.step
        square += offset * (offset * total - 2 * mean)
        return self.start * total + self.step * mean, self.step**2 * square


def lattices(
    book: Book, first: int, step: float, size: int, grids: int, exact: bool, tilt: float
) -> list[Lattice]:
    """Return a lattice from first * step on. A second of the `grids` has twice the step."""
    first -= first % grids
    columns = probabilities_on(book, first, step, size, grids, exact, tilt)
    return [
        Lattice(first * step, k * step, columns[: size // k, k - 1], exact)
        for k in range(1, grids + 1)
    ]
