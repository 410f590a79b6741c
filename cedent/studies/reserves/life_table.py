"""A life table at a rate of interest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cedent.errors import ModelError
from cedent.numerics import Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Arrays go by age from `first_age`. Those who outlive the table die within the next year."""

    first_age: int
    rates: Floats
    interest: float

    @property
    def last_age(self) -> int:
        """The greatest age for which the table has a rate."""
        return self.first_age + len(self.rates) - 1

    @cached_property
    def living(self) -> Floats:
        """The share of lives that reach each age."""
        return floats(np.cumprod([1.0, *(1 - self.rates), 0.0]))

    @cached_property
    def discounted(self) -> Floats:
        """The commutation numbers D."""
        return floats(self.living / (1 + self.interest) ** np.arange(len(self.living)))

    @cached_property
    def summed(self) -> Floats:
        """The commutation numbers N."""
        return floats(self.discounted[::-1].cumsum()[::-1])

    def place(self, ages: Ints | int) -> Ints:
        """Return the rows of these ages, or refuse an age at which the table has no lives."""
        places = np.asarray(ages, dtype=np.int64) - self.first_age
        alive = int(np.count_nonzero(self.living)) - 1
        if places.min() < 0 or places.max() > alive:
            needed = places.min() if places.min() < 0 else places.max()
            raise ModelError(
                f"the age {needed + self.first_age} is needed, but the life table has lives from "
                f"{self.first_age} to {self.first_age + alive}. Extend it, or narrow the ages."
            )
        return places

    def annuity(self, age: Ints, years: Ints) -> Floats:
        """Paid in advance for so many years."""
        start = self.place(age)
        return floats(
            (self.summed[start] - self.summed[self.place(age + years)]) / self.discounted[start]
        )

    def net_premium(self, age: Ints, term: Ints) -> Floats:
        """Return the yearly net premium of an endowment of 1."""
        return 1 / self.annuity(age, term) - self.interest / (1 + self.interest)

    def reserve(self, age: Ints, term: Ints, duration: int) -> Floats:
        """Past the term the annuity to come is negative: section 324's extrapolation."""
        return 1 - self.annuity(age + duration, term - duration) / self.annuity(age, term)
