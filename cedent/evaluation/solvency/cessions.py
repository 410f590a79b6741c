"""A programme's treaties as the standard formula sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cedent.treaties.contract import Contract


@dataclass(frozen=True, eq=False)
class Ceded:
    """A contract with its money, which is for 100 % of it, and the reinsurers who share it."""

    contract: Contract
    premium: float  # that its reinstatement premiums are multiples of
    ceded_premium: float  # before commission
    expected_loss: float
    lines: Mapping[str, float]  # each line's share of the premium
    panel: Mapping[str, float]

    def without(self, reinsurer: str) -> "Ceded":
        """Return the treaty with a reinsurer's share left unplaced."""
        if not (share := self.panel.get(reinsurer)):
            return self
        left = max(1 - share, 0.0) * self.contract.share
        return replace(self, contract=replace(self.contract, share=left))

    def placed_with(self, reinsurer: str) -> float:
        """Return the share of the whole treaty that this reinsurer has."""
        return self.contract.share * self.panel.get(reinsurer, 0.0)
