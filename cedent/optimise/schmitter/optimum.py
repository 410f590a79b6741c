"""The programmes that minimise price + w * variance, across all lines.

Lines meet only in the shocks. A shock of shape s adds s * y^2 to the variance, where y sums its
members' mu / h. Given every y the lines are separate problems, so the search is for the y that
reproduces itself. Newton's method moves all y at once. Where that does not settle, as at a jump of
a line's retention, sweeps bracket one y after the other.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cedent.errors import about
from cedent.evaluation.prices.offers import Market
from cedent.losses.account import Account
from cedent.numerics import Bools, Floats, floats, rising_roots
from cedent.optimise.schmitter.line_optimum import LineProblem
from cedent.results.programmes import PerilRetention, Retention
from cedent.treaties.proportional import largest_sum_insured, retained_share

_NEWTON_STEPS = 20  # for the shocks: it needs about five, or else it does not settle
_NUDGE = 1e-6  # of a shock, for the slope of the means in it
_SWEEPS = 60  # over the shocks one by one, for each w at which Newton's method did not settle
_BRANCHES = 16  # splits of the market at a line's jump; each one solves the account again
_HAIR = 1 + 1e-12  # a priority at a limit is that only up to the rounding of its discount
# From here on a priority counts as no cover.
NO_PRIORITY = 1e16


@dataclass(frozen=True, eq=False)
class Optima:
    """A set of optimal programmes, with one column for each w."""

    w: Floats
    price: Floats
    variance: Floats
    retention: Floats  # by line
    priority: Floats  # by peril, as its layer writes it; infinite for no cover
    mean: Floats  # by peril, of the retained loss

    def __len__(self) -> int:
        return len(self.w)

    def __getitem__(self, column: int) -> "Optima":
        return Optima(*(values[..., [column]] for values in vars(self).values()))

    @classmethod
    def joined(cls, *parts: "Optima") -> "Optima":
        """Put several sets of optima side by side."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(values, axis=-1) for values in fields))


class _Response(NamedTuple):
    """What the lines do at given y, with one column for each w."""

    retention: Floats  # by line
    perils: Floats  # the priority, price, mean and own variance, each by peril
    slopes: Floats  # for each w, a matrix: how what each y leads to changes with each y


def widest_jump(before: Floats, after: Floats) -> tuple[int, float, float]:
    """Find the line whose retention differs most, the middle of its two, and their relative gap."""
    jumps = np.abs(before - after) / np.maximum(np.maximum(before, after), 1e-300)
    place = int(jumps.argmax())
    return place, float(before[place] + after[place]) / 2, float(jumps[place])


class Optimiser:
    """Finds Schmitter's optimum of an account for any price of risk w."""

    def __init__(self, account: Account, market: Market, tolerance: float = 1e-11) -> None:
        self.account, self.market, self.tolerance = account, market, tolerance
        # The closed form is for present values, so each priority is converted on its way.
        self.book = book = account.at_present_values
        self._worth = floats(
            [account.line_of[i].discount * market.index(i) for i in range(len(book.perils))]
        )
        self._excess = [
            x and replace(x, least=x.least * worth, most=x.most * worth)
            for x, worth in zip(market.excess, self._worth.tolist(), strict=True)
        ]
        self._lines = []
        for line, offer in zip(account.lines, market.proportional, strict=True):
            with about(f"lines.{line.name}"):
                self._lines.append(
                    LineProblem(
                        [book.perils[i] for i in line.members],
                        [book.own_shapes[i] for i in line.members],
                        [self._excess[i] for i in line.members],
                        offer,
                        tolerance,
                    )
                )
        self._members = [list(line.members) for line in account.lines]
        self.shapes = floats([factor.shape for factor in book.shared])
        self.loads = np.zeros((len(book.shared), len(book.perils)))
        for loads, factor in zip(self.loads, book.shared, strict=True):
            loads[list(factor.members)] = [1 / book.perils[i].frequency.h for i in factor.members]

    @property
    def convex(self) -> bool:
        """Whether every line's problem is convex, so that a local optimum is the best."""
        return all(line.convex for line in self._lines)

    def _shocks(self, y: Floats) -> Floats:
        return floats(self.loads.T @ (self.shapes[:, None] * y))

    def solve(self, w: Floats, branches: int = _BRANCHES, near: Optima | None = None) -> Optima:
        """Return the optimum for each w. It splits the market up to `branches` times.

        Optima that lie `near`, in the order of their w, shorten the search.
        """
        y = np.zeros((len(self.shapes), len(w)))
        if near is not None:
            for row, known in zip(y, self.loads @ near.mean, strict=True):
                row[:] = np.interp(np.log(w), np.log(near.w), known)
        y, retention, perils, settled = self._newton(w, y)
        if (left := ~settled).any():
            y[:, left], retention[:, left], perils[..., left] = self._sweep(w[left])
        priority, price, mean, variance = perils
        total = variance.sum(axis=0) + self.shapes @ (self.loads @ mean) ** 2
        priority = priority / self._worth[:, None]
        found = Optima(w, np.maximum(price.sum(axis=0), 0.0), total, retention, priority, mean)
        slack = 1e-7 + 1e4 * self.tolerance
        stuck = np.atleast_1d((np.abs(y - self.loads @ mean) > slack * y).any(axis=0))
        if not branches or not stuck.any():
            return found
        return Optima.joined(
            *(
                self._branch(found[i], y[:, [i]] * [[1 - slack, 1 + slack]], branches - 1)
                if stuck[i]
                else found[i]
                for i in range(len(w))
            )
        )

    def _respond(self, w: Floats, y: Floats) -> _Response:
        """Solve every line at these y. The slopes come from further columns with nudged shocks."""
        shocks, count = self._shocks(y), len(w)
        retention, perils = np.zeros((len(self._lines), count)), np.zeros((4, *shocks.shape))
        slopes = np.zeros((count, len(y), len(y)))
        for place, (line, members) in enumerate(zip(self._lines, self._members, strict=True)):
            on, hit = map(np.unique, np.nonzero(self.loads[:, members]))  # its shocks, their perils
            # A shock acts beside a priority of about 1 / w, which gives a scale where it is zero.
            nudges = _NUDGE * (shocks[members][hit] + 1e-3 * np.minimum(1 / w, self.book.mean))
            tried = np.repeat(shocks[members, None], 1 + len(hit), axis=1)
            tried[hit, 1 + np.arange(len(hit))] += nudges
            columns = np.tile(w, 1 + len(hit)), tried.reshape(len(members), -1)
            best = line.best_retention(*columns)
            points = floats([point[:4] for point in line.at(best, *columns)])
            points = points.reshape(len(members), 4, -1, count).swapaxes(0, 1)
            retention[place], perils[:, members] = best[:count], points[:, :, 0]
            mean, loads = points[2], self.loads[:, members][on]
            own = ((mean[:, 1:] - mean[:, :1]) / nudges).transpose(2, 0, 1)
            slopes[:, on[:, None], on] += loads @ own @ loads[:, hit].T * self.shapes[on]
        return _Response(retention, perils, slopes)

    def _newton(self, w: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Bools]:
        """Move on from these y. Return them, the lines' figures, and for which w they settled.

        The y that is sought maximises the dual, a concave function with the gradient
        shapes * miss. A step that goes well past the top of that is taken again, shorter.
        """
        count = len(w)
        retention = np.zeros((len(self._lines), count))
        perils = np.zeros((4, self.loads.shape[1], count))
        start, step = np.zeros((2, *y.shape))
        rise_at_start, length, left = np.zeros(count), np.ones(count), np.ones(count, bool)
        for _ in range(_NEWTON_STEPS):
            retention[:, left], perils[..., left], slopes = self._respond(w[left], y[:, left])
            reached, solved = self.loads @ perils[2], left
            miss = reached - y
            left = left & ~(np.abs(miss) <= 10 * self.tolerance * reached).all(axis=0)
            if not left.any():
                break
            rise = self.shapes @ (miss * step)
            past = left & (rise < -0.5 * np.abs(rise_at_start))
            length[past] *= np.clip(rise_at_start[past] / (rise_at_start - rise)[past], 0.1, 0.9)
            new = left & ~past
            matrices = np.eye(len(y)) - slopes[new[solved]]
            step[:, new] = np.linalg.solve(matrices, miss.T[new, :, None])[..., 0].T
            start[:, new], length[new] = y[:, new], 1.0
            rise_at_start[new] = self.shapes @ (miss * step)[:, new]
            y = np.where(left, np.maximum(start + length * step, 0.0), y)
        return y, retention, perils, ~left

    def _sweep(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """Return y, the retentions and the perils' figures, found shock by shock."""
        retention = np.zeros((len(self._lines), len(w)))
        priority, price, mean, variance = perils = np.zeros((4, self.loads.shape[1], len(w)))
        y = np.zeros((len(self.shapes), len(w)))

        def update(lines: list[int]) -> None:
            shocks = self._shocks(y)
            for place in lines:
                line, members = self._lines[place], self._members[place]
                retention[place] = line.best_retention(w, shocks[members])
                points = line.at(retention[place], w, shocks[members])
                for i, point in zip(members, points, strict=True):
                    priority[i], price[i], mean[i], variance[i] = point[:4]

        def miss(shock: int, value: Floats) -> Floats:
            y[shock] = value
            update([i for i, own in enumerate(self._members) if self.loads[shock, own].any()])
            return floats(value - self.loads[shock] @ mean)

        update(list(range(len(self._lines))))
        for _ in range(_SWEEPS):
            before = y.copy()
            for shock, loads in enumerate(self.loads):
                # The more y, the less is kept: so the root lies between y and what y leads to.
                start, reached = y[shock].copy(), loads @ mean
                if (np.abs(reached - start) <= 100 * self.tolerance * reached).all():
                    continue
                here, there = start - reached, miss(shock, reached)
                low, high = np.minimum(start, reached), np.maximum(start, reached)
                ends = np.where(start < reached, (here, there), (there, here))
                root = rising_roots(
                    lambda value, shock=shock: miss(shock, value),  # type: ignore[misc]
                    low,
                    high,
                    ends[0],
                    np.maximum(ends[1], 0.0),
                    10 * self.tolerance,
                )
                miss(shock, root)
            if len(y) < 2 or (np.abs(y - before) <= 1000 * self.tolerance * y).all():
                break
        return y, retention, perils

    def _branch(self, found: Optima, around: Floats, branches: int) -> Optima:
        """Try each side of a line's jump between two minima, where no y reproduces itself."""
        shocks, w = self._shocks(around), np.repeat(found.w, 2)
        pairs = zip(self._lines, self._members, strict=True)
        sides = floats([line.best_retention(w, shocks[members]) for line, members in pairs])
        place, middle, _ = widest_jump(*sides.T)
        tried = [found]
        for market in self.market.split(place, middle):
            tried.append(Optimiser(self.account, market, self.tolerance).solve(found.w, branches))
        return min(reversed(tried), key=lambda x: float((x.price + x.w * x.variance)[0]))

    def residuals(self, optimum: Optima) -> tuple[Floats, Floats]:
        """Return the residual of each line's and each peril's condition at this optimum."""
        book, w = self.book, optimum.w
        shocks = self._shocks(self.loads @ optimum.mean)
        of_lines = [
            line.residuals(retention, w, shocks[members])[0]
            for line, members, retention in zip(
                self._lines, self._members, optimum.retention, strict=True
            )
        ]
        of_perils = np.zeros(len(book.perils))
        for i, (peril, offer) in enumerate(zip(book.perils, self._excess, strict=True)):
            if offer is None or math.isinf(priority := optimum.priority[i, 0] * self._worth[i]):
                continue
            h = peril.frequency.h
            own = 0.0 if math.isinf(h) else book.own_shapes[i] / h**2
            gain = 2 * w[0] * (priority + shocks[i, 0] + own * optimum.mean[i, 0]) - offer.loading
            may_fall, may_rise = priority > offer.least * _HAIR, priority * _HAIR < offer.most
            of_perils[i] = max(gain * may_fall, -gain * may_rise)
        return floats(of_lines), of_perils + 0.0

    def retentions(self, optimum: Optima) -> dict[str, Retention]:
        """Return what each line keeps under one optimum."""
        found, offers = {}, self.market.proportional
        for line, offer, kept in zip(
            self.account.lines, offers, optimum.retention[:, 0], strict=True
        ):
            perils, surplus_line = [self.book.perils[i] for i in line.members], None
            if offer and offer.kind == "surplus" and kept > 0:
                surplus_line = kept if kept < largest_sum_insured(perils) else None
                kept = retained_share(perils, kept) if surplus_line else 1.0
            priorities = {
                peril.name: PerilRetention(priority=x if kept > 0 and x < NO_PRIORITY else None)
                for peril, x in zip(perils, optimum.priority[list(line.members), 0], strict=True)
                if not peril.attritional
            }
            found[line.name] = Retention(
                retained_share=kept, surplus_line=surplus_line, perils=priorities
            )
        return found
