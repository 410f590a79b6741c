"""One line's cover on offer, as the slices and the search for towers both see it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from cedent.errors import PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.curve import PriceCurve, Stretch
from cedent.evaluation.prices.offers import Excess, Market, UsualTerms, excess_of, leading_basis
from cedent.losses.book import Peril
from cedent.losses.discrete import Discrete
from cedent.losses.risks import Risks
from cedent.numerics import Floats, floats, shares
from cedent.optimise.criteria import Criterion
from cedent.optimise.kept import ClaimCells, KeptClaims, cells_of
from cedent.optimise.real_prices import repriced
from cedent.optimise.towers.cutting import rounded_top, rounded_up, tidy
from cedent.plan.lines import ReturnPeriod, XlOffer, peril_key
from cedent.results.programmes import PerilRetention, Retention
from cedent.treaties.contract import layer_cover
from cedent.treaties.cover import Cover
from cedent.treaties.index_clause import line_factor
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession, largest_sum_insured
from cedent.treaties.scope import Per, PerilKey
from cedent.treaties.treaty import LINE_LAYER_RANK, Layer, Proportional, Treaty

_FARTHEST_PERIOD = 100_000  # years: of the highest top on claims that have no largest size
_KEPT_RETENTIONS = 64  # of a line, with the claims that each leaves: a search returns to a few


class Tops(NamedTuple):
    """Where towers end that are shaped as Schmitter's are, if the plan states no top."""

    period: float  # of the top, for claims that have no largest size
    # Where a variance is infinite, programmes are compared on claims that are cut off here.
    horizon: float = math.inf


class Tower(NamedTuple):
    """One peril's cover, from its priority to its top."""

    priority: float
    top: float


class OfferedXl(NamedTuple):
    """A peril's excess of loss that is not fixed."""

    keys: XlOffer
    usual: UsualTerms
    curve: PriceCurve
    least: float  # priority
    most: float  # priority; if it is finite, the cover must be bought
    highest: float  # top
    may_be_unlimited: bool
    has_free_top: bool
    tops: Tops | None
    tower: PerilKey
    per: Per
    terms: Mapping[str, Any]  # that say what each of its layers covers

    def top(self, kept: KeptClaims) -> float:
        """Return the stated top, or else the highest that is on offer."""
        stated, top = self.keys.top, min(rounded_top(kept.largest), self.highest)
        if isinstance(stated, ReturnPeriod):
            return min(top, rounded_up(once_in(kept, stated.return_period), 2))
        if math.isinf(top) and stated is None and self.tops is not None:
            period = self.tops.period
            return rounded_up(once_in(kept, period), 2) if math.isfinite(period) else top
        if math.isinf(top) and stated is None and not self.may_be_unlimited:
            return rounded_up(once_in(kept, _FARTHEST_PERIOD), 1)
        return min(top, stated or math.inf)


def once_in(kept: KeptClaims, period: float) -> float:
    """Return the kept claim that a year's largest exceeds once in so many years."""
    rate = -math.log1p(-1 / period)
    return kept.exceeded(rate if math.isinf(kept.h) else kept.h * math.expm1(rate / kept.h))


class KeptLine(NamedTuple):
    """A line after its proportional treaty and any fixed layers."""

    price: float
    premium: float
    share: float  # of the expected loss, that the proportional treaty leaves
    claims: Sequence[KeptClaims]  # by peril, as its leading tower sees them
    beneath: Mapping[int, KeptClaims]  # as a tower per risk does that acts before that one


class OfferedLine:
    """A line whose retention, a share or a surplus line, lies between two limits."""

    def __init__(
        self,
        evaluator: Evaluator,
        market: Market,
        place: int,
        needs_variance: bool = False,
        tops: Tops | None = None,
    ) -> None:
        account, plan = evaluator.account, evaluator.plan
        self.line = line = account.lines[place]
        self.perils = [account.book.perils[i] for i in line.members]
        self._evaluator, self._present = evaluator, evaluator.in_force.proportional(line.name)
        self._offer, self._market = plan.lines[line.name].proportional, market.proportional[place]
        self._price = evaluator.prices.proportional.get(line.name)
        self.indices = [market.index(i) for i in line.members]  # of the layers on each peril
        self.cells = [self._cells(i, tops.horizon if tops else math.inf) for i in line.members]
        present = (x for x in evaluator.in_force.layers if x.line == line.name)
        self.fixed_layers = [x for x in present if plan.is_fixed(x)]
        self.xl: list[OfferedXl | None] = []
        self.beneath: dict[int, OfferedXl] = {}  # by the peril's place in the line
        for own, peril in enumerate(self.perils):
            per, excess = leading_basis(plan, peril), market.excess[line.members[own]]
            self.xl.append(self._xl(peril, per, excess, needs_variance, tops))
            excess = excess_of(plan, line, peril, "risk") if per == "event" else None
            if xl := self._xl(peril, "risk", excess, False, tops):
                self.beneath[own] = xl
        self.is_surplus = self._market is not None and self._market.kind == "surplus"
        self.whole = largest_sum_insured(self.perils) if self.is_surplus else 1.0
        self.least, self.most = self._limits()
        # A cached method would refer back to the line, and keep the evaluator's years from being
        # freed until Python next looks for cycles.
        self._kept = LRUCache[float, KeptLine](_KEPT_RETENTIONS)
        self._gross_risks: dict[int, Risks] = {}

    @property
    def offers(self) -> list[OfferedXl]:
        """All its excess of loss that is not fixed."""
        return [*filter(None, self.xl), *self.beneath.values()]

    def _cells(self, member: int, horizon: float) -> ClaimCells:
        peril = self._evaluator.account.book.perils[member]
        is_cut = math.isinf(peril.severity.second_moment)
        return cells_of(peril.with_severity(peril.severity.capped(horizon)) if is_cut else peril)

    def _xl(
        self,
        peril: Peril,
        per: Per,
        excess: Excess | None,
        needs_variance: bool,
        tops: Tops | None,
    ) -> OfferedXl | None:
        keys = self._evaluator.plan.lines[peril.line].all_perils[peril.name]
        if excess is None or (offer := keys.offer(per)) is None or offer.fixed:
            return None
        prices, key = self._evaluator.prices, keys.tower((peril.line, peril.name), per)
        is_plain = per == ("event" if keys.per_event else "risk") and not (keys.xl and keys.cat_xl)
        terms = {"peril": peril.name} | ({} if is_plain else {"per": per})
        curve, (lowest, highest) = prices.xl[key], prices.disputed.get(key, (0.0, math.inf))
        # An unlimited layer would escape the least rate on line, and have nothing to reinstate.
        usual = UsualTerms(self._evaluator.plan, offer, [key])
        has_terms = curve.min_rate_on_line > 0 or usual.reinstatements(1e29, math.inf) is not None
        unlimited = math.isinf(peril.severity.maximum) and (
            (needs_variance and math.isinf(peril.severity.second_moment)) or not has_terms
        )
        unlimited = unlimited and math.isfinite(curve.risk_charge(Stretch(peril, Cover(0.0))))
        least, most = min(max(tidy(excess.least), lowest), excess.most), excess.most
        is_free = tops is None and offer.top is None and math.isinf(most)
        highest = highest if offer.top is None else math.inf
        return OfferedXl(
            offer, usual, curve, least, most, highest, unlimited, is_free, tops, key, per, terms
        )

    def _limits(self) -> tuple[float, float]:
        if self._market is None:
            return 1.0, 1.0
        least, most = self._market.least, min(self._market.most, self.whole)
        if self._price and "surplus_lines" in self._price.terms:
            # So many times a tiny line is no capacity, and a line of zero is no surplus.
            least = min(max(least, 0.01 * self.whole), most)
        if self._price and self._price.treaty and self._price.loading <= 0:
            # Nobody has offered more cover at a loss to the reinsurer than this.
            least = min(max(least, self.retention_of(self._price.treaty)), most)
        return least, most

    def retention_of(self, treaty: Proportional | None) -> float:
        """Return a treaty's retention: the surplus line, or else the share kept."""
        if treaty is None:
            return self.whole
        line = min(treaty.surplus_line or math.inf, self.whole)
        return line if self.is_surplus else treaty.retained_share

    @property
    def scales_with_share(self) -> bool:
        """Whether all that is on offer at one share is on offer at another, in proportion."""
        in_amounts = False
        for xl, peril, index in zip(self.xl, self.perils, self.indices, strict=True):
            if xl is None:
                continue
            top = min(xl.keys.top if isinstance(xl.keys.top, float) else math.inf, xl.highest)
            is_short = top * index * (1 + 1e-9) < peril.severity.maximum
            in_amounts |= xl.least > 0 or xl.most < math.inf or is_short
        limited = self._price is not None and "event_limit" in self._price.terms
        return not (self.is_surplus or in_amounts or limited or self.fixed_layers)

    def proportional(self, retention: float, clauses: bool = True) -> Proportional | None:
        """Return the proportional treaty that has this retention, on the terms on offer."""
        if self._offer and self._offer.fixed:
            return self._present
        if not (self._offer and self._price and retention < self.whole * (1 - 1e-9)):
            return None
        size = "surplus_line" if self.is_surplus and retention > 0 else "retained_share"
        terms: dict[str, Any] = {size: tidy(retention)}
        if size == "surplus_line":
            terms["surplus_lines"] = self._price.terms.get("surplus_lines")
        ceded = 1 - Cession.of(self.perils, Proportional(**terms)).retained_share
        terms |= self._price.terms_for(ceded)
        if self._offer.clauses:
            terms |= {"loading": self._offer.loading, **self._offer.clauses}
        if not clauses:  # the price that they lead to is that of the offer
            declared = Proportional.declared("structure")
            terms = {x: terms[x] for x in terms if x in declared and not declared[x].by_year}
        return self._evaluator.plan.scoped(Proportional(**terms), self.line.name)

    def treaties(
        self, retention: float, layers: Sequence[Layer] = (), clauses: bool = True
    ) -> list[Treaty]:
        """List the line's treaties: the proportional one, the fixed layers and these."""
        share = self.proportional(retention, clauses)
        # The layers that are bought act after the proportional treaty, whatever its rank.
        if share and share.rank >= LINE_LAYER_RANK:
            layers = [layer.changed(inuring=share.rank + 1) for layer in layers]
        bought = (self._evaluator.plan.scoped(x, self.line.name) for x in layers)
        return [*([share] if share else []), *self.fixed_layers, *bought]

    def kept(self, retention: float) -> KeptLine:
        """Return what the line keeps at this retention, before any layer that can be chosen."""
        if (found := self._kept.get(retention)) is None:
            found = self._kept[retention] = self._keep(retention)
        return found

    def _keep(self, retention: float) -> KeptLine:
        line, treaty = self.line, self.proportional(retention)
        cession, claims, ceded = Cession.of(self.perils, treaty), [], 0.0
        limit = treaty.share * (treaty.event_limit or math.inf) if treaty else math.inf
        beneath = {}
        for place, (peril, index) in enumerate(zip(self.perils, self.indices, strict=True)):
            gross, insured, rate = self.cells[place]
            kept = gross - np.minimum(gross * (1 - cession.shares(insured)), limit)
            ceded += line.discount * float((gross - kept) @ rate)
            risks = self._risks(place, kept)
            left = floats(np.maximum(kept - self._taken_by_fixed(peril, kept, risks), 0.0))
            largest = cession.split(peril.severity, limit)[1].maximum / index
            spread = not isinstance(peril.severity, Discrete)
            own = KeptClaims(
                left / index, rate, peril.frequency.h, line.discount, largest, spread, index
            )
            claims.append(self.seen_by(self.xl[place], place, own, risks))
            if xl := self.beneath.get(place):
                beneath[place] = self.seen_by(xl, place, own, risks)
        share = cession.retained_share
        if self.fixed_layers or (self._offer and self._offer.fixed):
            fixed = repriced(Programme(tuple(self.treaties(retention))), self._evaluator)
            net = self._evaluator.line(line, fixed.treaties).net
            return KeptLine(net.price, net.ceded_premium, share, claims, beneath)
        price = self._price.loading * ceded if self._price else 0.0
        premium = (line.income or 0.0) * (1 - share)
        by_commission = treaty and treaty.given(["commission", "sliding_commission"])
        return KeptLine(
            price, premium if by_commission else max(premium, ceded + price), share, claims, beneath
        )

    def _risks(self, place: int, kept: Floats) -> Risks | None:
        """Return the claims of a peril's cells, where so much of each is kept."""
        if (make_up := self.perils[place].make_up) is None:
            return None
        gross = self.cells[place].amount
        if place not in self._gross_risks:
            self._gross_risks[place] = make_up.of(gross)
        return self._gross_risks[place].times(shares(kept, gross))

    def seen_by(
        self, xl: OfferedXl | None, place: int, kept: KeptClaims, risks: Risks | None = None
    ) -> KeptClaims:
        """Return a peril's kept losses as a tower sees them, and in the terms of its layers."""
        if xl is None or self.perils[place].make_up is None:
            return kept
        index, nominal = line_factor(xl.usual.index_clause, self.line), kept.amount * kept.index
        risks, seen = risks or self._risks(place, nominal), None
        assert risks is not None
        largest = kept.largest * kept.index
        if xl.per == "risk":
            seen, largest = risks._replace(amount=risks.amount / index), float(risks.amount.max())
        elif xl.usual.min_risks:
            seen = Risks.alone(nominal / index * (risks.hit > xl.usual.min_risks - 1e-6))
        discount = self.line.discount
        return KeptClaims(
            nominal / index, kept.rate, kept.h, discount, largest / index, not seen, index, seen
        )

    def _taken_by_fixed(self, peril: Peril, kept: Floats, risks: Risks | None) -> Floats:
        taken = np.zeros_like(kept)
        # A layer behind an annual deductible does little for any one claim.
        for layer in (x for x in self._fixed_on(peril) if not x.aggregate_deductible):
            cover = layer_cover(layer).scaled(line_factor(layer.index_clause, self.line))
            if risks and not layer.scope.sees_events((peril.line, peril.name)):
                taken += layer.share * risks.summed(cover.of_risks([risks])[0])
            else:
                taken += layer.share * cover.of_claims(kept)
        return taken

    def _fixed_on(self, peril: Peril) -> list[Layer]:
        key = peril.line, peril.name
        return [x for x in self.fixed_layers if key in x.scope.perils and not peril.attritional]

    def summary(self, retention: float, towers: Mapping[int, Tower]) -> Retention:
        """Return what it keeps, with the priority of each peril's towers or fixed layers.

        A tower per risk beneath another stands under the complement of its peril's place.
        """
        perils = {}
        for place, peril in zip(self.line.members, self.perils, strict=True):
            fixed = (x.priority for x in self._fixed_on(peril))
            own = [towers[x].priority for x in (~place, place) if x in towers]
            if not peril.attritional:
                perils[peril.name] = PerilRetention.of([*sorted(fixed)[:1], *own])
        line = retention if self.is_surplus and 0 < retention < self.whole else None
        return Retention(
            retained_share=self.kept(retention).share, surplus_line=line, perils=perils
        )


def offered_lines(
    evaluator: Evaluator, market: Market, criteria: Sequence[Criterion]
) -> list[OfferedLine]:
    """Return the cover on offer, unless the criteria need a variance that none gives."""
    kinds = {x.risk.kind for x in criteria if x.risk}
    on_variance = not kinds.isdisjoint(("variance", "standard_deviation"))
    places = range(len(evaluator.account.lines))
    lines = [OfferedLine(evaluator, market, i, on_variance) for i in places]
    for line in lines if on_variance else ():
        for peril, xl in zip(line.perils, line.xl, strict=True):
            is_cut = xl is not None and xl.may_be_unlimited and xl.keys.top is None
            is_cut = is_cut or any(x.limit is None for x in line.fixed_layers)
            if math.isinf(peril.severity.second_moment) and not is_cut:
                raise PlanError(
                    f"{peril_key(peril.line, peril.name)}: its claims have no variance, and no "
                    "unlimited cover is on offer to give them one. State a max_loss, or aim at "
                    'measure = "tvar".'
                )
    return lines
