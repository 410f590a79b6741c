"""DataFrames in place of the database's tables. They are read and checked as files are."""

import warnings

import pandas as pd
import pyarrow as pa

from cedent.columns import TABLES
from cedent.data.files.parquet import Cells, cells_of, typed_sheet
from cedent.data.files.reading import FileOptions, read_sheet
from cedent.data.files.risk_profiles import read_portfolio
from cedent.data.files.sheet import require_size, trimmed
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
        columns = [[_cells(own)] for _, own in frame.items()]
        sheet = typed_sheet(list(map(str, frame.columns)), columns, len(frame))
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


def _cells(column: "pd.Series[float]") -> Cells:
    try:
        if isinstance(column.dtype, pd.PeriodDtype):  # Arrow would give its ordinal number
            return _mixed(column)
        cells = pa.array(column, from_pandas=True)
        return cells_of(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
    except (pa.ArrowException, OverflowError):
        return _mixed(column)


def _mixed(column: "pd.Series[float]") -> Cells:
    """Take the cells of a column that holds several types one by one."""
    cells = [None if missing else x for x, missing in zip(column, column.isna(), strict=True)]
    texts = pa.array(["" if x is None else str(x) for x in cells], pa.string())
    figures = pa.array([x if isinstance(x, float) else None for x in cells], pa.float64())
    return trimmed(texts), figures
