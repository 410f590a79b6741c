"""Simulated years of a book, in batches of bounded size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cedent.aggregate.cells import in_cells
from cedent.errors import PlanError
from cedent.losses.book import Book
from cedent.losses.discrete import Discrete
from cedent.numerics import Floats, Ints, floats

# Of each peril at least the largest so many claims of an average year are drawn one by one.
LEAST_SINGLE_CLAIMS = 20.0
_CLAIMS_PER_BATCH = 1_000_000
_MOST_CLAIMS = 200_000_000
LEAST_YEARS = 10_000


@dataclass(frozen=True, eq=False)
class PerilYears:
    """One peril's claims over some years: the large ones singly, the others as a yearly sum."""

    year: Ints  # of each large claim
    amount: Floats
    rest: Floats  # by year

    def total(self, of_each_claim: Floats) -> Floats:
        return floats(np.bincount(self.year, of_each_claim, minlength=len(self.rest)))


class _Sampler:
    def __init__(self, sizes: Discrete, tail: float) -> None:
        self.tail = tail
        self._amounts = sizes.amounts[::-1]
        self._above = sizes.probabilities[::-1].cumsum()
        small = np.clip(self._above - tail, 0.0, sizes.probabilities[::-1])
        self._mean = self._variance = 0.0
        if tail < 1 and small.sum() > 0:
            self._mean = float(small @ self._amounts / small.sum())
            self._variance = float(small @ (self._amounts - self._mean) ** 2 / small.sum())

    def years(self, rates: Floats, rng: np.random.Generator) -> PerilYears:
        year = np.repeat(np.arange(len(rates)), rng.poisson(rates * self.tail))
        # By rank, so that the same seed draws the same claims under any proportional treaty.
        ranks = self._above[:-1].searchsorted(rng.random(len(year)) * self.tail, side="right")
        count = rng.poisson(rates * (1 - self.tail))
        rest = count * self._mean
        if self._variance > 1e-12 * self._mean**2:
            # Many bounded claims: given their number, a gamma with their sum's two moments.
            rest = rng.gamma(count * self._mean**2 / self._variance, self._variance / self._mean)
        return PerilYears(year, self._amounts[ranks], floats(rest))


def single_claims(book: Book, edges: Sequence[Sequence[float]]) -> list[float]:
    """How many claims a year each peril must draw singly, so that no layer meets the others."""
    needed = []
    for peril, own in zip(book.perils, edges, strict=True):
        claims = peril.frequency.mean
        entering = claims * peril.severity.survival(min(own, default=math.inf))
        needed.append(0.0 if peril.attritional else min(claims, max(LEAST_SINGLE_CLAIMS, entering)))
    return needed


def affordable_years(wanted: int, singles: Sequence[float]) -> int:
    years = min(wanted, int(_MOST_CLAIMS / max(sum(singles), 1.0)))
    if years < min(wanted, LEAST_YEARS):
        raise PlanError(
            f"{sum(singles):,.0f} claims a year reach its layers, too many to simulate under annual "
            "terms. Raise the lowest priority, or leave out the annual terms and stop losses."
        )
    return years


def simulate(
    book: Book, edges: Sequence[Sequence[float]], singles: Sequence[float], years: int, seed: int
) -> Iterator[list[PerilYears]]:
    """Batches of years. `edges` are the amounts at which each peril's treaties bend."""
    samplers = [
        _Sampler(in_cells(peril.severity, own), min(1.0, count / peril.frequency.mean))
        for peril, own, count in zip(book.perils, edges, singles, strict=True)
    ]
    batch = max(1, int(_CLAIMS_PER_BATCH / max(sum(singles), len(singles))))
    for first in range(0, years, batch):
        size = min(batch, years - first)
        shared, *streams = np.random.default_rng([seed, first]).spawn(len(samplers) + 1)
        mixing = [np.full(size, float(math.isinf(peril.frequency.h))) for peril in book.perils]
        for factor in book.factors:
            draw = shared.gamma(factor.shape, size=size)
            for member in factor.members:
                mixing[member] += draw / book.perils[member].frequency.h
        yield [
            sampler.years(peril.frequency.mean * rate, stream)
            for sampler, peril, rate, stream in zip(
                samplers, book.perils, mixing, streams, strict=True
            )
        ]
