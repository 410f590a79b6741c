"""The insurer's whole account: its book of perils, grouped into lines."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from cedent.losses.book import Book, Peril
from cedent.losses.draws import RateDraws
from cedent.losses.events import EventLosses
from cedent.losses.risks import Risks, SingleClaims, listed_events


@dataclass(frozen=True)
class Line:
    """A line of business: its perils, its premium income, and when its claims are paid.

    `discount` is the present value of 1 of its claims. With `large_claims_only`, nothing is known
    of the claims below a reporting threshold.
    """

    name: str
    members: tuple[int, ...]  # its perils, by their place in the book
    discount: float = 1.0
    income: float | None = None
    expense_ratio: float | None = None
    large_claims_only: bool = False
    # The share of a claim that is paid in each year from the plan year, and the index in it.
    pattern: tuple[float, ...] = ()
    index: tuple[float, ...] = ()
    last_income: float | None = None  # of the year before, if the portfolio has it


@dataclass(frozen=True, eq=False)
class Account:
    """All perils of the insurer, the lines that they belong to, and the capital that bears them."""

    book: Book
    lines: tuple[Line, ...]
    capital: float | None = None
    # What the true claim rates may be, by line and peril. A peril with none is taken as certain.
    draws: Mapping[tuple[str, str], RateDraws] = field(default_factory=dict)

    def line(self, name: str) -> Line:
        """Return the line of this name."""
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Line]:
        return {line.name: line for line in self.lines}

    @property
    def margin_income(self) -> float | None:
        """The premium income less expenses; None unless all of both, and all claims, are known."""
        if any(None in (x.income, x.expense_ratio) or x.large_claims_only for x in self.lines):
            return None
        return sum((x.income or 0.0) * (1 - (x.expense_ratio or 0.0)) for x in self.lines)

    @property
    def income(self) -> float | None:
        """The premium income of all lines; None unless every line's is known."""
        if any(line.income is None for line in self.lines):
            return None
        return sum(line.income or 0.0 for line in self.lines)

    @cached_property
    def at_present_values(self) -> Book:
        """The book with every claim at its present value. `book` itself is nominal."""
        return self.discounted(self.book)

    def discounted(self, claims: Book) -> Book:
        """Return some of its perils' nominal claims at their present values."""
        factors = [self.line(peril.line).discount for peril in claims.perils]
        if all(factor == 1 for factor in factors):
            return claims
        perils = (
            replace(x, severity=x.severity.scaled(factor), known_from=x.known_from * factor)
            for x, factor in zip(claims.perils, factors, strict=True)
        )
        return replace(claims, perils=tuple(perils))

    def places(self, perils: Iterable[tuple[str, str]]) -> list[int]:
        """List the places in the book of perils that are given by their lines and names."""
        return sorted(self._place_of[key] for key in perils)

    @cached_property
    def _place_of(self) -> dict[tuple[str, str], int]:
        return {(x.line, x.name): i for i, x in enumerate(self.book.perils) if not x.attritional}

    def events_of(self, member: int) -> tuple[EventLosses, Risks | None]:
        """Return a peril's events as a simulation draws them, and their claims if it has any."""
        if member not in self._events:
            peril = self.book.perils[member]
            events = listed_events(peril.severity)
            self._events[member] = events, peril.claims_of(events.losses)
        return self._events[member]

    def by_risk(self, member: int) -> Peril:
        """Return a peril as cover per risk sees it."""
        if (peril := self.book.perils[member]).make_up is None:
            return peril
        events, risks = self.events_of(member)
        assert risks is not None
        return peril.with_severity(SingleClaims(events.catalogue, risks))

    @cached_property
    def _events(self) -> dict[int, tuple[EventLosses, Risks | None]]:
        return {}

    def with_book(self, book: Book) -> "Account":
        """Return the same lines on another book, whose perils must be in the same order."""
        return replace(self, book=book)

    @cached_property
    def line_of(self) -> dict[int, Line]:
        """The line of each peril, by the peril's place in the book."""
        return {member: line for line in self.lines for member in line.members}

    def joined_lines(self, ties: Iterable[Iterable[int]] = ()) -> list[list[Line]]:
        """Group the lines, so that no shock, event or one of these sets spans two groups."""
        shocks = (factor.members for factor in self.book.shared)
        return self.grouped([*shocks, *self.book.joined, *ties])

    def grouped(self, ties: Iterable[Iterable[int]]) -> list[list[Line]]:
        """Group the lines, so that none of these sets of perils spans two groups."""
        # A group is known by a number. The later it was formed, the higher that is.
        groups = {number: [line] for number, line in enumerate(self.lines)}
        number_of = {i: number for number, line in enumerate(self.lines) for i in line.members}
        for number, perils in enumerate(ties, len(groups)):
            hit = sorted({number_of[i] for i in perils})
            groups[number] = [line for old in hit for line in groups.pop(old)]
            number_of.update((i, number) for line in groups[number] for i in line.members)
        return list(groups.values())
