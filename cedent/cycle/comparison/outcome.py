"""What a stored run forecast for a year that has since passed, and what came."""

import math

from cedent.errors import DamagedError
from cedent.fit.model import Model
from cedent.operations.archive.store import Archive
from cedent.progress import remark
from cedent.results.forecasts import EarlierRun, PerilOutcome
from cedent.results.results import Results


def earlier_run(archive: Archive, model: Model) -> EarlierRun | None:
    """Take the run for the latest year whose claims are in: the last approved, else the last."""
    years = {year for x in model.perils if x.restated for year in x.restated.years.tolist()}
    runs = [run for run in archive.runs() if run.year in years]
    if not runs:
        return None
    run = max(runs, key=lambda x: (x.year, x.approved is not None))
    try:
        return outcome(run.id, archive.results(run), model)
    except DamagedError as error:  # an old run must not stop a new one
        remark(f"The forecast for {run.year} cannot be shown. {error}")
        return None


def outcome(run: str, earlier: Results, model: Model) -> EarlierRun | None:
    """Set a run's forecast beside the model's claims of that year, for the perils that both have.

    The claims are developed as the plan says today, and discounted as that run did.
    """
    perils, in_doubt = [], False
    for now in model.perils:
        known, claims = now.experience, now.restated
        line = earlier.lines.get(known.line)
        then = line.perils.get(known.name) if line else None
        if line is None or then is None or claims is None or earlier.year not in claims.years:
            continue
        place = claims.years.tolist().index(earlier.year)
        least, own = then.severity.reporting_threshold or 0.0, claims.year == earlier.year
        reported = claims.developed >= least
        # If the year's threshold was higher than the run took it to be, claims are missing.
        thresholds = (claims.truncation * claims.developed / claims.amount)[own]
        in_doubt |= bool(thresholds.max(initial=0.0) > least * (1 + 1e-9))
        actual = claims.by_year(claims.developed * reported) * claims.late_claims
        perils.append(
            PerilOutcome(
                line=known.line,
                peril=known.name,
                expected=then.comparable_loss or then.expected_loss,
                actual=float(actual[place]) * line.discount_factor,
            )
        )
        in_doubt |= bool(claims.in_doubt[place])
    if not perils or earlier.year is None:
        return None
    expected, came = sum(x.expected for x in perils), sum(x.actual for x in perils)
    found = EarlierRun(
        run=run, year=earlier.year, perils=perils, expected=expected, actual=came, in_doubt=in_doubt
    )
    gross = earlier.programmes["gross"]
    if in_doubt or not math.isclose(expected, gross.mean, rel_tol=1e-6):
        return found
    losses = {x.period: x.annual_loss for x in gross.return_periods if x.annual_loss is not None}
    return found.updated(
        var_99_5=gross.var_99_5,
        rarer_than=max((period for period, x in losses.items() if x < came), default=None),
        commoner_than=min((period for period, x in losses.items() if x >= came), default=None),
    )
