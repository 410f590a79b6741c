"""What the advice asks of a solver, whichever method it has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import Net
from cedent.evaluation.prices.offers import Market
from cedent.losses.account import Account
from cedent.notices import Notice
from cedent.optimise.objective import Objective
from cedent.optimise.towers.options import Choice
from cedent.plan.target import Anchor
from cedent.results.advice import FrontierPoint, Optimality
from cedent.treaties.proportional import line_keeping

_ALL_BOUGHT = 1e20  # a w beyond this says that the price played no part in the optimum
ON_FRONTIER = "the optimum is sought only among the programmes of least variance for their price"
_SOLVER_ERROR = 1e-3  # by which a programme may seem to beat the bound
PRICE_FACTORS = (2 / 3, 4 / 3)  # of the leaner and the safer choice


class Start(NamedTuple):
    """Where the solver may begin on a similar book. With a choice, the optimum is one of towers."""

    held: Objective  # what a quick solve aims at, as a quantile may be too slow for it
    w: float
    retentions: Sequence[float] = ()
    choice: Choice | None = None
    has_annual_terms: bool = False  # then only the whole search finds it again


class Optimum(ABC):
    """The best programme with unrounded terms, and the one on the market's terms that it leads to.

    `objective` and `market` are those that were solved. `own` are the plan's programmes that the
    offers allow, and the best quotes. Each part is worked out when it is first asked for.
    """

    objective: Objective
    market: Market
    own: Mapping[str, Evaluation]

    @property
    @abstractmethod
    def evaluation(self) -> Evaluation:
        """The optimum as a programme."""

    @property
    @abstractmethod
    def point(self) -> FrontierPoint:
        """Its price, its risk and its retentions."""

    @property
    @abstractmethod
    def is_met(self) -> bool:
        """Whether it meets the objective. On a similar book it may only come closest."""

    @property
    @abstractmethod
    def start(self) -> Start:
        """Where to begin on a similar book."""

    @property
    @abstractmethod
    def recommended(self) -> Evaluation:
        """The best programme that can be placed. Raises TargetError if none meets the objective."""

    @abstractmethod
    def beside(self, objective: Objective) -> Evaluation | None:
        """Return the best programme on the market's terms for another aim, if one meets it."""

    @abstractmethod
    def require_reach(self) -> None:
        """Raise TargetError if the objective is out of reach, with as little work as can tell."""

    @abstractmethod
    def regret(self, net: Net) -> float | None:
        """Return how much worse a programme is, at the rate at which price is traded for risk."""

    @abstractmethod
    def optimality(self) -> Optimality:
        """Say how far the optimum and the recommendation are proved."""

    @abstractmethod
    def notices(self) -> Iterator[Notice]:
        """Yield the warnings about how they were found."""

    @property
    @abstractmethod
    def rate(self) -> float | None:
        """What a unit of the aim's risk is worth; None if all cover on offer is worth buying."""

    def with_bound(self, proved: Optimality, bound: float | None, no_bound: str) -> Optimality:
        """Add the bound and the recommendation's gap to it, or why there is none."""
        if bound is None:
            return proved.updated(no_bound=no_bound)
        value = self.objective.minimised(self.recommended.net, self.point.w)
        if value < bound - _SOLVER_ERROR * abs(bound):
            why = "it does better than the slices of single claims, on which a bound would rest"
            return proved.updated(no_bound=why)
        bound = min(bound, value)
        gap = (value - bound) / abs(bound) if bound else 0.0 if value == bound else None
        return proved.updated(lower_bound=bound, gap=gap)


class Solver(Protocol):
    """Finds optima and frontiers of one account in one market."""

    evaluator: Evaluator
    market: Market

    def optimum(
        self,
        objective: Objective,
        own: Mapping[str, Evaluation] = ...,
        near: Start | None = None,
    ) -> Optimum:
        """Find the optimum. `near` is where it lay on a similar book."""

    def sketch(
        self, objective: Objective, near: Start | None = None
    ) -> tuple[FrontierPoint, bool] | None:
        """Find the optimum's point quickly, and whether it meets the objective, if there is one."""

    def frontier(
        self, measure: str, full: bool, optimum: Optimum | None = None, count: int | None = None
    ) -> list[FrontierPoint]:
        """Return the least "variance" or "tvar" for each price, with points around an optimum.

        `full` adds the capital at risk.
        """


def price_of_risk(objective: Objective, optimum: FrontierPoint) -> float | None:
    """Return what one unit of the aim's risk is worth in money.

    Under a ceiling that is what the last unit has cost in the optimum.
    """
    if objective.kind in ("w", "cost_of_capital"):
        return objective.value
    if objective.kind in ("shortfall", "cheapest") or optimum.w > _ALL_BOUGHT:
        return None
    if objective.tail is None:
        return optimum.w
    return (
        2 * optimum.w * optimum.variance / optimum.risk
        if optimum.variance and optimum.risk
        else None
    )


def holding(market: Market, account: Account, anchor: Anchor) -> Market:
    """Return the market in which an anchor's treaty is the only one on offer in its place."""
    line = account.line(anchor.line)
    proportional, excess = list(market.proportional), list(market.excess)
    perils = {i: account.book.perils[i] for i in line.members}
    if anchor.priority is not None:
        member = next((i for i, x in perils.items() if x.name == anchor.peril), line.members[0])
        if (xl := excess[member]) is not None:
            excess[member] = replace(xl, least=anchor.priority, most=anchor.priority)
    elif (offer := proportional[place := account.lines.index(line)]) is not None:
        held = anchor.retained_share or anchor.surplus_line or 0.0
        if offer.kind == "surplus" and anchor.retained_share:
            held = line_keeping(list(perils.values()), held)
        proportional[place] = replace(offer, least=held, most=held)
    return Market(tuple(proportional), tuple(excess))
