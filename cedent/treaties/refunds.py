"""What a reinsurer pays back after a good year, as a function of the treaty's yearly sum."""

import math
from dataclasses import dataclass

import numpy as np

from cedent.numerics import Floats, floats
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import LayerLoss
from cedent.treaties.refund_clauses import Clauses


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

    def __call__(self, yearly_sum: Floats) -> Floats:
        free = yearly_sum <= self.cover.aggregate_deductible
        return floats(self._continuous(yearly_sum) + self._bonus * free)

    @property
    def _bonus(self) -> float:
        return (self.clauses.no_claims_bonus or 0.0) * self.premium

    def _sliding(self, yearly_sum: Floats) -> Floats:
        """Return the sliding commission beyond its least."""
        if (scale := self.clauses.sliding_commission) is None or self.premium == 0:
            return np.zeros_like(yearly_sum)
        rate = scale.at(self.cover.payment(yearly_sum) / self.premium)
        return floats(self.premium * (rate - scale.commissions[-1]))

    def _profit(self, yearly_sum: Floats) -> Floats:
        """Return the share of the reinsurer's profit; negative after a bad year."""
        if (clause := self.clauses.profit_commission) is None:
            return np.zeros_like(yearly_sum)
        premiums = self.premium * (1 + self.cover.reinstated(yearly_sum))
        commissions = self.premium * self.commission + self._sliding(yearly_sum)
        left = premiums * (1 - clause.expenses) - commissions - self.cover.payment(yearly_sum)
        return floats(clause.share * left)

    def _continuous(self, yearly_sum: Floats) -> Floats:
        """Return all refunds but the no-claims bonus, which is a step."""
        return self._sliding(yearly_sum) + np.maximum(self._profit(yearly_sum), 0)

    def _knots(self) -> Floats:
        """List the yearly sums at which the refund may bend. It is level beyond the last."""
        cover, scale = self.cover, self.clauses.sliding_commission
        start = cover.aggregate_deductible
        most_premiums = 1 + sum(length * rate for _, length, rate in cover.paid_reinstatements)
        knots = [0.0, start, start + cover.annual_limit]
        for first, length, _ in cover.paid_reinstatements:
            knots += [first, first + length]
        ratios = floats([most_premiums, *(scale.loss_ratios if scale else ())])
        knots += (start + cover.before_corridors(self.premium * ratios)).tolist()
        knots += [y for x in cover.corridors for y in (x.start, x.start + x.length)]
        points = np.unique([knot for knot in knots if math.isfinite(knot)])
        profit = self._profit(points)
        turn = np.flatnonzero(profit[:-1] * profit[1:] < 0)
        zeros = points[turn] - profit[turn] * np.diff(points)[turn] / np.diff(profit)[turn]
        points = np.unique(np.concatenate((points, zeros)))
        return floats(points[np.append(True, np.diff(points) > 1e-9 * points[1:])])

    def expected(self, loss: LayerLoss) -> float:
        """Return the expected refund. Being piecewise linear, it is a sum of exact shortfalls."""
        knots = self._knots()
        values = self._continuous(knots)
        bends = np.diff(np.diff(values) / np.diff(knots), append=0.0)
        total = float(values[-1])
        for knot, bend in zip(knots[1:].tolist(), bends.tolist(), strict=True):
            if abs(bend) > 1e-9:
                total += bend * loss.yearly_sum.shortfall(knot)
        if self._bonus:
            total += self._bonus * (1 - loss.yearly_sum.exceedance(self.cover.aggregate_deductible))
        return max(total, 0.0)
