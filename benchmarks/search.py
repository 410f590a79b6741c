"""How the search grows with lines and offers, and how it stands against differential evolution.

uv run benchmarks/search.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from books import REFERENCE, many_lines, many_offers
from scipy.optimize import differential_evolution
from timing import print_header, print_row

from cedent import Renewal, stages
from cedent.advice.choice import choose
from cedent.evaluation.evaluator import Evaluator
from cedent.losses.years.losses import Losses
from cedent.numerics import Floats
from cedent.plan.load import plan_of_dict

LINES, OFFERS = (50, 200), (10, 30, 50)
YEARS, GENERATIONS, RATE = 50_000, 1000, 0.06
_SINGLY_FROM = 500_000  # smaller claims lie below every priority, and count as yearly totals


def command(plan: str) -> tuple[str, dict]:
    """Run `cedent solve`, and return its time and peak memory in words, and its results."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        (path := Path(folder, "plan.toml")).write_text(plan)
        arguments = [sys.executable, "-P", "-m", "cedent.cli", "solve", str(path), "--json"]
        start = time.perf_counter()
        process = subprocess.Popen(arguments, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        output.seek(0)
        return f"{seconds:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB", json.load(output)


def evolution(values: dict) -> tuple[dict, float, float]:
    """Search the reference book's shares, priorities and tops on simulated years.

    Returns the programme, the time until its best was found, and the time until it stopped.
    """
    start, book = time.perf_counter(), stages.fit(plan_of_dict(values), None).account.book
    years, lines = Losses.simulated(book, YEARS, 2), []
    for place, (peril, line) in enumerate(zip(book.perils, values["lines"].values(), strict=True)):
        claims = years.perils[place]
        large = claims.one_by_one(claims.amount > _SINGLY_FROM)
        whole = claims.yearly(claims.amount[None], claims.entering(claims.amount > _SINGLY_FROM))[0]
        sizes = np.geomspace(_SINGLY_FROM, line["max_loss"], 2000)
        rates = peril.frequency.mean * peril.severity.limited(np.sqrt(sizes[1:] * sizes[:-1]))[2]
        density = line["xl"]["loading"] * rates + line["xl"]["risk_load"] * np.sqrt(rates)
        margins = np.append(0.0, (density * np.diff(sizes)).cumsum())
        share = line.get("quota_share", {"loading": 0})["loading"] * peril.mean
        lines.append((whole, large.year, claims.amount[large.row], sizes, margins, share))
    bounds = []
    for line in values["lines"].values():
        amounts = np.log(_SINGLY_FROM), np.log(line["max_loss"])
        bounds += [(0 if "quota_share" in line else 1, 1), amounts, amounts]

    def cost(x: Floats) -> float:
        net, price = np.zeros(YEARS), 0.0
        for (q, low, high), (whole, year, amount, sizes, margins, share) in zip(
            x.reshape(-1, 3), lines, strict=True
        ):
            edges = np.exp([low, max(low, high)])
            net += q * (whole - np.bincount(year, np.clip(amount, *edges) - edges[0], YEARS))
            price += (1 - q) * share + q * np.diff(np.interp(edges, sizes, margins))[0]
        return price + RATE * (
            np.partition(net, -YEARS // 100)[-YEARS // 100 :].mean() - net.mean()
        )

    course = []

    def note(intermediate_result) -> None:
        course.append((intermediate_result.fun, time.perf_counter() - start))

    found = differential_evolution(
        cost, bounds, maxiter=GENERATIONS, tol=1e-3, rng=1, polish=False, callback=note
    )
    terms = {}
    for name, (q, low, high) in zip(values["lines"], found.x.reshape(-1, 3).tolist(), strict=True):
        layer = {"priority": q * np.exp(low), "limit": q * (np.exp(high) - np.exp(low))}
        terms[name] = {"retained_share": q, "layers": [layer] if high > low else []}
    close = next(seconds for value, seconds in course if value <= 1.001 * found.fun)
    return {"lines": terms}, close, course[-1][1]


def against_evolution() -> None:
    values = tomllib.loads(
        f'target = {{ cost_of_capital = {RATE}, measure = "tvar" }}\n{REFERENCE}'
    )
    start, plan = time.perf_counter(), plan_of_dict(values)
    optimum = choose(Evaluator(plan, stages.fit(plan, None).account))
    found, objective = optimum.recommended, optimum.objective
    seconds = time.perf_counter() - start
    terms, close, stopped = evolution(values)
    print_header("search", "exact objective", "time")
    print_row(["cedent", f"{objective.minimised(found.net):,.0f}", f"{seconds:.2f} s"])
    times = f"{close:.1f} s to within 0.1 % of that, {stopped:.1f} s to stop"
    print_row(
        ["differential evolution", f"{Renewal(values).evaluate(terms).objective:,.0f}", times]
    )


def main() -> None:
    print_header("lines", "variance, flat loadings", "TVaR, price curves", "its gap to the bound")
    for count in LINES:
        flat, (curved, results) = (
            command(many_lines(count, False))[0],
            command(many_lines(count, True)),
        )
        gap = results["optimality"]["gap"]
        print_row([count, flat, curved, "none" if gap is None else f"{100 * gap:.1f} %"])
    print()
    print_header("offers for each of four layers", "solve")
    for count in OFFERS:
        print_row([count, command(many_offers(count))[0]])
    print()
    against_evolution()


if __name__ == "__main__":
    main()
