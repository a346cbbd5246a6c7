"""Derived columns, filters and aliases."""

import csv
import io

import pandas as pd
import pytest

from books import Book, assert_same_results, factors, random_book
from derived import AGE, BANDS, LENIENT, ROWS, ZONES
from ratewright.common.errors import DataError


def rejects(cli, book):
    return [
        row[1:5]
        for row in csv.reader(io.StringIO(cli("loads", "--rejects", "--format", "csv", "-p", book.portfolio).out))
    ][1:]


def test_raw_columns_give_the_tariff_of_a_prepared_table(raw, tmp_path):
    raw.study()
    prepared = Book(tmp_path / "prepared").fill(raw.prepared, raw.claims).standard(BANDS, factors("zone"))
    prepared.study()
    assert_same_results(raw.results(), prepared.results())
    assert f"for {(raw.prepared['area'] == 'E').sum()} rows" in raw.notices()["unmatched_lookup"]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "jsonl"])
def test_an_expression_sees_numbers_and_dates_in_any_format(book, form):
    rows = pd.DataFrame(
        {"born": pd.to_datetime(["1980-12-31", "1990-01-13"]), "paid": [1234.5, 10.0], "tax": [0.25, 2000.0]}
    )
    path = book.folder / f"rows.{form}"
    if form == "csv":
        book.write("rows.csv", "born;paid;tax\n31.12.1980;1.234,50;0,25\n13.01.1990;10,00;2.000,00\n")
    elif form == "jsonl":
        rows.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        rows.to_excel(path, index=False) if form == "xlsx" else rows.to_parquet(path)
    columns = "columns = { age = \"years_between(born, date '2023-12-30')\", cost = 'paid + tax' }"
    book.settle(ROWS, "claim_amount = 'cost'", columns, factors("age")).study()
    assert dict(book.rows("select level, cost from relativities")) == {"42": 1234.75, "33": 2010}


def test_a_derived_column_may_replace_its_own_input_and_feed_later_ones(book):
    book.write("rows.csv", "line,fault,N,Cover Days\n1,2,1,73\n")
    columns = """[exposure.columns]\nn = "n * fault"\nyears = '"cover days" / 365'\nscaled = "years * N * line" """
    book.settle(ROWS, "claim_count = 'n'\nexposure = 'scaled'", columns).study()
    assert book.priced()[:2] == (0.4, 2)


@pytest.mark.parametrize("end", ["2023-12", "2023-12-31 23:59:59"])
def test_an_end_that_an_expression_passes_on_keeps_its_last_day(book, end):
    book.write("rows.csv", f"n,from,to,cut\n1,2023-01-01,{end},\n")
    keys = f"claim_count = 'n'\nstart = 'from'\nend = 'last'\nend_inclusive = {str(':' not in end).lower()}"
    book.settle(ROWS, keys, """columns.last = 'coalesce(cut, "to")'""").study()
    assert book.priced()[0] == 1


def test_a_row_on_which_an_expression_fails_is_a_reject(book, cli):
    book.write(
        "rows.csv",
        "n,days,parts,code\n1,365,1,7\n1,abc,1,7\n1,365,0,7\n1,365,1,SECRET\n1,-3,1,7\n1,365,2,x7\n1,73,1,8\n",
    )
    columns = "columns = { years = 'days / 365 / parts', group = \"replace(code, 'x', '')::int\" }"
    with pytest.raises(DataError, match=r'rows\.csv, line 3: "days" is "abc", which is not a number(?s:.*)4 of 7 rows'):
        book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'", columns).study()
    book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'", columns, LENIENT).ingest()
    book.study()
    assert [(line, column, reason[:56]) for line, column, _, reason in rejects(cli, book)] == [
        ("3", "days", "is not a number"),
        ("4", "years", "cannot be worked out: it is no finite number, as after a"),
        ("5", "group", "cannot be worked out: Could not convert string 'SECRET' "),
        ("6", "years", "is negative"),
    ]
    assert book.priced()[:2] == (pytest.approx(1.7), 3)
    assert book.rows("select rows_loaded, rows_rejected from loads") == [(3, 4)]
    assert book.value("select row_count from reconciliation where stage = 'rejected'") == 4
    assert "SECRET" not in str(book.notices())


def test_where_leaves_rows_out_and_their_faults_with_them(book, cli):
    book.write("rows.csv", "n,years,status\n1,1,live\n5,2,void\n,?,void\n7,3,\n")
    result = book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'\nwhere = \"status <> 'void'\"").study()
    assert book.priced()[:2] == (1, 1)
    assert book.rows("select row_count, exposure, claims from reconciliation where stage = 'filtered'") == [(3, 5, 12)]
    assert rejects(cli, book) == []
    assert [notice.message[:16] for notice in result.notices if notice.code == "where_undecided"] == [
        "rows.csv, line 5"
    ]
    with pytest.raises(DataError, match=r"line 4: .* is empty"):
        book.settle(ROWS, "claim_count = 'n'\nexposure = 'years'\nwhere = \"status = 'void'\"").study()


def test_claims_on_rows_that_where_leaves_out_do_not_stop_the_run(book):
    policies, claims = random_book()
    book.fill(policies, claims).standard(exposure="where = \"kind = 'car'\"").study()
    assert book.priced()[1] == claims["policy"].isin(policies.query("kind == 'car'")["policy"]).sum()
    assert "where leaves out a row of its policy" in book.notices()["unmatched_claims"]


def test_an_id_may_repeat_among_rows_that_where_leaves_out(book):
    book.write("rows.csv", "id,amount,is_latest\nK,10,0\nK,30,1\nL,5,1\n")
    keys = "[claims]\nfiles = ['rows.csv']\nyear = 2023\nid = 'id'\namount = 'amount'\n"
    book.settle(keys, "where = 'is_latest'").study()
    assert book.priced()[1:] == (2, 35)
    with pytest.raises(DataError, match='line 3: "id" is "K", as on line 2'):
        book.settle(keys, "where = 'amount > 0'").study()


def test_a_changed_expression_or_lookup_reads_no_file_again(raw):
    raw.ingest()
    (raw.folder / "policies.csv").unlink()
    raw.write("zones.csv", "area,zone\nA,n\nB,s\nC,s\nD,s\nE,e\n")
    raw.standard(AGE.replace('"years', '"10 + years'), ZONES, BANDS, factors("zone")).price()
    rows = raw.prepared
    exposure = dict(raw.rows("select level, exposure from relativities"))
    assert exposure["n"] == pytest.approx(rows.query("area == 'A'")["exposure"].sum())
    assert exposure["(-inf, 30)"] == pytest.approx(rows.query("age < 20")["exposure"].sum())
    assert raw.value("select count(*) from history.loads") == 2


def test_a_header_may_have_had_other_names(book, cli):
    book.write("rows_1.csv", "n,VehType\n1,van\n")
    book.write("rows_2.csv", "Report\nn,vehicle\n2,car\n")
    with pytest.raises(DataError, match=r"\[exposure.aliases\]"):
        book.settle(ROWS, "claim_count = 'n'", factors("vehicle")).study()
    book.settle(ROWS, "claim_count = 'n'\naliases.vehicle = ['vehtype']", factors("vehicle")).price()
    assert dict(book.rows("select level, claims from relativities")) == {"van": 1, "car": 2}
    assert cli("quote", book.folder / "rows_1.csv", "-p", book.portfolio).out.startswith("n,VehType,rate_")


def test_check_shows_rows_as_they_come_out(book, cli):
    book.write(
        "rows.csv",
        "id,from,to,premium,born\nA,2022-07-01,2023-07-01,365,1980-01-01\nA,2023-03-01,2023-07-01,-122,1980-01-01\n",
    )
    keys = "[exposure]\nfiles = 'rows.csv'\npolicy = 'id'\nstart = 'from'\nend = 'to'\npremium = 'premium'"
    book.settle(keys, "rows = 'transactions'", """columns.age = 'years_between(born, "from")'""")
    assert cli("check", "-p", book.portfolio).out.splitlines()[-1].split() == [
        "2",
        "A",
        "2022-07-01",
        "2023-03-01",
        "2022",
        "0.665753",
        "243",
        "42",
    ]


def test_a_file_that_where_leaves_out_whole_is_named(book):
    book.write("rows_1.csv", "n,status\n1,live\n3,void\n")
    book.write("rows_2.csv", "n,status\n5,void\n7,void\n")
    book.settle(ROWS, "claim_count = 'n'\noverlap = 'add'\nwhere = \"status <> 'void'\"").study()
    assert book.notices()["filtered_file"] == "where leaves out every row of rows_2.csv."
    assert book.priced()[:2] == (1, 1)
