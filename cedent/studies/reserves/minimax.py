"""The estimate between two bounds whose worst loss is least (Baumgartner 1961, chapter 4)."""

from collections.abc import Sequence
from typing import NamedTuple

from scipy.optimize import brentq

from cedent.errors import ModelError


class Game(NamedTuple):
    """The minimax estimate, its worst loss, and the mix of true values that causes it."""

    estimate: float
    value: float
    mix: tuple[tuple[float, float], ...]  # nature's true values, each with its probability


def critical_ratio(n: int) -> float:
    """Return the share of the upper bound below which the lower one is moot (eq. 4.6)."""
    return float(
        brentq(
            lambda y: sum(j * y ** (n + 1 - j) for j in range(1, n + 1)) - n * n / 4,
            0,
            1,
            xtol=1e-15,
        )
    )


def under_power_loss(lower: float, upper: float, exponent: int = 0) -> Game:
    """Solve for the loss V^k (V - W)^2 of the estimate W where V is true."""
    k, low, high = exponent, lower, upper
    if lower == upper:
        return Game(lower, 0.0, ((lower, 1.0),))
    if k and lower <= 0:
        raise ModelError("a loss_exponent other than 0 needs a lower bound above zero. Use 0.")
    # Between wide bounds the worst case on one side lies inside them (sections 435 and 436).
    if k >= 1:
        low = max(lower, critical_ratio(k) * upper)
    elif k <= -3:
        high = min(upper, lower / critical_ratio(-k - 2))
    weight = (high / low) ** (k / 2) if k else 1.0
    estimate = (low + weight * high) / (1 + weight)
    at_high = 1 / (1 + weight)  # so that the estimate is the best reply to the mix
    return Game(estimate, high**k * (high - estimate) ** 2, ((low, 1 - at_high), (high, at_high)))


def under_linear_loss(
    lower: float, upper: float, right: Sequence[float], wrong: Sequence[float]
) -> Game:
    """Solve for a linear loss, by eq. 4.3 with the plus that its numerator needs.

    `right` is the paper's (B1, B2), and `wrong` its (C1, C2).
    """
    (b1, b2), (c1, c2) = right, wrong
    spread = c1 + c2 - b1 - b2
    at_upper = (c2 - b1) / spread
    estimate = ((c1 - b1) * upper + (c2 - b2) * lower) / spread
    return Game(estimate, (c1 * c2 - b1 * b2) / spread, ((lower, 1 - at_upper), (upper, at_upper)))
