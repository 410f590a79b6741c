"""The check that a quote sheet's amounts are in the plan's currency."""

import re
from pathlib import Path

from cedent.data.files import spellings
from cedent.data.files.sheet import Sheet, plain
from cedent.data.files.workbook_marks import number_formats
from cedent.data.files.workbooks import is_workbook
from cedent.data.quotes import layout
from cedent.errors import DataError

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}
_CODES = {
    "€": {"EUR"},
    "£": {"GBP"},
    "FR.": {"CHF"},
    "SFR.": {"CHF"},
    "¥": {"JPY", "CNY"},
    "$": _DOLLARS,
    "US$": {"USD"},
    "A$": {"AUD"},
    "C$": {"CAD"},
    "₹": {"INR"},
    **dict.fromkeys(("KR", "KR."), frozenset({"DKK", "SEK", "NOK", "ISK"})),
}
# Within a number format: the bracket that names a currency, and those that name a locale or colour.
_BRACKET = re.compile(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]")


def require_currency(path: Path, name: str | None, sheet: Sheet, currency: str) -> None:
    """Refuse a sheet whose title, or a sign or the format of an amount, names another currency."""
    if not (written := spellings.currency_of(currency) or currency.upper() * (len(currency) == 3)):
        return
    own = _codes(written)

    def check(place: str, text: str) -> None:
        sign = spellings.currency_of(text)
        if sign and own.isdisjoint(_codes(sign)):
            named = sign if len(_codes(sign)) > 1 else min(_codes(sign))
            raise DataError(f"{place}: is in {named}. Convert it to {currency}.")

    for title in (x for row in sheet.titles for x in row):
        check("its title", title.rpartition("amounts in")[2] if "amounts in" in title else "")
    formats = number_formats(path, name) if name and is_workbook(path) else {}
    money = {plain(header) for header, column in layout.COLUMNS.items() if column.money}
    for place, header in enumerate(sheet.header):
        cells = zip(sheet.rows.tolist(), sheet.columns[place].to_pylist(), strict=True)
        for row, text in (x for x in cells if x[1] and plain(header) in money):
            check(f"row {row}, {header}", text)
            shown = _BRACKET.sub(lambda x: f" {x[1] or ''} ", formats.get((row - 1, place), ""))
            check(f"row {row}, {header}", shown.replace("\\", "").replace('"', " "))


def _codes(sign: str) -> set[str]:
    return set(_CODES.get(sign, [sign]))
