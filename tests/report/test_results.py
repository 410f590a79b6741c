"""Results as DataFrames, figures, summaries and files."""

import io
import math
import pickle
import re
import subprocess
import sys
import tomllib
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest
from pandas.api.types import is_numeric_dtype
from support import QUICK, ROOT, SCHMITTER, pareto_claims

import cedent
from cedent.errors import InputError
from cedent.report.notebook.frames import _by_columns, named_tables
from cedent.report.render import render

NAME = "<img src=x> $a$"
PLAN = f"""{QUICK}
inflation = 0
title = "<script>x</script>"
currency = "EUR"
capital = 60_000
report.unit = 1000
target = {{ budget = 1500, measure = "variance" }}
appetite.annual_loss = [{{ return_period = 200, at_most = 130_000 }}]
appetite.premium = 30_000
[lines."{NAME}"]
xl = {{ loading = 0.3, risk_load = 0.02 }}
max_loss = 50e3
fit.threshold = 1000
[programmes.in_force.lines."{NAME}"]
layers = [{{ priority = 5000, limit = 5000, premium = 1234.5678 }}]
"""
VALUES = tomllib.loads(PLAN)


@pytest.fixture(scope="module")
def renewal():
    return cedent.Renewal(VALUES, pd.DataFrame(pareto_claims(1, line=NAME)))


@pytest.fixture(scope="module")
def results(renewal):
    return renewal.solve(full=True)


@pytest.fixture(scope="module")
def files(renewal, results):
    return render(renewal.plan, results)


@pytest.fixture
def stored(results, tmp_path):
    (tmp_path / "results.json").write_text(results.to_json(), encoding="utf-8")
    return tmp_path / "results.json"


def test_solve_takes_a_path_a_dict_or_a_plan(monkeypatch):
    monkeypatch.chdir(SCHMITTER.parent)
    found = cedent.solve(cedent.load_plan(SCHMITTER))
    assert cedent.solve("plan.toml") == found == cedent.solve(tomllib.loads(SCHMITTER.read_text()))
    with pytest.raises(InputError, match="a DataFrame is no plan"):
        cedent.solve(pd.DataFrame())


def test_the_programmes_table_holds_the_unrounded_figures(results):
    table = results.table("programmes")
    assert list(table.index) == ["No reinsurance", "In force", "Optimum", "Recommended"]
    assert list(table["Capital at risk"]) == [
        x.capital_at_risk for x in results.programmes.values()
    ]
    assert table.loc["In force", "Premium paid to reinsurers"] == 1234.5678
    assert set(map(str, table.dtypes)) == {"float64"}


@pytest.mark.parametrize("example", [None, "exchange", "schmitter"])
def test_every_figure_of_every_table_is_numeric(results, example):
    found = cedent.solve(ROOT / "examples" / example / "plan.toml") if example else results
    assert found.tables
    for name, table in named_tables(found).items():
        kinds, frame = [kind for _, kind in _by_columns(table).columns[1:]], found.table(name)
        for kind, (header, column) in zip(kinds, frame.items(), strict=True):
            assert kind == "text" or is_numeric_dtype(column), (name, header)


def test_words_for_figures_become_figures(results):
    assert results.table("safety_loading").index.max() == math.inf  # "no limit"
    appetite, limit = results.table("appetite"), results.programmes["gross"].appetite[0]
    assert list(appetite.loc["No reinsurance"])[:2] == [limit.value, limit.met]


def test_every_sheet_of_the_workbook_is_among_the_tables(results, files):
    sheets = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"])).sheetnames
    named = {name.partition("/")[0] for name in results.tables}
    assert named == {re.sub(r"\W", "_", name.lower()) for name in sheets}


def test_stored_results_give_the_same_tables(results, stored):
    loaded = cedent.load_results(stored)
    assert loaded == results and loaded.tables == results.tables
    for name in results.tables:
        pd.testing.assert_frame_equal(loaded.table(name), results.table(name))


def test_a_currency_is_named_only_where_the_unit_is_known(results, stored):
    for known in (
        results,
        cedent.load_results(stored, VALUES),
        pickle.loads(pickle.dumps(results)),
    ):
        assert "1,235,000" in known.updated(seed=2)._repr_html_()
    loaded = cedent.load_results(stored)
    assert "1,234.57" in loaded._repr_html_() and "EUR" not in loaded._repr_html_()
    assert loaded.chart("frontier").axes[0].get_xlabel() == "Price a year"


@pytest.mark.slow
def test_every_chart_of_the_report_is_a_figure_that_displays(results, files):
    names = results.charts
    assert {"frontier", "prices", "back_test", f"towers/{NAME}", f"fit/{NAME}"} <= set(names)
    assert len(names) >= files["report.html"].count(b'src="data:image/svg')
    for name in names:
        assert results.chart(name)._repr_png_()[0].startswith(b"\x89PNG")
    curve = results.chart("frontier").axes[0].lines[0]
    assert list(curve.get_xdata()) == [point.price for point in results.frontier]


def test_all_that_is_shown_is_short_and_names_stay_text(renewal, results):
    class Tags(HTMLParser):
        def handle_starttag(self, tag, _):
            assert tag not in ("script", "img")

    for shown in (renewal, results, results.programmes["in_force"]):
        assert len(repr(shown)) < 200 and str(shown) == repr(shown)
        Tags().feed(html := shown._repr_html_())
        assert "&lt;img src=x&gt;" in html and len(html) < 20_000
    assert "Layers" not in results.programmes["optimum"]._repr_html_()
    assert len(repr(results.lines)) < 1000
    assert results.warnings[0].message in repr(results.warnings[0])
    assert (
        "misses these limits"
        in renewal.evaluate(
            {"lines": {NAME: {"retained_share": 0.1, "loading": 0.1}}}
        )._repr_html_()
    )


def test_the_recommendation_alone_is_that_of_solve(renewal, results):
    assert renewal.recommend() == results.programmes["recommended"].updated(w=None)
    with pytest.raises(InputError, match="no aim"):
        renewal.with_changes({"target": None, "appetite": None}).recommend()


@pytest.mark.slow
def test_the_report_is_written_without_prefect(tmp_path):
    script = (
        "import cedent, sys; cedent.solve(sys.argv[1]).write_report(sys.argv[2]); "
        "assert 'prefect' not in sys.modules"
    )
    plan = ROOT / "examples" / "exchange" / "plan.toml"
    subprocess.run([sys.executable, "-c", script, plan, tmp_path / "out"], check=True)
    assert cedent.load_results(tmp_path / "out" / "results.json") == cedent.solve(plan)


def test_a_report_is_whole_and_keeps_no_file_of_an_earlier_one(
    results, files, tmp_path, monkeypatch
):
    rendered = {name: x for name, x in files.items() if not name.endswith(".pdf")}
    monkeypatch.setattr("cedent.report.notebook.files.render", lambda *_: rendered)
    (tmp_path / "report.pdf").write_text("earlier")
    (tmp_path / "report.xlsx").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        results.write_report(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"report.pdf", "report.xlsx"}
    (tmp_path / "report.xlsx").rmdir()
    with pytest.warns(UserWarning, match="no PDF"):
        paths = results.write_report(tmp_path)
    assert set(paths) == set(tmp_path.iterdir()) and {x.name for x in paths} == set(rendered)


def test_what_cannot_be_shown_is_refused(results, stored, tmp_path):
    (tmp_path / "other.json").write_text('{"title": "secret"}')
    for call, words in (
        (lambda: results.table("programs"), "Did you mean 'programmes'"),
        (lambda: results.chart("frontiers"), "Did you mean 'frontier'"),
        (lambda: cedent.load_results(stored).write_report(tmp_path), "needs the plan"),
        (lambda: cedent.load_results(stored, SCHMITTER), "title or currency"),
        (lambda: cedent.load_results(tmp_path / "other.json"), "holds no results"),
        (lambda: cedent.load_results(tmp_path / "none.json"), "cannot read"),
    ):
        with pytest.raises(InputError, match=words):
            call()
