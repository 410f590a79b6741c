"""Synthetic claim histories whose ultimates are known.

Late claims are larger than early ones. An open claim moves by a lognormal factor each year, and
every claim is settled by the age of seven.
"""

import numpy as np
import pandas as pd

YEARS, LAST_AGE = range(2012, 2025), 7
DELAYS = np.array([0.6, 0.2, 0.1, 0.06, 0.04])
GROWTH, SPREAD, CLOSING = 1.12, 0.45, 0.3


def simulated(seed, claims=150, years=YEARS):
    """Return every claim with its ultimate, and the valuations up to the end of the last year."""
    rng = np.random.default_rng(seed)
    year = np.repeat(years, rng.poisson(claims, len(years)))
    delay = rng.choice(len(DELAYS), len(year), p=DELAYS)
    amount = rng.lognormal(10.5 + 0.2 * delay, 1.1)
    ids, is_open, rows = np.arange(len(year)).astype(str), np.ones(len(year), dtype=bool), []
    for age in range(LAST_AGE + 1):
        moves = is_open & (delay < age)
        amount = amount * np.where(
            moves, rng.lognormal(np.log(GROWTH) - SPREAD**2 / 2, SPREAD, len(year)), 1
        )
        is_open &= ~(moves & (rng.random(len(year)) < CLOSING)) & (age < LAST_AGE)
        # A settled claim is not listed again.
        listed = (moves | (delay == age)) & (year + age <= years[-1])
        row = {"line": "a", "claim_id": ids, "year": year, "amount": amount.round(2)}
        row |= {"status": np.where(is_open, "open", "closed"), "valued": year + age}
        rows.append(pd.DataFrame(row)[listed])
    found = pd.concat(rows, ignore_index=True)
    found["valuation_date"] = pd.to_datetime(found.pop("valued").astype(str) + "-12-31")
    return pd.DataFrame({"year": year, "ultimate": amount}), found


def mean_factors():
    """Return the true factors to ultimate of the counts and of open claims, the latest year first."""
    left = [1.0]
    for _ in range(LAST_AGE):
        left.insert(0, GROWTH * (CLOSING + (1 - CLOSING) * left[0]))
    return {"counts": (1 / DELAYS.cumsum()[:-1]).tolist(), "open_amounts": left[:-1]}


def plan_with(development, layers, forecast="point"):
    fit = {"inflation": 0.0, "frequency_trend": 0.0, "development": development or "none"}
    if not development:  # the late claims are missing, and are to be taken so
        fit["complete_years"] = list(YEARS[-2:])
    terms = [{"priority": priority, "limit": limit} for priority, limit in layers]
    return {
        "year": YEARS[-1] + 1,
        "analysis": {"forecast": forecast, "resamples": 0},
        "lines": {"a": {"max_loss": 1e8, "fit": fit}},
        "programmes": {"in_force": {"lines": {"a": {"layers": terms}}}},
    }
