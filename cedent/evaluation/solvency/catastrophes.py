"""The catastrophe scenarios, each as a year of its own that goes through the treaties."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.solvency.cessions import Ceded
from cedent.evaluation.solvency.parameters import Catastrophe
from cedent.losses.account import Account, Line
from cedent.losses.profile import ProfileSeverity
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Claims, Losses
from cedent.numerics import Floats, floats
from cedent.plan import Plan
from cedent.plan.solvency import ScenarioPart
from cedent.treaties.contract import Contract
from cedent.treaties.ledger import apply
from cedent.words import suggestion

_MOST_CLAIMS = 10_000  # of the liability scenario


class Netted(NamedTuple):
    """Each year's nominal net loss with reinstatement premiums, and what each contract pays."""

    loss: Floats
    paid: dict[Contract, Floats]


class CatastropheYears:
    """A year for each sequence of events of each scenario. `names` says whose each year is."""

    def __init__(self, plan: Plan, account: Account, rules: Catastrophe) -> None:
        self._account, self.names = account, list[str]()
        self.perils: dict[str, dict[int, float]] = {}  # each scenario's gross loss, by peril
        events = []
        for name, parts in (plan.solvency.parts if plan.solvency else {}).items():
            if name not in rules.sequences:
                mend = suggestion(name, rules.sequences)
                raise PlanError(f"solvency.scenarios: no scenario {name!r}. {mend}")
            self.perils[name] = {self._place(plan, part): part.loss for part in parts}
            for shares in rules.sequences[name]:
                count = self._claims(parts, self.perils[name], rules) if name == "liability" else 1
                events += [(len(self.names), x / count) for x in shares for _ in range(count)]
                self.names.append(name)
        year, share = floats(events).reshape(-1, 2).T
        time, claims = (np.arange(len(year)) + 0.5) / max(len(year), 1), dict[int, Claims]()
        for i, peril in enumerate(account.book.perils):
            losses = floats([self.perils[name].get(i, 0.0) for name in self.names])
            amount = losses[year.astype(int)] * share
            # On an exposure curve, each is the total loss of one risk.
            insured = (
                np.maximum(amount, 1e-9) if isinstance(peril.severity, ProfileSeverity) else None
            )
            claims[i] = KnownClaims(
                amount, insured, np.ones(len(year)), len(self.names), year.astype(np.int64), time
            )
        # All perils have the same rows, and the parts of a scenario are one event.
        per_event = tuple(i for i, peril in enumerate(account.book.perils) if peril.per_event)
        self._scenarios = Losses(len(self.names), claims, (per_event,))
        self._hit = {i for own in self.perils.values() for i in own}

    def _place(self, plan: Plan, part: ScenarioPart) -> int:
        (key,) = plan.members([part.peril])
        return [(x.line, x.name) for x in self._account.book.perils].index(key)

    def _claims(
        self, parts: Sequence[ScenarioPart], perils: Mapping[int, float], rules: Catastrophe
    ) -> int:
        """Return the number of equal claims in which the liability scenario falls."""
        limit = max(
            part.largest_limit or self._account.book.perils[i].severity.maximum
            for part, i in zip(parts, perils, strict=True)
        )
        count = math.floor(sum(perils.values()) / (rules.liability_margin * limit) + 1e-12) + 1
        if count > _MOST_CLAIMS:
            raise PlanError(
                f"solvency.scenarios.liability: its loss would be {count:,} claims at the largest "
                "limit. Check that both are in one unit."
            )
        return count

    def netted(self, treaties: Sequence[Ceded], lines: Sequence[Line]) -> Netted:
        """Take these lines' part of every year through their treaties, stop losses last."""
        if self._hit.isdisjoint(perils := [i for line in lines for i in line.members]):
            return Netted(np.zeros(len(self.names)), {})
        premiums = {x.contract: x.premium for x in treaties}
        ledger = apply([*premiums], self._scenarios, self._account, perils, premiums)
        paid = {x: x.cover.payment(entry.yearly_sum) for x, entry in ledger.entries.items()}
        return Netted(ledger.net_loss(premiums), paid)

    def worst(self, losses: Floats) -> dict[str, int]:
        """Return the year of each scenario that has the larger net loss."""
        found: dict[str, int] = {}
        for year, name in enumerate(self.names):
            if name not in found or losses[year] > losses[found[name]]:
                found[name] = year
        return found
