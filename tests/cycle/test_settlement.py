"""A treaty year's account: a case by hand, and what must hold for any claims."""

import io
import json
import re
import tomllib
from datetime import date
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader
from support import invoke, load, plan_of, tables_of

from cedent import Renewal, load_plan
from cedent.cycle.rolling.forward import roll
from cedent.cycle.settlement import settling
from cedent.errors import DataError, InputError
from cedent.operations.archive.accounts import Accounts
from cedent.results.accounts import Amounts
from cedent.tasks.running import Arguments
from cedent.tasks.settling import settle_year

BOOK = """year = 2027
inflation = 0
report.company = "Mutual"
[reinsurers]
Alpha.credit_quality_step = 1
"=Beta/Re".credit_quality_step = 2
Gamma.credit_quality_step = 2
[lines.Property]
premium = 28e6
frequency.mean = 5
severity = { kind = "pareto", threshold = 1e6, alpha = 1.5 }
max_loss = 20e6
"""
PLACED = """[programmes.placed]
year = 2027
panel = { Alpha = 0.43478, "=Beta/Re" = 0.34783, Gamma = 0.21739 }
[programmes.placed.lines.Property]
retained_share = 0.7
commission = 0.28
sliding_commission = { loss_ratios = [0.5, 0.7], commissions = [0.35, 0.25] }
[[programmes.placed.lines.Property.layers]]
priority = 1e6
limit = 4e6
per = "risk"
reinstatements = [1.0]
rate = 0.04
deposit_premium = 800_000
[[programmes.placed.lines.Property.layers]]
priority = 2e6
limit = 10e6
per = "event"
min_risks = 2
reinstatements = [1.0]
premium = 900_000
no_claims_bonus = 0.1
"""
CLAIMS = {
    "line": "Property",
    "year": 2027,
    "claim_id": list("ABCDE"),
    "loss_date": ["2027-02-10", "2027-06-05", "2027-06-05", "2027-06-06", "2027-11-20"],
    "event_id": ["", "S1", "S1", "S1", ""],
    "amount": [4e6, 3e6, 1.2e6, 8e5, 9e6],
    "paid": [4e6, 1e6, 1.2e6, 0, 2e6],
    "valuation_date": "2027-12-31",
}
PORTFOLIO = {"line": "Property", "year": [2027], "premium": 30e6, "exposure": 1.0}


def settled(text=BOOK + PLACED, claims=CLAIMS, portfolio=PORTFOLIO, folder=None):
    plan = plan_of(text, folder) if folder else plan_of(text)
    placed = settling.placement(plan, 2027, plan.programme("placed"), None)
    return settling.statement(plan, tables_of(claims, portfolio), placed, None)


def one_layer(terms, line=""):
    return f"{BOOK}{line}\n[programmes.placed.lines.Property]\nlayers = [{{ {terms} }}]"


def imported(path, table, rows):
    pd.DataFrame(rows).to_csv(path.with_name("rows.csv"), index=False)
    load(load_plan(path), table, path.with_name("rows.csv"), "append")


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "plan.toml").write_text(f'data.url = "sqlite:///data.db"\n{BOOK}{PLACED}')
    imported(path, "claims", CLAIMS)
    imported(path, "portfolio", PORTFOLIO)
    return path


def test_the_account_by_hand(path):
    found = json.loads(invoke("settle", path, "--json"))
    keys = [
        "premium",
        "premium_due",
        "recovered",
        "recovered_paid",
        "reinstatement_premium",
        "cover_left",
    ]
    assert [[x[key] for key in keys] for x in found["treaties"]] == [
        [9e6, 0, 5.4e6, 2.46e6, 0, None],
        [840e3, 40e3, 6.9e6, 2.2e6, 840e3, 1.1e6],
        [900e3, 0, 400e3, 0, 36e3, 19.6e6],
    ]
    share, _, event = found["treaties"]
    assert (share["commission"], share["commission_due"], event["refund"]) == (2.7e6, 180e3, 0)
    assert (found["gross"], found["net"], found["as_of"]) == (18e6, 5.3e6, "2027-12-31")
    net = {x["claim_id"]: x["net"] for x in found["claims"]}
    assert (net["A"], net["E"], net["B"] + net["C"] + net["D"]) == (1e6, 2.3e6, 2e6)
    assert not (found["is_provisional"] or found["premium_is_estimate"] or found["notes"])
    assert Renewal(load_plan(path)).settle().model_dump(mode="json") == found


def cents(amount):
    return Decimal(repr(amount)) * 100


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 12 * 10**8), st.floats(0, 1), st.sampled_from("  ST"))),
    st.sampled_from([1.0, 0.9, 1 / 3]),
)
def test_gross_is_net_plus_recoveries_and_the_parts_add_up_to_the_cent(rows, share):
    rows = [(100, 1.0, " "), *rows]
    claims = CLAIMS | {
        "claim_id": [f"c{i:03}" for i in range(len(rows))],
        "loss_date": "2027-06-05",
        "amount": [x[0] / 100 for x in rows],
        "paid": [round(x[0] * x[1]) / 100 for x in rows],
        "event_id": [x[2].strip() for x in rows],
    }
    stop_loss = "[programmes.placed.stop_loss]\npriority = 4e6\nlimit = 3e6\npremium = 1e5\n"
    found = settled(BOOK + PLACED.replace("rate =", f"share = {share}\nrate =") + stop_loss, claims)
    assert cents(found.gross) == sum(x[0] for x in rows)
    assert cents(found.gross) == cents(found.net) + sum(cents(x.recovered) for x in found.treaties)
    # By brute force: the layer's two limits, on what the quota share leaves.
    layer = min(sum(min(max(0.7 * x - 1e6, 0), 4e6) for x in claims["amount"]), 8e6)
    assert found.treaties[1].recovered == pytest.approx(share * layer, abs=0.0051)
    for treaty in found.treaties:
        for key in (key for key in Amounts.model_fields if getattr(treaty, key) is not None):
            parts = [cents(getattr(x, key)) for x in treaty.reinsurers.values()]
            assert sum(parts) == cents(getattr(treaty, key)) and all(x == int(x) for x in parts)
        if treaty.kind == "layer":
            own = (x.treaties[treaty.id] for x in found.claims if treaty.id in x.treaties)
            assert sum(cents(x.recovered) for x in own) == cents(treaty.recovered)
    assert all(cents(x.amount) == cents(x.net) + cents(x.recovered) for x in found.claims)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("rate = 0.01, minimum_premium = 4e5, deposit_premium = 5e5", {"premium_due": -1e5}),
        ("premium = 1e6, share = 0.9", {"premium": 9e5, "recovered": 0.9 * 9.2e6}),
        ("premium = 1e6, aggregate_deductible = 4e6", {"recovered": 5.2e6, "recovered_paid": 2e5}),
        ("swing = { factor = 1.25, minimum = 0.02, maximum = 0.5 }", {"premium": 11.5e6}),
        # 3m is used after 40 days of the year, and 1m after 155.
        (
            "premium = 365e3, reinstatements = [1.0], pro_rata_time = true",
            {"reinstatement_premium": (3 * 325e3 + 210e3) / 4, "cover_left": 0},
        ),
    ],
)
def test_terms_as_they_came_out(terms, expected):
    (found,) = settled(one_layer(f'priority = 1e6, limit = 4e6, per = "risk", {terms}')).treaties
    assert {key: getattr(found, key) for key in expected} == expected


def test_a_bonus_is_provisional_and_a_premium_an_estimate_until_they_are_recorded():
    text = one_layer("priority = 10e6, limit = 4e6, rate = 0.01, no_claims_bonus = 0.1")
    found = settled(text, CLAIMS | {"valuation_date": "2027-11-30"}, ())
    assert (found.treaties[0].premium, found.treaties[0].refund) == (280e3, 28e3)
    assert found.is_provisional and found.premium_is_estimate and len(found.notes) == 2


def test_an_index_clause_uses_the_index_that_came(tmp_path):
    (tmp_path / "index.csv").write_text("year,index\n2027,100\n2028,110\n2029,125\n")
    line = 'payments = { pattern = [0.5, 0.5], inflation = 0.1 }\nfit.index = "index.csv"'
    terms = 'priority = 1e6, limit = 9e6, premium = 1e5, index_clause = { kind = "full" }'
    claim = {"line": "Property", "year": [2027], "amount": 5e6, "valuation_date": "2029-12-31"}
    found = settled(one_layer(terms, line), claim | {"paid": 5e6}, folder=tmp_path)
    assert found.treaties[0].recovered == 5e6 - 1.25e6
    text = one_layer(terms, line.split("\n")[0])
    found = settled(text, claim | {"paid": 5e6})
    assert found.treaties[0].recovered == 5e6 - 1.21e6 and "plan's rate" in found.notes[0]


def test_an_earlier_valuation_and_the_movement_since(path):
    first = json.loads(invoke("settle", path, "--json"))
    later = {k: x if isinstance(x, str | int) else x[1:2] for k, x in CLAIMS.items()}
    imported(path, "claims", later | {"amount": 2e6, "paid": 2e6, "valuation_date": "2028-03-31"})
    now = Renewal(load_plan(path)).settle()
    assert (now.gross, now.treaties[1].recovered, now.last.gross) == (17e6, 6.2e6, 18e6)
    assert "-1,000,000.00" in invoke("settle", path).replace("\N{MINUS SIGN}", "-")
    again = json.loads(invoke("settle", path, "--json", "--as-of", "2027-12-31"))
    assert again == first and len(Accounts(load_plan(path)).statements(2027, "placed")) == 2


def test_a_reinsurer_sees_its_own_part_alone(path, tmp_path):
    invoke("settle", path, "--out", out := tmp_path / "out")
    stems = {"statement", "statement-Alpha", "statement-Beta-Re", "statement-Gamma"}
    assert {x.name for x in out.iterdir()} == {f"{x}.{y}" for x in stems for y in ("xlsx", "pdf")}
    book = openpyxl.load_workbook(out / "statement-Gamma.xlsx")
    cells = [x for sheet in book for row in sheet.values for x in row]
    pages = PdfReader(io.BytesIO((out / "statement-Gamma.pdf").read_bytes())).pages
    text = " ".join([*map(str, cells), *(x.extract_text() for x in pages)])
    assert 0.21739 * 6.9e6 in cells and "1,499,991.00" in text
    for secret in ("Alpha", "Beta", "43.478", "34.783", "5,300,000", "5300000", "Estimated"):
        assert secret not in text
    whole = openpyxl.load_workbook(out / "statement.xlsx")
    names = [x for row in whole["Reinsurers"].iter_rows() for x in row if x.value == "=Beta/Re"]
    assert [x.data_type for x in names] == ["s"] * 3


def test_an_open_year_is_settled_after_the_plan_has_moved_on_and_a_closed_one_once(path):
    rolled = load_plan(roll(path).path)
    assert "placed" not in rolled.programmes and Accounts(rolled).placed_years() == [2027]

    def settle():
        return settle_year.fn(Arguments(rolled, settling.recorded_tables(rolled), 2027))

    assert settle() and not settle()
    assert (path.parent / "reports/statement-2027-as-of-2027-12-31/statement.xlsx").exists()
    imported(path, "claims", CLAIMS | {"paid": CLAIMS["amount"], "valuation_date": "2028-06-30"})
    assert settle()
    new = {"line": "Property", "year": [2028], "claim_id": "F", "amount": 1e4}
    imported(path, "claims", new | {"valuation_date": "2028-09-30"})
    assert not settle()
    assert Renewal(rolled).settle().as_of == date(2028, 9, 30)


def test_a_deficit_is_carried_forward(path):
    clause = "profit_commission = { share = 0.2, expenses = 0.15, deficit = 1e5 }"
    text = re.sub("sliding_commission.*", clause, path.read_text())
    path.write_text(text)
    terms = tomllib.loads(roll(path).path.read_text())["programmes"]["in_force"]["lines"][
        "Property"
    ]
    # 9m less 28 % and 15 % of it leaves 5.13m, against claims of 5.4m.
    assert terms["profit_commission"]["deficit"] == 370e3


def test_what_cannot_be_settled_is_refused(path):
    with pytest.raises(InputError, match="nothing has been placed for 2020"):
        invoke("settle", path, "--year", 2020)
    with pytest.raises(DataError, match=r"such as E\. Import their loss_date"):
        terms = (
            "priority = 5e6, limit = 4e6, premium = 1, reinstatements = [1], pro_rata_time = true"
        )
        settled(one_layer(f'{terms}, per = "risk"'), CLAIMS | {"loss_date": None, "event_id": ""})
