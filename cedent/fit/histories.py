"""Claim histories as a table of claims by year-end, and the triangles and factors in it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cedent.numerics import Bools, Floats, Ints, floats
from cedent.results import models as out

# Books are closed a few days after the year's end, and that valuation is still the old year's.
_GRACE = pd.Timedelta(days=15)
SETTLED = {"closed", "settled", "paid", "final", "geschlossen", "erledigt", "abgeschlossen"}


@dataclass(frozen=True, eq=False)
class Histories:
    """Each claim as it stood on every anniversary of the latest valuation, the first one first.

    Amounts are restated as the claim's accident year is, and are zero before it was reported.
    """

    first: int  # the year of the first column
    year: Ints  # of each claim's accident
    amounts: Floats
    settled: Bools
    dated: Bools  # whether a claim has any valuation; if not, it is in the last column alone

    @classmethod
    def of(cls, claims: pd.DataFrame, rows: pd.DataFrame, index: Floats) -> "Histories":
        """Lay out these claims' valuations. `index` restates each claim."""
        rows = rows[rows.claim_id.isin(claims.claim_id)].sort_values("valuation_date")
        latest = rows.valuation_date.max()
        count = latest.year - rows.valuation_date.min().year + 2
        ends = pd.DatetimeIndex(
            [latest - pd.DateOffset(years=k) + _GRACE for k in range(count)][::-1]
        )
        column = ends.searchsorted(rows.valuation_date)
        column, count = column - column.min(), count - int(column.min())
        dated = claims.valuation_date.notna().to_numpy() & (claims.claim_id != "").to_numpy()
        places = pd.Series(np.flatnonzero(dated), claims.claim_id[dated])
        cells = rows.assign(claim=rows.claim_id.map(places), column=column)
        cells = cells.dropna(subset="claim").drop_duplicates(["claim", "column"], keep="last")

        def table(values: "pd.Series[float]", now: "pd.Series[float]") -> Floats:
            found = np.full((len(claims), count), np.nan)
            found[cells.claim.to_numpy(np.int64), cells.column] = values
            found[:, -1] = now
            return floats(pd.DataFrame(found).ffill(axis=1).fillna(0.0))

        amounts = np.maximum(table(cells.amount, claims.amount), 0.0) * index[:, None]
        closed = (x.status.str.casefold().isin(SETTLED).astype(float) for x in (cells, claims))
        first = (latest - _GRACE).year - count + 1
        return cls(first, claims.year.to_numpy(), amounts, table(*closed) > 0, dated)

    @property
    def last(self) -> int:
        return self.first + int(self.amounts.shape[1]) - 1

    @property
    def oldest(self) -> int:
        """The greatest age at which any claim was valued."""
        return self.last - int(self.year.min())

    def step(self, age: int) -> tuple[Ints, Ints]:
        """Return the claims whose step from this age to the next was seen, and their columns."""
        column = self.year + age - self.first
        seen = np.flatnonzero(self.dated & (column >= 0) & (column < self.amounts.shape[1] - 1))
        return seen, column[seen]

    def large_from(self, threshold: float | None) -> float:
        """Return the amount from which a claim counts as large: as stated, or as a tail begins."""
        latest = np.sort(self.amounts[:, -1])
        return threshold or float(
            latest[-max(1, int(min(4 * math.sqrt(len(latest)), len(latest) / 2)))]
        )

    def triangle(self, years: Ints, large: float) -> list[out.TriangleRow]:
        """Return the number and the sum of the claims that were large, at each year's every age."""
        rows = []
        for year in years.tolist():
            own = self.amounts[self.dated & (self.year == year), max(year - self.first, 0) :]
            unseen = [None] * max(self.first - year, 0)
            counts, sums = (own >= large).sum(axis=0), (own * (own >= large)).sum(axis=0)
            rows.append(
                out.TriangleRow(
                    year=year, claims=[*unseen, *counts.tolist()], amounts=[*unseen, *sums]
                )
            )
        return rows

    def factors(self, large: float) -> list[out.AgeFactors]:
        """Describe each step: the ratios of sums over the claims that were valued at both ages."""
        found = []
        for age in range(self.oldest):
            claims, column = self.step(age)
            before, after = self.amounts[claims, column], self.amounts[claims, column + 1]
            if not (known := before > 0).any():
                continue
            own = before >= max(large, 1e-300)
            spread: Any = None, None
            if own.any():
                ratios, weights = after[own] / before[own], before[own]
                spread = np.quantile(ratios, [0.05, 0.95], weights=weights, method="inverted_cdf")
            found.append(
                out.AgeFactors(
                    age=age,
                    factor=after[known].sum() / before[known].sum(),
                    new_claims=int((~known & (after > 0)).sum()),
                    large_claims=int(own.sum()),
                    large_factor=after[own].sum() / before[own].sum() if own.any() else None,
                    low=spread[0],
                    high=spread[1],
                )
            )
        return found
