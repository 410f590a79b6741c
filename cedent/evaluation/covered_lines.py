"""Lines under their contracts on claims and events, each contract with its loss and its price.

A contract's loss is exact, unless it sees what the annual terms of a lower rank leave. Then it is
simulated, with the exact loss before those terms as a control variate.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from cedent.errors import PlanError, about
from cedent.evaluation.placed import Placed
from cedent.evaluation.priced import Treaty
from cedent.evaluation.prices.curve import Stretch, stretches_of
from cedent.evaluation.prices.prices import Prices
from cedent.evaluation.prices.pricing import (
    Pricing,
    layer_pricing,
    own_pricing,
    proportional_pricing,
)
from cedent.evaluation.years import NetYears
from cedent.losses.account import Account, Line
from cedent.losses.annual.distribution import Estimate
from cedent.losses.annual.simulated_loss import Control, SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.profile import ProfileSeverity
from cedent.losses.years.losses import Scenarios
from cedent.numerics import floats
from cedent.plan import Plan
from cedent.plan.programmes import LayerPlan, LineTermsPlan, ProgrammePlan
from cedent.treaties.contract import Contract, by_rank, layer_contract, line_contracts
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss, in_cover
from cedent.treaties.on_distributions import keeps_variance, passages
from cedent.treaties.on_years import Retained, apply
from cedent.words import amount


@dataclass(frozen=True, eq=False)
class Setting:
    """What programmes are evaluated in.

    `loading_factor` multiplies the loadings that treaties state; `prices` have it already. With
    `years_only`, nothing is known of the book but each claim's rate and the `simulated` years.
    """

    account: Account
    prices: Prices
    simulated: Scenarios
    loading_factor: float = 1.0
    years_only: bool = False


def compiled(
    plan: Plan, account: Account, terms: ProgrammePlan, key: str, lines: Sequence[Line] = ()
) -> tuple[Sequence[Line], dict[Contract, str]]:
    """Compile a programme's treaties on these lines, or on all that it names, each with its key."""
    layers = [(x, shared_perils(plan, account, x)) for x in terms.layers]
    if not lines:
        named = {account.line_of[i].name for _, perils in layers for i in perils} | {*terms.lines}
        lines = [line for line in account.lines if line.name in named]
    contracts: dict[Contract, str] = {}
    for line in lines:
        with about(own := key and f"{key}.lines.{line.name}"):
            contracts |= dict.fromkeys(line_contracts(account, line, terms.terms(line.name)), own)
    for place, (layer, perils) in enumerate(layers):
        if account.line_of[perils[0]] in lines:
            with about(own := f"{key}.layers[{place}]"):
                contracts[layer_contract(account, layer, perils, [*contracts])] = own
    return lines, contracts


def shared_perils(plan: Plan, account: Account, layer: LayerPlan) -> list[int]:
    """List the places in the book of the perils that a layer with members covers."""
    named, perils = plan.covered_by(layer, None), account.book.perils
    return [i for i, x in enumerate(perils) if (x.line, x.name) in named and not x.attritional]


class CoveredLines:
    """One line, or several that layers tie together, under all their contracts.

    `contracts` gives each its key in the plan, for errors. Stop losses are left to the evaluator.
    """

    def __init__(
        self, setting: Setting, lines: Sequence[Line], contracts: Mapping[Contract, str]
    ) -> None:
        self._setting, self.account, self.lines = setting, setting.account, lines
        self.contracts = list(contracts)
        self._perils = [member for line in lines for member in line.members]
        self.passages = passages(self.account, self._perils, contracts)
        self.placed: dict[Contract, Placed] = {}
        # The years that pricing needed, if any. They are large, so the first reader takes them.
        self.priced_on: Retained | None = None
        for contract in (x for same in by_rank(contracts) for x in same):
            with about(contracts[contract]):
                self.placed[contract] = self._place(contract)

    def net(self, line: Line) -> Book | None:
        """Return the line's net claims before annual terms; None where layers overlap."""
        sizes = [x for i in line.members if (x := self.passages[i].left) is not None]
        whole = len(sizes) == len(line.members)
        return self.account.book.subset(line.members).with_severities(sizes) if whole else None

    def has_variance(self, line: Line) -> bool:
        """Say whether what the treaties leave of a line has a finite variance."""
        return all(keeps_variance(self.account, i, self.contracts) for i in line.members)

    def years(self, scenarios: Scenarios, watch_all: bool = False) -> dict[str, NetYears]:
        """Return each line's net years, with the premiums and refunds of its own treaties."""
        watched = [x for x, own in self.placed.items() if watch_all or own.treaty.has_clauses]
        if scenarios is self._setting.simulated and self.priced_on is not None:
            retained, self.priced_on = self.priced_on, None
        else:
            retained = self._apply(scenarios, watched)
        treaties = {self.placed[x].treaty: years for x, years in retained.contracts.items()}
        sums = {x: years.yearly_sum * (x.discount * x.index) for x, years in treaties.items()}
        own, found = [x for x in self.placed.values() if not x.contract.is_shared], {}
        for line in self.lines:
            before, claims = retained.before_annual_terms[line.name], retained.claims[line.name]
            net = NetYears(before, claims, claims, sums, line.discount)
            found[line.name] = net.adjusted(x.treaty for x in own if line.name in x.recoveries)
        return found

    def _apply(self, scenarios: Scenarios, watched: Collection[Contract]) -> Retained:
        return apply(self.contracts, scenarios, self.account, self._perils, watched)

    @property
    def _simulated(self) -> Retained:
        if self.priced_on is None:
            self.priced_on = self._apply(self._setting.simulated, self.contracts)
        return self.priced_on

    def _lines_of(self, contract: Contract) -> list[Line]:
        return list(dict.fromkeys(self.account.line_of[i] for i in contract.perils))

    def _seen(self, contract: Contract, unit: float, indexed: bool = True) -> Book:
        """Return the claims that the cover applies to before any annual terms, in one `unit`."""
        sizes = []
        for i in contract.perils:
            line, seen = self.account.line_of[i], self.passages[i].seen[contract]
            factor = unit / (contract.unit(line) if indexed else line.discount)
            sizes.append(seen if factor == 1 else seen.scaled(factor))
        return self.account.book.subset(contract.perils).with_severities(sizes)

    def _place(self, contract: Contract) -> Placed:
        lower = [other for other in self.placed if other.inures_to(contract)]
        lines, is_exact = self._lines_of(contract), not any(x.cover.erodes for x in lower)
        self._require_known_claims(contract, lower)
        shares = self._shares(contract, lower) if lines[1:] else {lines[0]: 1.0}
        index = _averaged(shares, contract.index)
        # Each line's discount counts by its part of what is paid, with the index.
        discount = _averaged(shares, lambda line: line.discount * (contract.index(line) / index))
        unit = discount * index
        claims, cover = self._seen(contract, unit), contract.cover.scaled(unit)
        if lower:
            cover = _clear_of_rounding(cover, claims)
        if self._setting.years_only and (cover.has_annual_terms or contract.terms.clauses):
            sums = self._simulated.contracts[contract].yearly_sum * unit
            loss = LayerLoss(SimulatedLoss(sums, float(sums.mean())), cover)
        else:
            loss = LayerLoss(claims if is_exact else self._yearly_sum(contract, lower, unit), cover)
        stretches, income = stretches_of(claims, cover, discount), 0.0
        if contract.cession is not None:
            income = (lines[0].income or 0.0) * (1 - contract.cession.retained_share)
        pricing = self._pricing(contract, stretches, loss)
        treaty = Treaty(loss, pricing, contract.terms, discount, contract.share, income, index)
        recoveries = {
            line.name: treaty.expected_recovery * share * (contract.unit(line) / unit)
            for line, share in shares.items()
        }
        clause = None
        if index != 1:
            plain = self._seen(contract, discount, indexed=False), contract.cover.scaled(discount)
            clause = loss if is_exact else LayerLoss(claims, cover), LayerLoss(*plain)
        if is_exact:
            return Placed(contract, treaty, claims, recoveries, stretches, clause=clause)
        total_losses = floats(sum(self._simulated.contracts[contract].total_losses.values()))
        return Placed(
            contract,
            treaty,
            None,
            recoveries,
            stretches,
            float((total_losses > 0.5).mean()),
            clause,
        )

    def _exact_parts(self, contract: Contract) -> list[float]:
        """Return each peril's expected part in the cover, undiscounted and before annual terms."""
        return [peril.mean for peril in in_cover(self._seen(contract, 1.0), contract.cover).perils]

    def _parts(self, contract: Contract, lower: Sequence[Contract]) -> dict[Line, Estimate]:
        """Return each line's expected part in the cover, undiscounted."""
        exact, found = dict(zip(contract.perils, self._exact_parts(contract), strict=True)), {}
        for line in self._lines_of(contract):
            mean, error = sum(exact.get(i, 0.0) for i in line.members), 0.0
            cession, unlimited = contract.cession, math.isinf(contract.cover.limit)
            if cession and unlimited and not cession.is_surplus and self.net(line):
                # A quota share takes its share of whatever is left, so its mean needs no years.
                taken = sum(self.placed[x].recoveries[line.name] for x in lower)
                left = self.account.book.subset(line.members).mean - taken
                mean = (1 - cession.retained_share) * left / line.discount
            elif any(x.cover.erodes for x in lower):
                years = self._simulated.contracts[contract]
                gaps = years.parts[line.name] - years.control[line.name]
                mean, error = mean + float(gaps.mean()), float(gaps.std()) / math.sqrt(len(gaps))
            found[line] = Estimate(max(mean, 0.0), error)
        return found

    def _shares(self, contract: Contract, lower: Sequence[Contract]) -> dict[Line, float]:
        """Return each line's share in what a layer over several is expected to pay."""
        weights = {line: part.value for line, part in self._parts(contract, lower).items()}
        if contract.cover.erodes:
            years = self._simulated.contracts[contract]
            paid = {line: float(years.paid[line.name].mean()) for line in weights}
            if math.isinf(contract.cover.annual_limit) and math.isinf(contract.cover.limit):
                # Only the deductible is bounded, so only that is taken from the years.
                unpaid = {x: float(years.parts[x.name].mean()) - paid[x] for x in weights}
                paid = {line: max(weights[line] - unpaid[line], 0.0) for line in weights}
            weights = paid if any(paid.values()) else weights
        total = sum(weights.values())
        return {line: x / total if total else 1 / len(weights) for line, x in weights.items()}

    def _yearly_sum(
        self, contract: Contract, lower: Sequence[Contract], unit: float
    ) -> SimulatedLoss:
        years, claims = self._simulated.contracts[contract], self._seen(contract, unit)
        exact = in_cover(claims, _clear_of_rounding(contract.cover.scaled(unit), claims))
        control = None
        if not self._setting.years_only:
            control = Control(floats(sum(years.control.values())) * unit, annual_loss(exact))
        mean, error = floats(list(self._parts(contract, lower).values())).sum(axis=0).tolist()
        has_variance = math.isfinite(contract.cover.limit) or all(
            keeps_variance(self.account, i, lower) for i in contract.perils
        )
        return SimulatedLoss(
            years.yearly_sum * unit, mean * unit, has_variance, control, error * unit
        )

    def _pricing(
        self, contract: Contract, stretches: Sequence[Stretch], loss: LayerLoss
    ) -> Pricing:
        prices, factor, terms = self._setting.prices, self._setting.loading_factor, contract.terms
        if isinstance(terms, LineTermsPlan):
            assert contract.cession is not None
            (line,), ceded = self._lines_of(contract), 1 - contract.cession.retained_share
            return proportional_pricing(
                terms, prices.proportional.get(line.name), line, ceded, factor
            )
        offered = [(c, x) for x in stretches if (c := prices.xl.get((x.peril.line, x.peril.name)))]
        if terms.has_price or len(offered) < len(stretches):
            return own_pricing(terms, contract.subject_premium, factor)
        return layer_pricing(offered, loss.mean, terms.limit or math.inf)

    def _require_known_claims(self, contract: Contract, lower: Sequence[Contract]) -> None:
        """Refuse a priority or an event limit that claims below a reporting threshold reach."""
        for i in contract.perils:
            shares = (x.cession.retained_share for x in lower if x.cession and i in x.perils)
            least = self.account.book.perils[i].known_from * math.prod(shares)
            least /= contract.unit(self.account.line_of[i])
            what, start, key = "a layer starts", contract.cover.attachment, "priority"
            if contract.cession is not None:
                least *= 1 - contract.cession.retained_share
                what, start, key = (
                    "the proportional treaty stops",
                    contract.cover.limit,
                    "event_limit",
                )
            if start < least * (1 - 1e-9):
                raise PlanError(
                    f"{what} at {amount(start)}, but single claims are known only "
                    f"from {amount(least)} up. Raise its {key}, or import smaller claims."
                )


def _averaged(shares: Mapping[Line, float], figure: Callable[[Line], float]) -> float:
    first, *others = (figure(line) for line in shares)
    if all(other == first for other in others):
        return first
    return sum(share * figure(line) for line, share in shares.items())


def _clear_of_rounding(cover: Cover, claims: Book) -> Cover:
    """Lift a priority by a hair if claims that earlier treaties cut to just that would enter."""
    edges = cover.priority * floats([1.0, 1 + 1e-12])
    for peril in claims.by_event().perils if cover.priority > 0 else ():
        at, above = peril.severity.limited(edges).survival
        # Under an exposure curve only total losses are alike: other piles come from its table.
        is_spread = isinstance(peril.severity, ProfileSeverity) and above > 0
        if at > above * (1 + 1e-6) + 1e-12 and not is_spread:
            return replace(cover, priority=float(edges[1]))
    return cover
