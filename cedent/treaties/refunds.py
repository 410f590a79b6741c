"""What a reinsurer pays back after a good year, as a function of the treaty's yearly sum."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cedent.numerics import Floats, floats
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss
from cedent.treaties.refund_clauses import Clauses
from cedent.treaties.treaty import Proportional


def least_commission(clauses: Clauses) -> float:
    """Return the end of a sliding scale. It is paid in every year, as a fixed commission is."""
    return clauses.sliding_commission.commissions[-1] if clauses.sliding_commission else 0.0


@dataclass(frozen=True)
class Refund:
    """The refund for 100 % of a treaty."""

    clauses: Clauses
    cover: Cover
    premium: float
    commission: float  # the fixed one, as a share of the premium

    def __call__(self, yearly_sum: Floats, reinstated: Floats | None = None) -> Floats:
        """Return each year's refund. `reinstated` are its reinstatements, where they go by time."""
        profit = np.maximum(self.profit(yearly_sum, reinstated), 0)
        share = self.clauses.profit_commission.share if self.clauses.profit_commission else 0.0
        return floats(self.sliding(yearly_sum) + share * profit + self.bonus(yearly_sum))

    def bonus(self, yearly_sum: Floats) -> Floats:
        """Return the no-claims bonus."""
        is_free = yearly_sum <= self.cover.aggregate_deductible
        return floats((self.clauses.no_claims_bonus or 0.0) * self.premium * is_free)

    def sliding(self, yearly_sum: Floats) -> Floats:
        """Return the sliding commission beyond its least."""
        if (scale := self.clauses.sliding_commission) is None or self.premium == 0:
            return np.zeros_like(yearly_sum)
        rate = scale.at(self.cover.payment(yearly_sum) / self.premium)
        return floats(self.premium * (rate - scale.commissions[-1]))

    def profit(self, yearly_sum: Floats, reinstated: Floats | None = None) -> Floats:
        """Return the profit that a profit commission shares. If negative, it is a deficit."""
        if (clause := self.clauses.profit_commission) is None:
            return np.zeros_like(yearly_sum)
        reinstated = self.cover.reinstated(yearly_sum) if reinstated is None else reinstated
        premiums = self.premium * (1 + reinstated) * (1 - clause.expenses)
        deficit = clause.deficit * (
            self.clauses.share if isinstance(self.clauses, Proportional) else 1
        )
        commissions = self.premium * self.commission + self.sliding(yearly_sum)
        return floats(premiums - commissions - self.cover.payment(yearly_sum) - deficit)

    def _knots(self) -> Floats:
        """List the yearly sums at which the refund may bend or step. It is level beyond them."""
        cover, scale = self.cover, self.clauses.sliding_commission
        start = cover.aggregate_deductible
        most_premiums = 1 + sum(length * rate for _, length, rate in cover.paid_reinstatements)
        knots = [0.0, start, start + cover.annual_limit]
        for begin, length, _ in cover.paid_reinstatements:
            knots += [begin, begin + length]
        ratios = floats([most_premiums, *(scale.loss_ratios if scale else ())])
        knots += (start + cover.before_corridors(self.premium * ratios)).tolist()
        knots += [y for x in cover.corridors for y in (x.start, x.start + x.length)]
        points = _distinct(floats([knot for knot in knots if math.isfinite(knot)]))
        first, last = _ends(self.profit, points)
        turn = np.flatnonzero(first * last < 0)
        zeros = points[turn] + np.diff(points)[turn] * first[turn] / (first - last)[turn]
        return _distinct(np.concatenate((points, zeros)))

    def expected(self, loss: LayerLoss) -> float:
        """Return the expected refund: a sum of exact shortfalls, and of its steps' chances."""
        knots = self._knots()
        knots = np.append(knots, 2 * knots[-1] + 1)
        first, last = _ends(self, knots)
        bends = np.diff((last - first) / np.diff(knots))
        falls = np.append(self(knots[:1]), last[:-1]) - first
        total, yearly = float(last[-1]), loss.yearly_sum
        for knot, bend in zip(knots[1:-1].tolist(), bends.tolist(), strict=True):
            total += bend * yearly.shortfall(knot) if abs(bend) > 1e-9 else 0.0
        for knot, fall in zip(knots[:-1].tolist(), falls.tolist(), strict=True):
            total += fall * (1 - yearly.exceedance(knot)) if abs(fall) > 1e-9 * self.premium else 0
        return max(total, 0.0)


def _distinct(points: Floats) -> Floats:
    points = np.unique(points)
    return floats(points[np.append(True, np.diff(points) > 1e-9 * points[1:])])


def _ends(linear: Callable[[Floats], Floats], knots: Floats) -> tuple[Floats, Floats]:
    """Return the values at both ends of each stretch, of a function that may step between them."""
    low, high = (linear(knots[:-1] + part * np.diff(knots)) for part in (0.25, 0.75))
    return floats(1.5 * low - 0.5 * high), floats(1.5 * high - 0.5 * low)
