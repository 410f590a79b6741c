"""The treaties in round figures that one line could place, with an approximation of each.

That is a price and a variance in closed form. It knows the top and the least rate on line,
reinstatements only roughly, and no clause.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from cedent.evaluation.prices.offers import in_force, xl_offer
from cedent.evaluation.prices.pricing import Pricing, margin, offered_pricing
from cedent.losses.book import Peril
from cedent.losses.severity import Payout
from cedent.numerics import Floats, floats
from cedent.optimise.schmitter.optimum import Optima, Optimiser
from cedent.optimise.towers.cutting import LINE_RUNGS, headroom, ladder, tidy, top_of, tower
from cedent.plan import Plan
from cedent.plan.lines import XlOffer
from cedent.plan.programmes import LINE_LAYER_RANK, PROPORTIONAL_KEYS, LayerPlan, LineTermsPlan
from cedent.plan.target import Anchor
from cedent.treaties.contract import covers
from cedent.treaties.index_clause import line_factor
from cedent.treaties.proportional import Cession, line_keeping

_RUNGS_BELOW_TOP = 12  # the priorities at which a cover that is not bought is first tried


class Choice(NamedTuple):
    """One line's terms in round figures: its retention, and a priority for each peril."""

    retention: float  # as the optimiser counts it
    priorities: tuple[float, ...]  # undiscounted, by peril; infinite for no cover

    def distance(self, other: "Choice") -> float:
        """Return the largest ratio between a term of one and of the other."""
        pairs = zip(
            (self.retention, *self.priorities), (other.retention, *other.priorities), strict=True
        )
        return max(
            1.0 if a == b else max(a, b) / min(a, b) if min(a, b) else math.inf for a, b in pairs
        )


class Approximation(NamedTuple):
    """A line's price, variance and means under a choice, without its annual terms."""

    price: float
    variance: float  # without the shocks
    means: Floats  # by peril


@dataclass(frozen=True)
class Tops:
    """The return periods that set where a tower ends if the plan states no top."""

    period: float  # of the top, for claims that have no largest size
    # Where a variance is infinite, compare programmes on claims cut off at this amount.
    horizon: float = math.inf


class PlaceableLine:
    """One line's round retentions and priorities, and the treaties that each choice gives."""

    def __init__(
        self, plan: Plan, optimiser: Optimiser, place: int, tops: Tops, anchor: Anchor | None
    ) -> None:
        self._optimiser, self._place, self._tops = optimiser, place, tops
        self.line = line = optimiser.account.lines[place]
        book, market = optimiser.account.book, optimiser.market
        self._perils = [book.perils[i] for i in line.members]
        self._own = [
            0.0 if math.isinf(p.frequency.h) else book.own_shapes[i] / p.frequency.h**2
            for i, p in zip(line.members, self._perils, strict=True)
        ]
        self._proportional, self._offer = (
            market.proportional[place],
            plan.lines[line.name].proportional,
        )
        self._excess = [market.excess[i] for i in line.members]
        # What 1 in each peril's priority stands for in its claims.
        self._units = [line.discount * market.index(i) for i in line.members]
        self._offers = [xl_offer(plan, peril) for peril in self._perils]
        self._present = in_force(plan, line.name)
        fixed = [p for p, x in zip(self._perils, self._offers, strict=True) if x and x.fixed]
        self._held = [x for x in self._present.layers if any(covers(x, p) for p in fixed)]
        self._anchor = anchor if anchor and anchor.line == line.name else None
        self._retentions = self._retention_rungs()
        self._priorities = [self._priority_rungs(i) for i in range(len(self._perils))]
        self._kept, self._top = cache(self._keep), cache(self._find_top)
        self._cover = cache(self._approximate_cover)
        self.approximate = cache(self._approximate)

    def _retention_rungs(self) -> list[float]:
        offer, anchor, discount = self._proportional, self._anchor, self.line.discount
        if offer is None:
            return [1.0]
        if anchor and anchor.priority is None:
            share = anchor.retained_share or 0.0
            if anchor.surplus_line is not None:
                return [anchor.surplus_line * discount]
            return [share if offer.kind == "quota_share" else line_keeping(self._perils, share)]
        if offer.least == offer.most:
            return [offer.most]
        inner = [percent / 100 for percent in range(1, 96)]  # nobody places less than 5 %
        if offer.kind == "surplus":
            low = offer.least or offer.most * 1e-6
            inner = [
                x * discount for x in ladder(low / discount, offer.most / discount, LINE_RUNGS)
            ]
            # A limit on the share gives a line that is no round figure.
            if inner and self._offer and self._offer.min_retained_share > 0:
                offer = replace(offer, least=inner[0])
            if inner and self._offer and self._offer.max_retained_share < 1:
                offer = replace(offer, most=inner[-1])
        return sorted(
            {offer.least, *(x for x in inner if offer.least < x < offer.most), offer.most}
        )

    def _priority_rungs(self, i: int) -> list[float]:
        excess, offer, anchor, peril = (
            self._excess[i],
            self._offers[i],
            self._anchor,
            self._perils[i],
        )
        if excess is None or offer is None or offer.fixed:
            return [math.inf]
        if anchor and anchor.priority is not None and anchor.peril in (None, peril.name):
            return [anchor.priority]
        discount, least = self._units[i], offer.min_priority
        known = peril.known_from / discount
        low = max(least, known * (1 - 1e-6)) or 1e-4 * peril.severity.mean / discount
        high = offer.max_priority or min(peril.severity.maximum / discount, 1e18)
        bottom = [least] if least >= known else []
        return sorted({*bottom, *ladder(low, high), offer.max_priority or math.inf})

    def nearest(self, optimum: Optima) -> Choice:
        """Return the round terms that lie closest to the optimum's."""

        def closest(rungs: list[float], value: float) -> float:
            return rungs[-1] if math.isinf(value) else min(rungs, key=lambda x: abs(x - value))

        priorities = optimum.priority[list(self.line.members), 0] / self._units
        return self._tidy(
            closest(self._retentions, float(optimum.retention[self._place, 0])),
            [closest(*pair) for pair in zip(self._priorities, priorities.tolist(), strict=True)],
        )

    def _tidy(self, retention: float, priorities: list[float]) -> Choice:
        """Make a choice, in which a priority at or above the top is written as no cover."""
        return Choice(
            retention,
            tuple(
                rungs[-1] if priority >= self._top(retention, i) else priority
                for i, (priority, rungs) in enumerate(
                    zip(priorities, self._priorities, strict=True)
                )
            ),
        )

    def neighbours(self, choice: Choice) -> Iterator[Choice]:
        """Yield the choices that are one rung away in one term, or have one treaty more or less."""
        retention, priorities = choice.retention, list(choice.priorities)
        at = self._retentions.index(retention)
        for other in sorted({*self._retentions[max(at - 1, 0) : at + 2], self._retentions[-1]}):
            if other != retention:
                yield self._tidy(other, priorities)
        for i, (priority, rungs) in enumerate(zip(priorities, self._priorities, strict=True)):
            at = rungs.index(priority)
            others = [*rungs[max(at - 1, 0) : at + 2], rungs[-1]]
            if priority >= (top := self._top(retention, i)):
                reach = min(top, self._top(retention, i, 1000.0))
                others = [x for x in rungs if x < reach][-_RUNGS_BELOW_TOP:]
            for other in sorted(set(others) - {priority}):
                yield self._tidy(retention, [*priorities[:i], other, *priorities[i + 1 :]])

    def treaties(self, choice: Choice) -> int:
        """Count the treaties that a choice buys. A tower counts as one."""
        ceding = choice.retention < self._retentions[-1]
        return ceding + sum(map(math.isfinite, choice.priorities))

    def _proportional_terms(self, retention: float) -> dict[str, Any]:
        if self._offer and self._offer.fixed:
            return {
                key: getattr(self._present, key) for key in self._present.given(PROPORTIONAL_KEYS)
            }
        terms = self._optimiser.proportional(self._place, retention)
        if "surplus_line" in terms:
            terms["surplus_line"] = tidy(terms["surplus_line"])
        if self._offer and self._offer.clauses and LineTermsPlan(**terms).is_proportional:
            terms |= {"loading": self._offer.loading, **self._offer.clauses}
        return terms

    def _keep(self, retention: float) -> list[Peril]:
        terms = LineTermsPlan(**self._proportional_terms(retention))
        kept = Cession.of(self._perils, terms, self.line.discount).kept
        return [replace(p, severity=sizes) for p, sizes in zip(self._perils, kept, strict=True)]

    def _find_top(self, retention: float, i: int, period: float | None = None) -> float:
        if (offer := self._offers[i]) is None or offer.fixed:
            return 0.0
        kept = self._kept(retention)[i]
        return top_of(kept, offer, self._units[i], period or self._tops.period)

    def _edges(self, retention: float, i: int, priority: float) -> list[float]:
        top, offer = self._top(retention, i), self._offers[i]
        if offer is None or priority >= top:
            return []
        return tower(self._kept(retention)[i], offer, self._units[i], priority, top)

    def _approximate_cover(
        self, retention: float, i: int, priority: float
    ) -> tuple[float, float, float]:
        """Return the price of one peril's layers, and the mean and variance that they leave."""
        kept, price = self._kept(retention)[i], 0.0
        held = (
            (x, self.line.discount * line_factor(x.index_clause, self.line)) for x in self._held
        )
        taken = [
            (x.priority * unit, (x.limit or math.inf) * unit, -x.share)
            for x, unit in held
            if covers(x, kept) and x.aggregate_deductible == 0
        ]
        if (offer := self._offers[i]) and (edges := self._edges(retention, i, priority)):
            price, taken = _approximate_tower(kept, offer, floats(edges), self._units[i])
        left = Payout.of_layers(taken, kept=1.0)
        sizes = kept.severity.paid(Payout(left.knots, np.maximum(left.slopes, 0.0)))
        if math.isinf(sizes.second_moment):
            sizes = sizes.capped(self._tops.horizon)
        mean = kept.frequency.mean * sizes.mean
        return price, mean, kept.frequency.mean * sizes.second_moment + self._own[i] * mean**2

    def _approximate(self, choice: Choice) -> Approximation:
        parts = [self._cover(choice.retention, *item) for item in enumerate(choice.priorities)]
        prices, means, variances = floats(parts).T
        ceded = sum(p.mean for p in self._perils) - sum(
            p.mean for p in self._kept(choice.retention)
        )
        loading = self._proportional.loading if self._proportional else 0.0
        return Approximation(
            float(prices.sum()) + margin(ceded, loading), float(variances.sum()), means
        )

    def terms(self, choice: Choice) -> LineTermsPlan:
        """Return the line's treaties under a choice, with each tower cut into layers."""
        layers, proportional = list(self._held), self._proportional_terms(choice.retention)
        # The optimum has its layers after the proportional treaty, whatever rank that is held at.
        rank = proportional.get("inuring", 0)
        for i, (peril, offer) in enumerate(zip(self._perils, self._offers, strict=True)):
            for start, end in pairwise(self._edges(choice.retention, i, choice.priorities[i])):
                assert offer is not None
                limit = tidy(end - start) if math.isfinite(end) else None
                layers.append(
                    LayerPlan(
                        peril=peril.name,
                        priority=start,
                        limit=limit,
                        reinstatements=offer.reinstatements if limit else None,
                        inuring=rank + 1 if rank >= LINE_LAYER_RANK else None,
                        index_clause=offer.index_clause,
                        **offer.clauses,
                    )
                )
        return LineTermsPlan(**proportional, layers=layers)


def _approximate_tower(
    kept: Peril, offer: XlOffer, edges: Floats, discount: float
) -> tuple[float, list[tuple[float, float, float]]]:
    """Return a tower's price, and what each layer takes off a claim, net of reinstatement."""
    starts, limits = edges[:-1] * discount, np.diff(edges) * discount
    below = [kept.severity.moments_to(edge)[0] for edge in (edges * discount).tolist()]
    losses = kept.frequency.mean * np.diff(below)
    rates = (offer.reinstatements or [0.0])[0] / limits
    premiums = np.zeros(len(limits))
    for i, (loss, rate, limit) in enumerate(zip(losses, rates, np.diff(edges), strict=True)):
        loading, least = offered_pricing([offer], [loss], limit)
        premiums[i], _ = Pricing(None, 0.0, loading, least).premium_for(loss, 1 + rate * loss)
    relief = np.minimum(premiums * rates - 1, 0.0)
    if offer.reinstatements is not None:
        # Once its annual limit is used up, a layer does nothing for a further claim.
        for i, (start, limit) in enumerate(zip(starts.tolist(), limits.tolist(), strict=True)):
            relief[i] *= ndtr(headroom(kept, offer, start, limit))
    price = float((premiums * (1 + rates * losses) - losses).sum())
    return price, list(zip(starts.tolist(), limits.tolist(), relief.tolist(), strict=True))
