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
    """What each contract makes of each loss, for 100 % of it, and what they all leave.

    `parts`, `events` and `paid` are in the contract's own terms, before any index.
    """

    left: dict[int, Left]
    seen: dict[Contract, dict[int, Left]] = field(default_factory=dict)
    parts: dict[Contract, ByPeril] = field(default_factory=dict)  # before annual terms
    events: dict[Contract, ByPeril] = field(default_factory=dict)  # the same, of whole events
    paid: dict[Contract, ByPeril] = field(default_factory=dict)
    # Nominal, and of each claim where those are followed.
    recovered: dict[Contract, ByPeril] = field(default_factory=dict)


class _Part(NamedTuple):
    """A contract's part in one peril's losses: in its own terms, nominal, and by claim."""

    own: Floats
    nominal: Floats
    of_claims: Floats | None


# Gives the share of each loss's part that a contract pays under its annual terms; None for all.
Eroding = Callable[[Contract, ByPeril], ByPeril | None]
# Gives the factor of a contract's index clause on each recorded claim.
ClaimIndex = Callable[[Contract], Floats]


def through_ranks(
    contracts: Sequence[Contract],
    losses: Mapping[int, LossList],
    account: Account,
    joined: Groups,
    eroding: Eroding | None = None,
    index: ClaimIndex | None = None,
) -> Passed:
    """Take every loss through the contracts. With an `index`, all claims are followed."""
    followed = {i for x in contracts if x.looks_into_events for i in x.perils}
    left = {
        i: Left(x.amount, x.risks if index or i in followed else None) for i, x in losses.items()
    }
    passed, steps = Passed(left), dict[int, tuple[object, Left]]()
    for contract in in_order(contracts):
        perils = [i for i in contract.perils if i in losses]
        for i in perils:  # the contracts of one step see the same loss
            if i not in steps or steps[i][0] != contract.step(i):
                steps[i] = contract.step(i), left[i]
        seen = {i: steps[i][1] for i in perils}
        groups = contract.joins([[i for i in group if i in losses] for group in joined])
        indices: dict[int, float | Floats] = {i: contract.index(account.line_of[i]) for i in perils}
        if index is not None:
            indices = {i: index(contract)[seen[i].claims.number] for i in perils}
        found, grouped = dict[int, _Part](), {i for group in groups for i in group}
        for group in (*groups, *([i] for i in perils if i not in grouped)):
            found |= _of_group(contract, group, seen, losses, account, indices)
        parts = {i: x.own for i, x in found.items()}
        events = parts | {i: floats(sum(parts[k] for k in x)) for x in groups for i in x}
        passed.seen[contract], passed.parts[contract], passed.events[contract] = seen, parts, events
        if (paid := eroding and eroding(contract, events)) is not None:
            found = {i: _paid(x, paid[i], seen[i]) for i, x in found.items()}
        passed.paid[contract] = {i: x.own for i, x in found.items()}
        for i, (_, nominal, of_claims) in found.items():
            amount, risks = left[i]
            if risks is not None and of_claims is not None:
                risks = risks._replace(amount=risks.amount - contract.share * of_claims)
            left[i] = Left(amount - contract.share * nominal, risks)
            passed.recovered.setdefault(contract, {})[i] = (
                nominal if of_claims is None else of_claims
            )
    return passed


def _paid(part: _Part, paid: Floats, seen: Left) -> _Part:
    of_claims = None if part.of_claims is None else part.of_claims * paid[seen.claims.event]
    return _Part(part.own * paid, part.nominal * paid, of_claims)


def _of_group(
    contract: Contract,
    group: Sequence[int],
    seen: dict[int, Left],
    losses: Mapping[int, LossList],
    account: Account,
    indices: Mapping[int, float | Floats],
) -> dict[int, _Part]:
    """Return a contract's parts in the losses of perils that have the same events.

    `seen` becomes what its cover applies to: the ceded share, or the events that meet a warranty.
    """
    by_risk = [i for i in group if i in contract.by_risk and (seen[i].risks or group[1:])]
    by_event, found = [i for i in group if i not in by_risk], dict[int, _Part]()
    claims = [seen[i].claims._replace(amount=seen[i].claims.amount / indices[i]) for i in by_risk]
    parts = contract.cover.of_risks(claims) if claims else []
    for i, risks, own in zip(by_risk, claims, parts, strict=True):
        nominal = own * indices[i]
        found[i] = _Part(risks.summed(own), risks.summed(nominal), seen[i].risks and nominal)
    if contract.min_risks and by_event:
        hit = sum(_risks_hit(seen[i], account.book.perils[i].per_event) for i in by_event)
        seen |= {i: _times(seen[i], floats(hit > contract.min_risks - 1e-6)) for i in by_event}
    if contract.cession is not None:
        seen |= {i: _ceded(contract, seen[i], losses[i].sum_insured) for i in by_event}
    factors = [_of_losses(indices[i], seen[i]) for i in by_event]
    sums = [seen[i].amount / factor for i, factor in zip(by_event, factors, strict=True)]
    parts = contract.cover.of_events(sums) if sums[1:] else [*map(contract.cover.of_claims, sums)]
    for i, factor, whole, own in zip(by_event, factors, sums, parts, strict=True):
        if seen[i].amount is not losses[i].amount:
            # What earlier treaties cut to just the priority must not enter by rounding.
            own[own < 1e-12 * losses[i].amount] = 0.0
        if contract.cession is not None:  # it shares what comes back of a claim too
            np.copyto(own, whole, where=losses[i].amount < 0)
        within = seen[i].risks
        of_claims = within and within.times(shares(own, whole)).amount
        found[i] = _Part(own, own * factor, of_claims)
    return found


def _of_losses(index: float | Floats, left: Left) -> float | Floats:
    """Return the index of each event: its claims over what those are without the index."""
    if not isinstance(index, np.ndarray):
        return index
    before = left.claims.summed(left.claims.amount / index)
    return floats(np.where(before != 0, shares(left.amount, before), 1.0))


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
