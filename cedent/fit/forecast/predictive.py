"""A peril's predictive forecast: its count and its claim size, with the uncertainty of the fit."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cedent.errors import ModelError
from cedent.fit.counts import CountFit
from cedent.fit.forecast.predictive_counts import claim_rate
from cedent.fit.forecast.predictive_sizes import predictive_curve, predictive_tail
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.restatement import Restated
from cedent.fit.sample import Sample
from cedent.fit.sizes import TailFit
from cedent.fit.tail import Prior
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.severity import Severity
from cedent.words import amount

_FEWEST_A_YEAR = 5.0  # rarer claims count as ordinary up to the largest of so many


@dataclass(frozen=True, eq=False)
class Forecast:
    """What stands in for the best fit. A part is None where the plan states it."""

    sizes: Severity | None = None  # claims, or under an exposure curve damage ratios
    thresholds: list[float] = field(default_factory=list)
    pareto_weight: float | None = None
    frequency: Frequency | None = None  # of the claims above any reporting threshold
    level_variance: float = 0.0  # the part of its 1/h that further years do not even out

    def moved(self, best: CountFit, drawn: CountFit) -> "Forecast":
        """Return the forecast with its count moved as a resample has moved the best fit."""
        if self.frequency is None:
            return self
        noise = float(np.mean(1 / best.expected))
        widening = (noise + 1 / drawn.frequency.h) / (noise + 1 / best.frequency.h)
        variance = max((noise + 1 / self.frequency.h) * widening - noise, self.level_variance)
        mean = self.frequency.mean * drawn.frequency.mean / best.frequency.mean
        return replace(self, frequency=Frequency(mean, 1 / variance))

    def with_sizes(
        self,
        known: PerilExperience,
        claims: Restated,
        sample: Sample,
        best: Severity | TailFit,
        prior: Prior | None,
        cap: float,
    ) -> "Forecast":
        """Return the forecast with the sizes that this sample predicts."""
        if isinstance(best, Mbbefd):
            return replace(self, sizes=predictive_curve(sample, best))
        assert isinstance(best, TailFit)
        if math.isinf(cap):
            raise ModelError(
                "the forecast needs the largest claim that is possible, as past claims cannot rule "
                "out a tail with no mean. State it as max_loss; the largest seen is "
                f"{amount(sample.amounts[-1])}."
            )
        sizes, thresholds, weight = predictive_tail(
            sample, best, claims.complete_from, known.plan.fit, prior, cap
        )
        return replace(self, sizes=sizes, thresholds=thresholds, pareto_weight=weight)

    def with_count(self, known: PerilExperience, claims: Restated, best: Peril) -> "Forecast":
        """Return the forecast with the count that the past years predict."""
        trend, h = known.plan.fit.frequency_trend, known.stated_h
        rate = claim_rate(claims.history, claims.in_doubt, None if trend == "auto" else trend, h)
        spread = _ordinary_spread(best)
        size_variance = 0.0
        if self.sizes is not None:
            # A curve also describes the claims that were too small to be reported.
            reported = claims.history.exposure.sum() * best.frequency.mean
            size_variance = spread / max(float(claims.count.sum()), float(reported))
        frequency = rate.negative_binomial((1 + spread) / best.frequency.mean, size_variance)
        return replace(
            self, frequency=frequency, level_variance=rate.level_variance + size_variance
        )


def _ordinary_spread(peril: Peril) -> float:
    """Return the squared coefficient of variation of claims, cut off at a usual year's largest.

    That is about what an insurer keeps. Larger claims carry their uncertainty in the tail.
    """
    claims = Frequency(max(peril.frequency.mean, _FEWEST_A_YEAR))
    usual = Book((replace(peril, frequency=claims),)).largest_claim(1 / -math.expm1(-1), 1e-3)
    mean, second = peril.severity.moments_to(usual or math.inf)
    return max(second / mean**2 - 1, 0.0)
