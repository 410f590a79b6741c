"""What quotes and expiring terms say of the market's prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cedent.errors import PlanError, about
from cedent.evaluation.covered_lines import CoveredLines, Setting
from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.prices.curve import PriceCurve
from cedent.evaluation.prices.fitting import CurveFit, Evidence, fit_curve
from cedent.evaluation.prices.prices import Prices, ProportionalPrice
from cedent.plan import Plan
from cedent.plan.lines import XlOffer, peril_key
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.plan.quotes import QuoteTable
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import PerilKey, Treaty

_LEAST_MARGIN = 0.05  # of the expected loss: no reinsurer that shared the model would ask less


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
    stated = Prices.stated(plan.lines, plan.market.stop_loss)
    sources = list(_sources(plan))
    layers = _counted([x for source in sources for x in _layers(plan, setting, source)])
    curves, fits = _curves(plan, stated, layers)
    treaties = {name: _proportional(plan, setting, sources, name) for name in stated.proportional}
    seen, proportional = {k: x for k, x in treaties.items() if x}, dict(stated.proportional)
    for name, line in plan.lines.items():
        if (offer := line.proportional) is None or offer.prices is None:
            continue
        if name not in seen and not offer.given(["loading"]):
            kind = "surplus" if line.surplus else "quota_share"
            raise PlanError(
                f"lines.{name}.{kind}: no such treaty with a commission or a loading is quoted or "
                "in force, so there is no market price. Add one, or state a loading."
            )
        proportional[name] = seen.get(name, proportional[name])
    disputed = {
        key: _quoted_range(fit.evidence)
        for key, fit in fits.items()
        if fit.fitted and all(_has_no_margin(x, curves) for x in fit.evidence)
    }
    return MarketEvidence(Prices(curves, proportional, stated.stop_loss, disputed), fits, seen)


def _sources(plan: Plan) -> Iterator[_Source]:
    table, key = QuoteTable(plan), f"programmes.{IN_FORCE}"
    yield _Source(programme_name(IN_FORCE), key, table.in_force, table.in_force, True)
    for (cover, pick), offer in table.offers.items():
        name = f"{cover}: {plan.quotes[cover].offers[pick].name}"
        yield _Source(name, f"quotes.{cover}", table.basis(cover, pick), offer)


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
        lower = [x for x in source.programme if x.rank < layer.rank]
        # A layer over several lines that inures to it is used up by the claims of them all.
        lines = {
            line for x in (layer, *lower) if x is layer or not x.line for line in x.scope.lines
        }
        beneath = [x for x in lower if x.line is None or x.line in lines]
        priced = _priced(setting, layer, beneath, source.key)
        received = 1 + priced.reinstated
        premium = (priced.price / priced.share + priced.expected_loss) / received
        premium *= 1 + (plan.market.rate_change if source.is_expiring else 0.0)
        if priced.expected_loss > 0 < premium:
            stretches = {(x.peril.line, x.peril.name): x for x in priced.stretches}
            figures = priced.loss.mean, priced.expected_loss, premium, received
            yield Evidence(source.name, source.is_expiring, layer, stretches, *figures)


def _counted(layers: Sequence[Evidence]) -> list[Evidence]:
    """Drop each expiring layer that a quote overlaps, and all but the cheapest for one layer."""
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
    plan: Plan, stated: Prices, evidence: Sequence[Evidence]
) -> tuple[dict[PerilKey, PriceCurve], dict[PerilKey, CurveFit]]:
    """Fit each peril to its own layers. Perils that only have layers in common share a curve."""
    offers = {k: x for k in stated.xl if (x := plan.lines[k[0]].all_perils[k[1]].xl) and x.prices}
    curves = {key: curve for key, curve in stated.xl.items() if key not in offers}
    fits = {key: CurveFit([x for x in evidence if key in x.stretches]) for key in stated.xl}

    def fit(own: Mapping[PerilKey, XlOffer], layers: Sequence[Evidence]) -> None:
        with about(f"{peril_key(*next(iter(own)))}.xl"):
            found, how = fit_curve(own, layers, curves)
        curves.update(found)
        fits.update(
            {key: replace(how, evidence=[x for x in layers if key in x.stretches]) for key in own}
        )

    for key, offer in offers.items():
        if alone := [x for x in evidence if [*x.stretches] == [key]]:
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
                f"{peril_key(*key)}.xl: no layer that its claims reach is quoted or in force with "
                "a premium, so there is no market price. Add one, or state loading and risk_load."
            )
    return {key: curves[key] for key in stated.xl}, fits


def _has_no_margin(evidence: Evidence, curves: Mapping[PerilKey, PriceCurve]) -> bool:
    own = {key: replace(curves[key], min_rate_on_line=0.0) for key in evidence.stretches}
    return (
        evidence.premium_on(own) * evidence.received < (1 + _LEAST_MARGIN) * evidence.expected_loss
    )


def _quoted_range(evidence: Sequence[Evidence]) -> tuple[float, float]:
    return min(x.terms.attachment for x in evidence), max(x.terms.top for x in evidence)


def _proportional(
    plan: Plan, setting: Setting, sources: Sequence[_Source], line: str
) -> ProportionalPrice | None:
    """Find the cheapest quote for the kind of treaty on offer, or else the treaty in force."""
    found = []
    for source in sources:
        treaty = source.treaties.proportional(line)
        if treaty is None or (treaty.surplus_line is None) != (plan.lines[line].surplus is None):
            continue
        priced = _priced(setting, treaty, [], source.key)
        if priced.contract.cession and treaty.has_price and priced.expected_recovery > 0:
            ceded = 1 - priced.contract.cession.retained_share
            loading = priced.price / priced.expected_recovery
            price = ProportionalPrice(loading, treaty, source.name, ceded)
            found.append((source.is_expiring, loading, price))
    return min(found, key=lambda x: x[:2])[2] if found else None
