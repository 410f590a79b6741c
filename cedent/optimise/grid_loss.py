"""The annual loss of claims in cells, on one grid, for a search that asks thousands of times.

Changing one peril costs one transform, however many perils there are. The figures are good to about
0.1 %; those that are reported come from `AnnualLoss`.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cedent.losses.annual.fourier import TILT, Complexes, fourier
from cedent.losses.book import Book, log_of_once
from cedent.losses.events import TableYears
from cedent.numerics import Floats, Ints, dot, floats
from cedent.optimise.criteria import Risk

_SIZE = 1024  # points: few, as the search only ranks moves, and the full evaluation has the figures
# Where on the grid the highest quantile may lie, and where a new grid puts it.
_NEAREST, _AIMED, _FARTHEST = 0.3, 0.58, 0.78
_SPREADS_BELOW = 6.5  # no year lies so many standard deviations below the mean
_BESIDE = np.array([[-1], [0], [1]])  # a claim is spread over three points, to keep two moments


class Counts:
    """How the perils' claims add up to a year.

    The transform takes each group of joined perils as one, whose claim rate fluctuates by its load
    on independent gamma factors. A year table has the year's sum as its one claim.
    """

    def __init__(self, book: Book) -> None:
        self.groups, book = book.groups, book.by_event()
        self.group_of = {i: place for place, group in enumerate(self.groups) for i in group}
        self.shapes = floats([factor.shape for factor in book.factors])
        self.loads = np.zeros((len(book.factors), len(book.perils)))
        for loads, factor in zip(self.loads, book.factors, strict=True):
            loads[list(factor.members)] = [1 / book.perils[i].frequency.h for i in factor.members]
        self.factors_of = [np.flatnonzero(loads).tolist() for loads in self.loads.T]
        self.tables = {
            place: _Table.of(years, peril.by_event.catalogue.cells)
            for place, peril in enumerate(book.perils)
            if (years := peril.table_years)
        }

    def variance(self, means: Floats, seconds: Floats) -> float:
        """Return the annual loss's variance, from each peril's yearly first and second moment."""
        once = sum(means[place] ** 2 for place in self.tables)
        return max(float(seconds.sum() - once + self.shapes @ (self.loads @ means) ** 2), 0.0)

    def summed(self, place: int, perils: Sequence["NetClaims"]) -> "NetClaims":
        """Return the claims of the group at this place, from those of all perils."""
        first, *others = (perils[i] for i in self.groups[place])
        amount = sum((x.amount for x in others), first.amount)
        if (table := self.tables.get(place)) is not None:
            return NetClaims(floats(table.events @ amount), table.chances)
        return NetClaims(amount, first.rate) if others else first

    def by_peril(self, derivatives: Sequence[Floats]) -> list[Floats]:
        """Turn derivatives in the groups' claims into those in each peril's cells."""
        by_cell = [
            floats(self.tables[place].events.T @ own) if place in self.tables else own
            for place, own in enumerate(derivatives)
        ]
        return [by_cell[self.group_of[i]] for i in range(len(self.group_of))]


class _Table(NamedTuple):
    """The years of a year table that have events."""

    events: csr_array  # how many of each cell, with a row for each year
    chances: Floats

    @classmethod
    def of(cls, years: TableYears, cells: Ints) -> "_Table":
        listed, year = np.unique(years.year, return_inverse=True)
        events = csr_array((np.ones(len(year)), (year, cells)))
        return cls(events, years.chances[listed])


class _OnGrid(NamedTuple):
    exponent: Complexes  # the claim rate times (the transform of a claim, less 1)
    mean: float  # this and the second moment are of claims cut off at the grid's end
    second: float


class NetClaims:
    """What is kept of each cell of one peril, at present values."""

    def __init__(self, amount: Floats, rate: Floats) -> None:
        self.amount, self.rate = amount, rate
        self.mean, self.second = dot(amount, rate), dot(amount * amount, rate)
        self.last: tuple[float, _OnGrid] | None = None  # a grid's step, and the claims on it


class _Spread:
    """Several perils' claims, each spread over three points that keep its first two moments.

    The perils lie end to end, each on a grid of its own, as one long array is quicker than many.
    """

    def __init__(self, perils: Sequence[NetClaims], step: float) -> None:
        self.step, lengths = step, [len(claims.amount) for claims in perils]
        self._parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *lengths]).tolist())]
        self._rate = np.concatenate([claims.rate for claims in perils])
        self._position = np.minimum(np.concatenate([x.amount for x in perils]) / step, _SIZE - 2)
        self._points, self._shares = _three_points(self._position)
        self._points += np.arange(0, _SIZE * len(perils), _SIZE).repeat(lengths)

    def transformed(self) -> list[_OnGrid]:
        count, step = len(self._parts), self.step
        rates = (self._shares * self._rate).ravel()
        weights = np.bincount(self._points.ravel(), rates, count * _SIZE).reshape(count, _SIZE)
        tails = weights[:, :0:-1].cumsum(axis=1)[:, ::-1]
        exponents, paid = fourier(_SIZE, TILT).forth(tails.T).T, self._position * self._rate
        return [
            _OnGrid(
                exponent.copy(),  # so that one peril's does not keep all the others'
                step * float(paid[own].sum()),
                step**2 * dot(paid[own], self._position[own]),
            )
            for exponent, own in zip(exponents, self._parts, strict=True)
        ]

    def read(self, on_grids: Floats) -> list[Floats]:
        """Return each claim's value of a figure that has a row of grid points for each peril."""
        values = (self._shares * on_grids.take(self._points)).sum(axis=0)
        return [values[own] for own in self._parts]


def _three_points(position: Floats) -> tuple[Ints, Floats]:
    """Return the three points of the grid nearest to each position, and their weights in it."""
    middle = np.maximum(np.rint(position), 1.0)
    off = position - middle
    half = 0.5 * off
    shares = np.array([half * (off - 1), 1 - off * off, half * (off + 1)])
    return middle.astype(np.int64) + _BESIDE, shares


def _log1p(z: Complexes) -> Complexes:
    """Return ln(1 + z) for a z with no negative real part, in a fraction of scipy's time."""
    x, y, found = z.real, z.imag, np.empty_like(z)
    found.real, found.imag = 0.5 * np.log1p(x * (2 + x) + y * y), np.arctan2(y, 1 + x)
    return found


class _Spectrum(NamedTuple):
    step: float
    perils: list[_OnGrid]
    sums: list[Complexes]  # for each factor, its members' exponents times their loads
    terms: list[Complexes]  # what each factor adds to the log transform
    total: Complexes  # the log transform
    moments: Floats  # of each peril, as in `_OnGrid`


class _Grid(NamedTuple):
    spectrum: _Spectrum
    first: int  # the grid starts so many steps above zero
    transform: Complexes
    cumulative: Floats

    def reaching(self, level: float) -> int:
        reached = self.cumulative[: int(0.9 * _SIZE)] >= level
        return int(reached.argmax()) if reached.any() else _SIZE


class GridLoss:
    """The annual loss of these claims. `level` is that of the highest quantile to be read."""

    def __init__(
        self, counts: Counts, perils: Sequence[NetClaims], level: float, step: float | None = None
    ) -> None:
        self._counts, self._members, self._level, self._step = counts, perils, level, step
        self._before: tuple[GridLoss, Sequence[int]] | None = None
        self._whole: _Spread | None = None  # of all perils, if they were transformed together

    def changed(self, perils: Mapping[int, NetClaims]) -> "GridLoss":
        """Return the loss with other claims for some perils, by their place in the book."""
        every, counts = list(self._members), self._counts
        for place, claims in perils.items():
            every[place] = claims
        groups = list(dict.fromkeys(counts.group_of[i] for i in perils))
        found = GridLoss(counts, every, self._level)
        found._before, found._moments = (self, groups), self._moments.copy()
        found.perils = list(self.perils)
        for place in groups:
            found.perils[place] = claims = counts.summed(place, every)
            found._moments[:, place] = claims.mean, claims.second
        return found

    @cached_property
    def perils(self) -> list[NetClaims]:
        """The claims of each group, as the transform takes them."""
        return [self._counts.summed(i, self._members) for i in range(len(self._counts.groups))]

    @cached_property
    def _moments(self) -> Floats:
        return floats([(claims.mean, claims.second) for claims in self.perils]).T

    @cached_property
    def mean(self) -> float:
        return float(self._moments[0].sum())

    @cached_property
    def variance(self) -> float:
        return self._counts.variance(*self._moments)

    @property
    def step(self) -> float | None:
        """The grid's step, if one was needed. It is a good start for a similar loss."""
        return self._grid.spectrum.step if "_grid" in vars(self) else self._step

    def value_at_risk(self, level: float) -> float:
        """Return the quantile of the annual loss, interpolated within its cell."""
        if self.variance <= 0:
            return self.mean
        grid = self._grid
        cell = grid.reaching(level)
        if cell == 0:
            return grid.first * grid.spectrum.step
        below, above = grid.cumulative[cell - 1 : cell + 1].tolist()
        return grid.spectrum.step * (
            grid.first + cell - 0.5 + float((level - below) / (above - below))
        )

    def tail_value_at_risk(self, level: float) -> float:
        """Return the mean annual loss in the worst 1 - level of all years."""
        if self.variance <= 0:
            return self.mean
        grid = self._grid
        cell, step = grid.reaching(level), grid.spectrum.step
        start, shortfall = step * (grid.first + cell), step * float(grid.cumulative[:cell].sum())
        return start + (self.mean - start + shortfall) / (1 - level)

    def gradient(self, risk: Risk) -> list[Floats]:
        """Return the derivative of a convex risk in what is kept of each cell of each peril."""
        if self.variance <= 0:
            return [np.zeros_like(claims.rate) for claims in self._members]
        if risk.kind == "tvar":
            return self._counts.by_peril(self._tail_gradient(risk.level))
        counts, factor = self._counts, 2.0 if risk.kind == "variance" else self.variance**-0.5
        shocks = (counts.shapes * (counts.loads @ self._moments[0])) @ counts.loads
        for place in counts.tables:
            shocks[place] = -self.perils[place].mean
        pairs = zip(self.perils, shocks, strict=True)
        return counts.by_peril([factor * x.rate * (x.amount + k) for x, k in pairs])

    def _tail_gradient(self, level: float) -> list[Floats]:
        """A claim counts by the chance that its year is among the worst.

        A year with one more claim of a peril tends to have a higher claim rate, so the rest of that
        year is drawn with the peril's mixing factor size-biased.
        """
        counts, grid = self._counts, self._grid
        cell, step = grid.reaching(level), grid.spectrum.step
        cumulative = np.append(0.0, grid.cumulative)
        inside = (level - cumulative[cell]) / (cumulative[cell + 1] - cumulative[cell])
        biases = [
            shape / (1 - z) for shape, z in zip(counts.shapes, grid.spectrum.sums, strict=True)
        ]
        transforms = [
            grid.transform
            * (sum(counts.loads[f, i] * biases[f] for f in factors) if factors else 1)
            for i, factors in enumerate(counts.factors_of)
        ]
        for place in counts.tables:  # the rest of the year has no other year of that table
            transforms[place] /= np.exp(log_of_once(grid.spectrum.perils[place].exponent))
        others = fourier(_SIZE, TILT).back(np.array(transforms).T)[: cell + 1]
        below = np.zeros((len(transforms), _SIZE))
        below[:, cell::-1] = (others.cumsum(axis=0) - (1 - inside) * others).T
        spread = self._whole
        spread = spread if spread and spread.step == step else _Spread(self.perils, step)
        found = [
            claims.rate * ((1 - chance) / (1 - level) - 1)
            for claims, chance in zip(self.perils, spread.read(below), strict=True)
        ]
        # They add up to the risk itself (Euler), but for an error from claims far below a step.
        total = sum(dot(own, x.amount) for own, x in zip(found, self.perils, strict=True))
        risk = self.tail_value_at_risk(level) - self.mean
        return [own * (risk / total) for own in found] if 0.9 * risk < total < 1.1 * risk else found

    @cached_property
    def _grid(self) -> _Grid:
        usual = 16 * math.sqrt(self.variance) / _SIZE
        step, grid = max(self._step or usual, 1e-7 * usual), None
        if self._before is not None and self._before[0].variance > 0:
            grid = self._inverted(self._updated(self._before[0]._grid.spectrum, self._before[1]))
            step = grid.spectrum.step
        self._before = None
        finest, nearest = 1e-7 * max(step, usual), _NEAREST / 5 if grid else _NEAREST
        while True:
            grid = grid or self._inverted(self._spectrum(step))
            place = grid.reaching(self._level) / _SIZE
            if place > _FARTHEST:
                step = finest = 3 * step
            elif place < nearest and step > finest:
                step = max(step * max(place / _AIMED, 0.02), finest)
            else:
                return grid
            grid = None

    def _spectrum(self, step: float) -> _Spectrum:
        nothing = np.zeros(_SIZE // 2 + 1, dtype=np.complex128)
        perils, factors = len(self.perils), [nothing] * len(self._counts.shapes)
        empty = [_OnGrid(nothing, 0.0, 0.0)] * perils
        return self._updated(
            _Spectrum(step, empty, factors, factors, nothing, np.zeros((2, perils))), range(perils)
        )

    def _updated(self, before: _Spectrum, changed: Sequence[int]) -> _Spectrum:
        counts, total, moments = self._counts, before.total.copy(), before.moments.copy()
        perils, sums, terms = list(before.perils), list(before.sums), list(before.terms)
        for i, own in zip(changed, self._on_grid(changed, before.step), strict=True):
            perils[i] = own
            moments[:, i], change = own[1:], own.exponent - before.perils[i].exponent
            for factor in counts.factors_of[i]:
                sums[factor] = sums[factor] + counts.loads[factor, i] * change
            if i in counts.tables:
                total += log_of_once(own.exponent) - log_of_once(before.perils[i].exponent)
            elif not counts.factors_of[i]:
                total += change
        for factor in sorted({factor for i in changed for factor in counts.factors_of[i]}):
            terms[factor] = -counts.shapes[factor] * _log1p(-sums[factor])
            total += terms[factor] - before.terms[factor]
        return _Spectrum(before.step, perils, sums, terms, total, moments)

    def _on_grid(self, places: Sequence[int], step: float) -> list[_OnGrid]:
        """Return these perils' claims on a grid. Each remembers the last grid that it was on."""
        perils = [self.perils[i] for i in places]
        if new := [x for x in perils if x.last is None or x.last[0] != step]:
            spread = _Spread(new, step)
            self._whole = spread if new == self.perils else None
            for claims, found in zip(new, spread.transformed(), strict=True):
                claims.last = step, found
        return [x.last[1] for x in perils if x.last is not None]

    def _inverted(self, spectrum: _Spectrum) -> _Grid:
        # A year table may hold a year with no loss, however small its variance.
        once = sum(spectrum.moments[0, place] ** 2 for place in self._counts.tables)
        spread = math.sqrt(self._counts.variance(*spectrum.moments) + once)
        first = max(0, int((spectrum.moments[0].sum() - _SPREADS_BELOW * spread) / spectrum.step))
        if first and _SPREADS_BELOW * spread > _SIZE * spectrum.step:  # it ends below the mean
            return _Grid(spectrum, first, spectrum.total, np.zeros(_SIZE))
        turns = np.arange(len(spectrum.total)) * (first % _SIZE) * (2j * math.pi / _SIZE)
        transform = np.exp(spectrum.total + turns + first * (TILT / _SIZE))
        probabilities = fourier(_SIZE, TILT).back(transform[:, None])[:, 0]
        return _Grid(spectrum, first, transform, probabilities.cumsum())
