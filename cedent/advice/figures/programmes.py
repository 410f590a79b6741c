"""An evaluated programme as results."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cedent.advice.figures.layer_rating import Views
from cedent.advice.figures.reinsurers import describe_reinsurers
from cedent.advice.figures.replay import Replay
from cedent.advice.figures.solvency import ProgrammeSolvency
from cedent.advice.figures.treaties import covariance, describe_treaties
from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL, TAIL_LEVEL, Net
from cedent.evaluation.possible import Possible
from cedent.evaluation.priced import are_priced, if_priced
from cedent.numerics import floats
from cedent.optimise.criteria import Limit
from cedent.optimise.objective import Objective
from cedent.results import programmes as out
from cedent.treaties.treaty import Proportional


def describe_programme(
    programme: Evaluation,
    evaluator: Evaluator,
    replay: Replay,
    w: float | None = None,
    objective: Objective | None = None,
    views: Views | None = None,
) -> out.ProgrammeResult:
    """Work out all figures of a programme. `w` is the price of risk at which it was chosen."""
    net, account = programme.net, evaluator.account
    loss, capital, margin = net.loss, account.capital, account.margin_income
    replayed, burning = replay.in_full(programme)
    solvency = ProgrammeSolvency(programme, evaluator.formula) if evaluator.plan.solvency else None
    # An optimum may have hundreds of slices, and only treaties that can be placed are rated.
    ratings = views.of(programme, burning) if views else {}
    treaties = describe_treaties(programme, burning, ratings, solvency if views else None)
    default_losses = solvency.first.losses_given_default if solvency else None
    shares = _variance_shares(programme, evaluator)
    lines = {
        line.line.name: _line(line, share, treaties)
        for line, share in zip(programme.lines, shares, strict=True)
    }
    is_priced = are_priced(net.treaties)
    left = margin - net.fixed_cost if margin is not None and is_priced else None
    value_at_risk = loss.value_at_risk(SOLVENCY_LEVEL)
    figures = {
        "var_99_5": value_at_risk,
        "tvar_99": loss.tail_value_at_risk(TAIL_LEVEL),
        "shortfall_probability": capital and net.shortfall_probability(capital),
        "loss_probability": None if left is None else loss.exceedance(left),
        "capital_loss_probability": None
        if left is None or capital is None
        else loss.exceedance(left + capital),
        "objective": objective.minimised(net) if objective and is_priced else None,
        "appetite": [_limit(limit, net) for limit in (objective.limits if objective else ())],
        "return_periods": _return_periods(net, evaluator.plan.analysis.return_periods),
    }
    return out.ProgrammeResult(
        w=w,
        **_costs(net),
        price_range=Possible(account).price_range(programme) if is_priced else None,
        fixed_cost=if_priced(net.fixed_cost, net.treaties),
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
        **_covers(treaties, None),
        replay=replayed,
        solvency=solvency.result() if solvency else None,
        reinsurers=describe_reinsurers(programme, evaluator, default_losses) if views else [],
        terms=evaluator.plan.written(programme.programme) if views else None,
        **figures,
    )


def _costs(net: Net) -> dict[str, Any]:
    costs = ("price", "premium", "ceded_premium")
    return {name: if_priced(getattr(net, name), net.treaties) for name in costs}


def _standard_errors(net: Net, capital: float | None, left: float | None) -> dict[str, Any]:
    if net.exact:
        return {}
    loss = net.loss
    estimates = {
        "variance": net.variance_estimate,
        "var_99_5": loss.quantile_estimate(SOLVENCY_LEVEL),
        "tvar_99": loss.tail_estimate(TAIL_LEVEL),
    }
    if capital is not None:
        estimates["shortfall_probability"] = loss.exceedance_estimate(net.mean + capital)
    if left is not None:
        estimates["loss_probability"] = loss.exceedance_estimate(left)
    if left is not None and capital is not None:
        estimates["capital_loss_probability"] = loss.exceedance_estimate(left + capital)
    errors: dict[str, Any] = {name: estimate.standard_error for name, estimate in estimates.items()}
    # Only a treaty that follows annual terms has a simulated mean. Their errors may go together.
    if error := sum(x.share * x.discount * x.loss.standard_error for x in net.treaties):
        errors |= {"mean": error, "price": if_priced(error, net.treaties)}
    return errors


def _return_periods(net: Net, periods: Sequence[float]) -> list[out.ReturnPeriodResult]:
    loss, claims, rising = net.loss, net.single_losses, sorted(set(periods))
    longest = loss.longest_period
    largest = claims.largest_claims(rising) if claims else None
    return [
        out.ReturnPeriodResult(
            period=period,
            annual_loss=loss.value_at_risk(1 - 1 / period) if period <= longest else None,
            largest_loss=largest[place] if largest else None,
        )
        for place, period in enumerate(rising)
    ]


def _limit(limit: Limit, net: Net) -> out.LimitResult:
    is_known = are_priced(net.treaties) or not (limit.excess.price or limit.excess.premium)
    return out.LimitResult(
        kind=limit.kind,
        return_period=limit.period,
        limit=limit.stated,
        value=limit.figure(net) if is_known else None,
        met=is_known and limit.holds(net),
    )


def _variance_shares(programme: Evaluation, evaluator: Evaluator) -> list[float | None]:
    """Return each line's share of the variance, before a stop loss on the whole account."""
    lines, parts = {line.line.name: line for line in programme.lines}, dict[str, float]()
    for block in evaluator.account.joined_lines(
        x.contract.perils for x in programme.layers if not x.treaty.line
    ):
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
            shares = floats([covariance(line.net.years().loss, total) for line in own])
            shares *= whole.variance / max(shares.sum(), 1e-300)
        parts |= dict(zip((line.name for line in block), shares.tolist(), strict=True))
    variance = sum(parts.values())
    return [parts[name] / variance if variance > 0 else None for name in lines]


def _covers(treaties: Sequence[out.TreatyResult], line: str | None) -> dict[str, Any]:
    """Return the layers and the stop loss of a line, or with None those of the programme."""
    own = [x for x in treaties if x.treaty.line == line]
    stop_loss = next((x for x in own if x.treaty.kind == "stop_loss"), None)
    return {"layers": [x for x in own if x.treaty.kind == "layer"], "stop_loss": stop_loss}


def _line(
    line: NetLine, variance_share: float | None, treaties: Sequence[out.TreatyResult]
) -> out.CoveredLineResult:
    name, net = line.line.name, line.net
    share = next(
        (x for x in treaties if (x.treaty.kind, x.treaty.line) == ("proportional", name)), None
    )
    terms = share.treaty if share else Proportional()
    assert isinstance(terms, Proportional)
    return out.CoveredLineResult(
        **dict(line.retention()),
        quota_share=terms.retained_share,
        surplus_lines=terms.surplus_lines,
        **_costs(net),
        mean=net.mean,
        variance=net.variance,
        variance_share=variance_share,
        proportional=share,
        **_covers(treaties, name),
    )
