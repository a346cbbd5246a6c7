"""Files, dates and labels as other systems write them."""

import tomllib
from datetime import date

import openpyxl
import pandas as pd
import pyarrow as arrow
import pyarrow.parquet
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from books import factors, random_book
from ratewright.common.errors import DataError, SettingsError
from ratewright.common.levels import level_order
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.settings import Portfolio
from ratewright.tariff.features import Feature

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


@pytest.mark.parametrize(
    ("label", "year"),
    [
        *(
            (each, 2023)
            for each in ("2023-03", "Mar-23", "202303", "03/2023", "2023Q1", "Q4 2023", "März 2023", "2023M03")
        ),
        *((each, 2023) for each in ("FY23", "FY 2023", "AY2023", "2023-03-15")),
        *((each, 2022) for each in ("2022/23", "2022-2023", "22/23", "FY2022/23")),
        ("1999/00", 1999),
    ],
)
def test_a_year_may_be_written_as_a_label(book, label, year):
    book.write("rows.csv", f"year,n\n{label},1\n")
    assert book.settle(YEARLY).price().year == year + 1


@pytest.mark.parametrize("label", ["2023-03", "Mar-23", "202303", "03/2023", "March 2023", "2023Q1", "Q1-23", "1Q23"])
def test_a_claim_dated_by_its_month_joins_a_policy_that_starts_within_it(book, label):
    book.fill("policy,from,to\nA,2023-03-20,2024-03-20\n", f"policy,day,cost\nA,{label},100\n")
    exposure = "[exposure]\nfiles = 'policies.csv'\npolicy = 'policy'\nstart = 'from'\nend = 'to'"
    book.settle(exposure, CLAIMS.replace("rows", "claims"), "policy = 'policy'").price()
    assert book.priced() == (pytest.approx(12 / 366), 1, 100)


@pytest.mark.parametrize(("end", "is_inclusive"), [("2023-12", "true"), ("2023Q4", "true"), ("Jan-24", "false")])
def test_cover_may_run_from_month_to_month(book, end, is_inclusive):
    book.write("rows.csv", f"from,to,n\n2023-01,{end},1\n")
    book.settle(
        YEARLY.replace("year = 'year'", "start = 'from'\nend = 'to'"), f"end_inclusive = {is_inclusive}"
    ).price()
    assert book.priced()[0] == 1


def test_six_digits_among_days_are_no_month(book):
    book.write("rows.csv", "day,cost\n201203,1\n201231,1\n")
    with pytest.raises(DataError, match='line 2: "day" is "201203", which is not a date'):
        book.settle(CLAIMS).price()


@pytest.mark.parametrize("days", [("1152022", "12312023"), ("15012022", "1122023")])
def test_a_date_of_digits_may_end_with_its_year(book, days):
    book.write("rows.csv", f"day,cost\n{days[0]},1\n{days[1]},2\n")
    book.settle(CLAIMS).price()
    assert cost_by_year(book) == {2022: 1, 2023: 2}


@pytest.mark.parametrize(("origin", "first_of_2023"), [(1960, 23011), (1970, 19358)])
def test_day_numbers_from_another_origin_stop_the_run_until_it_is_named(book, origin, first_of_2023):
    book.write("rows.csv", f"day,cost\n{first_of_2023 - 1},1\n{first_of_2023},2\n")
    with pytest.raises(DataError, match="Set date_origin"):
        book.settle(CLAIMS).price()
    book.settle(CLAIMS, f"date_origin = {origin}").price()
    assert cost_by_year(book) == {2022: 1, 2023: 2}


def test_a_workbook_may_count_days_from_1904(book):
    rows = [["day", "cost"], [date(2022, 12, 31), 1], [(date(2023, 1, 1) - date(1904, 1, 1)).days, 2]]
    workbook(book, {"Claims": rows}, epoch=CALENDAR_MAC_1904)
    book.settle(CLAIMS).price()
    assert cost_by_year(book) == {2022: 1, 2023: 2}


def test_several_sheets_are_read_each_under_its_own_name(book, cli):
    sheets = {
        "A": [["day", "cost"], ["2023-01-05", 1]],
        "B": [["Title"], ["cost", "day"], [20, "2023-02-05"], ["x", "2023-02-06"]],
    }
    workbook(book, sheets | {"Notes": [["Nothing here"]]})
    with pytest.raises(DataError, match=r'sheet = \["A", "B"\]'):
        book.settle(CLAIMS).price()
    book.settle(CLAIMS, "sheet = 'A'").price()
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
            book.settle(CLAIMS.replace("cost", name)).price()
    for name, cost in (("Incurred Total", 400), ("Indemnity", 30)):
        book.settle(CLAIMS.replace("cost", name)).price()
        assert book.priced()[1:] == (1, cost)


def test_a_name_that_is_merged_over_years_is_not_taken_for_the_first(book):
    workbook(book, {"Claims": [["day", "cost", None], [None, 2022, 2023], ["2023-03-01", 1, 2]]}, merged=["B1:C1"])
    with pytest.raises(DataError, match='row 1: "cost" is merged over several columns'):
        book.settle(CLAIMS, "[checks]\nmax_rejected = 0.9").price()


def test_folders_give_columns_that_the_files_lack(book, cli):
    same, own = pd.DataFrame({"n": [1]}), pd.DataFrame({"n": [5], "year": [2021]})
    for folder, rows in {
        "year=2022/area=C%C3%B4te": same,
        "year=2023/area=C%C3%B4te": same,
        "year=1900/area=__HIVE_DEFAULT_PARTITION__": own,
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
    book.settle(CLAIMS, factors("area")).price()
    assert cost_by_year(book) == {2022: 1, 2023: 2}
    assert dict(book.rows("select level, cost from relativities")) == {"Île": 1, "x": 2}


@pytest.mark.parametrize("kind", ["dta", "xport"])
def test_sas_and_stata_files_are_read_with_their_dates_and_missing_numbers(book, kind):
    rows = pd.DataFrame(
        {"day": [date(2022, 12, 31), date(2023, 1, 1)], "cost": [1.5, 0], "age": [30, None], "fuel": [1, 2]}
    )
    labels = {"variable_value_labels": {"fuel": {1: "petrol", 2: "diesel"}}} if kind == "dta" else {}
    getattr(pyreadstat, f"write_{kind}")(rows, str(path := book.folder / "rows.data"), **labels)
    book.settle(CLAIMS, factors("fuel", "age"), "bands = [25]").price()
    assert cost_by_year(book) == {2022: 1.5, 2023: 0}
    fuels = {"petrol", "diesel"} if labels else {"1", "2"}
    assert {level for (level,) in book.rows("select level from relativities")} == {"[25, inf)", "(missing)", *fuels}
    path.write_bytes(path.read_bytes()[: -200 if labels else -30])
    with pytest.raises(DataError, match="cut short"):
        book.price()


def test_fixed_width_text_is_named_as_such(book):
    book.write("rows.txt", "year  n\n----- --\n2023  1\n")
    with pytest.raises(DataError, match="fixed-width text is not read"):
        book.settle(YEARLY).price()


@pytest.mark.parametrize(
    "labels",
    [
        ["<18", "5-9", "18–25", "26-64", "65+", "100+", "Unknown", "(missing)"],
        ["under 25", "25 to 34", "35 to 69", "70 and over"],
        ["<5k", "5k-20k", "20,000-100,000", ">1m"],
        ["(-inf, -5)", "[-5, 0)", "[0, 2.5)", "[2.5, 10)", "[10, inf)"],
        ["0", "1", "2", "3+"],
        ["under 6 months", "6-12 months", "1-2 years", "over 2 years"],
        ["bis 50.000", "50.000-1.000.000", "über 1.000.000"],
        ["(-Inf,25]", "(25,1e+02]", "(1e+02, Inf]"],
        ["A2", "A10", "B1"],
    ],
)
def test_ready_made_bands_go_by_their_numbers(labels):
    assert level_order(sorted(labels)) == level_order(labels[::-1]) == labels


def test_ready_made_bands_take_a_direction(book):
    policies, claims = random_book()
    bands = policies["area"].map({"A": "100+", "B": "18-25", "C": "Unknown", "D": "<18", "E": "26-64"})
    book.fill(policies.assign(band=bands.mask((bands == "18-25") & (policies["year"] == 2021), "18–25")), claims)
    book.standard(factors("band"), "direction = 'falling'").price()
    levels, rates = zip(*book.rows("select level, pure_premium from relativities order by position"), strict=True)
    assert levels == ("<18", "18-25", "26-64", "100+", "Unknown")
    assert list(rates[:4]) == pytest.approx(sorted(rates[:4], reverse=True))
    with pytest.raises(SettingsError, match="needs bands, or levels like 18-25"):
        book.standard(factors("area"), "direction = 'falling'").price()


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


def test_a_level_cannot_be_fixed_twice_under_two_spellings(book):
    fixed = (
        f"[[tariff.fixed]]\nfactor = 'v'\nlevel = '{level}'\nrelativity = 0.8\nreason = 'r'" for level in ("van", "Van")
    )
    with pytest.raises(SettingsError, match="fixes level Van of v twice"):
        load_portfolio(book.settle(YEARLY, factors("v"), *fixed).portfolio)
    assert len(Portfolio.model_validate(tomllib.loads(book.portfolio.read_text())).tariff.fixed) == 2  # As recorded.


def test_an_edition_that_kept_two_dashes_apart_still_does():
    feature = Feature("age", "age", levels=("18-25", "18–25"))
    assert feature.levels_of({"18-25": 1, " 18–25": 1}) == {"18-25": "18-25", " 18–25": "18–25"}
