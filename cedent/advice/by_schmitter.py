"""The choice for the variance at flat loadings: Schmitter's optimum, in round figures."""

import math
from collections.abc import Iterator, Mapping

from cedent.advice.baseline import Baseline
from cedent.advice.choice import (
    ON_FRONTIER,
    Chosen,
    best_of,
    budget_not_spent,
    placement,
    poisson_rule,
    with_bound,
)
from cedent.errors import Notice, TargetError, about
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.prices.offers import Market, xl_offer
from cedent.optimise.objective import Objective
from cedent.optimise.schmitter.frontier import Frontier
from cedent.optimise.schmitter.optimum import Optima, Optimiser
from cedent.optimise.schmitter.recommended import recommend
from cedent.optimise.schmitter.search import Search
from cedent.optimise.towers.best import SMALL_MENU, BestProgramme
from cedent.plan import Plan
from cedent.plan.lines import peril_label
from cedent.results import advice as out

_MOST_RESIDUAL = 1e-4
_WORTH_SEARCHING = 0.007  # of the objective: what a wider search must gain over the rounding


def suits_schmitter(plan: Plan, objective: Objective) -> bool:
    """Say whether Schmitter's optimum is the best for this objective at the plan's prices."""
    is_plain = objective.tail is None and not objective.limits
    return is_plain and plan.has_schmitter_frontier and not plan.offers_annual_terms


def choose(
    objective: Objective, search: Search, evaluator: Evaluator, own: Mapping[str, Programme]
) -> Chosen:
    """Find the optimum and round it. `own` are the plan's programmes that the offers allow."""
    optimiser, notices = search.frontier.optimiser, list[Notice]()
    with about(objective.key, TargetError):
        optimum = search.meeting(objective)
        point, best = (
            search.frontier.point(optimum),
            evaluator.programme(optimiser.programme(optimum)),
        )
        try:
            rounded, notices = recommend(objective, optimum, optimiser, evaluator)
        except TargetError:
            if (stand_in := best_of(objective, point.w, None, own)) is None:
                raise
            rounded = stand_in
    least = objective.minimised(best.net, point.w)
    searched = _searched(objective, rounded, least, optimiser.market, evaluator)
    recommended = best_of(objective, point.w, searched, own) or searched
    net, optimality = recommended.net, _optimality(optimiser, optimum)
    is_bound = objective.kind in ("price", "variance", "w", "anchor")
    value = objective.minimised(net, point.w)
    optimality = with_bound(optimality, least if is_bound else None, value, ON_FRONTIER)
    cost = net.price - best.net.price + point.w * (net.variance - best.net.variance)
    return Chosen(
        best,
        recommended,
        Baseline(optimiser.market, objective, point, recommended.terms),
        optimality,
        placement(net, best.net, cost if math.isfinite(best.net.variance) else None),
        _poisson_rule(objective, point.w, optimiser.market, evaluator),
        [
            *(notices if recommended is rounded else ()),
            *_cautions(objective, point, optimality, search),
        ],
    )


def _searched(
    objective: Objective, rounded: Programme, least: float, market: Market, evaluator: Evaluator
) -> Programme:
    """Search more widely where rounding has cost much, as it can with few treaties."""
    plan, perils = evaluator.plan, evaluator.account.book.perils
    if (
        objective.kind not in ("price", "variance", "w")
        or len(perils) + len(plan.lines) > SMALL_MENU
    ):
        return rounded
    offers = ((peril, xl_offer(plan, peril)) for peril in perils)
    if any(
        math.isinf(x.severity.maximum)
        and not (xl and xl.top)
        and (xl or math.isinf(x.severity.second_moment))
        for x, xl in offers
    ):
        return rounded  # the rounding has chosen the top for claims that have no largest size
    enough = objective.minimised(rounded.net) * (1 - _WORTH_SEARCHING)
    if enough <= least or math.isinf(enough):
        return rounded
    search = BestProgramme(
        evaluator, market, objective.criterion, objective.all_limits, free_tops=False
    )
    found, _ = search.towers([rounded.terms])
    return (
        found
        if objective.is_met_by(found.net) and objective.minimised(found.net) < enough
        else rounded
    )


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
    objective: Objective, near: float, market: Market, evaluator: Evaluator
) -> out.PoissonRule | None:
    if all(math.isinf(peril.frequency.h) for peril in evaluator.account.book.perils):
        return None
    account = evaluator.account.with_book(evaluator.account.book.as_poisson())
    frontier = Frontier(Optimiser(account, market, 1e-9), near)
    search = Search(frontier, Evaluator(evaluator.plan, account))
    optimum, _ = search.nearest(objective)
    true = evaluator.programme(frontier.optimiser.programme(optimum)).net
    return poisson_rule(search.net(optimum), true, frontier.point(optimum))


def _cautions(
    objective: Objective, optimum: out.FrontierPoint, optimality: out.Optimality, search: Search
) -> Iterator[Notice]:
    if objective.kind == "price" and objective.value - optimum.price > 1e-3 * objective.value:
        why = "the next efficient programme costs more than the budget"
        if objective.value >= search.frontier.scan.price[-1]:
            why = "that buys all the cover on offer"
        yield budget_not_spent(optimum.price, objective.value, why)
    if (residual := optimality.largest_residual or 0.0) > _MOST_RESIDUAL:
        yield Notice(
            "optimum_not_proved",
            "The optimum misses its optimality conditions by a loading of "
            f"{residual:.2g}, so a slightly better programme may exist.",
            "Change the target a little, and compare.",
        )


def frontier_points(
    search: Search, count: int, optimum: out.FrontierPoint | None, full: bool
) -> list[out.FrontierPoint]:
    """Spread points along the frontier. An optimum on it takes the place of the nearest."""
    points = search.frontier.spread(count)
    optima = {float(w): points[i] for i, w in enumerate(points.w)}
    if optimum is not None and points.w[0] < optimum.w < points.w[-1]:
        w = optimum.w
        del optima[min(list(optima)[1:-1], key=lambda x: abs(math.log(x / w)))]
    else:
        optimum = None
    found = [
        search.frontier.point(x).updated(
            capital_at_risk=search.net(x).capital_at_risk if full else None
        )
        for x in optima.values()
    ]
    if optimum is not None:
        found.append(optimum if full else optimum.updated(capital_at_risk=None))
    return sorted(found, key=lambda point: point.w)
