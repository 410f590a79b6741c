"""Treaties as contracts: their terms as arithmetic on the perils of one account.

This is the one place where a treaty's terms are given their meaning.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from cedent.errors import PlanError, about
from cedent.losses.account import Account, Line
from cedent.numerics import Floats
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

    @property
    def is_stop_loss(self) -> bool:
        """Whether it sees a year's net claims, and no single loss."""
        return isinstance(self.treaty, StopLoss)

    def index(self, line: Line) -> float:
        """Return the factor by which its index clause raises its amounts, for a line's claims."""
        return (
            line_factor(self.treaty.index_clause, line) if isinstance(self.treaty, Layer) else 1.0
        )

    def part_of(self, losses: Floats, sums_insured: Floats | None, index: float) -> Floats:
        """Return each loss's part in the contract, before its annual terms."""
        return self.cover.scaled(index).of_claims(self.seen_of(losses, sums_insured))

    def reinstatement_premiums(self, premium: float, yearly_sum: Floats) -> Floats:
        """Return what the placed share costs to reinstate in each year, at this base premium."""
        return self.share * premium * self.cover.reinstated(yearly_sum)

    def seen_of(self, losses: Floats, sums_insured: Floats | None = None) -> Floats:
        """Return what its cover applies to: for a proportional treaty, the ceded share."""
        if self.cession is None:
            return losses
        return losses - losses * self.cession.shares(sums_insured)

    def parts_of_events(
        self, losses: Mapping[int, Floats], indices: Mapping[int, float]
    ) -> dict[int, Floats]:
        """Do as `part_of` does for joined perils, of which the contract sees each event's sum."""
        parts = self.cover.of_events([self.seen_of(x) / indices[i] for i, x in losses.items()])
        return {i: part * indices[i] for i, part in zip(losses, parts, strict=True)}

    def joins(self, joined: Iterable[Sequence[int]]) -> list[list[int]]:
        """List, of each group of joined perils, those that it covers, if they are several."""
        covered = ([i for i in group if i in self.perils] for group in joined)
        return [group for group in covered if group[1:]]

    def inures_to(self, other: "Contract") -> bool:
        """Say whether the other contract sees only what this one leaves of some peril."""
        return self.treaty.rank < other.treaty.rank and not set(self.perils).isdisjoint(
            other.perils
        )


def by_rank(contracts: Iterable[Contract]) -> list[list[Contract]]:
    """Group the contracts on single claims and events by rank, the lowest first."""
    on_losses = sorted((x for x in contracts if not x.is_stop_loss), key=lambda x: x.treaty.rank)
    return [list(same) for _, same in groupby(on_losses, key=lambda x: x.treaty.rank)]


def contracts_of(account: Account, programme: Programme, key: str = "programme") -> list[Contract]:
    """Compile a programme's treaties, in their order. `key` says where it stands, for errors."""
    programme.require_order(key)
    keyed, shares = list(programme.keyed(key)), dict[str | None, Contract]()
    for own_key, treaty in keyed:
        if isinstance(treaty, Proportional):
            with about(own_key):
                shares[treaty.line] = _proportional(account, treaty)
    found = []
    for own_key, treaty in keyed:
        if isinstance(treaty, Proportional):
            found.append(shares[treaty.line])
            continue
        with about(own_key):
            premium = _subject_premium(account, treaty, shares)
        if isinstance(treaty, Layer):
            perils, cover = account.places(treaty.scope.perils), layer_cover(treaty)
        else:
            perils = [i for line in treaty.scope.lines for i in account.line(line).members]
            cover = _stop_loss_cover(treaty, premium or 0.0)
        found.append(Contract(treaty, tuple(perils), cover, treaty.share, None, premium))
    return found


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
    return replace(cover, limit=min(cover.limit, cover.aggregate_deductible + cover.annual_limit))


def _stop_loss_cover(terms: StopLoss, premium: float) -> Cover:
    """Return a stop loss as a cover with annual terms alone, and with its ratios as amounts."""
    priority = (terms.priority_ratio or 0.0) * premium if terms.priority is None else terms.priority
    limit = terms.limit or math.inf if terms.limit_ratio is None else terms.limit_ratio * premium
    return Cover(0.0, aggregate_deductible=priority, aggregate_limit=limit)


def _proportional(account: Account, terms: Proportional) -> Contract:
    line = account.line(str(terms.line))
    cession = Cession.of([account.book.perils[i] for i in line.members], terms)
    if line.large_claims_only:
        raise PlanError(
            "a proportional treaty also cedes the claims below the reporting threshold, which "
            "are not known. State their yearly total as fit.small_claims = { mean, cv }."
        )
    cover = Cover(0.0, terms.event_limit or math.inf)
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
    needed, total = treaty.given(["priority_ratio", "limit_ratio", "rate"]), 0.0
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
