"""From a programme to its treaties' prices and the net loss.

Each line is evaluated once for each of its terms, so a search that changes one line pays for one.
Lines that a layer ties together are evaluated as one group.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from cachetools import LRUCache, cached

from cedent.errors import about
from cedent.evaluation.covered_lines import CoveredLines, Setting
from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.evidence import MarketEvidence, market_evidence
from cedent.evaluation.net import Net
from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.prices.prices import Prices
from cedent.evaluation.solvency.cessions import ceded_treaties
from cedent.evaluation.solvency.formula import StandardFormula
from cedent.evaluation.years import NetYears, PackedYears
from cedent.losses.account import Account, Line
from cedent.losses.annual.simulated_loss import Control, SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.events import EventLosses
from cedent.losses.years.losses import Losses
from cedent.numerics import Ints, floats
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.treaties.contract import contracts_of
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty

# Of the simulated years that are kept for reuse: in all, and for each year of each line. The
# second is room for about ten variants of a line.
_MOST_KEPT_BYTES, _KEPT_BYTES_PER_YEAR = 500_000_000, 300
# Of the lines that are kept with their treaties. A peril's distributions under a treaty take about
# so many bytes, and so many more for each event if it lists them.
_MOST_GROUP_BYTES, _PERIL_BYTES, _EVENT_BYTES = 1_000_000_000, 20_000, 50
_KEPT_SUMS = 16  # of dependent lines: a change elsewhere leaves their variance as it was
_YEARS_FOR_CHOOSING = 30_000  # all programmes meet the same, so their differences are well told


class Evaluator:
    """Evaluates programmes on one account. `loading_factor` multiplies no quoted premium.

    `prices` are by default the plan's, with any curve fitted on this account.
    """

    def __init__(
        self,
        plan: Plan,
        account: Account,
        loading_factor: float = 1.0,
        prices: Prices | None = None,
    ) -> None:
        self.plan, self.account = plan, account
        self.blocks, self.loading_factor = account.joined_lines(), loading_factor
        years = plan.analysis.simulated_years
        simulated = self.years = Losses.simulated(account.book, years, plan.seed)
        if prices is None and plan.has_flat_prices:
            prices = Prices.stated(plan)
        self.unscaled_prices = prices or self.evidence.prices
        self.prices = self.unscaled_prices.scaled(loading_factor)
        self._setting = Setting(account, self.prices, simulated, loading_factor)
        self._groups = LRUCache[str, list[NetLine]](_MOST_GROUP_BYTES, _group_bytes)
        self._sums = LRUCache[tuple[NetLine, ...], Net](_KEPT_SUMS)
        room = min(_MOST_KEPT_BYTES, _KEPT_BYTES_PER_YEAR * simulated.years * len(account.lines))
        # The largest still fit, as they are needed most.
        self._kept = LRUCache[Hashable, PackedYears](room, lambda x: min(x.nbytes, room))
        self._simulated = cached(self._kept)(
            lambda group, watch_all=False: PackedYears(group.years(simulated, watch_all))
        )

    @cached_property
    def in_force(self) -> Programme:
        """The programme in force, which has no treaty if the plan states none."""
        return self.plan.programme(IN_FORCE)

    @cached_property
    def years_by_gross_loss(self) -> Ints:
        """The numbers of the simulated years, from the least gross loss to the greatest."""
        return np.argsort(self.evaluate(Programme()).net.years().claims, kind="stable")

    @cached_property
    def evidence(self) -> MarketEvidence:
        """What the plan's quotes and expiring terms say of prices, on this account."""
        return market_evidence(self.plan, Setting(self.account, Prices(), self.years))

    @cached_property
    def formula(self) -> StandardFormula:
        """The standard formula, for a plan with a section on solvency."""
        return StandardFormula(self.plan, self.account, [*self.stated(IN_FORCE).ceded().values()])

    def forget_years(self) -> None:
        """Free the net years that are kept for reuse. They are worked out again if needed."""
        self._kept.clear()

    def for_choosing(self) -> "Evaluator":
        """Return one with fewer and other simulated years than those that are reported."""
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
        return Evaluator(self.plan, self.account, self.loading_factor, prices)

    def stated(self, name: str) -> Evaluation:
        """Evaluate one of the plan's own programmes."""
        return self.evaluate(self.plan.programme(name), f"programmes.{name}")

    def evaluate(self, programme: Programme, key: str = "programme") -> Evaluation:
        """Evaluate a programme. `key` says where it stands in the plan, for errors."""
        of_line = defaultdict[str | None, list[Treaty]](list)
        for treaty in programme:
            of_line[treaty.line].append(treaty)
        shared = [x for x in of_line[None] if isinstance(x, Layer)]
        ties = [self.account.places(layer.scope.perils) for layer in shared]
        found: dict[str, NetLine] = {}
        for group in self.account.grouped(ties):
            names = [line.name for line in group]
            treaties = [x for name in names for x in of_line[name]]
            treaties += [x for x in shared if x.scope.lines[0] in names]
            found |= {x.line.name: x for x in self._group(group, treaties, key)}
        lines = [found[line.name] for line in self.account.lines]
        blocks = self.account.joined_lines(ties) if ties else self.blocks
        parts = tuple(self.together([found[x.name] for x in block]) for block in blocks)
        whole = self._added_up(lines, parts if len(parts) > 1 else ())
        if whole is lines[0].net and whole.exact is None:
            whole = replace(whole)  # or the line, which is kept, would hold on to its years
        if any(isinstance(x, StopLoss) for x in of_line[None]):
            whole = whole.with_stop_loss(self._stop_loss(programme, whole, lines, key))
        panel = self.in_force.panel if programme.panel is None else programme.panel
        ceded = cache(partial(ceded_treaties, self.account, whole.treaties, panel))
        if self.plan.solvency is not None:
            whole = replace(whole, requirement=cache(lambda: self.formula.scr([*ceded().values()])))
        return Evaluation(programme, tuple(lines), whole, ceded)

    def line(self, line: Line, treaties: Sequence[Treaty], key: str = "programme") -> NetLine:
        """Evaluate one line under its own treaties alone."""
        return self._group([line], treaties, key)[0]

    def together(self, lines: Sequence[NetLine]) -> Net:
        """Add up lines. A layer over several of them is paid for if all of its lines are there."""
        if (key := tuple(lines)) not in self._sums:
            self._sums[key] = self._added_up(lines, ())
        return self._sums[key]

    def _added_up(self, lines: Sequence[NetLine], independent_parts: tuple[Net, ...]) -> Net:
        if len(lines) == 1 and not lines[0].shared:
            return lines[0].net
        nets, names = [line.net for line in lines], {x.line.name for x in lines}
        shared = dict.fromkeys(layer for line in lines for layer in line.shared)
        whole = tuple(x for x in shared if x.line_shares.keys() <= names)
        in_part = {x: sum(net.shared.get(x, 0.0) for net in nets) for x in shared if x not in whole}
        claims = self.account.book.subset([i for x in lines for i in x.line.members])

        def joined(books: Sequence[Book | None]) -> Book | None:
            sizes = (peril.severity for book in books if book for peril in book.perils)
            return claims.with_severities(sizes) if all(books) else None

        def years(*losses: Losses) -> NetYears:
            return NetYears.joined(net.years(*losses) for net in nets).adjusted(whole)

        book = nominal = joined([net.before_annual_terms for net in nets])
        if any(net.nominal is not net.before_annual_terms for net in nets):
            nominal = joined([net.nominal for net in nets])
        return Net(
            sum(net.gross_mean for net in nets),
            (*(treaty for net in nets for treaty in net.treaties), *whole),
            book,
            nominal,
            lambda: joined([net.first_losses() for net in nets]),
            all(net.has_variance for net in nets),
            years,
            independent_parts,
            in_part,
        )

    def _group(self, lines: Sequence[Line], treaties: Sequence[Treaty], key: str) -> list[NetLine]:
        """Evaluate lines under their treaties and the layers that tie them, unless that is done."""
        known = repr(([line.name for line in lines], [vars(x) for x in treaties]))
        if known not in self._groups:
            group = CoveredLines(self._setting, lines, Programme(tuple(treaties)), key)
            if group.priced_on is not None:
                self._simulated(group)  # among the kept years, whose number is limited
            self._groups[known] = [self._line(group, line) for line in lines]
        return self._groups[known]

    def _line(self, group: CoveredLines, line: Line) -> NetLine:
        # With no reference back to the evaluator, its years are freed as soon as it is done with.
        kept, simulated = self._simulated, self.years

        def years(*losses: Losses) -> NetYears:
            if losses and losses[0] is not simulated:
                return group.years(losses[0], watch_all=True)[line.name]
            packed: PackedYears = kept(group, True) if losses else kept(group)
            return packed[line.name]

        gross, nominal = self.account.book.subset(line.members), group.net(line)
        shared = (x for x in group.treaties if x.treaty.line is None and line.name in x.line_shares)
        net = Net(
            line.discount * gross.mean,
            tuple(x for x in group.treaties if x.treaty.line == line.name),
            nominal and self.account.discounted(nominal),
            nominal,
            partial(group.first_losses, line),
            group.has_variance(line),
            years,
            shared={x: line.discount * x.recovery_of(line.name) for x in shared},
        )
        return NetLine(line, gross, group, net)

    def _stop_loss(
        self, programme: Programme, whole: Net, lines: Sequence[NetLine], key: str
    ) -> PricedTreaty:
        """Price the stop loss on the whole account, in which late payments count too."""
        needed = programme.only(lambda x: isinstance(x, Proportional | StopLoss))
        contracts = contracts_of(self.account, needed, key)
        (contract,) = (x for x in contracts if x.treaty.line is None)
        book = whole.nominal
        is_exact = not any(x.loss.cover.has_annual_terms for x in whole.treaties)
        claims = book if book and is_exact else _simulated_claims(whole, lines, book)
        discount, *others = {x.line.discount for x in lines}
        with about(f"{key}.stop_loss"):
            discount = whole.years().discount_of(contract.cover) if others else discount
            return self._setting.priced_stop_loss(contract, claims, discount)


def _simulated_claims(whole: Net, lines: Sequence[NetLine], book: Book | None) -> SimulatedLoss:
    """Return all lines' nominal net claims. `book` has them before annual terms, if known."""
    years = whole.years()
    mean = sum(x.gross.mean for x in lines) - sum(x.share * x.loss.mean for x in whole.treaties)
    before = years.before_annual_terms
    if book is not whole.before_annual_terms:
        before = floats(sum(x.net.years().before_annual_terms / x.line.discount for x in lines))
    control = Control(before, annual_loss(book)) if book else None
    return SimulatedLoss(years.nominal, mean, whole.has_variance, control)


def _group_bytes(lines: Sequence[NetLine]) -> int:
    """Estimate the memory that evaluated lines hold. The largest still fit."""
    size = 0
    for line in lines:
        sizes = [peril.severity for peril in line.gross.perils]
        events = sum(len(x.losses) for x in sizes if isinstance(x, EventLosses))
        stages = 1 + len(line.net.treaties) + len(line.shared)
        size += stages * (len(sizes) * _PERIL_BYTES + events * _EVENT_BYTES)
    return min(size, _MOST_GROUP_BYTES)
