"""The price curve: the reinsurers' margin on any layer.

With v(x) the expected yearly number of claims above x, the margin on a layer is

    loading * its expected loss + risk_load * the integral of v(x)^power over the layer.

An integral adds up over layers, so cutting a layer in two gains nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from cedent.losses.annual.distribution import Distribution
from cedent.losses.book import Book, Peril
from cedent.losses.discrete import Discrete
from cedent.losses.draws import onto
from cedent.losses.profile import ProfileSeverity
from cedent.numerics import Floats, dot, floats
from cedent.plan.lines import CurveKeys
from cedent.treaties.cover import Cover
from cedent.treaties.layer_loss import in_cover
from cedent.treaties.scope import PerilKey
from cedent.treaties.treaty import Treaty

PriceBasis = Literal["quoted", "interpolated", "extrapolated", "assumed"]

_CELLS = 512
_MOST_JUMPS = 20_000  # of the largest amounts; further down, each is too small a step to matter
_GAUSS = floats([0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)])
_FAR = 1e9  # times the priority or the mean claim: from there on a tail is taken as a Pareto one
_STOP_LOSS_POINTS = 24


class Anchor(NamedTuple):
    """The claim rates within a layer that has a real premium, and its margin over the curve's."""

    highest: float
    lowest: float
    factor: float


def anchored(anchors: Sequence[Anchor], rates: Floats) -> Floats:
    """Return the factor on the margin at each claim rate. Of several, the cheapest counts."""
    factors = np.full(len(rates), math.inf)
    for highest, lowest, factor in anchors:
        inside = (rates <= highest * (1 + 1e-9)) & (rates >= lowest * (1 - 1e-9))
        factors[inside] = np.minimum(factors[inside], factor)
    return floats(np.where(np.isinf(factors), 1.0, factors))


@dataclass(frozen=True, eq=False)
class Stretch:
    """One peril's claims in a layer, before annual terms.

    Joined perils have one claim rate: each holds the events' sums, and bears its `share` of them.
    """

    peril: Peril
    cover: Cover
    share: float = 1.0

    @cached_property
    def expected_loss(self) -> float:
        """Its expected yearly loss in the layer."""
        return self.share * in_cover(Book((self.peril,)), self.cover).mean

    @property
    def _top(self) -> float:
        return min(self.cover.priority + self.cover.limit, self.peril.severity.maximum)

    @property
    def width(self) -> float:
        """As much of the limit as a claim can reach."""
        return max(self._top - self.cover.priority, 0.0)

    @property
    def claim_rates(self) -> tuple[float, float]:
        """The yearly number of claims that enter the layer, and of those that go through it."""
        through = 0.0 if math.isinf(self._top) else self._rate(self._top * (1 - 1e-9))
        return self._rate(self.cover.attachment), through

    def _rate(self, claim: float) -> float:
        return self.peril.frequency.mean * self.peril.severity.survival(claim)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The weights of a quadrature over the layer, and the log claim rates at its points."""
        sizes, start, end = self.peril.severity, self.cover.priority, self._top
        if math.isinf(end):
            end = _FAR * max(start, sizes.mean)
        if end <= start:
            return floats([]), floats([])
        jumps = [floats([*sizes.periods, self.cover.attachment])]
        jumps += [sizes.amounts[-_MOST_JUMPS:]] if isinstance(sizes, Discrete) else []
        jumps += [sizes.scales * sizes.tops] if isinstance(sizes, ProfileSeverity) else []
        grid = np.geomspace(start or 1e-6 * min(sizes.mean or end, end), end, _CELLS)
        edges = np.unique(np.clip(np.concatenate(([start], grid, *jumps)), start, end))
        widths = np.diff(edges)
        points = np.maximum(edges[:-1, None] + widths[:, None] * _GAUSS, self.cover.attachment)
        rates = self.peril.frequency.mean * sizes.limited(points.ravel()).survival
        return np.repeat(widths / 2, 2)[rates > 0], np.log(rates[rates > 0])

    def losses_at(self, log_rates: Floats) -> Floats:
        """Spread its expected loss over these rising claim rates, by where it falls."""
        widths, own = self._nodes
        return self.share * onto(log_rates, own, widths * np.exp(own))

    def integral(self, power: float, anchors: Sequence[Anchor] = ()) -> float:
        """Return the integral of v^power over the layer, weighted by any anchors.

        It may be infinite.
        """
        widths, log_rates = self._nodes
        widths = widths * anchored(anchors, np.exp(log_rates)) if anchors else widths
        total = dot(widths, np.exp(power * log_rates))  # several times as fast as a power
        if math.isinf(self._top):
            far = _FAR * max(self.cover.priority, self.peril.severity.mean)
            here, further = self._rate(far), self._rate(2 * far)
            decay = power * (math.log2(here / further) if further else 1e9)
            total += far * here**power / (decay - 1) if decay > 1.001 else math.inf
        return self.share * total


def stretches_of(claims: Book, cover: Cover) -> tuple[Stretch, ...]:
    """Return the stretch of each peril that a cover sees."""
    found = [Stretch(peril.singly(), cover) for peril in claims.perils]
    for group in claims.joined:
        own = claims.subset(group)
        sums, parts = own.by_event().perils[0].severity, in_cover(own, cover)
        for i, part in zip(group, parts.perils, strict=True):
            share = part.mean / parts.mean if parts.mean else 1 / len(group)
            found[i] = Stretch(part.with_severity(sums), cover, share)
    return tuple(found)


def towers_of(treaty: Treaty, stretches: Sequence[Stretch]) -> dict[PerilKey, Stretch]:
    """Return a layer's stretches by the towers whose curves price them."""
    keys = (treaty.scope.tower_of((x.peril.line, x.peril.name)) for x in stretches)
    return {key: x for key, x in zip(keys, stretches, strict=True) if key}


@dataclass(frozen=True)
class PriceCurve:
    """What cover on one peril costs. With no `risk_load` it is Schmitter's flat loading."""

    loading: float
    risk_load: float = 0.0
    power: float = 0.5
    min_rate_on_line: float = 0.0
    # Of a fitted curve: the highest and the lowest claim rate within the layers of its evidence.
    evidence_rates: tuple[float, float] | None = None
    # They take it through the real premiums, or a dear layer would be cheap once it is moved.
    anchors: tuple[Anchor, ...] = ()

    @classmethod
    def stated(cls, keys: CurveKeys) -> "PriceCurve":
        """Return the curve that an offer's keys state, with no fit to any premium."""
        return cls(keys.loading, keys.risk_load, keys.power, keys.min_rate_on_line)

    def scaled(self, factor: float) -> "PriceCurve":
        """Return the curve with every margin multiplied by this factor."""
        return replace(self, loading=self.loading * factor, risk_load=self.risk_load * factor)

    def loading_in(self, stretch: Stretch) -> float:
        """Return the loading on this layer's expected loss."""
        if not self.anchors or not (whole := stretch.integral(1.0)):
            return self.loading
        return self.loading * stretch.integral(1.0, self.anchors) / whole

    def risk_charge(self, stretch: Stretch, paid_share: float = 1.0) -> float:
        """Return the margin's term in `risk_load`. Annual terms leave `paid_share` of the loss."""
        if not self.risk_load or paid_share <= 0:
            return 0.0
        integral = stretch.integral(self.power, self.anchors)
        return float(self.risk_load * integral * paid_share**self.power)

    def stop_loss_charge(self, claims: Distribution, cover: Cover) -> float:
        """Return that term for a stop loss, where v(x) is the chance of a year above x."""
        if not self.risk_load or math.isinf(cover.annual_limit):
            return math.inf if self.risk_load else 0.0
        nodes, weights = np.polynomial.legendre.leggauss(_STOP_LOSS_POINTS)
        losses = cover.aggregate_deductible + cover.annual_limit * (nodes + 1) / 2
        chances = floats([claims.exceedance(x) for x in losses.tolist()])
        mean = float(weights @ np.where(chances > 0, chances**self.power, 0.0)) / 2
        return self.risk_load * mean * cover.annual_limit

    def basis(self, stretch: Stretch) -> PriceBasis:
        """Say whether the curve is assumed, or else whether its evidence spans this layer."""
        if self.evidence_rates is None:
            return "assumed"
        (highest, lowest), (entering, through) = self.evidence_rates, stretch.claim_rates
        inside = entering <= highest * (1 + 1e-6) and through >= lowest * (1 - 1e-6)
        return "interpolated" if inside else "extrapolated"
