"""Which treaties differ between two runs. Only their structure counts, and no price or figure."""

from collections.abc import Iterator, Sequence

from cedent.results.programmes import TreatyResult
from cedent.results.results import Results
from cedent.results.runs import SharedChange, SharedCovers, TreatyChange


def treaty_changes(old: Results, new: Results, programme: str) -> Iterator[TreatyChange]:
    """Yield each line whose treaties in this programme differ."""
    before, after = (
        x.programmes[programme].lines if programme in x.programmes else {} for x in (old, new)
    )
    for line in {**after, **before}:
        first, second = before.get(line), after.get(line)
        if not (first and second and _structure(first.treaties) == _structure(second.treaties)):
            yield TreatyChange(line=line, before=first, after=second, programme=programme)


def shared_changes(old: Results, new: Results, programme: str) -> Iterator[SharedChange]:
    """Yield the programme's layers over several lines and its stop loss, if they differ."""
    sides = old.programmes[programme], new.programmes[programme]
    before, after = (SharedCovers(layers=x.layers, stop_loss=x.stop_loss) for x in sides)
    first, second = (_structure([x for x in own.treaties if not x.treaty.line]) for own in sides)
    if first != second:
        yield SharedChange(programme=programme, before=before, after=after)


def _structure(treaties: Sequence[TreatyResult]) -> list[str]:
    return sorted(x.treaty.structure() for x in treaties)
