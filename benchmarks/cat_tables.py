"""Synthetic catastrophe tables of growing size: the time to solve, and the error of compression.

uv run --isolated --with prospicio benchmarks/cat_tables.py
"""

import math
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from search import command
from timing import print_header, print_row

from cedent.fit.catastrophes.cat_models import table_model
from cedent.losses.book import Book, Peril
from cedent.plan.losses import EventTable, StatedLosses

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import catastrophes as cat

ROWS, YEARS = (10_000, 100_000, 1_000_000), (10_000, 100_000, 1_000_000)
PERIODS, LAYERS = (10, 200, 1000), ((1e6, 4e6), (10e6, 20e6), (50e6, 100e6))
_XL = "xl = { loading = 0.3, risk_load = 0.05, reinstatements = [1.0], top = 150e6 }\n"
_AIM = '[target]\nbudget = 1e6\nmeasure = "tvar"\n'
_JOINED = '[[events]]\nmembers = ["a", "b"]\n'


def plan_for(paths: dict[str, Path], kind: str = "event_table", keys: str = "") -> str:
    """Return a plan with a line for each table, an aim, and the layers that are checked."""
    lines = (cat.line(name, x.with_suffix("").as_posix(), kind, keys) for name, x in paths.items())
    layers = (
        f"[[programmes.p.layers]]\nmembers = {list(paths)}\npriority = {a}\nlimit = {b}\n"
        for a, b in LAYERS
    )
    return _XL.join([*lines, _AIM]) + _JOINED * (len(paths) > 1) + "".join(layers)


def worst_error(table: pd.DataFrame, results: dict) -> str:
    """Return the largest error of the layers and the occurrence curve, against all betas."""
    found = [x["expected_loss"] for x in results["programmes"]["p"]["layers"]]
    errors = [x / cat.layer_loss(table, *own) - 1 for x, own in zip(found, LAYERS, strict=True)]
    curve = {x["period"]: x["occurrence"] for x in results["catastrophes"][0]["curves"]["gross"]}
    for period in PERIODS:
        rate, x = -math.log1p(-1 / period), curve[period]
        exact = brentq(lambda y, r=rate: cat.rate_above(table, y) - r, 0.9 * x, 1.1 * x, rtol=1e-6)
        errors.append(x / exact - 1)
    return f"{100 * max(map(abs, errors)):.3f} %"


def our_curve(path: Path) -> float:
    start = time.perf_counter()
    keys = StatedLosses(severity=EventTable(kind="event_table", file=path))
    Book((Peril(*table_model(keys)[1:]),)).largest_claims(PERIODS)
    return time.perf_counter() - start


def peers_curve(path: Path) -> str:
    if find_spec("prospicio") is None:
        return "not installed"
    from prospicio.aggregate import EventLossTable

    start, x = time.perf_counter(), pd.read_csv(path)
    table = EventLossTable(*(own.tolist() for own in (x.rate, x["mean"], x.sd, 0 * x.sd, x.exp)))
    for period in PERIODS:
        table.occurrence_pml(1 / period)
    return f"{time.perf_counter() - start:.1f} s"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        a, b = Path(name, "a.csv"), Path(name, "b.csv")
        print_header("years", "rows", "solve")
        for years in YEARS:
            (table,) = cat.year_table([cat.event_table(10_000)], years)
            table.to_csv(a, index=False)
            took, _ = command(plan_for({"a": a}, "year_table", f"years = {years}"))
            print_row([f"{years:,}", f"{len(table):,}", took])
        print()
        print_header("events", "solve", "error", "two joined", "error", "curve", "prospicio's")
        for rows in ROWS:
            table = cat.event_table(rows)
            table.to_csv(a, index=False)
            alone, results = command(plan_for({"a": a}))
            cells = [alone, worst_error(table, results)]
            curves = f"{our_curve(a):.1f} s", peers_curve(a)
            # Each event is split in a way of its own, and its parts add up to the same beta.
            share, amounts = np.random.default_rng(1).beta(2, 2, rows), ["mean", "sd", "exp"]
            for path, own in ((a, share), (b, 1 - share)):
                table.assign(**table[amounts].mul(own, axis=0)).to_csv(path, index=False)
            joined, results = command(plan_for({"a": a, "b": b}))
            print_row([f"{rows:,}", *cells, joined, worst_error(table, results), *curves])


if __name__ == "__main__":
    main()
