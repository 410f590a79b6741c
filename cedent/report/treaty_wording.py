"""Treaties in the words of the trade, such as "keep 75 %; buy 9.4m xs 625k"."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from cedent.plan.lines import ONLY_PERIL
from cedent.report.formats import Formats
from cedent.report.vocabulary import Vocabulary, by_rank, cession_rank, further_terms, stretches
from cedent.results.programmes import CoveredLineResult, LayerResult, Retention, TreatyResult
from cedent.treaties.declaration import PLACED, TableTerm, Term
from cedent.treaties.payments import IndexClause
from cedent.treaties.treaty import Proportional, StopLoss, Treaty
from cedent.words import counted, listed

NO_COVER = "keep all; buy no cover"
# For a sentence on a whole line, for a row of a table, and so that any change of a term shows.
Detail = Literal["brief", "row", "full"]


@dataclass(frozen=True)
class Trade(Vocabulary):
    """The vocabulary of brokers and underwriters."""

    DIGITS = 4

    detail: Detail = "full"

    def term(self, key: str, term: Term, value: Any) -> str:
        if key == PLACED:  # elsewhere it stands before the cover
            return f"{self.figure(term, value)} placed" if self.detail == "row" else ""
        if self.detail == "brief" and (term.erodes or term.unit == "rank"):
            return ""
        if term.unit == "reinstatements":
            return f"{len(value)} reinst." if self.detail == "row" else self._reinstatements(value)
        if isinstance(value, IndexClause) and self.detail != "full":
            return "indexed"
        if isinstance(value, TableTerm):
            return value.in_words(lambda ratio: self.formats.percent(ratio, 4))
        if term.trade:
            return term.trade.format(value=self.figure(term, value))
        is_named = term.unit in ("flag", "table")
        return term.label if is_named else f"{term.label} {self.figure(term, value)}"

    def _reinstatements(self, rates: Sequence[float]) -> str:
        if any(rates):
            at = listed(map(self.formats.percent, rates))
            return f"{counted(len(rates), 'reinstatement')} at {at}"
        return counted(len(rates), "free reinstatement" if rates else "reinstatement")

    def price_terms(self, result: TreatyResult) -> list[str]:
        """Word how a premium is charged: as a rate, say. Its amount has a column of its own."""
        found, clauses = [], result.treaty.clauses
        for key, term, value in further_terms(result.treaty, "price"):
            if not (term.sets_price or key in clauses):
                found.append(self.term(key, term, value))
                if term.in_place_of and isinstance(result, LayerResult) and result.subject_premium:
                    found[-1] += f" of {self.formats.short(result.subject_premium, 4)}"
        return found + ([clause_names(clauses)] if clauses and self.detail == "full" else [])

    def stated_price(self, treaty: Treaty) -> list[str]:
        """Word all that a treaty states of its price but a loading, with the figures."""
        keys = treaty.given(key for key in treaty.declared("price") if key != "loading")
        return [self.term(key, treaty.declared()[key], getattr(treaty, key)) for key in keys]

    def all_terms(self, result: TreatyResult) -> list[str]:
        """Word a treaty's further terms, and unless in brief also those on its price."""
        terms = self.terms(result.treaty)
        return terms if self.detail == "brief" else terms + self.price_terms(result)

    def tower(self, alike: Sequence[LayerResult]) -> str:
        first = alike[0]
        scope = "" if first.peril in (None, ONLY_PERIL) else f" for {first.peril}"
        spans = ((x, None if math.isinf(top) else top - x) for x, top in stretches(alike))
        covers = (self._part(first) + xs(*x, self.formats) + scope + _over(first) for x in spans)
        return " and ".join(_with(cover, self.all_terms(first)) for cover in covers)

    def steps(self, layers: Iterable[LayerResult]) -> dict[float, list[str]]:
        """Word layers rank by rank: in brief as towers, and else one by one."""
        if self.detail == "brief":
            return self.towers(layers)
        return {rank: [self.tower([x]) for x in same] for rank, same in by_rank(layers).items()}

    def stop_loss(self, cover: LayerResult) -> str:
        """Word a stop loss, with its placed share if that is not the whole."""
        span = _stop_loss_span(cover, self.formats, self.all_terms(cover))
        return f"{self._part(cover)}a stop loss of {span}"

    def _part(self, cover: LayerResult) -> str:
        return "" if cover.share == 1 else f"{self.formats.percent(cover.share)} of "


def _with(words: str, terms: Sequence[str]) -> str:
    return f"{words} ({'; '.join(terms)})" if terms else words


def _over(layer: LayerResult) -> str:
    return f" over {listed(layer.members)}" if layer.members else ""


def clause_names(keys: Iterable[str]) -> str:
    """Name a treaty's refund clauses in words."""
    return ", ".join(Proportional.declared()[key].label for key in keys)


def xs(priority: float, limit: float | None, formats: Formats) -> str:
    """Write a layer as the market does: "4m xs 1m"."""
    cover = "unlimited" if limit is None else formats.short(limit, 4)
    return f"{cover} xs {formats.short(priority, 4)}"


def _stop_loss_span(cover: LayerResult, formats: Formats, terms: Sequence[str] = ()) -> str:
    """Word a stop loss's limit and priority: as they are stated, and any ratios as amounts too."""
    amounts = xs(cover.priority, cover.limit, formats)
    if cover.priority_ratio is None and cover.limit_ratio is None:
        return _with(amounts, terms)
    stated = zip(amounts.split(" xs "), (cover.limit_ratio, cover.priority_ratio), strict=True)
    ratios = (amount if ratio is None else formats.percent(ratio, 4) for amount, ratio in stated)
    return _with(f"{' xs '.join(ratios)} of the subject premium", [amounts, *terms])


def size(treaty: Treaty, formats: Formats) -> str:
    """Word how much a treaty cedes, if it states that in amounts: "quota share of 40 %"."""
    if not isinstance(treaty, Proportional):
        assert treaty.priority is not None
        return xs(treaty.priority, treaty.limit, formats)
    words = []
    if treaty.surplus_line is not None:
        surplus = f"surplus above {formats.short(treaty.surplus_line, 4)}"
        words.append(", ".join([surplus, *_lines(treaty, formats)]))
    if treaty.retained_share < 1:
        words.append(f"quota share of {formats.percent(1 - treaty.retained_share, 4)}")
    return "; then ".join(words)


def _lines(treaty: Treaty, formats: Formats) -> list[str]:
    lines = treaty.surplus_lines if isinstance(treaty, Proportional) else None
    return [f"{formats.number(lines)} {'line' if lines == 1 else 'lines'}"] if lines else []


def row_label(result: TreatyResult, formats: Formats) -> str:
    """Word one treaty with its terms, to head its row of a table."""
    if not isinstance(result, LayerResult):
        words = [size(result.treaty, formats)]
    elif isinstance(result.treaty, StopLoss):
        words = ["stop loss", _stop_loss_span(result, formats)]
    else:
        words = [] if result.peril in (None, ONLY_PERIL) else [str(result.peril)]
        words.append(xs(result.priority, result.limit, formats) + _over(result))
    return ", ".join(words + Trade(formats, "row").all_terms(result))


def treaties(line: CoveredLineResult, formats: Formats, detail: Detail = "brief") -> str:
    """Word a line's treaties in the order in which they act."""
    trade, keep = Trade(formats, detail), [_kept(line, formats, digits=4)]
    if line.proportional:
        keep += [] if detail == "brief" else _lines(line.proportional.treaty, formats)
        if line.surplus_line is not None and line.quota_share < 1:
            keep.append(f"after a quota share of {formats.percent(1 - line.quota_share)}")
        if (placed := line.proportional.treaty.share) < 1:
            keep.append(f"with {formats.percent(1 - placed)} of that treaty unplaced")
        keep += trade.all_terms(line.proportional)
    steps, own_rank = trade.steps(line.layers), cession_rank(line) if line.proportional else -1
    before = [covers for rank, covers in steps.items() if rank < own_rank]
    after = [covers for rank, covers in steps.items() if rank > own_rank]
    if line.stop_loss:
        after = [*after[:-1], [*(after[-1] if after else ()), trade.stop_loss(line.stop_loss)]]

    def bought(steps: Sequence[Sequence[str]]) -> str:
        return "buy " + "; on what that leaves, ".join(" and ".join(x) for x in steps)

    if not before and not after and line.retained_share == 1:
        return NO_COVER
    first = f"{bought(before)}; of what that leaves, " if before else ""
    return first + ", ".join(keep) + (f"; {bought(after)}" if after else "")


def shared_covers(
    layers: Sequence[LayerResult], stop_loss: LayerResult | None, formats: Formats
) -> str:
    """Word a programme's layers over several lines and its stop loss, with all their terms."""
    trade = Trade(formats)
    steps = [" and ".join(covers) for covers in trade.steps(layers).values()]
    steps += [trade.stop_loss(stop_loss)] if stop_loss else []
    return f"buy {'; then '.join(steps)}" if steps else "buy no cover"


def retention(line: Retention, formats: Formats) -> str:
    """Word what a line keeps by its priorities alone, as for a point of the frontier."""
    covers = [
        f"xs {formats.short(priority)}{per}" + ("" if name == ONLY_PERIL else f" for {name}")
        for name, peril in line.perils.items()
        for priority, per in ((peril.priority, ""), (peril.event_priority, " per event"))
        if priority is not None
    ]
    if line.stop_loss_priority is not None:
        covers.append(f"a stop loss xs {formats.short(line.stop_loss_priority)}")
    if covers:
        return f"{_kept(line, formats, digits=3)}; buy {' and '.join(covers)}"
    return NO_COVER if line.retained_share == 1 else _kept(line, formats, digits=3)


def _kept(line: Retention, formats: Formats, digits: int) -> str:
    share = formats.percent(line.retained_share)
    if line.surplus_line is not None:
        return f"keep a line of {formats.short(line.surplus_line, digits)} ({share} of the loss)"
    if line.retained_share == 0:
        return "cede everything"
    return "keep all" if line.retained_share == 1 else f"keep {share}"
