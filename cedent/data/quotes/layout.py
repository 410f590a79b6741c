"""The quote sheet's columns, and how it writes the terms that are not plain figures."""

import re
import tomllib
from itertools import groupby
from typing import Any

import tomlkit

from cedent.columns import Column
from cedent.treaties.treaty import Layer

EXCESS_OF_LOSS, PROPORTIONAL, STOP_LOSS = "excess of loss", "proportional", "stop loss"
DECLINED = ("declined", "decline", "no quote", "abgelehnt", "refusé")
_UNLIMITED = "unlimited"
_PERCENT = r"(\d+(?:[.,]\d+)?)\s*%"
_MOST_REINSTATEMENTS = 100


def _money(name: str, *none: str) -> Column:
    return Column(name, "number", money=True, none=none)


def _share(name: str) -> Column:
    return Column(name, "number", share=True)


# By their headers: what is asked, what a reinsurer answers, and further terms.
ASKED = {
    "Cover": Column("cover", "text", required=True),
    "Option": Column("option", "text", required=True),
    "Layer": Column("layer", "number"),
    "Limit": _money("limit", _UNLIMITED),
    "Priority": _money("priority"),
    "Reinstatements": Column("reinstatements", "text"),
    "Quota share": _share("quota_share"),
    "Surplus line": _money("surplus_line"),
    "Surplus lines": Column("surplus_lines", "number"),
    "Subject premium": _money("subject_premium"),
}
ANSWERED = {
    "Reinsurer": Column("reinsurer", "text"),
    "Premium": _money("premium", *DECLINED),
    "Rate": Column("rate", "number", share=True, none=DECLINED),
    "Commission": Column("commission", "number", share=True, none=DECLINED),
    "Share": _share("share"),
    "Declined": Column("declined", "text"),
    "Remarks": Column("remarks", "text"),
}
FURTHER = {
    "Annual deductible": _money("annual_deductible"),
    "Annual limit": _money("annual_limit", _UNLIMITED),
    "Index clause": Column("index_clause", "text"),
    "Other terms": Column("other_terms", "text"),
    "Treaty": Column("treaty", "text", required=True),
    "Line": Column("line", "text"),
    "Peril": Column("peril", "text"),
}
COLUMNS = ASKED | ANSWERED | FURTHER


def layer_kind(layer: Layer) -> str:
    """Name a layer's kind of treaty, such as "excess of loss per event"."""
    return f"{EXCESS_OF_LOSS} per {layer.scope.basis}"


def reinstatements_in_words(rates: list[float] | None) -> str:
    """Write reinstatements as "2 at 100 %" or "1 at 100 %; 1 at 50 %"."""
    if rates is None:
        return _UNLIMITED
    runs = ((len([*same]), rate) for rate, same in groupby(rates))
    return "; ".join(f"{count} at {100 * rate:.10g} %" for count, rate in runs) or "0"


def reinstatements_from(text: str) -> list[float] | None:
    """Read what `reinstatements_in_words` writes, and "2 @ 100%" or "1 free"."""
    if text.casefold() in (_UNLIMITED, "unlimited free", "free and unlimited", "0", "nil"):
        return None if _UNLIMITED in text.casefold() else []
    rates: list[float] = []
    for part in re.split(r";|\+|,\s|\band\b", text.casefold()):
        found = re.fullmatch(rf"\s*(\d+)\s*(?:(?:at|@|x|à)\s*{_PERCENT}|free)\s*", part)
        if found is None or int(found[1]) > _MOST_REINSTATEMENTS:
            raise ValueError('Write "2 at 100 %", "1 free", "0" or "unlimited".')
        rates += [_fraction(found[2] or "0")] * int(found[1])
    return rates


def clause_in_words(clause: dict[str, Any]) -> str:
    """Write an index clause as "full", "franchise 10 %" or "london severe 30 %"."""
    margin = f" {100 * clause['margin']:.10g} %" if clause.get("margin") is not None else ""
    return f"{'london ' * (clause.get('basis') == 'london')}{clause.get('kind', 'full')}{margin}"


def clause_from(text: str) -> dict[str, Any]:
    """Read what `clause_in_words` writes."""
    pattern = rf"(?:(london|european)\s+)?(full|franchise|severe)(?:\s+(?:at\s+)?{_PERCENT})?"
    if (found := re.fullmatch(pattern, text.casefold())) is None:
        raise ValueError('Write "full", "franchise 10 %" or "severe 30 %", after any "london".')
    return {"basis": found[1], "kind": found[2], "margin": found[3] and _fraction(found[3])}


def _fraction(percent: str) -> float:
    return round(float(percent.replace(",", ".")) / 100, 12)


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


def in_unit(terms: dict[str, Any], factor: float) -> dict[str, Any]:
    """Multiply the amounts among the other terms, as between the plan's unit and the currency."""
    amounts = (key for key in ("franchise", "event_limit") if type(terms.get(key)) in (int, float))
    return terms | {key: terms[key] * factor for key in amounts}


def other_terms_from(text: str) -> dict[str, Any]:
    """Read keys of the plan, such as "franchise = 250000, no_claims_bonus = 0.1"."""
    try:
        return dict(tomllib.loads(f"terms = {{ {text} }}")["terms"])
    except tomllib.TOMLDecodeError:
        raise ValueError(
            'Write keys of a treaty, such as "no_claims_bonus = 0.1", and other words as Remarks.'
        ) from None
