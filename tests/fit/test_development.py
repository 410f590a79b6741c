"""Development from claim histories, against a triangle by hand and against known ultimates."""

import histories
import numpy as np
import pandas as pd
import pytest
from support import codes

from cedent import Renewal
from cedent.errors import InputError
from cedent.fit.peril import fit_peril

LAYERS = [(250e3, 750e3)]


def rows_of(claims):
    """Return the rows of claims that are given by their year and their amount at each age."""
    rows = [
        {
            "line": "a",
            "claim_id": f"C{number}",
            "year": year,
            "amount": amount,
            "valuation_date": f"{year + age}-12-31",
        }
        for number, (year, amounts) in enumerate(claims)
        for age, amount in enumerate(amounts)
        if amount is not None
    ]
    return pd.DataFrame(rows)


# Two claims of 2022 and 2023 double or halve, and in each year one comes late.
BY_HAND = [
    *((year, [100, x]) for year in (2022, 2023) for x in (200, 50)),
    *((year, [None, 300]) for year in (2022, 2023)),
    (2024, [400]),
]


def by_hand(rows):
    plan = histories.plan_with("histories", [(500, 1000), (0, 1e5)])
    plan["lines"]["a"]["severity"] = {"kind": "fixed", "amount": 200}
    return Renewal(plan | {"confirmed": ["programmes.in_force: layers overlap"]}, rows).solve()


def test_a_triangle_by_hand():
    results = by_hand(rows_of(BY_HAND))
    peril = results.lines["a"].perils["all"]
    first = peril.development.factors[0]
    # The late claims are in the counts, and so not in the factor.
    assert (first.factor, first.new_claims, peril.development.late_claims) == pytest.approx(
        (1.25, 2, 1)
    )
    assert peril.years[-1].open_amounts == pytest.approx(100, abs=1)
    high, whole = (x.rating.years for x in results.programmes["in_force"].lines["a"].layers)
    # The mean factor would take 400 to just the priority. Half of the time it comes to 800.
    assert [x.cost for x in high] == pytest.approx([0, 0, 150], abs=0.5)
    assert [x.cost for x in whole] == pytest.approx([550, 550, 500 + 300], abs=1)


def test_valuations_between_year_ends_and_just_after_them_change_nothing():
    rows = rows_of(BY_HAND)
    halfway = rows.assign(valuation_date=rows.valuation_date.str[:4] + "-06-30", amount=7)
    late = rows.replace({"valuation_date": {"2022-12-31": "2023-01-05"}})
    expected = by_hand(rows).lines["a"].perils["all"].development
    assert by_hand(pd.concat([late, halfway])).lines["a"].perils["all"].development == expected


def test_claims_from_before_the_first_valuation_are_not_late():
    old = rows_of([(2021, [None, 500, 500, 500])] * 3).assign(claim_id=lambda x: "O" + x.claim_id)
    found = by_hand(pd.concat([old, rows_of(BY_HAND)])).lines["a"].perils["all"].development
    assert found.late_claims == pytest.approx(1)
    assert found.triangle[0].claims[0] is None


@pytest.mark.slow
def test_the_developed_layer_cost_is_right_on_average():
    ways, costs = (None, histories.mean_factors(), "histories"), []
    for seed in range(8):
        truth, rows = histories.simulated(seed, claims=500)
        own = [(truth.ultimate - 250e3).clip(0, 750e3).sum() / len(histories.YEARS)]
        for development in ways:
            plan = histories.plan_with(development, LAYERS)
            found = Renewal(plan, rows).evaluate(plan["programmes"]["in_force"])
            own.append(found.lines["a"].layers[0].rating.burning_cost)
        costs.append(own)
    truth, *estimates = np.transpose(costs)
    undeveloped, by_means, developed = (x / truth - 1 for x in estimates)
    assert abs(developed.mean()) < 2.5 * developed.std(ddof=1) / 8**0.5 < 0.04
    assert undeveloped.mean() < -0.15 and by_means.mean() < -0.04


@pytest.mark.parametrize("development", ["histories", histories.mean_factors(), None])
def test_the_back_test_knows_only_the_valuations_of_its_origin(development):
    _, rows = histories.simulated(1)
    plan = histories.plan_with(development, LAYERS)
    plan["lines"]["a"]["fit"].pop("complete_years", None)
    changed = rows.assign(amount=rows.amount * np.where(rows.valuation_date.dt.year > 2020, 3, 1))
    then = Renewal(plan | {"data": None}, rows[rows.valuation_date.dt.year <= 2020])._model.perils[
        0
    ]
    for known in (rows, changed):
        past = fit_peril(Renewal(plan, known)._model.perils[0].experience.before(2021))
        assert past.peril.mean == pytest.approx(then.peril.mean, rel=1e-9)


def test_a_whole_run_with_histories():
    plan = histories.plan_with("histories", LAYERS, "predictive")
    plan["analysis"] |= {"resamples": 5, "backtest_years": 9, "simulated_years": 20_000}
    truth, rows = histories.simulated(2)
    results = Renewal(plan, rows).solve(full=True)
    assert results.lines["a"].expected_loss == pytest.approx(truth.ultimate.sum() / 13, rel=0.1)
    assert len(results.backtest.years) >= 3 and not results.backtest.has_failed
    assert "still developing" in results.backtest.skipped[2023]
    assert not {"development_unfinished", "low_years", "years_left_out"} & {
        x.code for x in results.warnings
    }


def test_claims_that_still_grow_at_the_greatest_age_are_named():
    _, rows = histories.simulated(3, years=range(2021, 2025))
    warnings = Renewal(histories.plan_with("histories", LAYERS), rows).warnings
    assert "development_unfinished" in {x.code for x in warnings}


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "valued in two years or more"), ({"per": "event"}, "is for single claims")],
)
def test_histories_that_cannot_be_used(keys, message):
    plan = histories.plan_with("histories", LAYERS)
    plan["lines"]["a"] |= keys
    with pytest.raises(InputError, match=message):
        Renewal(plan, histories.simulated(1)[1].drop_duplicates("claim_id", keep="last"))


def layer_and_claims(rows):
    results = Renewal(
        histories.plan_with("histories", [(5e5, 2e6)]),
        rows,
    ).solve()
    (layer,) = results.programmes["in_force"].lines["a"].layers
    return layer.burning_cost, results.lines["a"].perils["all"].forecast.claims, results


@pytest.mark.slow
@pytest.mark.parametrize(("day", "share"), [("11-30", 11 / 12), ("09-30", 0.75), ("03-31", 0.25)])
def test_a_latest_valuation_in_the_course_of_the_year(day, share):
    ratios, last = [], pd.Timestamp(f"2024-{day}")
    for seed in range(4):
        rows = histories.simulated(seed, claims=600)[1].query("year < 2024")
        # That share of the year's movements and reports has happened.
        happened = np.random.default_rng(0).random(len(rows)) < share
        early = rows[(rows.valuation_date.dt.year < 2024) | happened]
        early = early.assign(valuation_date=early.valuation_date.clip(upper=last))
        ratios.append(np.divide(layer_and_claims(early)[:2], layer_and_claims(rows)[:2]))
    cost, claims = np.mean(ratios, axis=0)
    assert cost == pytest.approx(1, abs=0.04) and claims == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("day", ["2025-06-30", "2025-12-31", "2042-12-31"])
def test_one_late_valuation_does_not_age_all_claims(day):
    rows = histories.simulated(1)[1].query("year < 2024")
    stray = (
        rows[rows.valuation_date.dt.year == 2024].tail(1).assign(valuation_date=pd.Timestamp(day))
    )
    whole, found = layer_and_claims(rows), layer_and_claims(pd.concat([rows, stray]))
    assert found[:2] == pytest.approx(whole[:2])
    assert "development" in codes(found[2]) - codes(whole[2])


def test_old_claims_that_are_first_listed_together_are_not_late_claims():
    rows = histories.simulated(1)[1].query("year < 2024").sort_values("valuation_date")
    is_large = rows.groupby("claim_id").amount.transform("max") > 250e3
    small = (
        rows[~is_large].groupby("claim_id").tail(1).assign(valuation_date=rows.valuation_date.max())
    )
    with pytest.raises(InputError, match=r"first valuation in 2024.*reported late"):
        layer_and_claims(pd.concat([rows[is_large], small]))
