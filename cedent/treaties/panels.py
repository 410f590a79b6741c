"""The reinsurers, and their shares of a treaty or a programme."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from cedent.sections import Name, NotNegative, Section, Share


class ReinsurerPlan(Section):
    """A reinsurer's credit quality, and what it owes on past claims."""

    credit_quality_step: Annotated[int, Field(ge=0, le=6)]
    recoverables: NotNegative | None = None  # by default what its treaties are expected to pay
    recognised: bool | None = None
    max_share: Share | None = None  # of any one treaty

    @property
    def is_recognised(self) -> bool:
        """Whether its treaties lower the requirement: below step 3, only if the plan says so."""
        return self.credit_quality_step <= 3 if self.recognised is None else self.recognised


def _within_whole(shares: dict[str, float]) -> dict[str, float]:
    if (total := math.fsum(shares.values())) > 1 + 1e-9:
        raise ValueError(f"its shares add up to {100 * total:.6g}%. Lower them to 100% at most.")
    return shares


# Each reinsurer's share of what is placed.
Panel = Annotated[dict[Name, Share], AfterValidator(_within_whole)]
