"""What a treaty costs. The optimum, the search and every evaluated programme are priced here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from cedent.errors import PlanError
from cedent.losses.account import Line
from cedent.numerics import Floats
from cedent.plan.lines import QuotaShareOffer, XlOffer
from cedent.plan.programmes import LineTermsPlan, StopLossPlan

PricedBy = Literal["quote", "loading", "min_rate_on_line", "nothing"]
Amount = TypeVar("Amount", float, Floats)


def margin(expected_loss: Amount, loading: float) -> Amount:
    """Return what a reinsurer asks for a cover beyond its expected loss."""
    return loading * expected_loss


@dataclass(frozen=True)
class Pricing:
    """A quoted premium, else a loading on the expected loss, else the expected loss alone."""

    premium: float | None = None
    commission: float = 0.0
    loading: float | None = None
    least_premium: float = 0.0

    def premium_for(self, expected_loss: float, received: float) -> tuple[float, PricedBy]:
        """Return the premium, and what sets it.

        The reinsurer expects to keep `received` times it, with reinstatements and after commission.
        """
        if self.premium is not None:
            return self.premium, "quote"
        loaded = (expected_loss + margin(expected_loss, self.loading or 0.0)) / received
        if loaded < self.least_premium:
            return self.least_premium, "min_rate_on_line"
        return loaded, "nothing" if self.loading is None else "loading"


def offered_pricing(
    offers: Sequence[XlOffer], expected_losses: Sequence[float], limit: float
) -> tuple[float, float]:
    """Return the loading and the least premium that the market asks for a layer.

    There is one offer for each peril of the layer. Each counts by its expected loss in the layer.
    """
    loading = offers[0].loading
    if any(offer.loading != loading for offer in offers) and sum(expected_losses) > 0:
        loading = float(np.average([offer.loading for offer in offers], weights=expected_losses))
    least_rate = max(offer.min_rate_on_line for offer in offers)
    return loading, least_rate * limit if math.isfinite(limit) else 0.0


def cover_pricing(
    terms: StopLossPlan,
    subject_premium: float | None,
    offered: tuple[float, float] | None = None,
    loading_factor: float = 1.0,
) -> Pricing:
    """Price a layer or a stop loss on its own terms, or else as `offered_pricing` says."""
    if terms.rate is not None:
        assert subject_premium is not None  # a contract with a rate has one
        return Pricing(terms.rate * subject_premium)
    loading, least = offered if offered and terms.loading is None else (terms.loading, 0.0)
    return Pricing(terms.premium, 0.0, loading and loading * loading_factor, least)


def proportional_pricing(
    terms: LineTermsPlan,
    offer: QuotaShareOffer | None,
    line: Line,
    ceded_share: float,
    loading_factor: float = 1.0,
) -> Pricing:
    """Price a proportional treaty by its commission, or else by a loading."""
    if terms.commission is None and not (terms.sliding_commission and terms.loading is None):
        loading = offer.loading if terms.loading is None and offer else terms.loading
        return Pricing(loading=loading and loading * loading_factor)
    if line.income is None:
        raise PlanError(
            "a commission is a share of the premium ceded, but the line's premium is not "
            f"known. State lines.{line.name}.premium, or give the treaty a loading."
        )
    return Pricing(line.income * ceded_share, terms.commission or 0.0)
