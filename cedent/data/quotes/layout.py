"""The quote sheet's columns, and which of them holds each term of a treaty."""

from collections.abc import Mapping
from typing import Any

from cedent.columns import Column
from cedent.sections import tables_of
from cedent.treaties.declaration import Percent
from cedent.treaties.treaty import KINDS, Kind, Layer, Treaty
from cedent.treaties.typed_terms import UNLIMITED, typed, typed_keys

TREATIES: Mapping[Kind, str] = {
    "layer": "excess of loss",
    "stop_loss": "stop loss",
    "proportional": "proportional",
}
DECLINED = ("declined", "decline", "no quote", "abgelehnt", "refusé")


def _money(name: str, *none: str) -> Column:
    return Column(name, "number", money=True, none=none)


def _share(name: str) -> Column:
    return Column(name, "number", share=True)


# By their headers: what is asked, what a reinsurer answers, and further terms.
ASKED = {
    "Cover": Column("cover", "text", required=True),
    "Option": Column("option", "text", required=True),
    "Layer": Column("layer", "number"),
    "Limit": _money("limit", UNLIMITED),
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
    "Annual limit": _money("annual_limit", UNLIMITED),
    "Index clause": Column("index_clause", "text"),
    "Other terms": Column("other_terms", "text"),
    "Treaty": Column("treaty", "text", required=True),
    "Line": Column("line", "text"),
    "Peril": Column("peril", "text"),
}
COLUMNS = ASKED | ANSWERED | FURTHER
WRITTEN = "Written line"
# A firm order states the price and the share to be placed, and asks only for these.
FIRM_ANSWERED = {
    "Reinsurer": ANSWERED["Reinsurer"],
    WRITTEN: Column("written_line", "number", share=True, none=DECLINED),
    **{header: ANSWERED[header] for header in ("Declined", "Remarks")},
}
FIRM_COLUMNS = ASKED | {x: ANSWERED[x] for x in ANSWERED if x not in FIRM_ANSWERED}
FIRM_COLUMNS |= FIRM_ANSWERED | FURTHER
HEADERS = {column.name: header for header, column in FIRM_COLUMNS.items()}


def columns_of(kind: Kind) -> dict[str, str]:
    """Name the column of each term that has one: that of its key, or else of its label.

    All other terms stand under Other terms, so a new one leaves earlier sheets readable.
    """
    found: dict[str, str] = {}
    for key, term in KINDS[kind].declared().items():
        name = key if key in HEADERS or term.in_place_of else term.label.replace(" ", "_")
        found |= {key: name} if name in HEADERS else {}
    return found


def treaty_name(treaty: Treaty) -> str:
    """Name a treaty's kind, such as "excess of loss per event"."""
    basis = f" per {treaty.scope.basis}" if isinstance(treaty, Layer) else ""
    return TREATIES[treaty.kind] + basis


def cells_of(treaty: Treaty, unit: int, percent: Percent) -> dict[str, Any]:
    """Write a treaty's terms by header. Other terms are text, so theirs are whole amounts."""
    terms, cells = treaty.stated, dict[str, Any]()
    terms.pop("per", None)  # it is part of the treaty's name
    for key, name in columns_of(treaty.kind).items():
        value, term = terms.pop(key, None), treaty.declared()[key]
        if value is not None and COLUMNS[HEADERS[name]].kind == "text":
            value = typed(term, value, percent)
        elif value is None and key in ("limit", "reinstatements"):
            value = UNLIMITED
        cells[HEADERS[name]] = value
    if (kept := terms.pop("retained_share", 1)) < 1:
        cells["Quota share"] = round(1 - kept, 12)
    other = typed_keys(amounts_times(treaty.kind, tables_of(terms), unit))
    return cells | {"Other terms": other or None}


def amounts_times(kind: Kind, terms: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """Return keys of a treaty, with the amounts among them multiplied."""
    amounts = (key for key, term in KINDS[kind].declared().items() if term.unit == "amount")
    found = {x: terms[x] * factor for x in amounts if type(terms.get(x)) in (int, float)}
    clause = tables_of(terms.get("profit_commission"))
    if isinstance(clause, dict) and type(clause.get("deficit")) in (int, float):
        found["profit_commission"] = clause | {"deficit": clause["deficit"] * factor}
    return {**terms} | found
