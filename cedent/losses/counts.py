"""The yearly number of claims."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, pdtr

from cedent.numerics import Floats, floats


@dataclass(frozen=True)
class Frequency:
    """Negative binomial with variance mean + mean^2 / h (Ammeter 1949); Poisson for infinite h."""

    mean: float
    h: float = math.inf

    @property
    def variance(self) -> float:
        return self.mean + self.mean**2 / self.h

    def cdf(self, count: Floats) -> Floats:
        k = np.floor(np.maximum(count, 0))
        if math.isinf(self.h):
            below = pdtr(k, self.mean)
        else:
            below = betainc(self.h, k + 1, self.h / (self.h + self.mean))
        return floats(below * (count >= 0))

    def quantile(self, level: float) -> int:
        low, high = -1, math.ceil(self.mean + math.sqrt(self.variance * level / (1 - level)))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.cdf(floats(middle)) >= level else (middle, high)
        return high


# Just one claim in every year: that stands for a year table's events, whose years are known.
ONCE = Frequency(1.0)
