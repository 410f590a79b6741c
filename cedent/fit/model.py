"""All perils' models, put together as the account that reinsurance is bought for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cedent.errors import Notice, about
from cedent.fit.cautions import cautions
from cedent.fit.diagnostics import describe
from cedent.fit.experience import Experience
from cedent.fit.joined import blend_of_joined, joined_perils
from cedent.fit.peril import PerilModel
from cedent.fit.portfolio import premium_income
from cedent.fit.resampling import resampler
from cedent.fit.slips import slips
from cedent.fit.table_cautions import event_cautions, table_cautions
from cedent.losses.account import Account, Line
from cedent.losses.book import Book, Peril, Shock
from cedent.plan import Plan
from cedent.plan.lines import peril_label
from cedent.results.models import LineResult
from cedent.results.reserves import ReserveResult
from cedent.words import amount, listed


@dataclass(frozen=True, eq=False)
class Model:
    """A plan with every peril fitted or stated, its life reserves, and its capital."""

    plan: Plan
    experience: Experience
    perils: tuple[PerilModel, ...]
    reserves: Mapping[str, ReserveResult]
    capital: float | None
    # Tables that have been joined, by their models. That takes seconds, and no resample moves them.
    _joined: dict[tuple[PerilModel, ...], list[Peril]] = field(default_factory=dict, repr=False)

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
                    expenses or 0.0,
                    any(model.large_claims_only for model in models),
                    pattern,
                    tuple((1 + inflation) ** year for year in range(len(pattern))),
                )
            )
        return Account(Book(perils).with_shocks(self.shocks), tuple(lines), self.capital)

    def account_of(self, perils: Sequence[PerilModel]) -> Account:
        """Return the account with other models of the same perils, such as other data gives."""
        book = Book(replace(self, perils=tuple(perils)).book_perils)
        return self.account.with_book(book.with_shocks(self.shocks).within_h())

    @property
    def book_perils(self) -> tuple[Peril, ...]:
        """The perils as the annual loss takes them: blended, joined, and with small claims."""
        perils = [model.blended for model in self.perils]
        for place, group in enumerate(self.events):
            blends = zip(*(self.perils[i].blend for i in group), strict=True)
            with about(f"events[{place}]"):
                parts = [(own[0][0], self._join(tuple(x for _, x in own))) for own in blends]
            for i, peril in zip(group, blend_of_joined(parts), strict=True):
                perils[i] = peril
        return (*perils, *filter(None, (model.small_claims for model in self.perils)))

    def _join(self, models: tuple[PerilModel, ...]) -> list[Peril]:
        found = self._joined.get(models) or joined_perils(models)
        if models[0].table is not None:
            self._joined[models] = found
        return found

    @cached_property
    def _places(self) -> dict[tuple[str, str], int]:
        return {(m.experience.line, m.experience.name): i for i, m in enumerate(self.perils)}

    @property
    def events(self) -> list[tuple[int, ...]]:
        """The places of the perils that each `[[events]]` joins."""
        groups = (self.plan.event_members(events) for events in self.plan.events)
        return [tuple(sorted(self._places[x] for x in members)) for members in groups]

    @cached_property
    def resamplers(self) -> list[Callable[[np.random.Generator], PerilModel]]:
        """For each peril, a function that draws one bootstrap of its model."""
        return [resampler(peril) for peril in self.perils]

    @cached_property
    def shocks(self) -> list[Shock]:
        """The plan's shocks, with their members by place in the book."""
        place = self._places
        return [
            Shock(tuple(place[member] for member in self.plan.shock_members(shock)), shock.strength)
            for shock in self.plan.shocks
        ]


def describe_lines(model: Model) -> tuple[dict[str, LineResult], list[Notice]]:
    """Return the loss models of all lines as results, and the warnings about them."""
    results, notices = {}, list(model.experience.notices)
    for line in model.account.lines:
        perils = {}
        for peril in model.of_line(line.name):
            perils[peril.experience.name] = result = describe(peril.with_history)
            notices += cautions(peril, result)
            notices += table_cautions(peril, model.plan.analysis.return_periods)
        seen = [peril for peril in perils.values() if peril.experienced_loss is not None]
        results[line.name] = LineResult(
            discount_factor=line.discount,
            premium_income=line.income,
            expected_loss=sum(peril.expected_loss for peril in perils.values()),
            experienced_loss=sum(p.experienced_loss or 0.0 for p in seen) if seen else None,
            comparable_loss=sum(p.comparable_loss or 0.0 for p in seen) if seen else None,
            perils=perils,
            experienced_before_trend=sum(p.experienced_before_trend or 0.0 for p in seen)
            if seen
            else None,
        )
    return results, [
        *notices,
        *event_cautions(model.perils, model.events),
        *_account_cautions(model, results),
        *slips(model.plan, model.account),
    ]


def _account_cautions(model: Model, lines: Mapping[str, LineResult]) -> Iterator[Notice]:
    plan, perils = model.plan, model.account.book.perils
    members = sorted({member for shock in model.shocks for member in shock.members})
    for peril in (perils[i] for i in members if math.isinf(perils[i].frequency.h)):
        label = peril_label(peril.line, peril.name)
        yield Notice(
            "poisson_shock_member",
            f"{label}: its counts are Poisson, so it takes no part in the shock that names it.",
            "State frequency = { h = ... } for it.",
            label,
        )
    income, expected = model.account.margin_income, model.account.book.mean
    # Where a fitted tail alone outweighs the premium, the tail is likelier to be wrong.
    unseen = sum((x.comparable_loss or 0.0) - (x.experienced_loss or 0.0) for x in lines.values())
    if income is not None and income < min(expected, expected - unseen):
        yield Notice(
            "premium_inadequate",
            f"The premium income after expenses, {amount(income)}, does not cover the expected "
            f"loss of {amount(expected)}. Reinsurance cannot mend that.",
            "Check the premiums and the loss models.",
        )
    unstated = [name for name, line in plan.lines.items() if line.expense_ratio is None]
    unknown = [line.name for line in model.account.lines if line.income is None]
    if unknown and (plan.expense_ratio is not None or len(unstated) < len(plan.lines)):
        yield Notice(
            "no_premium",
            f"The premium income of {listed(unknown)} is not known, so there is no underwriting "
            "result, and expense_ratio has no effect.",
            "State each line's premium, or import it with the portfolio.",
        )
    if unstated and plan.expense_ratio is None and model.account.margin_income is not None:
        yield Notice(
            "no_expenses",
            f"The underwriting result counts no expenses for {listed(unstated)}.",
            "State expense_ratio, for the plan or for each line.",
        )
