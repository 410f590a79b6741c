"""Loss models that the plan states."""

import math

from cedent.data.plan_files import read_curve
from cedent.errors import DataError, ModelError
from cedent.fit.catastrophes.cat_models import TableModel, table_model
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd, tabulated, with_mean
from cedent.losses.profile import ProfileSeverity, RiskProfile
from cedent.losses.severity import Severity
from cedent.notices import Question
from cedent.plan import losses as keys


def stated_severity(stated: keys.StatedSeverity, profile: RiskProfile | None) -> Severity:
    """Return the claim sizes that these keys state. An exposure curve needs the risk profile."""
    if isinstance(stated, keys.ExposureCurve):
        return over_profile(_damage_ratio(stated), profile)
    if isinstance(stated, keys.EventTable | keys.YearTable):
        return _settled(keys.StatedLosses(severity=stated)).severity
    return stated.distribution()


def _settled(plan: keys.StatedLosses) -> TableModel:
    """Read a table that belongs to no peril, and so has no other way to ask its questions."""
    found = table_model(plan)
    if asked := [f"{x.message} {x.mend}" for x in found.table.notices if isinstance(x, Question)]:
        raise DataError("\n".join(asked))
    return found


def over_profile(ratio: Severity, profile: RiskProfile | None) -> ProfileSeverity:
    """Apply a damage ratio to the sums insured of a risk profile, which must be known."""
    if profile is None:
        raise ModelError(
            "an exposure curve needs sums insured. Import portfolio rows with sum_insured (and "
            "risks, for bands), or state the one sum insured as max_loss."
        )
    return ProfileSeverity.over(ratio, profile)


def _damage_ratio(curve: keys.ExposureCurve) -> Severity:
    ratio: Severity
    if curve.file is not None:
        ratio = tabulated(*read_curve(curve.file))
    elif curve.b is not None and curve.g is not None:
        ratio = Mbbefd(curve.b, curve.g)
    else:
        ratio = Mbbefd.swiss_re(curve.c or 0.0)
    return ratio if curve.mean_damage_ratio is None else with_mean(ratio, curve.mean_damage_ratio)


def stated_frequency(plan: keys.StatedLosses) -> Frequency:
    """Return a frequency that is not fitted. A stated mean overrides an implied one."""
    if isinstance(plan.severity, keys.ModelTable):
        return _settled(plan).frequency
    stated = plan.frequency or keys.StatedFrequency()
    mean = stated.mean
    if mean is None and isinstance(plan.severity, keys.SumsAtRisk):
        mean = sum(c.risks * c.rate for c in plan.severity.classes)
    if mean is None:
        raise ModelError("the number of claims is not stated. Add frequency.mean.")
    return Frequency(mean, stated.h or math.inf)


def require_mean(severity: Severity) -> Severity:
    """Return a severity, or refuse it if it has no finite mean."""
    if math.isinf(severity.mean):
        raise ModelError("with an alpha of 1 or less the claims have no mean. State a max_loss.")
    return severity
