"""Event loss tables and year loss tables, with one row for each event."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cedent.data.cat_layouts import EVENT_TABLE, YEAR_TABLE
from cedent.data.cat_rows import Rows, about_table, read_rows
from cedent.errors import DataError, Notice
from cedent.losses.secondary import Events
from cedent.numerics import floats
from cedent.plan.losses import EventTable, YearTable
from cedent.words import amount, counted

MOST_YEARS = 1_000_000  # with their samples
_ROUNDING = 1e-6
_NO_LARGEST = 1e6  # times an event's size: with so far a bound, a beta is a gamma distribution
_MATERIAL = 0.01  # of the expected loss
_CLUSTERED = 5
_MEAN_SAMPLE = -1
_SPREADS = ("sd_independent", "sd_correlated")
_CLOCK = ("date", "month", "day", "hour", "minute", "sequence")


@dataclass(frozen=True, eq=False)
class EventLossTable:
    """An event loss table as it was read, with the warnings about it."""

    events: Events
    ids: "pd.Series[str] | None"
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class YearLossTable:
    """A year loss table as it was read, with the warnings about it.

    `events` has each event's period, sample, loss and time, and where known its id and moment.
    """

    events: pd.DataFrame
    years: int
    samples: int
    notices: list[Notice]


def read_event_table(keys: EventTable) -> EventLossTable:
    """Read the event loss table that a plan names, with one row for each event."""
    with about_table(keys.file):
        rows = read_rows(keys, EVENT_TABLE, ("rate", "loss"))
        frame = rows.frame
        # The model's two deviations are added, and not their squares.
        spreads = [x for x in _SPREADS if x in frame]
        if "sd" in frame and (len(spreads) < 2 or rows.headers["sd"] in keys.columns.values()):
            spreads = ["sd"]
        if len(spreads) == 1 and spreads != ["sd"]:
            message = f"has only one of the two standard deviations, {rows.headers[spreads[0]]}."
            rows.warn(
                "table_spread_missing", message, "Export the other too, or name it in columns."
            )
        frame["sd"] = frame[spreads].sum(axis=1) * keys.scale * (frame.loss > 0)
        frame["max_loss"] = _largest_losses(rows, keys.scale)
        if "event_id" in frame and frame.event_id.duplicated().any():
            frame = _summed_by_event(rows)
        events = Events(*(floats(frame[x]) for x in ("rate", "loss", "sd", "max_loss")))
        if not (events.rate * events.mean).any():
            raise DataError("has no event with a rate and a loss above zero. Add one.")
    if spreads and not events.sd.any():
        message = "has standard deviations that are all 0, so each event has just its mean loss."
        mend = "High layers are then understated. In Oasis's tables, pick SampleType 2."
        rows.warn("table_spread_missing", message, mend)
    if (wide := events.is_too_wide).any():
        paid = events.rate * events.mean
        share = float(paid[wide].sum() / paid.sum())
        message = (
            f"has {counted(int(wide.sum()), 'event')}, with {share:.1%} of the expected loss, "
            "whose standard deviation is more than the largest loss allows. Each keeps its mean, "
            "and its spread is capped."
        )
        rows.warn("table_spread_capped", message, "Check those columns.", share < _MATERIAL)
    return EventLossTable(events.within_reach(), frame.get("event_id"), rows.notices)


def _largest_losses(rows: Rows, scale: float) -> "pd.Series[float]":
    frame = rows.frame
    if not frame.sd.any():
        return frame.loss
    if "max_loss" not in frame:
        message = (
            "has standard deviations but no largest loss for each event, so the losses are taken "
            "as gamma distributed, with no bound."
        )
        rows.warn("table_without_largest_loss", message, "Export it, or name it in columns.")
        return _NO_LARGEST * (frame.loss + frame.sd**2 / frame.loss.where(frame.loss > 0, 1.0))
    largest = frame.max_loss * scale
    if (above := (frame.loss > largest * (1 + _ROUNDING)) & (frame.sd > 0)).any():
        first = frame[above].iloc[0]
        raise DataError(
            f"in {counted(int(above.sum()), 'row')} the mean loss exceeds the largest loss, "
            f"{rows.headers['max_loss']}; first in row {first.row}, with "
            f"{amount(first.loss / scale)} against {amount(first.max_loss)}. Check both columns."
        )
    return largest.clip(lower=frame.loss)


def _summed_by_event(rows: Rows) -> pd.DataFrame:
    """Add up the rows of each event. They rise and fall together, so their deviations add too."""
    frame = rows.frame
    events = frame.groupby("event_id", sort=False)
    rate = events.rate.transform("first")
    if (other := (frame.rate - rate).abs() > _ROUNDING * rate).any():
        first = frame[other].iloc[0]
        raise DataError(
            f"the event {first.event_id!r} has two rates, {rate[other].iloc[0]:g} and in row "
            f"{first.row} {first.rate:g}. Pick one analysis with where, or give each event an id "
            'of its own. If the ids mean nothing, write columns = { event_id = "" }.'
        )
    if (again := frame.duplicated(list(frame.columns.intersection(["event_id", "part"])))).any():
        message = (
            f"lists {counted(frame.event_id[again].nunique(), 'event')} more than once, first in "
            f"row {frame.row[again].iloc[0]}, and no known column says why. Their losses were "
            "added up as parts of the book, and their rates counted once."
        )
        mend = "If the rows are versions of one loss, pick one with where."
        rows.warn("table_events_repeated", message, mend)
    sums = events.agg({"rate": "first", "loss": "sum", "sd": "sum", "max_loss": "sum"})
    return sums.reset_index()


def read_year_table(keys: YearTable) -> YearLossTable:
    """Read the year loss table that a plan names, with one row for each event of a year."""
    with about_table(keys.file):
        _require_few_years((keys.years or 1) * (keys.samples or 1))
        rows = read_rows(keys, YEAR_TABLE, ("year", "loss"))
        for name in rows.frame.columns.intersection(["year", "sample"]):
            if (broken := rows.frame[name] % 1 != 0).any():
                raise DataError(
                    f"row {rows.frame.row[broken].iloc[0]}: {rows.headers[name]} is no whole "
                    "number. Correct it."
                )
        years = _years(rows, keys.years)
        frame, samples = _samples(rows, keys.samples)
        _require_few_years(years * samples)
        frame = _in_order(rows, frame, years * samples)
        if not frame.loss.any():
            raise DataError("has no event with a loss above zero. Add one.")
    if "sd" in rows.frame and rows.frame.sd.any():
        message = (
            f"has a standard deviation, {rows.headers['sd']}, but a year table's events count at "
            "their listed losses. High layers are then understated."
        )
        rows.warn("table_spread_missing", message, "Give the sampled losses, such as Oasis's SPLT.")
    elif "sd" in rows.frame:
        message = "holds mean losses alone, so high layers are understated."
        rows.warn("table_spread_missing", message, "Give the sampled losses, such as Oasis's SPLT.")
    return YearLossTable(frame[frame.loss > 0], years, samples, rows.notices)


def _require_few_years(years: int) -> None:
    if years > MOST_YEARS:
        raise DataError(
            f"has {years:,} years, counting each sample, and at most {MOST_YEARS:,} are read. "
            "Export fewer samples or years."
        )


def _years(rows: Rows, stated: int | None) -> int:
    """Return how many years were simulated: as stated, or as the weights say."""
    frame, years = rows.frame, stated
    if "weight" in frame:
        weight = float(frame.weight.max())
        if frame.weight.min() < weight * (1 - _ROUNDING) or weight == 0:
            raise DataError(
                f"its years have unlike weights, from {frame.weight.min():g} to {weight:g}, and "
                "only equally likely years can be read. Export it without weighted periods."
            )
        # Oasis rounds the weights to six decimals, which tell only a round number of years.
        if stated is None and math.isclose(round(1 / weight) * weight, 1, rel_tol=2e-7):
            years = round(1 / weight)
        if stated is not None and abs(weight - 1 / stated) > max(5.1e-7, 1e-3 / stated):
            raise DataError(
                f"its weights of {weight:g} are those of {1 / weight:,.0f} years, but years is "
                f"{stated:,}. Correct that; each year's samples are counted by samples."
            )
    first, last = int(frame.year.min()), int(frame.year.max())
    if years is None:
        raise DataError(
            "years with no loss are not listed, so it does not tell how many were simulated; it "
            f"has losses in {frame.year.nunique():,}, and the last is {last:,}. State years."
        )
    if last - first >= years or (last > years and first < years / 2):
        raise DataError(
            f"its years run from {first} to {last}, but years is {years}. Correct that."
        )
    if last - first < years / 2 and frame.year.nunique() > 20:
        message = f"has losses only in the years {first} to {last}, but is taken to have {years:,}."
        mend = "If it is cut off or has fewer years, every figure is too low. Check years."
        rows.warn("table_years_in_doubt", message, mend)
    return years


def _samples(rows: Rows, stated: int | None) -> tuple[pd.DataFrame, int]:
    """Return the rows that are samples, and how many each year has."""
    frame = rows.frame
    if "sample" in frame and (frame["sample"] < 0).all():
        frame = frame[frame["sample"] == _MEAN_SAMPLE].drop(columns="sample")
        if frame.empty:
            raise DataError(
                "has only negative sample ids, which are statistics. Export the samples."
            )
        message = "holds mean losses alone (sample -1), so high layers are understated."
        rows.warn("table_spread_missing", message, "Give the sampled losses.")
    if "sample" not in frame:
        if (stated or 1) > 1:
            raise DataError(
                f"has no samples, but samples is {stated}. Remove that, or name the column."
            )
        return frame.assign(sample=1.0), 1
    frame = frame[frame["sample"] >= 0]
    found, last = frame["sample"].nunique(), int(frame["sample"].max())
    if stated is None and last > found:
        raise DataError(
            f"has {counted(found, 'sample')} with losses, numbered up to {last}. Samples with no "
            "loss are not listed, so state samples."
        )
    if stated is not None and stated < found:
        raise DataError(f"has {found} samples, but samples is {stated}. Correct that.")
    if stated is not None and stated > found and len(frame) > 20 * found:
        message = f"has losses in only {found} of the {stated} samples that the plan states."
        rows.warn("table_years_in_doubt", message, "If it has fewer, every figure is too low.")
    return frame, stated or found


def _in_order(rows: Rows, frame: pd.DataFrame, years: int) -> pd.DataFrame:
    """Add up each event's parts, and give it a time: by its date, or else by its row."""
    clock, year = [x for x in _CLOCK if x in frame], ["year", "sample"]
    if "date" in frame:
        dates = pd.to_datetime(frame.date)
        frame = frame.assign(date=dates.dt.day_of_year.fillna(0.0))
    frame = frame.assign(moment=0.0)
    for name in clock:
        frame["moment"] = frame.moment * (1e4 if name == "sequence" else 400) + frame[name]
    if "event_id" in frame:
        event = [*year, "event_id", "moment"]
        # An event may come twice in a year. Only the rows of other parts belong to the same one.
        again = frame.groupby([*event, *frame.columns.intersection(["part"])]).cumcount()
        # Clustering makes more pairs within a year than these, which are those of pure chance.
        times = frame[again == 0].drop_duplicates(event).event_id.value_counts()
        by_chance = float((times**2).sum()) / 2 / years
        if (again > 0).sum() > _CLUSTERED * by_chance + 5:
            message = (
                f"lists {counted(int((again > 0).sum()), 'event')} again within a year, and no "
                "known column says why. Each row was taken as an event of its own."
            )
            mend = "If they are parts of the book, call that column part; if versions, use where."
            rows.warn("table_events_repeated", message, mend)
        if "part" in frame:
            kept = {"loss": "sum", "row": "min", **dict.fromkeys(clock, "first")}
            frame = frame.assign(again=again).groupby([*event, "again"]).agg(kept).reset_index()
    elif "part" in frame and frame.part.nunique() > 1:
        raise DataError(
            "has several parts of the book but no event ids, so they cannot be added up by event. "
            "Export the ids, or pick one part with where."
        )
    frame = frame.sort_values([*year, "moment", "row"])
    place = frame.groupby(year).cumcount()
    time = (place + 0.5) / frame.groupby(year).loss.transform("size")
    if days := [x for x in ("date", "month", "day") if x in frame]:
        day = (
            frame[days[0]]
            if days[0] != "month"
            else (frame.month - 1) * 30.5 + frame.get("day", 15)
        )
        # The place keeps the order of one day's events, and is too small to move any to another.
        time = np.clip(day / 367, 0.0, 0.998) + place * 1e-8
    columns = frame.columns.intersection([*year, "event_id", "loss", *["moment"] * bool(clock)])
    return frame[columns].assign(time=time).reset_index(drop=True)
