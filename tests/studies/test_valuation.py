import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import ROOT, codes, load, plan_of

from cedent import load_plan, solve
from cedent.data.plan_files import read_life_table
from cedent.errors import DataError, ModelError
from cedent.studies.reserves.bounds import chebyshev
from cedent.studies.reserves.cells import Cells
from cedent.studies.reserves.life_table import LifeTable

EXAMPLE = ROOT / "examples" / "reserves"
TABLE = LifeTable(*read_life_table(EXAMPLE / "makeham.csv"), 0.025)
POLICIES = pd.read_csv(EXAMPLE / "policies.csv")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = shutil.copytree(
        EXAMPLE, tmp_path_factory.mktemp("life") / "x", ignore=shutil.ignore_patterns("*.db")
    )
    load(load_plan(folder / "plan.toml"), "policies", folder / "policies.csv")
    return folder / "plan.toml"


@pytest.fixture(scope="module")
def results(path):
    return solve(load_plan(path))


def retrospective(age, term, duration):
    """By the yearly recursion, with the premium that makes it end at 1."""

    def rolled(premium, years):
        value = 0.0
        for q in TABLE.rates[age : age + years]:
            value = ((value + premium) * 1.025 - q) / (1 - q)
        return value

    return rolled((1 - rolled(0, term)) / (rolled(1, term) - rolled(0, term)), duration)


def test_the_exact_reserve_lies_between_the_bounds(results):
    found = results.reserves["endowments"]
    assert found.exact == approx(
        sum(
            x.sum_insured * retrospective(x.entry_age, x.term, x.duration)
            for x in POLICIES.itertuples()
        )
    )
    assert [group.duration for group in found.groups] == [5, 10, 13]
    assert all(x.lower < x.exact < x.upper for x in (found, *found.groups))
    assert found.booked_within_bounds and "booked_reserve_outside_bounds" not in codes(results)


def test_the_dual_formula_is_safe_for_every_cell_and_tight(results, path):
    for group in results.reserves["endowments"].groups:
        cells = Cells.in_force(load_plan(path).reserves["endowments"], TABLE, group.duration)
        weights = np.array(list(group.safe_formula.values()))
        assert len(cells.age) == 596
        assert (
            weights @ cells.numbers(group.totals) - cells.reserve(group.duration)
        ).min() == approx(0, abs=1e-7)
        assert weights @ list(group.totals.values()) == approx(group.upper)


def test_the_best_set_against_all_sets(results, path):
    plan, sizes = (
        load_plan(path).reserves["endowments"],
        POLICIES.groupby("duration").sum_insured.sum(),
    )

    def total(names):
        tariffs = ((size, t, Cells.in_force(plan, TABLE, t)) for t, size in sizes.items())
        error = sum(
            size * chebyshev(cells.reserve(t), cells.numbers(names)) for size, t, cells in tariffs
        )
        return sum(plan.costs[name] for name in names) + 0.01 * error

    best = min(
        (names for count in range(1, 6) for names in combinations(plan.costs, count)), key=total
    )
    found = results.reserves["endowments"].best_set
    assert (tuple(found.auxiliaries), found.total_cost) == (best, approx(total(best)))


def test_the_capital_is_assets_less_reserves(results):
    found, cases = results.reserves["endowments"], results.capital_cases
    assert results.capital == approx(1e7 - found.exact)
    assert [cases[x].capital for x in ("lower", "upper")] == approx(
        [1e7 - found.lower, 1e7 - found.upper]
    )
    assert cases["lower"].price < results.programmes["recommended"].price < cases["upper"].price
    assert cases["upper"].standard_deviation ** 2 <= 0.02 * cases["upper"].capital ** 2


def test_a_wrong_booked_figure_and_policies_outside_the_tariff(path):
    assert "booked_reserve_outside_bounds" in codes(
        solve(load_plan(path, ["reserves.endowments.booked=1e6"]))
    )
    with pytest.raises(DataError, match=r"reserves\.endowments: the tariff does not allow"):
        solve(load_plan(path, ["reserves.endowments.entry_ages=[30, 50]"]))


STATED = """[reserves.a]\nmortality = "makeham.csv"\ninterest = 0.025\nduration = 10\nentry_ages = [20, 50]\nterms = [15, 40]\n"""


def test_totals_that_no_portfolio_can_have():
    with pytest.raises(
        ModelError,
        match=r"reserves\.a: no portfolio.*Given sum_insured, net_premium must lie between",
    ):
        solve(plan_of(STATED + "totals = { sum_insured = 1e6, net_premium = 5e5 }", EXAMPLE))
    with pytest.raises(ModelError, match="the age 140 is needed"):
        solve(plan_of(STATED + "totals = { reserve_at_90 = 1 }", EXAMPLE))


def test_the_reserve_itself_as_a_total_leaves_no_room():
    found = solve(
        plan_of(STATED + "totals = { reserve_at_10 = 777 }\nloss_exponent = -1", EXAMPLE)
    ).reserves["a"]
    assert (found.lower, found.upper, found.estimate, found.standard_error) == approx(
        (777, 777, 777, 0)
    )
