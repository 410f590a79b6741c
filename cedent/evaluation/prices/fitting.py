"""Price curves from the premiums of quoted and expiring layers, by least squares in their logs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np
from scipy.optimize import least_squares

from cedent.errors import PlanError
from cedent.evaluation.prices.curve import Anchor, PriceCurve, Stretch
from cedent.evaluation.prices.pricing import layer_pricing
from cedent.losses.draws import RateDraws
from cedent.numerics import Floats, floats
from cedent.plan.lines import XlOffer
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Layer

# One premium fixes only the curve's level. Its shape is then held at this ratio.
LOADING_PER_RISK_LOAD = 2.0
_ALIKE = 2.0  # layers whose losses on line lie within this factor say nothing of the shape
_BOUNDS = {"loading": (0.0, 100.0), "risk_load": (0.0, 100.0), "power": (0.0, 0.95)}
_START_POWERS = (0.05, 0.5, 0.85)
USUAL = PriceCurve(0.2, 0.065, 0.5)  # of a market that is neither hard nor soft
_USUAL_RATES = np.geomspace(0.002, 3, 24)
_MOST_ANCHOR = 5.0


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
    def is_assumed(self) -> bool:
        """Whether nobody gave its premium."""
        return bool(self.terms.assumed)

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

    def premium_if_any(self, curves: Mapping[PerilKey, PriceCurve]) -> float:
        """Return the same, which is infinite for an unlimited layer that they do not price."""
        try:
            return self.premium_on(curves)
        except PlanError:
            return math.inf

    def margin_on(self, curves: Mapping[PerilKey, PriceCurve]) -> float:
        """Return the margin that these curves would ask, with no least rate on line."""
        own = {key: replace(curves[key], min_rate_on_line=0.0) for key in self.stretches}
        return self.premium_if_any(own) * self.received - self.expected_loss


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
    return curves(best), CurveFit(evidence, tuple(free), tuple(held))


def curve_of_draws(
    offer: XlOffer, draws: RateDraws, discount: float
) -> tuple[PriceCurve, CurveFit]:
    """Return the curve nearest to the draws' mean margin, over the claim rates of usual layers."""
    stated, log_rates = PriceCurve.stated(offer), np.log(_USUAL_RATES)
    margins = np.interp(log_rates, draws.log_rates, draws.premiums.mean(axis=0) - discount)
    free = [key for key in _BOUNDS if not offer.given([key])]
    scales = 1 / (USUAL.loading + USUAL.risk_load * _USUAL_RATES ** (USUAL.power - 1))

    def misses(values: Floats) -> Floats:
        x = replace(stated, **dict(zip(free, values.tolist(), strict=True)))
        own = discount * x.loading + x.risk_load * _USUAL_RATES ** (x.power - 1)
        return floats((own - margins) * scales)

    start, bounds = [getattr(USUAL, key) for key in free], floats([_BOUNDS[x] for x in free]).T
    best = least_squares(misses, start, bounds=tuple(bounds)).x if free else floats([])
    best = np.where(best < 1e-5, 0.0, best)
    return replace(stated, **dict(zip(free, best.tolist(), strict=True))), CurveFit((), tuple(free))


def _distinct_points(evidence: Sequence[Evidence]) -> int:
    """Count the layers whose losses on line differ enough to fix one parameter each."""
    losses_on_line = sorted(x.expected_loss / x.width for x in evidence)
    distinct = losses_on_line[:1]
    for _, loss in pairwise(losses_on_line):
        distinct += [loss] if loss > _ALIKE * distinct[-1] else []
    return len(distinct)


def through_premiums(
    key: PerilKey, curves: Mapping[PerilKey, PriceCurve], evidence: Sequence[Evidence]
) -> PriceCurve:
    """Return a peril's curve with the claim rates that its real premiums span, and its anchors."""
    curve, real = curves[key], [x for x in evidence if not x.is_assumed]
    if not (rates := [x.stretches[key].claim_rates for x in real]):
        return curve
    anchors = []
    for layer, (highest, lowest) in zip(real, rates, strict=True):
        margin = layer.margin_on(curves)
        factor = min(max(layer.margin, 0.0) / margin, _MOST_ANCHOR) if 0 < margin < math.inf else 1
        is_at_floor = layer.premium <= 1.001 * curve.min_rate_on_line * (layer.terms.limit or 0.0)
        anchors.append(Anchor(highest, lowest, min(factor, 1.0) if is_at_floor else factor))
    span = max(x[0] for x in rates), min(x[1] for x in rates)
    is_missed = any(abs(x.factor - 1) > 1e-4 for x in anchors)
    return replace(curve, evidence_rates=span, anchors=tuple(anchors) if is_missed else ())
