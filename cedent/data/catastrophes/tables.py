"""Event loss tables and year loss tables, with one row for each event."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cedent.data.catastrophes.layouts import EVENT_TABLE, SPREADS, YEAR_TABLE
from cedent.data.catastrophes.repeats import (
    refuse_copies,
    refuse_repeats,
    refuse_repeats_beyond_chance,
)
from cedent.data.catastrophes.rows import Rows, read_rows, reading
from cedent.data.files.sheet import plain
from cedent.data.files.sums import refuse_unmarked_totals
from cedent.errors import DataError
from cedent.losses.secondary import Events
from cedent.notices import Notice, Question
from cedent.numerics import Floats, floats
from cedent.plan.losses import EventTable, YearTable
from cedent.words import amount, counted

MOST_YEARS = 1_000_000  # with their samples
_ROUNDING = 1e-6
_NO_LARGEST = 1e6  # times an event's size: with so far a bound, a beta is a gamma distribution
_MATERIAL = 0.01  # of the expected loss
_MEAN_SAMPLE = -1
_CLOCK = ("date", "month", "day", "hour", "minute", "sequence")
_NO_CHANCE = 1e-6
_FEWEST = 20  # rows or years, for a pattern in them to tell
_SMALL_RATE = 1e-4  # from here down, six decimals leave two digits or fewer
# Mean losses with a spread are drawn for so many years, within these numbers of samples and rows.
_DRAWN_YEARS, _MOST_SAMPLES, _MOST_DRAWN = 100_000, 1000, 2_000_000


@dataclass(frozen=True, eq=False)
class EventLossTable:
    """An event loss table as it was read, with each event's id or else its row in the file."""

    events: Events
    ids: "pd.Series[str] | None"
    notices: list[Notice]
    rows: "pd.Series[int]"


@dataclass(frozen=True, eq=False)
class YearLossTable:
    """A year loss table as it was read, with what there is to say or to ask about it.

    `events` has each event's period, sample, loss, time and row, and where known its id and
    moment. `clock` names the columns that the moment is made of.
    """

    events: pd.DataFrame
    years: int
    samples: int
    notices: list[Notice]
    clock: tuple[str, ...] = ()


def read_event_table(keys: EventTable, has_total_rate: bool = False) -> EventLossTable:
    """Read the event loss table that a plan names, with one row for each event.

    With `has_total_rate` the plan states the sum of the rates, so their rounding does no harm.
    """
    with reading(keys.file) as rows:
        read_rows(rows, keys, EVENT_TABLE, ("rate", "loss"))
        _scale_amounts(rows, keys.scale)
        frame = rows.frame
        if "event_id" not in frame:
            refuse_copies(rows, "rate", keys)
        elif frame.event_id.duplicated().any():
            frame = _summed_by_event(rows)
        if "part" not in frame and len(frame) > _FEWEST and not rows.problems:
            refuse_unmarked_totals("loss", floats(frame.loss), frame.row.to_numpy())
        rate, loss = floats(frame.rate), floats(frame.loss)
        if keys.years is not None:
            rate = _restored(rate, keys.years)
        elif not has_total_rate:
            _require_digits(rate, loss)
        if not (rate * loss).any():
            raise DataError("has no event with a rate and a loss above zero. Add one.")
    events = _within_reach(rows, Events(rate, loss, floats(frame.sd), floats(frame.max_loss)))
    return EventLossTable(events, frame.get("event_id"), rows.notices, frame.row)


def _scale_amounts(rows: Rows, scale: float) -> None:
    """Give each row its loss, its standard deviation and its largest loss, in the plan's unit."""
    frame = rows.frame
    # The model's two deviations are added, and not their squares.
    spreads = [x for x in SPREADS if x in frame]
    sd = frame[spreads].sum(axis=1) * (frame.loss if "cv" in frame else frame.loss > 0)
    largest = frame.loss
    if not sd.any():
        if spreads:
            rows.notices.append(Notice("table_spread_missing.zeros", table=rows.name))
    elif "max_loss" not in frame:
        rows.notices.append(Notice("table_read.gamma", table=rows.name))
        largest = _NO_LARGEST * (frame.loss + sd**2 / frame.loss.where(frame.loss > 0, 1.0))
    elif (above := (frame.loss > frame.max_loss * (1 + _ROUNDING)) & (sd > 0)).any():
        first = frame[above].iloc[0]
        raise DataError(
            f"in {counted(int(above.sum()), 'row')} the mean loss exceeds the largest loss, "
            f"{rows.headers['max_loss']}; first in row {first.row}, with "
            f"{amount(first.loss)} against {amount(first.max_loss)}. Check both columns."
        )
    else:
        largest = frame.max_loss.clip(lower=frame.loss)
    rows.frame = frame.assign(loss=frame.loss * scale, sd=sd * scale, max_loss=largest * scale)


def _within_reach(rows: Rows, events: Events) -> Events:
    if (wide := events.is_too_wide).any():
        paid = events.rate * events.mean
        share = paid[wide].sum() / paid.sum()
        rows.notices.append(
            Notice("table_read.too_wide", table=rows.name, events=wide.sum(), share=share)
        )
    return events.within_reach()


def _last_digit(values: Floats) -> float:
    """Return the unit of the last decimal that any of these numbers has; 0 beyond twelve."""
    units = (10.0**-decimals for decimals in range(13))
    return next((x for x in units if np.allclose(np.rint(values / x) * x, values, 1e-9, 0)), 0.0)


def _require_digits(rate: Floats, loss: Floats) -> None:
    """Refuse rates that are rounded so coarsely that the expected loss is in doubt."""
    if (rate < _SMALL_RATE).sum() < _FEWEST or not rate.any():
        return
    rates, same = np.unique(rate, return_inverse=True)
    unit, least = _last_digit(rates), float(rates[0])
    # Events that show one rate may all have been rounded the same way.
    doubt = unit / 2 * float(np.linalg.norm(np.bincount(same, loss)))
    is_whole = least > 0 and math.isclose(round(1 / least, -2) * least, 1, rel_tol=1e-9)
    if doubt > _MATERIAL * (rate @ loss) and not (is_whole and least > 0.99e-5):
        raise DataError(
            f"its rates have so few digits, such as {rates[rates > 0][0]:.10f}".rstrip("0")
            + f", that the expected loss may be off by {doubt / (rate @ loss):.0%}. Export more "
            "digits. Or state years, the number of years that were simulated, or frequency.mean, "
            "the true sum of the rates."
        )


def _restored(rate: Floats, years: int) -> Floats:
    """Return the rates of events that each came a whole number of times in so many years."""
    found = np.maximum(np.rint(rate * years), 1) / years
    if (off := np.abs(found - rate) > 0.51 * _last_digit(rate) + _ROUNDING * rate).any():
        raise DataError(
            f"the rate {rate[off][0]:g} is no whole number of events in {years:,} years. Correct "
            "years, or remove it."
        )
    return found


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
    refuse_repeats(rows, frame[frame.columns.intersection(["event_id", "part"])])
    kept = dict.fromkeys(frame.columns.intersection(["rate", "row", "part"]), "first")
    return events.agg(kept | dict.fromkeys(("loss", "sd", "max_loss"), "sum")).reset_index()


def read_year_table(keys: YearTable) -> YearLossTable:
    """Read the year loss table that a plan names, with one row for each event of a year."""
    with reading(keys.file) as rows:
        _require_few_years((keys.years or 1) * (keys.samples or 1))
        read_rows(rows, keys, YEAR_TABLE, ("year", "loss"))
        for name in rows.frame.columns.intersection(["year", "sample"]):
            if (broken := rows.frame[name] % 1 != 0).any():
                raise DataError(
                    f"row {rows.frame.row[broken].iloc[0]}: {rows.headers[name]} is no whole "
                    "number. Correct it."
                )
        if "event_id" not in rows.frame:
            refuse_copies(rows, "year", keys)
        _scale_amounts(rows, keys.scale)
        years = _years(rows, keys.years)
        frame, samples = _samples(rows, keys)
        frame = _in_order(rows, frame, years * samples)
        if (frame := frame[frame.loss > 0]).empty:
            raise DataError("has no event with a loss above zero. Add one.")
        if frame.sd.any():
            most = min(_DRAWN_YEARS // years, _MOST_SAMPLES, _MOST_DRAWN // len(frame))
            samples = keys.samples or max(most, 1)
        _require_few_years(years * samples)
    if frame.sd.any():
        frame = _drawn(rows, frame, samples)
    clock = tuple(x for x in _CLOCK if x in rows.frame)
    return YearLossTable(
        frame.drop(columns=["sd", "max_loss"]), years, samples, rows.notices, clock
    )


def _drawn(rows: Rows, frame: pd.DataFrame, samples: int) -> pd.DataFrame:
    """Draw samples of mean losses that have a spread. The table keeps its expected loss."""
    rows.notices.append(Notice("table_read.drawn", table=rows.name, samples=samples))
    columns = (np.ones(len(frame)), frame.loss, frame.sd, frame.max_loss)
    events = _within_reach(rows, Events(*map(floats, columns)))
    # The levels follow from the event alone, so that it has the same in every table that it is in.
    key = frame[["year", "event_id" if "event_id" in frame else "row"]]
    key = key.assign(again=key.groupby(list(key.columns)).cumcount())
    start = pd.util.hash_pandas_object(key, index=False).to_numpy() / 2.0**64
    sample, event = np.divmod(np.arange(samples * len(frame)), len(frame))
    loss = events.exceeded(event, np.clip((start[event] + sample / samples) % 1, 1e-9, 1 - 1e-9))
    spread = events.sd[event] > 0
    for _ in range(5):  # what the largest losses cut off goes to the others
        loss = np.minimum(loss, events.largest[event])
        loss[spread] *= events.mean[event][spread].sum() / (loss[spread].sum() or 1.0)
    return frame.iloc[event].assign(sample=sample + 1.0, loss=loss).reset_index(drop=True)


def _require_few_years(years: int) -> None:
    if years > MOST_YEARS:
        raise DataError(
            f"has {years:,} years, counting each sample, and at most {MOST_YEARS:,} are read. "
            "Export fewer samples or years."
        )


def _years(rows: Rows, stated: int | None) -> int:
    """Return how many years were simulated: as stated, or as the weights say."""
    frame, years = rows.frame, stated
    first, last, seen = int(frame.year.min()), int(frame.year.max()), frame.year.nunique()
    if "weight" in frame:
        weight = float(frame.weight.max())
        if frame.weight.min() < weight * (1 - _ROUNDING) or weight == 0:
            raise DataError(
                f"its years have unlike weights, from {frame.weight.min():g} to {weight:g}, and "
                "only equally likely years can be read. Export it without weighted periods."
            )
        # A weight may be rounded to one digit. It tells the number only if the years bear it out.
        implied = round(1 / weight)
        if stated is None and math.isclose(implied * weight, 1, rel_tol=2e-7):
            is_coarse = weight < _SMALL_RATE and _last_digit(floats(weight)) > 0.99e-6
            reached = last >= 0.99 * implied or not is_coarse
            years = implied if reached and min(last / implied, 1) ** seen > 1e-4 else None
        if stated is not None:
            slack = 0.51 * _last_digit(floats(weight)) * (last > 0.9 * stated)
            if abs(weight - 1 / stated) > max(5.1e-7, 1e-3 / stated, slack):
                raise DataError(
                    f"its weights of {weight:g} are those of {1 / weight:,.0f} years, but years is "
                    f"{stated:,}. Correct that; each year's samples are counted by samples."
                )
    if years is None or (stated is None and last - first >= years):
        why = "its weights may be rounded, and " * ("weight" in frame)
        raise DataError(
            f"{why}years with no loss are not listed, so it does not tell how many were simulated; "
            f"it has losses in {seen:,}, and the last is {last:,}. State years."
        )
    if last - first >= years or (last > years and first < years / 2):
        raise DataError(
            f"its years run from {first} to {last}, but years is {years}. Correct that."
        )
    share = (last - first + 1) / years
    if seen > _FEWEST and share < 0.9 and share**seen < _NO_CHANCE:
        rows.notices.append(
            Question(
                "table_years_in_doubt.years", table=rows.name, first=first, last=last, years=years
            )
        )
    return years


def _samples(rows: Rows, keys: YearTable) -> tuple[pd.DataFrame, int]:
    """Return the rows that are samples, and how many each year has."""
    frame, stated = rows.frame, keys.samples
    if "sample" in frame and (frame["sample"] < 0).all():
        frame, header = frame[frame["sample"] == _MEAN_SAMPLE], rows.headers["sample"]
        if frame.empty:
            raise DataError(
                "has only negative sample ids, which are statistics. Export the samples."
            )
        frame = frame.drop(columns="sample")
        if plain(header) not in map(plain, keys.where) and not frame.sd.any():
            rows.problems.append(
                "holds mean losses alone (sample -1), which understate high layers. Export the "
                f"samples. If the means are meant, write where = {{ {header} = -1 }}."
            )
        elif not any(x in rows.headers for x in SPREADS):
            rows.notices.append(Notice("table_spread_missing.means", table=rows.name))
    if "sample" not in frame:
        if (stated or 1) > 1 and not frame.sd.any():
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
    if stated is not None and stated > found and len(frame) > _FEWEST * found:
        rows.notices.append(
            Question("table_years_in_doubt.samples", table=rows.name, found=found, stated=stated)
        )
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
        own = [*event, *frame.columns.intersection(["part"])]
        refuse_repeats_beyond_chance(rows, frame[own], years)
        if "part" in frame:
            # An event may come twice in a year. Only rows of other parts belong to the same one.
            kept = dict.fromkeys(("loss", "sd", "max_loss"), "sum") | {"row": "min"}
            events = frame.assign(again=frame.groupby(own).cumcount()).groupby([*event, "again"])
            frame = events.agg(kept | dict.fromkeys(clock, "first")).reset_index()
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
    columns = [*year, "event_id", "loss", "sd", "max_loss", "row", "moment"]
    return (
        frame[frame.columns.intersection(columns)]
        .assign(time=time, dated=bool(days))
        .reset_index(drop=True)
    )
