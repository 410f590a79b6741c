"""A layer's three views, against an exposure rate by hand and against known truths."""

import math

import numpy as np
import pandas as pd
import pytest
from support import QUICK, codes, pareto_claims, plan_of, solved, solved_on

from cedent import Renewal
from cedent.errors import PlanError

CURVE = 'severity = { kind = "exposure_curve", c = 3 }\n'
LAYER = "[programmes.in_force.lines.a]\nlayers = [{ priority = 2000, limit = 6000 }]\n"
YEARS = range(2011, 2022)
# Two bands, of 4,000 and of 20,000.
BOOK = [
    {
        "line": "a",
        "year": year,
        "exposure": risks,
        "risks": risks,
        "sum_insured": risks * size,
        "premium": premium,
    }
    for year in YEARS
    for risks, size, premium in ((500, 4000, 60_000), (50, 20_000, 40_000))
]


def swiss_re(x, c=3):
    b, g = math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c))
    return math.log(((g - 1) * b + (1 - g * b) * b ** min(x, 1)) / (1 - b)) / math.log(g * b)


BY_HAND = 0.5 * (60_000 * (1 - swiss_re(0.5)) + 40_000 * (swiss_re(0.4) - swiss_re(0.1)))
OTHER = {"line": ["b"], "year": 2020, "amount": 1.0}


def rating(results):
    return results.programmes["in_force"].lines["a"].layers[0].rating


@pytest.mark.parametrize(
    "discount",
    ["", "discount_factor = 0.8\n", "payments = { pattern = [0, 1], interest = 0.25 }\n"],
)
def test_an_exposure_rate_needs_no_claims(discount):
    results = solved_on(
        f"{QUICK}year = 2021\n[lines.a]\n{CURVE}{discount}expected_loss_ratio = 0.5\n{LAYER}",
        OTHER,
        BOOK,
    )
    assert results.lines["a"].expected_loss == pytest.approx(50_000 * (0.8 if discount else 1))
    assert rating(results).exposure_rate == pytest.approx(BY_HAND)
    assert (rating(results).burning_cost, rating(results).fitted_cost) == (None, None)


def claims_on_the_curve(seed, factor=1.0):
    """Return synthetic claims of that book with a loss ratio of a half, times a factor."""
    rng, ratios = np.random.default_rng(seed), np.geomspace(1e-6, 1, 4000)
    slopes = np.diff([swiss_re(x) for x in ratios]) / np.diff(ratios)
    found = []
    for size, premium in ((4000, 60_000), (20_000, 40_000)):
        count = rng.poisson(10 * factor * 0.5 * premium / size * slopes[0])
        found.append(size * np.interp(-rng.random(count), -slopes / slopes[0], ratios[1:]))
    amounts = np.concatenate(found)
    return {"line": "a", "year": rng.choice(YEARS[:-1], len(amounts)), "amount": amounts}


@pytest.mark.parametrize(
    "keys",
    [
        CURVE + "expected_loss_ratio = 0.5\n",
        "max_loss = 20_000\nexposure_rating = { c = 3, expected_loss_ratio = 0.5 }\n",
    ],
)
@pytest.mark.parametrize("factor", [1.0, 3.0])
def test_three_views_side_by_side(keys, factor):
    claims = claims_on_the_curve(1, factor)
    text = (
        f"{QUICK}year = 2021\n[lines.a]\ndiscount_factor = 0.8\nfit.inflation = 0.0\n{keys}{LAYER}"
    )
    results = solved_on(text, claims, BOOK)
    found = rating(results)
    paid = np.bincount(claims["year"] - 2011, np.clip(claims["amount"] - 2000, 0, 6000))
    assert [x.cost for x in found.years] == pytest.approx(paid)
    assert (found.burning_cost, found.exposure_rate) == pytest.approx((paid.mean(), BY_HAND))
    fitted = solved_on(f"{QUICK}year = 2021\n[lines.a]\nmax_loss = 20_000\n{LAYER}", claims, BOOK)
    assert found.fitted_cost == pytest.approx(
        fitted.programmes["in_force"].lines["a"].layers[0].expected_loss
    )
    apart = [pair for pair in found.disagree if "exposure" in pair]
    assert apart == ["burning and exposure", "fitted and exposure"] * (factor > 1)
    assert ("layer_views_disagree" in codes(results)) == (factor > 1)


def test_a_curve_with_no_loss_ratio_spreads_the_fitted_loss():
    text = f"{QUICK}year = 2021\n[lines.a]\nmax_loss = 20_000\nexposure_rating.c = 3\n{LAYER}"
    results = solved_on(text, claims_on_the_curve(2), BOOK)
    assert rating(results).exposure_rate == pytest.approx(
        BY_HAND * results.lines["a"].expected_loss / 50_000
    )


def test_a_sound_fit_seldom_disagrees_with_its_years():
    text = f"{QUICK}[lines.a]\nmax_loss = 1e5\n{LAYER}"
    assert sum(bool(rating(solved_on(text, pareto_claims(x))).disagree) for x in range(15)) <= 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expected_loss_ratio = 0.5", "needs a stated severity"),
        (CURVE + "expected_loss_ratio = 45", "as a fraction"),
        (CURVE + "expected_loss_ratio = 0.5\nfrequency.mean = 3", "Keep one"),
        (CURVE + "frequency.mean = 3\nexposure_rating.c = 3", "exposure_rating is for"),
    ],
)
def test_contradictions(text, message):
    with pytest.raises(PlanError, match=message):
        plan_of(f"[lines.a]\n{text}")


def test_a_loss_ratio_needs_a_premium():
    with pytest.raises(PlanError, match=r"lines\.a: expected_loss_ratio: the line's premium"):
        solved(f"[lines.a]\n{CURVE}max_loss = 1000\nexpected_loss_ratio = 0.5")


def test_a_profile_alone_is_enough_for_a_loss_ratio():
    profile = pd.DataFrame(
        {
            "line": "a",
            "year": 2027,
            "sum_insured": [2e5, 2e7],
            "risks": [900, 10],
            "premium": 5e6,
            "exposure": 2e8,
        }
    )
    line = {"severity": {"kind": "exposure_curve", "c": 4}, "expected_loss_ratio": 0.45}
    renewal = Renewal({"year": 2027, "lines": {"a": line}}, portfolio=profile)
    assert renewal.evaluate({}).mean == pytest.approx(4.5e6)
