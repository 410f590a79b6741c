"""Treaties in the words of the trade, such as "keep 75 %; buy 9.4m xs 625k"."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from cedent.plan.lines import ONLY_PERIL
from cedent.report.formats import Formats
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult, Retention
from cedent.treaties.treaty import PROPORTIONAL_RANK, Proportional
from cedent.words import counted, listed

NO_COVER = "keep all; buy no cover"
_CLAUSES = {
    "profit_commission": "profit commission",
    "sliding_commission": "sliding commission",
    "no_claims_bonus": "no-claims bonus",
}


def rank_of(treaty: LayerResult | CoveredLineResult) -> int:
    """Return the inuring rank of a layer, or of a line's proportional treaty."""
    own = treaty.proportional if isinstance(treaty, CoveredLineResult) else treaty
    return PROPORTIONAL_RANK if own is None else own.treaty.rank


def proportional_of(line: CoveredLineResult) -> Proportional:
    """Return the terms of a line's proportional treaty, which with none cede nothing."""
    treaty = line.proportional and line.proportional.treaty
    return treaty if isinstance(treaty, Proportional) else Proportional()


def by_rank(layers: Iterable[LayerResult]) -> dict[int, list[LayerResult]]:
    """Group layers by their inuring rank, the lowest first."""
    return {rank: list(same) for rank, same in groupby(sorted(layers, key=rank_of), key=rank_of)}


def layers_on(programme: ProgrammeResult, line: str, peril: str) -> list[LayerResult]:
    """List the layers that cover a peril: its line's own, and those over several lines."""
    own = [x for x in programme.lines[line].layers if x.peril in (None, peril)]
    names = {line, f"{line}.{peril}"}
    return own + [x for x in programme.layers if names.intersection(x.members or ())]


def clause_names(kinds: Sequence[str]) -> str:
    """Name a treaty's refund clauses in words."""
    return ", ".join(_CLAUSES[kind] for kind in kinds)


def xs(priority: float, limit: float | None, formats: Formats) -> str:
    """Write a layer as the market does: "4m xs 1m"."""
    cover = "unlimited" if limit is None else formats.short(limit, 4)
    return f"{cover} xs {formats.short(priority, 4)}"


def stop_loss_span(cover: LayerResult, formats: Formats) -> str:
    """Word a stop loss's limit and priority: as they are stated, and any ratios as amounts too."""
    amounts = xs(cover.priority, cover.limit, formats)
    if cover.priority_ratio is None and cover.limit_ratio is None:
        return amounts
    stated = zip(amounts.split(" xs "), (cover.limit_ratio, cover.priority_ratio), strict=True)
    ratios = (amount if ratio is None else formats.percent(ratio, 4) for amount, ratio in stated)
    return f"{' xs '.join(ratios)} of the subject premium ({amounts})"


def stop_loss_terms(cover: LayerResult, formats: Formats) -> str:
    """Word a stop loss, with its placed share if that is not the whole."""
    part = "" if cover.share == 1 else f"{formats.percent(cover.share)} of "
    return f"{part}a stop loss of {stop_loss_span(cover, formats)}"


def proportional_terms(line: CoveredLineResult, formats: Formats) -> list[str]:
    """Word the event limit and the loss corridor of a line's proportional treaty."""
    if line.proportional is None:
        return []
    most = proportional_of(line).event_limit
    terms = [f"event limit {formats.short(most, 4)}"] if most else []
    if (corridor := proportional_of(line).loss_corridor) is not None:
        low, high = (formats.percent(ratio, 4) for ratio in corridor.loss_ratios)
        part = "" if corridor.share == 1 else f" ({formats.percent(corridor.share)} taken back)"
        terms.append(f"loss corridor from {low} to {high}{part}")
    return terms


def rate_terms(cover: LayerResult, formats: Formats) -> list[str]:
    """Word a premium that is stated as a rate."""
    if cover.rate is None or cover.subject_premium is None:
        return []
    return [f"rate {formats.percent(cover.rate, 4)} of {formats.short(cover.subject_premium, 4)}"]


def index_terms(layer: LayerResult, formats: Formats) -> list[str]:
    """Word a layer's index clause."""
    if (clause := layer.index_clause) is None:
        return []
    kind = {"full": "full", "franchise": "franchise", "severe": "severe inflation"}[clause.kind]
    margin = f" at {formats.percent(clause.margin)}" if clause.margin else ""
    return [f"{'London ' * (clause.basis == 'london')}{kind} index clause{margin}"]


def treaties(line: CoveredLineResult, formats: Formats) -> str:
    """Word a line's treaties in the order in which they act."""
    last = [stop_loss_terms(line.stop_loss, formats)] if line.stop_loss else []
    return _in_order(line, _proportional(line, formats), lambda x: _towers(x, formats), last)


def treaties_in_full(line: CoveredLineResult, formats: Formats) -> str:
    """Word a line's treaties with each layer's own terms, so that any change of them shows."""
    keep = _proportional(line, formats)
    if line.proportional and line.proportional.refund:
        keep += f", with {clause_names(line.proportional.refund.kinds)}"
    if line.proportional and proportional_of(line).inuring is not None:
        keep += f", at rank {proportional_of(line).inuring}"
    last = [_stop_loss_in_full(line.stop_loss, formats)] if line.stop_loss else []
    return _in_order(line, keep, lambda layers: (_with_terms(x, formats) for x in layers), last)


def shared_covers(
    layers: Sequence[LayerResult], stop_loss: LayerResult | None, formats: Formats
) -> str:
    """Word a programme's layers over several lines and its stop loss, with all their terms."""
    ranks = by_rank(layers).values()
    steps = [" and ".join(_with_terms(layer, formats) for layer in same) for same in ranks]
    steps += [_stop_loss_in_full(stop_loss, formats)] if stop_loss else []
    return f"buy {'; then '.join(steps)}" if steps else "buy no cover"


def retention(line: Retention, formats: Formats) -> str:
    """Word what a line keeps by its priorities alone, as for a point of the frontier."""
    covers = [
        f"xs {formats.short(peril.priority)}" + ("" if name == ONLY_PERIL else f" for {name}")
        for name, peril in line.perils.items()
        if peril.priority is not None
    ]
    if line.stop_loss_priority is not None:
        covers.append(f"a stop loss xs {formats.short(line.stop_loss_priority)}")
    if covers:
        return f"{_kept(line, formats, digits=3)}; buy {' and '.join(covers)}"
    return NO_COVER if line.retained_share == 1 else _kept(line, formats, digits=3)


def _in_order(
    line: CoveredLineResult,
    keep: str,
    worded: Callable[[Sequence[LayerResult]], Iterable[str]],
    last: Sequence[str],
) -> str:
    own_rank = rank_of(line) if line.proportional else -1
    towers = {rank: list(worded(same)) for rank, same in by_rank(line.layers).items()}
    before = [covers for rank, covers in towers.items() if rank < own_rank]
    after = [covers for rank, covers in towers.items() if rank > own_rank]
    if last:
        after = [*after[:-1], [*(after[-1] if after else ()), *last]]

    def bought(steps: Sequence[Sequence[str]]) -> str:
        return "buy " + "; on what that leaves, ".join(" and ".join(x) for x in steps)

    if not before and not after and line.retained_share == 1:
        return NO_COVER
    first = f"{bought(before)}; of what that leaves, " if before else ""
    return first + keep + (f"; {bought(after)}" if after else "")


def _towers(layers: Sequence[LayerResult], formats: Formats) -> Iterator[str]:
    """Word layers of one rank. Adjoining ones that are placed alike read as one cover."""
    ordered = sorted(layers, key=lambda x: (x.peril or "", x.priority))
    for (peril, share, franchise, indexed), own in groupby(
        ordered, key=lambda x: (x.peril, x.share, x.franchise, x.index_clause is not None)
    ):
        spans: list[list[float]] = []
        for layer in own:
            top = layer.priority + (layer.limit or math.inf)
            if spans and math.isclose(spans[-1][1], layer.priority):
                spans[-1][1] = top
            else:
                spans.append([layer.priority, top])
        for start, top in spans:
            part = "" if share == 1 else f"{formats.percent(share)} of "
            cover = part + xs(start, None if math.isinf(top) else top - start, formats)
            cover += " indexed" * indexed
            cover += "" if peril in (None, ONLY_PERIL) else f" for {peril}"
            yield cover + (f" (franchise {formats.short(franchise, 4)})" if franchise else "")


def _with_terms(layer: LayerResult, formats: Formats) -> str:
    terms = [] if layer.inuring is None else [f"rank {layer.inuring}"]
    terms += index_terms(layer, formats)
    if (rates := layer.reinstatements) is not None:
        at = f" at {listed(map(formats.percent, rates))}" if rates else ""
        kind = "reinstatement" if any(rates) or not rates else "free reinstatement"
        terms.append(counted(len(rates), kind) + at * any(rates))
    for name, value in (
        ("deductible", layer.aggregate_deductible),
        ("limit", layer.aggregate_limit),
    ):
        terms += [f"annual {name} {formats.short(value, 4)}"] if value else []
    cover = next(_towers([layer], formats))
    cover += f" over {listed(layer.members)}" if layer.members else ""
    return _with_price_terms(cover, terms, layer, formats)


def _stop_loss_in_full(cover: LayerResult, formats: Formats) -> str:
    return _with_price_terms(stop_loss_terms(cover, formats), [], cover, formats)


def _with_price_terms(words: str, terms: list[str], cover: LayerResult, formats: Formats) -> str:
    terms = [*terms, *rate_terms(cover, formats)]
    terms += [clause_names(cover.refund.kinds)] if cover.refund else []
    if terms and words.endswith(")") and (cover.franchise or cover.priority_ratio):
        return f"{words[:-1]}; {'; '.join(terms)})"
    return f"{words} ({'; '.join(terms)})" if terms else words


def _proportional(line: CoveredLineResult, formats: Formats) -> str:
    keep = _kept(line, formats, digits=4)
    if line.surplus_line is not None and line.quota_share < 1:
        keep += f", after a quota share of {formats.percent(1 - line.quota_share)}"
    return ", ".join([keep, *proportional_terms(line, formats)])


def _kept(line: Retention, formats: Formats, digits: int) -> str:
    share = formats.percent(line.retained_share)
    if line.surplus_line is not None:
        return f"keep a line of {formats.short(line.surplus_line, digits)} ({share} of the loss)"
    if line.retained_share == 0:
        return "cede everything"
    return "keep all" if line.retained_share == 1 else f"keep {share}"
