"""A peril's model as other years of claims might have given it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cedent.fit.counts import CountFit, resampled_counts
from cedent.fit.peril import PerilModel, tail_keys
from cedent.fit.sizes import TailFit, fit_body_and_tail, fit_curve, prior_of
from cedent.fit.tail import MOST_TAIL_CLAIMS
from cedent.losses.exposure_curves import Mbbefd


def resampler(model: PerilModel) -> Callable[[np.random.Generator], PerilModel]:
    """Small claims are binned once, here, so that a draw costs the same however many there are."""
    known, plan = model.experience, model.experience.plan
    restated, sample = model.restated, model.sample
    if restated is None:
        return lambda _: model
    if sample is not None:
        keep_above = edge = 1.0  # of damage ratios: a total loss must stay one
        if isinstance(model.sizes, TailFit):
            keep_above, edge = model.sizes.tail.threshold, restated.complete_from
            if plan.fit.threshold is None:  # each draw chooses its own among the largest claims
                largest = float(sample.amounts[-min(len(sample), MOST_TAIL_CLAIMS + 2)])
                keep_above = min(keep_above, largest)
        sample = sample.condensed(keep_above, edge)
    keep_h = known.stated_h is not None

    def draw(rng: np.random.Generator) -> PerilModel:
        sizes, counts, forecast = model.sizes, model.counts, model.forecast
        if sample is not None:
            if prior := prior_of(plan.fit):
                # The prior stands for claims too, and is as uncertain as they would be.
                prior = replace(prior, alpha=prior.alpha * prior.weight / rng.gamma(prior.weight))
            drawn, start = sample.reweighted(rng), restated.complete_from
            if isinstance(sizes, Mbbefd):
                sizes = fit_curve(drawn, start=sizes)
            else:
                sizes = fit_body_and_tail(drawn, tail_keys(known, sample, start), start, prior)
            if forecast is not None:
                forecast = forecast.with_sizes(known, restated, drawn, sizes, prior, model.cap)
        if isinstance(counts, CountFit):
            best, counts = counts, resampled_counts(restated.history, counts, keep_h, rng)
            forecast = forecast and forecast.moved(best, counts)
        return replace(model, sizes=sizes, counts=counts, forecast=forecast)

    return draw
