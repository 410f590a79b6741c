"""The tables on life reserves and on the exchange between companies."""

from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.treaty_wording import treaties
from cedent.results.reserves import ReserveResult
from cedent.results.results import Results


def reserves(results: Results) -> Table:
    """Tabulate the bounds and the estimate of each life reserve."""
    rows = [
        [name, x.lower, x.upper, x.estimate, x.standard_error, x.exact, x.booked]
        for name, x in results.reserves.items()
    ]
    columns: list[tuple[str, Kind]] = [
        ("Reserve", "text"),
        ("At least", "term"),
        ("At most", "term"),
    ]
    columns += [
        ("Estimate", "term"),
        ("Standard error", "percent"),
        ("Exact", "term"),
        ("Booked", "term"),
    ]
    return Table("Life reserves", columns, rows).filled()


def groups(name: str, found: ReserveResult) -> Table:
    """Tabulate a reserve's bounds for each duration, with the weights of its safe formula."""
    columns: list[tuple[str, Kind]] = [
        ("Duration", "year"),
        ("At least", "term"),
        ("At most", "term"),
    ]
    columns += [("Exact", "term"), ("Chebyshev rating", "number")]
    columns += [
        (f"Weight of {x.replace('_', ' ')}", "number") for x in found.groups[0].safe_formula
    ]
    rows = [
        [x.duration, x.lower, x.upper, x.exact, x.chebyshev, *x.safe_formula.values()]
        for x in found.groups
    ]
    note = "The totals times their weights give a reserve that is safe for any portfolio."
    return Table(f"{name}: by duration", columns, rows, note).filled()


def ratings(name: str, found: ReserveResult) -> Table:
    """Tabulate how well each auxiliary number alone would fix a reserve."""
    rows = [[key, x.standard_error, x.chebyshev] for key, x in found.ratings.items()]
    columns: list[tuple[str, Kind]] = [
        ("Auxiliary number", "text"),
        ("Standard error", "percent"),
        ("Chebyshev rating", "number"),
    ]
    return Table(f"{name}: each number alone, at duration {found.rated_duration}", columns, rows)


def details(results: Results) -> list[Table]:
    """Tabulate each reserve by duration, and by its auxiliary numbers."""
    return [table(name, x) for name, x in results.reserves.items() for table in (groups, ratings)]


def sentences(found: ReserveResult, formats: Formats) -> list[str]:
    """Word a reserve's minimax estimate, and the totals that are best worth keeping."""
    mix = " and ".join(
        f"{formats.money(x.reserve, 6)} ({formats.percent(x.probability)})"
        for x in found.natures_mix
    )
    words = [
        f"The estimate keeps the worst loss to {formats.number(found.game_value)}; the worst case "
        f"mixes {mix}."
    ]
    if (best := found.best_set) is not None:
        words.append(
            f"The totals best worth keeping are {', '.join(best.auxiliaries)}: they cost "
            f"{formats.spoken(best.working_cost)}, and err by at most "
            f"{formats.spoken(best.worst_error)}."
        )
    return words


def capital(results: Results, formats: Formats) -> Table:
    """Tabulate the recommendation with the reserves at each of their bounds."""
    cases = list(results.capital_cases.values())
    rows: list[tuple[str, Kind, Row]] = [
        ("Reserves", "money", [x.reserves for x in cases]),
        ("Capital", "money", [x.capital for x in cases]),
        ("Price", "money", [x.price for x in cases]),
        ("Standard deviation", "money", [x.standard_deviation for x in cases]),
        ("Shortfall probability", "chance", [x.shortfall_probability for x in cases]),
        ("Problem", "text", [x.problem for x in cases]),
    ]
    for line in results.lines:
        rows.append(
            (
                line,
                "text",
                [treaties(x.lines[line], formats) if x.lines else None for x in cases],
            )
        )
    return by_rows("The recommendation at both bounds", ["Lower reserves", "Upper reserves"], rows)


def exchange(results: Results) -> list[Table]:
    """Tabulate each party's share, transfer and gain, and the range of fair shares."""
    if results.exchange is None:
        return []
    parties = results.exchange.parties.items()
    columns: list[tuple[str, Kind]] = [
        ("Party", "text"),
        ("Free reserve", "money"),
        ("Share of the pool", "percent"),
    ]
    columns += [
        ("Transfer received", "money"),
        ("Gain in utility", "number"),
        ("Forgone at net premium", "number"),
    ]
    headers = ("Least", "Greatest", "For equal gains", "By Nash", "At net premium")
    shares: list[tuple[str, Kind]] = [
        ("Party", "text"),
        *((header, "percent") for header in headers),
    ]
    rule = "equal gains" if results.exchange.rule == "equal_gain" else "Nash's rule"
    return [
        Table(
            f"Exchange of risk, by {rule}",
            columns,
            [[n, x.reserve, x.share, x.transfer, x.gain, x.forgone] for n, x in parties],
        ),
        Table(
            "Shares of the pool",
            shares,
            [
                [
                    n,
                    x.least_share,
                    x.greatest_share,
                    x.equal_gain_share,
                    x.nash_share,
                    x.net_premium_share,
                ]
                for n, x in parties
            ],
            "Between its least and greatest share, no party need lose.",
        ),
    ]
