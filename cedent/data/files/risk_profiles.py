"""Portfolio rows from a file, which may be a risk profile: bands of sums insured, "from" and "to".

The bands check each row's total sum insured, and stand in for what it lacks.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cedent.columns import PORTFOLIO, UNREAD, Column
from cedent.data.files import headers
from cedent.data.files.bands import LABEL, LOWER, UPPER, find_bands
from cedent.data.files.cells import refuse_rows
from cedent.data.files.reading import FileOptions, FileTable, open_table, read_sheet
from cedent.data.files.sheet import Sheet
from cedent.errors import DataError, about
from cedent.words import amount, counted, listed

# Beside bands these headers can mean nothing else.
_ALSO = {
    "risks": ("no of risks", "no risks", "nr of risks", "risk count", "number of policies",
              "no of policies", "policy count", "policies", "count", "number", "anzahl", "risiken",
              "anzahl der risiken", "anzahl verträge", "anzahl policen", "stückzahl"),
    "sum_insured": ("total sum insured", "total sums insured", "sum insured total", "sums insured",
                    "aggregate sum insured", "total si", "tsi", "total insured value", "tiv", "vs",
                    "gesamtversicherungssumme", "versicherungssumme gesamt", "summe vs",
                    "gesamt vs"),
    "premium": ("total premium", "gross premium", "written premium", "gross written premium", "gwp",
                "premiums", "prämien", "beiträge", "gesamtprämie", "jahresprämie"),
}  # fmt: skip
_AVERAGE = Column(
    "average_sum_insured", "number", money=True,
    also=("avg sum insured", "mean sum insured", "average si", "avg si",
          "mittlere versicherungssumme", "durchschnittliche versicherungssumme"),
)  # fmt: skip
_COLUMNS = (
    *(
        replace(c, also=(*c.also, *_ALSO.get(c.name, ())), required=c.required and not c.summed)
        for c in PORTFOLIO
    ),
    *(LOWER, UPPER, _AVERAGE, UNREAD),
)
_FIGURES = ["exposure", "premium", "sum_insured", "risks"]
_ROUNDING = 0.01  # by which an average of rounded totals may lie outside its band
_WIDEST_TOP = 20  # a top band that ends at more than this multiple of its start is in truth open
_LEAST_SUM_PER_PREMIUM = 1000.0


def read_portfolio_file(path: Path, options: FileOptions) -> FileTable:
    """Read the rows of the portfolio from a text, Excel or Parquet file."""
    sheet = open_table(path, (*_COLUMNS, LABEL), options)
    with about(path.name):
        return read_portfolio(sheet, options)


def read_portfolio(sheet: Sheet, options: FileOptions) -> FileTable:
    """Read the rows of the portfolio from cells that are at hand, with or without bands."""
    if not len(sheet.rows):
        raise DataError("has no rows below its header. Export it again.")
    keys = [column for column in PORTFOLIO if column.kind != "number"]
    found, _ = headers.find_columns(sheet.header, keys, options.headers, list(options.constants))
    # A contract's own row may be labelled with its band, and is no profile for that.
    bands = None if "contract_id" in found else find_bands(sheet, options)
    if bands is None:
        for column in (LOWER, UPPER, LABEL, _AVERAGE):
            if column.name in (*options.headers, *options.constants, *options.scales):
                raise DataError(
                    f"{column.name} belongs to a risk profile, which has bands and no contract_id. "
                    "Remove that option, or give --map band_from=HEADER --map band_to=HEADER."
                )
        return read_sheet(sheet, PORTFOLIO, options)
    headers.require(sheet.header, keys, {*found, *options.constants})
    read = read_sheet(bands.sheet, _COLUMNS, bands.options)
    given = read.values.column_names
    rows: pd.DataFrame = read.values.to_pandas().reindex(columns=[c.name for c in _COLUMNS])
    rows = rows.assign(
        row=read.rows, lower=bands.ends(read, LOWER.name), upper=bands.ends(read, UPPER.name)
    )
    assumed = list(read.assumed)
    if not _are_single_risks(rows):
        rows = _with_both_ends(rows, assumed)
        is_known = rows[["sum_insured", "risks", _AVERAGE.name]].notna()
        # Any two of these give the third.
        lacking = ~is_known.to_numpy() & (is_known.sum(axis=1) < 2).to_numpy()[:, None]
        rows = _completed(rows, assumed).assign(band_start=rows.lower)
        rows = rows.assign(band_end=rows.upper.where(rows.upper < np.inf))
        rows[["sum_guessed", "risks_guessed"]] = lacking[:, :2].astype(float)
    worked_out = [*_FIGURES, *(c.name for c in PORTFOLIO if c.derived)]
    values = {c.name: read.values[c.name] for c in PORTFOLIO if c.name in given}
    values |= {x: pa.array(rows[x], pa.float64()) for x in worked_out if rows[x].notna().any()}
    table = pa.table({c.name: values[c.name] for c in PORTFOLIO if c.name in values})
    return FileTable(table, read.rows, [bands.note, *read.notes], read.warnings, assumed)


def _are_single_risks(rows: pd.DataFrame) -> bool:
    """Say whether each row is one risk, with its exposure and a sum insured within its band."""
    outside = (rows.sum_insured < rows.lower) | (rows.sum_insured > rows.upper)
    complete = rows[["exposure", "sum_insured"]].notna().all(axis=None)
    return bool(complete and (rows.risks.fillna(1.0) == 1).all() and not outside.any())


def _refuse(rows: pd.DataFrame, bad: "pd.Series[bool]", fault: str) -> None:
    """Refuse these rows. `fault` may name their figures in braces, and their {band}."""
    faults = []
    for row in rows[bad].head(99).to_dict("records"):
        figures = {str(k): amount(x) for k, x in row.items() if isinstance(x, float)}
        band = f"{figures['lower']} to {figures['upper']}"
        faults.append((int(row["row"]), fault.format(band=band, **figures)))
    refuse_rows(int(bad.sum()), faults)


def _with_both_ends(rows: pd.DataFrame, assumed: list[str]) -> pd.DataFrame:
    """Take a band's missing end from its neighbour, and refuse bands that do not lie in a row."""
    no_band = rows.lower.isna() & rows.upper.isna()
    _refuse(rows, no_band, "band: is empty; give its ends, or remove the row if it is a total")
    _refuse(rows, rows.lower > rows.upper, "band: {band} ends below its start")
    ordered = rows.assign(start=rows.lower.fillna(rows.upper), open=rows.upper.isna())
    ordered = ordered.sort_values(["start", "open", "upper"])
    # A profile by occupancy or region has each band several times.
    keys, ends = ["line", "year", "policy_limit"], ["lower", "upper"]
    twice = ordered.duplicated([*keys, *ends, UNREAD.name])
    bands = ordered.drop_duplicates([*keys, *ends])
    profiles = bands.groupby(keys, dropna=False)
    before, after = profiles.upper.shift(), profiles.lower.shift(-1)
    first, last = profiles.cumcount() == 0, profiles.cumcount(ascending=False) == 0
    # "over 10m" with a band above it is a slip or a running total, unless no band states its end.
    after = after.where(profiles.upper.transform("count") == 0)
    filled = bands.assign(
        lower=bands.lower.fillna(before.mask(first, 0.0)),
        upper=bands.upper.fillna(after.mask(last)).fillna(np.inf),
    )
    filled["before"] = filled.groupby(keys, dropna=False).upper.shift()
    overlap = ~first & ~(filled.lower >= filled.before)
    _refuse(filled, overlap, "band: {band} overlaps the one below, which ends at {before}")
    if (bands.lower.isna() & ~first).any() or after.notna().any():
        assumed.append(
            "Bands that name only one end were taken to reach to the next band. If each row also "
            "holds the risks of the bands below or above it, subtract those."
        )
    found = bands[[*keys, *ends]].assign(least=filled.lower, most=filled.upper, top=last)
    found = rows[[*keys, *ends]].merge(found, how="left")
    rows = rows.assign(lower=found.least, upper=found.most, top=found.top)
    _refuse(rows, twice.sort_index(), "band: {band} overlaps another row's; add up the two rows")
    return rows


def _completed(rows: pd.DataFrame, assumed: list[str]) -> pd.DataFrame:
    """Give each band its total sum insured, risks and exposure, and note what had to be assumed."""
    rows = rows.assign(sum_insured=rows.sum_insured.fillna(rows.risks * rows[_AVERAGE.name]))
    stated = [name for name in _FIGURES if rows[name].notna().any()]
    if not (basis := next((x for x in ("risks", "sum_insured", "premium") if x in stated), None)):
        raise DataError(
            "the bands have no risks, sum_insured or premium. Give --map risks=HEADER for the "
            "number of risks, or name the header of one of the others."
        )
    used = (rows[stated].fillna(0.0) != 0).any(axis=1)
    for name in {basis, "exposure"}.intersection(stated):
        missing = ~(rows[name] > 0) if name == basis else rows[name].isna()
        _refuse(rows, used & missing, f"{name}: the band {{band}} has none, but has other figures")
    rows.loc[~used, stated] = 0.0
    middle = rows[_AVERAGE.name].fillna((rows.lower + rows.upper) / 2)
    guessed = used & rows[_AVERAGE.name].isna() & (rows.sum_insured.isna() | rows.risks.isna())
    wide = rows.top & (rows.lower > 1) & (rows.upper > _WIDEST_TOP * rows.lower)
    _refuse(
        rows,
        guessed & (wide | np.isinf(rows.upper)),
        "band: {band} is open at the top, so the size of its risks is unknown; give its total "
        "sum_insured and its risks, or end it at the largest sum insured",
    )
    rows = _with_sizes(rows, basis, middle.where(used, 1.0), guessed, assumed)
    average = rows.sum_insured / rows.risks
    inside = average.between(rows.lower * (1 - _ROUNDING), rows.upper * (1 + _ROUNDING))
    _refuse(
        rows.assign(average=average),
        used & ~(inside & (average > 0)),
        "sum_insured: {sum_insured} over {risks} risks is {average} each, outside the band {band}; "
        "it must be the band's total, in the unit of the bands (see --scale)",
    )
    if "premium" in stated and len(unpriced := rows.row[rows.premium.isna()]):
        assumed.append(
            f"There is no premium in row {listed(unpriced)}, so all bands are weighted by their "
            "sums insured, and the line's premium is unknown. Fill it in."
        )
    if "exposure" not in stated:
        rows["exposure"] = rows[basis]
        words = {"risks": "number of risks", "sum_insured": "total sum insured"}.get(basis, basis)
        assumed.append(
            f"There is no exposure, so the {words} serves. The line's other years must be "
            "measured alike; if they are not, give --map exposure=HEADER."
        )
    return rows


def _with_sizes(
    rows: pd.DataFrame,
    basis: str,
    middle: "pd.Series[float]",
    guessed: "pd.Series[bool]",
    assumed: list[str],
) -> pd.DataFrame:
    """Derive the total sum insured or the number of risks from the size of a band's risks."""
    size = "the band's midpoint" if guessed.any() else "their average sum insured"
    if basis == "risks":
        if guessed.any():
            assumed.append(
                f"The total sum_insured of {counted(int(guessed.sum()), 'band')} was taken as the "
                f"risks times {size}: row {listed(rows.row[guessed])}. If the file has the totals, "
                "give --map sum_insured=HEADER."
            )
        if (guessed & (rows.risks <= 1)).any():
            assumed.append(
                "A band has one risk, and its midpoint may pass for the largest claim there can "
                "be. Give that risk's sum_insured, or state max_loss."
            )
        return rows.assign(sum_insured=rows.sum_insured.fillna(rows.risks * middle))
    note = f"There is no number of risks, so all of a band's are taken to be of {size}."
    if basis == "premium":
        # Only the bands' shares matter, but a band of one risk would pass for the largest there is.
        factor = max(_LEAST_SUM_PER_PREMIUM, 2 * (middle / rows.premium)[rows.premium > 0].max())
        rows = rows.assign(sum_insured=rows.premium * factor)
        note += (
            " The stored sum_insured and risks are placeholders, as if all bands had one premium "
            "rate: only their shares are used."
        )
    assumed.append(f"{note} If the file has that number, give --map risks=HEADER.")
    return rows.assign(risks=(rows.sum_insured / middle).clip(lower=1.0) * (rows.sum_insured > 0))


def guessed_figures(rows: pd.DataFrame) -> pd.DataFrame:
    """Mark the `risks` and the `sum_insured` of a year's bands that an import had to guess.

    Earlier imports left no mark, so there the figures themselves must tell. That errs safely.
    """
    marks = pd.DataFrame({"risks": rows.risks_guessed, "sum_insured": rows.sum_guessed})
    if marks.notna().all(axis=None):
        return marks > 0
    bands = rows[(rows.risks > 1) & (rows.contract_id == "")]
    # The midpoint of two round figures is round, or half a unit above that.
    middles = (2 * bands.sum_insured / bands.risks).round(4) % 1000 <= 1
    is_middle, is_flat = len(bands) > 1 and middles.all(), _has_one_rate(rows)
    has_parts = is_middle and (bands.risks % 1 > 0).any()
    found = {"risks": is_flat or has_parts, "sum_insured": is_flat or (is_middle and not has_parts)}
    return pd.DataFrame(found, rows.index)


def _has_one_rate(rows: pd.DataFrame) -> bool:
    """Say whether a year's bands look imported from premiums alone: all have one low rate."""
    paying = rows[rows.premium > 0]
    if len(paying) < 2 or (rows.contract_id != "").any():
        return False
    factors = paying.sum_insured / paying.premium
    least = factors.min(skipna=False)
    return bool(factors.max() - least < 1e-9 * least and least * 1.001 > _LEAST_SUM_PER_PREMIUM)
