"""The prices of all cover on offer, as stated or as fitted to quotes and expiring terms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cedent.evaluation.prices.curve import PriceCurve
from cedent.plan import Plan
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Proportional


@dataclass(frozen=True)
class ProportionalPrice:
    """What a line's proportional cover costs, as a loading after commission and clauses."""

    loading: float
    # The quoted or expiring treaty on whose terms it is on offer, and where that stands.
    treaty: Proportional | None = None
    source: str = ""
    ceded_share: float = 0.0  # of that treaty
    is_assumed: bool = False  # nobody gave these terms

    def terms_for(self, ceded_share: float) -> dict[str, Any]:
        """Return the terms for a treaty of this size. An event limit grows and shrinks with it."""
        terms = self.terms
        if not math.isclose(ceded_share, self.ceded_share):
            if "event_limit" in terms:
                scaled = terms["event_limit"] * ceded_share / self.ceded_share
                terms["event_limit"] = float(f"{scaled:.3g}")
            if terms.keys() & {"commission", "sliding_commission"}:
                terms["assumed"] = True  # nobody has given them for this share
        return terms

    @property
    def terms(self) -> dict[str, Any]:
        """The treaty's keys, but for its size and its rank."""
        stated = self.treaty.stated if self.treaty else {}
        own = ("retained_share", "surplus_line", "share", "inuring")
        return {key: value for key, value in stated.items() if key not in own}


@dataclass(frozen=True)
class Prices:
    """One set of prices for the optimum, the search and every evaluated programme."""

    xl: Mapping[PerilKey, PriceCurve] = field(default_factory=dict)  # by tower
    proportional: Mapping[str, ProportionalPrice] = field(default_factory=dict)
    stop_loss: Mapping[str | None, PriceCurve] = field(default_factory=dict)  # None: the account
    # Where the evidence leaves hardly any margin, cover is on offer only from and to these amounts.
    disputed: Mapping[PerilKey, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def stated(cls, plan: Plan) -> "Prices":
        """Collect the prices that the plan's offers state."""
        lines, account = plan.lines, plan.market.stop_loss
        stop_losses = [(None, account), *((name, line.stop_loss) for name, line in lines.items())]
        return cls(
            {tower: PriceCurve.stated(x) for tower, x in plan.xl_on_offer.items()},
            {
                k: ProportionalPrice(x.proportional.loading)
                for k, x in lines.items()
                if x.proportional
            },
            {name: PriceCurve.stated(x) for name, x in stop_losses if x},
        )

    def scaled(self, factor: float) -> "Prices":
        """Multiply every margin by this factor, but for those that a commission sets."""
        proportional = {
            name: x
            if x.treaty and x.treaty.loading is None
            else replace(x, loading=x.loading * factor)
            for name, x in self.proportional.items()
        }
        return replace(
            self,
            xl={key: curve.scaled(factor) for key, curve in self.xl.items()},
            proportional=proportional,
            stop_loss={key: curve.scaled(factor) for key, curve in self.stop_loss.items()},
        )
