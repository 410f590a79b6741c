"""What a surplus and a quota share leave of a line's claims."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from cedent.errors import PlanError
from cedent.losses.book import Peril
from cedent.losses.profile import ProfileSeverity, RiskProfile, surplus_share
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats
from cedent.plan.programmes import LineTermsPlan


def line_profile(perils: Sequence[Peril]) -> RiskProfile:
    """The risks that a surplus on these perils cedes."""
    single = [p for p in perils if not (p.per_event or p.attritional)]
    curves = [p.severity for p in single if isinstance(p.severity, ProfileSeverity)]
    if not curves or len(curves) < len(single):
        raise PlanError(
            "a surplus cedes by sum insured, so every per-risk peril needs an exposure curve. "
            "State a severity of the kind 'exposure_curve', fit one with fit.curve = 'mbbefd', "
            "or take a quota share instead."
        )
    return curves[0].profile


def largest_sum_insured(perils: Sequence[Peril]) -> float:
    sizes = [p.severity.sums_insured for p in perils if isinstance(p.severity, ProfileSeverity)]
    return float(np.concatenate((line_profile(perils).sums_insured, *sizes)).max())


def retained_share(perils: Sequence[Peril], line: float) -> float:
    """The share of the expected loss that a surplus with this line leaves."""
    kept = zip(perils, Cession(perils, line=line).kept, strict=True)
    return sum(p.frequency.mean * sizes.mean for p, sizes in kept) / sum(p.mean for p in perils)


def line_keeping(perils: Sequence[Peril], share: float) -> float:
    """The surplus line that leaves this share of the expected loss."""
    largest = largest_sum_insured(perils)
    if share in (0, 1):
        return share * largest
    found = brentq(lambda x: retained_share(perils, x * largest) - share, 0, 1, xtol=1e-14)
    return float(found) * largest


class Cession:
    """First the surplus of so many `lines`, then the quota share on what is left."""

    def __init__(
        self,
        perils: Sequence[Peril],
        share: float = 1.0,
        line: float = math.inf,
        lines: float = math.inf,
    ) -> None:
        self._perils, self._share, self._line, self._lines = perils, share, line, lines
        # An event hits many risks, so it is shared as the total sum insured is.
        self._of_events = share
        if math.isfinite(line):
            self._of_events *= line_profile(perils).insured_share(line, lines)

    @classmethod
    def of(cls, perils: Sequence[Peril], terms: LineTermsPlan, discount: float) -> "Cession":
        line = (terms.surplus_line or math.inf) * discount
        return cls(perils, terms.retained_share, line, terms.surplus_lines or math.inf)

    def shares(self, sums_insured: Floats | None) -> Floats:
        """What is kept of claims on these sums insured, or with None of an event."""
        if sums_insured is None or math.isinf(self._line):
            return floats(self._of_events)
        return self._share * surplus_share(sums_insured, self._line, self._lines)

    def _part(self, severity: Severity, ceded: bool) -> Severity:
        if isinstance(severity, ProfileSeverity):
            shares = self.shares(severity.sums_insured)
            return severity.scaled(1 - shares if ceded else shares)
        return severity.scaled(1 - self._of_events if ceded else self._of_events)

    @property
    def kept(self) -> list[Severity]:
        return [self._part(peril.severity, ceded=False) for peril in self._perils]

    @property
    def ceded(self) -> list[Severity]:
        return [self._part(peril.severity, ceded=True) for peril in self._perils]
