"""Secondary uncertainty: each event of a loss table has a beta distribution, not one amount.

A million distributions cannot be added up one by one. Each is therefore read at some of its
quantiles, and the more an event matters, the more it gets. Those amounts are counted on one grid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cedent.losses.beta_quantiles import beta_quantiles
from cedent.losses.discrete import Discrete
from cedent.losses.events import cell_means, like_events
from cedent.losses.piecewise import PiecewisePareto
from cedent.losses.severity import Severity, mixture
from cedent.numerics import GOLDEN_RATIO, Bools, Floats, Ints, floats

# So many quantiles are read in all: so many for each event, but within these bounds.
_PER_EVENT, _FEWEST, _MOST = 50, 200_000, 4_000_000
_BATCH = 500_000
_TAIL_POWER = 3  # the quantiles' chances of being exceeded are evenly spaced to this root
_KNOTS, _LOW_KNOTS = 4000, 100
_RAREST = 1e-10  # of all events: the distribution ends where it is exceeded no more often
_WIDEST = 0.99  # of the greatest variance that an amount between zero and the largest loss can have
# Events with no spread stay as they are up to this number, and beyond it are joined in such steps.
_MOST_EXACT, _STEP, _MOST_AMOUNTS = 10_000, 0.001, 20_000


class Events(NamedTuple):
    """Each event's yearly rate, and the mean, standard deviation and largest size of its loss."""

    rate: Floats
    mean: Floats
    sd: Floats
    largest: Floats

    def among(self, chosen: Bools | Ints) -> "Events":
        """Return the events that a mask or a list of places selects."""
        return Events(*(column[chosen] for column in self))

    @property
    def is_too_wide(self) -> Bools:
        """Which events have a spread that no beta distribution of their mean can have."""
        return (self.sd > 0) & (self.sd**2 >= self.mean * (self.largest - self.mean))

    def within_reach(self) -> "Events":
        """Cap the spread of those events, and keep their means."""
        widest = np.sqrt(_WIDEST * self.mean * (self.largest - self.mean))
        return self._replace(sd=np.where(self.is_too_wide, widest, self.sd))

    def exceeded(self, event: Ints, chances: Floats) -> Floats:
        """Return for each numbered event the loss that it exceeds with its chance."""
        losses, spread = self.mean[event], self.sd[event] > 0
        distinct, which = np.unique(event[spread], return_inverse=True)
        _, mean, sd, largest = self.among(distinct)
        share, total = mean / largest, mean * (largest - mean) / sd**2 - 1
        ratios = beta_quantiles(share * total, (1 - share) * total, which, 1 - chances[spread])
        losses[spread] = largest[which] * ratios
        return losses


def quantiles(events: Events, most: int = _MOST) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield batches of points: the event, the chance of exceeding the point, and the point's rate.

    An event's chances are cut into strata, which are finer in the tail, and each has one point.
    """
    tail, body = np.sqrt(events.rate) * np.hypot(events.mean, events.sd), events.rate * events.sd
    weight = sum(x * (events.sd > 0) / (x.sum() or 1.0) for x in (tail, body)) / 2
    counts = 1 + floats(weight * np.clip(_PER_EVENT * len(tail), _FEWEST, most)).astype(np.int64)
    ends = counts.cumsum()
    for first in range(0, int(ends[-1]), _BATCH):
        point = np.arange(first, min(first + _BATCH, int(ends[-1])))
        event = ends.searchsorted(point, "right")
        stratum, strata = point - (ends - counts)[event], counts[event]
        low, high = ((x / strata) ** _TAIL_POWER for x in (stratum, stratum + 1))
        # A fixed place in each stratum would err to the same side in every event.
        chances = low + (high - low) * ((point + 1) * GOLDEN_RATIO % 1)
        yield event, chances, events.rate[event] * (high - low)


def event_severity(events: Events) -> Severity:
    """Return the distribution of one event's loss."""
    events = events.among(events.rate > 0)
    certain, spread = events.among(events.sd == 0), events.among(events.sd > 0)
    parts = [(certain, _of_means), (spread, _of_betas)]
    rate = float(events.rate.sum())
    return mixture(*((float(x.rate.sum()) / rate, of(x)) for x, of in parts if len(x.rate)))


def _of_means(events: Events) -> Severity:
    if len(events.rate) <= _MOST_EXACT:
        return Discrete(events.mean, events.rate)
    cells = like_events(events.rate, events.mean[None], _MOST_AMOUNTS, _STEP)
    rates, (amounts,) = cell_means(cells, events.rate, events.mean[None])
    return Discrete(amounts, rates)


def _of_betas(events: Events) -> Severity:
    mean = float(np.average(events.mean, weights=events.rate))
    batches = [(events.exceeded(i, chance), rate) for i, chance, rate in quantiles(events)]
    top = max(float(losses.max()) for losses, _ in batches)

    def survival(knots: Floats) -> Floats:
        counted = (
            np.bincount(knots.searchsorted(x, "right"), r, len(knots) + 1) for x, r in batches
        )
        return floats(floats(sum(counted))[:0:-1].cumsum()[::-1] / events.rate.sum())

    rough = np.geomspace(mean / 2, top, 300)
    top = float(rough[min(int((survival(rough) > _RAREST).sum()), len(rough) - 1)])
    low = np.geomspace(1e-9 * mean, 1e-2 * mean, _LOW_KNOTS, endpoint=False)
    knots = np.append(low, np.geomspace(1e-2 * mean, top, _KNOTS))
    chances = np.append(1.0, survival(knots[1:]))
    for _ in range(3):  # stretch all but the top until the mean is the table's own
        knots[:-1] *= mean / PiecewisePareto(knots, chances).mean
        kept = np.append(knots[:-1] < top * (1 - 1e-9), True)
        knots, chances = knots[kept], chances[kept]
    return PiecewisePareto(knots, chances)
