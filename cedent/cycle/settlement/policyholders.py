"""The experience refund that each policyholder's contract is due for a recorded year."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from cedent.cycle.settlement.cents import Cents
from cedent.cycle.settlement.recorded import RecordedYear, valued
from cedent.plan.refunds import RefundPlan
from cedent.refunds.contract import Past, past_refunds
from cedent.refunds.estimates import stated_contract, with_expenses
from cedent.refunds.formula import Formula
from cedent.refunds.portfolio import contract_years
from cedent.results.accounts import RefundDue, RefundTerms
from cedent.results.refunds import RefundResult
from cedent.words import counted

_AMOUNTS = ("premium", "claims", "refund")
Terms = Mapping[str, Mapping[str, RefundTerms]]  # by the refund's name, and the contract's


def terms_of(refunds: Mapping[str, RefundResult]) -> dict[str, dict[str, RefundTerms]]:
    """Return the formula of each contract, as the refunds were designed for the year."""
    return {
        name: {
            key: RefundTerms(alpha=x.alpha, beta=x.beta, floor=x.floor or 0.0, expected=x.expected)
            for key, x in (refund.contracts or {"": refund}).items()
            if x.alpha is not None
        }
        for name, refund in refunds.items()
    }


def refunds_due(recorded: RecordedYear, terms: Terms, notes: list[str]) -> Iterator[RefundDue]:
    """Yield each contract's refund, and note those that cannot be worked out."""
    plan, cents = recorded.plan, Cents(recorded.plan.report.unit)
    for name, stated in plan.refunds.items():
        refund, unknown = with_expenses(stated, plan), 0
        pasts = _pasts(recorded, refund) if refund.line else {"": stated_contract(refund).past}
        pasts = {key: [x for x in own if x.year <= recorded.year] for key, own in pasts.items()}
        pasts = {
            key: own for key, own in pasts.items() if any(x.year == recorded.year for x in own)
        }
        for key, past in pasts.items():
            own = terms.get(name, {}).get(key)
            formula = _stated(refund) or (own and _formula(own))
            periods = past_refunds(formula, past, refund) if formula else []
            if not periods or periods[-1].last_year != recorded.year:
                unknown += 1
                continue
            figures = {x: cents.amount(cents.of(getattr(periods[-1], x))) for x in _AMOUNTS}
            first, expected = periods[-1].first_year, own and own.expected
            yield RefundDue(
                name=name, contract_id=key or None, first_year=first, estimated=expected, **figures
            )
        if not pasts:
            source = "the portfolio" if refund.line else "its past"
            notes.append(f"The refund {name} is left out, as {source} lacks {recorded.year}.")
        elif unknown:
            notes.append(
                f"The refund {name} leaves out {counted(unknown, 'contract')} with no premium, or "
                f"with no formula that was designed for {recorded.year}."
            )
        if pasts and refund.pooled_years > 1:
            notes.append(f"The refund {name} is due only if its pooled years end with this one.")


def _formula(terms: RefundTerms) -> Formula:
    return Formula(terms.alpha, math.inf if terms.beta is None else terms.beta, terms.floor)


def _stated(refund: RefundPlan) -> Formula | None:
    """Return the formula that the plan states in full, and that so needs no model."""
    if refund.alpha is not None and refund.beta is not None:
        return Formula(refund.alpha, refund.beta)
    return None if refund.floor is None else Formula(1.0, 1.0, refund.floor)


def _pasts(recorded: RecordedYear, refund: RefundPlan) -> dict[str, list[Past]]:
    """Return the years of each contract of a line that is large enough for a refund."""
    rows, claims = recorded.tables.portfolio, valued(recorded.tables, recorded.as_of)
    rows, claims = (x[x.line == refund.line] for x in (rows, claims))
    # Before the first claim on record, a year would only look claim-free.
    first = min(recorded.year, claims.year.min()) if len(claims) else recorded.year
    first = max(first, (recorded.plan.data and recorded.plan.data.first_year) or 0)
    years: pd.DataFrame = contract_years(rows[rows.year >= first], claims, refund).reset_index()
    now = years[years.year == recorded.year]
    years = years[years.contract_id.isin(now.contract_id[~(now.premium < refund.min_premium)])]
    found: dict[str, list[Past]] = {}
    for key, year, premium, paid in years[["contract_id", "year", "premium", "claims"]].values:
        found.setdefault(key, []).append(Past(int(year), premium, paid))
    return found
