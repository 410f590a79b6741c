"""The yearly number of claims."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scipy.special import betainc, pdtr

from cedent.numerics import Floats, floats


@dataclass(frozen=True)
class Frequency:
    """A yearly claim count: negative binomial with the variance mean + mean^2 / h.

    h is Ammeter's (1949) fluctuation parameter. Where it is infinite, the count is Poisson.
    """

    mean: float
    h: float = math.inf

    @property
    def variance(self) -> float:
        return self.mean + self.mean**2 / self.h

    def cdf(self, count: Floats) -> Floats:
        """Return the chance of at most so many claims in a year, for whole numbers from 0."""
        if math.isinf(self.h):
            return floats(pdtr(count, self.mean))
        return floats(betainc(self.h, count + 1, self.h / (self.h + self.mean)))

    def quantile(self, level: float) -> int:
        """Return the least count whose `cdf` reaches this level."""
        most = math.ceil(self.mean + math.sqrt(self.variance * level / (1 - level)))
        return bisect_left(range(most), level, key=lambda count: float(self.cdf(floats(count))))


# Just one claim in every year: that stands for a year table's events, whose years are known.
ONCE = Frequency(1.0)
