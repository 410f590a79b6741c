"""The bridge from one run to another: why what is spent has changed, and why the risk has."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

from cedent.cycle.comparison.placed import Keys, covers_of, priced_terms
from cedent.cycle.comparison.treaties import same_treaties
from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.own_programmes import repriced
from cedent.optimise.quotes.basis import inuring
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE, PRICE_KEYS, NetOf, ProgrammePlan, StopLossPlan
from cedent.results.base import known
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.results.runs import BridgeRow
from cedent.treaties.refund_clauses import CLAUSE_KEYS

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

    def _growth(self, members: Sequence[str] | None) -> float:
        """Return the growth of these lines' premium income, or else exposure; 1 with neither.

        None stands for all lines. A member may also be a peril, as "LINE.PERIL".
        """
        old, new = self._old, self._new
        named = (x if x in old.lines else x.rpartition(".")[0] for x in members or ())
        lines = {*named} or {*old.lines}
        if lines.isdisjoint(new.lines):
            return 0.0
        for size in (lambda own, line: own.lines[line].premium_income, _exposure):
            before = [size(old, x) or 0.0 for x in lines]
            after = [
                size(new, x) or 0.0 for x in (lines if members else new.lines) if x in new.lines
            ]
            if all(before) and all(after):
                return math.fsum(after) / math.fsum(before)
        return 1.0

    def _on(self, evaluator: Evaluator, grown: bool = False) -> ProgrammePlan:
        """Return the earlier treaties of the lines that are left, with premiums as they were."""
        terms: Keys = deepcopy(self._terms)
        lines = {k: x for k, x in terms.get("lines", {}).items() if k in evaluator.plan.lines}
        for line, own in (*lines.items(), (None, terms)):
            for keys in (own, *covers_of(own)):
                keys.pop("panel", None)  # it bears on none of these figures, and may have changed
                if grown and "premium" in keys:
                    keys["premium"] *= self._growth([line] if line else keys.get("members"))
        return programme_from(evaluator.plan, terms | {"lines": lines})

    def _money(self) -> list[BridgeRow]:
        before, after, renewed, rows = self._before, self._after, None, []
        if before.price is None or after.price is None:
            return []
        if not same_treaties(before, after):
            later = self._later()
            estimated = repriced(self._on(later, grown=True), later)
            now = programme_from(later.plan, priced_terms(after))
            renewed = later.programme(_as_renewed(later.plan, estimated, now)).net
        shared = [*before.layers, *filter(None, [before.stop_loss])]
        for figure in _MONEY:
            grown = sum(self._growth([k]) * getattr(x, figure) for k, x in before.lines.items())
            for x in shared:
                own = known(x.price) if figure == "price" else x.share * known(x.premium)
                grown += self._growth(x.members) * own
            at_new_rates, new = (getattr(x, figure) for x in (renewed or after, after))
            steps = {"exposure": grown, "rate": at_new_rates, "structure": new}
            rows.append(_row(figure, getattr(before, figure), steps))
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


def _as_renewed(plan: Plan, old: ProgrammePlan, new: ProgrammePlan) -> ProgrammePlan:
    """Give each earlier treaty that is renewed on the same terms its real new price."""

    def bare(cover: StopLossPlan) -> object:
        return cover.model_dump(exclude={*PRICE_KEYS, *CLAUSE_KEYS, "panel"})

    def covers(line: str | None) -> dict[str, Any]:
        own, now = (x.terms(line) if line else x for x in (old, new))

        def renewed(cover: StopLossPlan) -> StopLossPlan:
            same = (x for x in (*now.layers, now.stop_loss) if x and bare(x) == bare(cover))
            basis = inuring(plan, old, cover, line)
            return next((x for x in same if inuring(plan, new, x, line) == basis), cover)

        return {
            "layers": [*map(renewed, own.layers)],
            "stop_loss": own.stop_loss and renewed(own.stop_loss),
        }

    lines = {}
    for name, own in old.lines.items():
        is_renewed = all(getattr(own, x) == getattr(new.terms(name), x) for x in NetOf.model_fields)
        lines[name] = (new.terms(name) if is_renewed else own).model_copy(update=covers(name))
    return old.model_copy(update={"lines": lines, **covers(None)})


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
