"""All reserves of a plan, by duration group."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from cedent.data.plan_files import read_life_table
from cedent.data.tables import Tables
from cedent.errors import DataError, about
from cedent.notices import Notice
from cedent.numerics import Floats, floats
from cedent.plan import Plan
from cedent.plan.reserves import AUXILIARIES, ReservePlan
from cedent.results import reserves as out
from cedent.studies.reserves import bounds, minimax
from cedent.studies.reserves.cells import Cells
from cedent.studies.reserves.life_table import LifeTable
from cedent.words import counted, suggestion


@dataclass(frozen=True, eq=False)
class _Group:
    duration: int
    cells: Cells
    totals: Mapping[str, float]
    sum_insured: float
    exact: float | None = None

    @property
    def factors(self) -> Floats:
        return self.cells.reserve(self.duration)


def value_reserves(plan: Plan, tables: Tables | None) -> dict[str, out.ReserveResult]:
    """Bound and estimate each of the plan's life reserves."""
    results = {}
    for name, own in plan.reserves.items():
        with about(f"reserves.{name}"):
            table = LifeTable(*read_life_table(own.mortality), own.interest)
            if own.duration is not None:
                cells = Cells.in_force(own, table, own.duration)
                groups = [
                    _Group(own.duration, cells, own.totals, own.totals.get("sum_insured", 0.0))
                ]
            else:
                assert tables is not None and tables.policies is not None
                groups = list(_groups(own, table, _policies(own, tables.policies, plan.year)))
            results[name] = _valued(own, groups)
    return results


def _policies(plan: ReservePlan, policies: pd.DataFrame, plan_year: int | None) -> pd.DataFrame:
    """The line's latest stock up to the plan year."""
    own = policies[(policies.line == plan.line) & (policies.year <= (plan_year or math.inf))]
    if own.empty:
        raise DataError(
            "the table policies has none of this line up to the plan's year. Load them with "
            "`cedent import PLAN policies FILE`. "
            f"{suggestion(str(plan.line), policies.line.unique())}"
        )
    own = own[own["year"].eq(own["year"].max())]
    (youngest, oldest), (shortest, longest) = plan.entry_ages, plan.terms
    allowed = own.entry_age.between(youngest, oldest) & own.term.between(shortest, longest)
    allowed &= (own.entry_age + own.term <= (plan.max_end_age or math.inf)) & (
        own.duration <= own.term
    )
    allowed &= (own[["entry_age", "term", "duration"]] % 1 == 0).all(axis="columns")
    if not allowed.all():
        first = own[~allowed].iloc[0]
        raise DataError(
            f"the tariff does not allow {counted(int((~allowed).sum()), 'row')} of the table "
            f"policies, such as entry age {first.entry_age:g}, term {first.term:g}, duration "
            f"{first.duration:g}. Use whole years, or widen entry_ages, terms and max_end_age."
        )
    return pd.DataFrame(own)


def _groups(plan: ReservePlan, table: LifeTable, policies: pd.DataFrame) -> Iterator[_Group]:
    policies = policies[policies.sum_insured > 0]
    if policies.empty:
        raise DataError("no policy has a sum insured above zero. Check that column.")
    for duration in sorted(set(map(int, policies.duration))):
        rows = policies[policies.duration == duration]
        held = Cells(table, rows.entry_age.to_numpy(int), rows.term.to_numpy(int), plan.makeham_c)
        sums = floats(rows.sum_insured)
        totals = dict(
            zip(plan.auxiliaries, (held.numbers(plan.auxiliaries) @ sums).tolist(), strict=True)
        )
        exact = float(held.reserve(duration) @ sums)
        yield _Group(
            duration, Cells.in_force(plan, table, duration), totals, float(sums.sum()), exact
        )


def _bounded(group: _Group) -> out.DurationGroup:
    factors, numbers = group.factors, group.cells.numbers(group.totals)
    lower, upper, weights = bounds.extremes(factors, numbers, group.totals)
    return out.DurationGroup(
        duration=group.duration,
        lower=lower,
        upper=upper,
        standard_error=bounds.standard_error(lower, upper),
        exact=group.exact,
        totals=dict(group.totals),
        safe_formula=dict(zip(group.totals, (weights + 0.0).tolist(), strict=True)),
        chebyshev=bounds.chebyshev(factors, numbers),
    )


def _valued(plan: ReservePlan, groups: Sequence[_Group]) -> out.ReserveResult:
    found = list(map(_bounded, groups))
    lower, upper = math.fsum(x.lower for x in found), math.fsum(x.upper for x in found)
    if (linear := plan.linear_loss) is None:
        game = minimax.under_power_loss(lower, upper, plan.loss_exponent)
    else:
        game = minimax.under_linear_loss(lower, upper, linear.right, linear.wrong)
    largest, _ = max(zip(groups, found, strict=True), key=lambda pair: pair[1].upper)
    slack = 1e-7 * abs(upper)
    return out.ReserveResult(
        lower=lower,
        upper=upper,
        standard_error=bounds.standard_error(lower, upper),
        exact=None if plan.line is None else math.fsum(x.exact or 0.0 for x in found),
        estimate=game.estimate,
        game_value=game.value,
        natures_mix=[out.NaturesMove(reserve=value, probability=p) for value, p in game.mix],
        booked=plan.booked,
        booked_within_bounds=None
        if plan.booked is None
        else lower - slack <= plan.booked <= upper + slack,
        groups=found,
        rated_duration=largest.duration,
        ratings=dict(_ratings(largest)),
        best_set=_best_set(plan, groups) if plan.costs else None,
    )


def _ratings(group: _Group) -> Iterator[tuple[str, out.Rating]]:
    table, oldest = group.cells.table, int(group.cells.age.max())
    for name in AUXILIARIES:
        # A reserve far ahead may lie beyond the life table.
        if not name.startswith("reserve") or oldest + int(name.split("_")[-1]) <= table.last_age:
            number = group.cells.numbers([name])
            error = bounds.single_standard_error(group.factors, number[0])
            yield (
                name,
                out.Rating(standard_error=error, chebyshev=bounds.chebyshev(group.factors, number)),
            )


def _best_set(plan: ReservePlan, groups: Sequence[_Group]) -> out.BestSet:
    """Section 132: the least working cost plus worst loss, known before any total is collected.

    Branch and bound: no set is more exact than the one with all that may still be added to it.
    """
    names = sorted(plan.costs, key=lambda name: -plan.costs[name])
    tariffs = [(g.sum_insured, g.factors, g.cells.numbers(names)) for g in groups]

    def error(chosen: tuple[int, ...]) -> float:
        return sum(
            size * bounds.chebyshev(f, numbers[list(chosen)]) for size, f, numbers in tariffs
        )

    least = error(every := tuple(range(len(names))))
    queue = [(plan.error_cost * least, 0, 0.0, least, every)]
    while True:
        total, decided, cost, worst, allowed = heapq.heappop(queue)
        if decided == len(names):
            chosen = [name for name in plan.costs if names.index(name) in allowed]
            return out.BestSet(
                auxiliaries=chosen, working_cost=cost, worst_error=worst, total_cost=total
            )
        price = plan.costs[names[decided]]
        heapq.heappush(queue, (total + price, decided + 1, cost + price, worst, allowed))
        if rest := tuple(place for place in allowed if place != decided):
            worse = error(rest)
            heapq.heappush(queue, (cost + plan.error_cost * worse, decided + 1, cost, worse, rest))


def reserve_cautions(results: Mapping[str, out.ReserveResult]) -> Iterator[Notice]:
    """Warn of each booked reserve that lies outside its bounds."""
    for name, found in results.items():
        if found.booked is not None and not found.booked_within_bounds:
            yield Notice(
                "booked_reserve_outside_bounds",
                name,
                booked=found.booked,
                lower=found.lower,
                upper=found.upper,
            )
