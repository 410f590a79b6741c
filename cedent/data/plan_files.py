"""The small tables that a plan names: exposure curves, event losses and claims indices."""

from pathlib import Path

from cedent.data.reading import FileOptions, read_table
from cedent.data.tables import Column
from cedent.errors import DataError
from cedent.numerics import Floats, floats

_MOST_CURVE_POINTS = 2000


def _pairs(path: Path, first: Column, second: Column) -> tuple[Floats, Floats]:
    rows = read_table(path, (first, second), FileOptions()).values
    return floats(rows[first.name]), floats(rows[second.name])


def read_curve(path: Path) -> tuple[Floats, Floats]:
    """Deductibles as shares of the sum insured, and the share of the risk premium below each."""
    curve = _pairs(
        path,
        Column("deductible", "number", required=True, share=True),
        Column("retained", "number", required=True, share=True),
    )
    if len(curve[0]) > _MOST_CURVE_POINTS:
        raise DataError(f"{path.name} has more than {_MOST_CURVE_POINTS:,} points. Thin it out.")
    return curve


def read_events(path: Path) -> tuple[Floats, Floats]:
    """The yearly rate and the loss of each event."""
    rates, losses = _pairs(
        path,
        Column("rate", "number", required=True, share=True),
        Column("loss", "number", required=True),
    )
    if not (rates * losses).any():
        raise DataError(f"{path.name} has no event with a rate and a loss above zero. Add one.")
    return rates, losses


def read_index(path: Path) -> dict[int, float]:
    years, values = _pairs(
        path, Column("year", "year", required=True), Column("index", "number", required=True)
    )
    index = dict(zip(map(int, years), map(float, values), strict=True))
    if len(index) < len(years) or values.min() == 0:
        raise DataError(f"{path.name}: give each year once, with an index above zero.")
    return index
