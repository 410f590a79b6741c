"""A synthetic insurer with five unlike lines. No figure here comes from a real company."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from cedent.losses.exposure_curves import Mbbefd
from cedent.numerics import Floats, floats

YEARS = range(2016, 2026)
PLAN_YEAR = 2027
INFLATION = 0.025
_SEED = 1961
_BANDS = floats([0.3e6, 0.8e6, 2e6, 5e6, 10e6, 20e6])
_RISKS = floats([9000, 4200, 1500, 380, 90, 20])
_CONTRACTS = 40
# The storms of a year, the most that one can cost Property, and Casco's usual loss against that.
_STORMS, _LARGEST_STORM, _CASCO_PART = 4.5, 40e6, 0.06
_TABLE_EVENTS, _TABLE_YEAR = 500, 2025


@dataclass(frozen=True)
class _Year:
    year: int
    rng: np.random.Generator

    @property
    def prices(self) -> float:
        return float((1 + INFLATION) ** (self.year - PLAN_YEAR))

    @property
    def size(self) -> float:
        return float(1.015 ** (self.year - PLAN_YEAR))

    def count(self, mean: float, h: float, shared: float = 0.0, shape: float = 0.0) -> int:
        return int(self.rng.poisson(mean * self.size * (shared + self.rng.gamma(h - shape)) / h))

    def spliced(
        self, count: int, median: float, sigma: float, start: float, alpha: float
    ) -> Floats:
        """Lognormal claims, of which those above `start` are drawn from a Pareto instead."""
        amounts = self.rng.lognormal(np.log(median), sigma, count)
        return np.where(amounts > start, start * (1 + self.rng.pareto(alpha, count)), amounts)

    def claims(self, line: str, amounts: Floats, **columns: object) -> pd.DataFrame:
        days = self.rng.integers(0, 365, len(amounts)).tolist()
        dates = [date(self.year, 1, 1) + timedelta(days=day) for day in days]
        recorded = np.maximum((amounts * self.prices).round(2), 1.0)
        return pd.DataFrame({"line": line, "amount": recorded, "loss_date": dates, **columns})

    def book(self, line: str, exposure: Floats, rate: Floats, **columns: object) -> pd.DataFrame:
        exposure = np.atleast_1d(exposure * self.size).round()
        premium = (exposure * rate * self.prices).round()
        rows = {"line": line, "year": self.year, "exposure": exposure, "premium": premium}
        return pd.DataFrame(rows | columns)


def _claims(now: _Year, lives: Floats, levels: Floats) -> Iterator[pd.DataFrame]:
    rng, weather = now.rng, now.rng.gamma(40)
    motor = now.spliced(now.count(1500, 120, weather, 40), 3000, 1.6, 100_000, 1.7)
    yield now.claims("Motor", np.minimum(motor, 15e6))
    yield now.claims("Casco", rng.gamma(0.9, 3000, now.count(2200, 80, weather, 40)))
    liability = now.spliced(now.count(260, 60), 6000, 1.6, 80_000, 1.45)
    limits = rng.choice([1e6, 3e6, 10e6], len(liability), p=[0.3, 0.4, 0.3])
    yield now.claims(
        "Liability", np.minimum(liability, limits), policy_limit=(limits * now.prices).round(2)
    )
    fires = _RISKS * _BANDS**0.25
    insured = rng.choice(_BANDS, now.count(330, 150), p=fires / fires.sum())
    ratios = np.geomspace(1e-6, 1, 2000)
    survival = Mbbefd.swiss_re(4.0).partial_survival(ratios)
    damage = np.interp(rng.random(len(insured)), survival[::-1], ratios[::-1])
    yield now.claims(
        "Property", damage * insured, peril="fire", sum_insured=(insured * now.prices).round(2)
    )
    for storm in range(now.count(_STORMS, 1000)):
        total = min(50_000 + 450_000 * rng.pareto(1.4), _LARGEST_STORM)
        parts = now.claims("Property", total * rng.dirichlet(np.ones(12)), peril="storm")
        yield parts.assign(loss_date=parts.loss_date[0], event_id=f"{now.year}-{storm + 1}")
    contracts = np.repeat(np.arange(_CONTRACTS), rng.poisson(0.012 * lives * levels * now.size))
    amounts = np.minimum(now.spliced(len(contracts), 4000, 1.2, 40_000, 2.2), 1e6)
    yield now.claims("Accident", amounts, contract_id=[_contract(i) for i in contracts.tolist()])


def _contract(number: int) -> str:
    return f"G-{number + 1:03}"


def _portfolio(now: _Year, lives: Floats) -> Iterator[pd.DataFrame]:
    yield now.book("Motor", floats(42_000), floats(620))
    yield now.book("Casco", floats(24_000), floats(390))
    yield now.book("Liability", floats(18_000), floats(660))
    risks = (_RISKS * now.size).round()
    insured = (risks * _BANDS * now.prices).round()
    rates = 1250 * (_BANDS / 1e6) ** 1.25
    yield now.book("Property", _RISKS, rates, risks=risks, sum_insured=insured)
    contracts = [_contract(number) for number in range(_CONTRACTS)]
    yield now.book("Accident", lives, floats(165), contract_id=contracts)


def _storm_damage_to_cars(claims: pd.DataFrame) -> pd.DataFrame:
    """Return Casco's loss in each storm that Property has recorded."""
    storms = claims.groupby("event_id").agg({"amount": "sum", "loss_date": "first"}).reset_index()
    parts = _CASCO_PART * np.random.default_rng([_SEED, 1]).gamma(4, 1 / 4, len(storms))
    return storms.assign(line="Casco", peril="storm", amount=(storms.amount * parts).round(2))


def storm_table() -> pd.DataFrame:
    """Return a synthetic event loss table for both lines, in the layout of Moody's RMS."""
    rng = np.random.default_rng([_SEED, 2])
    # Rare events are listed more densely than they occur, as in a model's catalogue.
    shares = np.geomspace(1, 1e-4, _TABLE_EVENTS + 1)
    rates, middle = -_STORMS * np.diff(shares), np.sqrt(shares[:-1] * shares[1:])
    book = _Year(_TABLE_YEAR, rng)
    largest = _LARGEST_STORM * book.prices * book.size
    mean = 50_000 + 450_000 * (middle ** (-1 / 1.4) - 1)
    mean = np.minimum(mean * book.prices * book.size, 0.8 * largest)
    cars = np.minimum(_CASCO_PART * rng.gamma(4, 1 / 4, _TABLE_EVENTS) * mean, 0.16 * largest)
    lines = []
    for line, own, most in (("Property", mean, largest), ("Casco", cars, 0.2 * largest)):
        sd = 0.35 * own * (1 - own / most)
        figures = {"PERSPVALUE": own, "STDDEVI": 0.4 * sd, "STDDEVC": 0.6 * sd, "EXPVALUE": most}
        events = {"EVENTID": 1 + np.arange(_TABLE_EVENTS), "LOB": line, "RATE": rates.round(9)}
        lines.append(pd.DataFrame(events).join(pd.DataFrame(figures).round().astype(int)))
    return pd.concat(lines, ignore_index=True)


def insurer() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the synthetic claims and portfolio, which are the same on every call."""
    rng = np.random.default_rng(_SEED)
    lives, levels = np.geomspace(6000, 80, _CONTRACTS).round(), rng.gamma(30, 1 / 30, _CONTRACTS)
    claims = pd.concat([rows for y in YEARS for rows in _claims(_Year(y, rng), lives, levels)])
    claims = pd.concat([claims, _storm_damage_to_cars(claims)])
    claims["claim_id"] = [f"C{number:06}" for number in range(1, len(claims) + 1)]
    books = [rows for y in (*YEARS, PLAN_YEAR) for rows in _portfolio(_Year(y, rng), lives)]
    return claims.reset_index(drop=True), pd.concat(books, ignore_index=True)
