"""Which warnings stand in the board's paper and the actuary's summary, and in the terminal."""

from collections import Counter
from collections.abc import Sequence

from cedent.notices import Notice
from cedent.notices.catalogue import CHANGES, FOR_THE_BOARD, GRAVEST_FIRST, HELD_BACK, NOTES, SLIPS
from cedent.plan.programmes import IN_FORCE
from cedent.results.results import Results, WarningResult

_MOST_CAVEATS = _MOST_CHANGES = 3

Said = Notice | WarningResult


def gravity(warning: Said) -> tuple[bool, bool, int]:
    """Return a key that sorts the gravest warning first, and the notes last."""
    place = [*GRAVEST_FIRST, warning.code].index(warning.code)
    return warning.code in NOTES, warning.minor, place


def foremost(ranked: Sequence[Said]) -> list[tuple[Said, int]]:
    """Choose what a terminal shows of sorted warnings, each with the number of others like it.

    That is one of each of the gravest kinds, and what cedent has changed in the data or the plan.
    """
    grave = [x for x in ranked if x.code not in NOTES and not x.minor]
    kinds = Counter(x.code for x in grave)
    most = max(_MOST_CAVEATS, len(kinds.keys() & SLIPS))
    firsts = [(next(x for x in grave if x.code == code), n - 1) for code, n in kinds.items()]
    # Each kind of change is heard once, before any is heard twice.
    changes = [x for x in ranked if x.code in CHANGES]
    turns = [sum(x.code == own.code for x in changes[:i]) for i, own in enumerate(changes)]
    chosen = sorted(sorted(range(len(changes)), key=turns.__getitem__)[:_MOST_CHANGES])
    return [*firsts[:most], *((changes[i], 0) for i in chosen)]


def slips(results: Results) -> list[WarningResult]:
    """List the warnings for which a paper is not to be relied on, and its run is held back."""
    return [x for x in results.warnings if x.code in HELD_BACK and not x.minor]


def caveats(results: Results) -> list[tuple[WarningResult, int]]:
    """Choose the warnings for the summary, each with the number of further ones of its kind.

    They are the gravest three, or every kind of slip and the gravest other one.
    """
    found = [(own[0], len(own) - 1) for own in by_gravity(results)]
    kinds_of_slip = sum(warning.code in SLIPS for warning, _ in found)
    return found[: max(_MOST_CAVEATS, kinds_of_slip + 1)]


def by_gravity(results: Results) -> list[list[WarningResult]]:
    """Group the warnings that a board must hear by their kind, the gravest first."""
    others = set(results.programmes) - {"recommended", IN_FORCE}
    found = []
    for code in FOR_THE_BOARD:
        skipped = others | ({IN_FORCE} if code == "through_the_top" else set())
        about_programme = code in ("through_the_top", "grid_error", "cover_counted_twice")
        own = [
            warning
            for warning in results.warnings
            if warning.code == code and not warning.minor
            if not (about_programme and warning.subject in skipped)
        ]
        found += [own] if own else []
    return found


def by_kind(results: Results) -> dict[str, list[WarningResult]]:
    """Sort the warnings from the notes, which cast no doubt on the data or the plan."""
    kinds = {"Warnings": False, "Notes": True}
    found = {
        title: [x for x in results.warnings if (x.code in NOTES) == is_note]
        for title, is_note in kinds.items()
    }
    return {title: own for title, own in found.items() if own}
