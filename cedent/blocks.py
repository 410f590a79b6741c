"""A tail, an annual loss and a layer's price with no plan. The plan's own code does the work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from cedent import stages
from cedent.errors import DataError, InputError, ModelError
from cedent.fit.sample import Sample
from cedent.fit.sizes import fit_body_and_tail, prior_of
from cedent.fit.tail import goodness_of_fit
from cedent.losses.annual.annual_loss import MOST_ERROR, AnnualLoss
from cedent.plan.fitting import Fit
from cedent.plan.lines import CurveKeys
from cedent.plan.load import plan_of_dict, section_of
from cedent.plan.losses import StatedLosses
from cedent.renewal import Renewal
from cedent.results.programmes import LayerResult
from cedent.treaties.treaty import Layer
from cedent.words import amount

Keys = Mapping[str, Any]
_LINE = "claims"
_MOST_AMOUNT, _MOST_LEVEL = 1e18, 1 - 1e-8


@dataclass(frozen=True)
class Tail:
    """The claims above a threshold: P(X > threshold + y) = (1 + xi y / beta)^(-1/xi).

    `claims` is their number, and `alpha` is 1 / xi for a Pareto tail. `p_value` is that of the
    Kolmogorov-Smirnov distance between the claims and their own fit, without any prior.
    """

    threshold: float
    claims: int
    alpha: float | None
    xi: float
    beta: float
    p_value: float | None

    @property
    def severity(self) -> dict[str, Any]:
        """The tail as a plan states it."""
        if self.alpha is not None:
            return {"kind": "pareto", "threshold": self.threshold, "alpha": self.alpha}
        return {"kind": "gpd", "threshold": self.threshold, "xi": self.xi, "beta": self.beta}


def fit_tail(
    amounts: ArrayLike,
    threshold: float | None = None,
    tail: Literal["pareto", "gpd"] = "pareto",
    *,
    censored: ArrayLike | None = None,
    prior_alpha: float | None = None,
) -> Tail:
    """Fit a tail to the claims strictly above a threshold, by maximum likelihood.

    Args:
        amounts: Claims above zero, already at one level of prices and developed.
        threshold: At least 10 uncensored claims must exceed it. By default it is chosen as in a
            plan, with at least 20.
        tail: "pareto", or "gpd" for the generalised Pareto distribution.
        censored: True for each claim that stopped at a policy limit.
        prior_alpha: A market's alpha to blend with. It counts as much as 20 claims.

    Raises:
        InputError: For an amount that is missing or not positive, or too few claims.

    >>> import cedent
    >>> fitted = cedent.fit_tail([1e5 * 1.1**k for k in range(1, 12)], threshold=1e5)
    >>> fitted.claims, round(fitted.alpha, 3)
    (11, 1.749)
    """
    keys = {"threshold": threshold, "tail": tail, "prior_alpha": prior_alpha}
    fit, sample = section_of(Fit, keys, "the fit"), _sample(amounts, censored)
    try:
        found = fit_body_and_tail(sample, fit, 0.0, prior_of(fit))
    except ModelError as error:  # it names the keys of a plan, which are the arguments here
        raise ModelError(str(error).replace("fit.", "")) from None
    shape, claims, rng = found.tail, found.claims, np.random.default_rng(1)
    return Tail(
        threshold=shape.threshold,
        claims=len(claims),
        alpha=1 / shape.xi if tail == "pareto" else None,
        xi=shape.xi,
        beta=shape.beta,
        p_value=None if claims.censored.all() else goodness_of_fit(claims, shape, tail, rng),
    )


def _sample(amounts: ArrayLike, censored: ArrayLike | None) -> Sample:
    given = np.asarray(amounts)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not len(given):
        raise DataError("amounts: must be one column of numbers. Give one such as claims.amount.")
    if (wrong := ~((given > 0) & (given <= _MOST_AMOUNT))).any():
        raise DataError(
            f"amounts: {wrong.sum():,} of {len(given):,} are missing, infinite or not above zero, "
            f"the first at position {wrong.argmax()}. Correct them, or leave them out."
        )
    flags = np.zeros(len(given), bool) if censored is None else np.asarray(censored)
    if flags.dtype != bool or flags.shape != given.shape:
        raise DataError("censored: must be True or False for each amount. Give one for each.")
    return Sample.of(given.astype(float), flags)


class YearlyLoss:
    """The distribution of a year's total claims S, as `annual_loss` returns it.

    `mean` and `standard_deviation` are closed forms. The other figures are read from grids that
    are refined to 0.01 %, or 0.1 % for a probability. There is a warning where that fails.
    """

    def __init__(self, loss: AnnualLoss) -> None:
        self._loss, self.mean, self.standard_deviation = loss, loss.mean, loss.standard_deviation

    def value_at_risk(self, level: float) -> float:
        """Return the least x with P(S <= x) >= level: 0.995 gives the 1-in-200 year."""
        return self._checked(self._loss.value_at_risk(_level(level)))

    def tail_value_at_risk(self, level: float) -> float:
        """Return the mean of S over the worst 1 - level of all years."""
        return self._checked(self._loss.tail_value_at_risk(_level(level)))

    def exceedance(self, loss: float) -> float:
        """Return P(S > loss). A probability below 1e-9 is given as 0."""
        return self._checked(self._loss.exceedance(_amount("loss", loss)))

    def stop_loss(self, priority: float) -> float:
        """Return what an unlimited stop loss is expected to pay: E[max(S - priority, 0)]."""
        return self._checked(self._loss.stop_loss(_amount("priority", priority)))

    def _checked(self, figure: float) -> float:
        _warn_of(self._loss.error)
        return float(figure)

    def __repr__(self) -> str:
        mean, deviation = amount(self.mean), amount(self.standard_deviation)
        return f"<YearlyLoss: mean {mean}, standard deviation {deviation}>"


def _level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) <= _MOST_LEVEL:
        raise InputError("level: must lie between 0 and 1 - 1e-8. Write 0.995 for 99.5 %.")
    return float(level)


def _amount(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name}: must be an amount of 0 or more. Write one like 1_500_000.")
    return float(value)


def _warn_of(error: float) -> None:
    if error > MOST_ERROR:
        warn(f"The grid leaves an error of up to {error:.2%}. Lower max_loss.", stacklevel=3)


def annual_loss(
    frequency: float | Keys, severity: Tail | Keys, max_loss: float | None = None
) -> YearlyLoss:
    """Return the distribution of a year's total claims.

    Args:
        frequency: The mean number of claims a year, for Poisson counts. `{"mean": 50, "h": 20}`
            is negative binomial, with the variance mean + mean^2 / h.
        severity: The keys of a plan's `severity`, or a fitted `Tail`. With a tail, both the
            frequency and the total are of the claims above its threshold alone.
        max_loss: The largest possible claim. Larger ones count at this amount.

    Raises:
        InputError: For a wrong key, or claims with no finite mean.

    >>> import cedent
    >>> year = cedent.annual_loss(4, {"kind": "fixed", "amount": 1000})
    >>> year
    <YearlyLoss: mean 4,000, standard deviation 2,000>
    >>> year.value_at_risk(0.995)
    10000.0
    """
    plan = plan_of_dict({"lines": {_LINE: _losses(frequency, severity, max_loss)}})
    return YearlyLoss(AnnualLoss(stages.fit(plan, None).account.book))


def layer_price(
    frequency: float | Keys,
    severity: Tail | Keys,
    priority: float,
    limit: float | None,
    *,
    loading: float,
    risk_load: float | None = None,
    power: float | None = None,
    min_rate_on_line: float | None = None,
    reinstatements: list[float] | None = None,
    aggregate_deductible: float | None = None,
    aggregate_limit: float | None = None,
    max_loss: float | None = None,
) -> LayerResult:
    """Price the excess of loss `limit` xs `priority`, for one year and undiscounted.

    Args:
        frequency, severity, max_loss: The claims, as for `annual_loss`.
        priority, limit: The layer. A limit of None is unlimited.
        loading: The reinsurer's margin, as a share of the expected loss.
        risk_load, power, min_rate_on_line: The rest of a price curve, as in a plan's `xl`.
        reinstatements: The premium rate of each: [1.0] is one at 100 %. By default they are free
            and unlimited.
        aggregate_deductible, aggregate_limit: Annual terms.

    Returns:
        The layer's figures. `premium` is paid at the start, and `price` is what the reinsurer is
        expected to keep: `premium + reinstatement_premium - expected_loss`. There are also
        `standard_deviation`, `rate_on_line`, `entry_period` and `exhaustion_period`.

    Raises:
        InputError: For a wrong term, or a priority below the threshold of a fitted tail.

    >>> import cedent
    >>> claims = {"kind": "pareto", "threshold": 1e5, "alpha": 2}
    >>> layer = cedent.layer_price(50, claims, priority=2e6, limit=8e6, loading=0.3)
    >>> round(layer.expected_loss), round(layer.premium), round(layer.entry_period, 1)
    (200000, 260000, 8.5)
    """
    line = _losses(frequency, severity, max_loss)
    curve = {"loading": loading, "risk_load": risk_load, "power": power}
    curve |= {"min_rate_on_line": min_rate_on_line}
    terms = {"priority": priority, "limit": limit, "reinstatements": reinstatements}
    terms |= {"aggregate_deductible": aggregate_deductible, "aggregate_limit": aggregate_limit}
    offer, layer = (
        section_of(CurveKeys, curve, "the price"),
        section_of(Layer, terms, "the layer"),
    )
    if isinstance(severity, Tail) and layer.priority < severity.threshold:
        raise ModelError(
            f"the tail knows no claim below {amount(severity.threshold)}, but such claims reach "
            "the layer. Raise the priority, or fit the tail from a lower threshold."
        )
    meant = [f"lines.{_LINE}.xl.{key}" for key in curve]  # there is no plan to confirm them in
    renewal = Renewal({"confirmed": meant, "lines": {_LINE: line | {"xl": offer}}})
    found = renewal.evaluate({"lines": {_LINE: {"layers": [layer]}}})
    _warn_of(found.grid_error)
    return found.lines[_LINE].layers[0]


def _losses(
    frequency: float | Keys, severity: Tail | Keys, max_loss: float | None
) -> dict[str, Any]:
    """Check the claims, and return them as the keys of a line."""
    keys = {
        "frequency": frequency if isinstance(frequency, Mapping) else {"mean": frequency},
        "severity": severity.severity if isinstance(severity, Tail) else severity,
        "max_loss": max_loss,
    }
    losses = section_of(StatedLosses, keys, "the claims")
    if losses.severity is None or losses.fits_count:
        raise ModelError(
            "the claims need a frequency with its mean, and a severity. Give both, or fit them "
            "to your data with cedent.Renewal."
        )
    return losses.stated
