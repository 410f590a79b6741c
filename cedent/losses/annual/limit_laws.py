"""Ammeter 1949: the transformation theorem (42) and the limit laws (44) to (47)."""

import math

import numpy as np
from scipy.special import gammainc, ndtr

from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.severity import Severity


def poisson_clusters(frequency: Frequency) -> tuple[Frequency, Discrete]:
    """Write negative binomial claims as Poisson events with logarithmic numbers of claims.

    Returns the frequency of the events and the distribution of the number of claims in one (eq.
    42).
    """
    if math.isinf(frequency.h):
        return frequency, Discrete(1.0)
    chi = frequency.mean / frequency.h
    decay = math.log1p(1 / chi)
    claims = np.arange(1.0, math.ceil(40 / decay) + 1)
    return Frequency(frequency.h * math.log1p(chi)), Discrete(
        claims, np.exp(-decay * claims) / claims
    )


def normal_limit(book: Book, x: float) -> float:
    """Return P(S <= x) by the normal law, the limit for many Poisson claims or many years.

    See eqs. 44 and 46.
    """
    return float(ndtr((x - book.mean) / math.sqrt(book.variance)))


def gamma_limit(peril: Peril, x: float) -> float:
    """Return P(S <= x) by the gamma law, the limit as the book grows and h stays (eq. 45).

    In that limit only the claim rate still varies.
    """
    h = peril.frequency.h
    if math.isinf(h):
        raise ValueError("Poisson counts have the normal limit, not the gamma limit")
    return float(gammainc(h, h * max(x, 0.0) / peril.mean))


def pooled_periods(frequency: Frequency, severity: Severity, periods: int) -> AnnualLoss:
    """Return the annual loss if the claim rate is drawn anew in so many periods (eqs. 22, 47).

    It tends to the Poisson loss as the periods get shorter.
    """
    return AnnualLoss(Book((Peril(Frequency(frequency.mean, frequency.h * periods), severity),)))
