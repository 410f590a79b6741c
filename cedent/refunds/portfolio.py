"""A line's contracts, from its portfolio rows and claims."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cedent.errors import DataError, about
from cedent.fit.counts import CountHistory, fit_counts
from cedent.fit.model import Model
from cedent.fit.past.portfolio import premium_income
from cedent.losses.book import Book, Factor
from cedent.losses.counts import Frequency
from cedent.notices import Notice, Question, few
from cedent.numerics import floats
from cedent.plan.refunds import RefundPlan
from cedent.refunds.contract import InsuredContract, Past
from cedent.words import counted

MOST_CONTRACTS = 100_000
_FEW = 0.02  # of the claims or of the premium


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A line's contracts by their id, with warnings about the rows that were left out."""

    contracts: dict[str, InsuredContract]
    h: float  # of the contracts' true claim rates around the tariff
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class _ContractRows:
    """What the tables hold of a line's contracts."""

    totals: pd.DataFrame  # the plan year's exposure and premium of those that reach min_premium
    exposure: float  # of the whole line
    years: pd.DataFrame  # by contract and past year
    claims: pd.DataFrame
    stray: pd.DataFrame  # the claims that belong to no row of the portfolio


def line_contracts(model: Model, name: str, plan: RefundPlan) -> Portfolio:
    """Build the contracts of a line from its portfolio rows and claims.

    Each has the line's claim sizes, and its share of the exposure in the claim rate.
    """
    line, rows = model.account.line(str(plan.line)), _rows(model, plan)
    h = plan.frequency.h if plan.frequency and plan.frequency.h else _unlikeness(rows.years)
    past, years = defaultdict(list), rows.years[["premium", "claims", "exposure"]]
    for contract, year, *figures in years.reset_index().values:
        past[contract].append(Past(int(year), *figures))
    models = model.of_line(line.name)
    unknown = {m.experience.name: m.forecast.level_variance for m in models if m.forecast}
    # A contract has its share of the claims of a peril per risk, also of those that share events.
    account, joined = model.account, {x.experience.name for x in models if x.experience.is_joined}
    own = account.book.subset(line.members)
    pairs = zip(line.members, own.perils, strict=True)
    perils = (account.by_risk(i).singly() if x.name in joined else x for i, x in pairs)
    book = _pooled(Book(tuple(perils), own.shared), plan.pooled_years, unknown)
    totals, contracts = rows.totals[rows.totals.exposure > 0], {}
    for contract, exposure, premium in totals.sort_values("premium", ascending=False).itertuples():
        known = _share_of(book, exposure / rows.exposure)
        contracts[contract] = InsuredContract(
            premium, _unlike(known, h), known, past[contract], exposure
        )
    return Portfolio(contracts, h, list(_left_out(name, rows, Notice)))


def refund_questions(model: Model) -> Iterator[Notice]:
    """Ask about claims and contracts that a line's refunds would leave out, unless they are few."""
    for name, plan in model.plan.refunds.items():
        if plan.line is not None:
            with about(f"refunds.{name}"):
                rows = _rows(model, plan)
            yield from _left_out(name, rows, Question)


def _rows(model: Model, plan: RefundPlan) -> _ContractRows:
    line = model.account.line(str(plan.line))
    models = model.of_line(line.name)
    known = next((m for m in models if m.restated is not None), models[0]).experience
    rows, current = known.portfolio, known.current
    if rows is None or current is None or (current.contract_id == "").all():
        raise DataError(
            f"the portfolio of {line.name} has no contract_id. Import its policies with "
            "--map contract_id=HEADER."
        )
    if line.large_claims_only:
        raise DataError(
            f"{line.name} holds large claims only, so no contract's margin is known. State "
            "fit.small_claims, or import all claims."
        )
    named = current[current.contract_id != ""]
    if blank := int(named.premium.isna().sum()):
        raise DataError(f"{counted(blank, 'contract row', 'have')} no premium. Add it.")
    # Premiums come to the plan year as the line's do, so that they meet claims of the same year.
    stated, income = float(current.premium.sum()), premium_income(known)
    totals = named.groupby("contract_id")[["exposure", "premium"]].sum()
    totals["premium"] *= income / stated if income and stated > 0 else 1.0
    totals = totals[totals.premium >= plan.min_premium]
    if not 0 < (count := int((totals.exposure > 0).sum())) <= MOST_CONTRACTS:
        raise DataError(
            f"{count:,} contracts have an exposure and reach min_premium, but 1 to "
            f"{MOST_CONTRACTS:,} can be estimated. Change min_premium."
        )
    # A year that one peril's fit leaves out for its missing claims would look claim-free.
    used = set.intersection(*(set(m.experience.used_years) for m in models))
    claims = model.experience.claims_of(line.name)
    claims, rows = claims[claims.year.isin(used)], rows[rows.year.isin(used)]
    years = contract_years(rows, claims, plan)
    if plan.carry_forward and (blank := int(years.premium.isna().sum())):
        raise DataError(
            f"{counted(blank, 'past contract year', 'have')} no premium, so the losses to carry "
            "forward are not known. Add the premiums, or set data.first_year."
        )
    claims = claims[claims.year.isin(years.index.get_level_values("year"))]
    # Claims with no contract_id belong to that year's portfolio rows that have none.
    held, claimed = (pd.MultiIndex.from_frame(x[["contract_id", "year"]]) for x in (rows, claims))
    return _ContractRows(
        totals, float(current.exposure.sum()), years, claims, claims[~claimed.isin(held)]
    )


def contract_years(rows: pd.DataFrame, claims: pd.DataFrame, plan: RefundPlan) -> pd.DataFrame:
    """Return exposure, premium, capped claims and their number, by contract and year."""
    keys = ["contract_id", "year"]
    rows = rows.assign(blank=rows.premium.isna())[rows.contract_id != ""]
    years = rows.groupby(keys)[["exposure", "premium", "blank"]].sum()
    counted_claims = claims.assign(
        claims=claims.amount.clip(upper=plan.large_claim_cap), number=claims.amount > 0
    )
    sums = counted_claims.groupby(keys)[["claims", "number"]].sum()
    years = years.join(sums).fillna(0.0).astype(float)
    return years.assign(premium=years.premium.where(years.blank == 0))


def _unlikeness(years: pd.DataFrame) -> float:
    """Estimate the h of the contracts' claim counts around their shares of each year's claims."""
    years = years[years.exposure > 0]
    by_year = years.groupby(level="year")
    rate = by_year.number.transform("sum") / by_year.exposure.transform("sum")
    sums = years.assign(expected=years.exposure * rate).groupby(level="contract_id").sum()
    sums = sums[sums.expected > 0]
    if len(sums) < 2:
        return math.inf
    time, complete = np.zeros(len(sums)), np.ones(len(sums), dtype=bool)
    history = CountHistory(floats(sums.number), floats(sums.expected), time, complete)
    return fit_counts(history).frequency.h


def _pooled(book: Book, years: int, level_variances: Mapping[str, float]) -> Book:
    """Return the book whose one year fluctuates as the average of so many does.

    The years are independent, which multiplies h by their number. But what a forecast does not
    know of a peril's level is the same in all of them.
    """
    factors = []
    for peril in book.perils:
        lasting = 0.0 if peril.attritional else level_variances.get(peril.name, 0.0)
        lasting = lasting and min(lasting * peril.frequency.h, 1.0)
        factors.append(years / (1 + lasting * (years - 1)))
    perils = (
        replace(p, frequency=replace(p.frequency, h=p.frequency.h * factor))
        for p, factor in zip(book.perils, factors, strict=True)
    )
    shared = (replace(f, shape=f.shape * min(factors[i] for i in f.members)) for f in book.shared)
    return Book(tuple(perils), tuple(shared))


def _share_of(book: Book, share: float) -> Book:
    """Return a contract's book: its share of the number of claims, and of each event's amount."""
    perils = (
        replace(peril, severity=peril.severity.scaled(share))
        if peril.per_event
        else replace(peril, frequency=replace(peril.frequency, mean=peril.frequency.mean * share))
        for peril in book.perils
    )
    return Book(tuple(perils), book.shared)


def _unlike(book: Book, h: float) -> Book:
    """Return the book of a contract whose own level is not known, but varies with this h.

    That level multiplies each year's, so one gamma factor with their product's variance is taken.
    """
    if math.isinf(h):
        return book
    perils = tuple(
        peril
        if peril.per_event
        else replace(
            peril,
            frequency=Frequency(
                peril.frequency.mean, 1 / ((1 + 1 / peril.frequency.h) * (1 + 1 / h) - 1)
            ),
        )
        for peril in book.perils
    )
    # That level is the same for all its perils, and outweighs the shocks between them.
    members = tuple(i for i, peril in enumerate(perils) if not peril.per_event)
    if len(members) < 2:
        return Book(perils)
    return Book(perils, (Factor(min(perils[i].frequency.h for i in members), members),))


def _left_out(name: str, rows: _ContractRows, say: type[Notice]) -> Iterator[Notice]:
    """Say which rows have no part in the refunds. No question is asked about a few of them."""
    is_note = say is Notice
    total = rows.stray.amount.sum()
    if len(rows.stray) and (is_note or total > _FEW * rows.claims.amount.sum()):
        yield say("refund_rows_left_out.claims", name, claims=len(rows.stray), total=total)
    idle = rows.totals[(rows.totals.exposure <= 0) & (rows.totals.premium > 0)]
    if len(idle) and (is_note or idle.premium.sum() > _FEW * rows.totals.premium.sum()):
        some = few(idle.index, 3)
        yield say("refund_rows_left_out.contracts", name, idle=len(idle), contracts=some)
    if is_note and (blank := rows.years.premium.isna().sum()):
        yield Notice("refund_rows_left_out.years", name, years=blank)
