"""Units that a file names for its figures: thousands, millions, and percent."""

import re
from collections.abc import Iterator, Sequence

import pyarrow.compute as pc

from cedent.columns import Column
from cedent.data.files.sheet import Sheet
from cedent.errors import DataError

_CODE = r"(?:eur|euro|usd|chf|fr|gbp|jpy|aud|cad|nzd|dkk|sek|nok|pln|czk|huf|zar)"
_MONEY = rf"(?:{_CODE}\b|[€$£])"
_ZEROS = r"[',.\u2019 ]?000"
# Each factor with its words, the letters that stand for it beside a currency, and its zeros.
_NAMES = (
    (1e9, "billions?|milliarden?|mrd|bn", "b", f"(?:{_ZEROS}){{3}}"),
    (1e6, "millions?|millionen|mill|mio|mn", "m", f"(?:{_ZEROS}){{2}}"),
    (1e3, "thousands?|tausend(?:en)?|tsd|milliers", "kt", _ZEROS),
)
_UNITS = {
    factor: re.compile(
        "|".join(
            (
                rf"\b(?:{words})\b",
                rf"\b[{letters}] ?{_MONEY}",  # TEUR, k$
                rf"(?:\b{_CODE}|[€$£]) ?(?:{letters[0]}{{1,2}}|{zeros}s?)\b",  # EUR m, $000
                rf"(?:[(\[]|\bin |\bx) ?(?:{_MONEY} ?)?1?{zeros}s?(?![',.]?\d)",  # in 1.000
                r"(?<!\d)['\u2019]0{3}s?$" if factor == 1e3 else r"\(mm\)",  # Amount '000
                rf"[ (\[]{letters[0]}[)\]]?$",  # amount_k, Loss (m)
            )
        )
    )
    for factor, words, letters, zeros in _NAMES
}
# A title such as "Claims above 1 million" names an amount, and no unit.
_AN_AMOUNT = re.compile(
    r"(?:\b(?:above|over|from|exceeding|excess of|net of|xs|ab|über)|[>≥=])\s*\S{0,4}\s?\d[\d.,' ]*"
    rf"(?:{'|'.join(words for _, words, *_ in _NAMES)}|[ktm] ?{_MONEY}|[km]\b)?"
)
_CENTS = re.compile(r"(?:[(\[]|\bin )(?:cents?|rappen|pence)\b")
_PARTS = re.compile("[%‰]|per ?cent|prozent|per ?mille|promille", re.IGNORECASE)


def unit_in(text: str) -> float | None:
    """Return the factor that a header or title names, such as 1,000 for "Amount (TEUR)"."""
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold().strip()
    words = _AN_AMOUNT.sub("", words)
    found = (factor for factor, pattern in _UNITS.items() if pattern.search(words))
    return next(found, 0.01 if _CENTS.search(words) else None)


def require_plain(
    column: Column, sheet: Sheet, places: Sequence[int], currency: str, unit: float
) -> None:
    """Refuse figures that the file gives in another unit than the plan's `unit`."""
    header, cells = sheet.header[places[0]], sheet.columns[places[0]]
    if column.share and _PARTS.search(header) and not pc.any(pc.ends_with(cells, "%")).as_py():
        raise DataError(
            f"the header {header!r} names a unit that its values lack. Write them with the sign "
            "%, or as fractions under a header without a unit."
        )
    for place in places if column.money else ():
        text = next(filter(unit_in, (*_texts_about(sheet, place), currency)), "")
        if (factor := unit_in(text) or unit) != unit:
            raise DataError(
                f"{text[:80]!r} says that {column.name} is in units of {factor:,.12g}. Give "
                f"--scale {column.name}={factor / unit:.12g} to convert it, or --scale "
                f"{column.name}=1 if the plan's amounts are in that unit too. In a file that the "
                "plan names, write the amounts as the plan does, and remove the unit."
            )


def require_alike(name: str, headers: Sequence[str]) -> None:
    """Refuse to add up columns whose headers name unlike units."""
    if len(set(map(unit_in, headers))) > 1:
        raise DataError(f"the parts of {name} are in unlike units. Convert them to one.")


def _texts_about(sheet: Sheet, place: int) -> Iterator[str]:
    """Yield the texts that may give a column's unit, the nearest first."""
    yield sheet.header[place]
    if not re.search("[1-9]", below := sheet.columns[place][0].as_py()):  # a row of units
        yield below
    first = next(i for i, header in enumerate(sheet.header) if header)
    for height, row in enumerate(reversed(sheet.titles)):
        # Right above another column's header, a text is a part of that header.
        yield from (cell for i, cell in enumerate(row) if height or i == place or i <= first)
