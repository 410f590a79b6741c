"""The forecast beside the best fit, and the capital that its uncertainty adds."""

from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import Table
from cedent.report.topics.model_tables import perils
from cedent.report.wording import peril_name
from cedent.results.models import PerilResult
from cedent.results.results import Results

_UNDER = {
    "gross": "with no reinsurance",
    "recommended": "under the recommended programme",
    IN_FORCE: "under the programme in force",
}


def is_predictive(results: Results) -> bool:
    """Say whether any peril's forecast allows for the uncertainty of its fit."""
    return any(x.forecast.kind == "predictive" for *_, x in perils(results))


def note(results: Results, formats: Formats) -> list[str]:
    """Say, for page one, what the uncertainty of the fits does to the 1-in-200 year."""
    if (found := results.forecast) is None:
        return []
    spoken, (name, both) = formats.spoken, list(found.programmes.items())[-1]
    under = _UNDER.get(name, f"under {name}")
    if found.kind == "point":
        gross = found.programmes["gross"]
        wide, best = spoken(gross.predictive.var_99_5), spoken(gross.point.var_99_5)
        also = f", and with no reinsurance {wide} instead of {best}" * (name != "gross")
        lower = " It is lower, as that forecast follows a fall in claims or finds a lighter tail."
        return [
            "These figures take the fitted models as true. If their uncertainty is allowed for, "
            f"the 1-in-200 loss {under} is {spoken(both.predictive.var_99_5)} instead of "
            f"{spoken(both.point.var_99_5)}{also}."
            + lower
            * (both.predictive.var_99_5 < 0.99 * both.point.var_99_5)
        ]
    added = spoken(abs(both.added_capital))
    effect = f"adds {added} to" if both.added_capital >= 0 else f"takes {added} off"
    return [
        "The figures allow for the uncertainty of the fitted models. Against their best fits, "
        f"that {effect} the capital at risk {under}."
    ]


def check_against_experience(results: Results, formats: Formats) -> str:
    """Set the model beside the past years, as they were before any trend that it has fitted."""
    seen = [line for line in results.lines.values() if line.experienced_loss is not None]
    if not seen:
        return ""
    modelled = sum(line.comparable_loss or 0.0 for line in seen)
    past = sum(line.experienced_before_trend or line.experienced_loss or 0.0 for line in seen)
    tests = (peril.frequency.trend_test for *_, peril in perils(results))
    restated = "restated with no trend" if any(x and x.used for x in tests) else "restated"
    return (
        f"The model expects {formats.spoken(modelled)} a year from claims whose past years, "
        f"{restated}, average {formats.spoken(past)}."
    )


def models(results: Results) -> Table:
    """Tabulate each peril's claims, h and loss under the best fit and under the forecast."""
    rows = [
        [
            *(peril_name(line, name), peril.frequency.mean, found.claims),
            *(peril.frequency.h or "Poisson", found.h or "Poisson"),
            *(found.best_fit_loss, found.expected_loss),
        ]
        for line, name, peril in perils(results)
        if (found := peril.forecast).kind == "predictive"
    ]
    figures: list[tuple[str, Kind]] = [("Claims", "number"), ("h", "number"), ("Loss", "money")]
    columns = [(f"{x}: {side}", kind) for x, kind in figures for side in ("best fit", "forecast")]
    note = (
        "Claims and loss are those expected in a year. The forecast's h also holds what is not "
        "known of the claim rate, but not the drift that it follows."
    )
    return Table("The best fit and the forecast", [("Line", "text"), *columns], rows, note)


def capital(results: Results) -> Table:
    """Tabulate the capital that the uncertainty of the fits adds to each programme."""
    compared = results.forecast.programmes if results.forecast else {}
    rows = [
        [
            *(programme_name(name), both.point.var_99_5, both.predictive.var_99_5),
            *(both.point.capital_at_risk, both.predictive.capital_at_risk, both.added_capital),
        ]
        for name, both in compared.items()
    ]
    headers = ("1 in 200: best fit", "Predictive", "At risk: best fit", "Predictive")
    columns: list[tuple[str, Kind]] = [(x, "money") for x in (*headers, "Capital added")]
    note = (
        "Uncertainty can take capital off: the best fit rests on one threshold, whose tail may be "
        "heavier than the average of all that the claims allow, and it follows no fall in claims."
    )
    note *= any(x.added_capital < 0 for x in compared.values())
    return Table("What uncertainty adds", [("Programme", "text"), *columns], rows, note)


def tail_sentence(peril: PerilResult, formats: Formats) -> str:
    """Say which tails a predictive forecast averages over, if it does."""
    if not (found := peril.forecast).thresholds or found.pareto_weight is None:
        return ""
    first, last = (formats.short(found.thresholds[i]) for i in (0, -1))
    where = f"above {first}" if first == last else f"above thresholds from {first} to {last}"
    weight = round(found.pareto_weight, 2)
    kinds = {1.0: "Pareto tails", 0.0: "generalised Pareto tails"}.get(
        weight, f"Pareto tails ({formats.percent(weight)} of the weight) and generalised ones"
    )
    return f"The forecast averages over {kinds} {where}."
