"""Parquet files, and other columns that have a type."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cedent.data.files.sheet import Figures, IsKnown, Sheet, Texts, require_size, trimmed
from cedent.errors import DataError

Cells = tuple[Texts, Figures | None]
_MOST_UNREAD_CELLS = 20_000_000


def parquet_rows(path: Path) -> int | None:
    """Count the rows of a Parquet file without reading them. None if it is no such file."""
    try:
        return int(pq.read_metadata(path).num_rows)
    except (pa.ArrowException, OSError):
        return None


def read_parquet(path: Path, is_known: IsKnown) -> Sheet:
    """Read the known columns, and in a file of moderate size the other plain ones.

    Those may label a total, or tell two claims apart. The rest stay empty, whatever their type.
    """
    try:
        with pq.ParquetFile(path) as file:
            names, count = file.schema_arrow.names, file.metadata.num_rows
            require_size(count, len(names))
            wanted = [name for name in names if is_known(name)]
            if len(set(wanted)) < len(wanted):
                raise DataError("has two columns of one name. Rename one.")
            others = [
                x.name
                for x in file.schema_arrow
                if x.name not in wanted and names.count(x.name) == 1 and _is_plain(x.type)
            ]
            wanted += others if count * len(others) <= _MOST_UNREAD_CELLS else []
            parts: dict[str, list[Cells]] = {name: [] for name in wanted}
            for batch in file.iter_batches(columns=wanted):
                for name in wanted:
                    parts[name].append(cells_of(batch[name]))
    except (pa.ArrowException, OSError):
        raise DataError(
            "is no Parquet file of plain columns that can be read. Export it again."
        ) from None
    empty = [(pa.repeat("", count), None)]
    return typed_sheet(names, [parts.get(name, empty) for name in names], count)


def typed_sheet(header: Sequence[str], columns: Sequence[Sequence[Cells]], count: int) -> Sheet:
    """Build a sheet of so many rows from the parts of each column."""
    texts = [pa.chunked_array([part[0] for part in own], pa.string()) for own in columns]
    figures = {
        place: pa.chunked_array([part[1] for part in own])
        for place, own in enumerate(columns)
        if own and own[0][1] is not None
    }
    return Sheet([name.strip() for name in header], texts, np.arange(1, count + 1), figures)


def _is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    texts = (pa.string(), pa.large_string())
    numbers = pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_decimal(kind)
    return bool(kind in texts or numbers or pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def cells_of(values: Texts) -> Cells:
    """Return a column of any plain type as a sheet holds it."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    texts = pc.cast(values, pa.string())
    if pa.types.is_decimal(values.type):
        texts = pc.replace_substring_regex(texts, r"\.0+$", "")
    elif pa.types.is_floating(values.type):
        texts = _with_all_digits(values, texts)
    else:
        return trimmed(texts.fill_null("")), None
    # Arrow would widen the single-precision 1.234 to 1.2339999675, and may misround a decimal.
    figures = values if values.type == pa.float64() else pc.cast(texts, pa.float64())
    missing = pc.is_null(values, nan_is_null=True)
    return pc.if_else(missing, "", texts), pc.if_else(missing, None, figures)


def _with_all_digits(values: Texts, texts: Texts) -> Texts:
    """Write whole numbers out, as they may be ids, as far as their type holds every digit."""
    figures = values.to_numpy(zero_copy_only=False)
    exact = (np.rint(figures) == figures) & (
        np.abs(figures) <= 2 ** (np.finfo(figures.dtype).nmant + 1)
    )
    whole = pa.array(np.where(exact, figures, 0).astype(np.int64))
    return pc.if_else(exact, pc.cast(whole, pa.string()), texts)
