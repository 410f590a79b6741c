"""A peril's model held against its own claims, and the fits that found no answer."""

import math
from collections.abc import Iterator

import numpy as np

from cedent.fit.checks.cautions import level_step
from cedent.fit.counts import LEAST_H, CountFit
from cedent.fit.diagnostics import comparison
from cedent.fit.past.restatement import Restated
from cedent.fit.peril import PerilModel
from cedent.fit.sizes import TailFit, curve_at_bound
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.exposure_curves import Mbbefd
from cedent.notices import Notice, Question
from cedent.numerics import Floats

# A model is far from its claims, or refuted by them, beyond this factor and below this chance.
_FAR, _REFUTED = (1.25, 0.02), (1.75, 0.001)
_OTHER_UNIT = 100
_MATERIAL = 0.05


def fit_questions(model: PerilModel) -> Iterator[Notice]:
    """Yield the doubts about a peril's model. The slighter ones are warnings."""
    if (claims := model.with_history.restated) is None:
        return
    yield from _against_claims(model.with_history, claims)
    if model.restated is not None:
        yield from _above_cap(model, claims)
        yield from _bounds(model)


def _against_claims(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known, (_, experienced, modelled) = model.experience, comparison(model, claims)
    if not (experienced and modelled and _is_beyond(model, claims, experienced, modelled, *_FAR)):
        return
    step = level_step(model, claims)
    if model.table:
        source = "table"
    elif known.plan.expected_loss_ratio:
        source = "loss_ratio"
    elif known.plan.severity or not known.plan.fits_count:
        source = "stated"
    else:
        source = "curve" if isinstance(model.sizes, Mbbefd) else "fit"
    # What the plan states is its own choice. A table is asked about if it is out by a unit.
    is_fitted = model.sample is not None and known.plan.fits_count
    factor = _REFUTED[0] if is_fitted else _OTHER_UNIT if model.table else math.inf
    refuted = _is_beyond(model, claims, experienced * (1 + step), modelled, factor, _REFUTED[1])
    say = Question if refuted else Notice
    yield say(
        "model_far_from_experience",
        known.label,
        key=known.key,
        modelled=modelled,
        experienced=experienced,
        step=step if abs(step) > _MATERIAL else None,
        source=source,
    )


def _is_beyond(
    model: PerilModel,
    claims: Restated,
    experienced: float,
    modelled: float,
    factor: float,
    chance: float,
) -> bool:
    """Say whether the model would so seldom give years with so high or so low an average."""
    if 1 / factor <= modelled / experienced <= factor:
        return False
    peril, years = model.peril, float((1 / model.volume_before_fitted_trend).sum())
    sizes = peril.severity
    if (start := claims.complete_from * (1 - 1e-12)) or peril.table_years:
        cells = in_cells(sizes, [start])
        sizes = Discrete(cells.amounts * (cells.amounts >= start), cells.probabilities)
    # A fitted rate has taken up the fluctuation of these very years.
    h = math.inf if isinstance(model.counts, CountFit) else peril.frequency.h * len(claims.years)
    total = AnnualLoss(Book((Peril(Frequency(peril.frequency.mean * years, h), sizes),)), 1e-2)
    if experienced < modelled:
        return experienced * years < total.value_at_risk(chance)
    return experienced * years > total.value_at_risk(1 - chance)


def _above_cap(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    """Ask about claims that were far larger than any can be. Inflation alone is no reason to."""
    known, amounts = model.experience, np.maximum(model.limited_amounts, claims.recorded)
    if not (above := int((amounts > model.cap * (1 + 1e-6)).sum())):
        return
    is_stated = known.plan.max_loss == model.cap
    found = {
        "key": known.key,
        "stated": is_stated,
        "cap": model.cap,
        "claims": above,
        "largest": amounts.max(),
    }

    def matters(sizes: Floats) -> bool:
        cut = claims.count @ np.maximum(sizes - model.cap, 0.0)
        return bool(cut > _MATERIAL * (claims.count @ sizes))

    sizes = np.minimum(claims.recorded, claims.amount)
    if not is_stated:  # a claim with a higher limit of its own shows that limits were lowered
        sizes = np.where(np.isnan(claims.policy_limit), sizes, np.minimum(sizes, model.cap))
    if matters(sizes):
        yield Question("claims_above_max_loss", known.label, **found)
    else:
        yield Notice("claims_cut_off", known.label, minor=not matters(amounts), **found)


def _bounds(model: PerilModel) -> Iterator[Notice]:
    """Ask about a fit that found no best value within its range, and stopped at the edge."""
    known, sizes, counts = model.experience, model.sizes, model.counts
    if (
        model.forecast is None
        and isinstance(sizes, TailFit)
        and sizes.tail.maximum < min(model.cap, 1.05 * sizes.claims.amounts[-1])
    ):
        yield Question(
            "fit_at_bound.tail",
            known.label,
            key=known.key,
            xi=sizes.tail.xi,
            end=sizes.tail.maximum,
        )
    if isinstance(sizes, Mbbefd) and curve_at_bound(sizes):
        yield Question("fit_at_bound.curve", known.label, key=known.key, b=sizes.b, g=sizes.g)
    if isinstance(counts, CountFit) and known.stated_h is None and counts.frequency.h <= LEAST_H:
        yield Question("fit_at_bound.counts", known.label, key=known.key, h=LEAST_H)
