"""From a programme's terms to its contracts, their prices and the net loss.

Each line is evaluated once for each of its terms, so a search that changes one line pays for one.
Lines that a layer ties together are evaluated as one group.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
from cachetools import LRUCache, cached

from cedent.errors import about
from cedent.evaluation.ceded import ceded_treaties, panel_of
from cedent.evaluation.covered_line import CoveredLine
from cedent.evaluation.covered_lines import CoveredLines, Setting, compiled, shared_perils
from cedent.evaluation.evidence import MarketEvidence, market_evidence
from cedent.evaluation.net import Net
from cedent.evaluation.placed import Placed
from cedent.evaluation.priced import Treaty
from cedent.evaluation.prices.prices import Prices
from cedent.evaluation.solvency.cessions import Ceded
from cedent.evaluation.solvency.formula import Formula
from cedent.evaluation.years import NetYears, PackedYears
from cedent.losses.account import Account, Line
from cedent.losses.annual.simulated_loss import SimulatedLoss
from cedent.losses.book import Book
from cedent.losses.events import EventLosses
from cedent.losses.years.losses import Scenarios
from cedent.numerics import Ints
from cedent.plan import Plan
from cedent.plan.programmes import LayerPlan, LineTermsPlan, ProgrammePlan
from cedent.treaties.contract import Contract, stop_loss_contract

# Of the simulated years that are kept for reuse: in all, and for each year of each line. The
# second is room for about ten variants of a line.
_MOST_KEPT_BYTES, _KEPT_BYTES_PER_YEAR = 500_000_000, 300
# Of the lines that are kept with their treaties. A peril's distributions under a treaty take about
# so many bytes, and so many more for each event if it lists them.
_MOST_GROUP_BYTES, _PERIL_BYTES, _EVENT_BYTES = 1_000_000_000, 20_000, 50
_KEPT_SUMS = 16  # of dependent lines: a change elsewhere leaves their variance as it was
_YEARS_FOR_CHOOSING = 30_000  # all programmes meet the same, so their differences are well told


@dataclass(frozen=True, eq=False)
class NetLine:
    """One line under its treaties and any stop loss of its own, with its net loss."""

    covered: CoveredLine
    net: Net
    stop_loss: Treaty | None = None
    contracts: Mapping[Treaty, Contract] = field(default_factory=dict)  # of its own treaties


@dataclass(frozen=True, eq=False)
class Programme:
    """An evaluated programme: its terms, its lines, and the net loss of the account."""

    terms: ProgrammePlan
    lines: tuple[NetLine, ...]
    net: Net
    stop_loss: Treaty | None = None
    layers: tuple[Placed, ...] = ()  # those of the programme, in the order of its terms
    contracts: Mapping[Treaty, Contract] = field(default_factory=dict)  # of all treaties
    ceded: Callable[[], dict[Treaty, Ceded]] = dict  # the same, as the standard formula sees them


class Evaluator:
    """Evaluates programmes on one account. `loading_factor` multiplies no quoted premium.

    `prices` are by default the plan's, with any curve fitted on this account. With `scenarios`,
    every figure of a year's loss comes from those alone.
    """

    def __init__(
        self,
        plan: Plan,
        account: Account,
        loading_factor: float = 1.0,
        prices: Prices | None = None,
        scenarios: Scenarios | None = None,
    ) -> None:
        self.plan, self.account, self.scenarios = plan, account, scenarios
        self.blocks, self.loading_factor = account.joined_lines(), loading_factor
        years = plan.analysis.simulated_years
        simulated = self.years = scenarios or Scenarios.simulated(account.book, years, plan.seed)
        if prices is None and plan.has_flat_prices:
            prices = Prices.stated(plan.lines, plan.market.stop_loss)
        self.unscaled_prices = prices or self.evidence.prices
        self.prices = self.unscaled_prices.scaled(loading_factor)
        self._setting = Setting(account, self.prices, simulated, loading_factor, bool(scenarios))
        self._groups = LRUCache[tuple[str, ...], list[NetLine]](_MOST_GROUP_BYTES, _group_bytes)
        self._sums = LRUCache[tuple[tuple[NetLine, ...], tuple[Net, ...]], Net](_KEPT_SUMS)
        room = min(_MOST_KEPT_BYTES, _KEPT_BYTES_PER_YEAR * simulated.years * len(account.lines))
        # The largest still fit, as they are needed most.
        self._kept = LRUCache[Hashable, PackedYears](room, lambda x: min(x.nbytes, room))
        self._simulated = cached(self._kept)(
            lambda group, watch_all=False: PackedYears(group.years(simulated, watch_all))
        )

    @cached_property
    def years_by_gross_loss(self) -> Ints:
        """The numbers of the simulated years, from the least gross loss to the greatest."""
        return np.argsort(self.programme(ProgrammePlan()).net.years().claims, kind="stable")

    @cached_property
    def evidence(self) -> MarketEvidence:
        """What the plan's quotes and expiring terms say of prices, on this account."""
        setting = Setting(self.account, Prices(), self.years, years_only=bool(self.scenarios))
        return market_evidence(self.plan, setting)

    @cached_property
    def formula(self) -> Formula:
        """The standard formula, for a plan with a section on solvency."""
        return Formula(self.plan, self.account)

    def forget_years(self) -> None:
        """Free the net years that are kept for reuse. They are worked out again if needed."""
        self._kept.clear()

    def for_choosing(self) -> "Evaluator":
        """Return one with fewer and other simulated years than those that are reported."""
        if self.scenarios is not None:
            return self
        years = min(self.plan.analysis.simulated_years, _YEARS_FOR_CHOOSING)
        analysis = self.plan.analysis.model_copy(update={"simulated_years": years})
        plan = self.plan.model_copy(update={"analysis": analysis, "seed": self.plan.seed + 1})
        return Evaluator(plan, self.account, self.loading_factor, self.unscaled_prices)

    def without_least_rates(self) -> "Evaluator":
        """Return one whose layers have no least rate on line."""
        prices = self.unscaled_prices
        if not any(curve.min_rate_on_line for curve in prices.xl.values()):
            return self
        curves = {key: replace(curve, min_rate_on_line=0.0) for key, curve in prices.xl.items()}
        prices = replace(prices, xl=curves)
        return Evaluator(self.plan, self.account, self.loading_factor, prices, self.scenarios)

    def programme(self, terms: ProgrammePlan, key: str = "programme") -> Programme:
        """Evaluate a programme. `key` says where it stands in the plan, for errors."""
        ties = [shared_perils(self.plan, self.account, layer) for layer in terms.layers]
        found: dict[str, NetLine] = {}
        for group in self.account.grouped(ties):
            found |= {x.covered.line.name: x for x in self._group(group, terms, ties, key)}
        lines = [found[line.name] for line in self.account.lines]
        blocks = self.account.joined_lines(ties) if ties else self.blocks
        parts = tuple(self.together([found[x.name] for x in block]) for block in blocks)
        whole = self._added_up(lines, parts if len(parts) > 1 else ())
        if whole is lines[0].net and whole.exact is None:
            whole = replace(whole)  # or the line, which is kept, would hold on to its years
        placed = _in_stated_order(terms.layers, lines)
        contracts = {treaty: x for line in lines for treaty, x in line.contracts.items()}
        contracts |= {x.treaty: x.contract for x in placed}
        stop_loss = None
        if terms.stop_loss is not None:
            with about(key):
                contract = stop_loss_contract(self.account, terms.stop_loss, [*contracts.values()])
                claims, discount = _at_one_discount(whole, lines, contract)
                pricing = self.loading_factor, self.prices.stop_loss.get(None)
                whole, stop_loss = whole.with_stop_loss(contract, claims, discount, *pricing)
            contracts[stop_loss] = contract
        panel = panel_of(self.plan, terms)
        ceded = cache(partial(ceded_treaties, self.account, contracts, placed, panel))
        if self.plan.solvency is not None:
            formula = self.formula
            whole = replace(whole, requirement=cache(lambda: formula.scr([*ceded().values()])))
        return Programme(terms, tuple(lines), whole, stop_loss, placed, contracts, ceded)

    def line(self, line: Line, terms: LineTermsPlan) -> NetLine:
        """Evaluate one line under its own treaties alone."""
        return self._group([line], ProgrammePlan(lines={line.name: terms}), [], "")[0]

    def together(self, lines: Sequence[NetLine], independent_parts: tuple[Net, ...] = ()) -> Net:
        """Add up lines. A layer over several of them is paid for if all of its lines are there."""
        if (key := (tuple(lines), independent_parts)) not in self._sums:
            self._sums[key] = self._added_up(lines, independent_parts)
        return self._sums[key]

    def _added_up(self, lines: Sequence[NetLine], independent_parts: tuple[Net, ...]) -> Net:
        if len(lines) == 1 and not lines[0].covered.shared:
            return lines[0].net
        nets, names = [line.net for line in lines], {line.covered.line.name for line in lines}
        shared = dict.fromkeys(layer for line in lines for layer in line.covered.shared)
        whole = tuple(x.treaty for x in shared if x.recoveries.keys() <= names)
        in_part = {
            x.treaty: sum(net.shared.get(x.treaty, 0.0) for net in nets)
            for x in shared
            if x.treaty not in whole
        }
        books, book = [net.before_annual_terms for net in nets], None
        if None not in books:
            members = [member for line in lines for member in line.covered.line.members]
            severities = (peril.severity for own in books if own for peril in own.perils)
            book = self.account.book.subset(members).with_severities(severities)

        def years(*scenarios: Scenarios) -> NetYears:
            return NetYears.joined(net.years(*scenarios) for net in nets).adjusted(whole)

        return Net(
            sum(net.gross_mean for net in nets),
            (*(treaty for net in nets for treaty in net.treaties), *whole),
            book,
            all(net.has_variance for net in nets),
            years,
            independent_parts,
            in_part,
            self._setting.years_only,
        )

    def _group(
        self, lines: Sequence[Line], terms: ProgrammePlan, ties: Sequence[list[int]], key: str
    ) -> list[NetLine]:
        """Evaluate lines, and the layers that tie them. `ties` are each such layer's perils."""
        pairs = zip(terms.layers, ties, strict=True)
        shared = (layer for layer, perils in pairs if self.account.line_of[perils[0]] in lines)
        stated = (*(terms.terms(line.name) for line in lines), *shared)
        known = (*(line.name for line in lines), *(own.model_dump_json() for own in stated))
        if known not in self._groups:
            group = CoveredLines(
                self._setting, *compiled(self.plan, self.account, terms, key, lines)
            )
            if group.priced_on is not None:
                self._simulated(group)  # among the kept years, whose number is limited
            self._groups[known] = [
                self._line(group, x, terms.terms(x.name), key and f"{key}.lines.{x.name}")
                for x in lines
            ]
        return self._groups[known]

    def _line(self, group: CoveredLines, line: Line, terms: LineTermsPlan, key: str) -> NetLine:
        # With no reference back to the evaluator, its years are freed as soon as it is done with.
        covered, kept, simulated = CoveredLine(group, line, terms), self._simulated, self.years

        def years(*scenarios: Scenarios) -> NetYears:
            if scenarios and scenarios[0] is not simulated:
                return group.years(scenarios[0], watch_all=True)[line.name]
            packed: PackedYears = kept(group, True) if scenarios else kept(group)
            return packed[line.name]

        shared = {x.treaty: x.recoveries[line.name] for x in covered.shared}
        treaties, contracts = tuple(covered.treaties), {x.treaty: x.contract for x in covered.own}
        alone = covered.gross.mean, treaties, covered.net, covered.has_variance, years
        net = Net(*alone, (), shared, self._setting.years_only)
        stop_loss = None
        for contract in group.contracts:
            if contract.basis == "year" and contract.perils == line.members:
                pricing = self.loading_factor, self.prices.stop_loss.get(line.name)
                with about(key):
                    net, stop_loss = net.with_stop_loss(
                        contract, net.claims, line.discount, *pricing
                    )
                contracts[stop_loss] = contract
        return NetLine(covered, net, stop_loss, contracts)


def _group_bytes(lines: Sequence[NetLine]) -> int:
    """Estimate the memory that evaluated lines hold. The largest still fit."""
    size = 0
    for line in lines:
        sizes = [peril.severity for peril in line.covered.gross.perils]
        events = sum(len(x.losses) for x in sizes if isinstance(x, EventLosses))
        stages = 1 + len(line.covered.own) + len(line.covered.shared)
        size += stages * (len(sizes) * _PERIL_BYTES + events * _EVENT_BYTES)
    return min(size, _MOST_GROUP_BYTES)


def _in_stated_order(layers: Sequence[LayerPlan], lines: Sequence[NetLine]) -> tuple[Placed, ...]:
    left = list(dict.fromkeys(layer for line in lines for layer in line.covered.shared))
    return tuple(left.pop([x.contract.terms for x in left].index(terms)) for terms in layers)


def _at_one_discount(
    whole: Net, lines: Sequence[NetLine], stop_loss: Contract
) -> tuple[Book | SimulatedLoss, float]:
    """Return all lines' net claims, valued at the discount of what this stop loss pays.

    Its terms are undiscounted, so a claim that is paid late counts as much as any other.
    """
    claims, own = whole.claims, {x.covered.line.name: x.covered.line.discount for x in lines}
    if len(set(own.values())) == 1:
        return claims, lines[0].covered.line.discount
    years = whole.years()
    discount = years.discount_of(stop_loss.cover)
    if isinstance(claims, Book):
        sizes = (peril.severity.scaled(discount / own[peril.line]) for peril in claims.perils)
        return claims.with_severities(sizes), discount
    mean = discount * sum(x.net.claims_mean / x.covered.line.discount for x in lines)
    return replace(claims, years=years.valued_at(discount), mean=mean), discount
