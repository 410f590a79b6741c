"""A severity from claims: an empirical body with a fitted tail, or an exposure curve."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from cedent.errors import ModelError
from cedent.fit.sample import Sample
from cedent.fit.tail import Prior, choose_threshold, fit_tail
from cedent.losses.discrete import Discrete
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.pareto import GeneralisedPareto
from cedent.losses.severity import Severity, mixture
from cedent.numerics import Floats
from cedent.plan.fitting import Fit
from cedent.words import amount, counted

# A threshold that the user fixed is respected down to this many claims above it.
FEWEST_TAIL_CLAIMS = 10
_CURVE_BOUNDS = [(-30.0, 12.0), (-10.0, 30.0)]  # of ln b and ln(g - 1)


@dataclass(frozen=True, eq=False)
class TailFit:
    """A severity of observed claims with a fitted tail, and why its threshold was chosen."""

    severity: Severity  # of a claim at or above the highest reporting threshold
    tail: GeneralisedPareto
    claims: Sample  # those above the threshold
    reason: str


def prior_of(fit: Fit) -> Prior | None:
    """Return the prior for alpha that the plan states, if any."""
    return None if fit.prior_alpha is None else Prior(fit.prior_alpha, fit.prior_weight)


def fit_body_and_tail(
    sample: Sample, fit: Fit, complete_from: float, prior: Prior | None
) -> TailFit:
    """Choose a threshold, fit the tail above it, and keep the claims below it."""
    complete = sample.at_least(complete_from)
    threshold, reason = _threshold(sample, complete, fit, prior)
    return with_tail(sample, complete_from, fit_tail(sample, threshold, fit.tail, prior), reason)


def with_tail(
    sample: Sample, complete_from: float, tail: GeneralisedPareto, reason: str
) -> TailFit:
    """Join the observed claims up to the tail's threshold to the tail from there on."""
    complete, threshold = sample.at_least(complete_from), tail.threshold
    large = complete.above(threshold)
    body = complete[: len(complete) - len(large)]
    start = max(threshold, complete_from)
    beyond = replace(tail, threshold=start, beta=tail.beta + tail.xi * (start - threshold))
    severity: Severity = beyond
    if body.censored.any():
        # Kaplan-Meier gives the claims as they would be without limits, which are applied later.
        left = np.append(1.0, complete.survival()[: len(body)])
        parts = [(float(left[-1]), severity)]
        if left[-1] < 1:
            parts.insert(0, (1 - float(left[-1]), Discrete(body.amounts, -np.diff(left))))
        severity = mixture(*parts)
    elif len(body):
        share = float(large.weights.sum() / complete.weights.sum())
        severity = mixture((1 - share, Discrete(body.amounts, body.weights)), (share, beyond))
    return TailFit(severity, tail, sample.above(threshold), reason)


def _threshold(
    sample: Sample, complete: Sample, fit: Fit, prior: Prior | None
) -> tuple[float, str]:
    floor = fit.min_tail_claims
    mend = "state fit.prior_alpha (a market's alpha, to blend with), or state the severity."
    if fit.threshold is not None:
        floor = floor if fit.given(["min_tail_claims"]) else FEWEST_TAIL_CLAIMS
        above = sample.above(fit.threshold)
        found = int((~above.censored).sum())
        if not len(above):
            raise ModelError(
                f"no claim exceeds fit.threshold; the largest is {amount(sample.amounts[-1])}. "
                "Lower the threshold, or state the severity."
            )
        if found < floor and prior is None:
            raise ModelError(
                f"only {counted(found, 'uncensored claim')} above fit.threshold, and a tail needs "
                f"{floor}. Lower the threshold, {mend}"
            )
        return fit.threshold, "The plan fixes the threshold."
    if (chosen := choose_threshold(complete, floor, fit.tail)) is not None:
        return chosen, (
            f"Of the thresholds with at least {floor} claims above them, and whose tail suits the "
            "largest claims, this one brings the fitted tail closest to its claims (least "
            "Kolmogorov-Smirnov distance; Clauset, Shalizi and Newman 2009)."
        )
    below_largest = complete.amounts[complete.amounts < complete.amounts[-1]]
    if prior is None or not len(below_largest):
        raise ModelError(
            f"{counted(len(complete), 'claim', 'are')} too few, or too much alike, for a tail of "
            f"{floor} uncensored claims. Import more years, {mend}"
        )
    return float(below_largest[(len(below_largest) - 1) // 2]), (
        "There are too few claims to choose a threshold, so the larger half forms the tail."
    )


def curve_at_bound(curve: Mbbefd) -> bool:
    """Say whether the search for this curve ended at the edge of its range."""
    point = math.log(curve.b), math.log(curve.g - 1)
    return not all(
        low + 0.01 < x < high - 0.01 for x, (low, high) in zip(point, _CURVE_BOUNDS, strict=True)
    )


def fit_curve(ratios: Sample, start: Mbbefd | None = None) -> Mbbefd:
    """Maximum likelihood for the MBBEFD curve, from damage ratios of at most 1."""
    ended = ratios.censored | (ratios.amounts >= 1)
    partial, whole = ratios[~ended], ratios[ended]
    entered = ratios[ratios.truncation > 0]
    total = float(ratios.weights.sum())

    def curve(point: Floats) -> Mbbefd:
        return Mbbefd(math.exp(point[0]), 1 + math.exp(point[1]))

    def loss(point: Floats) -> float:
        ratio = curve(point)
        likelihood = partial.weights @ ratio.log_density(partial.amounts)
        likelihood += whole.weights @ np.log(ratio.partial_survival(whole.amounts))
        likelihood -= entered.weights @ np.log(ratio.partial_survival(entered.truncation))
        return -float(likelihood) / total

    starts = [start] if start else [Mbbefd.swiss_re(c) for c in (2.0, 5.0, 8.0)]
    found = (
        minimize(
            loss,
            np.array([math.log(first.b), math.log(first.g - 1)]),
            method="L-BFGS-B",
            jac="3-point",
            bounds=_CURVE_BOUNDS,
            options={"ftol": 1e-13, "gtol": 1e-8},
        )
        for first in starts
    )
    return curve(min(found, key=lambda result: result.fun).x)
