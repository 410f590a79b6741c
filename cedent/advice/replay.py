"""The restated past years, claim by claim, under a programme."""

import math

from cedent.evaluation.evaluator import Programme
from cedent.fit.diagnostics import burning_cost
from cedent.fit.model import Model
from cedent.market.treaty import Treaty
from cedent.numerics import floats
from cedent.plan.programmes import LayerPlan
from cedent.results.programmes import ReplayedYear
from cedent.scenarios.past import past_years


class Replay:
    """Replays the years that all fitted perils have. Perils with no history enter at their mean."""

    def __init__(self, model: Model) -> None:
        self.years, self._scenarios = past_years(model)
        self._volume = {
            i: peril.volume[peril.restated.years.searchsorted(self.years)]
            for i, peril in enumerate(model.perils)
            if peril.restated is not None
        }

    def of(self, programme: Programme) -> tuple[list[ReplayedYear], dict[Treaty, float]]:
        """Return the years, and the burning cost of each layer whose perils all have a history."""
        if not len(self.years):
            return [], {}
        net, costs = programme.net.years(self._scenarios), {}
        for treaty, contract in programme.contracts.items():
            if isinstance(contract.terms, LayerPlan) and self._volume.keys() >= {*contract.perils}:
                paid = treaty.loss.cover.payment(net.sums[treaty])
                perils = contract.perils if contract.is_shared else contract.perils[:1]
                volume = floats([self._volume[i] for i in perils]).mean(axis=0)
                costs[treaty] = burning_cost(paid, volume)
        gross = sum(x.yearly(x.amount[None])[0] for x in self._scenarios.perils.values())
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
