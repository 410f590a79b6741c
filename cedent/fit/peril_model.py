"""One peril's model, stated or fitted."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cedent.errors import ModelError
from cedent.fit.catastrophes.blends import blend
from cedent.fit.catastrophes.cat_models import Table
from cedent.fit.counts import CountFit
from cedent.fit.estimates import Estimates
from cedent.fit.forecast.predictive import Forecast
from cedent.fit.limits import LimitMix
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.restatement import Restated
from cedent.fit.sample import Sample
from cedent.fit.sizes import TailFit
from cedent.fit.stated import over_profile
from cedent.fit.vintage import Growth
from cedent.losses.book import Peril, attritional_peril
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.make_up import MakeUp
from cedent.losses.profile import RiskProfile
from cedent.losses.reweighted import Tilt
from cedent.losses.severity import Severity
from cedent.notices import Notice
from cedent.numerics import Floats


@dataclass(frozen=True, eq=False)
class PerilModel:
    """One peril's claim counts and claim sizes, with the experience that they rest on."""

    experience: PerilExperience
    sizes: Severity | TailFit | Mbbefd
    counts: Frequency | CountFit
    cap: float
    profile: RiskProfile | None
    restated: Restated | None = None
    sample: Sample | None = None  # what the sizes were fitted to
    estimates: Estimates = field(default_factory=Estimates)
    notices: tuple[Notice, ...] = ()
    mix: LimitMix | None = None  # the policy limits that its claims meet
    forecast: Forecast | None = None  # if there is one, `peril` follows it and not the best fit
    growth: Growth = field(default_factory=Growth)  # is in the stated sizes and counts already
    table: Table | None = None
    history: Restated | None = None  # the recorded claims of a peril that is not fitted to them
    others: tuple["PerilModel", ...] = ()  # one for each of the plan's `other_models`
    tilt: Tilt | None = None  # by which premiums have moved the forecast
    make_up: MakeUp | None = None  # the claims of its events, if those are fitted

    @cached_property
    def with_history(self) -> "PerilModel":
        """The model with any recorded claims as `restated`, though nothing is fitted to them."""
        return self if self.history is None else replace(self, restated=self.history)

    @property
    def blend(self) -> list[tuple[float, "PerilModel"]]:
        """Its own model and the others, each with its weight if that is above zero."""
        weights = [x.weight for x in self.experience.plan.other_models] if self.others else []
        pairs = zip((1 - sum(weights), *weights), (self, *self.others), strict=True)
        return [(weight, model) for weight, model in pairs if weight > 0]

    @cached_property
    def blended(self) -> Peril:
        """The peril as the account holds it, with all its models at their weights."""
        return blend([(weight, [model.peril]) for weight, model in self.blend])[0]

    @cached_property
    def best_fit(self) -> "PerilModel":
        """The model that takes its fitted parameters as true."""
        return self if self.forecast is None else replace(self, forecast=None, tilt=None)

    @cached_property
    def by_claims(self) -> "PerilModel":
        """The model as its claims alone give it, with no regard for premiums."""
        return self if self.tilt is None else replace(self, tilt=None)

    @property
    def discount(self) -> float:
        """The present value of a claim of 1 in its line."""
        return self.experience.line_plan.discount

    @property
    def large_claims_from(self) -> float:
        """The model holds no single claim below this amount."""
        return (
            self.restated.complete_from if self.restated and isinstance(self.sizes, TailFit) else 0
        )

    @property
    def large_claims_only(self) -> bool:
        """Whether the claims below its reporting threshold are in no figure."""
        return self.large_claims_from > 0 and self.experience.plan.fit.small_claims is None

    @cached_property
    def uncapped(self) -> Severity:
        """A claim, before the largest claim and policy limits."""
        predicted = self.forecast and self.forecast.sizes
        if isinstance(self.sizes, TailFit):
            return predicted or self.sizes.severity
        if isinstance(self.sizes, Mbbefd):
            return over_profile(predicted or self.sizes, self.profile)
        return self.sizes

    @property
    def reported_frequency(self) -> Frequency:
        """The plan year's number of such claims as the experience counts."""
        best = self.counts.frequency if isinstance(self.counts, CountFit) else self.counts
        return (self.forecast and self.forecast.frequency) or best

    @cached_property
    def peril(self) -> Peril:
        """The peril as the forecast has it: its frequency, and its capped claim sizes."""
        frequency = self.reported_frequency
        if isinstance(self.counts, CountFit) and not isinstance(self.sizes, TailFit):
            frequency = replace(frequency, mean=frequency.mean / self.share_reported)
        known = self.experience
        severity = self.uncapped.capped(self.cap)
        if self.mix is not None:
            severity = self.mix.limits.applied(severity)
        start = self.large_claims_from
        peril = Peril(
            frequency,
            severity,
            known.line,
            known.name,
            known.plan.per_event,
            known_from=start,
            make_up=self.make_up,
            hides_events=known.hides_events,
        )
        return self.tilt.applied(peril) if self.tilt else peril

    @cached_property
    def limited_amounts(self) -> Floats:
        """Each restated claim as far as the plan year's policy would pay it, before max_loss."""
        if (claims := self.restated) is None:
            return np.empty(0)
        limits = math.inf if self.mix is None else self.mix.of_claims(claims.policy_limit)
        return np.minimum(claims.amount, limits)

    @property
    def share_reported(self) -> float:
        """The share of the model's claims that reach the reporting threshold."""
        if self.restated is None or self.restated.complete_from == 0:
            return 1.0
        share = self.uncapped.survival(self.restated.complete_from * (1 - 1e-12))
        if share == 0:
            raise ModelError(
                "no claim of this severity reaches the reporting threshold. Check both."
            )
        return share

    @property
    def small_claims(self) -> Peril | None:
        """The stated total of the claims below the reporting threshold, if any."""
        known = self.experience
        if (small := known.plan.fit.small_claims) is None:
            return None
        return attritional_peril(known.line, known.name, small.mean * self.growth.total, small.cv)

    @property
    def volume(self) -> Floats:
        """What takes each past year's number of claims to the plan year."""
        if self.restated is None:
            return np.empty(0)
        trend = self.counts.trend if isinstance(self.counts, CountFit) else 0.0
        history = self.restated.history
        return 1 / (history.exposure * (1 + trend) ** history.time)

    @property
    def volume_before_fitted_trend(self) -> Floats:
        """The same by what is known or stated alone, so that it can be held against the model."""
        if self.restated and isinstance(self.counts, CountFit) and self.counts.trend_fitted:
            return 1 / self.restated.history.exposure
        return self.volume
