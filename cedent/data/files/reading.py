"""From a file to checked rows with a table's columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import LARGEST_NUMBER, UNREAD, VALUATION, Column
from cedent.data.files import cells, currencies, headers, parsing, spellings, units
from cedent.data.files.cells import Read, refuse_rows
from cedent.data.files.parquet import parquet_rows, read_parquet
from cedent.data.files.sheet import IsKnown, Sheet, Texts, plain
from cedent.data.files.text_files import read_text
from cedent.data.files.totals import Totals, note_on
from cedent.data.files.workbooks import is_workbook, read_workbook
from cedent.errors import DataError, about
from cedent.numerics import Bools, Floats, Ints
from cedent.words import counted, listed, suggestion

MOST_BYTES = 2 << 30
# Digests are stored, and compared with those of later imports, so this must not change.
_NUMBER_IN_DIGEST = "\ue000"


@dataclass(frozen=True)
class FileOptions:
    """What the user says of a file, where the file itself does not."""

    headers: Mapping[str, str] = field(default_factory=dict)  # column: a header, or "A+B"
    constants: Mapping[str, str] = field(default_factory=dict)  # column: one value for all rows
    encoding: str | None = None
    decimal: spellings.DecimalMark | None = None
    dates: spellings.DateOrder | None = None
    sheet: str | None = None
    skip_blank: bool = False  # leave out the rows that have no amount
    scales: Mapping[str, float] = field(default_factory=dict)  # column: a factor for its values
    unit: float = 1.0  # what 1 in the plan is in the currency
    in_part: bool = False  # the file revises stored rows, and may lack required columns


@dataclass(frozen=True, eq=False)
class FileTable:
    """A file's checked values, the numbers of their rows, and what was assumed on the way."""

    values: pa.Table  # the columns found; null where a cell is empty
    rows: Ints  # the number of each row in the file
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # what it does not say itself


def read_table(path: Path, columns: Sequence[Column], options: FileOptions) -> FileTable:
    """Read these columns from a text, Excel or Parquet file, or refuse the whole file."""
    sheet = open_table(path, columns, options)
    with about(path.name):
        return read_sheet(sheet, columns, options)


def open_table(path: Path, columns: Sequence[Column], options: FileOptions) -> Sheet:
    """Return a file's cells below the row that names the most of these columns."""
    by_name = {column.name: column for column in columns if not column.derived}
    _check_options(options, by_name)
    names = [x for c in by_name.values() for x in (c.name, *c.also, *c.months)]
    known = {*map(plain, names), *headers.in_use(options.headers), *currencies.HEADERS} - {""}
    with about(path.name):
        return open_sheet(path, lambda x: plain(x) in known, options)


def read_sheet(sheet: Sheet, columns: Sequence[Column], options: FileOptions) -> FileTable:
    """Read these columns from cells that are at hand, with all the checks of a file."""
    by_name = {column.name: column for column in columns if not column.derived}
    return _Reading(sheet, by_name, options).table(with_unread=UNREAD in columns)


def _check_options(options: FileOptions, columns: Mapping[str, Column]) -> None:
    for name in (*options.headers, *options.constants, *options.scales):
        if name not in columns:
            mend = suggestion(name, columns)
            if (column := options.headers.get(name)) in columns:
                mend = f"The column comes first: --map {column}={name}."
            raise DataError(f"the table has no column {name!r}. {mend}")
        if name in options.headers and name in options.constants:
            raise DataError(f"{name} has both --map and --set. Keep one.")


def open_sheet(path: Path, is_known: IsKnown, options: FileOptions) -> Sheet:
    """Return a file's cells. Its content tells the format, whatever it is called."""
    try:
        if path.exists() and not path.is_file():
            raise DataError("is no plain file. Save the rows to one, and name that.")
        if path.stat().st_size > MOST_BYTES:
            raise DataError("is larger than 2 GB. Split it by year.")
        if is_workbook(path):
            return read_workbook(path, is_known, options.sheet)
        if options.sheet is not None:
            raise DataError("is no workbook. Remove --sheet.")
        if parquet_rows(path) is not None:
            return read_parquet(path, is_known)
        return read_text(path, is_known, options.encoding)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}. Check the path.") from None


class _Reading:
    """One sheet on its way to a table. `kept` marks the rows that will be in it."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Column], options: FileOptions) -> None:
        self.sheet, self.columns, self.options = sheet, columns, options
        self.places, notes = headers.find_columns(
            sheet.header, list(columns.values()), options.headers, list(options.constants)
        )
        if not options.in_part:
            headers.require(sheet.header, columns.values(), {*self.places, *options.constants})
        self.read = {i: columns[name] for name, own in self.places.items() for i in own}
        self.notes, self.warnings = [*sheet.notes, *notes], list[str]()
        self.kept = np.ones(len(sheet.rows), dtype=bool)
        self._blanks, self._blank_mend = list[tuple[int, str]](), ""

    def table(self, with_unread: bool) -> FileTable:
        sheet, totals = self.sheet, Totals(self.sheet, self.read)
        self._refuse_doubts(set(sheet.rows[totals.certain].tolist()))
        if not len(sheet.rows):
            raise DataError("has no rows below its header. Export it again.")
        self._check_headers()
        parts = self._numbers()
        figures = {name: self._added_up(name, own) for name, own in parts.items()}
        self._leave_out_totals(totals, figures)
        checked = self._without_blanks(parts, figures)
        values = {name: self._scaled(name, own) for name, own in figures.items()}
        if with_unread and (digests := self._unread()) is not None:
            values[UNREAD.name] = digests
        self._warn_of_uncertain_blanks()
        texts = {name: sheet.columns[own[0]] for name, own in self.places.items()}
        sheet.columns.clear()  # so that each column's text is freed as soon as it is read
        texts = {name: texts[name] for name in texts if name not in parts}
        labels = pc.unique(texts["year"]).to_pylist() if "year" in texts else ()
        split = spellings.note_on_split_years([*labels, self.options.constants.get("year")])
        for name in sorted(texts, key=lambda x: self.columns[x].kind == "date"):
            if self.columns[name].kind == "date":
                found = self._dates(texts.pop(name), self.columns[name], values.get("year"))
            else:
                found = cells.read_cells(texts.pop(name), self.columns[name])
            values[name] = found.values
            checked.append(found)
            pa.default_memory_pool().release_unused()
        self._refuse_bad(checked)
        table = pa.table(values | self._constants())
        table = table.select([x for x in (*self.columns, UNREAD.name) if x in table.column_names])
        table = table if self.kept.all() else table.filter(self.kept)
        assumed = [split] if split else []
        return FileTable(table, sheet.rows[self.kept], self.notes, self.warnings, assumed)

    def _refuse_doubts(self, totals: set[int]) -> None:
        faults = [
            (doubt.row, f"{self.read[doubt.place].name}: {doubt.fault}")
            for doubt in self.sheet.doubts
            if doubt.place in self.read
            and doubt.row not in totals
            and (self.read[doubt.place].summed or not doubt.only_if_summed)
        ]
        refuse_rows(len(faults), faults)

    def _check_headers(self) -> None:
        sheet, options = self.sheet, self.options
        for name in options.scales:
            if name not in self.places or self.columns[name].kind != "number":
                raise DataError(f"--scale {name}: no such column of numbers is read. Remove it.")
        currency = ""
        for header, own in zip(sheet.header, sheet.columns, strict=True):
            if plain(header) in currencies.HEADERS:
                named = pc.unique(own).to_pylist()
                currency = currencies.one_currency(header, named, "rename that column")
        for name, own in self.places.items():
            units.require_alike(name, [sheet.header[place] for place in own])
            if name not in options.scales:
                units.require_plain(self.columns[name], sheet, own, currency, options.unit)
        if "loss_date" in self.places and "loss_date" not in options.headers:
            headers.refuse_doubtful_month(sheet, self.places["loss_date"][0], self.read)

    def _numbers(self) -> dict[str, list[Read]]:
        """Read each column of numbers, or each of the parts that it is the sum of."""
        sheet = self.sheet
        names = {i: column.name for i, column in self.read.items() if column.kind == "number"}
        marks = cells.decimal_marks(sheet, names, self.options.decimal)
        parts: dict[str, list[Read]] = {}
        for name, own in self.places.items():
            column = self.columns[name]
            for place in own if column.kind == "number" else ():
                texts, part = sheet.columns[place], column
                if len(own) > 1:  # a claim with no reserve has a reserve of 0, but not one of "NA"
                    texts = pc.if_else(pc.is_in(texts, pa.array(["", "-"])), "0", texts)
                    part = replace(column, name=sheet.header[place], required=True)
                read = cells.read_numbers(texts, sheet.figures.get(place), part, marks[place])
                parts.setdefault(name, []).append(read)
        return parts

    def _added_up(self, name: str, parts: Sequence[Read]) -> Floats:
        """Add up the parts of a figure. It is NaN if one cannot be read, or all are empty."""
        figures = [np.asarray(part.values, dtype=float) for part in parts]
        if len(parts) == 1:
            return figures[0]
        # Rounding keeps 0.1 + 0.2 equal to the 0.3 of a file that has the sum itself.
        return np.where(self._all_empty(name), np.nan, np.sum(figures, axis=0).round(9))

    def _all_empty(self, name: str) -> Bools:
        columns = (self.sheet.columns[place] for place in self.places[name])
        return np.asarray(np.all([np.asarray(pc.equal(own, "")) for own in columns], axis=0))

    def _leave_out_totals(self, totals: Totals, figures: Mapping[str, Floats]) -> None:
        summed = {name: own for name, own in figures.items() if self.columns[name].summed}
        found = totals.find(summed)
        if found.all():
            raise DataError("has no rows but totals. Export the single rows.")
        if found.any():
            reconciled = any(not np.isnan(own[found]).all() for own in summed.values())
            self.notes.append(note_on(self.sheet.rows[found].tolist(), reconciled))
        self.kept &= ~found

    def _without_blanks(
        self, parts: Mapping[str, Sequence[Read]], figures: Mapping[str, Floats]
    ) -> list[Read]:
        """Leave out the rows with no amount, or refuse them. Returns what is left to check."""
        for name, own in parts.items():
            column = self.columns[name]
            if not (column.required and column.summed and np.isnan(figures[name]).any()):
                continue
            # A claim of which one part is known is no blank one, and must not be skipped.
            unknown = [x.blank | (np.asarray(x.values, dtype=float) == 0) for x in own]
            blank = self.kept & np.isnan(figures[name]) & np.all(unknown, axis=0)
            empty = self._all_empty(name) & (len(own) > 1)
            rows = self.sheet.rows[blank].tolist()
            if self.options.skip_blank and rows:
                self.kept &= ~blank
                self.warnings.append(
                    f"{counted(len(rows), 'row')} with no {name} "
                    f"{'was' if len(rows) == 1 else 'were'} left out: row {listed(rows)}."
                )
                if not self.kept.any():
                    raise DataError(f"no row has a value of {name}. Check its header.")
            elif rows:
                self._blank_mend = f", or leave out the rows with no {name} by --skip-blank"
                rows = self.sheet.rows[self.kept & empty].tolist()
                self._blanks += [(row, f"{name}: all its parts are empty") for row in rows]
        return [part for own in parts.values() for part in own]

    def _scaled(self, name: str, figures: Floats) -> Any:
        if (factor := self.options.scales.get(name, 1.0)) != 1:
            figures = (figures * factor).round(9)
            self.notes.append(f"{name} was multiplied by {factor:,.12g}.")
        if (np.abs(figures[self.kept]) > LARGEST_NUMBER).any():
            raise DataError(f"{name} exceeds {LARGEST_NUMBER:g}. Check --scale and --map.")
        return pa.array(figures, from_pandas=True)

    def _unread(self) -> Any:
        """Digest the cells that are not read, where no id tells rows apart that are else alike."""
        columns = self.sheet.columns
        others = [place for place in range(len(columns)) if place not in self.read]
        ids = [columns[place] for place in self.places.get("claim_id", ())]
        if not others or (ids and pc.all(pc.not_equal(ids[0], "")).as_py()):
            return None
        digests = np.zeros(len(self.kept), dtype=np.uint64)
        for place in others:
            own = columns[place]
            if (figures := self.sheet.figures.get(place)) is not None:
                marked = pc.binary_join_element_wise(_NUMBER_IN_DIGEST, own, "")
                own = pc.if_else(pc.is_null(figures), own, marked)
            coded = own.combine_chunks().dictionary_encode()
            hashes = pd.util.hash_array(coded.dictionary.to_numpy(zero_copy_only=False))
            digests = pd.util.hash_array(digests + hashes[coded.indices.to_numpy()])
        # Enough to tell two rows apart, and too little to give away a name that was not to be read.
        return pa.array((digests % 65_536).astype(float))

    def _warn_of_uncertain_blanks(self) -> None:
        sheet = self.sheet
        if sheet.blanks_are_certain:
            return
        empty = (pc.any(pc.equal(sheet.columns[place], "")).as_py() for place in self.read)
        if any(empty) or (np.diff(sheet.rows) > 1).any():
            self.warnings.append(
                "The sheet has empty cells. In this format they cannot be told from errors or "
                "formulas never calculated: if it has any, save it as .xlsx and import that."
            )

    def _dates(self, texts: Texts, column: Column, years: Any) -> Read:
        """Read the dates. Beside a year, which wins, a loss date that is none stays empty."""
        has_year = np.full(len(self.kept), "year" in self.options.constants)
        if years is not None:
            has_year = np.asarray(pc.is_valid(years))
        if column == VALUATION:  # nothing stands in for it
            has_year = np.zeros_like(has_year)
        from_1904 = self.sheet.dates_from_1904
        try:
            with about(f"column {column.name}"):
                found = cells.read_dates(texts, column, self.options.dates, from_1904)
        except DataError:
            if not has_year[self.kept].all():
                raise
            self.warnings.append(
                f"{column.name} stays empty, as its dates may have the day or the month first. "
                "The years are not affected. To store the dates, give --dates dmy or --dates mdy."
            )
            return cells.read_cells(pa.chunked_array([pa.repeat("", len(texts))]), column)
        if rows := self.sheet.rows[found.bad & has_year & self.kept].tolist():
            self.notes.append(
                f"{column.name} cannot be read in {counted(len(rows), 'row')}, and stays empty "
                f"there; the year counts: row {listed(rows)}."
            )
        needed = found.bad & ~has_year
        return replace(found, bad=needed, bad_cells=found.bad_cells.filter(needed[found.bad]))

    def _refuse_bad(self, checked: Iterable[Read]) -> None:
        count, faults = len(self._blanks), list(self._blanks)
        for found in checked:
            count += int((found.bad & self.kept).sum())
            faults += found.faults(self.kept, self.sheet.rows)
        mend = self._blank_mend
        if any(fault.startswith(f"{VALUATION.name}:") for _, fault in faults):
            mend += " (a valuation is a date or a calendar year, not a number or an age)"
        refuse_rows(count, faults, mend)

    def _constants(self) -> dict[str, Any]:
        values, options = {}, self.options
        for name, text in options.constants.items():
            column = self.columns[name]
            try:
                value = parsing.reader(column, options.decimal or ".", options.dates)(text)
            except ValueError as fault:
                raise DataError(f"--set {name}: {text!r} {fault}. Correct it.") from None
            values[name] = pa.repeat(pa.scalar(value, parsing.TYPES[column.kind]), len(self.kept))
        return values
