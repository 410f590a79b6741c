"""What the solvency ratio needs and cedent cannot know, so that the plan must state it."""

from collections.abc import Collection, Iterator

from cedent.notices import Question
from cedent.plan import Plan
from cedent.plan.lines import peril_key, peril_label
from cedent.plan.solvency import ACCEPTED, NATURAL
from cedent.treaties.scope import PerilKey


def solvency_questions(plan: Plan, by_event: Collection[PerilKey]) -> Iterator[Question]:
    """Ask for market risk, the reserves and the scenarios that the plan leaves out.

    `by_event` are the perils that are modelled as events.
    """
    if (keys := plan.solvency) is None:
        return
    if keys.market is None:
        yield Question("solvency_unstated.market", "solvency.market")
    for name, line in keys.lines.items():
        if line.reserves is None:
            yield Question("solvency_unstated.reserves", f"solvency.lines.{name}.reserves")
    hit = {name: plan.members([x.peril for x in parts]) for name, parts in keys.parts.items()}
    accepted = [name for name, line in keys.lines.items() if line.segment == ACCEPTED]
    for name in (x for x in accepted if x not in dict(hit.get(ACCEPTED, ()))):
        peril = peril_label(name, next(iter(plan.lines[name].all_perils)))
        yield Question("solvency_unstated.accepted", f"solvency.lines.{name}.segment", peril=peril)
    for key in by_event:
        if key[0] not in accepted and not any(key in x for x in hit.values()):
            yield Question(
                "solvency_unstated.scenario", "solvency.scenarios", peril=peril_label(*key)
            )
    for name in (name for name in keys.parts if name in (*NATURAL, ACCEPTED)):
        for key in plan.members([x.peril for x in keys.parts[name] if x.loss]):
            if key not in by_event:
                yield Question(
                    "solvency_unstated.per_risk",
                    f"solvency.scenarios.{name}",
                    peril=peril_label(*key),
                    key=peril_key(*key),
                )
