"""What the recommendation is worth, on synthetic books whose truths are known.

OPENBLAS_NUM_THREADS=1 uv run benchmarks/advice.py

A simulated market prices each book's programme in force. cedent sees ten years of claims and those
premiums. Its recommendation is then valued under the truth, at that market's prices.
"""

import copy
import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from timing import print_header, print_row

import cedent
from cedent.errors import InputError

BOOKS, SEED, YEARS, PLAN_YEAR, H = 150, 2027, 10, 2027, 25
CAPITAL, COST_OF_CAPITAL = 100e6, 0.1
HARM, JUMP, NOISE = 0.03, 1.5, 0.05
FIGURES = np.outer(10.0 ** np.arange(4, 8), [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel()
Rates = Callable[[np.ndarray], np.ndarray]  # the yearly number of claims above each amount
Table = dict[str, Any]


class Market(NamedTuple):
    sees: str  # the "truth", the truth with an "error", or the insurer's own "claims"
    margins: float = 1.0
    is_mixed: bool = False  # its books have a quota share, a lone layer and a catastrophe table


MARKETS = {
    "knowing": Market("truth"),
    "erring": Market("error"),
    "hard": Market("error", 2.5),
    "soft": Market("error", 0.4),
    "own claims": Market("claims"),
    "mixed books": Market("error", is_mixed=True),
}


@dataclass(frozen=True)
class Line:
    """One line's truth, eleven years of its claims, and the market's view of it."""

    truth: Table  # as the keys of a plan
    rates: Rates
    claims: pd.DataFrame
    view: Rates
    loading: float
    risk_load: float
    today: Table
    vendor: pd.DataFrame | None = None  # an event table, which stands in for the claims

    @property
    def grid(self) -> np.ndarray:
        return np.geomspace(1.0, self.truth["max_loss"], 3000)

    @property
    def mean(self) -> float:
        return float(np.trapezoid(self.rates(self.grid), self.grid))

    def exceeded(self, rate: float) -> float:
        return float(np.interp(-rate, -self.rates(self.grid), self.grid))

    def asked(self, layer: Table, kept: float, expected_loss: float) -> float:
        """Return all that the market wants for a layer, which truly expects this loss."""
        cap = self.truth["max_loss"]
        top = min((layer["priority"] + layer.get("limit", math.inf)) / kept, cap)
        x = np.geomspace(min(layer["priority"] / kept, top), top, 400)
        true, seen, root = (
            kept * np.trapezoid(y, x) for y in (self.rates(x), self.view(x), self.view(x) ** 0.5)
        )
        paid = expected_loss / true if true else 0.0  # after its annual limit
        return float((1 + self.loading) * seen * paid + self.risk_load * root * paid**0.5)


def rounded(amount: float) -> float:
    return float(FIGURES[np.abs(np.log(FIGURES / amount)).argmin()])


def erring(line: Line, rng: np.random.Generator) -> Rates:
    level, slope, once_a_year = rng.normal(0, 0.25), rng.normal(0, 0.12), line.exceeded(1.0)
    return lambda x: line.rates(x) * np.exp(level + slope * np.log(x / once_a_year))


def by_experience(amounts: np.ndarray) -> Rates:
    """The burning cost, with a Pareto tail from the twenty largest claims."""
    rising = np.sort(amounts)
    start = rising[-21]
    alpha = 1 / np.log(rising[-20:] / start).mean()
    return lambda x: (
        np.where(x > start, 20 * (x / start) ** -alpha, len(rising) - rising.searchsorted(x))
        / YEARS
    )


def line_of(market: Market, rng: np.random.Generator, is_storm: bool = False) -> Line:
    count, cap = 3 if is_storm else rng.choice([8, 30, 120]), rng.choice([10e6, 20e6, 40e6])
    once_a_year = rng.uniform(0.4e6, 1.5e6)
    if rng.random() < 0.5 or is_storm:
        alpha = rng.uniform(1.4, 2.6)
        sizes = stats.lomax(alpha, scale=(scale := once_a_year / (count ** (1 / alpha) - 1)))
        severity = {"kind": "lomax", "scale": scale, "alpha": alpha}
    else:
        sigma = rng.uniform(1.2, 1.9)
        sizes = stats.lognorm(sigma, scale=once_a_year / stats.lognorm(sigma).isf(1 / count))
        severity = {"kind": "lognormal", "mean": sizes.mean(), "cv": math.expm1(sigma**2) ** 0.5}
    counts = rng.poisson(count * rng.gamma(H, size=YEARS + 1) / H)
    years = np.arange(PLAN_YEAR - YEARS - 1, PLAN_YEAR).repeat(counts)
    amounts = np.minimum(sizes.isf(1 - rng.random(len(years))), cap)
    truth = {"frequency": {"mean": float(count), "h": H}, "severity": severity, "max_loss": cap}

    def rates(x: np.ndarray) -> np.ndarray:
        return count * sizes.sf(x)

    margins = market.margins * rng.uniform([0.1, 0.03], [0.3, 0.1])
    claims = pd.DataFrame({"year": years, "amount": amounts})
    line = Line(truth, rates, claims, rates, *margins.tolist(), {})
    priority = rounded(line.exceeded(math.exp(rng.uniform(math.log(0.3), math.log(2)))))
    edges = sorted({*map(rounded, np.geomspace(priority, cap, rng.choice([3, 4, 4]))[:-1]), cap})
    layers = [{"priority": a, "limit": float(b - a)} for a, b in pairwise(edges)]
    views = {"truth": rates, "error": erring(line, rng)}
    view = views.get(market.sees) or by_experience(amounts[years > years[0]])
    return replace(line, view=view, today={"layers": layers})


def mixed(lines: list[Line], rng: np.random.Generator) -> Iterator[Line]:
    """Give the lines a quota share, a lone layer and a vendor's table, and reinstatements."""
    shared, lone, storm = lines
    premium, loading = shared.mean / 0.65, rng.uniform(0.05, 0.15)
    layers = [{key: 0.5 * x for key, x in layer.items()} for layer in shared.today["layers"]]
    today = {"retained_share": 0.5, "commission": 1 - 0.65 * (1 + loading), "layers": layers}
    yield replace(shared, truth=shared.truth | {"premium": premium}, today=today)
    start = rounded(lone.exceeded(0.3))
    layer = {"priority": start, "limit": rounded(4 * start) - start, "reinstatements": [1.0, 1.0]}
    yield replace(lone, today={"layers": [layer]})
    edges = np.geomspace(1e4, storm.truth["max_loss"], 300)
    above = np.minimum.accumulate(erring(storm, rng)(edges))
    losses = np.append(np.sqrt(edges[1:] * edges[:-1]), edges[-1])
    vendor = pd.DataFrame({"rate": -np.diff(above, append=0.0), "loss": losses})
    layers = [x | {"reinstatements": [1.0]} for x in storm.today["layers"]]
    layers[0]["reinstatements"] = [1.0, 1.0, 1.0]
    yield replace(storm, today={"layers": layers}, vendor=vendor[vendor.rate > 0])


class Book:
    """Three lines with their programme in force, at the premiums of one market."""

    def __init__(self, market: Market, number: int, folder: Path) -> None:
        rng = np.random.default_rng([SEED, number])
        lines = [line_of(market, rng, market.is_mixed and place == 2) for place in range(3)]
        self.lines = dict(zip("ABC", mixed(lines, rng) if market.is_mixed else lines, strict=True))
        self._folder, self._priced = folder, dict[str, float]()
        self._truth = cedent.Renewal(self._plan({k: x.truth for k, x in self.lines.items()}))
        self.today = self.priced({"lines": {k: x.today for k, x in self.lines.items()}})
        for name, terms in self.today["lines"].items():
            for layer in terms["layers"]:
                layer["premium"] *= math.exp(rng.normal(0, NOISE))
                self._priced[self._key(name, terms, layer)] = layer["premium"]

    @staticmethod
    def _plan(lines: Table, **keys: Any) -> Table:
        return {"year": PLAN_YEAR, "capital": CAPITAL, "lines": lines, **keys}

    @staticmethod
    def _key(name: str, terms: Table, layer: Table) -> str:
        cover = [layer.get(x) for x in ("priority", "limit", "reinstatements")]
        return repr((name, terms.get("retained_share", 1.0), cover))

    def priced(self, programme: Table) -> Table:
        """Give each layer the market's premium, which for one in force is that of today."""
        programme = copy.deepcopy(programme)
        lines = programme.get("lines", {})
        for terms in lines.values():
            for layer in terms.get("layers", ()):
                layer["premium"] = 1.0
        found = self._truth.evaluate(programme)
        for name, terms in lines.items():
            for layer, true in zip(terms.get("layers", ()), found.lines[name].layers, strict=True):
                kept = terms.get("retained_share", 1.0)
                asked = self.lines[name].asked(layer, kept, true.expected_loss)
                asked /= 1 + true.reinstatement_premium
                layer["premium"] = self._priced.get(self._key(name, terms, layer), asked)
        return programme

    def value(self, programme: Table) -> tuple[float, float]:
        """Return a programme's true price, and that with the cost of its true tail risk."""
        found = self._truth.evaluate(self.priced(programme))
        return found.price, found.price + COST_OF_CAPITAL * (found.tvar_99 - found.mean)

    def _renewal(self, lines: Table, claims: pd.DataFrame | None, **keys: Any) -> cedent.Renewal:
        for name, line in self.lines.items():
            if "commission" in line.today:
                lines[name] |= {"quota_share": {"prices": "market"}}
                lines[name] |= {"premium": line.truth["premium"]}
        target = {"cost_of_capital": COST_OF_CAPITAL, "measure": "tvar"}
        plan = self._plan(lines, target=target, programmes={"in_force": self.today}, **keys)
        return cedent.Renewal(plan, claims)

    def as_seen(self, back: int = 0) -> cedent.Renewal:
        """Return the renewal that has only the premiums and ten years, which may lie one back."""
        lines, rows, years = {}, [], list(range(PLAN_YEAR - YEARS, PLAN_YEAR))
        for name, line in self.lines.items():
            lines[name] = {"max_loss": line.truth["max_loss"], "xl": {"prices": "market"}}
            if line.vendor is None:
                lines[name]["fit"] = {"inflation": 0, "complete_years": years}
                rows.append(line.claims.assign(line=name, year=line.claims.year + back))
            else:
                line.vendor.to_csv(file := self._folder / "events.csv", index_label="event_id")
                lines[name]["severity"] = {"kind": "event_table", "file": str(file)}
        claims = pd.concat(rows, ignore_index=True)
        claims = claims[claims.year.isin(years)]
        analysis = {"forecast": "predictive", "frontier_points": 5, "simulated_years": 50_000}
        return self._renewal(lines, claims, analysis=analysis)

    def as_it_is(self, **keys: Any) -> cedent.Renewal:
        """Return the renewal that states the truth, and the prices of a market that knows it."""
        lines = {
            name: x.truth | {"xl": {"loading": x.loading, "risk_load": x.risk_load}}
            for name, x in self.lines.items()
        }
        return self._renewal(lines, None, **keys)


def priorities(found: Any) -> np.ndarray:
    return np.array([x.perils["all"].priority or math.inf for x in found.lines.values()])


def trial(name: str, number: int) -> dict[str, float] | None:
    """Advise on one book, and return its figures. None if cedent refuses its data."""
    with tempfile.TemporaryDirectory() as folder:
        book = Book(MARKETS[name], number, Path(folder))
        try:
            results, earlier = book.as_seen().solve(), book.as_seen(1).recommend()
        except InputError:
            return None
        best, against = results.programmes["recommended"], results.against_in_force
        (price, cost), today = book.value(best.terms), book.value(book.today)[1]
        now, then = priorities(best), priorities(earlier)
        found = {
            "today": today,
            "claimed": against.gain,
            "realised": today - cost,
            "chance": against.chance_of_gain,
            "price": best.price,
            "true price": price,
            "in range": best.price_range[0] <= price <= best.price_range[1],
            "jumpy": np.mean((now > JUMP * then) | (then > JUMP * now)),
        }
        if name == "knowing":
            possible = book.as_it_is(change={"confidence": 0}).recommend()
            found["possible"] = today - book.value(possible.terms)[1]
        return found


def row(name: str, books: pd.DataFrame) -> list[str]:
    changed, mean = books[books.claimed > 0], books.mean()
    possible = f" of {mean.possible:,.0f}" if "possible" in books else ""
    return [
        name,
        str(len(books)),
        f"{mean.claimed:,.0f}",
        f"{mean.realised:,.0f} ± {books.realised.sem():,.0f}{possible}",
        f"{mean.price / mean['true price']:.2f}",
        f"{(books.realised < -HARM * books.today).mean():.0%}",
        f"{mean.jumpy:.0%}",
        f"{len(changed) / len(books):.0%}",
        f"{changed.chance.mean():.0%}, {(changed.realised > 0).mean():.0%}",
        f"{mean['in range']:.0%}",
    ]


def main() -> None:
    print_header(
        *("market", "books", "claimed gain", "realised gain", "cost ratio", "harmed", "jumpy"),
        *("changed", "chance of a gain: claimed, true", "true price within its range"),
    )
    with ProcessPoolExecutor() as pool:
        for name in MARKETS:
            found = pool.map(trial, [name] * BOOKS, range(BOOKS))
            print_row(row(name, pd.DataFrame([x for x in found if x], dtype=float)))


if __name__ == "__main__":
    main()
