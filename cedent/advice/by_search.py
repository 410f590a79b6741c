"""The choice for any other aim or prices: the slices' optimum, and the search for towers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cedent.advice.baseline import Baseline
from cedent.advice.choice import (
    Chosen,
    best_of,
    budget_not_spent,
    placement,
    poisson_rule,
    with_bound,
)
from cedent.advice.figures.programmes import retentions_of
from cedent.errors import PlanError, TargetError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.net import Net
from cedent.evaluation.prices.offers import Market
from cedent.losses.account import Account
from cedent.optimise.conflicts import conflict
from cedent.optimise.criteria import MEASURES, Criterion, Limit, Outcome, limits_of
from cedent.optimise.objective import Objective
from cedent.optimise.slices.curved_frontier import point_of
from cedent.optimise.towers.best import BestProgramme, Start
from cedent.optimise.towers.options import TowerOption
from cedent.plan import Plan
from cedent.plan.lines import peril_label
from cedent.plan.target import Anchor
from cedent.progress import Progress, silent
from cedent.results import advice as out
from cedent.results.programmes import Retention
from cedent.treaties.proportional import line_keeping

_NOT_CONVEX = "a value at risk, in the aim or in a limit, can have several local optima"
_BY_FORMULA = "a limit on the solvency ratio can have several local optima"


class Optimum(NamedTuple):
    """The best programme with unrounded terms, and where the search for towers starts from it."""

    programme: Programme
    point: out.FrontierPoint
    start: Start
    is_met: bool


def search_for(
    objective: Objective,
    market: Market,
    evaluator: Evaluator,
    progress: Progress = silent,
    near: Sequence[float] | None = None,
) -> BestProgramme:
    """Set up the search for an objective's goal and limits in this market."""
    goal, limits, is_blind = objective.criterion, objective.all_limits, objective.is_blind
    return BestProgramme(evaluator, market, goal, limits, progress, near=near, is_blind=is_blind)


def on_account(
    baseline: Baseline, plan: Plan, account: Account, factor: float = 1.0
) -> tuple[Objective, BestProgramme]:
    """Set up the search for the same aim and the same price curves on another book."""
    objective = replace(
        baseline.objective, limits=limits_of(plan.appetite, account, plan.own_funds)
    )
    evaluator = Evaluator(plan, account, factor, baseline.prices)
    near = baseline.start.retentions if baseline.start else None
    return objective, search_for(objective, baseline.market, evaluator, near=near)


def as_w(
    objective: Objective, market: Market, account: Account, frontier: Sequence[out.FrontierPoint]
) -> tuple[Objective, Market]:
    """Find the w for an aim that picks a point of the frontier, and hold an anchor's treaty."""
    if not frontier:
        raise PlanError(
            f"{objective.key}: there is no frontier to choose from. Offer some cover, and state a "
            "max_loss for every peril."
        )
    if (anchor := objective.anchor) is None:
        point = min(frontier, key=lambda x: x.price + objective.value * (x.capital_at_risk or 0.0))
        return replace(objective, kind="w", value=point.w), market

    def term(point: out.FrontierPoint) -> float:
        own = point.lines[anchor.line]
        if anchor.priority is not None:
            found = own.perils[anchor.peril or next(iter(own.perils))].priority
        else:
            found = own.retained_share if anchor.retained_share else own.surplus_line
        return math.inf if found is None else found

    wanted = anchor.priority or anchor.retained_share or anchor.surplus_line or 0.0
    after = next((i for i, point in enumerate(frontier) if term(point) <= wanted), 0)
    if not after:
        raise TargetError(
            f"{objective.key}: no efficient programme has that treaty for {anchor.line}. Choose a "
            "retention from the frontier, or anchor on another treaty."
        )
    low, high = frontier[after - 1 : after + 1]
    share = 1 - (wanted - term(high)) / (term(low) - term(high)) if term(low) < math.inf else 0.5
    held = replace(objective, kind="w", value=low.w ** (1 - share) * high.w**share, anchor=None)
    return held, _holding(market, account, anchor)


def _holding(market: Market, account: Account, anchor: Anchor) -> Market:
    line = account.line(anchor.line)
    proportional, excess = list(market.proportional), list(market.excess)
    perils = {i: account.book.perils[i] for i in line.members}
    if anchor.priority is not None:
        member = next((i for i, x in perils.items() if x.name == anchor.peril), line.members[0])
        if (xl := excess[member]) is not None:
            held = anchor.priority * line.discount * xl.index
            excess[member] = replace(xl, least=held, most=held)
    elif (offer := proportional[place := account.lines.index(line)]) is not None:
        held = anchor.retained_share or (anchor.surplus_line or 0.0) * line.discount
        if offer.kind == "surplus" and anchor.retained_share:
            held = line_keeping(list(perils.values()), held)
        proportional[place] = replace(offer, least=held, most=held)
    return Market(tuple(proportional), tuple(excess))


def cost_of(search: BestProgramme, outcome: Outcome) -> float | None:
    """Return the price and the risk as one amount, at the rate at which the optimum trades them."""
    return sum(part.of(outcome) for part in search.sliced.rates) if search.sliced.rates else None


def described(
    objective: Objective,
    outcome: Outcome,
    lines: dict[str, Retention],
    rates: Sequence[Criterion] | None,
) -> out.FrontierPoint:
    """Describe an optimum. `rates` say what its last unit of risk removed has cost."""
    risk = MEASURES[objective.tail or "variance"]
    if rates:
        rate = sum(part.weight for part in rates if part.risk)
    else:
        rate = objective.value if objective.kind == "cost_of_capital" else math.inf
    found = point_of(outcome, lines, risk, rate)
    return found.updated(w=objective.value) if objective.kind == "w" else found


def _as_optimum(
    objective: Objective, found: Programme, search: BestProgramme, start: Start
) -> Optimum:
    point = described(objective, found.net, retentions_of(found), search.sliced.rates)
    return Optimum(found, point, start, objective.is_met_by(found.net))


def optimum_of(objective: Objective, search: BestProgramme, start: Start | None) -> Optimum:
    """Find the optimum on another book, from where it lay on the first."""
    if start is not None and start.has_annual_terms:
        return _as_optimum(objective, search.towers()[0], search, start)
    if (start is None or start.choice is None) and (found := search.sliced.programme()) is not None:
        point = described(objective, found.net, search.sliced.summary(), search.sliced.rates)
        return Optimum(found, point, search.start(None), True)
    choice = start.choice if start and start.choice else search.towers()[1]
    found, choice = search.unrounded_towers(choice)
    point = described(objective, found.net, search.menu.summary(choice), search.sliced.rates)
    return Optimum(found, point, search.start(choice), objective.is_met_by(found.net))


def recommendation(
    objective: Objective, search: BestProgramme, own: Mapping[str, Programme]
) -> tuple[Programme, Start]:
    """Return the best programme on the market's terms, and the search's own choice of towers."""
    found, choice = search.towers([programme.terms for programme in own.values()])
    if best := best_of(objective, 0.0, found if objective.is_met_by(found.net) else None, own):
        return best, search.start(choice)

    def find(goal: Criterion, limits: Sequence[Limit]) -> Net:
        other = BestProgramme(
            search.evaluator, search.market, goal, limits, is_blind=search.is_blind
        )
        return other.towers()[0].net

    raise conflict(objective, find)


def choose(
    objective: Objective,
    market: Market,
    evaluator: Evaluator,
    own: Mapping[str, Programme],
    progress: Progress,
) -> Chosen:
    """Find the optimum and the recommendation. `own` are the plan's programmes on offer."""
    search = search_for(objective, market, evaluator, progress)
    recommended, towers = recommendation(objective, search, own)
    best = optimum_of(objective, search, None if search.sliced.solution else towers)
    value, least = (objective.minimised(x.net) for x in (recommended, best.programme))
    by_slices = best.start.choice is None
    if not best.is_met or value < least:
        start = best.start._replace(has_annual_terms=evaluator.plan.offers_annual_terms)
        best = _as_optimum(objective, recommended, search, start)
    bound, why = search.sliced.bound, _NOT_CONVEX
    if objective.criterion.is_convex and any(x.own_funds for x in objective.limits):
        why = _BY_FORMULA
    if evaluator.plan.offers_annual_terms:
        bound, why = None, "the search also tries annual terms, for which none is known"
    if bound is not None:
        bound = max(bound, 0.0) ** 2 if objective.criterion.risk == MEASURES["variance"] else bound
        bound = min(bound, least) if by_slices else bound
    proved = _optimality(search, best.start, is_convex=bound is not None)
    costs = [cost_of(search, x.net) for x in (recommended, best.programme)]
    cost = None if costs[0] is None or costs[1] is None else costs[0] - costs[1]
    prices, notices = evaluator.unscaled_prices, []
    if objective.kind == "price" and best.point.price < 0.95 * objective.value:
        notices.append(
            budget_not_spent(best.point.price, objective.value, "more would buy no less risk")
        )
    baseline = Baseline(market, objective, best.point, recommended.terms, prices, best.start)
    return Chosen(
        best.programme,
        recommended,
        baseline,
        with_bound(proved, bound, value, why),
        placement(recommended.net, best.programme.net, cost),
        _poisson_rule(baseline, evaluator),
        notices,
    )


def _optimality(search: BestProgramme, start: Start, is_convex: bool) -> out.Optimality:
    lines, perils = dict[str, float](), dict[str, float]()
    if start.choice is not None and not (search.limits or start.has_annual_terms):
        book = search.evaluator.account.book
        perils = {peril_label(x.line, x.name): 0.0 for x in book.perils if not x.attritional}
        for option, gain in zip(search.menu.options, search.residuals(start.choice), strict=True):
            if isinstance(option, TowerOption):
                perils[peril_label(option.peril.line, option.peril.name)] = gain
            else:
                lines[search.lines[option.line or 0].line.name] = gain
    largest = max((*lines.values(), *perils.values()), default=None)
    return out.Optimality(
        convex=is_convex, largest_residual=largest, lines=lines, perils=perils, method="search"
    )


def _poisson_rule(baseline: Baseline, evaluator: Evaluator) -> out.PoissonRule | None:
    book = evaluator.account.book
    is_poisson = all(math.isinf(peril.frequency.h) for peril in book.perils)
    if is_poisson or (baseline.start and baseline.start.has_annual_terms):
        return None
    account = evaluator.account.with_book(book.as_poisson())
    objective, search = on_account(baseline, evaluator.plan, account)
    found = optimum_of(objective, search, baseline.start)
    judge = evaluator if found.start.choice else evaluator.without_least_rates()
    return poisson_rule(
        found.programme.net, judge.programme(found.programme.terms).net, found.point
    )
