"""The back-test in sentences and tables, and what an earlier run forecast."""

from collections.abc import Iterator

from cedent.plan.lines import ONLY_PERIL
from cedent.plan.programmes import IN_FORCE
from cedent.report.formats import Formats, Kind
from cedent.report.table import NO_TABLE, Table
from cedent.report.treaty_wording import retention, xs
from cedent.report.wording import peril_name
from cedent.results.forecasts import Backtest, EarlierRun, LayerScore, Score
from cedent.results.results import Results
from cedent.words import counted, listed, years_in_words

_NET_OF = {IN_FORCE: "the programme in force", "recommended": "each year's own recommendation"}
_TIMES = {0: "never", 1: "once", 2: "twice"}


def net_of(found: Backtest) -> str:
    """Name the programme under which the back-test takes the net loss."""
    return _NET_OF.get(found.programme or "", found.programme or "")


def _times(count: int) -> str:
    return _TIMES.get(count, f"{count} times")


def verdict(found: Backtest) -> str:
    """Say in one sentence how the forecasts came out, and no more than so few years can show."""
    if (gross := found.gross) is None:
        return "No past year could be forecast from those before it."
    years, outside = len(found.years), gross.below + gross.above
    band = "its 90\N{NO-BREAK SPACE}% band"
    misses = f"the gross loss left {band} {_times(outside)}"
    if not outside:
        misses = f"the gross loss never left {band}"
    if (net := found.net) is not None:
        count = net.below + net.above
        misses += (
            f" and the net loss did so {_times(count)}" if count else " and the net loss never did"
        )
        misses = misses if count or outside else f"neither the gross nor the net loss left {band}"
    if beyond := max(x.beyond_1_in_200 for x in filter(None, (gross, net))):
        misses += f", with {counted(beyond, 'year')} beyond the 1-in-200 loss"
    end = (
        "that is within chance, but so few years can show only a large error, and cannot confirm "
        "a 1-in-200 loss"
    )
    if found.has_failed:
        end = (
            "that is more than chance explains, so the forecast may be too narrow or at the "
            "wrong level"
        )
    each = "each " * (years > 1)
    return (
        f"In {counted(years, 'past year')}, {each}forecast from those before it, {misses}; {end}."
    )


def remarks(found: Backtest) -> Iterator[str]:
    """Say what the back-test has left out, or cannot trust."""
    if doubted := [x.year for x in found.years if x.in_doubt]:
        yield (
            f"The claims or the exposure of {years_in_words(doubted)} are in doubt; see the "
            "warnings."
        )
    if found.left_out:
        yield f"The totals leave out what has no history: {listed(found.left_out)}."
    if found.skipped:
        year = max(found.skipped)
        which = f"for {year}, " if len(found.skipped) > 1 else ""
        years = years_in_words(sorted(found.skipped))
        yield f"There is no score for {years} ({which}{found.skipped[year]})."


def sentences(found: Backtest, formats: Formats) -> list[str]:
    """Word the back-test: its verdict, what it leaves out, and how the retentions moved."""
    return [verdict(found), *remarks(found), *_movements(found, formats)]


def _movements(found: Backtest, formats: Formats) -> Iterator[str]:
    """Say between which figures each retention has moved."""
    advised = [x for x in found.retentions.values() if x is not None]
    for line in advised[0] if len(advised) > 1 else ():
        moves, shares = [], [x[line].retained_share for x in advised]
        if min(shares) < max(shares):
            low, high = formats.percent(min(shares), 2), formats.percent(max(shares), 2)
            moves.append(f"the share kept moved between {low} and {high}")
        for peril in advised[0][line].perils:
            every = [x[line].perils[peril].priority for x in advised]
            bought = [x for x in every if x is not None]
            name = "the priority" if peril == ONLY_PERIL else f"the priority for {peril}"
            if len(set(every)) > 1:
                low, high = formats.short(min(bought)), formats.short(max(bought))
                span = f"was {low}" if low == high else f"moved between {low} and {high}"
                if len(bought) < len(every):
                    span += f" in the {len(bought)} of {len(every)} years with that cover"
                moves.append(f"{name} {span}")
        yield f"{line}: {', and '.join(moves) or 'the recommended retention never moved'}."


def tables(found: Backtest, formats: Formats) -> list[Table]:
    """Tabulate the back-test: its years, its layers, its totals and its retentions."""
    years = [(x.year, x.gross, x.net) for x in found.years]
    return [
        _years("Gross loss", [(year, gross) for year, gross, _ in years]),
        _years(f"Net loss, under {net_of(found)}", [(year, net) for year, _, net in years if net]),
        _layers(found, formats),
        _tallies(found),
        _retentions(found, formats),
    ]


def of_results(results: Results, formats: Formats) -> list[Table]:
    """Tabulate the back-test of these results, if they have one."""
    return tables(results.backtest, formats) if results.backtest else []


_SCORE: list[tuple[str, Kind]] = [
    *(("Burning cost", "money"), ("Forecast", "money"), ("Low (5 %)", "money")),
    *(("High (95 %)", "money"), ("Came", "money"), ("Position", "percent")),
]


def _figures(x: Score) -> list[float]:
    return [x.burning_cost, x.expected, x.low, x.high, x.actual, round(x.position, 3)]


def _years(title: str, scores: list[tuple[int, Score]]) -> Table:
    return Table(title, [("Year", "year"), *_SCORE], [[year, *_figures(x)] for year, x in scores])


def _layer_name(layer: LayerScore, formats: Formats) -> str:
    where = peril_name(layer.line or "Several lines", layer.peril)
    return f"{where}: {xs(layer.priority, layer.limit, formats)}"


def _layers(found: Backtest, formats: Formats) -> Table:
    rows = [
        [_layer_name(layer, formats), x.year, *_figures(layer)]
        for x in found.years
        for layer in x.layers
    ]
    if found.programme != "recommended":
        rows.sort(key=lambda row: str(row[0]))
    columns: list[tuple[str, Kind]] = [("Layer", "text"), ("Year", "year"), *_SCORE]
    return Table("Layers", columns, rows).without("Low (5 %)")


def _tallies(found: Backtest) -> Table:
    tallies = {"Gross": found.gross, "Net": found.net, "Layers": found.layers}
    rows = [
        [
            *(name, x.forecasts, x.below, x.above, x.beyond_1_in_200),
            *(x.burning_cost, x.expected, x.actual, x.miss_ratio and round(x.miss_ratio, 2)),
        ]
        for name, x in tallies.items()
        if x is not None
    ]
    counts = ("Years", "Below band", "Above band", "Past 1 in 200")
    columns: list[tuple[str, Kind]] = [("Loss", "text"), *((x, "count") for x in counts)]
    columns += [(x, "money") for x in ("Burning cost", "Forecast", "Came")]
    note = (
        "Position is the forecast's chance of a smaller loss than came. Miss is the forecasts' "
        "average miss over that of the past years taken as they were: below 1, the forecasts did "
        "better. Amounts are in the plan year's money."
    )
    return Table("All years together", [*columns, ("Miss", "number")], rows, note)


def _retentions(found: Backtest, formats: Formats) -> Table:
    lines = next((list(x) for x in found.retentions.values() if x), [])
    rows = [
        [line, year, retention(own[line], formats) if own else "nothing meets the aim"]
        for line in lines
        for year, own in found.retentions.items()
    ]
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("For", "year"), ("Recommended", "text")]
    note = "Each recommendation is for today's book, aim and offers, on the claims known by then."
    return Table("Retentions", columns, rows, note)


def earlier_sentence(found: EarlierRun, formats: Formats) -> str:
    """Say what a stored run expected of its year, and how rare it took the year that came to be."""
    spoken, rarity = formats.spoken, ""
    low, high = (x and f"1-in-{formats.number(x)}" for x in (found.rarer_than, found.commoner_than))
    if low and high:
        rarity = f", between its {low} and its {high} year"
    elif low or high:
        rarity = f", more than in its {low} year" if low else f", less than in its {high} year"
    scope = "" if found.var_99_5 or found.in_doubt else " from the claims that are recorded"
    doubt = (
        " But that year's claims may be incomplete, or its exposure wrong."
        if found.in_doubt
        else ""
    )
    return (
        f"For {found.year}, run {found.run} expected a gross loss of {spoken(found.expected)}"
        f"{scope}, and {spoken(found.actual)} came{rarity}.{doubt}"
    )


def earlier_run(found: EarlierRun | None) -> Table:
    """Tabulate what an earlier run expected of each peril, and what came."""
    if found is None:
        return NO_TABLE
    rows = [[peril_name(x.line, x.peril), x.expected, x.actual] for x in found.perils]
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Expected", "money"), ("Came", "money")]
    return Table(f"The forecast for {found.year}, and what came", columns, rows)
