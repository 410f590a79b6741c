"""On random books, neither brute force nor a market with less on offer does better by 1 %."""

import os
from itertools import product

import numpy as np
import pytest
from support import searched

from cedent import Renewal
from cedent.errors import TargetError

SEEDS = range(int(os.environ.get("CEDENT_TEST_BOOKS", "8")))
ANALYSIS = {"frontier_points": 5, "return_periods": [200]}


def random_line(rng, is_flat):
    curve = (
        {}
        if is_flat
        else {"risk_load": rng.uniform(0.01, 0.15), "power": rng.choice([0.2, 0.5, 0.7])}
    )
    return {
        "frequency": {"mean": float(rng.choice([0.5, 3, 20, 100])), "h": rng.uniform(5, 100)},
        "severity": {"kind": "pareto", "threshold": 100, "alpha": rng.uniform(1.1, 2.5)},
        "max_loss": float(rng.choice([3000, 10_000, 50_000])),
        "quota_share": {"loading": rng.uniform(0.08, 0.3)},
        "xl": {"loading": rng.uniform(0.15, 0.6), **curve},
    }


def random_plan(seed, count):
    rng = np.random.default_rng([seed, count])
    plan = {
        "analysis": ANALYSIS,
        "lines": {name: random_line(rng, seed % 3 == 0) for name in "abc"[:count]},
    }
    if count > 1 and seed % 2:
        plan["shocks"] = [{"members": ["a", "b"], "strength": 0.7}]
    gross, measure = Renewal(plan).evaluate({}), ("variance", "tvar", "var")[seed // 2 % 3]
    target = {"budget": rng.uniform(0.01, 0.08) * gross.mean, "measure": measure}
    if seed % 4 == 3:
        target = {
            "cost_of_capital": rng.uniform(0.04, 0.15),
            "measure": measure.replace("variance", "tvar"),
        }
    elif seed % 8 == 5:
        target = {"standard_deviation": rng.uniform(0.4, 0.8) * gross.standard_deviation}
    return plan | {"target": target}


def meets(target, found):
    within_budget = found.price <= target.get("budget", np.inf)
    return within_budget and found.standard_deviation <= target.get("standard_deviation", np.inf)


@pytest.mark.parametrize("seed", SEEDS)
def test_brute_force_does_not_win(seed):
    plan = random_plan(seed, 1)
    renewal, largest, target = Renewal(plan), plan["lines"]["a"]["max_loss"], plan["target"]
    results = searched(renewal.plan)
    is_blind = target.get("measure") == "var"
    # Schmitter's towers reach the largest claim, and those for a quantile the loss of 250 years.
    is_schmitters = results.optimality.method == "schmitter"
    rare = (
        Renewal(plan | {"analysis": {"return_periods": [250]}})
        .evaluate({})
        .return_periods[0]
        .largest_loss
    )
    tops = [
        x
        for x in largest * np.array([1.0, 0.7, 0.4, 0.2])
        if x == largest or not (is_schmitters or (is_blind and x < rare))
    ]
    least = np.inf
    for share, priority, top in product(
        (1.0, 0.9, 0.8, 0.65, 0.5), np.geomspace(300, largest, 12), tops
    ):
        layers = (
            [{"priority": share * priority, "limit": share * (top - priority)}]
            if priority < 0.7 * top
            else []
        )
        found = renewal.evaluate({"lines": {"a": {"retained_share": share, "layers": layers}}})
        least = min(least, found.objective if meets(target, found) else np.inf)
    best = results.recommended
    assert meets(target, best) and best.objective <= 1.01 * least
    assert (results.optimality.lower_bound or 0) <= least


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restricted_market_does_not_win(seed):
    plan = random_plan(seed, 3)
    renewal = Renewal(plan)
    best = renewal.recommend()
    assert meets(plan["target"], best)
    for line, key in (("abc"[seed % 3], "xl"), ("abc"[seed % 2], "quota_share")):
        try:
            restricted = renewal.with_changes({f"lines.{line}.{key}": None}).recommend()
        except TargetError:
            continue
        assert best.objective <= 1.01 * restricted.objective
