"""Ammeter 1949: the transformation theorem (42) and the limit laws (44) to (47)."""

import math

import numpy as np
from scipy.special import gammainc, ndtr

from cedent.aggregate.annual_loss import AnnualLoss
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.severity import Severity


def poisson_clusters(frequency: Frequency) -> tuple[Frequency, Discrete]:
    """(42): negative binomial claims are Poisson events, each with a logarithmic number of claims.

    Returns the frequency of the events and the distribution of the claims in one.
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
    """(44) and (46): P(S <= x) for many Poisson claims, or for many independent years."""
    return float(ndtr((x - book.mean) / math.sqrt(book.variance)))


def gamma_limit(peril: Peril, x: float) -> float:
    """(45): P(S <= x) as the book grows and h stays, so that only the claim rate still varies."""
    h = peril.frequency.h
    if math.isinf(h):
        raise ValueError("Poisson counts have the normal limit, not the gamma limit")
    return float(gammainc(h, h * max(x, 0.0) / peril.mean))


def pooled_periods(frequency: Frequency, severity: Severity, periods: int) -> AnnualLoss:
    """(22) and (47): the loss when the claim rate is drawn anew in each of so many periods.

    It tends to the Poisson loss as the periods get shorter.
    """
    return AnnualLoss(Book((Peril(Frequency(frequency.mean, frequency.h * periods), severity),)))
