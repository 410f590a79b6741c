"""Quote sheets as reinsurers send them back, against the same offers written in the plan."""

import io

import openpyxl
import pandas as pd
import pytest
import xlwt
from quoting import filled, pack_of
from support import QUICK, codes, plan_of

from cedent import solve
from cedent.data.quotes.sheets import with_quote_sheets
from cedent.errors import DataError, InputError
from cedent.operations.archive.fingerprints import Snapshot

PLAN = (
    QUICK
    + """currency = "EUR"
target.cost_of_capital = 0.1
[lines.a]
premium = 10e6
frequency = { mean = 20 }
severity = { kind = "pareto", threshold = 100_000, alpha = 1.6 }
max_loss = 20e6
payments = { pattern = [0.5, 0.5], inflation = 0.04 }
[programmes.in_force.lines.a]
retained_share = 0.8
commission = 0.3
layers = [
    { priority = 1e6, limit = 2e6, premium = 5e5, reinstatements = [1.0, 0.5], franchise = 1.1e6 },
    { priority = 3e6, limit = 7e6, premium = 3e5, aggregate_deductible = 1e5, index_clause = { kind = "severe", margin = 0.3, basis = "london" } },
]
stop_loss = { priority_ratio = 1.0, limit_ratio = 0.5, premium = 1e5 }
"""
)
XL, SHARE, STOP = "a excess of loss", "a quota share", "a stop loss"
OPTION = "As expiring"


@pytest.fixture(scope="module")
def pack():
    return pack_of(plan_of(PLAN.replace("target.cost_of_capital = 0.1", "")))["submission.xlsx"]


@pytest.fixture
def read(tmp_path, pack):
    def read(*answers, text=PLAN):
        """Each answer is a file, or what a reinsurer writes by cover and layer."""
        names = [x if isinstance(x, str) else f"{i}.xlsx" for i, x in enumerate(answers)]
        for name, own in zip(names, answers, strict=True):
            if name is not own:
                filled(pack, tmp_path / name, lambda x, own=own: own.get((x["Cover"], x["Layer"])))
        return plan_of(f"market.quotes = {names}\n{text}", tmp_path)

    return read


def offers(plan, cover=XL):
    return {x.name.split(": ")[1]: x for x in with_quote_sheets(plan)[0].quotes[cover].offers}


def by(name, *premiums, **cells):
    return {(XL, i): {"Reinsurer": name, "Premium": x, **cells} for i, x in enumerate(premiums, 1)}


def test_every_term_comes_back_as_it_went_out(read):
    others = {(SHARE, None): {"Commission": 0.3}, (STOP, None): {"Rate": 0.0125}}
    plan = read(by("Alpha", 5e5, 3e5) | others)
    present = plan.programmes["in_force"].lines["a"]
    assert offers(plan)["Alpha"].layers == present.layers
    assert offers(plan)["Alpha"].net_of.retained_share == 0.8
    share, stop = offers(plan, SHARE)["Alpha"], offers(plan, STOP)["Alpha"].stop_loss
    assert (share.retained_share, share.commission) == (0.8, 0.3)
    assert (stop.priority, stop.limit, stop.premium) == (8e6, 4e6, 1e5)
    found = solve(plan)
    assert sum(x.price for x in found.quotes.offers[:2]) == pytest.approx(
        found.programmes["in_force"].price - found.programmes["in_force"].lines["a"].stop_loss.price
    )


def test_changed_terms_a_rate_and_a_share(read):
    first = {"Priority": 1.5e6, "Limit": "1,500,000", "Reinstatements": "1 free + 2 @ 75%"}
    first |= {"Rate": "2.5 %", "Share": 0.4, "Other terms": "no_claims_bonus = 0.1"}
    second = {"Limit": "Unlimited", "Premium": "EUR 400,000.00", "Index clause": "Full"}
    low, high = offers(read({(XL, 1): first, (XL, 2): second}))["0"].layers
    assert (low.priority, low.limit, low.premium, low.share) == (1.5e6, 1.5e6, 200_000, 0.4)
    assert (low.reinstatements, low.no_claims_bonus, low.franchise) == ([0, 0.75, 0.75], 0.1, None)
    assert (high.limit, high.premium, high.index_clause.kind) == (None, 4e5, "full")


@pytest.mark.parametrize(("text", "rates"), [("none", []), (0, []), ("0 %; 100 %", [0, 1])])
def test_a_sheet_takes_the_reinstatements_that_the_page_takes(read, text, rates):
    assert offers(read(by("A", 5e5, Reinstatements=text)))["A"].layers[0].reinstatements == rates


def test_the_cheapest_lines_of_several_reinsurers_fill_each_layer(read):
    plan = read(
        by("Alpha", 500e3, 300e3, Share=0.6),
        by("BETA", 400e3, 350e3, Share=0.3),
        by("Gamma", 600e3, "declined", Share=0.5),
        text=PLAN + "[reinsurers]\nAlpha.credit_quality_step = 1\nBeta.credit_quality_step = 2",
    )
    found = offers(plan)
    assert list(found) == ["Alpha", "Beta", "Gamma", "several reinsurers"]
    low, high = found["several reinsurers"].layers
    assert (low.share, low.premium) == pytest.approx((1, 0.3 * 400e3 + 0.6 * 500e3 + 0.1 * 600e3))
    assert (high.share, high.premium * 0.9) == pytest.approx((0.9, 0.6 * 300e3 + 0.3 * 350e3))
    assert low.panel == pytest.approx({"Beta": 0.3, "Alpha": 0.6})
    declined, unknown = with_quote_sheets(plan)[2]
    assert "no credit quality of Gamma," in unknown.message
    assert declined.message == f"Gamma declined {XL} ({OPTION}, layer 2)."


def test_parts_of_a_quota_share(read):
    def share(name, commission, part):
        return {(SHARE, None): {"Reinsurer": name, "Commission": commission, "Share": part}}

    found = offers(read(share("A", 0.2, 0.75), share("B", 0.3, 0.5)), SHARE)
    figures = [(x.retained_share, x.commission) for x in found.values()]
    assert figures == [(0.85, pytest.approx(0.2)), (0.9, 0.3), (0.8, 0.25)]


def test_a_part_of_a_surplus_and_remarks_are_not_passed_over(read):
    cells = {"Quota share": None, "Surplus line": 1e6, "Commission": 0.3, "Share": 0.5}
    (surplus,) = offers(read({(SHARE, None): cells}), SHARE).values()
    assert (surplus.surplus_line, surplus.share) == (1e6, 0.5)
    plan = read(by("A", 5e5, Remarks="Subject to:\nno cyber. " * 20))
    assert "quote_remarks" in codes(solve(plan))


def test_thirty_reinsurers_with_any_name_and_a_decimal_comma(read):
    names = ["NA", *(f"Re {i}" for i in range(29))]
    plan = read(*(by(x, 5e5 + i, 3e5, Share=0.1) for i, x in enumerate(names)))
    assert list(offers(plan)) == [*names, "several reinsurers"]
    assert offers(plan)["several reinsurers"].layers[0].premium == pytest.approx(5e5 + 4.5)
    assert offers(read({(XL, 1): {"Rate": "2,50%"}}))["0"].layers[0].premium == 200_000


def test_a_sliding_scale_beside_a_provisional_commission(read):
    scale = "sliding_commission = { loss_ratios = [0.5, 0.7], commissions = [0.34, 0.2] }"
    for commission in (0.275, None):
        plan = read({(SHARE, None): {"Commission": commission, "Other terms": scale}})
        (found,) = offers(plan, SHARE).values()
        assert (found.commission, found.sliding_commission.commissions) == (commission, [0.34, 0.2])


def test_a_rate_that_lacks_its_sign_is_asked_about_by_its_cell(read):
    with pytest.raises(InputError, match=r"row \d+, Rate: gives a premium of"):
        solve(read({(XL, 2): {"Rate": 0.9}}))


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ("[$£-809]#,##0", "Premium: is in GBP"),
        ('#,##0 "USD"', "Premium: is in USD"),
        ("title", "its title: is in USD"),
        ("hidden", "is hidden, but has an answer"),
    ],
)
def test_what_only_the_look_of_a_sheet_tells_is_refused(read, slip, words):
    (path,) = (plan := read(by("A", 512_345))).market.quotes
    sheet = (book := openpyxl.load_workbook(path))["Quotes"]
    (cell,) = (x for row in sheet.iter_rows() for x in row if x.value == 512_345)
    if slip == "title":
        sheet["A1"] = sheet["A1"].value.replace("EUR", "USD")
    elif slip == "hidden":
        sheet.row_dimensions[cell.row].hidden = True
    else:
        cell.number_format = slip
    book.save(path)
    with pytest.raises(DataError, match=words):
        with_quote_sheets(plan)


def test_a_layer_is_valued_net_of_the_treaty_that_its_row_names(read):
    gross, net = (solve(read(by("A", 5e5, **{"Quota share": x}))) for x in (None, 0.2))
    assert gross.quotes.offers[0].expected_loss > 1.3 * net.quotes.offers[0].expected_loss
    present = net.programmes["in_force"].lines["a"].layers[0]
    assert net.quotes.offers[0].expected_loss == pytest.approx(present.expected_loss)


@pytest.mark.parametrize("kind", ["xls", "csv", "german csv", "moved", "tabs"])
def test_as_people_save_it(read, tmp_path, kind):
    expected = offers(read(by("Älpha", 512_345.5, 3e5, Share=0.25)))
    book = openpyxl.load_workbook(tmp_path / "0.xlsx")
    frame = pd.read_excel(tmp_path / "0.xlsx", header=1, engine="calamine")
    name = {"xls": "q.xls", "csv": "q.csv", "german csv": "q.csv"}.get(kind, "q.xlsx")
    if kind == "xls":
        sheet = (old := xlwt.Workbook()).add_sheet("Tabelle1")
        for row in book["Quotes"].iter_rows():
            for cell in row:
                sheet.write(cell.row - 1, cell.column - 1, cell.value)
        old.save(str(tmp_path / name))
    elif name == "q.csv":
        german = {"sep": ";", "decimal": ",", "encoding": "cp1252"}
        frame.to_csv(tmp_path / name, index=False, **german if kind != "csv" else {})
    elif kind == "moved":
        frame.iloc[:, ::-1].to_excel(
            tmp_path / name, sheet_name="Our terms", index=False, startrow=4, startcol=2
        )
    else:
        book.copy_worksheet(book["Quotes"])
        for row in (4, 5):
            book["Quotes"].cell(row, 11).value, book["Quotes"].cell(row, 15).value = "Beta", None
        book.save(tmp_path / name)
    found = offers(read(name))
    assert found["Älpha"] == expected["Älpha"] and ("Beta" in found) == (kind == "tabs")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Premium": "about 500k"}, r"row 4, premium: 'about 500k' is not a number"),
        ({"Premium": "=1/0"}, r"row 4.*L4"),
        ({"Premium": -5}, r"row 4, premium.*negative"),
        ({"Premium": 0}, r"row 4, Premium: is 0"),
        ({"Premium": "USD 500000"}, r"row 4, Premium: is in USD"),
        ({"Premium": None, "Share": 0.3}, r"row 4, Premium: is empty"),
        ({"Rate": 0.01}, r"row 4, Rate: does not give the Premium"),
        ({"Premium": None, "Rate": 2.5}, r"row 4, Rate: 2.5 is more than all"),
        ({"Share": 30}, r"row 4, Share: 30 is more than all"),
        ({"Declined": "yes"}, r"row 4, Premium: has a quote, but the row is declined"),
        ({"Declined": "maybe"}, r"row 4, Declined: cannot read 'maybe'"),
        ({"Commission": 0.1}, r"row 4, Commission: has no meaning"),
        ({"Reinstatements": "2"}, r"row 4, Reinstatements: cannot read '2'"),
        ({"Reinstatements": None}, r"row 4, Reinstatements: cannot read ''"),
        ({"Limit": None}, r"row 4, Limit: is empty"),
        ({"Priority": None}, r"row 4: .*priority"),
        ({"Index clause": "SIC"}, r"row 4, Index clause: cannot read"),
        ({"Other terms": "no cyber"}, r"row 4, Other terms: cannot read"),
        ({"Other terms": "share = 0.5"}, r"row 4, Other terms: share has a column"),
        ({"Other terms": "cyber = 1"}, r"row 4: .*unknown key 'cyber'"),
        ({"Line": "b"}, r"row 4: .*no line 'b'"),
        ({"Treaty": "excess of loss per year"}, r"row 4: .*per"),
        ({"Layer": 2}, r"row 5: A has answered this in 0.xlsx, row 4 too"),
        ({"Quota share": 0.5}, r"row 5: is net of another proportional treaty"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named(read, cells, message):
    answers = by("A", 5e5, 3e5)
    answers[XL, 1] |= cells
    with pytest.raises(DataError, match=rf"(?s)market.quotes: 0.xlsx.*{message}"):
        with_quote_sheets(read(answers))


def test_a_sheet_that_is_empty_cut_or_added_to_is_refused(read, tmp_path):
    with pytest.raises(DataError, match="no row has a quote"):
        with_quote_sheets(read({}))
    read(by("A", 5e5))
    frame = pd.read_excel(tmp_path / "0.xlsx", header=1, engine="calamine")
    for changed, message in (
        (frame.drop(columns="Annual deductible"), "no column Annual deductible"),
        (frame.assign(Brokerage=0.1), "'Brokerage' is none of the quote sheet's"),
    ):
        changed.to_excel(tmp_path / "q.xlsx", index=False)
        with pytest.raises(DataError, match=message):
            with_quote_sheets(read("q.xlsx"))


def test_the_sheet_is_part_of_the_fingerprint(read):
    first, second = (Snapshot.of(read(by("A", x))).fingerprint for x in (5e5, 6e5))
    assert first != second


def test_a_plan_in_thousands_asks_and_reads_whole_amounts(tmp_path):
    text = "report.unit = 1000\n" + PLAN
    pack = pack_of(plan_of(text.replace("target.cost_of_capital = 0.1", "")))["submission.xlsx"]
    assert pd.read_excel(io.BytesIO(pack), header=1, engine="calamine").Priority[1] == 1e9
    filled(pack, tmp_path / "q.xlsx", lambda x: {"Premium": 5e8} if x["Layer"] == 1 else None)
    (layer,) = offers(plan_of('market.quotes = "q.xlsx"\n' + text, tmp_path))["q"].layers
    assert (layer.priority, layer.premium, layer.franchise) == (1e6, 5e5, 1.1e6)
    assert "franchise = 1_100_000_000" in [
        *pd.read_excel(tmp_path / "q.xlsx", header=1, engine="calamine")["Other terms"]
    ]


def test_of_two_wordings_that_fill_a_layer_the_cheaper_counts(read):
    dear = (
        by(name, 4e6, Reinstatements="0", Share=share) for name, share in (("C", 1), ("D", 0.2))
    )
    plan = read(*dear, by("A", 4e5, Share=0.5), by("B", 5e5, Share=0.5))
    assert offers(plan)["several reinsurers"].layers[0].premium == 4.5e5
