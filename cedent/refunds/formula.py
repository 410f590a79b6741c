"""The refund G = max(0, alpha * premium - beta * claims), and the pairs that make it fair."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from cedent.errors import ModelError
from cedent.refunds.claims import Claims
from cedent.words import amount


@dataclass(frozen=True)
class Formula:
    """The refund G = max(0, alpha * premium - beta * claims) of one period.

    An infinite beta is the claim-free bonus. A `floor` takes that share of the premium off the
    largest refund.

    A `deficit` is what earlier periods left to be made good before anything is refunded.
    """

    alpha: float
    beta: float
    floor: float = 0.0

    def balance(self, premium: float, claims: float, deficit: float = 0.0) -> float:
        """Return alpha * premium - beta * claims - deficit, which may be negative."""
        return self.alpha * premium - (self.beta * claims if claims else 0.0) - deficit

    def refund(self, premium: float, claims: float, deficit: float = 0.0) -> float:
        """Return the refund for a period with these claims."""
        most = (self.alpha - self.floor) * premium
        return min(max(self.balance(premium, claims, deficit), 0.0), most)

    def moment(self, claims: Claims, premium: float, power: int = 1, deficit: float = 0.0) -> float:
        """Return E[G], or with the power 2, E[G^2]."""
        if self.beta == 0 or math.isinf(self.beta):
            best = self.refund(premium, 0.0, deficit)
            return best**power * self.probability(claims, premium, deficit)
        end, start = ((share * premium - deficit) / self.beta for share in (self.alpha, self.floor))
        value = claims.shortfall(end, power) - claims.shortfall(start, power)
        if power == 2:
            value -= 2 * (end - start) * claims.shortfall(start)
        return self.beta**power * max(value, 0.0)

    def probability(self, claims: Claims, premium: float, deficit: float = 0.0) -> float:
        """Return the chance of a period with any refund."""
        if self.refund(premium, 0.0, deficit) == 0:
            return 0.0
        if self.beta == 0 or math.isinf(self.beta):
            return claims.claim_free if self.beta else 1.0
        return claims.chance_below((self.alpha * premium - deficit) / self.beta)


def rising_root(function: Callable[[float], float], start: float) -> float:
    """Find the amount at which a rising function is zero, outwards from a `start` above zero."""
    low = high = start
    while function(high) < 0:
        low, high = high, 2 * high
    while function(low) > 0:
        low, high = low / 2, low
    return low if low == high else float(brentq(function, low, high, rtol=1e-9, xtol=1e-12 * high))


def fair_alpha(claims: Claims, premium: float, owed: float, beta: float) -> Formula:
    """Return the formula with this beta whose expected refund is `owed`."""
    if beta == 0:
        return Formula(owed / premium, 0.0)
    end = rising_root(lambda x: claims.shortfall(x) - owed / beta, claims.book.mean + owed / beta)
    return Formula(beta * end / premium, beta)


def fair_beta(claims: Claims, premium: float, owed: float, alpha: float) -> Formula:
    """Return the formula with this alpha whose expected refund is `owed`, or raise ModelError."""
    share = owed / (alpha * premium)  # of the largest refund, on average
    if abs(share - 1) < 1e-9:
        return Formula(alpha, 0.0)
    if share > 1:
        raise ModelError(
            f"alpha = {alpha:g} is too small to be fair: even with no claims it refunds "
            f"{amount(alpha * premium)}, but {amount(owed)} is owed on average. Raise alpha above "
            f"{owed / premium:.4g}."
        )
    if share <= claims.claim_free * (1 + 1e-9):
        raise ModelError(
            f"alpha = {alpha:g} is too large to be fair: claim-free years alone would refund more "
            f"than the margin. Lower alpha below {owed / (premium * claims.claim_free):.4g}."
        )
    end = rising_root(lambda x: claims.shortfall(x) / x - share, claims.book.mean / (1 - share))
    return Formula(alpha, alpha * premium / end)
