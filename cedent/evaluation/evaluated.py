"""An evaluated programme: its lines, its priced treaties and its net loss."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from cedent.evaluation.covered_lines import CoveredLines
from cedent.evaluation.net import Net
from cedent.evaluation.priced import PricedTreaty
from cedent.evaluation.solvency.cessions import Ceded
from cedent.losses.account import Line
from cedent.losses.book import Book
from cedent.results.programmes import PerilRetention, Retention
from cedent.treaties.programme import Programme
from cedent.treaties.proportional import Cession
from cedent.treaties.treaty import Layer, Proportional, Treaty


@dataclass(frozen=True, eq=False)
class NetLine:
    """One line under its treaties. `net.treaties` are its own, and `gross` is nominal."""

    line: Line
    gross: Book
    group: CoveredLines
    net: Net

    @property
    def shared(self) -> list[PricedTreaty]:
        """The programme's layers over several lines that cover this one."""
        return list(self.net.shared)

    @property
    def cession(self) -> Cession:
        """What its proportional treaty cedes, which with none is nothing."""
        cessions = (x.contract.cession for x in self.net.treaties)
        return next(filter(None, cessions), None) or Cession(self.gross.perils)

    def layers_on(self, peril: int) -> list[Layer]:
        """List its own layers on the peril at this place in the book."""
        treaties = (x.treaty for x in self.net.treaties if peril in x.contract.perils)
        return [x for x in treaties if isinstance(x, Layer)]

    def retention(self) -> Retention:
        """Return what it keeps: its share, its surplus line, and the priorities of its covers."""
        perils, surplus_line, stop_loss = {}, None, None
        for place, peril in zip(self.line.members, self.gross.perils, strict=True):
            if not peril.attritional:
                key, layers = (peril.line, peril.name), self.layers_on(place)
                falling = sorted(layers, key=lambda x: -x.priority)
                lowest = {x.scope.sees_events(key): x.priority for x in falling}
                perils[peril.name] = PerilRetention.of([lowest[x] for x in sorted(lowest)])
        for priced in self.net.treaties:
            if isinstance(priced.treaty, Proportional):
                surplus_line = priced.treaty.surplus_line
            elif priced.contract.is_stop_loss:
                stop_loss = priced.contract.cover.aggregate_deductible
        return Retention(
            retained_share=self.cession.retained_share,
            surplus_line=surplus_line,
            perils=perils,
            stop_loss_priority=stop_loss,
        )


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A programme with its lines, and the net loss of the account."""

    programme: Programme
    lines: tuple[NetLine, ...]
    net: Net
    ceded: Callable[[], dict[PricedTreaty, Ceded]]  # its treaties as the standard formula sees them

    @cached_property
    def treaties(self) -> list[PricedTreaty]:
        """Its priced treaties, in the order of the programme."""
        left: dict[str | None, list[PricedTreaty]] = {}
        for priced in self.net.treaties:
            left.setdefault(priced.treaty.line, []).append(priced)
        return [left[x.line].pop([y.treaty for y in left[x.line]].index(x)) for x in self.programme]

    @property
    def layers(self) -> list[PricedTreaty]:
        """Those of them that are layers."""
        return [x for x in self.treaties if isinstance(x.treaty, Layer)]

    def retentions(self) -> dict[str, Retention]:
        """Return what each line keeps."""
        return {x.line.name: x.retention() for x in self.lines}

    def priced(self, treaty: Treaty) -> PricedTreaty:
        """Return one of the programme's treaties with its price."""
        return self.treaties[self.programme.treaties.index(treaty)]
