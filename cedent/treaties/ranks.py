"""Single losses on their way through the contracts, rank by rank.

A loss is a claim or an event. An event's own claims are followed too, if some cover sees them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cedent.losses.account import Account
from cedent.losses.risks import Risks
from cedent.numerics import Floats, floats, shares
from cedent.treaties.contract import Contract, in_order

ByPeril = dict[int, Floats]
Groups = Sequence[Sequence[int]]  # of perils whose losses of one number are the same event


class LossList(Protocol):
    """One peril's losses, as `Claims` has them."""

    @property
    def amount(self) -> Floats:
        """The nominal losses."""

    @property
    def sum_insured(self) -> Floats | None:
        """The sum insured that each falls on, where a surplus may ask for it."""

    @property
    def risks(self) -> Risks | None:
        """The claims that make up each loss, if it has any."""


class Left(NamedTuple):
    """What is left of one peril's losses, and of their claims where those are followed."""

    amount: Floats
    risks: Risks | None = None

    @property
    def claims(self) -> Risks:
        """Its claims. With none, each loss is one."""
        return self.risks or Risks.alone(self.amount)


@dataclass(eq=False)
class Passed:
    """What each contract makes of each loss, for 100 % of it, and what they all leave."""

    left: dict[int, Left]
    seen: dict[Contract, dict[int, Left]] = field(default_factory=dict)
    parts: dict[Contract, ByPeril] = field(default_factory=dict)  # before annual terms
    events: dict[Contract, ByPeril] = field(default_factory=dict)  # the same, of whole events
    paid: dict[Contract, ByPeril] = field(default_factory=dict)
    paid_by_claim: dict[Contract, ByPeril] = field(default_factory=dict)


# Gives the share of each loss's part that a contract pays under its annual terms; None for all.
Eroding = Callable[[Contract, ByPeril], ByPeril | None]


def through_ranks(
    contracts: Sequence[Contract],
    losses: Mapping[int, LossList],
    account: Account,
    joined: Groups,
    eroding: Eroding | None = None,
    by_claim: bool = False,
) -> Passed:
    """Take every loss through the contracts. With `by_claim`, all known claims are followed."""
    followed = {i for x in contracts if x.looks_into_events for i in x.perils}
    left = {
        i: Left(x.amount, x.risks if by_claim or i in followed else None) for i, x in losses.items()
    }
    passed, steps = Passed(left), dict[int, tuple[object, Left]]()
    for contract in in_order(contracts):
        perils = [i for i in contract.perils if i in losses]
        for i in perils:  # the contracts of one step see the same loss
            if i not in steps or steps[i][0] != contract.step(i):
                steps[i] = contract.step(i), left[i]
        seen = {i: steps[i][1] for i in perils}
        groups = contract.joins([[i for i in group if i in losses] for group in joined])
        indices = {i: contract.index(account.line_of[i]) for i in perils}
        parts, of_claims = ByPeril(), ByPeril()
        grouped = {i for group in groups for i in group}
        for group in (*groups, *([i] for i in perils if i not in grouped)):
            found = _of_group(contract, group, seen, losses, account, indices)
            parts, of_claims = parts | found[0], of_claims | found[1]
        events = dict(parts)
        for group in groups:
            whole = floats(sum(parts[i] / indices[i] for i in group))
            events |= {i: whole * indices[i] for i in group}
        passed.seen[contract], passed.parts[contract], passed.events[contract] = seen, parts, events
        if (paid := eroding and eroding(contract, events)) is not None:
            parts = {i: own * paid[i] for i, own in parts.items()}
            of_claims = {i: own * paid[i][seen[i].claims.event] for i, own in of_claims.items()}
        passed.paid[contract], passed.paid_by_claim[contract] = parts, of_claims
        for i in perils:
            amount, risks = left[i]
            risks = risks and risks._replace(amount=risks.amount - contract.share * of_claims[i])
            left[i] = Left(amount - contract.share * parts[i], risks)
    return passed


def _of_group(
    contract: Contract,
    group: Sequence[int],
    seen: dict[int, Left],
    losses: Mapping[int, LossList],
    account: Account,
    indices: Mapping[int, float],
) -> tuple[ByPeril, ByPeril]:
    """Return a contract's parts in some perils' losses, and in their claims.

    `seen` becomes what its cover applies to: the ceded share, or the events that meet a warranty.
    """
    by_risk = [i for i in group if i in contract.by_risk and (seen[i].risks or group[1:])]
    by_event, parts, of_claims = [i for i in group if i not in by_risk], ByPeril(), ByPeril()
    if by_risk:
        claims = [
            seen[i].claims._replace(amount=seen[i].claims.amount / indices[i]) for i in by_risk
        ]
        for i, risks, own in zip(by_risk, claims, contract.cover.of_risks(claims), strict=True):
            of_claims[i], parts[i] = own * indices[i], risks.summed(own) * indices[i]
    if contract.min_risks and by_event:
        hit = sum(_risks_hit(seen[i], account.book.perils[i].per_event) for i in by_event)
        seen |= {i: _times(seen[i], floats(hit > contract.min_risks - 1e-6)) for i in by_event}
    if contract.cession is not None:
        seen |= {i: _ceded(contract, seen[i], losses[i].sum_insured) for i in by_event}
    if by_event[1:]:
        shared = contract.cover.of_events([seen[i].amount / indices[i] for i in by_event])
        parts |= {i: part * indices[i] for i, part in zip(by_event, shared, strict=True)}
    elif by_event:
        (i,) = by_event
        parts[i] = contract.cover.scaled(indices[i]).of_claims(seen[i].amount)
    for i in by_event:
        if seen[i].amount is not losses[i].amount:
            # What earlier treaties cut to just the priority must not enter by rounding.
            parts[i][parts[i] < 1e-12 * losses[i].amount] = 0.0
        if (within := seen[i].risks) is not None:
            of_claims[i] = within.times(shares(parts[i], seen[i].amount)).amount
    return parts, of_claims


def _risks_hit(left: Left, are_events: bool) -> Floats:
    """Count the risks of each loss. An event with no known claims meets any warranty."""
    if left.risks is not None:
        return left.risks.hit
    return np.where(left.amount > 0, np.inf if are_events else 1.0, 0.0)


def _times(left: Left, factors: Floats) -> Left:
    return Left(left.amount * factors, left.risks and left.risks.times(factors))


def _ceded(contract: Contract, left: Left, sums_insured: Floats | None) -> Left:
    if (risks := left.risks) is None:
        return Left(contract.seen_of(left.amount, sums_insured))
    risks = risks._replace(amount=contract.seen_of(risks.amount, risks.sum_insured))
    return Left(risks.summed(risks.amount), risks)
