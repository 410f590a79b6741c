"""Premiums as evidence: which truths, and which markets, would have led to them.

Each draw has true claim rates, a market's error in seeing them, and that market's price curve. It
counts by how well it explains the premiums. How hard the market is, and how much it errs, are two
unknowns that all perils share, and are learnt from them together.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from cedent.evaluation.prices.fitting import USUAL, Evidence
from cedent.fit.forecast.possible_rates import DIMENSIONS, Certainty
from cedent.losses.draws import DRAWS, RateDraws
from cedent.numerics import Floats, Ints, floats
from cedent.plan.lines import XlOffer
from cedent.treaties.scope import PerilKey

# The priors, which docs/benchmarks.md puts to the test. Spreads are of logarithms.
_CURVE_SPREAD, _POWER_SPREAD = 0.35, 0.05  # around the usual curve
# Of all margins together, from a very soft market to a very hard one, with their chances.
_LEVELS = {0.25: 0.05, 0.4: 0.14, 0.65: 0.09, 1.0: 0.25, 1.5: 0.11, 2.3: 0.16, 3.4: 0.15, 5.0: 0.05}


class _Sight(NamedTuple):
    """How a market sees a peril: by the truth or by the insurer's own claims, and how it errs.

    It misjudges the rate of the once-a-year claim, and how fast the rate falls from there.
    """

    level_error: float
    slope_error: float
    sees_truth: bool = True


_SIGHTS = {_Sight(0.025, 0.006): 0.42, _Sight(0.25, 0.06): 0.38, _Sight(0.5, 0.12, False): 0.2}
_NOISE, _FREEDOM = 0.05, 4  # of a premium around its curve, as Student's t
_FULL_WEIGHT = 3  # premiums of one peril: more of them share the errors of the curve's form
_TRIED, _FEWEST_THAT_COUNT = 2**14, 60

_CASES = list(product(range(len(_SIGHTS)), range(len(_LEVELS))))


class Source(NamedTuple):
    """What is known of a peril before its premiums. Joined perils have the same `events`."""

    certainty: Certainty
    offer: XlOffer | None
    discount: float
    events: PerilKey


@cache
def _normal(count: int) -> Floats:
    """Return standard normal numbers that fill their space evenly, so that few of them will do."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])[: DIMENSIONS + 5]
    return floats(ndtri((np.outer(np.arange(count) + 0.5, steps) % 1).clip(1e-6, 1 - 1e-6)))


class _Peril:
    """A peril's draws of its true claim rates, and of what a market makes of them."""

    def __init__(self, source: Source, of_claims: Floats, of_market: Floats) -> None:
        self.source, offer = source, source.offer
        self.log_rates, self.claims = source.certainty.drawn(of_claims)
        error, slope, loading, risk_load, power = of_market.T.astype(np.float32)
        # A stated curve is one on the true claims, in a market of any level.
        self.is_stated = is_stated = offer is not None and offer.prices is None
        held = {x: getattr(offer, x) for x in ("loading", "risk_load", "power") if offer}
        self._held = {x: held[x] for x in held if is_stated or (offer and offer.given([x]))}
        self._loading = USUAL.loading * np.exp(_CURVE_SPREAD * loading)
        self._risk_load = USUAL.risk_load * np.exp(_CURVE_SPREAD * risk_load)
        self._power = self._held.get("power", USUAL.power + _POWER_SPREAD * power[:, None])
        self._error, self._slope = error[:, None], slope[:, None]

    def seen(self, sight: _Sight) -> tuple[Floats, Floats]:
        """Return the market's claim rates and their power, each over the forecast's rate."""
        log_rates = self.log_rates.astype(np.float32)  # far more exact than the draws, and quick
        errors = sight.level_error * self._error - sight.slope_error * self._slope * log_rates.clip(
            -9, 3
        )
        seen = np.log(self.claims, dtype=np.float32) * (sight.sees_truth or self.is_stated)
        seen += errors * (not self.is_stated)
        return np.exp(seen), np.exp(self._power * (seen + log_rates) - log_rates)

    @property
    def stated_premiums(self) -> Floats:
        """What a stated curve asks at each of the forecast's claim rates, over that rate."""
        loading, risk_load, power = (self._held[x] for x in ("loading", "risk_load", "power"))
        return floats(
            self.source.discount * (1 + loading) + risk_load * np.exp((power - 1) * self.log_rates)
        )

    @cached_property
    def loadings(self) -> tuple[Floats, Floats]:
        """The loading and the risk load, by the market's level and by draw."""
        levels = floats([*_LEVELS])[:, None]
        loading, risk_load = (
            np.broadcast_to(self._held.get(key, levels * usual), (len(levels), len(usual)))
            for key, usual in (("loading", self._loading), ("risk_load", self._risk_load))
        )
        return loading, risk_load


class _Tied:
    """Perils that premiums or events tie together, with the likelihood of each draw and case."""

    def __init__(self, perils: Mapping[PerilKey, _Peril], evidence: Sequence[Evidence]) -> None:
        self.perils, self._is_heard = perils, bool(evidence)
        count = len(next(iter(perils.values())).claims)
        logs = np.zeros((len(_SIGHTS), len(_LEVELS), count))
        for place, sight in enumerate(_SIGHTS if evidence else ()):
            seen = {key: x.seen(sight) for key, x in perils.items()}
            for layer in evidence:
                misses = np.log(self._premiums(layer, seen) / layer.premium) / _NOISE
                logs[place] -= (_FREEDOM + 1) / 2 * np.log1p(misses**2 / _FREEDOM)
        logs = logs.reshape(len(_CASES), count) * min(1, _FULL_WEIGHT / max(len(evidence), 1))
        # Premiums that hardly any draw explains would leave the forecast to a handful of them.
        while (softmax(logsumexp(logs, axis=0)) ** 2).sum() > 1 / _FEWEST_THAT_COUNT:
            logs *= 0.7
        self.evidence = logsumexp(logs, axis=1)
        self.weights = np.exp(logs - self.evidence[:, None])

    def _premiums(self, layer: Evidence, seen: Mapping[PerilKey, tuple[Floats, Floats]]) -> Floats:
        """Return the premium of a layer, by the market's level and by draw."""
        whole = sum(x.expected_loss for x in layer.stretches.values())
        paid, discount = min(layer.paid / whole, 1.0), layer.expected_loss / layer.paid
        asked, losses, least = floats(0.0), floats(0.0), 0.0
        for key, stretch in layer.stretches.items():
            peril, (rates, roots) = self.perils[key], seen[key]
            losses_at, (loading, risk_load) = stretch.losses_at(peril.log_rates), peril.loadings
            loss = rates @ losses_at
            asked = asked + (1 + loading) * (discount * paid * loss)
            asked = asked + risk_load * (math.sqrt(paid) * (roots @ losses_at))
            losses = losses + loss
            least = max(least, peril.source.offer.min_rate_on_line if peril.source.offer else 0.0)
        received = 1 + (layer.received - 1) * np.minimum(losses / whole, 3)
        return floats(np.maximum(asked / received, max(least * (layer.terms.limit or 0), 1e-300)))

    def draws(
        self, chances: Floats, cases: Ints, rng: np.random.Generator
    ) -> dict[PerilKey, "Weighed"]:
        """Return each peril's mean and draws. `cases` has the number of each draw's case."""
        rows = np.empty(len(cases), dtype=np.int64)
        for case in np.unique(cases):
            count = int((cases == case).sum())
            evenly = rng.permutation((np.arange(count) + rng.random()) / count)
            rows[cases == case] = self.weights[case, :-1].cumsum().searchsorted(evenly)
        sights, levels = np.divmod(cases, len(_LEVELS))
        weights = (chances[:, None] * self.weights).reshape(len(_SIGHTS), len(_LEVELS), -1)
        found = {}
        for key, peril in self.perils.items():
            (loading, risk_load), discount = peril.loadings, peril.source.discount
            premiums, mean = np.empty((len(rows), len(peril.log_rates))), floats(0.0)
            for sight, (rates, roots) in enumerate(map(peril.seen, _SIGHTS)):
                level, row = levels[sights == sight], rows[sights == sight]
                premiums[sights == sight] = (
                    discount * (1 + loading[level, row, None]) * rates[row]
                    + risk_load[level, row, None] * roots[row]
                )
                mean = mean + discount * (weights[sight] * (1 + loading)).sum(axis=0) @ rates
                mean = mean + (weights[sight] * risk_load).sum(axis=0) @ roots
            factors, claims = weights.sum(axis=(0, 1)) @ peril.claims, peril.claims[rows]
            # The few draws that are kept are given the means of all.
            claims, premiums = claims * factors / claims.mean(0), premiums * mean / premiums.mean(0)
            priced = peril.stated_premiums if peril.is_stated and self._is_heard else mean
            found[key] = Weighed(RateDraws(peril.log_rates, claims, premiums, priced), factors)
        return found


class Weighed(NamedTuple):
    """A peril's draws after the premiums, and their mean factor on each claim rate."""

    draws: RateDraws
    factors: Floats


def weighed(
    sources: Mapping[PerilKey, Source], evidence: Sequence[Evidence], seed: int
) -> dict[PerilKey, Weighed]:
    """Weight all perils' possible truths by these premiums. Their order is no matter."""
    groups = {key: {key} for key in sources}
    for keys in (*(x.stretches for x in evidence), *((k, x.events) for k, x in sources.items())):
        together = set[PerilKey]().union(*(groups[key] for key in keys))
        groups |= dict.fromkeys(together, together)
    rng, tied = np.random.default_rng([seed, 8]), []
    for keys in sorted({tuple(sorted(x)) for x in groups.values()}):
        own = [x for x in evidence if not x.stretches.keys().isdisjoint(keys)]
        may_move = any(sources[key].certainty.may_move for key in keys)
        normal = _normal((_TRIED if may_move else _TRIED // 4) if own else DRAWS)
        events = sorted({sources[key].events for key in keys})
        claims = {x: rng.permutation(normal) if i else normal for i, x in enumerate(events)}
        perils = {
            key: _Peril(x, claims[x.events][:, :DIMENSIONS], normal[:, DIMENSIONS:])
            for key, x in ((key, sources[key]) for key in keys)
        }
        tied.append(_Tied(perils, own))
    prior = np.add.outer(np.log([*_SIGHTS.values()]), np.log([*_LEVELS.values()])).ravel()
    chances = softmax(prior + sum(x.evidence for x in tied))
    cases = chances[:-1].cumsum().searchsorted((np.arange(DRAWS) + 0.5) / DRAWS)
    return {key: found for x in tied for key, found in x.draws(chances, cases, rng).items()}
