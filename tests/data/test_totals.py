"""Totals among the rows, in files and in a warehouse."""

import sqlite3

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import load, plan_of

from cedent.data.database.extraction import extract
from cedent.errors import DataError

GROUPS = {2020: [1000, 510], 2021: [300, 120, 70]}


def imported(folder, text, table="claims"):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    (folder / "a.db").unlink(missing_ok=True)
    plan = plan_of('data.url = "sqlite:///a.db"', folder)
    return load(plan, table, folder / "a.csv", constants={} if "line" in text else {"line": "a"})


def ledger(subtotal, grand="", groups=GROUPS):
    rows = ["year,claim_id,text,amount"]
    for year, amounts in groups.items():
        rows += [f"{year},K{year}-{i},water,{x}" for i, x in enumerate(amounts)]
        rows += [f"{subtotal.format(year)},{sum(amounts)}"] if subtotal else []
    whole = sum(map(sum, groups.values()))
    return "\n".join([*rows, f"{grand},{whole}"] if grand else rows)


@pytest.mark.parametrize(
    ("subtotal", "grand"),
    [
        ("{0},{0} Total,", ",Grand Total,"),
        ("{0} Total,,", "Grand Total,,"),
        ("{0} Ergebnis,,", "Gesamtergebnis,,"),
        ("{0},,Zwischensumme", ",,Gesamtsumme"),
        ("{0},Summe {0},", ""),
        ("{0},Gesamt {0},", ",Gesamtbetrag,"),
        ("{0},Jahressumme,", ""),
        ("{0},,", ""),
        ("{0},,", ",,"),
        (",,", ",,Insgesamt"),
        ("", ",,"),
    ],
)
def test_totals_that_agree_with_the_rows_are_left_out(tmp_path, subtotal, grand):
    found = imported(tmp_path, ledger(subtotal, grand))
    assert found.totals == [["a", 2020, 2, 1510], ["a", 2021, 3, 490]]
    assert "left out" in found.notes[-1]


@settings(max_examples=40)
@given(
    groups=st.dictionaries(
        st.integers(2000, 2020),
        st.lists(st.integers(-(10**5), 10**7), min_size=1, max_size=5),
        min_size=1,
        max_size=5,
    )
)
def test_any_ledger_keeps_its_sum(tmp_path_factory, groups):
    found = imported(tmp_path_factory.getbasetemp(), ledger("{0} Total,,", "Total,,", groups))
    assert {year: total for _, year, _, total in found.totals} == {
        year: sum(amounts) for year, amounts in groups.items()
    }


def test_subtotals_of_two_levels(tmp_path):
    text = """line,year,amount
a,2020,5\na,2020,6\na,2020 Total,11\na,2021,8\na,2021 Total,8\na Total,,19
b,2020,40\nb,2020 Total,40\nb Total,,40\nGrand Total,,59"""
    assert [row[3] for row in imported(tmp_path, text).totals] == [11, 8, 40]


def test_subtotals_above_their_rows(tmp_path):
    text = (
        "year,text,amount\n2020,Total,30\n2020,x,10\n2020,y,20\n2021,Total,12\n2021,x,5\n2021,y,7"
    )
    assert [row[3] for row in imported(tmp_path, text).totals] == [30, 12]


def test_a_total_that_differs_is_refused_with_the_difference(tmp_path):
    text = ledger("", "Total,,").replace("2020,K2020-1,water,510\n", "")
    with pytest.raises(DataError, match=r"total of 2,000.00.*add up to 1,490.00.*of 510.00"):
        imported(tmp_path, text)
    with pytest.raises(DataError, match=r"row 8.*'2021 Total'.*rows above add up to 420.00"):
        imported(tmp_path, ledger("{0} Total,,").replace("water,70", "water,0"))
    for label in ("Total", "Total 2020"):
        with pytest.raises(DataError, match=r"a difference of 9.00"):
            imported(
                tmp_path, f"year,text,amount\n2020,x,10\n2020,y,25\n2020,z,40\n2020,{label},84"
            )
    with pytest.raises(DataError, match=r"total of 90.00 in premium"):
        imported(tmp_path, "year,exposure,premium\n2020,1,30\n2021,2,50\nSumme,3,90", "portfolio")


def test_rows_that_are_shown_rounded_still_agree_with_their_total(tmp_path):
    amounts = np.random.default_rng(1).uniform(1000, 9000, 200)
    assert amounts.round().sum() != round(amounts.sum())
    rows = "".join(f"2020,{x:.0f}\n" for x in amounts)
    assert imported(tmp_path, f"year,amount\n{rows}Total,{amounts.sum():.0f}").added == 200


def test_totals_that_look_like_any_claim_are_refused(tmp_path):
    rows = "year,amount\n2020,1000\n2020,510\n2020,1510\n2021,300\n2021,120\n2021,420\n"
    with_ids = "".join(f"{row},{n or 'claim_id'}\n" for n, row in enumerate(rows.splitlines()))
    for text in (rows, rows + "2021,1930", with_ids):
        with pytest.raises(DataError, match="rows 4, 7 is the sum of the rows above"):
            imported(tmp_path, text)


def test_a_portfolios_total_over_its_bands(tmp_path):
    text = (
        "year,band,exposure\n2020,low,70\n2020,high,9\n2020,,79\n2021,low,75\n2021,high,8\n2021,,83"
    )
    assert [row[3] for row in imported(tmp_path, text, "portfolio").totals] == [79, 83]
    with pytest.raises(DataError, match="the exposure in rows 4, 7 is the sum"):
        imported(tmp_path, text.replace(",,", ",All,"), "portfolio")
    average = "year,exposure,sum_insured\n2020,10,500\n2021,23,700\n2022,41,900\nTotal,75,700"
    assert imported(tmp_path, average, "portfolio").added == 3


def test_claims_that_only_resemble_a_total_are_kept(tmp_path):
    for text in (
        "year,amount\n2020,100\n2020,200\n2020,300",
        "year,amount\n2020,1000\n2020,1500\n2020,2500\n2020,5000",
        "year,damage,amount\n2020,Partial,70\n2020,Partial,20\n2020,Partial,35\n2020,Total,900",
        "year,amount\n" + "2020,500\n" * 6,
        "year,claim_id,text,amount\n2020,1,x,100\n2020,2,x,150\n2020,3,x,50\n2020,4,,300",
        "year,text,status,amount\n2020,Total loss,,7\n2020,Car total,open,8\n2020,x,open,30",
    ):
        assert imported(tmp_path, text).added == len(text.split("\n2020")) - 1


def warehouse(folder, claims, portfolio="('a', 2020, 1, NULL, 'EUR')"):
    with sqlite3.connect(folder / "w.db") as database:
        database.executescript(
            f"""CREATE TABLE claims (line, year, amount, claim_id, Currency);
            CREATE TABLE portfolio (line, year, exposure, contract_id, ccy);
            INSERT INTO claims VALUES {claims}; INSERT INTO portfolio VALUES {portfolio}"""
        )
    return extract(plan_of('data.url = "sqlite:///w.db"', folder))


def rows_of(*rows):
    return ", ".join(f"('a', {year}, {x}, '{name}', 'EUR')" for year, x, name in rows)


TWO = rows_of((2020, 5, "K1"), (2020, 9, "K2"))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ([TWO + ", ('a', 2021, 1, 'K3', 'chf')"], "'Currency' names CHF, EUR"),
        ([TWO, "('a', 2020, 1, NULL, 'USD')"], "claims in EUR and portfolio in USD"),
        ([f"{TWO}, {rows_of((2020, 14, '2020 Ergebnis'))}"], "'2020 Ergebnis' marks a total"),
        (
            [f"{TWO}, {rows_of((2020, 14, ''), (2021, 3, 'K3'), (2021, 4, 'K4'), (2021, 7, ''))}"],
            "a row of 14 is the sum of all others in a 2020",
        ),
        (
            [TWO, rows_of((2020, 3, "P1"), (2020, 4, "P2"), (2020, 7, "Total"))],
            "portfolio seems to hold totals",
        ),
        (
            [TWO, rows_of(*((year, x, "") for year in (2020, 2021) for x in (31, 45, 76)))],
            "portfolio seems to hold totals",
        ),
        (
            [f"{TWO}, {rows_of((2020, 14, ''), (2020, 3, 'K3'), (2020, 4, 'K4'), (2020, 7, ''))}"],
            "the rows with no claim_id add up to those that have one",
        ),
    ],
)
def test_a_warehouse_gets_the_same_checks(tmp_path, tables, words):
    with pytest.raises(DataError, match=words):
        warehouse(tmp_path, *tables)


def test_a_sum_by_chance_in_a_warehouse_is_no_total(tmp_path):
    claims = f"{TWO}, {rows_of((2020, 14, 'K3'), (2021, 8, 'K4'))}"
    bands = rows_of((2020, 50, ""), (2020, 50, ""), (2020, 100, ""))
    assert warehouse(tmp_path, claims, bands).claim_count == 4
