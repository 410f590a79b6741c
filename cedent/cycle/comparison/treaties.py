"""Which treaties differ between two runs. Only terms count, and no figures."""

from collections.abc import Iterator

from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult, TreatyResult
from cedent.results.results import Results
from cedent.results.runs import SharedChange, SharedCovers, TreatyChange

_OF_LINE = {
    "quota_share",
    "surplus_line",
    "surplus_lines",
    "inuring",
    "event_limit",
    "loss_corridor",
}
_OF_COVER = {
    "peril", "members", "inuring", "priority", "limit", "priority_ratio", "limit_ratio", "share",
    "franchise", "aggregate_deductible", "aggregate_limit", "reinstatements", "rate",
}  # fmt: skip


def treaty_changes(old: Results, new: Results, programme: str) -> Iterator[TreatyChange]:
    """Yield each line whose treaties in this programme differ."""
    before, after = (
        x.programmes[programme].lines if programme in x.programmes else {} for x in (old, new)
    )
    for line in {**after, **before}:
        first, second = before.get(line), after.get(line)
        if (first and _line_terms(first)) != (second and _line_terms(second)):
            yield TreatyChange(line=line, before=first, after=second, programme=programme)


def shared_changes(old: Results, new: Results, programme: str) -> Iterator[SharedChange]:
    """Yield the programme's layers over several lines and its stop loss, if they differ."""
    before, after = (
        SharedCovers(layers=own.layers, stop_loss=own.stop_loss)
        for own in (old.programmes[programme], new.programmes[programme])
    )
    if _cover_terms(before) != _cover_terms(after):
        yield SharedChange(programme=programme, before=before, after=after)


def same_treaties(first: ProgrammeResult, second: ProgrammeResult) -> bool:
    """Say whether two programmes have the same terms, whatever their prices."""

    def terms(x: ProgrammeResult) -> object:
        shared = SharedCovers(layers=x.layers, stop_loss=x.stop_loss)
        return {name: _line_terms(line) for name, line in x.lines.items()}, _cover_terms(shared)

    return terms(first) == terms(second)


def _clauses(treaty: TreatyResult | None) -> list[str]:
    return treaty.refund.kinds if treaty and treaty.refund else []


def _cover_terms(own: CoveredLineResult | SharedCovers) -> list[object]:
    covers: list[LayerResult | None] = [*own.layers, own.stop_loss]
    return [x and (x.model_dump(include=_OF_COVER), _clauses(x), _indexing(x)) for x in covers]


def _indexing(cover: LayerResult) -> object:
    return cover.index_clause and cover.index_clause.model_dump(exclude={"factor", "cost"})


def _line_terms(line: CoveredLineResult) -> list[object]:
    return [line.model_dump(include=_OF_LINE), _clauses(line.proportional), *_cover_terms(line)]
