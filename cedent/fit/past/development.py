"""What claims will come to, from their histories: the growth of the known ones, and late ones.

After Schnieper (1991), the two are kept apart. A layer pays only what lies above its priority, so a
mean factor on every open claim would understate it. Each claim therefore takes many paths through
the factors that were seen, and each path carries a part of its weight.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cedent.fit.past.histories import Histories
from cedent.fit.sample import Sample
from cedent.losses.discrete import Discrete
from cedent.losses.events import in_order_of
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.results.models import DevelopmentResult

_PATHS, _MOST_EACH, _FEWEST_EACH = 150_000, 1000, 2  # in all, and for one claim
# Claims develop like those of their size: classes are this wide, and hold at least so many steps.
_CLASS_RATIO, _CLASSES, _FEWEST_STEPS = 5.0, 4, 20
_MERGED = 0.01  # outcomes within this share of each other count as one in the replay


@dataclass(frozen=True, eq=False)
class Ultimates:
    """The outcomes of a peril's claims, restated to the plan year, each with its weight."""

    means: Floats  # of each recorded claim
    paths: pd.DataFrame  # amount, weight, censored and limit; with the late claims of all years
    by_year: pd.DataFrame  # year, amount, weight and limit; with those still to be reported
    known: Floats  # each year's number of recorded claims that end above the reporting threshold
    late: Floats  # the factor on that for those to come
    result: DevelopmentResult
    still_to_come: dict[int, float]  # each year's share of its ultimate loss that is not yet booked

    def sample(self, complete_from: float, floor: float) -> Sample:
        """Return as many equally likely claims as were recorded, with these outcomes' sizes."""
        paths = self.paths[self.paths.amount >= max(complete_from, 1e-300)]
        claims, amounts, censored = float(self.known.sum()) / paths.weight.sum(), [], []
        for is_censored, own in paths.groupby(paths.censored & (paths.amount > floor)):
            count = round(claims * own.weight.sum())
            sizes = Discrete(own.amount, own.weight)
            amounts.append(in_order_of(-np.arange(float(count)), np.ones(count), sizes, count))
            censored += [bool(is_censored)] * count
        every = np.concatenate(amounts)
        return Sample.of(every, np.array(censored), np.full(len(every), complete_from))


def develop(
    histories: Histories,
    limits: tuple[Floats, Floats],
    stopped: Bools,
    exposure: "pd.Series[float]",
    bounds: tuple[float, float],
    seed: int,
) -> Ultimates:
    """Take every claim to its ultimate, and add the claims that are still to be reported.

    `limits` are each claim's policy limit as written and as restated, and the `stopped` claims have
    reached it. `bounds` are the amounts from which claims are complete, and from which large.
    """
    complete_from, large = bounds
    claim, amount = _paths(histories, np.where(stopped, 0.0, limits[1]), large, seed)
    weight, years = 1 / np.bincount(claim)[claim], exposure.index.to_numpy()
    paths = pd.DataFrame({"amount": amount, "weight": weight, "limit": limits[0][claim]})
    paths["censored"] = stopped[claim] | (amount >= limits[1][claim] * (1 - 1e-9))
    paths["year"], paths["first_age"] = histories.year[claim], histories.first_ages[claim]
    counted = paths[(paths.amount >= max(complete_from, 1e-300)) & paths.year.isin(years)]
    known = counted.groupby("year").weight.sum().reindex(years, fill_value=0.0)
    # Each year that has not reached an age will see the claims that others first saw at that age.
    coming, further = [], pd.Series(0.0, paths.index)
    for age, new in counted[counted.first_age > 0].groupby("first_age"):
        reached = years + int(str(age))
        passed = histories.seen(reached)
        seen = (exposure * passed)[reached > histories.first].sum()
        shares = (exposure * (1 - passed))[passed < 1] / seen
        further[new.index], new = shares.sum(), _merged(new.assign(year=0))
        coming += [new.assign(year=year, weight=new.weight * x) for year, x in shares.items()]
    by_year = _merged(pd.concat([counted, *coming]))
    missing = by_year.groupby("year").weight.sum().reindex(years, fill_value=0.0) - known
    rate = by_year.weight.sum() / exposure.sum()
    late = 1 / np.clip(1 - floats(missing / (rate * exposure)), 1e-3, 1.0).round(9)
    result = DevelopmentResult(
        large_from=large,
        triangle=histories.triangle(years, large),
        factors=histories.factors(large),
        late_claims=float(missing.sum()),
    )
    paths["weight"] *= 1 + further
    means = floats(np.bincount(claim, amount * weight))
    now = histories.amounts[:, -1]
    booked = pd.Series(now * (now >= complete_from)).groupby(histories.year).sum()
    ultimate = (by_year.amount * by_year.weight).groupby(by_year.year).sum()
    to_come = 1 - booked.reindex(ultimate.index, fill_value=0.0) / ultimate
    left = dict(zip(to_come.index.tolist(), to_come.tolist(), strict=True))
    return Ultimates(means, paths, by_year, floats(known), late, result, left)


def _merged(paths: pd.DataFrame) -> pd.DataFrame:
    size = np.floor(np.log(paths.amount) / _MERGED)
    keyed = paths.assign(size=size, paid=paths.amount * paths.weight)
    sums = keyed.groupby(["year", "limit", "size"], dropna=False)[["weight", "paid"]].sum()
    return sums.assign(amount=sums.paid / sums.weight).reset_index()[
        ["year", "limit", "amount", "weight"]
    ]


def _paths(histories: Histories, limits: Floats, large: float, seed: int) -> tuple[Ints, Floats]:
    """Return each path's claim, and the amount at which it ends. A limit of 0 holds a claim."""
    now, ages = histories.amounts[:, -1], histories.last - histories.year
    # Of a year that has partly passed, that share of a claim's paths has taken the step.
    ahead = (1 - histories.closings.elapsed) * (histories.amounts[:, -2:][:, 0] > 0)
    moves = (ages - (ahead > 0) < histories.oldest) & (now > 0) & (limits != 0)
    # The larger and the less settled a claim, the more paths it gets.
    share = np.sqrt(now) * np.where(histories.settled[:, -1], 0.1, 1.0) * moves
    each = np.clip(_PATHS * share / (share.sum() or 1.0), _FEWEST_EACH, _MOST_EACH)
    # The random numbers go to the claims by their size, so that the order of rows plays no part.
    order = np.lexsort((histories.settled[:, -1], ages, now))
    counts = np.where(moves, each, 1).astype(np.int64)[order]
    rank = np.repeat(np.arange(len(now)), counts)
    claim, rng = order[rank], np.random.default_rng([seed, 8])
    amount, settled = now[claim], histories.settled[claim, -1]
    start = ages[claim] - (rng.random(len(claim)) < ahead[claim] if ahead.any() else 0)
    for age in range(histories.oldest):
        # Each claim's paths take evenly spread levels, in an order of their own at each age.
        place = np.empty(len(claim))
        place[np.argsort(rank + rng.random(len(claim)))] = np.arange(len(claim))
        level = (place - (counts.cumsum() - counts)[rank] + rng.random(len(claim))) / counts[rank]
        moving = moves[claim] & (start <= age) & (amount > 0)
        factor, closes = _step(
            histories, age, large, amount[moving], settled[moving], level[moving]
        )
        amount[moving] = np.fmin(amount[moving] * factor, limits[claim[moving]])
        settled[moving] = closes
    return claim, amount


def _step(
    histories: Histories, age: int, large: float, amount: Floats, settled: Bools, level: Floats
) -> tuple[Floats, Bools]:
    """Return a factor for each path, and whether it is settled then, as like claims had them.

    A factor counts by the amount that it applied to, so their mean is the ratio of the sums.
    """
    claims, column = histories.step(age)
    before, after = (histories.amounts[claims, column + x] for x in (0, 1))
    was, became = (histories.settled[claims, column + x] for x in (0, 1))
    factors, closes = np.ones(len(amount)), settled.copy()
    for status in (False, True):
        seen = np.flatnonzero((was == status) & (before > 0))
        for low, high in _classes(before[seen], large) if len(seen) else ():
            like = seen[(before[seen] >= low) & (before[seen] < high)]
            like = like[np.lexsort((became[like], after[like] / before[like]))]
            own = (settled == status) & (amount >= low) & (amount < high)
            reached = before[like].cumsum() / before[like].sum()
            chosen = like[np.minimum(reached.searchsorted(level[own]), len(like) - 1)]
            factors[own], closes[own] = after[chosen] / before[chosen], became[chosen]
    return factors, closes


def _classes(amounts: Floats, large: float) -> list[tuple[float, float]]:
    """Cut all sizes into classes from the top down, each with enough of these amounts."""
    edges = [np.inf]
    for edge in (large / _CLASS_RATIO**k for k in range(_CLASSES)):
        within = ((amounts >= edge) & (amounts < edges[-1])).sum()
        if min(within, (amounts < edge).sum()) >= _FEWEST_STEPS:
            edges.append(edge)
    return list(zip([*edges[1:], 0.0], edges, strict=True))
