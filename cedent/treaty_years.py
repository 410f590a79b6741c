"""Treaty years, which may start on any day. Each bears the name of the year in which it starts."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

NEW_YEAR = "01-01"


def checked_inception(text: str) -> str:
    """Return a month and a day, unless not every year has them."""
    try:
        return f"{date.fromisoformat(f'2001-{text}'):%m-%d}"
    except ValueError:
        raise ValueError('write a day that every year has, month first, such as "07-01".') from None


def period(year: int, inception: str) -> tuple[date, date]:
    """Return the first and the last day of a treaty year."""
    first, following = (date.fromisoformat(f"{x:04}-{inception}") for x in (year, year + 1))
    return first, following - timedelta(days=1)


def year_name(year: int, inception: str) -> str:
    """Name a treaty year as the trade does: "2027", or "2027/28" if it runs into the next."""
    return str(year) if inception == NEW_YEAR else f"{year}/{(year + 1) % 100:02}"


def as_calendar(
    dates: "pd.Series[pd.Timestamp]", inception: str, back: bool = False
) -> "pd.Series[pd.Timestamp]":
    """Move dates so that each treaty year lies on the calendar year of its name, or move `back`."""
    if inception == NEW_YEAR:
        return dates
    import pandas as pd

    months, days = (int(x) - 1 for x in inception.split("-"))
    if back:
        return dates + pd.DateOffset(months=months) + pd.Timedelta(days=days)
    return dates - pd.Timedelta(days=days) - pd.DateOffset(months=months)


def time_of_year(inception: str) -> float:
    """Return the share of a calendar year that has passed at the inception."""
    return (period(2001, inception)[0] - date(2001, 1, 1)).days / 365
