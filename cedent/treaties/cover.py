"""The terms of a cover: what it pays of one claim, and of the year's sum of those parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cedent.losses.payout import Payout
from cedent.losses.risks import Risks
from cedent.numerics import Floats, floats, shares


class Corridor(NamedTuple):
    """A stretch of the year's payments, of which the insurer takes `share` back."""

    start: float
    length: float
    share: float


@dataclass(frozen=True)
class Cover:
    """An excess-of-loss cover: `limit` xs `priority` of each claim, with its annual terms."""

    priority: float
    limit: float = math.inf
    aggregate_deductible: float = 0.0
    # The premium rate of each reinstatement, pro rata to the amount. None: unlimited and free.
    reinstatements: tuple[float, ...] | None = None
    aggregate_limit: float = math.inf
    franchise: float = 0.0  # a claim up to it recovers nothing
    # They rise and lie apart. Only a cover with no annual limit has any.
    corridors: tuple[Corridor, ...] = ()
    event_limit: float = math.inf  # on the sum of its parts in the claims of one event

    @property
    def attachment(self) -> float:
        """The largest claim that recovers nothing."""
        # A claim at just the franchise must not pass it by the rounding of a share or an index.
        return self.franchise * (1 + 1e-9) if self.franchise > self.priority else self.priority

    @property
    def annual_limit(self) -> float:
        """The most that it pays in a year, under its aggregate limit and its reinstatements."""
        if self.reinstatements is None:
            return self.aggregate_limit
        return min(self.aggregate_limit, (len(self.reinstatements) + 1) * self.limit)

    @property
    def capacity(self) -> float:
        """The most that it pays in a year, under that limit or under a cap."""
        caps = [x.start for x in self.corridors if math.isinf(x.length)]
        return float(self.payment(floats(caps))[0]) if caps else self.annual_limit

    @property
    def erodes(self) -> bool:
        """Whether what it pays of a claim depends on the earlier claims of the year."""
        return self.aggregate_deductible > 0 or math.isfinite(self.annual_limit)

    @property
    def is_endless(self) -> bool:
        """Whether it goes on paying, however large a claim or a year is."""
        return math.isinf(min(self.limit, self.event_limit, self.annual_limit))

    @property
    def has_annual_terms(self) -> bool:
        """Whether it has an aggregate deductible, an annual limit or a loss corridor."""
        return self.erodes or bool(self.corridors)

    @property
    def paid_reinstatements(self) -> list[tuple[float, float, float]]:
        """The stretches of the yearly sum that cost a reinstatement premium.

        Each is (start, length, rate), with the rate as a share of the base premium per unit paid.
        """
        stretches = []
        for used, rate in enumerate(self.reinstatements or ()):
            # Only cover that can still be used within the annual limit is reinstated.
            length = min(self.limit, self.annual_limit - (used + 1) * self.limit)
            if rate > 0 and length > 0:
                start = self.aggregate_deductible + used * self.limit
                stretches.append((start, length, rate / self.limit))
        return stretches

    def scaled(self, factor: float) -> "Cover":
        """Return the cover with every amount multiplied by this factor."""
        if factor == 1:
            return self
        return Cover(
            self.priority * factor,
            self.limit * factor,
            self.aggregate_deductible * factor,
            self.reinstatements,
            self.aggregate_limit * factor,
            self.franchise * factor,
            tuple(Corridor(x.start * factor, x.length * factor, x.share) for x in self.corridors),
            self.event_limit * factor,
        )

    def capped(self, most: float) -> "Cover":
        """Return the cover as one that hands back all that it would pay beyond so much a year."""
        end = float(self.before_corridors(floats([most]))[0])
        below = [
            x._replace(length=min(x.length, end - x.start)) for x in self.corridors if x.start < end
        ]
        # No one loss can recover more either, which the figures of single losses must know.
        limit = min(self.limit, end or self.limit)
        return replace(self, limit=limit, corridors=(*below, Corridor(end, math.inf, 1.0)))

    def after(self, earlier: float) -> "Cover":
        """Return the cover with what is left of its corridors, once a year has had these claims."""
        ends = (
            (max(x.start - earlier, 0.0), x.start + x.length - earlier, x) for x in self.corridors
        )
        left = (Corridor(start, end - start, x.share) for start, end, x in ends if end > 0)
        return replace(self, corridors=tuple(left))

    def of_claims(self, claims: Floats) -> Floats:
        """Return each claim's part in the cover, before its terms for the year."""
        parts = floats(np.clip(claims - self.priority, 0.0, self.limit))
        return parts * (claims > self.attachment) if self.franchise else parts

    def of_events(self, losses: Sequence[Floats]) -> list[Floats]:
        """Return several perils' parts in a cover on each event's sum, shared as the loss is."""
        total = floats(sum(losses))
        # A sum that is just the priority must not pass it by the rounding of its parts.
        parts = self.of_claims(total) * (total > self.attachment * (1 + 1e-12))
        return [parts * shares(x, total) for x in losses]

    def of_risks(self, perils: Sequence[Risks]) -> list[Floats]:
        """Return each claim's part in a cover per risk, for perils that have the same events."""
        # What earlier treaties cut to just the priority must not enter by rounding.
        parts = [
            self.of_claims(x.amount) * (x.amount > self.attachment * (1 + 1e-12)) for x in perils
        ]
        total = floats(sum(x.summed(own) for x, own in zip(perils, parts, strict=True)))
        paid = shares(np.minimum(total, self.event_limit), total)
        return [own * paid[x.event] for x, own in zip(perils, parts, strict=True)]

    def payment(self, yearly_sum: Floats) -> Floats:
        """Return what it pays in a year whose claims' parts add up to this sum."""
        paid = floats(np.clip(yearly_sum - self.aggregate_deductible, 0.0, self.annual_limit))
        return paid - self.handed_back(paid) if self.corridors else paid

    def handed_back(self, paid: Floats) -> Floats:
        """Return what its corridors give back to the insurer of these yearly payments."""
        return floats(sum(x.share * np.clip(paid - x.start, 0.0, x.length) for x in self.corridors))

    def before_corridors(self, paid: Floats) -> Floats:
        """Return the yearly payments of which its corridors leave so much, as far as any do."""
        edges = [y for x in self.corridors for y in (x.start, x.start + x.length) if y < math.inf]
        before = floats([0.0, *edges, max(edges, default=0.0) + paid.max()])
        return floats(np.interp(paid, before - self.handed_back(before), before))

    def reinstated(self, yearly_sum: Floats) -> Floats:
        """Return each year's reinstatement premiums, as a multiple of the base premium."""
        total = np.zeros_like(yearly_sum)
        for start, length, rate in self.paid_reinstatements:
            total += rate * np.clip(yearly_sum - start, 0.0, length)
        return total


def payout_of(covers: Sequence[tuple[Cover, float]], kept: float = 0.0) -> Payout:
    """Return `kept` times a claim, plus so many times its part in each cover, as one function."""
    layers, steps = [], []
    for cover, times in covers:
        at_once = min(cover.attachment - cover.priority, cover.limit)
        layers.append((cover.attachment, cover.limit - at_once, times))
        steps += [(cover.attachment, times * at_once)] if at_once else []
    return Payout.of_layers(layers, kept, steps)
