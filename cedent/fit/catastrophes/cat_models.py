"""A catastrophe model's table as the number and the sizes of a peril's events."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cedent.data.catastrophes.tables import (
    EventLossTable,
    YearLossTable,
    read_event_table,
    read_year_table,
)
from cedent.losses.counts import Frequency
from cedent.losses.events import Catalogue, TableYears
from cedent.losses.secondary import event_severity
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats
from cedent.plan.losses import EventTable, StatedLosses, YearTable
from cedent.treaty_years import NEW_YEAR, time_of_year

Table = EventLossTable | YearLossTable


class TableModel(NamedTuple):
    """A catastrophe model's table, with the frequency and the severity that it implies."""

    table: Table
    frequency: Frequency
    severity: Severity


def table_model(plan: StatedLosses, inception: str = NEW_YEAR) -> TableModel:
    """Read the plan's table. A stated mean overrides the sum of an event table's rates."""
    if isinstance(plan.severity, YearTable):
        years = read_year_table(plan.severity)
        if inception != NEW_YEAR and years.events.dated.all():
            time = (years.events.time - time_of_year(inception)) % 1
            years = replace(years, events=years.events.assign(time=time))
        catalogue = year_catalogue(years.events, floats(years.events.loss)[None], years)
        return TableModel(years, Frequency(catalogue.rate), catalogue.severities[0])
    assert isinstance(plan.severity, EventTable)
    stated = plan.frequency
    table = read_event_table(plan.severity, has_total_rate=bool(stated and stated.mean))
    mean = (stated and stated.mean) or math.fsum(table.events.rate)
    frequency = Frequency(mean, (stated and stated.h) or math.inf)
    return TableModel(table, frequency, event_severity(table.events))


def year_catalogue(events: pd.DataFrame, losses: Floats, table: YearLossTable) -> Catalogue:
    """Return these events of a table's years, with a row of `losses` for each peril."""
    count = table.years * table.samples
    year = np.asarray(events.groupby(["year", "sample"]).ngroup(), dtype=np.int64)
    years = TableYears(count, year, floats(events.time))
    return Catalogue.of(np.full(len(events), 1 / count), losses, years)


def event_keys(tables: Sequence[Table], by_row: bool = False) -> list[pd.DataFrame]:
    """Return for each table what tells its events apart, in a form that the others share.

    `by_row` is for tables with no ids that are read from one file: there a row is an event.
    """
    years = [x for x in tables if isinstance(x, YearLossTable)]
    if not years:
        ids = (x.rows if by_row else x.ids for x in tables if isinstance(x, EventLossTable))
        return [pd.DataFrame({"event_id": x}) for x in ids]
    keys = ["year", "sample", "event_id", *["moment"] * (len({x.clock for x in years}) == 1)]
    frames = [x.events.assign(event_id=x.events.row) if by_row else x.events for x in years]
    return [x[keys].assign(again=x.groupby(keys).cumcount()) for x in frames]


def has_ids(table: Table | None) -> bool:
    """Say whether this is a table that has event ids."""
    if isinstance(table, YearLossTable):
        return "event_id" in table.events
    return table is not None and table.ids is not None
