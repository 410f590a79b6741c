"""The net loss of each year, simulated or past, with the premiums that depend on it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cedent.evaluation.priced import PricedTreaty, SumKey, Sums
from cedent.losses.account import Line
from cedent.numerics import Floats
from cedent.treaties.cover import Cover
from cedent.treaties.ledger import Ledger

# A row that differs in more of its years is kept whole: to unpack it is slow, and saves little.
_MOST_CHANGED = 0.5


class _Changes:
    """The years in which a row differs from another, with its values there."""

    def __init__(self, row: Floats, other: Floats | float) -> None:
        differs, self._years = row != other, len(row)
        if np.count_nonzero(differs) > _MOST_CHANGED * len(row):
            self._bits, self._values = np.packbits(differs[:0]), row
        else:
            self._bits, self._values = np.packbits(differs), row[np.flatnonzero(differs)]
        self.nbytes = self._bits.nbytes + self._values.nbytes

    def applied_to(self, other: Floats | float) -> Floats:
        if len(self._values) == self._years:
            return self._values
        if not len(self._values) and isinstance(other, np.ndarray):
            return other
        row = np.full(self._years, other)
        row[np.flatnonzero(np.unpackbits(self._bits, count=self._years).view(bool))] = self._values
        return row


class _Sums(Mapping[SumKey, Floats]):
    """Treaties' yearly sums. Those that are packed stay so, and are unpacked for each reader."""

    def __init__(self, *parts: Mapping[SumKey, Floats | _Changes]) -> None:
        self._rows: dict[SumKey, Floats | _Changes] = {}
        for part in parts:
            self._rows.update(part._rows if isinstance(part, _Sums) else part)

    def __getitem__(self, treaty: SumKey) -> Floats:
        row = self._rows[treaty]
        return row.applied_to(0.0) if isinstance(row, _Changes) else row

    def __iter__(self) -> Iterator[SumKey]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


@dataclass(frozen=True, eq=False)
class NetYears:
    """What one or more lines keep in each year, at present values."""

    before_annual_terms: Floats  # the net claims if no treaty had any, and there were no stop loss
    claims: Floats  # the net claims
    loss: Floats  # with reinstatement premiums, less refunds
    sums: Sums  # the yearly sums of the treaties that were watched
    discount: float | Floats  # of the net claims; over unlike lines, each year's own

    @classmethod
    def of_line(cls, ledger: Ledger, line: Line, sums: Sums) -> "NetYears":
        """Discount what a ledger leaves of one line."""
        before, claims = ledger.before_annual_terms[line.name], ledger.claims[line.name]
        if line.discount != 1:
            before, claims = before * line.discount, claims * line.discount
        return cls(before, claims, claims, sums, line.discount)

    @classmethod
    def joined(cls, parts: Iterable["NetYears"]) -> "NetYears":
        """Add up lines. They are read one at a time, so that many need little memory."""
        first = next(others := iter(parts))
        before, claims, loss = (
            np.array(x) for x in (first.before_annual_terms, first.claims, first.loss)
        )
        sums, discount, nominal = [first.sums], first.discount, None
        for part in others:
            if nominal is None and np.any(part.discount != discount):
                nominal = claims / discount
            if nominal is not None:
                nominal += part.nominal
            before += part.before_annual_terms
            claims += part.claims
            loss += part.loss
            sums.append(part.sums)
        if nominal is not None:
            some = (nominal > 0) & (claims > 0)
            discount = np.divide(claims, nominal, out=np.ones_like(claims), where=some)
        return cls(before, claims, loss, _Sums(*sums), discount)

    def adjusted(self, treaties: Iterable[PricedTreaty]) -> "NetYears":
        """Add these treaties' reinstatement premiums to the loss, and deduct their refunds."""
        varying = (treaty for treaty in treaties if treaty.depends_on_year)
        return replace(self, loss=sum((x.adjustment(self.sums) for x in varying), self.loss))

    @property
    def nominal(self) -> Floats:
        """The net claims as they are paid."""
        return self.claims / self.discount

    def discount_of(self, stop_loss: Cover) -> float:
        """Return the present value of 1 that it pays; if it never does, that of the worst year."""
        claims = self.nominal
        paid = stop_loss.payment(claims)
        weights = paid if paid.any() else claims == claims.max()
        return float((weights * self.discount).sum() / weights.sum())

    def after(self, stop_loss: PricedTreaty) -> "NetYears":
        """Apply a stop loss to lines that are added up. It pays when each claim is paid."""
        yearly_sum = self.nominal
        recovered = stop_loss.share * stop_loss.paid(yearly_sum) * self.discount
        sums = _Sums(self.sums, {stop_loss: yearly_sum})
        net = replace(self, claims=self.claims - recovered, loss=self.loss - recovered, sums=sums)
        return net.adjusted([stop_loss])


class PackedYears:
    """The years of a group's lines, by their names, in little memory and with no digit lost.

    In most years no claim reaches a layer. Its sum is then zero, and a line's three rows agree.
    """

    def __init__(self, lines: Mapping[str, NetYears]) -> None:
        # The lines of a group have the same sums.
        sums = {x: _Changes(row, 0.0) for x, row in next(iter(lines.values())).sums.items()}
        self._sums, self.nbytes = _Sums(sums), sum(row.nbytes for row in sums.values())
        self._lines: dict[str, tuple[Floats, _Changes, _Changes, float | Floats]] = {}
        for name, years in lines.items():
            before = years.before_annual_terms
            claims, loss = _Changes(years.claims, before), _Changes(years.loss, years.claims)
            self._lines[name] = before, claims, loss, years.discount
            self.nbytes += before.nbytes + claims.nbytes + loss.nbytes

    def __getitem__(self, name: str) -> NetYears:
        before, by_annual_terms, by_premiums, discount = self._lines[name]
        claims = by_annual_terms.applied_to(before)
        return NetYears(before, claims, by_premiums.applied_to(claims), self._sums, discount)
