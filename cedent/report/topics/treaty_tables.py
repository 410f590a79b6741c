"""The tables on single treaties: their terms, their prices and their clauses."""

from collections.abc import Iterator, Mapping

from cedent.plan.programmes import programme_name
from cedent.report import treaty_wording as wording
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.report.vocabulary import further_terms
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult, TreatyResult
from cedent.results.results import Results
from cedent.treaties.treaty import Layer
from cedent.treaties.typed_terms import typed_reinstatements

SHARED, ACCOUNT = "Several lines", "Whole account"
_SUBJECT_PREMIUM = "The covered lines' premium, net of a proportional treaty that acts first."
# Headers of two lines leave a terminal's width to the terms.
_IN_SHORT = {
    "Expected loss": "Expected\nloss",
    "Premium": "Premium",
    "Price basis": "Price basis",
    "Rate on line": "Rate on\nline",
    "Hit every (years)": "Hit every\n(years)",
}
Programmes = Mapping[str, ProgrammeResult]


def _in_turn(programme: ProgrammeResult) -> Iterator[tuple[str, TreatyResult]]:
    """Yield a programme's treaties with their lines, those of each line as they act."""
    for name, line in programme.lines.items():
        yield from ((name, x) for x in sorted(line.treaties, key=lambda x: x.treaty.order))
    yield from ((SHARED, x) for x in programme.layers)
    if programme.stop_loss:
        yield ACCOUNT, programme.stop_loss


def listed_treaties(
    programmes: Programmes, formats: Formats
) -> Iterator[tuple[str, str, str, TreatyResult]]:
    """Yield the line, programme, terms and figures of every treaty but the optimum's."""
    for name in (name for name in programmes if name != "optimum"):
        for line, treaty in _in_turn(programmes[name]):
            yield line, name, wording.row_label(treaty, formats), treaty


def _states_ranks(line: CoveredLineResult) -> bool:
    return any(x.treaty.stated.get("inuring") is not None for x in line.treaties)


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
    programmes = results.programmes.values()
    return any(x.layers or any(map(_states_ranks, x.lines.values())) for x in programmes)


def treaties(results: Results, formats: Formats) -> Table:
    """Tabulate every treaty with its expected loss, its premium and how often it is hit."""
    return _figures(results.programmes, formats)


def _figures(programmes: Programmes, formats: Formats) -> Table:
    rows = []
    for line, name, terms, treaty in listed_treaties(programmes, formats):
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


def in_short(programmes: Programmes, formats: Formats) -> Table:
    """Tabulate the treaties of any programmes with few figures, for a terminal or a notebook."""
    table = _figures(programmes, formats).only("Programme", "Line", "Treaty", *_IN_SHORT)
    columns = [(_IN_SHORT.get(header, header), kind) for header, kind in table.columns]
    return Table("Layers and other treaties, each for 100 %", columns, table.rows).filled()


def layers_to_quote(results: Results, formats: Formats) -> Table:
    """List the recommended treaties for brokers, so without our expected losses and premiums."""
    best, rows = results.programmes.get("recommended"), list[Row]()
    for name, result in _in_turn(best) if best else ():
        treaty, line = result.treaty, best and best.lines.get(result.treaty.line or "")
        kept = [line.quota_share, line.surplus_line] if line else [None, None]
        peril, cover, figures = None, "stop loss", list[object]([None] * 8)
        if isinstance(result, LayerResult):
            figures[:3] = result.limit, result.priority, result.share
        else:
            cover = wording.size(treaty, formats)
        if isinstance(treaty, Layer):
            peril = ", ".join(treaty.members) if treaty.members else treaty.peril
            cover = f"excess of loss per {treaty.scope.basis}"
            cover += ", after each line's own" if treaty.members else ""
            rates = typed_reinstatements(treaty.reinstatements, formats.exact_percent)
            figures[3] = "unlimited, free" if treaty.reinstatements is None else rates
            figures[4] = treaty.aggregate_deductible
        terms = wording.Trade(formats).terms(
            treaty, ("per", "reinstatements", "aggregate_deductible")
        )
        rows.append([name, peril, ", ".join([cover, *terms]), *kept, *figures])
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Peril", "text"), ("Cover", "text")]
    columns += [("Share kept", "percent"), ("Surplus line", "term"), ("Limit", "term")]
    columns += [("Priority", "term"), ("To place", "percent"), ("Reinstatements", "text")]
    columns += [("Annual deductible", "term"), ("Quoted premium", "money")]
    columns += [("Quoted commission", "percent"), ("Reinsurer", "text")]
    return Table("Layers to quote", columns, rows, "Layers apply after the proportional treaty.")


def clauses(results: Results, formats: Formats) -> Table:
    """Tabulate the refund that each treaty's clauses are expected to bring."""
    rows = [
        [
            f"{programme_name(name)}: {line}, {terms}",
            wording.clause_names(refund.kinds),
            *(refund.expected, refund.standard_deviation, treaty.price),
            refund.added_variance / variance if variance else None,
        ]
        for line, name, terms, treaty in listed_treaties(results.programmes, formats)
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
    found: dict[str, str] = {}
    for treaty in (x for programme in results.programmes.values() for x in programme.programme):
        terms = (*further_terms(treaty), *further_terms(treaty, "price"))
        found |= {term.label.capitalize(): term.meaning for _, term, _ in terms if term.meaning}
        if any(treaty.declared()[key].in_place_of for key in treaty.given(treaty.declared())):
            found["Subject premium"] = _SUBJECT_PREMIUM
    return [*found.items()]
