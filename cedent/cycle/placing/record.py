"""The record of a placed programme, with what the model expects of it."""

from contextlib import suppress

from cedent import stages
from cedent.advice.figures.layer_rating import Views
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.cycle.settlement.policyholders import terms_of
from cedent.errors import InputError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty, if_priced
from cedent.fit.model import Model
from cedent.plan import Plan
from cedent.refunds.estimates import estimate_refunds
from cedent.results.accounts import Estimate, Placement
from cedent.treaties.programme import Programme
from cedent.treaties.refund_clauses import Clauses
from cedent.treaties.refunds import Refund


def fitted_if_possible(plan: Plan) -> Model | None:
    """Fit the plan. An account needs no model, so one that cannot be had stops nothing."""
    with suppress(InputError):
        return stages.read_and_fit(plan)
    return None


def placement(plan: Plan, year: int, programme: Programme, model: Model | None) -> Placement:
    """Record a programme for a year. Only a model of that year gives it estimates."""
    income = {name: x.premium for name, x in plan.lines.items()}
    found = Placement(year=year, inception=plan.inception, terms=programme.written(), income=income)
    if model is None or model.experience.plan_year not in (None, year):
        return found
    with suppress(InputError):
        found = found.updated(refunds=terms_of(estimate_refunds(model)[0]))
    with suppress(InputError):
        evaluator = Evaluator(model.plan, model.account)
        priced, views = evaluator.evaluate(programme), Views(model, evaluator)
        return found.updated(
            result=describe_programme(priced, evaluator, Replay(model), views=views),
            income={x.name: x.income for x in model.account.lines},
            estimates=dict(zip(programme.ids, map(_estimate, priced.treaties), strict=True)),
        )
    return found


def _estimate(priced: PricedTreaty) -> Estimate:
    """Return a treaty's expected amounts, without their discount."""
    share, scale, sliding = priced.share, priced.treaty.sliding_commission, 0.0
    if scale is not None:
        alone = Refund(Clauses(sliding_commission=scale), priced.loss.cover, priced.premium, 0.0)
        sliding = share * alone.expected(priced.loss)
    later = share / priced.discount
    figures = {
        "premium": share * (priced.ceded_premium - priced.swing) + later * priced.swing,
        "reinstatement_premium": later * priced.premium * priced.reinstated,
        "commission": share * (priced.ceded_premium - priced.swing) - priced.fixed_cost + sliding,
        "refund": priced.expected_refund / priced.discount - sliding,
    }
    known = {key: if_priced(round(x, 9), [priced]) for key, x in figures.items()}
    return Estimate(recovered=share * priced.loss.mean, **known)
