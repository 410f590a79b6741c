"""The programme that is to be placed, with one firm price for each treaty."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from cedent import stages
from cedent.advice.advice import advise
from cedent.errors import InputError, PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import PricedTreaty
from cedent.fit.model import Model
from cedent.operations.archive.store import Archive
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE, name_of
from cedent.progress import Progress, silent
from cedent.results.programmes import ProgrammeResult
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Proportional, Treaty
from cedent.words import suggestion

_COMPUTED = ("recommended", "best_quotes")


class Order(NamedTuple):
    """A programme whose treaties all state a price. One that cedent has set is `assumed`."""

    name: str
    programme: Programme


def programmes_of(
    model: Model, progress: Progress
) -> tuple[str | None, dict[str, ProgrammeResult]]:
    """Return the year's approved run with its programmes, or with none those of the plan today."""
    archive, year = Archive(model.plan), model.experience.plan_year
    runs = [run for run in archive.runs() if run.year == year and run.approved]
    if run := max(runs, key=lambda x: x.approved or "", default=None):
        programmes = archive.results(run).programmes
    else:
        progress("Optimising the programmes", 0, 0)
        programmes = advise(model, progress=progress).programmes
    return run.id if run else None, {k: x for k, x in programmes.items() if k != "optimum"}


class Orders:
    """Gives the firm order of any of a plan's programmes. It fits and searches only if it must."""

    def __init__(self, plan: Plan, progress: Progress = silent) -> None:
        self.plan, self._progress = plan, progress

    @cached_property
    def model(self) -> Model:
        """The fitted plan."""
        return stages.read_and_fit(self.plan, self._progress)

    @property
    def model_if_any(self) -> Model | None:
        """The same, or None if it cannot be fitted: a programme with real prices needs none."""
        with suppress(InputError):
            return self.model
        return None

    @cached_property
    def _computed(self) -> dict[str, ProgrammeResult]:
        return programmes_of(self.model, self._progress)[1]

    def of(self, name: str | None) -> Order:
        """Return a programme's order: by default the recommendation, or with no aim today's."""
        plan = self.plan
        name = name or ("recommended" if plan.has_aim else IN_FORCE)
        if name in plan.programmes:
            programme = plan.programme(name)
        elif name in _COMPUTED and plan.has_aim and name in self._computed:
            programme = programme_from(plan, self._computed[name].terms or {})
        else:
            known = [*plan.programmes, *_COMPUTED[: plan.has_aim]]
            raise InputError(f"--programme: no programme {name!r}. {suggestion(name, known)}")
        if not all(x.given_price for x in programme):
            evaluator = Evaluator(self.model.plan, self.model.account)
            priced = evaluator.evaluate(programme, f"programmes.{name}").treaties
            programme = programme.with_treaties(map(_at_firm_price, priced))
        return Order(name, programme)

    def every(self) -> Iterator[Order]:
        """Yield all orders that can be made, those that need no search first."""
        for name in (*self.plan.programmes, *_COMPUTED * self.plan.has_aim):
            with suppress(InputError):
                yield self.of(name)


def _at_firm_price(priced: PricedTreaty) -> Treaty:
    """Turn a modelled price into a premium or a commission, as a slip would have it."""
    treaty = priced.treaty
    if treaty.given_price and not treaty.given(["loading"]):
        return treaty
    if priced.priced_by == "nothing":
        raise PlanError(f"{name_of(treaty)} has no price, and none is on offer. State one.")
    if not isinstance(treaty, Proportional):
        return treaty.changed(premium=float(f"{priced.premium:.3g}"), loading=None, assumed=True)
    if priced.contract.subject_premium is None or treaty.sliding_commission:
        raise PlanError(
            f"{name_of(treaty)} is priced by a loading, which no slip knows. State its commission "
            f"or its scale alone, and lines.{treaty.line}.premium."
        )
    commission = round(1 - priced.premium / priced.ceded_premium, 3)
    return treaty.changed(commission=commission, loading=None, assumed=True)
