"""Totals among the rows of a catastrophe model's table, which would count its losses twice."""

import re

import numpy as np
import pandas as pd

from cedent.data.files.sums import rows_summed
from cedent.errors import DataError
from cedent.numerics import Bools, floats

_WORDS = (
    r"(?:grand|sub|sous|year|annual|gesamt|zwischen|jahres|teil)?[- _]?"
    r"(?:tota+l(?:s|e|i|es|t)?|totaux|sum|summe|summa|somme|suma|ergebnis)|gesamt\w*|insgesamt|"
    r"all|alle|tous|tutti|aggregate|agg|overall|combined|whole|entire"
)
_TOTAL = rf"(?i)(?:^|[ _(-])(?:{_WORDS})(?:$|[ _:)])|^[*Σ∑]+$"
_NO_TOTAL = r"(?i)all[ _]?(?:risks?|other|saints)|total[ _]loss"
_WHOLE = re.compile(rf"{_TOTAL}|\w ?\+ ?[^\W\d]|^portfolio$")
_ROUNDING = 1e-4
_SAMPLE = 2000  # rows, whose events show how the parts add up
_FEWEST = 5  # unlike sums that must agree, for it to be no chance


def _labelled(values: "pd.Series[str]") -> Bools:
    names = pd.Series(values.dropna().unique(), dtype="string[pyarrow]")
    totals = names[names.str.contains(_TOTAL) & ~names.str.contains(_NO_TOTAL)]
    found = np.array(values.isin(totals))
    found &= not found.all()  # a table may have nothing but the whole book
    return found


def _agree(first: "pd.Series[float]", second: "pd.Series[float]") -> "pd.Series[bool]":
    slack = _ROUNDING * first + np.minimum(2.0, 0.01 * first)  # whole units are rounded too
    return (first - second).abs() <= slack


def total_rows(frame: pd.DataFrame, labels: pd.DataFrame) -> Bools:
    """Mark the rows that are the sum of a year's other rows, or of the whole table's.

    They are known by a word in place of the event's id or among the `labels`, or else by their
    amounts. A total that does not agree with its rows is refused.
    """
    totals = np.zeros(len(frame), dtype=bool)
    if "event_id" in frame:
        totals = _labelled(frame.event_id)
    nameless = np.asarray(frame.event_id.isna()) if "event_id" in frame else ~totals
    for header in labels:
        totals |= _labelled(labels[header]) & nameless
    year = [frame[x] for x in ("year", "sample") if x in frame]
    if totals.any():
        known = rows_summed(floats(frame.loss), totals, 0.01)[0] > 0
        rest, named = frame.loss.where(~totals, 0.0), [labels[x] for x in labels]
        for keys in (year, *([*year, x] for x in named), [*year, *named]):
            if keys:
                sums = rest.groupby(keys, observed=True).transform("sum")
                known |= np.asarray(_agree(frame.loss, sums))[totals]
        if not known.all():
            raise DataError(
                f"row {frame.row[totals].iloc[int(known.argmin())]} is marked as a total, but is "
                "not the sum of the rows that it stands for. Look for rows that are missing, "
                "remove the totals, or pick the rows to read with where."
            )
    return totals | _unlabelled(frame[~totals]).reindex(frame.index, fill_value=False).to_numpy()


def _unlabelled(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Mark each year's row that is the sum of its others, if every year has such a row."""
    none = pd.Series(False, frame.index)
    if "year" not in frame:
        return none
    year = frame.groupby([x for x in ("year", "sample") if x in frame]).ngroup()
    size, halves = year.map(year.value_counts()), frame.loss.groupby(year).transform("sum") / 2
    sums = _agree(frame.loss, halves) & (frame.loss > 0)
    found = sums & ~year.where(sums).duplicated(keep="last")
    telling = found & (size > 2)
    if frame.loss[telling].nunique() < _FEWEST or telling.sum() < 0.8 * year[size > 2].nunique():
        return none
    if "event_id" in frame:
        ids = frame.event_id.fillna("")
        if ids[telling].nunique() == 1:  # then it tells the total from a year's only event
            found = sums & (ids == ids[telling].iloc[0])
        elif frame.assign(year=year).duplicated(["year", "event_id"]).mean() > 0.4:
            return none  # the rows are an event's parts or versions, which are checked later
    if found.sum() < year[(size > 1) & (halves > 0)].nunique():
        raise DataError(
            f"in most years one row is the sum of the others, first row "
            f"{frame.row[telling].iloc[0]}, and would count twice. Remove the totals, or pick the "
            "events with where."
        )
    return found


def whole_among_parts(frame: pd.DataFrame, parts: "pd.Series[str]") -> str | None:
    """Return the name of the part of the book that is the total of the others, if one is."""
    names = parts.unique().tolist()
    if len(names) < 2 or "event_id" not in frame:
        return None
    for name in (x for x in names if _WHOLE.search(x) and not re.search(_NO_TOTAL, x)):
        return str(name)
    if len(names) == 2:  # two equal parts are as likely as a total of one
        return None
    frame = frame[frame.event_id.isin(frame.event_id[:_SAMPLE])]
    parts, event = (
        parts[frame.index],
        [frame[x] for x in ("year", "sample", "event_id") if x in frame],
    )
    largest = str(frame.loss.groupby(parts, observed=True).sum().idxmax())
    own, rest = (frame.loss.where(x, 0.0) for x in (parts == largest, parts != largest))
    if _agree(own.groupby(event).sum(), rest.groupby(event).sum()).mean() < 0.9:
        return None
    # Fixed shares such as 50, 30 and 20 % add up too. A total would be listed after them.
    shares = (rest / rest.groupby(event).transform("sum"))[rest > 0]
    is_fixed = shares.groupby(parts, observed=True).std().fillna(0.0).max() < 0.01
    return None if is_fixed and largest != names[-1] else largest
