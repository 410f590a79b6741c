"""Small claims, summarised in the database.

A first query counts all claims by line, year and size class. From that the caller sees where the
claims start that it needs one by one, and a second query fetches only those. Classes are 2 % wide
and keep their mean, so a variance moves by at most 0.01 %, and usually by 0.001 %.

A row with a valuation date gets no class. Only all rows of a claim together say which one counts,
and whether they contradict each other, so they are fetched and no class holds an outdated amount.
Nor does a claim of an event, as many small ones make a large loss.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from cedent.columns import LARGEST_NUMBER, MOST_LINES, VALUATION
from cedent.data.database.connection import dialect_of
from cedent.data.database.sources import Source
from cedent.errors import DataError

# From the classes (line, year, amount, count): for each line, the amount from which to fetch.
SingleFrom = Callable[[pd.DataFrame], Mapping[str, float]]
CLASSES_PER_E = 50
_GRAIN = 1e8
_EXACT_TEXT = {
    "sqlite": "{} COLLATE BINARY",
    "postgresql": "CAST({} AS TEXT)",
    "mysql": "CAST(CONVERT({} USING utf8mb4) AS BINARY)",
}
_NO_CLASS = 1_000_000
_FEW_ROWS = 200_000


def can_summarise(source: Source, least_rows: int) -> bool:
    """Say whether the database should sum the small claims, and is known to do it right."""
    if dialect_of(source.connection) not in _EXACT_TEXT or not source.exceeds(least_rows):
        return False
    head = pd.DataFrame(source.head(1000), columns=list(source.columns), dtype=object)
    numbers = head[[x for x in ("amount", "year", "sum_insured", "policy_limit") if x in head]]
    numeric = numbers.map(lambda x: x is None or isinstance(x, int | float | Decimal))
    return bool(numeric.all(axis=None) and head.line.map(lambda x: isinstance(x, str)).all())


def _expressions(source: Source) -> dict[str, str]:
    """A row that is odd in any way gets no class, so it is fetched and checked singly."""
    column, dialect = source.columns, dialect_of(source.connection)
    amount, years = column["amount"], [column["year"]] if "year" in column else []
    if "loss_date" in column:
        day = f"CAST({column['loss_date']} AS {'CHAR' if dialect == 'mysql' else 'TEXT'})"
        digits = f"SUBSTR({day}, 1, 4)"
        iso = f"{day} LIKE '____-__-__%' AND {digits} BETWEEN '1800' AND '2200'"
        years.append(f"CASE WHEN {iso} THEN CAST({digits} AS DECIMAL) END")
    year = f"COALESCE({', '.join(years)}, NULL)"
    plain = [f"{amount} > 0", f"{amount} < {LARGEST_NUMBER}", f"{year} IS NOT NULL"]
    plain += [f"COALESCE({column[x]}, 0) = 0" for x in ("reporting_threshold",) if x in column]
    plain += [f"{column[x]} IS NULL" for x in (VALUATION.name,) if x in column]
    if "event_id" in column:
        text = f"CAST({column['event_id']} AS {'CHAR' if dialect == 'mysql' else 'TEXT'})"
        plain.append(f"COALESCE(TRIM({text}), '') = ''")
    real = f"CAST({amount} AS FLOAT)" if dialect == "postgresql" else amount
    whole = "SIGNED" if dialect == "mysql" else "INTEGER"
    size = f"CAST(ROUND(LN({real}) * {CLASSES_PER_E}) AS {whole})"
    return {
        "line": _EXACT_TEXT[dialect].format(column["line"]),
        "year": year,
        "amount": real,
        "plain": " AND ".join(plain),
        "class": f"CASE WHEN {' AND '.join(plain)} THEN {size} END",
        "classes_per_e": f"CAST({CLASSES_PER_E} AS FLOAT)"
        if dialect == "postgresql"
        else f"{CLASSES_PER_E}e0",
        # SQLite would merge the inner query into the outer, and work out each class twice.
        "once": "LIMIT -1 OFFSET 0" if dialect == "sqlite" else "",
        "grain": f"{_GRAIN:.0f}",
        **{name: column.get(name, "0") for name in ("sum_insured", "policy_limit")},
    }


def summarised(
    source: Source, single_from: SingleFrom
) -> tuple[pd.DataFrame, Iterator[Sequence[Any]], int]:
    """Return the classes of small claims, all other rows in chunks, and the number of rows."""
    parts = _expressions(source)
    names = ["size", "year", "spelt", "count", "grains", "sum_insured", "policy_limit"]
    chunks = [
        pd.DataFrame(x, columns=names, dtype=object)
        for x in source.rows("claim_classes", {}, True, **parts)
    ]
    every = pd.concat(chunks, ignore_index=True)
    classes = every[every["size"].notna() & every.spelt.notna()]
    spellings = list(classes.spelt.unique())
    if len(spellings) > MOST_LINES:
        raise DataError(f"the claims have more than {MOST_LINES:,} lines. Check the column line.")
    line_of = {x: (x.decode() if isinstance(x, bytes) else str(x)).strip() for x in spellings}
    size, count = classes["size"].astype(float), classes["count"].astype(float)
    mean: pd.Series[float] = (
        classes.grains.astype(float) / count / _GRAIN * np.exp(size / CLASSES_PER_E)
    )
    classes = classes.assign(line=classes.spelt.map(line_of), size=size, count=count, amount=mean)
    first = {
        line: np.floor(np.log(amount) * CLASSES_PER_E) if amount else -np.inf
        for line, amount in single_from(classes).items()
    }
    values: dict[str, object] = {}
    cases = []
    for number, spelt in enumerate(spellings):
        start = np.clip(first[line_of[spelt]], -_NO_CLASS, _NO_CLASS)
        cases.append(f"WHEN :line{number} THEN {start:.0f}")
        values[f"line{number}"] = spelt
    start = f"CASE {parts['line']} {' '.join(cases)} END" if cases else "NULL"
    # Most rows fail the first, cheaper test.
    values["least"] = float(np.exp(min([*first.values(), 2000]) / CLASSES_PER_E) * 0.98)
    where = (
        f"CASE WHEN {parts['amount']} < :least AND {parts['plain']} THEN -1 "
        f"ELSE COALESCE({parts['class']} - {start}, 0) END >= 0"
    )
    for name in {"sum_insured", "policy_limit"} - set(source.columns):
        classes = classes.drop(columns=name)
    small = classes[classes["size"] < classes.line.map(first)]
    total = int(every["count"].sum())
    few = total - small["count"].sum() <= _FEW_ROWS
    return small, source.rows("claims", values, few, where=where), total
