"""One line's view of its treaties on claims and events."""

from dataclasses import dataclass
from functools import cached_property

from cedent.evaluation.covered_lines import CoveredLines
from cedent.evaluation.placed import Placed
from cedent.evaluation.priced import Treaty
from cedent.losses.account import Line
from cedent.losses.book import Book
from cedent.plan.programmes import LayerPlan, LineTermsPlan


@dataclass(frozen=True, eq=False)
class Layer:
    """One of a line's layers: its terms, the perils that it covers, and its priced treaty."""

    terms: LayerPlan
    members: list[int]  # the perils that it covers, by their place in the line
    claims: Book | None  # those perils as it sees them; None if only a simulation tells
    treaty: Treaty


class CoveredLine:
    """A line of a group. `own` holds its treaties, and `shared` the programme's layers on it."""

    def __init__(self, group: CoveredLines, line: Line, terms: LineTermsPlan) -> None:
        self.group, self.line, self.terms = group, line, terms
        self.gross = group.account.book.subset(line.members)
        on_line = (x for x in group.contracts if set(x.perils).intersection(line.members))
        placed = [group.placed[x] for x in on_line if x.basis != "year"]
        self.shared = [x for x in placed if x.contract.is_shared]
        self.own = [x for x in placed if not x.contract.is_shared]
        self._cession = next((x.contract.cession for x in self.own if x.contract.cession), None)
        self.proportional = self.own[0].treaty if self._cession else None

    @property
    def treaties(self) -> list[Treaty]:
        """The line's own treaties on claims and events, without those over several lines."""
        return [placed.treaty for placed in self.own]

    @cached_property
    def layers(self) -> list[Layer]:
        """The line's own excess-of-loss layers."""
        return [
            Layer(terms, [*map(self.line.members.index, x.contract.perils)], x.claims, x.treaty)
            for x in self.own
            if isinstance(terms := x.contract.terms, LayerPlan)
        ]

    def layers_on(self, place: int) -> list[Placed]:
        """List all layers, shared ones too, on the peril at this place in the line."""
        layers = (x for x in (*self.own, *self.shared) if x.contract.cession is None)
        return [x for x in layers if self.line.members[place] in x.contract.perils]

    @property
    def retained_share(self) -> float:
        """The share of the expected loss that the proportional treaty leaves."""
        return self._cession.retained_share if self._cession else 1.0

    @cached_property
    def kept(self) -> Book:
        """What the proportional treaty's share alone would leave of the gross claims."""
        return self.gross.with_severities(self._cession.kept) if self._cession else self.gross

    @cached_property
    def net(self) -> Book | None:
        """The net claims before annual terms; None where layers overlap."""
        return self.group.net(self.line)

    @property
    def has_variance(self) -> bool:
        return self.group.has_variance(self.line)
