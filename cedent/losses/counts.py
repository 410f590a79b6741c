"""The yearly number of claims."""

import math
from dataclasses import dataclass

import numpy as np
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
        """Return the chance of at most so many claims in a year."""
        k = np.floor(np.maximum(count, 0))
        if math.isinf(self.h):
            below = pdtr(k, self.mean)
        else:
            below = betainc(self.h, k + 1, self.h / (self.h + self.mean))
        return floats(below * (count >= 0))

    def quantile(self, level: float) -> int:
        """Return the least count whose `cdf` reaches this level."""
        low, high = -1, math.ceil(self.mean + math.sqrt(self.variance * level / (1 - level)))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.cdf(floats(middle)) >= level else (middle, high)
        return high


# Just one claim in every year: that stands for a year table's events, whose years are known.
ONCE = Frequency(1.0)
