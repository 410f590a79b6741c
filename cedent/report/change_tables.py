"""What changed between two runs, for the report and for `cedent compare`."""

from cedent.plan.programmes import programme_name
from cedent.report import wording
from cedent.report.formats import Formats, Kind
from cedent.report.model_tables import PARAMETERS
from cedent.report.table import Row, Table, by_rows
from cedent.report.treaty_tables import SHARED
from cedent.report.treaty_wording import shared_covers
from cedent.results.runs import Comparison, TreatyChange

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
_SIDES = ["Before", "After"]


def sentences(changes: Comparison) -> list[str]:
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
    if changes.code_changed and len(what) > 1 and not changes.unsplit:
        found.append("Any effect of the new version is within those parts.")
    if what and changes.programme == "recommended" and not changes.treaties:
        found.append("The recommended treaties are the same.")
    return found


def _sides(change: TreatyChange, formats: Formats) -> list[object]:
    sides = (change.before, change.after)
    return [side and wording.treaties_in_full(side, formats) for side in sides]


def tables(changes: Comparison, formats: Formats) -> list[Table]:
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
            shared_covers(x.layers, x.stop_loss, formats) for x in (change.before, change.after)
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
    every = (effects.filled(), treaties, other_treaties, plan, data, parameters)
    return [table for table in every if table]
