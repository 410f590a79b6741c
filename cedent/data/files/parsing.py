"""A column of text as typed values.

The usual spellings are read in bulk. Whatever is left is read once for each distinct text.
"""

import math
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import LARGEST_NUMBER, LONGEST_TEXT, Column
from cedent.data.files import spellings
from cedent.data.files.sheet import Figures, Texts
from cedent.errors import DataError
from cedent.numerics import Bools
from cedent.words import listed

TYPES = {"text": pa.string(), "number": pa.float64(), "year": pa.int32(), "date": pa.date32()}
_MOST_REMEMBERED = 100_000
# What a spreadsheet leaves of a failed formula, and of an id with more digits than it shows.
_ERROR = r"^#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|ZAHL!|NV|#+)$"
_ROUNDED = r"^[0-9][.,][0-9]+[eE]\+[0-9]+$"
_USUAL = {
    mark: rf"^-?(\d+|[1-9]\d{{0,2}}(([{other}]\d{{3}})+|('\d{{3}})+|( \d{{3}})+))([{mark}]\d+)?$"
    for mark, other in ((".", ","), (",", "."))
}


class Parsed(NamedTuple):
    """A column's typed values, and which of its cells could not be read."""

    values: Any  # an Arrow array, null where a cell is empty or bad
    bad: Bools


def _matches(texts: Texts, pattern: str) -> Texts:
    return pc.match_substring_regex(texts, pattern)


def _count(flags: Texts) -> int:
    return int(pc.sum(flags).as_py() or 0)


class Numbers:
    """What a column of numbers says about its decimal mark."""

    def __init__(self, texts: Texts) -> None:
        point, comma = (_matches(texts, _USUAL[mark]) for mark in ".,")
        usual = pc.or_(point, comma)
        self._others: list[str] = pc.unique(texts.filter(pc.invert(usual))).to_pylist()
        either = texts.filter(pc.and_(point, comma))
        self._doubtful: list[str] = either.filter(_matches(either, "[.,]"))[:1].to_pylist()
        points, commas = spellings.mark_votes([x.rstrip("% \xa0\u202f") for x in self._others])
        points += _count(pc.and_not(point, comma))
        commas += _count(pc.and_not(comma, point))
        self.mark = None if points == commas == 0 else "." if points >= commas else ","

    def require_one_currency(self) -> None:
        """Refuse a column whose cells name several currencies."""
        if len(found := sorted({spellings.currency_of(text) for text in self._others} - {""})) > 1:
            raise DataError(f"holds amounts in {listed(found)}. Convert them to one currency.")

    def require_unambiguous(self) -> None:
        """Refuse a column whose decimal mark is in doubt."""
        spellings.refuse_ambiguous_numbers([*self._doubtful, *self._others])


def days_of(texts: Texts) -> Texts:
    """Drop the time of day from dates, as it would make every one of them distinct."""
    if not pc.any(pc.greater(pc.binary_length(texts), len("2020-01-01"))).as_py():
        return texts
    return pc.replace_substring_regex(texts, f"(?i){spellings.TIME_OF_DAY}", "")


def parse(texts: Texts, column: Column, read: Callable[[str], object], mark: str) -> Parsed:
    """Parse a column of text in bulk, with the same result as `read` gives cell by cell."""
    known: dict[str, object] = {}

    def of_chunk(chunk: Texts) -> Parsed:
        quick = _in_bulk(chunk, column, mark)
        rest = pc.if_else(pc.is_null(quick), chunk, None).dictionary_encode()
        found = []
        for text in rest.dictionary.to_pylist():
            found.append(known[text] if text in known else outcome(read, text))
            if len(known) < _MOST_REMEMBERED:
                known[text] = found[-1]
        faults = pa.array([isinstance(value, ValueError) for value in found], pa.bool_())
        slow = pa.array([None if isinstance(x, ValueError) else x for x in found], quick.type)
        bad = faults.take(rest.indices).fill_null(False).to_numpy(zero_copy_only=False)
        return Parsed(pc.coalesce(quick, slow.take(rest.indices)), bad)

    with ThreadPoolExecutor(2) as pool:  # Arrow works without Python's lock
        parts = list(
            pool.map(of_chunk, (days_of(texts) if column.kind == "date" else texts).chunks)
        )
    values = pa.chunked_array([part.values for part in parts], TYPES[column.kind])
    return Parsed(values, np.concatenate([part.bad for part in parts]))


def outcome(read: Callable[[str], object], text: str) -> object:
    """Return the value that `read` gives a text, or else the error that it raises."""
    try:
        return read(text)
    except ValueError as fault:
        return fault


def _in_bulk(texts: Texts, column: Column, mark: str) -> Any:
    if column.kind == "text":
        length = pc.binary_length(texts)  # a short text may be a word for "missing"
        fit = pc.and_(pc.greater(length, len("null")), pc.less_equal(length, LONGEST_TEXT))
        fit = pc.and_not(fit, _matches(texts, f"{_ERROR}|{_ROUNDED}"))
        return pc.if_else(pc.and_(fit, pc.utf8_is_printable(texts)), texts, None)
    if column.kind != "number":
        return pa.nulls(len(texts), TYPES[column.kind])
    bare = pc.if_else(_matches(texts, _USUAL[mark]), texts, None)
    for old, new in (("'", ""), (" ", ""), ("," if mark == "." else ".", ""), (mark, ".")):
        bare = pc.replace_substring(bare, old, new)
    return allowed(pc.cast(bare, pa.float64()), column)


def allowed(numbers: Figures, column: Column) -> Figures:
    """Return the numbers that this column may hold, and null for the others. -0 becomes 0."""
    least = -LARGEST_NUMBER if column.signed else 0.0
    within = pc.and_(pc.greater_equal(numbers, least), pc.less_equal(numbers, LARGEST_NUMBER))
    return pc.if_else(within, pc.add(numbers, 0.0), None)


def reader(column: Column, mark: str, order: str | None) -> Callable[[str], object]:
    """Return a function from a cell to its value. That raises ValueError with the fault."""

    def read(text: str) -> object:
        # A line may be called NA; in an optional column the word means no value.
        named = column.kind == "text" and column.required
        if not text or (not named and spellings.is_missing(text)) or text.casefold() in column.none:
            if column.required:
                raise ValueError("gives no value, but one is required")
            return None
        if re.match(_ERROR, text):
            raise ValueError("is a spreadsheet's error")
        if column.kind == "text":
            if re.match(_ROUNDED, text):
                raise ValueError("has lost digits to rounding; export the column as text")
            if len(text) > LONGEST_TEXT or re.search(r"[\x00-\x1f]", text):
                raise ValueError(f"is not one line of at most {LONGEST_TEXT} characters")
            return text
        if column.kind == "date":
            day_of = spellings.read_period_end if column.period_end else spellings.read_date
            if (day := day_of(text, order or spellings.date_order([text]))) is None:
                raise ValueError("is not a date spelt like the others")
            return day
        if column.kind == "year":
            if first := spellings.first_year(text):
                return first
            found = re.fullmatch(r"([0-9]{1,4}|[12]\D[0-9]{3})(?:[.,]0+)?", text)
            if found is None or not (year := int(re.sub(r"\D", "", found[1]))):
                raise ValueError("is not a year")
            return year
        return _number(text, column, mark)

    return read


def _number(text: str, column: Column, mark: str) -> float:
    percent = text.endswith("%") and column.share
    number = spellings.read_number(text[:-1] if percent else text, mark)
    if number is None or math.fabs(number) > LARGEST_NUMBER:
        raise ValueError(f"is not a number with the decimal mark {mark!r}")
    if number < 0 and not column.signed:
        raise ValueError("is negative")
    return number / 100 if percent else number
