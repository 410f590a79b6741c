"""One contract: its formula, what that is expected to pay, and what it would have paid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from cedent.errors import ModelError
from cedent.losses.annual.annual_loss import TOLERANCE
from cedent.losses.book import Book
from cedent.plan.refunds import RefundPlan
from cedent.refunds import designs
from cedent.refunds.claims import Claims, ExactClaims, NormalClaims, with_rate
from cedent.refunds.formula import Formula, fair_alpha, fair_beta
from cedent.results.refunds import ContractRefund, PastRefund, WrongTariff
from cedent.words import amount

_TARIFF_FACTORS = (0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5)
_CHART_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Past:
    """One past year of a contract."""

    year: int
    premium: float  # NaN if it is not recorded
    claims: float  # each cut off at the large-claim cap
    exposure: float = 0.0


@dataclass(frozen=True, eq=False)
class InsuredContract:
    """An insured's contract with an experience refund: its yearly premium, claims and history."""

    premium: float
    claims: Book  # of one year, as the insurer sees a contract that it does not know
    known: Book  # the same if its true claim rate is known
    past: Sequence[Past] = ()
    exposure: float = 0.0


class _Period:
    """The contract over the years that are pooled, net of expenses."""

    def __init__(self, contract: InsuredContract, plan: RefundPlan) -> None:
        self.plan, self._contract, years = plan, contract, plan.pooled_years
        self.premium = contract.premium * (1 - (plan.expense_ratio or 0.0)) * years
        # Claims above the cap do not lower the refund, but the premium must still pay for them.
        self.expected = contract.claims.mean * years
        self.owed = (1 - plan.margin) * (self.premium - self.expected)

    @cached_property
    def claims(self) -> Claims:
        return self._counted(self._contract.claims, 1.0, TOLERANCE)

    def _counted(self, book: Book, factor: float, tolerance: float) -> Claims:
        book = with_rate(book, factor * self.plan.pooled_years)
        book = book.capped(self.plan.large_claim_cap or math.inf)
        normal = self.plan.distribution == "normal"
        return NormalClaims(book) if normal else ExactClaims(book, tolerance)

    def at_rate(self, factor: float, tolerance: float = TOLERANCE) -> tuple[Claims, float]:
        """Return the claims and the margin if the true rate is `factor` times the tariff's."""
        claims = self._counted(self._contract.known, factor, tolerance)
        return claims, self.premium - factor * self.expected

    def design(self) -> tuple[str, Formula]:
        """Return the name of the method that the plan asks for, and the formula that it gives."""
        plan = self.plan
        if plan.alpha is not None and plan.beta is not None:
            return "stated", Formula(plan.alpha, plan.beta)
        if plan.floor is not None:
            return "sliding", Formula(1.0, 1.0, plan.floor)
        if self.owed <= 1e-9 * self.premium:
            raise ModelError(
                f"its premium of {amount(self.premium / plan.pooled_years)} after expenses does "
                f"not exceed its expected claims of {amount(self.expected / plan.pooled_years)}, "
                "so there is no margin to refund. Raise the premium."
            )
        terms = self.claims, self.premium, self.owed
        if plan.alpha is not None:
            return "fair_beta", fair_beta(*terms, plan.alpha)
        if plan.beta is not None:
            return "fair_alpha", fair_alpha(*terms, plan.beta)
        method = plan.method or designs.default_method(self.claims.book, self.owed)
        if method == "one_sided":
            # Alpha is 1 but for the margin that is kept and the claims above the cap.
            return method, Formula((self.claims.book.mean + self.owed) / self.premium, 1.0)
        if method == "claim_free":
            return method, designs.claim_free_bonus(*terms)
        if method == "sliding":
            return method, designs.fair_floor(*terms)
        if method == "local":
            formula = designs.locally_fair(*terms)
            if plan.interval is not None:
                formula = designs.safe_over(formula, self.premium, plan.interval, self.at_rate)
            return method, formula
        beta = designs.stable_beta(designs.size(self.claims.book), plan.swing, plan.confidence)
        return method, fair_alpha(*terms, beta)


def estimate(contract: InsuredContract, plan: RefundPlan) -> ContractRefund:
    """Design a contract's refund formula, and work out what it pays per year.

    A contract that can have no formula comes back with its `problem`.
    """
    period, years = _Period(contract, plan), plan.pooled_years
    premium = period.premium
    known = {
        "premium": premium / years,
        "expected_claims": period.expected / years,
        "margin": (premium - period.expected) / years,
        "loading": premium / period.expected - 1,
    }
    try:
        method, formula = period.design()
        claims = period.claims
        past = past_refunds(formula, contract.past, plan)
        deficit = past[-1].carried_forward if past else 0.0
        expected, second = (formula.moment(claims, premium, power, deficit) for power in (1, 2))
        needed = designs.needed_loading(claims.book) if method == "one_sided" else None
    except ModelError as error:
        return ContractRefund.model_validate(known | {"problem": str(error)})
    curve = []
    for factor in _TARIFF_FACTORS:
        true, margin = period.at_rate(factor, _CHART_TOLERANCE)
        refund = formula.moment(true, premium) / years
        curve.append(WrongTariff(factor=factor, margin=margin / years, expected=refund))
    return ContractRefund(
        **known,
        method=method,
        alpha=formula.alpha,
        beta=formula.beta,
        floor=formula.floor if method == "sliding" else None,
        expected=expected / years,
        standard_deviation=math.sqrt(max(second - expected**2, 0.0)) / years,
        probability=formula.probability(claims, premium, deficit),
        needed_loading=needed,
        sliding_rate=_sliding_rate(contract, formula, premium / years)
        if method == "sliding"
        else None,
        past=past,
        wrong_tariff=curve,
        grid_error=claims.error,  # last, as each figure adds to it
    )


def _sliding_rate(contract: InsuredContract, formula: Formula, premium: float) -> float | None:
    """Return next year's rate: past claims over past exposure, within floor and cap (eq. 1b)."""
    if not (exposure := math.fsum(year.exposure for year in contract.past)):
        return None
    cap, claims = premium / contract.exposure, math.fsum(year.claims for year in contract.past)
    return min(max(claims / exposure, formula.floor * cap), cap)


def past_refunds(formula: Formula, past: Sequence[Past], plan: RefundPlan) -> list[PastRefund]:
    """Return what the formula would have refunded for each past period of pooled years.

    Periods are counted back from the last year, so that the plan year starts a new one.
    """
    periods: dict[int, list[Past]] = {}
    last = max((year.year for year in past), default=0)
    for year in sorted(past, key=lambda year: year.year):
        periods.setdefault((last - year.year) // plan.pooled_years, []).append(year)
    rows, deficit = [], 0.0
    for years in periods.values():
        if any(math.isnan(year.premium) for year in years):
            continue
        premium = max(0.0, sum(year.premium for year in years)) * (1 - (plan.expense_ratio or 0.0))
        claims = max(0.0, sum(year.claims for year in years))
        refund = formula.refund(premium, claims, deficit)
        if plan.carry_forward:
            deficit = max(0.0, -formula.balance(premium, claims, deficit))
        rows.append(
            PastRefund(
                first_year=years[0].year,
                last_year=years[-1].year,
                premium=premium,
                claims=claims,
                refund=refund,
                carried_forward=deficit,
            )
        )
    return rows
