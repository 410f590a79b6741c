"""Signing written lines down to the order."""

from collections.abc import Mapping


def signed_down(
    written: Mapping[str, float], order: float, most: Mapping[str, float]
) -> dict[str, float]:
    """Return each line as it is signed: all fall in proportion, until together they fill the order.

    None is signed above what was written, or above its `most`. What that takes off one line goes
    to the others.
    """
    held: dict[str, float] = {}
    while free := {name: line for name, line in written.items() if name not in held}:
        factor = min((order - sum(held.values())) / sum(free.values()), 1.0)
        over = {name: most[name] for name in free if factor * free[name] > most.get(name, 1.0)}
        if not over:
            return {name: held.get(name, factor * line) for name, line in written.items()}
        held |= over
    return {name: held[name] for name in written}
