"""What the distribution of an annual loss offers, whether it is exact or simulated."""

import math
from typing import NamedTuple, Protocol


class Estimate(NamedTuple):
    """A figure with its standard error of simulation, which is zero if it is not simulated."""

    value: float
    standard_error: float


class Distribution(Protocol):
    """The distribution of an annual loss S. `AnnualLoss` and `SimulatedLoss` are the two kinds."""

    @property
    def mean(self) -> float:
        """The expected annual loss."""

    @property
    def variance(self) -> float:
        """The variance of the annual loss; infinite if it has none."""

    @property
    def error(self) -> float:
        """The largest relative error of a grid in the figures read so far."""

    @property
    def longest_period(self) -> float:
        """The longest return period whose loss it can tell."""

    def value_at_risk(self, level: float, cap: float = math.inf, deductible: float = 0.0) -> float:
        """Return the least x with P((min(S, cap) - deductible)+ <= x) >= level."""

    def tail_value_at_risk(
        self, level: float, cap: float = math.inf, deductible: float = 0.0
    ) -> float:
        """Return the mean of (min(S, cap) - deductible)+ over the worst 1 - level of all years."""

    def exceedance(self, x: float) -> float:
        """Return P(S > x)."""

    def chance_of_reaching(self, x: float) -> float:
        """Return P(S >= x), for x above zero."""

    def stop_loss(self, retention: float, scale: float = 0.0) -> float:
        """Return E[(S - retention)+], with an error that is small against it or `scale`."""

    def shortfall(self, x: float) -> float:
        """Return E[(x - S)+]."""

    def layer_mean(self, start: float, length: float, scale: float = 0.0) -> float:
        """Return E[min((S - start)+, length)]."""

    def layer_variance(self, start: float, length: float) -> float:
        """Return the variance of min((S - start)+, length)."""

    def quantile_estimate(self, level: float) -> Estimate:
        """Return the value at risk, with the standard error of any simulation."""

    def tail_estimate(self, level: float) -> Estimate:
        """Return the tail value at risk, with the standard error of any simulation."""

    def exceedance_estimate(self, x: float) -> Estimate:
        """Return P(S > x), with the standard error of any simulation."""
