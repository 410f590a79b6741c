"""What contracts do to claim-size distributions, exactly, and before their annual terms."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from cedent.losses.account import Account, Line
from cedent.losses.payout import Payout
from cedent.losses.profile import ProfileSeverity
from cedent.losses.severity import Severity
from cedent.treaties.contract import Contract, by_rank
from cedent.treaties.cover import payout_of


class Passage(NamedTuple):
    """One peril's claim on its way through the contracts."""

    # What each contract's cover applies to: for a proportional treaty, the ceded share.
    seen: dict[Contract, Severity]
    left: Severity | None  # None after layers that overlap, as it may then be negative


def passage(account: Account, peril: int, contracts: Iterable[Contract]) -> Passage:
    """Pass a peril's claim through the contracts that cover it, rank by rank."""
    ranks = by_rank(x for x in contracts if peril in x.perils)
    line, seen = account.line_of[peril], dict[Contract, Severity]()
    left, overlapping = account.book.perils[peril].severity, False
    surplus_follows = any(x.cession and x.cession.is_surplus for same in ranks[1:] for x in same)
    if isinstance(left, ProfileSeverity) and surplus_follows:
        left = left.in_bands()
    for same in ranks:
        if (cession := same[0].cession) is not None:  # it has its rank to itself
            seen[same[0]], left = cession.split(left, same[0].cover.limit)
            continue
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
    for group in account.book.joined:
        if any(x.joins([group]) for x in contracts):
            found |= _of_events(account, [i for i in group if i in perils], contracts)
    return {i: found.get(i) or passage(account, i, contracts) for i in perils}


def _of_events(
    account: Account, perils: Sequence[int], contracts: Iterable[Contract]
) -> dict[int, Passage]:
    """Pass joined perils through the ranks event by event, as some contract sees their sum."""
    gross = {i: account.book.perils[i].by_event for i in perils}
    left, overlapping = {i: x.losses for i, x in gross.items()}, set[int]()
    seen: dict[int, dict[Contract, Severity]] = {i: {} for i in perils}
    for same in by_rank(x for x in contracts if set(perils).intersection(x.perils)):
        before = dict(left)
        for contract in same:
            own = {i: before[i] for i in perils if i in contract.perils}
            indices = {i: contract.index(account.line_of[i]) for i in own}
            for i, part in contract.parts_of_events(own, indices).items():
                seen[i][contract] = gross[i].with_losses(contract.seen_of(own[i]))
                left[i] = left[i] - contract.share * part
        for i, losses in left.items():
            rounding = 1e-12 * gross[i].losses
            overlapping |= {i} if (losses < -rounding).any() else set()
            left[i] = losses * (losses > rounding)
    return {
        i: Passage(seen[i], None if i in overlapping else gross[i].with_losses(left[i]))
        for i in perils
    }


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
    endless = (x for x in contracts if peril in x.perils and x.cover.is_endless)
    taken = (
        math.fsum(1 - float(x.cession.shares(None)) if x.cession else x.share for x in same)
        for same in by_rank(endless)
    )
    return any(math.isclose(share, 1.0, rel_tol=1e-12) for share in taken)
