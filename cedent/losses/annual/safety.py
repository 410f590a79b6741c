"""Ammeter 1949, chapter V: the safety loading that a book needs, and what it allows."""

import math
from collections.abc import Collection

from scipy.optimize import brentq

from cedent.errors import TargetError
from cedent.losses.annual.simulated_loss import annual_loss
from cedent.losses.book import Book


def safety_loading(book: Book, level: float) -> float:
    """Return the loading on the expected loss that covers a year's claims with this probability."""
    if book.mean == 0:
        return 0.0
    return annual_loss(book).value_at_risk(level) / book.mean - 1


def with_retention(book: Book, retention: float) -> Book:
    """Return the book with at most `retention` kept of each claim or event (section V a)."""
    book = book.by_event()
    return book.with_severities(
        p.severity if p.attritional else p.severity.capped(retention) for p in book.perils
    )


def with_quota_share(book: Book, lines: Collection[str], retained_share: float) -> Book:
    """Return the book with only this share kept of the given lines (section V b)."""
    return book.with_severities(
        p.severity.scaled(retained_share if p.line in lines else 1.0) for p in book.perils
    )


def largest_retention(book: Book, loading: float, level: float) -> float:
    """Return the retention at which the needed loading first reaches `loading`, or infinity."""

    def excess(log_retention: float) -> float:
        return safety_loading(with_retention(book, math.exp(log_retention)), level) - loading

    typical = min(peril.severity.mean for peril in book.perils if peril.mean > 0)
    low = math.log(typical / 100)
    if (least := excess(low)) > 0:
        raise TargetError(
            f"no retention makes do with a safety loading of {loading:.1%}: the number of claims "
            f"alone needs {least + loading:.1%}. Raise the loading or lower the level."
        )
    # Claims too rare to reach the quantile only raise the mean, so the need falls again up there.
    top = math.log(book.largest_claim(100 / (1 - level)) or typical)
    while low < top:
        high = min(low + math.log(2), top)
        if excess(high) > 0:
            return math.exp(brentq(excess, low, high, xtol=1e-5))
        low = high
    return math.inf
