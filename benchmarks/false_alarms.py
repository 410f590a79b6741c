"""How often a plan is refused, and each warning fires, on clean synthetic books.

uv run benchmarks/false_alarms.py
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from timing import print_header, print_row

from cedent import stages
from cedent.advice.advice import advise
from cedent.advice.robustness.backtest import years_to_score
from cedent.columns import CLAIMS, PORTFOLIO, Column
from cedent.data.tables import Tables
from cedent.errors import InputError
from cedent.notices import NOTES
from cedent.numerics import Floats
from cedent.plan import Plan
from cedent.plan.load import plan_from

BOOKS = 200  # of each kind
PLAN_YEAR, INFLATION, MAX_LOSS = 2026, 0.03, 10e6


@dataclass(frozen=True)
class Kind:
    claims: float  # a year
    h: float
    years: int
    sizes: str
    limits: bool = False
    ids: bool = True
    seasonal: bool = False
    events: bool = False


KINDS = {
    "A": Kind(5, 25, 15, "pareto"),
    "B": Kind(30, 25, 10, "lognormal", ids=False),
    "C": Kind(30, 5, 6, "burr", seasonal=True),
    "D": Kind(260, 60, 10, "pareto", limits=True),
    "E": Kind(300, 10, 20, "lognormal", seasonal=True),
    "F": Kind(3000, 100, 10, "burr", ids=False),
    "G": Kind(3, 1000, 20, "pareto", seasonal=True, events=True),
}


def sizes(kind: Kind, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw claims in the plan year's money, before their limits, and the limits."""
    amounts = rng.lognormal(np.log(6000), 1.6, count)
    if kind.sizes == "pareto":
        amounts = np.where(amounts > 80_000, 80_000 * (1 + rng.pareto(1.5, count)), amounts)
    elif kind.sizes == "burr":
        amounts = 10_000 * rng.pareto(1.5, count) ** (1 / 1.2)
    limits = rng.choice([1e6, 3e6, MAX_LOSS], count, p=[0.3, 0.4, 0.3])
    return amounts, limits if kind.limits else np.full(count, MAX_LOSS)


def frame(columns: tuple[Column, ...], values: dict[str, object]) -> pd.DataFrame:
    blank = {c.name: {"text": "", "date": pd.NaT}.get(c.kind, np.nan) for c in columns}
    return pd.DataFrame(blank | values)


def tables(kind: Kind, rng: np.random.Generator) -> Tables:
    years = np.arange(PLAN_YEAR - kind.years, PLAN_YEAR + 1)
    size = np.exp(rng.normal(0.02, 0.04, len(years)).cumsum())
    size /= size[-1]
    rates = kind.claims * rng.gamma(kind.h, 1 / kind.h, kind.years)
    year = np.repeat(years[:-1], rng.poisson(rates if kind.events else rates * size[:-1]))
    amounts, limits = sizes(kind, len(year), rng)
    scale = (1 + INFLATION) ** (year - PLAN_YEAR) * (size[year - years[0]] if kind.events else 1)
    amounts = np.minimum(amounts * scale, limits if kind.limits else MAX_LOSS * scale)
    days = 365 * (rng.beta(3, 3, len(year)) if kind.seasonal else rng.random(len(year)))
    claims = {
        "line": "a",
        "year": year,
        "amount": np.maximum(amounts.round(), 1.0),
        "loss_date": pd.to_datetime(year.astype(str)) + pd.to_timedelta(days.astype(int), "D"),
        "claim_id": np.arange(len(year)).astype(str) if kind.ids else "",
        "policy_limit": limits if kind.limits else np.nan,
    }
    book = {"line": "a", "year": years, "exposure": 10_000 * size}
    return Tables(frame(CLAIMS, claims).assign(count=1.0, single=True), frame(PORTFOLIO, book), "")


def plan(kind: Kind) -> Plan:
    """Make a complete plan, with a layer in force at a loading of 40 % on its true cost."""
    paid = np.minimum(*sizes(kind, 2_000_000, np.random.default_rng(0)))
    mean, priority = kind.claims * paid.mean(), np.quantile(paid, 1 - min(0.1, 1 / kind.claims))
    priority = float(f"{priority:.1g}")
    cost = kind.claims * np.clip(paid - priority, 0, 4 * priority).mean()
    layer = {"priority": priority, "limit": 4 * priority, "premium": 1.4 * float(cost)}
    line = {
        "per": "event" if kind.events else "risk",
        "premium": 2 * float(mean),
        "max_loss": MAX_LOSS,
        "xl": {"prices": "market", "min_rate_on_line": 0.005},
        "fit": {"inflation": INFLATION, "exposure_in_money": False},
    }
    values = {
        "year": PLAN_YEAR,
        "expense_ratio": 0.2,
        "analysis": {"frontier_points": 5, "simulated_years": 10_000},
        "target": {"cost_of_capital": 0.1},
        "lines": {"a": line},
        "programmes": {"in_force": {"lines": {"a": {"layers": [layer]}}}},
    }
    return plan_from(values, Path())


def rates(kind: Kind, books: int) -> dict[str, float]:
    """Return the share of the books that are refused, and on which each warning fires."""
    own, counts = plan(kind), Counter[str]()
    for seed in range(books):
        try:
            model = stages.fit(own, tables(kind, np.random.default_rng([seed, kind.years])))
        except InputError:
            counts["refused"] += 1
            continue
        advice = advise(model, full=False)
        scored = stages.back_test(model, years_to_score(model)[-10:], stages.in_process())
        results = stages.assemble(model, advice, ({}, []), stages.Robustness(backtest=scored))
        counts.update({warning.code for warning in results.warnings})
    return {code: count / books for code, count in counts.items()}


def main() -> None:
    found = {name: rates(kind, BOOKS) for name, kind in KINDS.items()}
    mean = {
        code: np.mean([own.get(code, 0.0) for own in found.values()])
        for code in {"refused"}.union(*found.values())
    }
    print_header("code", *found, "all")
    for code in sorted(mean, key=lambda x: (x != "refused", x in NOTES, -mean[x], x)):
        cells = [f"{100 * own.get(code, 0.0):.1f}" for own in found.values()]
        name = code if code == "refused" else f"`{code}`{' (a note)' if code in NOTES else ''}"
        print_row([name, *cells, f"{100 * mean[code]:.1f}"])


if __name__ == "__main__":
    main()
