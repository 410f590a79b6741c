import io
import json
import re
import shutil
import socket

import openpyxl
import pytest
from PIL import Image
from pypdf import PdfReader
from reading import engine_or_skip, opened, pages
from support import QUICK, ROOT, SCHMITTER, load, pareto_claims, plan_of, solved, solved_on

from cedent import load_plan, solve
from cedent.errors import PlanError
from cedent.report.formats import Formats
from cedent.report.render import check_report, render
from cedent.report.treaty_wording import treaties
from cedent.report.wording import comparisons, headline

NAMES = ["<script>alert(1)</script>", "{{ 7*7 }}", "$x_1$ $\\bad{$", "=1+1", "../x", '"};</style>']
TITLE, LINE, PERIL, PROGRAMME, REFUND, COMPANY = (json.dumps(name) for name in NAMES)
PLAN = f"""title = {TITLE}\ncapital = 60_000\ncurrency = "CHF"\nyear = 2021\n{QUICK}
report.company = {COMPANY}
target = {{ budget = 1500, measure = "variance" }}
[lines.{LINE}]
quota_share = {{ loading = 0.1 }}
premium = 100_000
[lines.{LINE}.perils.{PERIL}]
xl = {{ loading = 0.3 }}
max_loss = 200_000
[lines.{LINE}.perils.{TITLE}]
per = "event"
frequency.mean = 0.1
severity = {{ kind = "fixed", amount = 9000 }}
[programmes.in_force.lines.{LINE}]
layers = [{{ priority = 5000, limit = 20_000, reinstatements = [1.0], premium = 6000, no_claims_bonus = 0.1 }}]
[programmes.{PROGRAMME}.stop_loss]
priority = 90_000
loading = 1
[refunds.{REFUND}]
frequency.mean = 10
severity = {{ kind = "fixed", amount = 100 }}
premium = 1234.5
"""


@pytest.fixture(scope="module")
def results():
    return solved_on(PLAN, pareto_claims(1, alpha=1.8, h=20, line=NAMES[1]), full=True)


@pytest.fixture(scope="module")
def files(results):
    return render(plan_of(PLAN), results)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["plutoprint", "weasyprint"])
def test_the_pdf_says_what_results_json_holds(engine, results):
    files = render(plan_of(engine_or_skip(engine) + 'locale = "de_CH"\n' + PLAN), results)
    text, found = pages(files["report.pdf"]), json.loads(files["results.json"])

    def swiss(value):
        return f"{value:,.2f}".replace(",", "\N{RIGHT SINGLE QUOTATION MARK}")

    everything = " ".join(text)
    for label, field in (
        ("Price: what they keep of it", "price"),
        ("Net loss in a 1-in-200 year", "var_99_5"),
    ):
        row = " ".join(
            swiss(found["programmes"][name][field]) for name in list(found["programmes"])[:5]
        )
        assert f"{label} {row}" in everything
    for layer in found["programmes"]["recommended"]["lines"][NAMES[1]]["layers"]:
        assert swiss(layer["expected_loss"]) in everything
    assert swiss(1234.5) in everything and not re.search(r"\b(nan|NaN|inf|None)\b", everything)
    assert all(name in everything for name in NAMES[:5])
    assert all(f"Page {n} of {len(text)}" in page for n, page in enumerate(text, start=1))
    assert all(NAMES[5] in page for page in text)
    place = next(n for n, page in enumerate(text) if "Contents" in page)
    contents = PdfReader(io.BytesIO(files["report.pdf"])).pages[place]
    contents = contents.extract_text(extraction_mode="layout")
    entries = re.findall(r"^ *(\d\. \S.*?\S) {3,}(\d+) *$", contents, re.MULTILINE)
    assert len(entries) == 9 and all(
        " ".join(title.split()) in text[int(number) - 1] for title, number in entries
    )
    fonts = {
        str(font.get_object()["/BaseFont"])
        for page in PdfReader(io.BytesIO(files["report.pdf"])).pages
        for font in page["/Resources"]["/Font"].values()
    }
    assert all(re.search("DejaVu|Report", font) for font in fonts)


def test_the_workbook_has_numbers_as_numbers_and_names_as_text(files, results):
    book = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"]))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and NAMES[3] in {
        cell.value for cell in cells
    }
    rows = {row[0]: row[1:] for row in book["Programmes"].iter_rows(values_only=True)}
    assert list(rows["Capital at risk"]) == pytest.approx(
        [x.capital_at_risk for x in results.programmes.values()], rel=1e-12
    )
    wanted = [
        (row[6], row[5])
        for row in book["Layers to quote"].iter_rows(values_only=True)
        if "excess" in str(row[2])
    ]
    assert (
        wanted
        == [(x.priority, x.limit) for x in results.programmes["recommended"].lines[NAMES[1]].layers]
        != []
    )


@pytest.mark.slow
def test_the_page_in_chromium(browser, files, results, tmp_path):
    page, events = opened(
        browser, files["report.html"], tmp_path, viewport={"width": 360, "height": 700}
    )
    assert page.title() == page.inner_text("h1") == NAMES[0]
    places = []
    for point in (1, 9):
        page.fill("#slider", str(point))
        shown = page.locator("#explorer td").all_inner_texts()
        assert shown[:2] == [
            f"{value:,.2f}"
            for value in (results.frontier[point].price, results.frontier[point].standard_deviation)
        ]
        places.append(page.locator("#marker").bounding_box())
    assert places[0]["x"] < places[1]["x"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("[...document.images].every(x => x.naturalWidth > 0 && x.alt.length > 20)")
    assert page.evaluate(
        "[...document.querySelectorAll('table')].every(x => x.querySelector('th[scope]'))"
    )
    assert page.evaluate("[...document.links].every(x => document.querySelector(x.hash))")
    assert events == []
    plain, _ = opened(browser, files["report.html"], tmp_path, java_script_enabled=False)
    assert not plain.is_visible("#slider") and plain.is_visible("#frontier img")
    assert plain.locator("h2").all_inner_texts() == page.locator("h2").all_inner_texts()


def sentences(*overrides):
    return " ".join(
        headline(solve(load_plan(SCHMITTER, overrides)), Formats(currency="CHF"))
    ).replace("\xa0", " ")


def test_the_summary_stays_true():
    today = "programmes.in_force.lines.property={ retained_share = 0.5, loading = 0.15 }"
    assert "no reinsurance is worth buying" in sentences("target.budget=0")
    assert "in force" not in sentences()
    assert re.search("costs CHF 1.9.m more a year, and lowers", sentences(today))
    assert re.search("costs CHF 3.07m less a year, and raises", sentences(today, "target.budget=0"))


def test_the_summary_owns_up_to_a_likelier_shortfall():
    # In force, only claims beyond the top hurt; the quota share is hurt by every large one.
    text = """
    capital = 6
    target = { match = "risk", measure = "variance" }
    change.confidence = 0
    [lines.a]
    quota_share.loading = 0.05
    frequency = { mean = 0.3 }
    severity = { kind = "lomax", scale = 2, alpha = 1.1 }
    max_loss = 100
    [programmes.in_force.lines.a]
    layers = [{ priority = 1, limit = 20, loading = 1 }]
    """
    found = solved(text)
    today, best = found.programmes["in_force"], found.programmes["recommended"]
    assert best.shortfall_probability > 1.5 * today.shortfall_probability
    assert "lowers the capital at risk" in headline(found, Formats())[1]
    assert "But the chance of a year that exceeds" in headline(found, Formats())[1]
    assert "ceding all of the risk" in comparisons(found, Formats())[1]
    assert "But" not in headline(solved(text.replace("= 6", "= 40")), Formats())[1]


@pytest.mark.slow
def test_the_summary_warns_where_the_capital_is_not_enough_and_in_which_unit():
    def summary(*overrides):
        plan = load_plan(SCHMITTER, ["report.unit=1000", *overrides])
        html = render(plan, solve(plan))["report.html"].decode()
        return html.partition('class="decision"')[2].partition("</section>")[0]

    short = summary("capital=5e6")
    assert "Even with the recommended" in short and "in units of CHF 1,000" in short
    assert "Even with the recommended" not in summary("target.shortfall_probability=0.005")


def test_treaty_language_and_amounts():
    text = SCHMITTER.read_text() + "[programmes.p.lines.motor]\nretained_share = 0.75\n"
    text += "layers = [{ priority = 625e3, limit = 1.375e6 }, { priority = 2e6, limit = 8.025e6 }]"
    line = solve(plan_of(text)).programmes["p"].lines["motor"]
    assert treaties(line, Formats()).replace("\xa0", " ") == "keep 75 %; buy 9.4m xs 625k"
    assert Formats("de_CH").money(2.869e9) == "2,869,000,000".replace(",", "\u2019")
    assert treaties(line, Formats("de_DE")).endswith("9,4m xs 625k")
    assert [
        Formats(unit=1_000_000).money(12.34567),
        Formats().short(999_999),
        Formats().money(-0.2),
    ] == ["12,350,000", "1m", "0"]


@pytest.mark.parametrize("kind", ["png", "jpeg"])
def test_a_logo_is_known_by_its_content(kind, tmp_path):
    Image.new("RGB", (9, 9)).save(tmp_path / "logo.png", kind)
    text = 'report.logo = "logo.png"\n' + PLAN[PLAN.index("[refunds") :]
    plan = plan_of(text, tmp_path)
    assert f"data:image/{kind};".encode() in render(plan, solve(plan))["report.html"]
    Image.new("RGB", (9, 9)).save(tmp_path / "logo.png", "gif")
    with pytest.raises(PlanError, match="no PNG, JPEG or SVG"):
        check_report(plan.report)


@pytest.mark.parametrize("engine", ["plutoprint", "weasyprint"])
def test_an_own_look_and_no_engine_fetches(engine, tmp_path):
    (tmp_path / "logo.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><rect width="9" height="9"/></svg>'
    )
    (tmp_path / "private.css").write_text('footer::after { content: "leaked" }')
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (tmp_path / "report.html.j2").write_text(
            '{% extends "cedent/report.html.j2" %}{% block footer %}<footer>Ours: {{ results.title }}</footer>'
            f'<img src="http://127.0.0.1:{listener.getsockname()[1]}/x.png">'
            f'<link rel="stylesheet" href="{(tmp_path / "private.css").as_uri()}">{{% endblock %}}'
        )
        look = (
            engine_or_skip(engine)
            + 'report.logo = "logo.svg"\nreport.colour = "#aa0011"\nreport.templates = "."\n'
        )
        plan = plan_of(look + PLAN[PLAN.index("[refunds") :], tmp_path)
        files = render(plan, solve(plan))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    text, html = " ".join(pages(files["report.pdf"])), files["report.html"].decode()
    assert "Ours: Reinsurance plan" in text and "leaked" not in text
    assert "#aa0011" in html and 'class="logo"' in html
    assert re.findall(r"<h2 id=\"(\w+)", html) == ["contents", "refunds", "methods"]
    assert "Ours: Reinsurance plan" in pages(files["board.pdf"])[-1]
    (tmp_path / "report.html.j2").write_text("{% block %}")
    with pytest.raises(PlanError, match=r"report\.templates: line 1"):
        check_report(plan.report)


def test_reserves_and_exchange_are_in_the_report(tmp_path):
    folder = shutil.copytree(
        ROOT / "examples" / "reserves", tmp_path / "x", ignore=shutil.ignore_patterns("*.db")
    )
    plan = load_plan(
        folder / "plan.toml",
        [
            "exchange={ satiation = 2e7, parties = { a.own = true, b = { reserve = 1e6, variance = 1e11 } } }"
        ],
    )
    load(plan, "policies", folder / "policies.csv")
    text = " ".join(pages(render(plan, solve(plan))["report.pdf"]))
    assert all(
        words in text
        for words in (
            "The recommendation at both bounds",
            "best worth keeping",
            "Shares of the pool",
        )
    )
