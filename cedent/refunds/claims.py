"""A contract's claims in one period: their exact distribution, or Ammeter's normal model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from cedent.errors import ModelError
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book

_STEP = 0.01


def normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


def normal_density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def psi(x: float) -> float:
    """Return E[(x - Z)+] for a standard normal Z (Ammeter 1961, table 1)."""
    return x * normal_cdf(x) + normal_density(x)


def psi_bar(x: float) -> float:
    """Return E[((x - Z)+)^2] for a standard normal Z."""
    return x * psi(x) + normal_cdf(x)


def with_rate(book: Book, factor: float) -> Book:
    """Return the book with every expected claim count multiplied by this factor."""
    perils = (
        replace(p, frequency=replace(p.frequency, mean=p.frequency.mean * factor))
        for p in book.perils
    )
    return Book(tuple(perils), book.shared)


class ExactClaims(AnnualLoss):
    """The total claims S of a period, with their exact distribution."""

    def __init__(self, book: Book, tolerance: float) -> None:
        super().__init__(book, tolerance)
        self.book = book

    @cached_property
    def _neighbours(self) -> list[AnnualLoss]:
        return [AnnualLoss(with_rate(self.book, 1 + s), self._tolerance) for s in (-_STEP, _STEP)]

    def sensitivity(self, x: float) -> float:
        """Return how fast ln `shortfall` falls, per unit of expected claims that the rate adds."""
        fewer, more = (loss.shortfall(x) for loss in self._neighbours)
        if min(fewer, more) == 0:
            return math.inf
        return math.log(fewer / more) / (2 * _STEP * self.book.mean)


@dataclass(frozen=True, eq=False)
class NormalClaims:
    """The total claims of a period as a normal variable, with a negative total taken as zero.

    Its methods give what those of `ExactClaims` do.
    """

    book: Book
    error = 0.0  # it has no grid

    @cached_property
    def _spread(self) -> float:
        if math.isinf(self.book.variance):
            raise ModelError(
                "its claims have no variance, which the normal model needs. State a "
                "large_claim_cap, or use the exact distribution."
            )
        return math.sqrt(self.book.variance)

    def _standard(self, x: float) -> float:
        return (x - self.book.mean) / self._spread

    @property
    def claim_free(self) -> float:
        return normal_cdf(self._standard(0.0))

    def shortfall(self, x: float, power: int = 1) -> float:
        if x <= 0:
            return 0.0
        a, zero, spread = self._standard(x), self._standard(0.0), self._spread
        if power == 1:
            return spread * (psi(a) - psi(zero))
        return spread**2 * (psi_bar(a) - psi_bar(zero)) - 2 * x * spread * psi(zero)

    def chance_below(self, x: float) -> float:
        return normal_cdf(self._standard(x)) if x > 0 else 0.0

    def sensitivity(self, x: float) -> float:
        """Do as `ExactClaims` does, but leave out the probability at zero, as eq. 17' does."""
        a, book = self._standard(x), self.book
        # Poisson's share of the variance grows with the rate, the rest with its square.
        growth = 1 - book.as_poisson().variance / book.variance / 2
        slope = normal_cdf(a) / self._spread - growth * normal_density(a) / book.mean
        return slope / psi(a) if psi(a) > 0 else math.inf


Claims = ExactClaims | NormalClaims
