"""The catastrophe scenarios, each as a year of its own that goes through the treaties."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cedent.errors import PlanError
from cedent.evaluation.solvency.capacity import shared_out
from cedent.evaluation.solvency.cessions import Counted
from cedent.evaluation.solvency.parameters import Catastrophe
from cedent.losses.account import Account, Line
from cedent.losses.book import Peril
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Claims, Losses
from cedent.numerics import Floats, floats
from cedent.plan import Plan
from cedent.plan.solvency import ACCEPTED, NATURAL, ScenarioPart
from cedent.treaties.ledger import apply
from cedent.words import suggestion

_MOST_CLAIMS = 10_000  # of one part of the liability scenario
_PASSES = 4  # over the treaties of one rank, each of which makes up for the others' splits


class Netted(NamedTuple):
    """Some lines' scenario years under their treaties. Amounts are nominal."""

    treaties: Sequence[Counted]
    perils: Sequence[int]
    allowed: Floats  # the most that 100 % of each treaty may pay of each scenario
    paid: Floats  # by 100 % of each treaty, in each year
    loss: Floats  # net, in each year


class CatastropheYears:
    """A year for each sequence of events of each scenario. `gross` has each scenario's loss."""

    def __init__(self, plan: Plan, account: Account, rules: Catastrophe) -> None:
        self._plan, self._account, self._rules = plan, account, rules
        scenarios = plan.solvency.parts if plan.solvency else {}
        for name in (name for name in scenarios if name not in rules.sequences):
            mend = suggestion(name, rules.sequences)
            raise PlanError(f"solvency.scenarios: no scenario {name!r}. {mend}")
        self.gross = {name: sum(x.loss for x in parts) for name, parts in scenarios.items()}
        sequences = [rules.sequences[name] for name in scenarios]
        self._scenario = np.repeat(np.arange(len(scenarios)), [len(x) for x in sequences])
        self._first_years = np.searchsorted(self._scenario, np.arange(len(scenarios)))
        self._events = floats([max(map(len, x)) for x in sequences])
        years = [(name, shares) for name in scenarios for shares in rules.sequences[name]]
        rows = [
            (year, name, {i: [share * x for x in parts] for i, parts in row.items()})
            for year, (name, shares) in enumerate(years)
            for share in shares
            for row in self._losses(name, scenarios[name])
        ]
        year = np.array([year for year, *_ in rows], dtype=np.int64)
        time, claims = (np.arange(len(year)) + 0.5) / max(len(year), 1), dict[int, Claims]()
        for i, peril in enumerate(account.book.perils):
            parts = [(name, row.get(i, [])) for _, name, row in rows]
            amount = floats([sum(own) for _, own in parts])
            # On an exposure curve, each is the total loss of one risk.
            insured = (
                np.maximum(amount, 1e-9) if isinstance(peril.severity, ProfileSeverity) else None
            )
            weights, risks = np.ones(len(year)), _risks(peril, parts)
            claims[i] = KnownClaims(amount, insured, weights, len(years), year, time, risks=risks)
        joined = {i for *_, row in rows if len(row) > 1 for i in row}
        self._years = Losses(len(years), claims, (tuple(sorted(joined)),))
        self._hit = {i for *_, row in rows for i, parts in row.items() if any(parts)}

    def _losses(self, name: str, parts: Sequence[ScenarioPart]) -> Iterator[dict[int, list[float]]]:
        """Yield a scenario's events, with their parts by peril. Only liability has several."""
        event = dict[int, list[float]]()
        for part in parts:
            (i,) = self._account.places(self._plan.members([part.peril]))
            peril = self._account.book.perils[i]
            if name == "liability":
                largest = peril.make_up.largest_risk if peril.make_up else math.inf
                limit = part.largest_limit or min(peril.severity.maximum, largest)
                count = self._claims(part.loss, limit)
                yield from [{i: [part.loss / count]}] * count
            else:
                event.setdefault(i, []).append(part.loss)
        if event:
            yield event

    def _claims(self, loss: float, limit: float) -> int:
        """Return the number of equal claims in which a loss of the liability scenario falls."""
        count = math.floor(loss / (self._rules.liability_margin * limit) + 1e-12) + 1
        if count > _MOST_CLAIMS:
            raise PlanError(
                f"solvency.scenarios.liability: its loss would be {count:,} claims at the largest "
                "limit. Check that both are in one unit."
            )
        return count

    def netted(self, treaties: Sequence[Counted], lines: Sequence[Line]) -> Netted:
        """Take these lines' part of every scenario through their treaties, as if it were alone."""
        perils = [i for line in lines for i in line.members]
        # An event limit holds for all the risks of an event together.
        limits = [x.contract.cover.limit if x.contract.cession else math.inf for x in treaties]
        return self._within(treaties, perils, np.outer(limits, self._events))

    def _within(
        self, treaties: Sequence[Counted], perils: Sequence[int], allowed: Floats
    ) -> Netted:
        paid, loss = self._passed(treaties, perils, np.full(len(treaties), math.inf))
        is_cut = (self._largest(paid) > allowed * (1 + 1e-12)).any(axis=0)
        for scenario in np.flatnonzero(is_cut):
            # Later treaties see what the earlier ones then leave.
            years = self._scenario == scenario
            less_paid, more_lost = self._passed(treaties, perils, allowed[:, scenario])
            paid[:, years], loss[years] = less_paid[:, years], more_lost[years]
        return Netted(treaties, perils, allowed, paid, loss)

    def _passed(
        self, treaties: Sequence[Counted], perils: Sequence[int], allowed: Floats
    ) -> tuple[Floats, Floats]:
        """Return what each treaty pays in each year, and the net losses."""
        paid, loss = np.zeros((len(treaties), self._years.years)), np.zeros(self._years.years)
        if self._hit.isdisjoint(perils):
            return paid, loss
        contracts = [x.within(most) for x, most in zip(treaties, allowed.tolist(), strict=True)]
        ledger = apply(contracts, self._years, self._account, perils, contracts)
        for place, (treaty, contract) in enumerate(zip(treaties, contracts, strict=True)):
            paid[place] = contract.cover.payment(ledger.entries[contract].yearly_sum)
            loss += treaty.given_back(paid[place])
        return paid, loss + sum(ledger.claims.values())

    def _largest(self, by_year: Floats) -> Floats:
        """Return the largest figure among each scenario's years."""
        return floats(np.maximum.reduceat(by_year, self._first_years, axis=-1))

    def overdrawn(self, netted: Netted) -> list[int]:
        """List the treaties that would pay more of all scenarios than they can pay in a year."""
        capacity = floats([x.contract.cover.capacity for x in netted.treaties])
        asked = self._largest(netted.paid).sum(axis=1)
        return np.flatnonzero(asked > capacity * (1 + 1e-9)).tolist()

    def together(self, groups: Sequence[Netted], others: Floats) -> list[Netted]:
        """Share out each treaty's annual capacity among the scenarios, the lowest rank first.

        `others` are the net losses of the lines outside these groups.
        """
        groups = list(groups)
        while over := [(g, t) for g, x in enumerate(groups) for t in self.overdrawn(x)]:
            order = sorted((_order(groups[g].treaties[t]), g, t) for g, t in over)
            over = [(g, t) for (rank, _), g, t in order if rank == order[0][0][0]]
            loss = floats(others + sum(x.loss for x in groups))
            allowed, cuts = {g: groups[g].allowed.copy() for g, _ in over}, dict.fromkeys(over, 0.0)
            for g, t in over * (_PASSES if over[1:] else 1):
                treaty, paid = groups[g].treaties[t], groups[g].paid[t]
                worth, loss = treaty.share * treaty.priced.index, loss - cuts[g, t]
                capacity = treaty.contract.cover.capacity
                allowed[g][t] = shared_out(capacity, paid, loss, worth, self._first_years)
                cuts[g, t] = worth * np.maximum(paid - allowed[g][t, self._scenario], 0.0)
                loss = loss + cuts[g, t]
            for g, most in allowed.items():
                groups[g] = self._within(groups[g].treaties, groups[g].perils, most)
        return groups

    def worst(self, losses: Floats) -> dict[str, float]:
        """Return each scenario's net loss, which is the larger of its years'."""
        return dict(zip(self.gross, np.maximum(self._largest(losses), 0.0).tolist(), strict=True))


def _risks(peril: Peril, events: Sequence[tuple[str, Sequence[float]]]) -> Risks | None:
    """Return a peril's claims in each scenario's event.

    Each part is one risk, but a natural catastrophe has the claims of a recorded one.
    """
    if peril.make_up is None and (peril.per_event or not any(x[1:] for _, x in events)):
        return None
    found = []
    for name, parts in events:
        amounts, hit = floats(parts), floats([np.count_nonzero(parts)])
        own = Risks(np.zeros(len(parts), dtype=np.int64), amounts, np.ones(len(parts)), hit)
        if peril.make_up and name in (*NATURAL, ACCEPTED) and any(parts):
            own = peril.make_up.typical(sum(parts), is_storm=True)
        found.append(own)
    risks = Risks.listed(found)
    by_risk = isinstance(peril.severity, ProfileSeverity)
    return risks._replace(sum_insured=np.maximum(risks.amount, 1e-9) if by_risk else None)


def _order(treaty: Counted) -> tuple[tuple[int, ...], str]:
    """Sort by rank, and within one in a way that does not depend on how the plan is written."""
    terms = treaty.contract.treaty
    return terms.order, terms.structure()
