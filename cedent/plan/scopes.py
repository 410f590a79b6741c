"""What a treaty covers, by where the plan writes it."""

from collections.abc import Mapping

from cedent.errors import PlanError
from cedent.plan.lines import NO_CLAIMS, PerilPlan, peril_label
from cedent.treaties.scope import Basis, Per, PerilKey, Scope
from cedent.treaties.treaty import Layer


def layer_scope(layer: Layer, line: str | None, perils: Mapping[PerilKey, PerilPlan]) -> Scope:
    """Return the scope of a layer on these perils. One per risk skips those with no claims."""
    if layer.per == "risk":
        perils = {key: x for key, x in perils.items() if x.has_claims} or perils
    per: dict[PerilKey, Per] = {
        key: layer.per or ("event" if x.per_event else "risk") for key, x in perils.items()
    }
    bases = set(per.values())
    basis: Basis = "risk or event" if len(bases) > 1 else next(iter(bases), "risk")
    towers: dict[PerilKey, PerilKey | None] = {k: x.tower(k, per[k]) for k, x in perils.items()}
    # Perils that have events mainly, or cover on them on offer, decide the price of an event layer.
    idle = [k for k, x in perils.items() if per[k] == "event" and not (x.per_event or x.cat_xl)]
    towers |= dict.fromkeys(idle if len(idle) < len(perils) else ())
    return Scope(
        line,
        tuple(perils),
        basis,
        tuple(key for key in per if per[key] == "event" and basis != "event"),
        tuple((key, tower) for key, tower in towers.items() if tower != key),
    )


def require_basis(key: str, layer: Layer, perils: Mapping[PerilKey, PerilPlan]) -> None:
    """Refuse a layer whose terms do not suit its basis, or whose basis does not suit its perils."""
    scope = layer_scope(layer, None, perils)
    bare = [name for name, x in perils.items() if not x.has_claims]
    named = [x for x in bare if {peril_label(*x), ".".join(x)} & {*(layer.members or ())}]
    if layer.per == "risk" and (named or len(bare) == len(perils)):
        raise PlanError(
            f"{key}.per: it is per risk on {peril_label(*(named or bare)[0])}, but {NO_CLAIMS}"
        )
    if layer.event_limit and scope.basis != "risk":
        raise PlanError(
            f'{key}.event_limit: is for a layer per risk. Add per = "risk", or remove it: a layer '
            "per event pays no more than its limit."
        )
    if layer.min_risks and scope.basis != "event":
        raise PlanError(
            f'{key}.min_risks: is for a layer per event. Add per = "event", or remove it.'
        )
