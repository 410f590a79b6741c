"""The claims that make up events, as cover per risk sees them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cedent.losses.annual.cells import in_cells
from cedent.losses.discrete import Discrete
from cedent.losses.events import Catalogue, EventLosses
from cedent.losses.severity import Severity
from cedent.numerics import Floats, Ints, floats

_SINGLY, _CLASS_RATIO = 8, 1.3  # of an event's claims: the largest, and the classes of the others
_LEAST_SHARE = 1e-4  # of an event: all smaller claims are one class


class Risks(NamedTuple):
    """The claims of a list of events. An entry stands for `weight` claims of its amount."""

    event: Ints
    amount: Floats
    weight: Floats
    hit: Floats  # by event: the number of risks that it hits
    sum_insured: Floats | None = None
    number: Ints | None = None  # of recorded claims: each one's place in their list

    @classmethod
    def alone(cls, amounts: Floats) -> "Risks":
        """Return events of one claim each."""
        return cls(np.arange(len(amounts)), amounts, np.ones(len(amounts)), floats(amounts > 0))

    @classmethod
    def listed(cls, events: Sequence["Risks"]) -> "Risks":
        """Return single events as one list."""
        event = np.arange(len(events)).repeat([len(x.event) for x in events])
        amount, count, hit = (np.concatenate([[], *(x[i] for x in events)]) for i in (1, 2, 3))
        return cls(event, amount, count, hit)

    def summed(self, values: Floats) -> Floats:
        """Add up a figure of each claim by event."""
        return floats(np.bincount(self.event, values * self.weight, len(self.hit)))

    @property
    def largest(self) -> Floats:
        """Each event's largest claim."""
        found = np.zeros(len(self.hit))
        np.maximum.at(found, self.event, self.amount)
        return found

    def times(self, factors: Floats) -> "Risks":
        """Return the claims, each multiplied by the factor of its event."""
        return self._replace(amount=self.amount * factors[self.event])

    def of_events(self, events: Ints) -> "Risks":
        """Return the claims of these events, which may repeat, numbered in that order."""
        order = np.argsort(self.event, kind="stable")
        sizes = np.bincount(self.event, minlength=len(self.hit))
        taken, ends = sizes[events], sizes.cumsum()[events]
        rows = order[(ends - taken.cumsum()).repeat(taken) + np.arange(taken.sum())]
        insured = None if self.sum_insured is None else self.sum_insured[rows]
        number = None if self.number is None else self.number[rows]
        event = np.arange(len(events)).repeat(taken)
        return Risks(event, self.amount[rows], self.weight[rows], self.hit[events], insured, number)

    def renumbered(self, numbers: Ints, events: int) -> "Risks":
        """Return the same claims among so many events, of which theirs have these numbers."""
        hit = floats(np.bincount(numbers, self.hit, events))
        return self._replace(event=numbers[self.event], hit=hit)

    def within(self, largest: float) -> "Risks":
        """Return the same events with more claims wherever one would pass the largest risk."""
        times = np.maximum(self.amount / largest, 1.0)
        hit = self.hit + self.summed(np.ceil(times - 1e-9) - 1)
        return self._replace(
            amount=np.minimum(self.amount, largest), weight=self.weight * times, hit=hit
        )

    def in_classes(self) -> "Risks":
        """Return the same events with their smaller claims in classes, each at its mean."""
        order = np.lexsort((-self.amount, self.event))
        event, amount, count = self.event[order], self.amount[order], self.weight[order]
        rank = np.arange(len(event)) - event.searchsorted(event)
        share = np.maximum(amount / self.summed(self.amount)[event], _LEAST_SHARE)
        size = np.where(rank < _SINGLY, -1 - rank, -np.log(share) // np.log(_CLASS_RATIO))
        starts = np.flatnonzero((np.diff(event, prepend=-1) != 0) | (np.diff(size, prepend=0) != 0))
        counts, sums = (np.add.reduceat(x, starts) for x in (count, count * amount))
        return Risks(event[starts], sums / counts, counts, self.hit)


def listed_events(sizes: Severity) -> EventLosses:
    """Return a peril's event sizes as a list, the largest first, as a simulation draws them."""
    if isinstance(sizes, EventLosses):
        return sizes
    cells = in_cells(sizes)
    return Catalogue(cells.probabilities[::-1], cells.amounts[None, ::-1]).severities[0]


class SingleClaims(EventLosses):
    """Events whose claims a cover sees one by one. As a size, it is each event's largest claim."""

    def __init__(self, catalogue: Catalogue, risks: Risks) -> None:
        super().__init__(catalogue, risks.largest)
        self.risks = risks

    def scaled(self, factor: float) -> Severity:
        if factor == 1:
            return self
        return SingleClaims(self.catalogue, self.risks._replace(amount=self.risks.amount * factor))

    @cached_property
    def singly(self) -> tuple[float, Discrete]:
        """The number of claims in an average event, and their sizes."""
        weights = self.risks.weight * self.catalogue.probabilities[self.risks.event]
        return float(weights.sum()), Discrete(self.risks.amount, weights)
