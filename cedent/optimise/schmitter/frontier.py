"""The efficient frontier: the optimum for every price of risk w, and searches along it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cedent.numerics import Floats, floats
from cedent.optimise.schmitter.optimum import Optima, Optimiser
from cedent.results.advice import FrontierPoint

_POINTS_PER_DECADE = 3  # of w, in the scan: it only has to bracket a crossing
# A crossing is narrowed by points around the secant's estimate, which is usually close, and by
# points across the whole bracket, for where the frontier jumps. Both are shares of the bracket.
_AROUND = floats([-1e-1, -1e-2, -1e-4, -1e-7, 0.0, 1e-7, 1e-4, 1e-2, 1e-1])
_ACROSS = floats([0.2, 0.4, 0.6, 0.8])
_MOST_NARROWINGS = 100  # only a guard: each leaves at most a fifth of the bracket
Measure = Callable[[Optima], Floats]


class Frontier:
    """The optima for all w. `near` is a w close to the one that is sought, and spares the scan."""

    def __init__(self, optimiser: Optimiser, near: float | None = None) -> None:
        self.optimiser, self._near = optimiser, near
        self._precision = 100 * optimiser.tolerance

    def at(self, w: float) -> Optima:
        """Return the optimum at which a unit of variance is worth w."""
        return self.optimiser.solve(floats([w]))

    @cached_property
    def scan(self) -> Optima:
        """Return optima from no cover to all that is on offer. A priority is about 1 / w."""
        book = self.optimiser.book
        sizes = [peril.severity.mean for peril in book.perils]
        # Claims that are rarer than that still set the scale.
        largest = max(book.largest_claim(1e6) or 1e3 * max(sizes), book.mean)
        smallest = min(sizes)
        low, high = 1e-4 / largest, 1e3 / smallest
        count = math.ceil(_POINTS_PER_DECADE * math.log10(high / low))
        ends = low * floats([1e-24, 1e-12, 1e-6, 1e-3]), high * floats([1e3, 1e9])
        w = np.concatenate((ends[0], np.geomspace(low, high, count), ends[1]))
        return self.optimiser.solve(w)

    def crossing(self, rising: Measure) -> tuple[Optima | None, Optima | None]:
        """Find the last optimum at which `rising` is at most zero, and the first beyond it.

        One of them is None where the frontier ends before that.
        """
        points = self.scan if self._near is None else self._beside(self._near, rising)
        for _ in range(_MOST_NARROWINGS):
            values = rising(points)
            if values[0] > 0 or values[-1] <= 0:
                return (None, points[0]) if values[0] > 0 else (points[len(points) - 1], None)
            after = int((values > 0).argmax())
            low, high = np.log(points.w[after - 1 : after + 1])
            if high - low <= self._precision:
                break
            # Many values of w cost hardly more than one, so surround the secant's estimate.
            share = values[after - 1] / (values[after - 1] - values[after])
            shares = np.concatenate((share + _AROUND, _ACROSS))
            shares = np.unique(shares[(shares > 0) & (shares < 1)])
            inner = self.optimiser.solve(np.exp(low + (high - low) * shares), near=points)
            points = Optima.joined(points[after - 1], inner, points[after])
        return points[after - 1], points[after]

    def _beside(self, w: float, rising: Measure) -> Optima:
        points = self.optimiser.solve(w * 2.0 ** floats([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4]))
        first, *_, last = rising(points)
        return points if first <= 0 < last else self.scan

    def spread(self, count: int) -> Optima:
        """Return so many points, evenly along the curve of price against standard deviation."""
        scan = self.scan
        price, risk = scan.price - scan.price[0], np.sqrt(scan.variance)
        if price[-1] <= 0 and risk[-1] >= risk[0] * (1 - 1e-9):
            return scan[len(scan) // 2]
        # Remote layers on an unlimited tail move the variance without end, and cost nothing.
        first = max(0, int((price > 1e-4 * price[-1]).argmax()) - 1)
        risk = np.minimum(risk, risk[first]) - risk[-1]
        last = min(len(scan) - 1, first + 1 + int((risk[first + 1 :] <= 1e-3 * risk[0]).argmax()))
        steps = np.hypot(
            np.diff(price) / max(price[-1], 1e-300), np.diff(risk) / max(risk[0], 1e-300)
        )
        length = np.append(0.0, (steps[first:last] + 1e-3).cumsum())
        log_w = np.log(scan.w[first : last + 1])
        even = np.interp(np.linspace(0, length[-1], count), length, log_w)
        return self.optimiser.solve(np.exp(even), near=scan)

    def point(self, optimum: Optima) -> FrontierPoint:
        """Return one optimum as a point of the results' frontier."""
        return FrontierPoint(
            w=float(optimum.w[0]),
            price=float(optimum.price[0]),
            variance=float(optimum.variance[0]),
            standard_deviation=math.sqrt(optimum.variance[0]),
            lines=self.optimiser.retentions(optimum),
        )
