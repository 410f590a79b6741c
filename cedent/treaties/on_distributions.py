"""What contracts do to claim-size distributions, exactly, and before their annual terms."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from cedent.losses.account import Account, Line
from cedent.losses.payout import Payout
from cedent.losses.profile import ProfileSeverity
from cedent.losses.risks import Risks, SingleClaims
from cedent.losses.severity import Severity
from cedent.numerics import Floats
from cedent.treaties.contract import Contract, by_step
from cedent.treaties.cover import payout_of
from cedent.treaties.ranks import through_ranks


class Passage(NamedTuple):
    """One peril's claim on its way through the contracts."""

    # What each contract's cover applies to: for a proportional treaty, the ceded share.
    seen: dict[Contract, Severity]
    left: Severity | None  # None after layers that overlap, as it may then be negative


def _of_sizes(account: Account, peril: int, contracts: Iterable[Contract]) -> Passage:
    """Pass a peril's claim through the contracts that cover it, rank by rank."""
    ranks = by_step(contracts, peril)
    line, seen = account.line_of[peril], dict[Contract, Severity]()
    left, overlapping = account.book.perils[peril].severity, False
    surplus_follows = any(x.cession and x.cession.is_surplus for same in ranks[1:] for x in same)
    if isinstance(left, ProfileSeverity) and surplus_follows:
        left = left.in_bands()
    for same in ranks:
        if (cession := same[0].cession) is not None:  # it has its rank to itself
            seen[same[0]], left = cession.split(left, same[0].cover.limit)
            continue
        if not account.book.perils[peril].per_event:  # one claim alone meets no warranty
            seen |= {x: left.scaled(0.0) for x in same if x.min_risks}
            same = [x for x in same if not x.min_risks]
        seen |= dict.fromkeys(same, left)
        payout = left_by(same, line)
        overlapping |= payout.overlaps
        left = left.paid(payout.floored() if payout.overlaps else payout)
    return Passage(seen, None if overlapping else left)


def passages(
    account: Account, perils: Sequence[int], contracts: Collection[Contract]
) -> dict[int, Passage]:
    """Pass the claims of these perils through their contracts."""
    found: dict[int, Passage] = {}
    for group in dict.fromkeys(map(account.book.joined_with, perils)):
        with_claims = {i for i in group if account.book.perils[i].make_up}
        inside = (x for x in contracts if x.by_risk or x.min_risks)
        if any(x.joins([group]) for x in contracts) or any(
            with_claims & {*x.perils} for x in inside
        ):
            found |= _of_events(account, [i for i in group if i in perils], contracts)
    return {i: found.get(i) or _of_sizes(account, i, contracts) for i in perils}


class _Events(NamedTuple):
    amount: Floats
    risks: Risks | None
    sum_insured: None = None


def _of_events(
    account: Account, perils: Sequence[int], contracts: Iterable[Contract]
) -> dict[int, Passage]:
    """Pass perils through the ranks event by event, as some contract sees their sum or claims."""
    gross = {i: account.events_of(i) for i in perils}
    events = {i: _Events(sizes.losses, risks) for i, (sizes, risks) in gross.items()}
    own = [x for x in contracts if set(perils).intersection(x.perils)]
    passed, found = through_ranks(own, events, account, [perils]), {}
    for i, (sizes, _) in gross.items():
        rounding, seen = 1e-12 * sizes.losses, dict[Contract, Severity]()
        overlaps = bool((passed.left[i].amount < -rounding).any())
        for contract, (amount, risks) in ((x, y[i]) for x, y in passed.seen.items() if i in y):
            overlaps |= bool((amount < -rounding).any())
            seen[contract] = (
                SingleClaims(sizes.catalogue, risks)
                if risks and i in contract.by_risk
                else sizes.with_losses(amount * (amount > rounding))
            )
        left = passed.left[i].amount
        found[i] = Passage(seen, None if overlaps else sizes.with_losses(left * (left > rounding)))
    return found


def left_by(layers: Sequence[Contract], line: Line) -> Payout:
    """Return what layers that see the same claim leave of it."""
    return payout_of([(x.cover.scaled(x.index(line)), -x.share) for x in layers], kept=1.0)


def takes_tail(contract: Contract) -> bool:
    """Say whether it is a stop loss that pays all above its priority."""
    return contract.is_stop_loss and contract.cover.is_endless and contract.share == 1


def keeps_variance(account: Account, peril: int, contracts: Collection[Contract]) -> bool:
    """Say whether what the contracts leave of a peril's annual loss has a finite variance."""
    if math.isfinite(account.book.perils[peril].severity.second_moment):
        return True
    if any(takes_tail(x) and peril in x.perils for x in contracts):
        return True
    # Only cover with no limit of any kind takes a share of a claim however large it is.
    endless = (x for x in contracts if x.cover.is_endless and not x.min_risks)
    taken = (
        math.fsum(1 - float(x.cession.shares(None)) if x.cession else x.share for x in same)
        for same in by_step(endless, peril)
    )
    return any(math.isclose(share, 1.0, rel_tol=1e-12) for share in taken)
