"""Insurance values by sampling (Wolff 1963, after de Jager)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cedent.errors import ModelError
from cedent.numerics import Floats, floats
from cedent.studies.reserves.life_table import LifeTable


@dataclass(frozen=True)
class Valuation:
    """A sampled value beside the exact one, and the samples needed for a given precision."""

    exact: float
    estimate: float
    standard_error: float
    samples: int
    samples_needed: int  # for the wanted standard error


@dataclass(frozen=True, eq=False)
class Estimator:
    """One draw takes each of `values` with its probability."""

    probabilities: Floats
    values: Floats

    @classmethod
    def weighted(cls, weights: Floats, values: Floats) -> "Estimator":
        """Return an estimator of the sum of weights times values."""
        return cls(weights / weights.sum(), weights.sum() * values)

    @property
    def mean(self) -> float:
        """The exact value that is estimated."""
        return float(self.probabilities @ self.values)

    @property
    def variance(self) -> float:
        """The variance of a single sample."""
        return float(self.probabilities @ (self.values - self.mean) ** 2)

    def estimate(self, samples: int, rng: np.random.Generator) -> float:
        """Return the mean of so many samples."""
        return float(rng.multinomial(samples, self.probabilities) @ self.values) / samples

    def valuation(self, samples: int, precision: float, rng: np.random.Generator) -> Valuation:
        """Sample the value, and give its standard error."""
        error, needed = math.sqrt(self.variance / samples), math.ceil(self.variance / precision**2)
        return Valuation(self.mean, self.estimate(samples, rng), error, samples, max(needed, 1))


def _from(age: int, table: LifeTable, column: Floats, years: int) -> Floats:
    """A column for so many years from this age, per life of that age."""
    start = int(table.place(age))
    return floats(np.pad(column[start:], (0, years))[:years] / column[start])


def death_benefit(table: LifeTable, age: int, benefits: Sequence[float]) -> Estimator:
    """Return an estimator of benefits paid at the end of the first, second, ... year."""
    years = len(table.living)
    deaths = -np.diff(_from(age, table, table.living, years + 1))
    weights = deaths / (1 + table.interest) ** np.arange(1, years + 1)
    return Estimator.weighted(weights, np.pad(floats(benefits), (0, years))[:years])


def joint_annuity(table: LifeTable, x: int, y: int) -> list[Estimator]:
    """Return the three estimators of an annuity in arrears while both lives last."""
    if max(x, y) > table.last_age or table.living[table.place(max(x, y)) + 1] == 0:
        raise ModelError(f"nobody of age {max(x, y)} lives another year. Choose a lower age.")
    years = len(table.living)
    living_x, living_y = (_from(age, table, table.living, years + 1) for age in (x, y))
    paid_x, paid_y = (_from(age, table, table.discounted, years + 1) for age in (x, y))
    return [
        Estimator.weighted(living_x[1:], paid_y[1:]),
        Estimator.weighted(paid_x[1:], living_y[1:]),
        # Draw the year of x's death: y's own annuity, less what it pays from then on.
        Estimator(-np.diff(living_x), np.append(0.0, paid_y[1:-1].cumsum())),
    ]


def portfolio(
    parts: Sequence[tuple[float, Estimator]],
    by_deviation: bool,
    samples: int,
    precision: float,
    rng: np.random.Generator,
) -> Valuation:
    """Value sums insured by their estimators.

    The samples are shared out by sum insured, or by that times the standard deviation.
    """
    sums, variances = floats([size for size, _ in parts]), floats([x.variance for _, x in parts])
    weights = sums * np.sqrt(variances) if by_deviation and variances.any() else sums
    shares = weights / weights.sum()
    counts = np.maximum(np.rint(samples * shares), 1).astype(int).tolist()
    spread = sums**2 * variances
    return Valuation(
        exact=sum(size * estimator.mean for size, estimator in parts),
        estimate=sum(size * x.estimate(n, rng) for (size, x), n in zip(parts, counts, strict=True)),
        standard_error=math.sqrt((spread / counts).sum()),
        samples=sum(counts),
        samples_needed=max(
            len(parts), math.ceil((spread[shares > 0] / shares[shares > 0]).sum() / precision**2)
        ),
    )
