"""One table, as people and programs write it."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SCHMITTER, load, plan_of

from cedent import load_plan, solve
from cedent.columns import CLAIMS
from cedent.data.database.extraction import extract
from cedent.data.files.reading import FileOptions, read_table
from cedent.errors import DataError

HEADERS = [
    ["line", "amount", "loss_date", "claim_id"],
    [" LINE ", "Amount (EUR)", "Loss Date", "Claim-ID"],
    ["Line of business", "Claim amount", "Date of loss", "Claim number"],
    ["Sparte", "Schadenhöhe", "Schadendatum", "Schadennummer"],
]
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT23:30:00+01:00",
    "serial",
]
NUMBERS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ",")]
ROWS = st.lists(
    st.tuples(
        st.sampled_from(["Motor", "Güter", 'a;b, "c"']),
        st.integers(-(10**10), 10**10).map(lambda cents: cents / 100),
        st.dates(date(1990, 1, 1), date(2025, 12, 31)),
        st.sampled_from(["007", "X-12345", None]),
    ),
    max_size=8,
).map(
    lambda rows: [*rows, ("Motor", 1234.5, date(2020, 3, 25), "1")]
)  # this one settles the spellings


def read(path, **options):
    found = read_table(path, CLAIMS, FileOptions(**options))
    names = [name for name in HEADERS[0] if name in found.values.column_names]
    return [tuple(row.values()) for row in found.values.select(names).to_pylist()], found.notes


def spelt(row, number, currency, brackets, day):
    line, amount, loss_date, claim_id = row
    text = currency.format(
        f"{abs(amount):,.2f}".translate(str.maketrans({",": number[0], ".": number[1]}))
    )
    text = text if amount >= 0 else f"({text})" if brackets else f"-{text}"
    when = (loss_date - date(1899, 12, 30)).days if day == "serial" else loss_date.strftime(day)
    return [line, text, when, claim_id]


@pytest.mark.slow
@settings(max_examples=200)
@given(
    rows=ROWS,
    header=st.sampled_from(HEADERS),
    spelling=st.tuples(
        st.sampled_from(NUMBERS),
        st.sampled_from(["{}", "€ {}", "{} CHF", "${}"]),
        st.booleans(),
        st.sampled_from(DATES),
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"]),
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n"]),
    framed=st.booleans(),
)
def test_every_spelling_reads_back_the_same_rows(
    tmp_path_factory, rows, header, spelling, encoding, separator, end, framed
):
    cells = [header, *(spelt(row, *spelling) for row in rows)]
    if framed:
        cells = [
            ["Claims, as of 2025"],
            [],
            cells[0],
            ["", "", "", ""],
            *cells[1:],
            [],
            ["Total", spelt(("", sum(x[1] for x in rows), date.min, ""), *spelling)[1], "", ""],
        ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(cells)
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    found, notes = read(path)
    assert found == rows
    assert any("is a total" in note for note in notes) == framed


TABLE = [("Motor", 1.234, date(2020, 4, 3), "17"), ("Fire", 5000.0, date(2021, 1, 2), None)]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this file"])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (
            ["Claims"],
            [],
            HEADERS[3],
            ["Motor", 1.234, datetime(2020, 4, 3, 23, 59), 17],
            [],
        ):
            sheet.append([None, *row])
        sheet.append([None, "Fire", "5.000,00", 44198])
        sheet.append([None, "Summe", 5001.234])
    book.save(path)
    return path


def test_a_workbook_keeps_its_numbers_and_dates(tmp_path):
    found, notes = read(workbook(tmp_path / "a.xlsx", "2020"))
    assert found == TABLE and "The sheet '2020' was read." in notes
    several = workbook(tmp_path / "b.csv", "old", "new")
    assert read(several, sheet="new")[0] == TABLE
    with pytest.raises(DataError, match=r"'old', 'new'.*--sheet"):
        read(several)
    with pytest.raises(DataError, match="Did you mean 'new'"):
        read(several, sheet="New")


@pytest.mark.parametrize(
    "amounts",
    [
        pa.array([1.234, 5000]),
        pa.array([Decimal("1.234"), Decimal(5000)]),
        pa.array([1.234, 5000], pa.float32()),
    ],
)
def test_parquet(tmp_path, amounts):
    days = pa.array([datetime(2020, 4, 2, 23, 30, tzinfo=UTC), datetime(2021, 1, 2, tzinfo=UTC)])
    columns = {
        "LINE": pa.array(["Motor ", "Fire"]).dictionary_encode(),
        "amount": amounts,
        "loss_date": days.cast(pa.timestamp("us", "Europe/Zurich")),
        "claim_id": [17.0, float("nan")],
        "nested": [[1], [2]],
    }
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet")[0] == TABLE


@pytest.mark.parametrize(
    ("content", "mend", "options", "row"),
    [
        (
            b"line,amount,loss_date\na,5,03/04/2020\n",
            "--dates",
            {"dates": "mdy"},
            ("a", 5, date(2020, 3, 4)),
        ),
        (b"line;amount\na;1.234\nb;7\n", "--decimal", {"decimal": ","}, ("a", 1234)),
        (
            "line,amount\nŤažba,1\n".encode("cp1250"),
            "--encoding",
            {"encoding": "cp1250"},
            ("Ťažba", 1),
        ),
        (b"line,loss,incurred\na,1,2\n", "--map", {"headers": {"amount": "incurred"}}, ("a", 2)),
        (b"amount\n1\n", "--set", {"constants": {"line": "a"}}, ("a", 1)),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(
    tmp_path, content, mend, options, row
):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(DataError, match=mend):
        read(path)
    assert read(path, **options)[0][0] == row


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("filler", ["a,1,x\n", "aB,$-1.5,|%\n"])
def test_one_accent_in_a_long_table_of_signs_is_read_rightly(tmp_path, encoding, filler):
    text = f"line,amount,remark\n{filler * 3000}Güter,20,\n"
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    found, notes = read(path)
    assert found[-1] == ("Güter", 20)
    assert any("--encoding" in note for note in notes) == (encoding == "cp1252")


def test_a_charset_that_a_text_mentions_is_not_taken_for_its_own(tmp_path):
    text = "line,amount,remark\nZürich Rück,20,sent with charset=windows-1252\n"
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read(path)[0] == [("Zürich Rück", 20)]


def test_a_stored_number_is_the_same_under_any_decimal_mark(tmp_path):
    columns = {"line": ["a", "a"], "amount": [1.234, 0.1 + 0.2], "sum_insured": ["1.234", "2,5"]}
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    for options in (FileOptions(), FileOptions(decimal=",")):
        found = read_table(path, CLAIMS, options).values.to_pydict()
        assert found == columns | {"sum_insured": [1234, 2.5]}
    pq.write_table(pa.table(columns | {"policy_limit": [-1.5, 1.0]}), path)
    with pytest.raises(DataError, match=r"row 1, policy_limit: .* is negative"):
        read(path)


def test_the_digest_of_unread_cells_is_the_one_that_tables_hold(tmp_path):
    columns = {"line": ["a"], "amount": [1.0], "month": ["2020-03"], "fee": [12345.67], "n": [3]}
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    assert read_table(path, CLAIMS, FileOptions()).values["unread_digest"].to_pylist() == [9465]


def test_bad_rows_are_listed_by_row_column_and_value(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "line,amount,loss_date,sum_insured\na,1.5 mio,2020-01-01,1\n\n,2,2020-02-30,-1\nb,inf,2020-01-01,\n"
    )
    with pytest.raises(DataError, match="5 bad values") as error:
        read(path)
    for fault in (
        "row 2, amount: '1.5 mio'",
        "row 4, line: ''",
        "row 4, loss_date: '2020-02-30'",
        "row 4, sum_insured: '-1' is negative",
        "row 5, amount: 'inf'",
    ):
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"line,amount\n", "no rows"),
        (b"line,amount,\na,1,234.50\n", "row 2 has more cells"),
        (b"line,amount\na,1,234.50\n", "row 2 has more cells"),
        (b'line,amount\n"a,1\nb,2\n', "unclosed quote"),
        ("line,amount\na,€1\nb,$2\n".encode(), "one currency"),
        ("line,amount,Währung\na,1,EUR\nb,2,chf\n".encode(), "'Währung' names CHF, EUR"),
        (
            b"line,year,claim_id,amount\na,2020,1,5\na,2020,Subtotal 2020,5\na,2021,2,7\n",
            "row 3, claim_id: 'Subtotal 2020' marks a total",
        ),
        (b"PK\x03\x04broken", "no workbook"),
        (b"PAR1\x15\0\x15\x81 cut off", "no text, workbook or Parquet file"),
        (b"%PDF-1.7 \0\0\0", "no text, workbook or Parquet file"),
        (gzip.compress(b"line,amount\na,1\n", mtime=0), "Unpack it"),
    ],
)
def test_broken_files(tmp_path, content, words):
    (path := tmp_path / "a").write_bytes(content)
    with pytest.raises(DataError, match=words):
        read(path)


def test_one_named_currency_and_ids_that_only_start_like_a_total_are_read(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "line,amount,claim_id,Currency\na,1,TOTAL-17,EUR\na,2,SUM 2,eur\na,3,Summer 1,\n"
    )
    assert read_table(path, CLAIMS, FileOptions()).values["amount"].to_pylist() == [1, 2, 3]


def test_a_last_claim_of_a_line_called_total_is_kept(tmp_path):
    (path := tmp_path / "a.csv").write_text("line,amount,year\nfire,1,2020\nTotal loss,2,2020\n")
    assert read(path)[0] == [("fire", 1), ("Total loss", 2)]


def test_limits_are_refused_before_reading(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(3 << 30)
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "line")
        sheet.write("XFD1048576", 1)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("sheet1.xml", "x")
        archive.filelist[0].file_size = 2 << 30
    for name, words in (
        ("large.csv", "2 GB"),
        ("far.xlsx", "XFD1048576"),
        ("packed.xlsx", "unpacked"),
    ):
        with pytest.raises(DataError, match=words):
            read(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_and_its_curve_as_windows_saves_them(tmp_path, encoding):
    plan = f"# Zürich\n{SCHMITTER.read_text()}".replace("\n", "\r\n")
    (tmp_path / "plan.toml").write_bytes(plan.encode(encoding))
    curve = (SCHMITTER.parent / "curve.csv").read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "curve.csv").write_bytes(f"Exposure curve\n\n{curve.title()}".encode("utf-16"))
    assert solve(load_plan(tmp_path / "plan.toml")) == solve(load_plan(SCHMITTER))


@pytest.mark.parametrize(
    "written", ["Own\N{NO-BREAK SPACE}damage", "Own damage.", "\uff2fwn damage"]
)
def test_a_line_is_the_same_however_it_was_typed(tmp_path, written):
    plan = plan_of('data.url = "sqlite:///own.db"\n[lines."Own damage"]', tmp_path)
    (file := tmp_path / "a.csv").write_text(f"line,year,amount\n{written},2020,1", "utf-8")
    load(plan, "claims", file)
    assert list(extract(plan).claims.line) == ["Own damage"]
