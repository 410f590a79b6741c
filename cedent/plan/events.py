"""Perils that the same events hit."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from cedent.plan.lines import PerilPlan
from cedent.plan.losses import EventTable, StatedLosses, YearTable
from cedent.sections import Name, Section
from cedent.words import listed


class EventsPlan(Section):
    """Perils whose events are matched by their ids, so that a cover sees their sum."""

    members: Annotated[list[Name], Field(min_length=1)]


def _source(model: StatedLosses) -> str | None:
    """Name where a model's event ids come from. A stated distribution has none."""
    if isinstance(model.severity, EventTable | YearTable):
        return "an event table" if isinstance(model.severity, EventTable) else "a year table"
    return "claims" if model.severity is None or model.fits_count else None


def require_joinable(key: str, perils: Mapping[str, PerilPlan]) -> None:
    """Refuse perils, given by their names, whose events cannot be matched by their ids."""
    if len(perils) < 2:
        raise ValueError(
            f"{key}: events join two or more perils that are per event, and this names "
            f"{listed(perils)}. Add a member, or give it per = 'event'."
        )
    if why := obstacle(perils):
        raise ValueError(f"{key}: {why[0]}. {why[1]}")


def obstacle(perils: Mapping[str, PerilPlan]) -> tuple[str, str] | None:
    """Return why the events of these perils cannot be matched, and the mend, if they cannot."""
    if per_risk := [name for name, peril in perils.items() if not peril.per_event]:
        mend = "Give it per = 'event', or add a peril with per = 'event' for the claims of events."
        return f"{per_risk[0]} is per risk", mend
    if len({tuple((x.name, x.weight) for x in p.other_models) for p in perils.values()}) > 1:
        mend = "Give each the same names and weights, in the same order."
        return "they have unlike other_models", mend
    for models in zip(*((peril, *peril.other_models) for peril in perils.values()), strict=True):
        sources = dict(zip(perils, map(_source, models), strict=True))
        for (name, source), model in zip(sources.items(), models, strict=True):
            if source is None:
                mend = "Give it a table as its severity, or fit it from claims."
                return f"{name} has a stated distribution, which knows no event ids", mend
            if source != "claims" and model.frequency and model.frequency.mean:
                return f"{name} must keep its table's rates", "Remove its frequency.mean."
        if len(set(sources.values())) > 1:
            named = listed(f"{name} from {source}" for name, source in sources.items())
            return f"event ids cannot be matched between {named}", "Give all one kind of severity."
    return None
