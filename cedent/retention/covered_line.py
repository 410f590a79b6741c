"""One line under its treaties: first the surplus, then the quota share, then all layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cedent.aggregate.layer_loss import Cover, LayerLoss
from cedent.errors import PlanError
from cedent.losses.account import Line
from cedent.losses.book import Book
from cedent.losses.severity import Payout
from cedent.numerics import Floats
from cedent.plan.lines import LinePlan, XlOffer
from cedent.plan.programmes import LayerPlan, LineTermsPlan
from cedent.retention.market import covers
from cedent.retention.proportional import Cession
from cedent.retention.treaty import Pricing, Treaty, layer_cover
from cedent.retention.years import Claims, NetYears
from cedent.words import amount


@dataclass(frozen=True, eq=False)
class Layer:
    terms: LayerPlan
    members: list[int]  # the perils that it covers, by their place in the line
    claims: Book  # those perils after the proportional treaty
    treaty: Treaty


class CoveredLine:
    """`gross` is the line's own book. `dearer` multiplies every loading, but no quoted premium."""

    def __init__(
        self, line: Line, plan: LinePlan, gross: Book, terms: LineTermsPlan, dearer: float = 1.0
    ) -> None:
        self.line, self.gross, self.terms = line, gross, terms
        self._plan, self._dearer = plan, dearer
        self._cession = Cession.of(gross.perils, terms, line.discount)
        self.kept = gross.with_severities(self._cession.kept) if terms.is_proportional else gross
        self.proportional = self._proportional() if terms.is_proportional else None
        self.layers = [self._layer(layer) for layer in terms.layers]

    @property
    def treaties(self) -> list[Treaty]:
        return [*filter(None, [self.proportional]), *(layer.treaty for layer in self.layers)]

    @property
    def retained_share(self) -> float:
        if self.terms.surplus_line is None:
            return self.terms.retained_share
        return self.kept.mean / self.gross.mean

    def _proportional(self) -> Treaty:
        terms, offer, line = self.terms, self._plan.proportional, self.line
        if line.large_claims_only:
            raise PlanError(
                "a proportional treaty also cedes the claims below the reporting threshold, which "
                "are not known. State their yearly total as fit.small_claims = { mean, cv }."
            )
        ceded = self.gross.with_severities(self._cession.ceded)
        if terms.commission is not None or (terms.sliding_commission and terms.loading is None):
            if line.income is None:
                raise PlanError(
                    "a commission is a share of the premium ceded, but the line's premium is not "
                    f"known. State lines.{line.name}.premium, or give the treaty a loading."
                )
            pricing = Pricing(line.income * ceded.mean / self.gross.mean, terms.commission or 0.0)
        else:
            loading = offer.loading if terms.loading is None and offer else terms.loading
            pricing = Pricing(loading=None if loading is None else loading * self._dearer)
        return Treaty(LayerLoss(ceded, Cover(0.0)), pricing, terms, line.discount)

    def _layer(self, terms: LayerPlan) -> Layer:
        discount = self.line.discount
        members = [i for i, peril in enumerate(self.kept.perils) if covers(terms, peril)]
        claims, cover = self.kept.subset(members), layer_cover(terms).scaled(discount)
        least = max(peril.known_from for peril in claims.perils) * self.retained_share
        if cover.priority < least * (1 - 1e-9):
            raise PlanError(
                f"a layer starts at {amount(terms.priority)}, but single claims are known only "
                f"from {amount(least / discount)} up. Raise its priority, or import smaller claims."
            )
        loss, loading, least_rate = LayerLoss(claims, cover), terms.loading, 0.0
        offers = [self._plan.all_perils[peril.name].xl for peril in claims.perils]
        if loading is None and None not in offers:
            loading, least_rate = _market_terms(claims, cover, list(filter(None, offers)))
        pricing = Pricing(
            terms.premium,
            loading=None if loading is None else loading * self._dearer,
            least_premium=least_rate * (terms.limit or 0.0),
        )
        return Layer(terms, members, claims, Treaty(loss, pricing, terms, discount, terms.share))

    def _payout(self, place: int, layers: Sequence[Layer]) -> Payout:
        taken = [
            (layer.treaty.loss.cover.priority, layer.treaty.loss.cover.limit, -layer.terms.share)
            for layer in layers
            if place in layer.members
        ]
        return Payout.of_layers(taken, kept=1.0)

    @cached_property
    def payouts(self) -> list[Payout]:
        """What the layers leave of each peril's claim, before their annual terms."""
        return [self._payout(place, self.layers) for place in range(len(self.kept.perils))]

    @cached_property
    def net(self) -> Book | None:
        """After `payouts`; None where layers overlap, so that a larger claim leaves less."""
        if any(payout.slopes.min() < 0 for payout in self.payouts):
            return None
        return self.kept.with_severities(
            peril.severity.paid(payout) if payout.slopes.min() < 1 else peril.severity
            for peril, payout in zip(self.kept.perils, self.payouts, strict=True)
        )

    @property
    def has_variance(self) -> bool:
        endless = [x for x in self.layers if math.isinf(x.treaty.loss.cover.annual_limit)]
        return all(
            math.isfinite(peril.severity.second_moment) or self._payout(i, endless).slopes[-1] == 0
            for i, peril in enumerate(self.kept.perils)
        )

    def through(self, claims: Sequence[Claims], watch_all: bool = False) -> NetYears:
        """Each peril's claims through the treaties, up to but without the stop loss."""
        sums: dict[Treaty | None, Floats] = {}
        for place, source in enumerate(claims):
            kept = source.amount * self._cession.shares(source.sum_insured)
            rows: dict[Treaty | None, Floats] = {None: self.payouts[place](kept)}
            for layer in self.layers:
                if place in layer.members and (watch_all or layer.treaty.depends_on_year):
                    rows[layer.treaty] = layer.treaty.loss.cover.of_claims(kept)
            singly = max((source.entering(row) for key, row in rows.items() if key), default=0.0)
            if self.proportional and (watch_all or self.proportional.has_clauses):
                rows[self.proportional] = source.amount - kept
            yearly = source.yearly(np.array(list(rows.values())), singly)
            for key, row in zip(rows, yearly, strict=True):
                sums[key] = sums[key] + row if key in sums else row
        plain = net = loss = sums[None]
        watched = {treaty: yearly_sum for treaty, yearly_sum in sums.items() if treaty}
        for treaty, yearly_sum in watched.items():
            unpaid = treaty.share * yearly_sum - treaty.recovery(yearly_sum)
            net, loss = net + unpaid, loss + unpaid + treaty.adjustment(yearly_sum)
        return NetYears(plain, net, loss, watched, self.line.discount)


def _market_terms(claims: Book, cover: Cover, offers: Sequence[XlOffer]) -> tuple[float, float]:
    """The loading and least rate on line of a layer; over several perils, by their losses in it."""
    loading = offers[0].loading
    if any(offer.loading != loading for offer in offers):
        weights = [
            peril.frequency.mean * peril.severity.layer_moments(cover.priority, cover.limit)[0]
            for peril in claims.perils
        ]
        if sum(weights) > 0:
            loading = float(np.average([offer.loading for offer in offers], weights=weights))
    return loading, max(offer.min_rate_on_line for offer in offers)
