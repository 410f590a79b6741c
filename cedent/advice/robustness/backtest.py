"""The back-test: each past year against the forecast that the years before it would have given."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from cedent.advice.choice import choose
from cedent.advice.robustness import scores
from cedent.advice.robustness.held_out import HeldOut, held_out
from cedent.errors import InputError, TargetError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.informed import informed
from cedent.evaluation.prices.prices import Prices
from cedent.fit.model import Model
from cedent.fit.past_years import common_years
from cedent.fit.peril import PerilModel, fit_peril
from cedent.losses.years.losses import Losses
from cedent.notices import Notice
from cedent.numerics import Floats
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.results import forecasts as out
from cedent.results.programmes import Retention
from cedent.treaties.programme import Programme

FEWEST_FITTED_YEARS = 3
FEWEST_IN_A_RUN = 3  # scored years; fewer are not worth a chart
_DEVELOPING = 0.1  # of a year's ultimate loss, which is not yet in its claims
_SIMULATED_YEARS = 40_000  # 200 of them lie beyond the 1-in-200 loss


class ScoredYear(NamedTuple):
    """What one origin gave: the scores of the year after it, or why there are none."""

    year: int
    scored: out.BacktestYear | None
    why_not: str = ""
    retentions: dict[str, Retention] | None = None


def years_to_score(model: Model) -> list[int]:
    """List the years that all fitted perils have, with enough years of each before them."""
    spans = [peril.restated.years for peril in model.perils if peril.restated is not None]
    return [
        year
        for year in common_years(model.perils).tolist()[1:]
        if all((span < year).sum() >= FEWEST_FITTED_YEARS for span in spans)
    ]


def scored_programme(plan: Plan) -> str | None:
    """Name the programme whose net loss and layers are scored.

    Today's recommendation has seen the years that it would be scored on, so "recommended" stands
    for the one that each origin gives.
    """
    if IN_FORCE in plan.programmes:
        return IN_FORCE
    return "recommended" if plan.has_aim else next(iter(plan.programmes), None)


def score_year(model: Model, year: int, with_retentions: bool) -> ScoredYear:
    """Fit the years before this one anew, and score it. The plan year has only its retentions."""
    plan, name = model.plan, scored_programme(model.plan)
    is_past = year != model.experience.plan_year
    if is_past and any(_is_developing(peril, year) for peril in model.perils):
        return ScoredYear(year, None, "its claims are still developing")
    try:
        earlier = [
            fit_peril(x.experience.before(year), tested=False) if x.restated and is_past else x
            for x in model.perils
        ]
        account = model.account_of(earlier)
        # Only claims are scored, so prices need not be fitted unless a programme is to be chosen.
        evaluator, best = Evaluator(plan, account, prices=Prices()), None
        if with_retentions or name == "recommended":
            best = _recommended(
                informed(replace(model, perils=tuple(x.by_claims for x in earlier)))
            )
        retentions = best.retentions() if best else None
        if not is_past:
            return ScoredYear(year, None, retentions=retentions)
        programme = evaluator.stated(name) if name and name in plan.programmes else best
        simulated = min(plan.analysis.simulated_years, _SIMULATED_YEARS)
        years = held_out(model, earlier, account.book, year, simulated)
        gross = _net_scores(evaluator.evaluate(Programme()), years)[0]
        net, layers = _net_scores(programme, years) if programme else (None, [])
    except InputError as error:
        return ScoredYear(year, None, str(error).splitlines()[0].split(". ")[0].rstrip("."))
    histories = (peril.restated for peril in model.perils if peril.restated)
    in_doubt = any(year in claims.years[claims.in_doubt] for claims in histories)
    scored = out.BacktestYear(year=year, in_doubt=in_doubt, gross=gross, net=net, layers=layers)
    return ScoredYear(year, scored, retentions=retentions)


def _is_developing(peril: PerilModel, year: int) -> bool:
    """Say whether much of the year's ultimate loss is itself a forecast, from claim histories."""
    claims = peril.restated
    if claims is None or claims.ultimates is None:
        return False
    return claims.ultimates.still_to_come.get(year, 0.0) > _DEVELOPING


def _recommended(model: Model) -> Evaluation | None:
    try:
        return choose(Evaluator(model.plan, model.account)).recommended
    except TargetError:  # the year is scored all the same, and its retentions say so
        return None


def _net_scores(programme: Evaluation, years: HeldOut) -> tuple[out.Score, list[out.LayerScore]]:
    """Score the net claims, and the payment of each layer that covers a peril with a history."""
    layers = [x for x in programme.layers if years.perils.intersection(x.contract.perils)]

    def losses(scenarios: Losses) -> list[Floats]:
        net = programme.net.years(scenarios)
        return [net.claims, *(x.discount * x.paid(net.sums[x]) for x in layers)]

    rows = zip(*map(losses, (years.actual, years.forecast, years.past)), strict=True)
    whole, *parts = (
        scores.score(float(x[0]), ahead, past, years.weights) for x, ahead, past in rows
    )
    found = []
    for layer, part in zip(layers, parts, strict=True):
        where = {key: getattr(layer.treaty, key) for key in ("line", "peril", "priority", "limit")}
        found.append(out.LayerScore.model_validate(dict(part) | where))
    return whole, found


def summary(model: Model, outcomes: Sequence[ScoredYear], with_retentions: bool) -> out.Backtest:
    """Put the origins together, and count their misses."""
    years, name = [x.scored for x in outcomes if x.scored], scored_programme(model.plan)
    searched = with_retentions or name == "recommended"
    return out.Backtest(
        forecast=model.plan.analysis.forecast,
        programme=name,
        left_out=[peril.experience.label for peril in model.perils if peril.restated is None],
        years=years,
        skipped={x.year: x.why_not for x in outcomes if x.why_not},
        gross=scores.tally([x.gross for x in years]),
        net=scores.tally([x.net for x in years if x.net]),
        layers=scores.tally([layer for x in years for layer in x.layers]),
        most_outside=scores.most_by_chance(len(years), scores.OUTSIDE_BAND),
        most_beyond_1_in_200=scores.most_by_chance(len(years), scores.BEYOND_1_IN_200),
        retentions={x.year: x.retentions for x in outcomes if searched and not x.why_not},
    )


def backtest_cautions(found: out.Backtest | None) -> Iterator[Notice]:
    """Warn if the past years left their bands more often than chance explains."""
    if found is None or not found.has_failed:
        return
    totals = [x for x in (found.gross, found.net) if x is not None]
    above, below = (max(getattr(x, side) for x in totals) for side in ("above", "below"))
    yield Notice("backtest_failed", above=above, below=below, point=found.forecast == "point")
