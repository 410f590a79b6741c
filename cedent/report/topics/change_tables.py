"""What changed between two runs, for the report and for `cedent compare`."""

import re

from cedent.plan.programmes import programme_name
from cedent.report import treaty_wording, wording
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.topics.model_tables import PARAMETERS
from cedent.report.topics.treaty_tables import SHARED
from cedent.results.results import Results
from cedent.results.runs import Comparison, PlanChange, TreatyChange

_EFFECTS = {
    "price": "Price",
    "standard_deviation": "Standard deviation",
    "capital_at_risk": "Capital at risk",
}
_DATA: dict[str, tuple[str, Kind]] = {
    "claims": ("number of claims", "count"),
    "amount": ("claims", "term"),
    "exposure": ("exposure", "count"),
    "premium": ("premium", "term"),
}
_BRIDGED = {"premium": "Premium paid", **_EFFECTS}
_CAUSES = {
    "exposure": "Exposure: the size of the book",
    "rate": "Rate: new prices for the earlier treaties",
    "structure": "Structure: other treaties",
    "version": "Version of cedent",
    "data": "Data: new claims and exposure",
    "model": "Model: changed assumptions",
    "programme": "Programme: other treaties and terms",
}
_SIDES = ["Before", "After"]
_MOST_KEYS = 12


def sentences(changes: Comparison) -> list[str]:
    """Say what has changed since the earlier run: the data, the plan or the version."""
    years = ""
    if changes.earlier_year != changes.later_year:
        years = f", which was for {changes.earlier_year or 'no stated year'}"
    moved = {
        "the data": changes.data_changed,
        "the plan": changes.plan,
        "the version of cedent": changes.code_changed,
    }
    what = [name for name, changed in moved.items() if changed]
    subject, verb = " and ".join(what) or "nothing", "have" if len(what) > 1 else "has"
    found = [f"Against the run {changes.earlier}{years}, {subject} {verb} changed."]
    if changes.unsplit:
        found.append(f"The change cannot be split between data and plan: {changes.unsplit}")
    elif changes.effects and changes.data_changed and changes.plan:
        found.append(
            "The part due to the data is what the earlier plan gives on the later data and years."
        )
    if changes.code_changed and changes.data_changed:
        found.append("The new version is a cause too: its effect is within those of data and rate.")
    if changes.no_bridge:
        found.append(f"There is no bridge between them: {changes.no_bridge}")
    elif changes.bridged_from not in (None, changes.programme):
        start = programme_name(changes.bridged_from or "")
        found.append(f'The bridge starts from what was placed: the earlier programme "{start}".')
    if what and changes.programme == "recommended" and not changes.treaties:
        found.append("The recommended treaties are the same.")
    return found


def briefly(changes: Comparison) -> Comparison:
    """Count the changed keys of the plan's largest sections, until the list is short."""
    sections: dict[str, list[PlanChange]] = {}
    for x in changes.plan:
        sections.setdefault(re.split(r"[.\[]", x.key)[0], []).append(x)
    for name in sorted(sections, key=lambda x: -len(sections[x])):
        if sum(map(len, sections.values())) > _MOST_KEYS and (count := len(sections[name])) > 1:
            after = f"{count} keys differ, which --json lists"
            sections[name] = [PlanChange(key=name, before="", after=after)]
    return changes.updated(plan=[x for own in sections.values() for x in own])


def _sides(change: TreatyChange, formats: Formats) -> list[object]:
    sides = (change.before, change.after)
    return [side and treaty_wording.treaties(side, formats, "full") for side in sides]


def bridge(changes: Comparison) -> list[Table]:
    """Tabulate the change in what is spent, and that in the risk, each by its causes."""
    found = []
    for title, cause in (("What is spent", "rate"), ("The risk that is kept", "model")):
        own = [x for x in changes.bridge if cause in x.parts]
        rows: list[tuple[str, Kind, Row]] = [("Before", "money", [x.before for x in own])]
        rows += [
            (label, "money", [x.parts.get(key) for x in own]) for key, label in _CAUSES.items()
        ]
        rows += [("After", "money", [x.after for x in own])]
        found.append(by_rows(f"Bridge: {title.lower()}", [_BRIDGED[x.figure] for x in own], rows))
    return found


def of_results(results: Results, formats: Formats) -> list[Table]:
    """Tabulate what has changed since the run before these results, if there was one."""
    return tables(results.run.changes, formats) if results.run and results.run.changes else []


def tables(changes: Comparison, formats: Formats) -> list[Table]:
    """Tabulate the changes in price, risk, treaties, parameters, data and plan keys."""
    effects = by_rows(
        f"Price and risk: {programme_name(changes.programme or '').lower()}",
        [*_SIDES, "Due to the data", "Due to the plan"],
        [
            (_EFFECTS[x.figure], "money", [x.before, x.after, x.data, x.plan])
            for x in changes.effects
        ],
    )
    treaties = by_rows(
        "Recommended treaties",
        _SIDES,
        [(x.line, "text", _sides(x, formats)) for x in changes.treaties],
    )
    others: list[tuple[str, Kind, Row]] = [
        (f"{programme_name(x.programme)}: {x.line}", "text", _sides(x, formats))
        for x in changes.other_treaties
    ]
    for change in changes.shared_treaties:
        sides = [
            treaty_wording.shared_covers(x.layers, x.stop_loss, formats)
            for x in (change.before, change.after)
        ]
        others.append((f"{programme_name(change.programme)}: {SHARED.lower()}", "text", sides))
    other_treaties = by_rows("Other programmes' treaties", _SIDES, others)
    data = by_rows(
        "Data",
        _SIDES,
        [
            (f"{x.line} {x.year}: {_DATA[x.figure][0]}", _DATA[x.figure][1], [x.before, x.after])
            for x in changes.data
        ],
    )
    parameters = by_rows(
        "Parameters",
        _SIDES,
        [
            (f"{wording.peril_name(x.line, x.peril)}: {label}", kind, [x.before, x.after])
            for x in changes.parameters
            for label, kind in [PARAMETERS[x.field]]
        ],
    )
    plan = by_rows("Plan", _SIDES, [(x.key, "text", [x.before, x.after]) for x in changes.plan])
    every = (effects.filled(), *bridge(changes), treaties, other_treaties, plan, data, parameters)
    return [table for table in every if table]
