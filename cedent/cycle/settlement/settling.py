"""A treaty year's statement: its programme, its figures, and its place in the archive."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

from cedent.cycle.placing.record import fitted_if_possible, placement
from cedent.cycle.settlement.policyholders import refunds_due
from cedent.cycle.settlement.recorded import RecordedYear
from cedent.cycle.settlement.treaties import TreatyYear
from cedent.data.database.extraction import NO_FRAMES, Frames, extract
from cedent.data.tables import Tables
from cedent.errors import DataError, InputError, PlanError, about
from cedent.fit.model import Model
from cedent.operations.archive.accounts import Accounts
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.plan.programmes import PLACED_PROGRAMME, name_of
from cedent.results.accounts import Movement, Placement, Statement
from cedent.treaty_years import period
from cedent.words import listed, suggestion


def recorded_tables(plan: Plan, frames: Frames = NO_FRAMES) -> Tables:
    """Read every claim singly, as an account must be right to the cent."""
    if (tables := extract(plan, None, frames)) is None:
        raise DataError("there are no claims to settle. Add [data], and import them.")
    return tables


def placed_year(plan: Plan) -> int | None:
    """Return the treaty year of the plan's own placed programme, if it has one."""
    placed = plan.programmes.get(PLACED_PROGRAMME)
    return (placed.year or plan.year) if placed else None


def to_settle(
    plan: Plan,
    name: str | None = None,
    year: int | None = None,
    fitted: Callable[[Plan], Model | None] = fitted_if_possible,
) -> Placement:
    """Return the programme that is meant, from the plan, or of an earlier year from the archive."""
    name, accounts = name or PLACED_PROGRAMME, Accounts(plan)
    written, is_placed = plan.programmes.get(name), name == PLACED_PROGRAMME
    own_year = (written.year or plan.year) if written else None
    if is_placed and (written is None or year not in (None, own_year or year)):
        years = accounts.placed_years()
        if found := accounts.placement(year or max(years, default=None)):
            return found
        known = f" The archive has {listed(years)}." if years else ""
        raise InputError(
            f"nothing has been placed{f' for {year}' if year else ''}.{known} Record it with "
            "`cedent place`, or name one of the plan's programmes with --programme."
        )
    if written is None:
        raise InputError(f"--programme: no programme {name!r}. {suggestion(name, plan.programmes)}")
    if not (year := year or own_year):
        raise PlanError("year: is missing, so there is no year to settle. Add it, or give --year.")
    programme = plan.programme(name)
    stored = accounts.placement(year) if is_placed else None
    if stored and stored.terms == programme.written():
        return stored
    found = placement(plan, year, programme, fitted(plan) if plan.year in (None, year) else None)
    # Policyholders keep the formulas that they were given when the year was placed.
    return found.updated(refunds=stored.refunds) if stored and stored.refunds else found


def statement(
    plan: Plan, tables: Tables, placed: Placement, name: str | None, as_of: date | None = None
) -> Statement:
    """Settle a programme's year. With no `as_of`, the claims count as they were last valued."""
    name, year = name or PLACED_PROGRAMME, placed.year
    if placed.inception != plan.inception:
        raise PlanError(
            f"inception: {year} was placed from {placed.inception}. Use that year's plan."
        )
    with about(f"the programme {name!r} of {year}"):
        programme = programme_from(plan, placed.terms)
    recorded = RecordedYear.of(plan, tables, year, as_of)
    if plan.year not in (None, year):  # its premiums are another year's
        recorded = replace(recorded, planned=placed.income)
    treaties = TreatyYear(recorded, programme, f"programmes.{name}")
    cents, notes = treaties.cents, list(_notes(recorded, treaties))
    gross = int(cents.each(recorded.claims.amount).sum())
    lines = {line for x in programme for line in x.scope.lines}
    return Statement(
        year=year,
        as_of=recorded.as_of,
        programme=name,
        period=period(year, plan.inception),
        is_provisional=recorded.is_provisional,
        premium_is_estimate=not all(recorded.premium_of(line)[1] for line in lines),
        gross=cents.amount(gross),
        gross_paid=None if recorded.paid is None else cents.amount(cents.each(recorded.paid).sum()),
        net=cents.amount(gross - sum(x.total for x in treaties.incurred.values())),
        treaties=[x.updated(estimated=placed.estimates.get(x.id)) for x in treaties.accounts()],
        claims=list(treaties.claims()),
        refunds=list(refunds_due(recorded, placed.refunds, notes)),
        notes=notes,
    )


def _notes(recorded: RecordedYear, treaties: TreatyYear) -> Iterator[str]:
    """Say what the figures rest on, where that is not a record."""
    programme = treaties.programme
    if recorded.is_provisional:
        yield "The claims end before the year does, so bonuses and adjustments are provisional."
    lines = dict.fromkeys(line for x in programme for line in x.scope.lines)
    if estimated := [line for line in lines if not recorded.premium_of(line)[1]]:
        yield (
            f"The subject premium of {listed(estimated)} is an estimate, as the portfolio has none "
            f"for {recorded.year}."
        )
    if recorded.paid is None:
        yield "The claims have no column paid, so it is not known what is paid or outstanding."
    if treaties.indexed_by_rate:
        yield (
            f"The index clause of {listed(treaties.indexed_by_rate)} rests on the plan's rate of "
            "inflation, as there is no fit.index."
        )
    for treaty in programme:
        name = name_of(treaty)
        if not math.isclose(treaty.share, 1):
            yield f"Of {name}, {1 - treaty.share:.1%} is unplaced, and the company bears that part."
        if treaty.stated.get("surplus_line"):
            yield f"The premium of {name} is ceded by the sums insured of the portfolio's rows."
        if not treaty.given_price:
            yield f"No premium or commission is stated for {name}, so its account lacks them."
        elif treaty.assumed:
            yield f"The price of {name} is marked as assumed. Put in the one that was agreed."


def _figures(found: Statement) -> Statement:
    """Return a statement without what changes by its date alone."""
    return found.model_copy(update={"as_of": date.min, "last": None})


def with_movement(plan: Plan, found: Statement) -> Statement:
    """Give a statement the figures of the last one before it."""
    earlier = Accounts(plan).statements(found.year, found.programme)
    earlier = [x for x in earlier if x.as_of < found.as_of or _is_revised(x, found)]
    if (last := max(earlier, key=lambda x: x.as_of, default=None)) is None:
        return found
    same = {x.id: x.treaty.structure() for x in found.treaties}
    amounts = {x.id: x for x in last.treaties if same.get(x.id) == x.treaty.structure()}
    return found.updated(
        last=Movement(as_of=last.as_of, gross=last.gross, net=last.net, treaties=amounts)
    )


def _is_revised(earlier: Statement, found: Statement) -> bool:
    return earlier.as_of == found.as_of and not _is_alike(earlier, found)


def _is_alike(first: Statement, second: Statement) -> bool:
    return _figures(first).model_dump_json() == _figures(second).model_dump_json()


def store_placement(plan: Plan, placed: Placement) -> None:
    """Store what was placed, unless the archive has just that."""
    stored = Accounts(plan).placement(placed.year)
    if stored is None or stored.terms != placed.terms:
        Accounts(plan).add(placed)


def is_new(plan: Plan, found: Statement, if_open: bool = False) -> bool:
    """Say if the archive lacks a statement. With `if_open`, a closed year's date is no news."""
    stored = Accounts(plan).statements(found.year, found.programme)
    alike = (x for x in stored if _is_alike(x, found))
    return not any(x.as_of == found.as_of or (if_open and not x.is_open) for x in alike)


def store(plan: Plan, placed: Placement, found: Statement) -> None:
    """Store a statement, and the placement that it is of, unless the archive has them."""
    if found.programme == PLACED_PROGRAMME:
        store_placement(plan, placed)
    if is_new(plan, found):
        Accounts(plan).add(found)
