"""Figures as they read in a sentence."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


def amount(value: float) -> str:
    """Whole units from a thousand up, else four significant digits: data may be in millions."""
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def counted(count: int, noun: str, verb: str = "") -> str:
    """The noun is given in the singular, and a verb that follows it in the plural."""
    if count == 1 and verb:
        verb = {"have": "has", "are": "is"}.get(verb, f"{verb}s")
    return f"{count:,} {noun}{'' if count == 1 else 's'} {verb}".rstrip()


def listed(items: Iterable[object], most: int = 12) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The mend for a name that is not among the known ones."""
    names = list(known)
    folded = {candidate.strip().casefold(): candidate for candidate in names}
    close = get_close_matches(name.strip().casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from: {listed(names, most=24)}."
