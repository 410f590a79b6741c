"""All programmes of a plan: its own, the optimum, the recommended one and the best quotes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from cedent.advice import by_schmitter, by_search
from cedent.advice.baseline import Baseline
from cedent.advice.board.figures import Weighing, describe_board
from cedent.advice.cautions import cautions, recommendation_cautions
from cedent.advice.choice import ON_FRONTIER, Chosen
from cedent.advice.figures.catastrophes import describe_catastrophes
from cedent.advice.figures.forecasts import compare_forecasts, leading, other_forecast
from cedent.advice.figures.layer_rating import Views, rating_cautions
from cedent.advice.figures.market import describe_market, market_cautions, price_cautions
from cedent.advice.figures.offers import Offers
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.advice.figures.solvency import basis_cautions, describe_solvency, solvency_cautions
from cedent.advice.frontiers import Frontiers
from cedent.advice.premium_checks import offer_cautions, premium_cautions
from cedent.errors import Notice, TargetError, about
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.priced import are_priced
from cedent.evaluation.prices.offers import Market, market_of
from cedent.fit.model import Model
from cedent.optimise.criteria import limits_of
from cedent.optimise.objective import Objective, objective_of
from cedent.optimise.own_programmes import is_on_offer, repriced
from cedent.optimise.quotes.combinations import choose_quotes
from cedent.optimise.schmitter.frontier import Frontier
from cedent.optimise.schmitter.optimum import Optimiser
from cedent.optimise.schmitter.search import Search
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE, ProgrammePlan
from cedent.plan.quotes import Table
from cedent.progress import Progress, silent
from cedent.results import advice as out
from cedent.results.board import Board
from cedent.results.catastrophes import CatastropheResult
from cedent.results.forecasts import ForecastComparison
from cedent.results.programmes import ProgrammeResult
from cedent.results.solvency import SolvencyBasis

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
    evaluator, market = Evaluator(plan, account), market_of(plan, account)
    given, frontiers = _given(evaluator), Frontiers(evaluator, market, progress)
    if any(programme.net.exact is None for programme in given.values()):
        evaluator.years.draw_ahead()
    advice.market, advice.notices = describe_market(evaluator), list(market_cautions(evaluator))
    found, chosen, objective = dict[str, Programme](), None, plan_objective(evaluator)
    own = _at_offered_prices(evaluator, market) if objective else {}
    if objective is not None:
        chosen = _chosen(objective, frontiers, own, progress)
        found = {"optimum": chosen.optimum, "recommended": chosen.recommended}
        _take(advice, chosen, _target(plan, objective))
        w = chosen.baseline.optimum.w
        objective = Objective("w", w, limits=objective.limits) if objective.anchor else objective
        if plan.quotes:
            best = choose_quotes(objective, w, evaluator, progress)
            offers = Offers(best, objective, chosen.baseline.optimum, evaluator).described()
            found["best_quotes"], advice.quotes = best.programme, best.result.updated(offers=offers)
            advice.notices += best.notices
        advice.notices += [*chosen.notices, *_target_cautions(advice)]
        advice.notices += recommendation_cautions(chosen.recommended, model)
        advice.notices += price_cautions(chosen.recommended, evaluator)
        if full and objective.tail:
            advice.tail_frontier = frontiers.of_tail(chosen)
    advice.frontier = frontiers.of_variance(full, chosen)
    if IN_FORCE in given and (chosen or advice.frontier):
        advice.against_in_force = _against(given, frontiers, chosen, own.get(IN_FORCE))
    replay, programmes = (
        Replay(model),
        {"gross": evaluator.programme(ProgrammePlan().as_stated()), **given, **found},
    )
    views, other = Views(model, evaluator), other_forecast(model, evaluator)
    if other and programmes[leading(programmes) or "gross"].net.exact is None:
        other.years.draw_ahead()
    for done, (name, programme) in enumerate(programmes.items()):
        progress("Evaluating the programmes", done, len(programmes))
        own_w = chosen.baseline.optimum.w if chosen and name in ("optimum", "recommended") else None
        result = describe_programme(
            programme, evaluator, replay, own_w, objective, None if name == "optimum" else views
        )
        if name == "optimum" and chosen and chosen.baseline.start is not None:
            result = _with_priorities(result, chosen.baseline.optimum)
        else:
            advice.notices += cautions(name, programme, result)
            advice.notices += (
                solvency_cautions(name, programme, evaluator) if name != "optimum" else ()
            )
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
    if full and chosen and objective:
        progress("Weighing the alternatives", 0, 0)
        dearest = advice.frontier[-1].price if advice.frontier else math.inf
        describe = partial(
            describe_programme, evaluator=evaluator, replay=replay, objective=objective, views=views
        )
        weighing = Weighing(chosen, objective, frontiers, dearest, describe)
    advice.board = describe_board(model, placeable, advice.programmes, weighing)
    evaluator.forget_years()  # the search's caches refer to each other, and so outlive this call
    return advice


def _question(evaluator: Evaluator) -> tuple[Objective, Frontiers, dict[str, Programme]]:
    """Return the plan's aim, its frontiers, and those of its programmes that the offers allow."""
    objective, market = plan_objective(evaluator), market_of(evaluator.plan, evaluator.account)
    assert objective is not None
    return objective, Frontiers(evaluator, market), _at_offered_prices(evaluator, market)


def choose(evaluator: Evaluator) -> Chosen:
    """Find the optimum, its bound and the recommendation as `advise` does, and nothing else."""
    return _chosen(*_question(evaluator), silent)


def recommend(evaluator: Evaluator) -> Programme:
    """Return the programme that `advise` recommends, and spare all that it says of it."""
    objective, frontiers, own = _question(evaluator)
    if by_schmitter.suits_schmitter(evaluator.plan, objective):
        return _chosen(objective, frontiers, own, silent).recommended
    aim, market = frontiers.searchable(objective)
    search = by_search.search_for(aim, market, evaluator)
    return by_search.recommendation(aim, search, {} if objective.anchor else own)[0]


def check_programmes(model: Model) -> list[Notice]:
    """Raise what is wrong with the market, the plan's own programmes or the target's reach.

    Returns the warnings about the premiums that the plan states.
    """
    plan, account = model.plan, model.account
    evaluator, market = Evaluator(plan, account), market_of(plan, account)
    given = _given(evaluator)
    notices = [x for name, own in given.items() for x in premium_cautions(name, own, plan)]
    notices += [*offer_cautions(evaluator), *Table(plan).cautions(), *market_cautions(evaluator)]
    notices += basis_cautions(evaluator)
    if (objective := plan_objective(evaluator)) is None:
        return notices
    if by_schmitter.suits_schmitter(plan, objective):
        search = Search(Frontier(Optimiser(account, market, 1e-9)), evaluator, splits=0)
        with about(objective.key, TargetError):
            search.meeting(objective)
    else:
        objective, market = Frontiers(evaluator, market).searchable(objective)
        own = _at_offered_prices(evaluator, market)
        by_search.recommendation(objective, by_search.search_for(objective, market, evaluator), own)
    return notices


def plan_objective(evaluator: Evaluator) -> Objective | None:
    """Return the plan's target and appetite as an objective, if it has either."""
    plan, account, present = evaluator.plan, evaluator.account, None
    if not plan.has_aim:
        return None
    if plan.target and plan.target.match:
        present = evaluator.programme(plan.programmes[IN_FORCE], f"programmes.{IN_FORCE}").net
    return objective_of(
        plan.target, account.capital, present, limits_of(plan.appetite, account, plan.own_funds)
    )


def _given(evaluator: Evaluator) -> dict[str, Programme]:
    stated = evaluator.plan.programmes.items()
    return {name: evaluator.programme(x.as_stated(), f"programmes.{name}") for name, x in stated}


def _at_offered_prices(evaluator: Evaluator, market: Market) -> dict[str, Programme]:
    """Evaluate those of the plan's programmes that the offers allow, at the offers' prices."""
    return {
        name: evaluator.programme(repriced(terms, evaluator), f"programmes.{name}")
        for name, terms in evaluator.plan.programmes.items()
        if is_on_offer(terms, evaluator, market)
    }


def _chosen(
    objective: Objective, frontiers: Frontiers, own: dict[str, Programme], progress: Progress
) -> Chosen:
    evaluator = frontiers.evaluator
    if by_schmitter.suits_schmitter(evaluator.plan, objective):
        own = {} if objective.anchor else own  # they need not have the anchor's treaty
        return by_schmitter.choose(objective, frontiers.schmitter, evaluator, own)
    aim, market = frontiers.searchable(objective)
    chosen = by_search.choose(aim, market, evaluator, {} if objective.anchor else own, progress)
    if aim.kind == objective.kind or objective.anchor:
        return chosen
    return replace(
        chosen,
        optimality=chosen.optimality.updated(lower_bound=None, gap=None, no_bound=ON_FRONTIER),
    )


def _take(advice: Advice, chosen: Chosen, target: out.TargetResult) -> None:
    advice.target, advice.baseline, advice.optimality = target, chosen.baseline, chosen.optimality
    advice.placement, advice.poisson_rule = chosen.placement, chosen.poisson_rule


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
    given: dict[str, Programme],
    frontiers: Frontiers,
    chosen: Chosen | None,
    renewed: Programme | None,
) -> out.AgainstInForce:
    """Compare with the programme in force. `renewed` is that at the offers' prices, if on offer."""
    net, evaluator = given[IN_FORCE].net, frontiers.evaluator

    def at_offered_prices(name: str) -> Programme:
        return evaluator.programme(repriced(given[name].terms, evaluator), f"programmes.{name}")

    same_risk = frontiers.meeting(Objective("variance", net.variance))
    more_at_risk = chosen.recommended.net.capital_at_risk - net.capital_at_risk if chosen else None
    others = {
        name: at_offered_prices(name).net.price - x.net.price
        for name, x in given.items()
        if name != IN_FORCE and are_priced(x.net.treaties)
    }
    result = out.AgainstInForce(
        same_risk=same_risk,
        saving=None,
        same_price=None,
        risk_reduction=None,
        extra_capital_at_risk=more_at_risk,
        repricing_of_others=others,
    )
    if not are_priced(net.treaties):
        return result
    same_price, risk = frontiers.meeting(Objective("price", net.price)), math.sqrt(net.variance)
    like = renewed or at_offered_prices(IN_FORCE)
    result = result.updated(
        saving=same_risk and net.price - same_risk.price,
        same_price=same_price,
        risk_reduction=1 - (same_price.standard_deviation or 0.0) / risk
        if same_price and 0 < risk < math.inf
        else None,
        repricing=like.net.price - net.price,
    )
    if chosen is None:
        return result
    recommended = chosen.recommended.net
    return result.updated(
        extra_price=recommended.price - net.price,
        restructuring=recommended.price - like.net.price,
        renew_as_it_is=chosen.recommended is renewed,
    )


def _target_cautions(advice: Advice) -> Iterator[Notice]:
    assert advice.baseline is not None and advice.placement is not None
    optimum, cost = advice.baseline.optimum, advice.placement.cost
    whole = optimum.price + optimum.w * (optimum.variance or 0.0) * (2 if optimum.risk else 1)
    loss = cost / whole if cost and optimum.price > 0 else 0.0
    gap = advice.optimality.gap if advice.optimality and advice.baseline.start else None
    if gap and gap > 1.5 * _COSTLY and loss <= _COSTLY:
        yield Notice(
            "costly_placement",
            f"On its aim, the recommended programme is {gap:.0%} worse than the best cover with no "
            "regard for market terms, which may start from the ground up.",
            "Look at xl.min_priority, xl.top, xl.reinstatements and xl.min_rate_on_line.",
            "recommended",
        )
    elif loss > _COSTLY:
        yield Notice(
            "costly_placement",
            f"Round figures and market terms make the recommended programme {loss:.0%} "
            "worse than the optimum, counting price and risk together.",
            "Look at xl.top, xl.reinstatements, xl.min_rate_on_line and any fixed treaty.",
            "recommended",
        )
    if advice.quotes and not advice.quotes.meets_target:
        yield Notice(
            "quotes_miss_target",
            "No combination of the quotes was found that meets the target; the closest is shown.",
            "Ask for quotes on the recommended layers.",
            "best_quotes",
        )
