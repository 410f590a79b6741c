"""Correcting stored data, on real SQLite, PostgreSQL and MariaDB."""

import os
import subprocess
import sys

import pytest
import sqlalchemy as sa
from support import command, load, plan_of

from cedent.data.database.extraction import extract
from cedent.errors import DataError

CLAIMS = "line,claim_id,loss_date,amount,status\n" + "\n".join(
    [*(f"a,K{n},2020-0{n}-15,{n}00,open" for n in range(1, 6)), "b,K9,2021-01-20,900,open"]
)


class Database:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.plan = plan_of(f'data.url = "{url}"', folder)
        (folder / "plan.toml").write_text(f'data.url = "{url}"')

    def load(self, text, mode="new", table="claims"):
        (self.folder / "a.csv").write_text(text)
        return load(self.plan, table, self.folder / "a.csv", mode)

    @property
    def claims(self):
        rows = extract(self.plan).claims[["claim_id", "line", "year", "amount", "status"]]
        return sorted(rows.itertuples(False, None))


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def any_database(request, new_database, tmp_path):
    return Database(new_database(request.param), tmp_path)


@pytest.fixture
def filled(tmp_path):
    database = Database("sqlite:///a.db", tmp_path)
    database.load(CLAIMS)
    return database


def test_update_revises_and_adds_and_leaves_the_rest(any_database):
    any_database.load(CLAIMS)
    before = any_database.claims
    text = "line,claim_id,loss_date,amount\na,K1,2020-01-15,100\na,K2,2019-12-30,250\na,K7,2020-07-01,7"
    done = any_database.load(text, "update")
    assert (done.revised, done.added, done.removed) == (1, 2, 1)
    assert done.warnings == ["--update changes the year of 1 claim: K2."]
    revised, added = ("K2", "a", 2019, 250, "open"), ("K7", "a", 2020, 7, "")
    assert any_database.claims == sorted([before[0], revised, *before[2:], added])
    assert any_database.load(text, "update").added == 0
    assert (
        "No amount"
        in any_database.load("claim_id,status,loss_date\nK9,closed,", "update").warnings[0]
    )
    assert any_database.claims[-1] == ("K9", "b", 2021, 900, "closed")
    assert extract(any_database.plan).claims.loss_date.notna().all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("line,year,amount\na,2020,1", "every row needs one"),
        ("claim_id,amount\nK1,1\n,2", "every row needs one"),
        ("claim_id,amount\nK1,1\nK1,2", "several rows for 'K1'"),
        ("claim_id,amount\nK1,1\nK77,2", "does not hold 'K77'"),
        ("line,claim_id,year,amount\na,k1,2020,1", "holds 'k1' only in another case"),
        ("claim_id,Colour\nK1,1", "no column to revise"),
        ("claim_id,amount\nK1,", "gives no value"),
        ("line,claim_id,loss_date,amount\nc,K1,2022-05-20,31", "another line holds 'K1'"),
    ],
)
def test_an_update_that_is_in_doubt_changes_nothing(filled, text, words):
    before = filled.claims
    with pytest.raises(DataError, match=words):
        filled.load(text, "update")
    assert filled.claims == before


def test_update_with_lines_that_number_their_own_claims_or_have_no_ids(filled):
    assert "changes the line of 1 claim" in filled.load("claim_id,line\nK5,b", "update").warnings[0]
    filled.load("line,claim_id,year,amount\nc,K1,2020,5\nd,,2020,6")
    filled.load("line,claim_id,amount\nc,K1,55", "update")
    assert [row[3] for row in filled.claims if row[0] == "K1"] == [100, 55]
    with pytest.raises(DataError, match="several lines hold 'K1'"):
        filled.load("claim_id,amount\nK1,1", "update")
    with pytest.raises(DataError, match="have no ids, so 'D1' may be among them"):
        filled.load("line,claim_id,year,amount\nd,D1,2020,6", "update")
    with pytest.raises(DataError, match="--update is for claims"):
        filled.load("line,year,exposure\na,2020,1", "update", "portfolio")


REVISED = "line,claim_id,loss_date,amount\na,K1,2020-01-15,150"


def test_append_and_replace_do_as_they_are_told_and_say_what_looks_unmeant(filled):
    (warning,) = filled.load(REVISED, "append").warnings
    assert "1 claim_id twice or more, such as K1" in warning and len(filled.claims) == 7
    assert "in place of the several" in filled.load(REVISED, "update").warnings[0]
    assert filled.claims[0][3] == 150 and len(filled.claims) == 6
    assert "such as K3" in filled.load("line,claim_id,year,amount\na,K3,2019,1").warnings[0]
    (warning,) = filled.load(REVISED, "replace").warnings
    assert "deletes all of a 2020, 5 rows, and puts only 1 row" in warning
    assert filled.load("line,claim_id,year,amount\na,K8,2020,1", "append").warnings == []


def test_a_revised_portfolio_row_that_is_appended(filled):
    def warnings(rows, mode):
        return filled.load(f"line,year,exposure,contract_id\n{rows}", mode, "portfolio").warnings

    warnings("a,2027,1000,P1\na,2027,800,P2", "new")
    assert warnings("a,2027,40,P3", "append") == []
    assert "such as P3" in warnings("a,2027,45,P3", "append")[0]
    assert "from 1,885 to 3,785" in warnings("a,2027,1900,", "append")[0]
    assert warnings("a,2027,3700,", "replace") == []
    assert "only 1 row with an exposure of 40" in warnings("a,2027,40,P3", "replace")[0]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
@pytest.mark.parametrize(("answer", "status", "left"), [(b"\n", 2, 6), (b"y\n", 0, 2)])
def test_at_a_terminal_it_asks_first(filled, answer, status, left):
    (filled.folder / "a.csv").write_text(REVISED)
    ours, theirs = os.openpty()
    os.write(ours, answer)
    arguments = command("import", "plan.toml", "claims", "a.csv", "--replace")
    done = subprocess.run(arguments, cwd=filled.folder, stdin=theirs, stderr=theirs, timeout=120)
    os.set_blocking(ours, False)
    shown = os.read(ours, 100_000)
    os.close(ours), os.close(theirs)
    assert b"Go ahead?" in shown and b"deletes all of" in shown
    assert (done.returncode, len(filled.claims)) == (status, left)


def test_tables_of_format_1_open_unchanged_and_gain_their_columns(any_database):
    text, figure = "VARCHAR(200)", "DOUBLE PRECISION"
    with sa.create_engine(any_database.url, poolclass=sa.NullPool).begin() as connection:
        for statement in (
            f"""CREATE TABLE claims (line {text} NOT NULL, amount {figure} NOT NULL, loss_date DATE,
            year INTEGER, claim_id {text}, peril {text}, event_id {text}, contract_id {text},
            sum_insured {figure}, policy_limit {figure}, reporting_threshold {figure}, status {text})""",
            f"""CREATE TABLE portfolio (line {text} NOT NULL, year INTEGER NOT NULL, exposure {figure}
            NOT NULL, premium {figure}, sum_insured {figure}, risks {figure}, contract_id {text})""",
            "INSERT INTO claims (line, amount, year, claim_id) VALUES ('a', 5, 2020, 'K1')",
            "INSERT INTO portfolio (line, year, exposure) VALUES ('a', 2020, 10)",
        ):
            connection.exec_driver_sql(statement)
    # What the release of format 1 gives: a new one would start and deliver a polled run.
    assert extract(any_database.plan).fingerprint == "47d3daf3edd318a5"
    assert any_database.load("line,amount,year,claim_id\na,5,2020,K1").added == 0
    assert any_database.load("line,year,exposure\na,2020,10", table="portfolio").added == 0
    assert extract(any_database.plan).fingerprint == "47d3daf3edd318a5"
    any_database.load("line,year,exposure,policy_limit\na,2021,11,5e6", table="portfolio")
    portfolio = extract(any_database.plan).portfolio.sort_values("year")
    assert list(portfolio.policy_limit.fillna(0)) == [0, 5e6]
