"""What changed between two runs, and how much of it is due to the data and how much to the plan."""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cedent import stages
from cedent.cycle.comparison.bridge import Bridge, placed_in, sizes_in
from cedent.cycle.comparison.plans import plan_changes
from cedent.cycle.comparison.treaties import shared_changes, treaty_changes
from cedent.errors import InputError
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.model import Model
from cedent.operations.archive.fingerprints import Snapshot
from cedent.operations.archive.store import Archive, Run
from cedent.outputs import write_whole
from cedent.plan import Plan
from cedent.plan.load import plan_from
from cedent.plan.programmes import PLACED_PROGRAMME
from cedent.results import runs as out
from cedent.results.results import Results, YearTotals

_EFFECTS = ("price", "standard_deviation", "capital_at_risk")
_PARAMETERS = {
    "frequency": ("mean", "h", "trend"),
    "severity": ("mean", "threshold", "alpha", "xi", "beta", "b", "g"),
}
_COMPUTED = ("gross", "optimum", "recommended")
# The years count as data: a year later there is a year more of it.
_YEARS = ("year", "data")
_NO_EFFECT = (
    "title",
    "currency",
    "locale",
    "synthetic",
    "report",
    "refunds",
    "exchange",
)


@dataclass(frozen=True)
class Side:
    """One of the two runs that are compared, with its plan and its results."""

    run: Run
    plan: Snapshot
    results: Results
    model: Model | None = None  # of a run that has just been made

    @classmethod
    def stored(cls, archive: Archive, run: Run) -> "Side":
        """Read a run's plan and results from the archive."""
        return cls(run, archive.snapshot(run), archive.results(run))

    def settings(self, years: bool) -> dict[str, Any]:
        """Return the keys that set the years, or all others that bear on the programme."""
        values = self.plan.values.items()
        return {k: v for k, v in values if (k in _YEARS) == years and k not in _NO_EFFECT}


def compare_stored(plan: Plan, archive: Archive, earlier: Run, later: Run) -> out.Comparison:
    """Compare two stored runs, by the comparison that the later one kept if it fits."""
    after = Side.stored(archive, later)
    known = after.results.run.changes if after.results.run else None
    if known is not None and known.earlier == earlier.id:
        return known
    return compare(plan, Side.stored(archive, earlier), after)


def compare(plan: Plan, before: Side, after: Side) -> out.Comparison:
    """Compare two runs. `plan` leads to the database, to solve the earlier plan on later data."""
    with tempfile.TemporaryDirectory() as folder:
        write_whole(Path(folder), before.plan.files | after.plan.files)
        fitted = cache(lambda is_later: _fitted(plan, after if is_later else before, after, folder))
        return _compared(before, after, fitted)


def _compared(before: Side, after: Side, fitted: Callable[[bool], Model]) -> out.Comparison:
    """`fitted` gives the later plan's model, or the earlier one's, on the later data."""
    old, new = before.results, after.results
    data_changed = before.run.data_fingerprint != after.run.data_fingerprint
    data_changed |= before.settings(years=True) != after.settings(years=True)
    names = ("recommended", "in_force", "gross")
    programme = next((x for x in names if x in old.programmes and x in new.programmes), None)
    between, unsplit = None, None
    if before.settings(years=False) == after.settings(years=False):
        between = new
    elif not data_changed:
        between = old
    elif programme is not None:
        try:
            between = stages.calculate(fitted(False), stages.in_process(), full=False)
        except InputError as error:
            unsplit = str(error).splitlines()[0]
    code_changed = before.run.code_version != after.run.code_version
    if code_changed and between is new and not data_changed:
        between, unsplit = None, "only the version of cedent has changed."
    others = [x for x in new.programmes if x in old.programmes and x not in _COMPUTED]
    with_shared = ["recommended", *others] if programme == "recommended" else others
    return out.Comparison(
        earlier=before.run.id,
        later=after.run.id,
        earlier_year=old.year,
        later_year=new.year,
        data_changed=data_changed,
        code_changed=code_changed,
        data=list(_data_changes(old, new)),
        plan=list(plan_changes(before.plan.values, after.plan.values)),
        parameters=list(_parameter_changes(old, new)),
        treaties=list(treaty_changes(old, new, "recommended")),
        programme=programme,
        effects=[_effect(x, programme, old, between, new) for x in _EFFECTS if programme],
        unsplit=unsplit,
        other_treaties=[x for name in others for x in treaty_changes(old, new, name)],
        shared_treaties=[x for name in with_shared for x in shared_changes(old, new, name)],
        **_bridged(before, after, programme, data_changed, fitted) if programme else {},
    )


def _bridged(
    before: Side, after: Side, programme: str, data_changed: bool, fitted: Callable[[bool], Model]
) -> dict[str, Any]:
    """Return the fields of the bridge, or the reason why there is none."""
    old, new = before.results, after.results
    code_changed = before.run.code_version != after.run.code_version
    first = old.programmes[start := placed_in(old, new, programme)]
    if (record := new.against_placed) and record.year == old.year and record.placed:
        start, first = PLACED_PROGRAMME, record.placed
    later, earlier = (
        cache(lambda x=is_later: Evaluator(fitted(x).plan, fitted(x).account))
        for is_later in (True, False)
    )
    sides = (sizes_in(old), sizes_in(new)), (first, new.programmes[programme])
    bridge = Bridge(*sides, earlier if data_changed or code_changed else None, later)
    is_same_plan = before.settings(years=False) == after.settings(years=False)
    try:
        rows = bridge.rows("version" if code_changed and not data_changed else "data", is_same_plan)
    except InputError as error:
        return {"no_bridge": " ".join(str(error).split())}
    return {"bridge": rows, "bridged_from": start}


def _fitted(plan: Plan, side: Side, after: Side, folder: str) -> Model:
    """Fit one side's plan to the data and the years of the later run."""
    if side.model is not None:
        return side.model
    values = side.settings(years=False) | after.settings(years=True)
    if unit := side.plan.values.get("report", {}).get("unit"):  # of the amounts on quote sheets
        values["report"] = {"unit": unit}
    window = {"first_year": None, "last_year": None} | values.pop("data", {})
    own = plan_from(values, Path(folder), "the later plan" if side is after else "the earlier plan")
    own = own.with_data(plan.data.model_copy(update=window) if plan.data else None, plan.folder)
    tables = stages.read_tables(own, stages.in_process())
    totals = [YearTotals(**row) for row in tables.totals()] if tables else []
    if tables and any(_moved(_by_key(totals), _by_key(_totals(after.results)))):
        raise InputError("the database no longer holds the data of the later run.")
    return stages.fit(own, tables)


def _effect(
    figure: str, programme: str, old: Results, between: Results | None, new: Results
) -> out.Effect:
    first, middle, last = (
        getattr(x.programmes[programme], figure) if x else None for x in (old, between, new)
    )
    effect = out.Effect(figure=figure, before=first, after=last)
    if first is None or middle is None or last is None:
        return effect
    return effect.updated(data=middle - first, plan=last - middle)


def _moved(before: Mapping[Any, Any], after: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, Any]]:
    for key in {**after, **before}:
        a, b = before.get(key), after.get(key)
        numbers = isinstance(a, float) and isinstance(b, float)
        if a != b and not (numbers and math.isclose(a, b, rel_tol=1e-9)):  # type: ignore[arg-type]
            yield key, a, b


def _totals(results: Results) -> list[YearTotals]:
    return results.data.totals if results.data else []


def _by_key(totals: list[YearTotals]) -> dict[tuple[str, int, str], float | None]:
    figures = ("claims", "amount", "exposure", "premium")
    return {(row.line, row.year, x): getattr(row, x) for row in totals for x in figures}


def _data_changes(old: Results, new: Results) -> Iterator[out.DataChange]:
    for (line, year, figure), a, b in _moved(_by_key(_totals(old)), _by_key(_totals(new))):
        yield out.DataChange(line=line, year=year, figure=figure, before=a, after=b)


def _parameter_changes(old: Results, new: Results) -> Iterator[out.ParameterChange]:
    def parameters(results: Results) -> dict[tuple[str, str, str], float | None]:
        return {
            (line, name, f"{part}.{field}"): getattr(getattr(peril, part), field)
            for line, found in results.lines.items()
            for name, peril in found.perils.items()
            for part, fields in _PARAMETERS.items()
            for field in fields
        }

    for (line, peril, field), a, b in _moved(parameters(old), parameters(new)):
        yield out.ParameterChange(line=line, peril=peril, field=field, before=a, after=b)
