"""Years of experience that a peril sets for itself."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import QUICK, codes, pareto_claims, plan_of, solved_on

from cedent.errors import InputError

STORMS = pd.DataFrame(pareto_claims(1, 2, years=range(1974, 2021), line="storm"))
FIRES = pd.DataFrame(pareto_claims(2, years=range(2006, 2021), line="fire"))
CLAIMS = pd.concat([STORMS, FIRES]).to_dict("list")
PLAN = f"""{QUICK}
[programmes.in_force.lines.storm]
layers = [{{ priority = 1000, limit = 5000, loading = 0.5 }}]
[lines.fire]
max_loss = 1e6
[lines.storm]
max_loss = 1e6
per = "event"
fit = {{ first_year = 1974, frequency_trend = 0 }}
"""


def years(results, line):
    return [x.year for x in results.lines[line].perils["all"].years]


@pytest.mark.parametrize("window", ["", "data = { url = 'sqlite://', first_year = 2006 }\n"])
def test_47_years_of_storms_stand_beside_15_of_fires(window):
    found = solved_on(window + PLAN, CLAIMS)
    assert years(found, "storm") == list(range(1974, 2021))
    assert years(found, "fire") == list(range(2006, 2021))
    assert found.lines["storm"].perils["all"].frequency.mean == approx(len(STORMS) / 47)
    assert not codes(found) & {"years_left_out", "low_years", "claims_without_exposure"}
    in_force = found.programmes["in_force"]
    assert len(in_force.replay) == 15 and found.data.first_year == 1974
    paid = np.clip(STORMS.amount - 1000, 0, 5000).sum()
    assert in_force.lines["storm"].layers[0].burning_cost == approx(paid / 47)


def test_events_before_the_portfolio_count_on_its_first_book():
    book = {"line": "storm", "year": range(2006, 2022), "exposure": np.linspace(80, 100, 16)}
    found = solved_on(PLAN, CLAIMS, book)
    first = found.lines["storm"].perils["all"].years[0]
    assert (first.year, first.restated) == (1974, approx(first.recorded * 100 / 80))
    assert "exposure_carried_back" in codes(found)


def test_a_history_that_ends_early_has_no_empty_years_after_it():
    claims = pd.concat([STORMS[STORMS.year <= 2010], FIRES]).to_dict("list")
    found = solved_on(PLAN.replace("1974,", "1974, last_year = 2010,"), claims)
    assert found.year == 2021 and years(found, "storm")[-1] == 2010
    (old,) = (x for x in found.warnings if x.code == "old_experience")
    assert old.message.startswith("storm: the experience ends in 2010, 11 years")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("first_year = 74", r"lines\.storm\.fit: .* from 74 to 2020"),
        ("first_year = 2030", r"lines\.storm\.fit: .* from 2030 to 2020"),
        ("first_year = 2000, last_year = 1990", "first_year is above last_year"),
    ],
)
def test_years_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        solved_on(PLAN.replace("first_year = 1974", keys), CLAIMS)


def test_the_years_must_end_before_the_plans():
    with pytest.raises(InputError, match=r"lines\.storm\.fit: .*before the plan's year 2020"):
        plan_of("year = 2020\n" + PLAN.replace("first_year = 1974", "last_year = 2020"))


def test_one_perils_later_years_are_not_empty_years_of_the_others():
    claims = pd.concat([STORMS, FIRES[FIRES.year <= 2018]]).to_dict("list")
    found = solved_on(PLAN.replace("1974,", "1974, last_year = 2020,"), claims)
    assert (found.year, years(found, "storm")[-1], years(found, "fire")[-1]) == (2021, 2020, 2018)


def test_all_events_may_lie_before_the_portfolio():
    book = {"line": "storm", "year": range(2011, 2022), "exposure": np.linspace(80, 100, 11)}
    meant = 'confirmed = ["storm: the book of 2011 stands for earlier ones"]\n'
    found = solved_on(meant + PLAN.replace("1974,", "1974, last_year = 2005,"), CLAIMS, book)
    recorded = STORMS.amount[STORMS.year <= 2005].sum()
    assert found.lines["storm"].experienced_loss == approx(recorded / 32 * 100 / 80)
