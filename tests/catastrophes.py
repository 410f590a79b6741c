"""Synthetic catastrophe tables, and what they give by closed forms."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betainc
from scipy.stats import beta
from support import QUICK, plan_of

from cedent import solve

# The example of R's eltr, less two events.
EIGHT = pd.DataFrame(
    {
        "id": range(1, 9),
        "rate": [0.10, 0.10, 0.20, 0.20, 0.25, 0.01, 0.12, 0.14],
        "mean": [500, 200, 300, 500, 200, 1000, 250, 1000],
        "sd": [700, 500, 600, 300, 700, 1100, 400, 700],
        "exp": [1e5, 5000, 4e4, 2000, 5e4, 1e5, 5000, 6000],
    }
)


def event_table(events, seed=1, rate=3.0):
    """Heavy-tailed events whose losses average about a million."""
    rng = np.random.default_rng(seed)
    rates, mean = rng.lognormal(0, 1, events), rng.lognormal(12.7, 1.5, events)
    largest = mean * rng.uniform(4, 60, events)
    columns = {"rate": rates * rate / rates.sum(), "mean": mean}
    columns |= {"sd": mean * rng.uniform(0.3, 1.4, events), "exp": largest}
    return pd.DataFrame({"id": 1 + np.arange(events), **columns})


def shapes(table):
    share = table["mean"] / table.exp
    total = share * (1 - share) / (table.sd / table.exp) ** 2 - 1
    return (share * total).to_numpy(), ((1 - share) * total).to_numpy()


def rate_above(table, x):
    a, b = shapes(table)
    return float((table.rate * betainc(b, a, np.clip(1 - x / table.exp, 0, 1))).sum())


def largest_event(table, period):
    wanted = -np.log1p(-1 / period)
    return brentq(lambda x: rate_above(table, x) - wanted, 0, table.exp.max(), rtol=1e-7)


def layer_loss(table, priority, limit):
    a, b = shapes(table)

    def above(x):
        rest = np.clip(1 - x / table.exp, 0, 1)
        return table["mean"] * betainc(b, a + 1, rest) - x * betainc(b, a, rest)

    return float((table.rate * (above(priority) - above(priority + limit))).sum())


def year_table(tables, years, seed=2):
    """Simulate tables of the same events, each event at one quantile in all of them."""
    rng, first = np.random.default_rng(seed), tables[0]
    count = rng.poisson(first.rate.sum() * years)
    event = rng.choice(len(first), count, p=first.rate / first.rate.sum())
    level = rng.random(count)
    when = {"YearID": rng.integers(1, years + 1, count), "EventID": first.id.to_numpy()[event]}
    when["Day"] = rng.integers(1, 366, count)
    return [
        pd.DataFrame(when).assign(
            GrossLoss=x.exp.to_numpy()[event] * beta.ppf(level, *(s[event] for s in shapes(x)))
        )
        for x in tables
    ]


def written(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def line(name, file=None, kind="event_table", keys=""):
    own = f'kind = "{kind}", file = "{file or name}.csv"' + (f", {keys}" if keys else "")
    return f"[lines.{name}]\nseverity = {{ {own} }}\n"


def solved_in(folder, text, full=False):
    return solve(plan_of(QUICK + text, folder), full)


def periods(programme, field):
    return {x.period: getattr(x, field) for x in programme.return_periods}
