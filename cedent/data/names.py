"""Names and words in the data that mean the same, however they are written."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

_OPEN = {
    "open", "opened", "reopen", "reopened", "pending", "outstanding", "active", "unsettled",
    "ongoing", "progress", "offen", "pendent", "wiedereröffnet", "ouvert", "rouvert", "cours",
}  # fmt: skip
_CLOSED = {
    "closed", "close", "reclosed", "settled", "final", "finalised", "finalized", "denied",
    "declined", "rejected", "repudiated", "withdrawn", "cancelled", "cwp", "geschlossen",
    "erledigt", "abgeschlossen", "abgelehnt", "clos", "clôturé", "fermé",
}  # fmt: skip
_NOT_YET = {"not", "non", "nicht", "partly", "partially", "teilweise"}
# These say so only by themselves: "Open - part paid" is open.
_ALONE = {"o": "open", "op": "open", "c": "closed", "cl": "closed", "paid": "closed"}


def folded(name: str) -> str:
    """Return a name without its letter case and width, spaces, underscores and a full stop."""
    words = re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold())
    # Between digits a space counts: the events "1 12" and "11 2" are two.
    return re.sub(r"(?<!\d) | (?!\d)|\.$", "", words)


def respellings(written: "pd.Series[str]", known: Iterable[str] = ()) -> dict[str, str]:
    """Map each other spelling of a name to the one in `known`, or else to its commonest."""
    known, counts = list(known), written.value_counts().sort_index()
    usual = counts.sort_values(ascending=False, kind="stable").index
    chosen = {folded(name): name for name in (*usual[::-1], *known[::-1])}
    return {x: chosen[folded(x)] for x in counts.index if x not in (*known, chosen[folded(x)])}


def respelt(written: "pd.Series[str]", names: dict[str, str]) -> "pd.Series[str]":
    """Return a column with these spellings replaced."""
    return written.mask(written.isin(names), written.map(names)) if names else written


def statuses(written: "pd.Series[str]") -> "pd.Series[str]":
    """Read each claim's status as "open" or "closed". It is "" where the words do not tell."""
    return written.map({text: _status(text) for text in written.unique()})


def _status(text: str) -> str:
    words = re.findall(r"[^\W\d_]+", text.casefold())
    if len(words) == 1 and words[0] in _ALONE:
        return _ALONE[words[0]]
    is_open, is_closed = not _OPEN.isdisjoint(words), not _CLOSED.isdisjoint(words)
    if is_open == is_closed:
        return ""
    if _NOT_YET.intersection(words[:1]):
        return "open" if is_closed else ""
    return "open" if is_open else "closed"
