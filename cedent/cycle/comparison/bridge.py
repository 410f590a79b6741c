"""The bridge from one run to another: why what is spent has changed, and why the risk has."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TypeVar

from cedent.evaluation.evaluator import Evaluator
from cedent.optimise.real_prices import at_offered_prices
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE, PLACED_PROGRAMME
from cedent.results.base import known
from cedent.results.programmes import ProgrammeResult, TreatyResult
from cedent.results.results import Results
from cedent.results.runs import BridgeRow
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import NonProportional, Treaty

_MONEY = ("premium", "price")
_RISK = ("capital_at_risk", "standard_deviation")
Key = TypeVar("Key")
Sizes = Mapping[str, tuple[float | None, float | None]]  # each line's premium income and exposure


def sizes_in(results: Results, year: int | None = None) -> Sizes:
    """Return the size of each line, with its exposure as of the results' year or an earlier one."""
    year = year or results.year or 0
    return {k: (x.premium_income, _exposure(results, k, year)) for k, x in results.lines.items()}


def placed_in(old: Results, new: Results, programme: str) -> str:
    """Name the earlier programme to start from: in a new year, the one that is now in force."""
    if old.year == new.year or (present := new.programmes.get(IN_FORCE)) is None:
        return programme
    names = dict.fromkeys((PLACED_PROGRAMME, "best_quotes", programme, *old.programmes))
    known = (x for x in names if x in old.programmes and x != "optimum")
    return next((x for x in known if _are_alike(old.programmes[x], present)), programme)


class Bridge:
    """Takes the earlier programme, step by step, to the later one.

    `earlier` gives the earlier plan on the later data, and `later` the later plan. The first
    is None where that is just the earlier run. Neither is called unless a step needs it.
    """

    def __init__(
        self,
        sizes: tuple[Sizes, Sizes],
        programmes: tuple[ProgrammeResult, ProgrammeResult],
        earlier: Callable[[], Evaluator] | None,
        later: Callable[[], Evaluator],
    ) -> None:
        (self._old, self._new), (self._before, self._after) = sizes, programmes
        self._earlier, self._later, self._terms = earlier, later, _priced(self._before)

    def rows(self, first_cause: str, is_same_plan: bool) -> list[BridgeRow]:
        """Return the bridge. `first_cause` names what sets `earlier` apart from the earlier run."""
        return [*self._money(), *self._risk(first_cause, is_same_plan)]

    def _growth(self, treaty: Treaty) -> float:
        """Return the growth of its lines' premium income, or else exposure; 1 with neither."""
        old, new, lines = self._old, self._new, {*treaty.scope.lines}
        is_whole = treaty.kind == "stop_loss" and treaty.line is None
        if lines.isdisjoint(new):
            return 0.0
        for measure in (0, 1):
            before = [old[x][measure] or 0.0 for x in lines]
            after = [new[x][measure] or 0.0 for x in (new if is_whole else lines) if x in new]
            if all(before) and all(after):
                return math.fsum(after) / math.fsum(before)
        return 1.0

    def _on(self, evaluator: Evaluator, grown: bool = False) -> Programme:
        """Return the earlier treaties of the lines that are left, with premiums as they were."""

        def renewed(treaty: Treaty) -> Treaty:
            if grown and isinstance(treaty, NonProportional) and treaty.premium is not None:
                return treaty.changed(premium=treaty.premium * self._growth(treaty))
            return treaty

        left = (renewed(x) for x in self._terms if x.line in (None, *evaluator.plan.lines))
        return programme_from(evaluator.plan, Programme(tuple(left)).written())

    def _renewed(self) -> Programme:
        """Return the earlier treaties at the later prices."""
        later = self._later()
        estimated = at_offered_prices(self._on(later, grown=True), later)
        return _as_renewed(estimated, _priced(self._after))

    def rate_changes(self, group: Callable[[Treaty], Key]) -> dict[Key, float]:
        """Return how the rate has moved for the same risk, for groups of the earlier treaties.

        That is their premium after commission at the later prices, against that at the earlier
        ones grown with the book.
        """
        old, new = defaultdict[Key, float](float), defaultdict[Key, float](float)
        for x in self._before.treaties:
            spent = math.nan if x.premium is None else _share(x) * x.premium * (1 - x.commission)
            old[group(x.treaty)] += self._growth(x.treaty) * spent
        for y in self._later().evaluate(self._renewed()).treaties:
            spent = math.nan if y.priced_by == "nothing" else y.premium * (1 - y.commission)
            new[group(y.treaty)] += y.share * spent
        return {k: round(x / old[k] - 1, 9) for k, x in new.items() if x > 0 and old[k] > 0}

    def _money(self) -> list[BridgeRow]:
        before, after, renewed, rows = self._before, self._after, None, []
        if before.price is None or after.price is None:
            return []
        if not _are_alike(before, after):
            found = self._later().evaluate(self._renewed())
            premium = sum(x.share * x.ceded_premium for x in found.treaties)
            renewed = {"premium": premium, "price": found.net.price}
        for figure in _MONEY:
            grown = sum(self._growth(x.treaty) * _spent(x, figure) for x in before.treaties)
            old, new = (_figure(x, figure) for x in (before, after))
            at_new_rates = new if renewed is None else renewed[figure]
            steps = {"exposure": grown, "rate": at_new_rates, "structure": new}
            rows.append(_row(figure, old, steps))
        return rows

    def _risk(self, first_cause: str, is_same_plan: bool) -> list[BridgeRow]:
        def of(programme: ProgrammeResult) -> list[float]:
            return [math.inf if (x := getattr(programme, key)) is None else x for key in _RISK]

        def under(evaluator: Evaluator) -> list[float]:
            net = evaluator.evaluate(self._on(evaluator)).net
            return [net.capital_at_risk, math.sqrt(net.variance)]

        old, new = of(self._before), of(self._after)
        is_same_programme = self._terms == _priced(self._after)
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


def _are_alike(first: ProgrammeResult, second: ProgrammeResult) -> bool:
    return first.programme.structure() == second.programme.structure()


def _priced(found: ProgrammeResult) -> Programme:
    """Return its treaties at their prices. The panel bears on no figure here, and may change."""
    return Programme(tuple(x.at_its_price.changed(panel=None) for x in found.treaties))


def _share(found: TreatyResult) -> float:
    return found.treaty.share if isinstance(found.treaty, NonProportional) else 1.0


def _figure(found: TreatyResult | ProgrammeResult, figure: str) -> float:
    """Return its price, or its premium before commission, which a loading's `premium` is not."""
    return known(found.price if figure == "price" else found.ceded_premium or found.premium)


def _spent(found: TreatyResult, figure: str) -> float:
    return _figure(found, figure) * (1.0 if figure == "price" else _share(found))


def _as_renewed(old: Programme, new: Programme) -> Programme:
    """Give each earlier treaty that is renewed on the same terms its real new price."""
    renewed = {(x.structure(), *new.basis_of(x)): x for x in new}
    return old.with_treaties(renewed.get((x.structure(), *old.basis_of(x)), x) for x in old)


def _exposure(results: Results, line: str, year: int) -> float | None:
    totals = results.data.totals if results.data else ()
    known = (x for x in totals if x.line == line and x.exposure and x.year <= year)
    return max(((x.year, x.exposure) for x in known), default=(0, None))[1]


def _row(figure: str, before: float, steps: dict[str, float]) -> BridgeRow:
    """Write a figure's values after each cause as the parts that are due to each."""
    parts, last = {}, before
    for cause, value in steps.items():
        parts[cause], last = (
            (0.0, last) if math.isclose(value, last, rel_tol=1e-12) else (value - last, value)
        )
    return BridgeRow(figure=figure, before=before, after=value, parts=parts)
