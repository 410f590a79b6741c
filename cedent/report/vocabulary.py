"""The one walk that puts treaties into words. A `Vocabulary` supplies the words themselves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar

from cedent.report.formats import Formats
from cedent.results.programmes import CoveredLineResult, LayerResult, ProgrammeResult
from cedent.treaties.declaration import Role, Term
from cedent.treaties.treaty import PROPORTIONAL_RANK, Treaty


def further_terms(treaty: Treaty, role: Role = "structure") -> Iterator[tuple[str, Term, Any]]:
    """Yield the key, declaration and value of each term beyond a treaty's size and scope."""
    for key, term in treaty.declared(role).items():
        value, default = getattr(treaty, key), type(treaty).model_fields[key].default
        is_idle = value == default or (term.unit == "amount" and not value)
        if not (is_idle or term.unit == "scope" or (term.in_place_of or key) in treaty.SIZE):
            yield key, term, value


def cession_rank(line: CoveredLineResult) -> int:
    """Return the inuring rank of a line's proportional treaty, or the one that it would have."""
    return line.proportional.treaty.rank if line.proportional else PROPORTIONAL_RANK


def by_rank(layers: Iterable[LayerResult]) -> dict[float, list[LayerResult]]:
    """Group layers by their rank, the lowest first. Those that follow others in one add a half."""
    own = list(layers)
    per_risk = [x.treaty for x in own if x.treaty.scope.basis != "event"]

    def step(layer: LayerResult) -> float:
        treaty = layer.treaty
        others = per_risk if treaty.scope.basis == "event" else ()
        return treaty.rank + any(x.rank == treaty.rank and x.inures_to(treaty) for x in others) / 2

    return {rank: list(same) for rank, same in groupby(sorted(own, key=step), key=step)}


def layers_on(programme: ProgrammeResult, line: str, peril: str | None) -> list[LayerResult]:
    """List the layers that cover a peril: its line's own, and those over several lines."""
    layers = (*programme.lines[line].layers, *programme.layers)
    return [x for x in layers if (line, peril) in x.treaty.scope.perils]


def ends(layer: LayerResult) -> tuple[float, float]:
    """Return the amounts at which a layer starts and ends, without the dust of their sum."""
    top = layer.priority + (layer.limit or math.inf)
    return float(f"{layer.priority:.9g}"), float(f"{top:.9g}")


def stretches(layers: Iterable[LayerResult]) -> list[tuple[float, float]]:
    """List the stretches that layers cover. Those that adjoin are one."""
    found: list[tuple[float, float]] = []
    for start, top in sorted(map(ends, layers)):
        if found and math.isclose(found[-1][1], start, rel_tol=1e-8):
            start = found.pop()[0]
        found.append((start, top))
    return found


@dataclass(frozen=True)
class Vocabulary(ABC):
    """Words the structure of treaties, and never their price."""

    DIGITS: ClassVar[int]  # of an amount

    formats: Formats

    @abstractmethod
    def term(self, key: str, term: Term, value: Any) -> str:
        """Word one term, or return "" to leave it out."""

    @abstractmethod
    def tower(self, alike: Sequence[LayerResult]) -> str:
        """Word layers that differ in nothing but their stretch."""

    def figure(self, term: Term, value: Any) -> str:
        """Write a term's value in its unit."""
        if term.unit == "amount":
            return self.formats.short(value, self.DIGITS)
        if term.unit in ("share", "ratio"):
            return self.formats.percent(value, 4)
        return self.formats.number(value) if term.unit in ("number", "rank") else str(value)

    def terms(self, treaty: Treaty, without: Collection[str] = ()) -> list[str]:
        """Word a treaty's further terms, but for those of these keys."""
        worded = (self.term(*x) for x in further_terms(treaty) if x[0] not in without)
        return [words for words in worded if words]

    def towers(self, layers: Iterable[LayerResult]) -> dict[float, list[str]]:
        """Word layers rank by rank. Those on like terms are named together."""
        return {rank: [*map(self.tower, self._alike(x))] for rank, x in by_rank(layers).items()}

    def _alike(self, layers: Sequence[LayerResult]) -> Iterator[list[LayerResult]]:
        def likeness(layer: LayerResult) -> object:
            # An amount, such as an annual limit, is each layer's own: two of them are twice that.
            amounts = (x for x in further_terms(layer.treaty) if x[1].unit == "amount")
            if any(self.term(*x) for x in amounts):
                return layer.id
            return layer.treaty.scope, layer.share, self.terms(layer.treaty)

        ordered = sorted(layers, key=lambda x: (x.members or [], x.peril or "", x.priority))
        return (list(alike) for _, alike in groupby(ordered, key=likeness))
