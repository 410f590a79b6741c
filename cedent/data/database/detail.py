"""Which claims a fit needs one by one. The smaller ones may come summarised."""

import math

import numpy as np
import pandas as pd

from cedent.data.names import respellings, respelt
from cedent.data.plan_files import read_index
from cedent.plan import Plan
from cedent.plan.lines import LinePlan
from cedent.plan.losses import ExposureCurve

MOST_TAIL_CLAIMS = 2000  # a tail is fitted to no more
# A line with fewer claims is not worth summarising.
_LEAST_CLAIMS = 5 * MOST_TAIL_CLAIMS


def single_claims_from(plan: Plan, classes: pd.DataFrame) -> dict[str, float]:
    """Return for each line the recorded amount from which every claim is needed singly."""
    with_contracts = {refund.line for refund in plan.refunds.values()}
    found, names = {}, respellings(classes.line, plan.lines)
    for name, own in classes.groupby(respelt(classes.line, names)):
        line = plan.lines.get(str(name))
        if name in with_contracts:
            found[str(name)] = 0.0
        elif line is None or not any(
            x.is_fitted or x.keeps_history for x in line.all_perils.values()
        ):
            found[str(name)] = math.inf
        else:
            found[str(name)] = 0.0 if _needs_all(line) else _tail_start(plan, line, own)
    return found | {spelt: found[name] for spelt, name in names.items()}


def _needs_all(line: LinePlan) -> bool:
    """Perils, events, sums insured, thresholds and open amounts all go by the single claim."""
    fit = line.fit
    by_risk = line.fits_curve(line) or isinstance(line.severity, ExposureCurve)
    by_claim = fit.reporting_threshold is not None or fit.factors.open_amounts
    return bool(line.perils or line.per_event or line.cat_xl or by_risk or by_claim)


def _tail_start(plan: Plan, line: LinePlan, classes: pd.DataFrame) -> float:
    """Low enough that, after indexing, every claim that could be in the tail is above it."""
    year, data = classes.year.astype(float), plan.data
    first = line.fit.first_year or (data and data.first_year) or year.min()
    stated = line.fit.last_year or (data.last_year if data else None)
    last = stated or min(year.max(), (plan.year or math.inf) - 1)
    used = classes[year.between(first, last) & ~year.isin(line.fit.exclude_years)]
    used = used.sort_values("amount", ascending=False)
    if used["count"].sum() < _LEAST_CLAIMS:
        return 0.0
    start = used.amount.iloc[used["count"].cumsum().searchsorted(MOST_TAIL_CLAIMS + 2)]
    # The plan year may be left to the data, so allow for a few years more.
    ages = np.array([0, (plan.year or last + 5) - first])
    index = (1 + line.fit.with_inflation(plan.inflation).inflation) ** ages
    if line.fit.index is not None:
        index = np.array(list(read_index(line.fit.index).values()))
    return float(min(start, line.fit.threshold or math.inf) * index.min() / index.max())
