"""The restated past years, claim by claim, under a programme."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cedent.aggregate.simulation import claim_cells
from cedent.fit.diagnostics import burning_cost
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
from cedent.fit.restatement import Restated
from cedent.losses.book import Peril
from cedent.losses.profile import ProfileSeverity
from cedent.numerics import Floats, Ints, floats
from cedent.results.programmes import ReplayedYear
from cedent.retention.evaluation import Programme
from cedent.retention.treaty import Treaty
from cedent.retention.years import NetYears


@dataclass(frozen=True, eq=False)
class KnownClaims:
    """Each claim counts `weights` times in its year; with no `year`, in every year alike."""

    amount: Floats
    sum_insured: Floats | None
    weights: Floats
    years: int
    year: Ints | None = None

    def entering(self, values: Floats) -> float:
        return 0.0

    def yearly(self, values: Floats, singly: float = 0.0) -> Floats:
        if self.year is None:
            return floats(np.outer(values @ self.weights, np.ones(self.years)))
        return floats([np.bincount(self.year, row * self.weights, self.years) for row in values])


def _past(model: PerilModel, claims: Restated, years: Ints) -> KnownClaims:
    used = claims.counted & np.isin(claims.year, years)
    sum_insured = None
    if isinstance(model.peril.severity, ProfileSeverity):
        # A claim with no sum insured lay on a risk at least as large as itself.
        known = claims.sum_insured[used]
        sum_insured = np.where(np.isnan(known), claims.amount[used], known) * model.discount
    return KnownClaims(
        np.minimum(model.limited_amounts[used], model.cap) * model.discount,
        sum_insured,
        claims.count[used] * model.volume[claims.years.searchsorted(claims.year[used])],
        len(years),
        years.searchsorted(claims.year[used]),
    )


def _average(peril: Peril, years: int) -> KnownClaims:
    amounts, sums_insured, probabilities = claim_cells(peril.severity)
    return KnownClaims(amounts, sums_insured, probabilities * peril.frequency.mean, years)


class Replay:
    """Over the years that all fitted perils have. Perils with no history enter at their mean."""

    def __init__(self, model: Model) -> None:
        account = model.account
        fitted = {i: (m, m.restated) for i, m in enumerate(model.perils) if m.restated is not None}
        spans = [claims.years for _, claims in fitted.values()]
        self.years: Ints = reduce(np.intersect1d, spans) if spans else np.empty(0, dtype=np.int64)
        self._volume = {
            i: m.volume[claims.years.searchsorted(self.years)] for i, (m, claims) in fitted.items()
        }
        self._claims = [
            _past(*fitted[i], self.years) if i in fitted else _average(peril, len(self.years))
            for i, peril in enumerate(account.book.perils if len(self.years) else ())
        ]

    def of(self, programme: Programme) -> tuple[list[ReplayedYear], dict[Treaty, float]]:
        """The years, and the burning cost (100 %) of each layer whose perils all have a history."""
        if not len(self.years):
            return [], {}
        parts, costs = [], {}
        for line in programme.lines:
            members = line.covered.line.members
            years = line.covered.through([self._claims[i] for i in members], watch_all=True)
            parts.append(years.after(line.stop_loss))
            for layer in line.covered.layers:
                if all(members[i] in self._volume for i in layer.members):
                    paid = layer.treaty.loss.cover.payment(years.sums[layer.treaty])
                    volume = self._volume[members[layer.members[0]]]
                    costs[layer.treaty] = burning_cost(paid, volume)
        net = NetYears.joined(parts).after(programme.stop_loss)
        gross = sum(claims.yearly(claims.amount[None])[0] for claims in self._claims)
        cost = programme.net.fixed_cost
        rows = [
            ReplayedYear(
                year=year,
                gross=whole,
                recovered=0.0 if math.isclose(whole, kept) else whole - kept,
                net=loss,
                gain=(0.0 if math.isclose(whole, loss) else whole - loss) - cost,
            )
            for year, whole, kept, loss in zip(
                self.years.tolist(), floats(gross), net.claims, net.loss, strict=True
            )
        ]
        return rows, costs
