"""What a peril's true claim rates may be, as draws around its forecast.

A draw is a factor on the yearly number of claims above an amount. It is written as a function of
that number itself, and so holds for the claims that any treaty leaves, too.
"""

from dataclasses import dataclass

import numpy as np

from cedent.numerics import Floats, floats

DRAWS = 1000


@dataclass(frozen=True, eq=False)
class RateDraws:
    """Equally likely truths of one peril, with a row for each and a column for each rate.

    The rows of all perils belong together.

    Attributes:
        log_rates: The logarithms of the forecast's claim rates, rising.
        claims: The true rate over the forecast's.
        premiums: What the market asks for a thin layer there, over the forecast's rate.
        priced: What the plan's prices ask for it, likewise. It has one row.
        is_informed: The forecast is their average, so premiums have had their say in it.
    """

    log_rates: Floats
    claims: Floats
    premiums: Floats
    priced: Floats
    is_informed: bool = False


def onto(nodes: Floats, points: Floats, amounts: Floats) -> Floats:
    """Share each point's amount between the two rising nodes around it, as interpolation does."""
    place = np.interp(points, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.int64), len(nodes) - 2)
    upper = amounts * (place - below)
    return floats(
        np.bincount(below, amounts - upper, len(nodes)) + np.bincount(below + 1, upper, len(nodes))
    )
