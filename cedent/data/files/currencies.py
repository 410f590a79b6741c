"""The check that a table's amounts are in one currency."""

from collections.abc import Iterable

from cedent.data.files import spellings
from cedent.errors import DataError
from cedent.words import listed

HEADERS = {"currency", "currencycode", "ccy", "curr", "währung", "waehrung", "whg", "devise"}
_CODES = {"€": "EUR", "EURO": "EUR", "£": "GBP"}


def one_currency(header: str, values: Iterable[object], mend: str) -> str:
    """Return the one currency that a column names, or "" if it names none."""
    named = {_CODES.get(text := str(value).strip().upper(), text) for value in values}
    if len(found := sorted(x for x in named if not spellings.is_missing(x))) > 1:
        raise DataError(
            f"the column {header!r} names {listed(found)}. Convert the amounts to one currency; "
            f"if they are in one already, {mend}."
        )
    return found[0] if found else ""
