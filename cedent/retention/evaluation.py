"""The net loss and the price of any programme.

Closed forms and the FFT serve as long as treaties act claim by claim. Annual terms, clauses and
stop losses need the simulation, in which all programmes meet the same large claims.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from cedent.aggregate.annual_loss import AnnualLoss
from cedent.aggregate.layer_loss import LayerLoss
from cedent.aggregate.simulated_loss import Control, Estimate, SimulatedLoss
from cedent.aggregate.simulation import SimulatedClaims
from cedent.errors import PlanError, about
from cedent.losses.account import Account, Line
from cedent.losses.book import Book
from cedent.plan import Plan
from cedent.plan.programmes import LineTermsPlan, ProgrammePlan, StopLossPlan
from cedent.retention.covered_line import CoveredLine
from cedent.retention.treaty import Pricing, Treaty, stop_loss_cover
from cedent.retention.years import NetYears
from cedent.words import amount

SOLVENCY_LEVEL = 0.995
# Of all simulated years that are kept for reuse: about 400 MB.
_MOST_KEPT_YEARS = 10_000_000
_LEAST_STOP_LOSS = 0.005  # of the expected claims


@dataclass(frozen=True, eq=False)
class Net:
    """One or more lines after their treaties."""

    gross_mean: float
    treaties: tuple[Treaty, ...]
    plain: Book | None  # as if there were no annual terms and no stop loss
    has_variance: bool
    years: Callable[[], NetYears]
    independent_parts: tuple["Net", ...] = ()

    @property
    def price(self) -> float:
        return math.fsum(treaty.price for treaty in self.treaties)

    @property
    def premium(self) -> float:
        return math.fsum(treaty.share * treaty.premium for treaty in self.treaties)

    @property
    def fixed_cost(self) -> float:
        return math.fsum(treaty.fixed_cost for treaty in self.treaties)

    @property
    def exact(self) -> Book | None:
        """The book whose annual loss is the net loss, if there is one."""
        return None if any(treaty.depends_on_year for treaty in self.treaties) else self.plain

    @property
    def mean(self) -> float:
        return self.exact.mean if self.exact else self.gross_mean + self.price - self.fixed_cost

    @property
    def claims_mean(self) -> float:
        return self.gross_mean - sum(treaty.expected_recovery for treaty in self.treaties)

    @cached_property
    def variance_estimate(self) -> Estimate:
        if self.exact is not None:
            return Estimate(self.exact.variance, 0.0)
        if not self.has_variance:
            return Estimate(math.inf, math.inf)
        if self.independent_parts:
            parts = [part.variance_estimate for part in self.independent_parts]
            return Estimate(sum(p.value for p in parts), math.hypot(*(p[1] for p in parts)))
        return self._simulated().variance_estimate

    @property
    def variance(self) -> float:
        return self.variance_estimate.value

    @cached_property
    def _plain_loss(self) -> AnnualLoss | None:
        return AnnualLoss(self.plain) if self.plain else None

    def _simulated(self, claims_only: bool = False) -> SimulatedLoss:
        years = self.years()
        control = Control(years.plain, self._plain_loss) if self._plain_loss else None
        if not claims_only:
            return SimulatedLoss(years.loss, self.mean, self.has_variance, control)
        return SimulatedLoss(years.claims, self.claims_mean, self.has_variance, control)

    @property
    def claims(self) -> Book | SimulatedLoss:
        """The net claims, without the premiums and refunds that depend on them."""
        by_claim = not any(treaty.loss.cover.has_annual_terms for treaty in self.treaties)
        return self.plain if by_claim and self.plain else self._simulated(claims_only=True)

    @cached_property
    def loss(self) -> AnnualLoss | SimulatedLoss:
        return self._plain_loss if self.exact and self._plain_loss else self._simulated()

    @property
    def grid_error(self) -> float:
        return self._plain_loss.error if self._plain_loss else 0.0

    @property
    def capital_at_risk(self) -> float:
        return self.loss.value_at_risk(SOLVENCY_LEVEL) - self.mean

    def shortfall_probability(self, capital: float) -> float:
        return self.loss.exceedance(self.mean + capital)

    def under(
        self, terms: StopLossPlan, claims: Book | SimulatedLoss, discount: float, dearer: float
    ) -> "Net":
        """With a stop loss as its last treaty. `claims` are the net ones, all at `discount`."""
        _require_amounts(terms, self.claims_mean / discount)
        loading = None if terms.loading is None else terms.loading * dearer
        loss = LayerLoss(claims, stop_loss_cover(terms).scaled(discount))
        treaty = Treaty(loss, Pricing(terms.premium, loading=loading), terms, discount, terms.share)
        return Net(
            self.gross_mean,
            (*self.treaties, treaty),
            self.plain,
            self.has_variance or (terms.limit is None and terms.share == 1),
            lambda: self.years().after(treaty),
        )


def _require_amounts(terms: StopLossPlan, expected: float) -> None:
    """Refuse a stop loss that is so small beside the claims that its terms must be ratios."""
    top = terms.priority + (terms.limit or 0.0)
    if 0 < top < _LEAST_STOP_LOSS * expected:
        raise PlanError(
            f"stop_loss: {amount(terms.limit or math.inf)} xs {amount(terms.priority)} is next to "
            f"nothing beside expected claims of {amount(expected)}. Its priority and limit are "
            "amounts, not ratios or thousands: for a loss ratio of 75 %, write 0.75 times the "
            "premium."
        )


@dataclass(frozen=True, eq=False)
class NetLine:
    covered: CoveredLine
    net: Net

    @property
    def stop_loss(self) -> Treaty | None:
        return self.net.treaties[-1] if self.covered.terms.stop_loss else None


@dataclass(frozen=True, eq=False)
class Programme:
    terms: ProgrammePlan
    lines: tuple[NetLine, ...]
    net: Net

    @property
    def stop_loss(self) -> Treaty | None:
        return self.net.treaties[-1] if self.terms.stop_loss else None


def _at_one_discount(
    whole: Net, lines: Sequence[NetLine], terms: StopLossPlan
) -> tuple[Book | SimulatedLoss, float]:
    """All lines' net claims, valued at the discount of what this stop loss pays.

    Its terms are undiscounted, so a claim that is paid late counts as much as any other.
    """
    claims, own = whole.claims, {x.covered.line.name: x.covered.line.discount for x in lines}
    if len(set(own.values())) == 1:
        return claims, lines[0].covered.line.discount
    years = whole.years()
    discount = years.discount_of(stop_loss_cover(terms))
    if isinstance(claims, Book):
        sizes = (peril.severity.scaled(discount / own[peril.line]) for peril in claims.perils)
        return claims.with_severities(sizes), discount
    mean = discount * sum(x.net.claims_mean / x.covered.line.discount for x in lines)
    return replace(claims, years=years.valued_at(discount), mean=mean), discount


class Evaluator:
    def __init__(self, plan: Plan, account: Account, dearer: float = 1.0) -> None:
        self.plan, self.account, self._dearer = plan, account, dearer
        self.blocks = account.joined_lines()
        self._lines: dict[tuple[str, str], NetLine] = {}
        self._claims: dict[int, SimulatedClaims] = {}
        kept = max(1, _MOST_KEPT_YEARS // plan.analysis.simulated_years)
        self._years = lru_cache(maxsize=kept)(self._simulate)

    def programme(self, terms: ProgrammePlan, key: str = "programme") -> Programme:
        lines = {}
        for line in self.account.lines:
            with about(f"{key}.lines.{line.name}"):
                lines[line.name] = self.line(line, terms.terms(line.name))
        parts = tuple(self.together([lines[x.name] for x in block]) for block in self.blocks)
        whole = self.together(list(lines.values()), parts if len(parts) > 1 else ())
        if terms.stop_loss is not None:
            claims, discount = _at_one_discount(whole, list(lines.values()), terms.stop_loss)
            with about(key):
                whole = whole.under(terms.stop_loss, claims, discount, self._dearer)
        return Programme(terms, tuple(lines.values()), whole)

    def line(self, line: Line, terms: LineTermsPlan) -> NetLine:
        key = (line.name, terms.model_dump_json())
        if key not in self._lines:
            gross = self.account.book.subset(line.members)
            covered = CoveredLine(line, self.plan.lines[line.name], gross, terms, self._dearer)
            net = Net(
                gross.mean,
                tuple(covered.treaties),
                covered.net,
                covered.has_variance,
                lambda: self._years(covered),
            )
            if terms.stop_loss is not None:
                net = net.under(terms.stop_loss, net.claims, line.discount, self._dearer)
            self._lines[key] = NetLine(covered, net)
        return self._lines[key]

    def together(self, lines: Sequence[NetLine], independent_parts: tuple[Net, ...] = ()) -> Net:
        if len(lines) == 1:
            return lines[0].net
        nets, books = [line.net for line in lines], [line.net.plain for line in lines]
        plain = None
        if None not in books:
            members = [member for line in lines for member in line.covered.line.members]
            severities = (peril.severity for book in books if book for peril in book.perils)
            plain = self.account.book.subset(members).with_severities(severities)

        def years() -> NetYears:
            total = nets[0].years()
            for net in nets[1:]:
                total = NetYears.joined((total, net.years()))
            return total

        return Net(
            sum(net.gross_mean for net in nets),
            tuple(treaty for net in nets for treaty in net.treaties),
            plain,
            all(net.has_variance for net in nets),
            years,
            independent_parts,
        )

    def _simulate(self, covered: CoveredLine) -> NetYears:
        years, seed = self.plan.analysis.simulated_years, self.plan.seed
        for member in covered.line.members:
            if member not in self._claims:
                self._claims[member] = SimulatedClaims(self.account.book, member, years, seed)
        return covered.through([self._claims[member] for member in covered.line.members])
