"""How the optimum moves, and what the recommendation costs, if the model is too kind."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cedent.advice.choice import Baseline
from cedent.evaluation.prices.offers import xl_offer
from cedent.fit.model import Model
from cedent.losses.annual.cells import in_cells
from cedent.losses.book import Book, Shock
from cedent.losses.counts import Frequency
from cedent.losses.discrete import Discrete
from cedent.losses.events import Catalogue, EventLosses, TableYears, in_order_of
from cedent.losses.pareto import pareto
from cedent.losses.profile import ProfileSeverity
from cedent.losses.severity import Severity, mixture
from cedent.notices import Notice
from cedent.numerics import Ints, floats
from cedent.optimise.criteria import MEASURES
from cedent.optimise.real_prices import at_offered_prices
from cedent.plan import Plan
from cedent.results.advice import StressResult

_TAIL_SHARE, _TAIL_POWER = 0.1, 0.9
_MORE_CLAIMS, _SMALLER_H, _LOADING_FACTOR = 1.1, 0.5, 1.25


@dataclass(frozen=True)
class Stress:
    """A harsher book or a dearer market, under which the plan is solved again."""

    name: str
    description: str
    book: Book
    loading_factor: float = 1.0


def heavier(severity: Severity) -> Severity:
    """Make the largest tenth of claims heavier, as a Pareto alpha that falls by a tenth would."""
    if isinstance(severity, ProfileSeverity):
        return replace(severity, ratio=heavier(severity.ratio))
    if isinstance(severity, EventLosses):  # the events stay, and so do their ranks
        sizes, chances = heavier(severity.by_size), severity.catalogue.probabilities
        return severity.with_losses(in_order_of(severity.losses, chances, in_cells(sizes), 1.0))
    sizes = in_cells(severity)
    reaching = sizes.probabilities[::-1].cumsum()[::-1]
    start = _TAIL_SHARE * sizes.survival(0.0)
    reaching = np.maximum(reaching, start * np.minimum(reaching / start, 1.0) ** _TAIL_POWER)
    chances = -np.diff(reaching, append=0.0)
    if math.isfinite(severity.maximum):
        return Discrete(sizes.amounts, chances)
    # The last cell stands for an endless tail, and as one value would give it a finite variance.
    edge = float(sizes.amounts[-2])
    if not (beyond := severity.survival(2 * edge)) > 0:
        return Discrete(sizes.amounts, chances)
    alpha = _TAIL_POWER * math.log2(severity.survival(edge) / beyond)
    body = Discrete(sizes.amounts[:-1], chances[:-1])
    return mixture((1 - float(chances[-1]), body), (float(chances[-1]), pareto(edge, alpha)))


def _has_optimum(book: Book, plan: Plan) -> bool:
    """Say whether the book has a mean, and a variance if that is needed and no layer gives one."""
    target, is_flat = plan.target, plan.has_schmitter_frontier
    if target is None or target.tail:
        return math.isfinite(book.mean)
    return math.isfinite(book.mean) and all(
        math.isfinite(peril.severity.second_moment) or (is_flat and xl_offer(plan, peril))
        for peril in book.perils
    )


def stress_cautions(results: Mapping[str, StressResult]) -> list[Notice]:
    """Warn if the stress of heavier tails could not be solved."""
    if not results or "heavier_tail" in results:
        return []
    return [Notice("stress_without_result")]


def stresses(model: Model) -> Iterator[Stress]:
    """Yield the model as it is, and then each stress that applies to it."""
    book = model.account.book

    def counting(change: Callable[[Frequency], Frequency]) -> Book:
        perils = [
            p if p.table_years else replace(p, frequency=change(p.frequency)) for p in book.perils
        ]
        return Book(tuple(perils)).with_shocks(model.shocks).within_h()

    yield Stress("none", "As modelled", book)
    tails = book.with_severities(heavier(peril.severity) for peril in book.perils)
    if _has_optimum(tails, model.plan):
        yield Stress("heavier_tail", "Heavier tails: alpha a tenth lower", tails)
    more = counting(lambda f: replace(f, mean=f.mean * _MORE_CLAIMS))
    yield Stress("more_claims", "10 % more claims", _with_more_events(more, model.plan.seed))
    if any(math.isfinite(peril.frequency.h) for peril in book.perils):
        wilder = counting(lambda f: replace(f, h=f.h * _SMALLER_H))
        yield Stress("smaller_h", "Claim rates fluctuate more: h halved", wilder)
    yield Stress("dearer_cover", "Loadings a quarter higher", book, _LOADING_FACTOR)
    full = book.with_shocks(Shock(shock.members, 1.0) for shock in model.shocks).within_h()
    if full.shared != book.shared:
        yield Stress("full_shocks", "Shocks at full strength", full)
    yield from _each_model(model)


def _with_more_events(book: Book, seed: int) -> Book:
    """Let every tenth event of a year table, by size, come once more in some other year."""
    perils, rng = list(book.perils), np.random.default_rng([seed, 6])
    for group in book.groups:
        if (years := perils[group[0]].table_years) is None:
            continue
        step, count = round(1 / (_MORE_CLAIMS - 1)), len(years.year)
        rows = np.r_[:count, step // 2 : count : step]
        year = np.append(years.year, _like_years(years, years.year[rows[count:]], rng))
        catalogue = Catalogue.of(
            years.chances[year],
            floats([perils[i].by_event.losses[rows] for i in group]),
            replace(years, year=year, time=years.time[rows]),
        )
        for i, sizes in zip(group, catalogue.severities, strict=True):
            perils[i] = replace(perils[i], frequency=Frequency(catalogue.rate), severity=sizes)
    return Book(tuple(perils), book.shared)


def _like_years(years: TableYears, own: Ints, rng: np.random.Generator) -> Ints:
    """Draw for each of these years one that is just as likely."""
    order = years.chances.argsort(kind="stable")
    rising, chances = years.chances[order], years.chances[own]
    return order[rng.integers(rising.searchsorted(chances), rising.searchsorted(chances, "right"))]


def _each_model(model: Model) -> Iterator[Stress]:
    """Yield each of the plan's other models alone, and the perils' own if those are blended."""
    named = [
        dict(zip((x.name for x in peril.experience.plan.other_models), peril.others, strict=True))
        for peril in model.perils
    ]
    for name in dict.fromkeys(name for own in named for name in own):
        perils = [own.get(name, peril) for own, peril in zip(named, model.perils, strict=True)]
        yield Stress(f"model: {name}", f"The model {name} alone", model.account_of(perils).book)
    if any(peril.blend[1:] for peril in model.perils):
        perils = [replace(peril, others=()) if peril.others else peril for peril in model.perils]
        yield Stress("no_blend", "The first model alone", model.account_of(perils).book)


def stressed(stress: Stress, model: Model, baseline: Baseline) -> StressResult:
    """Find the optimum under a stress, and what it would cost to keep the recommendation."""
    account = model.account.with_book(stress.book)
    solver, objective = baseline.on(model.plan, account, stress.loading_factor)
    best = solver.optimum(objective, near=baseline.start)
    net = solver.evaluator.evaluate(baseline.recommended).net
    # The optimum has no real premiums, which would stay while the stress raises all others.
    alike = solver.evaluator.evaluate(at_offered_prices(baseline.recommended, solver.evaluator)).net
    return StressResult(
        description=stress.description,
        meets_target=best.is_met,
        optimum=best.point,
        kept_price=net.price,
        kept_standard_deviation=math.sqrt(net.variance),
        regret=best.regret(alike),
        kept_risk=objective.tail and MEASURES[objective.tail].of(net),
        kept_meets_limits=all(x.holds(net) for x in objective.limits) if objective.limits else None,
    )
