"""What is read, what is ambiguous, and the setting that settles it."""

import datetime
import gzip
import io

import openpyxl
import pytest

from books import SHARED, needs_real_data
from columns import column, reader
from forms import workbook, zipped
from ratewright.common.errors import DataError

DAY = datetime.date


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (
            ["1.234,5", "1.234", "12,-", "1 234,5", "1\u202f000", "3,5-", ",5"],
            [1234.5, 1234, 12, 1234.5, 1000, -3.5, 0.5],
        ),
        (["1,234.5", "12,34,567.0", "1’234.5", "(12.5)", "−3", "1.5e3"], [1234.5, 1234567, 1234.5, -12.5, -3, 1500]),
        (["$1,200.00", "-$5", "$ (7.50)", "($2)", " $ -   ", "USD 3"], [1200, -5, -7.5, -2, 0, 3]),
        (["Fr.12.50", "Fr. 7", "CHF 1'000"], [12.5, 7, 1000]),
        (["1.5", "NA", "NULL", "#N/A", "1,23,4", "12 34", "--5", "5%", "1.2.3"], [1.5, *["rejected"] * 8]),
        (["0,123", "1,234"], [0.123, 1.234]),
    ],
)
def test_numbers_are_read_as_their_column_writes_them(read, texts, numbers):
    assert read(column(*texts)) == numbers


def test_a_late_value_settles_the_decimal_mark_of_the_whole_column(read):
    assert read(column(*["7"] * 3000, "1.234", "2,5"))[-2:] == [1234, 2.5]
    assert read(column(*["1,234"] * 3000, "2.5"))[-2:] == [1234, 2.5]
    assert read(column(*["2.5"] * 3000, "€ 4"))[-1] == 4


def test_thousands_or_decimals_is_settled_by_the_file_or_a_setting(read):
    for text in (column("1,234", "2,500"), column("1.234"), 'id,x\na,"1,234"\n', column(*["7"] * 3000, "1.234")):
        with pytest.raises(DataError, match=r"(?s)line [\d,]+: .*ambiguous.*decimal ="):
            read(text)
    assert read(column("1,234"), options={"decimal": ","}) == [1.234]
    assert read("x;rate\n1,234;0,5\n") == [1.234]
    assert read("x;rate\n1,234;0.5\n") == [1234]
    assert '"rate"' in read.notices["decimal_mark"]
    assert read("id,x\na,1.234\n") == [1.234]
    assert read(workbook({"a": [["x"], [1.234], ["2.000,5"], ["1.234"]]})) == [1.234, 2000.5, 1234]


def test_a_column_has_one_decimal_mark_and_one_currency(read):
    with pytest.raises(DataError, match=r"line 2.*point.*\n.*line 3.*comma"):
        read(column("1.5", "2,5"))
    with pytest.raises(DataError, match=r"(?s)line 2.*line 3,002.*two currencies"):
        read(column(*["€5"] * 3000, "£5"))


def test_what_is_not_available_is_missing_in_a_band_and_text_in_a_level(read):
    assert read(column("NA", "null", "#N/A", "", "7", "-"), "bands") == [None, None, None, None, 7, "rejected"]
    assert read(column("NA", "NULL"), "factors") == ["NA", "NULL"]
    assert read(column("7.0", "007", "7,0", "7.5", "7.000"), "policy") == ["7", "007", "7", "7.5", "7.000"]
    assert read(column("2024,0", "2.024"), "year") == [2024, 2024]


@pytest.mark.parametrize(
    "text",
    [
        *("31JAN2024:00:00:00", "31. Januar 2024", "31 de enero de 2024", "Jan 31st, 24", "2024/1/31", "45322.75"),
        *("20240131", "31-01-24", "1/31/24 11:59 PM", "2024-01-31T23:30:00-05:00", "2024-01-31 00:00:00 UTC"),
        *("31-JAN-24 12.00.00.000000 AM", "2024-01-31-00.00.00.000000"),
    ],
)
def test_a_date_is_the_day_that_is_written(read, text):
    assert read(column(text), "date") == [DAY(2024, 1, 31)]


def test_two_digit_years_that_may_come_first_are_ambiguous(read):
    for texts in (["24/01/31", "23/05/02"], ["23/01/01", "24/07/01"]):
        with pytest.raises(DataError, match="year_first"):
            read(column(*texts), "date")
    assert read(column("24/01/31"), "date", {"date_order": "year_first"}) == [DAY(2024, 1, 31)]
    assert read(column("31/12/99", "13/01/00"), "date") == [DAY(1999, 12, 31), DAY(2000, 1, 13)]


def test_a_stray_number_among_dates_is_no_serial(read):
    assert read(column(*["2024-01-31"] * 9, "45000"), "date")[-1] == "rejected"


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    with pytest.raises(DataError, match=r"(?s)row 3.*swapped"):
        read(workbook({"a": [["x"], [DAY(2024, 1, 2)], ["13/01/2024"]]}), "date")


@needs_real_data
def test_mirrored_dates_are_ambiguous_though_the_file_has_others(read):
    text = (SHARED / "data/anu_motor/ANUMotorClaims2022.csv").read_text().replace("Policy Term Start Date", "x")
    with pytest.raises(DataError, match=r"(?s)ambiguous.*date_order"):
        read(text, "date")


def test_other_text_is_cp1252_unless_a_setting_names_its_code_page(read):
    assert read("x\nZürich €\n".encode("cp1252"), "factors") == ["Zürich €"]
    assert "cp1252" in read.notices["encoding"]
    for encoding in ("cp1250", "utf-8"):
        assert read("x\nŁódź\n".encode(encoding), "factors", {"encoding": "cp1250"}) == ["Łódź"]
    assert not read.notices
    with pytest.raises(DataError, match=r"line 3: this is not UTF-8, and line 2 is"):
        read("x\né\n".encode() + "é\n".encode("cp1252"), "factors")


@pytest.mark.parametrize(
    "rows",
    [
        "A,10\nB,25\nTotal,35\n",
        "A,10\nB,25\n,35\n",
        "A,10\nA Total,10\nB,25\nB Total,25\nGrand Total,35\n",
        "A,10\nB,25\nGesamtergebnis,35\n\nExported by the policy system on 31/01/2024\n",
        "-----,--\nA,10\nB,25\n(2 rows)\n",
        "A,10\n1 row selected.\nSecond export of the year\n\ufeffAREA,X\nB,25\n,\n",
        "A,10\nB,25\nCount,2\n",
        "A,10\nB,25\n\n*** END ***\nStand: 31.12.2024\n",
    ],
)
def test_what_is_not_data_is_skipped_with_a_notice(read, rows):
    assert read("area,x\n" + rows, factors="area") == [10, 25]
    assert read.notices
    assert "stated_total" not in read.notices


def test_a_total_at_the_end_of_a_long_file_is_skipped(read):
    assert (
        read("area,x\n" + "a long name for an area,1\n" * 100_000 + "Total,100000\n", factors="area") == [1] * 100_000
    )


def test_a_stated_total_that_differs_is_a_notice(read):
    assert read("area,x\nA,10\nB,25\nTotal,36\n", factors="area") == [10, 25]
    assert "line 4" in read.notices["stated_total"]
    assert "36.00, and ours is 35.00" in read.notices["stated_total"]
    assert read("id,x\nA,10\nB,25\nTotal,99\n", policy="id") == [10, 25]
    assert "99.00" in read.notices["stated_total"]
    assert read("id,x\nA,10\n\n(5 rows affected)\n") == [10]
    assert "states 5 rows" in read.notices["stated_total"]


def test_a_level_called_total_stays(read):
    assert read("area,x\nTotal,10\nPartial,25\nTotal loss,5\nTotal,7\n", factors="area") == [10, 25, 5, 7]
    assert read("id,area,x\n1,A,10\n2,B,25\n3,Total,36\n", factors="area", policy="id") == [10, 25, 36]
    doubtful = "area,x\nA,10\nB,25\nTotal,29\n"
    with pytest.raises(DataError, match=r"(?s)line 4.*total_rows"):
        read(doubtful, factors="area")
    assert read(doubtful, options={"total_rows": "keep"}, factors="area") == [10, 25, 29]
    assert read(doubtful, options={"total_rows": "skip"}, factors="area") == [10, 25]


@pytest.mark.parametrize(
    "content",
    [
        "area,x,note\nA,10,\nNorth East,2",
        "area,x,note\nA,10,\nNorth Ea",
        "id,area,x\n1,A,10\nP9,General Page",
        'area,x,note\nA,10,\nB,2,"a no',
        '{"x": 1}\n{"x": 2',
        gzip.compress(b"x\n" + b"1\n" * 99)[:-9],
        zipped(data="x\n1\n")[:-30],
        "x\n1\n".encode("utf-16")[:-1],
    ],
    ids=["field", "word", "footer-like", "quote", "json", "gzip", "zip", "utf-16"],
)
def test_a_file_that_was_cut_short_is_refused(read, content):
    with pytest.raises(DataError, match="cut short"):
        read(content)


def test_a_header_is_never_taken_over_data_or_in_another_order(read):
    with pytest.raises(DataError, match=r"(?s)line 1: this looks like data.*header_line = 2"):
        read("A,5\narea,x\nB,7\n")
    assert read("A,5\narea,x\nB,7\n", options={"header_line": 2}) == [7]
    with pytest.raises(DataError, match="line 3: the header comes again"):
        read("n,x\n1,5\nx,n\n7,1\n")


def test_a_setting_chooses_among_sheets_and_members(read):
    sheets = workbook({"2023": [["x"], [1]], "2024": [[], [None, "x"], [None, 2]]})
    with pytest.raises(DataError, match=r'"2023" and "2024".*Set sheet'):
        read(sheets)
    assert [read(sheets, options={"sheet": sheet}) for sheet in ("2024", 2024, 1)] == [[2], [2], [1]]
    with pytest.raises(DataError, match="Set member"):
        read(zipped(a="x\n1\n", b="x\n2\n"))
    assert read(zipped(a="x\n1\n", b="x\n2\n"), options={"member": "b.csv"}) == [2]


def test_a_formula_with_no_value_is_an_error_where_it_is_needed(read):
    with pytest.raises(DataError, match=r"row 3: cell B3 .* formula with no value"):
        read(workbook({"a": [["id", "x"], ["a", 1], ["b", "=B2*2"]]}))
    assert read(workbook({"a": [["id", "x", "y"], ["a", 1, "=B2"], ["Total", "=SUM(B2:B2)"]]}), policy="id") == [1]
    assert read(workbook({"a": [["id", "x"], ["a", "#N/A"]]}), "factors") == ["#N/A"]


def test_a_file_past_a_limit_is_refused_by_its_name(read):
    far = openpyxl.Workbook()
    far.active["A1"], far.active["ZZ900000"] = "x", 1
    far.save(sheet := io.BytesIO())
    for content, limit in (
        ("x\n1\n" + "9" * 1_100_000, 'line 3: "x" is longer than 1,000,000'),
        ("x" + ",y" * 2000 + "\n", "2,001 columns"),
        (gzip.compress(b"0" * 10**7) * 25, "unpacked size"),
        (sheet.getvalue(), "100,000,000 cells"),
    ):
        with pytest.raises(DataError, match=limit):
            read(content)


def test_rows_that_only_look_like_totals_stay_and_a_rounded_one_goes(read):
    assert read("area,x\nA,10.33\nB,10.33\nC,10.33\n,31.00\n", factors="area") == [10.33] * 3
    assert read("id,area,x\n1,Glass,5\n2,Theft,15\n3,Total loss,20\n", policy="id", factors="area") == [5, 15, 20]
    assert read("area,x\nTotal loss,3\nA,10\nTotal,99\n", options={"total_rows": "skip"}, factors="area") == [3, 10]
    assert read("name,area,x\n" + "a,A,30\n" * 20 + "Total Ltd,,35\n", "bands", factors="area")[-1] == 35


def test_a_month_is_no_guide_to_the_decimal_mark(read):
    with pytest.raises(DataError, match="ambiguous"):
        read("month;x\n01.2024;1.234\n02.2024;12.500\n")


def test_a_merged_label_fills_its_rows_and_a_merged_figure_is_refused(read):
    book = openpyxl.Workbook()
    for row in (["x", "n"], ["North", 5], [None, None, 1], ["South", 1]):
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3"):
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue(), "factors") == ["North", "North", "South"]
    with pytest.raises(DataError, match="B2 is merged"):
        read(saved.getvalue(), "factors", amount="n")


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        ("Motor book\nAs at year end\narea,x\nA,10\nB,25\n", "above_header", "skipped 2 lines above the column names."),
        ("area,x\nA,10\narea,x\nB,25\n", "not_data", "skipped 1 repeated header line (3)."),
        ("area,x\nA,10\nB,25\n*** END ***\n", "not_data", "skipped 1 title or footer line (4)."),
    ],
    ids=["title", "repeated header", "footer"],
)
def test_the_lines_that_are_skipped_are_counted(read, content, code, message):
    assert read(content, factors="area") == [10, 25]
    assert read.notices == {code: f"file: {message}"}


def test_ids_in_exponent_form_are_pointed_out(read):
    read(column("123456789012", "123456789013"), "policy")
    assert not read.notices
    read(column("123456789012", "1.23457E+11"), "policy")
    assert read.notices["exponent_ids"].startswith('file: "x" has ids in exponent form')
