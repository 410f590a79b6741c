"""Columns as ledgers have them: in parts, with blanks, by month, and in other units."""

from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import invoke

from cedent import load_plan
from cedent.data.catastrophes.tables import read_event_table
from cedent.data.database.extraction import extract
from cedent.data.files.units import unit_in
from cedent.errors import DataError, InputError
from cedent.plan.losses import EventTable


@pytest.fixture
def imported(tmp_path):
    """Import a file of the line "a" by the command; gives the stored claims and what it printed."""

    def run(content, *options, plan=""):
        (tmp_path / "plan.toml").write_text(f'data.url = "sqlite:///a.db"\n{plan}')
        (tmp_path / "a.db").unlink(missing_ok=True)
        if isinstance(content, str):
            (tmp_path / "a").write_text(content, encoding="utf-8")
        else:
            pq.write_table(pa.table(content), tmp_path / "a")
        arguments = ("import", tmp_path / "plan.toml", "claims", tmp_path / "a", "--set", "line=a")
        printed = invoke(*arguments, *options, with_errors=True)
        claims = extract(load_plan(tmp_path / "plan.toml")).claims
        return claims.sort_values(["year", "amount"]), printed

    return run


def test_paid_and_reserve_are_added_up(imported):
    text = "year,Paid,Reserve,Cost + fees\n2020,1000.1,200.2,7\n2021,,800,8\n2022,50,,9"
    with pytest.raises(DataError, match=r"--map amount=Paid\+Reserve"):
        imported(text)
    assert list(imported(text, "--map", "amount=paid + Reserve")[0].amount) == [1200.3, 800, 50]
    assert list(imported(text, "--map", "amount=Cost + fees")[0].amount) == [7, 8, 9]
    for row, words in (("2023,,,1", "row 5, amount: all its parts"), ("2023,5,TBD,1", "'TBD'")):
        with pytest.raises(DataError, match=words):
            imported(f"{text}\n{row}", "--map", "amount=Paid+Reserve")
    for reserve in ("#N/A", "nil"):
        with pytest.raises(DataError, match=f"Reserve: '{reserve}'"):
            imported(f"{text}\n2023,5,{reserve},1", "--map", "amount=Paid+Reserve", "--skip-blank")
    assert (
        len(imported(f"{text}\n2023,,TBD,1", "--map", "amount=Paid+Reserve", "--skip-blank")[0])
        == 3
    )
    with pytest.raises(DataError, match="no header 'Reserv'"):
        imported(text, "--map", "amount=Paid+Reserv")


def test_blank_amounts_are_skipped_only_on_request_and_counted(imported):
    text = 'year,amount\n2020," $ 1,200.00 "\n2020,NA\n2021, $ -  \n2021,\n2021,TBD\n2021,$800'
    with pytest.raises(DataError, match=r"3 bad values.*--skip-blank"):
        imported(text)
    claims, printed = imported(text, "--skip-blank")
    assert list(claims.amount) == [1200, 0, 800]
    assert "3 rows with no amount were left out: row 3, 5, 6" in printed
    for wrong in ("1.5 mio", "#VALUE!"):
        with pytest.raises(DataError, match="1 bad value"):
            imported(f"{text}\n2021,{wrong}", "--skip-blank")


@pytest.mark.parametrize("month", ["2020-03", "202003", "03/2020", "3.2020", "März 2020", "Mar-20"])
def test_a_month_is_a_date(imported, month):
    claims, _ = imported(f"Accident month,amount\n{month},5")
    assert (claims.year[0], claims.loss_date[0].date()) == (2020, date(2020, 3, 1))


def test_a_month_beside_a_year_or_a_date_is_not_read(imported):
    for text in ("year,month,amount\n2020,3,5", "date,month,amount\n2020-03-25,2020-03,5"):
        assert "Not read: month" in imported(text)[1]
    with pytest.raises(DataError, match="could each be loss_date"):
        imported("Month;Schaden am;amount\n202401;05.01.2020;100")


def test_a_date_that_is_not_needed_cannot_refuse_the_file(imported):
    claims, printed = imported("Year,Date,amount\n2020,3-5Jun,1200\n2021,2021-11-17,800")
    assert list(claims.year) == [2020, 2021] and list(claims.loss_date.isna()) == [True, False]
    assert "cannot be read in 1 row" in printed
    assert "--dates" in imported("Year,Date,amount\n2020,03/04/2020,1")[1]
    with pytest.raises(DataError, match="row 3, loss_date: '17Nov'"):
        imported("Year,Date,amount\n2020,3-5Jun,1200\n,17Nov,800")


def test_years_without_their_century_are_refused_where_others_have_one(imported):
    for text, plan in (("16,1\n17,5", "year = 2026"), ("2016,1\n17,5", "")):
        with pytest.raises(DataError, match="17 lacks its century"):
            imported(f"year,amount\n{text}", plan=plan)
    assert list(imported("year,amount\n1,1\n2,5")[0].year) == [1, 2]


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        *(
            (x, 1e3)
            for x in ("amount (in thousands)", "Betrag in TEUR", "Loss [kCHF]", "Aufwand (Tsd. €)")
        ),
        *(
            (x, 1e3)
            for x in ("Incurred ($000)", "Paid ('000)", "Loss (000s)", "loss_keur", "Betrag T€")
        ),
        *((x, 1e3) for x in ("All amounts in EUR 1,000", "Amount (x1000)", "Amount (k)")),
        *(
            (x, 1e6)
            for x in ("Loss (m)", "Loss (€m)", "Betrag in Mio. EUR", "Cost (USD mn)", "MEUR")
        ),
        *(
            (x, 1e3)
            for x in ("Amount in 1000 EUR", "Beträge in 1.000 €", "Amount '000", "amount_k")
        ),
        *((x, 1e3) for x in ("Amount [000 EUR]", "Betrag in TFr.", "AmountInThousands")),
        *((x, 1e6) for x in ("Amount (Mill. EUR)", "Amount JPY m", "Loss in 1,000,000")),
        *(
            (x, None)
            for x in ("Incurred net of $1,000 deductible", "Claims in 2000", "As at MM/YYYY")
        ),
        ("Amount (cents)", 0.01),
        *((x, None) for x in ("Amount (EUR)", "Claims above EUR 100,000", "Claims over 1 million")),
        *(
            (x, None)
            for x in ("Amount (100%)", "Claims of 2000", "Loss (net)", "Date (dd.mm.yyyy)")
        ),
        *((x, None) for x in ("Losses above EUR 1,000", "Claims > €1m", "Schäden ab 50 TEUR")),
    ],
)
def test_units_in_headers_and_titles(text, factor):
    assert unit_in(text) == factor


def test_a_unit_in_a_header_is_refused_until_it_is_settled(imported, tmp_path):
    text = "year,amount (in thousands),policy_limit\n2020,1.5,9000"
    with pytest.raises(DataError, match="--scale amount=1000 to convert"):
        imported(text)
    claims, _ = imported(text, "--scale", "amount=1000")
    assert (claims.amount[0], claims.policy_limit[0]) == (1500, 9000)
    assert imported(text, "--scale", "amount=1")[0].amount[0] == 1.5
    assert imported(text, plan="report.unit = 1000")[0].amount[0] == 1.5
    with pytest.raises(DataError, match="'Schäden in TEUR' says that amount"):
        imported("Schäden in TEUR\nyear,amount\n2020,1.5")
    for text_with_unit in ("year,amount\n,TEUR\n2020,1.5", "year,amount,ccy\n2020,1.5,TEUR"):
        with pytest.raises(DataError, match="'TEUR' says"):
            imported(text_with_unit, "--skip-blank")
    assert imported(",,Value in Mio\nyear,amount,value\n2020,1.5,7")[0].amount[0] == 1.5
    with pytest.raises(InputError, match="no plain factor"):
        imported(text, "--scale", "amount=1.000")
    for header, words in (("rate (%),loss", "sign %"), ("rate,loss (m)", "units of 1,000,000")):
        (tmp_path / "events.csv").write_text(f"{header}\n0.5,100")
        with pytest.raises(DataError, match=words):
            read_event_table(EventTable(kind="event_table", file=tmp_path / "events.csv"))


def test_a_limit_may_be_unlimited(imported):
    claims, _ = imported("year,amount,policy_limit\n2020,1,Unlimited\n2020,5,900")
    assert list(claims.policy_limit.fillna(0)) == [0, 900]


def test_ids_keep_their_digits_or_are_refused(imported):
    columns = {"year": [2020], "amount": [1.0]}
    for ids, text in (
        ([12345678901.0], "12345678901"),
        (pa.array([Decimal(4711)], pa.decimal128(38, 10)), "4711"),
    ):
        assert imported(columns | {"claim_id": ids})[0].claim_id[0] == text
    for content in (
        columns | {"event_id": [1.2345678901234567e19]},
        "year,amount,event_id\n2020,1,1.23457E+11",
    ):
        with pytest.raises(DataError, match="lost digits"):
            imported(content)
    with pytest.raises(DataError, match="event_id: '#REF!' is a spreadsheet's error"):
        imported("year,amount,event_id\n2020,1,#REF!")
