"""What the report and the terminal say of prices, of the appetite and of the bound."""

import html
import io
import re

import openpyxl
import pytest
from support import QUICK, invoke, plan_of

from cedent import solve
from cedent.report import wording
from cedent.report.formats import Formats
from cedent.report.render import render
from cedent.report.topics import programme_tables, treaty_tables

PLAN = f"""{QUICK}
target = {{ budget = 500e3, measure = "tvar" }}
appetite.largest_loss = [{{ return_period = 200, at_most = 5e6 }}]
[lines."<b>a"]
premium = 20e6
frequency = {{ mean = 60, h = 40 }}
severity = {{ kind = "pareto", threshold = 100_000, alpha = 1.8 }}
max_loss = 100e6
quota_share.loading = 0.1
xl = {{ loading = 0.2, risk_load = 0.05 }}
[programmes.in_force.lines."<b>a"]
retained_share = 0.5
layers = [{{ priority = 2e6, limit = 3e6, premium = 900e3, assumed = true }}]
"""


@pytest.fixture(scope="module")
def report():
    plan = plan_of(PLAN)
    results = solve(plan, full=True)
    files = render(plan, results)
    page = re.sub(
        r"<(style|script).*?</\1>|<[^>]+>", " ", files["report.html"].decode(), flags=re.DOTALL
    )
    return results, Formats.of(plan, results), " ".join(html.unescape(page).split()), files


def test_only_restructuring_is_called_a_saving(report, tmp_path):
    results, formats, text, _ = report
    against = results.against_in_force
    saving, repricing, both = (
        formats.short(-x) for x in (against.restructuring, against.repricing, against.extra_price)
    )
    (tmp_path / "plan.toml").write_text(PLAN)
    for shown in (text, " ".join(invoke("solve", tmp_path / "plan.toml").split())):
        assert re.findall(r"costs (\S+) less a year, which is the saving", shown) == [saving]
        assert f"would itself cost {repricing} less" in shown and f" {both} " not in shown
        assert (
            "of a bound that no cover" in shown
            and "Largest single loss, 1 in 200 years, at most 5m" in shown
        )
        assert "(not met)" in shown


def test_every_premium_is_shown_before_commission(report):
    results, formats, *_ = report
    assert results.programmes["in_force"].premium < 9e6
    assert programme_tables.key_figures({"x": results.programmes["in_force"]}).rows[0][1] == 10.9e6
    assert treaty_tables.treaties(results, formats).rows[0][5] == 10e6


def test_the_curve_is_drawn_with_its_evidence(report):
    _, _, text, files = report
    assert "Rate on line against loss on line for &lt;b&gt;a" in files["report.html"].decode()
    assert "The recommendation keeps every limit of the risk appetite" in text
    assert "The evidence on prices" in text and "Price basis" in text
    book = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"]))
    assert {"Prices", "Appetite"} <= set(book.sheetnames)


def test_the_headline_says_when_to_renew_as_it_is(report):
    results, formats, *_ = report
    renewed = results.updated(
        against_in_force=results.against_in_force.updated(renew_as_it_is=True)
    )
    assert "Renew as it is" in wording.headline(renewed, formats)[1]
    assert "Renew" not in " ".join(wording.headline(results, formats))


@pytest.mark.slow
def test_a_stop_loss_that_is_recommended_is_in_the_decision_and_the_request():
    plan = plan_of(PLAN + "[market]\nstop_loss.loading = 0.3")
    results = solve(plan)
    formats, cover = Formats.of(plan, results), results.programmes["recommended"].stop_loss
    rows = programme_tables.decision(results, formats).rows
    assert rows[-1][2].startswith("buy a stop loss of") and sum(
        x[-1] for x in rows
    ) == pytest.approx(results.programmes["recommended"].price)
    rows = programme_tables.optimum(results, formats).rows
    assert rows[-1][1].startswith("buy a stop loss of")
    assert sum(x[-1] for x in rows) == pytest.approx(results.programmes["optimum"].price)
    assert treaty_tables.layers_to_quote(results, formats).rows[-1][5:7] == [
        cover.limit,
        cover.priority,
    ]


def test_like_for_like_reprices_every_programme_of_the_plan():
    # The same treaties at another premium must cost the same, like for like.
    other = PLAN[PLAN.index("[programmes") :].replace("in_force", "other").replace("900e3", "2e6")
    results = solve(plan_of(PLAN + other))
    rows = programme_tables.all_figures(results).only("Figure", "In force", "other").rows
    prices, like = (next(x[1:] for x in rows if x[0].startswith(k)) for k in ("Price:", "Price,"))
    assert prices[1] - prices[0] == pytest.approx(1.1e6) and like[1] == pytest.approx(like[0])
