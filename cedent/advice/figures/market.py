"""The price curves as results, and what a buyer would want to be told about prices."""

import math
from collections.abc import Iterator

from cedent.errors import Notice, PlanError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.fitting import LOADING_PER_RISK_LOAD, CurveFit, Evidence
from cedent.evaluation.prices.prices import Prices
from cedent.plan.lines import peril_label
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.plan.quotes import QuoteTable
from cedent.results.advice import EvidenceResult, PriceCurveResult
from cedent.treaties.treaty import (
    Layer,
    StopLoss,
)
from cedent.words import amount, counted, listed

LEAST_RATE_ON_LINE = 0.0025  # that any market writes
_CONTRADICTION = 1.25  # the ratio of two premiums for one cover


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


def _curve_premium(evidence: Evidence, prices: Prices) -> float:
    try:
        return evidence.premium_on(prices.xl)
    except PlanError:  # an unlimited layer, which the curve does not price
        return math.inf


def _evidence(x: Evidence, prices: Prices) -> EvidenceResult:
    has_width = math.isfinite(x.width)
    return EvidenceResult(
        source=x.source,
        priority=x.terms.priority,
        limit=x.terms.limit,
        premium=x.premium,
        curve_premium=_curve_premium(x, prices),
        expected_loss=x.expected_loss,
        loss_on_line=x.expected_loss / x.width if has_width else None,
        rate_on_line=x.premium * x.received / x.width if has_width else None,
    )


def _span(layer: Layer) -> str:
    return f"{amount(layer.limit or math.inf)} xs {amount(layer.priority)}"


def market_cautions(evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about the evidence on prices."""
    plan, prices = evaluator.plan, evaluator.prices
    for (line, peril), fit in evaluator.evidence.fits.items():
        offer, label = plan.lines[line].all_perils[peril].xl, peril_label(line, peril)
        if offer is not None and not offer.fixed:
            yield from _of_curve(label, fit, prices, prices.disputed.get((line, peril)))
            if offer.index_clause is None and any(x.terms.index_clause for x in fit.evidence):
                yield Notice(
                    "index_clause_not_offered",
                    f"{label}: layers that are quoted or in force have an index clause, but the xl "
                    "on offer has none, so the recommended layers have none either.",
                    "Give the xl the index_clause that the market will ask for.",
                    label,
                )
    yield from _of_stop_losses(evaluator) if prices.stop_loss else ()
    for line, seen in evaluator.evidence.proportional.items():
        used, own = prices.proportional[line], plan.lines[line].proportional
        found = (
            f"{line}: the proportional treaty's terms ({seen.source}) come to a loading of "
            f"{seen.loading:.1%}"
        )
        if own is None or own.fixed:
            continue
        if used.treaty is not None and used.loading <= 0:
            message = (
                f"{found}, so the market expects fewer losses than the model. No larger cession "
                "than that is recommended."
            )
            yield Notice(
                "market_disputes_model",
                message,
                "Check the line's premium and its loss model.",
                line,
            )
        elif used.treaty is None and abs(seen.loading - used.loading) > 0.1:
            message = (
                f"{found}, but the plan states {used.loading:.1%}, and the recommendation rests on "
                "that."
            )
            yield Notice(
                "loading_contradicted", message, 'Write prices = "market" in its place.', line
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
            charge = curve.stop_loss_charge(treaty.loss.yearly_sum, treaty.loss.cover)
            stated = (1 + curve.loading) * treaty.expected_loss + charge
            if (
                stated < math.inf
                and not stated / _CONTRADICTION <= treaty.premium <= stated * _CONTRADICTION
            ):
                yield Notice(
                    "loading_contradicted",
                    f"The stop loss on {line or 'the whole account'} ({source}) has a premium of "
                    f"{amount(treaty.premium)}, where the stated loading gives {amount(stated)}. "
                    "The recommendation rests on that loading.",
                    "Correct the loading and the risk_load of the stop loss on offer.",
                    line or "",
                )


def _of_curve(
    label: str, fit: CurveFit, prices: Prices, disputed: tuple[float, float] | None
) -> Iterator[Notice]:
    below = [x for x in fit.evidence if x.margin < 0 or disputed]
    if fit.fitted and below:
        x, held = below[0], "No other cover is priced below its expected loss."
        if disputed is not None:
            held = (
                "Unless the offer's limits ask for more, cover is recommended only from "
                f"{amount(disputed[0])} to {amount(disputed[1])}."
            )
        yield Notice(
            "market_disputes_model",
            f"{label}: the premium for {_span(x.terms)} ({x.source}) is "
            f"{'below' if x.margin < 0 else 'hardly above'} its expected loss of "
            f"{amount(x.expected_loss)}, so the market expects less of these claims than the model "
            f"does. {held}",
            "Compare the model with the burning cost, and check the fitted tail.",
            label,
        )
    elif fit.evidence:
        ratios = [(_curve_premium(x, prices) / x.premium, x) for x in fit.evidence]
        ratio, x = max(
            ratios, key=lambda pair: abs(math.log(pair[0])) if pair[0] < math.inf else 0.0
        )
        found = f"{_span(x.terms)} ({x.source}) has a premium of {amount(x.premium)}, where"
        if 1 / _CONTRADICTION <= ratio <= _CONTRADICTION or math.isinf(ratio):
            pass
        elif fit.fitted:
            message = (
                f"{label}: {found} the curve through all premiums gives "
                f"{amount(ratio * x.premium)}."
            )
            yield Notice(
                "poor_price_fit", message, "Check that premium, and the fitted tail.", label
            )
        else:
            message = (
                f"{label}: {found} the stated loading gives {amount(ratio * x.premium)}. The "
                "recommendation rests on that loading."
            )
            yield Notice(
                "loading_contradicted",
                message,
                'Write xl = { prices = "market" } to fit a price curve.',
                label,
            )
    if fit.held:
        shape = {
            "power": "its power at 0.5",
            "loading": f"its loading at {LOADING_PER_RISK_LOAD:g} times its risk_load",
        }
        yield Notice(
            "few_prices",
            f"{label}: the price curve rests on {counted(len(fit.evidence), 'premium')}, too few "
            "or too alike to "
            f"fix its shape. It holds {' and '.join(shape[key] for key in fit.held)}.",
            "Ask for quotes on a low and on a high layer.",
            label,
        )


def price_cautions(recommended: Evaluation, evaluator: Evaluator) -> Iterator[Notice]:
    """Yield the warnings about the prices that the recommendation rests on."""
    low, moved = list[tuple[float, str]](), list[str]()
    for layer, treaty in zip(recommended.programme.layers, recommended.layers, strict=True):
        words = f"{_span(layer)} for {listed(peril_label(*x) for x in layer.scope.perils)}"
        sides = (x.basis_of(layer) for x in (evaluator.in_force, recommended.programme))
        if (
            treaty.priced_by == "quote"
            and evaluator.in_force.treaties
            and next(sides) != next(sides)
        ):
            moved.append(words)
        keys = [key for key in layer.scope.perils if key in evaluator.prices.xl]
        if treaty.priced_by != "loading" or not layer.limit or not keys:
            continue
        # What the plan states or a reinsurer has quoted, some market does write.
        written = [evaluator.prices.xl[key].min_rate_on_line or math.inf for key in keys]
        evidence = (x for key in keys for x in evaluator.evidence.fits[key].evidence)
        written += [x.premium / x.terms.limit for x in evidence if x.terms.limit]
        if (rate := treaty.premium / layer.limit) < min(LEAST_RATE_ON_LINE, *written):
            low.append((rate, words))
    if low:
        others = f" The same goes for {counted(len(low) - 1, 'other layer')}." if low[1:] else ""
        yield Notice(
            "rate_on_line_too_low",
            f"The recommended {min(low)[1]} is priced at a rate on line of "
            f"{100 * min(low)[0]:.2g}%, "
            f"below any that a market writes, so it will cost more.{others}",
            'State xl.min_rate_on_line, or a price curve: a risk_load, or prices = "market".',
            "recommended",
        )
    if moved:
        yield Notice(
            "premium_on_other_basis",
            f"The fixed {listed(moved)} keeps its premium, but that was agreed net of another "
            "proportional treaty than the one recommended.",
            "Fix that treaty too, or ask for the layer to be quoted on the new basis.",
            "recommended",
        )
