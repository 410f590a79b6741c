"""How a year's loss stands against its forecast, and what several such years can show."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from cedent.numerics import Floats, floats
from cedent.results.forecasts import Score, Tally

OUTSIDE_BAND, BEYOND_1_IN_200 = 0.1, 0.005
# For each of the two counts, of the gross and of the net totals. They go together and are whole
# numbers, so a sound forecast fails less often than these four levels add up to.
_LEVEL = 0.025
_ROUNDING = 1e-9  # a layer's full limit is the same amount in all years that use it up


def score(actual: float, forecast: Floats, past: Floats, weights: Floats) -> Score:
    """Score a loss against its simulated `forecast`, and against the `past` years' own losses."""
    rising, margin = np.sort(forecast), _ROUNDING * abs(actual)
    rising[np.abs(rising - actual) <= margin] = actual
    low, high, worst = np.quantile(rising, [0.05, 0.95, 0.995], method="inverted_cdf").tolist()
    below, up_to = rising.searchsorted(actual), rising.searchsorted(actual, side="right")
    return Score(
        actual=actual,
        expected=float(rising.mean()),
        low=low,
        high=high,
        var_99_5=worst,
        position=float(below + up_to) / (2 * len(rising)),
        burning_cost=float(np.average(past, weights=weights)),
        miss=ranked_probability_score(actual, rising, np.ones(len(rising))),
        burning_miss=ranked_probability_score(actual, past, weights),
    )


def ranked_probability_score(actual: float, losses: Floats, weights: Floats) -> float:
    """Return the integral of (F(x) - 1{x >= actual})^2, for the distribution F of the losses.

    It is an average miss in money, which a forecast can lower only by being right and narrow
    (Gneiting and Raftery 2007).
    """
    order = np.argsort(losses, kind="stable")
    losses, chances = losses[order], floats(weights[order] / weights.sum())
    below = chances.cumsum()[:-1]
    # A dot product this long is split among threads, and its last digits depend on their number.
    miss = (chances * np.abs(losses - actual)).sum() - (below * (1 - below) * np.diff(losses)).sum()
    return max(float(miss), 0.0)


def tally(scores: Sequence[Score]) -> Tally | None:
    """Add up the scores of several years. With no year there is no tally."""
    if not scores:
        return None
    burning_miss = sum(x.burning_miss for x in scores)
    return Tally(
        forecasts=len(scores),
        below=sum(x.actual < x.low for x in scores),
        above=sum(x.actual > x.high for x in scores),
        beyond_1_in_200=sum(x.actual > x.var_99_5 for x in scores),
        actual=sum(x.actual for x in scores),
        expected=sum(x.expected for x in scores),
        burning_cost=sum(x.burning_cost for x in scores),
        miss_ratio=sum(x.miss for x in scores) / burning_miss if burning_miss else None,
    )


def most_by_chance(years: int, chance: float) -> int:
    """Return in how many of the years an event of this chance can come without raising doubt."""
    return next((n for n in range(years) if bdtrc(n, years, chance) < _LEVEL), years)
