"""Files as other systems write them."""

from datetime import date

import openpyxl
import pandas as pd
import pyarrow as arrow
import pyarrow.parquet
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from books import factors
from ratewright.common.errors import DataError, SettingsError
from ratewright.portfolio.loading import load_portfolio

CLAIMS = "[claims]\nfiles = ['rows*']\ndate = 'day'\namount = 'cost'\n"
YEARLY = "[exposure]\nfiles = ['rows*']\nyear = 'year'\nclaim_count = 'n'\n"


def cost_by_year(book):
    return dict(book.rows("select experience_year, cost from year_factors"))


def workbook(book, sheets, merged=(), epoch=None):
    file = openpyxl.Workbook()
    file.remove(file.active)
    file.epoch = epoch or file.epoch
    for title, rows in sheets.items():
        sheet = file.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    file.save(book.folder / "rows.xlsx")


def test_a_workbook_may_count_days_from_1904(book):
    rows = [["day", "cost"], [date(2022, 12, 31), 1], [(date(2023, 1, 1) - date(1904, 1, 1)).days, 2]]
    workbook(book, {"Claims": rows}, epoch=CALENDAR_MAC_1904)
    book.settle(CLAIMS).study()
    assert cost_by_year(book) == {2022: 1, 2023: 2}


def test_several_sheets_are_read_each_under_its_own_name(book, cli):
    sheets = {
        "A": [["day", "cost"], ["2023-01-05", 1]],
        "B": [["Title"], ["cost", "day"], [20, "2023-02-05"], ["x", "2023-02-06"]],
    }
    workbook(book, sheets | {"Notes": [["Nothing here"]]})
    with pytest.raises(DataError, match=r'sheet = \["A", "B"\]'):
        book.settle(CLAIMS).ingest()
    book.settle(CLAIMS, "sheet = 'A'").study()
    assert '"B" has the same columns' in book.notices()["sheet_left_out"]
    book.settle(CLAIMS, "sheet = ['A', 'B']\n[checks]\nmax_rejected = 0.5").price()
    assert book.priced()[1:] == (2, 21)
    assert not {"sheet_left_out", "moved_file", "duplicate_file"} & set(book.notices())
    assert '"rows.xlsx, sheet B",4,cost,x' in cli("loads", "--rejects", "--format", "csv", "-p", book.portfolio).out
    (book.folder / "rows.xlsx").unlink()
    assert book.price().status == "unchanged"


@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_a_header_of_two_rows_gives_each_column_both_names(book, form):
    rows = [
        ["day", "Paid", None, "Incurred", None],
        [None, "Expense", "Total", "Indemnity", "Total"],
        ["2023-03-01", 1, 2, 30, 400],
    ]
    if form == "csv":
        book.write("rows.csv", pd.DataFrame(rows).to_csv(header=False, index=False))
    else:
        workbook(book, {"Claims": rows}, merged=["A1:A2", "B1:C1", "D1:E1"])
    for name, offered in (("Incurred", '"Incurred Indemnity" or "Incurred Total"'), ("Total", '"Paid Total" or')):
        with pytest.raises(DataError, match=f"could be {offered}"):
            book.settle(CLAIMS.replace("cost", name)).study()
    for name, cost in (("Incurred Total", 400), ("Indemnity", 30)):
        book.settle(CLAIMS.replace("cost", name)).study()
        assert book.priced()[1:] == (1, cost)


def test_a_name_that_is_merged_over_years_is_not_taken_for_the_first(book):
    workbook(book, {"Claims": [["day", "cost", None], [None, 2022, 2023], ["2023-03-01", 1, 2]]}, merged=["B1:C1"])
    with pytest.raises(DataError, match='row 1: "cost" is merged over several columns'):
        book.settle(CLAIMS, "[checks]\nmax_rejected = 0.9").study()


def test_folders_give_columns_that_the_files_lack(book, cli):
    same, with_year = pd.DataFrame({"n": [1]}), pd.DataFrame({"n": [5], "year": [2021]})
    for folder, rows in {
        "year=2022/area=C%C3%B4te": same,
        "year=2023/area=C%C3%B4te": same,
        "year=1900/area=__HIVE_DEFAULT_PARTITION__": with_year,
    }.items():
        book.write(f"rows/{folder}/part.parquet", rows.to_parquet())
    book.settle(YEARLY.replace("rows*", "rows/**/*.parquet"), factors("area")).price()
    assert dict(book.rows("select experience_year, claims from year_factors")) == {2021: 5, 2022: 1, 2023: 1}
    assert dict(book.rows("select level, exposure from relativities")) == {"Côte": 2, "(missing)": 1}
    assert cli("quote", next(book.folder.glob("rows/*2023/*/*")), "-p", book.portfolio).code == 0


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "+05:30", "UTC"])
def test_parquet_times_are_read_in_the_files_own_zone_and_bare_bytes_as_text(book, zone):
    days = pd.to_datetime(["2022-12-31 23:30", "2023-01-01 00:00"]).tz_localize(zone)
    table = arrow.table({"day": days, "cost": [1, 2], "area": ["Île".encode(), b"x"]})
    pyarrow.parquet.write_table(table, book.folder / "rows.parquet")
    book.settle(CLAIMS, factors("area")).study()
    assert cost_by_year(book) == {2022: 1, 2023: 2}
    assert dict(book.rows("select level, cost from relativities")) == {"Île": 1, "x": 2}


@pytest.mark.parametrize("kind", ["dta", "xport"])
def test_sas_and_stata_files_are_read_with_their_dates_and_missing_numbers(book, kind):
    rows = pd.DataFrame(
        {"day": [date(2022, 12, 31), date(2023, 1, 1)], "cost": [1.5, 0], "age": [30, None], "fuel": [1, 2]}
    )
    labels = {"variable_value_labels": {"fuel": {1: "petrol", 2: "diesel"}}} if kind == "dta" else {}
    getattr(pyreadstat, f"write_{kind}")(rows, str(path := book.folder / "rows.data"), **labels)
    book.settle(CLAIMS, factors("fuel", "age"), "bands = [25]").study()
    assert cost_by_year(book) == {2022: 1.5, 2023: 0}
    fuels = {"petrol", "diesel"} if labels else {"1", "2"}
    assert {level for (level,) in book.rows("select level from relativities")} == {"[25, inf)", "(missing)", *fuels}
    path.write_bytes(path.read_bytes()[: -200 if labels else -30])
    with pytest.raises(DataError, match="cut short"):
        book.study()


def test_a_comment_above_json_lines_is_named_as_no_object(book):
    book.write("rows.jsonl", '// Exported today\n{"year": 2023, "n": 1}\n')
    with pytest.raises(DataError, match="line 1: the row is not a JSON object"):
        book.settle(YEARLY).study()


def test_fixed_width_text_is_named_as_such(book):
    book.write("rows.txt", "year  n\n----- --\n2023  1\n")
    with pytest.raises(DataError, match="fixed-width text is not read"):
        book.settle(YEARLY).study()


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ('files = ["extracts\\policies.csv"]', "write / in paths"),
        ('files = ["extracts\\new.csv"]', "Write / in paths"),
        ("files = [“a.csv”]", "curly quotes"),
        ('files =\xa0["a.csv"]', "no-break space"),
    ],
)
def test_what_a_word_processor_or_windows_puts_in_a_portfolio_file_is_named(book, line, hint):
    with pytest.raises(SettingsError, match=hint):
        load_portfolio(book.settle(f"[exposure]\n{line}\nyear = 2023").portfolio)
