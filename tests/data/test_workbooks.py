"""What a workbook can hide behind a cell that looks empty or ordinary."""

import zipfile
from datetime import date

import openpyxl
import pytest
import xlsxwriter
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cedent.columns import CLAIMS, PORTFOLIO
from cedent.data.files.reading import FileOptions, read_table
from cedent.errors import DataError

HEADER = ["line", "year", "event_id", "amount", "policy_limit", "remark"]
ROWS = [["a", 2020, "Storm", 110, 900], ["a", 2020, None, 205], [], ["a", 2021, None, 470]]


def saved(tmp_path, rows, *merged, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    change(book)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def read(path, columns=CLAIMS, **options):
    return read_table(path, columns, FileOptions(**options)).values.to_pydict()


def test_a_merged_label_or_limit_is_on_all_its_rows(tmp_path):
    path = saved(tmp_path, [["Title"], HEADER, *ROWS], "A1:F1", "A3:A6", "C3:C6", "E3:E4")
    found = read(path)
    assert found["event_id"] == ["Storm"] * 3 and found["line"] == ["a"] * 3
    assert found["policy_limit"] == [900, 900, None] and found["amount"] == [110, 205, 470]


def test_a_merged_figure_that_adds_up_is_refused(tmp_path):
    with pytest.raises(DataError, match="amount: the cells D2:D3 are merged"):
        read(saved(tmp_path, [HEADER, *ROWS], "D2:D3"))
    with pytest.raises(DataError, match="policy_limit: the cells D2:E2 are merged across"):
        read(saved(tmp_path, [HEADER, *ROWS], "D2:E2"))
    book = [["line", "year", "exposure", "premium"], ["a", 2020, 5, 70], ["b", 2020, 6, 80]]
    for cells in ("C2:C3", "D2:D3"):
        with pytest.raises(DataError, match=f"the cells {cells} are merged"):
            read(saved(tmp_path, book, cells), PORTFOLIO)


def test_tall_rows_and_a_merged_total_are_mere_layout(tmp_path):
    rows = [HEADER, ROWS[0], [], ROWS[1], ["Total", None, None, "=SUM(D2:D4)"]]
    path = saved(tmp_path, rows, *(f"{x}2:{x}3" for x in "ABCDE"), "A5:C5")
    assert read(path)["amount"] == [110, 205]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["a", 2020, None, 1, "#DIV/0!"], "the cell E3 holds the error #DIV/0!"),
        (["a", 2020, "#N/A", 1], "the cell C3 holds the error #N/A"),
        (["#REF!"] * 5, "the cell D3 holds the error #REF!"),
        (["a", 2020, None, 1, "=10*100"], "the cell E3 holds a formula that was never calculated"),
    ],
)
def test_a_cell_with_no_true_value_is_refused_by_name(tmp_path, row, words):
    with pytest.raises(DataError, match=words):
        read(saved(tmp_path, [HEADER, ROWS[0], row]), skip_blank=True)


def test_an_error_in_a_column_that_is_not_read_does_no_harm(tmp_path):
    rows = [HEADER, [*ROWS[0], "#REF!"], [None] * 5 + ["#DIV/0!"]]
    assert read(saved(tmp_path, rows))["amount"] == [110]


def test_a_formula_counts_with_its_result_but_not_with_a_placeholder(tmp_path):
    def written(*result):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            sheet.write_row(1, 0, ROWS[0])
            sheet.write_formula("D2", "=2*60", None, *result)
        return tmp_path / "a.xlsx"

    assert read(written(120))["amount"] == [120]
    with pytest.raises(DataError, match="D2 holds a formula that was never calculated"):
        read(written())


def test_the_old_format_has_the_same_faults(tmp_path):
    book = xlwt.Workbook()
    book.dates_1904 = True
    sheet = book.add_sheet("Claims")
    for row, cells in enumerate(
        [["line", "loss_date", "amount"], ["a", 42369, 1], ["a", 42370, 2]]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.write(0, 3, "event_id")
    sheet.write_merge(1, 2, 3, 3, "Storm")
    book.save(tmp_path / "a.xls")
    found = read(tmp_path / "a.xls")
    assert found["event_id"] == ["Storm"] * 2 and found["loss_date"][0] == date(2020, 1, 1)
    sheet.write(0, 4, "policy_limit")
    sheet.row(2).set_cell_error(4, "#REF!")
    book.save(tmp_path / "a.xls")
    with pytest.raises(DataError, match="the cell E3 holds the error #REF!"):
        read(tmp_path / "a.xls")


def test_day_numbers_follow_the_workbooks_date_system(tmp_path):
    rows = [["line", "amount", "loss_date"], ["a", 1, 42369], ["a", 7, date(2020, 1, 1)]]
    path = saved(tmp_path, rows, change=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert read(path)["loss_date"] == [date(2020, 1, 1)] * 2
    assert read(saved(tmp_path, rows))["loss_date"] == [date(2015, 12, 31), date(2020, 1, 1)]


def test_a_hidden_sheet_is_read_only_by_its_name(tmp_path):
    def add_hidden(book):
        sheet = book.create_sheet("Old", 0)
        sheet.append(HEADER)
        sheet.append(["a", 2019, None, 999])
        sheet.sheet_state = "hidden"
        book.active = 1

    path = saved(tmp_path, [HEADER, ROWS[0]], change=add_hidden)
    assert (read(path)["amount"], read(path, sheet="Old")["amount"]) == ([110], [999])
    with pytest.raises(DataError, match=r"only hidden sheets.*'Old'.*--sheet"):
        read(saved(tmp_path, [["Kind", "Cost"], ["a", 1]], change=add_hidden))


def test_hidden_rows_are_read_and_counted(tmp_path):
    def hide(book):
        book.active.row_dimensions[3].hidden = True

    found = read_table(saved(tmp_path, [HEADER, *ROWS], change=hide), CLAIMS, FileOptions())
    assert len(found.values) == 3 and any("1 hidden row" in note for note in found.notes)


def test_a_locked_sheet_is_read_and_an_encrypted_workbook_is_named(tmp_path):
    path = saved(tmp_path, [HEADER, *ROWS], change=lambda x: x.active.protection.set_password("p"))
    assert len(read(path)["amount"]) == 3
    # Excel's encrypted file is a container of the old format, with a stream of this name.
    book = xlwt.Workbook()
    book.add_sheet("x")
    book.save(path)
    stream = "Workbook".encode("utf-16-le").ljust(64, b"\0") + b"\x12\0"
    renamed = "EncryptedPackage".encode("utf-16-le").ljust(64, b"\0") + b"\x22\0"
    assert stream in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(stream, renamed))
    with pytest.raises(DataError, match="protected by a password"):
        read(path)


def test_an_ods_file_has_its_merged_cells_and_errors_read(tmp_path):
    def cell(text, keys=""):
        return f'<table:table-cell office:value-type="string" {keys}><text:p>{text}</text:p></table:table-cell>'

    def read_ods(*rows):
        header = [*map(cell, ("line", "amount", "event_id"))]
        body = "".join(f"<table:table-row>{''.join(x)}</table:table-row>" for x in (header, *rows))
        spaces = " ".join(
            f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"'
            for x in ("office", "table", "text", "manifest", "calcext")
        )
        with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
            archive.writestr(
                "content.xml",
                f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">{body}'
                "</table:table></office:spreadsheet></office:body></office:document-content>",
            )
        return read_table(tmp_path / "a.ods", CLAIMS, FileOptions())

    down, covered = 'table:number-rows-spanned="2"', "<table:covered-table-cell/>"
    found = read_ods(
        [cell("a"), cell(1), cell("x", down)], [cell("a"), cell(7), covered], [cell("a"), cell(9)]
    )
    assert found.values["event_id"].to_pylist() == ["x", "x", None] and not found.warnings
    with pytest.raises(DataError, match="B2:B3 are merged"):
        read_ods([cell("a"), cell(1, down)], [cell("b"), covered])
    error = cell("#DIV/0!", 'office:string-value="" calcext:value-type="error"')
    with pytest.raises(DataError, match="C2 holds the error #DIV/0!"):
        read_ods([cell("a", 'table:number-columns-repeated="2"'), error])
