"""The price curves as results, and what a buyer would want to be told about prices."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.informed import CONTRADICTION, OTHER_LOADING
from cedent.evaluation.prices.fitting import LOADING_PER_RISK_LOAD, CurveFit, Evidence
from cedent.evaluation.prices.prices import Prices
from cedent.notices import Notice
from cedent.plan.lines import peril_label
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.plan.quotes import QuoteTable
from cedent.results.advice import EvidenceResult, PriceCurveResult
from cedent.treaties.treaty import StopLoss

LEAST_RATE_ON_LINE = 0.0025  # that any market writes


def describe_market(evaluator: Evaluator) -> dict[str, dict[str, PriceCurveResult]]:
    """Describe the price curve of every peril with an `xl`, by line and peril."""
    found: dict[str, dict[str, PriceCurveResult]] = {}
    prices = evaluator.prices
    for (line, peril), curve in prices.xl.items():
        fit = evaluator.evidence.fits[line, peril]
        found.setdefault(line, {})[peril] = PriceCurveResult(
            loading=curve.loading,
            risk_load=curve.risk_load,
            power=curve.power,
            min_rate_on_line=curve.min_rate_on_line,
            fitted=list(fit.fitted),
            held=list(fit.held),
            evidence=[_evidence(x, prices) for x in fit.evidence],
        )
    return found


def _on_curve(layer: Evidence, prices: Prices) -> float:
    """Return a layer's premium on the curve itself, before that is taken through the premiums."""
    return layer.premium_if_any(
        {key: replace(prices.xl[key], anchors=()) for key in layer.stretches}
    )


def _evidence(x: Evidence, prices: Prices) -> EvidenceResult:
    has_width = math.isfinite(x.width)
    return EvidenceResult(
        source=x.source,
        priority=x.terms.priority,
        limit=x.terms.limit,
        premium=x.premium,
        curve_premium=_on_curve(x, prices),
        expected_loss=x.expected_loss,
        loss_on_line=x.expected_loss / x.width if has_width else None,
        rate_on_line=x.premium * x.received / x.width if has_width else None,
    )


_Span = tuple[float, float, list[str]]  # a layer's limit, priority and perils


def market_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about the evidence on prices."""
    plan, prices = evaluator.plan, evaluator.prices
    for (line, peril), fit in evaluator.evidence.fits.items():
        offer, label = plan.xl_offer((line, peril)), peril_label(line, peril)
        if offer is not None and not offer.fixed:
            yield from _of_curve(label, fit, prices, prices.disputed.get((line, peril)))
    yield from _of_stop_losses(evaluator) if prices.stop_loss else ()
    for line, seen in evaluator.evidence.proportional.items():
        used, own = prices.proportional[line], plan.lines[line].proportional
        if own is None or own.fixed:
            continue
        if used.treaty is not None and used.loading <= 0:
            yield Notice(
                "market_disputes_model.proportional", line, source=seen.source, loading=seen.loading
            )
        elif used.treaty is None and abs(seen.loading - used.loading) > OTHER_LOADING:
            yield Notice(
                "loading_contradicted.proportional",
                line,
                source=seen.source,
                loading=seen.loading,
                stated=used.loading,
            )


def _of_stop_losses(evaluator: Evaluator) -> Iterator[Notice]:
    """Hold the stated prices of stop losses against those that are quoted or in force."""
    plan, table = evaluator.plan, QuoteTable(evaluator.plan)
    sources = [(programme_name(IN_FORCE), table.in_force, table.in_force)]
    for (name, pick), offer in table.offers.items():
        source = f"{name}: {plan.quotes[name].offers[pick].name}"
        sources.append((source, table.basis(name, pick), offer))
    for source, programme, own in sources:
        for stop_loss in (
            x for x in own if isinstance(x, StopLoss) and x.given(["premium", "rate"])
        ):
            if (curve := evaluator.prices.stop_loss.get(line := stop_loss.line)) is None:
                continue
            treaty = evaluator.evaluate(programme, "quotes").priced(stop_loss)
            charge = curve.stop_loss_charge(treaty.loss.rough_sum, treaty.loss.cover)
            stated = (1 + curve.loading) * treaty.expected_loss + charge
            if (
                stated < math.inf
                and not stated / CONTRADICTION <= treaty.premium <= stated * CONTRADICTION
            ):
                yield Notice(
                    "loading_contradicted.stop_loss",
                    line or "",
                    source=source,
                    premium=treaty.premium,
                    modelled=stated,
                )


def _of_curve(
    label: str, fit: CurveFit, prices: Prices, disputed: tuple[float, float] | None
) -> Iterator[Notice]:
    below = [x for x in fit.evidence if x.margin < 0 or disputed]
    if fit.fitted and below:
        x, (start, end) = below[0], disputed or (None, None)
        yield Notice(
            "market_disputes_model.layer",
            label,
            limit=x.terms.limit or math.inf,
            priority=x.terms.priority,
            source=x.source,
            below=x.margin < 0,
            expected=x.expected_loss,
            start=start,
            end=end,
        )
    elif fit.evidence:
        ratios = [(_on_curve(x, prices) / x.premium, x) for x in fit.evidence]
        ratio, x = max(
            ratios, key=lambda pair: abs(math.log(pair[0])) if pair[0] < math.inf else 0.0
        )
        if not (1 / CONTRADICTION <= ratio <= CONTRADICTION or math.isinf(ratio)):
            yield Notice(
                "poor_price_fit" if fit.fitted else "loading_contradicted.layer",
                label,
                limit=x.terms.limit or math.inf,
                priority=x.terms.priority,
                source=x.source,
                premium=x.premium,
                modelled=ratio * x.premium,
            )
    if fit.held:
        yield Notice(
            "few_prices",
            label,
            premiums=len(fit.evidence),
            held=fit.held,
            times=LOADING_PER_RISK_LOAD,
        )


def price_cautions(recommended: Evaluation, evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about the prices that the recommendation rests on."""
    low = list[tuple[float, _Span]]()
    for layer, treaty in zip(recommended.programme.layers, recommended.layers, strict=True):
        span = (
            layer.limit or math.inf,
            layer.priority,
            [peril_label(*x) for x in layer.scope.perils],
        )
        keys = [key for key in layer.scope.towers if key in evaluator.prices.xl]
        if treaty.priced_by != "loading" or not layer.limit or not keys:
            continue
        # What the plan states or a reinsurer has quoted, some market does write.
        written = [evaluator.prices.xl[key].min_rate_on_line or math.inf for key in keys]
        evidence = (x for key in keys for x in evaluator.evidence.fits[key].evidence)
        written += [x.premium / x.terms.limit for x in evidence if x.terms.limit]
        if (rate := treaty.premium / layer.limit) < min(LEAST_RATE_ON_LINE, *written):
            low.append((rate, span))
    if low:
        rate, (limit, priority, labels) = min(low)
        yield Notice(
            "rate_on_line_too_low",
            "recommended",
            limit=limit,
            priority=priority,
            perils=labels,
            rate=rate,
            others=len(low) - 1,
        )
