"""All perils' models, put together as the account that reinsurance is bought for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cedent.errors import about
from cedent.fit.catastrophes.blends import blend
from cedent.fit.catastrophes.joined import joined_perils
from cedent.fit.catastrophes.joins import Joins, find_joins
from cedent.fit.checks.table_cautions import table_cautions
from cedent.fit.past.experience import Experience
from cedent.fit.past.portfolio import last_income, premium_income
from cedent.fit.peril import PerilModel
from cedent.fit.resampling import resampler
from cedent.losses.account import Account, Line
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.draws import RateDraws
from cedent.notices import Notice
from cedent.plan import Plan
from cedent.plan.events import EventsPlan
from cedent.results.reserves import ReserveResult
from cedent.words import listed


@dataclass(frozen=True, eq=False)
class Model:
    """A plan with every peril fitted or stated, its life reserves, and its capital."""

    plan: Plan
    experience: Experience
    perils: tuple[PerilModel, ...]
    reserves: Mapping[str, ReserveResult]
    capital: float | None
    joins: Joins = field(default_factory=Joins)
    # What the plan's premiums have added: the possible truths, and the loadings that they overrule.
    draws: Mapping[tuple[str, str], RateDraws] = field(default_factory=dict)
    price_notices: tuple[Notice, ...] = ()
    # Tables that have been joined, by their models. That takes seconds, and no resample moves them.
    _joined: dict[tuple[PerilModel, ...], list[Peril]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        plan: Plan,
        experience: Experience,
        perils: Sequence[PerilModel],
        reserves: Mapping[str, ReserveResult],
        capital: float | None,
    ) -> "Model":
        """Return the model with its perils joined, and with its plan's `events` saying which."""
        joins = find_joins(plan, perils)
        stated = sum(len(plan.event_members(x)) - 1 for x in plan.events or ())
        if sum(len(group) - 1 for group in joins.events) > stated:
            names = [f"{x.experience.line}.{x.experience.name}" for x in perils]
            events = [EventsPlan(members=[names[i] for i in group]) for group in joins.events]
            plan = plan.model_copy(update={"events": events})
        return cls(plan, experience, tuple(perils), reserves, capital, joins)

    def of_line(self, name: str) -> list[PerilModel]:
        """Return the models of a line's perils."""
        return self._by_line[name]

    def portable(self) -> "Model":
        """Return the model for another process, without credentials or the whole tables."""
        experience = replace(self.experience, tables=None)
        return replace(self, plan=self.plan.without_secrets(), experience=experience)

    @cached_property
    def _by_line(self) -> dict[str, list[PerilModel]]:
        found: dict[str, list[PerilModel]] = {}
        for peril in self.perils:
            found.setdefault(peril.experience.line, []).append(peril)
        return found

    @cached_property
    def account(self) -> Account:
        """The book holds the perils in the model's order, and after them any small claims."""
        plan, perils = self.plan, self.book_perils
        members: dict[str, list[int]] = {name: [] for name in plan.lines}
        for place, peril in enumerate(perils):
            members[peril.line].append(place)
        lines = []
        for name, line in plan.lines.items():
            models = self.of_line(name)
            # A peril that is fitted knows the inflation that brings the premium up to date.
            leading = next((m for m in models if m.restated is not None), models[0])
            expenses = plan.expense_ratio if line.expense_ratio is None else line.expense_ratio
            paid = line.payments
            pattern, inflation = (tuple(paid.pattern), paid.inflation) if paid else ((), 0.0)
            lines.append(
                Line(
                    name,
                    tuple(members[name]),
                    line.discount,
                    premium_income(leading.experience),
                    expenses,
                    any(model.large_claims_only for model in models),
                    pattern,
                    tuple((1 + inflation) ** year for year in range(len(pattern))),
                    last_income(leading.experience),
                )
            )
        book = Book(perils).with_shocks(self.shocks)
        return Account(book, tuple(lines), self.capital, self.draws)

    def account_of(self, perils: Sequence[PerilModel]) -> Account:
        """Return the account with other models of the same perils, such as other data gives."""
        book = Book(replace(self, perils=tuple(perils)).book_perils)
        return self.account.with_book(book.with_shocks(self.shocks).within_h())

    @property
    def book_perils(self) -> tuple[Peril, ...]:
        """The perils as the annual loss takes them: blended, joined, and with small claims."""
        joined: dict[int, Peril] = {}
        for group in self.joins.catalogues:
            blends = zip(*(self.perils[i].blend for i in group), strict=True)
            families = [self.joins.family(i)[0] for i in group]
            with about(f"the events of {listed(self.perils[i].experience.label for i in group)}"):
                parts = [(x[0][0], self._join(tuple(m for _, m in x), families)) for x in blends]
            joined.update(zip(group, blend(parts), strict=True))
        perils = (joined.get(i) or model.blended for i, model in enumerate(self.perils))
        return (*perils, *filter(None, (model.small_claims for model in self.perils)))

    def _join(self, models: tuple[PerilModel, ...], families: Sequence[int]) -> list[Peril]:
        found = self._joined.get(models) or joined_perils(models, families)
        if models[0].table is not None:
            self._joined[models] = found
        return found

    @cached_property
    def _places(self) -> dict[tuple[str, str], int]:
        return {(m.experience.line, m.experience.name): i for i, m in enumerate(self.perils)}

    @cached_property
    def event_notices(self) -> list[Notice]:
        """The warnings and the questions about catastrophe tables, and about events in common."""
        periods = self.plan.analysis.return_periods
        of_tables = (x for peril in self.perils for x in table_cautions(peril, periods))
        return [*of_tables, *self.joins.notices]

    @cached_property
    def resamplers(self) -> list[Callable[[np.random.Generator], PerilModel]]:
        """For each peril, a function that draws one bootstrap of its model."""
        return [resampler(peril) for peril in self.perils]

    @cached_property
    def shocks(self) -> list[Shock]:
        """The plan's shocks, with their members by place in the book."""
        place = self._places
        return [
            Shock(tuple(place[x] for x in self.plan.members(shock.members)), shock.strength)
            for shock in self.plan.shocks
        ]
