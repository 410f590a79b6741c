"""The source tables as they were extracted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cedent.columns import (
    CLAIMS,
    LARGEST_NUMBER,
    LONGEST_TEXT,
    MOST_LINES,
    POLICIES,
    PORTFOLIO,
    TABLES,
    UNCOMPARED,
    UNREAD,
    Column,
)

if TYPE_CHECKING:
    import pandas as pd

# Users' programs import the columns from here too.
__all__ = [
    "CLAIMS", "LARGEST_NUMBER", "LONGEST_TEXT", "MOST_LINES", "POLICIES", "PORTFOLIO", "TABLES",
    "UNCOMPARED", "UNREAD", "Column", "Tables",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Tables:
    """What was extracted. Each frame has all its table's columns; every claim has its year.

    Missing text is the empty string, a missing number NaN and a missing date NaT. A row of the
    claims stands for `count` claims of its amount; unless it is `single`, it is a size class.
    """

    claims: "pd.DataFrame"
    portfolio: "pd.DataFrame"
    fingerprint: str
    policies: "pd.DataFrame | None" = None  # only where the plan values them

    def totals(self) -> list[dict[str, Any]]:
        """By line and year: claims, amount, exposure and premium; None where there is none."""
        keys, count = ["line", "year"], self.claims["count"]
        claims = self.claims[keys].assign(claims=count, amount=self.claims.amount * count)
        book = self.portfolio.groupby(keys)[["exposure", "premium"]].sum(min_count=1)
        both = claims.groupby(keys).sum().join(book, how="outer").reset_index()
        return [
            {str(key): None if value != value else value for key, value in row.items()}
            for row in both.to_dict("records")
        ]

    @property
    def claim_count(self) -> int:
        return int(self.claims["count"].sum())
