import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import codes, plan_of, solved, solved_on

from cedent.errors import DataError, PlanError

CONTRACT = """
[refunds.{name}]
frequency = {{ mean = {claims}, h = 30 }}
severity = {{ kind = "lognormal", mean = 100, cv = 1 }}
premium = {premium}
"""


def text(keys="", claims=40, premium=5600, name="fleet"):
    return CONTRACT.format(name=name, claims=claims, premium=premium) + keys + "\n"


def refund(*arguments, **options):
    return solved(text(*arguments, **options)).refunds["fleet"]


def simulated_claims(claims, cap=np.inf, years=150_000):
    rng, sigma = np.random.default_rng(5), np.log(2) ** 0.5
    year = np.repeat(np.arange(years), rng.poisson(claims * rng.gamma(30, 1 / 30, years)))
    sizes = rng.lognormal(np.log(100) - sigma**2 / 2, sigma, len(year))
    return np.bincount(year, np.minimum(sizes, cap), years)


@pytest.mark.parametrize(
    ("keys", "claims", "premium"),
    [
        ('method = "stable"', 40, 5600),
        ('method = "stable"\nlarge_claim_cap = 200\nmargin = 0.25', 40, 5600),
        ('method = "one_sided"', 40, 6500),
        ('method = "local"', 40, 5600),
        ('method = "local"\ninterval = 0.1', 40, 5600),
        ('method = "sliding"', 40, 4800),
        ('method = "claim_free"', 1.5, 200),
        ("alpha = 0.6\nbeta = 0.5", 40, 5600),
    ],
)
def test_simulated_years_confirm_each_design(keys, claims, premium):
    found = refund(keys, claims, premium)
    total = simulated_claims(claims, 200 if "cap" in keys else np.inf)
    if found.method == "claim_free":
        paid = found.alpha * premium * (total == 0)
    elif found.method == "sliding":
        paid = premium - np.clip(total, found.floor * premium, premium)
    else:
        paid = np.maximum(found.alpha * premium - found.beta * total, 0)
    assert found.expected == approx(paid.mean(), abs=4 * paid.std() / len(paid) ** 0.5)
    assert found.standard_deviation == approx(paid.std(), rel=0.01)
    assert found.probability == approx((paid > 0).mean(), abs=0.005)
    if found.method not in ("one_sided", "stated") and "interval" not in keys:
        assert found.expected == approx(
            (premium - 100 * claims) * (0.75 if "margin" in keys else 1)
        )


def test_the_local_design_follows_the_margin_and_an_interval_makes_it_safe():
    curve = {x.factor: x for x in refund('method = "local"').wrong_tariff}
    slope = (curve[1.15].expected - curve[0.85].expected) / (0.3 * 4000)
    assert slope == approx(-1, abs=0.02)
    assert curve[1.15].expected > curve[1.15].margin
    safe = refund('method = "local"\ninterval = 0.15').wrong_tariff
    assert min(x.margin - x.expected for x in safe if 0.8 < x.factor < 1.2) == approx(0, abs=1)


def test_the_default_design_goes_by_size():
    assert refund().method == "stable"
    large = text(claims=400, premium=52_000).replace(", h = 30", "")
    assert solved(large).refunds["fleet"].method == "one_sided"


def test_a_contract_with_no_fair_formula_does_not_stop_the_others():
    results = solved(
        text(premium=3900, name="thin")
        + text("alpha = 0.1", name="mean")
        + text("alpha = 5", claims=0.5, premium=60, name="lavish")
        + text()
    )
    assert "no margin" in results.refunds["thin"].problem
    assert "Raise alpha above 0.2857" in results.refunds["mean"].problem
    assert "too large" in results.refunds["lavish"].problem
    assert results.refunds["thin"].expected is None
    assert results.refunds["fleet"].expected == approx(1600)
    assert [warning.subject for warning in results.warnings] == ["thin", "mean", "lavish"]


def test_a_formula_that_pays_more_than_the_margin_is_flagged():
    assert codes(solved(text("alpha = 1\nbeta = 0.5"))) == {"refund_above_margin"}


BREAK_EVEN_AT_700 = "[refunds.fleet]\npremium = 700\nalpha = 0.3\nbeta = 0.3\n"


def test_a_claim_that_just_uses_up_the_premium_leaves_no_refund():
    counted = BREAK_EVEN_AT_700 + "frequency = { mean = 0.3 }\n"
    capped = 'large_claim_cap = 700\nseverity = { kind = "gamma", mean = 1000, cv = 1 }'
    n = np.arange(1, 30)
    below = np.exp(-0.3) + stats.poisson.pmf(n, 0.3) @ stats.gamma.cdf(0.7, n)
    found = solved(counted + capped).refunds["fleet"]
    assert found.probability == approx(below, rel=1e-4)
    assert found.grid_error <= 1e-4
    found = solved(counted + 'severity = { kind = "fixed", amount = 350 }').refunds["fleet"]
    assert found.probability == approx(stats.poisson.cdf(1, 0.3))


def test_a_chance_that_no_grid_settles_is_flagged_for_a_refund_and_for_a_programme():
    # The two sums share no step, and the premium is exactly the smaller one.
    classes = "[{ risks = 100, rate = 0.002, amounts = [700, 1902.79728] }]"
    sums = f'severity = {{ kind = "sums_at_risk", classes = {classes} }}\n'
    assert "grid_error" in codes(solved(BREAK_EVEN_AT_700 + sums))
    line = "[lines.life]\nexpense_ratio = 0\npremium = {}\n"
    assert "grid_error" in codes(solved(line.format(700) + sums))
    assert "grid_error" not in codes(solved(line.format(750) + sums))


PAST = """
alpha = 0.8
beta = 1
large_claim_cap = 4000
past = [
    { year = 2021, premium = 5000, claims = [9000, 1000] },
    { year = 2022, premium = 5000, claims = [3500] },
    { year = 2023, premium = 5000, claims = [2000] },
    { year = 2024, premium = 5000, claims = [4000, 700] },
]
"""


def test_past_years_single_pooled_and_carried_forward():
    single, carried = refund(PAST), refund(PAST + "carry_forward = true")
    assert [x.refund for x in single.past] == [0, 500, 2000, 0]
    assert [(x.refund, x.carried_forward) for x in carried.past] == [
        (0, 1000),
        (0, 500),
        (1500, 0),
        (0, 700),
    ]
    paid = np.maximum(0.8 * 5600 - 700 - simulated_claims(40, 4000), 0)
    assert carried.expected == approx(paid.mean(), rel=0.02)
    pooled = refund(PAST + "pooled_years = 2")
    assert [(x.first_year, x.last_year, x.refund) for x in pooled.past] == [
        (2021, 2022, 0),
        (2023, 2024, 1300),
    ]
    paid = np.maximum(0.8 * 11_200 - simulated_claims(80, 4000), 0) / 2
    assert pooled.expected == approx(paid.mean(), rel=0.02)


BOOK = """
year = 2021
[lines.group]
severity = { kind = "fixed", amount = 100 }
fit = { frequency_trend = 0 }
[refunds.all]
line = "group"
"""
STATED = BOOK.replace("fit = { frequency_trend = 0 }", "frequency.mean = 33")


def book(contracts=150, h=8):
    rng = np.random.default_rng(3)
    sizes, levels = np.linspace(20, 200, contracts), rng.gamma(h, 1 / h, contracts)
    claims, portfolio = [], []
    for year in range(2015, 2021):
        for number, (size, level) in enumerate(zip(sizes, levels, strict=True)):
            row = {"line": "group", "year": year, "contract_id": f"c{number}"}
            portfolio.append(row | {"exposure": size, "premium": size * (13 if number else 5)})
            claims += [row | {"amount": 100}] * rng.poisson(0.1 * size * level)
    return claims, portfolio


def test_contracts_from_the_database():
    claims, portfolio = book()
    stray = {"line": "group", "year": 2020, "amount": 100, "contract_id": "gone"}
    results = solved_on(BOOK, [*claims, stray], portfolio)
    found = results.refunds["all"]
    assert found.h_contracts == approx(8, rel=0.25)
    assert list(found.contracts)[:2] == ["c149", "c148"]
    assert found.expected_claims == approx(results.lines["group"].expected_loss)
    assert [name for name, x in found.contracts.items() if x.problem] == ["c0"]
    assert results.refund_totals == approx({"group": found.margin - found.contracts["c0"].margin})
    largest = found.contracts["c149"]
    own = sum(x["amount"] for x in claims if (x["contract_id"], x["year"]) == ("c149", 2020))
    assert largest.past[-1].refund == approx(max(0, largest.alpha * 2600 - largest.beta * own))
    assert {"refund_rows_left_out", "no_fair_refund"} <= codes(results)


def test_the_sliding_rate_is_the_past_rate_within_floor_and_cap():
    claims, portfolio = book(12)
    contracts = (
        solved_on(BOOK + 'method = "sliding"\nfloor = 0.6', claims, portfolio)
        .refunds["all"]
        .contracts
    )
    for number, size in enumerate(np.linspace(20, 200, 12)[1:], start=1):
        rate = sum(x["amount"] for x in claims if x["contract_id"] == f"c{number}") / (6 * size)
        assert contracts[f"c{number}"].sliding_rate == approx(np.clip(rate, 0.6 * 13, 13))


def test_pooling_evens_out_the_years_but_not_the_contracts_own_level():
    claims, portfolio = book(3)
    text = BOOK.replace("fit = { frequency_trend = 0 }", "frequency = { mean = 300, h = 5 }")
    # So large an alpha always leaves a refund, which then varies exactly as the claims do.
    text += "alpha = 100\nbeta = 1\npooled_years = 3\nfrequency.h = 20"
    found = solved_on(text, claims, portfolio).refunds["all"].contracts["c2"]
    rng, size = np.random.default_rng(1), 400_000
    rates = 300 * 200 / 330 * rng.gamma(20, 1 / 20, size) * rng.gamma(5, 1 / 5, (3, size))
    yearly = 100 * rng.poisson(rates).mean(axis=0)
    assert found.standard_deviation == approx(yearly.std(), rel=0.01)


def test_a_past_year_with_no_premium_is_not_taken_for_a_loss():
    claims, portfolio = book(3)
    portfolio = [row | {"premium": None} if row["year"] == 2016 else row for row in portfolio]
    results = solved_on(BOOK, claims, portfolio)
    past = results.refunds["all"].contracts["c2"].past
    assert [x.last_year for x in past] == [2015, 2017, 2018, 2019, 2020]
    assert [x.minor for x in results.warnings if x.code == "refund_rows_left_out"] == [False]
    with pytest.raises(DataError, match="3 past contract years have no premium"):
        solved_on(BOOK + "carry_forward = true", claims, portfolio)


def test_contracts_whose_past_is_known_only_as_the_lines_totals():
    claims, portfolio = book(3)
    coming = [row | {"year": 2021} for row in portfolio[:3]]
    found = solved_on(BOOK, claims, [row | {"contract_id": ""} for row in portfolio] + coming)
    contract = found.refunds["all"].contracts["c2"]
    assert contract.past == [] and contract.expected == approx(contract.margin)


def test_expenses_are_the_refunds_own_else_its_lines_else_the_plans():
    def margin(top, keys=""):
        return solved(top + text(keys)).refunds["fleet"].expected

    assert margin("expense_ratio = 0.25") == approx(0.75 * 5600 - 4000)
    assert margin("expense_ratio = 0.25", "expense_ratio = 0") == margin("") == approx(1600)
    own = "expense_ratio = 0.5" + STATED.replace("[refunds", "expense_ratio = 0.1\n[refunds")
    assert solved_on(own, *book(3)).refunds["all"].contracts["c2"].premium == approx(0.9 * 2600)


def test_much_that_would_be_left_out_is_asked_about():
    claims, portfolio = book(3)
    stray = [x | {"contract_id": x["contract_id"].upper()} for x in claims]
    with pytest.raises(
        PlanError, match=r"refunds\.all: the portfolio has no contract.*contract_id"
    ):
        solved_on(STATED, stray, portfolio)
    assert solved_on(
        'confirmed = ["refunds.all: claims without a contract"]' + STATED, stray, portfolio
    )
    idle = [x | {"exposure": 0} if x["contract_id"] == "c1" else x for x in portfolio]
    with pytest.raises(PlanError, match="a premium but no exposure"):
        solved_on(STATED, claims, idle)
    # The line's other business has no contracts, in either table.
    rest = [
        [x | {"contract_id": x["contract_id"].replace("c1", "")} for x in y]
        for y in (claims, portfolio)
    ]
    assert "refund_rows_left_out" not in codes(solved_on(STATED, *rest))


def test_a_year_with_no_premium_counts_in_the_sliding_rate():
    claims, portfolio = book(3)
    portfolio = [row | {"premium": None} if row["year"] < 2020 else row for row in portfolio]
    found = solved_on(STATED + 'method = "sliding"\nfloor = 0.1', claims, portfolio).refunds["all"]
    rate = sum(x["amount"] for x in claims if x["contract_id"] == "c2") / (6 * 200)
    assert rate < 13 and found.contracts["c2"].sliding_rate == approx(rate)


def test_a_line_without_contracts_is_refused():
    claims, portfolio = book(3)
    with pytest.raises(DataError, match=r"refunds\.all.*contract_id"):
        solved_on(BOOK, claims, [row | {"contract_id": ""} for row in portfolio])


@pytest.mark.parametrize(
    "keys", ["swing = 0.1", 'alpha = 1\nmethod = "local"', "min_premium = 5", 'line = "x"']
)
def test_no_key_is_accepted_and_then_ignored(keys):
    with pytest.raises(PlanError, match=r"refunds\.fleet"):
        plan_of(text(keys))
