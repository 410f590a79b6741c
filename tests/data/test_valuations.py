"""Claims with a row for each valuation, on real SQLite, PostgreSQL and MariaDB."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from support import QUICK, cedent, codes, invoke, load, plan_of

from cedent import Renewal, solve
from cedent.data.database.extraction import extract
from cedent.data.imports.revaluing import moved_claims
from cedent.errors import DataError, InputError, PlanError

HEADER = "line,claim_id,loss_date,valuation_date,amount,status\n"
HISTORY = HEADER + (
    "a,K1,2020-03-01,2021-12-31,170,closed\n"
    "a,K1,2020-03-01,2020-12-31,410,open\n"
    "a,K2,2020-12-30,2020-12-31,230,open\n"
    "a,K2,2020-12-30,2021-12-31,590,open\n"
    "b,K1,2021-05-01,2021-12-31,37,open\n"
)
LATEST = [("a", "K1", 2020, 170), ("a", "K2", 2020, 590), ("b", "K1", 2021, 37)]


class Database:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.plan = self.plan_with("")

    def plan_with(self, keys):
        return plan_of(f'{QUICK}\n[data]\nurl = "{self.url}"\n{keys}', self.folder)

    def load(self, text, mode="new", **constants):
        (self.folder / "a.csv").write_text(text, encoding="utf-8")
        return load(self.plan, "claims", self.folder / "a.csv", mode, constants)

    def run(self, *statements):
        with sa.create_engine(self.url, poolclass=sa.NullPool).begin() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)

    @property
    def tables(self):
        return extract(self.plan)

    @property
    def claims(self):
        return listing(self.tables.claims, "line", "claim_id", "year", "amount")

    def history(self, claim):
        rows = self.tables.valuations.query("line == 'a' and claim_id == @claim")
        return [(str(x.date()), y) for x, y in listing(rows, "valuation_date", "amount")]


def in_classes(plan):
    return extract(plan, lambda classes: dict.fromkeys(classes.line, math.inf))


def listing(frame, *columns):
    return sorted(frame[list(columns)].itertuples(False, None))


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def database(request, new_database, tmp_path):
    return Database(new_database(request.param), tmp_path)


@pytest.fixture
def empty(new_database, tmp_path):
    return Database(new_database("sqlite"), tmp_path)


@pytest.fixture
def filled(empty):
    empty.load(HISTORY)
    return empty


def test_the_latest_valuation_counts_and_all_are_kept(database):
    done = database.load(HISTORY)
    assert (done.added, done.warnings) == (5, [])
    assert done.totals == [["a", 2020, 2, 760], ["b", 2021, 1, 37]]
    tables = database.tables
    assert database.claims == LATEST and tables.claim_count == 3
    assert [(x["claims"], x["amount"]) for x in tables.totals()] == [(2, 760), (1, 37)]
    assert database.history("K1") == [("2020-12-31", 410), ("2021-12-31", 170)]
    assert tables.valuations.dtypes.equals(tables.claims.dtypes) and len(tables.valuations) == 5
    assert database.load(HISTORY).added == 0
    database.run("UPDATE claims SET amount = 411 WHERE amount = 410")
    assert database.claims == LATEST and database.tables.fingerprint != tables.fingerprint


def test_everything_of_a_claim_is_as_last_valued(empty):
    empty.load(
        "line,claim_id,loss_date,as at,amount,peril,event_id,status\n"
        "a,K1,2019-12-31,2021,9,storm,E1,closed\na,K1,2020-01-02,2020,5,fire,,open\n"
        "a,K2,2020-01-02,,7,,,\na,,2020-01-02,,7,,,\na,,2020-01-02,2021,8,,,"
    )
    columns = "claim_id", "year", "amount", "peril", "event_id", "status"
    assert listing(empty.tables.claims, *columns) == [
        ("", 2020, 7, "", "", ""),
        ("", 2020, 8, "", "", ""),
        ("K1", 2019, 9, "storm", "E1", "closed"),
        ("K2", 2020, 7, "", "", ""),
    ]
    assert listing(empty.tables.valuations, "amount", "year") == [(5, 2020), (8, 2020), (9, 2019)]


@pytest.mark.parametrize(
    ("header", "cell", "day"),
    [
        ("Valuation Date", "2020", "2020-12-31"),
        ("As of", "2020-02", "2020-02-29"),
        ("Evaluation date", "2020Q3", "2020-09-30"),
        ("Stichtag", "30.06.2021", "2021-06-30"),
        ("Bewertungsdatum", "202106", "2021-06-30"),
    ],
)
def test_usual_headers_and_periods(empty, header, cell, day):
    empty.load(f"line,claim_id,year,amount,{header}\na,K1,2020,5,{cell}")
    assert empty.history("K1") == [(day, 5)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,K3,2021-03-01,2020-12-31,5,", r"before the loss(?s:.*)row 7, claim 'K3'"),
        ("a,K2,2020-12-30,2021-12-31,591,open", r"differ(?s:.*)row 5, (?s:.*)row 7, claim 'K2'"),
        ("a,K2,2020-12-30,,591,open", r"with and without(?s:.*)row 7, claim 'K2'"),
        ("a,,2020-01-01,2020,5,\na,,2020-01-01,2021,6,", r"needs a claim_id(?s:.*)row 8"),
        ("a,K3,2021-03-01,2,5,", r"not a number or an age(?s:.*)row 7, valuation_date"),
        (
            "\n".join(f"a,{n},{y}-01-01,{y},{n + y}," for n in range(5) for y in (2020, 2021)),
            "numbers start again each year",
        ),
    ],
)
def test_a_history_in_doubt_is_refused_by_row(empty, rows, words):
    with pytest.raises(DataError, match=words):
        empty.load(HISTORY + rows)
    assert empty.load(HISTORY).added == 5


def test_a_year_does_not_excuse_a_bad_valuation(empty):
    for cell, words in (("soon", "not a date"), ("2019", "before"), ("01/02/2021", "--dates")):
        with pytest.raises(DataError, match=words):
            empty.load(f"line,claim_id,year,amount,as at\na,K1,2020,5,{cell}")


def test_a_valuation_given_twice_counts_once(empty):
    done = empty.load(HISTORY + "a,K2,2020-12-30,2021-12-31,590,open")
    assert done.added == 5 and "counts once" in done.warnings[0] and empty.claims == LATEST


SNAPSHOT = "line,claim_id,loss_date,amount\na,K1,2020-03-01,170\na,K2,2020-12-30,800\n"


def test_a_new_year_end_is_appended(database):
    database.load(HISTORY)
    snapshot = SNAPSHOT + "a,K3,2020-07-01,11"
    with pytest.raises(DataError, match=r"--append .* last valued"):
        database.load(snapshot, valuation_date="2022")
    done = database.load(snapshot, "append", valuation_date="2022")
    assert (done.added, done.warnings) == (3, [])
    assert [x[3] for x in database.claims] == [170, 800, 11, 37]
    assert database.load(snapshot, "append", valuation_date="2022").added == 0
    # The whole history again, with one more row.
    assert database.load(HISTORY + "a,K2,2020-12-30,2023,900,open", "append").added == 1
    assert [amount for _, amount in database.history("K2")] == [230, 590, 800, 900]


@pytest.mark.parametrize(
    ("text", "mode", "day", "words"),
    [
        (SNAPSHOT, "append", "2021", "same valuation_date already"),
        (SNAPSHOT, "append", "", "rows have no date"),
        (SNAPSHOT.replace("2020", "2019"), "new", "", "rows have no date"),
        (SNAPSHOT.replace("K", "k"), "append", "2022", "another case"),
        (SNAPSHOT, "update", "", "does not say which it revises"),
        ("claim_id,amount\nK2,5", "update", "2019", "before the loss"),
        ("claim_id,status\nK2,open", "update", "2020-12-30", "gives no amount"),
    ],
)
def test_a_file_that_contradicts_the_stored_history(filled, text, mode, day, words):
    before = filled.tables.fingerprint
    with pytest.raises(DataError, match=words):
        filled.load(text, mode, valuation_date=day)
    assert filled.tables.fingerprint == before


@pytest.mark.parametrize(
    ("text", "mode", "words"),
    [
        (SNAPSHOT, "replace", "deletes 4 valuations"),
        (SNAPSHOT.replace("K2", "X2"), "append", "lacks 1 stored claim"),
        (SNAPSHOT.replace("a,K2", "b,K2"), "append", "go on in another"),
    ],
)
def test_what_may_not_have_been_meant(filled, text, mode, words):
    assert words in " ".join(filled.load(text, mode, valuation_date="2022").warnings)


def test_a_claim_that_goes_on_in_another_line_is_asked_about(empty):
    empty.load(HISTORY)
    assert not list(moved_claims(empty.tables.valuations))
    empty.load(HEADER + "b,K2,2020-12-30,2022-12-31,600,open", "append")
    plan = empty.plan_with(
        '[lines.a]\nfrequency.mean = 1\nseverity = { kind = "fixed", amount = 1 }'
    )
    with pytest.raises(PlanError, match="such as K2, and would count in both"):
        Renewal(plan)


def test_undated_claims_become_the_first_valuation(empty):
    empty.load(SNAPSHOT)
    later = SNAPSHOT.replace("800", "950")
    with pytest.raises(DataError, match="--update --set valuation_date=DATE"):
        empty.load(later, "append", valuation_date="2022")
    assert empty.load(SNAPSHOT, "update", valuation_date="2021").revised == 2
    empty.load(later, "append", valuation_date="2022")
    assert empty.history("K2") == [("2021-12-31", 800), ("2022-12-31", 950)]
    assert empty.tables.claim_count == 2


def test_claims_with_no_id_are_not_valued_twice(empty):
    text = "line,year,amount\na,2020,5\na,2020,8"
    empty.load(text, valuation_date="2020")
    with pytest.raises(DataError, match="needs a claim_id"):
        empty.load(text, "append", valuation_date="2021")
    assert empty.load(text, "replace", valuation_date="2021").removed == 2


def test_update_revises_one_valuation_and_adds_another(database):
    database.load(HISTORY)
    text = "claim_id,as at,amount\nK2,2020,240\nK2,2021,590\nK2,2022,700"
    done = database.load(text, "update")
    assert (done.revised, done.added, done.totals) == (1, 1, [["a", 2020, 1, 700]])
    assert database.history("K2") == [("2020-12-31", 240), ("2021-12-31", 590), ("2022-12-31", 700)]
    assert set(database.tables.valuations.query("claim_id == 'K2'").status) == {"open"}
    assert database.load(text, "update").added == 0


def test_update_moves_a_whole_history_to_another_line(empty):
    empty.load(HISTORY.replace("b,K1", "b,K7"))
    empty.load("claim_id,line\nK2,b", "update", valuation_date="2021")
    assert empty.claims == [("a", "K1", 2020, 170), ("b", "K2", 2020, 590), ("b", "K7", 2021, 37)]
    assert len(empty.tables.valuations) == 5


@pytest.mark.parametrize("digest", ["", ", unread_digest DOUBLE PRECISION"])
def test_earlier_tables_open_whole_and_gain_the_column(database, digest):
    text, figure = "VARCHAR(200)", "DOUBLE PRECISION"
    database.run(
        f"""CREATE TABLE claims (line {text} NOT NULL, amount {figure} NOT NULL, loss_date DATE,
        year INTEGER, claim_id {text}, peril {text}, event_id {text}, contract_id {text},
        sum_insured {figure}, policy_limit {figure}, reporting_threshold {figure}, status {text}
        {digest})""",
        "INSERT INTO claims (line, amount, year, claim_id) VALUES ('c', 5, 2020, 'K1')",
    )
    before = database.tables
    assert before.valuations.empty and before.claims.valuation_date.isna().all()
    assert before.claims.valuation_date.dtype.kind == "M"
    assert database.load("line,amount,year,claim_id\nc,5,2020,K1").added == 0
    assert database.tables.fingerprint == before.fingerprint
    database.load(HISTORY)
    assert database.claims == [*LATEST, ("c", "K1", 2020, 5)]


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        ("DATE", "'2020-12-31'", "'2021-06-30'"),
        ("TIMESTAMP", "'2020-12-31 23:00:00'", "'2021-06-30 08:00:00'"),
        ("VARCHAR(10)", "'31.12.2020'", "'30.06.2021'"),
        ("INTEGER", "2020", "2021"),
    ],
)
def test_a_warehouse_by_mapping_and_by_query(database, kind, first, second):
    database.run(
        f"CREATE TABLE dwh (lob CHAR(5), nr INTEGER, jahr INTEGER, stand {kind}, total INTEGER)",
        f"""INSERT INTO dwh VALUES ('a', 1, 2020, {second}, 9), ('a', 1, 2020, {first}, 5),
        ('a', 1, 2020, {second}, 9), ('b', 1, 2020, {first}, 3)""",
    )
    names = {"line": "lob", "claim_id": "nr", "year": "jahr", "valuation_date": "stand"}
    names["amount"] = "total"
    select = ", ".join(f"{own} AS {name}" for name, own in names.items())
    (database.folder / "q.sql").write_text(f"SELECT {select} FROM dwh")
    columns = ", ".join(f'{name} = "{own}"' for name, own in names.items())
    for keys in (f'table = "dwh"\ncolumns = {{ {columns} }}', 'sql = "q.sql"'):
        plan = database.plan_with(f"summarise_from = 1\n[data.claims]\n{keys}")
        tables = in_classes(plan)
        assert listing(tables.claims, "line", "amount") == [("a", 9), ("b", 3)]
        assert len(tables.valuations) == 3
    database.run(f"INSERT INTO dwh VALUES ('a', 2, 2021, {first}, 4)")
    with pytest.raises(DataError, match=r"before the loss(?s:.*)claim '2' of a"):
        in_classes(plan)


def test_claims_beside_histories_are_not_put_into_classes(database):
    small = "".join(f"a,S{n},2020-01-01,,{10 + n % 3},\n" for n in range(60))
    database.load(HISTORY + small)

    def summarised():
        return in_classes(database.plan_with("summarise_from = 10"))

    tables = summarised()
    assert (tables.claim_count, len(tables.claims), len(tables.valuations)) == (63, 63, 5)
    assert sum(x["amount"] for x in tables.totals()) == pytest.approx(797 + 660)
    database.run("UPDATE claims SET claim_id = 'k2' WHERE claim_id = 'S7'")
    assert summarised().claim_count == 63
    database.run("UPDATE claims SET claim_id = 'K2 ' WHERE claim_id = 'k2'")
    with pytest.raises(DataError, match=r"with and without a valuation_date(?s:.*)'K2'"):
        summarised()


def running_totals():
    """Forty claims, each first valued at half its final amount. Returns all rows, and the last."""
    amounts = np.random.default_rng(3).lognormal(9, 1, 40).round() * 2
    year = 2015 + np.arange(40) % 8
    last = pd.DataFrame({"line": "a", "claim_id": range(40), "year": year, "amount": amounts})
    first = last.assign(amount=amounts / 2, valuation_date=year)
    return pd.concat([first, last.assign(valuation_date=year + 1)]), last


def test_running_totals_are_refused_and_with_dates_give_the_final_amounts(empty):
    rows, last = running_totals()
    plan = empty.plan_with(
        '[lines.a]\nmax_loss = 1e6\nfit = { inflation = 0, development = "none" }'
    )
    done = empty.load(rows.drop(columns="valuation_date").to_csv(index=False))
    assert "running totals" in done.warnings[0]
    too_much = f"{last.amount.sum() / 2:,.0f}"
    with pytest.raises(InputError, match=f"40 rows share a claim_id.*{too_much}.*valuation_date"):
        solve(plan)
    empty.load(rows.to_csv(index=False), "replace")
    dates = rows.assign(valuation_date=[date(x, 12, 31) for x in rows.valuation_date])
    right = Renewal(plan, last).solve().programmes["gross"].mean
    for found in (solve(plan), Renewal(plan, rows).solve(), Renewal(plan, dates).solve()):
        assert found.programmes["gross"].mean == pytest.approx(right)
        assert "suspected_duplicates" not in codes(found)


def test_the_command_counts_claims_and_refuses_with_status_2(tmp_path):
    (plan := tmp_path / "plan.toml").write_text('data.url = "sqlite:///a.db"')
    (file := tmp_path / "a.csv").write_text(HISTORY)
    shown = invoke("import", plan, "claims", file)
    assert "Claims" in shown and "797.00" in shown and "Stored 5 rows" in shown
    assert "already" not in shown
    file.write_text(SNAPSHOT)
    done = cedent("import", plan, "claims", file, "--set", "valuation_date=2020-06-30", status=2)
    assert "row 3, claim 'K2'" in done.stderr
