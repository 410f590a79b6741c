"""The building blocks against closed forms, and what they refuse."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from cedent import annual_loss, fit_tail, layer_price
from cedent.errors import InputError

CLAIMS = 1000 * (1 + np.random.default_rng(1).pareto(2.0, 400))
PARETO = {"kind": "pareto", "threshold": 1000, "alpha": 2.5}
FIXED = {"kind": "fixed", "amount": 100}


def test_a_pareto_tail_is_hills_estimate():
    above = CLAIMS[CLAIMS > 1500]
    fitted = fit_tail(pd.Series(CLAIMS, index=np.arange(400)[::-1]), np.int64(1500))
    assert fitted.claims == len(above) and fitted.p_value > 0.05
    assert fitted.alpha == approx(len(above) / np.log(above / 1500).sum())


def test_censored_claims_and_a_prior_count_as_in_a_plan():
    capped, stopped = np.minimum(CLAIMS, 4000), CLAIMS > 4000
    logs, whole = np.log(capped / 1000).sum(), (~stopped).sum()
    assert fit_tail(capped, 1000, censored=stopped).alpha == approx(whole / logs)
    blended = fit_tail(capped, 1000, censored=stopped, prior_alpha=4)
    assert blended.alpha == approx((whole + 20) / (logs + 20 / 4))


def test_a_generalised_tail_is_that_of_scipy_and_a_threshold_can_be_chosen():
    xi, _, beta = stats.genpareto.fit(CLAIMS - 1000, floc=0)
    fitted = fit_tail(CLAIMS, 1000, "gpd")
    assert (fitted.xi, fitted.beta) == approx((xi, beta), rel=1e-3) and fitted.alpha is None
    assert annual_loss(1, fitted).mean == approx(1000 + fitted.beta / (1 - fitted.xi))
    chosen = fit_tail(CLAIMS)
    assert chosen.claims >= 20 and chosen == fit_tail(CLAIMS, chosen.threshold)


def test_geometric_counts_of_exponential_claims():
    year = annual_loss({"mean": 4, "h": 1}, {"kind": "gamma", "mean": 100, "cv": 1})
    # P(S > x) = 0.8 exp(-x / 500)
    assert (year.mean, year.standard_deviation) == approx((400, math.sqrt(240_000)))
    assert year.exceedance(1000) == approx(0.8 * math.exp(-2), rel=1e-3)
    assert year.stop_loss(1000) == approx(400 * math.exp(-2), rel=1e-3)
    assert year.value_at_risk(0.995) == approx(500 * math.log(160), rel=1e-3)
    assert year.tail_value_at_risk(0.99) == approx(500 * math.log(80) + 500, rel=1e-3)


def test_max_loss_caps_each_claim():
    assert annual_loss(3, PARETO, 4000).mean == approx(3000 * (1 + (1 - 4**-1.5) / 1.5))


def test_a_pareto_layer():
    layer = layer_price(10, PARETO, 2000, 3000, loading=0.25)
    expected = 10_000 * (2**-1.5 - 5**-1.5) / 1.5
    assert (layer.expected_loss, layer.price) == approx((expected, 0.25 * expected))
    assert layer.rate_on_line == approx(1.25 * expected / 3000)
    assert layer.entry_period == approx(1 / -math.expm1(-10 * 2**-2.5))
    assert layer_price(10, PARETO, 2000, None, loading=0).premium == approx(10_000 * 2**-1.5 / 1.5)
    assert layer_price(0.1, PARETO, 2000, 3000, loading=0, min_rate_on_line=0.5).premium == 1500


def test_a_paid_reinstatement_lowers_the_premium():
    layer = layer_price(1, FIXED, 40, 60, loading=0.2, reinstatements=[1.0])
    one, two = stats.poisson(1).sf([0, 1])
    assert layer.expected_loss == approx(60 * (one + two), rel=1e-4)
    assert layer.premium == approx(1.2 * 60 * (one + two) / (1 + one), rel=1e-4)
    assert layer.price == approx(layer.premium + layer.reinstatement_premium - layer.expected_loss)
    annual = layer_price(1, FIXED, 40, 60, loading=0, aggregate_deductible=60, aggregate_limit=60)
    assert annual.expected_loss == approx(60 * two, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_tail([*CLAIMS, np.nan]), "1 of 401 are missing.*position 400"),
        (lambda: fit_tail([-1, *CLAIMS]), "not above zero"),
        (lambda: fit_tail(pd.DataFrame({"amount": CLAIMS})), "one column of numbers"),
        (lambda: fit_tail(["1,000"] * 30), "one column of numbers"),
        (lambda: fit_tail([]), "one column of numbers"),
        (lambda: fit_tail(CLAIMS, 1e9), "no claim exceeds threshold"),
        (lambda: fit_tail(CLAIMS[:5], 1000), "a tail needs 10"),
        (lambda: fit_tail(CLAIMS, tail="lognormal"), "'pareto' or 'gpd'"),
        (lambda: fit_tail(CLAIMS, censored=CLAIMS), "True or False"),
        (lambda: annual_loss(-1, FIXED), "frequency.mean: must be greater than 0"),
        (lambda: annual_loss({"h": 3}, FIXED), "frequency with its mean"),
        (lambda: annual_loss(1, {**PARETO, "alfa": 2}), "Did you mean 'alpha'"),
        (lambda: annual_loss(1, {**PARETO, "alpha": 0.9}), "State a max_loss"),
        (lambda: annual_loss(1, FIXED).value_at_risk(99.5), "Write 0.995"),
        (lambda: annual_loss(1, FIXED).exceedance(math.nan), "must be an amount"),
        (lambda: layer_price(1, FIXED, 10, -5, loading=0.1), "limit: must be greater"),
        (lambda: layer_price(1, FIXED, 10, 5, loading=None), "loading is missing"),
        (
            lambda: layer_price(1, fit_tail(CLAIMS, 1500), 1200, 5, loading=0),
            "no claim below 1,500",
        ),
    ],
)
def test_wrong_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
