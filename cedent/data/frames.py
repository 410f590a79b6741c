"""DataFrames in place of the database's tables. They are read and checked as files are."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from cedent.columns import TABLES
from cedent.data.files.parquet import texts_of
from cedent.data.files.reading import FileOptions, read_sheet
from cedent.data.files.risk_profiles import read_portfolio
from cedent.data.files.sheet import TYPED, Sheet, Texts, require_size, trimmed
from cedent.data.imports.importing import checked_rows
from cedent.errors import DataError, about
from cedent.plan import Plan


def read_frame(plan: Plan, table: str, frame: pd.DataFrame) -> pa.Table:
    """Check a DataFrame as the rows of a table. Errors count its rows from 1."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{table}: must be a pandas DataFrame. Read a file with pandas first.")
    if levels := [x for x in frame.index.names if x is not None and x not in frame.columns]:
        frame = frame.reset_index(levels)
    with about(f"the DataFrame of {table}"):
        require_size(*frame.shape)
        columns = [pa.chunked_array([_cells(own)]) for _, own in frame.items()]
        header = [str(name).strip() for name in frame.columns]
        sheet = Sheet(header, columns, np.arange(1, len(frame) + 1))
        options = FileOptions(unit=plan.report.unit)
        if table == "portfolio":
            read = read_portfolio(sheet, options)
        else:
            read = read_sheet(sheet, TABLES[table], options)
        rows = checked_rows(plan, read, with_years=table == "claims")
    notes = read.notes if len(rows) < len(frame) else []
    for warning in (*read.warnings, *read.assumed, *notes):
        warnings.warn(f"The DataFrame of {table}: {warning}", stacklevel=3)
    return rows


def _cells(column: "pd.Series[float]") -> Texts:
    try:
        if isinstance(column.dtype, pd.PeriodDtype):  # Arrow would give its ordinal number
            return _mixed(column)
        cells = pa.array(column, from_pandas=True)
        return texts_of(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
    except (pa.ArrowException, OverflowError):
        return _mixed(column)


def _mixed(column: "pd.Series[float]") -> Texts:
    """Write the cells of a column that holds several types one by one."""
    texts = [
        "" if missing else f"{TYPED}{cell}" if isinstance(cell, float) else str(cell)
        for cell, missing in zip(column, column.isna(), strict=True)
    ]
    return trimmed(pa.array(texts, pa.string()))
