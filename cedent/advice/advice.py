"""All programmes of a plan: its own, the optimum, the recommended one and the best quotes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from cedent.advice.baseline import Baseline
from cedent.advice.cautions import cautions, recommendation_cautions
from cedent.advice.figures import describe_programme
from cedent.advice.premium_checks import offer_cautions, premium_cautions
from cedent.advice.replay import Replay
from cedent.errors import Notice, TargetError, about
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.net import Net
from cedent.fit.model import Model
from cedent.market.offers import Market, market_of
from cedent.optimise.frontier import Frontier
from cedent.optimise.objective import Objective, objective_of
from cedent.optimise.optimum import Optima, Optimiser
from cedent.optimise.quotes import Table, best_quotes
from cedent.optimise.recommended import recommend
from cedent.optimise.search import Search
from cedent.plan.lines import peril_label
from cedent.plan.programmes import IN_FORCE, ProgrammePlan
from cedent.released import formerly
from cedent.results import advice as out
from cedent.results.programmes import ProgrammeResult
from cedent.words import amount

_MOST_RESIDUAL = 1e-4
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

    aim = formerly("baseline")


def advise(model: Model, full: bool = False) -> Advice:
    """Find and evaluate all programmes. `full` adds the capital at risk to the frontier."""
    plan, account, advice = model.plan, model.account, Advice()
    if not plan.lines:
        return advice
    evaluator, market = Evaluator(plan, account), market_of(plan, account)
    given = _given(evaluator)
    present = given[IN_FORCE].net if IN_FORCE in given else None
    found: dict[str, Programme] = {}
    if plan.target is not None or _has_frontier(model, market):
        search = Search(Frontier(Optimiser(account, market)), evaluator)
        points = search.frontier.spread(plan.analysis.frontier_points)
        optima = {float(w): points[i] for i, w in enumerate(points.w)}
        if plan.target is not None:
            objective = objective_of(plan.target, account.capital, present)
            with about(f"target.{plan.target.kind}", TargetError):
                optimum = search.meeting(objective)
                found = _on_target(advice, model, objective, optimum, search, evaluator)
            stated = (
                objective.value if plan.target.match else getattr(plan.target, plan.target.kind)
            )
            advice.target = out.TargetResult(
                kind=plan.target.kind,
                value=None if objective.anchor else stated,
                match=plan.target.match,
            )
            if points.w[0] < optimum.w[0] < points.w[-1]:
                del optima[min(list(optima)[1:-1], key=lambda w: abs(math.log(w / optimum.w[0])))]
                optima[float(optimum.w[0])] = optimum
        for _, point in sorted(optima.items()):
            at_risk = search.net(point).capital_at_risk if full else None
            advice.frontier.append(search.frontier.point(point).updated(capital_at_risk=at_risk))
        if present is not None:
            advice.against_in_force = _against(present, search, found.get("recommended"))
    replay, w = Replay(model), advice.baseline.optimum.w if advice.baseline else None
    for name, programme in {
        "gross": evaluator.programme(ProgrammePlan()),
        **given,
        **found,
    }.items():
        own_w = w if name in ("optimum", "recommended") else None
        advice.programmes[name] = describe_programme(programme, evaluator, replay, own_w)
        advice.notices += cautions(name, programme, advice.programmes[name])
        if name in given or name == "best_quotes":
            advice.notices += premium_cautions(name, programme, plan)
    advice.notices += offer_cautions(evaluator)
    return advice


def check_programmes(model: Model) -> list[Notice]:
    """Raise what is wrong with the market, the plan's own programmes or the target's reach.

    Returns the warnings about the premiums that the plan states.
    """
    plan, account = model.plan, model.account
    evaluator, market = Evaluator(plan, account), market_of(plan, account)
    given = _given(evaluator)
    notices = [x for name, own in given.items() for x in premium_cautions(name, own, plan)]
    notices += [*offer_cautions(evaluator), *Table(plan).cautions()]
    present = given.get(IN_FORCE)
    if plan.target is not None:
        objective = objective_of(plan.target, account.capital, present.net if present else None)
        search = Search(Frontier(Optimiser(account, market, 1e-9)), evaluator, splits=0)
        with about(f"target.{plan.target.kind}", TargetError):
            search.meeting(objective)
    return notices


def _given(evaluator: Evaluator) -> dict[str, Programme]:
    stated = evaluator.plan.programmes.items()
    return {name: evaluator.programme(terms, f"programmes.{name}") for name, terms in stated}


def _has_frontier(model: Model, market: Market) -> bool:
    pairs = zip(model.account.book.perils, market.excess, strict=True)
    bounded = all(cover or math.isfinite(peril.severity.second_moment) for peril, cover in pairs)
    return bounded and any((*market.proportional, *market.excess))


def _on_target(
    advice: Advice,
    model: Model,
    objective: Objective,
    optimum: Optima,
    search: Search,
    evaluator: Evaluator,
) -> dict[str, Programme]:
    optimiser, point = search.frontier.optimiser, search.frontier.point(optimum)
    best = evaluator.programme(optimiser.programme(optimum))
    recommended, notices = recommend(objective, optimum, optimiser, evaluator)
    found = {"optimum": best, "recommended": recommended}
    advice.baseline = Baseline(optimiser.market, objective, point, recommended.terms)
    advice.optimality = _optimality(optimiser, optimum)
    advice.poisson_rule = _poisson_rule(model, objective, point.w, optimiser.market, evaluator)
    advice.placement = _placement(recommended.net, best.net, point.w)
    if model.plan.quotes:
        found["best_quotes"], advice.quotes = best_quotes(objective, point.w, evaluator)
        advice.notices += Table(model.plan).cautions()
    advice.notices += [
        *notices,
        *_target_cautions(advice, objective, point, search.frontier),
        *recommendation_cautions(recommended, model),
    ]
    return found


def _optimality(optimiser: Optimiser, optimum: Optima) -> out.Optimality:
    account, (of_lines, of_perils) = optimiser.account, optimiser.residuals(optimum)
    return out.Optimality(
        convex=optimiser.convex,
        largest_residual=max(of_lines.max(), of_perils.max()),
        lines={line.name: value for line, value in zip(account.lines, of_lines, strict=True)},
        perils={
            peril_label(peril.line, peril.name): value
            for peril, value in zip(account.book.perils, of_perils, strict=True)
            if not peril.attritional
        },
    )


def _poisson_rule(
    model: Model, objective: Objective, near: float, market: Market, evaluator: Evaluator
) -> out.PoissonRule | None:
    if all(math.isinf(peril.frequency.h) for peril in model.account.book.perils):
        return None
    account = model.account.with_book(model.account.book.as_poisson())
    search = Search(
        Frontier(Optimiser(account, market, 1e-9), near), Evaluator(model.plan, account)
    )
    optimum, _ = search.nearest(objective)
    believed = search.net(optimum)
    true = evaluator.programme(search.frontier.optimiser.programme(optimum)).net
    return out.PoissonRule(
        price=true.price,
        believed_standard_deviation=math.sqrt(believed.variance),
        standard_deviation=math.sqrt(true.variance),
        believed_capital_at_risk=believed.capital_at_risk,
        capital_at_risk=true.capital_at_risk,
        lines=search.frontier.point(optimum).lines,
    )


def _placement(recommended: Net, optimum: Net, w: float) -> out.Placement:
    price, before, after = recommended.price - optimum.price, optimum.variance, recommended.variance
    if math.isinf(before):
        return out.Placement(extra_price=price, extra_standard_deviation=None, cost=None)
    return out.Placement(
        extra_price=price,
        extra_standard_deviation=math.sqrt(after) - math.sqrt(before),
        cost=price + w * (after - before),
    )


def _against(present: Net, search: Search, recommended: Programme | None) -> out.AgainstInForce:
    same_risk, same_price = (
        search.frontier.point(optimum) if met else None
        for optimum, met in (
            search.nearest(Objective("variance", present.variance)),
            search.nearest(Objective("price", present.price)),
        )
    )
    risk = math.sqrt(present.variance)
    result = out.AgainstInForce(
        same_risk=same_risk,
        saving=same_risk and present.price - same_risk.price,
        same_price=same_price,
        risk_reduction=1 - (same_price.standard_deviation or 0.0) / risk
        if same_price and 0 < risk < math.inf
        else None,
    )
    if recommended is None:
        return result
    return result.updated(
        extra_price=recommended.net.price - present.price,
        extra_capital_at_risk=recommended.net.capital_at_risk - present.capital_at_risk,
    )


def _target_cautions(
    advice: Advice, objective: Objective, optimum: out.FrontierPoint, frontier: Frontier
) -> Iterator[Notice]:
    if objective.kind == "price" and objective.value - optimum.price > 1e-3 * objective.value:
        why = "the next efficient programme costs more than the budget"
        if objective.value >= frontier.scan.price[-1]:
            why = "that buys all the cover on offer"
        yield Notice(
            "budget_not_spent",
            f"The optimum spends {amount(optimum.price)} of the budget of "
            f"{amount(objective.value)}: {why}.",
            "Lower the budget, or choose a risk target.",
        )
    if advice.optimality and advice.optimality.largest_residual > _MOST_RESIDUAL:
        yield Notice(
            "optimum_not_proved",
            "The optimum misses its optimality conditions by a loading of "
            f"{advice.optimality.largest_residual:.2g}, so a slightly better programme may exist.",
            "Change the target a little, and compare.",
        )
    cost = advice.placement and advice.placement.cost
    whole = optimum.price + optimum.w * (optimum.variance or 0.0)
    if cost and optimum.price > 0 and cost > _COSTLY * whole:
        yield Notice(
            "costly_placement",
            f"Round figures and market terms make the recommended programme {cost / whole:.0%} "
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
