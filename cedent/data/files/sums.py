"""Rows that are the sum of other rows."""

import numpy as np

from cedent.errors import DataError
from cedent.numerics import Bools, Floats, Ints
from cedent.words import listed

_MOST_LINKS = 50


def rows_summed(values: Floats, totals: Bools, tolerance: float = 1e-4) -> tuple[Ints, bool]:
    """Count for each total the rows that add up to it, or give 0 if none do.

    Also says whether the totals stand below their rows, as usual, or above them. Within
    `tolerance`, a share of the total, the rows may differ by their rounding.
    """
    below = _summed_above(values, totals, tolerance)
    above = _summed_above(values[::-1], totals[::-1], tolerance)[::-1]
    return (below, True) if (below > 0).sum() >= (above > 0).sum() else (above, False)


def _summed_above(values: Floats, totals: Bools, tolerance: float) -> Ints:
    """A total may stand for all rows, or for those between itself and any earlier total."""
    ordinary = np.where(totals, 0.0, np.nan_to_num(values))
    places = np.flatnonzero(totals)
    running, above = ordinary.cumsum()[places], (~totals).cumsum()[places]
    stated, count = values[places], int((~totals).sum())
    # Rows that are shown rounded miss their total by a random walk of the roundings.
    cent = 1.0 if not (ordinary % 1).any() else 0.01
    noise = 1e-12 * np.abs(ordinary).sum()

    def agrees(found: Floats | float, rows: Ints | int) -> Bools:
        slack = np.minimum(cent * (0.5 + np.sqrt(np.abs(rows) / 2)), tolerance * np.abs(stated))
        return np.asarray(np.abs(found - stated) <= slack + noise)

    summed = np.where(agrees(ordinary.sum(), count), count, 0)
    starts, before = np.append(0.0, running), np.append(0, above)
    order = starts.argsort(kind="stable")
    nearest = starts[order].searchsorted(running - stated)
    beside = (order[np.clip(nearest + step, 0, len(places))] for step in (-1, 0))
    for start in (np.arange(len(places)), *beside):
        rows = above - before[start]
        found = (summed == 0) & (rows > 0) & agrees(running - starts[start], rows)
        summed = np.where(found, rows, summed)
    return summed


def are_near_sums(values: Floats, totals: Bools) -> Bools:
    """Say of each total whether it is roughly the sum of three or more rows right above it."""
    places = np.flatnonzero(totals)
    sums = np.diff(np.where(totals, 0.0, np.nan_to_num(values)).cumsum()[places], prepend=0.0)
    return (np.diff(places, prepend=-1) > 3) & (np.abs(values[places] - sums) < 0.3 * sums)


def refuse_unmarked_totals(name: str, values: Floats, rows: Ints, round_to: float = 0.0) -> None:
    """Refuse a file in which rows that look like any other are the sums of the rows above.

    The chain of such rows is followed from the end of the file, where an ordinary one breaks it.
    Sums that are all multiples of `round_to` are put down to chance.
    """
    running = np.append(0.0, values.cumsum())
    slack = 0.005 * min(1.0, float(np.abs(values).mean()) / 100) + 1e-12 * abs(running[-1])
    # The last row may be the grand total of the subtotals.
    grand = abs(running[-1] - 3 * values[-1]) <= slack
    for end in (len(values), len(values) - 1)[: 1 + grand]:
        sums, lengths, halves = list[int](), [], []
        while end > 1 and values[end - 1] > 0 and len(sums) < _MOST_LINKS:
            starts = np.abs(running[: end - 1] - running[end] + 2 * values[end - 1]) <= slack
            if not starts.any():
                break
            sums.append(end - 1)
            end = int(np.flatnonzero(starts)[0])
            lengths.append(sums[-1] - end)
            halves.append(lengths[-1] == 2 and values[end] == values[end + 1])
        whole = end == 0 or len(sums) == _MOST_LINKS
        # Three round amounts add up to a fourth by chance, as do two halves to a whole.
        step = round_to or (100 if sum(lengths) < 4 else 0)
        by_chance = sum(lengths) < 3 or all(halves) or (step and not (values[sums] % step).any())
        if whole and not by_chance and np.median(lengths) > 1:
            raise DataError(
                f"the {name} in {'rows' if len(sums) > 1 else 'row'} {listed(rows[sums[::-1]])} is "
                "the sum of the rows above, like a total. Nothing was read. Remove the totals; if "
                "they are none, move the last of them up in the file."
            )
