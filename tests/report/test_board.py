"""Part one: every figure is that of results.json, and every sentence is true of its case."""

import json
import re
import unicodedata

import pytest
from reading import engine_or_skip, opened, pages
from support import QUICK, pareto_claims, plan_of, solved, solved_on, weighed

from cedent.report.board.language import Language
from cedent.report.board.paper import paper_of
from cedent.report.letters import report_letter
from cedent.report.render import render
from cedent.report.wording import as_told
from cedent.results.runs import RunResult

PLAN = """analysis = { simulated_years = 20000, resamples = 0, frontier_points = 5, backtest_years = 3 }
currency = "EUR"
year = 2021
expense_ratio = 0.2
report.unit = 1000
market.rate_change = -0.03
change.keep_tops = false
target = { budget = 5000, measure = "tvar" }
appetite = { result = [{ return_period = 20, at_least = -30_000 }], solvency_ratio = 1.25, largest_loss = [] }
solvency.own_funds = 95_000
solvency.market = 0
solvency.scenarios.windstorm = { peril = "b", loss = 0 }
solvency.lines = { a = { segment = "fire", reserves = 0 }, b = { segment = "fire", reserves = 0 } }
[lines.a]
premium = 115_000
quota_share.loading = 0.1
xl.loading = 0.3
max_loss = 60_000
[lines.b]
premium = 14_000
per = "event"
frequency.mean = 0.5
severity = { kind = "lomax", scale = 10_000, alpha = 1.5 }
max_loss = 150_000
xl = { prices = "market", reinstatements = [1.0] }
[programmes.in_force.lines.a]
layers = [{ priority = 2000, limit = 58_000, premium = 23_000 }]
[programmes.in_force.lines.b]
layers = [{ priority = 20_000, limit = 30_000, premium = 2600 }]
[quotes.storm]
line = "b"
offers = [{ name = "A", layers = [{ priority = 20_000, limit = 130_000, premium = 4300 }] }]
[refunds.fleet]
frequency.mean = 10
severity = { kind = "fixed", amount = 100 }
premium = 1234.5
"""
RUN = RunResult(id="r", created="", code_version="", refitted=[], replaces=None, changes=None)
FIXED = r"1-in-(10|200) (year|figure)|in 200 years|below 100.%"


@pytest.fixture(scope="module")
def results():
    return solved_on(PLAN, pareto_claims(1, alpha=1.8, h=20), full=True)


@pytest.fixture(scope="module")
def files(results):
    return render(plan_of(PLAN), results)


def figures(text):
    """The numbers of a text, each with half of its last digit."""
    text, found = re.sub(FIXED, "", text).replace("\N{MINUS SIGN}", "-"), []
    for digits, suffix in re.findall(r"((?<!\w)-?\d[\d,]*\.?\d*(?<![,.]))(m\b|\s%)?", text):
        whole, _, decimals = digits.replace(",", "").partition(".")
        step = 10.0 ** -len(decimals) if decimals else 10 ** (len(whole) - len(whole.rstrip("0")))
        unit = {"m": 1e6, "": 1}.get(suffix, 0.01)
        found.append((float(digits.replace(",", "")) * unit, step * unit / 2))
    return found


def holds(text, *values):
    found = figures(text)
    assert len(found) == len(values), (text, values)
    for (shown, rounding), value in zip(found, values, strict=True):
        assert abs(shown - value) <= min(rounding * 1.001, 0.05 * abs(value) + 0.005), (text, value)


def table_rows(programmes, outlooks, repricing=(), brief=False):
    def row(get, unit=1e-3):
        return [unit * get(*pair) for pair in zip(programmes, outlooks, strict=True)]

    def repriced(row, sign):
        return [[x + sign * y / 1e3 for x, y in zip(row, repricing, strict=True)]] * bool(repricing)

    prices, gains = row(lambda p, _: p["price"]), row(lambda p, _: p["underwriting_result"])
    rows = [row(lambda p, _: p["ceded_premium"]), prices, *(repricing and repriced(prices, 1))]
    rows += [gains, *(repricing and repriced(gains, -1)), row(lambda _, o: o["combined_ratio"], 1)]
    rows += [row(lambda _, o, x=x: o[x]["result"]) for x in ("one_in_10", "one_in_200")]
    if not brief:
        rows += [
            row(lambda p, _: p["mean"]),
            row(lambda p, _: p["return_periods"][2]["annual_loss"]),
        ]
        rows += [row(lambda p, _: p["var_99_5"])]
    rows += [row(lambda p, _: p["return_periods"][6]["largest_loss"])]
    rows += [row(lambda p, _: p["solvency"]["ratio"], 1)]
    rows += [[-30e6, 1, 20, *row(lambda p, _: p["appetite"][0]["value"])]]
    return [*rows, [1.25, *row(lambda p, _: p["appetite"][1]["value"], 1)]]


def terms(programme, line, kind):
    own = programme["lines"][line]
    if kind == "proportional":
        return [1 - own["quota_share"]] * bool(own["proportional"])
    if not (layers := own["layers"]):
        return []
    ends = layers[0]["priority"], layers[-1]["priority"] + layers[-1]["limit"]
    return [1e3 * x for x in ends] + [1] * bool(layers[0]["reinstatements"])


def test_every_figure_of_part_one_is_that_of_results_json(browser, files, tmp_path):
    page, events = opened(browser, files["report.html"], tmp_path)
    found = json.loads(files["results.json"])
    board, every = found["board"], found["programmes"]
    gross, today, best = (every[x] for x in ("gross", "in_force", "recommended"))
    outlooks, against, checked = board["outlooks"], found["against_in_force"], []

    def check(selector, *rows):
        texts = page.locator(f".board {selector}").all_inner_texts()
        checked.extend(texts)
        for text, values in zip([x for x in texts if figures(x)], rows, strict=True):
            holds(text, *values)

    def bad(outlook):
        return abs(1e3 * outlook["one_in_200"]["result"])

    premium, own_bad = 1e3 * best["ceded_premium"], bad(outlooks["recommended"])
    check(
        "#resolution p",
        [2021, premium],
        [premium, *(1e3 * x for x in (best["price"], *best["price_range"])), 5e6],
        [
            abs(1e3 * against["restructuring"]),
            1e3 * against["gain"],
            as_told(against["chance_of_gain"]),
            abs(1e3 * against["repricing"]),
        ],
        [own_bad, bad(outlooks["in_force"])],
    )
    three = [outlooks[x] for x in ("gross", "in_force", "recommended")]
    check(
        "#resolution tbody tr",
        *table_rows([gross, today, best], three, [0, against["repricing"], 0]),
    )

    rows = []
    for x in board["decisions"]:
        both = (y for own in (today, best) for y in terms(own, x["line"], x["kind"]))
        rows.append(
            [*both, abs(1e3 * x["extra_price"]), *filter(None, [abs(1e3 * x["gain_in_200"])])]
        )
    check("#programme tbody tr", *rows)
    check(".head", [50e6 * n for n in range(4)])
    check("figcaption", [0, 150e6])
    bars = [
        terms(own, line, "proportional") + terms(own, line, "layers")[:2]
        for line in "ab"
        for own in (today, best)
    ]
    check(".bar:not(.head)", *filter(None, bars))

    leaner, safer = board["choices"].values()
    extras = [
        [abs(1e3 * (x["programme"]["price"] - best["price"])), bad(x["outlook"]), own_bad]
        for x in (leaner, safer)
    ]
    check("#alternatives > p", *extras)
    shown = [leaner["programme"], best, safer["programme"]]
    rows = table_rows(
        shown, [leaner["outlook"], outlooks["recommended"], safer["outlook"]], brief=True
    )
    for line, kind in (("a", "proportional"), ("a", "layers"), ("b", "layers")):
        layers = [x["lines"][line][kind] and x["terms"]["lines"][line] for x in shown]
        key = "layers" if kind == "layers" else "retained_share"
        same = [x and x[key] == (layers[1] or {}).get(key) for x in layers]
        row = [
            terms(x, line, kind) * (x is best or not y) for x, y in zip(shown, same, strict=True)
        ]
        rows += [[x for own in row for x in own]] * (any(row) and not all(same))
    for x in sorted(board["large_losses"], key=lambda x: -x["gross"]):
        amounts = x["gross"], x["kept"]["in_force"], x["kept"]["recommended"]
        rows.append([*filter(None, [x["year"]]), *(amount / 1e3 for amount in amounts)])
    check("#alternatives tbody tr", *rows)

    tested, quoted = found["backtest"], every["best_quotes"]
    misses = [(x["below"] + x["above"], x["forecasts"]) for x in (tested["gross"], tested["net"])]
    forecast = found["forecast"]["programmes"]["recommended"]
    check(
        "#trust > p",
        [1e3 * forecast[x]["var_99_5"] for x in ("predictive", "point")],
        [
            1e3 * quoted["ceded_premium"],
            1e3 * quoted["price"],
            bad(outlooks["best_quotes"]),
            own_bad,
        ],
        [len(tested["years"]), *misses[0], *misses[1]],
        [1e3 * found["refund_totals"]["fleet"]],
    )
    check(
        "#trust tbody tr",
        *([x["premium"] / 1e3, x["price"] / 1e3] for x in board["prices"].values()),
    )
    assert sum(x["price"] for x in board["prices"].values()) == pytest.approx(best["price"])
    # No figure has escaped, and the PDF has the same ones.
    whole = figures(page.inner_text(".board"))
    assert sorted(whole) == sorted(figures("\n".join(checked))) and events == []
    printed = unicodedata.normalize("NFKC", " ".join(pages(files["board.pdf"])))
    assert set(whole) <= set(figures(printed))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "language", "word"),
    [
        ("plutoprint", "en", "Combined ratio"),
        ("weasyprint", "de", "Schaden-Kosten-Quote"),
        ("plutoprint", "fr", "Ratio combiné"),
    ],
)
def test_the_paper_alone_has_up_to_four_pages_and_no_jargon(results, engine, language, word):
    plan = plan_of(engine_or_skip(engine) + f'report.language = "{language}"\n' + PLAN)
    written = render(plan, results)
    paper, whole = pages(written["board.pdf"]), pages(written["report.pdf"])
    assert len(paper) in (3, 4) and word in paper[0] and word in whole[0]
    assert "The actuary's report" in whole[len(paper)] and "Standard deviation" in " ".join(whole)
    assert not re.search(r"deviation|Chebyshev|\bxs\b|Optimum|\w_\w|[{}\[\]]", " ".join(paper))
    subject, body = report_letter(plan, results.updated(run=RUN), "Ada", ("q", "2020-11-01"))
    resolution = paper_of(results, Language.of(plan, results)).resolution
    assert word in body and resolution in body and ("Revised" in subject) == (language == "en")


SMALL = f"""{QUICK}
[lines.a]
frequency.mean = 4
severity = {{ kind = "pareto", threshold = 100_000, alpha = 2 }}
max_loss = 5e6
xl = {{ loading = 0.3, top = 5e6 }}
"""
TODAY = (
    "[programmes.in_force.lines.a]\nlayers = [{ priority = 500e3, limit = 4.5e6, premium = %d }]"
)


def said(text):
    results = weighed(text)
    paper = paper_of(results, Language.of(plan_of(text), results))
    words = [paper.alarm, paper.resolution, *paper.summary, *paper.choices, paper.price_words]
    return paper, " ".join(" ".join(filter(None, words)).split())


def test_renew_as_it_is():
    # The layer expects 72,000, and is renewed at 6.4 % less than its premium.
    aim = "target.budget = 21_601\nmarket.rate_change = -0.064\n"
    paper, words = said(aim + SMALL + TODAY % 100_000)
    assert "renew today's reinsurance for the coming year with the same cover" in words
    assert "premium of 93,600 comes to an expected net cost of 21,600" in words
    assert "today's programme 6,400 cheaper" in words and "At the same prices" not in words
    assert paper.treaties.rows[0][-1].startswith("Unchanged. It costs 22,000 a year, and makes")


def test_buy_nothing():
    free = "target.budget = 0\nappetite.largest_loss = []\nchange.keep_tops = false\n"
    paper, words = said(free + SMALL.replace(", top = 5e6", "") + TODAY % 93_600)
    assert "let today's treaties expire, and to buy no reinsurance" in words
    assert "21,600 a year less than today's" in words and "No leaner programme was found" in words
    assert [title for title, _ in paper.key_figures.columns] == ["", "Today", "Recommended"]
    assert "premium of" not in words and "quoted" not in words and "Next year" not in words
    paper, words = said("target.budget = 0\n" + SMALL.replace(", top = 5e6", ""))
    assert paper.resolution == "The board resolves to buy no reinsurance for the coming year."
    assert "today" not in words and not paper.treaties and paper.drawing is None


def test_with_no_aim_no_resolution_and_with_a_slip_an_alarm():
    paper, words = said(SMALL + TODAY % 100)
    assert paper.resolution is None and "no resolution is proposed" in words
    assert (
        words.startswith("Do not rely on this paper yet")
        and "out of all proportion" in paper.caveats[0]
    )
    assert "Combined ratio" not in [row[0] for row in paper.key_figures.rows]
    assert "cannot be shown" in paper.notes and said(SMALL + TODAY % 100_000)[0].alarm is None


def test_a_limit_is_shown_as_met_or_not():
    limit = "appetite.largest_loss = [{ return_period = 200, at_most = 400e3 }]\n"
    paper, words = said(limit + SMALL + TODAY % 100_000)
    label, *verdicts = paper.key_figures.rows[-1]
    assert label == "Limit: a single loss of at most 400,000 in a 1-in-200 year"
    assert verdicts[1:] == ["NOT MET (500,000)", "met (400,000)"]
    assert "keeps every limit" in words and "No leaner programme was found" in words


@pytest.mark.slow
def test_results_that_were_stored_without_the_boards_figures_are_still_shown_and_mailed(results):
    old, plan = results.updated(board=None, run=RUN), plan_of('report.language = "de"\n' + PLAN)
    written = render(plan, old)
    assert "board.pdf" not in written and b'class="board"' not in written["report.html"]
    subject, text = report_letter(plan, old, "Ada", None)
    assert old.title in subject and "Ada" in text and "Beschluss" not in text


def test_a_template_of_ones_own_does_not_put_the_whole_report_into_the_paper(tmp_path):
    plan, results = plan_of('report.templates = "."\n' + SMALL, tmp_path), solved(SMALL)
    (tmp_path / "report.html.j2").write_text("<p>All of ours: {{ results.seed }}</p>")
    written = render(plan, results)
    assert pages(written["report.pdf"])[0].startswith("All of ours")
    assert "no resolution is proposed" in pages(written["board.pdf"])[0]
    blocks = "{% block decision %}Our summary{% endblock %}{% block board %}Dear all{{ super() }}{% endblock %}"
    (tmp_path / "report.html.j2").write_text('{% extends "cedent/report.html.j2" %}' + blocks)
    paper, whole = (
        " ".join(pages(x)) for x in map(render(plan, results).get, ("board.pdf", "report.pdf"))
    )
    assert "Dear all" in paper and "Our summary" in whole and "Our summary" not in paper


@pytest.mark.parametrize(
    ("gain", "error", "words"),
    [(-900, 0, "900k worse"), (900, 300, "900k better"), (-900, 400, "no clear effect"), (1, 0, "hardly")],
)  # fmt: skip
def test_an_effect_that_may_be_noise_gets_no_figure(results, gain, error, words):
    decisions = [x.updated(gain_in_200=gain, gain_error=error) for x in results.board.decisions]
    changed = results.updated(board=results.board.updated(decisions=decisions))
    paper = paper_of(changed, Language.of(plan_of(PLAN), changed))
    assert all(words in row[-1].replace("900,000", "900k") for row in paper.treaties.rows)
