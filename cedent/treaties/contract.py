"""Treaties as contracts: their terms as arithmetic on the perils of one account.

This is the one place where a treaty's terms are given their meaning.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from cedent.errors import PlanError, about
from cedent.losses.account import Account, Line
from cedent.numerics import Floats, floats
from cedent.treaties.cover import Corridor, Cover
from cedent.treaties.index_clause import line_factor
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.treaty import Layer, NonProportional, Proportional, StopLoss, Treaty


@dataclass(frozen=True, eq=False)
class Contract:
    """One treaty without its price. Its amounts are as written, and for 100 % of it."""

    treaty: Treaty
    perils: tuple[int, ...]  # by their place in the book
    cover: Cover
    share: float = 1.0  # that is placed
    cession: Cession | None = None  # of a proportional treaty, whose cover is on the ceded share
    subject_premium: float | None = None  # None where a line's premium is not known
    by_risk: frozenset[int] = frozenset()  # the perils of a layer whose claims it sees one by one

    @property
    def is_stop_loss(self) -> bool:
        """Whether it sees a year's net claims, and no single loss."""
        return isinstance(self.treaty, StopLoss)

    def index(self, line: Line) -> float:
        """Return the factor by which its index clause raises its amounts, for a line's claims."""
        return (
            line_factor(self.treaty.index_clause, line) if isinstance(self.treaty, Layer) else 1.0
        )

    @property
    def min_risks(self) -> int:
        """The number of risks that an event must hit; 0 with no such warranty."""
        return self.treaty.min_risks or 0 if isinstance(self.treaty, Layer) else 0

    @property
    def pro_rata_time(self) -> bool:
        """Whether its reinstatements cost only for the time that is left."""
        return isinstance(self.treaty, Layer) and self.treaty.pro_rata_time

    @property
    def looks_into_events(self) -> bool:
        """Whether what it pays of an event depends on that event's claims."""
        return bool(self.by_risk or self.min_risks or (self.cession and self.cession.is_surplus))

    def step(self, peril: int) -> tuple[int, bool]:
        """Return its place among the contracts on one peril."""
        return self.treaty.rank, peril not in self.by_risk

    def reinstatement_premiums(
        self, premium: float, yearly_sum: Floats, by_time: Floats | None = None
    ) -> Floats:
        """Return what the placed share costs to reinstate in each year, at this base premium.

        `by_time` is the ledger's multiple of that premium, where it goes by time.
        """
        multiple = self.cover.reinstated(yearly_sum) if by_time is None else by_time
        return self.share * premium * multiple

    @property
    def swing(self) -> tuple[float, float, float] | None:
        """The stretch of its yearly payment that raises a swing premium: start, length, factor."""
        if isinstance(self.treaty, Proportional) or (terms := self.treaty.swing) is None:
            return None
        unit = (self.subject_premium or 0.0) / terms.factor
        return terms.minimum * unit, (terms.maximum - terms.minimum) * unit, terms.factor

    def swung(self, paid: Floats) -> Floats:
        """Return what these yearly payments add to its least premium, both for 100 %."""
        start, length, factor = self.swing or (0.0, 0.0, 0.0)
        return floats(factor * np.clip(paid - start, 0.0, length))

    def seen_of(self, losses: Floats, sums_insured: Floats | None = None) -> Floats:
        """Return what its cover applies to: for a proportional treaty, the ceded share."""
        if self.cession is None:
            return losses
        return losses - losses * self.cession.shares(sums_insured)

    def joins(self, joined: Iterable[Sequence[int]]) -> list[list[int]]:
        """List, of each group of joined perils, those that it covers, if they are several."""
        covered = ([i for i in group if i in self.perils] for group in joined)
        return [group for group in covered if group[1:]]

    def inures_to(self, other: "Contract") -> bool:
        """Say whether the other contract sees only what this one leaves of some peril."""
        common = set(self.perils).intersection(other.perils)
        return any(self.step(i) < other.step(i) for i in common)


def in_order(contracts: Iterable[Contract]) -> list[Contract]:
    """Sort the contracts on single claims and events, so that each follows all that inure to it."""
    return sorted((x for x in contracts if not x.is_stop_loss), key=lambda x: x.treaty.order)


def by_step(contracts: Iterable[Contract], peril: int) -> list[list[Contract]]:
    """Group those of them that cover a peril. Each group sees what the earlier ones leave."""
    own = in_order(x for x in contracts if peril in x.perils)
    return [list(same) for _, same in groupby(own, key=lambda x: x.step(peril))]


def contracts_of(
    account: Account,
    programme: Programme,
    key: str = "programme",
    common_premiums: Mapping[str, float] = {},
) -> list[Contract]:
    """Compile a programme's treaties, in their order. `key` says where it stands, for errors.

    `common_premiums` are what each line pays for layers for common account.
    """
    programme.require_order(key)
    keyed, shares = list(programme.keyed(key)), dict[str | None, Contract]()
    for own_key, treaty in keyed:
        if isinstance(treaty, Proportional):
            with about(own_key):
                shares[treaty.line] = _proportional(account, treaty, common_premiums)
    found = []
    for own_key, treaty in keyed:
        if isinstance(treaty, Proportional):
            found.append(shares[treaty.line])
            continue
        with about(own_key):
            premium = _subject_premium(account, treaty, shares)
        by_risk: list[int] = []
        if isinstance(treaty, Layer):
            perils, cover = account.places(treaty.scope.perils), layer_cover(treaty)
            scope = treaty.scope
            by_risk = account.places(x for x in scope.perils if not scope.sees_events(x))
        else:
            perils = [i for line in treaty.scope.lines for i in account.line(line).members]
            cover = _stop_loss_cover(treaty, premium or 0.0)
        found.append(
            Contract(treaty, tuple(perils), cover, treaty.share, None, premium, frozenset(by_risk))
        )
    return found


def borne_by_lines(account: Account, premiums: Mapping[Contract, float]) -> dict[str, float]:
    """Share the premiums of the layers for common account among their lines, by their incomes."""
    found = dict.fromkeys((x.name for x in account.lines), 0.0)
    for contract, premium in premiums.items():
        if contract.treaty.stated.get("common_account"):
            incomes = {x: account.line(x).income or 1.0 for x in contract.treaty.scope.lines}
            for name, income in incomes.items():
                found[name] += contract.share * premium * income / sum(incomes.values())
    return found


def stated_premium(terms: NonProportional, subject_premium: float | None) -> float | None:
    """Return the premium that a treaty states for 100 %. Of a swing rate, that is the least."""
    rate = terms.swing.minimum if terms.swing else terms.rate
    if rate is None:
        return terms.premium
    assert subject_premium is not None  # a contract with a rate has one
    return max(rate * subject_premium, terms.minimum_premium or 0.0)


def layer_cover(layer: Layer) -> Cover:
    """Return a layer's terms as a cover, for 100 % of it and with its amounts as written."""
    cover = Cover(
        layer.priority,
        layer.limit or math.inf,
        layer.aggregate_deductible,
        None if layer.reinstatements is None else tuple(layer.reinstatements),
        layer.aggregate_limit or math.inf,
        layer.franchise or 0.0,
    )
    # No claim can take more than the annual terms allow. Saying so keeps the claim's tail in the
    # exact net loss, without which a simulation would miss it.
    most = min(layer.event_limit or math.inf, cover.aggregate_deductible + cover.annual_limit)
    return replace(cover, limit=min(cover.limit, most), event_limit=most)


def _stop_loss_cover(terms: StopLoss, premium: float) -> Cover:
    """Return a stop loss as a cover with annual terms alone, and with its ratios as amounts."""
    priority = (terms.priority_ratio or 0.0) * premium if terms.priority is None else terms.priority
    limit = terms.limit or math.inf if terms.limit_ratio is None else terms.limit_ratio * premium
    return Cover(0.0, aggregate_deductible=priority, aggregate_limit=limit)


def _proportional(account: Account, terms: Proportional, borne: Mapping[str, float]) -> Contract:
    line = account.line(str(terms.line))
    if line.income is not None and borne.get(line.name):
        if borne[line.name] >= line.income:
            raise PlanError("the layers for common_account cost all the premium. Check them.")
        line = replace(line, income=line.income - borne[line.name])
    cession = Cession.of([account.book.perils[i] for i in line.members], terms)
    if line.large_claims_only:
        raise PlanError(
            "a proportional treaty also cedes the claims below the reporting threshold, which "
            "are not known. State their yearly total as fit.small_claims = { mean, cv }."
        )
    cover = Cover(0.0, terms.share * (terms.event_limit or math.inf))
    if terms.loss_corridor is not None:
        ceded = _income(line, "loss_corridor") * (1 - cession.retained_share)
        low, high = terms.loss_corridor.loss_ratios
        corridor = Corridor(low * ceded, (high - low) * ceded, terms.loss_corridor.share)
        cover = replace(cover, corridors=(corridor,))
    if terms.loss_ratio_cap is not None:
        ceded = _income(line, "loss_ratio_cap") * (1 - cession.retained_share)
        cover = cover.capped(terms.loss_ratio_cap * ceded)
    return Contract(terms, line.members, cover, 1.0, cession, line.income)


def _subject_premium(
    account: Account, treaty: NonProportional, shares: Mapping[str | None, Contract]
) -> float | None:
    """Add up the lines' premiums, each net of its proportional treaty if that has a lower rank."""
    needed, total = treaty.given(["priority_ratio", "limit_ratio", "rate", "swing"]), 0.0
    for line in map(account.line, treaty.scope.lines):
        if line.income is None and not needed:
            return None
        share = shares.get(line.name)
        cession = share.cession if share and share.treaty.rank < treaty.rank else None
        total += _income(line, *needed[:1]) * (cession.retained_share if cession else 1.0)
    return total


def _income(line: Line, key: str = "") -> float:
    if line.income is None:
        raise PlanError(
            f"{key} is measured against the premium of {line.name}, which is not known. State "
            f"lines.{line.name}.premium, or import it with the portfolio."
        )
    return line.income
