"""The claims of a modelled event, which are those of a recorded event of like size, scaled.

An event is large by one claim, as a fire is, or by many, as a storm is. Each kind has a tail of its
own, which gives its share of the events of any size. So a claim larger than any recorded stays
possible where all the largest events were storms.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cedent.losses.risks import Risks
from cedent.numerics import GOLDEN_RATIO, Bools, Floats, Ints, floats, shares

# An event is like so many recorded ones on each side, or like this share of all that are larger.
_NEIGHBOURS, _OF_LARGER = 4, 0.25
_IN_TAIL = 30  # events of each kind
_USUAL_ALPHA, _USUAL_WEIGHT = 2.0, 2.0  # the latter as a number of events
_WINDOW = 1.25  # the sizes within this ratio count as alike
_FEWEST_FOR_SLOPE, _USUAL_SLOPE = 8, 0.5
_SMALL = 0.02  # of the largest risk: the further claims of an event that passes it


@dataclass(frozen=True, eq=False)
class MakeUp:
    """Gives events of any size their claims, of which none passes the `largest_risk`."""

    recorded: Risks
    largest_risk: float

    @cached_property
    def _totals(self) -> Floats:
        return self.recorded.summed(self.recorded.amount)

    @cached_property
    def _is_of_one(self) -> Bools:
        """Which recorded events owe most of their size to one claim."""
        return (self.recorded.hit < 2) | (self.recorded.largest > self._totals / 2)

    @cached_property
    def _usual_claims(self) -> Floats:
        """Each recorded event's mean claim, with the claims weighted by their size."""
        return shares(self.recorded.summed(self.recorded.amount**2), self._totals)

    @cached_property
    def _classes(self) -> Risks:
        return self.recorded.in_classes()

    @cached_property
    def _slope(self) -> float:
        """The power of a storm's total that its claims grow with. The rest is in their number."""
        if (storms := ~self._is_of_one).sum() < _FEWEST_FOR_SLOPE:
            return _USUAL_SLOPE
        larger = storms & (self._totals >= np.median(self._totals[storms]))
        x, y = np.log(self._totals[larger]), np.log(self._usual_claims[larger])
        return float(np.clip(np.polyfit(x, y, 1)[0], 0, 1)) if x.std() > 0.01 else _USUAL_SLOPE

    def _share_of_one(self, totals: Floats) -> Floats:
        """Return the chance that an event of each size owes most of it to one claim."""
        if self._is_of_one.all() or not self._is_of_one.any():
            return np.full(len(totals), float(self._is_of_one[0]))
        sizes = np.maximum(totals, self._totals.min())
        one = _near(self._totals[self._is_of_one], sizes, self.largest_risk)
        many = _near(self._totals[~self._is_of_one], sizes, math.inf)
        return floats(np.where(one + many > 0, shares(one, one + many), 1.0))

    def _like(self, totals: Floats, of_one: bool) -> tuple[Ints, Ints, Ints]:
        """Return one kind's recorded events, the largest first, and the run that is like each."""
        among = np.flatnonzero(self._is_of_one == of_one)
        falling = among[np.argsort(-self._totals[among], kind="stable")]
        larger = (-self._totals[falling]).searchsorted(-totals)
        reach = np.maximum(_NEIGHBOURS, _OF_LARGER * larger).astype(np.int64)
        first = np.clip(larger - reach, 0, np.maximum(len(falling) - 2 * reach, 0))
        return falling, first, np.minimum(2 * reach, len(falling))

    def of(self, totals: Floats) -> Risks:
        """Return the claims of a list of events. Neighbours in it take unlike recorded ones."""
        # The kinds take turns in the order of size, so that even a rare one gets its due.
        rising, is_of_one = np.argsort(totals, kind="stable"), np.zeros(len(totals), dtype=bool)
        due = np.floor(self._share_of_one(totals[rising]).cumsum() + 0.5)
        is_of_one[rising] = np.diff(due, prepend=0.0) > 0
        chosen = np.zeros(len(totals), dtype=np.int64)
        for of_one in np.unique(is_of_one).tolist():
            own = np.flatnonzero(is_of_one == of_one)
            falling, first, count = self._like(totals[own], of_one)
            turn = (np.arange(len(own)) * GOLDEN_RATIO % 1 * count).astype(np.int64)
            chosen[own] = falling[first + turn]
        return self._scaled(chosen, totals)

    def typical(self, total: float, is_storm: bool = False) -> Risks:
        """Return the claims of one event, as the middle one of the like recorded ones has them."""
        totals = floats([total])
        of_one = self._is_of_one.all() if is_storm else self._share_of_one(totals)[0] > 0.5
        falling, (first,), (count,) = self._like(totals, bool(of_one))
        like = falling[first : first + count]
        lumpiest = like[np.argsort((self._usual_claims / self._totals)[like], kind="stable")]
        return self._scaled(lumpiest[[count // 2]], totals)

    def _scaled(self, chosen: Ints, totals: Floats) -> Risks:
        risks, ratio = self._classes.of_events(chosen), totals / self._totals[chosen]
        is_of_one = self._is_of_one[chosen]
        more = np.where(is_of_one, 1.0, ratio ** (1 - self._slope))
        hit = np.maximum(risks.hit * more, np.minimum(risks.hit, 2)) * (totals > 0)
        risks = risks._replace(weight=risks.weight * more[risks.event], hit=hit)
        risks = risks.times(shares(ratio, more))
        if math.isinf(self.largest_risk):
            return risks
        # Where one claim would pass the largest risk, the rest of its event are small ones.
        capped = np.where(is_of_one[risks.event], self.largest_risk, math.inf)
        rest = risks.summed(np.maximum(risks.amount - capped, 0.0)) / (_SMALL * self.largest_risk)
        events = np.flatnonzero(rest)
        return Risks(
            np.append(risks.event, events),
            np.append(np.minimum(risks.amount, capped), [_SMALL * self.largest_risk] * len(events)),
            np.append(risks.weight, rest[events]),
            hit + np.ceil(rest),
        ).within(self.largest_risk)


def _near(recorded: Floats, sizes: Floats, cap: float) -> Floats:
    """Count the recorded events of about each size, with the largest as a Pareto tail."""
    falling = np.sort(recorded)[::-1]
    count = min(_IN_TAIL, len(falling) - 1)
    tail, start = falling[:count], falling[count]
    # One that stops at the cap tells only that it would have been larger.
    ended = (tail < 0.999 * cap).sum()
    alpha = (ended + _USUAL_WEIGHT) / (np.log(tail / start).sum() + _USUAL_WEIGHT / _USUAL_ALPHA)

    def above(x: Floats) -> Floats:
        in_tail = (count + 1) * (start / np.maximum(x, start)) ** alpha
        return floats(np.where(x > start, in_tail, (-falling).searchsorted(-x, "right")))

    return above(sizes / _WINDOW) - above(sizes * _WINDOW)
