"""Lines under their own contracts and the layers that tie them, each with its loss and its price.

A contract's loss is exact, unless it sees what the annual terms of a lower rank leave. Then it is
simulated, with the exact loss before those terms as a control variate.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from cedent.errors import PlanError, about
from cedent.evaluation.priced import PricedTreaty, SumKey
from cedent.evaluation.prices.curve import Stretch, stretches_of, towers_of
from cedent.evaluation.prices.prices import Prices
from cedent.evaluation.prices.pricing import (
    Pricing,
    layer_pricing,
    own_pricing,
    proportional_pricing,
    stop_loss_pricing,
)
from cedent.evaluation.years import NetYears
from cedent.losses.account import Account, Line
from cedent.losses.annual.distribution import Estimate
from cedent.losses.annual.simulated_loss import Control, SimulatedLoss, annual_loss
from cedent.losses.book import Book
from cedent.losses.profile import ProfileSeverity
from cedent.losses.years.losses import Losses
from cedent.numerics import Floats, floats
from cedent.plan.lines import peril_label
from cedent.treaties.contract import Contract, borne_by_lines, contracts_of
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss, in_cover
from cedent.treaties.ledger import Ledger, apply
from cedent.treaties.on_distributions import Passage, keeps_variance, passages
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional, StopLoss
from cedent.words import amount

_LEAST_STOP_LOSS = 0.005  # of the expected claims


@dataclass(frozen=True, eq=False)
class Setting:
    """The account, prices and simulated years that all evaluations share.

    `loading_factor` multiplies the loadings that treaties state; `prices` have it already.
    """

    account: Account
    prices: Prices
    simulated: Losses
    loading_factor: float = 1.0

    def priced_stop_loss(
        self, contract: Contract, claims: Book | SimulatedLoss, discount: float
    ) -> PricedTreaty:
        """Price a stop loss on these nominal net claims."""
        terms, loss = contract.treaty, LayerLoss(claims, contract.cover)
        assert isinstance(terms, StopLoss)
        _require_amounts(terms, claims.mean)
        pricing = own_pricing(terms, contract.subject_premium, self.loading_factor)
        if (curve := self.prices.stop_loss.get(terms.line)) is not None and not terms.has_price:
            pricing = stop_loss_pricing(curve, loss)
        shares = {} if terms.line is None else {terms.line: 1.0}
        return PricedTreaty(contract, loss, pricing, discount, line_shares=shares)


class CoveredLines:
    """One line, or several that layers tie together, under their own treaties.

    `key` says where the programme stands in the plan, for errors.
    """

    def __init__(
        self, setting: Setting, lines: Sequence[Line], programme: Programme, key: str
    ) -> None:
        self._setting, self.account, self.lines = setting, setting.account, lines
        self.contracts = contracts_of(self.account, programme, key, self._borne(programme, key))
        self._perils = [member for line in lines for member in line.members]
        self.passages = passages(self.account, self._perils, self.contracts)
        self._priced: dict[Contract, PricedTreaty] = {}
        # The years that pricing needed, if any. They are large, so the first reader takes them.
        self.priced_on: Ledger | None = None
        keyed = zip(self.contracts, programme.keyed(key), strict=True)
        for contract, (own_key, _) in sorted(keyed, key=lambda pair: pair[0].treaty.order):
            lower = [other for other in self._priced if other.inures_to(contract)]
            price = self._stop_loss if contract.is_stop_loss else self._on_single_losses
            with about(own_key):
                self._priced[contract] = price(contract, lower)
        self.treaties = [self._priced[x] for x in self.contracts]  # in the programme's order

    def _borne(self, programme: Programme, key: str) -> dict[str, float]:
        """Price the layers for common account, as the proportional treaties depend on that."""
        common = [x for x in programme.layers if x.common_account]
        first = programme.only(lambda x: x in common or any(map(x.inures_to, common)))
        if not common or first == programme:
            return {}
        priced = CoveredLines(self._setting, self.lines, first, key).treaties
        return borne_by_lines(self.account, {x.contract: x.premium for x in priced})

    def net(self, line: Line) -> Book | None:
        """Return the line's net claims before annual terms; None where layers overlap."""
        sizes = [x for i in line.members if (x := self.passages[i].left) is not None]
        whole = len(sizes) == len(line.members)
        return self.account.book.subset(line.members).with_severities(sizes) if whole else None

    def first_losses(self, line: Line) -> Book | None:
        """Return the same for the year's first loss: after annual deductibles, and reinstated."""
        sizes = [x for i in line.members if (x := self._first_passages[i].left) is not None]
        whole = len(sizes) == len(line.members)
        return self.account.book.subset(line.members).with_severities(sizes) if whole else None

    @cached_property
    def _first_passages(self) -> dict[int, Passage]:
        contracts = [self._as_first_loss(x) for x in self.treaties]
        if contracts == self.contracts:
            return self.passages
        return passages(self.account, self._perils, contracts)

    def _as_first_loss(self, priced: PricedTreaty) -> Contract:
        """Return a layer as one with no annual terms, that pays the same of a year's first loss."""
        contract, cover = priced.contract, priced.contract.cover
        paid = priced.loss.cover.paid_reinstatements
        rate = paid[0][2] if paid and cover.reinstatements and cover.reinstatements[0] else 0.0
        if not isinstance(contract.treaty, Layer) or not (rate or cover.aggregate_deductible):
            return contract
        # A later proportional treaty takes its share of the loss, but none of that premium.
        later = (x.cession for x in self.contracts if x.cession and contract.inures_to(x))
        kept = math.prod(x.retained_share for x in later) or 1.0
        deductible = min(cover.aggregate_deductible, cover.limit)
        first = Cover(
            cover.priority + deductible,
            cover.limit - deductible,
            franchise=cover.franchise,
            event_limit=cover.event_limit - deductible,
        )
        share = contract.share * (1 - priced.premium * rate / kept) * (first.limit > 0)
        return replace(contract, cover=first, share=share)

    def has_variance(self, line: Line) -> bool:
        """Say whether what the treaties leave of a line has a finite variance."""
        return all(keeps_variance(self.account, i, self.contracts) for i in line.members)

    def years(self, losses: Losses, watch_all: bool = False) -> dict[str, NetYears]:
        """Return each line's net years, with the premiums and refunds of its own treaties."""
        if losses is self._setting.simulated and self.priced_on is not None:
            ledger, self.priced_on = self.priced_on, None
        else:
            watched = [x.contract for x in self.treaties if watch_all or x.depends_on_year]
            ledger = apply(self.contracts, losses, self.account, self._perils, watched)
        sums: dict[SumKey, Floats] = {}
        for contract, entry in ledger.entries.items():
            sums[priced := self._priced[contract]] = entry.yearly_sum
            sums |= {} if entry.reinstated is None else {priced.by_time: entry.reinstated}
        return {
            line.name: NetYears.of_line(ledger, line, sums).adjusted(
                x for x in self.treaties if x.treaty.line == line.name
            )
            for line in self.lines
        }

    @property
    def _simulated(self) -> Ledger:
        if self.priced_on is None:
            years, every = self._setting.simulated, self.contracts
            self.priced_on = apply(every, years, self.account, self._perils, every)
        return self.priced_on

    def _timed(self, contract: Contract) -> tuple[Floats, Floats]:
        """Simulate a layer's yearly sums, and its reinstatements by time."""
        needed = [x for x in self.contracts if x.treaty.order <= contract.treaty.order]
        entry = apply(needed, self._setting.simulated, self.account, self._perils).entries[contract]
        assert entry.reinstated is not None
        return entry.yearly_sum, entry.reinstated

    def _lines_of(self, contract: Contract) -> list[Line]:
        return list(dict.fromkeys(self.account.line_of[i] for i in contract.perils))

    def _seen(self, contract: Contract, index: float | None = None) -> Book:
        """Return the claims that the cover applies to before any annual terms.

        With an `index`, each line's claims are as if its own index were that.
        """
        sizes = [self.passages[i].seen[contract] for i in contract.perils]
        if index is not None:
            pairs = zip(contract.perils, sizes, strict=True)
            sizes = [x.scaled(index / contract.index(self.account.line_of[i])) for i, x in pairs]
        return self.account.book.subset(contract.perils).with_severities(sizes)

    def _stop_loss(self, contract: Contract, lower: Sequence[Contract]) -> PricedTreaty:
        (line,) = self._lines_of(contract)
        book = self.net(line)
        if book and not any(x.cover.has_annual_terms for x in lower):
            return self._setting.priced_stop_loss(contract, book, line.discount)
        ledger = self._simulated
        claims = SimulatedLoss(
            ledger.entries[contract].yearly_sum,
            self._left(line, lower),
            all(keeps_variance(self.account, i, lower) for i in line.members),
            Control(ledger.before_annual_terms[line.name], annual_loss(book)) if book else None,
        )
        return self._setting.priced_stop_loss(contract, claims, line.discount)

    def _left(self, line: Line, lower: Sequence[Contract]) -> float:
        """Return the expected claims that these contracts leave of a line."""
        taken = sum(self._priced[x].recovery_of(line.name) for x in lower)
        return self.account.book.subset(line.members).mean - taken

    def _on_single_losses(self, contract: Contract, lower: Sequence[Contract]) -> PricedTreaty:
        lines, is_exact = self._lines_of(contract), not any(x.cover.erodes for x in lower)
        self._require_known_claims(contract, lower)
        self._require_events(contract)
        shares = self._shares(contract, lower) if lines[1:] else {lines[0]: 1.0}
        index = _averaged(shares, contract.index)
        shares = {line: x * (contract.index(line) / index) for line, x in shares.items()}
        claims, cover = self._seen(contract, index), contract.cover.scaled(index)
        if lower:
            cover = _clear_of_rounding(cover, claims)
        if is_exact:
            loss = LayerLoss(claims, cover)
        else:
            loss = LayerLoss(self._yearly_sum(contract, lower, index), cover)
        stretches, clause, total_loss_chance = stretches_of(claims, cover), None, 0.0
        if index != 1:
            plain = LayerLoss(self._seen(contract), contract.cover)
            clause = loss if is_exact else LayerLoss(claims, cover), plain
        if not is_exact:
            total_losses = floats(sum(self._simulated.entries[contract].total_losses.values()))
            total_loss_chance = float((total_losses > 0.5).mean())
        return PricedTreaty(
            contract,
            loss,
            self._pricing(contract, stretches, loss),
            _averaged(shares, lambda line: line.discount),
            index,
            {line.name: share for line, share in shares.items()},
            claims if is_exact else None,
            stretches,
            total_loss_chance,
            clause,
            partial(self._timed, contract) if contract.pro_rata_time else None,
        )

    def _exact_parts(self, contract: Contract) -> list[float]:
        """Return each peril's expected part in the cover, before any index and annual terms."""
        return [peril.mean for peril in in_cover(self._seen(contract, 1.0), contract.cover).perils]

    def _parts(self, contract: Contract, lower: Sequence[Contract]) -> dict[Line, Estimate]:
        """Return each line's expected part in the cover, before any index."""
        exact, found = dict(zip(contract.perils, self._exact_parts(contract), strict=True)), {}
        for line in self._lines_of(contract):
            mean, error = sum(exact.get(i, 0.0) for i in line.members), 0.0
            cession, unlimited = contract.cession, math.isinf(contract.cover.limit)
            if cession and unlimited and not cession.is_surplus and self.net(line):
                # A quota share takes its share of whatever is left, so its mean needs no years.
                mean = (1 - cession.retained_share) * self._left(line, lower)
            elif any(x.cover.erodes for x in lower):
                years = self._simulated.entries[contract]
                gaps = years.parts[line.name] - years.control[line.name]
                mean, error = mean + float(gaps.mean()), float(gaps.std()) / math.sqrt(len(gaps))
            found[line] = Estimate(max(mean, 0.0), error)
        return found

    def _shares(self, contract: Contract, lower: Sequence[Contract]) -> dict[Line, float]:
        """Return each line's share in what a layer over several is expected to pay."""
        weights = {line: part.value for line, part in self._parts(contract, lower).items()}
        if contract.cover.erodes:
            years = self._simulated.entries[contract]
            paid = {line: float(years.paid[line.name].mean()) for line in weights}
            if math.isinf(contract.cover.annual_limit) and math.isinf(contract.cover.limit):
                # Only the deductible is bounded, so only that is taken from the years.
                unpaid = {x: float(years.parts[x.name].mean()) - paid[x] for x in weights}
                paid = {line: max(weights[line] - unpaid[line], 0.0) for line in weights}
            weights = paid if any(paid.values()) else weights
        total = sum(weights.values())
        return {line: x / total if total else 1 / len(weights) for line, x in weights.items()}

    def _yearly_sum(
        self, contract: Contract, lower: Sequence[Contract], index: float
    ) -> SimulatedLoss:
        years, claims = self._simulated.entries[contract], self._seen(contract, index)
        exact = in_cover(claims, _clear_of_rounding(contract.cover.scaled(index), claims))
        control = Control(floats(sum(years.control.values())) * index, annual_loss(exact))
        mean, error = floats(list(self._parts(contract, lower).values())).sum(axis=0).tolist()
        has_variance = math.isfinite(contract.cover.limit) or all(
            keeps_variance(self.account, i, lower) for i in contract.perils
        )
        return SimulatedLoss(
            years.yearly_sum * index, mean * index, has_variance, control, error * index
        )

    def _pricing(
        self, contract: Contract, stretches: Sequence[Stretch], loss: LayerLoss
    ) -> Pricing:
        prices, factor, terms = self._setting.prices, self._setting.loading_factor, contract.treaty
        if isinstance(terms, Proportional):
            assert contract.cession is not None
            offer, ceded = (
                prices.proportional.get(str(terms.line)),
                1 - contract.cession.retained_share,
            )
            return proportional_pricing(terms, offer, contract.subject_premium, ceded, factor)
        towers = towers_of(terms, stretches)
        offered = [(prices.xl[key], x) for key, x in towers.items() if key in prices.xl]
        if terms.has_price or len(offered) < len(towers):
            return own_pricing(terms, contract.subject_premium, factor)
        return layer_pricing(offered, loss.mean, terms.limit or math.inf)

    def _require_events(self, contract: Contract) -> None:
        """Refuse terms on events where the model has only single claims."""
        terms, perils = contract.treaty, [self.account.book.perils[i] for i in contract.perils]
        if not isinstance(terms, Layer):
            return
        for peril in (x for x in perils if x.hides_events and terms.counts_by_event):
            raise PlanError(
                f"{peril_label(peril.line, peril.name)} is modelled claim by claim, although some "
                "share an event. Write this layer into one of the plan's programmes. If the "
                'claims follow a curve or stated figures, also add a peril with per = "event".'
            )
        if terms.min_risks and not any(x.per_event for x in perils):
            raise PlanError(
                "min_risks: it would never pay, as each claim of its perils is an event of its "
                'own. Import the claims\' event_id, give the peril per = "event", or remove it.'
            )

    def _require_known_claims(self, contract: Contract, lower: Sequence[Contract]) -> None:
        """Refuse a priority or an event limit that claims below a reporting threshold reach."""
        for i in contract.perils:
            shares = (x.cession.retained_share for x in lower if x.cession and i in x.perils)
            least = self.account.book.perils[i].known_from * math.prod(shares)
            least /= contract.index(self.account.line_of[i])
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


def _require_amounts(terms: StopLoss, expected: float) -> None:
    """Refuse amounts of a stop loss that are so small beside the claims that they are ratios."""
    if 0 < (terms.priority or 0.0) + (terms.limit or 0.0) < _LEAST_STOP_LOSS * expected:
        stated = (f"{x} = {amount(getattr(terms, x))}" for x in terms.given(["priority", "limit"]))
        raise PlanError(
            f"{' and '.join(stated)} is next to nothing beside expected claims of "
            f"{amount(expected)}. Its priority and limit are amounts, not ratios or thousands. For "
            "shares of the premium, write priority_ratio and limit_ratio."
        )
