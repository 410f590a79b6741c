"""Claims that have a row for each valuation: which row counts, and which rows cannot be right.

A claim is known by its line and claim_id. Files, DataFrames and tables all pass the same checks.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cedent.columns import CLAIMS, UNREAD, VALUATION
from cedent.data.files.cells import FAULTS_SHOWN
from cedent.errors import DataError
from cedent.numerics import Bools, Ints
from cedent.words import counted

CLAIM = ["line", "claim_id"]
MIXED = "claims that have rows both with and without a valuation_date"
MIXED_MEND = "It is unknown which is the latest: date every row of such a claim"
_FEWEST_REUSED_IDS = 5


def has_valuations(rows: pa.Table | pa.RecordBatch) -> bool:
    """Say whether any of these rows has a valuation date."""
    return VALUATION.name in rows.column_names and rows[VALUATION.name].null_count < len(rows)


def frame_of(rows: pa.Table) -> pd.DataFrame:
    """Return rows of claims with all columns that tell two valuations apart, typed as extracted."""
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False)
    empty: dict[str, Any] = {"text": "", "date": pd.NaT, "number": np.nan, "year": np.nan}
    columns = [column for column in CLAIMS if column != UNREAD]
    frame = frame.assign(**{c.name: empty[c.kind] for c in columns if c.name not in frame})
    frame = frame.fillna({c.name: "" for c in columns if c.kind == "text"})
    types: dict[str, Any] = {"text": str, "date": "datetime64[s]", "number": float, "year": float}
    return frame[[c.name for c in columns]].astype({c.name: types[c.kind] for c in columns})


class Histories:
    """The rows of claims, of which some are dated.

    `latest` marks the rows that count: each claim's last valuation, and all rows with no date or no
    id. `copies` marks those that repeat a valuation in every column, and never count.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows
        self._dated: Bools = rows[VALUATION.name].notna().to_numpy()
        self._named: Bools = (rows.claim_id != "").to_numpy()
        self._claim = rows.groupby(CLAIM, sort=False).ngroup().to_numpy()
        days = rows[VALUATION.name].to_numpy().view("int64")  # no date comes first
        order = np.lexsort((days, self._claim))
        order = order[self._named[order]]
        follows = self._claim[order[1:]] == self._claim[order[:-1]]
        # Each row with the next one of its claim.
        self._earlier, self._later = order[:-1][follows], order[1:][follows]
        self._both_dated = self._dated[self._earlier]
        tied = self._both_dated & (days[self._earlier] == days[self._later])
        self._tied = self._earlier[tied], self._later[tied]
        compared = rows.drop(columns=UNREAD.name, errors="ignore")
        first, second = (
            pd.util.hash_pandas_object(compared.iloc[own], index=False) for own in self._tied
        )
        self._alike: Bools = first.to_numpy() == second.to_numpy()
        self.copies = self._marked(self._tied[0][self._alike])
        self.latest = ~self._marked(self._earlier[self._both_dated])

    def _marked(self, *places: Ints) -> Bools:
        marked = np.zeros(len(self._rows), dtype=bool)
        marked[np.concatenate(places)] = True
        return marked

    def check(self, otherwise: str, numbers: Ints | None = None) -> None:
        """Refuse rows that leave a claim's amount in doubt, naming them by `numbers` if given.

        `otherwise` is the last sentence of the refusal, with the mend that suits their source.
        """
        for bad, fault, mend in self._faults():
            if bad.any():
                shown = np.flatnonzero(bad)
                shown = shown[np.argsort(self._claim[shown], kind="stable")][:FAULTS_SHOWN]
                lines = [
                    ("" if numbers is None else f"row {numbers[place]}, ") + self._described(place)
                    for place in shown.tolist()
                ]
                lines += ["..."] * (int(bad.sum()) > len(shown))
                raise DataError(
                    f"{counted(int(bad.sum()), 'row')} {fault}. {mend}. {otherwise}"
                    + "".join(f"\n  {line}" for line in lines)
                )

    def _faults(self) -> Iterable[tuple[Bools, str, str]]:
        rows, valued = self._rows, self._rows[VALUATION.name]
        # A year beside a date may be a business year that starts before the calendar's.
        early = (valued < rows.loss_date) | (rows.loss_date.isna() & (valued.dt.year < rows.year))
        yield (
            early.to_numpy(),
            "with a valuation_date before the loss",
            "Correct the one date or the other",
        )
        idless = self._dated & ~self._named
        dates = rows[idless].groupby(["line", "year"])[VALUATION.name].transform("nunique")
        yield (
            self._marked(np.flatnonzero(idless)[dates.to_numpy() > 1]),
            "with no claim_id, valued at several dates within one line and year",
            "A history needs a claim_id, or a claim would count once for each valuation",
        )
        yield (
            self._marked(*(own[~self._alike] for own in self._tied)),
            "that differ from another of the same claim and valuation_date",
            "Keep one for each valuation, with the claim's whole amount; if they are different "
            "claims, give each its own claim_id",
        )
        mixed = ~self._both_dated & self._dated[self._later]
        yield self._marked(self._earlier[mixed], self._later[mixed]), f"of {MIXED}", MIXED_MEND
        yield (
            self._reused_ids(),
            "whose claim_id comes back with another year of loss, as most ids with several rows do",
            "If the numbers start again each year, put the year into the claim_id",
        )

    def _reused_ids(self) -> Bools:
        """Find the rows that change a claim's year, if that is too common to be a correction."""
        earlier, later = self._earlier[self._both_dated], self._later[self._both_dated]
        years = self._rows.year.to_numpy()
        moved = years[earlier] != years[later]
        claims, every = (len(pd.unique(self._claim[x])) for x in (later[moved], later))
        moved &= claims >= _FEWEST_REUSED_IDS and claims > every / 2
        return self._marked(earlier[moved], later[moved])

    def _described(self, place: int) -> str:
        row = self._rows.iloc[place]
        claim = f"claim {row.claim_id!r}" if row.claim_id else "a claim"
        loss = f"{row.year:.0f}" if pd.isna(row.loss_date) else f"{row.loss_date:%Y-%m-%d}"
        day = row[VALUATION.name]
        valued = "with no valuation_date" if pd.isna(day) else f"as at {day:%Y-%m-%d}"
        return f"{claim} of {row.line}, loss of {loss}: {row.amount:,.2f} {valued}"
