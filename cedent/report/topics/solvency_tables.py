"""The tables and sentences on the solvency ratio, and on the reinsurers."""

from collections.abc import Iterator, Sequence

from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import NO_TABLE, Row, Table, by_rows
from cedent.report.topics.treaty_tables import listed_treaties
from cedent.results.results import Results
from cedent.results.solvency import CapitalReleased

_MOST_PROGRAMMES = 6
_RULES = {
    "with_cover": "in a segment whose cover takes a material part of its risk",
    "always": "whether or not there is such cover",
    "never": "nowhere",
}
_SCENARIOS = {"np_property": "Accepted non-proportional property"}
_STATED = {"market": "Market risk, as stated", "life": "Life risk, as stated"}


def _names(results: Results) -> list[str]:
    return [name for name in results.programmes if name != "optimum"]


def _differ(results: Results) -> bool:
    """Say whether any programme's first year is not its steady state."""
    every = (x.solvency for x in results.programmes.values() if x.solvency)
    return any(abs(x.steady_scr - x.scr) > 1e-6 * x.bscr for x in every)


def requirement(results: Results, most: int | None = _MOST_PROGRAMMES) -> Table:
    """Tabulate the modules of the standard formula and the ratio, by programme."""
    names, basis = _names(results)[:most], results.solvency
    programmes = [results.programmes[name] for name in names]
    if basis is None:
        return NO_TABLE

    def computed(label: str, field: str, kind: Kind = "money") -> tuple[str, Kind, Row]:
        return label, kind, [getattr(x.solvency, field) for x in programmes]

    def stated(label: str, key: str) -> tuple[str, Kind, Row]:
        return label, "money", [basis.stated.get(key)] * len(names)

    rows = [
        computed("Premium and reserve risk", "premium_reserve"),
        computed("Catastrophe risk", "catastrophe"),
    ]
    rows += [computed("Non-life risk, together", "non_life")]
    rows += (
        [computed("Health risk", "health")]
        if any(x.solvency and x.solvency.health for x in programmes)
        else []
    )
    rows += [computed("Default risk", "default"), *(stated(x, key) for key, x in _STATED.items())]
    rows += [computed("Basic requirement, after diversification", "bscr")]
    rows += [stated("Operational risk, as stated", "operational")]
    rows += [computed("Less the adjustment", "adjustment")] if "adjustment" in basis.stated else []
    rows += [computed("Solvency capital requirement", "scr"), computed("Own funds", "own_funds")]
    rows += [computed("Solvency ratio", "ratio", "percent")]
    rows += [computed("In the steady state", "steady_ratio", "percent")] if _differ(results) else []
    rows += [
        ("Beside it: the model's capital at risk", "money", [x.capital_at_risk for x in programmes])
    ]
    note = (
        "The capital at risk is next year's claims alone: their 1-in-200 loss less their average."
    )
    return by_rows(
        "The estimate of the standard formula", [*map(programme_name, names)], rows, note
    )


def scenarios(results: Results, most: int | None = _MOST_PROGRAMMES) -> Table:
    """Tabulate the net loss of each catastrophe scenario, by programme."""
    names = _names(results)[:most]
    own = [x for name in names if (x := results.programmes[name].solvency)]
    rows: list[tuple[str, Kind, Row]] = [
        (_SCENARIOS.get(name, name.capitalize()), "money", [x.scenarios[name] for x in own])
        for name in (results.solvency.scenarios if results.solvency else ())
    ]
    note = (
        "Net, with reinstatement premiums. A year of windstorm, flood or hail has two events. "
        "Scenarios that meet the same treaty share its annual limit."
    )
    return by_rows("The catastrophe scenarios", [*map(programme_name, names)], rows, note)


def _released(
    title: str,
    heads: Sequence[str],
    rows: Sequence[tuple[Row, float | None, CapitalReleased]],
    results: Results,
) -> Table:
    columns: list[tuple[str, Kind]] = [(head, "text") for head in heads]
    columns += [
        ("Price", "money"),
        ("Capital released", "money"),
        ("Price for each unit", "percent"),
    ]
    columns += [("Released in the steady state", "money"), ("Its price for each unit", "percent")]
    figures = [
        [*label, price, x.first_year, x.price_per_unit, x.steady_state, x.steady_price_per_unit]
        for label, price, x in rows
    ]
    table = Table(title, columns, figures)
    return table if _differ(results) else table.without(*(head for head, _ in columns[-2:]))


def treaties(results: Results, formats: Formats, names: Sequence[str] = ()) -> Table:
    """Tabulate the capital that each treaty releases, of these programmes or of all."""
    rows = [
        ([programme_name(name), f"{line}: {terms}"], x.price, x.capital_released)
        for line, name, terms, x in listed_treaties(results.programmes, formats)
        if x.capital_released and (not names or name in names)
    ]
    return _released(
        "The capital that each treaty releases", ["Programme", "Treaty"], rows, results
    )


def offers(results: Results) -> Table:
    """Tabulate the capital that each offer releases."""
    every = results.solvency.offers if results.solvency else ()
    rows = [([x.cover, x.name], x.price, x.capital_released) for x in every]
    return _released("The capital that each offer releases", ["Cover", "Offer"], rows, results)


def reinsurers(results: Results, names: Sequence[str] = ()) -> Table:
    """Tabulate each reinsurer's premium, and what it would owe after a 1-in-200 year."""
    rows = [
        [
            programme_name(name),
            x.name,
            x.credit_quality_step,
            x.premium,
            x.owed,
            x.share_of_owed,
            x.loss_given_default,
        ]
        for name in names or _names(results)
        for x in results.programmes[name].reinsurers
    ]
    columns: list[tuple[str, Kind]] = [("Programme", "text"), ("Reinsurer", "text")]
    columns += [("Credit quality step", "count"), ("Premium", "money")]
    columns += [("Owed after a 1-in-200 year", "money"), ("Share of all that is owed", "percent")]
    columns += [("Loss given default", "money")]
    return Table("The reinsurers", columns, rows).filled()


def panel_sentences(results: Results, names: Sequence[str], formats: Formats) -> Iterator[str]:
    """Name the largest concentration of each of these programmes, or say that there is no panel."""
    placed = {name: own[0] for name in names if (own := results.programmes[name].reinsurers)}
    if not placed:
        yield "No panel of reinsurers is stated, so their default is left out."
    for name, x in placed.items():
        share = (
            f", which is {formats.percent(x.share_of_owed, 2)} of all" if x.share_of_owed else ""
        )
        yield (
            f"{programme_name(name)}: the largest concentration is on {x.name}, which would owe "
            f"{formats.spoken(x.owed)} after a 1-in-200 year{share}."
        )
    if "recommended" in placed and IN_FORCE in placed:
        yield "Recommended treaties are taken to be placed with the panel in force."


def basis_sentences(results: Results) -> Iterator[str]:
    """Say what the estimate rests on."""
    if (basis := results.solvency) is None:
        return
    changed = ", with the changes that the plan names" if basis.has_own_parameters else ""
    yield f"The parameters are those of {basis.source}, as of {basis.as_of}{changed}."
    yield f"The lower premium risk for non-proportional cover applies {_RULES[basis.np_factor]}."
    if any(
        x.solvency and x.solvency.own_funds != basis.own_funds for x in results.programmes.values()
    ):
        yield "Own funds are today's, less what a programme costs beyond today's, after tax."
    if _differ(results):
        yield (
            "Premium risk is charged on the larger of next year's and last year's net premium, so "
            "a new cession brings its full relief only in the steady state, from its second year."
        )


def tables(results: Results, formats: Formats) -> list[Table]:
    """Return the tables on the solvency ratio, unabridged, for the workbook."""
    own = [requirement(results, None), scenarios(results, None), treaties(results, formats)]
    return [*own, offers(results)]
