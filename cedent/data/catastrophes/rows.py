"""From the file of a catastrophe model's table to the rows that the plan picks."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cedent.data.catastrophes import layouts as cat_layouts
from cedent.data.catastrophes.layouts import SPREADS, Role
from cedent.data.catastrophes.totals import total_rows, whole_among_parts
from cedent.data.files import currencies
from cedent.data.files.headers import among, in_use, parts_of, stated_header
from cedent.data.files.parquet import parquet_rows
from cedent.data.files.reading import FileOptions, open_sheet, read_sheet
from cedent.data.files.sheet import HEADER_WITHIN, Sheet, Texts, plain
from cedent.errors import DataError, about
from cedent.notices import Notice
from cedent.plan.losses import Cell, ModelTable
from cedent.words import listed, suggestion

MOST_ROWS = 5_000_000
_SCIENTIFIC = r"^\d(\.\d+)?[eE][-+]?\d{1,2}$"
_NAN = r"(?i)^([-+]?nan(\(ind\))?|#?n/?a|null|none|-)?$"
_NUMBER = r"^[^\pL]*\d[^\pL]*([eE][-+]?\d+)?$"
_FRACTION = r"^(0?[.,]\d+|\d([.,]\d+)?[eE]-\d+)$"
_MOST_LABELS = 1000  # of a column that sorts the rows into kinds
_NO_FIGURE = re.compile(r"(?i:(^|[\W_])(id|no|nr|index)|code|date|unnamed.*)$|[a-z](I[Dd]|No|Nr)$")
_SPREAD_WORDS = re.compile("sd|std|dev|sigma|varia|spread|streu|abw|cart|uncert|max|exp")
_MEANINGS = {"sd": "standard deviation", "max_loss": "largest loss", "weight": "year's weight"}
# The messages of all files name the options of `cedent import`. Here those are keys of the plan.
_AS_KEYS = {
    r"--map (\w+)=(\S*[^\s.,])": r'columns = { \1 = "\2" }',
    r"--decimal\b": "decimal =",
    r"--sheet\b": "sheet =",
    r", or name its encoding with --encoding": "",
    r"Give --scale .* In a file that the plan names, write": "Write",
}


@dataclass(eq=False)
class Rows:
    """A table's rows, and what there is to say of them.

    `frame` has the columns found, and each row's number and part of the book. `labels` has the
    other columns that sort the rows into kinds, by their headers.
    """

    name: str
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    headers: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # all are named in one refusal


@contextmanager
def reading(path: Path) -> Iterator[Rows]:
    """Gather a table's problems, and refuse it with all of them, each with its key of the plan."""
    rows = Rows(path.name)
    try:
        yield rows
    except DataError as error:
        rows.problems.append(str(error))
    if rows.problems:
        message = "\n".join(f"{path.name}: {problem}" for problem in rows.problems)
        for option, key in _AS_KEYS.items():
            message = re.sub(option, key, message)
        raise DataError(message)


def as_key(header: str, value: str | Sequence[str]) -> str:
    """Write the `where` that picks this value, or these values, of a column."""
    key = header if re.fullmatch(r"[\w-]+", header, re.ASCII) else f'"{header}"'
    values = [value] if isinstance(value, str) else value
    shown = listed(x if x.isdigit() else f'"{x}"' for x in values)
    return f"where = {{ {key} = {shown if isinstance(value, str) else f'[{shown}]'} }}"


def read_rows(rows: Rows, keys: ModelTable, roles: Sequence[Role], needed: Sequence[str]) -> None:
    """Read the rows that `where` keeps, without any totals. It must have the `needed` columns."""
    _require_few_rows(keys.file)
    mapped = in_use(keys.columns)
    known = cat_layouts.known_headers(roles) | mapped | {*map(plain, keys.where)}
    known = (known | currencies.HEADERS) - {""}
    options = FileOptions(decimal=keys.decimal, sheet=keys.sheet)
    sheet = open_sheet(keys.file, lambda x: plain(x) in known, options)
    _refuse_beyond_limit(len(sheet.rows))
    found = cat_layouts.find_headers(sheet.header, roles, keys.columns)
    _require_columns(sheet.header, found, needed)
    sheet = _picked(sheet, keys)
    if "rate" in found:
        _require_rates(sheet, found["rate"])
    read = in_use(found)
    parts = _named_parts(sheet, found.pop("part", ""))
    others = {
        header: cells
        for header, cells in zip(sheet.header, sheet.columns, strict=True)
        if plain(header) not in read or header in parts
    }
    stated = cat_layouts.stated_roles(roles, keys.columns)
    rows.headers = headers = _used(found, stated, sheet)
    labels = {h: x for h, x in others.items() if h in parts or _sorts_rows(h, x)}
    _pick_version(rows, labels, keys)
    waived = cat_layouts.known_headers([x for x in roles if x.column.name in stated])
    settled = {*waived, *cat_layouts.PARTS, *map(plain, (*parts, *keys.where))}
    _check_unread(rows, {h: x for h, x in others.items() if plain(h) not in settled}, found, stated)
    columns = [role.column for role in roles if role.column.name in headers]
    numbers = among(sheet.header, (headers[x.name] for x in columns if x.kind == "number"))
    spreads = [headers[x] for x in SPREADS if x in headers and "year" in headers]
    prepared = _with_figures(sheet, numbers, among(sheet.header, spreads))
    table = read_sheet(prepared, columns, replace(options, headers=headers))
    frame = table.values.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    frame["row"] = table.rows
    places = sheet.rows.searchsorted(table.rows)
    kinds = pd.DataFrame(
        {h: x.take(places).dictionary_encode().to_pandas() for h, x in labels.items()}, frame.index
    )
    picked = [h for h in labels if plain(h) in map(plain, keys.where)]
    kept = ~total_rows(frame, kinds.drop(columns=picked))
    if left_out := len(sheet.rows) - int(kept.sum()):
        rows.notices.append(Notice("table_read.totals", table=rows.name, rows=left_out))
        frame, kinds = frame[kept].reset_index(drop=True), kinds[kept].reset_index(drop=True)
    if "date" in frame and frame.date.isna().all():
        rows.notices.append(Notice("table_read.dates", table=rows.name))
        frame = frame.drop(columns="date")
    rows.labels, has_ids = kinds, "event_id" in frame
    parts += [h for h in labels if h not in parts and _names_parts(h, has_ids, h in picked)]
    if parts:
        frame["part"] = kinds.groupby(parts, observed=True, sort=False).ngroup()
    if _holds_labels(frame, headers.get("event_id", ""), mapped):
        frame = frame.drop(columns="event_id")
    rows.frame = frame = _with_events(frame)
    for header in (h for h in parts if h not in picked):
        if (whole := whole_among_parts(frame, kinds[header])) is not None:
            rest = [x for x in kinds[header].unique() if x != whole]
            rows.problems.append(
                f"its rows with {header} = {whole!r} look like the total of the others, and would "
                f"count twice. Pick the total, {as_key(header, whole)}, or list the true parts, "
                f"such as {as_key(header, rest)}."
            )


def _used(found: Mapping[str, str], stated: Collection[str], sheet: Sheet) -> dict[str, str]:
    """Keep the columns on which a figure rests, so that no other can stop the reading."""
    cells = dict(zip(sheet.header, sheet.columns, strict=True))
    ways = [["sd_independent", "sd_correlated"], ["sd"], ["cv"], *([x] for x in SPREADS)]
    ways = [way for way in ways if all(x in found for x in way)]
    way = next((x for x in ways if any(name in stated for name in x)), ways[0] if ways else [])
    # A run of one sample writes nan for the deviations. Samples themselves need none.
    if "year" in found and (
        ("sample" in found and _has_samples(cells.get(found["sample"])))
        or all(found[x] in cells and _is_void(cells[found[x]]) for x in way)
    ):
        way = []
    unused = {*SPREADS, "max_loss"} - {*way, "max_loss" if way else ""}
    return {name: header for name, header in found.items() if name not in unused}


def _has_samples(cells: Texts | None) -> bool:
    return cells is None or not all(x.startswith("-") for x in _values(cells))


def _is_void(cells: Texts) -> bool:
    return bool(len(cells) and pc.all(pc.match_substring_regex(cells, _NAN)).as_py())


def _named_parts(sheet: Sheet, named: str) -> list[str]:
    """Return the headers that `columns` names as those of the parts."""
    names = [named] if named in sheet.header else parts_of(named) if named else []
    with about("columns"):
        return [sheet.header[stated_header(sheet.header, name)[-1]] for name in names]


def _names_parts(header: str, has_ids: bool, is_picked: bool) -> bool:
    of_event = is_picked or cat_layouts.PARTS_OF_EVENTS.fullmatch(plain(header))
    return plain(header) in cat_layouts.PARTS or bool(has_ids and of_event)


def _sorts_rows(header: str, cells: Texts) -> bool:
    """Say whether a column has few enough values to tell kinds of rows, and no amounts."""
    if _names_parts(header, has_ids=True, is_picked=False):
        return True
    top = pc.unique(cells[: 2 * _MOST_LABELS])
    has_fractions = pc.any(pc.match_substring_regex(top, r"\d[.,]\d*[1-9]\d*$")).as_py()
    most = _MOST_LABELS // 50 if has_fractions else _MOST_LABELS
    return bool(len(top) <= most and pc.count_distinct(cells).as_py() <= most)


def _holds_labels(frame: pd.DataFrame, header: str, mapped: Collection[str]) -> bool:
    """Say whether a loosely named column of an event table cannot be its events' ids."""
    if plain(header) not in cat_layouts.LOOSE_IDS or plain(header) in mapped or "rate" not in frame:
        return False
    has_two_rates = frame.groupby("event_id").rate.nunique().gt(1).any()
    return "part" not in frame and bool(frame.event_id.isna().any() or has_two_rates)


def _require_few_rows(path: Path) -> None:
    """Count the rows without reading them. What cannot be counted so is left to the reader."""
    if not path.is_file():
        return
    if (rows := parquet_rows(path)) is None:
        with suppress(OSError), path.open("rb") as file:
            blocks = iter(partial(file.read, 1 << 22), b"")
            rows = sum(block.count(b"\n") for block in blocks) - HEADER_WITHIN
    _refuse_beyond_limit(rows or 0)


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
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(value).strip().casefold())


def _values(cells: Texts) -> dict[str, list[str]]:
    """Return a column's distinct values, each with the ways in which it is written."""
    found: dict[str, list[str]] = {}
    for text in pc.unique(cells).to_pylist():
        found.setdefault(_spelling(text), []).append(text)
    return found


def _shown(values: dict[str, list[str]]) -> list[str]:
    return sorted(own[0] for own in values.values())


def _picked(sheet: Sheet, keys: ModelTable) -> Sheet:
    """Keep the rows that `where` asks for."""
    for key, wanted in keys.where.items():
        places = among(sheet.header, [key])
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
        sheet = sheet.only(np.asarray(pc.is_in(sheet.columns[places[0]], pa.array(texts))))
    return sheet


def _pick_version(rows: Rows, labels: Mapping[str, Texts], keys: ModelTable) -> None:
    """Require one version of the losses: the usual one, or one that the plan asks for."""
    for header, cells in labels.items():
        shown = [x for x in _shown(_values(cells)) if x]
        if not shown or (usual := cat_layouts.usual_values(header, shown)) is None:
            continue
        value = next((x for x in shown if plain(_spelling(x)) in usual), None)
        is_sampled = plain(header) == "sampletype"
        why, key = " (1 is analytical, 2 sampled)" * is_sampled, as_key(header, value or shown[0])
        if shown[1:]:
            raise DataError(
                f"holds its losses once for each {header}: {listed(shown)}{why}. Added up, they "
                f"would count several times. Pick one: {key}."
            )
        if usual and value is None and plain(header) not in map(plain, keys.where):
            rows.problems.append(
                f"has only the losses of {header} {shown[0]}{why}. Reinsurance is rated on the "
                f"simulated gross losses, so export those. If these are meant, write {key}."
            )


def _refuse_near_misses(key: str, values: dict[str, list[str]], kept: Sequence[str]) -> None:
    """Refuse a value that is blank or all but a wanted one: its rows would be lost unseen."""
    wanted = {plain(x) for x in kept if re.search(r"[^\W\d]", x)}
    for text, *_ in (own for own in values.values() if own[0] not in kept):
        within = plain(key) in cat_layouts.VERSIONS and any(x in plain(text) for x in wanted)
        if not text or plain(text) in wanted or within:
            raise DataError(
                f"where: some rows have {key} = {text[:60]!r}, and would be left out. Correct "
                "them, or remove them."
            )


def _require_rates(sheet: Sheet, header: str) -> None:
    if header in sheet.header and _is_void(sheet.columns[sheet.header.index(header)]):
        raise DataError(
            f"{header} is empty or nan in every row, as Oasis writes it for a model of "
            'periods. Give the period loss table (SPLT) as kind = "year_table", or add rates.'
        )


def _check_unread(
    rows: Rows, unread: Mapping[str, Texts], found: Mapping[str, str], stated: Collection[str]
) -> None:
    """Ask about each unknown column that could be one which the table lacks, and name the rest."""
    loss, used = rows.headers["loss"], rows.headers
    gross = [x for x in unread if re.fullmatch("gross(mean)?loss", plain(x))]
    if "loss" not in stated and (gross or cat_layouts.NOT_GROSS.search(loss)):
        rows.problems.append(
            f"{loss} may not be the gross loss, which is what the policies pay before any "
            f'reinsurance. Name the one to read: columns = {{ loss = "{[*gross, loss][0]}" }}.'
        )
    left = [
        x for x in unread if not cat_layouts.is_harmless(x) and plain(x) not in cat_layouts.VERSIONS
    ]
    if left:
        rows.notices.append(Notice("table_read.columns", table=rows.name, columns=left))

    def holding(pattern: str) -> list[str]:
        shares = {x: pc.mean(pc.match_substring_regex(unread[x][:5000], pattern)) for x in left}
        return [x for x, share in shares.items() if (share.as_py() or 0) > 0.5]

    # In a year table the losses are as a rule drawn already, so only a header raises the doubt.
    figures = [x for x in holding(_NUMBER) if not _NO_FIGURE.search(x)]
    spreads = [x for x in figures if "year" not in found or _SPREAD_WORDS.search(plain(x))]
    halves = [x for x in SPREADS[:2] if x in used]
    lacking = {
        "sd": spreads * (not {*SPREADS, "sample"} & {*found, *stated}),
        "max_loss": spreads * any(x in used for x in SPREADS),
        "weight": [x for x in holding(_FRACTION) if x not in spreads] * ("year" in found),
    }
    for name, headers in lacking.items():
        if headers and name not in found and name not in stated:
            rows.problems.append(
                f"has no {_MEANINGS[name]} under a known header, but {listed(headers)} may hold "
                f'it. Name it: columns = {{ {name} = "{headers[0]}" }}. If the table has none, '
                f'write columns = {{ {name} = "" }}.'
            )
    if len(halves) == 1 and (other := SPREADS[halves[0] == SPREADS[0]]) not in stated:
        rows.problems.append(
            f"has only one of the two standard deviations, {used[halves[0]]}. Name the other: "
            f'columns = {{ {other} = "HEADER" }}. If there is none, write "" for its header.'
        )


def _with_figures(sheet: Sheet, numbers: list[int], spreads: list[int]) -> Sheet:
    """Prepare the columns of `numbers`, of which the `spreads` may write nan for 0.

    Rates are written like 1.2E-05, which is read in bulk here, whatever the decimal mark.
    """
    columns, figures = list(sheet.columns), dict(sheet.figures)
    for place in spreads:
        is_nan = pc.match_substring_regex(columns[place], _NAN)
        columns[place] = pc.if_else(is_nan, "0", columns[place])
    for place in numbers:
        is_scientific = pc.match_substring_regex(columns[place], _SCIENTIFIC)
        found = pc.cast(pc.if_else(is_scientific, columns[place], None), pa.float64())
        figures[place] = pc.coalesce(figures.get(place, found), found)
    return replace(sheet, columns=columns, figures=figures)


def _with_events(frame: pd.DataFrame) -> pd.DataFrame:
    """Write each event's id in one way. Verisk numbers the events of each model by themselves."""
    if "event_id" not in frame or frame.event_id.isna().all():
        return frame.drop(columns=["event_id", "model"], errors="ignore")
    if (blank := frame.event_id.isna()).any():
        raise DataError(
            f"row {frame.row[blank].iloc[0]} has no event id. Add it, or remove the row."
        )
    ids = frame.event_id.str.replace(r"^0*(\d+)(?:[.,]0+)?$", r"\1", regex=True).str.lower()
    if "model" in frame:
        ids = frame.model.fillna("") + "-" + ids
    return frame.drop(columns="model", errors="ignore").assign(event_id=ids)
