"""Years whose claims are missing, in whole or in part."""

import math
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln, pdtr, stdtr

from cedent.fit.counts import CountHistory
from cedent.numerics import Bools, Floats, Ints, floats

# The levels of the test, for all years of a peril together. Choosing the good years by their
# counts makes false alarms about twice as frequent as that.
_LEVEL, _EMPTY_LEVEL = 0.02, 0.03
_END_LEVEL = 0.006  # for each of the first and the last year, which are cut short more often
_TO_ASK = 0.12  # of those levels: a question stops the plan, so it must be rarer than a warning
_NEVER_EMPTY = 12  # expected claims
_SHORT = 0.7  # of the expected claims; a year with more is never short
# A part of the year with no claim is a hole if the other years have this share of theirs in it.
_HOLE = 0.2


class Gaps(NamedTuple):
    """The years that seem to lack claims. Each kind holds those before it."""

    impossible: tuple[int, ...]  # empty in a busy book, or with no claim in a part of the year
    doubted: tuple[int, ...]  # chance would hardly ever give so few
    low: tuple[int, ...]  # chance would seldom do so


def find_gaps(
    history: CountHistory, years: Ints, claims: pd.DataFrame, regular: Bools, whole: Bools
) -> Gaps:
    """Find the years with too few claims. Those marked `whole` are known to lack none."""
    if "event_id" in claims and (claims.event_id != "").any():
        # The claims of one event come together, and say no more of a year than one claim does.
        claims = claims.sort_values("loss_date")
        claims = claims[(claims.event_id == "") | ~claims.duplicated(["event_id", "year"])]
        counts = np.bincount(years.searchsorted(claims.year), claims["count"], len(years))
        history = replace(history, counts=floats(counts))
    low, doubted, impossible = (history.counts == 0 for _ in range(3))
    own = history[regular]
    low[regular], doubted[regular] = short_years(own), short_years(own, _TO_ASK)
    impossible[regular] = _never_empty(own, doubted[regular])
    impossible |= _with_holes(years, claims)
    kinds = np.logical_or.accumulate([impossible, doubted, low]) & ~whole
    return Gaps(*(() if x.all() else tuple(years[x].tolist()) for x in kinds))


def _never_empty(history: CountHistory, short: Bools) -> Bools:
    """Mark the empty years in which many claims are due, and those of strays far from the rest."""
    counts, found = history.counts, np.zeros(len(short), dtype=bool)
    if short.all():
        return found
    rates = (counts / history.exposure)[~short]
    # Where good years vary much, as with weather, the poorest of them is the measure.
    due = history.exposure * min(rates.mean(), 2 * np.quantile(rates, 0.1, method="lower"))
    for is_short, places in groupby(range(len(short)), key=short.__getitem__):
        run = np.array(list(places))
        empty = run[counts[run] == 0]
        at_an_end = run[0] == 0 or run[-1] == len(short) - 1
        apart = at_an_end and len(run) > len(empty) > 1
        if is_short and apart and _are_strays(counts[run].sum(), counts.sum()):
            found[run] = True
        elif is_short and due[empty].sum() >= _NEVER_EMPTY:
            found[empty] = True
    return found


def _with_holes(years: Ints, claims: pd.DataFrame) -> Bools:
    """Mark the years with no claim in a part of the year in which the others have many."""
    dated = claims[claims.loss_date.dt.year == claims.year]
    # Where only some claims have a date, the others may fill any hole.
    dated = dated[~dated.year.isin(claims.year[claims.loss_date.isna() & claims.single])]
    # One storm brings many claims on one day, so days are counted, unless they stand for months.
    dates = dated.loss_date
    dates = dates if (dates.dt.day == 1).all() else dates.drop_duplicates()
    days, of_year = floats(dates.dt.day_of_year), dates.dt.year.to_numpy()
    found = np.zeros(len(years), dtype=bool)
    for place, year in enumerate(years.tolist()):
        own, others = days[of_year == year], days[of_year != year]
        found[place] = has_hole(own, others)
        for end, sign in ((0, -1), (len(years) - 1, 1)):
            found[place] |= place == end and stops_early(sign * own, sign * others)
    return found


def short_years(history: CountHistory, strictness: float = 1.0) -> Bools:
    """Mark the years whose claims are missing, or implausibly few for their exposure.

    This is a forward search. It starts from the fullest year and admits the fullest plausible
    one for as long as there is any, so that several short years cannot hide each other.
    """
    count = len(history.counts)
    good = np.arange(count) == (history.counts / history.exposure).argmax()
    levels = np.full(count, _LEVEL / count)
    levels[[0, -1]] = max(_END_LEVEL, levels[0])
    levels = np.maximum(levels * strictness, (history.counts == 0) * _EMPTY_LEVEL / count)
    while not good.all():
        plausible = ~good & (_chances_of_so_few(history, good) >= levels)
        if not plausible.any():
            break
        good[np.where(plausible, history.counts / history.exposure, -1.0).argmax()] = True
    return np.asarray(~good | _empty_runs(history, good, _LEVEL * strictness))


def _chances_of_so_few(history: CountHistory, good: Bools) -> Floats:
    """Give each year the chance of no more claims than it has, going by the good years."""
    counts, exposure = history.counts, history.exposure
    rates, kept = (counts / exposure)[good], int(good.sum())
    # The nearest good year too, so that a trend alone does not set this off.
    nearest = np.abs(history.time[:, None] - history.time[good]).argmin(axis=1)
    expected = exposure * np.minimum(counts[good].sum() / exposure[good].sum(), rates[nearest])
    chances = np.ones(len(counts))
    if kept > 1:
        # Cube roots make gamma rates all but normal; successive differences ignore a trend.
        spread = math.sqrt(np.mean(np.diff(np.cbrt(rates)) ** 2) / 2 * (1 + 1 / kept))
        shortfall = np.cbrt(counts / exposure) - np.cbrt(expected / exposure)
        chances = stdtr(kept - 1, shortfall / max(spread, 1e-12))
    # However much the good years vary, a small part of the least of them is no variation. While
    # they are few, they may be years of catastrophes, and the part must be much smaller.
    least = exposure * rates.min()
    part = 1 / 5 if 2 * kept > len(counts) else 1 / 20
    chances = np.minimum(
        chances, np.where(counts < part * least, pdtr(counts, 4 * part * least), 1)
    )
    chances[(counts == 0) & (np.minimum(expected, 2 * least) >= _NEVER_EMPTY)] = 0.0
    return np.where(counts < _SHORT * expected, np.maximum(chances, pdtr(counts, expected)), 1.0)


def _empty_runs(history: CountHistory, good: Bools, level: float) -> Bools:
    """Mark runs of years with no claim that are implausible together, and strays beyond them."""
    counts, exposure = history.counts, history.exposure
    found = np.zeros(len(counts), dtype=bool)
    for empty, places in groupby(range(len(counts)), key=lambda i: counts[i] == 0):
        run = np.isin(np.arange(len(counts)), list(places))
        rest = good & ~run
        if not empty or run.sum() < 2 or not counts[rest].any():
            continue
        expected = exposure[rest] * counts[rest].sum() / exposure[rest].sum()
        dispersion = max(1.0, float(np.mean((counts[rest] - expected) ** 2 / expected)))
        share = exposure[rest].sum() / exposure[rest | run].sum()
        if share ** (counts[rest].sum() / dispersion) < level / len(counts):
            found |= run
            before = np.arange(len(counts)) < run.argmax()
            for side in (before, ~before & ~run):
                found |= side & _are_strays(float(counts[side].sum()), float(counts.sum()))
    return found


def _are_strays(claims: float, of_all: float) -> bool:
    """Say whether so few claims, apart from the rest in time, are likelier to be misdated."""
    return claims <= max(2, of_all / 100)


def has_hole(days: Floats, other_days: Floats) -> bool:
    """Say whether a part of a year lacks the claims that the other years have in it."""
    if not len(days) or not len(other_days):
        return False
    others, own = np.sort(other_days), np.sort(days)
    ends = np.append(others.searchsorted(own), len(others))
    missed = int((ends - np.append(0, others.searchsorted(own, side="right"))).max())
    chance = (len(days) + 1) * chance_of_gap(len(days), len(others), missed)
    return missed > _HOLE * len(others) and chance < 1e-4


def stops_early(
    days: Floats, other_days: Floats, share: float = _HOLE / 2, level: float = 1e-3
) -> bool:
    """Say whether a year's claims end sooner in the year than those of the other years allow."""
    if not len(days) or not len(other_days):
        return False
    missed = int((other_days > days.max()).sum())
    chance = chance_of_gap(len(days), len(other_days), missed)
    return missed > share * len(other_days) and chance < level


def chance_of_gap(own: float, others: float, missed: float) -> float:
    """Return the chance that the last `missed` of all claims, in random order, are the others'."""
    return math.exp(betaln(others + 1, own) - betaln(others - missed + 1, own))
