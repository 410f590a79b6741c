"""The small tables that a plan names: exposure curves, indices and life tables."""

from pathlib import Path

import numpy as np

from cedent.columns import Column
from cedent.data.files.reading import FileOptions, read_table
from cedent.errors import DataError
from cedent.numerics import Floats, floats

_MOST_CURVE_POINTS = 2000


def _pairs(path: Path, first: Column, second: Column) -> tuple[Floats, Floats]:
    rows = read_table(path, (first, second), FileOptions()).values
    return floats(rows[first.name]), floats(rows[second.name])


def read_curve(path: Path) -> tuple[Floats, Floats]:
    """Read an exposure curve: deductibles, and the share of the risk premium below each."""
    curve = _pairs(
        path,
        Column("deductible", "number", required=True, share=True),
        Column("retained", "number", required=True, share=True),
    )
    if len(curve[0]) > _MOST_CURVE_POINTS:
        raise DataError(f"{path.name} has more than {_MOST_CURVE_POINTS:,} points. Thin it out.")
    return curve


def read_index(path: Path) -> dict[int, float]:
    """Read a price index by year."""
    years, values = _pairs(
        path, Column("year", "year", required=True), Column("index", "number", required=True)
    )
    index = dict(zip(map(int, years), map(float, values), strict=True))
    if len(index) < len(years) or values.min() == 0:
        raise DataError(f"{path.name}: give each year once, with an index above zero.")
    return index


def read_life_table(path: Path) -> tuple[int, Floats]:
    """Read a life table: its first age, and the probability of death at each age."""
    ages, rates = _pairs(
        path,
        Column("age", "number", required=True, also=("alter", "x")),
        Column("qx", "number", required=True, share=True),
    )
    order = ages.argsort()
    if ages.min() % 1 or (np.diff(ages[order]) != 1).any() or ages.max() > 130:
        raise DataError(f"{path.name}: give each whole age once, with none left out, up to 130.")
    if rates.max() > 1:
        raise DataError(f"{path.name}: qx is above 1. Write probabilities, not per mille.")
    return int(ages.min()), rates[order]


def read_death_benefits(path: Path) -> dict[tuple[int, int], float]:
    """Read a portfolio of death benefits as its sums insured by age and term."""
    names = ("age", "term", "sum_insured")
    columns = [Column(x, "number", required=True, money=x == "sum_insured") for x in names]
    rows = read_table(path, columns, FileOptions()).values
    sums: dict[tuple[int, int], float] = {}
    for age, term, insured in zip(*(rows[name].to_pylist() for name in names), strict=True):
        if age % 1 or term % 1 or not 0 < term <= 130 or not insured:
            raise DataError(
                f"{path.name}: give whole ages, terms of 1 to 130 years, and sums above zero."
            )
        sums[int(age), int(term)] = sums.get((int(age), int(term)), 0.0) + insured
    return sums
