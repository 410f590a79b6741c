"""How often the forecasts of synthetic books are exceeded, against the truths that made them.

uv run benchmarks/calibration.py

Each book is fitted as a user's would be. Its true distribution then gives the exact chance that a
forecast's 1-in-200 loss is exceeded, so no future year needs to be simulated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from false_alarms import frame
from scipy import stats
from timing import print_header, print_row

from cedent import stages
from cedent.columns import CLAIMS, PORTFOLIO
from cedent.data.tables import Tables
from cedent.errors import InputError
from cedent.losses.annual.annual_loss import AnnualLoss
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.limits import Limits
from cedent.losses.piecewise import PiecewisePareto
from cedent.numerics import Floats, floats
from cedent.plan.load import plan_from

BOOKS, SEED = 400, 19  # for each setting
PLAN_YEAR = 2026
Sizes = Callable[[Floats], Floats]  # the claim that is exceeded with each chance


def spliced(alpha: float) -> Sizes:
    """Lognormal claims, whose largest fifth is Pareto."""
    body = stats.lognorm(1.2, scale=1e4)
    return lambda p: np.where(p > 0.2, body.isf(p), body.isf(0.2) * (0.2 / p) ** (1 / alpha))


def on_curve(chances: Floats) -> Floats:
    ratios = np.geomspace(1e-9, 1, 4000)
    return 1e7 * np.interp(chances, Mbbefd.swiss_re(4).partial_survival(ratios)[::-1], ratios[::-1])


SIZES: dict[str, Sizes] = {
    "Pareto 0.8": spliced(0.8),
    "Pareto 1": spliced(1.0),
    "Pareto 1.5": spliced(1.5),
    "Pareto 2.5": spliced(2.5),
    "Burr": stats.burr12(1.2, 1.3, scale=1e4).isf,
    "lognormal 1": stats.lognorm(1.0, scale=1e4).isf,
    "lognormal 1.8": stats.lognorm(1.8, scale=1e4).isf,
    "curve": on_curve,
}
MIXED = tuple(SIZES)[1:-1]


@dataclass(frozen=True)
class Setting:
    claims: float = 30  # a year
    years: int = 10
    h: float = 25
    sizes: tuple[str, ...] = MIXED  # the books take them in turn
    trend: float = 0.0
    walk: float = 0.0  # the yearly step of the log level
    limits: bool = False
    threshold: bool = False  # only the larger half of the claims is recorded
    late: tuple[float, ...] = ()  # factors for the claims yet to be reported
    lines: int = 1
    shock: float = 0.0
    market_error: float | None = None  # with one, a tower is in force at that market's premiums


SETTINGS = {
    "1 a year, 20 years": Setting(1, 20),
    "5 a year, 6 years": Setting(5, 6),
    "5 a year": Setting(5),
    "5 a year, 20 years": Setting(5, 20),
    "30 a year, 6 years": Setting(30, 6),
    "30 a year, 20 years": Setting(30, 20),
    "300 a year": Setting(300),
    "3,000 a year, 6 years": Setting(3000, 6),
    "3,000 a year, 20 years": Setting(3000, 20),
    **{name: Setting(sizes=(name,)) for name in ("Pareto 0.8", *MIXED)},
    "h = 5": Setting(h=5),
    "h = 2, 5 a year, 20 years": Setting(5, 20, h=2),
    "h = 200, 300 a year": Setting(300, h=200),
    "rising by 4 %": Setting(trend=0.04),
    "rising by 4 %, 300 a year": Setting(300, trend=0.04),
    "falling by 3 %, 300 a year": Setting(300, trend=-0.03),
    "random walk of 7 %, 300 a year": Setting(300, 15, walk=0.07),
    "policy limits, 300 a year": Setting(300, limits=True),
    "reporting threshold": Setting(threshold=True),
    "late claims": Setting(late=(1.6, 1.2)),
    "exposure curve": Setting(sizes=("curve",)),
    "three lines": Setting(lines=3),
    "three lines with a shock": Setting(100, lines=3, shock=0.5),
}
WITH_PREMIUMS = {
    "premiums of a knowing market": Setting(market_error=0.0),
    "premiums of an erring market": Setting(market_error=0.25),
}


@dataclass(frozen=True)
class Line:
    """One line's truth, rows and plan. Claims exceed the `edges` once in 1, 20 and 200 years."""

    truth: Peril
    rows: dict[str, object]
    plan: dict[str, object]
    edges: list[float]
    layers: list[dict[str, float]]


def tower(
    truth: Peril, edges: list[float], error: float, rng: np.random.Generator
) -> list[dict[str, float]]:
    """Price layers between these edges, for a market that misjudges the claim rates by so much."""
    level, slope = rng.normal(0, [error, error / 2])
    layers = []
    for start, end in pairwise(edges):
        x = np.geomspace(start, end, 300)
        rates = truth.frequency.mean * truth.severity.limited(x).survival
        rates *= np.exp(level) * (x / edges[0]) ** slope
        premium = np.trapezoid(1.2 * rates + 0.065 * rates**0.5, x) * np.exp(rng.normal(0, 0.05))
        layers.append({"priority": start, "limit": end - start, "premium": float(premium)})
    return layers


def line_of(setting: Setting, kind: str, mixing: Floats, rng: np.random.Generator) -> Line:
    level = setting.trend * np.arange(-setting.years, 1.0)
    level += rng.normal(0, setting.walk, len(level)).cumsum()
    known = 1 / floats([*setting.late, *[1] * (setting.years - len(setting.late))])[::-1]
    counts = rng.poisson(setting.claims * np.exp(level[:-1] - level[-1]) * mixing * known)
    share = 0.5 if setting.threshold else 1.0

    def size(chances: Floats) -> Floats:
        return floats(SIZES[kind](share * chances))

    cap = 1e7 if kind == "curve" else 2 * float(size(floats(1e-3 / setting.claims)))
    chances = np.geomspace(1 - 1e-6, 1e-9, 4000)
    knots, places = np.unique(size(chances), return_index=True)
    severity = PiecewisePareto(knots, chances[places]).capped(cap)
    limits, amounts = np.full(counts.sum(), np.nan), size(1 - rng.random(counts.sum()))
    if setting.limits:
        mix = Limits(
            np.append(size(floats([2, 0.2]) / setting.claims), cap), floats([0.3, 0.4, 0.3])
        )
        severity, limits = mix.applied(severity), rng.choice(mix.amounts, len(limits), p=mix.shares)
    rows = {
        "year": np.repeat(np.arange(PLAN_YEAR - setting.years, PLAN_YEAR), counts),
        "amount": np.fmin(np.minimum(amounts, cap), limits),
        "policy_limit": limits,
        "sum_insured": cap if kind == "curve" else np.nan,
    }
    fit: dict[str, object] = {"development": {"counts": list(setting.late)}}
    fit |= {"curve": "mbbefd"} if kind == "curve" else {}
    fit |= {"reporting_threshold": float(size(floats(1.0)))} if setting.threshold else {}
    edges = size(np.minimum(floats([1, 1 / 20, 1 / 200]) / setting.claims, 0.2)).tolist()
    if kind == "curve":  # total losses are too frequent for those
        edges[1:] = cap / 2, cap
    truth = Peril(Frequency(setting.claims, setting.h), severity)
    plan: dict[str, object] = {"max_loss": cap, "fit": fit}
    if setting.market_error is None:
        return Line(truth, rows, plan, edges, [])
    layers = tower(truth, edges, setting.market_error, rng)
    return Line(truth, rows, plan | {"xl": {"prices": "market"}}, edges, layers)


def lines_of(setting: Setting, number: int, rng: np.random.Generator) -> list[Line]:
    shared = rng.gamma(setting.shock * setting.h, size=setting.years)
    return [
        line_of(
            setting,
            setting.sizes[(number + place) % len(setting.sizes)],
            (shared + rng.gamma((1 - setting.shock) * setting.h, size=setting.years)) / setting.h,
            rng,
        )
        for place in range(setting.lines)
    ]


def forecasts(setting: Setting, lines: list[Line]) -> tuple[Book, Book]:
    """Fit the lines, and return the books of the best fits and of the predictive forecast."""
    named = {f"line {place}": line for place, line in enumerate(lines)}
    plan = {
        "year": PLAN_YEAR,
        "data": {
            "url": "sqlite://",
            "first_year": PLAN_YEAR - setting.years,
            "last_year": PLAN_YEAR - 1,
        },
        "inflation": 0,
        "lines": {name: line.plan for name, line in named.items()},
        "programmes": {"in_force": {"lines": {k: {"layers": x.layers} for k, x in named.items()}}},
        "shocks": [{"members": list(named), "strength": setting.shock}] * bool(setting.shock),
    }
    rows = (frame(CLAIMS, {"line": name, **line.rows}) for name, line in named.items())
    claims = pd.concat(rows, ignore_index=True).assign(count=1.0, single=True)
    claims["loss_date"] = pd.to_datetime(claims.loss_date)
    tables = Tables(claims, frame(PORTFOLIO, {"year": np.empty(0, dtype=int)}), "")
    model = stages.fit(plan_from(plan, Path()), tables)
    return model.account_of([x.best_fit for x in model.perils]).book, model.account.book


class Losses:
    """A book's annual loss, gross and net of unlimited cover, and its high layers' cost."""

    def __init__(self, book: Book, lines: list[Line]) -> None:
        pairs = list(zip(book.perils, lines, strict=True))
        net = book.with_severities(x.severity.capped(line.edges[0]) for x, line in pairs)
        self.gross, self.net = AnnualLoss(book, 1e-2), AnnualLoss(net, 3e-3)
        self.layer = sum(
            x.frequency.mean * float(np.diff(x.severity.limited(floats(line.edges[1:])).mean)[0])
            for x, line in pairs
        )
        self.claims = sum(peril.frequency.mean for peril in book.perils)
        self.band = self.net.value_at_risk(0.05), self.net.value_at_risk(0.95)
        self.worst = self.net.value_at_risk(0.995)

    def against(self, truth: "Losses") -> list[float]:
        low, high = self.band
        return [
            100 * truth.net.exceedance(self.worst),
            100 * truth.gross.exceedance(self.gross.value_at_risk(0.995)),
            self.worst / truth.worst,
            self.layer / truth.layer,
            100 * (truth.net.chance_below(low) + truth.net.exceedance(high)),
            (high - low) / (truth.band[1] - truth.band[0]),
            100 * abs(self.claims / truth.claims - 1),
        ]


def measure(setting: Setting, rng: np.random.Generator) -> Floats:
    """Return the figures of each book that could be fitted, for the two kinds of forecast."""
    found = []
    for number in range(BOOKS):
        lines = lines_of(setting, number, rng)
        try:
            books = forecasts(setting, lines)
        except InputError:  # too few claims for a tail, or a question to the user
            continue
        shock = Shock(tuple(range(setting.lines)), setting.shock)
        truth = Losses(Book(tuple(line.truth for line in lines)).with_shocks([shock]), lines)
        found.append([Losses(book, lines).against(truth) for book in books])
    return floats(found)


def row(name: str, books: Floats) -> None:
    means, error = books.mean(axis=0), books[:, 1, 0].std() / math.sqrt(len(books))
    cells = [f"{point:.2f} → {ours:.2f}" for point, ours in means.T.tolist()]
    print_row([name, str(len(books)), f"{cells[0]} ± {error:.2f}", *cells[1:]])


def main() -> None:
    print("Each cell is the point forecast's figure, then the predictive one's.\n")
    print_header(
        *("setting", "books", "net 1-in-200 exceeded, %", "gross, %", "net VaR / truth"),
        *("high layer / truth", "outside the 90 % band, %", "band's width / truth"),
        "error of the claim rate, %",
    )
    found = {}
    for place, (name, setting) in enumerate(SETTINGS.items()):
        found[name] = measure(setting, np.random.default_rng([SEED, place]))
        row(name, found[name])
    row("from 30 a year", np.concatenate([x for k, x in found.items() if SETTINGS[k].claims >= 30]))
    row("all", np.concatenate(list(found.values())))
    for place, (name, setting) in enumerate(WITH_PREMIUMS.items(), len(SETTINGS)):
        row(name, measure(setting, np.random.default_rng([SEED, place])))


if __name__ == "__main__":
    main()
