"""A peril whose larger claims come more or less often than its own claims suggest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cedent.losses.book import Peril
from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, floats

_LEAST_MASS = 1e-9  # of the chance of reaching it: a stretch with less has no claims to weight


class Reweighted(Severity):
    """The same claim sizes, of which the chance above each edge is multiplied by a factor.

    The `edges` rise from zero. Between two of them all sizes are weighted alike, so claims that
    pile up at a limit stay there. The base has a largest claim.
    """

    def __init__(self, base: Severity, edges: Floats, factors: Floats) -> None:
        survival = base.limited(edges).survival
        kept = (-np.diff(survival, append=0.0) > _LEAST_MASS * survival) | (edges == 0)
        self._base, self._edges = base, edges[kept]
        self._at = at = base.limited(self._edges)
        wanted = np.minimum.accumulate(np.minimum(at.survival * factors[kept], 1.0))
        mass = -np.diff(at.survival, append=0.0)
        # From each edge on, its survival is the base's times a weight, plus a constant.
        self._weights = -np.diff(wanted, append=0.0) / np.maximum(mass, 1e-300)
        self._constants = np.append(wanted[1:] - self._weights[:-1] * at.survival[1:], 0.0)
        self._means, self._seconds = (
            np.append(0.0, self._weights[:-1] * np.diff(x) + self._constants[:-1] * np.diff(y))
            for x, y in ((at.mean, self._edges), (at.second, self._edges**2))
        )
        self._means, self._seconds = self._means.cumsum(), self._seconds.cumsum()

    def limited(self, d: Floats) -> Limited:
        base, at, i = self._base.limited(d), self._at, self._edges.searchsorted(d, "right") - 1
        weight, constant, edge = self._weights[i], self._constants[i], self._edges[i]
        return Limited(
            self._means[i] + weight * (base.mean - at.mean[i]) + constant * (d - edge),
            self._seconds[i] + weight * (base.second - at.second[i]) + constant * (d * d - edge**2),
            np.maximum(weight * base.survival + constant, 0.0),
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        whole = self.limited(floats(self.maximum))
        return float(whole.mean), float(whole.second)

    @property
    def maximum(self) -> float:
        return self._base.maximum

    @property
    def periods(self) -> tuple[float, ...]:
        return self._base.periods


@dataclass(frozen=True, eq=False)
class Tilt:
    """Factors on a peril's yearly number of claims above each amount. The first amount is zero."""

    amounts: Floats
    factors: Floats

    @classmethod
    def of(cls, peril: Peril, log_rates: Floats, factors: Floats) -> "Tilt":
        """Return the tilt that has these factors where the peril has these rising claim rates."""
        top = peril.severity.maximum
        amounts = np.append(0.0, np.geomspace(min(peril.severity.mean, top / 2), top * 0.999, 80))
        rates = peril.frequency.mean * peril.severity.limited(amounts).survival
        rates[0] = peril.frequency.mean
        logs = np.interp(np.log(np.maximum(rates, 1e-300)), log_rates, np.log(factors))
        return cls(amounts, floats(np.exp(logs)))

    def applied(self, peril: Peril) -> Peril:
        """Return the peril with its claim rates multiplied by these factors."""
        level = float(self.factors[0])
        return replace(
            peril,
            frequency=replace(peril.frequency, mean=peril.frequency.mean * level),
            severity=Reweighted(peril.severity, self.amounts, self.factors / level),
        )
