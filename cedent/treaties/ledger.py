"""The ledger: what contracts do to years of losses, whether simulated, past or stated.

One loop takes each loss through the ranks. Annual terms then act on the yearly sums, unless a later
treaty sees what they leave of single losses: then they are used up loss by loss, in order of time.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cedent.losses.account import Account
from cedent.losses.annual.simulation import Occurrences
from cedent.losses.years.losses import Claims, DatedClaims, Losses
from cedent.numerics import Floats, Ints, floats, shares
from cedent.treaties.contract import Contract
from cedent.treaties.ranks import ByPeril, ClaimIndex, Passed, through_ranks

ByLine = dict[str, Floats]


@dataclass(eq=False)
class Entry:
    """A contract's years, for 100 % of it. Amounts are in its own terms, before any index."""

    parts: ByLine = field(default_factory=dict)  # the sum of the losses' parts in it
    paid: ByLine = field(default_factory=dict)  # that sum after its annual terms
    # Where it follows a layer: `parts` if no layer had annual terms, and how many losses fill it.
    control: ByLine = field(default_factory=dict)
    total_losses: ByLine = field(default_factory=dict)
    # Its reinstatement premiums as a multiple of the base premium, if they go by time.
    reinstated: Floats | None = None

    @property
    def yearly_sum(self) -> Floats:
        """Each year's sum of the losses' parts over all lines, before the annual terms."""
        return floats(sum(self.parts.values()))


@dataclass(frozen=True, eq=False)
class Ledger:
    """What the contracts pay in every year, and what they leave of each line. All is nominal."""

    before_annual_terms: ByLine  # the net claims if no contract had any, and none were a stop loss
    claims: ByLine  # the net claims
    entries: dict[Contract, Entry]  # of the contracts that were watched, or have annual terms
    # If asked for: each peril's losses, and what the placed share of each contract pays of them.
    losses: dict[int, Occurrences] = field(default_factory=dict)
    recoveries: dict[Contract, ByPeril] = field(default_factory=dict)
    # Where the losses are events of recorded claims, the payments are of the claims listed here.
    numbers: dict[int, Ints] = field(default_factory=dict)

    def net_loss(self, premiums: Mapping[Contract, float]) -> Floats:
        """Return each year's net claims with the reinstatement premiums, at these base premiums."""
        reinstated = (
            contract.reinstatement_premiums(premiums[contract], entry.yearly_sum, entry.reinstated)
            for contract, entry in self.entries.items()
        )
        return floats(sum(self.claims.values()) + sum(reinstated))


def apply(
    contracts: Sequence[Contract],
    losses: Losses,
    account: Account,
    perils: Sequence[int],
    watched: Collection[Contract] = (),
    by_loss: bool = False,
    index: ClaimIndex | None = None,
) -> Ledger:
    """Pass the years of these perils through their contracts, the stop losses last.

    With `by_loss`, the ledger also lists every loss with what each contract pays of it. Recorded
    claims come with the `index` that each has met, and are listed one by one.
    """
    claims, joined = {i: losses.perils[i] for i in perils}, losses.joined
    in_order = [x for x in contracts if _order_matters(x, contracts, by_loss)]
    before = after = through_ranks(contracts, claims, account, joined)
    reinstated: dict[Contract, Floats] = {}

    def eroding(contract: Contract, events: ByPeril) -> ByPeril | None:
        if contract not in in_order:
            return None
        paid, reinstated[contract] = _in_time(contract, events, claims, losses)
        return paid

    if in_order or by_loss:
        for i in perils:
            # Joined perils get rows for the same events, so that these can still be added up.
            group = next((group for group in joined if i in group), (i,))
            reach = [before.parts[x][k] > 0 for x in in_order for k in group if k in x.perils]
            reach += [np.ones(len(claims[i].amount), dtype=bool)] if by_loss else []
            if reach:
                claims[i] = DatedClaims(claims[i], np.any(reach, axis=0), losses.years)
        before = through_ranks(contracts, claims, account, joined)
        after = through_ranks(contracts, claims, account, joined, eroding, index)
    entries = {
        x: Entry(reinstated=reinstated[x] if x.pro_rata_time else None)
        for x in after.parts
        if x in watched or x.cover.has_annual_terms
    }
    ledger = Ledger({}, {}, entries)
    for i, source in claims.items():
        line = account.line_of[i]
        rows = list(_rows(ledger, before, after, in_order, i))
        # The smaller claims come as totals, which a layer's annual terms and clauses must not see.
        layers = (x for x in entries if i in x.perils and x.cession is None)
        counted = (x for x in layers if x.treaty.depends_on_year or x.cover.erodes)
        singly = max((source.entering(before.events[x][i]) for x in counted), default=0.0)
        sums = source.yearly(floats([values for _, values in rows]), singly)
        for (by_line, _), yearly in zip(rows, sums, strict=True):
            by_line[line.name] = by_line.get(line.name, 0.0) + yearly
        if by_loss and isinstance(source, DatedClaims):
            ledger.losses[i], count = source.occurrences, len(source.occurrences.row)
            if index is not None and source.risks is not None:
                count = int(source.risks.event.searchsorted(count))
                ledger.numbers[i] = np.asarray(source.risks.number)[:count]
            for x in (x for x in after.recovered if i in x.perils):
                ledger.recoveries.setdefault(x, {})[i] = x.share * after.recovered[x][i][:count]
    if not in_order:
        ledger.claims.update(ledger.before_annual_terms)
    for contract in (x for x in entries if x not in in_order):
        _settle(contract, entries[contract], ledger.claims, account)
    for contract in sorted((x for x in contracts if x.is_stop_loss), key=lambda x: x.treaty.rank):
        entry = entries[contract] = Entry(
            {x: ledger.claims[x] for x in contract.treaty.scope.lines}
        )
        for name, paid in _shared_out(contract, entry).items():
            entry.paid[name], ledger.claims[name] = paid, entry.parts[name] - contract.share * paid
    return ledger


def _order_matters(contract: Contract, contracts: Sequence[Contract], by_loss: bool) -> bool:
    """Say whether anything needs to know on which losses a contract's annual terms fall."""
    if contract.is_stop_loss or not contract.cover.erodes:
        return False
    if contract.pro_rata_time:
        return True
    later = (other for other in contracts if contract.inures_to(other))
    return by_loss or any(
        not (x.is_stop_loss and set(contract.perils) <= set(x.perils)) for x in later
    )


def _in_time(
    contract: Contract, events: ByPeril, claims: Mapping[int, Claims], losses: Losses
) -> tuple[ByPeril, Floats]:
    """Use up a contract's annual terms loss by loss.

    Returns the share of each loss's part that it pays, and each year's reinstatement premiums pro
    rata to time. An event is entered once, and all its perils are paid the same share.
    """
    first = {i: i for i in events} | {i: x[0] for x in contract.joins(losses.joined) for i in x}
    columns, entered, cover = [], list(dict.fromkeys(first.values())), contract.cover
    for i in entered:
        source = claims[i]
        assert isinstance(source, DatedClaims)
        _, year, time, weight = source.occurrences
        columns.append((year, time, events[i][: len(year)] * weight))
    year, time, part = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(year + time, kind="stable")
    so_far = np.empty_like(part)
    so_far[order] = pd.Series(part[order]).groupby(year[order]).cumsum().to_numpy()
    paid = shares(cover.payment(so_far) - cover.payment(so_far - part), part)
    paid[np.abs(paid - 1) < 1e-9] = 1.0  # a loss that is paid in full leaves no crumb
    reinstated = np.zeros(losses.years)
    if contract.pro_rata_time:
        each = (cover.reinstated(so_far) - cover.reinstated(so_far - part)) * (1 - time)
        reinstated += np.bincount(year, each, losses.years)
    ends = np.cumsum([len(column[0]) for column in columns])
    dated = dict(zip(entered, np.split(paid, ends[:-1]), strict=True))
    undated = {i: np.ones(len(own) - len(dated[first[i]])) for i, own in events.items()}
    return {i: np.append(dated[first[i]], undated[i]) for i in events}, reinstated


def _rows(
    ledger: Ledger,
    before: Passed,
    after: Passed,
    in_order: Collection[Contract],
    peril: int,
) -> Iterator[tuple[ByLine, Floats]]:
    """Yield what is summed by year for a peril: where it goes, and its values."""
    yield ledger.before_annual_terms, before.left[peril].amount
    if in_order:
        yield ledger.claims, after.left[peril].amount
    for contract, entry in ledger.entries.items():
        if peril not in contract.perils:
            continue
        yield entry.parts, after.parts[contract][peril]
        if contract in in_order:
            yield entry.paid, after.paid[contract][peril]
        if any(x.cession is None and x.inures_to(contract) for x in after.parts):
            yield entry.control, before.parts[contract][peril]
            fills = after.events[contract][peril] >= contract.cover.limit * (1 - 1e-9)
            yield entry.total_losses, floats(fills)


def _settle(contract: Contract, entry: Entry, claims: ByLine, account: Account) -> None:
    """Apply a contract's annual terms to its yearly sum, and give what is not paid to its lines."""
    if not contract.cover.has_annual_terms:
        entry.paid.update(entry.parts)
        return
    entry.paid.update(_shared_out(contract, entry))
    for name, part in entry.parts.items():
        unpaid = contract.share * (part - entry.paid[name]) * contract.index(account.line(name))
        claims[name] = claims[name] + unpaid


def _shared_out(contract: Contract, entry: Entry) -> ByLine:
    """Return a contract's payment in each year, shared among its lines as their parts are."""
    payment = contract.cover.payment(whole := entry.yearly_sum)
    if len(entry.parts) == 1:
        return dict.fromkeys(entry.parts, payment)
    paid = shares(payment, whole)
    return {name: part * paid for name, part in entry.parts.items()}
