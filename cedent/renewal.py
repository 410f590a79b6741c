"""A fitted plan that can be asked things."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import Any
from warnings import warn

import pandas as pd

from cedent import stages
from cedent.advice.advice import plan_objective
from cedent.advice.figures import describe_programme
from cedent.advice.layer_rating import Views
from cedent.advice.replay import Replay
from cedent.archive.fingerprints import fit_key
from cedent.data.frames import read_frame
from cedent.data.tables import Tables
from cedent.errors import Notice, PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.estimates import Estimates
from cedent.fit.model import describe_lines
from cedent.optimise.objective import Objective
from cedent.plan import Plan, load_plan
from cedent.plan.load import changed_plan, plan_of_dict, programme_from
from cedent.plan.programmes import ProgrammePlan
from cedent.progress import Progress, silent
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.words import counted


class Renewal:
    """A plan with its data read and its loss models fitted.

    `plan` is the path of a plan file, a dict of its keys, or a `Plan`. `claims` and `portfolio`
    stand in for those tables of its database, and are checked as imported files are.
    """

    def __init__(
        self,
        plan: str | PathLike[str] | Mapping[str, Any] | Plan,
        claims: pd.DataFrame | None = None,
        portfolio: pd.DataFrame | None = None,
    ) -> None:
        if not isinstance(plan, Plan):
            plan = plan_of_dict(plan) if isinstance(plan, Mapping) else load_plan(plan)
        given = {"claims": claims, "portfolio": portfolio}
        self._frames = {}
        for name, frame in given.items():
            if frame is not None:
                self._frames[name] = read_frame(plan, name, frame)
        self._fit(plan, stages.read_tables(plan, stages.in_process(), self._frames), {})
        for notice in self._model.experience.notices if self._frames else ():
            if notice.code == "line_not_in_plan":  # a misspelt line would lose its claims unseen
                warn(f"{notice.message} {notice.mend}", stacklevel=2)

    def _fit(self, plan: Plan, tables: Tables | None, earlier: Mapping[str, Estimates]) -> None:
        self.plan, self._tables = plan, tables
        self._model = stages.fit_model(
            plan, tables, stages.in_process(), lambda x: earlier.get(fit_key(x))
        )
        fitted = [peril for peril in self._model.perils if peril.restated]
        keys = [fit_key(peril.experience) for peril in fitted]
        self._fits = {key: peril.estimates for key, peril in zip(keys, fitted, strict=True)}
        # The perils that were fitted anew: all at first, and later those that a change bears on.
        self.refitted = [
            x.experience.label for key, x in zip(keys, fitted, strict=True) if key not in earlier
        ]

    @property
    def warnings(self) -> list[Notice]:
        """The warnings about the data and the fits. They bear on all that `evaluate` returns."""
        return describe_lines(self._model)[1]

    def evaluate(self, programme: Mapping[str, Any] | ProgrammePlan) -> ProgrammeResult:
        """Evaluate a programme that is given by the keys of [programmes.NAME].

        The result is what `solve().programmes` would hold for it. Lines whose treaties were
        evaluated before are not worked out again.
        """
        if not self.plan.lines:
            raise PlanError("there is nothing to reinsure. Add a section [lines.NAME].")
        found = self._evaluator.programme(programme_from(self.plan, programme).as_stated())
        return describe_programme(
            found, self._evaluator, self._replay, None, self._objective, self._views
        )

    def with_changes(self, changes: Mapping[str, object]) -> "Renewal":
        """Return the renewal of a changed plan, such as with `{"target.budget": 2e6}`.

        None removes a key. Only the perils that a change bears on are fitted again, and the
        database is read again only if the change needs other rows of it.
        """
        plan, changed = changed_plan(self.plan, changes), object.__new__(type(self))
        changed._frames, tables = self._frames, self._tables
        if _rows_needed(plan, tables) != _rows_needed(self.plan, tables):
            tables = stages.read_tables(plan, stages.in_process(), self._frames)
        changed._fit(plan, tables, self._fits)
        return changed

    def solve(self, full: bool = False, progress: Progress = silent) -> Results:
        """Calculate the results, as `cedent.solve` does. `full` adds all that a run has."""
        return stages.calculate(self._model, stages.in_process(progress), full)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._model.plan, self._model.account)

    @cached_property
    def _objective(self) -> Objective | None:
        """The plan's aim. That of an anchor is known only from its optimum."""
        objective = plan_objective(self._evaluator)
        if objective is None or objective.anchor is None:
            return objective
        baseline = stages.optimise(self._model, full=False).baseline
        return Objective("w", baseline.optimum.w, limits=objective.limits) if baseline else None

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self._model)

    @cached_property
    def _views(self) -> Views:
        return Views(self._model, self._evaluator)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was only kept for speed, so that a renewal can be copied and pickled."""
        return {
            key: x
            for key, x in vars(self).items()
            if key not in ("_evaluator", "_replay", "_views")
        }

    def __repr__(self) -> str:
        return f"<Renewal {self.plan.title!r}: {counted(len(self.plan.lines), 'line')}>"


def _rows_needed(plan: Plan, tables: Tables | None) -> list[object]:
    """List all of a plan that decides which rows are read, to see whether any of it has changed."""
    valued = any(reserve.line for reserve in plan.reserves.values())
    needs: list[object] = [plan.data, plan.needs_data, valued, bool(plan.lines)]
    if tables is not None and not tables.claims.single.all():
        # Small claims came in classes, up to an amount that depends on how each line is fitted.
        needs += [plan.year, {refund.line for refund in plan.refunds.values()}]
        for name, line in plan.lines.items():
            perils = line.all_perils.values()
            needs += [name, line.surplus is None, list(line.perils)]
            needs += [
                (x.fit, x.severity, x.is_fitted, x.keeps_history, x.per_event) for x in perils
            ]
    return needs
