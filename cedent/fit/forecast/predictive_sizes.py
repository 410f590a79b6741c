"""The size of next year's claims, averaged over the tails or curves that the past ones allow."""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit, exprel, gammainc

from cedent.fit.forecast.posterior import Posterior, posterior
from cedent.fit.sample import Sample
from cedent.fit.sizes import FEWEST_TAIL_CLAIMS, TailFit
from cedent.fit.tail import MOST_TAIL_CLAIMS, Prior, pareto_statistics
from cedent.losses.discrete import Discrete
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.piecewise import PiecewisePareto, Spliced
from cedent.losses.severity import Severity, mixture
from cedent.numerics import Bools, Floats, floats
from cedent.plan.fitting import Fit

_THRESHOLDS = 4
_FEWEST_IN_TAIL = 20
# Claims crowd above a threshold if even so many times the tail's rate would seldom bring them.
_CROWDED, _SELDOM = 1.5, 1e-3
# The prior of the tail's shape is a Student's t, so that claims can overrule it. Most lines have an
# alpha = 1 / xi between 1 and 5.
_USUAL_XI, _XI_SPREAD = 0.45, 0.27
# The width of the flat prior of ln beta. It is what a generalised tail pays for its freedom.
_BETA_WIDTH = 1.5
_SINGLY = 40  # of a tail's largest claims; the rest enter the likelihood in narrow classes
_KNOTS = 96
# The wide priors of a curve. Swiss Re's for c = 1 to 8 have -ln b from -2.8 to 7.7, and a log
# density at zero from 1.5 to 8.2.
_USUAL_LOG_START, _CURVE_SPREAD = 5.0, 6.0
_RATIOS = np.concatenate((np.geomspace(1e-10, 0.1, 160)[:-1], np.linspace(0.1, 1.0, 61)))


class _Tail:
    """The claims above one threshold, and what they say of each family of tails."""

    def __init__(self, sample: Sample, threshold: float) -> None:
        claims = sample.above(threshold)
        singly_from = float(claims.amounts[-min(len(claims), _SINGLY)])
        # Where no claim could be seen, nothing tells the tail's scale.
        self.threshold = max(threshold, float(claims.truncation.min()))
        self.claims = claims.condensed(singly_from, self.threshold)
        self._entry = np.maximum(self.claims.truncation, self.threshold)
        self._uncensored = floats(self.claims.weights * ~self.claims.censored)

    @cached_property
    def _xi_and_beta(self) -> Posterior:
        """The posterior of the generalised Pareto's xi and ln beta."""
        claims, excess, seen = self.claims, self.claims.amounts - self.threshold, self._uncensored
        late = self._entry > self.threshold

        def log_density(xi: Floats, log_beta: Floats) -> Floats:
            hazards = _hazards(xi, log_beta, excess)
            entered = _hazards(xi, log_beta, self._entry[late] - self.threshold)
            likelihood = entered @ claims.weights[late] - hazards @ claims.weights
            likelihood -= xi * (hazards @ seen) + seen.sum() * log_beta
            possible = (xi > -0.5) & (xi * excess[-1] > -np.exp(log_beta))
            return np.where(possible, likelihood + _xi_prior(xi), -np.inf)

        usual = np.quantile(excess, 0.5, weights=claims.weights, method="inverted_cdf")
        error = 2 / math.sqrt(seen.sum())
        centre, spread = (
            floats([_USUAL_XI, math.log(usual)]),
            floats([min(_XI_SPREAD, error), error]),
        )
        return posterior(log_density, centre, spread)

    @property
    def pareto_weight(self) -> float:
        """The posterior chance that the tail is Pareto and not generalised, from even odds."""
        shape, rate = pareto_statistics(self.claims, self._entry)
        pareto = math.lgamma(shape) - shape * math.log(rate)
        pareto -= float(self._uncensored @ np.log(self.claims.amounts))
        xi = rate / shape
        pareto += math.log(xi) + float(_xi_prior(floats(xi), xi * xi / shape))
        return float(expit(pareto - self._xi_and_beta.log_mass + math.log(_BETA_WIDTH)))

    def pareto(self, x: Floats, prior: Prior | None) -> Floats:
        """Return a Pareto claim's chance of exceeding each x, given that it exceeds the first."""
        shape, rate = pareto_statistics(self.claims, self._entry, prior)
        return floats((1 + np.log(x / x[0]) / rate) ** -shape)

    def generalised(self, x: Floats) -> Floats:
        """Return the same for a generalised Pareto claim."""
        xi, log_beta, weights, _ = self._xi_and_beta
        hazards = _hazards(xi, log_beta, x - self.threshold)
        return floats(weights @ np.exp(hazards[:, :1] - hazards))


def _xi_prior(xi: Floats, variance: float = 0.0) -> Floats:
    """Return the prior's log density, at values that are themselves known only to this variance."""
    scale = math.sqrt(3 * (_XI_SPREAD**2 + variance))  # for three degrees of freedom
    return floats(-2 * np.log1p(((xi - _USUAL_XI) / scale) ** 2) - math.log(math.pi * scale / 2))


def _hazards(xi: Floats, log_beta: Floats, excess: Floats) -> Floats:
    """Return -ln P(excess is passed), with a row for each pair of parameters."""
    xi = np.where(np.abs(xi) < 1e-9, 1e-9, xi)[:, None]
    stretch = excess * (xi * np.exp(-log_beta)[:, None])
    return floats(np.log1p(np.maximum(stretch, -1 + 1e-16)) / xi)


def _thresholds(complete: Sample, claims: float, fit: Fit) -> list[float]:
    """List the thresholds to average over, rising: from 20 claims above them to 4 √claims.

    `complete` need hold only the largest of the `claims`. A lower threshold would let the shape of
    the small claims into the tail. Censored claims do not count, and equal ones are not parted.
    """
    falling = complete.amounts[::-1]
    above = (complete.weights * ~complete.censored)[::-1].cumsum()[:-1]
    possible = (falling[:-1] > falling[1:]) & (above > 0)
    if not possible.any():
        return []
    fewest = max(_FEWEST_IN_TAIL, fit.min_tail_claims)
    most = max(fewest, min(4 * math.sqrt(claims), claims / 2, MOST_TAIL_CLAIMS / 2))
    ranks, steps = np.geomspace(fewest, most, _THRESHOLDS).round(), np.flatnonzero(possible)
    places = steps[np.minimum(above[steps].searchsorted(ranks), len(steps) - 1)]
    exposure = (complete.weights[::-1].cumsum()[:-1] * -np.diff(np.log(falling))).cumsum()
    in_pile = _in_pile(above, exposure)
    if (clear := np.flatnonzero(possible & ~in_pile & (above >= FEWEST_TAIL_CLAIMS))).size:
        nearest = clear[np.abs(np.log(above[clear] / above[places, None])).argmin(axis=1)]
        places = np.where(in_pile[places], nearest, places)
    return sorted(falling[places + 1].tolist())


def _in_pile(above: Floats, exposure: Floats) -> Bools:
    """Mark the thresholds that have far more claims just above them than their tail would bring.

    Indexing spreads claims of one round amount into such a pile, and a generalised tail that starts
    in it would take its tiny excesses for the sign of a very heavy one. For each threshold, `above`
    counts the claims above it, and `exposure` sums their log excesses.
    """
    rate, found = above / np.maximum(exposure, 1e-300), np.zeros(len(above), dtype=bool)
    for lowest in (4, 8, 16, 32, 64, 128):
        seen = np.maximum(above[lowest:] - above[:-lowest], 1e-9)
        expected = rate[lowest:] * (exposure[lowest:] - exposure[:-lowest])
        found[lowest:] |= gammainc(seen, _CROWDED * expected) < _SELDOM
    return found


def predictive_tail(
    sample: Sample, best: TailFit, complete_from: float, fit: Fit, prior: Prior | None, cap: float
) -> tuple[Severity, list[float], float]:
    """Return the claim size up to a finite `cap`, averaged over all that `fit` does not state.

    Each threshold counts alike, with the claims below it as observed. The two families count by
    their evidence at the lowest threshold, where the claims tell them apart best. The small claims
    are those of the `best` fit, so their number costs nothing here.

    With it come the thresholds, and the weight of Pareto's family.
    """
    complete, chosen = sample.at_least(complete_from), [best.tail.threshold]
    if fit.threshold is None:
        largest = complete[-(MOST_TAIL_CLAIMS + 2) :]
        chosen = _thresholds(largest, float(complete.weights.sum()), fit) or chosen
    tails = [_Tail(sample, threshold) for threshold in chosen]
    is_held = prior is not None or fit.given(["tail"])
    pareto_weight = float(fit.tail == "pareto") if is_held else tails[0].pareto_weight

    start = max(min(chosen[0], best.tail.threshold), complete_from)
    starts, large = np.maximum(chosen, start), complete.above(start)
    below = large.amounts.searchsorted(starts, side="right")
    left = np.append(1.0, large.survival())
    knots = _knots(starts, best.tail.beta, cap)
    survival = np.zeros(len(knots))
    for tail, first, share in zip(tails, starts, left[below] / len(tails), strict=True):
        x = np.maximum(knots, first)
        if pareto_weight > 0:
            survival += share * pareto_weight * tail.pareto(x, prior)
        if pareto_weight < 1:
            survival += share * (1 - pareto_weight) * tail.generalised(x)

    parts: list[tuple[float, Severity]] = [(float(survival[0]), PiecewisePareto(knots, survival))]
    # A claim between two thresholds stands as observed for those that lie above it.
    observed = (np.arange(below[-1])[:, None] < below).mean(axis=1) * -np.diff(left)[: below[-1]]
    if observed.any():
        parts.append((float(observed.sum()), Discrete(large.amounts[: below[-1]], observed)))
    severity = Spliced(best.severity, start, mixture(*parts))
    return severity, sorted(set(chosen)), pareto_weight


def _knots(starts: Floats, beta: float, cap: float) -> Floats:
    """Return where the average is worked out: at each start, and ever wider apart up to the cap."""
    first, scale, top = starts[0], min(beta, starts[0]) / 4, max(cap, 2 * starts[-1])
    knots = first + scale * np.expm1(np.linspace(0, math.log1p((top - first) / scale), _KNOTS))
    ends = np.append(starts, top)
    apart = np.abs(knots[:, None] / ends - 1).min(axis=1) > 1e-6
    return np.unique(np.concatenate((knots[apart], ends)))


def predictive_curve(ratios: Sample, best: Mbbefd) -> Severity:
    """Return the damage ratio, averaged over the posterior of the MBBEFD curve.

    The parameters are k = -ln b and the logarithm of the density at zero, which the claims tell
    apart far better than b and g.
    """
    ratios = ratios.condensed(1 - 1e-9, 0.0)
    partial = ratios.weights * ~(ratios.censored | (ratios.amounts >= 1))
    late = ratios.truncation > 0

    def log_survival(k: Floats, log_start: Floats, y: Floats) -> Floats:
        return floats(-np.logaddexp(0, log_start[:, None] + np.log(y * exprel(k[:, None] * y))))

    def log_density(k: Floats, log_start: Floats) -> Floats:
        likelihood = log_survival(k, log_start, ratios.amounts) @ (ratios.weights + partial)
        likelihood += log_start * partial.sum() + k * (ratios.amounts @ partial)
        likelihood -= log_survival(k, log_start, ratios.truncation[late]) @ ratios.weights[late]
        return floats(
            likelihood - (k**2 + (log_start - _USUAL_LOG_START) ** 2) / (2 * _CURVE_SPREAD**2)
        )

    k = -math.log(best.b)
    centre = floats([k, math.log((best.g - 1) / exprel(k))])
    spread = floats([_CURVE_SPREAD / 3, 3 / math.sqrt(ratios.weights.sum())])
    found = posterior(log_density, centre, spread)
    chances = np.exp(log_survival(found.first, found.second, _RATIOS))
    return PiecewisePareto(_RATIOS, found.weights @ chances)
