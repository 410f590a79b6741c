"""The point of the frontier that a target asks for."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from cedent.errors import PlanError, TargetError
from cedent.numerics import Floats, floats
from cedent.plan.plan import Anchor, Target
from cedent.retention.evaluation import Evaluator, Net
from cedent.retention.frontier import Frontier
from cedent.retention.optimum import NO_PRIORITY, Optima, Optimiser, widest_jump
from cedent.retention.proportional import line_keeping
from cedent.words import amount

_SEARCH_POINTS = 24
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Goal:
    """A target in the terms of the search. A price, variance or shortfall is a ceiling."""

    kind: Literal["price", "variance", "shortfall", "w", "cost_of_capital", "anchor"]
    value: float = 0.0
    capital: float = 0.0
    anchor: Anchor | None = None

    @property
    def is_ceiling(self) -> bool:
        return self.kind in ("price", "variance", "shortfall")

    def measure(self, net: Net) -> float:
        """The figure that a ceiling limits."""
        if self.kind == "shortfall":
            return net.shortfall_probability(self.capital)
        return net.price if self.kind == "price" else net.variance

    def allows(self, figure: float) -> bool:
        return figure <= self.value * (1 + _ROUNDING)

    def in_words(self, figure: float) -> str:
        if self.kind == "shortfall":
            return f"a shortfall probability of {100 * figure:.3g} %"
        if self.kind == "price":
            return f"a price of {amount(figure)}"
        bound = f" (Chebyshev bound {100 * figure / self.capital**2:.3g} %)" if self.capital else ""
        return f"a standard deviation of {amount(math.sqrt(figure))}{bound}"


def goal_of(target: Target, capital: float | None, in_force: Net | None) -> Goal:
    capital = capital or 0.0
    if target.match is not None and in_force is not None:
        if target.match == "risk":
            return Goal("variance", in_force.variance)
        if any(treaty.priced_by == "nothing" for treaty in in_force.treaties):
            raise PlanError(
                "target.match: a treaty in force has no premium and no loading, so there is no "
                "price to match. Give it a premium, a commission or a loading."
            )
        return Goal("price", in_force.price)
    if target.anchor is not None:
        return Goal("anchor", anchor=target.anchor)
    value: float = getattr(target, target.kind)
    goals = {
        "budget": Goal("price", value),
        "w": Goal("w", value),
        "standard_deviation": Goal("variance", value**2),
        "chebyshev_bound": Goal("variance", value * capital**2, capital),
        "shortfall_probability": Goal("shortfall", value, capital),
        "cost_of_capital": Goal("cost_of_capital", value),
    }
    return goals[target.kind]


class OutOfReachError(TargetError):
    def __init__(self, message: str, nearest: Optima | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class Search:
    def __init__(self, frontier: Frontier, evaluator: Evaluator, splits: int = 3) -> None:
        self.frontier, self._evaluator, self._splits = frontier, evaluator, splits

    def net(self, optimum: Optima) -> Net:
        return self._evaluator.programme(self.frontier.optimiser.programme(optimum)).net

    def meeting(self, goal: Goal) -> Optima:
        match goal.kind:
            case "w":
                return self.frontier.at(goal.value)
            case "price":
                return self._within_budget(goal)
            case "variance":
                return self._within_variance(goal)
            case "shortfall":
                return self._within_shortfall(goal)
            case "cost_of_capital":
                return self._least_total_cost(goal.value)
        assert goal.anchor is not None
        return self._anchored(goal.anchor)

    def nearest(self, goal: Goal) -> tuple[Optima, bool]:
        """The optimum that meets the goal, or else comes closest; and whether it meets it."""
        try:
            return self.meeting(goal), True
        except OutOfReachError as error:
            if error.nearest is None:
                raise
            return error.nearest, False

    def _out_of_reach(self, goal: Goal, figures: Floats, nearest: Optima) -> OutOfReachError:
        return OutOfReachError(
            f"{goal.in_words(goal.value)} is out of reach. The cover on offer gives from "
            f"{goal.in_words(figures.min())} to {goal.in_words(figures.max())}. Choose a target "
            "in that range, offer more treaties, or widen their limits.",
            nearest,
        )

    def _within_budget(self, goal: Goal) -> Optima:
        slack = 1e-13 * self.frontier.optimiser.account.book.mean
        within, beyond = self.frontier.crossing(lambda x: x.price - max(goal.value, slack))
        scan = self.frontier.scan if within is None or beyond is None else within
        if within is None or goal.value < 0:
            raise self._out_of_reach(goal, self.frontier.scan.price, scan[0])
        if beyond is None:  # all is bought: take the first w that does so
            risk = scan.variance <= scan.variance[-1] * (1 + _ROUNDING)
            return scan[int(risk.argmax())]
        if goal.value <= slack and within.variance[0] > 0.99 * self.frontier.scan.variance[0]:
            return self._last_idle()  # rather than a layer so remote that its price rounds to zero
        return self._across(goal, within, beyond)

    def _across(self, goal: Goal, within: Optima, beyond: Optima) -> Optima:
        """Where one line's best retention jumps, no w reaches the ceiling exactly.

        Held to either side of the jump, the line does reach it. The better side wins.
        """
        optimiser, figure = self.frontier.optimiser, getattr(within, goal.kind)[0]
        place, middle, jump = widest_jump(within.retention[:, 0], beyond.retention[:, 0])
        if not self._splits or jump < 1e3 * optimiser.tolerance + 1e-4 or figure >= goal.value:
            return within
        found = [within]
        for market in optimiser.market.split(place, middle):
            held = Frontier(Optimiser(optimiser.account, market, optimiser.tolerance), within.w[0])
            optimum, met = Search(held, self._evaluator, self._splits - 1).nearest(goal)
            found += [optimum] if met else []
        return min(found, key=lambda x: (x.variance if goal.kind == "price" else x.price)[0])

    def _within_variance(self, goal: Goal) -> Optima:
        ceiling = goal.value * (1 + _ROUNDING / 100)
        if math.isinf(ceiling):
            return self.frontier.scan[0]
        above, within = self.frontier.crossing(lambda x: math.sqrt(ceiling) - np.sqrt(x.variance))
        if within is None:
            assert above is not None
            raise self._out_of_reach(goal, self.frontier.scan.variance, above)
        return self._across(goal, within, above) if above else self._last_idle()

    def _last_idle(self) -> Optima:
        """The greatest w of the scan at which no more is bought than must be."""
        scan = self.frontier.scan
        terms = np.vstack((scan.retention, np.minimum(scan.priority, NO_PRIORITY)))
        return scan[int(np.flatnonzero((terms == terms[:, :1]).all(axis=0))[-1])]

    def _path(self) -> Optima:
        scan = self.frontier.scan
        ends = self._last_idle(), scan[len(scan) - 1]
        points = Optima.joined(*ends, self.frontier.spread(_SEARCH_POINTS))
        return Optima.joined(*(points[i] for i in np.unique(points.w, return_index=True)[1]))

    def _within_shortfall(self, goal: Goal) -> Optima:
        """The probability need not fall all the way, so walk up from the cheap end."""
        path, figures = self._path(), []
        for place in range(len(path)):
            figures.append(goal.measure(self.net(path[place])))
            if figures[-1] <= goal.value:
                break
        else:
            raise self._out_of_reach(goal, floats(figures), path[int(np.argmin(figures))])
        low, best = float(path.w[max(place - 1, 0)]), path[place]
        while best.w[0] > low * (1 + 1e-4):
            inner = self.frontier.optimiser.solve(np.geomspace(low, best.w[0], 17)[1:-1])
            first, last = -1, len(inner)
            while last - first > 1:
                middle = (first + last) // 2
                if goal.measure(self.net(inner[middle])) <= goal.value:
                    last, best = middle, inner[middle]
                else:
                    first, low = middle, float(inner.w[middle])
        return best

    def _least_total_cost(self, rate: float) -> Optima:
        def cost(optimum: Optima) -> float:
            return float(optimum.price[0]) + rate * self.net(optimum).capital_at_risk

        path = self._path()
        place = int(np.argmin([cost(path[i]) for i in range(len(path))]))
        ends = np.log(path.w[[max(place - 1, 0), min(place + 1, len(path) - 1)]])
        found = minimize_scalar(
            lambda log_w: cost(self.frontier.at(math.exp(log_w))),
            bounds=(ends[0], ends[1]),
            method="bounded",
            options={"xatol": 1e-3},
        )
        return min(path[place], self.frontier.at(math.exp(found.x)), key=cost)

    def _anchored(self, anchor: Anchor) -> Optima:
        """Schmitter 2001: a treaty that is trusted reveals the w from which all others follow."""
        optimiser = self.frontier.optimiser
        line = optimiser.account.line(anchor.line)
        place = optimiser.account.lines.index(line)
        perils = [optimiser.account.book.perils[i] for i in line.members]
        offer, unit = optimiser.market.proportional[place], line.discount
        member = None
        if anchor.priority is not None:
            name, wanted = "priority", anchor.priority * unit
            named = (i for i, p in zip(line.members, perils, strict=True) if p.name == anchor.peril)
            member = next(named, line.members[0])
        elif offer is None or offer.kind == "quota_share":
            name, wanted, unit = "retained share", anchor.retained_share or 0.0, 1.0
        elif anchor.retained_share is not None:
            name, wanted = "surplus line", line_keeping(perils, anchor.retained_share)
        else:
            name, wanted = "surplus line", (anchor.surplus_line or 0.0) * unit

        def term(optima: Optima) -> Floats:
            return floats(optima.retention[place] if member is None else optima.priority[member])

        sides = self.frontier.crossing(lambda x: 2 * wanted / (wanted + term(x)) - 1)
        nearest = min(filter(None, sides), key=lambda x: abs(term(x)[0] - wanted))
        if abs(term(nearest)[0] / wanted - 1) > 1e-6 + 1e3 * optimiser.tolerance:
            scan = term(self.frontier.scan) / unit
            if member is not None and np.isfinite(scan).any():
                top = optimiser.account.book.perils[member].severity.maximum / unit
                scan = np.minimum(scan, top)
            raise OutOfReachError(
                f"no efficient programme has a {name} of {amount(wanted / unit)} for "
                f"{anchor.line}. Along the frontier it runs from {amount(scan.min())} to "
                f"{amount(scan.max())}, and the nearest is {amount(term(nearest)[0] / unit)}. "
                "Choose such a value, or anchor on another treaty.",
                nearest,
            )
        return nearest
