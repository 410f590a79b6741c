"""Every declared term of a treaty's structure shows in every output, and comes back from it."""

import base64
import io
import re

import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader
from quoting import filled
from support import QUICK, plan_of

from cedent import Renewal
from cedent.cli import printing
from cedent.cycle.comparison.treaties import shared_changes, treaty_changes
from cedent.cycle.submission.pack import submission
from cedent.data.quotes.sheets import with_quote_sheets
from cedent.explore.draft import draft_of, read_draft
from cedent.explore.entries import Entries
from cedent.explore.fields import FIELDS
from cedent.plan.load import programme_from
from cedent.report.board.language import Language
from cedent.report.board.paper import paper_of
from cedent.report.charts import canvas
from cedent.report.charts.programme_charts import Charts
from cedent.report.contents import Contents
from cedent.report.formats import Formats
from cedent.report.topics import change_tables, treaty_tables
from cedent.report.workbook import workbook
from cedent.results.runs import Comparison
from cedent.treaties.declaration import PLACED
from cedent.treaties.treaty import KINDS, Proportional

# In thousands, so that an amount which is not converted shows.
BOOK = f"""{QUICK}
report.unit = 1000
[lines.a]
premium = 20_000
frequency = {{ mean = 8 }}
severity = {{ kind = "pareto", threshold = 500, alpha = 2.5 }}
payments = {{ pattern = [0.5, 0.5], inflation = 0.04 }}
[lines.b]
premium = 5000
frequency = {{ mean = 4 }}
severity = {{ kind = "pareto", threshold = 500, alpha = 2.5 }}
"""
BARE = {
    "proportional": {"retained_share": 0.6, "commission": 0.25},
    "layer": {"priority": 500.0, "limit": 4000.0, "premium": 400.0},
    "stop_loss": {"priority": 9000.0, "limit": 6000.0, "premium": 100.0},
}
# By unit, or else by key: a value, and a pattern that any wording of it in English matches.
SAMPLES = {
    "amount": (1234.0, r"1\.234m|1234000\b|1_234_000"),
    "share": (0.37, r"37 %|0\.37"),
    "proportional.share": (0.37, r"37 %|0\.37|63 % of|\b15 % ceded"),
    "ratio": (2.37, r"237 %|2\.37"),
    "number": (7, r"\b7\b"),
    "rank": (5, r"rank 5|inuring = 5"),
    "reinstatements": ([1.0] * 3, r"3 reinst|3 at 100 %"),
    "index_clause": ({"kind": "severe", "margin": 0.3}, "severe|indexed|rise with inflation"),
    "per": ("event", "per event|each event"),
    "layer.event_limit": (8765.0, r"8\.765m|8765000\b|8_765_000"),
    "loss_corridor": ({"loss_ratios": [0.71, 0.83]}, r"71 % \w+ 83 %|0\.71, 0\.83"),
}
# What a term needs beside it, in order to act.
BESIDE = {
    "min_risks": {"per": "event"},
    "pro_rata_time": {"reinstatements": [1.0]},
}
# The size and the scope make a treaty's name. All other terms follow that, by their declaration.
FURTHER = [
    (kind, key)
    for kind, treaty in KINDS.items()
    for key, term in treaty.declared("structure").items()
    if (term.in_place_of or key) not in treaty.SIZE and term.unit != "scope"
]


def book_for(terms):
    return BOOK.replace("[lines.a]", '[lines.a]\nper = "event"') if "min_risks" in terms else BOOK


def plan_with(kind, terms, more=""):
    line = {"layer": {"layers": [terms]}, "stop_loss": {"stop_loss": terms}}.get(kind, terms)
    line |= BARE["proportional"] if terms.get("common_account") else {}
    renewal = Renewal(plan_of(more + book_for(terms)))
    return renewal.with_changes({"programmes": {"in_force": {"lines": {"a": line}}}})


class Case:
    """A programme in force of one treaty, which states one further term."""

    def __init__(self, kind, key):
        self.kind, self.key, self.term = kind, key, KINDS[kind].declared()[key]
        flag = (True, f"{self.term.label}|{self.term.plain}|{key}") * (self.term.unit == "flag")
        own = SAMPLES.get(f"{kind}.{key}") or SAMPLES.get(key)
        self.value, self._pattern = own or flag or SAMPLES[self.term.unit]
        self.renewal = plan_with(kind, BARE[kind] | BESIDE.get(key, {}) | {key: self.value})
        self.plan, self.results = self.renewal.plan, self.renewal.solve()
        self.formats = Formats.of(self.plan, self.results)
        *_, self.treaty = self.plan.programme("in_force")

    def is_in(self, shown):
        return bool(re.search(self._pattern, re.sub(r"(\s|\\xa0)+", " ", str(shown))))


@pytest.fixture(scope="module", params=FURTHER, ids=".".join)
def case(request):
    return Case(*request.param)


@pytest.fixture(scope="module")
def pack(case):
    return submission(case.renewal._model)


def test_it_is_in_the_table_of_treaties_the_workbook_and_the_terminal(case, capsys, monkeypatch):
    assert case.is_in(Contents(case.results, case.formats)["treaties"].only("Treaty").rows)
    sheet = openpyxl.load_workbook(io.BytesIO(workbook(case.results, case.formats)))["Treaties"]
    assert case.is_in([row[2] for row in sheet.values])
    monkeypatch.setenv("COLUMNS", "250")
    printing.results(case.plan, case.results, as_json=False, details=True)
    assert case.is_in(capsys.readouterr().out.partition("Layers and other treaties")[2])


def test_the_glossary_explains_it_if_it_is_rare(case):
    is_rare = case.term.is_rare and case.term.unit != "rank"  # the section on covers explains ranks
    assert (case.term.label.capitalize() in dict(treaty_tables.glossary(case.results))) == is_rare


def test_the_board_reads_it_in_each_language(case):
    bare = plan_with(case.kind, BARE[case.kind]).solve()
    for code in ("en", "de", "fr"):
        language = Language.of(plan_of(f'report.language = "{code}"\n{BOOK}'), case.results)
        own, without = (paper_of(x, language).treaties.rows for x in (case.results, bare))
        assert (own != without) == (case.term.unit != "rank")  # only the order tells a rank
        assert code != "en" or own == without or case.is_in(own)


def test_a_chart_shows_it_unless_it_is_the_annual_term_of_a_layer(case):
    layer = {"layers": [BARE["layer"]]} if case.kind == "proportional" else {}
    results = plan_with(case.kind, case.treaty.stated | layer).solve()
    charts = Charts(results, case.formats, "#17466e")
    with canvas.styled():
        drawn = [*charts.towers("a"), *filter(None, [charts.yearly_covers("a")])]
    svg = " ".join(base64.b64decode(x.source.partition(",")[2]).decode() for x in drawn)
    is_left_out = case.term.erodes or case.term.unit == "rank" or case.kind == "stop_loss"
    assert case.is_in(" ".join(re.findall("<!-- (.*?) -->", svg))) != is_left_out


def test_the_market_is_asked_for_it_but_for_the_share(case, pack):
    book = pd.read_excel(io.BytesIO(pack["submission.xlsx"]), None, header=1, engine="calamine")
    pages = PdfReader(io.BytesIO(pack["submission.pdf"])).pages
    for shown in (book["Quotes"].to_csv(), book["Structures"].to_csv(), pages[0].extract_text()):
        assert case.is_in(shown) == (case.key != PLACED)


@pytest.mark.parametrize("share", [1.0, 0.37])
def test_it_comes_back_from_the_quote_sheet(case, pack, tmp_path, share):
    def answer(row):
        price = {"Commission": 0.3} if row["Treaty"] == "proportional" else {"Premium": 1e5}
        return price | {"Share": share}

    filled(pack["submission.xlsx"], tmp_path / "q.xlsx", answer)
    text = 'market.quotes = "q.xlsx"\ntarget.cost_of_capital = 0.1\n'
    text += book_for(case.treaty.stated)
    plan = with_quote_sheets(plan_of(text, tmp_path))[0]
    (quoted,) = plan.offers()[[*plan.quotes][-1], 0]
    part = {PLACED: share}
    if case.kind == "proportional":
        part = {"retained_share": 1 - 0.4 * share, PLACED: None}
        part |= {case.key: share * case.value} if case.term.unit == "amount" else {}
    assert quoted.structure() == case.treaty.changed(**part).structure()


def test_it_has_a_field_of_its_own_on_the_page(case):
    entries, programme = Entries(case.formats), case.plan.programme("in_force")
    draft = draft_of(programme, entries)
    assert draft.covers[-1].fields[case.key]
    assert programme_from(case.plan, read_draft(draft, entries).written()) == programme


def test_compare_words_it(case):
    bare = plan_with(case.kind, BARE[case.kind]).solve()
    changes = Comparison.model_construct(
        **{key: [] for key in ("effects", "treaties", "data", "parameters", "plan")},
        programme=None,
        other_treaties=[*treaty_changes(bare, case.results, "in_force")],
        shared_treaties=[*shared_changes(bare, case.results, "in_force")],
    )
    (table,) = change_tables.tables(changes, case.formats)
    ((_, before, after),) = table.rows
    assert case.is_in(after) and not case.is_in(before)


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_leaves_out_no_term_at_all(kind):
    typed = {key for x in FIELDS[kind] for key in (x.key, x.ratio_key)}
    assert KINDS[kind].declared().keys() - typed <= {"peril", "members"}  # which are ticked


def test_the_market_sees_no_term_of_a_price_and_no_panel():
    scale = {"loss_ratios": [0.51, 0.71], "commissions": [0.31, 0.21]}
    hidden = {"profit_commission": {"share": 0.17}, "no_claims_bonus": 0.13, "panel": {"Re": 1.0}}
    more, shown = "reinsurers.Re.credit_quality_step = 1\n", []
    for secret in ({}, hidden | {"sliding_commission": scale}):
        price = {"loading": 0.23} if secret else {"commission": 0.25}
        layer = BARE["layer"] | secret | ({"premium": None, "rate": 0.03} if secret else {})
        terms = {"retained_share": 0.6, **secret, **price, "layers": [layer]}
        terms["stop_loss"] = BARE["stop_loss"] | secret
        files = submission(plan_with(Proportional.kind, terms, more)._model)
        book = openpyxl.load_workbook(io.BytesIO(files["submission.xlsx"]))
        pages = PdfReader(io.BytesIO(files["submission.pdf"])).pages
        shown.append(([[*x.values] for x in book], [x.extract_text() for x in pages]))
    assert shown[0] == shown[1]
