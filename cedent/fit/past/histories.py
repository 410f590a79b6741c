"""Claim histories as a table of claims by year-end, and the triangles and factors in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cedent.data.names import statuses
from cedent.fit.past.closings import Closings
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.results import models as out

_CROWDED = 2  # times the most late claims that chance explains


@dataclass(frozen=True, eq=False)
class Histories:
    """Each claim as it stood at every year's closing, the first one first, and last as it is now.

    Amounts are restated as the claim's accident year is, and are zero before it was reported.
    """

    first: int  # the year of the first column
    year: Ints  # of each claim's accident
    amounts: Floats
    settled: Bools
    dated: Bools  # whether a claim has any valuation; if not, it is in the last column alone
    closings: Closings

    @classmethod
    def of(cls, claims: pd.DataFrame, rows: pd.DataFrame, index: Floats) -> "Histories":
        """Lay out these claims' valuations. `index` restates each claim."""
        rows = rows[rows.claim_id.isin(claims.claim_id)].sort_values("valuation_date")
        closings = Closings.of(rows.valuation_date)
        column = np.minimum(closings.ends.searchsorted(rows.valuation_date), len(closings.ends) - 1)
        column, count = column - column.min(), len(closings.ends) - int(column.min())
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
        closed = ((statuses(x.status) == "closed").astype(float) for x in (cells, claims))
        first = closings.last_year - count + 1
        return cls(first, claims.year.to_numpy(), amounts, table(*closed) > 0, dated, closings)

    @property
    def last(self) -> int:
        """The year of the latest valuation."""
        return self.first + int(self.amounts.shape[1]) - 1

    @property
    def oldest(self) -> int:
        """The greatest age at which any claim was valued."""
        return self.last - int(self.year.min())

    def step(self, age: int) -> tuple[Ints, Ints]:
        """Return the claims whose step from this age to the next was seen, and their columns."""
        column = self.year + age - self.first
        steps = self.amounts.shape[1] - 1 - (self.closings.elapsed < 1)
        seen = np.flatnonzero(self.dated & (column >= 0) & (column < steps))
        return seen, column[seen]

    def seen(self, years: Ints) -> Floats:
        """Return the share of each of these closings' years that has passed."""
        return floats(np.where(years == self.last, self.closings.elapsed, years < self.last))

    @cached_property
    def first_ages(self) -> Ints:
        """The age at which each claim was reported; 0 if that was not seen to be late."""
        # A claim that was closed without payment and then reopened counts from then.
        is_nil = self.amounts <= 0
        column = is_nil.shape[1] - is_nil[:, ::-1].argmax(axis=1)
        is_late = self.dated & is_nil.any(axis=1) & ~is_nil[:, -1]
        return np.where(is_late, np.maximum(self.first + column - self.year, 0), 0)

    def crowded_closing(self) -> tuple[int, int, float] | None:
        """Find a closing with far more late claims than the others would lead one to expect.

        Return its year, and both numbers. Such claims were first listed then, and not reported.
        """
        years, closings = np.unique(self.year), np.arange(self.first + 1, self.last + 1)
        ages, is_late = closings[:, None] - years, self.first_ages > 0
        claims = np.outer(self.seen(closings), np.bincount(years.searchsorted(self.year)))
        exposed, late = np.zeros((2, len(closings), self.oldest + 1))
        np.add.at(exposed, (np.arange(len(closings))[:, None], ages.clip(0)), claims * (ages > 0))
        place = (self.year + self.first_ages - self.first - 1)[is_late]
        np.add.at(late, (place.clip(0), self.first_ages[is_late]), 1)
        elsewhere = exposed.sum(axis=0) - exposed
        rates = (late.sum(axis=0) - late) / np.where(elsewhere > 0, elsewhere, np.inf)
        found, expected = (late * (elsewhere > 0)).sum(axis=1), (rates * exposed).sum(axis=1)
        excess = found - _CROWDED * (expected + 3 * np.sqrt(expected + 1) + 5)
        if excess.max(initial=0.0) <= 0:
            return None
        worst = int(excess.argmax())
        return int(closings[worst]), int(found[worst]), float(expected[worst])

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
