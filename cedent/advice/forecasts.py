"""The main programmes under both forecasts, which shows what the fits' uncertainty costs."""

from collections.abc import Mapping

from cedent.errors import InputError
from cedent.evaluation.evaluator import Evaluator, Programme
from cedent.evaluation.net import SOLVENCY_LEVEL, Net
from cedent.fit.model import Model
from cedent.fit.peril import with_forecast
from cedent.plan.programmes import IN_FORCE
from cedent.results import forecasts as out


def compare_forecasts(
    model: Model, evaluator: Evaluator, programmes: Mapping[str, Programme]
) -> out.ForecastComparison | None:
    """Evaluate no cover and the leading programme under the forecast that the plan does not use.

    None if nothing is fitted, or if there is no such forecast, as for a tail with no cap.
    """
    if all(peril.restated is None for peril in model.perils):
        return None
    kind = model.plan.analysis.forecast
    # With no recommendation and nothing in force, the plan's first programme leads.
    others = [x for x in ("recommended", IN_FORCE, *programmes) if x in programmes and x != "gross"]
    found = {}
    try:
        perils = [x.best_fit if kind == "predictive" else with_forecast(x) for x in model.perils]
        other = Evaluator(model.plan, model.account_of(perils), prices=evaluator.unscaled_prices)
        for name in ("gross", *others[:1]):
            both = _risk(programmes[name].net), _risk(other.programme(programmes[name].terms).net)
            point, predictive = both if kind == "point" else both[::-1]
            added = predictive.capital_at_risk - point.capital_at_risk
            found[name] = out.BothForecasts(point=point, predictive=predictive, added_capital=added)
    except InputError:
        return None
    return out.ForecastComparison(kind=kind, programmes=found)


def _risk(net: Net) -> out.NetRisk:
    worst = net.value_at_risk(SOLVENCY_LEVEL)
    return out.NetRisk(mean=net.mean, var_99_5=worst, capital_at_risk=worst - net.mean)
