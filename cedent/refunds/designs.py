"""Which of all the fair formulas to take (Ammeter 1961, IV and V)."""

import math
from collections.abc import Callable

from scipy.optimize import brentq
from scipy.special import erfcx, ndtri

from cedent.errors import ModelError
from cedent.losses.book import Book
from cedent.refunds.claims import Claims
from cedent.refunds.formula import Formula, fair_alpha, rising_root

# From this size on, and with enough margin, a contract can bear its own claims in full.
_LARGE = 50.0


def size(book: Book) -> float:
    """Return Ammeter's t: the number of equal Poisson claims that would vary as much."""
    if math.isinf(book.variance):
        raise ModelError("its claims have no variance to design by. State a large_claim_cap.")
    return book.mean**2 / book.variance


def needed_loading(book: Book) -> float:
    """Return the loading from which alpha = beta = 1 is all but fair (table 8)."""
    return 2 / math.sqrt(size(book))


def least_loading(t: float) -> float:
    """Return the least loading that the design 'local' needs at the size t.

    This is eq. 18, whose numerator the paper misprints.
    """
    root = math.sqrt(t)
    hazard = math.sqrt(2 / math.pi) / float(erfcx(root / math.sqrt(2)))
    return (hazard - root) / (root - hazard / 2)


def default_method(book: Book, owed: float) -> str:
    """Return "one_sided" for a large contract with enough margin, and else "stable"."""
    large = size(book) > _LARGE and owed >= needed_loading(book) * book.mean
    return "one_sided" if large else "stable"


def stable_beta(t: float, swing: float, confidence: float) -> float:
    """Return the beta at which the refund swings by at most `swing` times the expected claims.

    That holds with this confidence for a contract of the size t (table 5).
    """
    return math.sqrt(t) * swing / float(ndtri((1 + confidence) / 2))


def claim_free_bonus(claims: Claims, premium: float, owed: float) -> Formula:
    """Return the formula that refunds only after no claim, and `owed` on average."""
    if claims.claim_free < 1e-6:
        raise ModelError("a year without claims is too rare for a bonus. Choose another method.")
    return Formula(owed / (premium * claims.claim_free), math.inf)


def fair_floor(claims: Claims, premium: float, owed: float) -> Formula:
    """Return the sliding premium whose floor makes the expected refund `owed` (eq. 1b).

    The contract pays its own claims, but at least the floor and at most the premium.
    """
    spare = claims.shortfall(premium) - owed
    if spare <= 1e-9 * owed:
        return Formula(1.0, 1.0)
    return Formula(1.0, 1.0, rising_root(lambda x: claims.shortfall(x) - spare, premium) / premium)


def locally_fair(claims: Claims, premium: float, owed: float) -> Formula:
    """Return the fair formula that stays fair if the tariff is slightly wrong (eq. 17').

    A small error in the claim rate then changes the expected refund as much as the margin.
    """

    def miss(end: float) -> float:
        return min(owed * claims.sensitivity(end), 2.0) - 1

    # The condition can hold twice. The paper's is the higher point, where refunds are frequent.
    high = claims.book.mean + 1.05 * owed
    for _ in range(60):
        low = high * 0.95
        if miss(low) > 0:
            end = low if miss(high) > 0 else brentq(miss, low, high, rtol=1e-8, xtol=1e-12 * high)
            return fair_alpha(claims, premium, owed, owed / claims.shortfall(end))
        high = low
    t = size(claims.book)
    needed = f"a loading of about {least_loading(t):.0%}" if t > 1 else "more claims"
    raise ModelError(
        f"at this size the design 'local' needs {needed}. Choose 'stable', raise the premium, or "
        "pool more years."
    )


def safe_over(
    formula: Formula,
    premium: float,
    interval: float,
    at_rate: Callable[[float], tuple[Claims, float]],
) -> Formula:
    """Raise beta until the insurer does not lose while the tariff is wrong by up to `interval`.

    The expected refund is convex in the claim rate, so the interval's ends decide.
    """
    beta = formula.beta
    for claims, margin in map(at_rate, (1 - interval, 1 + interval)):
        if margin <= formula.alpha * premium * claims.claim_free * (1 + 1e-9):
            raise ModelError(
                f"no beta avoids a loss if the tariff is {interval:.0%} too low. Narrow the "
                "interval to well below the premium's loading."
            )

        def spare(value: float, claims: Claims = claims, margin: float = margin) -> float:
            return margin - Formula(formula.alpha, value).moment(claims, premium)

        if spare(beta) < 0:
            beta = rising_root(spare, beta)
    return Formula(formula.alpha, beta)
