"""A programme of stored results as keys of a plan again, with the prices that it had."""

from copy import deepcopy
from typing import Any

from cedent.results.base import known
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult

Keys = dict[str, Any]
_OF_LAYER = ("peril", "aggregate_deductible", "aggregate_limit", "reinstatements")


def priced_terms(programme: ProgrammeResult) -> Keys:
    """Return a programme's terms, in which every treaty that had a price states it."""
    terms = deepcopy(programme.terms) if programme.terms is not None else _from_figures(programme)
    for name, own in terms.get("lines", {}).items():
        line = programme.lines[name]
        _price_covers(own, line)
        share = line.proportional
        if share and share.priced_by == "loading" and not own.keys() & {"loading", "commission"}:
            # A stated loading is before refunds, and that of the results after them.
            margin = known(share.price) + (share.refund.expected if share.refund else 0.0)
            own["loading"] = max(margin / (share.expected_loss or 1.0), 0.0)
    _price_covers(terms, programme)
    return terms


def covers_of(terms: Keys) -> list[Keys]:
    """List the layers and the stop loss of a line's terms, or of a programme's own."""
    return [*terms.get("layers", ()), *filter(None, [terms.get("stop_loss")])]


def _price_covers(terms: Keys, found: CoveredLineResult | ProgrammeResult) -> None:
    figures = [*found.layers, *filter(None, [found.stop_loss])]
    for cover, own in zip(covers_of(terms), figures, strict=True):
        if own.priced_by != "nothing" and not cover.keys() & {"premium", "rate"}:
            cover.pop("loading", None)
            cover["premium"] = own.premium


def _from_figures(programme: ProgrammeResult) -> Keys:
    """Rebuild the terms of results that were stored without them, but for refund clauses."""

    def cover(x: LayerResult, *keys: str) -> Keys:
        return {key: getattr(x, key) for key in ("priority", "limit", "share", *keys)}

    lines = {}
    for name, x in programme.lines.items():
        own: Keys = {"layers": [cover(layer, *_OF_LAYER) for layer in x.layers]}
        own |= {"stop_loss": cover(x.stop_loss)} if x.stop_loss else {}
        if x.proportional:
            own |= {"retained_share": x.quota_share, "surplus_line": x.surplus_line}
            own |= {"surplus_lines": x.surplus_lines}
            own |= {"commission": x.proportional.commission} if x.proportional.commission else {}
        lines[name] = own
    return {"lines": lines} | (
        {"stop_loss": cover(programme.stop_loss)} if programme.stop_loss else {}
    )
