"""The main programmes under both forecasts, which shows what the fits' uncertainty costs."""

from collections.abc import Mapping

from cedent.errors import InputError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL, Net
from cedent.fit.model import Model
from cedent.fit.peril import with_forecast
from cedent.plan.programmes import IN_FORCE
from cedent.results import forecasts as out


def other_forecast(model: Model, evaluator: Evaluator) -> Evaluator | None:
    """Return an evaluator at the same prices, under the forecast that the plan does not use.

    None if nothing is fitted, or if there is no such forecast, as for a tail with no cap.
    """
    if all(peril.restated is None for peril in model.perils):
        return None
    is_predictive = model.plan.analysis.forecast == "predictive"
    try:
        perils = [x.best_fit if is_predictive else with_forecast(x) for x in model.perils]
        return Evaluator(model.plan, model.account_of(perils), prices=evaluator.unscaled_prices)
    except InputError:
        return None


def leading(programmes: Mapping[str, Evaluation]) -> str | None:
    """Name the recommendation, else the programme in force, else the plan's first."""
    names = ("recommended", IN_FORCE, *programmes)
    return next((x for x in names if x in programmes and x != "gross"), None)


def compare_forecasts(
    other: Evaluator, programmes: Mapping[str, Evaluation]
) -> out.ForecastComparison | None:
    """Evaluate no cover and the leading programme under the `other` forecast too, if it can."""
    kind, found = other.plan.analysis.forecast, {}
    try:
        for name in filter(None, ("gross", leading(programmes))):
            both = (
                _risk(programmes[name].net),
                _risk(other.evaluate(programmes[name].programme).net),
            )
            point, predictive = both if kind == "point" else both[::-1]
            added = predictive.capital_at_risk - point.capital_at_risk
            found[name] = out.BothForecasts(point=point, predictive=predictive, added_capital=added)
    except InputError:
        return None
    return out.ForecastComparison(kind=kind, programmes=found)


def _risk(net: Net) -> out.NetRisk:
    worst = net.value_at_risk(SOLVENCY_LEVEL)
    return out.NetRisk(mean=net.mean, var_99_5=worst, capital_at_risk=worst - net.mean)
