"""The terms that are no plain figures, as people type them into a quote sheet or the page.

What is written here is read back exactly. What cannot be read raises a ValueError with the mend.
"""

import re
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any

import tomlkit

from cedent.sections import tables_of
from cedent.treaties.declaration import Percent, Term
from cedent.treaties.payments import IndexClause

UNLIMITED = "unlimited"
_ENDLESS = (UNLIMITED, "unlimited, free", "unlimited free", "free and unlimited")
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}
_PERCENT = r"([0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]{1,2})?)\s*%"
_MOST_REINSTATEMENTS = 100


def typed(term: Term, value: Any, percent: Percent) -> str:
    """Write a term's value as it is typed."""
    if term.unit == "reinstatements":
        return typed_reinstatements(value, percent)
    if isinstance(value, IndexClause):
        basis = "london " if value.basis == "london" else ""
        return basis + value.kind + ("" if value.margin is None else f" {percent(value.margin)}")
    if term.unit == "flag":
        return "yes" if value else "no"
    return inline(tables_of(value)) if term.unit == "table" else str(value)


def read_typed(key: str, term: Term, text: str) -> Any:
    """Read what `typed` writes, and the other usual spellings. None means that it is not stated."""
    text = text.strip()
    if term.unit == "reinstatements":
        return _reinstatements(text.casefold())
    if term.unit == "flag":
        if text.casefold() not in _FLAGS:
            raise ValueError('Write "yes" or "no".')
        return _FLAGS[text.casefold()]
    if term.unit == "basis":
        if (basis := text.casefold().removeprefix("per ")) not in ("risk", "event"):
            raise ValueError('Write "risk" or "event".')
        return basis
    if term.unit != "table":
        return text
    if key == "index_clause" and not re.search("[={]", text):
        return _index_clause(text.casefold())
    return read_keys(text, "Write its keys as in the plan, like { key = 0.25, other_key = 0.1 }.")


def typed_reinstatements(rates: Sequence[float] | None, percent: Percent) -> str:
    """Write reinstatements as "2 at 100 %" or "1 at 100 %; 1 at 50 %"."""
    if rates is None:
        return UNLIMITED
    runs = (f"{len([*same])} at {percent(rate)}" for rate, same in groupby(rates))
    return "; ".join(runs) or "none"


def _reinstatements(text: str) -> list[float] | None:
    if text in _ENDLESS:
        return None
    rates: list[float] = []
    for part in () if text in ("none", "nil", "0") else re.split(r";|\+|,\s|\band\b", text):
        paid = rf"(?:([0-9]{{1,3}})\s*(?:at|@|x|à)\s*)?{_PERCENT}"
        if (found := re.fullmatch(rf"{paid}|([0-9]{{1,3}})\s*free", part.strip())) is None:
            raise ValueError('Write "2 at 100 %", "1 free + 1 at 50 %", "none" or "unlimited".')
        rates += [_fraction(found[2] or "0")] * int(found[1] or found[3] or 1)
    if len(rates) > _MOST_REINSTATEMENTS:
        raise ValueError(f"There can be {_MOST_REINSTATEMENTS} at most.")
    return rates


def _index_clause(text: str) -> dict[str, Any]:
    pattern = rf"(?:(london|european)\s+)?(full|franchise|severe)(?:\s+(?:at\s+)?{_PERCENT})?"
    if (found := re.fullmatch(pattern, text)) is None:
        raise ValueError('Write "full", "franchise 10 %" or "severe 30 %", after any "london".')
    return {"basis": found[1], "kind": found[2], "margin": found[3] and _fraction(found[3])}


def _fraction(percent: str) -> float:
    return float(Decimal(percent.replace(",", ".")) / 100)


def inline(value: object) -> str:
    """Write a value of a plan on one line of TOML."""
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {inline(x)}" for key, x in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float) and abs(value) >= 1000 and value.is_integer():
        return f"{int(value):_}"
    return str(tomlkit.item(value).as_string())


def typed_keys(values: dict[str, Any]) -> str:
    """Write keys of a plan as the inside of an inline table."""
    return inline(values)[1:-1].strip()


def read_keys(text: str, mend: str) -> dict[str, Any]:
    """Read keys of a plan, such as "no_claims_bonus = 0.1", with or without braces."""
    table = text if text.lstrip().startswith("{") else f"{{ {text} }}"
    try:
        return dict(tomllib.loads(f"keys = {table}")["keys"])
    except (tomllib.TOMLDecodeError, RecursionError):
        raise ValueError(mend) from None
