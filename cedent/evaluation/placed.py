"""A contract on claims or events, once it is priced."""

import math
from dataclasses import dataclass

from cedent.evaluation.priced import Treaty
from cedent.evaluation.prices.curve import Stretch
from cedent.losses.book import Book
from cedent.numerics import floats
from cedent.treaties.contract import Contract
from cedent.treaties.layer_loss import LayerLoss


@dataclass(frozen=True, eq=False)
class Placed:
    """A contract on claims or events, with its price."""

    contract: Contract
    treaty: Treaty
    claims: Book | None  # that its cover applies to, at the treaty's discount; None if simulated
    recoveries: dict[str, float]  # expected, by line
    stretches: tuple[Stretch, ...]  # each peril's claims in its cover, before any annual terms
    total_loss_chance: float = 0.0  # if simulated: of a year in which one loss takes its limit
    # With an index clause: its loss with that and without, before lower ranks' annual terms.
    clause: tuple[LayerLoss, LayerLoss] | None = None

    @property
    def clause_cost(self) -> float | None:
        """How much less the placed share is expected to pay because of its index clause."""
        return self.clause and self.treaty.share * (self.clause[1].mean - self.clause[0].mean)

    @property
    def chances(self) -> tuple[float, float]:
        """The chances of a year in which it pays, and of one in which it is used up.

        With no annual terms, it counts as used up when one loss takes its whole limit.
        """
        loss, cover = self.treaty.loss, self.treaty.loss.cover
        exact = self.claims is not None and not cover.aggregate_deductible
        entry = self._chance_above(cover.attachment) if exact else loss.entry_chance
        if cover.erodes:
            return entry, loss.exhaustion_chance
        # A claim that just reaches the top exhausts the layer, and capped claims sit exactly there.
        top = max((cover.priority + cover.limit) * (1 - 1e-9), cover.attachment)
        return entry, self._chance_above(top) if exact else self.total_loss_chance

    def _chance_above(self, claim: float) -> float:
        assert self.claims is not None
        return float(self.claims.chance_of_claim_above(floats(claim))) if claim < math.inf else 0.0
