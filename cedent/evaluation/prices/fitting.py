"""Price curves from the premiums of quoted and expiring layers, by least squares in their logs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np
from scipy.optimize import least_squares

from cedent.errors import PlanError
from cedent.evaluation.prices.curve import PriceCurve, Stretch
from cedent.evaluation.prices.pricing import layer_pricing
from cedent.numerics import Floats, floats
from cedent.plan.lines import XlOffer
from cedent.treaties.treaty import Layer, PerilKey

# One premium fixes only the curve's level. Its shape is then held at this ratio.
LOADING_PER_RISK_LOAD = 2.0
_ALIKE = 2.0  # layers whose losses on line lie within this factor say nothing of the shape
_BOUNDS = {"loading": (0.0, 100.0), "risk_load": (0.0, 100.0), "power": (0.0, 0.95)}
_START_POWERS = (0.05, 0.5, 0.85)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A layer with a premium, on the treaties that inure to it. Amounts are for 100 % of it."""

    source: str  # such as "In force", or a cover and its offer
    is_expiring: bool
    terms: Layer
    stretches: Mapping[PerilKey, Stretch]
    paid: float  # in an average year
    expected_loss: float  # the present value of that
    premium: float  # after the rate change, and less what its clauses are expected to refund
    received: float  # times the premium is expected to be paid, with reinstatements

    @property
    def margin(self) -> float:
        """The expected premium, with reinstatements, less the expected loss."""
        return self.premium * self.received - self.expected_loss

    @property
    def width(self) -> float:
        """As much of the limit as a claim of any of its perils can reach."""
        return max(stretch.width for stretch in self.stretches.values())

    def premium_on(self, curves: Mapping[PerilKey, PriceCurve]) -> float:
        """Return the premium that these curves would ask for the layer."""
        priced = [(curves[key], stretch) for key, stretch in self.stretches.items()]
        pricing = layer_pricing(priced, self.paid, self.terms.limit or math.inf)
        return pricing.premium_for(self.expected_loss, self.received)[0]


@dataclass(frozen=True)
class CurveFit:
    """A peril's evidence, and which of the curve's parameters it has set."""

    evidence: Sequence[Evidence] = ()
    fitted: tuple[str, ...] = ()
    held: tuple[str, ...] = ()  # at their defaults, as the evidence cannot fix them


def fit_curve(
    offers: Mapping[PerilKey, XlOffer],
    evidence: Sequence[Evidence],
    known: Mapping[PerilKey, PriceCurve],
) -> tuple[dict[PerilKey, PriceCurve], CurveFit]:
    """Fit one curve for these perils. Keys that an offer states are held, as are `known` curves."""
    free = [key for key in _BOUNDS if not all(x.given([key]) for x in offers.values())]
    if "risk_load" not in free and not any(x.risk_load for x in offers.values()):
        free = [key for key in free if key != "power"]
    if {"risk_load", "power"} & {*free} and any(math.isinf(x.width) for x in evidence):
        raise PlanError(
            "an unlimited layer on claims with no largest size fixes no price curve. State a "
            "max_loss, or risk_load = 0."
        )
    # A premium at the floor says only that the curve lies no higher. If there is no other, the
    # highest such curve is taken.
    floor = max(offer.min_rate_on_line for offer in offers.values())
    at_floor = np.array([x.premium <= 1.001 * floor * (x.terms.limit or 0.0) for x in evidence])
    at_floor &= not at_floor.all()
    points, held = _distinct_points(list(compress(evidence, ~at_floor))), list[str]()
    if len(free) > points and "power" in free:
        held.append(free.pop())
    is_level = len(free) > points
    if is_level:
        held.append(free.pop(0))

    def curves(values: Floats) -> dict[PerilKey, PriceCurve]:
        found = dict(zip(free, values.tolist(), strict=True))
        if is_level:
            found["loading"] = LOADING_PER_RISK_LOAD * found["risk_load"]
        return {
            key: replace(
                PriceCurve.stated(x), **{k: v for k, v in found.items() if not x.given([k])}
            )
            for key, x in offers.items()
        }

    def misses(values: Floats) -> Floats:
        # The floor is left out, as no step would lead away from a curve that lies below it.
        own = {k: replace(x, min_rate_on_line=0.0) for k, x in curves(values).items()}
        found = np.log([x.premium_on({**known, **own}) / x.premium for x in evidence])
        return floats(np.where(at_floor, np.maximum(found, 0.0), found))

    best = floats([])
    if free:
        bounds = floats([_BOUNDS[key] for key in free]).T
        starts = ({"loading": 0.3, "risk_load": 0.05, "power": x} for x in _START_POWERS)
        fits = [
            least_squares(
                misses, start, bounds=tuple(bounds), x_scale="jac", gtol=1e-13, ftol=1e-13
            )
            for start in dict.fromkeys(tuple(x[key] for key in free) for x in starts)
        ]
        best = min(fits, key=lambda fit: fit.cost).x
        best = np.where(best < 1e-7, 0.0, best)  # the solver stays a hair inside its bounds
    fitted = {key: _spanning(curve, key, evidence) for key, curve in curves(best).items()}
    return fitted, CurveFit(evidence, tuple(free), tuple(held))


def _distinct_points(evidence: Sequence[Evidence]) -> int:
    """Count the layers whose losses on line differ enough to fix one parameter each."""
    losses_on_line = sorted(x.expected_loss / x.width for x in evidence)
    distinct = losses_on_line[:1]
    for _, loss in pairwise(losses_on_line):
        distinct += [loss] if loss > _ALIKE * distinct[-1] else []
    return len(distinct)


def _spanning(curve: PriceCurve, key: PerilKey, evidence: Sequence[Evidence]) -> PriceCurve:
    """Return the curve with the range of claim rates that its evidence covers."""
    rates = [x.stretches[key].claim_rates for x in evidence if key in x.stretches]
    return replace(curve, evidence_rates=(max(x[0] for x in rates), min(x[1] for x in rates)))
