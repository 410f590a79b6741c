"""What the submission holds, from a list of what is allowed, and its figures by hand."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from catastrophes import EIGHT
from pypdf import PdfReader
from support import pareto_claims, plan_of

from cedent import Renewal
from cedent.cycle.submission import history
from cedent.cycle.submission.pack import submission
from cedent.data.quotes.layout import ANSWERED
from cedent.errors import PlanError

LINE = "=Fire<b>"
PLAN = """
title = "SECRET plan B"
year = 2026
confirmed = ["=Fire<b>: no smaller claims"]
capital = {capital}
target.budget = {budget}
appetite = {{ premium = 0, largest_loss = [] }}
change.keep_tops = false
analysis = {{ simulated_years = 10_000, frontier_points = 5 }}
[reinsurers]
SECRET_RE.credit_quality_step = 1
[lines."=Fire<b>"]
max_loss = 50e6
fit = {{ inflation = 0.1, exposure_in_money = false, exclude_years = [2017], threshold = {threshold} }}
[lines.Storm]
severity = {{ kind = "event_table", file = "storm.csv" }}
payments = {{ pattern = [0.5, 0.5], interest = 0.1 }}
[programmes.in_force]
panel = {{ SECRET_RE = 1.0 }}
lines.Storm.layers = [{{ priority = 1e6, limit = 4e6, premium = {premium} }}]
[programmes.in_force.lines."=Fire<b>"]
retained_share = 0.5
commission = {commission}
profit_commission = {{ share = {commission} }}
layers = [{{ priority = 2e5, limit = 8e5, premium = {premium}, no_claims_bonus = {commission} }}]
[programmes."SECRET alternative".lines."=Fire<b>"]
layers = [{{ priority = 5e5, limit = 2e6, loading = {commission} }}]
[quotes.SECRET]
line = "Storm"
offers = [{{ name = "SECRET", layers = [{{ priority = 7e6, limit = 3e6, premium = {premium} }}] }}]
"""
SECRETS = {"capital": 31e6, "budget": 7e5, "threshold": 1e5, "premium": 4e5, "commission": 0.27}
OTHERS = {"capital": 12e6, "budget": 9e5, "threshold": 5e4, "premium": 6e5, "commission": 0.19}
ALLOWED = {
    "Quotes": {
        "Cover", "Option", "Layer", "Limit", "Priority", "Reinstatements", "Quota share",
        "Surplus line", "Surplus lines", "Subject premium", "Annual deductible", "Annual limit",
        "Index clause", "Other terms", "Treaty", "Line", "Peril", *ANSWERED,
    },
    "Notes": {"Sheet", "Note"},
    "Structures": {"Option", "Terms", "Net of", "Reinstatements", "Further terms", "Subject premium"},
    "Premium and exposure": {"Year", "Premium", "Exposure", "Claims", "Incurred", "Loss ratio"},
    "Large losses": {"No.", "Year", "Date", "Status", "Sum insured", "Policy limit", "As recorded", "As-if"},
    "Development": {"No.", *map(str, range(2016, 2027))},
    "Risk profile": {"Above", "Up to", "Risks", "Sum insured", "Premium"},
    "Burning cost": {"Year", "A: 2m xs 500k", "As expiring: 800k xs 200k"},
    "Catastrophe curves": {"Once in (years)", "One event (OEP)", "All events (AEP)"},
}  # fmt: skip


def data():
    rng = np.random.default_rng(3)
    year = np.repeat(np.arange(2016, 2026), 40)
    claims = pd.DataFrame(
        {"line": LINE, "year": year, "amount": (3e4 * (1 + rng.pareto(1.3, 400))).round()}
    )
    ids = [f"SECRET-{i}" for i in range(400)]
    claims = claims.assign(claim_id=ids, contract_id=ids, event_id=ids, status="open")
    first = claims.assign(amount=claims.amount / 2, valuation_date=claims.year.astype(str))
    last = claims.assign(valuation_date=(claims.year + 1).astype(str))
    rows = [(y, f"SECRET-{i}", x) for y in range(2016, 2027) for i, x in enumerate((3e5, 4e5, 6e7))]
    book = pd.DataFrame(rows, columns=["year", "contract_id", "sum_insured"])
    return pd.concat([first, last]), book.assign(
        line=LINE, exposure=1, premium=book.sum_insured / 10
    )


def pack(folder, figures):
    EIGHT.to_csv(folder / "storm.csv", index=False)
    return submission(Renewal(plan_of(PLAN.format(**figures), folder), *data())._model)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return pack(tmp_path_factory.mktemp("pack"), SECRETS)


def tables(files):
    """Each sheet's tables, by their titles."""
    found = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(files["submission.xlsx"])):
        rows, found[sheet.title] = list(sheet.values), {}
        while rows:
            title, header, *rest = rows
            end = next((i for i, row in enumerate(rest) if set(row) == {None}), len(rest))
            frame = pd.DataFrame(rest[:end], columns=header)
            found[sheet.title][title[0]], rows = frame[[x for x in header if x]], rest[end + 2 :]
    return found


def pdf_text(files):
    return " ".join(x.extract_text() for x in PdfReader(io.BytesIO(files["submission.pdf"])).pages)


def test_only_what_is_allowed_leaves_the_company(files):
    found = tables(files)
    assert list(found) == list(ALLOWED)
    for sheet, own in found.items():
        assert {header for table in own.values() for header in table} <= ALLOWED[sheet]
    (quotes,) = found["Quotes"].values()
    assert quotes[list(ANSWERED)].isna().all().all() and quotes["Other terms"].isna().all()
    with zipfile.ZipFile(io.BytesIO(files["submission.xlsx"])) as book:
        parts = b"".join(map(book.read, book.namelist()))
    assert b"SECRET" not in parts and b"<f>" not in parts and b"hidden" not in parts
    assert "SECRET" not in pdf_text(files) and LINE in pdf_text(files)


def test_no_price_fit_budget_or_capital_moves_any_of_it(files, tmp_path):
    other = pack(tmp_path, OTHERS)
    assert pdf_text(other) == pdf_text(files)
    for first, second in zip(tables(files).values(), tables(other).values(), strict=True):
        assert all(first[title].equals(table) for title, table in second.items())


def test_the_large_losses_their_development_and_the_burning_cost(files):
    found, claims = tables(files), data()[0].drop_duplicates("claim_id", keep="last")
    claims["as_if"] = claims.amount * 1.1 ** (2026 - claims.year)
    (losses,), (growth,) = (found[x].values() for x in ("Large losses", "Development"))
    large = claims[claims.as_if >= 1e5].sort_values(["year", "as_if"], ascending=[True, False])
    assert losses["As-if"].tolist() == pytest.approx(large.as_if.tolist())
    assert losses["As recorded"].tolist() == large.amount.tolist() and 2017 in set(losses.Year)
    assert growth["2026"].tolist() == large.amount.tolist()
    assert growth["2016"].dropna().tolist() == (large.amount[large.year == 2016] / 2).tolist()
    (burning,) = found["Burning cost"].values()
    paid = (claims.as_if / 2 - 2e5).clip(0, 8e5).groupby(claims.year).sum().drop(2017)
    assert burning["As expiring: 800k xs 200k"].tolist() == pytest.approx([*paid, paid.mean()])


def test_the_profile_and_the_catastrophe_curve(files):
    (profile,), (curve,) = (
        tables(files)[x].values() for x in ("Risk profile", "Catastrophe curves")
    )
    assert profile.to_numpy().tolist() == [[2e5, 5e5, 2, 7e5, 7e4], [5e7, 1e8, 1, 6e7, 6e6]]
    assert curve.iloc[-1, -1] == pytest.approx(EIGHT.rate @ EIGHT["mean"], rel=1e-4)


STATED = """
analysis = { simulated_years = 10_000, frontier_points = 5 }
[lines.a]
per = "event"
frequency.mean = 20
severity = { kind = "pareto", threshold = 100_000, alpha = 1.6 }
max_loss = 20e6
"""


def test_a_recommended_tower_goes_out_with_a_lower_and_a_higher_priority():
    renewal = Renewal(
        plan_of("target.budget = 2e5\n" + STATED + "xl = { loading = 0.3, top = 20e6 }")
    )
    found = tables(submission(renewal._model))
    (quotes,) = found["Quotes"].values()
    lowest = quotes.groupby("Option").Priority.min()
    first = renewal.solve().programmes["recommended"].lines["a"].layers[0]
    assert lowest.B < lowest.A == first.priority < lowest.C
    assert set((quotes.Priority + quotes.Limit).groupby(quotes.Option).max()) == {20e6}
    assert set(quotes.Treaty) == {"excess of loss per event"}
    assert "Catastrophe curves" not in found  # a stated model is the company's own


def test_with_nothing_to_buy_there_is_nothing_to_ask():
    with pytest.raises(PlanError, match="no treaty to be quoted"):
        submission(Renewal(plan_of(STATED))._model)


@pytest.mark.parametrize(
    ("more", "columns"),
    [({}, []), ({"Risks": [90, 2], "Total sum insured": [9e6, 4e6]}, ["Risks", "Sum insured"])],
)
@pytest.mark.filterwarnings("ignore:The DataFrame of portfolio")
def test_sums_that_an_import_made_up_do_not_go_to_the_market(more, columns):
    bands = {"line": "a", "year": 2026, "From": [0, 1e6], "To": [1e6, 7e6], "Premium": [9e3, 1e3]}
    plan = plan_of(
        'year = 2026\nconfirmed = ["lines.a.premium"]\ntarget.budget = 2e5\n'
        + STATED
        + "xl.loading = 0.3"
    )
    renewal = Renewal(plan, portfolio=pd.DataFrame(bands | more))
    (profile,) = history.profiles(renewal._model, ["a"])
    assert [name for name, _ in profile.columns] == ["From", "Up to", *columns, "Premium"]
    assert [row[-1] for row in profile.rows] == [9e3, 1e3] and bool(profile.note) != bool(more)


def test_a_short_history_of_one_line_leaves_the_burning_cost_of_another_alone():
    long, short = pareto_claims(1), pareto_claims(2, years=range(2017, 2021), line="b")
    text = "inflation = 0\nlines.b.max_loss = 1e5\nlines.a.max_loss = 1e5\n"
    for line in "ab":
        text += f"programmes.in_force.lines.{line}.layers = [{{ priority = 3e3, premium = 9e3 }}]\n"
    claims = pd.concat(map(pd.DataFrame, (long, short)))
    files = submission(Renewal(plan_of(text), claims)._model)
    rows = openpyxl.load_workbook(io.BytesIO(files["submission.xlsx"]))["Burning cost"].values
    by_hand = [np.maximum(x["amount"] - 3e3, 0).sum() / n for x, n in ((short, 4), (long, 10))]
    assert [x[1] for x in rows if x[0] == "Burning cost"] == pytest.approx(by_hand)


def test_the_catastrophe_curves_are_the_tables_alone(tmp_path):
    (tmp_path / "storm.csv").write_text("event_id,rate,mean\n1,0.1,1000000\n2,0.01,4000000\n")
    text = '[lines.a]\nseverity = { kind = "event_table", file = "storm.csv" }\n'
    own = """[[lines.a.other_models]]
name = "ours"
weight = 0.5
frequency.mean = 0.2
severity = { kind = "fixed", amount = 4e7 }
"""
    cover = "[programmes.in_force.lines.a]\nlayers = [{ priority = 5e5, premium = 2e5 }]"
    curves = []
    for blended in ("", own):
        files = submission(Renewal(plan_of(text + blended + cover, tmp_path))._model)
        book = openpyxl.load_workbook(io.BytesIO(files["submission.xlsx"]))
        curves.append([*book["Catastrophe curves"].values])
    assert curves[0] == curves[1] and (200, 4e6) in [x[:2] for x in curves[1]]
