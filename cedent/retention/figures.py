"""An evaluated programme as results."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cedent.aggregate.simulated_loss import SimulatedLoss
from cedent.losses.book import Book
from cedent.numerics import Floats, floats
from cedent.plan.programmes import LayerPlan, StopLossPlan
from cedent.results import programmes as out
from cedent.retention.covered_line import CoveredLine, Layer
from cedent.retention.evaluation import SOLVENCY_LEVEL, Evaluator, Net, NetLine, Programme
from cedent.retention.replay import Replay
from cedent.retention.treaty import Treaty, layer_cover

_TAIL_LEVEL = 0.99
# A simulated return period needs so many years beyond it.
_LEAST_TAIL_YEARS = 20


def describe_programme(
    programme: Programme, evaluator: Evaluator, replay: Replay, w: float | None = None
) -> out.ProgrammeResult:
    net, account = programme.net, evaluator.account
    loss, capital, margin = net.loss, account.capital, account.margin_income
    replayed, burning = replay.of(programme)
    refunds, shares = _refunds(net), _variance_shares(programme, evaluator)
    lines = {
        line.covered.line.name: _line(line, share, refunds, burning)
        for line, share in zip(programme.lines, shares, strict=True)
    }
    left = None if margin is None else margin - net.fixed_cost
    value_at_risk = loss.value_at_risk(SOLVENCY_LEVEL)
    figures = {
        "var_99_5": value_at_risk,
        "tvar_99": loss.tail_value_at_risk(_TAIL_LEVEL),
        "shortfall_probability": capital and net.shortfall_probability(capital),
        "loss_probability": None if left is None else loss.exceedance(left),
        "capital_loss_probability": None
        if left is None or capital is None
        else loss.exceedance(left + capital),
        "return_periods": _return_periods(net, evaluator.plan.analysis.return_periods),
    }
    return out.ProgrammeResult(
        w=w,
        price=net.price,
        premium=net.premium,
        fixed_cost=net.fixed_cost,
        mean=net.mean,
        variance=net.variance,
        standard_deviation=math.sqrt(net.variance),
        capital_at_risk=value_at_risk - net.mean,
        chebyshev_bound=capital and min(1.0, net.variance / capital**2),
        underwriting_result=None if left is None else left - net.mean,
        method="fft" if net.exact else "simulation",
        # Read last: it is the largest error of all the figures above.
        grid_error=max([net.grid_error, *(treaty.loss.error for treaty in net.treaties)]),
        standard_errors=_standard_errors(net, capital, left),
        lines=lines,
        stop_loss=_stop_loss(programme.stop_loss, programme.terms.stop_loss, refunds),
        replay=replayed,
        **figures,
    )


def retention_of(line: CoveredLine) -> out.Retention:
    perils = {}
    for place, peril in enumerate(line.kept.perils):
        if not peril.attritional:
            starts = [layer.terms.priority for layer in line.layers if place in layer.members]
            perils[peril.name] = out.PerilRetention(priority=min(starts, default=None))
    return out.Retention(
        retained_share=line.retained_share, surplus_line=line.terms.surplus_line, perils=perils
    )


def _standard_errors(net: Net, capital: float | None, left: float | None) -> dict[str, Any]:
    if not isinstance(loss := net.loss, SimulatedLoss):
        return {}
    estimates = {
        "variance": net.variance_estimate,
        "var_99_5": loss.quantile_estimate(SOLVENCY_LEVEL),
        "tvar_99": loss.tail_estimate(_TAIL_LEVEL),
    }
    if capital is not None:
        estimates["shortfall_probability"] = loss.exceedance_estimate(net.mean + capital)
    if left is not None:
        estimates["loss_probability"] = loss.exceedance_estimate(left)
    if left is not None and capital is not None:
        estimates["capital_loss_probability"] = loss.exceedance_estimate(left + capital)
    errors = {name: estimate.standard_error for name, estimate in estimates.items()}
    # Only a stop loss over annual terms has a simulated mean. Their errors may go together.
    if error := sum(treaty.share * treaty.loss.standard_error for treaty in net.treaties):
        errors |= {"mean": error, "price": error}
    return errors


def _return_periods(net: Net, periods: Sequence[float]) -> list[out.ReturnPeriodResult]:
    loss = net.loss
    longest = len(loss.years) / _LEAST_TAIL_YEARS if isinstance(loss, SimulatedLoss) else math.inf
    rising = sorted(set(periods))
    largest = _single_claims(net.plain).largest_claims(rising) if net.plain else None
    return [
        out.ReturnPeriodResult(
            period=period,
            annual_loss=loss.value_at_risk(1 - 1 / period) if period <= longest else None,
            largest_loss=largest[place] if largest else None,
        )
        for place, period in enumerate(rising)
    ]


def _single_claims(book: Book) -> Book:
    return book.subset([i for i, peril in enumerate(book.perils) if not peril.attritional])


def _variance_shares(programme: Programme, evaluator: Evaluator) -> list[float | None]:
    """Each line's covariance with the sum of all, before a stop loss on the whole account."""
    lines, parts = {line.covered.line.name: line for line in programme.lines}, dict[str, float]()
    for block in evaluator.blocks:
        own = [lines[line.name] for line in block]
        whole = evaluator.together(own)
        if not whole.has_variance:
            return [None] * len(lines)
        if len(own) == 1:
            shares = floats([whole.variance])
        elif whole.exact:
            ends = np.cumsum([0, *(len(line.members) for line in block[:-1])])
            shares = np.add.reduceat(floats(whole.exact.covariances), ends)
        else:
            total = whole.years().loss
            shares = floats([_covariance(line.net.years().loss, total) for line in own])
            shares *= whole.variance / max(shares.sum(), 1e-300)
        parts |= dict(zip((line.name for line in block), shares.tolist(), strict=True))
    variance = sum(parts.values())
    return [parts[name] / variance if variance > 0 else None for name in lines]


def _covariance(first: Floats, second: Floats) -> float:
    return float((first - first.mean()) @ second) / len(first)


def _refunds(net: Net) -> dict[Treaty, out.ClauseResult]:
    if not (treaties := [treaty for treaty in net.treaties if treaty.has_clauses]):
        return {}
    years, found = net.years(), {}
    for treaty in treaties:
        refund = treaty.refund(years.sums[treaty])
        found[treaty] = out.ClauseResult(
            kinds=list(treaty.clauses.clauses),
            expected=treaty.expected_refund,
            standard_deviation=float(refund.std()),
            added_variance=-float(refund.var()) - 2 * _covariance(refund, years.loss),
        )
    return found


def _line(
    line: NetLine,
    variance_share: float | None,
    refunds: Mapping[Treaty, out.ClauseResult],
    burning: Mapping[Treaty, float],
) -> out.CoveredLineResult:
    covered, net, terms = line.covered, line.net, line.covered.terms
    return out.CoveredLineResult(
        **dict(retention_of(covered)),
        quota_share=terms.retained_share,
        surplus_lines=terms.surplus_lines,
        price=net.price,
        premium=net.premium,
        mean=net.mean,
        variance=net.variance,
        variance_share=variance_share,
        proportional=covered.proportional and _treaty(covered.proportional, refunds),
        layers=[_layer(layer, refunds, burning.get(layer.treaty)) for layer in covered.layers],
        stop_loss=_stop_loss(line.stop_loss, terms.stop_loss, refunds),
    )


def _treaty(treaty: Treaty, refunds: Mapping[Treaty, out.ClauseResult]) -> out.TreatyResult:
    recovery = treaty.expected_recovery
    return out.TreatyResult(
        premium=treaty.premium,
        commission=treaty.commission,
        expected_loss=treaty.loss.mean,
        price=treaty.price,
        loading=treaty.price / recovery if recovery > 0 else None,
        priced_by=treaty.priced_by,
        refund=refunds.get(treaty),
    )


def _cover(
    treaty: Treaty,
    terms: StopLossPlan,
    refunds: Mapping[Treaty, out.ClauseResult],
    chances: Sequence[float],
) -> out.LayerResult:
    """`chances` are those of entry and of exhaustion in a year."""
    loss, layer = treaty.loss, terms if isinstance(terms, LayerPlan) else None
    entry, exhaustion = (1 / chance if chance > 0 else None for chance in chances)
    return out.LayerResult(
        **dict(_treaty(treaty, refunds)),
        peril=layer and layer.peril,
        priority=terms.priority,
        limit=terms.limit,
        share=terms.share,
        aggregate_deductible=layer.aggregate_deductible if layer else 0.0,
        aggregate_limit=layer_cover(layer).annual_limit if layer else terms.limit,
        reinstatements=layer and layer.reinstatements,
        standard_deviation=loss.standard_deviation,
        pure_premium=loss.base_premium,
        reinstatement_premium=treaty.premium * loss.reinstated,
        rate_on_line=terms.limit and treaty.premium / terms.limit,
        entry_period=entry,
        exhaustion_period=exhaustion,
    )


def _layer(
    layer: Layer, refunds: Mapping[Treaty, out.ClauseResult], burning_cost: float | None
) -> out.LayerResult:
    cover = layer.treaty.loss.cover
    # A claim that just reaches the top exhausts the layer, and capped claims sit exactly there.
    ends = (cover.priority, (cover.priority + cover.limit) * (1 - 1e-9))
    chances = [
        float(layer.claims.chance_of_claim_above(floats(end))) if math.isfinite(end) else 0.0
        for end in ends
    ]
    return _cover(layer.treaty, layer.terms, refunds, chances).updated(burning_cost=burning_cost)


def _stop_loss(
    treaty: Treaty | None, terms: StopLossPlan | None, refunds: Mapping[Treaty, out.ClauseResult]
) -> out.LayerResult | None:
    if treaty is None or terms is None:
        return None
    cover, claims = treaty.loss.cover, treaty.loss.yearly_sum
    ends = (cover.aggregate_deductible, cover.aggregate_deductible + cover.annual_limit)
    chances = [claims.exceedance(end) if math.isfinite(end) else 0.0 for end in ends]
    return _cover(treaty, terms, refunds, chances)
