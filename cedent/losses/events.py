"""Losses that are listed event by event, so that several perils can have the same events.

Treaties change an event's loss but never its place in the list. So what they leave of two perils
can still be added up by event, and in a year table by year.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cedent.losses.discrete import Discrete
from cedent.losses.severity import Limited, Severity
from cedent.numerics import GOLDEN_RATIO, Floats, Ints, dot, floats

# The search works on so many cells at most, which start this fine in size and in each share.
_MOST_CELLS, _SIZE_STEP, _SHARE_STEP = 3000, 0.02, 0.03
_SMALL = 0.05  # of the mean event: below it, cells are equally wide instead of ever finer
# Sorted losses of a catalogue: enough for the layers of a few quotes, of up to 5 MB each.
_KEPT_SORTED, _MOST_EVENTS_KEPT = 20, 100_000


@dataclass(frozen=True, eq=False)
class TableYears:
    """The year and the time of each event of a year table. Years with no event count too.

    The years are equally likely unless they have `weights`, as those of a blend do.
    """

    count: int
    year: Ints  # of each event, from 0
    time: Floats  # within the year, from 0 to 1
    weights: Floats | None = None

    @cached_property
    def chances(self) -> Floats:
        """The chance of each year, which is the rate of each of its events too."""
        return np.full(self.count, 1 / self.count) if self.weights is None else self.weights

    def distribution(self, values: Floats) -> Discrete:
        """Return the distribution of a figure that has a value for each year."""
        amounts, places = np.unique(values, return_inverse=True)
        return Discrete(amounts, np.bincount(places, self.weights))

    def covariance(self, first: Floats, second: Floats) -> float:
        """Return the covariance of the yearly totals of two losses of each event."""
        # Measured from the first year, totals that never vary are just zero.
        a, b = (x - x[0] for x in map(self.sums, (first, second)))
        return dot((a - dot(a, self.chances)) * (b - dot(b, self.chances)), self.chances)

    def sums(self, losses: Floats) -> Floats:
        """Return each year's total, from the loss of each event."""
        return floats(np.bincount(self.year, losses, self.count))

    def maxima(self, losses: Floats) -> Floats:
        """Return each year's largest loss; zero in a year with no event."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.year, losses)
        return largest


class _Sorter:
    """Turns the losses of a catalogue's events into a distribution, and keeps the latest.

    Programmes that share a layer ask for the same losses again, and to sort them takes longer than
    the annual loss does. The tuple is replaced whole, as resamples share it between threads.
    """

    def __init__(self, probabilities: Floats) -> None:
        self._probabilities = probabilities
        self._kept: tuple[tuple[float, Floats, Discrete], ...] = ()

    def __reduce__(self) -> tuple[type["_Sorter"], tuple[Floats]]:
        return _Sorter, (self._probabilities,)  # another process sorts sooner than it receives

    def __call__(self, losses: Floats) -> Discrete:
        total = float(losses.sum())
        entry = next(
            (x for x in self._kept if x[0] == total and np.array_equal(x[1], losses)), None
        )
        if entry is None:
            amounts, places = np.unique(losses, return_inverse=True)
            entry = total, losses, Discrete(amounts, np.bincount(places, self._probabilities))
        if len(losses) <= _MOST_EVENTS_KEPT:
            self._kept = (entry, *(x for x in self._kept if x is not entry))[:_KEPT_SORTED]
        return entry[2]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Events with their yearly rates and each peril's gross loss, the largest event first."""

    rates: Floats
    losses: Floats  # a row for each peril
    years: TableYears | None = None

    @classmethod
    def of(cls, rates: Floats, losses: Floats, years: TableYears | None = None) -> "Catalogue":
        """Return the catalogue of these events, sorted by their loss over all perils."""
        order = np.argsort(-losses.sum(axis=0), kind="stable")
        years = years and replace(years, year=years.year[order], time=years.time[order])
        return cls(rates[order], losses[:, order], years)

    @cached_property
    def rate(self) -> float:
        """The expected number of events in a year."""
        return float(self.rates.sum())

    @cached_property
    def probabilities(self) -> Floats:
        """The chance that an event, when one occurs, is each of those listed."""
        return self.rates / self.rate

    @cached_property
    def by_size(self) -> Callable[[Floats], Discrete]:
        """Gives the distribution of a loss that has an amount for each event."""
        return _Sorter(self.probabilities)

    @cached_property
    def cells(self) -> Ints:
        """The number of each event's cell, among few enough for a search."""
        if len(self.rates) <= _MOST_CELLS:
            return np.arange(len(self.rates))
        return like_events(self.rates, self.losses, _MOST_CELLS, _SIZE_STEP, _SHARE_STEP)

    @property
    def severities(self) -> list["EventLosses"]:
        """Each peril's gross loss in one event."""
        return [EventLosses(self, own) for own in self.losses]


class EventLosses(Discrete):
    """One peril's loss in each event of a catalogue; zero where the event misses it."""

    def __init__(self, catalogue: Catalogue, losses: Floats) -> None:
        self.catalogue, self.losses = catalogue, losses

    @cached_property
    def by_size(self) -> Discrete:
        """The same distribution, with no regard for the events. It is sorted only if needed."""
        return self.catalogue.by_size(self.losses)

    @property
    def amounts(self) -> Floats:  # type: ignore[override]
        return self.by_size.amounts

    @property
    def probabilities(self) -> Floats:  # type: ignore[override]
        return self.by_size.probabilities

    def limited(self, d: Floats) -> Limited:
        return self.by_size.limited(d)

    @cached_property
    def moments(self) -> tuple[float, float]:
        paid = self.losses * self.catalogue.probabilities
        return float(paid.sum()), float((paid * self.losses).sum())

    @cached_property
    def maximum(self) -> float:
        return float(self.losses.max())

    @cached_property
    def span(self) -> float | None:
        return self.by_size.span

    def with_losses(self, losses: Floats) -> "EventLosses":
        """Return other losses in the same events, such as those that a treaty leaves."""
        return EventLosses(self.catalogue, losses)

    def paid(self, payout: Callable[[Floats], Floats]) -> Severity:
        return self.with_losses(payout(self.losses))

    def in_layer(self, priority: float, limit: float) -> Severity:
        return self.with_losses(np.clip(self.losses - priority, 0.0, limit))


def like_events(
    rates: Floats, losses: Floats, most: int, size_step: float, share_step: float = 1.0
) -> Ints:
    """Number the events so that those of like size, and like shares by peril, get one number.

    The steps are widened until there are no more than `most` numbers.
    """
    total = losses.sum(axis=0)
    usual = float((total * rates).sum() / rates.sum()) or 1.0
    size = np.log1p(total / (_SMALL * usual))
    # How a small event is shared hardly matters.
    shares = losses[:-1] / np.maximum(total, usual)
    wider = 1.0
    while True:
        kind = np.zeros(len(total), dtype=np.int64)
        for share in shares:
            step = (share / (share_step * wider)).astype(np.int64)
            kind = np.unique(kind * (step.max() + 1) + step, return_inverse=True)[1]
        # With edges of its own for each kind, the cells' sizes do not pile up at a few amounts.
        step = (size / (size_step * wider) + kind * GOLDEN_RATIO % 1).astype(np.int64)
        found, numbers = np.unique(kind * (step.max() + 1) + step, return_inverse=True)
        if len(found) <= most:
            return numbers
        wider *= max(1.1, (len(found) / most) ** (1 / len(losses)))


def cell_means(numbers: Ints, rates: Floats, losses: Floats) -> tuple[Floats, Floats]:
    """Return the rate of each numbered cell, and its mean of each row of losses."""
    total = floats(np.bincount(numbers, rates))
    return total, floats([np.bincount(numbers, rates * own) for own in losses]) / total


def in_order_of(ranking: Floats, rates: Floats, sizes: Discrete, claims: float) -> Floats:
    """Deal out a peril's claims to events: the largest to the event that ranks highest.

    The peril has so many `claims` a year. Each event gets the mean of as many as its own rate, so
    the peril keeps its distribution, and the events decide only what goes with what.
    """
    order = np.argsort(-ranking, kind="stable")
    amounts, each = np.append(sizes.amounts[::-1], 0.0), claims * sizes.probabilities[::-1]
    reached, paid = (np.append(0.0, x.cumsum()) for x in (each, each * amounts[:-1]))
    edges = np.append(0.0, rates[order].cumsum())
    means = np.diff(np.interp(edges, reached, paid)) / rates[order]
    # Where an event's claims are all of one amount, it gets just that, free of rounding.
    inside = (edges[:-1] + part * rates[order] for part in (1e-4, 1 - 1e-4))
    most, least = (amounts[reached.searchsorted(x, "right") - 1] for x in inside)
    losses = np.empty(len(order))
    losses[order] = np.clip(means, least, most)
    return losses
