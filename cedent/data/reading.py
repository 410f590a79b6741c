"""From a file to a checked frame with a table's columns."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from cedent.data import spellings
from cedent.data.files import Sheet, plain, read_sheet
from cedent.data.tables import Column
from cedent.errors import DataError, about
from cedent.words import counted, listed, suggestion

_TOTAL = re.compile(r"(grand |gesamt)?(totals?|sum|summe|gesamt)\b.{0,20}", re.IGNORECASE)
_FAULTS_SHOWN = 15
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class FileOptions:
    """What the user says of a file, where the file itself does not."""

    headers: Mapping[str, str] = field(default_factory=dict)  # column: the file's header
    constants: Mapping[str, str] = field(default_factory=dict)  # column: one value for all rows
    encoding: str | None = None
    decimal: spellings.DecimalMark | None = None
    dates: spellings.DateOrder | None = None


@dataclass(frozen=True, eq=False)
class FileTable:
    rows: pd.DataFrame  # the columns found, indexed by row number; None where a cell is empty
    notes: list[str]


def read_table(path: Path, columns: Sequence[Column], options: FileOptions) -> FileTable:
    by_name = {column.name: column for column in columns}
    for name in (*options.headers, *options.constants):
        if name not in by_name:
            raise DataError(f"the table has no column {name!r}. {suggestion(name, by_name)}")
        if name in options.headers and name in options.constants:
            raise DataError(f"{name} has both --map and --set. Keep one.")
    known = {plain(h) for c in columns for h in (c.name, *c.also, *options.headers.values())}
    sheet = read_sheet(path, lambda header: plain(header) in known, options.encoding)
    with about(path.name):
        places, notes = _places(sheet, columns, options)
        cells = sheet.cells
        if len(cells) > 1 and _is_total(
            cells, [places[c.name] for c in columns if c.name in places]
        ):
            notes.append(f"Row {cells.index[-1]} is a total and was left out.")
            cells = cells.iloc[:-1]
        texts = pd.DataFrame({name: cells[place] for name, place in places.items()}, cells.index)
        return FileTable(_parse(texts, by_name, options), notes)


def _places(
    sheet: Sheet, columns: Sequence[Column], options: FileOptions
) -> tuple[dict[str, int], list[str]]:
    """Where in the file each column stands."""
    header, places, notes = sheet.header, {}, []
    mapped = {plain(name) for name in options.headers.values()}
    for column in columns:
        if column.name in options.constants:
            continue
        wanted = options.headers.get(column.name)
        found = [i for i, name in enumerate(header) if name == (wanted or column.name)]
        found = found or [
            i for i, h in enumerate(header) if plain(h) == plain(wanted or column.name)
        ]
        if not found and not wanted:
            aliases = {plain(name) for name in column.also} - mapped
            found = [i for i, name in enumerate(header) if plain(name) in aliases]
            notes += [f"{column.name} was read from {header[i]!r}." for i in found]
        if len(found) > 1:
            raise DataError(
                f"{listed(repr(header[i]) for i in found)} could each be {column.name}. Rename "
                f"one, or choose: --map {column.name}=HEADER."
            )
        if found:
            places[column.name] = found[0]
        elif wanted:
            raise DataError(f"no header {wanted!r}. {suggestion(wanted, header)}")
        elif column.required:
            raise DataError(
                f"no column {column.name!r} among {listed(header, most=30)}. Rename a header; on "
                f"import you can also give --map {column.name}=HEADER or --set {column.name}=VALUE."
            )
    if unused := [name for i, name in enumerate(header) if name and i not in places.values()]:
        notes.append(f"Not read: {listed(unused, most=30)}.")
    return places, notes


def _is_total(cells: pd.DataFrame, places: list[int]) -> bool:
    """A last row that says so, and has nothing but numbers beside that word."""
    last = cells.iloc[-1]
    labels = [place for place, cell in enumerate(last) if _TOTAL.fullmatch(cell)]
    if len(labels) != 1 or cells[labels[0]].iloc[:-1].str.fullmatch(_TOTAL).any():
        return False
    others = [last[place] for place in places if place != labels[0]]
    numbers = [c for c in others if any(spellings.read_number(c, m) is not None for m in ".,")]
    return len(numbers) == len([cell for cell in others if cell])


def _parse(
    texts: pd.DataFrame, columns: Mapping[str, Column], options: FileOptions
) -> pd.DataFrame:
    distinct = {str(name): list(texts[name].unique()) for name in texts}
    numeric = {name: found for name, found in distinct.items() if columns[name].kind == "number"}
    proved = {name: spellings.decimal_mark(found) for name, found in numeric.items()}
    parsed, faults = {}, []
    for name, found in distinct.items():
        mark, order = options.decimal or proved.get(name), options.dates
        with about(f"column {name}"):
            if name in numeric:
                _one_currency(found)
                if mark is None and len(elsewhere := set(proved.values()) - {None}) == 1:
                    mark = elsewhere.pop()
                if mark is None:
                    spellings.refuse_ambiguous_numbers(found)
            if columns[name].kind == "date" and order is None:
                order = spellings.date_order(found)
        read = _reader(columns[name], mark or ".", order or "dmy")
        values: dict[str, object] = {}
        for text in found:
            try:
                values[text] = read(text)
            except ValueError as fault:
                values[text] = fault
        parsed[name] = [values[text] for text in texts[name]]
        faults += [
            (row, name, text, value)
            for row, text, value in zip(texts.index, texts[name], parsed[name], strict=True)
            if isinstance(value, ValueError)
        ]
    refuse_rows([(row, f"{name}: {text[:60]!r} {fault}") for row, name, text, fault in faults])
    for name, text in options.constants.items():
        try:
            value = _reader(columns[name], options.decimal or ".", options.dates or "iso")(text)
        except ValueError as fault:
            raise DataError(f"--set {name}: {text!r} {fault}. Correct it.") from None
        parsed[name] = [value] * len(texts)
    return pd.DataFrame(parsed, index=texts.index, dtype=object)


def refuse_rows(faults: Sequence[tuple[int, str]]) -> None:
    if faults:
        shown = [f"\n  row {row}, {fault}" for row, fault in sorted(faults)[:_FAULTS_SHOWN]]
        more = "\n  ..." if len(faults) > len(shown) else ""
        raise DataError(
            f"{counted(len(faults), 'bad value')}, so nothing was read. Correct or remove them:"
            f"{''.join(shown)}{more}"
        )


def _one_currency(texts: list[str]) -> None:
    if len(found := sorted({spellings.currency_of(text) for text in texts} - {""})) > 1:
        raise DataError(f"holds amounts in {listed(found)}. Convert them to one currency.")


def _reader(column: Column, mark: str, order: str) -> Callable[[str], object]:
    def read(text: str) -> object:
        # A line may be called NA; in an optional column the word means no value.
        named = column.kind == "text" and column.required
        if not text or (not named and spellings.is_missing(text)):
            if column.required:
                raise ValueError("is empty, but a value is required")
            return None
        if column.kind == "text":
            if len(text) > _LONGEST_TEXT or re.search(r"[\x00-\x1f]", text):
                raise ValueError(f"is not one line of at most {_LONGEST_TEXT} characters")
            return text
        if column.kind == "date":
            if order == "iso":
                return _reader(column, mark, spellings.date_order([text]))(text)
            if (day := spellings.read_date(text, order)) is None:
                raise ValueError("is not a date spelt like the others")
            return day
        if column.kind == "year":
            found = re.fullmatch(r"([0-9]{1,4}|[12]\D[0-9]{3})(?:[.,]00?)?", text)
            if found is None or not (year := int(re.sub(r"\D", "", found[1]))):
                raise ValueError("is not a year")
            return year
        percent = text.endswith("%") and column.share
        number = spellings.read_number(text[:-1] if percent else text, mark)
        if number is None or math.fabs(number) > 1e18:
            raise ValueError(f"is not a number with the decimal mark {mark!r}")
        if number < 0 and not column.signed:
            raise ValueError("is negative")
        return number / 100 if percent else number

    return read
