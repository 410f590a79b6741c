"""The tables on single treaties: their terms, their prices and their clauses."""

from collections.abc import Iterator

from cedent.plan.programmes import programme_name
from cedent.report import treaty_wording as wording
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult, TreatyResult
from cedent.results.results import Results
from cedent.words import listed

SHARED, ACCOUNT = "Several lines", "Whole account"
_GLOSSARY = {
    "Event limit": "The most that a proportional treaty pays for one event or one claim.",
    "Franchise": "A claim up to it recovers nothing; a larger one recovers as if there were none.",
    "Index clause": "Raises a layer's amounts with an index, until the claim has been paid.",
    "Loss corridor": "A stretch of a treaty's loss ratio within which the insurer pays after all.",
    "Subject premium": "The covered lines' premium, net of a proportional treaty that acts first.",
}


def listed_treaties(
    results: Results, formats: Formats
) -> Iterator[tuple[str, str, str, TreatyResult]]:
    """Yield the line, programme, terms and figures of every treaty but the optimum's."""
    for name, programme in results.programmes.items():
        if name == "optimum":
            continue
        for line_name, line in programme.lines.items():
            own: list[tuple[int, str, TreatyResult]] = [
                (wording.rank_of(x), _layer_terms(x, formats), x) for x in line.layers
            ]
            if line.proportional:
                terms = _proportional_terms(line, formats)
                own.append((wording.rank_of(line), terms, line.proportional))
            yield from ((line_name, name, *x[1:]) for x in sorted(own, key=lambda x: x[0]))
            if line.stop_loss:
                yield line_name, name, _stop_loss_terms(line.stop_loss, formats), line.stop_loss
        yield from ((SHARED, name, _layer_terms(x, formats), x) for x in programme.layers)
        if programme.stop_loss:
            yield ACCOUNT, name, _stop_loss_terms(programme.stop_loss, formats), programme.stop_loss


def _kind(line: CoveredLineResult) -> str:
    return "quota share" if line.surplus_line is None else "surplus"


def _rank(treaty: LayerResult | CoveredLineResult) -> list[str]:
    own = treaty if isinstance(treaty, LayerResult) else wording.proportional_of(treaty)
    return [] if own.inuring is None else [f"rank {own.inuring}"]


def _states_ranks(line: CoveredLineResult) -> bool:
    return bool(_rank(line)) or any(map(_rank, line.layers))


def _franchise(layer: LayerResult, formats: Formats) -> list[str]:
    return [f"franchise {formats.short(layer.franchise, 4)}"] if layer.franchise else []


def _proportional_terms(line: CoveredLineResult, formats: Formats) -> str:
    return ", ".join([_kind(line), *_rank(line), *wording.proportional_terms(line, formats)])


def _placing(cover: LayerResult, formats: Formats) -> list[str]:
    placed = [f"{formats.percent(cover.share)} placed"] if cover.share < 1 else []
    return placed + wording.rate_terms(cover, formats)


def _stop_loss_terms(cover: LayerResult, formats: Formats) -> str:
    words = ["stop loss", wording.stop_loss_span(cover, formats)]
    return ", ".join(words + _placing(cover, formats))


def _layer_terms(layer: LayerResult, formats: Formats) -> str:
    words = [] if layer.peril in (None, "all") else [str(layer.peril)]
    over = f" over {listed(layer.members)}" if layer.members else ""
    words += [wording.xs(layer.priority, layer.limit, formats) + over]
    words += [*_rank(layer), *_franchise(layer, formats), *_placing(layer, formats)]
    if layer.aggregate_deductible:
        words.append(f"annual deductible {formats.short(layer.aggregate_deductible)}")
    if layer.reinstatements is not None:
        words.append(f"{len(layer.reinstatements)} reinst.")
    elif layer.aggregate_limit is not None:
        words.append(f"annual limit {formats.short(layer.aggregate_limit)}")
    words += ["indexed"] if layer.index_clause else []
    return ", ".join(words)


def in_order(results: Results, line: str, formats: Formats) -> list[str]:
    """Word each programme that states ranks on this line, or that has layers over several."""
    found = []
    for name, programme in results.programmes.items():
        own, words = programme.lines.get(line), None
        if own is None and line == SHARED and programme.layers:
            words = wording.shared_covers(programme.layers, None, formats)
        elif own and name != "recommended" and _states_ranks(own):
            words = wording.treaties(own, formats)
        found += [f"{programme_name(name)}: {words}."] if words else []
    return found


def has_ranks(results: Results) -> bool:
    """Say whether any programme states a rank, or has a layer over several lines."""
    lines = (line for programme in results.programmes.values() for line in programme.lines.values())
    return any(map(_states_ranks, lines)) or any(
        programme.layers for programme in results.programmes.values()
    )


def treaty_figures(results: Results, formats: Formats) -> Table:
    """Tabulate every treaty with its expected loss, its premium and how often it is hit."""
    rows = []
    for line, name, terms, treaty in listed_treaties(results, formats):
        layer = treaty if isinstance(treaty, LayerResult) else None
        rows.append(
            [
                *(line, programme_name(name), terms),
                *(treaty.expected_loss, layer and layer.burning_cost, treaty.ceded_premium),
                treaty.price_basis,
                *(treaty.loading, layer and layer.rate_on_line),
                *(layer and layer.entry_period, layer and layer.exhaustion_period),
            ]
        )
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Programme", "text"), ("Treaty", "text")]
    columns += [("Expected loss", "money"), ("Burning cost", "money"), ("Premium", "money")]
    columns += [("Price basis", "text"), ("Loading", "percent"), ("Rate on line", "percent")]
    columns += [("Hit every (years)", "period"), ("Used up every", "period")]
    return Table("Treaties", columns, rows)


def layers_to_quote(results: Results, formats: Formats | None = None) -> Table:
    """List the recommended treaties for brokers, so without our expected losses and premiums."""
    formats = formats or Formats()
    best, rows = results.programmes.get("recommended"), list[Row]()
    for name, line in best.lines.items() if best else ():
        kept = [line.quota_share, line.surplus_line]
        if line.proportional:
            rows.append([name, None, _proportional_terms(line, formats), *kept, *[None] * 8])
        for layer in line.layers:
            perils = results.lines[name].perils
            per = perils[layer.peril].per if layer.peril else "risk or event"
            cover = [f"excess of loss per {per}", *_rank(layer), *_franchise(layer, formats)]
            cover += wording.index_terms(layer, formats)
            rows.append([name, layer.peril, ", ".join(cover), *kept, *_to_quote(layer)])
        if line.stop_loss:
            rows.append(
                [name, None, "stop loss", *kept, *_to_quote(line.stop_loss)[:3], *[None] * 5]
            )
    for layer in best.layers if best else ():
        over = ", ".join(layer.members or ())
        cover = ["excess of loss, after each line's own", *wording.index_terms(layer, formats)]
        rows.append([SHARED, over, ", ".join(cover), None, None, *_to_quote(layer)])
    if best and best.stop_loss:
        rows.append(
            [ACCOUNT, None, "stop loss", None, None, *_to_quote(best.stop_loss)[:3], *[None] * 5]
        )
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Peril", "text"), ("Cover", "text")]
    columns += [("Share kept", "percent"), ("Surplus line", "term"), ("Limit", "term")]
    columns += [("Priority", "term"), ("To place", "percent"), ("Reinstatements", "text")]
    columns += [("Annual deductible", "term"), ("Quoted premium", "money")]
    columns += [("Quoted commission", "percent"), ("Reinsurer", "text")]
    return Table("Layers to quote", columns, rows, "Layers apply after the proportional treaty.")


def _to_quote(layer: LayerResult) -> list[object]:
    rates = layer.reinstatements
    terms = "unlimited, free" if rates is None else " ".join(f"{rate:.0%}" for rate in rates)
    return [
        layer.limit,
        layer.priority,
        layer.share,
        terms or "none",
        layer.aggregate_deductible,
        *[None] * 3,
    ]


def clauses(results: Results, formats: Formats) -> Table:
    """Tabulate the refund that each treaty's clauses are expected to bring."""
    rows = [
        [
            f"{programme_name(name)}: {line}, {terms}",
            wording.clause_names(refund.kinds),
            *(refund.expected, refund.standard_deviation, treaty.price),
            refund.added_variance / variance if variance else None,
        ]
        for line, name, terms, treaty in listed_treaties(results, formats)
        for variance in [results.programmes[name].variance]
        if (refund := treaty.refund)
    ]
    columns: list[tuple[str, Kind]] = [("Treaty", "text"), ("Clause", "text")]
    columns += [("Expected", "money"), ("Standard deviation", "money")]
    columns += [("Price after it", "money"), ("Risk handed back", "percent")]
    note = "Risk handed back: the share of the account's net variance that the clause causes."
    return Table("Refunds from reinsurers", columns, rows, note)


def glossary(results: Results) -> list[tuple[str, str]]:
    """Explain those of the rarer treaty terms that the programmes use."""
    programmes = results.programmes.values()
    lines = [line for programme in programmes for line in programme.lines.values()]
    owners: tuple[CoveredLineResult | ProgrammeResult, ...] = (*lines, *programmes)
    covers = [cover for own in owners for cover in (*own.layers, own.stop_loss) if cover]
    ratios = [ratio for x in covers for ratio in (x.rate, x.priority_ratio, x.limit_ratio)]
    used = {
        "Event limit": any(wording.proportional_of(line).event_limit for line in lines),
        "Franchise": any(cover.franchise for cover in covers),
        "Index clause": any(cover.index_clause for cover in covers),
        "Loss corridor": any(wording.proportional_of(line).loss_corridor for line in lines),
        "Subject premium": any(ratio is not None for ratio in ratios),
    }
    return [(term, meaning) for term, meaning in _GLOSSARY.items() if used[term]]
