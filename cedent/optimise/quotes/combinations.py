"""The best combination of the quotes on the table."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from cachetools import LRUCache

from cedent.errors import PlanError, about
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.notices import Notice
from cedent.optimise.criteria import Outcome
from cedent.optimise.objective import Objective
from cedent.optimise.quotes.basis import Repricer
from cedent.optimise.towers import options
from cedent.optimise.towers.descent import Descent, Problem
from cedent.optimise.towers.ladders import ROUND, Ladder
from cedent.optimise.towers.options import Choice, ReturnLoss, Terms
from cedent.plan.quotes import Picks, QuoteTable
from cedent.progress import Progress, silent
from cedent.results.advice import QuotesResult

# Of the lines that are evaluated together: in closed form, and where they need a simulation.
_MOST_COMBINATIONS, _MOST_SIMULATED = 2000, 100
_ALL_TRIED_UP_TO = 100  # combinations: with more, a local search is quicker than trying each
_KEPT = 40  # combinations, each with its simulated years
_FINALISTS = 4  # of a search on other simulated years, which are ranked on those reported


class _Combination(NamedTuple):
    """A combination of offers, with its price and the variance that it leaves."""

    price: float
    variance: float
    picks: Picks


class BestQuotes(NamedTuple):
    """The best combination of the offers, and the means to evaluate others around it."""

    evaluation: Evaluation
    result: QuotesResult
    notices: list[Notice]
    around: "Combinations"
    picks: Picks


def choose_quotes(
    objective: Objective, w: float, evaluator: Evaluator, progress: Progress = silent
) -> BestQuotes:
    """Choose among the quotes. `w` is that of the optimum, by which an anchor ranks them."""
    table = QuoteTable(evaluator.plan)
    covers, bare, repricer = list(table.covers), table.unquoted, Repricer(table, evaluator)
    by_block = [
        [name for name in covers if table.covers[name].line in {line.name for line in block}]
        for block in evaluator.blocks
    ]
    separable = (
        objective.risk_measure == "variance"
        and not objective.limits
        and sum(map(len, by_block)) == len(covers)
        and all(x.line for x in bare)
        and all(_are_few(table, own) for own in by_block)
    )
    progress("Combining the quotes", 0, 0)
    with about("quotes"):
        if separable:
            front, simulated = _front(table, repricer, by_block, evaluator)
            picks = min(front, key=lambda x: objective.rank(x.price, x.variance, w)).picks
        else:
            picks, simulated = _searched(table, repricer, objective, w, evaluator, progress), True
        around = Combinations(table, repricer, evaluator)
        picks = picks if separable else around.improved(picks, objective, w)
    programme = around.programme(picks)
    result = QuotesResult(
        chosen={
            name: None if (pick := picks[name]) is None else table.covers[name].offers[pick].name
            for name in covers
        },
        proved=separable,
        simulated=simulated,
        meets_target=objective.is_met_by(programme.net),
        combinations=table.count(covers),
    )
    return BestQuotes(
        programme, result, [*table.cautions(), *repricer.cautions(picks)], around, picks
    )


class Combinations:
    """Combinations of offers on the years that are reported. Each is evaluated once."""

    def __init__(self, table: QuoteTable, repricer: Repricer, evaluator: Evaluator) -> None:
        self.table, self._repricer, self._evaluator = table, repricer, evaluator
        self._known = LRUCache[tuple[int | None, ...], Evaluation](_KEPT)

    def programme(self, picks: Picks) -> Evaluation:
        """Evaluate the programme that takes these offers. Each is evaluated only once."""
        key = tuple(picks[cover] for cover in self.table.covers)
        if key not in self._known:
            self._known[key] = self._evaluator.evaluate(self._repricer.programme(picks), "quotes")
        return self._known[key]

    def taking(self, picks: Picks, cover: str, pick: int | None) -> Picks:
        """Take this offer, and drop those for other covers that it overlaps."""
        fits = {k: self.table.is_possible({k: x, cover: pick}) for k, x in picks.items()}
        return {k: x if fits[k] else None for k, x in picks.items()} | {cover: pick}

    def improved(self, picks: Picks, objective: Objective, w: float) -> Picks:
        """Change one cover at a time, until no offer that was left out would do better."""
        table, ranks = self.table, dict[str, tuple[float, ...]]()

        def rank(own: Picks) -> tuple[float, ...]:
            if str(own) not in ranks:
                ranks[str(own)] = objective.ranked(self.programme(own).net, w)
            return ranks[str(own)]

        while True:
            others = (self.taking(picks, k, x) for k in table.covers for x in table.options(k))
            whole = (own for own in others if all(x in table.options(k) for k, x in own.items()))
            if (best := min((picks, *whole), key=rank)) == picks:
                return picks
            picks = best


def _are_few(table: QuoteTable, covers: Sequence[str]) -> bool:
    """Say whether every combination of the offers for these covers can be evaluated."""
    lines = {table.covers[name].line or "" for name in covers}
    offers = (x for key, offer in table.offers.items() if key[0] in covers for x in offer)
    treaties = (*table.unquoted.only(lambda x: x.line in lines), *offers)
    by_year = any(treaty.depends_on_year for treaty in treaties)
    return table.count(covers) <= (_MOST_SIMULATED if by_year else _MOST_COMBINATIONS)


def _undominated(options: list[_Combination]) -> list[_Combination]:
    front: list[_Combination] = []
    for option in sorted(options, key=lambda x: (x.price, x.variance)):
        if not front or option.variance < front[-1].variance:
            front.append(option)
    return front


def _impossible() -> PlanError:
    return PlanError(
        "the required covers overlap whichever offers are taken. List alternatives for the same "
        "cover under one name, or remove required."
    )


def _front(
    table: QuoteTable, repricer: Repricer, by_block: list[list[str]], evaluator: Evaluator
) -> tuple[list[_Combination], bool]:
    """List the choices that no other beats in both price and variance, and say if any is simulated.

    Both add up over independent lines, so a dominated part is never needed.
    """
    front, simulated = [_Combination(0.0, 0.0, {})], False
    for block, covers in zip(evaluator.blocks, by_block, strict=True):
        own = []
        for picks in table.every(covers):
            taken = repricer.programme(picks, [line.name for line in block])
            lines = [
                evaluator.line(x, [y for y in taken if y.line == x.name], "quotes") for x in block
            ]
            net = evaluator.together(lines)
            own.append(_Combination(net.price, net.variance, picks))
            simulated |= net.exact is None
        if not own:
            raise _impossible()
        front = _undominated(
            [
                _Combination(a.price + b.price, a.variance + b.variance, {**a.picks, **b.picks})
                for a, b in product(front, _undominated(own))
            ]
        )
    return front, simulated


class _Cover(options.Option):
    """One cover with quotes, as the search sees it: its retention is the number of an offer."""

    def __init__(self, quotes: "_Quotes", name: str) -> None:
        self._quotes, self._name = quotes, name

    def moves(
        self, terms: Terms, choice: Choice, ladder: Ladder, loss: ReturnLoss
    ) -> Iterator[Terms]:
        table, picks = self._quotes.table, self._quotes.picks(choice)
        others = (x for x in table.options(self._name) if x != picks[self._name])
        return (_terms(x) for x in others if table.is_possible({**picks, self._name: x}))


def _terms(pick: int | None) -> Terms:
    return options.NOT_BOUGHT if pick is None else Terms(pick)


class _Quotes:
    """The covers as the options of a search, and the judge of their combinations."""

    def __init__(self, table: QuoteTable, repricer: Repricer, evaluator: Evaluator) -> None:
        self.table, self._repricer, self._evaluator = table, repricer, evaluator
        self.options = [_Cover(self, name) for name in table.covers]

    def picks(self, choice: Choice) -> Picks:
        pairs = zip(self.table.covers, choice, strict=True)
        return {name: None if x == options.NOT_BOUGHT else int(x.retention) for name, x in pairs}

    def is_possible(self, choice: Choice) -> bool:
        return self.table.is_possible(self.picks(choice))

    def outcome(self, choice: Choice) -> Outcome:
        return self._evaluator.evaluate(self._repricer.programme(self.picks(choice)), "quotes").net

    def move_to(self, choice: Choice) -> None:
        """Do nothing, as the evaluator keeps every line that it has seen."""

    def return_loss(self, choice: Choice, line: str | None, period: float) -> float:
        raise ValueError("a quote has its terms, so no move asks for this")


def _searched(
    table: QuoteTable,
    repricer: Repricer,
    objective: Objective,
    w: float,
    evaluator: Evaluator,
    progress: Progress,
) -> Picks:
    """Try all combinations if they are few. Else improve the barest and the fullest."""
    covers, quotes = list(table.covers), _Quotes(table, repricer, evaluator.for_choosing())
    if (barest := next(table.every(covers), None)) is None:
        raise _impossible()
    aim = Objective("w", w) if objective.kind == "anchor" else objective
    problem = Problem(aim.criterion, [limit.excess for limit in aim.all_limits])
    descent = Descent(
        quotes, quotes, problem, ROUND, lambda: progress("Combining the quotes", 0, 0)
    )

    def choice_of(picks: Picks) -> Choice:
        return tuple(_terms(picks[cover]) for cover in covers)

    if table.count(covers) <= _ALL_TRIED_UP_TO:
        for picks in table.every(covers):
            descent.judged(choice_of(picks))
    else:
        fullest = dict(barest)
        for cover in covers:
            possible = (x for x in table.options(cover) if table.is_possible({**fullest, cover: x}))
            *_, fullest[cover] = possible
        for start in (barest, fullest):
            descent.improved(choice_of(start))
    # On the years that are reported, the best may just miss a limit, so safer ones stand by.
    seen = sorted(descent.seen.values(), key=lambda x: x.rank)
    sizes = [0.01 * abs(limit.bound) for limit in aim.all_limits]
    safer = [x for x in seen if (x.figures[1:] + sizes <= 0).all()]
    finalists = dict.fromkeys(x.choice for x in (*seen[:_FINALISTS], *safer[:1]))

    def rank(picks: Picks) -> tuple[float, ...]:
        return objective.ranked(evaluator.evaluate(repricer.programme(picks), "quotes").net, w)

    return min(map(quotes.picks, finalists), key=rank)
