"""A what-if beside the programme in force: the table of figures, and the few that head the page."""

from dataclasses import replace
from typing import NamedTuple

from cedent.explore.what_if import WHAT_IF, WhatIf
from cedent.notices import SLIPS
from cedent.report.formats import MINUS, Formats, Kind
from cedent.report.table import Table, by_rows
from cedent.report.topics.programme_tables import key_figures
from cedent.report.wording import TAIL_RISK, tail_risk
from cedent.results.base import known
from cedent.results.programmes import ProgrammeResult

LIKE_FOR_LIKE = "Price, all at the plan's prices"


class Headline(NamedTuple):
    """A figure at the head of the page, with a few words under it."""

    label: str
    value: str
    remark: str
    is_alarming: bool = False


def figures(name: str, baseline: WhatIf, what_if: WhatIf, formats: Formats) -> Table:
    """Return the report's key figures of both programmes, with the change of each."""
    table, both = key_figures({name: baseline.result, WHAT_IF: what_if.result}), (baseline, what_if)
    rows = [(str(x[0]), kind, x[1:]) for x, kind in zip(table.rows, table.row_kinds, strict=True)]
    rows.insert(2, (LIKE_FOR_LIKE, "money", [x.like_price for x in both]))
    place = [label for label, _, _ in rows].index("Capital at risk") + 1
    rows.insert(place, (TAIL_RISK, "money", [tail_risk(x.result) for x in both]))
    results = [x.result.underwriting_result for x in both]
    rows.insert(place + 1, ("Expected underwriting result", "money", results))
    change = replace(formats, minus=MINUS).change
    return by_rows(
        table.title,
        [*(header for header, _ in table.columns[1:]), "Change"],
        [(label, kind, [*x, change(x[0], x[1], kind)]) for label, kind, x in rows],
        _note(baseline.result, what_if.result, formats),
    )


def _note(baseline: ProgrammeResult, what_if: ProgrammeResult, formats: Formats) -> str:
    note = (
        "With all at the plan's prices, the change is like for like: no stated premium counts. "
        "Capital at risk is the 1-in-200 loss less the average one; tail risk is the same for the "
        "worst 1\N{NO-BREAK SPACE}% of years."
    )
    if error := max(x.standard_errors.get("var_99_5") or 0.0 for x in (baseline, what_if)):
        note += f" The simulated 1-in-200 loss has a standard error of {formats.spoken(error)}."
    return note


def headlines(baseline: WhatIf, what_if: WhatIf, formats: Formats) -> list[Headline]:
    """Return the price, the risk, and any solvency ratio, appetite and count of warnings."""
    old, new = baseline.result, what_if.result

    def changed(label: str, before: float, after: float, kind: Kind = "money") -> Headline:
        change = replace(formats, minus=MINUS).change(before, after, kind)
        return Headline(label, formats.cell(after, kind), "no change" if change == "0" else change)

    price = Headline("Price", formats.cell(new.price, "money"), "a cover has no price", True)
    if old.price is not None and new.price is not None:
        price = changed("Price", old.price, new.price)
        like = changed("", known(baseline.like_price), known(what_if.like_price)).remark
        if like != price.remark:
            price = price._replace(remark=f"{price.remark}; like for like {like}")
    found = [price, changed("Capital at risk", old.capital_at_risk, new.capital_at_risk)]
    if old.solvency and new.solvency and old.solvency.ratio and new.solvency.ratio:
        found.append(changed("Solvency ratio", old.solvency.ratio, new.solvency.ratio, "percent"))
    if new.appetite:
        met = sum(limit.met for limit in new.appetite)
        fails, count = met < len(new.appetite), f"{met} of {len(new.appetite)} limits"
        found.append(Headline("Appetite", "not met" if fails else "met", count, fails))
    if what_if.warnings:
        has_slip = any(x.code in SLIPS and not x.minor for x in what_if.warnings)
        remark = "check the premiums" if has_slip else "under the figures"
        found.append(Headline("Warnings", str(len(what_if.warnings)), remark, has_slip))
    return found
