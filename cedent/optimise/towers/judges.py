"""Two ways to judge a choice of terms: at once and approximately, or in full on its real terms."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial, reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.solvency.cessions import ceded_treaties
from cedent.evaluation.solvency.formula import TreatyEffect
from cedent.losses.book import Book
from cedent.numerics import Floats, floats
from cedent.optimise.criteria import Outcome, RoughOutcome
from cedent.optimise.grid_loss import Counts, GridLoss, NetClaims
from cedent.optimise.kept import KeptClaims
from cedent.optimise.offered import once_in
from cedent.optimise.towers.menu import Menu
from cedent.optimise.towers.options import Choice, Terms, TowerOption
from cedent.treaties.scope import PerilKey

_FAR = 1e25  # beyond any claim
_KEPT_COVERS = 2000  # of about 25 kB each


class Judge(Protocol):
    """Tells the search what a choice of terms costs, and what risk it leaves."""

    def outcome(self, choice: Choice) -> Outcome:
        """Return what a choice costs and leaves."""

    def move_to(self, choice: Choice) -> None:
        """Take note that the next choices will be near this one."""

    def return_loss(self, choice: Choice, line: str | None, period: float) -> float:
        """Return the net loss of this return period, of a line or with None of all lines."""


class InFull:
    """Judges by the evaluation that all programmes get."""

    def __init__(self, menu: Menu, evaluator: Evaluator) -> None:
        self._menu, self._evaluator = menu, evaluator

    def outcome(self, choice: Choice) -> Outcome:
        """Evaluate the choice as a programme on its real terms."""
        return self._evaluator.evaluate(self._menu.programme(choice)).net

    def move_to(self, choice: Choice) -> None:
        """Do nothing, as the evaluator keeps every line that it has seen."""

    def return_loss(self, choice: Choice, line: str | None, period: float) -> float:
        """Return the nominal net loss of a line, or of all, once in so many years."""
        found = self._evaluator.evaluate(self._menu.programme(choice))
        own = (x for x in found.lines if x.line.name == line)
        net, discount = next(((x.net, x.line.discount) for x in own), (found.net, 1.0))
        return net.value_at_risk(1 - 1 / period) / discount


@dataclass(eq=False)
class _NetPeril:
    price: float
    premium: float
    claims: NetClaims  # with the reinstatement premiums that they cause
    kept: KeptClaims | None  # None for claims that are known only as a total
    # Its tower's edges, and the share of each layer that a year's first loss is left with.
    edges: Sequence[float] = ()
    unpaid: Sequence[float] = ()
    seen_later: KeptClaims | None = None  # the events that a tower per risk leaves

    @cached_property
    def _left_of(self) -> tuple[Floats, Floats]:
        """Rising claims, and what is kept of each with the premiums that reinstate the cover."""
        claims = np.minimum([0.0, *self.edges, math.inf], _FAR * np.arange(1, len(self.edges) + 3))
        slopes = floats([1.0, *self.unpaid, 1.0] if self.edges else [1.0])
        return claims, np.append(0.0, (slopes * np.diff(claims)).cumsum())

    def rate_above(self, amount: float) -> float:
        """Return the yearly number of net claims above this nominal amount."""
        if self.kept is None:
            return 0.0
        claims, left = self._left_of
        return self.kept.rate_above(float(np.interp(amount / self.kept.index, left, claims)))

    def left_of(self, claims: Floats) -> Floats:
        """Return the nominal amount that its tower leaves of these claims."""
        assert self.kept is not None
        return self.kept.index * floats(np.interp(claims, *self._left_of))

    @cached_property
    def left(self) -> Floats:
        """The same for each cell."""
        assert self.kept is not None
        return self.left_of(self.kept.amount)


def _largest_kept(perils: tuple[_NetPeril, ...], period: float) -> float:
    """Return the largest net loss in so many years, of one peril or of joined ones."""
    first = perils[0].kept
    assert first is not None
    if not perils[1:]:
        return float(perils[0].left_of(floats(once_in(first, period))))
    left = floats(sum(x.left for x in perils))
    return once_in(KeptClaims(left, first.rate, first.h, 1.0, math.inf, False), period)


def _rate_above(perils: Sequence[_NetPeril], amount: float) -> float:
    """Return the yearly number of net losses above an amount, of one peril or of joined ones."""
    if not perils[1:]:
        return perils[0].rate_above(amount)
    return float(perils[0].claims.rate @ (floats(sum(x.left for x in perils)) > amount))


class _Here(NamedTuple):
    choice: Choice
    costs: Floats  # each line's price and premium
    perils: dict[int, _NetPeril]
    loss: GridLoss
    rates: dict[float, float]  # of net claims above the amounts that were asked for


class ByClaim:
    """Judges as if every treaty acted claim by claim. It knows reinstatements only roughly.

    `level` is that of the highest quantile to be read.
    """

    def __init__(self, menu: Menu, book: Book, level: float) -> None:
        self._menu, self._counts, self._level = menu, Counts(book), level
        self._peril = lru_cache(_KEPT_COVERS)(self._net_peril)
        self._first = lru_cache(_KEPT_COVERS)(_per_risk)
        self._here: _Here | None = None
        self._largest_kept = lru_cache(_KEPT_COVERS)(_largest_kept)
        self._places = {(x.line, x.name): i for i, x in enumerate(book.perils) if not x.attritional}
        self._effect = lru_cache(_KEPT_COVERS)(self._line_effect)

    def outcome(self, choice: Choice) -> Outcome:
        """Estimate the choice's figures, working out only the lines that it changes."""
        if self._here is None:
            self.move_to(choice)
        here = self._here
        assert here is not None
        options, pairs = self._menu.options, enumerate(zip(here.choice, choice, strict=True))
        costs, perils = here.costs.copy(), dict[int, _NetPeril]()
        for place in {options[i].line or 0 for i, (old, new) in pairs if old is not new}:
            own, costs[place] = self._line(place, choice)
            perils |= {i: peril for i, peril in own.items() if peril is not here.perils[i]}
        loss = here.loss.changed({i: x.claims for i, x in perils.items()}) if perils else here.loss

        def rate_above(amount: float) -> float:
            def of(group: Sequence[int], changed: Mapping[int, _NetPeril]) -> float:
                return _rate_above([changed.get(i, here.perils[i]) for i in group], amount)

            groups = self._counts.groups
            if amount not in here.rates:
                here.rates[amount] = sum(of(group, {}) for group in groups)
            hit = dict.fromkeys(groups[self._counts.group_of[i]] for i in perils)
            changes = (of(group, perils) - of(group, {}) for group in hit)
            return max(here.rates[amount] + sum(changes), 0.0)

        def largest_kept(keys: Collection[PerilKey], period: float) -> float:
            places = (self._places[key] for key in keys)
            return self._largest_kept(
                tuple(perils.get(i) or here.perils[i] for i in places), period
            )

        price, premium = costs.sum(axis=0).tolist()
        return RoughOutcome(
            price, premium, loss, rate_above, partial(self._scr, choice), largest_kept
        )

    def _scr(self, choice: Choice) -> float:
        effects = (
            self._effect(i, self._menu.of_line(i, choice)) for i in range(len(self._menu.lines))
        )
        return self._menu.evaluator.formula.requirement(reduce(add, effects)).scr

    def _line_effect(self, place: int, own: Choice) -> TreatyEffect:
        """Return what a line's treaties do to the standard formula, on their real terms."""
        evaluator, line = self._menu.evaluator, self._menu.lines[place].line
        terms = self._menu.line_treaties(place, own)
        # Each is priced after its lower ranks alone, so that a move reuses those that it leaves.
        chains = (
            [*(x for x in terms if x.rank < last.rank or x.inures_to(last)), last] for last in terms
        )
        treaties = [evaluator.line(line, chain).net.treaties[-1] for chain in chains]
        ceded = ceded_treaties(evaluator.account, treaties, evaluator.in_force.panel)
        return evaluator.formula.effect([*ceded.values()], [line])

    def move_to(self, choice: Choice) -> None:
        """Make this choice the one from which the next moves are judged."""
        lines = [self._line(place, choice) for place in range(len(self._menu.lines))]
        perils = {i: peril for own, _ in lines for i, peril in own.items()}
        step = self._here.loss.step if self._here else None
        loss = GridLoss(self._counts, [perils[i].claims for i in sorted(perils)], self._level, step)
        self._here = _Here(choice, floats([cost for _, cost in lines]), perils, loss, {})

    def return_loss(self, choice: Choice, line: str | None, period: float) -> float:
        raise ValueError("only a stop loss asks for this, and that does not act claim by claim")

    def _line(self, place: int, choice: Choice) -> tuple[dict[int, _NetPeril], Sequence[float]]:
        """Return a line's net perils by their place in the book, and its price and premium."""
        line, (first, *towers) = self._menu.lines[place], self._menu.places[place]
        retention, options = choice[first].retention, self._menu.options
        bought = {x.key: (x, choice[i]) for i in towers if isinstance(x := options[i], TowerOption)}
        perils = {
            member: self._peril(place, i, retention, bought.get(member), bought.get(~member))
            for i, member in enumerate(line.line.members)
        }
        kept, own = line.kept(retention), perils.values()
        return perils, (
            kept.price + sum(x.price for x in own),
            kept.premium + sum(x.premium for x in own),
        )

    def _net_peril(
        self,
        place: int,
        peril: int,
        retention: float,
        tower: tuple[TowerOption, Terms] | None,
        beneath: tuple[TowerOption, Terms] | None = None,
    ) -> _NetPeril:
        line = self._menu.lines[place]
        kept, is_total = line.kept(retention).claims[peril], line.perils[peril].attritional
        if beneath is None or not beneath[0].edges(retention, beneath[1]):
            found = _under(kept, retention, tower)
            return replace(found, kept=None) if is_total else found
        first = self._first(beneath, retention)
        assert tower is not None and first.seen_later is not None
        later = line.seen_by(tower[0].xl, peril, first.seen_later)
        second = _under(later, retention, tower)
        # What the tower per risk costs to reinstate stays, whatever follows it.
        costs = first.claims.amount - first.seen_later.worth * first.seen_later.amount
        return replace(
            second,
            price=first.price + second.price,
            premium=first.premium + second.premium,
            claims=NetClaims(second.claims.amount + costs, kept.rate),
        )


def _per_risk(tower: tuple[TowerOption, Terms], retention: float) -> _NetPeril:
    return _under(tower[0].kept(retention), retention, tower)


def _under(
    kept: KeptClaims, retention: float, bought: tuple[TowerOption, Terms] | None
) -> _NetPeril:
    """Return what a tower costs on these losses, and what it leaves of them."""
    if bought is None or not (edges := bought[0].edges(retention, bought[1])):
        whole = kept if kept.seen is None else kept.whole(kept.amount)
        return _NetPeril(0.0, 0.0, NetClaims(kept.worth * kept.amount, kept.rate), whole)
    tower, terms = bought
    (losses, margins), parts = kept.layers(floats(edges), tower.xl.curve), kept.parts(floats(edges))
    limits = np.where(np.isinf(edges[1:]), 0.0, np.diff(edges))
    rates = [tower.reinstatements(terms, *span) for span in pairwise(edges)]
    for i, span in enumerate(pairwise(edges) if kept.seen else ()):
        # The many claims of one event meet the layer's event limit, and its annual one.
        a_year = math.inf if (own := rates[i]) is None else (len(own) + 1) * (span[1] - span[0])
        parts[i] = np.minimum(parts[i], min(tower.xl.usual.event_limit(*span) or math.inf, a_year))
        paid = kept.worth * float(parts[i] @ kept.rate) / (losses[i] or 1.0)
        losses[i], margins[i] = paid * losses[i], paid**tower.xl.curve.power * margins[i]
    # The share of the premium that each unit of a claim costs to reinstate.
    firsts = floats([x[0] if x else 0.0 for x in rates]) / kept.index
    per_unit = np.divide(firsts, limits, out=np.zeros_like(limits), where=limits > 0)
    received = 1 + per_unit * losses
    premiums = np.maximum((losses + margins) / received, tower.xl.curve.min_rate_on_line * limits)
    first_relief = np.maximum(1 - premiums * per_unit, 0.0)
    relief = first_relief.copy()
    for i in np.flatnonzero(limits).tolist():
        # Once its annual limit is used up, a layer does nothing for a further claim.
        if (own := rates[i]) is not None:
            relief[i] *= ndtr(kept.headroom(edges[i], limits[i], len(own) + 1))
    net = NetClaims(kept.worth * (kept.amount - relief @ parts), kept.rate)
    costs = float((premiums * received - losses).sum()), float(premiums.sum())
    if kept.seen is None:
        return _NetPeril(*costs, net, kept, edges, (1 - first_relief).tolist())
    first, later = (kept.amount - x @ parts for x in (first_relief, np.ones(len(parts))))
    return _NetPeril(*costs, net, kept.whole(first), seen_later=kept.whole(np.maximum(later, 0.0)))
