"""The leaner and the safer programme that stand beside the optimum."""

from collections.abc import Sequence

from cedent.results.advice import FrontierPoint
from cedent.results.base import known
from cedent.results.programmes import ProgrammeResult

PRICE_FACTORS = (("Leaner", 2 / 3), ("Safer", 4 / 3))


def budget_beside(price: float, factor: float, dearest: float) -> float:
    """Return so many times a price, but well short of the `dearest`, which may cede everything."""
    return min(price * factor or dearest * (factor - 1), (price + dearest) / 2)


def choices_beside(
    optimum: ProgrammeResult | None, frontier: Sequence[FrontierPoint]
) -> dict[str, FrontierPoint]:
    """Pick the points of the frontier that cost about a third less, and more, than the optimum."""
    if optimum is None or not frontier:
        return {}
    found, price = {}, known(optimum.price)
    for name, factor in PRICE_FACTORS:
        wanted = budget_beside(price, factor, frontier[-1].price)
        point = min(frontier, key=lambda point: abs(point.price - wanted))
        if (point.price - price) * (factor - 1) > 0.01 * price:
            found[name] = point
    return found
