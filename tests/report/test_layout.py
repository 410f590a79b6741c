"""The report fits its page and a phone, with one line or with thirty that have long names."""

import base64
import io
import re
from itertools import pairwise

import pytest
from pypdf import PdfReader
from reading import opened, pages
from support import QUICK, plan_of, solved, weighed

from cedent.report.charts import canvas
from cedent.report.charts.programme_charts import Charts
from cedent.report.formats import Formats
from cedent.report.render import render

NAME = "Betriebshaftpflichtversicherungsgeschäft of the northern region's larger farms, no. %d"
LINE = """
[lines."{name}"]
premium = {premium}
frequency = {{ mean = {claims}, h = 30 }}
severity = {{ kind = "pareto", threshold = 100_000, alpha = 2 }}
max_loss = 20e6
quota_share.loading = 0.1
xl.loading = 0.3
[programmes.in_force.lines."{name}"]
retained_share = 0.8
layers = [{{ priority = 1e6, limit = 4e6 }}]
"""
# Each of these finds what sticks out of its box, or comes too close to its neighbour.
CRAMPED = """() => {
  const words = cell => { const all = document.createRange(); all.selectNodeContents(cell); return all.getBoundingClientRect(); };
  const cells = [...document.querySelectorAll("th, td, .who, .what")].filter(x => x.checkVisibility() && x.innerText.trim());
  return cells.filter(cell => {
    const own = words(cell), next = cell.nextElementSibling;
    const isBeside = next?.getBoundingClientRect().left > own.left;
    const gap = cell.matches(".text") && isBeside && next.matches(".text") && next.innerText.trim() ? words(next).left - own.right : 99;
    return own.right > cell.getBoundingClientRect().right + 1 || gap < 12;
  }).map(x => x.innerText);
}"""
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll(".picture *")].map(x => parseFloat(getComputedStyle(x).fontSize)))"""


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 30])
def test_nothing_sticks_out_or_touches(count, browser, tmp_path):
    lines = (LINE.format(name=NAME % n, claims=9 + n, premium=3e5 * (9 + n)) for n in range(count))
    text = f'title = "{NAME % 0}"\ntarget.budget = {1e5 * count}\n' + QUICK
    text += "".join(lines)
    files = render(plan_of(text), weighed(text))
    for width in (360, 1200):
        page, events = opened(
            browser, files["report.html"], tmp_path, viewport={"width": width, "height": 700}
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(CRAMPED) == [] and events == []
        assert page.evaluate(SMALLEST_TEXT) >= 11
        for source, shown in page.evaluate(
            "[...document.querySelectorAll('.chart img')].map(x => [x.src, x.width])"
        ):
            svg = base64.b64decode(source.partition(",")[2]).decode()
            points = float(re.search(r'width="([\d.]+)pt"', svg)[1])
            smallest = 100 * min(map(float, re.findall(r"scale\((0\.\d+) -0\.\d+\)", svg)))
            assert smallest * shown / points >= 10
    paper = pages(files["board.pdf"])
    assert len(paper) <= (4 if count == 1 else 12) and "Solvency" not in paper[0]
    assert "Largest single loss kept" in paper[0]
    # The board votes on every treaty, so the paper names them all.
    assert all(f"no. {n}: quota share" in " ".join(paper) for n in range(count))
    for sheet in PdfReader(io.BytesIO(files["board.pdf"])).pages:
        starts = []

        def note(text, user, matrix, *_, starts=starts):
            starts += [matrix[4] * user[0] + user[4]] * bool(text.strip())

        sheet.extract_text(visitor_text=note)
        assert min(starts) > 40 and max(starts) < float(sheet.mediabox.width) - 40


TOWERS = """
[lines.a]
frequency.mean = 1
severity = { kind = "pareto", threshold = 1e6, alpha = 1.5 }
max_loss = 80e6
[lines.b]
frequency.mean = 1
severity = { kind = "fixed", amount = 1e6 }
[programmes.in_force.lines]
a.layers = [{ priority = 1e6, limit = 0.2e6 }, { priority = 5e6, limit = 20e6 }, { priority = 25e6, limit = 40e6 }]
b = { retained_share = 0.5, loading = 0.1 }
"""


def test_towers_are_to_scale_and_a_line_with_no_layer_has_none(browser, tmp_path):
    results = solved(TOWERS)
    charts = Charts(results, Formats(), "#17466e")
    with canvas.styled():
        (tower,), none = charts.towers("a"), charts.towers("b")
    (axes,) = tower.drawing.axes
    drawn = {(x.get_y(), x.get_height()) for x in axes.patches}
    assert axes.get_yscale() == "linear" and {(5e6, 20e6), (25e6, 40e6)} <= drawn and none == []
    assert {"200k xs 1m", "20m xs 5m", "40m xs 25m"} <= {x.get_text() for x in axes.texts}

    page, _ = opened(browser, render(plan_of(TOWERS), results)["report.html"], tmp_path)
    ticks = [x.bounding_box() for x in page.locator(".ticks span").all()]
    assert page.locator(".ticks span").all_inner_texts() == ["0", "20m", "40m", "60m", "80m"]
    zero, *others = (x["x"] + x["width"] / 2 for x in ticks)
    (step,) = {round(b - a) for a, b in pairwise([zero, *others])}
    boxes = [x.bounding_box() for x in page.locator(".track .layer").all()[1:]]
    measured = [20 * y / step for x in boxes for y in (x["x"] - zero, x["width"])]
    assert measured == pytest.approx([5, 20, 25, 40], abs=0.3)
