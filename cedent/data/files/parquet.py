"""Parquet files."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cedent.data.files.sheet import TYPED, IsKnown, Sheet, Texts, require_size, trimmed
from cedent.errors import DataError

_MOST_UNREAD_CELLS = 20_000_000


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
            parts: dict[str, list[Texts]] = {name: [] for name in wanted}
            for batch in file.iter_batches(columns=wanted):
                for name in wanted:
                    parts[name].append(texts_of(batch[name]))
    except (pa.ArrowException, OSError):
        raise DataError(
            "is no Parquet file of plain columns that can be read. Export it again."
        ) from None
    empty = pa.repeat("", count)
    columns = [pa.chunked_array(parts.get(name, [empty]), pa.string()) for name in names]
    return Sheet([name.strip() for name in names], columns, np.arange(1, count + 1))


def _is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    texts = (pa.string(), pa.large_string())
    numbers = pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_decimal(kind)
    return bool(kind in texts or numbers or pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def texts_of(values: Texts) -> Texts:
    """Write a column of any plain type as the text of a sheet's cells."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    texts = pc.cast(values, pa.string())
    if pa.types.is_decimal(values.type):
        texts = pc.replace_substring_regex(texts, r"\.0+$", "")
    elif pa.types.is_floating(values.type):
        texts = _with_all_digits(values, texts)
    else:
        return trimmed(texts.fill_null(""))
    texts = pc.binary_join_element_wise(TYPED, texts, "")
    return pc.if_else(pc.is_null(values, nan_is_null=True), "", texts)


def _with_all_digits(values: Texts, texts: Texts) -> Texts:
    """Write whole numbers out, as they may be ids, as far as their type holds every digit."""
    figures = values.to_numpy(zero_copy_only=False)
    exact = (np.rint(figures) == figures) & (
        np.abs(figures) <= 2 ** (np.finfo(figures.dtype).nmant + 1)
    )
    whole = pa.array(np.where(exact, figures, 0).astype(np.int64))
    return pc.if_else(exact, pc.cast(whole, pa.string()), texts)
