"""A real price stands, for the very treaty and the very basis that it was given for."""

import math
from collections.abc import Sequence
from functools import cached_property

from cedent.errors import InputError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import are_priced
from cedent.optimise.quotes.basis import Repricer
from cedent.plan.quotes import QuoteTable
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.treaty import KINDS, Layer, StopLoss, Treaty

_Place = tuple[str, ...]  # a treaty's structure, and that of all that it is net of


def has_real_price(treaty: Treaty) -> bool:
    """Say whether a treaty states a premium, a rate or a commission that somebody gave."""
    return bool(treaty.given_price) and not treaty.assumed


def _places(treaties: Sequence[Treaty], within: Programme) -> tuple[_Place, ...]:
    return tuple((x.structure(), *within.basis_of(x)) for x in treaties)


class RealPrices:
    """Prices programmes for next year: as quoted, else as renewed, else as the offers do."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.table = evaluator, QuoteTable(evaluator.plan)
        self._repricer = Repricer(self.table, evaluator)
        self.quoted = {x.structure() for offer in self.table.offers.values() for x in offer}

    @cached_property
    def _packages(self) -> dict[tuple[_Place, ...], Sequence[Treaty]]:
        """What can only be had whole: each treaty in force, then the cheapest like offer."""
        table, found = self.table, dict[tuple[_Place, ...], Sequence[Treaty]]()
        for treaty in filter(has_real_price, table.in_force):
            found[_places([treaty], table.in_force)] = [self._repricer.renewed(treaty)]
        alike = dict[tuple[_Place, ...], list[tuple[str, int]]]()
        for key, offer in table.offers.items():
            if all(x.has_price and not x.assumed for x in offer):
                alike.setdefault(_places(offer.treaties, table.basis(*key)), []).append(key)
        for places, keys in alike.items():
            cheapest = min(keys, key=self.price_of) if keys[1:] else keys[0]
            found.pop(places, None)  # a later one overrules an earlier one
            found[places] = table.offers[cheapest].treaties
        return found

    def price_of(self, key: tuple[str, int]) -> float:
        """Return the price of an offer, on the basis that it was quoted for."""
        offer, basis = self.table.offers[key], self.table.basis(*key)
        if all(x.line for x in basis):
            basis = basis.only(lambda x: x.line in {y.line for y in offer})
        found = self._evaluator.evaluate(basis, f"quotes.{key[0]}")
        return sum(found.priced(x).price for x in offer)

    def of(self, programme: Programme) -> Programme:
        """Return a programme at next year's prices. With no panel, it is placed as today's is."""
        treaties = [self._offered(x, programme) for x in programme]
        place_of = {x: i for i, x in enumerate(_places(programme.treaties, programme))}
        for places, package in self._packages.items():
            if all(x in place_of for x in places):
                for place, treaty in zip(places, package, strict=True):
                    treaties[place_of[place]] = treaty
        return Programme(tuple(treaties), programme.panel or None)

    def unpriced(self, programme: Programme) -> Programme:
        """Undo `of`: a fixed treaty is as it is in force, and any other as it is on offer."""
        plan, present = self._evaluator.plan, {x.structure(): x for x in self.table.in_force}
        return programme.with_treaties(
            present.get(x.structure(), x)
            if plan.is_fixed(x)
            else at_offered_price(x, self._evaluator)
            for x in programme
        )

    def evaluated(self, programme: Programme, evaluator: Evaluator) -> Evaluation | None:
        """Evaluate treaties that were put together, in a plan's order and at next year's prices.

        None if they do not go together, as by their ranks, or if one has no price.
        """
        perils = {key: place for place, key in enumerate(evaluator.plan.perils)}
        lines = {name: place for place, name in enumerate([*evaluator.plan.lines, None])}

        def place(x: Treaty) -> tuple[float, ...]:
            start = x.priority if isinstance(x, Layer) else 0.0
            return lines[x.line], [*KINDS].index(x.kind), perils[x.scope.perils[0]], *x.order, start

        try:
            found = evaluator.evaluate(self.of(Programme(tuple(sorted(programme, key=place)))))
        except InputError:
            return None
        return found if are_priced(found.treaties) else None

    def _offered(self, treaty: Treaty, programme: Programme) -> Treaty:
        """Return a treaty at the offer's price. One that none prices moves with its basis."""
        is_known = self._repricer.knows(treaty)
        has_moved = is_known and self._repricer.has_moved(treaty, programme)
        offered = at_offered_price(treaty, self._evaluator, has_moved)
        return (
            self._repricer.repriced(treaty, programme)
            if is_known and offered is treaty
            else offered
        )


def repriced(programme: Programme, evaluator: Evaluator) -> Programme:
    """Return one programme at next year's prices."""
    return RealPrices(evaluator).of(programme)


def at_offered_prices(programme: Programme, evaluator: Evaluator) -> Programme:
    """Return a programme as the offers price it, with no regard for real premiums."""
    treaties = tuple(at_offered_price(x, evaluator) for x in programme)
    return Programme(treaties, programme.panel or None)


def at_offered_price(treaty: Treaty, evaluator: Evaluator, if_fixed: bool = False) -> Treaty:
    """Return a treaty at the price on offer. One with none keeps its own, as a fixed one does."""
    plan, prices, account = evaluator.plan, evaluator.prices, evaluator.account
    if plan.is_fixed(treaty) and not if_fixed:
        return treaty
    if isinstance(treaty, StopLoss):
        curve = prices.stop_loss.get(treaty.line)
        is_priced = curve and (treaty.limit or treaty.limit_ratio or not curve.risk_load)
        return treaty.without_price() if is_priced else treaty
    if isinstance(treaty, Layer):
        offers = [x for x in plan.xl_offers(treaty) if x]
        if len(offers) < len(treaty.scope.towers):
            return treaty
        perils = (account.book.perils[i] for i in account.places(treaty.scope.perils))
        endless = (x for x in perils if math.isinf(x.severity.maximum))
        towers = filter(None, (treaty.scope.tower_of((x.line, x.name)) for x in endless))
        has_no_price = any(prices.xl[x].risk_load for x in towers)
        if treaty.limit is None and treaty.has_price and has_no_price:
            return treaty
        return treaty.without_price(**(offers[0].clauses if len(offers) == 1 else {}))
    line = account.line(str(treaty.line))
    if (offer := plan.lines[line.name].proportional) is None:
        return treaty
    ceded = 1 - Cession.of([account.book.perils[i] for i in line.members], treaty).retained_share
    terms = prices.proportional[line.name].terms_for(ceded) | {
        "surplus_lines": treaty.surplus_lines
    }
    terms |= {"loading": offer.loading, **offer.clauses} if offer.clauses else {}
    return treaty.without_price(**terms)
