"""The treaties of an evaluated programme as results."""

import math
from collections.abc import Mapping
from typing import Any

from cedent.advice.figures.replay import Burning
from cedent.advice.figures.solvency import ProgrammeSolvency
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.priced import PricedTreaty, if_priced
from cedent.evaluation.years import NetYears
from cedent.numerics import Floats, dot
from cedent.results import programmes as out
from cedent.treaties.treaty import Layer, Proportional, StopLoss


def covariance(first: Floats, second: Floats) -> float:
    """Return the covariance of two figures over the same years."""
    return dot(first - first.mean(), second) / len(first)


def describe_treaties(
    evaluation: Evaluation,
    burning: Mapping[PricedTreaty, Burning],
    ratings: Mapping[PricedTreaty, out.LayerRating],
    solvency: ProgrammeSolvency | None,
) -> list[out.TreatyResult]:
    """Describe each treaty of a programme, in its order."""
    years = evaluation.net.years() if any(x.has_clauses for x in evaluation.treaties) else None
    found: list[out.TreatyResult] = []
    for own_id, priced in zip(evaluation.programme.ids, evaluation.treaties, strict=True):
        recovery, price = priced.expected_recovery, if_priced(priced.price, [priced])
        result = out.TreatyResult(
            id=own_id,
            treaty=priced.treaty,
            premium=if_priced(priced.premium + priced.swing, [priced]),
            commission=priced.commission,
            expected_loss=priced.expected_loss,
            price=price,
            loading=price / recovery if price is not None and recovery > 0 else None,
            priced_by=priced.priced_by,
            refund=_refund(priced, years) if years and priced.has_clauses else None,
            price_basis=None if price is None else priced.price_basis,
            ceded_premium=if_priced(priced.ceded_premium, [priced]),
            capital_released=solvency and solvency.released_by([priced]),
        )
        if not isinstance(priced.treaty, Proportional):
            past = burning.get(priced)
            history = {"burning_cost": past and priced.discount * past.cost}
            figures = _cover(priced, priced.treaty) | history | {"rating": ratings.get(priced)}
            result = out.LayerResult.model_validate(dict(result) | figures)
        found.append(result)
    return found


def _refund(priced: PricedTreaty, years: NetYears) -> out.ClauseResult:
    refund = priced.refund(years.sums)
    return out.ClauseResult(
        kinds=list(priced.treaty.clauses),
        expected=priced.expected_refund,
        standard_deviation=float(refund.std()),
        added_variance=-float(refund.var()) - 2 * covariance(refund, years.loss),
    )


def _cover(priced: PricedTreaty, terms: Layer | StopLoss) -> dict[str, Any]:
    """Return the figures that a layer or a stop loss has beyond those of any treaty."""
    cover, loss = priced.contract.cover, priced.loss
    shown = (key for key in terms.declared() if key not in out.TreatyResult.model_fields)
    figures = {key: getattr(terms, key) for key in shown if key in out.LayerResult.model_fields}
    if isinstance(terms, StopLoss):  # its ratios as amounts
        figures |= {"priority": cover.aggregate_deductible, "limit": cover.annual_limit}
        figures |= {"peril": None, "aggregate_deductible": 0.0, "reinstatements": None}
    elif (clause := terms.index_clause) is not None:
        figures["index_clause"] = {
            **dict(clause),
            "factor": priced.index,
            "cost": priced.clause_cost,
        }
    entry, exhaustion = (1 / chance if chance > 0 else None for chance in priced.chances)
    limit, premium = figures["limit"] or math.inf, priced.premium + priced.swing
    return figures | {
        "aggregate_limit": cover.annual_limit,
        "standard_deviation": priced.discount * loss.standard_deviation,
        "pure_premium": priced.expected_loss / (1 + priced.reinstated),
        "reinstatement_premium": if_priced(priced.premium * priced.reinstated, [priced]),
        "rate_on_line": if_priced(premium / limit, [priced]) if limit < math.inf else None,
        "entry_period": entry,
        "exhaustion_period": exhaustion,
        "subject_premium": priced.contract.subject_premium,
    }
