"""The policy limits that the plan year's claims will meet.

A limit is a term of the contract, so it is never indexed. The mix is the portfolio's where that
has limits, and else that of the latest years' large claims.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, xlogy

from cedent.errors import DataError
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.portfolio import largest_risks
from cedent.fit.past.restatement import Restated
from cedent.fit.tail import MOST_TAIL_CLAIMS
from cedent.losses.limits import Limits
from cedent.notices import Notice
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.words import amount, counted

# With the allowance for the number of comparisons, about one steady mix in a hundred passes this.
_CHANGED = 10.0
# Limits within this factor of each other count as one class of business.
_ALIKE = 1.5
_FEWEST_CLAIMS = 5
_UNLIKE_LEVEL = 0.02
_BLANK_SHARE = 0.05  # of the policies; fewer with no limit are not worth a warning


@dataclass(frozen=True, eq=False)
class LimitMix:
    """The policy limits of the plan year with their shares, and where they were found."""

    limits: Limits
    from_portfolio: bool
    years: range  # that the mix is taken from
    floor: float = 0.0  # claims up to this amount stay as they were paid

    def of_claims(self, own: Floats) -> Floats:
        """Give past claims the limit that their policy would have now: the next one in force."""
        amounts = self.limits.amounts
        next_up = amounts.searchsorted(np.nan_to_num(own, nan=math.inf, posinf=math.inf))
        return np.maximum(amounts[np.minimum(next_up, len(amounts) - 1)], self.floor)


def portfolio_limits(known: PerilExperience, floor: float = 0.0) -> LimitMix | None:
    """Return the limits of the latest portfolio that has any, weighted by exposure."""
    if (rows := known.with_limits) is None:
        return None
    amounts = floats(rows.policy_limit.where(rows.policy_limit > 0, math.inf))
    weights = floats(rows.exposure)
    # The claims below the floor have met the lower limits already.
    floor = min(floor, float(amounts[weights > 0].max()))
    year = int(rows.year.max())
    limits = Limits.of(amounts, weights * (amounts >= floor))
    return LimitMix(limits, True, range(year, year + 1), floor)


def fitted_limits(known: PerilExperience, claims: Restated) -> LimitMix | None:
    """Return the limits for a severity that is fitted to these claims, if there are any."""
    floor = limit_floor(known, claims)
    if stated := portfolio_limits(known, floor):
        return stated
    own = np.nan_to_num(claims.policy_limit, nan=math.inf)
    large = claims.amount > floor
    if not np.isfinite(own[large]).any():
        return None
    # The latest years may lack their limits. They count as unlimited only if a claim shows it.
    last = int(claims.year[np.isfinite(own)].max())
    if (claims.recorded[claims.year > last] > np.nanmax(claims.policy_limit)).any():
        last = int(claims.year.max())
    large &= claims.year <= last
    first = _steady_since(claims.year[large], own[large])
    latest = claims.year >= first
    amounts, limits = claims.amount[large & latest], own[large & latest]
    # A policy that has had no large claim may still have one, so it counts as one more claim.
    unseen = float(np.fmax.reduce(claims.policy_limit[latest], initial=0.0))
    unseen = math.inf if max(largest_risks(known)) > unseen else unseen
    if unseen > limits.max():
        amounts, limits = np.append(amounts, floor), np.append(limits, unseen)
    return LimitMix(_mix(amounts, limits), False, range(first, last + 1), floor)


def limit_cautions(
    known: PerilExperience, mix: LimitMix, claims: Restated | None
) -> Iterator[Notice]:
    """Warn of limits that are missing, out of date, or lower than the claims."""
    source = "portfolio" if mix.from_portfolio else "claims"
    rows = known.portfolio if mix.from_portfolio else known.claims
    last = 0 if rows is None else int(rows.year[~rows.year.isin(known.unused_years)].max())
    if last > mix.years[-1]:
        yield Notice("limits_missing.latest", known.label, table=source, year=last)
    if math.isinf(mix.limits.largest) and (share := mix.limits.shares[-1]) > _BLANK_SHARE:
        yield Notice("limits_missing.some", known.label, table=source, share=share)
    if claims is None or not mix.from_portfolio:
        return
    above = int(claims.count[claims.recorded > mix.limits.largest * 1.001].sum())
    if above > claims.count.sum() / 3:
        raise DataError(
            f"the portfolio's largest policy_limit, {amount(mix.limits.largest)}, is exceeded by "
            f"{counted(above, 'claim')}, the largest at {amount(claims.recorded.max())}. Check "
            "that policy_limit is in the unit of the claims, and that no policy is missing."
        )


def limit_floor(known: PerilExperience, claims: Restated) -> float:
    """Find the amount above which every claim is known singly, even in a summarised table."""
    if claims.count.sum() <= MOST_TAIL_CLAIMS + 1:
        return 0.0
    place = max(0, len(claims.amount) - MOST_TAIL_CLAIMS - 1)
    return min(
        float(np.partition(claims.amount, place)[place]), known.plan.fit.threshold or math.inf
    )


def _steady_since(years: Ints, limits: Floats) -> int:
    """Find the year since which the mix of limits has not changed by more than chance explains.

    At each split of the years and of the limits in two, a likelihood ratio compares the shares.
    """
    distinct_years, year = np.unique(years, return_inverse=True)
    distinct_limits, limit = np.unique(limits, return_inverse=True)
    if min(len(distinct_years), len(distinct_limits)) < 2:
        return int(distinct_years[0])
    table = np.zeros((len(distinct_years), len(distinct_limits)))
    np.add.at(table, (year, limit), 1)
    table = table.cumsum(axis=0).cumsum(axis=1)
    both, early, low, whole = table[:-1, :-1], table[:-1, -1:], table[-1:, :-1], table[-1, -1]
    cells = (both, early - both, low - both, whole - early - low + both, whole)
    margins = (early, whole - early, low, whole - low)
    ratio = 2 * (sum(xlogy(x, x) for x in cells) - sum(xlogy(x, x) for x in margins))
    if np.max(ratio) < _CHANGED + 2 * math.log(np.size(ratio)):
        return int(distinct_years[0])
    later = year > np.max(ratio, axis=1).argmax()
    return _steady_since(years[later], limits[later])


def _mix(amounts: Floats, limits: Floats) -> Limits:
    """Estimate the mix limit by limit, from the share of the claims that each one would stop."""
    order = np.argsort(-amounts, kind="stable")
    amounts, limits = amounts[order], limits[order]
    distinct, shares, left = np.unique(limits), [], 1.0
    for limit in distinct.tolist():
        own = limits[limits >= limit]
        own = own[: _telling(amounts[limits >= limit], own <= _ALIKE * limit, limit)]
        shares.append(left * float(np.mean(own == limit)))
        left -= shares[-1]
    return Limits.of(distinct, floats(shares))


def _telling(falling: Floats, low: Bools, limit: float) -> int:
    """Count how many of the largest claims speak for those that reach a limit.

    All do, unless large claims lie on the higher limits more often than small ones. Then the
    many small claims of small policies must not cut off the tail of the large policies.
    """
    ranks = _FEWEST_CLAIMS * 2 ** np.arange(int(math.log2(len(falling))) + 1)
    # Claims at or near the limit cannot be ranked by size, as it has stopped some of them.
    least = np.minimum(falling[np.minimum(ranks, len(falling)) - 1], 0.9 * limit)
    sizes = np.unique((-falling).searchsorted(-least, side="right"))
    stopped = low.cumsum()[sizes - 1]
    chances = bdtr(stopped[:, None], sizes[:, None], stopped / sizes)
    unlike = np.triu(chances < _UNLIKE_LEVEL, 1).any(axis=0)
    return int(sizes[unlike.argmax() - 1] if unlike.any() else sizes[-1])
