"""A 200-point frontier against scipy's SLSQP on the same objective, and its growth with the lines.

uv run benchmarks/frontier.py
"""

import time
from functools import partial

import numpy as np
from scipy.optimize import minimize
from timing import best_time, print_header, print_row

from cedent.evaluation.prices.offers import Excess, Market, ProportionalOffer
from cedent.losses.account import Account, Line
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.pareto import lomax
from cedent.numerics import Floats
from cedent.optimise.schmitter.optimum import Optima, Optimiser

W = np.geomspace(1e-8, 1e-5, 200)
CAP = 2e7
LINES = (50, 100, 200, 500)


def synthetic(lines: int) -> Floats:
    """For each line: claims, h, Lomax scale and alpha, and the two loadings."""
    least, most = (20, 10, 5e3, 1.2, 0.05, 0.25), (2000, 200, 5e4, 1.9, 0.2, 0.6)
    return np.random.default_rng(1).uniform(least, most, (lines, 6)).T


def by_cedent(book: Floats) -> Optima:
    perils = tuple(
        Peril(Frequency(n, h), lomax(s, a).capped(CAP), str(i))
        for i, (n, h, s, a, _, _) in enumerate(book.T)
    )
    account = Account(Book(perils), tuple(Line(str(i), (i,)) for i in range(len(perils))))
    market = Market(
        tuple(ProportionalOffer("quota_share", b) for b in book[4]), tuple(map(Excess, book[5]))
    )
    return Optimiser(account, market).solve(W)


def by_slsqp(book: Floats, w: float) -> float:
    """With what helps it most: closed forms for all lines at once, the exact gradient, scaled
    variables, and the priority after the quota share as the variable, so that it does not stick."""
    claims, h, scale, alpha, b, c = book

    def limited(d: Floats) -> tuple[Floats, Floats, Floats]:
        z = 1 + d / scale
        first = scale * (1 - z ** (1 - alpha)) / (alpha - 1)
        return first, 2 * scale * (scale * (z ** (2 - alpha) - 1) / (2 - alpha) - first), z**-alpha

    whole, unit = limited(np.full_like(h, CAP))[0], c / (2 * w)
    size = float(np.mean(b * claims * whole))

    def objective(x: Floats) -> tuple[float, Floats]:
        q, priority = x[: len(h)], x[len(h) :] * unit
        d = np.minimum(priority / q, CAP)
        m1, m2, survival = limited(d)
        survival, k = survival * (d < CAP), claims * q * m1 / h
        value = claims * ((1 - q) * b * whole + q * c * (whole - m1) + w * q * (q * m2 + k * m1))
        in_priority = claims * survival * (2 * w * (priority + k) - c)
        in_share = (
            claims * (c * (whole - m1) - b * whole + 2 * w * (q * m2 + k * m1)) - d * in_priority
        )
        return float(value.sum()) / size, np.append(in_share, in_priority * unit) / size

    bounds, start = [(1e-6, 1)] * len(h) + [(0, 1)] * len(h), np.full(2 * len(h), 0.5)
    options = {"ftol": 1e-9, "maxiter": 2000}
    return size * float(
        minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, options=options).fun
    )


def main() -> None:
    print_header("lines", "200 points", "for each line")
    times = {lines: best_time(partial(by_cedent, synthetic(lines))) for lines in LINES}
    for lines, seconds in times.items():
        print_row([lines, f"{seconds:.3g} s", f"{1000 * seconds / lines:.2g} ms"])
    book, sample = synthetic(LINES[0]), slice(5, None, 10)
    ours, start = by_cedent(book), time.perf_counter()
    theirs = np.array([by_slsqp(book, w) for w in W[sample]])
    seconds = (time.perf_counter() - start) * len(W) / len(theirs)
    gaps = theirs / (ours.price + W * ours.variance)[sample] - 1
    print(
        f"\nSLSQP on {LINES[0]} lines, from {len(theirs)} points: {seconds:.3g} s for 200, "
        f"{seconds / times[LINES[0]]:.0f} times as long. "
        f"Its objective is higher by {gaps.min():.0e} to {gaps.max():.0e}."
    )


if __name__ == "__main__":
    main()
