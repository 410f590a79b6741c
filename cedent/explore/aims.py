"""The target as the page's form holds it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import pydantic

from cedent.explore.entries import Entries, EntryError
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.plan.target import MEASURED_KINDS

MEASURES = {"variance": "Variance", "var": "Capital at risk", "tvar": "Tail risk"}


class AimKind(NamedTuple):
    """A kind of target: its words, its key in the plan, and what its value is."""

    label: str
    key: str
    value: Literal["amount", "share", "number"] | None

    @property
    def is_measured(self) -> bool:
        """Whether this kind of target also takes a measure of risk."""
        return self.key in MEASURED_KINDS


_KINDS = {
    "budget": AimKind("Least risk for a price of", "budget", "amount"),
    "cost_of_capital": AimKind("Cost of capital of", "cost_of_capital", "share"),
    "standard_deviation": AimKind("Standard deviation of", "standard_deviation", "amount"),
    "shortfall_probability": AimKind("Shortfall probability of", "shortfall_probability", "share"),
    "chebyshev_bound": AimKind("Chebyshev bound of", "chebyshev_bound", "share"),
    "w": AimKind("Price of variance, w, of", "w", "number"),
    "price": AimKind("Least risk for the price in force", "match", None),
    "risk": AimKind("Lowest price for the risk in force", "match", None),
}


class Aim(pydantic.BaseModel, extra="forbid"):
    """The entries for a target."""

    kind: str = "budget"
    value: str = ""
    measure: Literal["variance", "var", "tvar"] = "tvar"


def kinds_for(plan: Plan) -> Mapping[str, AimKind]:
    """Return the kinds of target that this plan has the figures for."""
    lacking = [] if IN_FORCE in plan.programmes else ["match"]
    lacking += [] if plan.capital or plan.assets else ["shortfall_probability", "chebyshev_bound"]
    return {name: kind for name, kind in _KINDS.items() if kind.key not in lacking}


def aim_of(plan: Plan, entries: Entries) -> Aim:
    """Return the plan's own target as entries. An anchor has no form, and leaves them empty."""
    if (target := plan.target) is None or target.anchor:
        return Aim()
    name = target.match or target.kind
    kind, value = _KINDS[name], getattr(target, target.kind)
    return Aim(
        kind=name,
        value=entries.written(kind.value, value) if kind.value else "",
        measure=target.tail or ("variance" if kind.is_measured else "tvar"),
    )


def read_aim(aim: Aim, plan: Plan, entries: Entries) -> tuple[dict[str, Any], str]:
    """Return the keys of [target] for these entries, and the target in words."""
    if (kind := kinds_for(plan).get(aim.kind)) is None:
        raise EntryError("This plan cannot have that target. Choose another.")
    target: dict[str, Any] = {kind.key: aim.kind}
    words = kind.label[0].lower() + kind.label[1:]
    if kind.value is not None:
        value = target[kind.key] = getattr(entries, kind.value)(aim.value)
        if value == 0 and kind.key != "budget":
            raise EntryError("This must be above 0.")
        if value == 1 and kind.value == "share":
            raise EntryError("This must be below 100 %.")
        words += f" {entries.written(kind.value, value)}"
    if kind.is_measured:
        target["measure"] = aim.measure
        words += f" ({MEASURES[aim.measure].lower()})"
    return target, words
