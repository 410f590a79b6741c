"""From a programme's terms to its contracts, their prices and the net loss.

Each line is evaluated once for each of its terms, so a search that changes one line pays for one.
Lines that a layer ties together are evaluated as one group.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cachetools import LRUCache, cached

from cedent.aggregate.simulated_loss import SimulatedLoss
from cedent.errors import about
from cedent.evaluation.covered_line import CoveredLine
from cedent.evaluation.covered_lines import CoveredLines, Setting
from cedent.evaluation.net import Net
from cedent.evaluation.placed import Placed
from cedent.evaluation.years import NetYears
from cedent.losses.account import Account, Line
from cedent.losses.book import Book
from cedent.market.treaty import Treaty
from cedent.plan import Plan
from cedent.plan.programmes import LayerPlan, LineTermsPlan, ProgrammePlan
from cedent.scenarios.years import Scenarios
from cedent.treaties.contract import Contract, layer_contract, line_contracts, stop_loss_contract

_MOST_KEPT_BYTES = 400_000_000  # of the simulated years that are kept for reuse


@dataclass(frozen=True, eq=False)
class NetLine:
    covered: CoveredLine
    net: Net
    stop_loss: Treaty | None = None
    contracts: Mapping[Treaty, Contract] = field(default_factory=dict)  # of its own treaties


@dataclass(frozen=True, eq=False)
class Programme:
    terms: ProgrammePlan
    lines: tuple[NetLine, ...]
    net: Net
    stop_loss: Treaty | None = None
    layers: tuple[Placed, ...] = ()  # those of the programme, in the order of its terms
    contracts: Mapping[Treaty, Contract] = field(default_factory=dict)  # of all treaties


class Evaluator:
    """Evaluates programmes on one account. `loading_factor` multiplies no quoted premium."""

    def __init__(self, plan: Plan, account: Account, loading_factor: float = 1.0) -> None:
        self.plan, self.account = plan, account
        self.blocks = account.joined_lines()
        years = plan.analysis.simulated_years
        simulated = Scenarios.simulated(account.book, years, plan.seed)
        self._setting = Setting(account, plan.lines, simulated, loading_factor)
        self._groups: dict[tuple[str, ...], list[NetLine]] = {}
        kept = LRUCache[CoveredLines, dict[str, NetYears]](_MOST_KEPT_BYTES, _bytes_of)
        self._simulated = cached(kept)(lambda group: group.years(simulated))

    def programme(self, terms: ProgrammePlan, key: str = "programme") -> Programme:
        """Evaluate a programme. `key` says where it stands in the plan, for errors."""
        layers = [(x, self._perils_of(x), f"{key}.layers[{i}]") for i, x in enumerate(terms.layers)]
        ties, found = [perils for _, perils, _ in layers], dict[str, NetLine]()
        for group in self.account.grouped(ties):
            own = {line: (terms.terms(line.name), f"{key}.lines.{line.name}") for line in group}
            shared = [layer for layer in layers if self.account.line_of[layer[1][0]] in own]
            found |= {x.covered.line.name: x for x in self._group(own, shared)}
        lines = [found[line.name] for line in self.account.lines]
        blocks = self.account.joined_lines(ties) if ties else self.blocks
        parts = tuple(self.together([found[x.name] for x in block]) for block in blocks)
        whole = self.together(lines, parts if len(parts) > 1 else ())
        placed = _in_stated_order(terms.layers, lines)
        contracts = {treaty: x for line in lines for treaty, x in line.contracts.items()}
        contracts |= {x.treaty: x.contract for x in placed}
        stop_loss = None
        if terms.stop_loss is not None:
            with about(key):
                contract = stop_loss_contract(self.account, terms.stop_loss, [*contracts.values()])
                claims, discount = _at_one_discount(whole, lines, contract)
                factor = self._setting.loading_factor
                whole, stop_loss = whole.with_stop_loss(contract, claims, discount, factor)
            contracts[stop_loss] = contract
        return Programme(terms, tuple(lines), whole, stop_loss, placed, contracts)

    def line(self, line: Line, terms: LineTermsPlan) -> NetLine:
        """Evaluate one line under its own treaties alone."""
        return self._group({line: (terms, "")}, [])[0]

    def together(self, lines: Sequence[NetLine], independent_parts: tuple[Net, ...] = ()) -> Net:
        """Add up lines. A layer over several of them is paid for if all of its lines are there."""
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
            total = nets[0].years(*scenarios)
            for net in nets[1:]:
                total = NetYears.joined((total, net.years(*scenarios)))
            return total.adjusted(whole)

        return Net(
            sum(net.gross_mean for net in nets),
            (*(treaty for net in nets for treaty in net.treaties), *whole),
            book,
            all(net.has_variance for net in nets),
            years,
            independent_parts,
            in_part,
        )

    def _perils_of(self, layer: LayerPlan) -> list[int]:
        named, perils = self.plan.covered_by(layer, None), self.account.book.perils
        return [i for i, x in enumerate(perils) if (x.line, x.name) in named and not x.attritional]

    def _group(
        self,
        lines: Mapping[Line, tuple[LineTermsPlan, str]],
        layers: Sequence[tuple[LayerPlan, list[int], str]],
    ) -> list[NetLine]:
        """Evaluate lines, and the layers that tie them. Each comes with its key in the plan."""
        stated = (*(terms for terms, _ in lines.values()), *(layer[0] for layer in layers))
        known = (*(line.name for line in lines), *(terms.model_dump_json() for terms in stated))
        if known not in self._groups:
            contracts: dict[Contract, str] = {}
            for line, (terms, key) in lines.items():
                with about(key):
                    contracts |= dict.fromkeys(line_contracts(self.account, line, terms), key)
            for layer, perils, key in layers:
                with about(key):
                    contracts[layer_contract(self.account, layer, perils, [*contracts])] = key
            group = CoveredLines(self._setting, list(lines), contracts)
            if group.priced_on is not None:
                self._simulated(group)  # among the kept years, whose number is limited
            self._groups[known] = [self._line(group, x, *own) for x, own in lines.items()]
        return self._groups[known]

    def _line(self, group: CoveredLines, line: Line, terms: LineTermsPlan, key: str) -> NetLine:
        covered = CoveredLine(group, line, terms)

        def years(*scenarios: Scenarios) -> NetYears:
            if scenarios:
                return group.years(scenarios[0], watch_all=True)[line.name]
            simulated: dict[str, NetYears] = self._simulated(group)
            return simulated[line.name]

        shared = {x.treaty: x.recoveries[line.name] for x in covered.shared}
        treaties, contracts = tuple(covered.treaties), {x.treaty: x.contract for x in covered.own}
        net = Net(
            covered.gross.mean, treaties, covered.net, covered.has_variance, years, (), shared
        )
        stop_loss = None
        for contract in group.contracts:
            if contract.basis == "year" and contract.perils == line.members:
                factor = self._setting.loading_factor
                with about(key):
                    net, stop_loss = net.with_stop_loss(contract, net.claims, line.discount, factor)
                contracts[stop_loss] = contract
        return NetLine(covered, net, stop_loss, contracts)


def _bytes_of(lines: Mapping[str, NetYears]) -> int:
    """Return the size of a group's years. The largest still fit, as they are needed most."""
    rows = (x for own in lines.values() for x in (own.before_annual_terms, own.claims, own.loss))
    sums = next(iter(lines.values())).sums.values()
    return min(sum({id(x): x.nbytes for x in (*rows, *sums)}.values()), _MOST_KEPT_BYTES)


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
