"""Numbers and dates in the spellings of different countries. What is ambiguous is refused."""

import calendar
import math
import re
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from typing import Literal

from cedent.errors import DataError

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"}
# Only real currencies: "1.5 mio" must not be read as 1.5.
_CURRENCY = re.compile(
    r"(?:us|a|c)?\$|[€£¥₹]|s?fr\.|(?<![a-z])(?:eur|usd|chf|gbp|jpy|aud|cad|nzd|dkk|sek|nok|pln|czk|"
    r"huf|zar|inr|cny|brl|mxn|kr\.?)(?![a-z])",
    re.IGNORECASE,
)
_GROUP = " '\u2019\xa0\u202f\u2009"
_NUMBERS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}{_GROUP}])"
        rf"(?:[0-9]{{2,3}}(?P=group))*[0-9]{{3}})"
        rf"(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][-+]?[0-9]+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            "jan january januar", "feb february februar", "mar march mär mrz märz", "apr april",
            "may mai", "jun june juni", "jul july juli", "aug august", "sep sept september",
            "oct october okt oktober", "nov november", "dec december dez dezember",
        ),
        start=1,
    )
    for name in names.split()
}  # fmt: skip
TIME_OF_DAY = r"(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+][\d:]+)?$"
DAY_NUMBER = r"[0-9]{5}(?:[.,][0-9]+)?"  # as a spreadsheet counts the days
_MONTH_ALONE = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>[0-9]{4})[-/m]?(?P<month>[0-9]{2})",
        r"(?P<year>[0-9]{4})[-/ ](?P<month>[0-9]|[^\W\d]{3,})",
        r"(?P<month>[0-9]{1,2}|[^\W\d]{3,})[-/. ]+(?P<year>[0-9]{4})",
        r"(?P<month>[^\W\d]{3})-(?P<year>[0-9]{2})",
    )
]
_YEAR_OR_QUARTER = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>[0-9]{4})(?:[.,]0+|[-/ ]?q(?P<quarter>[1-4]))?",
        r"q(?P<quarter>[1-4])[-/ ]?(?P<year>[0-9]{4})",
    )
]
_TIME = re.compile(TIME_OF_DAY, re.IGNORECASE)


def is_missing(text: str) -> bool:
    """Say whether a cell's text is one of the words that stand for no value."""
    return text.casefold() in _MISSING


def currency_of(text: str) -> str:
    """Return the currency that a cell names, or "" if it names none."""
    found = _CURRENCY.search(text)
    return found[0].upper() if found else ""


def read_number(text: str, mark: str) -> float | None:
    """Read a number with this decimal mark. Returns None if the text is no such number."""
    bare = _CURRENCY.sub("", text, count=1).replace("\u2212", "-").strip()
    if bare in ("-", "\u2013", "\u2014") and currency_of(text):  # the accounting format's zero
        return 0.0
    sign = 1.0
    if bare.startswith("(") and bare.endswith(")"):
        sign, bare = -1.0, bare[1:-1]
    elif bare.startswith(("-", "+")):
        sign, bare = (-1.0 if bare[0] == "-" else 1.0), bare[1:]
    elif bare.endswith((".-", ",-")):  # "1200.-" is a round amount, not a negative one
        bare = bare[:-1]
    elif bare.endswith("-"):
        sign, bare = -1.0, bare[:-1]
    found = _NUMBERS[mark].fullmatch(bare.strip())
    if found is None or not (found["whole"] or found["part"]):
        return None
    whole = found["whole"].replace(found["group"], "") if found["group"] else found["whole"]
    value = sign * float(f"{whole or 0}.{found['part'] or 0}{found['power'] or ''}")
    return value + 0.0 if math.isfinite(value) else None


def mark_votes(texts: Collection[str]) -> tuple[int, int]:
    """Count the numbers that prove a decimal point, and those that prove a comma."""
    points = commas = 0
    for text in texts:
        if "." in text or "," in text:
            point, comma = read_number(text, "."), read_number(text, ",")
            points += comma is None and point is not None
            commas += point is None and comma is not None
    return points, commas


def refuse_ambiguous_numbers(texts: Collection[str]) -> None:
    """Refuse numbers that the two decimal marks would read differently."""
    for text in texts:
        point, comma = read_number(text, "."), read_number(text, ",")
        if point is not None and comma is not None and point != comma:
            raise DataError(
                f"{text!r} may be {point:g} or {comma:g}, and no other number settles it. Name "
                "the decimal mark: --decimal . or --decimal , (in a file that the plan names, "
                "write the numbers without thousands separators and with four decimals)."
            )


def read_date(text: str, order: str) -> date | None:
    """Read a date in this order, or return None.

    A time of day is dropped, whatever its zone, and a month alone stands for its first day.
    """
    parts = re.findall(
        r"[0-9]+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", text))
    )
    try:
        if re.fullmatch(DAY_NUMBER, text):
            return date(1899, 12, 30) + timedelta(days=int(text[:5]))
        if re.fullmatch(r"[0-9]{8}", text):
            parts = [text[:4], text[4:6], text[6:]]
        alone = next(filter(None, (pattern.fullmatch(text) for pattern in _MONTH_ALONE)), None)
        first, second, third = parts = [alone["year"], alone["month"], "1"] if alone else parts
        if alone or (len(first) == 4 and first.isdigit()):
            year, month, day = parts
        elif first.isdigit() and (order == "dmy" or not second.isdigit()):
            year, month, day = third, second, first
        else:
            year, month, day = third, first, second
        if len(year) == 2:  # a loss cannot lie in the future
            year = str(date.today().year - (date.today().year - int(year)) % 100)
        result = date(int(year), _MONTHS.get(month.casefold()) or int(month), int(day))
    except ValueError:
        return None
    return result if 1800 <= result.year <= 2200 else None


def read_period_end(text: str, order: str) -> date | None:
    """Read a date as `read_date` does, but a year, a quarter or a month as its last day."""
    if found := next(filter(None, (x.fullmatch(text) for x in _YEAR_OR_QUARTER)), None):
        text = f"{found['year']}-{3 * int(found['quarter'] or 4):02}"
    day = read_date(text, order)
    if day is None or not any(pattern.fullmatch(text) for pattern in _MONTH_ALONE):
        return day
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def date_order(
    texts: Collection[str], mend: str = "Name the order: --dates dmy or --dates mdy."
) -> DateOrder:
    """Return the order of day and month that most of these dates prove."""
    day_first = month_first = 0
    doubtful = None
    # A date that starts with its year reads the same in both orders, and most databases give those.
    for text in (x for x in texts if not re.match("[0-9]{4}-", x)):
        dmy, mdy = read_date(text, "dmy"), read_date(text, "mdy")
        day_first += mdy is None and dmy is not None
        month_first += dmy is None and mdy is not None
        if dmy and mdy and dmy != mdy:
            doubtful = doubtful or text
    if doubtful and day_first == month_first == 0:
        raise DataError(
            f"{doubtful!r} may have the day or the month first, and no other date settles it. "
            f"{mend}"
        )
    return "dmy" if day_first >= month_first else "mdy"


def first_year(label: str) -> int | None:
    """Return the first year of a label for two that follow each other, such as 2019/20."""
    found = re.fullmatch(r"([12][0-9]{3}) ?[-/_\N{EN DASH}] ?([0-9]{2}|[0-9]{4})", label)
    # The month 2011-12 passes too, and is then read as its own year.
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def note_on_split_years(labels: Iterable[object]) -> str:
    """Say how a label such as 2019/20 is read, if any of these is one."""
    for label in (str(x).strip() for x in labels):
        if year := first_year(label):
            return f"A year such as {label} is read as {year}, in which it starts."
    return ""
