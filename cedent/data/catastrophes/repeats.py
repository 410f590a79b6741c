"""Events that a catastrophe model's table lists several times, for no reason that is known."""

from itertools import islice

import pandas as pd

from cedent.data.catastrophes.layouts import PERILS
from cedent.data.catastrophes.rows import Rows, as_key
from cedent.data.files.sheet import plain
from cedent.plan.losses import ModelTable
from cedent.words import counted, listed

_CLUSTERED = 5


def refuse_repeats(rows: Rows, event: pd.DataFrame) -> None:
    """Refuse an event table in which these columns do not tell all rows apart."""
    if (again := event.duplicated()).any():
        _refuse(rows, again, _telling_apart(rows, event))


def refuse_repeats_beyond_chance(rows: Rows, event: pd.DataFrame, years: int) -> None:
    """Refuse rows that repeat an event within its year more often than it can have come again."""
    if not (again := event.duplicated()).any():
        return
    # Clustering makes more pairs within a year than these, which are those of pure chance.
    times = event.drop(columns="part", errors="ignore").drop_duplicates().event_id.value_counts()
    by_chance = float((times**2).sum()) / 2 / years
    repeated = event.duplicated(keep=False)
    is_many = again.sum() > _CLUSTERED * by_chance + 5 or (repeated.all() and (~again).sum() >= 5)
    if is_many or repeated.mean() > 0.8:
        header = _telling_apart(rows, event)
        if is_many or (header is not None and rows.labels[header].nunique() <= 10):
            _refuse(rows, again, header)


def _telling_apart(rows: Rows, event: pd.DataFrame) -> str | None:
    """Return the header of the column that best tells the rows of one event apart, if any does."""
    number = event.groupby(list(event.columns)).ngroup()
    labels = rows.labels.loc[event.index]
    kinds = {x: labels[x].groupby(number).nunique().sum() for x in labels.columns}
    found = [x for x in kinds if kinds[x] > number.max() + 1]
    return max(found, key=lambda x: (kinds[x], -labels[x].nunique()), default=None)


def _refuse(rows: Rows, again: "pd.Series[bool]", header: str | None) -> None:
    first = rows.frame.row[again.index[again]].iloc[0]
    found = f"lists an event again in {counted(int(again.sum()), 'row')}, first in row {first}"
    if header is None:
        rows.problems.append(
            f"{found}. Remove the copies, pick one version with where, or name the column of an "
            "event's parts in columns, as part. If each row is an event of its own, write "
            'columns = { event_id = "" }.'
        )
        return
    values = list(rows.labels[header].unique())
    rows.problems.append(
        f"{found}, for each {header}: {listed(values)}. If these are versions of one loss, or one "
        f"is the total, pick the rows to read, such as {as_key(header, values[-1])}. If they are "
        f'parts to be added up, write columns = {{ part = "{header}" }}.'
    )


def refuse_copies(rows: Rows, column: str, keys: ModelTable) -> None:
    """Refuse a table with no ids that lists the same rates or years for each value of a column."""
    frame, picked = rows.frame, [*map(plain, keys.where)]
    for header in (x for x in rows.labels.columns if not PERILS.fullmatch(plain(x))):
        kinds = frame.groupby(rows.labels[header], observed=True)
        sizes = kinds.size()
        if plain(header) in picked or len(sizes) < 2 or sizes.nunique() > 1 or sizes.iloc[0] < 5:
            continue
        first, second = (x.reset_index() for _, x in islice(kinds, 2))
        varies = first[column].nunique() > 1
        if first[column].equals(second[column]) and (
            varies or (first.loss.rank() - second.loss.rank()).abs().mean() < len(first) / 10
        ):
            values = [str(x) for x in sizes.index]
            rows.problems.append(
                f"seems to list the same events for each {header}, but has no ids to tell. Export "
                f"the ids, or pick one: {as_key(header, values[0])}. If each row is an event of "
                f"its own, list them all: {as_key(header, values)}."
            )
            return
