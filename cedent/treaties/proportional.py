"""What a surplus and a quota share leave of a line's claims."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from cedent.errors import PlanError
from cedent.losses.book import Peril
from cedent.losses.payout import Payout
from cedent.losses.profile import BandedSeverity, ProfileSeverity, RiskProfile, surplus_share
from cedent.losses.severity import Severity
from cedent.numerics import Floats, floats
from cedent.treaties.treaty import Proportional


def line_profile(perils: Sequence[Peril]) -> RiskProfile:
    """Return the risks that a surplus on these perils cedes."""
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
    """Return the largest sum insured of these perils: a surplus with that line cedes nothing."""
    sizes = [p.severity.sums_insured for p in perils if isinstance(p.severity, ProfileSeverity)]
    return float(np.concatenate((line_profile(perils).sums_insured, *sizes)).max())


def retained_share(perils: Sequence[Peril], line: float) -> float:
    """Return the share of the expected loss that a surplus with this line leaves."""
    return Cession(perils, line=line).retained_share


def line_keeping(perils: Sequence[Peril], share: float) -> float:
    """Find the surplus line that leaves this share of the expected loss."""
    largest = largest_sum_insured(perils)
    if share in (0, 1):
        return share * largest
    found = brentq(lambda x: retained_share(perils, x * largest) - share, 0, 1, xtol=1e-14)
    return float(found) * largest


class Cession:
    """A proportional treaty: a surplus of so many `lines`, then a quota share on what is left."""

    def __init__(
        self,
        perils: Sequence[Peril],
        share: float = 1.0,
        line: float = math.inf,
        lines: float = math.inf,
        placed: float = 1.0,
    ) -> None:
        self._placed = placed
        self._perils, self._share, self._line, self._lines = perils, share, line, lines
        # An event hits many risks, so it is shared as the total sum insured is.
        self._of_events = share
        if math.isfinite(line):
            self._of_events *= line_profile(perils).insured_share(line, lines)

    @classmethod
    def of(cls, perils: Sequence[Peril], treaty: Proportional | None) -> "Cession":
        """Return the cession of a treaty on these perils. With no treaty, nothing is ceded."""
        if treaty is None:
            return cls(perils)
        line, lines = treaty.surplus_line or math.inf, treaty.surplus_lines or math.inf
        return cls(perils, treaty.retained_share, line, lines, treaty.share)

    def shares(self, sums_insured: Floats | None) -> Floats:
        """Return the share kept of claims on these sums insured, or with None of an event."""
        if sums_insured is None or math.isinf(self._line):
            return self._in_part(floats(self._of_events))
        kept = self._share * surplus_share(sums_insured, self._line, self._lines)
        # A recorded claim of an event may name no sum insured.
        return self._in_part(floats(np.where(np.isnan(sums_insured), self._of_events, kept)))

    def _in_part(self, kept: Floats) -> Floats:
        return kept if self._placed == 1 else floats(1 - self._placed * (1 - kept))

    def _kept_of(self, severity: Severity) -> Floats:
        if isinstance(severity, ProfileSeverity | BandedSeverity):
            return self.shares(severity.sums_insured)
        return self.shares(None)

    def split(self, severity: Severity, limit: float = math.inf) -> tuple[Severity, Severity]:
        """Return the ceded share of a claim, and what is kept if at most `limit` is ceded."""
        kept = self._kept_of(severity)
        ceded = _scaled(severity, 1 - kept)
        if ceded.maximum <= limit:
            return ceded, _scaled(severity, kept)
        if not kept.ndim:
            return ceded, _left_by_limit(severity, float(kept), limit)
        bands = severity.in_bands() if isinstance(severity, ProfileSeverity) else severity
        assert isinstance(bands, BandedSeverity)
        pairs = zip(bands.parts, kept.tolist(), strict=True)
        return ceded, replace(bands, parts=tuple(_left_by_limit(*x, limit) for x in pairs))

    @property
    def is_surplus(self) -> bool:
        """Whether it cedes by sum insured, and not the same share of every risk."""
        return math.isfinite(self._line)

    @property
    def kept(self) -> list[Severity]:
        """What it leaves of each peril's claim, with no event limit."""
        return [self.split(peril.severity)[1] for peril in self._perils]

    @cached_property
    def retained_share(self) -> float:
        """The share of the gross expected loss that it leaves, and so of the premium."""
        if not self.is_surplus:
            return float(self.shares(None))
        kept = zip(self._perils, self.kept, strict=True)
        gross = sum(peril.mean for peril in self._perils)
        return sum(peril.frequency.mean * sizes.mean for peril, sizes in kept) / gross


def _scaled(severity: Severity, factors: Floats) -> Severity:
    if isinstance(severity, ProfileSeverity | BandedSeverity):
        return severity.scaled(factors)
    return severity.scaled(float(factors))


def _left_by_limit(severity: Severity, kept: float, limit: float) -> Severity:
    """Return the kept share of a claim, with all that the ceded share has beyond the limit."""
    if kept == 1:
        return severity
    return severity.paid(Payout(floats([0.0, limit / (1 - kept)]), floats([kept, 1.0])))
