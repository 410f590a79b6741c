"""The gravest warnings in plain words. The actuary's report has their figures and their mends."""

from cedent.notices.catalogue import FOR_THE_BOARD, SLIPS
from cedent.report.board.language import N_, Language
from cedent.report.caveats import by_gravity
from cedent.report.topics.programme_tables import main_programmes
from cedent.report.wording import peril_names
from cedent.results.results import Results

_MOST_CAVEATS = 4  # besides the slips, which are all shown
# A column's title would mislead here, as in "Recommended: A single loss can take ...".
_UNDER = {
    "gross": N_("Without reinsurance"),
    "in_force": N_("With today's programme"),
    "recommended": N_("With the recommended programme"),
}


def caveats(results: Results, _: Language) -> list[str]:
    """Word every suspected slip and the gravest other warnings, each with what it is about."""
    names = {name: name for name in (*results.lines, *results.refunds, *results.reserves)}
    names |= peril_names(results)
    unseen = set(results.programmes) - set(main_programmes(results)) - set(names)
    names = {name: _(words) for name, words in _UNDER.items()} | names
    subjects: dict[str, list[str | None]] = {}
    slips = set()
    for warning in (x for own in by_gravity(results) for x in own):
        if (message := FOR_THE_BOARD[warning.code]) and warning.subject not in unseen:
            subjects.setdefault(message, []).append(names.get(warning.subject))
            slips |= {message} if warning.code in SLIPS else set()
    return [
        _("{subject}: {text}", subject=_.listed(filter(None, about)), text=_(message))
        if all(about)
        else _(message)
        for message, about in list(subjects.items())[: len(slips) + _MOST_CAVEATS]
    ]
