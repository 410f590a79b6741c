"""Layer costs from simulated claim histories, against what those claims came to in the end.

uv run benchmarks/development.py
"""

import sys
from pathlib import Path

import numpy as np
from timing import print_header, print_row

from cedent import Renewal

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import histories

BOOKS = 200
LAYERS = ((250e3, 750e3), (1e6, 4e6))


def costs(development: object, claims: object) -> list[list[float]]:
    """Return each layer's burning cost, and its fitted cost."""
    plan = histories.plan_with(development, LAYERS)
    layers = Renewal(plan, claims).evaluate(plan["programmes"]["in_force"]).lines["a"].layers
    return [[x.rating.burning_cost for x in layers], [x.rating.fitted_cost for x in layers]]


def main() -> None:
    ways = {
        "undeveloped": None,
        "true mean factors": histories.mean_factors(),
        "histories": "histories",
    }
    found, truths = {name: [] for name in ways}, []
    for seed in range(BOOKS):
        truth, rows = histories.simulated(seed)
        # The fit has an error of its own, so it is held against the fit of the ultimates.
        truths.append(costs(None, truth.rename(columns={"ultimate": "amount"}).assign(line="a")))
        for name, development in ways.items():
            found[name].append(costs(development, rows))
    layers = [f"{limit / 1e6:g}m xs {priority / 1e6:g}m" for priority, limit in LAYERS]
    print_header("claims", *(f"{view}, {x}" for view in ("burning", "fitted") for x in layers))
    truth = np.reshape(truths, (BOOKS, -1))
    for name, own in found.items():
        gaps = (np.reshape(own, (BOOKS, -1)) - truth) / truth.mean(axis=0)
        errors = zip(gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / BOOKS**0.5, strict=True)
        print_row([name, *(f"{100 * gap:+.1f} ± {100 * error:.1f} %" for gap, error in errors)])


if __name__ == "__main__":
    main()
