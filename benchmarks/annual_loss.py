"""Cases A to D beside aggregate, gemact and prospicio, each on its smallest sufficient grid.

uv run --isolated --python 3.12 --with aggregate,gemact,prospicio benchmarks/annual_loss.py

Name cases after it, such as B C, to run only those.
"""

import contextlib
import io
import logging
import math
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import aggregate
import numpy as np
import twiggy
from gemact import lossmodel
from prospicio import aggregate as compound
from prospicio import distributions, reinsurance
from timing import best_time, print_header, print_row

from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book, Peril
from cedent.losses.counts import Frequency
from cedent.losses.pareto import pareto
from cedent.losses.two_moments import Lognormal
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss

Figures = Sequence[float]  # mean, standard deviation, VaR 99.5 %, TVaR 99 %
TOLERANCE = 1e-4
SIGMA = math.sqrt(math.log(1 + 8**2))


class Case(NamedTuple):
    claims: float
    h: float
    heavy: bool  # Pareto(100,000; 1.8), else lognormal with mean 4,000 and cv 8
    priority: float
    limit: float
    annual_limit: float
    expected: Figures


CASES = {
    "A": Case(200, 25, True, 0, 50e6, math.inf, (44_826_714, 11_475_707, 87_247_400, 90_074_090)),
    "B": Case(200, 25, True, 0, 1e6, math.inf, (41_037_767, 9_003_433, 67_632_450, 68_798_046)),
    "C": Case(200, 25, True, 1e6, 4e6, 12e6, (2_859_607, 2_535_531, 12_000_000, 11_747_229)),
    "D": Case(
        50_000, 100, False, 0, 1e6, math.inf, (195_623_423, 20_155_236, 251_337_900, 253_531_861)
    ),
}


def by_cedent(case: Case) -> Figures:
    sizes = pareto(100_000, 1.8) if case.heavy else Lognormal(4000, 8)
    book = Book((Peril(Frequency(case.claims, case.h), sizes.capped(case.priority + case.limit)),))
    loss: AnnualLoss | LayerLoss
    if case.priority:
        loss = LayerLoss(book, Cover(case.priority, case.limit, reinstatements=(1.0, 1.0)))
    else:
        loss = AnnualLoss(book)
    return (
        loss.mean,
        loss.standard_deviation,
        loss.value_at_risk(0.995),
        loss.tail_value_at_risk(0.99),
    )


def of_probabilities(step: float, probabilities: Any, cap: float) -> Figures:
    losses = np.minimum(np.arange(len(probabilities)) * step, cap)
    mean, below = losses @ probabilities, probabilities.cumsum()
    start, value = losses[np.minimum(below.searchsorted([0.99, 0.995]), len(losses) - 1)]
    tail = start + np.maximum(losses - start, 0) @ probabilities / 0.01
    return mean, math.sqrt((losses - mean) ** 2 @ probabilities), value, tail


def by_aggregate(case: Case, log2: int, step: float) -> Figures:
    sizes = {"sev_name": "pareto", "sev_a": 1.8, "sev_scale": 100_000}
    if not case.heavy:
        sizes = {
            "sev_name": "lognorm",
            "sev_a": SIGMA,
            "sev_scale": 4000 * math.exp(-(SIGMA**2) / 2),
        }
    entering = case.claims * ((100_000 / case.priority) ** 1.8 if case.priority else 1)
    layer = {"exp_en": entering, "exp_attachment": case.priority or None, "exp_limit": case.limit}
    model = aggregate.Aggregate("x", freq_name="gamma", freq_a=case.h**-0.5, **layer, **sizes)
    model.update(log2=log2, bs=step, padding=0, x_min=0)
    return of_probabilities(step, np.asarray(model.agg_density), case.annual_limit)


def by_gemact(case: Case, log2: int, step: float) -> Figures:
    sizes = lossmodel.Severity("genpareto", {"c": 1 / 1.8, "loc": 1e5, "scale": 1e5 / 1.8})
    if not case.heavy:
        sizes = lossmodel.Severity(
            "lognormal", {"shape": SIGMA, "scale": 4000 * math.exp(-(SIGMA**2) / 2)}
        )
    model = lossmodel.LossModel(
        sizes,
        lossmodel.Frequency("nbinom", {"n": int(case.h), "p": case.h / (case.h + case.claims)}),
        lossmodel.PolicyStructure(lossmodel.Layer(cover=case.limit, deductible=case.priority)),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=1 << log2,
        n_sev_discr_nodes=round(case.limit / step) + 1,
        sev_discr_step=step,
    )
    nodes = model.dist[0].nodes
    return of_probabilities(nodes[1] - nodes[0], model.dist[0].pmf, case.annual_limit)


def by_prospicio(case: Case, log2: int, step: float) -> Figures:
    sizes = (
        distributions.Pareto(100_000, 1.8)
        if case.heavy
        else distributions.Lognormal.from_mean_cv(4000, 8)
    )
    counts = distributions.NegativeBinomial(case.h, case.claims / case.h)
    points = round((case.priority + case.limit) / step) + 1
    grid, _ = distributions.Grid.local_moment(sizes, step, points)
    if case.priority:
        layer = reinsurance.Layer(
            "C", case.limit, case.priority, reinstatement_rates=[1, 1], premium=1
        )
        loss = reinsurance.Tower([layer]).on_grid(counts, grid, 1 << log2).ceded[0]
    else:
        loss, _ = compound.fft(counts, grid, 1 << log2)
    return loss.mean(), math.sqrt(loss.variance()), loss.quantile(0.995), loss.tvar(0.99)


def by_prospicio_thinned(case: Case, log2: int, step: float) -> Figures:
    """Case C with the layer worked out by hand: the claims that enter it are generalised Pareto."""
    entering = case.claims * (100_000 / case.priority) ** 1.8
    sizes = distributions.GeneralizedPareto(xi=1 / 1.8, beta=case.priority / 1.8)
    grid, _ = distributions.Grid.local_moment(sizes, step, round(case.limit / step) + 1)
    loss, _ = compound.fft(
        distributions.NegativeBinomial(case.h, entering / case.h), grid, 1 << log2
    )
    return of_probabilities(step, np.array(loss.probs), case.annual_limit)


def error_of(case: Case, figures: Figures) -> float:
    return float(np.abs(np.array(figures) / case.expected - 1).max())


def tuned(peer: Callable[[Case, int, float], Figures], case: Case) -> tuple[int, float] | None:
    """The fewest points at which any of 24 steps, each dividing the limit, is exact enough."""
    for log2 in range(8, 23):
        spans = case.expected[2] * np.geomspace(1.1, 6, 24 if log2 < 19 else 6)
        for cells in np.unique(
            np.clip(np.rint(case.limit / spans * 2**log2), 2, 2**log2 - 1)
        ).tolist():
            with contextlib.suppress(ValueError):  # gemact refuses some of its own results
                if error_of(case, peer(case, log2, case.limit / cells)) <= TOLERANCE:
                    return log2, case.limit / cells
    return None


def main(*names: str) -> None:
    warnings.simplefilter("ignore")
    logging.disable()
    twiggy.emitters.clear()  # gemact logs through it
    peers = {"aggregate": by_aggregate, "gemact": by_gemact, "prospicio": by_prospicio}
    print_header(
        "case", "cedent", "its error", *(f"{name} {version(name)}" for name in peers), "speed-up"
    )
    for name in names or CASES:
        case, times, cells = CASES[name], [], []
        for peer in peers.values():
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                grid = tuned(peer, case)
                times += [best_time(partial(peer, case, *grid))] if grid else []
            cells.append(f"{1000 * times[-1]:.3g} ms, 2^{grid[0]}" if grid else "not by 2^22")
        own, error = best_time(partial(by_cedent, case)), error_of(case, by_cedent(case))
        print_row([name, f"{1000 * own:.3g} ms", f"{error:.0e}", *cells, f"{min(times) / own:.1f}"])
    if grid := tuned(by_prospicio_thinned, CASES["C"]):
        seconds = best_time(partial(by_prospicio_thinned, CASES["C"], *grid))
        print(f"\nprospicio on case C, thinned by hand: {1000 * seconds:.3g} ms, 2^{grid[0]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
