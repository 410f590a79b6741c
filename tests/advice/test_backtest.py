"""The back-test, and what an earlier run forecast."""

import html
import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import (
    QUICK,
    QUICK_PREDICTIVE,
    codes,
    fitted,
    invoke,
    load,
    pareto_claims,
    plan_of,
    solved_on,
    stored_run,
)

from cedent import load_plan, solve, stages
from cedent.advice.robustness import scores
from cedent.advice.robustness.backtest import backtest_cautions, years_to_score
from cedent.cycle.comparison.outcome import outcome
from cedent.errors import InputError
from cedent.report.formats import Formats
from cedent.report.render import render
from cedent.report.topics import backtest_tables

CLAIMS = pd.DataFrame(pareto_claims(1, h=25))
LINE = "[lines.a]\nmax_loss = 1e6\nxl.loading = 0.3\n"
IN_FORCE = "[programmes.in_force.lines.a]\nlayers = [{ priority = 2000, limit = 3000 }]\n"
MOVED = 'confirmed = ["a: the typical claim has moved"]\n'
AIM = "[target]\nw = 2e-5\n"


def back_test(text, claims=CLAIMS, portfolio=()):
    model = fitted(text, claims.to_dict("list"), portfolio)
    return stages.back_test(model, years_to_score(model), stages.in_process(), True)


def words(plan, results):
    page = render(plan, results)["report.html"].decode()
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_score_of_a_normal_forecast():
    forecast = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    found = scores.score(0.7, forecast, np.array([0.0, 2.0]), np.array([3.0, 1.0]))
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert (found.miss, found.position) == approx((exact, stats.norm.cdf(0.7)), abs=1e-4)
    assert (found.burning_cost, found.burning_miss) == approx((0.5, 0.75**2 * 0.7 + 0.25**2 * 1.3))
    assert scores.score(0.0, np.array([0.0] * 9 + [5.0]), np.zeros(2), np.ones(2)).position == 0.45


@pytest.mark.parametrize("years", [3, 7, 20, 44])
def test_the_allowance_for_chance_is_binomial(years):
    most = scores.most_by_chance(years, 0.1)
    assert stats.binom.sf(most, years, 0.1) < 0.025 <= stats.binom.sf(most - 1, years, 0.1)


@pytest.mark.parametrize("analysis", [QUICK, QUICK_PREDICTIVE])
def test_a_year_is_scored_on_what_solve_gave_before_it(analysis):
    found = back_test(analysis + LINE + IN_FORCE)
    assert [x.year for x in found.years] == list(range(2014, 2021))
    earlier, came = CLAIMS[CLAIMS.year < 2018], CLAIMS.amount[CLAIMS.year == 2018]
    then, year = (
        solved_on(analysis + LINE + IN_FORCE, earlier.to_dict("list")).programmes,
        found.years[4],
    )
    paid = np.clip(came - 2000, 0, 3000).sum()
    assert (year.gross.actual, year.net.actual) == approx((came.sum(), came.sum() - paid))
    assert year.gross.burning_cost == approx(earlier.amount.sum() / 7)
    for score, name in ((year.gross, "gross"), (year.net, "in_force")):
        assert score.expected == approx(then[name].mean, rel=0.01)
        assert score.var_99_5 == approx(then[name].var_99_5, rel=0.04)
    (layer,), (priced,) = year.layers, then["in_force"].lines["a"].layers
    assert (layer.actual, layer.burning_cost) == approx((paid, priced.burning_cost))
    assert layer.expected == approx(priced.expected_loss, rel=0.02)


@pytest.mark.parametrize("cover", [IN_FORCE + AIM, AIM])
def test_nothing_from_later_years_enters_a_forecast(cover):
    later = CLAIMS.year >= 2018
    other = pd.concat([CLAIMS.assign(amount=CLAIMS.amount * (1 + 4 * later)), CLAIMS[later]])
    first, second = (back_test(QUICK_PREDICTIVE + LINE + cover, x) for x in (CLAIMS, other))
    assert first.years[:4] == second.years[:4]
    assert first.years[4].net.expected == second.years[4].net.expected
    assert first.retentions[2018] == second.retentions[2018]
    assert first.retentions[2021] != second.retentions[2021]
    assert second.has_failed and not first.has_failed
    assert "more than chance explains" in backtest_tables.verdict(second)
    assert "cannot confirm a 1-in-200" in backtest_tables.verdict(first)
    then = solved_on(QUICK_PREDICTIVE + LINE + cover, CLAIMS[~later].to_dict("list"))
    assert first.retentions[2018]["a"].perils == then.programmes["recommended"].lines["a"].perils


def test_exposure_inflation_and_late_claims_are_those_of_each_year():
    exposure = 2.0 ** (np.arange(2011, 2022) >= 2016)
    counts = (100 * exposure[:-1] * np.append(np.ones(9), 0.5)).astype(int)
    year = np.repeat(np.arange(2011, 2021), counts)
    claims = pd.DataFrame({"line": "a", "year": year, "amount": 1.1 ** (year - 2021.0)})
    text = f"""{QUICK}[lines.a]
    severity = {{ kind = "fixed", amount = 1 }}
    fit = {{ inflation = 0.1, exposure_in_money = false, development.counts = [2.0] }}
    [lines.stated]
    frequency.mean = 5
    severity = {{ kind = "fixed", amount = 1000 }}"""
    found = back_test(text, claims, {"line": "a", "year": range(2011, 2022), "exposure": exposure})
    for key in ("actual", "expected", "burning_cost"):
        assert [getattr(x.gross, key) for x in found.years] == approx(counts[3:], rel=0.005)
    assert found.left_out == ["stated"] and found.net is None


def test_a_year_with_a_higher_reporting_threshold_is_forecast_above_it():
    threshold = np.where(CLAIMS.year == 2020, 1500.0, 0.0)
    claims = CLAIMS.assign(reporting_threshold=threshold)[CLAIMS.amount > threshold]
    last = back_test(QUICK_PREDICTIVE + LINE, claims).years[-1].gross
    before = CLAIMS.amount[(CLAIMS.year < 2020) & (CLAIMS.amount >= 1500)].sum() / 9
    assert last.burning_cost == approx(before) and last.expected == approx(before, rel=0.3)


def test_years_that_cannot_be_fitted_are_named():
    found = back_test(QUICK + LINE, pd.DataFrame(pareto_claims(3, 4)))
    assert found.years and sorted(found.skipped) == list(range(2014, found.years[0].year))
    assert "claims are too few" in " ".join(backtest_tables.sentences(found, Formats()))


def test_a_run_has_a_back_test_only_with_enough_years():
    def run(claims, analysis=QUICK):
        return solved_on(analysis + LINE + IN_FORCE, claims.to_dict("list"), full=True)

    assert run(CLAIMS[CLAIMS.year <= 2015]).backtest is None
    assert run(CLAIMS, QUICK.replace(" }", ", backtest_years = 0 }")).backtest is None
    found = run(CLAIMS, QUICK.replace(" }", ", backtest_years = 4 }")).backtest
    assert [x.year for x in found.years] == [2017, 2018, 2019, 2020]
    assert "backtest_failed" in codes(
        run(CLAIMS.assign(amount=CLAIMS.amount * 1.4 ** (CLAIMS.year - 2011)), MOVED + QUICK)
    )


@pytest.fixture
def plan_with(tmp_path):
    def written(claims, text=QUICK + LINE + IN_FORCE + AIM):
        (path := tmp_path / "plan.toml").write_text(
            f'data.url = "sqlite:///data.db"\ninflation = 0\n{text}'
        )
        claims.to_csv(tmp_path / "claims.csv", index=False)
        load(load_plan(path), "claims", tmp_path / "claims.csv")
        return path

    return written


def test_the_command_shows_what_an_earlier_run_forecast(plan_with, caplog):
    path = plan_with(CLAIMS[CLAIMS.year < 2020])
    run, then = stored_run(load_plan(path)), solve(load_plan(path)).programmes["gross"]
    assert json.loads(invoke("backtest", path, "--json"))["earlier_run"] is None
    plan_with(CLAIMS[CLAIMS.year == 2020])
    found, came = (
        json.loads(invoke("backtest", path, "--json")),
        CLAIMS.amount[CLAIMS.year == 2020].sum(),
    )
    earlier = found["earlier_run"]
    assert (earlier["run"], earlier["year"]) == (run.id, 2020)
    assert (earlier["expected"], earlier["actual"]) == approx((then.mean, came))
    assert earlier["commoner_than"] == next(
        x.period for x in then.return_periods if x.annual_loss > came
    )
    printed = " ".join(invoke("backtest", path).split())
    assert f"For 2020, run {run.id} expected" in printed
    assert "Layers Layer Year Burning cost" in printed
    assert "Retentions" in printed and "In 7 past years" in printed
    with closing(sqlite3.connect(path.parent / "archive.db")) as archive, archive:
        archive.execute("UPDATE archive_files SET content = x'00' WHERE name = 'results.json'")
    assert json.loads(invoke("backtest", path, "--json"))["earlier_run"] is None
    assert "The forecast for 2020 cannot be shown" in caplog.text


def test_the_command_says_what_it_lacks(plan_with):
    with pytest.raises(InputError, match="needs 3 years to fit and one more"):
        invoke("backtest", plan_with(CLAIMS[CLAIMS.year < 2014]))
    stated = LINE + 'frequency.mean = 1\nseverity = { kind = "fixed", amount = 1 }'
    with pytest.raises(InputError, match="no loss model of this plan is fitted"):
        invoke("backtest", plan_with(CLAIMS[CLAIMS.year < 2014], stated))


def test_page_one_of_a_point_plan_gives_the_predictive_loss_and_an_undetrended_check(plan_with):
    counts = np.round(200 * 1.08 ** np.arange(10)).astype(int)
    year = np.repeat(np.arange(2011, 2021), counts)
    claims = pd.DataFrame(
        {"line": "a", "year": year, "amount": np.resize(CLAIMS.amount, len(year))}
    )
    plan = load_plan(plan_with(claims), ["analysis.forecast=point"])
    found = solve(plan, full=True)
    line, spoken = found.lines["a"], Formats.of(plan, found).spoken
    assert line.experienced_before_trend == approx(claims.amount.sum() / 10)
    assert line.experienced_loss > 1.3 * line.experienced_before_trend
    page_one, rest = words(plan, found).split("Contents")
    assert f"restated with no trend, average {spoken(line.experienced_before_trend)}." in page_one
    both = found.forecast.programmes["recommended"]
    assert (
        f"is {spoken(both.predictive.var_99_5)} instead of {spoken(both.point.var_99_5)}"
        in page_one
    )
    assert " ".join(backtest_tables.verdict(found.backtest).split()) in rest


def test_a_failed_back_test_says_on_which_side():
    def said(growth):
        claims = CLAIMS.assign(amount=CLAIMS.amount * growth ** (CLAIMS.year - 2011))
        return next(backtest_cautions(back_test(MOVED + QUICK + LINE, claims))).message

    assert "understated" in said(1.4) and "overstated" in said(0.7)


def test_an_earlier_forecast_is_not_ranked_on_a_year_with_a_higher_threshold():
    then = solved_on(QUICK + LINE, CLAIMS[CLAIMS.year < 2020].to_dict("list"))
    threshold = np.where(CLAIMS.year == 2020, 200.0, 0.0)
    claims = CLAIMS.assign(reporting_threshold=threshold)[CLAIMS.amount > threshold]
    found = outcome("x", then, fitted(QUICK + LINE, claims.to_dict("list")))
    assert found.in_doubt and found.commoner_than is None
    assert "may be incomplete" in backtest_tables.earlier_sentence(found, Formats())


def test_the_report_shows_what_an_earlier_run_forecast():
    text = QUICK + LINE
    then = solved_on(text, CLAIMS[CLAIMS.year < 2020].to_dict("list"))
    came = outcome("r1", then, fitted(text, CLAIMS.to_dict("list")))
    found = solved_on(text, CLAIMS.to_dict("list")).updated(earlier_run=came)
    spoken = Formats.of(plan_of(text), found).spoken
    expected, actual = then.programmes["gross"].mean, CLAIMS.amount[CLAIMS.year == 2020].sum()
    sentence = f"run r1 expected a gross loss of {spoken(expected)}, and {spoken(actual)} came"
    assert sentence in words(plan_of(text), found)
