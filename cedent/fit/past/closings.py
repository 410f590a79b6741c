"""The dates on which claim histories are compared: one in each year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# Books are closed a few days after the year's end, and that valuation is still the old year's.
GRACE = pd.Timedelta(days=15)
_YEAR = pd.Timedelta(days=365)
_USUAL = 0.2  # of the valuations: a month with so many can serve as the closing
_FEW = 0.1  # of the valuations that the year before would lead one to expect


class Closings(NamedTuple):
    """The yearly dates on which claims are compared.

    `ends` are the last days that count for each closing. The last may still lie ahead.
    """

    ends: pd.DatetimeIndex
    latest: pd.Timestamp  # at which the claims as a whole were valued
    elapsed: float  # the share of the last closing's year that had passed by then

    @classmethod
    def of(cls, dates: "pd.Series[pd.Timestamp]") -> "Closings":
        """Close when the latest valuation does, unless most others are of one other month."""
        last = latest = _latest(pd.DatetimeIndex(dates).sort_values())
        months = (dates[dates < latest - GRACE] - GRACE).dt.month.value_counts(normalize=True)
        since = latest - GRACE
        if len(months) and months.iloc[0] > 0.5 and months.get(since.month, 0.0) < _USUAL:
            year = since.year + (since.month > months.index[0])
            last = pd.Timestamp(year, int(months.index[0]), 1) + pd.offsets.MonthEnd()
        count = last.year - dates.min().year + 2
        ends = [last - pd.DateOffset(years=k) + GRACE for k in range(count)][::-1]
        elapsed = 1 - (last - latest) / _YEAR if last - latest > GRACE else 1.0
        return cls(pd.DatetimeIndex(ends), latest, elapsed)

    @property
    def last_year(self) -> int:
        """The calendar year of the last closing."""
        return (self.ends[-1] - 2 * GRACE).year

    def show_a_step(self, dates: "pd.Series[pd.Timestamp]") -> bool:
        """Say whether these valuations follow claims from one closing to the next."""
        closings = len(self.ends) - int(self.ends.searchsorted(dates.min()))
        return closings - (self.elapsed < 1) > 1 and dates.dt.year.nunique() > 1

    @property
    def completed_year(self) -> int | None:
        """The year that had not ended at the last closing, if the books always close so early.

        Every year then had only a part of its claims at that age, and the late ones are the rest.
        """
        is_early = (self.latest + GRACE).year == (self.latest - GRACE).year
        return self.last_year if is_early and self.elapsed == 1 else None


def _latest(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """Return the last of these sorted dates, but for stray ones that follow all others."""
    days = dates.unique()
    until = dates.searchsorted(days, "right")
    in_a_year = until - dates.searchsorted(days - _YEAR + GRACE)
    left = np.asarray((days[-1] - days) / _YEAR)
    is_last = (len(dates) - until < _FEW * in_a_year * np.minimum(left, 1)) & (left > GRACE / _YEAR)
    return days[int(is_last.argmax()) if is_last.any() else -1]
