"""What an actuary would want to be told about a peril's data and fit."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cedent.errors import Notice
from cedent.fit.counts import LEAST_TREND_YEARS, CountFit
from cedent.fit.experience import PerilExperience
from cedent.fit.peril import PerilModel
from cedent.fit.restatement import Restated
from cedent.fit.sizes import TailFit
from cedent.results.models import PerilResult
from cedent.words import amount, counted

_FAR = 1.25
_FEW_YEARS = 5
_HEAVY = 1.15  # a Pareto alpha


def cautions(model: PerilModel, result: PerilResult) -> Iterator[Notice]:
    known = model.experience
    yield from model.notices
    if math.isinf(model.peril.severity.second_moment):
        yield known.notice(
            "infinite_variance",
            "with an alpha of 2 or less and no largest claim, the uncovered loss has no variance.",
            "State a max_loss.",
        )
    if known.claims is None or model.restated is None:
        return
    yield from _duplicates(known, known.claims[known.claims.single])
    yield from _claims(model, model.restated)
    if isinstance(model.counts, CountFit):
        yield from _counts(model, model.counts)
    experienced, modelled = result.experienced_loss, result.comparable_loss
    if experienced and modelled and not 1 / _FAR <= modelled / experienced <= _FAR:
        yield known.notice(
            "model_far_from_experience",
            f"the model expects {amount(modelled)} a year, but the restated years average "
            f"{amount(experienced)}. A few large claims, present or absent, can explain that.",
            "Look at the fitted tail, and check max_loss and fit.threshold.",
        )
    if (alpha := result.severity.alpha) is not None and alpha < _HEAVY and known.plan.max_loss:
        yield known.notice(
            "rests_on_max_loss",
            "its large claims become rarer so slowly that the average and the 1-in-200 loss "
            f"depend much on the largest possible one, stated as {amount(known.plan.max_loss)}.",
            "Try other values of max_loss with `cedent solve --set`.",
        )
    if (p_value := result.severity.p_value) is not None and p_value < 0.05:
        yield known.notice(
            "poor_tail_fit",
            f"the fitted tail does not describe the large claims well (p = {p_value:.3f}).",
            "Raise fit.threshold, or try the other fit.tail.",
        )


def _duplicates(known: PerilExperience, claims: pd.DataFrame) -> Iterator[Notice]:
    same_rows = claims.duplicated()
    same_ids = (claims.claim_id != "") & claims.claim_id.duplicated() & ~same_rows
    found = [
        f"{counted(int(rows.sum()), 'row', verb)} {what} ({amount(claims.amount[rows].sum())})"
        for rows, verb, what in (
            (same_rows, "repeat", "another row in every column"),
            (same_ids, "share", "a claim_id with another row"),
        )
        if rows.any()
    ]
    if found:
        yield known.notice(
            "suspected_duplicates",
            f"{', and '.join(found)}. All were kept as claims of their own.",
            "If they are copies or part payments, merge them and import with --replace.",
        )


def _claims(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known = model.experience
    if known.plan.severity is None and not known.plan.fit.given(["inflation", "index"]):
        yield known.notice(
            "no_inflation",
            "past claims were taken at their recorded amounts, with no inflation.",
            "State fit.inflation or fit.index; 0 if the amounts are restated already.",
        )
    if above := int((claims.amount > model.cap * (1 + 1e-6)).sum()):
        yield known.notice(
            "claims_above_max_loss",
            f"max_loss is exceeded by {counted(above, 'restated claim')}, the largest at "
            f"{amount(claims.amount.max())}. The model cuts them off at {amount(model.cap)}.",
            "Raise max_loss, unless today's limits rule such claims out.",
        )
    if below := int(claims.count @ (claims.amount < claims.complete_from)):
        yield known.notice(
            "claims_below_threshold",
            f"{counted(below, 'claim', 'lie')} below {amount(claims.complete_from)}, the highest "
            "reporting threshold in the plan year's money. The counts start there, as only from "
            "there on are all years complete.",
            "Include claims of that size in fit.small_claims.",
        )
    if model.large_claims_only:
        yield known.notice(
            "large_claims_only",
            f"only claims from {amount(claims.complete_from)} up are known, so the totals are "
            "for large claims only, and no proportional treaty is considered for the line.",
            "State the yearly total of the smaller ones as fit.small_claims = { mean, cv }.",
        )
    median = np.quantile(claims.recorded, 0.5, weights=claims.count, method="inverted_cdf")
    cut_off = claims.recorded.min() > 0.4 * median
    if cut_off and claims.complete_from == 0 and isinstance(model.sizes, TailFit):
        yield known.notice(
            "suspected_reporting_threshold",
            f"no claim is below {amount(claims.recorded.min())}. If smaller ones were not "
            "recorded, the totals and any proportional treaty are understated.",
            "State fit.reporting_threshold.",
        )


def _counts(model: PerilModel, fit: CountFit) -> Iterator[Notice]:
    known, test, years = model.experience, model.estimates.trend_test, len(fit.expected)
    if known.plan.frequency is None or known.plan.frequency.h is None:
        mend = "State frequency = { h = ... } if you know better."
        if years < _FEW_YEARS:
            message = f"{counted(years, 'year')} can say little of how the claim rate fluctuates."
            yield known.notice("few_years", message, mend)
        if math.isinf(fit.frequency.h):
            message = "the yearly counts vary no more than by chance, so they are taken as Poisson."
            yield known.notice("poisson_counts", message, mend)
    if test is None or not test.significant:
        return
    found = f"the claim frequency changes by {test.rate:+.1%} a year (p = {test.p_value:.2g})"
    if fit.trend_fitted:
        ahead = (known.plan_year or 0) - known.years[-1]
        yield known.notice(
            "frequency_trend",
            f"{found}. The trend is carried on for {counted(ahead, 'year')} to the plan year, "
            f"which changes the frequency by {(1 + test.rate) ** ahead - 1:+.0%}.",
            "Set fit.frequency_trend to 0 or another rate if it will not go on.",
        )
    elif fit.trend == 0:
        why = "the plan sets it to 0"
        if known.plan.fit.frequency_trend == "auto":
            why = f"there are fewer than {LEAST_TREND_YEARS} complete years"
        yield known.notice(
            "frequency_trend_unused",
            f"{found}. It is not used, as {why}; it then passes for fluctuation, which favours "
            "proportional cover.",
            "State fit.frequency_trend if the trend is real.",
        )
