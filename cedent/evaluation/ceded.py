"""An evaluated programme's treaties, with their premiums by line and their reinsurers."""

from collections.abc import Mapping, Sequence
from typing import Any

from cedent.evaluation.placed import Placed
from cedent.evaluation.priced import Treaty
from cedent.evaluation.solvency.cessions import Ceded
from cedent.losses.account import Account
from cedent.plan import Plan
from cedent.plan.load import tables_of
from cedent.plan.programmes import IN_FORCE, ProgrammePlan
from cedent.treaties.contract import Contract


def panel_of(plan: Plan, terms: ProgrammePlan) -> Mapping[str, float]:
    """Return a programme's panel. One that cedent computes is taken to be placed as today's is."""
    present = plan.programmes.get(IN_FORCE, terms)
    return (present.panel if terms.panel is None else terms.panel) or {}


def written(plan: Plan, terms: ProgrammePlan) -> dict[str, Any]:
    """Return a programme as keys that give each treaty the same panel when they are read again."""
    keys: dict[str, Any] = tables_of(terms)
    keys.pop("panel", None)
    if not plan.reinsurers:
        return keys
    panel = dict(panel_of(plan, terms))
    # A panel on a line would pass from its proportional treaty to the covers that state none.
    for own in (own for own in keys.get("lines", {}).values() if "panel" in own):
        for cover in (*own.get("layers", ()), *filter(None, [own.get("stop_loss")])):
            cover.setdefault("panel", panel)
    return {"panel": panel} | keys


def ceded_treaties(
    account: Account,
    contracts: Mapping[Treaty, Contract],
    shared: Sequence[Placed],
    panel: Mapping[str, float],
) -> dict[Treaty, Ceded]:
    """Describe each treaty.

    Lines share a layer's premium by their recoveries, and a stop loss's by their income.
    """
    recoveries, found = {x.treaty: x.recoveries for x in shared}, {}
    for treaty, contract in contracts.items():
        lines = {account.line_of[i].name: account.line_of[i].income or 1.0 for i in contract.perils}
        lines = recoveries[treaty] if any(recoveries.get(treaty, {}).values()) else lines
        found[treaty] = Ceded(
            contract,
            treaty.premium,
            treaty.ceded_premium,
            treaty.loss.mean,
            {name: weight / sum(lines.values()) for name, weight in lines.items()},
            panel if contract.terms.panel is None else contract.terms.panel,
        )
    return found
