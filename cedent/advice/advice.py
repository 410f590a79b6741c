"""All programmes of a plan: its own, the optimum, the recommended one and the best quotes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from cedent.advice.board.figures import Weighing, describe_board
from cedent.advice.cautions import cautions, recommendation_cautions
from cedent.advice.choice import (
    Baseline,
    placement,
    plan_objective,
    plan_optimum,
    plan_solver,
    poisson_rule,
    renewed,
)
from cedent.advice.figures.catastrophes import describe_catastrophes
from cedent.advice.figures.forecasts import compare_forecasts, leading, other_forecast
from cedent.advice.figures.layer_rating import Views, rating_cautions
from cedent.advice.figures.market import describe_market, market_cautions, price_cautions
from cedent.advice.figures.offers import Offers
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.advice.figures.solvency import basis_cautions, describe_solvency, solvency_cautions
from cedent.advice.premium_checks import offer_cautions, premium_cautions
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import are_priced
from cedent.fit.model import Model
from cedent.notices import Notice
from cedent.optimise.changes.gains import Scales
from cedent.optimise.objective import Objective
from cedent.optimise.quotes.combinations import choose_quotes
from cedent.optimise.solver import Optimum, Solver
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.plan.quotes import QuoteTable
from cedent.progress import Progress, silent
from cedent.results import advice as out
from cedent.results.board import Board
from cedent.results.catastrophes import CatastropheResult
from cedent.results.forecasts import ForecastComparison
from cedent.results.programmes import ProgrammeResult
from cedent.results.solvency import SolvencyBasis
from cedent.treaties.programme import Programme

_COSTLY = 0.1


@dataclass
class Advice:
    """The evaluated programmes, and all that the results say of the choice among them."""

    programmes: dict[str, ProgrammeResult] = field(default_factory=dict)
    frontier: list[out.FrontierPoint] = field(default_factory=list)
    target: out.TargetResult | None = None
    optimality: out.Optimality | None = None
    poisson_rule: out.PoissonRule | None = None
    placement: out.Placement | None = None
    against_in_force: out.AgainstInForce | None = None
    quotes: out.QuotesResult | None = None
    baseline: Baseline | None = None
    notices: list[Notice] = field(default_factory=list)
    market: dict[str, dict[str, out.PriceCurveResult]] = field(default_factory=dict)
    tail_frontier: list[out.FrontierPoint] = field(default_factory=list)
    forecast: ForecastComparison | None = None
    solvency: SolvencyBasis | None = None
    catastrophes: list[CatastropheResult] = field(default_factory=list)
    board: Board | None = None


def advise(model: Model, full: bool = False, progress: Progress = silent) -> Advice:
    """Find and evaluate all programmes. `full` adds the frontier's tail and the alternatives."""
    plan, account, advice = model.plan, model.account, Advice()
    if not plan.lines:
        return advice
    solver = plan_solver(evaluator := Evaluator(plan, account), progress)
    given = {name: evaluator.stated(name) for name in plan.programmes}
    if any(programme.net.exact is None for programme in given.values()):
        evaluator.years.draw_ahead()
    advice.market, advice.notices = describe_market(evaluator), list(market_cautions(evaluator))
    programmes = {"gross": evaluator.evaluate(Programme(panel={})), **given}
    best, objective = None, plan_objective(evaluator)
    if objective is not None:
        quotes = None
        if plan.quotes and not objective.anchor:
            quotes = choose_quotes(objective, 0.0, evaluator, progress)
        best = plan_optimum(solver, objective, quotes)
        programmes |= {"optimum": best.evaluation, "recommended": best.recommended}
        advice.baseline = baseline = Baseline.of(best, evaluator)
        advice.target, advice.optimality = _target(plan, objective), best.optimality()
        advice.placement, advice.poisson_rule = placement(best), poisson_rule(baseline, evaluator)
        w = best.point.w
        objective = Objective("w", w, limits=objective.limits) if objective.anchor else objective
        if plan.quotes:
            quotes = quotes or choose_quotes(objective, w, evaluator, progress)
            offers = Offers(quotes, objective, best.point, evaluator).described()
            programmes["best_quotes"] = quotes.evaluation
            advice.quotes = quotes.result.updated(offers=offers)
            advice.notices += quotes.notices
            if not quotes.result.meets_target:
                advice.notices.append(Notice("quotes_miss_target", "best_quotes"))
        advice.notices += best.notices()
        if not (
            evaluator.in_force.treaties or plan.quotes
        ):  # else caution keeps it from the optimum
            advice.notices += _placement_cautions(advice)
        advice.notices += recommendation_cautions(best.recommended, model)
        advice.notices += price_cautions(best.recommended, evaluator)
        if full and objective.tail:
            advice.tail_frontier = solver.frontier("tvar", True, best)
    advice.frontier = solver.frontier("variance", full, best)
    if IN_FORCE in given and (best or advice.frontier):
        advice.against_in_force = _against(given, solver, best)
    replay = Replay(model)
    views, other = Views(model, evaluator), other_forecast(model, evaluator)
    if other and programmes[leading(programmes) or "gross"].net.exact is None:
        other.years.draw_ahead()
    for done, (name, programme) in enumerate(programmes.items()):
        progress("Evaluating the programmes", done, len(programmes))
        w_of = best.point.w if best and name in ("optimum", "recommended") else None
        if best and name == "optimum":
            result = describe_programme(programme, evaluator, replay, w_of, objective)
            result = _with_priorities(result, best.point)
        else:
            result = describe_programme(programme, evaluator, replay, w_of, objective, views)
            advice.notices += cautions(name, programme, result)
            advice.notices += solvency_cautions(name, programme, evaluator)
        advice.programmes[name] = result
        if name in given or name == "best_quotes":
            advice.notices += premium_cautions(name, programme, plan)
    advice.notices += [*offer_cautions(evaluator), *rating_cautions(advice.programmes)]
    advice.forecast = compare_forecasts(other, programmes) if other else None
    advice.solvency = describe_solvency(evaluator)
    advice.notices += basis_cautions(evaluator)
    placeable = {name: x for name, x in programmes.items() if name != "optimum"}
    advice.catastrophes = describe_catastrophes(model, evaluator, placeable)
    weighing = None
    if full and best and objective:
        progress("Weighing the alternatives", 0, 0)
        dearest = advice.frontier[-1].price if advice.frontier else math.inf
        describe = partial(
            describe_programme, evaluator=evaluator, replay=replay, objective=objective, views=views
        )
        weighing = Weighing(best, objective, evaluator, dearest, describe)
    advice.board = describe_board(model, placeable, advice.programmes, weighing)
    evaluator.forget_years()  # the search's caches refer to each other, and so outlive this call
    return advice


def check_programmes(model: Model) -> list[Notice]:
    """Raise what is wrong with the market, the plan's own programmes or the target's reach.

    Returns the warnings about the premiums that the plan states.
    """
    plan = model.plan
    solver = plan_solver(evaluator := Evaluator(plan, model.account))
    given = {name: evaluator.stated(name) for name in plan.programmes}
    notices = [x for name, own in given.items() for x in premium_cautions(name, own, plan)]
    notices += [
        *offer_cautions(evaluator),
        *QuoteTable(plan).cautions(),
        *market_cautions(evaluator),
    ]
    notices += basis_cautions(evaluator)
    if (objective := plan_objective(evaluator)) is not None:
        plan_optimum(solver, objective).require_reach()
    return notices


def _target(plan: Plan, objective: Objective) -> out.TargetResult:
    if (target := plan.target) is None:
        return out.TargetResult(kind="appetite", value=None, match=None)
    value = objective.value if target.match else getattr(target, target.kind)
    return out.TargetResult(
        kind=target.kind,
        value=None if objective.anchor else value,
        match=target.match,
        measure=objective.tail or "variance",
    )


def _with_priorities(result: ProgrammeResult, point: out.FrontierPoint) -> ProgrammeResult:
    """Give an optimum of many partial layers the priorities of the towers that are most like it."""
    lines = {name: x.updated(perils=point.lines[name].perils) for name, x in result.lines.items()}
    return result.updated(lines=lines)


def _against(
    given: dict[str, Evaluation], solver: Solver, best: Optimum | None
) -> out.AgainstInForce:
    """Compare the frontier and the recommendation with the programme in force."""
    net, evaluator = given[IN_FORCE].net, solver.evaluator

    def repricing(name: str) -> float:
        return renewed(evaluator, name).net.price - given[name].net.price

    def meeting(objective: Objective) -> out.FrontierPoint | None:
        point, is_met = solver.sketch(objective) or (None, False)
        return point if is_met else None

    others = (name for name, x in given.items() if name != IN_FORCE and are_priced(x.treaties))
    result = out.AgainstInForce(
        same_risk=meeting(Objective("variance", net.variance)),
        same_price=None,
        risk_reduction=None,
        extra_capital_at_risk=best and best.recommended.net.capital_at_risk - net.capital_at_risk,
        repricing_of_others={name: repricing(name) for name in others},
    )
    if not are_priced(net.treaties):
        return result
    same_price, risk = meeting(Objective("price", net.price)), math.sqrt(net.variance)
    result = result.updated(same_price=same_price, repricing=(by_prices := repricing(IN_FORCE)))
    if same_price and 0 < risk < math.inf:
        result = result.updated(risk_reduction=1 - (same_price.standard_deviation or 0.0) / risk)
    if best is None:
        return result
    extra = best.recommended.net.price - net.price
    is_same = best.recommended.programme.structure() == given[IN_FORCE].programme.structure()
    result = result.updated(
        extra_price=extra, restructuring=extra - by_prices, renew_as_it_is=is_same
    )
    if best.rate is None or math.isinf(best.objective.risk(net)):
        return result
    scales = Scales(evaluator, best.objective, best.rate, best.recommended)
    gains = scales.cost(best.recommended).gain_over(scales.cost(renewed(evaluator))) * (not is_same)
    chance = float((gains > 0).mean())
    return result.updated(
        gain=float(gains.mean()),
        chance_of_gain=chance,
        price_of_risk=best.rate,
        is_required=not is_same and (chance < scales.confidence or gains.mean() < 0),
    )


def _placement_cautions(advice: Advice) -> Iterator[Notice]:
    assert advice.baseline is not None and advice.placement is not None
    optimum, cost = advice.baseline.optimum, advice.placement.cost
    whole = optimum.price + optimum.w * (optimum.variance or 0.0) * (2 if optimum.risk else 1)
    loss = cost / whole if cost and optimum.price > 0 else 0.0
    gap = advice.optimality and advice.optimality.gap
    if gap and gap > 1.5 * _COSTLY and loss <= _COSTLY:
        yield Notice("costly_placement.terms", "recommended", loss=gap)
    elif loss > _COSTLY:
        yield Notice("costly_placement.rounding", "recommended", loss=loss)
