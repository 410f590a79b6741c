"""What differs between two plans, by the keys that `--set` takes."""

import json
from collections.abc import Iterator
from typing import Any

from cedent.plan.keys import flattened
from cedent.results.runs import PlanChange


def _texts(values: dict[str, Any]) -> dict[str, str]:
    texts = ((key, json.dumps(x, ensure_ascii=False)) for key, x in flattened(values))
    return {key: text.removesuffix(".0") for key, text in texts}


def plan_changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[PlanChange]:
    """Yield the keys whose values differ between the tables of two plans."""
    old, new = _texts(before), _texts(after)
    for key in new | old:
        if old.get(key) != new.get(key):
            yield PlanChange(key=key, before=old.get(key), after=new.get(key))
