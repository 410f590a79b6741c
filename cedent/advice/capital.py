"""The capital as assets less reserves, and the recommendation at both bounds of those."""

from collections.abc import Mapping
from dataclasses import replace

from cedent.advice.advice import advise
from cedent.errors import PlanError, TargetError
from cedent.fit.model import Model
from cedent.plan import Plan
from cedent.results.reserves import CapitalCase, ReserveResult
from cedent.words import amount


def capital_of(plan: Plan, reserves: Mapping[str, ReserveResult]) -> float | None:
    """Return the stated capital, or the assets less the life reserves."""
    if plan.assets is None:
        return plan.capital
    held = sum(x.estimate if x.exact is None else x.exact for x in reserves.values())
    if held >= plan.assets:
        raise PlanError(f"assets: the reserves of {amount(held)} leave no capital. Check both.")
    return plan.assets - held


def capital_cases(model: Model) -> dict[str, CapitalCase]:
    """Recommend anew with the life reserves at their lower and at their upper bound."""
    if (assets := model.plan.assets) is None or not model.plan.has_aim:
        return {}
    # Quotes are needed only where they set the prices.
    plan, cases = (
        model.plan.model_copy(update={"quotes": {}} if model.plan.has_flat_prices else {}),
        {},
    )
    for bound in ("lower", "upper"):
        held = sum(getattr(found, bound) for found in model.reserves.values())
        case = CapitalCase(reserves=held, capital=assets - held)
        try:
            if case.capital <= 0:
                raise TargetError("the reserves would leave no capital.")
            best = advise(replace(model, plan=plan, capital=case.capital)).programmes["recommended"]
        except TargetError as error:
            cases[bound] = case.updated(problem=str(error))
        else:
            shown = ("price", "standard_deviation", "shortfall_probability", "lines")
            cases[bound] = case.updated(**{field: getattr(best, field) for field in shown})
    return cases
