"""Property claims: a damage ratio on the sums insured of a risk profile."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cedent.losses.payout import Payout
from cedent.losses.severity import Limited, Severity
from cedent.numerics import Floats, floats

MOST_BANDS = 200


def surplus_share(sum_insured: Floats, line: float, lines: float = math.inf) -> Floats:
    """Return the share of a risk that a surplus leaves: one line, and all above its capacity."""
    capacity = math.inf if math.isinf(lines) else lines * line
    return floats(1 - np.clip(sum_insured - line, 0.0, capacity) / sum_insured)


@dataclass(frozen=True, eq=False)
class RiskProfile:
    """Bands of like risks, by rising sum insured."""

    sums_insured: Floats  # of one risk
    loss_shares: Floats  # of the expected loss
    insured_shares: Floats  # of the total sum insured

    @classmethod
    def single(cls, sum_insured: float) -> "RiskProfile":
        """Return a profile in which all risks have this sum insured."""
        return cls(floats([sum_insured]), floats([1.0]), floats([1.0]))

    @classmethod
    def of_rows(cls, sum_insured: Floats, risks: Floats, loss_weight: Floats) -> "RiskProfile":
        """Return the profile of portfolio rows, each with the total sum insured of its risks.

        `loss_weight` is in proportion to each row's expected loss. More than `MOST_BANDS` sizes of
        risk are joined into bands.
        """
        size = sum_insured / risks
        order = np.lexsort((sum_insured, loss_weight, size))
        size, total, weight = size[order], sum_insured[order], loss_weight[order]
        distinct, band = np.unique(size, return_inverse=True)
        if len(distinct) > MOST_BANDS:
            # The largest risk keeps a band of its own: it sets the largest claim.
            position = np.log(size / size[0]) / math.log(size[-1] / size[0])
            band = np.unique(np.floor(position * (MOST_BANDS - 1)), return_inverse=True)[1]
        loss, insured = np.bincount(band, weight), np.bincount(band, total)
        if len(distinct) > MOST_BANDS:
            # Weighting by expected loss keeps the mean and the variance of the gross loss.
            weight = np.where(loss[band] > 0, weight, 1.0)
            distinct = np.bincount(band, weight * size) / np.bincount(band, weight)
        return cls(distinct, loss / loss.sum(), insured / insured.sum())

    def scaled(self, factor: float) -> "RiskProfile":
        """Return the profile with every sum insured multiplied by this factor."""
        return replace(self, sums_insured=self.sums_insured * factor)

    def insured_share(self, line: float, lines: float = math.inf) -> float:
        """Return the share of the total sum insured that a surplus of so many `lines` leaves."""
        return float(self.insured_shares @ surplus_share(self.sums_insured, line, lines))


@dataclass(frozen=True, eq=False)
class ProfileSeverity(Severity):
    """The size of a property claim: a damage ratio on one of the bands of a risk profile.

    In band i, which has the probability weights[i], the claim is scales[i] * min(ratio, tops[i]).
    """

    ratio: Severity
    profile: RiskProfile
    sums_insured: Floats
    weights: Floats
    scales: Floats
    tops: Floats

    @classmethod
    def over(cls, ratio: Severity, profile: RiskProfile) -> "ProfileSeverity":
        """Return the gross claim size under which each band has its share of the expected loss."""
        present = profile.loss_shares > 0
        sizes = profile.sums_insured[present]
        claims = profile.loss_shares[present] / sizes
        tops = np.full_like(sizes, ratio.maximum)
        return cls(ratio, profile, sizes, claims / claims.sum(), sizes, tops)

    @cached_property
    def whole(self) -> Limited:
        """The damage ratio's moments in each band."""
        return self.ratio.limited(self.tops)

    def limited(self, d: Floats) -> Limited:
        flat = d.ravel()
        order = np.argsort(flat, kind="stable")
        rising = flat[order]
        inside = rising.searchsorted(self.scales * self.tops)
        sums = np.zeros((3, len(flat) + 1))
        # Beyond its largest claim a band adds a constant, so only the limits below it cost time.
        np.add.at(sums[0], inside, self.weights * self.scales * self.whole.mean)
        np.add.at(sums[1], inside, self.weights * self.scales**2 * self.whole.second)
        sums = sums.cumsum(axis=1)[:, :-1]
        for bands in np.array_split(np.arange(len(inside)), 1 + inside.sum() // 200_000):
            band = np.repeat(bands, inside[bands])
            first = np.repeat(inside[bands].cumsum() - inside[bands], inside[bands])
            point, scale = np.arange(len(band)) - first, self.scales[band]
            seen, weight = self.ratio.limited(rising[point] / scale), self.weights[band]
            for row, terms in enumerate((scale * seen.mean, scale**2 * seen.second, seen.survival)):
                sums[row] += np.bincount(point, weight * terms, minlength=len(flat))
        result = np.empty_like(sums)
        result[:, order] = sums
        return Limited(*result.reshape(3, *d.shape))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return (
            float(self.weights @ (self.scales * self.whole.mean)),
            float(self.weights @ (self.scales**2 * self.whole.second)),
        )

    @cached_property
    def maximum(self) -> float:
        return float((self.scales * self.tops).max())

    def capped(self, cap: float) -> "ProfileSeverity":
        with np.errstate(divide="ignore", invalid="ignore"):
            return replace(self, tops=np.fmin(self.tops, cap / self.scales))

    def scaled(self, factor: float | Floats) -> "ProfileSeverity":
        """Scale the claims by one factor, or by one for each band."""
        return replace(self, scales=self.scales * factor)

    def in_bands(self) -> "BandedSeverity":
        """Return the same claims, in a form that still knows their risks after a layer."""
        bands = zip(self.scales.tolist(), self.tops.tolist(), strict=True)
        parts = tuple(self.ratio.capped(top).scaled(scale) for scale, top in bands)
        return BandedSeverity(parts, self.weights, self.sums_insured)


@dataclass(frozen=True, eq=False)
class BandedSeverity(Severity):
    """With probability weights[i] the claim is on a risk of sums_insured[i], and follows parts[i].

    A surplus needs this where a layer or an event limit has changed each band's claims unalike.
    """

    parts: tuple[Severity, ...]
    weights: Floats
    sums_insured: Floats

    def limited(self, d: Floats) -> Limited:
        flat = d.ravel()
        sums = np.zeros((3, len(flat)))
        for weight, part in zip(self.weights.tolist(), self.parts, strict=True):
            inside = flat < part.maximum
            sums[:2, ~inside] += weight * floats(part.moments)[:, None]
            if inside.any():
                sums[:, inside] += weight * floats(part.limited(flat[inside]))
        return Limited(*sums.reshape(3, *d.shape))

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean, second = (self.weights @ floats([part.moments for part in self.parts])).tolist()
        return mean, second

    @cached_property
    def maximum(self) -> float:
        return max(part.maximum for part in self.parts)

    def scaled(self, factor: float | Floats) -> "BandedSeverity":
        """Scale the claims by one factor, or by one for each band."""
        factors = np.broadcast_to(factor, len(self.parts)).tolist()
        pairs = zip(self.parts, factors, strict=True)
        return replace(self, parts=tuple(part.scaled(own) for part, own in pairs))

    def paid(self, payout: Payout) -> "BandedSeverity":
        return replace(self, parts=tuple(part.paid(payout) for part in self.parts))
