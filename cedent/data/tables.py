"""The source tables as they were extracted."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cedent.columns import CLAIMS

if TYPE_CHECKING:
    import pandas as pd


def _no_valuations() -> "pd.DataFrame":
    import pandas as pd

    types = {"text": "str", "number": "float64", "year": "int64", "date": "datetime64[s]"}
    columns = {c.name: types[c.kind] for c in CLAIMS} | {"count": "float64", "single": "bool"}
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns.items()})


@dataclass(frozen=True, eq=False)
class Tables:
    """What was extracted. Each frame has all its table's columns; every claim has its year.

    Missing text is the empty string, a missing number NaN and a missing date NaT. A row of the
    claims stands for `count` claims of its amount; unless it is `single`, it is a size class.

    A claim with several valuations is in `claims` once, as it was last valued. `valuations` has
    the same columns, and every row with a valuation_date as it was recorded, the latest too.
    """

    claims: "pd.DataFrame"
    portfolio: "pd.DataFrame"
    fingerprint: str
    policies: "pd.DataFrame | None" = None  # only where the plan values them
    valuations: "pd.DataFrame" = field(default_factory=_no_valuations)
    # The lines, perils and events that were written in another way, with what they were read as.
    respelt: dict[str, str] = field(default_factory=dict)
    split_years: str = ""  # how years such as 2019/20 were read, if there are any

    def totals(self) -> list[dict[str, Any]]:
        """Total the claims, amounts, exposure and premium by line and year."""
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
        """The number of claims, with those that a row of summarised claims stands for."""
        return int(self.claims["count"].sum())
