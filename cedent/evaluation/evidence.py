"""What quotes and expiring terms say of the market's prices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cedent.errors import PlanError, about
from cedent.evaluation.covered_lines import CoveredLines, Setting, compiled
from cedent.evaluation.prices.curve import PriceCurve
from cedent.evaluation.prices.fitting import CurveFit, Evidence, fit_curve
from cedent.evaluation.prices.prices import PerilKey, Prices, ProportionalPrice
from cedent.plan import Plan
from cedent.plan.lines import XlOffer, peril_key
from cedent.plan.programmes import IN_FORCE, LayerPlan, ProgrammePlan, Quote, programme_name
from cedent.plan.quotes import Table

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
    terms: ProgrammePlan
    offer: Quote | None = None
    line: str | None = None


def market_evidence(plan: Plan, setting: Setting) -> MarketEvidence:
    """Gather the evidence, and fit the curves of the offers that ask for market prices.

    Only premiums that treaties state are read, so `setting` needs no prices.
    """
    stated = Prices.stated(plan.lines, plan.market.stop_loss)
    sources = list(_sources(plan))
    layers = _counted(plan, [x for source in sources for x in _layers(plan, setting, source)])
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
    if IN_FORCE in plan.programmes:
        yield _Source(programme_name(IN_FORCE), f"programmes.{IN_FORCE}", plan.programmes[IN_FORCE])
    table = Table(plan)
    for name, cover in plan.quotes.items():
        for pick, offer in enumerate(cover.offers):
            terms = table.basis(name, pick)
            yield _Source(f"{name}: {offer.name}", f"quotes.{name}", terms, offer, cover.line)


def _layers(plan: Plan, setting: Setting, source: _Source) -> Iterator[tuple[str | None, Evidence]]:
    """Yield each layer with a premium whose perils all have an `xl` on offer, and its line."""
    terms, offer = source.terms, source.offer
    stated = [(x, line) for line, own in terms.lines.items() for x in own.layers]
    for layer, line in (*stated, *((x, None) for x in terms.layers)):
        perils = plan.covered_by(layer, line)
        is_own = offer is None or any(layer is x for x in offer.layers)
        if not is_own or not (layer.premium or layer.rate):
            continue
        if not all(plan.lines[name].all_perils[peril].xl for name, peril in perils):
            continue
        beneath = _beneath(plan, terms, layer, line)
        group = CoveredLines(setting, *compiled(plan, setting.account, beneath, source.key))
        placed = next(x for contract, x in group.placed.items() if contract.terms is layer)
        treaty, received = placed.treaty, 1 + placed.treaty.loss.reinstated
        premium = (treaty.price / treaty.share + treaty.loss.mean) / received
        premium *= 1 + (plan.market.rate_change if offer is None else 0.0)
        if treaty.loss.mean > 0 < premium:
            stretches = {(x.peril.line, x.peril.name): x for x in placed.stretches}
            figures = treaty.loss.mean, premium, received
            yield line, Evidence(source.name, offer is None, layer, stretches, *figures)


def _beneath(plan: Plan, terms: ProgrammePlan, layer: LayerPlan, line: str | None) -> ProgrammePlan:
    """Return a layer with no other treaties than those that may inure to it."""

    def earlier(layers: Sequence[LayerPlan]) -> list[LayerPlan]:
        return [x for x in layers if x is layer or x.rank < layer.rank]

    shared = earlier(terms.layers)
    names = {name for x in shared for name, _ in plan.covered_by(x, None)} | {line}
    lines = {
        name: own.model_copy(update={"layers": earlier(own.layers), "stop_loss": None})
        for name, own in terms.lines.items()
        if name in names
    }
    return ProgrammePlan(lines=lines, layers=shared)


def _counted(plan: Plan, layers: Sequence[tuple[str | None, Evidence]]) -> list[Evidence]:
    """Drop each expiring layer that a quote overlaps, and all but the cheapest for one layer."""
    table, cheapest = Table(plan), dict[object, Evidence]()
    quoted = [(x.terms, line) for line, x in layers if not x.is_expiring]
    for line, x in sorted(layers, key=lambda pair: pair[1].margin / pair[1].expected_loss):
        if x.is_expiring and any(table.overlap(x.terms, line, *other) for other in quoted):
            continue
        seen = tuple((key, f"{own.expected_loss:.6g}") for key, own in x.stretches.items())
        cheapest.setdefault(
            (seen, x.terms.priority, x.terms.limit, x.terms.aggregate_deductible), x
        )
    return sorted(cheapest.values(), key=lambda x: (x.terms.priority, x.terms.limit or math.inf))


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
    tops = (x.terms.priority + (x.terms.limit or math.inf) for x in evidence)
    return min(x.terms.attachment for x in evidence), max(tops)


def _proportional(
    plan: Plan, setting: Setting, sources: Sequence[_Source], line: str
) -> ProportionalPrice | None:
    """Find the cheapest quote for the kind of treaty on offer, or else the treaty in force."""
    found = []
    for source in sources:
        terms = source.terms.terms(line)
        is_own = source.offer is None or (source.line == line and source.offer.is_proportional)
        is_kind = (terms.surplus_line is None) == (plan.lines[line].surplus is None)
        if not (is_own and is_kind and terms.is_proportional):
            continue
        alone = terms.model_copy(update={"layers": [], "stop_loss": None})
        lines = compiled(plan, setting.account, ProgrammePlan(lines={line: alone}), source.key)
        (placed,) = CoveredLines(setting, *lines).placed.values()
        treaty, cession = placed.treaty, placed.contract.cession
        if cession and treaty.priced_by != "nothing" and treaty.expected_recovery > 0:
            loading, ceded = treaty.price / treaty.expected_recovery, 1 - cession.retained_share
            price = ProportionalPrice(loading, alone, source.name, ceded)
            found.append((source.offer is None, price.loading, price))
    return min(found, key=lambda x: x[:2])[2] if found else None
