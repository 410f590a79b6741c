"""Pulling claims and portfolio out of the database, from one snapshot, and only reading."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from cedent.columns import LARGEST_NUMBER, MOST_LINES, TABLES, UNCOMPARED, UNREAD, VALUATION, Column
from cedent.data.database.connection import database_url, sqlite_file, transaction
from cedent.data.database.sources import Source, find_source
from cedent.data.database.summary import SingleFrom, can_summarise, summarised
from cedent.data.database.table_checks import refuse_totals, require_one_currency
from cedent.data.files import spellings
from cedent.data.histories import Histories
from cedent.data.names import folded, respellings, respelt
from cedent.data.tables import Tables
from cedent.errors import DataError, about
from cedent.plan import Plan
from cedent.plan.data import SourcePlan
from cedent.treaty_years import NEW_YEAR, as_calendar
from cedent.words import counted, suggestion

Frames = Mapping[str, pa.Table]  # checked rows, by the name of the table that they stand in for
NO_FRAMES: Frames = {}
_FIRST_ROWS = 1000
_SPLIT_YEARS = "split_years"
_IN_DATABASE = "Do so in the database, or in a query of your own (data.claims.sql)."
_DATES_MEND = 'Set data.claims.dates to "dmy" or "mdy".'


def extract(
    plan: Plan, single_from: SingleFrom | None = None, frames: Frames = NO_FRAMES
) -> Tables | None:
    """Pull the tables out of the database. None for a plan of stated models that names none.

    With `single_from`, the small claims of a large table come back in classes.
    """
    if not (frames or _reads_database(plan)):
        return None
    with_policies = plan.values_policies
    names = [name for name in TABLES if name != "policies" or with_policies]
    found = {name: _frame_of(name, rows) for name, rows in frames.items()}
    missing = [name for name in names if name not in found]
    # A table that is handed in does not need the other, just as a database need not hold it.
    if missing == ["portfolio"] and not _has_database(plan):
        found["portfolio"] = _frame("portfolio", None, ())
    elif missing == ["claims"] and not (plan.needs_data or _has_database(plan)):
        found["claims"] = _frame("claims", None, ()).assign(count=1.0, single=True)
    elif missing:
        # The database's classes go by calendar years.
        found |= _from_database(plan, missing, single_from if plan.inception == NEW_YEAR else None)
    claims, *others = (found[name] for name in names)
    labels = [x for frame in found.values() for x in frame.attrs.pop(_SPLIT_YEARS, ())]
    if claims.empty and (plan.needs_data or (others[0].empty and not with_policies)):
        raise _no_claims()
    dated = as_calendar(claims.loss_date, plan.inception).dt.year
    is_calendar = plan.inception == NEW_YEAR
    claims["year"] = claims.year.fillna(dated) if is_calendar else dated.fillna(claims.year)
    _refuse("claims", "neither a year nor a loss_date", claims.year.isna())
    if claims.line.nunique() > MOST_LINES:
        raise DataError(f"the claims have more than {MOST_LINES:,} lines. Check the column line.")
    spelt = _spell_alike(plan, claims, others)
    claims, valuations = _latest_and_dated(claims)
    refuse_totals(claims, others[0])
    digest, ordered = hashlib.sha256(), []
    for name, table in zip((*names, "claims"), (claims, *others, valuations), strict=True):
        frame = table.astype({"year": "int64"})
        # A column that a later format added must not make the same data look changed.
        added = [c.name for c in TABLES[name] if c.added]
        unused = [x for x in added if x == UNREAD.name or frame[x].isna().all()]
        # A database returns rows in any order; this one makes every later sum reproducible.
        hashes = row_hashes(frame.drop(columns=unused))
        order = np.argsort(hashes)
        if table is not valuations or len(valuations):
            digest.update(hashes[order].tobytes() + b"|")
        ordered.append(frame.iloc[order].reset_index(drop=True))
    policies = ordered[2] if with_policies else None
    fingerprint, split = digest.hexdigest()[:16], spellings.note_on_split_years(labels)
    return Tables(ordered[0], ordered[1], fingerprint, policies, ordered[-1], spelt, split)


def _spell_alike(
    plan: Plan, claims: pd.DataFrame, others: Sequence[pd.DataFrame]
) -> dict[str, str]:
    """Write each line, peril and event in one way, as the plan has it, and return what changed."""
    tables = (claims, *others)
    lines = [*plan.lines, *(x.line for x in plan.reserves.values() if x.line)]
    changed = respellings(pd.concat([table.line for table in tables]), lines)
    for table in tables:
        table["line"] = respelt(table.line, changed)
    for name, line in plan.lines.items():
        if line.perils and (own := claims.line == name).any():
            perils = respellings(claims.peril[own], line.perils)
            claims.loc[own, "peril"] = respelt(claims.peril[own], perils)
            changed |= perils
    events = respellings(claims.event_id)
    claims["event_id"] = respelt(claims.event_id, events)
    return changed | events


def _latest_and_dated(claims: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one row for each claim, as it was last valued, and all rows that have a date."""
    dated = claims[VALUATION.name].notna()
    if not dated.any():
        return claims, claims[:0]
    histories = Histories(claims)
    with about("the table claims"):
        histories.check(_IN_DATABASE)
    return claims[histories.latest], claims[dated & ~histories.copies]


def require_claims(plan: Plan) -> None:
    """Refuse a database that lacks the claims of a fitted line, reading as little as that takes."""
    if not _reads_database(plan):
        return
    with transaction(_existing_url(plan)) as connection:
        assert plan.data is not None
        source = find_source(connection, "claims", plan.data.claims)
        if plan.needs_data and (source is None or not source.exceeds(0)):
            raise _no_claims()
        lines = [line for (line, _), peril in plan.perils.items() if peril.is_fitted]
        for most in (_FIRST_ROWS, None) if source and lines else ():
            assert source is not None
            known = set(_texts(pd.Series(source.lines(most), dtype=object)))
            if not (lines := [line for line in lines if folded(line) not in map(folded, known)]):
                return
        if lines:
            raise no_claims_of(lines[0], sorted(known))


def no_claims_of(line: str, known: Iterable[str]) -> DataError:
    """Return the refusal of a fitted line that is not among those with claims."""
    return DataError(
        f"lines.{line}: the table claims has no claim of this line. {suggestion(line, known)} Or "
        "import its claims, or state its frequency and severity."
    )


def _no_claims() -> DataError:
    return DataError(
        "the table claims is missing or empty. Load it with `cedent import PLAN claims FILE`, "
        "or point data.url at the right database."
    )


def _reads_database(plan: Plan) -> bool:
    return plan.data is not None or plan.needs_data or plan.values_policies


def _has_database(plan: Plan) -> bool:
    if plan.data is None:
        return False
    file = sqlite_file(database_url(plan))
    return file is None or file.is_file()


def _existing_url(plan: Plan) -> sa.URL:
    url = database_url(plan)
    if not _has_database(plan):
        raise DataError(
            f"data.url: there is no database {sqlite_file(url)}. Correct the path, or create it "
            "with `cedent import PLAN claims FILE`."
        )
    return url


def _from_database(
    plan: Plan, names: Sequence[str], single_from: SingleFrom | None
) -> dict[str, pd.DataFrame]:
    found = {}
    with transaction(_existing_url(plan)) as connection:
        assert plan.data is not None
        sources = {name: find_source(connection, name, plan.data.source(name)) for name in names}
        require_one_currency(filter(None, sources.values()))
        for name, source in sources.items():
            if name != "claims":
                found[name] = _frame(name, source, source.rows("rows") if source else ())
                continue
            found[name] = _claims(source, plan.data.claims, single_from, plan.data.summarise_from)
            if source is not None and source.others and UNREAD.name not in source.columns:
                found[name][UNREAD.name] = UNCOMPARED
    return found


def _frame_of(table: str, rows: pa.Table) -> pd.DataFrame:
    """Type rows that were handed in, as if they had been stored and pulled out again."""
    frame = _typed(pd.DataFrame(rows.to_pydict(), dtype=object), table)
    return _dated(frame, None).assign(count=1.0, single=True) if table == "claims" else frame


def row_hashes(frame: pd.DataFrame) -> np.ndarray[Any, Any]:
    """Return a hash of each row, from which the data's fingerprint is made."""
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def _claims(
    source: Source | None, plan: SourcePlan, single_from: SingleFrom | None, least_rows: int
) -> pd.DataFrame:
    if source is None or single_from is None or not can_summarise(source, least_rows):
        rows = source.rows("claims", where="1 = 1") if source else ()
        return _frame("claims", source, rows, plan.dates).assign(count=1.0, single=True)
    classes, rows, total = summarised(source, single_from)
    single = _frame("claims", source, rows, plan.dates).assign(count=1.0, single=True)
    if len(classes) and single[VALUATION.name].notna().any():
        # Beside histories, the claims that have none are checked and developed one by one.
        return _claims(source, plan, None, least_rows)
    small = _typed(classes, "claims").assign(count=classes["count"], single=False)
    if len(single) + small["count"].sum() != total:
        raise DataError(
            "the claims changed between two queries of one transaction. Read from a table or a "
            "query that is stable, or raise data.summarise_from above the number of claims."
        )
    return pd.concat([single, _dated(small, None)], ignore_index=True)


def _frame(
    table: str, source: Source | None, chunks: Iterable[Sequence[Any]], order: str | None = None
) -> pd.DataFrame:
    """A table that does not exist is an empty one."""
    names = list(source.columns) if source else []
    parts, labels = [], set[str]()
    for rows in chunks:
        raw = pd.DataFrame(rows, columns=names, dtype=object)
        for label in raw.year.unique() if "year" in raw else ():
            if year := spellings.first_year(_text(label).strip()):
                raw.loc[raw.year == label, "year"] = year
                labels.add(_text(label))
        parts.append(_typed(raw, table))
    frame = pd.concat(parts or [_typed(pd.DataFrame(), table)], ignore_index=True)
    frame.attrs[_SPLIT_YEARS] = sorted(labels)
    return _dated(frame, order) if table == "claims" else frame


def _dated(claims: pd.DataFrame, order: str | None) -> pd.DataFrame:
    """Dates are read last: only all of them together say whether the day comes first."""
    valued = _days(claims[VALUATION.name], order, spellings.read_period_end)
    if (bad := valued.isna() & (claims[VALUATION.name] != "")).any():
        first = claims[VALUATION.name][bad].iloc[0][:60]
        fault = f"a valuation_date that is no date or calendar year, such as {first!r}"
        _refuse("claims", fault, bad)
    try:
        dates = _days(claims.loss_date, order, spellings.read_date)
    except DataError:
        if claims.year.isna().any():
            raise
        # The years make the dates dispensable.
        dates = pd.Series(pd.NaT, claims.index, "datetime64[s]")
    needed = claims.year.isna() & (claims.loss_date != "")
    _refuse("claims", "a loss_date that is no valid date", dates.isna() & needed)
    return claims.assign(loss_date=dates, valuation_date=valued)


def _days(
    given: "pd.Series[str]", order: str | None, read: Callable[[str, str], date | None]
) -> "pd.Series[Any]":
    codes, texts = pd.factorize(given)
    with about(f"the table claims, {given.name}"):
        order = order or spellings.date_order([text for text in texts if text], _DATES_MEND)
    days = np.array([read(text, order) for text in texts], dtype="datetime64[s]")
    return pd.Series(days[codes], index=given.index)


def _typed(raw: pd.DataFrame, table: str) -> pd.DataFrame:
    typed = {}
    for column in TABLES[table]:
        given = raw.get(column.name)
        if column.added and given is not None and given.isna().all():
            given = None  # most tables have no valuations, and should not pay for them
        values: pd.Series[Any]
        if column.kind in ("text", "date"):
            values = pd.Series("", index=raw.index, dtype=str) if given is None else _texts(given)
            if column.kind == "date" and given is not None:
                values = values.str.replace(f"(?i){spellings.TIME_OF_DAY}", "", regex=True)
            empty = values == ""
        else:
            values = (
                pd.Series(np.nan, index=raw.index)
                if given is None
                else _numbers(given, column, table)
            )
            empty = values.isna()
        if column.required:
            _refuse(table, f"no {column.name}", empty)
        typed[column.name] = values
    return pd.DataFrame(typed)


def _texts(given: "pd.Series[Any]") -> "pd.Series[Any]":
    """Trimmed, as a CHAR column pads its values."""
    if pd.api.types.infer_dtype(given) not in ("string", "empty"):
        given = pd.Series(list(map(_text, given)), index=given.index, dtype=object)
    return given.where(given.notna(), "").astype(str).str.strip()


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    # An id reads the same whether its column holds it as 17, 17.0 or 17.00.
    whole, _, decimals = (text := "" if value is None else str(value)).partition(".")
    return whole if not isinstance(value, str) and not decimals.strip("0") else text


def _numbers(given: "pd.Series[Any]", column: Column, table: str) -> "pd.Series[Any]":
    empty: pd.Series[Any] = pd.Series(np.equal(given.to_numpy(), None), index=given.index)  # type: ignore[call-overload]
    try:
        values = given.astype(float)
    except (TypeError, ValueError):
        empty |= given.astype(str).str.strip() == ""
        values = pd.to_numeric(given, errors="coerce").astype(float)
    bad = ~(values.abs() <= LARGEST_NUMBER) | ((values < 0) & (not column.signed))
    if column.kind == "year":
        bad |= (values % 1 != 0) | (values > 9999)
    _refuse(table, f"a value of {column.name} that is no valid {column.kind}", bad & ~empty)
    return values + 0.0


def _refuse(table: str, fault: str, bad: "pd.Series[bool]") -> None:
    if bad.any():
        raise DataError(
            f"the table {table} has at least {counted(int(bad.sum()), 'row')} with {fault}. "
            f"Correct them in the database, or in a query of your own (data.{table}.sql)."
        )
