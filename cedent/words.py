"""Figures as they read in a sentence."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby


def amount(value: float) -> str:
    """Whole units from a thousand up, else four significant digits: data may be in millions."""
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def counted(count: int, noun: str, verb: str = "") -> str:
    """Write "1 claim has" or "3 claims have", from a singular noun and a plural verb."""
    if count == 1 and verb:
        verb = {"have": "has", "are": "is"}.get(verb, f"{verb}s")
    return f"{count:,} {noun}{'' if count == 1 else 's'} {verb}".rstrip()


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join names with commas, and count those beyond the first few."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def years_in_words(years: Iterable[int]) -> str:
    """List rising years. A long run is given by its ends: "2002 to 2015, 2020"."""
    parts: list[object] = []
    for _, numbered in groupby(enumerate(years), key=lambda pair: pair[1] - pair[0]):
        run = [year for _, year in numbered]
        parts += run if len(run) <= 5 else [f"{run[0]} to {run[-1]}"]
    return listed(parts, most=100)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the mend for an unknown name: the closest known one, or else all of them."""
    names = list(known)
    folded = {candidate.strip().casefold(): candidate for candidate in names}
    close = get_close_matches(name.strip().casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from: {listed(names, most=24)}."
