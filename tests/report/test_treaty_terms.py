"""The further treaty terms in the report's words and pictures, and in a comparison."""

import base64
import io
import re

import openpyxl
import pytest
from support import QUICK, plan_of

from cedent import solve
from cedent.cycle.comparison.runs import Side, compare
from cedent.operations.archive.fingerprints import Snapshot
from cedent.operations.archive.store import Run
from cedent.report.charts import canvas
from cedent.report.charts.programme_charts import Charts
from cedent.report.formats import Formats
from cedent.report.render import render
from cedent.report.topics import change_tables

PLAN = f"""{QUICK}
target = {{ w = 1e-4 }}
[lines.a]
premium = 10_000
frequency = {{ mean = 8 }}
severity = {{ kind = "pareto", threshold = 500, alpha = 2.5 }}
xl = {{ loading = 0.3 }}
[lines."<b>"]
premium = 5000
frequency = {{ mean = 4 }}
severity = {{ kind = "pareto", threshold = 500, alpha = 2.5 }}
[programmes.in_force]
stop_loss = {{ priority_ratio = 0.9, limit_ratio = 0.3, loading = 1 }}
layers = [{{ members = ["a", "<b>"], priority = 1000, limit = 4000, aggregate_deductible = 2000, loading = 0.4 }}]
[programmes.in_force.lines.a]
retained_share = 0.6
commission = 0.25
event_limit = 1500
loss_corridor = {{ loss_ratios = [0.7, 0.85], share = 0.5 }}
layers = [
    {{ priority = 5000, limit = 4000, inuring = 0, rate = 0.02 }},
    {{ priority = 0, limit = 1000, franchise = 750 }},
]
"""


@pytest.fixture(scope="module")
def results():
    return solve(plan_of(PLAN))


def test_every_term_is_worded_in_the_page_and_the_workbook(results):
    files = render(plan_of(PLAN), results)
    html = files["report.html"].decode().replace("\N{NO-BREAK SPACE}", " ")
    book = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"]))
    cells = " ".join(str(x) for row in book["Treaties"].values for x in row).replace("\xa0", " ")
    assert "buy 4,000 xs 5,000; of what that leaves, keep 60 %, event limit 1,500" in html
    assert "<b>" not in html and "&lt;b&gt;" in html
    for words in (
        "rank 0",
        "rate 2 % of 10,000",
        "franchise 750",
        "event limit 1,500",
        "loss corridor from 70 % to 85 % (50 % taken back)",
        "4,000 xs 1,000 over a, ",
        "30 % xs 90 % of the subject premium (3,300 xs 9,900)",
    ):
        assert words in html and words in cells, words


def test_every_term_is_drawn(results):
    def labels(chart):
        svg = base64.b64decode(chart.source.partition(",")[2]).decode()
        return " | ".join(re.findall("<!-- (.*?) -->", svg)).replace("\xa0", " ")

    charts = Charts(results, Formats(), "#17466e")
    with canvas.styled():
        towers = " ".join(map(labels, charts.towers("a")))
        line, account = (labels(charts.yearly_covers(name)) for name in ("a", None))
        assert charts.yearly_covers("<b>") is None
    for words in ("on the gross loss", "40 % ceded next", "net of tower 2", "event limit 1.5k"):
        assert words in towers
    assert all(words in towers for words in ("franchise", "shared", "rate 2 %"))
    assert "taken back from 70 % to 85 %" in line and "covered from 90 % to 120 %" in account


def side(text, results):
    run = Run("id", "", "", None, "", "", "")
    return Side(run, Snapshot.of(plan_of(text)), results or solve(plan_of(text)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("inuring = 0", "inuring = 4"),
        ("franchise = 750", "franchise = 800"),
        ("event_limit = 1500", "event_limit = 2500"),
        ("[0.7, 0.85]", "[0.7, 0.8]"),
        ("limit_ratio = 0.3", "limit_ratio = 0.4"),
        ("aggregate_deductible = 2000", "aggregate_deductible = 3000"),
        ('["a", "<b>"]', '["a"]'),
    ],
)
def test_compare_sees_and_words_a_change_of_each_term(old, new):
    bare = PLAN.replace("w = 1e-4 }", "w = 1e-12 }\nchange = { keep_tops = false, confidence = 0 }")
    bare = bare.replace("commission = 0.25", "commission = 0.1")
    changes = compare(plan_of(bare), side(bare, None), side(bare.replace(old, new), None))
    assert not changes.treaties
    tables = {table.title: table for table in change_tables.tables(changes, Formats())}
    ((label, before, after),) = tables["Other programmes' treaties"].rows
    assert label.startswith("In force: ") and before != after
