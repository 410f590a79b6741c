"""A local search over the terms of all treaties, under any number of limits.

Each round judges every single move. Their effects nearly add up, so a linear programme proposes
many at once, and pairs of moves trade one treaty against another. Only a proposal that is judged
better as a whole is taken.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cedent.numerics import Bools, Floats, Ints, floats
from cedent.optimise.criteria import Criterion
from cedent.optimise.towers.judges import Judge
from cedent.optimise.towers.ladders import Ladder
from cedent.optimise.towers.options import Choice, Option, Terms

_MOST_ROUNDS = 40  # only a guard: a search ends when a round gains too little
_PAIRED, _TRIED_PAIRS = 250, 6  # the most promising moves are paired, and the best pairs judged
# On missing a limit, against the goal: it outweighs all, but keeps a solver's digits.
_PENALTY = 1e5
_TERMS = len(Terms._fields)


class Problem(NamedTuple):
    """A goal to minimise, and limits that must not be positive.

    Each treaty that is bought adds `penalty_per_treaty` to the goal.
    """

    goal: Criterion
    limits: Sequence[Criterion]
    penalty_per_treaty: float = 0.0
    least_gain: float = 1e-4  # of the goal, for another round


class Found(NamedTuple):
    """A choice of terms with its figures: first the goal, and then each limit's excess."""

    choice: Choice
    figures: Floats  # the goal with the treaties' penalties, and each limit

    @property
    def missed(self) -> float:
        """By how much the choice exceeds its limits, all together."""
        return float(np.maximum(self.figures[1:], 0.0).sum())

    @property
    def rank(self) -> tuple[float, float]:
        """Its place among choices: first by how far it misses the limits, then by the goal."""
        return self.missed, float(self.figures[0])


class _Moves(NamedTuple):
    options: list[int]
    terms: list[Terms]
    changes: Floats  # of the figures, with a row for each move
    touched: Bools  # by move and term: two moves of one option must not touch the same


class Options(Protocol):
    """What can be chosen: the treaties on offer, or the covers with quotes."""

    @property
    def options(self) -> Sequence[Option]:
        """The treaties, in the order of a choice's terms."""

    def is_possible(self, choice: Choice) -> bool:
        """Say whether terms that several moves have changed still make a programme."""


class Descent:
    """Improves choices for one problem, on one ladder. `step` is called for each round."""

    def __init__(
        self,
        menu: Options,
        judge: Judge,
        problem: Problem,
        ladder: Ladder,
        step: Callable[[], None],
    ) -> None:
        self._menu, self._judge, self._problem, self._ladder = menu, judge, problem, ladder
        self._step = step
        self.seen: dict[Choice, Found] = {}  # every choice that was judged
        self._of_line = defaultdict[int | None, list[int]](list)
        for place, option in enumerate(menu.options):
            self._of_line[option.line].append(place)

    def _treaties(self, choice: Choice, places: Iterable[int]) -> int:
        return sum(self._menu.options[i].treaty_count(choice[i], choice) for i in places)

    def judged(self, choice: Choice, treaties: int | None = None) -> Found:
        """Return a choice with its figures. Each choice is judged only once."""
        if choice in self.seen:
            return self.seen[choice]
        outcome, (goal, limits, penalty, _) = self._judge.outcome(choice), self._problem
        if treaties is None:
            treaties = self._treaties(choice, range(len(choice)))
        figures = [goal.of(outcome) + penalty * treaties, *(x.of(outcome) for x in limits)]
        # A tail with no variance is far worse than any other, but moves must still add up.
        found = self.seen[choice] = Found(choice, np.minimum(figures, 1e100))
        return found

    def improved(
        self, start: Choice, without: int | None = None, rounds: int = _MOST_ROUNDS
    ) -> Found:
        """Make moves while they gain. The option `without` is left as it is."""
        self._judge.move_to(start)
        here = self.judged(start)
        for _ in range(rounds):
            self._step()
            moves = self._moves(here, without)
            best = min(self._proposals(here, moves), key=lambda x: x.rank, default=here)
            if best.rank >= here.rank:
                break
            gain, is_mended = here.figures[0] - best.figures[0], best.missed < here.missed
            self._judge.move_to(best.choice)
            here = best
            if not is_mended and gain < self._problem.least_gain * abs(best.figures[0]):
                break
        return here

    def _moves(self, here: Found, without: int | None) -> _Moves:
        choice, options = here.choice, self._menu.options
        loss = partial(self._judge.return_loss, choice)
        total = self._treaties(choice, range(len(choice)))
        places, moved, figures, touched = [], [], [], []
        for place, (option, now) in enumerate(zip(options, choice, strict=True)):
            # A smaller retention can make the line's towers thin, so they are counted again too.
            own = self._of_line[option.line]
            elsewhere = total - self._treaties(choice, own)
            for terms in () if place == without else option.moves(now, choice, self._ladder, loss):
                changed = (*choice[:place], terms, *choice[place + 1 :])
                places.append(place)
                moved.append(terms)
                figures.append(
                    self.judged(changed, elsewhere + self._treaties(changed, own)).figures
                )
                in_all = option.is_bought(terms) != option.is_bought(now)
                touched.append([in_all or a != b for a, b in zip(now, terms, strict=True)])
        changes = floats(figures).reshape(-1, len(here.figures)) - here.figures
        return _Moves(places, moved, changes, np.array(touched, dtype=bool).reshape(-1, _TERMS))

    def _proposals(self, here: Found, moves: _Moves) -> Iterator[Found]:
        if not moves.options:
            return
        most, promise = len(moves.options), None
        while most > 2:
            taken, promise = _together(here.figures, moves, most)
            if len(taken) < 3:
                break
            yield (found := self._taking(here, moves, taken))
            # What the moves do together is now known, and one or two more may make up for it.
            for pair in _pairs(found.figures, moves, taken, promise, _TRIED_PAIRS // 2):
                yield (other := self._taking(here, moves, [*taken, *pair]))
                found = min(found, other, key=lambda x: x.rank)
            if found.rank < here.rank and most < len(moves.options):
                break
            most = len(taken) // 2
        for pair in _pairs(here.figures, moves, [], promise, _TRIED_PAIRS):
            yield self._taking(here, moves, pair)
        yield self._taking(here, moves, [int(_order(here.figures + moves.changes)[0])])

    def _taking(self, here: Found, moves: _Moves, taken: Sequence[int]) -> Found:
        choice = list(here.choice)
        for move in taken:
            place, new = moves.options[move], moves.terms[move]._asdict()
            changed = compress(new.items(), moves.touched[move])
            choice[place] = choice[place]._replace(**dict(changed))
        return self.judged(tuple(choice)) if self._menu.is_possible(tuple(choice)) else here


def _order(figures: Floats) -> Ints:
    """Sort rows of figures as `Found.rank` does."""
    return np.lexsort((figures[:, 0], np.maximum(figures[:, 1:], 0.0).sum(axis=1)))


def _together(figures: Floats, moves: _Moves, most: int) -> tuple[list[int], Floats | None]:
    """Choose up to so many moves as if they added up. Also return how near each came to it."""
    count, limits = len(moves.options), len(figures) - 1
    unit = float(np.median(np.abs(moves.changes).max(axis=1))) or 1.0
    changes = np.clip(moves.changes / unit, -1e7, 1e7)
    move, term = np.nonzero(moves.touched)
    cell = np.unique(np.array(moves.options)[move] * _TERMS + term, return_inverse=True)[1]
    once = sparse.csr_array((np.ones(len(move)), (cell, move)), (cell.max() + 1, count + limits))
    dense = np.block([[changes[:, 1:].T, -np.eye(limits)], [np.ones(count), np.zeros(limits)]])
    found = linprog(
        np.append(changes[:, 0], np.full(limits, _PENALTY)),
        sparse.vstack((sparse.csr_array(dense), once)),  # type: ignore[call-overload]
        np.concatenate((np.clip(-figures[1:] / unit, -1e9, 1e9), [most], np.ones(once.shape[0]))),
    )
    if found.status != 0:  # pairs and single moves remain
        return [], None
    return np.flatnonzero(found.x[:count] > 0.5 + 1e-6).tolist(), found.lower.marginals[:count]


def _pairs(
    figures: Floats, moves: _Moves, taken: Sequence[int], promise: Floats | None, count: int
) -> Iterator[list[int]]:
    """Yield the pairs of further moves that would do best if they added up; a pair may be one."""
    options, changes = np.array(moves.options), moves.changes.copy()
    # A move on a term that a taken one has changed replaces that one.
    for move in taken:
        same = (options == options[move]) & (moves.touched @ moves.touched[move])
        changes[same] = np.where(
            (moves.touched[same] == moves.touched[move]).all(axis=1)[:, None],
            changes[same] - moves.changes[move],
            1e100,
        )
    free = np.setdiff1d(
        _order(figures + changes) if promise is None else np.arange(len(options)), taken, True
    )
    free = (free if promise is None else free[np.argsort(promise[free], kind="stable")])[:_PAIRED]
    first, second = (free[i] for i in np.triu_indices(len(free)))
    apart = (options[first] != options[second]) | ~(
        moves.touched[first] & moves.touched[second]
    ).any(axis=1)
    first, second = first[apart | (first == second)], second[apart | (first == second)]
    both = figures + changes[first] + changes[second] * (first != second)[:, None]
    for pair in _order(both)[:count]:
        yield sorted({int(first[pair]), int(second[pair])})
