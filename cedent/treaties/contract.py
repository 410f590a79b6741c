"""A programme as contracts: each with its terms, its perils, its basis and its inuring rank.

This is the one place where the plan's treaty terms are given their meaning.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

from cedent.errors import PlanError
from cedent.losses.account import Account, Line
from cedent.losses.book import Peril
from cedent.numerics import Floats
from cedent.plan.programmes import LayerPlan, LineTermsPlan, StopLossPlan, require_own_rank
from cedent.treaties.cover import Corridor, Cover
from cedent.treaties.index_clause import line_factor
from cedent.treaties.proportional import Cession

Basis = Literal["claim", "event", "year"]
# Stop losses come after every rank that a plan can state.
_LINE_STOP_LOSS_RANK, _ACCOUNT_STOP_LOSS_RANK = 1000, 1001


@dataclass(frozen=True, eq=False)
class Contract:
    """One treaty without its price. Its amounts are as written, and for 100 % of it."""

    terms: LineTermsPlan | LayerPlan | StopLossPlan
    perils: tuple[int, ...]  # by their place in the book
    basis: Basis
    rank: int
    cover: Cover
    share: float = 1.0  # that is placed
    cession: Cession | None = None  # of a proportional treaty, whose cover is on the ceded share
    subject_premium: float | None = None  # None where a line's premium is not known

    @property
    def is_shared(self) -> bool:
        """Whether it is a layer of the programme, which names its members, and not of a line."""
        return isinstance(self.terms, LayerPlan) and self.terms.members is not None

    def index(self, line: Line) -> float:
        """Return the factor by which its index clause raises its amounts, for a line's claims."""
        return line_factor(
            self.terms.index_clause if isinstance(self.terms, LayerPlan) else None, line
        )

    def unit(self, line: Line) -> float:
        """Return what 1 in its terms stands for in a line's claims: indexed, and discounted."""
        return line.discount * self.index(line)

    def part_of(self, losses: Floats, sums_insured: Floats | None, discount: float) -> Floats:
        """Return each loss's part in the contract, before its annual terms, at present values.

        `discount` is its `unit` for these losses.
        """
        return self.cover.scaled(discount).of_claims(self.seen_of(losses, sums_insured))

    def seen_of(self, losses: Floats, sums_insured: Floats | None = None) -> Floats:
        """Return what its cover applies to: for a proportional treaty, the ceded share."""
        if self.cession is None:
            return losses
        return losses - losses * self.cession.shares(sums_insured)

    def parts_of_events(
        self, losses: Mapping[int, Floats], discounts: Mapping[int, float]
    ) -> dict[int, Floats]:
        """Do as `part_of` does for joined perils, of which the contract sees each event's sum."""
        parts = self.cover.of_events([self.seen_of(x) / discounts[i] for i, x in losses.items()])
        return {i: part * discounts[i] for i, part in zip(losses, parts, strict=True)}

    def joins(self, joined: Iterable[Sequence[int]]) -> list[list[int]]:
        """List, of each group of joined perils, those that it covers, if they are several."""
        covered = ([i for i in group if i in self.perils] for group in joined)
        return [group for group in covered if group[1:]]

    def inures_to(self, other: "Contract") -> bool:
        """Say whether the other contract sees only what this one leaves of some peril."""
        return self.rank < other.rank and not set(self.perils).isdisjoint(other.perils)


def by_rank(contracts: Iterable[Contract]) -> list[list[Contract]]:
    """Group the contracts on single claims and events by rank, the lowest first."""
    on_losses = sorted((x for x in contracts if x.basis != "year"), key=lambda x: x.rank)
    return [list(same) for _, same in groupby(on_losses, key=lambda x: x.rank)]


def covers(layer: LayerPlan, peril: Peril) -> bool:
    """Say whether a line's layer covers this peril of the line."""
    return not peril.attritional and layer.peril in (None, peril.name)


def layer_cover(layer: LayerPlan) -> Cover:
    """Return a layer's terms as a cover, for 100 % of it and with its amounts as written."""
    return Cover(
        layer.priority,
        layer.limit or math.inf,
        layer.aggregate_deductible,
        None if layer.reinstatements is None else tuple(layer.reinstatements),
        layer.aggregate_limit or math.inf,
        layer.franchise or 0.0,
    )


def stop_loss_cover(terms: StopLossPlan, subject_premium: float | None = None) -> Cover:
    """Return a stop loss as a cover with annual terms alone, and with its ratios as amounts."""
    if terms.given(["priority_ratio", "limit_ratio"]) and subject_premium is None:
        raise ValueError("a stop loss in ratios needs its subject premium")
    premium = subject_premium or 0.0
    priority = (terms.priority_ratio or 0.0) * premium if terms.priority is None else terms.priority
    limit = terms.limit or math.inf if terms.limit_ratio is None else terms.limit_ratio * premium
    return Cover(0.0, aggregate_deductible=priority, aggregate_limit=limit)


def line_contracts(account: Account, line: Line, terms: LineTermsPlan) -> list[Contract]:
    """Compile a line's treaties: the proportional one, the layers, and the stop loss."""
    require_own_rank(terms, terms.layers)
    found = [_proportional(account, line, terms)] if terms.is_proportional else []
    for layer in terms.layers:
        perils = [i for i in line.members if covers(layer, account.book.perils[i])]
        found.append(layer_contract(account, layer, perils, found))
    if terms.stop_loss is not None:
        found.append(stop_loss_contract(account, terms.stop_loss, found, line))
    return found


def layer_contract(
    account: Account, terms: LayerPlan, perils: Sequence[int], others: Sequence[Contract]
) -> Contract:
    """Compile a layer on these perils. `others` hold the proportional treaties of their lines."""
    for other in others:
        if isinstance(other.terms, LineTermsPlan) and set(perils).intersection(other.perils):
            require_own_rank(other.terms, [terms])
    cover = layer_cover(terms)
    # No claim can take more than the annual terms allow. Saying so keeps the claim's tail in the
    # exact net loss, without which a simulation would miss it.
    cover = replace(cover, limit=min(cover.limit, cover.aggregate_deductible + cover.annual_limit))
    per_event = all(account.book.perils[i].per_event for i in perils)
    lines = dict.fromkeys(account.line_of[i] for i in perils)
    return Contract(
        terms,
        tuple(perils),
        "event" if per_event else "claim",
        terms.rank,
        cover,
        terms.share,
        subject_premium=_subject_premium(terms, lines, terms.rank, others),
    )


def stop_loss_contract(
    account: Account, terms: StopLossPlan, others: Sequence[Contract], line: Line | None = None
) -> Contract:
    """Compile the stop loss of a line, or with none of the whole account."""
    lines = [line] if line else account.lines
    rank = _LINE_STOP_LOSS_RANK if line else _ACCOUNT_STOP_LOSS_RANK
    premium = _subject_premium(terms, lines, rank, others)
    perils = tuple(member for own in lines for member in own.members)
    cover = stop_loss_cover(terms, premium)
    return Contract(terms, perils, "year", rank, cover, terms.share, subject_premium=premium)


def _proportional(account: Account, line: Line, terms: LineTermsPlan) -> Contract:
    cession = Cession.of([account.book.perils[i] for i in line.members], terms, line.discount)
    if line.large_claims_only:
        raise PlanError(
            "a proportional treaty also cedes the claims below the reporting threshold, which "
            "are not known. State their yearly total as fit.small_claims = { mean, cv }."
        )
    corridor = None
    if terms.loss_corridor is not None:
        ceded = _income(line, "loss_corridor") * (1 - cession.retained_share)
        low, high = terms.loss_corridor.loss_ratios
        corridor = Corridor(low * ceded, (high - low) * ceded, terms.loss_corridor.share)
    cover = Cover(0.0, terms.event_limit or math.inf, corridor=corridor)
    return Contract(terms, line.members, "claim", terms.rank, cover, 1.0, cession, line.income)


def _subject_premium(
    terms: StopLossPlan, lines: Iterable[Line], rank: int, others: Sequence[Contract]
) -> float | None:
    """Add up the lines' premiums, each net of its proportional treaty if that has a lower rank."""
    needed = terms.given(["priority_ratio", "limit_ratio", "rate"])
    kept = {x.perils: x.cession.retained_share for x in others if x.cession and x.rank < rank}
    total = 0.0
    for line in lines:
        if line.income is None and not needed:
            return None
        total += _income(line, *needed[:1]) * kept.get(line.members, 1.0)
    return total


def _income(line: Line, key: str = "") -> float:
    if line.income is None:
        raise PlanError(
            f"{key} is measured against the premium of {line.name}, which is not known. State "
            f"lines.{line.name}.premium, or import it with the portfolio."
        )
    return line.income
