"""The restated past years, claim by claim, under a programme."""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.priced import PricedTreaty, if_priced
from cedent.evaluation.years import NetYears
from cedent.fit.diagnostics import burning_cost
from cedent.fit.model import Model
from cedent.fit.past_years import common_years, past_years
from cedent.numerics import Floats, Ints, floats
from cedent.results.programmes import ReplayedYear


class Burning(NamedTuple):
    """A layer's past years, restated to the plan year and nominal."""

    years: Ints
    sums: Floats  # of the claims' parts in it
    paid: Floats  # after its annual terms
    volume: Floats  # that has taken each year's number of claims to the plan year

    @property
    def cost(self) -> float:
        """What it would have paid in an average year, as its years count by their volume."""
        return burning_cost(self.paid, self.volume)


class Replay:
    """Replays the years that all fitted perils have. Perils with no history enter at their mean.

    A layer's burning cost takes all years of the perils that it covers.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.years, self._scenarios = past_years(model)
        self._past_years = cache(partial(past_years, model))

    def _burning(self, programme: Evaluation, net: NetYears | None) -> dict[PricedTreaty, Burning]:
        models, found = [peril.with_history for peril in self.model.perils], {}
        for treaty in programme.layers:
            contract = treaty.contract
            own = [models[i] for i in contract.perils if i < len(models) and models[i].restated]
            if len(own) < len(contract.perils):
                continue
            years, replayed, theirs = self.years, net, common_years(own)
            if not np.array_equal(years, theirs):
                years, scenarios = self._past_years(contract.perils)
                replayed = programme.net.years(scenarios) if len(years) else None
            if replayed is not None:
                volumes = [
                    x.volume[x.restated.years.searchsorted(years)]
                    for x in (own[:1] if treaty.treaty.line else own)
                    if x.restated
                ]
                sums = replayed.sums[treaty]
                found[treaty] = Burning(
                    years, treaty.index * sums, treaty.paid(sums), floats(volumes).mean(axis=0)
                )
        return found

    def in_full(
        self, programme: Evaluation
    ) -> tuple[list[ReplayedYear], dict[PricedTreaty, Burning]]:
        """Return the years, and those of each layer whose perils all have a history."""
        net = programme.net.years(self._scenarios) if len(self.years) else None
        costs = self._burning(programme, net)
        if net is None:
            return [], costs
        lines, perils = self.model.account.line_of, self._scenarios.perils.items()
        gross = sum(lines[i].discount * x.yearly(x.amount[None])[0] for i, x in perils)
        cost = if_priced(programme.net.fixed_cost, programme.net.treaties)
        rows = [
            ReplayedYear(
                year=year,
                gross=whole,
                recovered=0.0 if math.isclose(whole, kept) else whole - kept,
                net=loss,
                gain=None
                if cost is None
                else (0.0 if math.isclose(whole, loss) else whole - loss) - cost,
            )
            for year, whole, kept, loss in zip(
                self.years.tolist(), floats(gross), net.claims, net.loss, strict=True
            )
        ]
        return rows, costs
