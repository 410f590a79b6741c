"""The leaner and the safer programme that stand beside the optimum."""

from collections.abc import Sequence

from cedent.results.advice import FrontierPoint
from cedent.results.programmes import ProgrammeResult

PRICE_FACTORS = (("Leaner", 2 / 3), ("Safer", 4 / 3))


def choices_beside(
    optimum: ProgrammeResult | None, frontier: Sequence[FrontierPoint]
) -> dict[str, FrontierPoint]:
    """Pick the points of the frontier that cost about a third less, and more, than the optimum."""
    if optimum is None or not frontier:
        return {}
    found = {}
    for name, factor in PRICE_FACTORS:
        wanted = optimum.price * factor or frontier[-1].price * (factor - 1)
        wanted = min(wanted, (optimum.price + frontier[-1].price) / 2)  # not ceding all
        point = min(frontier, key=lambda point: abs(point.price - wanted))
        if (point.price - optimum.price) * (factor - 1) > 0.01 * optimum.price:
            found[name] = point
    return found
