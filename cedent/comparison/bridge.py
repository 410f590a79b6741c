"""The bridge from one run to another: why what is spent has changed, and why the risk has."""

import math
from collections.abc import Callable
from copy import deepcopy

from cedent.comparison.placed import Keys, covers_of, priced_terms
from cedent.comparison.treaties import same_treaties
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.own_programmes import repriced
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE, ProgrammePlan
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.results.runs import BridgeRow

_MONEY = ("premium", "price")
_RISK = ("capital_at_risk", "standard_deviation")


def placed_in(old: Results, new: Results, programme: str) -> str:
    """Name the earlier programme to start from: in a new year, the one that is now in force."""
    if old.year == new.year or (present := new.programmes.get(IN_FORCE)) is None:
        return programme
    names = dict.fromkeys(("best_quotes", programme, *old.programmes))
    known = (x for x in names if x in old.programmes and x != "optimum")
    return next((x for x in known if same_treaties(old.programmes[x], present)), programme)


class Bridge:
    """Takes the earlier programme, step by step, to the later one.

    `earlier` gives the earlier plan on the later data, and `later` the later plan. The first
    is None where that is just the earlier run. Neither is called unless a step needs it.
    """

    def __init__(
        self,
        results: tuple[Results, Results],
        programmes: tuple[ProgrammeResult, ProgrammeResult],
        earlier: Callable[[], Evaluator] | None,
        later: Callable[[], Evaluator],
    ) -> None:
        (self._old, self._new), (self._before, self._after) = results, programmes
        self._earlier, self._later, self._terms = earlier, later, priced_terms(self._before)

    def rows(self, first_cause: str, is_same_plan: bool) -> list[BridgeRow]:
        """Return the bridge. `first_cause` names what sets `earlier` apart from the earlier run."""
        return [*self._money(), *self._risk(first_cause, is_same_plan)]

    def _growth(self, line: str | None) -> float:
        """Return the growth of a line's premium income, or else of its exposure; 1 with neither."""
        if line is None:
            before, after = self._old.premium_income, self._new.premium_income
        elif line not in self._new.lines:
            return 0.0
        else:
            before, after = (x.lines[line].premium_income for x in (self._old, self._new))
            if not (before and after):
                before, after = (_exposure(x, line) for x in (self._old, self._new))
        return after / before if before and after else 1.0

    def _on(self, evaluator: Evaluator, grown: bool = False) -> ProgrammePlan:
        """Return the earlier treaties of the lines that are left, with premiums as they were."""
        terms: Keys = deepcopy(self._terms)
        lines = {k: x for k, x in terms.get("lines", {}).items() if k in evaluator.plan.lines}
        for line, own in (*lines.items(), (None, terms)):
            for keys in (own, *covers_of(own)):
                keys.pop("panel", None)  # it bears on none of these figures, and may have changed
                if grown and "premium" in keys:
                    keys["premium"] *= self._growth(line)
        return programme_from(evaluator.plan, terms | {"lines": lines})

    def _money(self) -> list[BridgeRow]:
        before, after, rows = self._before, self._after, []
        renewed = None
        if not same_treaties(before, after):
            later = self._later()
            renewed = later.programme(repriced(self._on(later, grown=True), later))
        for figure in _MONEY:
            old, new = getattr(before, figure), getattr(after, figure)
            of_lines = {name: getattr(x, figure) for name, x in before.lines.items()}
            grown = sum(self._growth(name) * x for name, x in of_lines.items())
            grown += self._growth(None) * (old - sum(of_lines.values()))
            at_new_rates = new if renewed is None else getattr(renewed.net, figure)
            for line in renewed.lines if renewed else ():
                # A line that keeps its treaties has its real new price, and needs no estimate.
                name = line.covered.line.name
                if name in before.lines and same_treaties(before, after, name):
                    at_new_rates += getattr(after.lines[name], figure) - getattr(line.net, figure)
            steps = {"exposure": grown, "rate": at_new_rates, "structure": new}
            rows.append(_row(figure, old, steps))
        return rows

    def _risk(self, first_cause: str, is_same_plan: bool) -> list[BridgeRow]:
        def of(programme: ProgrammeResult) -> list[float]:
            return [math.inf if (x := getattr(programme, key)) is None else x for key in _RISK]

        def under(evaluator: Evaluator) -> list[float]:
            net = evaluator.programme(self._on(evaluator)).net
            return [net.capital_at_risk, math.sqrt(net.variance)]

        old, new = of(self._before), of(self._after)
        is_same_programme = self._terms == priced_terms(self._after)
        if is_same_plan and self._earlier is None:
            on_data = on_model = old
        else:
            on_model = new if is_same_programme else under(self._later())
            on_data = (
                old
                if self._earlier is None
                else on_model
                if is_same_plan
                else under(self._earlier())
            )
        rows = []
        for figure, *steps in zip(_RISK, old, on_data, on_model, new, strict=True):
            if all(map(math.isfinite, steps)):
                named = dict(zip((first_cause, "model", "programme"), steps[1:], strict=True))
                rows.append(_row(figure, steps[0], {"data": steps[0]} | named))
        return rows


def _exposure(results: Results, line: str) -> float | None:
    totals = results.data.totals if results.data else ()
    known = (x for x in totals if x.line == line and x.exposure and x.year <= (results.year or 0))
    return max(((x.year, x.exposure) for x in known), default=(0, None))[1]


def _row(figure: str, before: float, steps: dict[str, float]) -> BridgeRow:
    """Write a figure's values after each cause as the parts that are due to each."""
    parts, last = {}, before
    for cause, value in steps.items():
        parts[cause], last = (
            (0.0, last) if math.isclose(value, last, rel_tol=1e-12) else (value - last, value)
        )
    return BridgeRow(figure=figure, before=before, after=value, parts=parts)
