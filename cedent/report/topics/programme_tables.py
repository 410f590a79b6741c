"""The tables on programmes: what is bought, what it costs, and what it leaves."""

from collections.abc import Mapping, Sequence

from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.report import treaty_wording as wording
from cedent.report.formats import Formats, Kind
from cedent.report.table import NO_TABLE, Row, Table, by_rows
from cedent.report.topics.treaty_tables import ACCOUNT, SHARED
from cedent.report.wording import TAIL_RISK, or_infinite, tail_risk
from cedent.results.advice import FrontierPoint, TargetResult
from cedent.results.base import known
from cedent.results.programmes import LayerResult, ProgrammeResult
from cedent.results.results import Results

_FIGURES: Sequence[tuple[str, Kind, str]] = (
    ("Premium paid to reinsurers", "money", "ceded_premium"),
    ("Price: what they keep of it", "money", "price"),
    ("Net loss in an average year", "money", "mean"),
    ("Standard deviation", "money", "standard_deviation"),
    ("Net loss in a 1-in-200 year", "money", "var_99_5"),
    ("Capital at risk", "money", "capital_at_risk"),
    ("Shortfall probability", "chance", "shortfall_probability"),
    ("Its Chebyshev bound", "percent", "chebyshev_bound"),
)
_FURTHER: Sequence[tuple[str, Kind, str]] = (
    ("Average of the worst 1 % of years", "money", "tvar_99"),
    ("Expected underwriting result", "money", "underwriting_result"),
    ("Chance of an underwriting loss", "chance", "loss_probability"),
    ("Chance that it exceeds the capital", "chance", "capital_loss_probability"),
)
_SIDE_BY_SIDE = 5


def frontier_points(results: Results) -> list[FrontierPoint]:
    """Return the frontier that is shown: that of the tail risk, where the aim is on the tail."""
    return results.tail_frontier or results.frontier


def main_programmes(results: Results) -> list[str]:
    """Name the programmes to set side by side: gross, in force and recommended.

    With no recommendation, they are the first of the plan's own.
    """
    names = list(results.programmes)
    if "recommended" in names:
        return [name for name in ("gross", IN_FORCE, "recommended") if name in names]
    return names[:4]


def price_like_for_like(results: Results, name: str) -> float | None:
    """Return a programme's price, with the plan's own programmes put at the prices on offer."""
    price, against = results.programmes[name].price, results.against_in_force
    if against is None or price is None:
        return price
    repricing = against.repricing if name == IN_FORCE else against.repricing_of_others.get(name)
    return price + (repricing or 0.0)


def key_figures(
    programmes: Mapping[str, ProgrammeResult],
    further: bool = False,
    target: TargetResult | None = None,
    like_for_like: Sequence[float | None] = (),
) -> Table:
    """Tabulate the price and the risk of programmes. `further` adds more figures.

    A target on the tail adds its measure. Prices `like_for_like` are added if they differ.
    """
    shown = programmes.values()
    rows: list[tuple[str, Kind, Row]] = []
    for label, kind, field in (*_FIGURES, *(_FURTHER if further else ())):
        figures = [getattr(x, field) for x in shown]
        rows.append(
            (
                label,
                kind,
                [*map(or_infinite, figures)] if field == "standard_deviation" else figures,
            )
        )
        if field == "capital_at_risk" and target and target.measure == "tvar":
            rows.append((TAIL_RISK, "money", [tail_risk(x) for x in shown]))
    pairs = zip(like_for_like, (x.price for x in shown), strict=False)
    if any(old is not None and abs(known(new) - old) > 1e-4 * abs(old) for new, old in pairs):
        rows.insert(2, ("Price, like for like", "money", like_for_like))
    ratios = [x.solvency and x.solvency.ratio for x in shown]
    rows.append(("Solvency ratio, estimated", "percent", ratios))
    title = "All programmes" if further else "What it costs, and what it leaves"
    return by_rows(title, [*map(programme_name, programmes)], rows)


def _figures_of(results: Results, names: Sequence[str], further: bool) -> Table:
    like = [price_like_for_like(results, name) for name in names]
    return key_figures({x: results.programmes[x] for x in names}, further, results.target, like)


def main_figures(results: Results) -> Table:
    """Tabulate the main figures of the main programmes."""
    return _figures_of(results, main_programmes(results), further=False)


def all_figures(results: Results) -> Table:
    """Tabulate all figures of every programme."""
    return _figures_of(results, list(results.programmes), further=True)


def figures_in_parts(results: Results) -> list[Table]:
    """Tabulate all figures of every programme, a few programmes to a table."""
    names = list(results.programmes)
    starts = range(0, len(names), _SIDE_BY_SIDE)
    return [_figures_of(results, names[i : i + _SIDE_BY_SIDE], further=True) for i in starts]


def decision(results: Results, formats: Formats) -> Table:
    """Tabulate what to buy for each line, beside what is in force."""
    best, today = results.programmes.get("recommended"), results.programmes.get(IN_FORCE)
    rows: list[Row] = []
    for name, line in best.lines.items() if best else ():
        advice = wording.treaties(line, formats)
        now = today and wording.treaties(today.lines[name], formats)
        rows.append([name, now, advice, line.ceded_premium, line.price])
    if best and (best.layers or (today and today.layers)):
        now = today and wording.shared_covers(today.layers, None, formats)
        advice = wording.shared_covers(best.layers, None, formats) if best.layers else "buy none"
        rows.append([SHARED, now, advice, *_totals(best.layers)])
    if best and (best.stop_loss or (today and today.stop_loss)):
        now, advice = (_stop_loss(x, formats) if x else "" for x in (today, best))
        rows.append(
            [ACCOUNT, now or None, advice, *_totals([best.stop_loss] if best.stop_loss else [])]
        )
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("In force", "text")]
    columns += [("Recommended", "text"), ("Premium", "money"), ("Price", "money")]
    return Table("What to buy", columns, rows).filled()


def _totals(covers: Sequence[LayerResult]) -> tuple[float, float]:
    premium = sum((x.share * known(x.premium) for x in covers), 0.0)
    return premium, sum((known(x.price) for x in covers), 0.0)


def _stop_loss(programme: ProgrammeResult, formats: Formats) -> str:
    cover = programme.stop_loss
    return (
        f"buy {wording.Trade(formats, 'brief').stop_loss(cover)}" if cover else "buy no stop loss"
    )


def optimum(results: Results, formats: Formats) -> Table:
    """Tabulate each line's unrounded retention and its price."""
    rows, note = list[Row](), ""
    if best := results.programmes.get("optimum"):
        rows += [[name, wording.retention(x, formats), x.price] for name, x in best.lines.items()]
        if best.layers or best.stop_loss:
            price = sum(known(x.price) for x in (*best.layers, best.stop_loss) if x)
            rows.append(
                [SHARED, wording.shared_covers(best.layers, best.stop_loss, formats), price]
            )
    if results.optimality and results.optimality.method == "search":
        note = "Each priority is that of the nearest single tower, whose cover may be limited."
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Retention", "text"), ("Price", "money")]
    return Table("The optimum, before rounding", columns, rows, note)


def choices(results: Results) -> dict[str, ProgrammeResult]:
    """Return the leaner and the safer programme, where they were found."""
    found = (results.board and results.board.choices) or {}
    return {name.capitalize(): x.programme for name, x in found.items()}


def nearest_point(results: Results) -> int:
    """Return the number of the frontier's point nearest to the optimum, or of its middle."""
    points, optimum = frontier_points(results), results.programmes.get("optimum")
    if optimum is None:
        return len(points) // 2
    return min(range(len(points)), key=lambda i: abs(points[i].price - known(optimum.price)))


def options(results: Results, formats: Formats) -> Table:
    """Set the leaner and the safer choice beside the programme that they are alternatives to."""
    if not (others := choices(results)):
        return NO_TABLE
    every = {**others, programme_name("recommended"): results.programmes["recommended"]}
    names = sorted(every, key=lambda name: known(every[name].price))
    shown = [every[name] for name in names]
    rows: list[tuple[str, Kind, Row]] = [
        ("Price", "money", [x.price for x in shown]),
        ("Standard deviation", "money", [x.standard_deviation for x in shown]),
        ("Capital at risk", "money", [x.capital_at_risk for x in shown]),
    ]
    if results.tail_frontier:
        rows.append((TAIL_RISK, "money", [tail_risk(x) for x in shown]))
    return by_rows("A leaner and a safer choice", names, rows + _treaty_rows(shown, formats))


def _treaty_rows(shown: Sequence[ProgrammeResult], formats: Formats) -> list[tuple[str, Kind, Row]]:
    rows: list[tuple[str, Kind, Row]] = [
        (line, "text", [wording.treaties(x.lines[line], formats) for x in shown])
        for line in shown[0].lines
    ]
    if any(x.layers or x.stop_loss for x in shown):
        rows.append(
            (SHARED, "text", [wording.shared_covers(x.layers, x.stop_loss, formats) for x in shown])
        )
    return rows


def frontier(results: Results, formats: Formats) -> Table:
    """Tabulate every point of the frontier with its retentions."""
    columns: list[tuple[str, Kind]] = [("w", "number"), ("Price", "money")]
    columns += [("Standard deviation", "money"), ("Capital at risk", "money")]
    columns += [(TAIL_RISK, "money")] if results.tail_frontier else []
    columns += [(line, "text") for line in results.lines]
    rows = [
        [
            *(point.w, point.price, point.standard_deviation, point.capital_at_risk),
            *([point.risk] if results.tail_frontier else []),
            *(wording.retention(line, formats) for line in point.lines.values()),
        ]
        for point in frontier_points(results)
    ]
    return Table("Frontier", columns, rows)


def quotes(results: Results) -> Table:
    """Tabulate the offer that is taken for each cover."""
    chosen = results.quotes.chosen.items() if results.quotes else ()
    rows = [[cover, offer or "none"] for cover, offer in chosen]
    return Table("The best combination of quotes", [("Cover", "text"), ("Take", "text")], rows)


def return_periods(results: Results) -> Table:
    """Tabulate the annual and the largest net loss of the main programmes by period."""
    names = main_programmes(results)
    columns: list[tuple[str, Kind]] = [("Once in (years)", "count")]
    for what in ("Year", "One loss"):
        columns += [(f"{what}: {programme_name(name)}", "money") for name in names]
    rows = [
        [same[0].period, *(x.annual_loss for x in same), *(x.largest_loss for x in same)]
        for same in zip(*(results.programmes[name].return_periods for name in names), strict=True)
    ]
    note = "One loss: the year's largest claim or event, net of treaties before any annual limit."
    return Table("Net loss by return period", columns, rows, note)


def variance_shares(results: Results) -> Table:
    """Tabulate each line's share of the variance under the main programmes."""
    names = main_programmes(results)
    columns: list[tuple[str, Kind]] = [("Line", "text")]
    columns += [(programme_name(name), "percent") for name in names]
    rows = [
        [line, *(results.programmes[name].lines[line].variance_share for name in names)]
        for line in (results.lines if len(results.lines) > 1 else ())
    ]
    return Table("Each line's share of the variance", columns, rows)


def replay(results: Results, names: Sequence[str] = ()) -> Table:
    """Tabulate each past year's net loss and gain under these programmes, or under all."""
    names = [name for name in names or results.programmes if name != "gross"]
    columns: list[tuple[str, Kind]] = [("Year", "year"), ("Gross loss", "money")]
    for name in map(programme_name, names):
        columns += [(f"{name}: net loss", "money"), (f"{name}: gain", "money")]
    years = zip(*(results.programmes[name].replay for name in names), strict=True)
    rows = [[y[0].year, y[0].gross, *(v for x in y for v in (x.net, x.gain))] for y in years]
    note = "Gain: what the reinsurers would have paid, less what they would have been paid."
    return Table("Past years replayed", columns, rows, note)
