"""The submission's tables on the book: its years, its large losses, its risks and catastrophes.

They show the data as recorded. No id leaves the company, so losses are numbered here.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cedent.data.files.risk_profiles import guessed_figures
from cedent.data.names import statuses
from cedent.fit.model import Model
from cedent.fit.past.events import sum_events
from cedent.fit.past.exposure import price_index
from cedent.fit.past.gathering import claims_by_peril
from cedent.fit.peril import PerilModel
from cedent.losses.annual.simulated_loss import annual_loss
from cedent.numerics import floats
from cedent.optimise.towers.cutting import ladder
from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table
from cedent.report.wording import peril_name

_FEWEST_LOSSES = 10
_PERIODS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)


def _rows(frame: pd.DataFrame) -> list[Row]:
    return [[None if pd.isna(x) else x for x in row] for row in frame.astype(object).to_numpy()]


def years(model: Model, lines: Collection[str]) -> Iterator[Table]:
    """Yield each line's premium, exposure and claims by year, up to the plan year's estimate."""
    tables, last = model.experience.tables, model.experience.plan_year or 0
    totals = [x for x in (tables.totals() if tables else ()) if x["year"] <= last]
    columns: list[tuple[str, Kind]] = [("Year", "year"), ("Premium", "money")]
    columns += [("Exposure", "number"), ("Claims", "count"), ("Incurred", "money")]
    for line in lines:
        rows = [
            [f"{last}, estimated" if x["year"] == last else x["year"]]
            + [x[key] for key in ("premium", "exposure", "claims", "amount")]
            + [x["amount"] / x["premium"] if x["amount"] and x["premium"] else None]
            for x in totals
            if x["line"] == line
        ]
        yield Table(line, [*columns, ("Loss ratio", "percent")], rows).filled()


def large_losses(model: Model, peril: PerilModel, least: float, by_event: bool) -> pd.DataFrame:
    """Return a peril's claims or events from `least` on as-if, and in any case the ten largest.

    They are of all years, as an underwriter must also see those that the fit leaves out.
    """
    known, tables = peril.experience, model.experience.tables
    if tables is None or not (own := tables.claims.line == known.line).any():
        return pd.DataFrame()
    rows = claims_by_peril(known.line, known.line_plan, tables.claims[own])[known.name]
    if by_event and len(rows):
        rows = sum_events(known, rows.assign(open_amount=0.0), []).assign(status="", claim_id="")
    rows = rows[rows.amount > 0]
    index = price_index(known, rows.year.to_numpy())
    # A larger book has larger events, but no larger claims.
    if by_event and (restated := peril.with_history.restated) is not None:
        index = index * np.interp(rows.year, restated.years, restated.book_growth)
    rows = rows.assign(as_if=rows.amount * index)
    single = np.sort(rows.as_if[rows.single])
    least = min(least, single[-_FEWEST_LOSSES:][0]) if len(single) else math.inf
    # Small claims of a large table are known only in classes, so the list must start above them.
    classes = floats(rows.as_if[~rows.single]).max(initial=0.0)
    rows = rows[(rows.as_if >= least) & (rows.as_if > classes)]
    rows = rows.sort_values(["year", "as_if"], ascending=[True, False])
    return pd.DataFrame(rows.assign(number=np.arange(1, len(rows) + 1), least=max(least, classes)))


def loss_list(name: str, rows: pd.DataFrame, formats: Formats) -> Table:
    """Tabulate a peril's large losses, as recorded and as-if, under running numbers."""
    status = statuses(rows.status).replace("", None)
    shown = rows.assign(day=rows.loss_date.dt.strftime("%Y-%m-%d"), state=status)
    shown = shown[
        ["number", "year", "day", "state", "sum_insured", "policy_limit", "amount", "as_if"]
    ]
    columns: list[tuple[str, Kind]] = [("No.", "year"), ("Year", "year"), ("Date", "text")]
    columns += [("Status", "text"), ("Sum insured", "term"), ("Policy limit", "term")]
    columns += [("As recorded", "term"), ("As-if", "money")]
    title = f"{name}: all losses from {formats.money(rows.least.iloc[0])} as-if"
    return Table(title, columns, _rows(shown)).filled()


def development(name: str, rows: pd.DataFrame, model: Model, line: str, most: int = 0) -> Table:
    """Tabulate the listed claims as they were valued in each year, or in so many of the latest."""
    assert model.experience.tables is not None
    valued = model.experience.tables.valuations
    numbers = rows[rows.claim_id != ""].drop_duplicates("claim_id").set_index("claim_id").number
    valued = valued[(valued.line == line) & valued.claim_id.isin(numbers.index)]
    if not valued.claim_id.duplicated().any():
        return Table(name, [], [])
    valued = valued.sort_values("valuation_date")
    grid = valued.groupby(
        [valued.claim_id.map(numbers), valued.valuation_date.dt.year]
    ).amount.last()
    ends = range(valued.valuation_date.min().year, valued.valuation_date.max().year + 1)
    wide = grid.unstack().reindex(columns=ends).ffill(axis=1).iloc[:, -most:]
    columns: list[tuple[str, Kind]] = [("No.", "year"), *((str(x), "money") for x in wide.columns)]
    return Table(
        f"{name}: each loss as last valued in each year", columns, _rows(wide.reset_index())
    )


def profiles(model: Model, lines: Collection[str]) -> Iterator[Table]:
    """Yield each line's risks in bands of their sum insured, or else of their policy limit."""
    for line in lines:
        if (rows := model.of_line(line)[0].experience.current) is None:
            continue
        risks = rows.risks.fillna(1.0)
        by_sum = (rows.sum_insured > 0).any()
        size = (rows.sum_insured / risks.where(risks > 0)) if by_sum else rows.policy_limit
        if not (size > 0).any():
            continue
        edges = floats(ladder(size[size > 0].min() / 3, size.max() * 3, (1, 2, 5)))
        place, is_banded = edges.searchsorted(size), rows.band_start.notna().all()
        start = pd.Series(np.append(0.0, edges)[place], rows.index).where(size > 0)
        end = pd.Series(np.append(edges, np.nan)[place], rows.index).where(size > 0)
        band = [rows.band_start, rows.band_end] if is_banded else [start, end]
        given = rows.assign(risks=risks if by_sum else rows.risks)[["risks", "sum_insured"]]
        given = given.mask(guessed_figures(rows))
        groups = given.assign(premium=rows.premium).groupby(band, dropna=False)
        found = groups.sum(min_count=1).mask(groups.count().ne(groups.size(), axis=0))
        note = "" if not guessed_figures(rows).any(axis=None) else "What is left out is not known."
        ends = [
            ["not stated" if pd.isna(low) else low, None if pd.isna(high) else high]
            for low, high in found.index
        ]
        columns: list[tuple[str, Kind]] = [
            ("From" if is_banded else "Above", "term"),
            ("Up to", "term"),
            ("Risks", "number"),
        ]
        columns += [("Sum insured", "money"), ("Premium", "money")]
        title = f"{line} in {rows.year.max()}, by {'sum insured' if by_sum else 'policy limit'}"
        figures = [[*a, *b] for a, b in zip(ends, _rows(found), strict=True)]
        yield Table(title, columns, figures, note).filled()


def catastrophes(model: Model, lines: Collection[str]) -> Iterator[Table]:
    """Yield the gross curves of catastrophe models' tables. A fitted curve is the company's own."""
    # Without the other models that the company blends in, which are its own view.
    perils = tuple(replace(x, others=()) for x in model.perils)
    account = model.account_of(perils) if any(x.others for x in model.perils) else model.account
    tabled = {i for i, x in enumerate(perils) if x.table is not None and x.experience.line in lines}
    groups = [x for x in account.book.groups if x[1:] and tabled.issuperset(x)]
    columns: list[tuple[str, Kind]] = [("Once in (years)", "count"), ("One event (OEP)", "money")]
    for group in (*((i,) for i in sorted(tabled)), *groups):
        book = account.book.subset(group)
        year = annual_loss(book)
        rows = [
            [
                period,
                event,
                year.value_at_risk(1 - 1 / period) if period <= year.longest_period else None,
            ]
            for period, event in zip(_PERIODS, book.largest_claims(_PERIODS), strict=True)
        ]
        title = " and ".join(name_of(perils[i]) for i in group)
        yield Table(
            title, [*columns, ("All events (AEP)", "money")], [*rows, ["Average", None, book.mean]]
        )


def name_of(peril: PerilModel) -> str:
    """Name a model's peril as the report does."""
    return peril_name(peril.experience.line, peril.experience.name)


def as_if_words(perils: Mapping[str, PerilModel], formats: Formats) -> Iterator[str]:
    """Say how each peril's losses were restated. These are stated assumptions, and no fits."""
    ways: dict[str, list[str]] = {}
    for name, peril in perils.items():
        plan = peril.experience.plan
        way = (
            f"by {formats.percent(plan.fit.inflation)} a year"
            if plan.fit.inflation
            else "for no inflation"
        )
        way = "by a price index" if plan.fit.index else way
        way += ", and for the size of the book" * plan.exposure_scales_amounts
        ways.setdefault(way, []).append(name)
    for way, names in ways.items():
        yield f"Restated {way}: {'; '.join(names)}."
