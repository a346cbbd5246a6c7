"""Files, values and rejects."""

import csv
import io

import pytest

from books import factors
from ratewright.common.errors import DataError

ROWS = (
    '[exposure]\nfiles = ["rows.*"]\nyear = "year"\nexposure = "exposure"\nclaim_count = "n"\nclaim_amount = "cost"\n'
)
PERIODS = '[exposure]\nfiles = ["rows.csv"]\nstart = "from"\nend = "to"\n'
LENIENT = "[checks]\nmax_rejected = 1\n"


def rejects(cli, book):
    listed = cli("loads", "--rejects", "--format", "csv", "-p", book.portfolio).out
    return [
        (int(row["line"]), row["column"], row["value"], row["reason"]) for row in csv.DictReader(io.StringIO(listed))
    ]


def test_a_bad_value_is_kept_with_its_line_column_and_reason(book, cli):
    bad = {
        "nan,1,0,0": ("year", "nan", "is not a year"),
        "2024.5,1,0,0": ("year", "2024.5", "is not a year"),
        "20240,1,0,0": ("year", "20240", "is not a year"),
        "2024,inf,0,0": ("exposure", "inf", "is not a number"),
        "2024,1e999,0,0": ("exposure", "1e999", "is too large"),
        "2024,-0.5,0,0": ("exposure", "-0.5", "is negative"),
        "2024,,0,0": ("exposure", "", "is empty"),
        "2024,1,1.5x,0": ("n", "1.5x", "is not a number"),
        "2024,1,-1,0": ("n", "-1", "is negative"),
        "2024,1,0x1F,0": ("n", "0x1F", "is not a number"),
        "2024,1,1,1_000": ("cost", "1_000", "is not a number"),
        "2024,1,1,": ("cost", "", "is empty"),
        "2024,1,1": ("", "", "has fewer fields than the header's 4"),
        "2024,1,1,5,": ("", "", "has more fields than the header's 4"),
    }
    good = ["2024, 1.5 ,2.0,+1e2", "2024,.5,0,"]
    book.write("rows.csv", "\n".join(["year,exposure,n,cost", *good, *bad]))
    book.settle(ROWS, LENIENT).study()
    assert rejects(cli, book) == [(line, *reject) for line, reject in enumerate(bad.values(), start=4)]
    assert book.rows("select rows_read, rows_loaded, rows_rejected from loads") == [(16, 2, 14)]
    assert book.priced() == (2, 2, 100)


def test_lines_stay_right_past_empty_lines_quoted_breaks_and_broken_rows(book, cli):
    text = 'year,exposure,n,cost,note\n2024,1,0,0,"two\nlines"\n\n2024,x,0,0,\n'
    text += '2024,1,0,0,a,b,c\n2024,1,"0"0,0,\n2024,1,0,0,\n\n'
    book.write("rows.csv", text)
    book.settle(ROWS, LENIENT).study()
    assert [(line, reason) for line, _, _, reason in rejects(cli, book)] == [
        (5, "is not a number"), (6, "has more fields than the header's 5"), (7, "has text after a closing quote")
    ]  # fmt: skip
    assert book.priced()[0] == 2
    assert "1 empty line (4)" in book.notices()["empty_lines"]


def test_late_rows_of_a_long_file_are_read_as_written_and_cited_by_line(book, cli):
    book.write(
        "rows.csv", "year,exposure,n,cost,area\n" + "2024,1,0,0,7\n" * 900_000 + "2024,2.6,0,0,007\n2024,y,0,0,7\n"
    )
    book.settle(ROWS, factors("area")).study()
    assert book.rows("select level, exposure from relativities") == [("007", 2.6), ("7", 900_000)]
    assert rejects(cli, book) == [(900_003, "exposure", "y", "is not a number")]


def test_a_separator_after_every_row_is_no_flaw(book):
    book.write("rows.csv", "year,exposure,n,cost\n2024,1,0,0,\n2024,2,0,0,\n")
    book.settle(ROWS).study()
    assert book.priced()[0] == 3


def test_commas_inside_a_semicolon_file_are_text(book):
    book.write("rows.csv", "year;exposure;n;cost;area;a,b,c,d,e,f,g\n2024;1;0;0;north, east;1,2,3,4,5,6\n")
    book.settle(ROWS, factors("area")).study()
    assert book.value("select level from relativities") == "north, east"


def test_empty_totals_are_zero_only_when_the_portfolio_says_so(book):
    book.write("rows.csv", "year,exposure,n,cost\n2024,1,,\n2024,1,1,50\n")
    with pytest.raises(DataError, match="empty_is_zero = true"):
        book.settle(ROWS).study()
    book.settle(ROWS, "empty_is_zero = true").study()
    assert book.priced() == (2, 1, 50)


@pytest.mark.parametrize(("last", "days"), [("13/01/2023,14/01/2023", 31), ("01/13/2023,01/14/2023", 1)])
def test_one_late_value_settles_the_date_order_of_the_whole_column(book, last, days):
    book.write("rows.csv", "from,to\n" + "2023-01-01,2023-01-02\n" * 3000 + f"1/1/2023,1.2.2023\n{last}\n")
    book.settle(PERIODS).study()
    assert book.priced()[0] == pytest.approx((3001 + days) / 365)


def test_a_column_in_both_orders_shows_a_line_of_each(book):
    book.write("rows.csv", "from,to\n" + "13/01/2023,2024-01-01\n" * 3000 + "03/14/2023,2024-01-01\n")
    with pytest.raises(DataError, match=r'line 2: "from" is "13/01/2023".*\n.*line 3,002: "from" is "03/14/2023"'):
        book.settle(PERIODS).ingest()


def test_an_ambiguous_date_is_settled_by_the_file_or_the_portfolio_and_never_guessed(book):
    book.write("rows.csv", "from,to\n01/02/2023,01/03/2023\n")
    with pytest.raises(DataError, match=r"(?s)line 2.*date_order"):
        book.settle(PERIODS).study()
    book.settle(PERIODS, 'date_order = "month_first"').study()
    assert book.priced()[0] == pytest.approx(1 / 365)
    book.write("rows.csv", "from,to,born\n01/02/2023,01/03/2023,25/12/1980\n")
    book.settle(PERIODS).study()
    assert book.priced()[0] == pytest.approx(28 / 365)
    assert '"born"' in book.notices()["date_order"]


def test_impossible_dates_and_backward_periods_are_rejected(book, cli):
    book.write("rows.csv", "from,to\n2023-01-01 00:00:00,2024-01-01\n2023-02-30,2024-01-01\n2023-05-01,2023-04-01\n")
    book.settle(PERIODS, LENIENT).ingest()
    assert rejects(cli, book) == [
        (3, "from", "2023-02-30", "is not a date"),
        (4, "to", "2023-04-01", 'is before "from"'),
    ]


def test_names_of_files_and_folders_are_only_names(book):
    book.write("year=2020/g[1].csv", "year,exposure\n2024,1\n")
    book.write("year=2020/g1.csv", "year,exposure\n2024,99\n")
    book.settle('[exposure]\nfiles = ["year=2020/g[1].csv"]\nyear = "year"\nexposure = "exposure"')
    assert book.study().year == 2025
    assert book.priced()[0] == 1


def test_money_is_summed_exactly_in_any_currency(book):
    book.write(
        "rows.csv", "year,exposure,n,cost\n2024,1,1,9000000000000000.1\n2024,1,1,0.2\n2024,1,1,-9000000000000000\n"
    )
    book.settle(ROWS).study()
    assert book.priced()[2] == 0.3
