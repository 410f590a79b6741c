"""Maximum likelihood for the tail, and the choice of where it starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammainc, gammaincc

from cedent.data.database.detail import MOST_TAIL_CLAIMS as MOST_TAIL_CLAIMS
from cedent.errors import ModelError
from cedent.fit.sample import Sample
from cedent.losses.pareto import GeneralisedPareto, pareto
from cedent.numerics import Floats, floats
from cedent.words import amount

TailKind = Literal["pareto", "gpd"]
_CANDIDATES = 40
_TEST_RUNS = 199
# A tail is refuted if chance would so seldom give the claims above one of the higher thresholds.
_REFUTED = 0.005
_LARGEST_FEW = 10


@dataclass(frozen=True)
class Prior:
    """A stated alpha that counts as much as `weight` tail claims."""

    alpha: float
    weight: float


def pareto_statistics(
    tail: Sample, entry: Floats, prior: Prior | None = None
) -> tuple[float, float]:
    """Return the number of uncensored claims, and the sum of all log excesses over their `entry`.

    Their ratio is the likeliest alpha. They are also the shape and the rate of its gamma posterior,
    if that starts flat in ln alpha.
    """
    complete = float(tail.weights @ ~tail.censored)
    log_excess = float(tail.weights @ np.log(tail.amounts / entry))
    if prior is None:
        return complete, log_excess
    return complete + prior.weight, log_excess + prior.weight / prior.alpha


def fit_tail(
    sample: Sample, threshold: float, kind: TailKind = "pareto", prior: Prior | None = None
) -> GeneralisedPareto:
    """Fit a tail by maximum likelihood to the claims strictly above the threshold."""
    tail = sample.above(threshold)
    entry = np.maximum(tail.truncation, threshold)
    complete, log_excess = pareto_statistics(tail, entry, prior)
    if complete == 0 or log_excess <= 0:
        raise ModelError(
            f"all claims above {amount(threshold)} sit at a limit or a reporting threshold, so "
            "they show no tail. Lower fit.threshold, or state fit.prior_alpha."
        )
    if kind == "pareto":
        return pareto(threshold, complete / log_excess)
    return _generalised(tail, entry, threshold, complete)


def _generalised(
    tail: Sample, entry: Floats, threshold: float, complete: float
) -> GeneralisedPareto:
    """Grimshaw 1993: given xi / beta the best xi is explicit, which leaves one dimension."""
    unit = float(tail.amounts[-1]) - threshold
    y, y_entry = (tail.amounts - threshold) / unit, (entry - threshold) / unit
    seen, is_truncated = tail.weights * ~tail.censored, bool(y_entry.any())

    def profile(log_top: Floats) -> tuple[Floats, Floats, Floats]:
        # log_top is ln(1 + ratio * largest excess), which spreads the search evenly.
        ratio = np.expm1(np.where(log_top == 0, 1e-12, log_top))
        logs = np.log1p(ratio[..., None] * y)
        since_entry = logs - np.log1p(ratio[..., None] * y_entry) if is_truncated else logs
        xi = since_entry @ tail.weights / complete
        loss = complete * np.log(xi / ratio) + logs @ seen
        # Below xi = -1 the likelihood has no bound and no meaning.
        return loss + 1e3 * complete * np.maximum(-1 - xi, 0.0), xi, xi / ratio

    grid = np.linspace(-12.0, 24.0, 37)
    best = float(grid[profile(grid)[0].argmin()])
    found = minimize_scalar(
        lambda value: float(profile(floats(value))[0]),
        bounds=(best - 1, best + 1),
        method="bounded",
        options={"xatol": 1e-8},
    )
    _, xi, beta = profile(floats(found.x))
    return GeneralisedPareto(threshold, float(xi), float(beta) * unit)


def distance(tail: Sample, fitted: GeneralisedPareto) -> float:
    """Return the Kolmogorov-Smirnov distance between a fitted tail and its claims."""
    hazard = fitted.hazard(tail.amounts)
    if tail.truncation.max() > fitted.threshold:
        # Each claim's hazard since its own reporting threshold is standard exponential.
        since = hazard - fitted.hazard(tail.truncation)
        tail = Sample.of(since, tail.censored, weights=tail.weights)
        hazard = tail.amounts
    after = tail.survival()
    model = np.exp(-hazard)
    return float(max(np.abs(after - model).max(), np.abs(np.append(1.0, after[:-1]) - model).max()))


def choose_threshold(sample: Sample, floor: int, kind: TailKind) -> float | None:
    """Clauset, Shalizi and Newman 2009: the threshold whose fit lies closest to its claims.

    That distance hardly sees the largest claims, so a long straight body would win over the true
    tail. A threshold counts only if its fit also suits the claims above every higher one.

    At least `floor` uncensored claims lie above it. None if there are too few for that.
    """
    most = min(
        MOST_TAIL_CLAIMS, max(round(float(sample.weights.sum()) / 2), floor), len(sample) - 1
    )
    if most < floor:
        return None
    ranks = np.unique(np.geomspace(floor, most, _CANDIDATES).round().astype(int))
    # Equal amounts can leave every one of those with too few above it: add the next smaller one.
    smaller = sample.amounts[sample.amounts < sample.amounts[-1 - most]][-1:]
    for candidates in (np.unique(sample.amounts[-1 - ranks]), smaller):
        fits = [
            (fit_tail(tail, threshold, kind), tail)
            for threshold in candidates.tolist()
            if (~(tail := sample.above(threshold)).censored).sum() >= floor
        ]
        if not fits:
            continue
        usable = [fitted.threshold for fitted, _ in fits]
        higher = floats([*usable, sample.amounts[-1 - min(_LARGEST_FEW, floor)]])
        fits.sort(key=lambda pair: round(distance(pair[1], pair[0]), 9))
        suited = (x.threshold for x, tail in fits if _suits_the_largest(tail, x, higher))
        return next(suited, usable[-1])
    return None


def _suits_the_largest(tail: Sample, fitted: GeneralisedPareto, thresholds: Floats) -> bool:
    """Say whether the claims above each higher threshold reach as far as a fit expects.

    Their hazards beyond such a threshold are standard exponential, so the sum is gamma.
    """
    thresholds = thresholds[(thresholds > fitted.threshold) & (thresholds < tail.amounts[-1])]
    first = tail.amounts.searchsorted(thresholds, side="right")
    hazards, ended, weights = (
        x[::-1].cumsum()[::-1][first]
        for x in (
            tail.weights * fitted.hazard(tail.amounts),
            tail.weights * ~tail.censored,
            tail.weights,
        )
    )
    reach = np.maximum(hazards - weights * fitted.hazard(thresholds), 1e-12)
    chances = np.minimum(gammainc(ended, reach), gammaincc(ended + 1, reach))
    return bool((chances > _REFUTED / 2).all())


def goodness_of_fit(
    tail: Sample, fitted: GeneralisedPareto, kind: TailKind, rng: np.random.Generator
) -> float:
    """Return the p-value of that distance, by simulating claims and fitting them again."""
    tail = tail[:: math.ceil(len(tail) / (5 * MOST_TAIL_CLAIMS))]
    own = fit_tail(tail, fitted.threshold, kind)
    if kind == "pareto" and not tail.censored.any() and tail.truncation.max() <= own.threshold:
        drawn = _pareto_distances(len(tail), rng)
    else:
        drawn = floats(list(_refitted_distances(tail, own, kind, rng)))
    return (int((drawn >= distance(tail, own)).sum()) + 1) / (_TEST_RUNS + 1)


def _pareto_distances(claims: int, rng: np.random.Generator) -> Floats:
    """For whole claims they depend on no parameter, and Renyi 1953 draws the hazards in order."""
    left = np.arange(claims, 0, -1)
    hazards = (rng.standard_exponential((_TEST_RUNS, claims)) / left).cumsum(axis=1)
    gaps = left / claims - np.exp(hazards / -hazards.mean(axis=1, keepdims=True))
    return floats(np.maximum(gaps.max(axis=1), 1 / claims - gaps.min(axis=1)))


def _refitted_distances(
    tail: Sample, own: GeneralisedPareto, kind: TailKind, rng: np.random.Generator
) -> Iterator[float]:
    entered = own.hazard(tail.truncation)
    # Only the censored claims show their limits; the reverse Kaplan-Meier curve gives the rest.
    limits = np.append(tail.amounts, math.inf)
    limit_cdf = 1 - Sample(tail.amounts, tail.weights, ~tail.censored, tail.truncation).survival()
    for _ in range(_TEST_RUNS):
        claims = own.at_hazard(entered + rng.exponential(size=len(tail)))
        limit = limits[limit_cdf.searchsorted(rng.random(len(tail)), side="right")]
        limit[limit <= tail.truncation] = math.inf
        drawn = Sample.of(np.minimum(claims, limit), claims >= limit, tail.truncation)
        if drawn.censored.all():
            yield math.inf
        else:
            yield distance(drawn, fit_tail(drawn, own.threshold, kind))
