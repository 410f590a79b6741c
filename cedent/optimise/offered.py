"""One line's cover on offer, as the slices and the search for towers both see it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.curve import PriceCurve, Stretch
from cedent.evaluation.prices.offers import Excess, Market, in_force, xl_offer
from cedent.evaluation.prices.pricing import margin
from cedent.losses.book import Peril
from cedent.losses.discrete import Discrete
from cedent.numerics import floats
from cedent.optimise.kept import Cells, KeptClaims, cells_of
from cedent.optimise.towers.cutting import rounded_top, rounded_up, tidy
from cedent.plan.lines import ReturnPeriod, XlOffer
from cedent.plan.programmes import LINE_LAYER_RANK, PROPORTIONAL_KEYS, LayerPlan, LineTermsPlan
from cedent.treaties.contract import covers, layer_cover
from cedent.treaties.cover import Cover
from cedent.treaties.index_clause import line_factor
from cedent.treaties.proportional import Cession, largest_sum_insured

_FARTHEST_PERIOD = 100_000  # years: of the highest top on claims that have no largest size
_KEPT_RETENTIONS = 64  # of a line, with the claims that each leaves: a search returns to a few


class OfferedXl(NamedTuple):
    """A peril's excess of loss that is not fixed. Amounts are undiscounted."""

    keys: XlOffer
    curve: PriceCurve
    least: float  # priority
    most: float  # priority; if it is finite, the cover must be bought
    highest: float  # top
    may_be_unlimited: bool
    has_free_top: bool
    joins_layers: bool  # where a least rate on line would make a top layer dearer

    def top(self, kept: KeptClaims) -> float:
        """Return the stated top, or else the highest that is on offer."""
        stated, top = self.keys.top, min(rounded_top(kept.largest), self.highest)
        if isinstance(stated, ReturnPeriod):
            return min(top, rounded_up(once_in(kept, stated.return_period), 2))
        if math.isinf(top) and stated is None and not self.may_be_unlimited:
            return rounded_up(once_in(kept, _FARTHEST_PERIOD), 1)
        return min(top, stated or math.inf)


def once_in(kept: KeptClaims, period: float) -> float:
    """Return the kept claim that a year's largest exceeds once in so many years, undiscounted."""
    rate = -math.log1p(-1 / period)
    return kept.exceeded(rate if math.isinf(kept.h) else kept.h * math.expm1(rate / kept.h))


class KeptLine(NamedTuple):
    """A line after its proportional treaty and any fixed layers."""

    price: float
    premium: float
    share: float  # of the expected loss, that the proportional treaty leaves
    claims: Sequence[KeptClaims]  # by peril


class OfferedLine:
    """A line whose retention, a share or an undiscounted surplus line, lies between two limits."""

    def __init__(
        self,
        evaluator: Evaluator,
        market: Market,
        place: int,
        needs_variance: bool = False,
        free_tops: bool = True,
    ) -> None:
        account, plan = evaluator.account, evaluator.plan
        self.line = line = account.lines[place]
        self.perils = [account.book.perils[i] for i in line.members]
        self._evaluator, self._present = evaluator, in_force(plan, line.name)
        self._offer, self._market = plan.lines[line.name].proportional, market.proportional[place]
        self._price = evaluator.prices.proportional.get(line.name)
        # What 1 in each peril's layers stands for in its claims.
        self.units = [line.discount * market.index(i) for i in line.members]
        self.cells = [self._cells(i) for i in line.members]
        offers = [xl_offer(plan, peril) for peril in self.perils]
        fixed = [p for p, x in zip(self.perils, offers, strict=True) if x and x.fixed]
        self.fixed_layers = [x for x in self._present.layers if any(covers(x, p) for p in fixed)]
        self.xl = [
            self._xl(peril, offer, market.excess[i], needs_variance, free_tops)
            for i, peril, offer in zip(line.members, self.perils, offers, strict=True)
        ]
        self.is_surplus = self._market is not None and self._market.kind == "surplus"
        self.whole = largest_sum_insured(self.perils) / line.discount if self.is_surplus else 1.0
        self.least, self.most = self._limits()
        # A cached method would refer back to the line, and keep the evaluator's years from being
        # freed until Python next looks for cycles.
        self._kept = LRUCache[float, KeptLine](_KEPT_RETENTIONS)

    def _cells(self, member: int) -> Cells:
        if (scenarios := self._evaluator.scenarios) is None:
            return cells_of(self._evaluator.account.book.perils[member])
        claims, listed = scenarios.perils[member], scenarios.occurrences(member)
        rates = np.bincount(listed.row, listed.weight, len(claims.amount)) / scenarios.years
        return Cells(claims.amount, claims.sum_insured, rates)

    def _xl(
        self,
        peril: Peril,
        offer: XlOffer | None,
        excess: Excess | None,
        needs_variance: bool,
        free_tops: bool,
    ) -> OfferedXl | None:
        if offer is None or excess is None or offer.fixed:
            return None
        prices, key = self._evaluator.prices, (peril.line, peril.name)
        discount = self.line.discount * excess.index
        curve, (lowest, highest) = prices.xl[key], prices.disputed.get(key, (0.0, math.inf))
        # An unlimited layer would escape the least rate on line, and have nothing to reinstate.
        has_terms = curve.min_rate_on_line > 0 or offer.reinstatements is not None
        unlimited = math.isinf(peril.severity.maximum) and (
            (needs_variance and math.isinf(peril.severity.second_moment)) or not has_terms
        )
        unlimited = unlimited and math.isfinite(curve.risk_charge(Stretch(peril, Cover(0.0))))
        least, most = (tidy(x / discount) for x in (excess.least, excess.most))
        is_free, least = (
            free_tops and offer.top is None and math.isinf(most),
            min(max(least, lowest), most),
        )
        highest = highest if offer.top is None else math.inf
        return OfferedXl(offer, curve, least, most, highest, unlimited, is_free, free_tops)

    def _limits(self) -> tuple[float, float]:
        if self._market is None:
            return 1.0, 1.0
        unit = self.line.discount if self.is_surplus else 1.0
        least, most = self._market.least / unit, min(self._market.most / unit, self.whole)
        if self._price and "surplus_lines" in self._price.terms:
            # So many times a tiny line is no capacity, and a line of zero is no surplus.
            least = min(max(least, 0.01 * self.whole), most)
        if self._price and self._price.treaty and self._price.loading <= 0:
            # Nobody has offered more cover at a loss to the reinsurer than this.
            least = min(max(least, self.retention_of(self._price.treaty)), most)
        if any(layer.premium is not None for layer in self.fixed_layers):
            # Keeping more would pass further losses to a layer whose premium stays the same.
            most = max(min(most, self.retention_of(self._present)), least)
        return least, most

    def retention_of(self, terms: LineTermsPlan) -> float:
        """Return the retention of these terms: the surplus line, or else the share kept."""
        return (
            min(terms.surplus_line or math.inf, self.whole)
            if self.is_surplus
            else terms.retained_share
        )

    @property
    def scales_with_share(self) -> bool:
        """Whether all that is on offer at one share is on offer at another, in proportion."""
        in_amounts = False
        for xl, peril, unit in zip(self.xl, self.perils, self.units, strict=True):
            if xl is None:
                continue
            top = min(xl.keys.top if isinstance(xl.keys.top, float) else math.inf, xl.highest)
            is_short = top * unit * (1 + 1e-9) < peril.severity.maximum
            in_amounts |= xl.least > 0 or xl.most < math.inf or is_short
        limited = self._price is not None and "event_limit" in self._price.terms
        return not (self.is_surplus or in_amounts or limited or self.fixed_layers)

    def terms(
        self, retention: float, layers: Sequence[LayerPlan] = (), clauses: bool = True
    ) -> LineTermsPlan:
        """Return the line's treaties: the proportional one, the fixed layers and these."""
        terms: dict[str, Any] = {}
        if self._offer and self._offer.fixed:
            terms = {x: getattr(self._present, x) for x in self._present.given(PROPORTIONAL_KEYS)}
        elif self._offer and self._price and retention < self.whole * (1 - 1e-9):
            key = "surplus_line" if self.is_surplus and retention > 0 else "retained_share"
            terms = {key: tidy(retention)}
            terms |= self._price.terms_for(self._ceded_share(terms))
            if clauses and self._offer.clauses:
                terms |= {"loading": self._offer.loading, **self._offer.clauses}
            elif not clauses:  # the price that they lead to is that of the offer
                terms = {
                    x: y for x, y in terms.items() if x in (key, "surplus_lines", "event_limit")
                }
        # The layers that are bought act after the proportional treaty, whatever its rank.
        if (rank := terms.get("inuring", 0)) >= LINE_LAYER_RANK:
            layers = [layer.model_copy(update={"inuring": rank + 1}) for layer in layers]
        return LineTermsPlan(**terms, layers=[*self.fixed_layers, *layers])

    def _ceded_share(self, size: dict[str, Any]) -> float:
        lines = self._price.terms.get("surplus_lines") if self._price else None
        terms = LineTermsPlan(**size, surplus_lines=lines if "surplus_line" in size else None)
        return 1 - Cession.of(self.perils, terms, self.line.discount).retained_share

    def kept(self, retention: float) -> KeptLine:
        """Return what the line keeps at this retention, before any layer that can be chosen."""
        if (found := self._kept.get(retention)) is None:
            found = self._kept[retention] = self._keep(retention)
        return found

    def _keep(self, retention: float) -> KeptLine:
        line, terms = self.line, self.terms(retention)
        cession = Cession.of(self.perils, terms, line.discount)
        limit, claims, ceded = (terms.event_limit or math.inf) * line.discount, [], 0.0
        for peril, cells, unit in zip(self.perils, self.cells, self.units, strict=True):
            gross, insured, rate = cells
            kept = gross - np.minimum(gross * (1 - cession.shares(insured)), limit)
            ceded += float((gross - kept) @ rate)
            # A layer behind an annual deductible does little for any one claim.
            held = (x for x in self.fixed_layers if covers(x, peril) and not x.aggregate_deductible)
            units = ((x, line.discount * line_factor(x.index_clause, line)) for x in held)
            parts = (x.share * layer_cover(x).scaled(own).of_claims(kept) for x, own in units)
            left = floats(np.maximum(kept - sum(parts), 0.0))
            largest = cession.split(peril.severity, limit)[1].maximum / unit
            spread = not isinstance(peril.severity, Discrete)
            claims.append(
                KeptClaims(
                    left, rate, peril.frequency.h, unit, largest, spread, unit / line.discount
                )
            )
        share = cession.retained_share
        if self.fixed_layers or (self._offer and self._offer.fixed):
            net = self._evaluator.line(line, terms).net
            return KeptLine(net.price, net.ceded_premium, share, claims)
        price = margin(ceded, self._price.loading) if self._price else 0.0
        premium = (line.income or 0.0) * (1 - share)
        by_commission = terms.commission is not None or terms.sliding_commission is not None
        return KeptLine(
            price, premium if by_commission else max(premium, ceded + price), share, claims
        )
