"""Gaps, strays and slips: each is worked out, or refused with the key that settles it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import (
    QUICK,
    QUICK_PREDICTIVE,
    codes,
    fitted,
    load,
    pareto_claims,
    plan_of,
    solved,
    solved_on,
)

from cedent import Renewal, load_plan, solve
from cedent.errors import DataError, PlanError
from cedent.fit.checks.gaps import short_years
from cedent.fit.counts import CountHistory
from cedent.notices import NOTES
from cedent.report.caveats import caveats
from cedent.starters.folders import write_starter


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    """The plan, claims and portfolio that `cedent init` writes."""
    plan, claims, portfolio = write_starter(tmp_path_factory.mktemp("starter"))
    text = QUICK_PREDICTIVE + plan.read_text()
    claims = pd.read_csv(claims, parse_dates=["loss_date"])
    return text, claims.assign(year=claims.loss_date.dt.year), pd.read_csv(portfolio)


def run(text, claims, portfolio=None):
    return solved_on(
        text, claims.to_dict("list"), () if portfolio is None else portfolio.to_dict("list")
    )


def on_page_one(results):
    return {warning.code: warning for warning, _ in caveats(results)}


def figures(results):
    gross = results.programmes["gross"]
    return gross.mean, gross.var_99_5


def with_fit(text, keys):
    return text.replace("fit = { ", f"fit = {{ {keys}, ")


def said(results, code):
    return " ".join(x.message for x in results.warnings if x.code == code)


def test_the_untouched_sample_draws_no_warning(starter):
    assert codes(run(*starter)) <= NOTES


@pytest.mark.parametrize(
    ("gone", "years"),
    [
        ("year < 2018", [2016, 2017]),
        ("year == 2020", [2020]),
        ("year in (2019, 2020, 2023)", [2019, 2020, 2023]),
        ("'2018-03-01' < loss_date < '2018-11-01'", [2018]),
        ("loss_date < '2016-07-01'", [2016]),
        ("loss_date > '2025-05-01'", [2025]),
        ("loss_date > '2025-10-15' or year == 2019", [2019, 2025]),
    ],
)
def test_years_that_cannot_be_true_are_left_out(starter, gone, years):
    text, claims, portfolio = starter
    results = run(text, claims.query(f"not ({gone})"), portfolio)
    right = run(with_fit(text, f"exclude_years = {years}"), claims, portfolio)
    assert figures(results) == approx(figures(right))
    assert all(str(year) in said(results, "years_left_out") for year in years)
    assert codes(results) <= codes(right) | NOTES


def test_a_year_that_the_plan_confirms_counts(starter):
    text, claims, portfolio = starter
    results = run(
        with_fit(text, "complete_years = [2020]"), claims.query("year != 2020"), portfolio
    )
    years = {x.year: x.claims for x in results.lines["Liability"].perils["all"].years}
    assert years[2020] == 0 and not codes(results) & {"years_left_out", "low_years"}
    with pytest.raises(PlanError, match="2020 is in exclude_years and in complete_years"):
        run(with_fit(text, "complete_years = [2020], exclude_years = [2020]"), claims)


def test_a_thin_year_is_refused_until_a_key_settles_it(starter):
    text, claims, portfolio = starter
    thin = claims.query("year != 2021 or amount > 50_000")
    with pytest.raises(PlanError, match=r"exclude_years = \[2021\].*complete_years = \[2021\]"):
        run(text, thin, portfolio)
    settled = with_fit(text, "exclude_years = [2021]")
    assert figures(run(settled, thin, portfolio)) == figures(run(settled, claims, portfolio))


@pytest.mark.parametrize("month", [2, 6, 10, 12])
@pytest.mark.parametrize("form", ["dated", "undated", "no exposure for it"])
def test_a_run_in_the_course_of_the_year_needs_nobody(starter, month, form):
    text, claims, portfolio = starter
    so_far = claims[claims.loss_date < pd.Timestamp(2025, month, 1)]
    if form == "undated":
        so_far = so_far.drop(columns="loss_date")
    elif form != "dated":
        portfolio = portfolio[portfolio.year != 2025]
    right = run(with_fit(text, "last_year = 2024"), claims, portfolio)
    # With no dates, a year that lacks a quarter of its claims is within chance.
    tolerance = 0.15 if form == "undated" and month > 6 else 1e-9
    assert figures(run(text, so_far, portfolio)) == approx(figures(right), rel=tolerance)


def test_nor_does_a_small_book_whose_running_year_has_no_claim_yet():
    claims, book = (
        pareto_claims(1, claims=9),
        {"line": "a", "year": range(2011, 2023), "exposure": 1},
    )
    results = solved_on("year = 2022\n[lines.a]\nmax_loss = 1e6", claims, book)
    assert results.lines["a"].perils["all"].frequency.mean == approx(len(claims["year"]) / 10)


def test_a_record_claim_in_the_running_year_is_not_passed_over_in_silence(starter):
    text, claims, portfolio = starter
    so_far = claims[claims.loss_date < "2025-07-01"]
    record = so_far.query("year == 2025")[:1].assign(amount=9e6, claim_id="x", policy_limit=None)
    results = run(text, pd.concat([so_far, record]), portfolio)
    assert "has a claim of 9,000,000" in said(results, "claims_without_exposure")


def test_old_events_are_not_put_on_the_first_book_of_a_growing_portfolio():
    events = pareto_claims(1, claims=4, years=range(1981, 2021))
    text = '[lines.a]\nper = "event"\nmax_loss = 1e6\nfit.first_year = 1981'
    book = {"line": "a", "year": range(2011, 2022)}
    assert "exposure_carried_back" in codes(solved_on(text, events, book | {"exposure": 1}))
    with pytest.raises(PlanError, match=r"portfolio starts in 2011.*lines\.a\.fit\.first_year"):
        solved_on(text, events, book | {"exposure": 1.03 ** np.arange(11)})


def test_the_calendar_says_that_this_year_has_not_ended():
    year = date.today().year
    claims = pareto_claims(1, years=range(year - 9, year + 1))
    results = solved_on("[lines.a]\nmax_loss = 1e6", claims)
    assert results.year == year + 1 and results.lines["a"].perils["all"].years[-1].year == year - 1
    assert f"{year} had not ended yet" in said(results, "years_left_out")


@pytest.mark.parametrize(("left", "least", "most"), [(1, 0, 0.05), (0.5, 0.85, 1), (0.1, 1, 1)])
def test_how_often_a_thinned_year_is_found_in_a_steady_book(left, least, most):
    rng, thinned = np.random.default_rng(1), np.arange(10) == 5
    found = []
    for _ in range(300):
        counts = rng.poisson(260 * rng.gamma(200, 1 / 200, 10) * np.where(thinned, left, 1))
        history = CountHistory(1.0 * counts, np.ones(10), np.arange(-10.0, 0), np.ones(10, bool))
        found.append(short_years(history)[thinned | (left == 1)].any())
    assert least <= np.mean(found) <= most


def test_a_stray_date_adds_no_years(starter):
    text, claims, portfolio = starter
    stray = claims[:1].assign(year=2002, loss_date=pd.Timestamp(2002, 3, 4), claim_id="x")
    results = run(text, pd.concat([claims, stray]))
    assert "2002 to 2015 are left out" in said(results, "years_left_out")
    assert figures(results) == approx(figures(run(text, claims)))
    beside = run(text, pd.concat([claims, stray]), portfolio)
    assert "2002-03-04" in str(beside.warnings) and "claims_without_exposure" not in on_page_one(
        beside
    )
    with pytest.raises(DataError, match=r"1 claim is dated 2190.*last_year = 2025"):
        run(text.replace("year = 2027", ""), pd.concat([claims, stray.assign(year=2190)]))


def test_a_stray_among_rare_events():
    years = [1990, *np.repeat(range(2011, 2026), [2, 0, 3, 1, 2] * 3)]
    text = '[lines.a]\nseverity = { kind = "fixed", amount = 1 }'
    strayed, clean = (
        solved_on(text, {"line": "a", "year": x, "amount": 1 + np.arange(len(x))})
        for x in (years, years[1:])
    )
    assert figures(strayed) == approx(figures(clean)) and "years_left_out" not in codes(clean)


def test_most_claims_beyond_the_portfolios_years_are_asked_about(starter):
    text, claims, portfolio = starter
    with pytest.raises(PlanError, match=r"leaves out [\d,]+ claims.*data\.first_year"):
        run(text, claims, portfolio.query("year >= 2023"))


@pytest.mark.parametrize(
    ("years", "factor"), [([2027], 2), ([2016, 2017, 2018], 1e-3), ([2025], 5)]
)
def test_a_jump_in_exposure_is_refused(starter, years, factor):
    text, claims, portfolio = starter
    wrong = portfolio.assign(
        exposure=portfolio.exposure * np.where(portfolio.year.isin(years), factor, 1)
    )
    with pytest.raises(PlanError, match=f"exposure jumps.* in {years[-1]}"):
        run(text, claims, wrong)


def test_a_jump_that_is_confirmed_or_that_the_claims_follow_is_real(starter):
    text, claims, portfolio = starter
    doubled = portfolio.assign(exposure=portfolio.exposure * (1 + (portfolio.year == 2027)))
    alone = "market.informs_model = false\n" + text  # the premiums would not have doubled
    meant = run('confirmed = ["Liability: exposure of 2027"]\n' + alone, claims, doubled)
    assert figures(meant)[0] == approx(2 * figures(run(alone, claims, portfolio))[0], rel=1e-3)
    half = claims[(claims.year >= 2020) | (claims.index % 2 == 0)]
    grown = portfolio.assign(exposure=portfolio.exposure / (1 + (portfolio.year < 2020)))
    assert not codes(run(text, half, grown)) & {"low_years", "years_left_out"}


def test_amounts_in_thousands(starter):
    text, claims, portfolio = starter
    one_year = claims.assign(amount=claims.amount / np.where(claims.year == 2025, 1000, 1))
    with pytest.raises(PlanError, match=r"another unit.*exclude_years = \[2025\]"):
        run(text, one_year, portfolio)
    with pytest.raises(PlanError, match="claims may be in thousands"):
        run(text, claims.assign(amount=claims.amount / 1000, policy_limit=np.nan), portfolio)


@pytest.mark.parametrize("growth", [0.8, 1.25])
def test_claims_that_restating_leaves_unlike_are_refused(starter, growth):
    text, claims, portfolio = starter
    moved = claims.assign(amount=claims.amount * growth ** (claims.year - 2025), policy_limit=None)
    with pytest.raises(PlanError, match=r"typical restated claim.*fit\.development"):
        run(text.replace("max_loss = 10_000_000", "max_loss = 1e8"), moved, portfolio)


def test_reversals_are_refused_and_a_small_recovery_is_left_out(starter):
    text, claims, portfolio = starter
    largest = claims.nlargest(1, "amount").assign(claim_id="R")
    with pytest.raises(PlanError, match="1 row has a negative amount"):
        run(text, pd.concat([claims, largest.assign(amount=-largest.amount)]), portfolio)
    results = run(text, pd.concat([claims, largest.assign(amount=-100)]), portfolio)
    assert figures(results) == figures(run(*starter)) and "negative_amounts" in codes(results)


def test_claims_far_above_max_loss_are_refused_until_confirmed():
    amounts = np.append(np.random.default_rng(3).lognormal(9, 1.5, 400), 9e8)
    with pytest.raises(PlanError, match=r"lines\.a\.max_loss, 100,000,000, is exceeded by 1 "):
        sized(amounts)
    assert "confirmed" in codes(sized(amounts, top='confirmed = ["a: no claim above 100,000,000"]'))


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


def sized(amounts, keys="", years=range(2016, 2026), top=""):
    claims = {"line": "a", "year": np.resize(list(years), len(amounts)), "amount": amounts}
    return solved_on(f"{top}\n[lines.a]\nmax_loss = 1e8\n{keys}", claims)


def test_a_reporting_threshold_that_drifts_or_was_dropped():
    rng = np.random.default_rng(3)
    drifting = np.resize(4e5 * 0.8 ** np.arange(10), 80) * (1 + rng.pareto(1.8, 80))
    with pytest.raises(PlanError, match=r"State lines\.a\.fit\.reporting_threshold"):
        sized(drifting)
    amounts = rng.lognormal(9, 1.5, 400)
    assert "large_claims_only" not in codes(sized(amounts))
    amounts[::10] += 20_000
    with pytest.raises(PlanError, match="of 2016 is below"):
        sized(amounts)


def test_a_threshold_that_all_claims_start_at_is_taken_as_the_reporting_threshold():
    rng, years = np.random.default_rng(1), np.resize(range(2016, 2026), 40_000)
    every = 2e4 * (1 + rng.pareto(1.5, len(years))) / 1.08 ** (2026 - years)
    large = {"line": "a", "year": years[every >= 1e5], "amount": every[every >= 1e5]}
    text = "[lines.a]\nmax_loss = 1e8\nfit.inflation = 0.08\n"
    results = solved_on(text, large)
    peril = results.lines["a"].perils["all"]
    start = peril.severity.reporting_threshold
    assert start == approx(1e5 * 1.08**10, rel=0.01) and peril.large_claims_only
    # Taken as complete, the claims would seem to become more frequent by 12 % a year.
    assert peril.frequency.mean == approx(4000 * (2e4 / start) ** 1.5, rel=0.1)
    for cover in ("quota_share.loading = 0.1", "stop_loss.loading = 0.5"):
        with pytest.raises(PlanError, match=r"needs them all.*fit\.small_claims"):
            solved_on(text + cover, large)


def test_claims_of_like_size_have_no_threshold():
    assert "large_claims_only" not in codes(sized(np.random.default_rng(1).gamma(16, 100, 400)))


def test_a_fit_that_ends_at_a_bound_is_refused():
    gpd = 'fit = { tail = "gpd", threshold = 1000 }'
    with pytest.raises(PlanError, match=r"ends at the largest claim.*fit\.tail"):
        sized(np.linspace(1100, 9000, 70), gpd)
    assert sized(1000 + np.random.default_rng(1).exponential(500, 70), gpd).lines
    total_losses = {"line": "a", "year": 2020, "amount": np.full(30, 1e6), "sum_insured": 1e6}
    with pytest.raises(PlanError, match="exposure curve stopped"):
        solved_on('[lines.a]\nmax_loss = 1e6\nfit.curve = "mbbefd"', total_losses)


def events(*claims):
    days = pd.to_datetime([day for day, _ in claims if isinstance(day, str)])
    rows = {"loss_date": days, "year": days.year} if len(days) else {"year": [x for x, _ in claims]}
    text = '[lines.a]\nper = "event"\nseverity = { kind = "fixed", amount = 1 }\n'
    rows |= {"line": "a", "event_id": "Hail", "amount": [x for _, x in claims]}
    results = solved_on(f'confirmed = ["a: long events"]\n{text}', rows)
    peril = results.lines["a"].perils["all"]
    return peril.claims, peril.largest_claim, codes(results) & {"event_id_reused", "confirmed"}


def test_one_name_for_two_events():
    assert events(("2019-12-29", 3), ("2020-01-03", 2)) == (1, 5, set())
    for later in ("2019-11-20", "2020-11-20", "2023-09-20"):
        found = events(("2019-01-15", 3), ("2019-01-16", 1), (later, 2))
        assert found == (2, 4, {"event_id_reused"})
    # These two are asked about, and count as one event once that is confirmed.
    assert events(("2019-05-15", 3), ("2019-07-20", 2)) == (1, 5, {"confirmed"})
    assert events((2019, 3), (2020, 2)) == (1, 5, {"confirmed"})
    assert events((2017, 3), (2020, 2)) == (2, 3, {"event_id_reused"})
    with pytest.raises(DataError, match="more than two calendar years"):
        events((2018, 1), (2019, 1), (2020, 1))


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
        text = 'confirmed = ["a: event ids join no claims"]\n[lines.a]\nseverity = { kind = "fixed", amount = 1 }'
        peril = fitted(text, claims | {"amount": 1 + np.arange(750)}).perils[0]
        warned += bool(peril.restated.gaps.low or peril.experience.missing_years)
    assert warned <= 1


def test_rows_that_differ_in_a_column_that_is_not_read_are_no_duplicates(tmp_path):
    text = 'data.url = "sqlite:///a.db"\n[lines.a]\nseverity = { kind = "fixed", amount = 1 }\nfit.inflation = 0'

    def claims(second_place):
        rows = [f"a,{y},{place},{y}" for y in range(2016, 2026) for place in ("Bern", second_place)]
        (tmp_path / "a.csv").write_text("\n".join(["line,year,place,amount", *rows]))
        (tmp_path / "a.db").unlink(missing_ok=True)
        load(plan_of(text, tmp_path), "claims", tmp_path / "a.csv")
        return solve(plan_of(text, tmp_path)).lines["a"].perils["all"].claims

    assert claims("Basel") == 20
    with pytest.raises(PlanError, match="10 rows equal another row"):
        claims("Bern")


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
    "slip",
    [
        "lines.a.xl.loading=40",
        "lines.a.quota_share.loading=5",
        "lines.a.xl.min_rate_on_line=1",
        "lines.a.discount_factor=0.03",
        "target.shortfall_probability=0.5",
        "inflation=0.5",
        f"{LAYER}.reinstatements=[2]",
        "capital=2000",
        "target.budget=50",
        "target.budget=0.03",
        "lines.a.premium=1500",
        "lines.a.xl.top=4000",
        f"{LAYER}.limit=2000",
        f"{LAYER}.priority=500",
        f"{LAYER}.aggregate_limit=3",
    ],
)
def test_a_figure_in_the_wrong_unit_is_refused_until_it_is_confirmed(tmp_path, slip):
    (tmp_path / "plan.toml").write_text(QUICK + STATED)
    key = slip.split("=")[0].replace(".0.", "[0].")
    with pytest.raises(PlanError, match="confirmed") as error:
        Renewal(load_plan(tmp_path / "plan.toml", [slip]))
    assert f'add "{key}" to' in str(error.value)
    meant = Renewal(load_plan(tmp_path / "plan.toml", [slip, f'confirmed=["{key}"]']))
    assert [x.subject for x in meant.warnings if x.code == "confirmed"] == [key]


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        (f"{LAYER}.premium=150", "premium_below_expected_loss"),
        (f"{LAYER}.premium=0.1", "premium_below_expected_loss"),
        (f"{LAYER}.premium=40_000", "premium_below_expected_loss"),
        ("quotes.xl.offers.0.layers.0.premium=90", "premium_below_expected_loss"),
        (f"{LAYER}.priority=5e8", "cover_not_worth_premium"),
    ],
)
def test_a_premium_out_of_all_proportion_stands_on_page_one(tmp_path, slip, code):
    (tmp_path / "plan.toml").write_text(QUICK + STATED)
    kept = [f"{LAYER}.premium=150_000"] * ("priority" in slip)
    assert on_page_one(solve(load_plan(tmp_path / "plan.toml", [slip, *kept])))[code].mend


def test_those_figures_in_their_right_units_draw_no_warning():
    assert codes(solved(QUICK + STATED)) <= {*NOTES, "loading_replaced", "large_loss_kept"}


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
    with pytest.raises(PlanError, match=rf"{key}.*stop_loss.*priority_ratio and limit_ratio"):
        solved(f"{QUICK}{STATED}[{key}]\nstop_loss = {{ {terms}, premium = 90_000 }}")
