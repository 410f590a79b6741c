"""The endowments that a tariff allows, by entry age and term, and their auxiliary numbers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cedent.errors import PlanError
from cedent.numerics import Floats, Ints, floats
from cedent.plan.reserves import ReservePlan
from cedent.studies.reserves.life_table import LifeTable


@dataclass(frozen=True, eq=False)
class Cells:
    """Every combination of entry age and term that a policy can have."""

    table: LifeTable
    age: Ints
    term: Ints
    makeham_c: float

    @classmethod
    def in_force(cls, plan: ReservePlan, table: LifeTable, duration: int) -> "Cells":
        """Return the cells that the tariff allows and that last at least this long."""
        (youngest, oldest), (shortest, longest) = plan.entry_ages, plan.terms
        age, term = np.mgrid[youngest : oldest + 1, max(shortest, duration) : longest + 1]
        allowed = age + term <= (plan.max_end_age or np.inf)
        if not allowed.any():
            raise PlanError(
                f"no policy within entry_ages, terms and max_end_age lasts {duration} years. "
                "Widen them."
            )
        return cls(table, age[allowed], term[allowed], plan.makeham_c)

    def reserve(self, duration: int) -> Floats:
        """Return each cell's net reserve at this duration, per unit of sum insured."""
        return self.table.reserve(self.age, self.term, duration)

    def numbers(self, names: Iterable[str]) -> Floats:
        """Return a row for each auxiliary number, per unit of sum insured."""
        age, term, c, v = self.age, self.term, self.makeham_c, 1 / (1 + self.table.interest)
        premium, annuity = self.table.net_premium(age, term), self.table.annuity(age, term)
        known = {
            "sum_insured": np.ones(len(age)),
            "net_premium": premium,
            "gross_premium": 1.1 / 0.95 * (premium + 0.04 / annuity + 0.002),  # section 325
            "c_to_end_age": c ** (age + term),
            "c_to_entry_age": c**age,
            "premium_c_to_entry_age": premium * c**age,
            "annuity": annuity,
            "v_to_end_age": v ** (age + term),
            "v_to_term": v**term,
        }
        return floats(
            [known[x] if x in known else self.reserve(int(x.split("_")[-1])) for x in names]
        )
