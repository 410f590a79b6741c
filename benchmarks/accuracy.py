"""The annual loss of random layers against a plain transform on a million points.

uv run benchmarks/accuracy.py

The reference shares no code with cedent: it has scipy's distributions, and no tilt or refinement.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, stats
from timing import print_header, print_row

from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.pareto import pareto
from cedent.losses.two_moments import Gamma, Lognormal
from cedent.numerics import Floats
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss

BOOKS = 1000
POINTS = 1 << 20
# Caps lie on this many parts of the limit: on the reference's grid, but hardly ever on cedent's.
PARTS = 97


class Source(NamedTuple):
    peril: Peril
    survival: Callable[[Floats], Floats]  # of a claim's part in the layer


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def source(rng: np.random.Generator, priority: float, most: float) -> Source:
    while True:
        size, cv, alpha = between(rng, 0.5, 3), between(rng, 0.2, 3), rng.uniform(0.7, 3.5)
        sigma = math.sqrt(math.log1p(cv**2))
        mild = min(cv, 1 / cv)  # the reference needs a bounded density
        severity, law = [
            (pareto(size, alpha), stats.pareto(alpha, scale=size)),
            (Lognormal(size, cv), stats.lognorm(sigma, scale=size * math.exp(-(sigma**2) / 2))),
            (Gamma(size, mild), stats.gamma(mild**-2, scale=size * mild**2)),
        ][rng.integers(3)]
        if (entering := float(law.sf(priority))) > 1e-4:
            break
    counts = Frequency(between(rng, 0.01, 50) / entering, rng.choice([1.5, 5, 25, 300, math.inf]))
    peril = Peril(counts, severity.capped(priority + most))
    return Source(peril, lambda y: law.sf(priority + y) * (y < most))


def reference(sources: list[Source], limit: float) -> tuple[Floats, Floats]:
    """The yearly sums in the layer and their probabilities."""
    y, width = (np.arange(10_000) + 0.5) * limit / 10_000, 5 * limit
    for peril, survival in sources:
        claims, h = peril.frequency.mean, peril.frequency.h
        mean, square = (claims * limit * np.mean(w * survival(y)) for w in (1, 2 * y))
        width += mean * (1 + 25 / h) + 12 * math.sqrt(square + mean**2 / h)
    cells = int(POINTS * limit / width) // PARTS * PARTS
    step, exponent = limit / cells, np.zeros(POINTS // 2 + 1, complex)
    nodes = (np.arange(cells)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) * step  # Gauss
    for peril, survival in sources:
        masses = -np.diff(survival(nodes).mean(axis=1), prepend=0, append=0)
        z, h = peril.frequency.mean * fft.rfft(masses, POINTS), peril.frequency.h
        exponent += z if math.isinf(h) else -h * np.log(1 - z / h)
    return np.arange(POINTS) * step, fft.irfft(np.exp(exponent), POINTS)


def figures(seed: int) -> Iterator[tuple[str, float, float]]:
    """Each with cedent's value and the reference's, where that has the digits."""
    rng = np.random.default_rng(seed)
    priority, limit = between(rng, 0.5, 8) * (rng.random() < 0.65), between(rng, 0.5, 40)
    caps = [limit, limit * rng.integers(10, PARTS) / PARTS][: rng.integers(1, 3)]
    sources = [source(rng, priority, cap) for cap in caps]
    x, chance = reference(sources, limit)
    step, mean, below = x[1], x @ chance, chance.cumsum()
    spread = math.sqrt((x - mean) ** 2 @ chance)
    deductible = (mean * rng.random() + spread * rng.uniform(0, 2)) * (rng.random() < 0.5)
    cover = Cover(priority, limit, deductible, aggregate_limit=spread * between(rng, 0.2, 20))
    book, paid = Book(tuple(peril for peril, _ in sources)), cover.payment(x)

    def fresh() -> LayerLoss:  # so that no figure gains from the grids of another
        return LayerLoss(book, cover)

    if (variance := (paid - paid @ chance) ** 2 @ chance) > 1e-7 * cover.annual_limit**2:
        yield "mean payment", fresh().mean, paid @ chance
        yield "its standard deviation", fresh().standard_deviation, math.sqrt(variance)
    for level in (0.9, 0.99, 0.995):
        cell = below.searchsorted(level)
        if cell > 50_000:
            yield "VaR", fresh().yearly_sum.value_at_risk(level), x[cell]
        tail = paid[cell] + np.maximum(paid - paid[cell], 0) @ chance / (1 - level)
        if tail > 1e-5 * cover.annual_limit:
            yield "TVaR", fresh().tail_value_at_risk(level), tail
    for name, amount in (("", mean + 2 * spread), (", at a cap", caps[-1])):
        cell = round(amount / step)
        if (above := 1 - below[cell] + chance[cell + 1] / 2) > 1e-5:
            excess = np.maximum(x - x[cell], 0) @ chance
            yield "stop loss" + name, fresh().yearly_sum.stop_loss(x[cell]), excess
            if not name or len(caps) == 1:
                yield "exceedance" + name, fresh().yearly_sum.exceedance(x[cell]), above


def main() -> None:
    errors = defaultdict(list)
    for seed in range(BOOKS):
        for name, found, expected in figures(seed):
            errors[name].append(abs(found / expected - 1))
    print_header("figure", "compared", "median error", "99 % within", "worst")
    for name, own in errors.items():
        print_row([name, len(own), *(f"{q:.0e}" for q in np.quantile(own, [0.5, 0.99, 1]))])


if __name__ == "__main__":
    main()
