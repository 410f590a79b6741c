"""All that only the user can know, asked in one message."""

from collections.abc import Iterable

from cedent.errors import Notice, PlanError, Question
from cedent.plan import Plan


def require_answers(plan: Plan, notices: Iterable[Notice]) -> None:
    """Refuse a plan that leaves any of the questions among these notices open."""
    found = [x for x in notices if isinstance(x, Question) and x.confirm not in plan.confirmed]
    if found:
        raise PlanError("\n".join(f"{x.message} {x.mend} {x.confirm}" for x in found))
