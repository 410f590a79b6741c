"""Other views of a peril than the one that the plan relies on, to rate its layers by."""

from dataclasses import replace

from cedent.errors import InputError, about
from cedent.fit.peril import PerilModel, fit_peril
from cedent.plan.losses import ExposureCurve, StatedFrequency


def fitted_view(model: PerilModel) -> PerilModel | None:
    """Return the peril as fitted to its claims, or as its catastrophe model has it.

    Beside a stated curve it is fitted for this alone, if there are enough claims.
    """
    known = model.experience
    if not isinstance(known.plan.severity, ExposureCurve):
        return model.by_claims if known.plan.is_fitted or known.plan.has_table else None
    if model.with_history.restated is None:
        return None
    stated = dict.fromkeys(("severity", "expected_loss_ratio", "frequency", "exposure_year"))
    # Its claims can be no larger than under the curve.
    unstated = known.with_keys(**stated, max_loss=model.peril.severity.maximum)
    try:
        return fit_peril(unstated)
    except InputError:  # too few claims to fit, which is why the plan states a curve
        return None


def exposure_view(model: PerilModel) -> PerilModel | None:
    """Return the peril on its stated exposure curve, if it has one."""
    known, rating = model.experience, model.experience.plan.exposure_rating
    if rating is None:
        return model if isinstance(known.plan.severity, ExposureCurve) else None
    keys = rating.model_dump(exclude={"expected_loss_ratio"})
    stated = {
        "severity": ExposureCurve(kind="exposure_curve", **keys),
        "frequency": StatedFrequency(mean=None if rating.expected_loss_ratio else 1.0),
        "expected_loss_ratio": rating.expected_loss_ratio,
        "exposure_year": None,
    }
    with about("exposure_rating"):
        found = fit_peril(replace(known.with_keys(**stated), claims=None))
    claims = found.peril.frequency.mean
    if rating.expected_loss_ratio is None:  # the curve only spreads the loss that the fit expects
        start = model.large_claims_from * (model.small_claims is None)
        sizes = found.peril.severity
        seen = sizes.mean - sizes.moments_to(start)[0] + start * sizes.survival(start)
        claims = (
            model.peril.mean + (model.small_claims.mean if model.small_claims else 0.0)
        ) / seen
    return replace(found, counts=replace(model.peril.frequency, mean=claims))
