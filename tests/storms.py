"""A synthetic property book whose storms each bring many claims, and its true layer costs."""

import numpy as np
import pandas as pd

LARGEST_RISK, LARGEST_EVENT = 8e6, 120e6
PER_RISK = {"per": "risk", "priority": 1e6, "limit": 4e6, "event_limit": 8e6}
PER_EVENT = {"per": "event", "priority": 4e6, "limit": 20e6, "min_risks": 2}


def claims_of(rng, years, kind="many", first_year=1997):
    """Fires that come alone, and storms of "many" claims, of "large" ones, or only of "small" ones."""
    fires, storms = rng.poisson(12 * years), rng.poisson(3 * years)
    strength = np.minimum(1 + rng.pareto(1.7, storms), 60)
    more, larger = (strength, 1.0) if kind == "many" else (strength**0.3, strength**0.7)
    event = np.arange(storms).repeat(2 + rng.poisson(6 * more))
    sizes = 60e3 * (1 + rng.pareto(1.6, len(event))) * (larger * np.ones(storms))[event]
    if kind == "small":
        event = np.arange(storms).repeat(2 + rng.poisson(40 * strength))
        sizes = rng.gamma(1.0, 50e3, len(event))
    amounts = np.minimum(np.append(sizes, 80e3 * (1 + rng.pareto(1.5, fires))), LARGEST_RISK)
    event = np.append(event, storms + np.arange(fires))
    year, day = rng.integers(years, size=storms + fires), rng.integers(365, size=storms + fires)
    rows = {"line": "Property", "year": first_year + year[event], "amount": amounts.round()}
    return pd.DataFrame(rows | {"event": event, "day": day[event], "is_storm": event < storms})


def recorded(seed, years=30, kind="many"):
    """The claims as a company would hold them."""
    rows = claims_of(np.random.default_rng(seed), years, kind, 2027 - years)
    dates = pd.to_datetime(rows.year.astype(str), format="%Y") + pd.to_timedelta(rows.day, "D")
    ids = ("S" + rows.event.astype(str)).where(rows.is_storm)
    return rows[["line", "amount"]].assign(loss_date=dates, event_id=ids)


def by_year(rows, years):
    """Each year's gross claims, and what the two layers pay, by plain sums over the claims."""
    parts = rows.assign(part=np.clip(rows.amount - 1e6, 0, 4e6))
    events = parts.groupby("event").agg({"year": "first", "amount": "sum", "part": "sum"})
    per_risk = np.minimum(events.part, 8e6)
    per_event = np.clip(events.amount - per_risk - 4e6, 0, 20e6) * (
        parts.groupby("event").size() > 1
    )
    year = events.year - events.year.min()
    return [np.bincount(year, x, years) for x in (events.amount, per_risk, per_event)]


def truth(kind="many", years=60_000):
    return by_year(claims_of(np.random.default_rng(0), years, kind), years)


def plan(layers=(PER_RISK, PER_EVENT), **keys):
    line = {"max_loss": LARGEST_EVENT, "max_claim": LARGEST_RISK, "premium": 12e6} | keys
    return {
        "year": 2027,
        "inflation": 0,
        "analysis": {"simulated_years": 20_000, "resamples": 10},
        "lines": {"Property": line},
        "programmes": {"in_force": {"lines": {"Property": {"layers": [*layers]}}}},
    }
