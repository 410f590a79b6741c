"""A fitted plan that can be asked things."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any
from warnings import warn

import pandas as pd

from cedent import stages
from cedent.advice.cautions import overlap_questions
from cedent.advice.choice import choose, plan_objective
from cedent.advice.figures.layer_rating import Views
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.replay import Replay
from cedent.data.frames import read_frame
from cedent.data.names import folded
from cedent.data.tables import Tables
from cedent.errors import InputError, PlanError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.execution import Executor
from cedent.fit.checks.questions import require_answers
from cedent.fit.checks.review import describe_lines
from cedent.fit.estimates import Estimates
from cedent.fit.reuse import fit_key
from cedent.notices import Notice
from cedent.optimise.objective import Objective
from cedent.optimise.quotes.combinations import choose_quotes
from cedent.plan import Plan
from cedent.plan.changes import STALE_PREMIUM
from cedent.plan.load import PlanSource, as_plan, changed_plan, programme_from
from cedent.plan.programmes import ProgrammePlan
from cedent.progress import Progress, silent
from cedent.report.notebook import summaries
from cedent.results.accounts import Statement
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results
from cedent.words import counted


class Renewal:
    """A plan with its data read and its loss models fitted, ready for what-ifs.

    Args:
        plan: The path of a plan file, a dict of its keys, or a `Plan`. The paths in a dict start
            at the working folder.
        claims, portfolio: DataFrames that stand in for those tables of the plan's database. They
            are checked as imported files are.
        progress: Called with the name of each step, the parts done, and their number.

    Attributes:
        plan: The checked plan.
        refitted: The perils that had to be fitted for it.

    Raises:
        InputError: If the plan or its data cannot be used, with the cause and the mend.

    >>> import cedent
    >>> cedent.Renewal("plan.toml")
    <Renewal 'Example Mutual': 1 line>
    """

    def __init__(
        self,
        plan: PlanSource,
        claims: pd.DataFrame | None = None,
        portfolio: pd.DataFrame | None = None,
        progress: Progress = silent,
    ) -> None:
        plan, executor = as_plan(plan), stages.in_process(progress)
        given = {"claims": claims, "portfolio": portfolio}
        self._frames = {}
        for name, frame in given.items():
            if frame is not None:
                self._frames[name] = read_frame(plan, name, frame)
        self._fit(plan, stages.read_tables(plan, executor, self._frames), {}, executor)
        for notice in self._model.experience.notices if self._frames else ():
            if notice.code == "line_not_in_plan":  # a misspelt line would lose its claims unseen
                warn(f"{notice.message} {notice.mend}", stacklevel=2)

    def _fit(
        self,
        plan: Plan,
        tables: Tables | None,
        earlier: Mapping[str, Estimates],
        executor: Executor,
    ) -> None:
        self.plan, self._tables = plan, tables
        self._model = stages.fit(plan, tables, executor, earlier)
        fitted = [(fit_key(x.experience), x) for x in self._model.perils if x.restated]
        self._fits = {key: peril.estimates for key, peril in fitted}
        # The perils that were fitted anew: all at first, and later those that a change bears on.
        self.refitted = [peril.experience.label for key, peril in fitted if key not in earlier]

    @property
    def warnings(self) -> list[Notice]:
        """The warnings about the data and the fits. They bear on all that `evaluate` returns."""
        return describe_lines(self._model)[1]

    def evaluate(self, programme: Mapping[str, Any] | ProgrammePlan) -> ProgrammeResult:
        """Evaluate a programme that is given by the keys of [programmes.NAME].

        The result is what `solve().programmes` would hold for it. A treaty that states no premium
        is priced as the plan's offers are. Lines whose treaties were evaluated before are not
        worked out again. Layers that overlap are refused, as they are in a plan.

        >>> import cedent
        >>> renewal = cedent.Renewal("plan.toml")
        >>> layer = {"priority": 2e6, "limit": 8e6}
        >>> found = renewal.evaluate({"lines": {"Motor": {"layers": [layer]}}})
        >>> round(found.lines["Motor"].layers[0].expected_loss), round(found.price)
        (200000, 60000)
        """
        if not self.plan.lines:
            raise PlanError("there is nothing to reinsure. Add a section [lines.NAME].")
        terms = programme_from(self.plan, programme)
        found = self._evaluator.evaluate(terms)
        # The result carries no warnings, and the plan's own programmes have been asked about.
        if terms not in map(self.plan.programme, self.plan.programmes):
            require_answers(self.plan, overlap_questions(self._model, "the programme", terms))
        return self._described(found)

    def recommend(self) -> ProgrammeResult:
        """Find the programme that `solve` recommends, in a fraction of the time.

        It leaves out all that `solve` says around it: the frontier, the quotes, the optimum with
        its `w`, and the warnings about the programme. Its `terms` can be changed and evaluated.

        >>> import cedent
        >>> renewal = cedent.Renewal("plan.toml")
        >>> renewal.recommend().terms == renewal.solve().programmes["recommended"].terms
        True
        """
        if not self.plan.has_aim:
            raise PlanError("the plan has no aim to recommend for. Add a [target] or [appetite].")
        return self._described(choose(self._evaluator).recommended)

    def best_quotes(self) -> ProgrammeResult:
        """Find the combination of the plan's quotes that `solve` gives as `best_quotes`.

        >>> import cedent
        >>> layers = [{"priority": 2e6, "limit": 8e6, "premium": x} for x in (280e3, 250e3)]
        >>> offers = [{"name": name, "layers": [x]} for name, x in zip("AB", layers)]
        >>> quotes = {"quotes.XL": {"line": "Motor", "offers": offers}}
        >>> cedent.Renewal("plan.toml").with_changes(quotes).best_quotes().premium
        250000.0
        """
        if not (self._model.plan.quotes and self._objective):
            raise PlanError(
                "there are no quotes, or no aim to rank them by. Add [quotes.NAME] or "
                "market.quotes, and a [target] or [appetite]."
            )
        return self._described(choose_quotes(self._objective, 0.0, self._evaluator).evaluation)

    def settle(self, programme: str | None = None, as_of: date | str | None = None) -> Statement:
        """Return the account of a treaty year, as `cedent settle` gives it. Nothing is stored.

        Args:
            programme: One of the plan's own; by default the one that was placed.
            as_of: The day of an earlier valuation; by default the latest counts.
        """
        from cedent.cycle.settlement import settling

        plan = self.plan
        try:
            day = None if as_of is None else date.fromisoformat(str(as_of)[:10])
        except ValueError:
            raise InputError(f'as_of: {as_of!r} is no date. Write it as "2027-12-31".') from None
        placed = settling.to_settle(plan, programme, fitted=lambda _: self._model)
        tables = settling.recorded_tables(plan, self._frames)
        return settling.with_movement(
            plan, settling.statement(plan, tables, placed, programme, day)
        )

    def _described(self, found: Evaluation) -> ProgrammeResult:
        return describe_programme(
            found, self._evaluator, self._replay, None, self._objective, self._views
        )

    def with_changes(self, changes: Mapping[str, object]) -> "Renewal":
        """Return the renewal of a changed plan. This one stays as it is.

        Keys are written as for `--set`, and None removes one. Only the perils that a change bears
        on are fitted again, and the database is read again only if the change needs other rows.
        A cover whose terms change loses its stated premium, with a warning, and is priced as the
        offers are.

        >>> import cedent
        >>> renewal = cedent.Renewal("plan.toml")
        >>> changed = renewal.with_changes({"target.budget": 2e5, "lines.Motor.xl.loading": 0.4})
        >>> changed.plan.target.budget, changed.refitted
        (200000.0, [])
        """
        plan = changed_plan(self.plan, changes)
        for price in plan.former_prices[len(self.plan.former_prices) :]:
            if not price.was_unset:
                warn(f"{price.key}: {STALE_PREMIUM}", stacklevel=2)
        return self.with_plan(plan)

    def with_plan(self, plan: PlanSource) -> "Renewal":
        """Return the renewal of another plan, with those of these rows and fits that suit it.

        >>> import cedent
        >>> renewal = cedent.Renewal("plan.toml")
        >>> renewal.with_plan(cedent.load_plan("plan.toml", ["title=Edited"]))
        <Renewal 'Edited': 1 line>
        """
        plan, changed, executor = as_plan(plan), object.__new__(type(self)), stages.in_process()
        changed._frames, tables = self._frames, self._tables
        if _rows_needed(plan, tables) != _rows_needed(self.plan, tables):
            tables = stages.read_tables(plan, executor, self._frames)
        changed._fit(plan, tables, self._fits, executor)
        return changed

    def solve(self, full: bool = False, progress: Progress = silent) -> Results:
        """Calculate the results, as `cedent.solve` does.

        `full` adds what a run has: the bootstrap, the back-test and the stress tests.

        >>> import cedent
        >>> cedent.Renewal("plan.toml").solve() == cedent.solve("plan.toml")
        True
        """
        return stages.calculate(self._model, stages.in_process(progress), full).of_plan(self.plan)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._model.plan, self._model.account)

    @cached_property
    def _objective(self) -> Objective | None:
        """The plan's aim. That of an anchor is known only from its optimum."""
        objective = plan_objective(self._evaluator)
        if objective is None or objective.anchor is None:
            return objective
        return Objective("w", choose(self._evaluator).point.w, limits=objective.limits)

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

    def _repr_html_(self) -> str:
        return summaries.of_renewal(self.plan, *describe_lines(self._model))


def _rows_needed(plan: Plan, tables: Tables | None) -> list[object]:
    """List all of a plan that decides which rows are read, to see whether any of it has changed."""
    needs: list[object] = [plan.data, plan.folder, plan.needs_data, plan.values_policies]
    needs += [bool(plan.lines)]
    if tables is not None:
        # The rows bear the plan's spelling of each line and peril.
        written = {*tables.claims.line.unique(), *tables.claims.peril.unique()}
        written |= set(tables.portfolio.line.unique())
        named = (x for name, line in plan.lines.items() for x in (name, *line.perils))
        needs += [{x for x in named if folded(x) in map(folded, written)} - written]
    if tables is not None and not tables.claims.single.all():
        # Small claims came in classes, up to an amount that depends on how each line is fitted.
        needs += [plan.year, plan.inflation, {refund.line for refund in plan.refunds.values()}]
        for name, line in plan.lines.items():
            perils = line.all_perils.values()
            needs += [name, line.surplus is None, list(line.perils)]
            needs += [
                (x.fit, x.severity, x.is_fitted, x.keeps_history, x.per_event) for x in perils
            ]
    return needs
