"""The search for the point of the frontier that an objective asks for."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from cedent.errors import TargetError
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.numerics import Floats, floats
from cedent.optimise.objective import ROUNDING, Objective
from cedent.optimise.schmitter.frontier import Frontier
from cedent.optimise.schmitter.optimum import NO_PRIORITY, Optima, Optimiser, widest_jump
from cedent.plan.target import Anchor
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import line_keeping
from cedent.treaties.treaty import Layer, Proportional, Treaty
from cedent.words import amount

_SEARCH_POINTS = 24  # along the frontier, to bracket an aim that needs a transform at each point


class OutOfReachError(TargetError):
    """No point of the frontier meets the target."""

    def __init__(self, message: str, nearest: Optima | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class Search:
    """Finds the optimum that an objective asks for. It splits the market up to `splits` times."""

    def __init__(self, frontier: Frontier, evaluator: Evaluator, splits: int = 3) -> None:
        self.frontier, self._evaluator, self._splits = frontier, evaluator, splits

    def evaluated(self, optimum: Optima) -> Evaluation:
        """Evaluate an optimum as a programme, whose layers are unlimited."""
        plan, treaties = self._evaluator.plan, list[Treaty]()
        for name, kept in self.frontier.optimiser.retentions(optimum).items():
            share = 1.0 if kept.surplus_line else kept.retained_share
            ceded = Proportional(retained_share=share, surplus_line=kept.surplus_line)
            treaties += [plan.scoped(ceded, name)] if ceded.cedes else []
            for peril, priority in ((key, x.priority) for key, x in kept.perils.items()):
                if priority is not None:
                    (place,) = self._evaluator.account.places([(name, peril)])
                    excess = self.frontier.optimiser.market.excess[place]
                    clause = excess.index_clause if excess else None
                    layer = Layer(priority=priority, peril=peril, index_clause=clause)
                    treaties.append(plan.scoped(layer, name))
        return self._evaluator.evaluate(Programme(tuple(treaties)))

    def meeting(self, objective: Objective) -> Optima:
        """Return the point of the frontier that an objective asks for."""
        match objective.kind:
            case "w":
                return self.frontier.at(objective.value)
            case "price":
                return self._within_budget(objective)
            case "variance":
                return self._within_variance(objective)
            case "shortfall":
                return self._within_shortfall(objective)
            case "cost_of_capital":
                return self._least_total_cost(objective)
        assert objective.anchor is not None
        return self._anchored(objective.anchor)

    def nearest(self, objective: Objective) -> tuple[Optima, bool]:
        """Return the optimum that meets the objective or comes closest, and whether it meets it."""
        try:
            return self.meeting(objective), True
        except OutOfReachError as error:
            if error.nearest is None:
                raise
            return error.nearest, False

    def _out_of_reach(
        self, objective: Objective, figures: Floats, nearest: Optima
    ) -> OutOfReachError:
        return OutOfReachError(
            f"{objective.in_words(objective.value)} is out of reach. The cover on offer gives from "
            f"{objective.in_words(figures.min())} to {objective.in_words(figures.max())}. Choose "
            "a target in that range, offer more treaties, or widen their limits.",
            nearest,
        )

    def _within_budget(self, objective: Objective) -> Optima:
        slack = 1e-13 * self.frontier.optimiser.book.mean
        within, beyond = self.frontier.crossing(lambda x: x.price - max(objective.value, slack))
        scan = self.frontier.scan if within is None or beyond is None else within
        if within is None or objective.value < 0:
            raise self._out_of_reach(objective, self.frontier.scan.price, scan[0])
        if beyond is None:  # all is bought: take the first w that does so
            risk = scan.variance <= scan.variance[-1] * (1 + ROUNDING)
            return scan[int(risk.argmax())]
        if objective.value <= slack and within.variance[0] > 0.99 * self.frontier.scan.variance[0]:
            return self._last_idle()  # rather than a layer so remote that its price rounds to zero
        return self._across(objective, within, beyond)

    def _across(self, objective: Objective, within: Optima, beyond: Optima) -> Optima:
        """Reach a ceiling that no w reaches, because one line's best retention jumps there.

        Held to either side of the jump, the line does reach it. The better side wins.
        """
        optimiser, figure = self.frontier.optimiser, getattr(within, objective.kind)[0]
        place, middle, jump = widest_jump(within.retention[:, 0], beyond.retention[:, 0])
        if not self._splits or jump < 1e3 * optimiser.tolerance + 1e-4 or figure >= objective.value:
            return within
        found = [within]
        for market in optimiser.market.split(place, middle):
            held = Frontier(Optimiser(optimiser.account, market, optimiser.tolerance), within.w[0])
            optimum, met = Search(held, self._evaluator, self._splits - 1).nearest(objective)
            found += [optimum] if met else []
        return min(found, key=lambda x: (x.variance if objective.kind == "price" else x.price)[0])

    def _within_variance(self, objective: Objective) -> Optima:
        ceiling = objective.value * (1 + ROUNDING / 100)
        if math.isinf(ceiling):
            return self.frontier.scan[0]
        above, within = self.frontier.crossing(lambda x: math.sqrt(ceiling) - np.sqrt(x.variance))
        if within is None:
            assert above is not None
            raise self._out_of_reach(objective, self.frontier.scan.variance, above)
        return self._across(objective, within, above) if above else self._last_idle()

    def _last_idle(self) -> Optima:
        """Return the greatest w of the scan at which no more is bought than must be."""
        scan = self.frontier.scan
        terms = np.vstack((scan.retention, np.minimum(scan.priority, NO_PRIORITY)))
        return scan[int(np.flatnonzero((terms == terms[:, :1]).all(axis=0))[-1])]

    def _path(self) -> Optima:
        scan = self.frontier.scan
        ends = self._last_idle(), scan[len(scan) - 1]
        points = Optima.joined(*ends, self.frontier.spread(_SEARCH_POINTS))
        return Optima.joined(*(points[i] for i in np.unique(points.w, return_index=True)[1]))

    def _within_shortfall(self, objective: Objective) -> Optima:
        """Walk up from the cheap end, as the probability need not fall all the way."""
        path, figures = self._path(), []
        for place in range(len(path)):
            figures.append(objective.measure(self.evaluated(path[place]).net))
            if figures[-1] <= objective.value:
                break
        else:
            raise self._out_of_reach(objective, floats(figures), path[int(np.argmin(figures))])
        low, best = float(path.w[max(place - 1, 0)]), path[place]
        while best.w[0] > low * (1 + 1e-4):
            inner = self.frontier.optimiser.solve(np.geomspace(low, best.w[0], 17)[1:-1])
            first, last = -1, len(inner)
            while last - first > 1:
                middle = (first + last) // 2
                if objective.measure(self.evaluated(inner[middle]).net) <= objective.value:
                    last, best = middle, inner[middle]
                else:
                    first, low = middle, float(inner.w[middle])
        return best

    def _least_total_cost(self, objective: Objective) -> Optima:
        def cost(optimum: Optima) -> float:
            return objective.rank(
                float(optimum.price[0]), objective.risk(self.evaluated(optimum).net)
            )[0]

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
        """Find the w at which a trusted treaty is optimal; all others follow (Schmitter 2001)."""
        optimiser = self.frontier.optimiser
        line = optimiser.account.line(anchor.line)
        place = optimiser.account.lines.index(line)
        perils = [optimiser.account.book.perils[i] for i in line.members]
        offer, member = optimiser.market.proportional[place], None
        if anchor.priority is not None:
            named = (i for i, p in zip(line.members, perils, strict=True) if p.name == anchor.peril)
            member = next(named, line.members[0])
            name, wanted = "priority", anchor.priority
        elif offer is None or offer.kind == "quota_share":
            name, wanted = "retained share", anchor.retained_share or 0.0
        elif anchor.retained_share is not None:
            name, wanted = "surplus line", line_keeping(perils, anchor.retained_share)
        else:
            name, wanted = "surplus line", anchor.surplus_line or 0.0

        def term(optima: Optima) -> Floats:
            return floats(optima.retention[place] if member is None else optima.priority[member])

        sides = self.frontier.crossing(lambda x: 2 * wanted / (wanted + term(x)) - 1)
        nearest = min(filter(None, sides), key=lambda x: abs(term(x)[0] - wanted))
        if abs(term(nearest)[0] / wanted - 1) > 1e-6 + 1e3 * optimiser.tolerance:
            scan = term(self.frontier.scan)
            if member is not None and np.isfinite(scan).any():
                top = optimiser.account.book.perils[member].severity.maximum
                scan = np.minimum(scan, top / optimiser.market.index(member))
            raise OutOfReachError(
                f"no efficient programme has a {name} of {amount(wanted)} for "
                f"{anchor.line}. Along the frontier it runs from {amount(scan.min())} to "
                f"{amount(scan.max())}, and the nearest is {amount(term(nearest)[0])}. "
                "Choose such a value, or anchor on another treaty.",
                nearest,
            )
        return nearest
