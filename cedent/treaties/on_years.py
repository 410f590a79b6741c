"""What contracts do to years of losses, whether those are simulated or past.

One loop takes each loss through the ranks. Annual terms then act on the yearly sums, unless a later
treaty sees what they leave of single losses: then they are used up loss by loss, in order of time.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cedent.losses.account import Account, Line
from cedent.losses.years.losses import Claims, DatedClaims, Scenarios
from cedent.numerics import Floats, floats
from cedent.treaties.contract import Contract, by_rank

ByPeril = dict[int, Floats]
ByLine = dict[str, Floats]


@dataclass(eq=False)
class ContractYears:
    """A contract's years, for 100 % of it. Amounts are undiscounted, and not indexed."""

    parts: ByLine = field(default_factory=dict)  # the sum of the losses' parts in it
    paid: ByLine = field(default_factory=dict)  # that sum after its annual terms
    # Where it follows a layer: `parts` if no layer had annual terms, and how many losses fill it.
    control: ByLine = field(default_factory=dict)
    total_losses: ByLine = field(default_factory=dict)

    @property
    def yearly_sum(self) -> Floats:
        """Each year's sum of the losses' parts over all lines, before the annual terms."""
        return floats(sum(self.parts.values()))


class Retained(NamedTuple):
    """What the contracts on single losses leave of each line in every year, at present values."""

    before_annual_terms: ByLine
    claims: ByLine
    contracts: dict[Contract, ContractYears]  # those that were watched


class _Passed(NamedTuple):
    parts: dict[Contract, ByPeril]
    paid: dict[Contract, ByPeril]
    left: ByPeril
    events: dict[Contract, ByPeril]  # the parts of whole events, with those of joined perils


def apply(
    contracts: Sequence[Contract],
    scenarios: Scenarios,
    account: Account,
    perils: Sequence[int],
    watched: Collection[Contract] = (),
) -> Retained:
    """Apply the contracts on claims and events to the years of these perils.

    The result has the years of the `watched` contracts, and of all with annual terms. A stop loss
    is not applied, but it decides whether the order of losses matters to its line.
    """
    claims = {i: scenarios.perils[i] for i in perils}
    in_order = [x for x in contracts if _order_matters(x, contracts)]
    joined = scenarios.joined
    before = after = _through_ranks(contracts, claims, account, joined)
    if in_order:
        for i in perils:
            # Joined perils get rows for the same events, so that these can still be added up.
            group = next((group for group in joined if i in group), (i,))
            if reach := [before.parts[x][k] > 0 for x in in_order for k in group if k in x.perils]:
                claims[i] = DatedClaims(claims[i], np.any(reach, axis=0), scenarios.years)
        before = _through_ranks(contracts, claims, account, joined)
        after = _through_ranks(contracts, claims, account, joined, in_order)
    kept = {x: ContractYears() for x in after.parts if x in watched or x.cover.has_annual_terms}
    retained = Retained({}, {}, kept)
    for i, source in claims.items():
        line = account.line_of[i]
        rows = list(_rows(retained, before, after, in_order, i, line))
        # The smaller claims come as totals, which a layer's annual terms and clauses must not see.
        layers = (x for x in kept if i in x.perils and x.cession is None)
        counted = (x for x in layers if x.cover.erodes or x.terms.clauses)
        singly = max((source.entering(before.events[x][i]) for x in counted), default=0.0)
        sums = source.yearly(floats([values for _, values, _ in rows]), singly)
        for (by_line, _, unit), yearly in zip(rows, sums, strict=True):
            by_line[line.name] = by_line.get(line.name, 0.0) + yearly / unit
    if not in_order:
        retained.claims.update(retained.before_annual_terms)
    for contract, years in kept.items():
        if contract not in in_order:
            _settle(contract, years, retained.claims, account)
    return retained


def _order_matters(contract: Contract, contracts: Sequence[Contract]) -> bool:
    """Say whether a later contract needs to know on which losses this one's annual terms fall."""
    if contract.basis == "year" or not contract.cover.erodes:
        return False
    later = (other for other in contracts if contract.inures_to(other))
    return any(x.basis != "year" or not set(contract.perils) <= set(x.perils) for x in later)


def _through_ranks(
    contracts: Sequence[Contract],
    claims: Mapping[int, Claims],
    account: Account,
    joined: Sequence[Sequence[int]],
    in_order: Collection[Contract] = (),
) -> _Passed:
    """Take every loss through the contracts. Of the annual terms, only those `in_order` act."""
    passed = _Passed({}, {}, {i: source.amount for i, source in claims.items()}, {})
    for same in by_rank(contracts):
        seen = dict(passed.left)
        for contract in same:
            discounts = {i: contract.unit(account.line_of[i]) for i in contract.perils}
            paid = passed.parts[contract] = {
                i: contract.part_of(seen[i], claims[i].sum_insured, discounts[i])
                for i in contract.perils
            }
            groups = contract.joins(joined)
            for group in groups:
                paid |= contract.parts_of_events({i: seen[i] for i in group}, discounts)
            for i, own in paid.items():
                if seen[i] is not claims[i].amount:
                    # What earlier treaties cut to just the priority must not enter by rounding.
                    own[own < 1e-12 * claims[i].amount] = 0.0
            passed.events[contract] = events = dict(paid)
            for group in groups:
                whole = floats(sum(paid[i] / discounts[i] for i in group))
                events |= {i: whole * discounts[i] for i in group}
            if contract in in_order:
                paid = _paid_in_order(contract, paid, events, groups, claims, discounts)
            passed.paid[contract] = paid
            for i, own in paid.items():
                passed.left[i] = passed.left[i] - contract.share * own
    return passed


def _paid_in_order(
    contract: Contract,
    parts: ByPeril,
    events: ByPeril,
    joined: Sequence[Sequence[int]],
    claims: Mapping[int, Claims],
    discounts: Mapping[int, float],
) -> ByPeril:
    """Return what a layer pays of each loss, as its deductible and its limit are used up.

    An event is entered once, under the first of its perils, and all are paid the same share.
    """
    first = {i: i for i in parts} | {i: group[0] for group in joined for i in group}
    columns, entered = [], list(dict.fromkeys(first.values()))
    for i in entered:
        source, own = claims[i], events[i]
        assert isinstance(source, DatedClaims)
        _, year, time, weight = source.occurrences
        columns.append((year, time, own[: len(year)] * weight / discounts[i]))
    year, time, part = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(year + time, kind="stable")
    so_far = pd.Series(part[order]).groupby(year[order]).cumsum().to_numpy()
    payment = np.empty_like(part)
    payment[order] = contract.cover.payment(so_far) - contract.cover.payment(so_far - part[order])
    shares = np.divide(payment, part, out=np.zeros_like(part), where=part > 0)
    shares[np.abs(shares - 1) < 1e-9] = 1.0  # a loss that is paid in full leaves no crumb
    ends = np.cumsum([len(column[0]) for column in columns])
    paid = dict(zip(entered, np.split(shares, ends[:-1]), strict=True))
    return {
        i: own * np.append(paid[first[i]], np.ones(len(own) - len(paid[first[i]])))
        for i, own in parts.items()
    }


def _rows(
    retained: Retained,
    before: _Passed,
    after: _Passed,
    in_order: Collection[Contract],
    peril: int,
    line: Line,
) -> Iterator[tuple[ByLine, Floats, float]]:
    """Yield what is summed by year for a peril: where it goes, its values, and their unit."""
    yield retained.before_annual_terms, before.left[peril], 1.0
    if in_order:
        yield retained.claims, after.left[peril], 1.0
    for contract, years in retained.contracts.items():
        if peril not in contract.perils:
            continue
        parts, discount = after.parts[contract][peril], contract.unit(line)
        yield years.parts, parts, discount
        if contract in in_order:
            yield years.paid, after.paid[contract][peril], discount
        if any(x.cession is None and x.inures_to(contract) for x in after.parts):
            yield years.control, before.parts[contract][peril], discount
            fills = after.events[contract][peril] >= contract.cover.limit * discount * (1 - 1e-9)
            yield years.total_losses, floats(fills), 1.0


def _settle(contract: Contract, years: ContractYears, claims: ByLine, account: Account) -> None:
    """Apply a contract's annual terms to its yearly sum. Its lines bear them in proportion."""
    if not contract.cover.has_annual_terms:
        years.paid.update(years.parts)
        return
    payment = contract.cover.payment(whole := years.yearly_sum)
    for name, own in years.parts.items():
        years.paid[name] = payment
        if len(years.parts) > 1:
            shares = np.divide(own, whole, out=np.zeros_like(own), where=whole != 0)
            years.paid[name] = payment * shares
        unpaid = contract.share * (own - years.paid[name]) * contract.unit(account.line(name))
        claims[name] = claims[name] + unpaid
