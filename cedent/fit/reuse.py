"""Telling when a peril's earlier fit still holds."""

import json

from cedent.data.database.extraction import row_hashes
from cedent.digests import code_version, digest, recorded
from cedent.fit.past.experience import PerilExperience


def fit_key(known: PerilExperience) -> str:
    """Return a digest of all that one peril's fit reads, and of nothing else."""
    plan = known.plan
    settings = [
        *(recorded(part, {}) for part in (plan.fit, plan.frequency, plan.severity, plan.max_loss)),
        *(plan.per_event, known.line_plan.fits_curve(plan), known.line_plan.stated_to_nominal),
        *(known.plan_year, known.years.start, known.years.stop, known.seed, code_version()),
        *(known.forecast, known.latest, known.confirmed, known.inception, known.is_joined),
        plan.exposure_year,
        plan.max_claim,
        plan.expected_loss_ratio,
    ]
    frames = known.claims, known.portfolio, known.valuations
    rows = (b"" if x is None else row_hashes(x).tobytes() for x in frames)
    return digest(json.dumps(settings).encode(), *rows)
