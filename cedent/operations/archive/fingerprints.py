"""What a run depends on, in a form that shows when any of it has changed."""

import json
from dataclasses import dataclass
from typing import Any

from cedent.data.tables import Tables
from cedent.digests import code_version, digest, recorded
from cedent.plan import Plan
from cedent.plan.plan import OPERATIONS


@dataclass(frozen=True)
class Snapshot:
    """A plan as it was run, with the files that it names. It holds no URL and no credential."""

    values: dict[str, Any]
    files: dict[str, bytes]  # by the names that stand for them in `values`

    @classmethod
    def of(cls, plan: Plan) -> "Snapshot":
        """Record the keys of a plan that bear on a figure, and the files that they name."""
        contents: dict[str, bytes] = {}
        stated = plan.given(key for key in Plan.model_fields if key not in (*OPERATIONS, "data"))
        values = {key: recorded(getattr(plan, key), contents) for key in stated}
        if plan.data and (window := plan.data.given(["first_year", "last_year"])):
            values["data"] = {key: getattr(plan.data, key) for key in window}
        return cls(values, contents)

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever the recorded plan does."""
        return digest(json.dumps(self.values).encode())


def inputs_of(plan: Snapshot, tables: Tables | None) -> tuple[str, str, str]:
    """Return the digests of plan, data and code. Runs that share them have equal results."""
    return plan.fingerprint, tables.fingerprint if tables else "", code_version()
