"""The finance director's table: last year's treaties beside those that are proposed."""

from cedent.report.board.language import N_, Language, Scale
from cedent.report.formats import Kind
from cedent.report.table import NO_TABLE, Row, Table
from cedent.report.wording import peril_name
from cedent.results.accounts import RenewalRow
from cedent.results.results import Results
from cedent.treaty_years import year_name

_KINDS = {
    "quota share": N_("quota share"),
    "surplus": N_("surplus"),
    "risk": N_("excess of loss"),
    "event": N_("excess of loss per event"),
    "stop_loss": N_("stop loss"),
}


def against_placed(results: Results, _: Language) -> Table:
    """Tabulate the premiums as placed and as proposed, and what last year's cover cost and paid."""
    if (found := results.against_placed) is None or not found.rows:
        return NO_TABLE
    amounts = [[x.premium, x.proposed_premium, x.cost, x.recovered] for x in found.rows]
    totals = [None if None in x else sum(filter(None, x)) for x in zip(*amounts, strict=True)]
    scale = Scale(_, max(filter(None, totals), default=0.0))
    named = [(_name(x, _), x.rate_change) for x in found.rows]
    rows: list[Row] = [
        [name, *map(scale, own[:2]), _change(rate, _), *map(scale, own[2:])]
        for (name, rate), own in zip([*named, (_("Total"), None)], [*amounts, totals], strict=True)
    ]
    year = year_name(found.year, results.inception)
    headers = [
        _("Premium placed for {year}", year=year),
        _("Premium proposed"),
        _("Change in rate"),
    ]
    headers += [_("Cost in {year}", year=year), _("Recovered in {year}", year=year)]
    notes = [
        _(
            "The change in rate is for the same risk: the placed treaties at today's prices, "
            "after commission and the growth of the book."
        )
    ]
    if found.as_of:
        notes.append(
            _(
                "The cost is all premiums less commissions and refunds. Recoveries are incurred, "
                "as of {day}.",
                day=found.as_of,
            )
        )
    columns: list[tuple[str, Kind]] = [(_("Treaty"), "text"), *((x, "number") for x in headers)]
    title = scale.title(_("Placed and proposed"))
    return Table(title, columns, rows[: -1 if len(rows) == 2 else None], " ".join(notes)).filled()


def _name(row: RenewalRow, _: Language) -> str:
    whole = _("Whole account") if row.kind == "stop_loss" else _("Several lines")
    line = whole if row.line is None else peril_name(row.line, row.peril)
    return _("{subject}: {text}", subject=line, text=_(_KINDS[row.kind]))


def _change(rate: float | None, _: Language) -> str | None:
    return None if rate is None else "+" * (round(rate, 3) > 0) + _.percent(round(rate, 3))
