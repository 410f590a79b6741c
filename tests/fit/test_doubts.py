"""Gaps, strays and slips: each is named, with its effect and the key that settles it."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import QUICK, QUICK_PREDICTIVE, codes, fitted, load, plan_of, solved, solved_on

from cedent import load_plan, solve
from cedent.errors import NOTES, DataError, PlanError
from cedent.fit.counts import CountHistory
from cedent.fit.gaps import short_years
from cedent.report.caveats import caveats
from cedent.starters.folders import write_starter


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    """The plan, claims and portfolio that `cedent init` writes."""
    plan, claims, portfolio = write_starter(tmp_path_factory.mktemp("starter"))
    text = re.sub("(?m)^analysis.*", QUICK_PREDICTIVE, plan.read_text())
    claims = pd.read_csv(claims, parse_dates=["loss_date"])
    return text, claims.assign(year=claims.loss_date.dt.year), pd.read_csv(portfolio)


def run(text, claims, portfolio=None):
    return solved_on(
        text, claims.to_dict("list"), () if portfolio is None else portfolio.to_dict("list")
    )


def on_page_one(results):
    return {warning.code: warning for warning, _ in caveats(results)}


def promised(warning):
    """The expected loss and the 1-in-200 loss that a warning gives for the other case."""
    figures = re.search(r"would be ([\d,]+) instead.* loss ([\d,]+) instead", warning.message)
    return [float(x.replace(",", "")) for x in figures.groups()]


def gross(results):
    return approx(
        [results.programmes["gross"].mean, results.programmes["gross"].var_99_5], rel=5e-3
    )


def test_the_untouched_sample_draws_no_warning(starter):
    assert codes(run(*starter)) <= NOTES


@pytest.mark.parametrize(
    ("gone", "code", "key", "place"),
    [
        ("year < 2018", "incomplete_first_year", "first_year = 2018", "[data]\n"),
        ("year == 2020", "missing_years", "exclude_years = [2020], ", "fit = { "),
        (
            "year in (2019, 2020, 2023)",
            "missing_years",
            "exclude_years = [2019, 2020, 2023], ",
            "fit = { ",
        ),
        (
            "year == 2021 and amount < 50_000",
            "missing_years",
            "exclude_years = [2021], ",
            "fit = { ",
        ),
        (
            "'2018-03-01' < loss_date < '2018-11-01'",
            "missing_years",
            "exclude_years = [2018], ",
            "fit = { ",
        ),
        ("loss_date > '2025-05-01'", "incomplete_last_year", "last_year = 2024", "[data]\n"),
    ],
)
def test_missing_claims_stand_on_page_one_with_what_their_key_gives(
    starter, gone, code, key, place
):
    text, claims, portfolio = starter
    claims = claims.query(f"not ({gone})")
    results = run(text, claims, portfolio)
    warning = on_page_one(results)[code]
    assert key.rstrip(", ") in warning.mend
    assert all(year in warning.message for year in re.findall(r"\d{4}", key) if "exclude" in key)
    assert results.lines["Liability"].perils["all"].frequency.trend == 0
    settled = run(text.replace(place, place + key + place[-1]), claims, portfolio)
    assert promised(warning) == gross(settled) and code not in codes(settled)


@pytest.mark.parametrize(("left", "least", "most"), [(1, 0, 0.05), (0.5, 0.85, 1), (0.1, 1, 1)])
def test_how_often_a_thinned_year_is_found_in_a_steady_book(left, least, most):
    rng, thinned = np.random.default_rng(1), np.arange(10) == 5
    found = []
    for _ in range(300):
        counts = rng.poisson(260 * rng.gamma(200, 1 / 200, 10) * np.where(thinned, left, 1))
        history = CountHistory(1.0 * counts, np.ones(10), np.arange(-10.0, 0), np.ones(10, bool))
        found.append(short_years(history)[thinned | (left == 1)].any())
    assert least <= np.mean(found) <= most


def test_a_stray_date_makes_no_trend(starter):
    text, claims, portfolio = starter
    stray = claims[:1].assign(year=2002, loss_date=pd.Timestamp(2002, 3, 4), claim_id="x")
    results = run(text, pd.concat([claims, stray]))
    warning = on_page_one(results)["stray_dates"]
    assert "2002-03-04" in warning.message and "data.first_year = 2016" in warning.mend
    assert promised(warning) == gross(run(text, claims))
    assert results.lines["Liability"].perils["all"].frequency.trend == 0
    beside = run(text, pd.concat([claims, stray]), portfolio)
    assert "2002-03-04" in str(beside.warnings) and "claims_without_exposure" not in on_page_one(
        beside
    )
    with pytest.raises(DataError, match=r"1 claim is dated 2190.*last_year = 2025"):
        run(text.replace("year = 2027", ""), pd.concat([claims, stray.assign(year=2190)]))


def test_a_stray_among_rare_events():
    years = [1990, *np.repeat(range(2011, 2026), [2, 0, 3, 1, 2] * 3)]
    text = '[lines.a]\nseverity = { kind = "fixed", amount = 1 }'
    assert "stray_dates" in codes(solved_on(text, {"line": "a", "year": years, "amount": 1}))
    assert (
        not codes(solved_on(text, {"line": "a", "year": years[1:], "amount": 1}))
        - NOTES
        - {"no_exposure", "suspected_duplicates"}
    )


@pytest.mark.parametrize(
    ("years", "factor"), [([2027], 2), ([2016, 2017, 2018], 1e-3), ([2025], 5)]
)
def test_a_jump_in_exposure(starter, years, factor):
    text, claims, portfolio = starter
    wrong = portfolio.assign(
        exposure=portfolio.exposure * np.where(portfolio.year.isin(years), factor, 1)
    )
    results = run(text, claims, wrong)
    warning = on_page_one(results)["exposure_jump"]
    assert str(years[-1]) in warning.message and promised(warning) == gross(run(*starter))
    assert results.lines["Liability"].perils["all"].frequency.trend == 0


def test_a_jump_that_the_claims_follow_is_named_but_not_on_page_one(starter):
    text, claims, portfolio = starter
    half = claims[(claims.year >= 2020) | (claims.index % 2 == 0)]
    results = run(
        text, half, portfolio.assign(exposure=portfolio.exposure / (1 + (portfolio.year < 2020)))
    )
    assert "exposure_jump" in codes(results) - set(on_page_one(results))
    assert "incomplete_first_year" not in codes(results)


def test_a_year_in_thousands(starter):
    text, claims, portfolio = starter
    results = run(
        text,
        claims.assign(amount=claims.amount / np.where(claims.year == 2025, 1000, 1)),
        portfolio,
    )
    assert "exclude_years = [2025]" in on_page_one(results)["amounts_in_other_unit"].mend
    results = run(text, claims.assign(amount=claims.amount / 1000, policy_limit=np.nan), portfolio)
    assert "may be in thousands" in on_page_one(results)["amount_in_other_unit"].message


def counted(counts, fit=""):
    years = np.repeat(np.arange(2026 - len(counts), 2026), counts)
    claims = {"line": "a", "year": years, "amount": 1, "claim_id": np.arange(len(years))}
    results = solved_on(f'[lines.a]\nseverity = {{ kind = "fixed", amount = 1 }}\n{fit}', claims)
    return results.lines["a"].perils["all"].frequency, {x.code: x.message for x in results.warnings}


def test_the_automatic_trend_never_lowers_the_frequency():
    counts = [44, 39, 38, 33, 35, 30, 27, 25, 26, 21]
    frequency, found = counted(counts)
    assert frequency.trend_test.p_value < 0.01 and not frequency.trend_test.used
    assert frequency.mean == approx(np.mean(counts)) and "a fall" in found["frequency_trend_unused"]
    assert counted(counts, "fit.frequency_trend = -0.07")[0].mean < 22


def test_the_trends_warning_gives_the_whole_step_from_the_latest_years():
    frequency, found = counted([2, 2, 3, 4, 6, 9, 12, 13, 11, 10, 10, 10])
    assert frequency.mean > 15
    assert f"{frequency.mean / 10 - 1:+.0%} against the 10 a year" in found["frequency_trend"]


def test_years_without_their_century_in_a_warehouse():
    with pytest.raises(DataError, match="four digits"):
        fitted("year = 2026\n[lines.a]", {"line": "a", "year": range(16, 26), "amount": 1})


def sized(amounts, keys="", years=range(2016, 2026)):
    claims = {"line": "a", "year": np.resize(list(years), len(amounts)), "amount": amounts}
    return solved_on(f"[lines.a]\nmax_loss = 1e8\n{keys}", claims)


def test_a_reporting_threshold_that_drifts_or_was_dropped():
    rng = np.random.default_rng(3)
    drifting = np.resize(4e5 * 0.8 ** np.arange(10), 80) * (1 + rng.pareto(1.8, 80))
    assert "suspected_reporting_threshold" in on_page_one(sized(drifting))
    amounts = rng.lognormal(9, 1.5, 400)
    assert "suspected_reporting_threshold" not in codes(sized(amounts))
    amounts[::10] += 20_000
    assert (
        "of 2016 is below" in on_page_one(sized(amounts))["suspected_reporting_threshold"].message
    )


def test_a_fit_that_ends_at_a_bound_says_so():
    gpd = 'fit = { tail = "gpd", threshold = 1000 }'
    assert (
        "ends at the largest claim"
        in on_page_one(sized(np.linspace(1100, 9000, 70), gpd))["fit_at_bound"].message
    )
    assert "fit_at_bound" not in codes(
        sized(1000 + np.random.default_rng(1).exponential(500, 70), gpd)
    )
    total_losses = {"line": "a", "year": 2020, "amount": np.full(30, 1e6), "sum_insured": 1e6}
    curve = solved_on('[lines.a]\nmax_loss = 1e6\nfit.curve = "mbbefd"', total_losses)
    assert "exposure curve stopped" in on_page_one(curve)["fit_at_bound"].message


def events(*claims):
    days = pd.to_datetime([day for day, _ in claims if isinstance(day, str)])
    rows = {"loss_date": days, "year": days.year} if len(days) else {"year": [x for x, _ in claims]}
    text = '[lines.a]\nper = "event"\nseverity = { kind = "fixed", amount = 1 }'
    results = solved_on(
        text, rows | {"line": "a", "event_id": "Hail", "amount": [x for _, x in claims]}
    )
    peril = results.lines["a"].perils["all"]
    return peril.claims, peril.largest_claim, codes(results) & {"event_id_reused", "long_event"}


def test_one_name_for_two_events():
    assert events(("2019-12-29", 3), ("2020-01-03", 2)) == (1, 5, set())
    for later in ("2019-11-20", "2020-11-20", "2023-09-20"):
        assert events(("2019-01-15", 3), ("2019-01-16", 1), (later, 2)) == (
            2,
            4,
            {"event_id_reused"},
        )
    assert events(("2019-05-15", 3), ("2019-07-20", 2)) == (1, 5, {"long_event"})
    assert events((2019, 3), (2020, 2)) == (1, 5, {"long_event"})
    assert events((2017, 3), (2020, 2)) == (2, 3, {"event_id_reused"})
    with pytest.raises(DataError, match="more than two calendar years"):
        events((2018, 1), (2019, 1), (2020, 1))


def test_event_ids_that_differ_only_in_case():
    claims = {"line": "a", "year": 2020, "amount": [1, 2], "event_id": ["Storm A", "STORM A"]}
    text = '[lines.a]\nper = "event"\nseverity = { kind = "fixed", amount = 1 }'
    assert "event_ids_alike" in codes(solved_on(text, claims))


def test_the_claims_of_an_event_make_no_year_look_incomplete():
    warned = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        starts = rng.integers(0, 3640, 50)
        event = np.repeat(np.arange(50), 15)
        days = pd.Timestamp(2016, 1, 1) + pd.to_timedelta(
            starts[event] + rng.integers(0, 7, 750), "D"
        )
        claims = {"line": "a", "year": days.year, "loss_date": days, "amount": 1, "event_id": event}
        model = fitted('[lines.a]\nseverity = { kind = "fixed", amount = 1 }', claims)
        warned += bool(model.perils[0].restated.short_years)
    assert warned <= 1


def test_rows_that_differ_in_a_column_that_is_not_read_are_no_duplicates(tmp_path):
    text = 'data.url = "sqlite:///a.db"\n[lines.a]\nseverity = { kind = "fixed", amount = 1 }'

    def found(second_place):
        rows = [f"a,{y},{place},{y}" for y in range(2016, 2026) for place in ("Bern", second_place)]
        (tmp_path / "a.csv").write_text("\n".join(["line,year,place,amount", *rows]))
        (tmp_path / "a.db").unlink(missing_ok=True)
        load(plan_of(text, tmp_path), "claims", tmp_path / "a.csv")
        return "suspected_duplicates" in codes(solve(plan_of(text, tmp_path)))

    assert (found("Basel"), found("Bern")) == (False, True)


STATED = """capital = 2e6
expense_ratio = 0.2
target.budget = 50_000
[lines.a]
premium = 1_500_000
quota_share.loading = 0.1
xl = { loading = 0.4, top = 4e6 }
frequency.mean = 10
severity = { kind = "lognormal", mean = 70_000, cv = 3 }
max_loss = 5e6
[programmes.in_force.lines.a]
layers = [{ priority = 5e5, limit = 2e6, reinstatements = [1.0], premium = 150_000 }]
[quotes.xl]
line = "a"
offers = [{ name = "A", layers = [{ priority = 1e6, limit = 3e6, premium = 90_000 }] }]
"""
LAYER = "programmes.in_force.lines.a.layers.0"


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        ("lines.a.xl.loading=40", "rate_in_other_unit"),
        ("lines.a.quota_share.loading=5", "rate_in_other_unit"),
        ("lines.a.xl.min_rate_on_line=1", "rate_in_other_unit"),
        ("lines.a.discount_factor=0.03", "rate_in_other_unit"),
        ("target.shortfall_probability=0.5", "rate_in_other_unit"),
        (f"{LAYER}.reinstatements=[2]", "rate_in_other_unit"),
        ("capital=2000", "amount_in_other_unit"),
        ("target.budget=50", "amount_in_other_unit"),
        ("target.budget=0.03", "amount_in_other_unit"),
        ("lines.a.premium=1500", "amount_in_other_unit"),
        ("lines.a.xl.top=4000", "amount_in_other_unit"),
        (f"{LAYER}.limit=2000", "amount_in_other_unit"),
        (f"{LAYER}.priority=500", "amount_in_other_unit"),
        (f"{LAYER}.aggregate_limit=3", "amount_in_other_unit"),
        (f"{LAYER}.premium=150", "premium_below_expected_loss"),
        (f"{LAYER}.premium=0.1", "premium_below_expected_loss"),
        (f"{LAYER}.premium=40_000", "premium_below_expected_loss"),
        ("quotes.xl.offers.0.layers.0.premium=90", "premium_below_expected_loss"),
        (f"{LAYER}.priority=5e8", "cover_not_worth_premium"),
    ],
)
def test_a_figure_in_the_wrong_unit_stands_on_page_one(tmp_path, slip, code):
    (tmp_path / "plan.toml").write_text(QUICK + STATED)
    assert on_page_one(solve(load_plan(tmp_path / "plan.toml", [slip])))[code].mend


def test_those_figures_in_their_right_units_draw_no_warning():
    assert codes(solved(QUICK + STATED)) <= {*NOTES, "loading_contradicted"}


def test_a_premium_below_a_fitted_cost_is_a_note_unless_its_unit_is_wrong(starter):
    text, claims, portfolio = starter
    text = text[: text.index("# What is bought")].replace('prices = "market"', "loading = 0.4")
    layer = "[programmes.in_force.lines.Liability]\nlayers = [{{ priority = 1e6, limit = 4e6, premium = {} }}]"
    for premium, code in ((900, "premium_below_expected_loss"), (200_000, "negative_price")):
        assert code in on_page_one(run(text + layer.format(premium), claims, portfolio))


@pytest.mark.parametrize(
    "terms", ["priority = 0.75, limit = 0.5", "priority = 75, limit = 50", "priority = 1.1"]
)
@pytest.mark.parametrize("key", ["programmes.p.lines.a", "programmes.p"])
def test_a_stop_loss_in_ratios_is_refused(key, terms):
    with pytest.raises(PlanError, match=rf"{key}: stop_loss: .*amounts, not ratios"):
        solved(f"{QUICK}{STATED}[{key}]\nstop_loss = {{ {terms}, premium = 90_000 }}")
