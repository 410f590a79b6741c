"""What a treaty costs. The optimum, the search and every evaluated programme are priced here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.prices.curve import PriceBasis, PriceCurve, Stretch
from cedent.evaluation.prices.prices import ProportionalPrice
from cedent.treaties.contract import stated_premium
from cedent.treaties.layer_loss import LayerLoss
from cedent.treaties.treaty import NonProportional, Proportional

PricedBy = Literal["quote", "loading", "min_rate_on_line", "nothing"]
_WEAKEST_FIRST: Sequence[PriceBasis] = ("assumed", "extrapolated", "interpolated")


@dataclass(frozen=True)
class Pricing:
    """How a premium is set: as quoted, else by a loading, else at the expected loss alone."""

    premium: float | None = None
    commission: float = 0.0
    loading: float | None = None
    least_premium: float = 0.0
    risk_charge: float = 0.0  # the second term of a price curve
    basis: PriceBasis = "assumed"  # of the loading and the risk charge

    def premium_for(self, expected_loss: float, received: float) -> tuple[float, PricedBy]:
        """Return the premium, and what sets it.

        The reinsurer expects to keep `received` times it, with reinstatements and after commission.
        """
        if self.premium is not None:
            return self.premium, "quote"
        loaded = ((1 + (self.loading or 0.0)) * expected_loss + self.risk_charge) / received
        if loaded < self.least_premium:
            return self.least_premium, "min_rate_on_line"
        return loaded, "nothing" if self.loading is None else "loading"


def _least_premium(curves: Sequence[PriceCurve], limit: float) -> float:
    return max(x.min_rate_on_line for x in curves) * limit if math.isfinite(limit) else 0.0


def layer_pricing(
    perils: Sequence[tuple[PriceCurve, Stretch]], paid: float, limit: float
) -> Pricing:
    """Price a layer on the curves of its perils. It is expected to pay `paid` a year."""
    curves = [curve for curve, _ in perils]
    is_flat = not any(curve.risk_load for curve in curves)
    parts = [1.0] if is_flat and len(perils) == 1 else [x.expected_loss for _, x in perils]
    loading, *others = (curve.loading_in(stretch) for curve, stretch in perils)
    if any(other != loading for other in others) and sum(parts) > 0:
        loading = float(np.average([loading, *others], weights=parts))
    paid_share = min(paid / sum(parts), 1.0) if any(parts) else 0.0
    charge = sum(curve.risk_charge(stretch, paid_share) for curve, stretch in perils)
    if math.isinf(charge):
        raise PlanError(
            "unlimited cover on claims with so heavy a tail has no price on its curve. Give the "
            "layer a limit or a premium, or the peril a max_loss."
        )
    basis = min((curve.basis(stretch) for curve, stretch in perils), key=_WEAKEST_FIRST.index)
    return Pricing(None, 0.0, loading, _least_premium(curves, limit), charge, basis)


def stop_loss_pricing(curve: PriceCurve, loss: LayerLoss) -> Pricing:
    """Price a stop loss on the curve of its offer."""
    charge = curve.stop_loss_charge(loss.rough_sum, loss.cover)
    if math.isinf(charge):
        raise PlanError("a risk_load prices no unlimited cover. Give it a limit.")
    least = _least_premium([curve], loss.cover.annual_limit)
    return Pricing(None, 0.0, curve.loading, least, charge)


def own_pricing(
    terms: NonProportional, subject_premium: float | None, loading_factor: float = 1.0
) -> Pricing:
    """Price a layer or a stop loss by its own premium, rate or loading, if it states one."""
    loading = terms.loading and terms.loading * loading_factor
    return Pricing(stated_premium(terms, subject_premium), 0.0, loading)


def proportional_pricing(
    terms: Proportional,
    offer: ProportionalPrice | None,
    income: float | None,
    ceded_share: float,
    loading_factor: float = 1.0,
) -> Pricing:
    """Price a proportional treaty by its commission or its loading, or else as it is on offer."""
    if terms.commission is None and not (terms.sliding_commission and terms.loading is None):
        own = Pricing(loading=terms.loading and terms.loading * loading_factor)
        if terms.loading is not None or offer is None:
            return own
        by_commission = offer.treaty and offer.treaty.loading is None and not offer.is_assumed
        return replace(
            own, loading=offer.loading, basis="interpolated" if by_commission else "assumed"
        )
    if income is None:
        raise PlanError(
            "a commission is a share of the premium ceded, but the line's premium is not "
            f"known. State lines.{terms.line}.premium, or give the treaty a loading."
        )
    # Beside a sliding scale, a commission is only paid on account.
    return Pricing(
        income * ceded_share, 0.0 if terms.sliding_commission else terms.commission or 0.0
    )
