"""From a file to checked rows with a table's columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cedent.data import parsing, spellings
from cedent.data.parquet import read_parquet
from cedent.data.sheet import TYPED, IsKnown, Sheet, Texts, plain
from cedent.data.tables import Column
from cedent.data.text_files import read_text
from cedent.data.workbooks import read_workbook
from cedent.errors import DataError, about
from cedent.numerics import Ints
from cedent.words import counted, listed, suggestion

MOST_BYTES = 2 << 30
_TOTAL = r"(?i)^(grand |gesamt)?(totals?|sum|summe|gesamt)\b.{0,20}$"
_SUBTOTAL = r"(?i)^(sub-?|grand |zwischen|gesamt)?(totals?|summe)( .*|:)?$"
_CURRENCY_HEADERS = {"currency", "currencycode", "ccy", "währung", "waehrung"}
_FAULTS_SHOWN = 15


@dataclass(frozen=True)
class FileOptions:
    """What the user says of a file, where the file itself does not."""

    headers: Mapping[str, str] = field(default_factory=dict)  # column: the file's header
    constants: Mapping[str, str] = field(default_factory=dict)  # column: one value for all rows
    encoding: str | None = None
    decimal: spellings.DecimalMark | None = None
    dates: spellings.DateOrder | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class FileTable:
    values: pa.Table  # the columns found; null where a cell is empty
    rows: Ints  # the number of each row in the file
    notes: list[str]


def read_table(path: Path, columns: Sequence[Column], options: FileOptions) -> FileTable:
    by_name = {column.name: column for column in columns}
    for name in (*options.headers, *options.constants):
        if name not in by_name:
            mend = suggestion(name, by_name)
            if (column := options.headers.get(name)) in by_name:
                mend = f"The column comes first: --map {column}={name}."
            raise DataError(f"the table has no column {name!r}. {mend}")
        if name in options.headers and name in options.constants:
            raise DataError(f"{name} has both --map and --set. Keep one.")
    known = {plain(h) for c in columns for h in (c.name, *c.also, *options.headers.values())}
    known |= _CURRENCY_HEADERS
    with about(path.name):
        sheet = _read_sheet(path, lambda header: plain(header) in known, options)
        places, notes = _places(sheet, columns, options)
        if len(sheet.rows) > 1 and _is_total(sheet, {p: by_name[n] for n, p in places.items()}):
            notes.append(f"Row {sheet.rows[-1]} is a total and was left out.")
            sheet = sheet.without_last()
        if not len(sheet.rows):
            raise DataError("has no rows below its header. Export it again.")
        _require_one_currency(sheet)
        if "claim_id" in places:
            _refuse_subtotals(sheet.columns[places["claim_id"]], sheet.rows)
        texts, rows = {name: sheet.columns[place] for name, place in places.items()}, sheet.rows
        notes = [*sheet.notes, *notes]
        del sheet  # so that each column's text is freed as soon as it is read
        return FileTable(_parse(texts, rows, by_name, options), rows, notes)


def _read_sheet(path: Path, is_known: IsKnown, options: FileOptions) -> Sheet:
    """The first bytes tell the format, whatever the file is called."""
    try:
        if path.exists() and not path.is_file():
            raise DataError("is no plain file. Save the rows to one, and name that.")
        if path.stat().st_size > MOST_BYTES:
            raise DataError("is larger than 2 GB. Split it by year.")
        with path.open("rb") as file:
            start = file.read(4)
        if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return read_workbook(path, is_known, options.sheet)
        if options.sheet is not None:
            raise DataError("is no workbook. Remove --sheet.")
        if start.startswith(b"\x1f\x8b"):
            raise DataError("is compressed. Unpack it.")
        if start == b"PAR1":
            return read_parquet(path, is_known)
        return read_text(path, is_known, options.encoding)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}. Check the path.") from None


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
    found_or_set = {*places, *options.constants}
    if missing := [c.name for c in columns if c.required and c.name not in found_or_set]:
        raise DataError(
            f"no column {listed(map(repr, missing))} among {listed(header, most=30)}. Rename the "
            f"headers. On import you can also give --map {missing[-1]}=HEADER, or one value for "
            f"all rows, like --set {missing[0]}=VALUE."
        )
    if unused := [name for i, name in enumerate(header) if name and i not in places.values()]:
        notes.append(f"Not read: {listed(unused, most=30)}.")
    return places, notes


def _is_total(sheet: Sheet, read: Mapping[int, Column]) -> bool:
    """A last row that says so, and has nothing but amounts beside that word."""
    last = sheet.row(-1)
    labels = [place for place, cell in enumerate(last) if re.match(_TOTAL, cell)]
    if (
        len(labels) != 1
        or pc.any(pc.match_substring_regex(sheet.columns[labels[0]][:-1], _TOTAL)).as_py()
    ):
        return False
    return all(
        column.kind == "number" or not last[place]
        for place, column in read.items()
        if place != labels[0]
    )


def _require_one_currency(sheet: Sheet) -> None:
    for header, cells in zip(sheet.header, sheet.columns, strict=True):
        if plain(header) in _CURRENCY_HEADERS:
            named = {text.upper() for text in pc.unique(cells).to_pylist()}
            if len(found := sorted(x for x in named if not spellings.is_missing(x))) > 1:
                raise DataError(
                    f"the column {header!r} names {listed(found)}. Convert the amounts to one "
                    "currency; if they are in one already, rename that column."
                )


def _refuse_subtotals(claim_ids: Texts, rows: Ints) -> None:
    """With a line and a year beside it, a ledger's subtotal would pass for a huge claim."""
    places = np.flatnonzero(np.asarray(pc.match_substring_regex(claim_ids, _SUBTOTAL)))
    faults = [
        (rows[place], f"claim_id: {claim_ids[place].as_py()[:60]!r} marks a total, not a claim")
        for place in places[:_FAULTS_SHOWN]
    ]
    refuse_rows(len(places), faults)


def _parse(
    texts: dict[str, Texts], rows: Ints, columns: Mapping[str, Column], options: FileOptions
) -> pa.Table:
    numbers = {
        name: parsing.Numbers(x) for name, x in texts.items() if columns[name].kind == "number"
    }
    proved = {own.mark for own in numbers.values() if own.mark}
    values, faults, count = {}, list[tuple[int, str]](), 0
    for name in list(texts):
        column, cells = columns[name], texts.pop(name)
        mark, order = str(options.decimal or "."), options.dates
        with about(f"column {name}"):
            if name in numbers:
                mark = _decimal_mark(numbers[name], options.decimal, proved)
            elif column.kind == "date" and order is None:
                order = spellings.date_order(
                    [
                        text.removeprefix(TYPED)
                        for text in pc.unique(parsing.days_of(cells)).to_pylist()
                    ]
                )
        read = parsing.reader(column, mark, order)
        values[name], bad = parsing.parse(cells, column, read, mark)
        count += int(bad.sum())
        for place in np.flatnonzero(bad)[:_FAULTS_SHOWN]:
            text = cells[place].as_py()
            shown = text.removeprefix(TYPED)[:60]
            faults.append((rows[place], f"{name}: {shown!r} {parsing.outcome(read, text)}"))
    refuse_rows(count, faults)
    for name, text in options.constants.items():
        try:
            value = parsing.reader(columns[name], options.decimal or ".", options.dates)(text)
        except ValueError as fault:
            raise DataError(f"--set {name}: {text!r} {fault}. Correct it.") from None
        values[name] = pa.repeat(pa.scalar(value, parsing.TYPES[columns[name].kind]), len(rows))
    return pa.table(values)


def _decimal_mark(numbers: parsing.Numbers, stated: str | None, proved: set[str]) -> str:
    """As stated, else as the column proves it, else as all other columns do."""
    numbers.require_one_currency()
    mark = stated or numbers.mark or (next(iter(proved)) if len(proved) == 1 else None)
    if mark is None:
        numbers.require_unambiguous()
    return mark or "."


def refuse_rows(count: int, faults: Sequence[tuple[int, str]]) -> None:
    """`faults` are the first of so many, each with its row."""
    if count:
        shown = [f"\n  row {row}, {fault}" for row, fault in sorted(faults)[:_FAULTS_SHOWN]]
        more = "\n  ..." if count > len(shown) else ""
        raise DataError(
            f"{counted(count, 'bad value')}, so nothing was read. Correct or remove them:"
            f"{''.join(shown)}{more}"
        )
