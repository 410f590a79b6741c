"""Claim sizes as a fit sees them."""

from dataclasses import dataclass, replace

import numpy as np

from cedent.numerics import Bools, Floats

_BINS = 256


@dataclass(frozen=True, eq=False)
class Sample:
    """Claim amounts in rising order, as a fit takes them.

    Each stands for `weights` claims, may be censored, and was seen only past its `truncation`.
    """

    amounts: Floats
    weights: Floats
    censored: Bools
    truncation: Floats

    @classmethod
    def of(
        cls,
        amounts: Floats,
        censored: Bools | None = None,
        truncation: Floats | None = None,
        weights: Floats | None = None,
    ) -> "Sample":
        """Sort amounts into a sample. By default each is one whole claim."""
        censored = np.zeros(len(amounts), dtype=bool) if censored is None else censored
        truncation = np.zeros_like(amounts) if truncation is None else truncation
        weights = np.ones_like(amounts) if weights is None else weights
        order = np.lexsort((*(key for key in (truncation, censored) if key.any()), amounts))
        return cls(amounts[order], weights[order], censored[order], truncation[order])

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, part: slice | Bools) -> "Sample":
        return Sample(
            self.amounts[part], self.weights[part], self.censored[part], self.truncation[part]
        )

    def above(self, threshold: float) -> "Sample":
        """Return the claims that exceed a threshold."""
        return self[int(self.amounts.searchsorted(threshold, side="right")) :]

    def at_least(self, threshold: float) -> "Sample":
        """Return the claims that reach a threshold."""
        return self[int(self.amounts.searchsorted(threshold)) :]

    def survival(self) -> Floats:
        """Return the share of claims beyond each amount, by Kaplan-Meier for censoring."""
        at_risk = self.weights[::-1].cumsum()[::-1]
        return np.cumprod(1 - self.weights * ~self.censored / at_risk)

    def condensed(self, keep_above: float, edge: float) -> "Sample":
        """Put the claims up to `keep_above` into narrow bins, none of which spans `edge`."""
        large = self.above(keep_above)
        small = self[: len(self) - len(large)]
        if len(small) <= _BINS:
            return self
        span = max(np.log(small.amounts[-1] / small.amounts[0]), 1e-9)
        size, cut = (
            np.floor(np.log(np.maximum(values / small.amounts[0], 1.0)) * (_BINS / span))
            for values in (small.amounts, small.truncation)
        )
        key = ((size * (_BINS + 1) + cut) * 2 + small.censored) * 2 + (small.amounts >= edge)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        weights = np.bincount(group, small.weights)
        amounts = np.bincount(group, small.weights * small.amounts) / weights
        truncation = np.bincount(group, small.weights * small.truncation) / weights
        # Rounding must not carry a bin's mean across a threshold that its claims sit on.
        amounts = np.clip(amounts, small.amounts[first], keep_above)
        return Sample.of(
            np.concatenate((amounts, large.amounts)),
            np.concatenate((small.censored[first], large.censored)),
            np.concatenate((truncation, large.truncation)),
            np.concatenate((weights, large.weights)),
        )

    def reweighted(self, rng: np.random.Generator) -> "Sample":
        """Draw Rubin's Bayesian bootstrap, which never empties a tail as redrawing can."""
        return replace(self, weights=rng.gamma(self.weights))
