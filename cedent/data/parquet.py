"""Parquet files."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cedent.data.sheet import TYPED, IsKnown, Sheet, Texts, require_size, trimmed
from cedent.errors import DataError


def read_parquet(path: Path, is_known: IsKnown) -> Sheet:
    """Columns that are not read stay empty, so that their type does not matter."""
    try:
        with pq.ParquetFile(path) as file:
            names, count = file.schema_arrow.names, file.metadata.num_rows
            require_size(count, len(names))
            wanted = [name for name in names if is_known(name)]
            if len(set(wanted)) < len(wanted):
                raise DataError("has two columns of one name. Rename one.")
            parts: dict[str, list[Texts]] = {name: [] for name in wanted}
            for batch in file.iter_batches(columns=wanted):
                for name in wanted:
                    parts[name].append(_texts(batch[name]))
    except (pa.ArrowException, OSError):
        raise DataError(
            "is no Parquet file of plain columns that can be read. Export it again."
        ) from None
    empty = pa.repeat("", count)
    columns = [pa.chunked_array(parts.get(name, [empty]), pa.string()) for name in names]
    return Sheet([name.strip() for name in names], columns, np.arange(1, count + 1))


def _texts(values: Texts) -> Texts:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    texts = pc.cast(values, pa.string())
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        texts = pc.binary_join_element_wise(TYPED, texts, "")
        return pc.if_else(pc.is_null(values, nan_is_null=True), "", texts)
    return trimmed(texts.fill_null(""))
