"""Published fits to public claims data, from the file to the results."""

import pytest
from pytest import approx
from support import QUICK, WISCONSIN, best_fit_plan, codes, load, load_wisconsin, plan_of

from cedent import load_plan, solve
from cedent.errors import DataError, InputError, ModelError

DATABASE = QUICK + 'data.url = "sqlite:///data.db"\n'
# The published figures are those of the best fit.
BEST_FIT = 'analysis.forecast = "point"\n' + WISCONSIN.read_text()


@pytest.fixture
def on(real_data, tmp_path):
    """Import a file as the line "a"; gives a function that solves a plan on it."""

    def imported(name, year=None, **headers):
        constants = {"line": "a"} | ({"year": str(year)} if year else {})
        load(
            plan_of(DATABASE, tmp_path), "claims", real_data / name, constants=constants, **headers
        )
        return lambda text: solve(best_fit_plan(f"{DATABASE}{text}", tmp_path))

    return imported


def peril(results):
    return next(iter(next(iter(results.lines.values())).perils.values()))


@pytest.fixture(scope="module")
def wisconsin(real_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("wisconsin") / "plan.toml"
    path.write_text(BEST_FIT)
    load_wisconsin(load_plan(path), real_data)
    return path


@pytest.fixture(scope="module")
def results(wisconsin):
    return solve(load_plan(wisconsin))


def test_wisconsin(results):
    found, gross = peril(results), results.programmes["gross"]
    assert (results.data.claims, found.severity.tail_count) == (6258, 433)
    assert found.severity.alpha == approx(0.957829, abs=5e-7)
    assert (found.frequency.h, found.frequency.mean) == approx((206.66, 1362.97), abs=0.005)
    assert found.frequency.h_tail == approx(44, abs=0.5)
    assert [gross.mean / 1e6, gross.var_99_5 / 1e6, found.experienced_loss / 1e6] == approx(
        [25, 73, 21], abs=0.5
    )
    assert {"suspected_duplicates", "rests_on_max_loss", "premium_inadequate"} <= codes(results)


def test_wisconsin_policies_get_their_refunds(results):
    contracts = results.refunds["policies"].contracts.values()
    assert len(contracts) == 1110
    assert all((x.problem is None) == (x.margin > 0) for x in contracts)
    assert results.refund_totals["property"] == approx(sum(max(x.margin, 0) for x in contracts))


@pytest.mark.slow
def test_wisconsin_on_postgres_gives_the_same_results(results, wisconsin, real_data, new_database):
    plan = load_plan(wisconsin, [f'data.url="{new_database("postgres")}"'])
    load_wisconsin(plan, real_data)
    assert solve(plan) == results


def test_wisconsin_without_max_loss_asks_for_one(wisconsin):
    text = BEST_FIT.replace("max_loss = 25_000_000", "")
    with pytest.raises(ModelError, match=r"lines\.property.*State it as max_loss") as error:
        solve(plan_of(text, load_plan(wisconsin).folder))
    *_, first, _, last = str(error.value).splitlines()
    assert "max_loss = 26,000,000" in first
    assert "max_loss = 2,440,000,000: mean 41," in last and "VaR 99.5 % 76" in last


def test_danish(on):
    solved = on("danishuni.csv", loss_date="Date")
    line = "[lines.a]\nmax_loss = 1000\nfit = {{ frequency_trend = 0, {} }}"
    ten, twenty, gpd = (
        peril(solved(line.format(fit)))
        for fit in ("threshold = 10", "threshold = 20", 'threshold = 10, tail = "gpd"')
    )
    assert (ten.severity.alpha, twenty.severity.alpha) == approx((1.614372, 1.811138), abs=5e-7)
    assert gpd.severity.xi == approx(0.49699, abs=5e-6) and gpd.severity.beta == approx(
        6.9755, abs=5e-5
    )
    assert ten.frequency.h == approx(55.466, abs=5e-4) and ten.frequency.h_tail is None
    large = solved(line.format("threshold = 10, reporting_threshold = 10"))
    assert peril(large).frequency.h is None and "poisson_counts" in codes(large)


def test_the_danish_trend_passes_for_fluctuation(on):
    solved = on("danishuni.csv", loss_date="Date")
    text = """confirmed = ["a: no smaller claims"]\n[target]\nw = 0.005\n[lines.a]\nquota_share = { loading = 0.1 }\nxl = { loading = 0.3 }
    max_loss = 1000\nfit.threshold = 10\n"""
    auto, flat = solved(text), solved(text + "fit.frequency_trend = 0")
    assert peril(auto).frequency.trend == approx(0.039, abs=5e-4)
    assert peril(auto).frequency.h == approx(300, rel=0.1)
    assert "frequency_trend" in codes(auto) and "frequency_trend_unused" in codes(flat)
    shares = [x.programmes["optimum"].lines["a"].retained_share for x in (auto, flat)]
    assert shares[1] < shares[0] - 0.2


def test_liability_claims_are_censored_at_their_limits(on):
    solved = on("lossalaefull.csv", year=2020, policy_limit="Limit")
    found = peril(
        solved("[lines.a]\nfrequency.mean = 150\nmax_loss = 5e6\nfit.threshold = 100_000")
    ).severity
    assert (found.tail_count, found.censored_count) == (131, 12)
    assert found.alpha == approx(1.151971, abs=5e-7)


def test_a_liability_layer_meets_the_mix_of_limits(on):
    solved = on("lossalaefull.csv", year=2020, policy_limit="Limit")
    layer = "[programmes.p.lines.a]\nlayers = [{ priority = 1e6, limit = 4e6 }]"
    results = solved(f"[lines.a]\nmax_loss = 5e6\nfit.threshold = 100_000\n{layer}")
    (found,) = results.programmes["p"].lines["a"].layers
    assert found.burning_cost == approx(1_173_595)
    assert found.burning_cost < found.expected_loss < 2 * found.burning_cost


def test_liability_claims_if_the_censoring_is_missed(on):
    solved = on("lossalaefull.csv", year=2020)
    found = peril(
        solved("[lines.a]\nfrequency.mean = 150\nmax_loss = 5e6\nfit.threshold = 100_000")
    ).severity
    assert found.alpha == approx(1.268136, abs=5e-7)


COVER = "[target]\ncost_of_capital = 0.1\n[lines.a]\nxl = { loading = 0.3 }\n"


@pytest.mark.parametrize(
    ("name", "columns", "asked", "keys"),
    [
        ("danishuni.csv", {"loss_date": "Date"}, [], "max_loss = 500"),
        ("danishmulti.csv", {"loss_date": "Date", "amount": "Total"}, [], "max_loss = 500"),
        (
            "auscathist.csv",
            {"amount": "NormCost2014"},
            ["first_year"],
            "max_loss = 10_000\nfit.first_year = 1990",
        ),
        (
            "ausautoBI8999.csv",
            {"loss_date": "AccDate", "amount": "AggClaim"},
            ["exclude_years = [1998]", "last_year"],
            "max_loss = 1e7\nfit = { first_year = 1992, last_year = 1994 }",
        ),
        (
            "fremarine.csv",
            {"loss_date": "OccurDate", "amount": "ClaimCharge"},
            [],
            "max_loss = 10_000",
        ),
        ("wisconsin_claims.csv", {"amount": "Claim"}, [], "max_loss = 25e6"),
        ("WorkersComp.csv", {"year": "YR", "amount": "LOSS"}, [], "max_loss = 1e8"),
    ],
)
def test_the_shortest_plan_gets_one_list_and_its_answers_give_sound_figures(
    real_data, tmp_path, name, columns, asked, keys
):
    load(
        plan_of(DATABASE, tmp_path), "claims", real_data / name, constants={"line": "a"}, **columns
    )
    with pytest.raises(InputError) as error:
        solve(plan_of(DATABASE + COVER, tmp_path))
    assert all(key in str(error.value) for key in ("max_loss", "inflation", *asked))
    results = solve(plan_of(f"inflation = 0\n{DATABASE}{COVER}{keys}", tmp_path))
    found, best = peril(results), results.programmes["recommended"]
    assert found.comparable_loss == approx(found.experienced_loss, rel=0.35)
    assert best.var_99_5 <= results.programmes["gross"].var_99_5


def test_a_tariff_that_thousands_of_claims_have_is_no_duplicate(on):
    results = on("freMTPL2sev.csv", year=2012, amount="ClaimAmount")(COVER + "max_loss = 1e7")
    assert peril(results).claims == 26_639 and "few_years" in codes(results)


def test_damage_ratios_on_one_large_sum_insured_are_refused(on):
    solved = on("beaonre.csv", year=2000, amount="ClaimCost", sum_insured="SumInsured")
    with pytest.raises(InputError, match=r"Chance seldom explains.*sums insured"):
        solved(COVER + 'fit.curve = "mbbefd"\nmax_loss = 1e6')


def test_undated_claims_say_what_is_missing(on):
    with pytest.raises(DataError, match="--set year=YEAR"):
        on("freMTPL2sev.csv", amount="ClaimAmount")
