"""From the file of a catastrophe model's table to the rows that the plan picks."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cedent.data import cat_layouts, currencies
from cedent.data.cat_layouts import Role
from cedent.data.headers import parts_of
from cedent.data.reading import FileOptions, open_sheet, read_sheet
from cedent.data.sheet import HEADER_WITHIN, TYPED, Sheet, Texts, plain
from cedent.errors import DataError, Notice
from cedent.numerics import Ints
from cedent.plan.losses import Cell, ModelTable
from cedent.words import listed, suggestion

MOST_ROWS = 5_000_000
_SCIENTIFIC = r"^\d(\.\d+)?[eE][-+]?\d{1,2}$"
_PACKED = (b"PK", b"\xd0\xcf", b"\x1f\x8b")  # the first bytes of workbooks and archives
_GROUND_UP = {"gu", "groundup", "grounduploss"}
# The messages of all files name the options of `cedent import`. Here those are keys of the plan.
_AS_KEYS = {
    r"--map (\w+)=(\S*[^\s.,])": r'columns = { \1 = "\2" }',
    r"--decimal\b": "decimal =",
    r"--sheet\b": "sheet =",
    r", or name (it:|its encoding with) --encoding[^.]*": "",
    r"Give --scale .* In a file that the plan names, write": "Write",
}


@dataclass(frozen=True, eq=False)
class Rows:
    """A table's rows. `frame` has the columns found, and each row's number and part of the book."""

    name: str
    frame: pd.DataFrame
    headers: dict[str, str]
    notices: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str, mend: str, minor: bool = False) -> None:
        """Note a warning about this table."""
        self.notices.append(Notice(code, f"{self.name} {message}", mend, minor=minor))


@contextmanager
def about_table(path: Path) -> Iterator[None]:
    """Put the file's name in front of an error, and write its mend as keys of the plan."""
    try:
        yield
    except DataError as error:
        message = str(error)
        for option, key in _AS_KEYS.items():
            message = re.sub(option, key, message)
        raise DataError(f"{path.name}: {message}") from None


def read_rows(keys: ModelTable, roles: Sequence[Role], needed: Sequence[str]) -> Rows:
    """Read the rows that `where` keeps. The table must have the `needed` columns."""
    _require_few_rows(keys.file)
    mapped = [x for own in keys.columns.values() for x in (own, *parts_of(own))]
    known = cat_layouts.known_headers(roles) | {*map(plain, (*mapped, *keys.where))}
    known = (known | currencies.HEADERS) - {""}
    options = FileOptions(decimal=keys.decimal, sheet=keys.sheet)
    sheet = open_sheet(keys.file, lambda x: plain(x) in known, options)
    _refuse_beyond_limit(len(sheet.rows))
    headers = cat_layouts.find_headers(sheet.header, roles, keys.columns)
    _require_columns(sheet.header, headers, needed)
    sheet = _picked(sheet, keys)
    if "rate" in headers:
        _require_rates(sheet, headers["rate"])
    rows = Rows(keys.file.name, pd.DataFrame(), headers)
    _note_columns(rows, sheet, keys, "year" in needed)
    parts = _parts(sheet, "event_id" in headers)
    columns = [role.column for role in roles if role.column.name in headers]
    numbers = {plain(headers[x.name]) for x in columns if x.kind == "number"}
    cells = zip(sheet.header, sheet.columns, strict=True)
    sheet = replace(sheet, columns=[_typed(x) if plain(h) in numbers else x for h, x in cells])
    table = read_sheet(sheet, columns, replace(options, headers=headers))
    for warning in table.warnings:
        rows.warn("table_cells_in_doubt", f"may be misread. {warning}", "Save it as CSV.")
    frame = table.values.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    frame["row"] = table.rows
    if parts is not None:
        frame["part"] = parts[sheet.rows.searchsorted(table.rows)]
    frame["loss"] *= keys.scale
    if _holds_labels(frame, headers.get("event_id", ""), mapped):
        frame = frame.drop(columns="event_id")
    return replace(rows, frame=_with_events(frame))


def _holds_labels(frame: pd.DataFrame, header: str, mapped: Sequence[str]) -> bool:
    """Say whether a loosely named column of an event table cannot be its events' ids."""
    if plain(header) not in cat_layouts.LOOSE_IDS or header in mapped or "rate" not in frame:
        return False
    has_two_rates = frame.groupby("event_id").rate.nunique().gt(1).any()
    return "part" not in frame and bool(frame.event_id.isna().any() or has_two_rates)


def _require_few_rows(path: Path) -> None:
    """Count the rows without reading them. What cannot be counted so is left to the reader."""
    if not path.is_file():
        return
    with suppress(OSError, pa.ArrowException), path.open("rb") as file:
        if (start := file.read(4)) == b"PAR1":
            _refuse_beyond_limit(pq.read_metadata(path).num_rows)
        elif not start.startswith(_PACKED):
            lines = -HEADER_WITHIN
            for block in iter(partial(file.read, 1 << 22), b""):
                lines += block.count(b"\n")
                _refuse_beyond_limit(lines)


def _refuse_beyond_limit(rows: int) -> None:
    if rows > MOST_ROWS:
        raise DataError(
            f"has more than {MOST_ROWS:,} rows. Export one perspective, with the losses summed by "
            "event, or fewer samples or years."
        )


def _require_columns(header: Sequence[str], found: dict[str, str], needed: Sequence[str]) -> None:
    if not (missing := [name for name in needed if name not in found]):
        return
    mend = f'Name its header: columns = {{ {missing[0]} = "HEADER" }}.'
    for lacking, roles, first, kind in (
        ("rate", cat_layouts.YEAR_TABLE, "year", "year_table"),
        ("year", cat_layouts.EVENT_TABLE, "rate", "event_table"),
    ):
        other = [role for role in roles if role.column.name == first]
        if missing[0] == lacking and cat_layouts.find_headers(header, other, {}):
            mend = f'It has a {first}, so write kind = "{kind}". Or {mend[0].lower()}{mend[1:]}'
    raise DataError(f"no column {missing[0]!r} among {listed(header, most=30)}. {mend}")


def _spelling(value: Cell) -> str:
    """Return a value as it is compared: without case, and 1.0 as 1."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(value).removeprefix(TYPED).strip().casefold())


def _values(cells: Texts) -> dict[str, list[str]]:
    """Return a column's distinct values, each with the ways in which it is written."""
    found: dict[str, list[str]] = {}
    for text in pc.unique(cells).to_pylist():
        found.setdefault(_spelling(text), []).append(text)
    return found


def _shown(values: dict[str, list[str]]) -> list[str]:
    return sorted(own[0].removeprefix(TYPED) for own in values.values())


def _picked(sheet: Sheet, keys: ModelTable) -> Sheet:
    """Keep the rows that `where` asks for, which must be of one version of the losses."""
    for key, wanted in keys.where.items():
        places = [i for i, own in enumerate(sheet.header) if plain(own) == plain(key)]
        if len(places) != 1:
            raise DataError(f"where: no single header {key!r}. {suggestion(key, sheet.header)}")
        values, texts = _values(sheet.columns[places[0]]), []
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if _spelling(value) not in values:
                raise DataError(
                    f"where: no row has {key} = {value!r}. It has {listed(_shown(values))}."
                )
            texts += values[_spelling(value)]
        _refuse_near_misses(key, values, texts)
        kept = pc.is_in(sheet.columns[places[0]], pa.array(texts))
        rows = sheet.rows[np.asarray(kept)]
        left = set(rows.tolist()) if sheet.doubts else set()
        doubts = tuple(x for x in sheet.doubts if x.row in left)
        sheet = replace(
            sheet, columns=[x.filter(kept) for x in sheet.columns], rows=rows, doubts=doubts
        )
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        if (
            plain(name) in cat_layouts.VERSIONS
            and (shown := [x for x in _shown(_values(cells)) if x])[1:]
        ):
            usual = {"sampletype": "2", "perspcode": "GR", "catalogtypecode": "STC"}.get(
                plain(name)
            )
            value = usual if usual in shown else shown[0]
            key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
            why = " (1 is analytical, 2 sampled)" if plain(name) == "sampletype" else ""
            raise DataError(
                f"holds its losses once for each {name}: {listed(shown)}{why}. Added up, they "
                f"would count several times. Pick one: where = {{ {key} = "
                f"""{value if value.isdigit() else f'"{value}"'} }}."""
            )
    return sheet


def _refuse_near_misses(key: str, values: dict[str, list[str]], kept: Sequence[str]) -> None:
    """Refuse a value that is blank or all but a wanted one: its rows would be lost unseen."""
    wanted = {plain(x) for x in kept if re.search(r"[^\W\d]", x.removeprefix(TYPED))}
    for text, *_ in (own for own in values.values() if own[0] not in kept):
        within = plain(key) in cat_layouts.VERSIONS and any(x in plain(text) for x in wanted)
        if not text or plain(text) in wanted or within:
            raise DataError(
                f"where: some rows have {key} = {text[:60]!r}, and would be left out. Correct "
                "them, or remove them."
            )


def _require_rates(sheet: Sheet, header: str) -> None:
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        if (
            name == header
            and len(cells)
            and pc.all(pc.is_in(pc.utf8_lower(cells), pa.array(["", "nan"]))).as_py()
        ):
            raise DataError(
                f"{header} is empty or nan in every row, as Oasis writes it for a model of "
                'periods. Give the period loss table (SPLT) as kind = "year_table", or add rates.'
            )


def _note_columns(rows: Rows, sheet: Sheet, keys: ModelTable, has_years: bool) -> None:
    read = [x for own in rows.headers.values() for x in (own, *parts_of(own))]
    # What the plan has said not to read is not lost in silence.
    roles = cat_layouts.YEAR_TABLE if has_years else cat_layouts.EVENT_TABLE
    waived = cat_layouts.waived_headers(roles, keys.columns)
    left, is_weighty = cat_layouts.unread(sheet.header, [*read, *keys.where, *waived], has_years)
    if left:
        rows.warn(
            "table_columns_unread",
            f"has columns that were not read: {listed(left)}.",
            "If one holds a spread, a largest loss or a perspective, name it in columns or where.",
            minor=not is_weighty,
        )
    versions = (
        x
        for h, x in zip(sheet.header, sheet.columns, strict=True)
        if plain(h) in cat_layouts.VERSIONS
    )
    if _GROUND_UP & {
        plain(rows.headers["loss"]),
        *(plain(x) for own in versions for x in _values(own)),
    }:
        rows.warn(
            "table_ground_up",
            "is read for its ground-up losses, before the policies' deductibles and limits.",
            "Reinsurance covers what the policies pay, so use the gross losses if you have them.",
        )


def _parts(sheet: Sheet, has_ids: bool) -> Ints | None:
    """Number the parts of the book that the rows are of, if any column names them."""
    numbers = None
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        of_event = has_ids and cat_layouts.PARTS_OF_EVENTS.fullmatch(plain(name))
        if (plain(name) in cat_layouts.PARTS or of_event) and len(cells):
            own = cells.combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
            numbers = own if numbers is None else pd.factorize(numbers * len(own) + own)[0]
    return numbers


def _typed(cells: Texts) -> Texts:
    """Mark the numbers like 1.2E-05, in which rates are written, so that they are read in bulk."""
    is_number = pc.match_substring_regex(cells, _SCIENTIFIC)
    return pc.if_else(is_number, pc.binary_join_element_wise(TYPED, cells, ""), cells)


def _with_events(frame: pd.DataFrame) -> pd.DataFrame:
    """Write each event's id in one way. Verisk numbers the events of each model by themselves."""
    if "event_id" not in frame or frame.event_id.isna().all():
        return frame.drop(columns=["event_id", "model"], errors="ignore")
    if (blank := frame.event_id.isna()).any():
        raise DataError(
            f"row {frame.row[blank].iloc[0]} has no event id. Add it, or remove the row."
        )
    ids = frame.event_id.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
    if "model" in frame:
        ids = frame.model.fillna("") + "-" + ids
    return frame.drop(columns="model", errors="ignore").assign(event_id=ids)
