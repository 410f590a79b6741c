"""Programmes as shares of the slices of each claim, in which the loss and the price are linear.

A line has a weight for each of a few retentions, and the weights add up to 1. Under each retention
the kept claims are cut into slices, of which up to that weight is ceded. A quota share needs only
the retentions 1 and 0. For a surplus, a mixture of neighbouring lines stands for one between them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cedent.numerics import Floats, floats
from cedent.optimise.criteria import Risk
from cedent.optimise.kept import KeptClaims
from cedent.optimise.offered import OfferedLine, OfferedXl, Tower, once_in
from cedent.results.programmes import Retention
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Treaty

_MOST_CLAIMS_SLICED = 30  # a year: all below the claim that so many exceed is one slice
_RAREST_SLICED = 1e-5  # a year: likewise all above, where claims have no largest size
_LEAST_SHARE = 2e-3  # of a slice: less is what the solver's last steps leave
_LIKE_EVENTS = 16
_LEAST_COVER = 0.02  # of some slice, for a peril to count as covered
_STEP_IN_SHARE = 0.05  # between two slices: there the optimum has an edge, worth finer slices

Edges = Mapping[tuple[int, float], Floats]  # by peril and retention


class _Slices(NamedTuple):
    """One peril's slices under one retention. `weight` and `columns` are places of variables."""

    peril: int
    retention: float
    kept: KeptClaims
    edges: Floats
    weight: int
    columns: slice
    forced: tuple[float, float]  # the layer that a greatest priority makes it buy; may be empty


@dataclass(frozen=True)
class RetentionMix:
    """A line's retentions that may be mixed, and the range of the last one's weight."""

    retentions: Sequence[float]
    last_weight: tuple[float, float] = (0.0, 1.0)


class Slices:
    """The linear form of all programmes with these retentions, with about `count` slices a peril.

    `edges` are further edges of slices, and each limit on the `largest_losses` adds two.
    Every variable lies from `lower` to `upper`.
    """

    def __init__(
        self,
        lines: Sequence[OfferedLine],
        mixtures: Sequence[RetentionMix],
        count: int,
        edges: Edges | None = None,
        largest_losses: Sequence[Risk] = (),
    ) -> None:
        self.lines, self.mixtures, self._count, self._edges = lines, mixtures, count, edges or {}
        self._largest_losses = largest_losses
        self._figures: list[tuple[float, float]] = []  # each variable's price and premium
        self._weights: list[list[int]] = []  # by line
        self._slices: dict[int, list[_Slices]] = {i: [] for x in lines for i in x.line.members}
        rows: dict[int, list[Floats]] = {i: [] for i in self._slices}
        for line, mixture in zip(lines, mixtures, strict=True):
            self._weights.append([self._add(line, x, rows) for x in mixture.retentions])
        self.price, self.premium = floats(self._figures).T
        self.lower, self.upper = np.zeros(len(self.price)), np.ones(len(self.price))
        for weights, mixture in zip(self._weights, mixtures, strict=True):
            self.lower[weights[-1]], self.upper[weights[-1]] = mixture.last_weight
        # For each peril, its variables and what each adds to the kept amount of every cell.
        self.bases = [
            (np.r_[tuple(i for x in own for i in (x.weight, x.columns))], np.vstack(rows[peril]))
            for peril, own in sorted(self._slices.items())
        ]
        self.rates = [own[0].kept.rate for _, own in sorted(self._slices.items())]
        self.mean = self.projected(self.rates)

    def _add(self, line: OfferedLine, retention: float, rows: dict[int, list[Floats]]) -> int:
        """Add the variables of one retention, and return the place of its weight."""
        kept, weight = line.kept(retention), len(self._figures)
        price, premium = kept.price, kept.premium
        self._figures.append((0.0, 0.0))
        for peril, offer, claims in zip(line.line.members, line.xl, kept.claims, strict=True):
            edges, forced, left = floats([0.0]), (0.0, 0.0), claims.amount
            if offer is not None and (top := offer.top(claims)) > offer.least:
                edges = self._cut(offer, claims, min(top, offer.most), (peril, retention))
                forced = min(top, offer.most), top
                if offer.most < top:
                    loss, margin = map(np.sum, claims.layers(floats(forced), offer.curve))
                    price, premium = price + margin, premium + loss + margin
                    left = left - claims.parts(floats(forced))[0]
            first = len(self._figures)
            if offer is not None:
                losses, margins = claims.layers(edges, offer.curve)
                self._figures += zip(margins.tolist(), (losses + margins).tolist(), strict=True)
            columns = slice(first, len(self._figures))
            self._slices[peril].append(
                _Slices(peril, retention, claims, edges, weight, columns, forced)
            )
            rows[peril] += [claims.worth * left[None], -claims.worth * claims.parts(edges)]
        self._figures[weight] = price, premium
        return weight

    def _cut(
        self, offer: OfferedXl, kept: KeptClaims, top: float, key: tuple[int, float]
    ) -> Floats:
        high = (
            top
            if math.isfinite(top)
            else kept.exceeded(min(_RAREST_SLICED, 0.01 * kept.rate.sum()))
        )
        low = kept.exceeded(min(_MOST_CLAIMS_SLICED, 0.9 * kept.rate.sum()))
        low = max(min(low, high / 20), high * 1e-9, offer.least)
        inner = np.geomspace(low, high, self._count) if 0 < low < high else floats([])
        marks = [x.amount / kept.index for x in self._largest_losses]
        marks += [once_in(kept, 1 / (1 - x.level)) for x in self._largest_losses]
        edges = np.concatenate(([offer.least, top, *marks], inner, self._edges.get(key, ())))
        return floats(np.unique(np.clip(edges, offer.least, top)))

    def kept(self, x: Floats) -> list[Floats]:
        """Return the present value of what this programme keeps of each cell of each peril."""
        return [np.maximum(x[columns] @ basis, 0.0) for columns, basis in self.bases]

    def projected(self, by_cell: Sequence[Floats]) -> Floats:
        """Turn a derivative in the kept amounts into one in the variables."""
        found = np.zeros(len(self.price))
        for (columns, basis), own in zip(self.bases, by_cell, strict=True):
            found[columns] += basis @ own
        return found

    def weights_add_up(self) -> sparse.csr_array:
        """Return a row for each line, whose product with the variables must be 1."""
        rows = [place for place, own in enumerate(self._weights) for _ in own]
        columns = [weight for own in self._weights for weight in own]
        shape = len(self._weights), len(self.price)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)

    def within_weights(self) -> sparse.csr_array:
        """Return rows that must not be positive: no slice is ceded beyond its weight."""
        mixed = {weight for own in self._weights if own[1:] for weight in own}
        every = (x for own in self._slices.values() for x in own if x.weight in mixed)
        pairs = [(column, x.weight) for x in every for column in np.r_[x.columns]]
        rows, values = np.arange(len(pairs)).repeat(2), np.tile([1.0, -1.0], len(pairs))
        columns = np.array(pairs, dtype=np.int64).ravel()
        return sparse.csr_array((values, (rows, columns)), (len(pairs), len(self.price)))

    def largest_losses(self, risk: Risk) -> Iterator[Floats]:
        """Yield for each peril its net claim at the limit's return period, as a row of factors."""
        for line in self.lines:
            for place, peril in zip(line.line.members, line.perils, strict=True):
                row = np.zeros(len(self.price))
                for own in () if peril.attritional else self._slices[place]:
                    if own.kept.seen is not None:
                        row[own.weight], row[own.columns] = _of_event(own, 1 / (1 - risk.level))
                        continue
                    claim, index = once_in(own.kept, 1 / (1 - risk.level)), own.kept.index
                    row[own.weight] = index * (claim - np.clip(claim, *own.forced) + own.forced[0])
                    row[own.columns] = -index * np.diff(np.minimum(own.edges, claim))
                yield row

    def retentions(self, x: Floats) -> list[float]:
        """Return each line's one retention that stands for its mixture."""
        found = []
        for line, mixture, weights in zip(self.lines, self.mixtures, self._weights, strict=True):
            retention = float(x[weights] @ floats(mixture.retentions))
            ends = [
                end for end in (line.least, line.most) if abs(retention - end) < _LEAST_SHARE * end
            ]
            found.append(ends[0] if ends else min(max(retention, line.least), line.most))
        return found

    def towers(self, x: Floats) -> dict[int, Tower]:
        """Return for each peril the tower that takes as much loss, and of the largest claim."""
        found = {}
        for line, retention in zip(self.lines, self.retentions(x), strict=True):
            for peril, kept in zip(line.line.members, line.kept(retention).claims, strict=True):
                loss = width = most = top = 0.0
                for own in self._slices[peril]:
                    edges = np.append(own.edges, own.forced[1]) if own.forced[1] else own.edges
                    is_forced = own.forced[0] < own.forced[1]
                    shares = np.append(x[own.columns], x[own.weight] * is_forced)[: len(edges) - 1]
                    edges = np.minimum(edges, own.kept.amount.max())
                    loss += float(shares @ own.kept.integral(edges))
                    width += float(shares @ np.diff(edges))
                    most += float(shares.max(initial=0.0))
                if most < _LEAST_COVER * self._weight_with_claims(x, peril) or loss <= 0:
                    continue
                priority = 0.0
                for _ in range(8):
                    top = priority + width if top else math.inf
                    priority = kept.priority_ceding(loss, top)
                found[peril] = Tower(priority, priority + width)
        return found

    def _weight_with_claims(self, x: Floats, peril: int) -> float:
        return max(sum(x[own.weight] for own in self._slices[peril] if own.retention), _LEAST_COVER)

    def summary(self, x: Floats) -> dict[str, Retention]:
        """Return what each line keeps under these shares, as the results show it."""
        towers = self.towers(x)
        pairs = zip(self.lines, self.retentions(x), strict=True)
        return {line.line.name: line.summary(retention, towers) for line, retention in pairs}

    def finer(self, x: Floats) -> Edges:
        """Return edges that cut in three each slice at which the ceded share changes."""
        found = {}
        for own in (one for every in self._slices.values() for one in every):
            steps = (
                np.abs(np.diff(x[own.columns], prepend=0.0, append=0.0))
                > _STEP_IN_SHARE * x[own.weight]
            )
            steps[-1:] = False
            at = np.flatnonzero((steps[:-1] | steps[1:]) & np.isfinite(own.edges[1:]))
            thirds = own.edges[at, None] + np.diff(own.edges)[at, None] * floats([1 / 3, 2 / 3])
            found[own.peril, own.retention] = np.concatenate((own.edges, thirds.ravel()))
        return found

    def programme(self, x: Floats) -> Programme:
        """Write the shares as treaties. Each line may have only one retention other than zero."""
        pairs = zip(self.lines, self.retentions(x), strict=True)
        return Programme(tuple(y for pair in pairs for y in self._treaties(*pair, x)))

    def _treaties(self, line: OfferedLine, retention: float, x: Floats) -> list[Treaty]:
        layers = []
        for place, xl in zip(line.line.members, line.xl, strict=True):
            own = self._slices[place][-1]
            if (weight := float(x[own.weight])) < 1e-9 or retention == 0:
                continue
            shares = np.append(x[own.columns] / weight, float(own.forced[0] < own.forced[1]))
            shares = np.where(shares < _LEAST_SHARE, 0.0, np.minimum(shares, 1.0))
            shares[shares > 1 - _LEAST_SHARE] = 1.0
            edges = np.append(own.edges, own.forced[1]) * (retention / own.retention)
            starts = np.flatnonzero(np.abs(np.diff(shares, prepend=-1.0)) > 1e-9)
            for first, end in zip(starts, [*starts[1:], len(shares)], strict=True):
                if shares[first] > 0 and (limit := float(edges[end] - edges[first])) > 0:
                    layers.append(
                        Layer(
                            priority=float(edges[first]),
                            limit=limit if math.isfinite(limit) else None,
                            share=float(shares[first]),
                            index_clause=xl and xl.usual.index_clause,
                            min_risks=xl.usual.min_risks if xl else None,
                            **(xl.terms if xl else {}),
                        )
                    )
        return line.treaties(retention, layers, clauses=False)


def _of_event(own: _Slices, period: float) -> tuple[float, Floats]:
    """Return the event of this period and each slice's relief, as in the events of like size."""
    kept = own.kept
    event = once_in(kept.whole(kept.amount), period)
    like = np.argsort(np.abs(kept.amount - event))[:_LIKE_EVENTS]
    scale = kept.index * event / (kept.amount[like].sum() or 1.0)
    forced, parts = (kept.parts(x)[:, like].sum(axis=1) for x in (floats(own.forced), own.edges))
    return kept.index * event - scale * float(forced[0]), -scale * parts
