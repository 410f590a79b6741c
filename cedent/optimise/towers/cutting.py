"""Round figures, and the layers into which a broker would cut a cover."""

import math
from collections.abc import Callable, Sequence
from functools import cache

# The round priorities within a decade: quarters up to 3, and halves from there.
RUNGS = sorted((*(n / 4 for n in range(4, 12)), *(n / 2 for n in range(6, 20)), 6.25))
# A surplus line moves much money with each step, so its rungs lie closer.
LINE_RUNGS = (*(n / 10 for n in range(10, 30)), *(n / 4 for n in range(12, 40)))
_EDGES = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)  # within a decade, at which one layer meets the next
_MOST_LAYERS = 5  # of a tower: each is a contract to be quoted and signed
# A layer ends at least so many times as high as it starts, and the last one at least so many.
_LEAST_RATIO, _LEAST_LAST_RATIO = 2.5, 1.5
# Standard deviations between a layer's mean and its annual limit: a thinner working layer would be
# used up in a bad year.
_LEAST_HEADROOM = 3
DEFAULT_TOP_PERIOD = 250.0  # years: somewhat beyond the 1-in-200 loss that capital is held for


def ladder(low: float, high: float, rungs: Sequence[float] = RUNGS) -> list[float]:
    """List the round figures strictly between two amounts above zero."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(max(low, high))) + 1)
    figures = (x for decade in decades for x in _decade(decade, tuple(rungs)))
    return [x for x in figures if low * (1 + 1e-9) < x < high * (1 - 1e-9)]


@cache
def _decade(power: int, rungs: tuple[float, ...]) -> list[float]:
    return [float(f"{rung}e{power}") for rung in rungs]


def tidy(value: float) -> float:
    """Undo the rounding error of a difference or a quotient."""
    return float(f"{value:.12g}")


def rounded_up(value: float, digits: int) -> float:
    """Round an amount up to so many significant digits."""
    if not 0 < value < math.inf:
        return value
    power = math.floor(math.log10(value)) - digits + 1
    return float(f"{math.ceil(value / 10.0**power - 1e-6)}e{power}")


def rounded_top(largest: float) -> float:
    """Return the round figure at which a cover up to this claim ends."""
    return rounded_up(largest, 4 if math.isclose(rounded_up(largest, 4), largest) else 2)


def cut(
    priority: float,
    top: float,
    reach: float,
    room: Callable[[float, float], float],
    beside: int = 0,
) -> list[float]:
    """Cut a tower up to `reach`, and end it at `top`. `room` is a layer's headroom.

    It gets fewer layers if it lies `beside` so many others.
    """
    edges, most = [priority], max(_MOST_LAYERS - beside, 2)
    while len(edges) < most and reach > edges[-1]:
        start = edges[-1] or reach / 3**_MOST_LAYERS
        ratio = max(_LEAST_RATIO, (reach / start) ** (1 / (most + 1 - len(edges))))
        ends = ladder(start * ratio * 0.99, reach / _LEAST_LAST_RATIO, _EDGES)
        end = next((x for x in ends if room(edges[-1], x - edges[-1]) >= _LEAST_HEADROOM), None)
        if end is None:
            break
        edges.append(end)
    return [*edges, top]
