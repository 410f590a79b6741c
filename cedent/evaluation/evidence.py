"""What quotes and expiring terms say of the market's prices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cedent.errors import PlanError, about
from cedent.evaluation.covered_lines import CoveredLines, Setting
from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.prices.curve import PriceCurve, towers_of
from cedent.evaluation.prices.fitting import (
    USUAL,
    CurveFit,
    Evidence,
    curve_of_draws,
    fit_curve,
    through_premiums,
)
from cedent.evaluation.prices.prices import Prices, ProportionalPrice
from cedent.losses.account import Account
from cedent.plan import Plan
from cedent.plan.lines import XlOffer
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.plan.quotes import QuoteTable
from cedent.treaties.programme import Programme
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Treaty

_LEAST_MARGIN = 0.3  # of the usual one: a reinsurer who asks less is likelier to doubt the model


@dataclass(frozen=True)
class MarketEvidence:
    """The plan's prices, with the evidence on each, whether it was fitted to that or is stated."""

    prices: Prices
    fits: Mapping[PerilKey, CurveFit]
    proportional: Mapping[str, ProportionalPrice]  # the cheapest quote, else the treaty in force


class _Source(NamedTuple):
    """The programme in force, or an offer within the programme that it was quoted for."""

    name: str
    key: str
    programme: Programme
    treaties: Programme  # those whose prices it gives
    is_expiring: bool = False


def market_evidence(plan: Plan, setting: Setting) -> MarketEvidence:
    """Gather the evidence, and fit the curves of the offers that ask for market prices.

    Only premiums that treaties state are read, so `setting` needs no prices.
    """
    stated = Prices.stated(plan)
    curves, fits = _curves(plan, setting.account, stated, layer_evidence(plan, setting))
    seen, proportional = proportional_evidence(plan, setting), dict(stated.proportional)
    for name, line in plan.lines.items():
        if (offer := line.proportional) is None or offer.prices is None:
            continue
        if name not in seen and not offer.given(["loading"]):
            kind = "surplus" if line.surplus else "quota_share"
            raise PlanError(
                f"lines.{name}.{kind}: no such treaty with a commission or a loading is quoted or "
                "in force, so there is no market price. Add one, or state a loading."
            )
        if name in seen and not (seen[name].is_assumed and offer.given(["loading"])):
            proportional[name] = seen[name]
    disputed = {
        key: _quoted_range(fit.evidence)
        for key, fit in fits.items()
        if fit.fitted and not _is_informed(setting.account, key)
        if all(_has_no_margin(x, curves) for x in fit.evidence)
    }
    return MarketEvidence(Prices(curves, proportional, stated.stop_loss, disputed), fits, seen)


def layer_evidence(plan: Plan, setting: Setting) -> list[Evidence]:
    """List the layers whose premiums count, with their losses on this account."""
    return _counted([x for source in _sources(plan) for x in _layers(plan, setting, source)])


def proportional_evidence(plan: Plan, setting: Setting) -> dict[str, ProportionalPrice]:
    """Find for each proportional offer the cheapest quote of its kind, else the treaty in force."""
    found, sources = dict[str, ProportionalPrice](), list(_sources(plan))
    for name, line in plan.lines.items():
        own = [*_proportional(plan, setting, sources, name)] if line.proportional else []
        if own:
            found[name] = min(own, key=lambda x: (x[1].is_assumed, x[0], x[1].loading))[1]
    return found


def _sources(plan: Plan) -> Iterator[_Source]:
    table, key = QuoteTable(plan), f"programmes.{IN_FORCE}"
    yield _Source(programme_name(IN_FORCE), key, table.in_force, table.in_force, True)
    for (cover, pick), offer in table.offers.items():
        name = f"{cover}: {plan.quotes[cover].offers[pick].name}"
        yield _Source(name, f"quotes.{cover}", table.basis(cover, pick), offer)
    for key, treaty, within, _ in plan.former_prices:
        if (is_expiring := key.startswith(f"programmes.{IN_FORCE}.")) or key.startswith("quotes."):
            name = programme_name(IN_FORCE) if is_expiring else "A quote"
            yield _Source(f"{name}, as stated", key, within, Programme((treaty,)), is_expiring)


def _priced(setting: Setting, treaty: Treaty, beneath: Sequence[Treaty], key: str) -> PricedTreaty:
    """Price a treaty at its own terms, with no others than these."""
    names = {line for x in (treaty, *beneath) for line in x.scope.lines}
    lines = [line for line in setting.account.lines if line.name in names]
    return CoveredLines(setting, lines, Programme((*beneath, treaty)), key).treaties[-1]


def _layers(plan: Plan, setting: Setting, source: _Source) -> Iterator[Evidence]:
    """Yield each layer with a premium whose perils all have an `xl` on offer."""
    for layer in source.treaties.layers:
        if not ((layer.premium or layer.rate) and all(plan.xl_offers(layer))):
            continue
        lower = [x for x in source.programme if x.rank < layer.rank or x.inures_to(layer)]
        # A layer over several lines that inures to it is used up by the claims of them all.
        lines = {
            line for x in (layer, *lower) if x is layer or not x.line for line in x.scope.lines
        }
        beneath = [x for x in lower if x.line is None or x.line in lines]
        priced = _priced(setting, layer, beneath, source.key)
        received = 1 + priced.reinstated
        premium = (priced.price / priced.share + priced.expected_loss) / received
        premium *= renewal_factor(plan, setting.account, layer) if source.is_expiring else 1.0
        # One that pays only once a lower rank is used up tells nothing of the curve.
        if priced.expected_loss > 0 < premium and any(x.width for x in priced.stretches):
            stretches = towers_of(layer, priced.stretches)
            figures = priced.loss.mean, priced.expected_loss, premium, received
            yield Evidence(source.name, source.is_expiring, layer, stretches, *figures)


def renewal_factor(plan: Plan, account: Account, treaty: Treaty) -> float:
    """Return what renewing does to a premium or a rate: the book's growth, and the rate change."""
    growth = growth_of(account, treaty) if treaty.given(["premium"]) else 1.0
    return (1 + plan.market.rate_change) * growth


def growth_of(account: Account, treaty: Treaty) -> float:
    """Return the factor on the premium of a treaty's lines since last year; 1 if not known."""
    lines = [account.line(name) for name in treaty.scope.lines]
    now, before = ([x.income or 0.0 for x in lines], [x.last_income or 0.0 for x in lines])
    return sum(now) / sum(before) if all(now) and all(before) else 1.0


def _counted(layers: Sequence[Evidence]) -> list[Evidence]:
    """Drop each expiring layer that a quote overlaps, and all but the cheapest for one layer.

    An assumed premium counts only for a peril that has no real one.
    """
    real = {key for x in layers if not x.is_assumed for key in x.stretches}
    layers = [x for x in layers if not (x.is_assumed and real.issuperset(x.stretches))]
    quoted, cheapest = [x.terms for x in layers if not x.is_expiring], dict[object, Evidence]()
    for x in sorted(layers, key=lambda x: x.margin / x.expected_loss):
        if x.is_expiring and any(map(x.terms.overlaps, quoted)):
            continue
        seen = tuple((key, f"{own.expected_loss:.6g}") for key, own in x.stretches.items())
        cheapest.setdefault(
            (seen, x.terms.priority, x.terms.limit, x.terms.aggregate_deductible), x
        )
    return sorted(cheapest.values(), key=lambda x: (x.terms.priority, x.terms.top))


def _curves(
    plan: Plan, account: Account, stated: Prices, evidence: Sequence[Evidence]
) -> tuple[dict[PerilKey, PriceCurve], dict[PerilKey, CurveFit]]:
    """Fit each peril to its own layers. Perils that only have layers in common share a curve."""
    offers = {key: x for key, x in plan.xl_on_offer.items() if x.prices}
    curves = {key: curve for key, curve in stated.xl.items() if key not in offers}
    fits = {key: CurveFit([x for x in evidence if key in x.stretches]) for key in stated.xl}

    def fit(own: Mapping[PerilKey, XlOffer], layers: Sequence[Evidence]) -> None:
        with about(".".join(plan.offer_place(next(iter(own))))):
            found, how = fit_curve(own, layers, curves)
        curves.update(found)
        fits.update(
            {key: replace(how, evidence=[x for x in layers if key in x.stretches]) for key in own}
        )

    for key, offer in offers.items():
        if _is_informed(account, key):
            discount = account.line(key[0]).discount
            curves[key], how = curve_of_draws(offer, account.draws[key], discount)
            fits[key] = replace(how, evidence=fits[key].evidence)
        elif alone := [x for x in evidence if [*x.stretches] == [key]]:
            fit({key: offer}, alone)
    for key, offer in offers.items():
        if key in curves:
            continue
        joined, layers = {key}, list[Evidence]()
        while len(more := [x for x in evidence if joined & {*x.stretches}]) > len(layers):
            layers, joined = more, {k for x in more for k in x.stretches if k not in curves}
        if layers:
            fit({k: x for k, x in offers.items() if k in joined}, layers)
        elif offer.given(["loading", "risk_load"]):
            curves[key] = stated.xl[key]
        else:
            raise PlanError(
                f"{'.'.join(plan.offer_place(key))}: no layer that its claims reach is quoted or "
                "in force with a premium, so there is no market price. Add one, or state loading "
                "and risk_load."
            )
    curves |= {
        key: through_premiums(key, curves, fits[key].evidence) for key in offers if fits[key].fitted
    }
    return {key: curves[key] for key in stated.xl}, fits


def _is_informed(account: Account, key: PerilKey) -> bool:
    return key in account.draws and account.draws[key].is_informed


def _has_no_margin(evidence: Evidence, curves: Mapping[PerilKey, PriceCurve]) -> bool:
    usual = evidence.margin_on(dict.fromkeys(evidence.stretches, USUAL))
    usual = usual if math.isfinite(usual) else USUAL.loading * evidence.expected_loss
    return evidence.margin_on(curves) < _LEAST_MARGIN * usual


def _quoted_range(evidence: Sequence[Evidence]) -> tuple[float, float]:
    return min(x.terms.attachment for x in evidence), max(x.terms.top for x in evidence)


def _proportional(
    plan: Plan, setting: Setting, sources: Sequence[_Source], line: str
) -> Iterator[tuple[bool, ProportionalPrice]]:
    """Yield each priced treaty of the kind that is on offer, and whether it is the expiring one."""
    for source in sources:
        treaty = source.treaties.proportional(line)
        if treaty is None or (treaty.surplus_line is None) != (plan.lines[line].surplus is None):
            continue
        beneath = source.programme.inuring_to(treaty)
        priced = _priced(setting, treaty, beneath, source.key)
        if priced.contract.cession and treaty.has_price and priced.expected_recovery > 0:
            ceded = 1 - priced.contract.cession.retained_share
            loading = priced.price / priced.expected_recovery
            # New layers act after it, so a commission that was given net of layers does not hold.
            terms = treaty.without_price(loading=min(max(loading, 0), 100)) if beneath else treaty
            price = ProportionalPrice(loading, terms, source.name, ceded, bool(treaty.assumed))
            yield source.is_expiring, price
